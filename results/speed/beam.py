"""qds-beam beside the best other decoder for each circuit, in failures and in speed."""

import sys
from collections.abc import Iterator, Mapping
from pathlib import Path

import stim

from qds_stim.decoders.registry import compile_decoder
from qds_stim.faults.evaluator import WRONG, Judge
from qds_stim.intervals import binomial_interval
from results.speed.circuits import plan, redrawn, stims_surface_code
from results.speed.timing import Measurement, Program, compare_programs, processor_seconds

_TURNS = 10  # in which the two decoders alternate, so that a slow spell hits both
_BATCH = 1024

_READY = """
import sys, stim, qds_stim
circuit = stim.Circuit(sys.stdin.read())
dem = circuit.detector_error_model(approximate_disjoint_errors=True)
decoder = qds_stim.sinter_decoders()["qds-beam"].compile_decoder_for_dem(dem=dem)
shots = circuit.compile_detector_sampler(seed=0).sample(8, bit_packed=True)
decoder.decode_shots_bit_packed(bit_packed_detection_event_data=shots)
"""


def _tree_cats(
    code: str, sm: str, rounds: int, p: float, faults: int, split: bool = False
) -> stim.Circuit:
    return redrawn(plan(code, sm, split=split), p, rounds, faults, "tree")


def _race(benchmark: str, circuit: stim.Circuit, shots: Mapping[str, int]) -> Iterator[Measurement]:
    """Each decoder takes that many of the same shots. Failures are given if it takes them all.

    A few hard shots take most of the time, so a speed is that of all the turns together. Its range
    is that of the speeds with one turn left out.
    """
    print(benchmark, file=sys.stderr)
    sampler, most = circuit.compile_detector_sampler(seed=0), max(shots.values())
    judges = {name: Judge(compile_decoder(name, circuit), None) for name in shots}
    quiet = circuit.without_noise().compile_detector_sampler()
    for judge in judges.values():  # this loads the kernels
        judge.fates(*quiet.sample(1, separate_observables=True, bit_packed=True))
    times: dict[str, list[float]] = {name: [] for name in shots}
    failures = dict.fromkeys(shots, 0)
    for _ in range(_TURNS):
        taken = sampler.sample(most // _TURNS, separate_observables=True, bit_packed=True)
        for name, judge in judges.items():
            count, start = shots[name] // _TURNS, processor_seconds()
            for first in range(0, count, _BATCH):
                batch = (each[first : min(first + _BATCH, count)] for each in taken)
                failures[name] += int((judge.fates(*batch) == WRONG).sum())
            times[name].append(processor_seconds() - start)
    for name, spent in times.items():
        speeds = [shots[name] * (1 - 1 / _TURNS) / (sum(spent) - turn) for turn in spent]
        yield Measurement(benchmark, name, "shots/s", speeds)
    for name in (name for name in shots if shots[name] == most):
        low, high = binomial_interval(failures[name], most)
        yield Measurement(benchmark, name, "failures a shot", [failures[name] / most], (low, high))


def own_circuits() -> Iterator[Measurement]:
    cases = {
        "steane bch:3": (_tree_cats("steane", "bch:3", 2, 2e-3, 1), 50_000, "qds-exact", 50_000),
        "color:5 bch:2": (
            _tree_cats("color:5", "bch:2", 2, 1e-3, 2),
            500_000,
            "tesseract-short-beam",
            40,
        ),
        "golay split bch:3": (
            _tree_cats("golay", "bch:3", 2, 1e-3, 3, True),
            100_000,
            "qds-sectors",
            100_000,
        ),
        "color:7 none": (_tree_cats("color:7", "none", 5, 2e-3, 3), 100_000, "qds-sectors", 80),
        "Stim's d=5": (stims_surface_code(4e-3, 5, 5), 300_000, "pymatching-correlated", 300_000),
    }
    for name, (circuit, shots, peer, peers_shots) in cases.items():
        yield from _race(f"beam, {name}", circuit, {"qds-beam": shots, peer: peers_shots})


def long_histories() -> Iterator[Measurement]:
    """Stim's surface code of distance 5, in rounds decoded a second."""
    for rounds in (500, 50, 5):
        circuit = stims_surface_code(4e-3, 5, rounds)
        speed = next(_race(f"beam, {rounds} rounds", circuit, {"qds-beam": 200_000 // rounds}))
        values = [rounds * value for value in speed.values]
        yield Measurement("beam, long histories", f"{rounds} rounds", "rounds/s", values)


def published(bb72: Path | None, bb144: Path | None) -> Iterator[Measurement]:
    """The bicycle circuits of Tesseract's test data, under SI1000 at p = 0.002 and 0.001."""
    if bb72:
        shots = {"qds-beam": 100_000, "tesseract-short-beam": 20}
        yield from _race("beam, [[72,12,6]]", stim.Circuit.from_file(bb72), shots)
    if bb144:
        circuit = stim.Circuit.from_file(bb144)
        yield from _race("beam, [[144,12,12]]", circuit, {"qds-beam": 20_000, "bposd": 10})
        yield from compare_programs(
            "beam is ready", {"[[144,12,12]]": Program(_READY, (), circuit)}
        )
