"""Decoders alone, on fresh shots in batches of sinter's default size. Sampling is not timed."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import stim

import qds_stim as qds
from qds_stim.decoders.registry import DECODER_NAMES, compile_decoder
from results.speed.circuits import plan, redrawn, stims_surface_code
from results.speed.timing import REPEATS, Measurement, in_turns, processor_seconds

_BATCH = 1024
_TURNS = 20  # short turns, because a processor's speed can halve from one second to the next


class _Runner:
    """A slow decoder gets smaller batches. One that remembers shots keeps them, as in a run."""

    def __init__(self, name: str, circuit: stim.Circuit) -> None:
        self._decoder, self._batch = compile_decoder(name, circuit), 4
        self._sampler = circuit.compile_detector_sampler(seed=0)
        self.turn(1e-9), self.turn(0.1)  # these load the kernels and fill the tables

    def turn(self, seconds: float) -> tuple[int, float]:
        """The shots decoded, and the time that they took, which is at least that given."""
        shots, spent = 0, 0.0
        while spent < seconds:
            events, start = self._sampler.sample(self._batch, bit_packed=True), processor_seconds()
            self._decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events)
            taken = processor_seconds() - start
            shots, spent = shots + self._batch, spent + taken
            if taken < seconds / 10:
                self._batch = min(4 * self._batch, _BATCH)
        return shots, spent


def _speeds(benchmark: str, runners: Mapping[str, _Runner], seconds: float) -> list[Measurement]:
    """Each runs for about this long in each repeat."""
    turns = [partial(runner.turn, seconds / _TURNS) for runner in runners.values()]
    found = in_turns(benchmark, turns, REPEATS * _TURNS)
    totals = found.reshape(len(runners), REPEATS, _TURNS, 2).sum(axis=2)
    return [
        Measurement(benchmark, name, "shots/s", [shots / spent for shots, spent in repeats])
        for name, repeats in zip(runners, totals.tolist(), strict=True)
    ]


def _race(benchmark: str, circuit: stim.Circuit, names: Sequence[str]) -> list[Measurement]:
    return _speeds(benchmark, {name: _Runner(name, circuit) for name in names}, seconds=1)


def every_decoder() -> Iterator[Measurement]:
    """On plain memories of surface codes, which all take, unless the code is too large."""
    names = [*(n for n in DECODER_NAMES if n not in ("vacuous", "pymatching")), "pymatching"]
    for d in (3, 5):
        circuit, runners = redrawn(plan(f"surface:{d}", "none"), 1e-3, d, (d - 1) // 2), {}
        for name in names:
            try:
                runners[name] = _Runner(name, circuit)
            except qds.InputError as refusal:
                print(refusal, file=sys.stderr)
        yield from _speeds(f"every decoder, surface:{d} none", runners, seconds=0.4)


def matching() -> Iterator[Measurement]:
    for name, circuit in {
        "surface:5 repeat:3": redrawn(plan("surface:5", "repeat:3"), 1e-3, 2),
        "surface:5 none": redrawn(plan("surface:5", "none"), 1e-3, 5),
        "Stim's d=5": stims_surface_code(1e-3, 5, 5),
    }.items():
        yield from _race(f"matching, {name}", circuit, ["qds-matching", "pymatching"])
    circuit = redrawn(plan("surface:5", "bch:2", split=True), 3e-4, 2, verification=2)
    yield from _race("matching, surface:5 split bch:2", circuit, ["qds-matching", "qds-two-step"])


def fault_tolerant() -> Iterator[Measurement]:
    circuit = redrawn(plan("steane"), 1e-3, 1)
    yield from _race("steane bch:3", circuit, ["qds-exact", "tesseract"])
    circuit = redrawn(plan("color:5", "bch:2", split=True), 1e-3, 2, verification=2)
    yield from _race("color:5 split bch:2", circuit, ["qds-sectors", "tesseract"])
    circuit = redrawn(plan("color:5", "bch:3", split=True), 3e-4, 2, verification=2)
    yield from _race("color:5 split bch:3", circuit, ["qds-lookup", "qds-two-step"])
