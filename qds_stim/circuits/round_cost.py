"""What one round costs in time, qubits and operations, and how long a circuit takes."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import stim

from qds_stim.circuits.experiments import describe, write_rounds
from qds_stim.circuits.noise import NoiseModel
from qds_stim.circuits.options import resolve_setting
from qds_stim.circuits.timetable import TIME_TAG
from qds_stim.circuits.writer import Writer
from qds_stim.plans.plan import MeasurementPlan

_TIME = re.compile(rf"{TIME_TAG}([0-9]{{1,30}}(?:\.[0-9]+)?(?:e[-+]?[0-9]{{1,2}})?)")
_SCHEDULED_TAG = re.compile(r"DETECTOR\[qds_stim=[^\]]*;schedule=")


@dataclass(frozen=True)
class RoundCost:
    """A round in the middle of a memory.

    Attributes:
        steps: The time steps in which anything is done.
        qubits: The data qubits and the ancillas, without a memory's reference qubits.
        gates: The two-qubit gates, including those that prepare and check cats.
        duration: In a device's unit of time, or in steps under standard noise. None where
            measurements come one after another, since those models have no clock.
        gate_layers: The steps that have a two-qubit gate, which papers call the depth. None
            where the duration is.
    """

    steps: int
    qubits: int
    gates: int
    one_qubit_gates: int
    resets: int
    readouts: int
    duration: float | None
    gate_layers: int | None


def round_cost(
    plan: MeasurementPlan,
    noise: NoiseModel,
    extraction: str = "cat",
    cat_verification: int | None = None,
    cat_preparation: str | None = None,
    max_ancillas: int | None = None,
    flag_distance: int | None = None,
) -> RoundCost:
    """Counted on the circuit itself. A redrawn cat costs as much as one attempt at a checked one.

    >>> from qds_stim import StabilizerCode, StandardNoise
    >>> plan = MeasurementPlan.from_name(StabilizerCode.from_name("surface:5"), "none")
    >>> cost = round_cost(plan, StandardNoise.sd6(1e-3), "bare")
    >>> cost.gates, cost.readouts
    (80, 24)
    """
    options = (extraction, cat_verification, cat_preparation, max_ancillas, flag_distance)
    setting = resolve_setting(plan, noise, "memory", *options)
    gadgets = [replace(gadget, redrawn=()) for gadget in setting.gadgets()]
    out = Writer(describe(setting, gadgets, 3))
    write_rounds(out, gadgets, setting, plan.code.n)
    circuit = stim.Circuit("\n".join(out.lines))
    (loop,) = (part for part in circuit if isinstance(part, stim.CircuitRepeatBlock))
    counts: Counter[str] = Counter()
    ticks, steps, layers, qubits = 0, set(), set(), set(range(plan.code.n))
    for instruction in loop.body_copy():
        assert isinstance(instruction, stim.CircuitInstruction)
        gate = stim.gate_data(instruction.name)
        ticks += gate.name == "TICK"
        if gate.is_unitary or gate.is_reset or gate.produces_measurements:
            groups = instruction.target_groups()
            steps.add(ticks)
            if gate.is_two_qubit_gate:
                layers.add(ticks)
            qubits.update(target.value for group in groups for target in group)
            if gate.is_unitary:
                counts["gates" if gate.is_two_qubit_gate else "single"] += len(groups)
            else:
                counts["resets" if gate.is_reset else "readouts"] += len(groups)
    totals = (counts[kind] for kind in ("gates", "single", "resets", "readouts"))
    gates, singles, resets, readouts = totals
    time = (_tagged_time(loop.body_copy()) or len(steps)) if setting.is_scheduled else None
    depth = len(layers) if setting.is_scheduled else None
    return RoundCost(len(steps), len(qubits), gates, singles, resets, readouts, time, depth)


def duration(circuit: stim.Circuit) -> float | None:
    """How long the noisy part of a shot takes, or None if the circuit has no clock.

    That is in the device's unit if it was made for one, and in steps for our circuits under
    standard noise.

    >>> duration(stim.Circuit("REPEAT 3 {\\nH 0\\nTICK[time=2.5]\\n}"))
    7.5
    """
    if time := _tagged_time(circuit):
        return time
    if not _SCHEDULED_TAG.search(str(circuit)):
        return None
    # A perfect start has no reset, and each noisy round ends with SHIFT_COORDS and a TICK.
    ticks, start, end = 0, None, 0
    for part in circuit:
        if isinstance(part, stim.CircuitRepeatBlock):
            end = ticks = ticks + part.repeat_count * part.body_copy().num_ticks
        elif part.name == "TICK":
            ticks += 1
        elif part.name == "SHIFT_COORDS":
            end = ticks + 1
        elif part.name == "R" and start is None:
            start = ticks
    return end - start if start is not None and end > start else None


def _tagged_time(circuit: stim.Circuit) -> float:
    times = []
    for part in circuit:
        if isinstance(part, stim.CircuitRepeatBlock):
            times.append(part.repeat_count * _tagged_time(part.body_copy()))
        elif part.name == "TICK" and (found := _TIME.fullmatch(part.tag)):
            times.append(float(found[1]))
    return float(f"{sum(times):.12g}")
