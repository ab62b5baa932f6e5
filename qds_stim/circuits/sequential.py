"""Rounds that measure one stabilizer after another."""

from collections.abc import Sequence

from qds_stim.circuits.gadgets import GADGETS, Setting, Stabilizer, mpp_gadget
from qds_stim.circuits.stim_text import channel, line, reset
from qds_stim.circuits.writer import Writer


def write_sequential(out: Writer, stabilizers: list[Stabilizer], setting: Setting) -> Sequence[int]:
    """Writes the noisy part of an experiment. Returns the records of the data, if it is read."""
    noise, d = setting.noise, out.description
    data, build = list(range(d.n)), GADGETS[setting.extraction]
    gadgets = [(build if s.factors else mpp_gadget)(s, setting) for s in stabilizers]

    def noisy_round() -> None:
        out.add(["# A noisy round.", *channel("DEPOLARIZE1", data, noise.p_data), "TICK"])
        for stabilizer, gadget in zip(stabilizers, gadgets, strict=True):
            out.add([f"# Position {stabilizer.position}: {stabilizer.product or 'identity'}"])
            records = out.add(gadget.lines, gadget.checks + gadget.readouts)
            out.outcome(stabilizer.position, records[gadget.checks :])
            out.add([*channel("DEPOLARIZE1", data, noise.p_idle), "TICK"])
        out.add(["SHIFT_COORDS(0, 1)"])

    if d.basis:
        out.add([*reset(d.basis, data, noise.gadget_rates().reset), "TICK"])
    noisy_round()
    out.repeat(d.rounds - 1, noisy_round)
    if not d.basis:
        return []
    return out.add([line({"X": "MX", "Z": "M"}[d.basis], data, noise.p_meas)], d.n)
