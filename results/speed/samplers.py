"""Sampling and decoding together, in the loop that a sinter worker runs."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import sinter
import stim
from sinter._collection._sampler_ramp_throttled import RampThrottledSampler
from sinter._decoding._stim_then_decode_sampler import StimThenDecodeSampler

import qds_stim as qds
from qds_stim.decoders.registry import error_model_for
from results.speed.circuits import plan, redrawn, single_shot, stims_surface_code
from results.speed.timing import Measurement, Program, compare, compare_programs, processor_seconds

PEER_SECONDS = 0.7

# A worker that samples for five seconds.
_WORKER = """
import sys, time, sinter, stim, qds_stim
circuit = stim.Circuit(sys.stdin.read())
task = sinter.Task(circuit=circuit, decoder=sys.argv[1])
sampler = qds_stim.sinter_samplers()[task.decoder].compiled_sampler_for_task(task)
end = time.process_time() + 5
while time.process_time() < end:
    sampler.sample(10**18)
"""


@dataclass(frozen=True)
class Case:
    """The sampler runs to this many errors, beside sinter's own sampling with the peer decoder."""

    name: str
    circuit: stim.Circuit
    decoder: str
    errors: int
    peer: str | None = None


def cases() -> list[Case]:
    two_step, exact, matching = "qds-two-step", "qds-exact", "qds-matching"
    steane, stims = plan("steane"), stims_surface_code
    return [
        Case("Stim's d=3, p 1e-4", stims(1e-4, 3, 3), matching, 10**5, "pymatching"),
        Case("surface:5 bch:3, p 1e-3", single_shot("surface:5", 1e-3, 1e-3), two_step, 10**5),
        Case("steane bch:3, p_meas 1e-2", single_shot("steane", 1e-4, 1e-2), two_step, 10**5),
        Case("steane bch:3, redrawn cats, p 1e-4", redrawn(steane, 1e-4, 3), exact, 20_000),
        Case("steane bch:3, p_meas 0.1", single_shot("steane", 1e-2, 0.1), two_step, 300_000),
        Case("steane bch:3, redrawn cats, p 3e-3", redrawn(steane, 3e-3, 3), exact, 10**4),
        Case("Stim's d=5, p 1e-2", stims(1e-2, 5, 5), matching, 20_000),
    ]


def _task(circuit: stim.Circuit, decoder: str) -> sinter.Task:
    dem = error_model_for(decoder, circuit)
    return sinter.Task(circuit=circuit, decoder=decoder, detector_error_model=dem)


def _sample(compiled: sinter.CompiledSampler, errors: float, seconds: float) -> int:
    end, total = processor_seconds() + seconds, sinter.AnonTaskStats()
    while total.errors < errors and processor_seconds() < end:
        total += compiled.sample(10**18)
    return int(total.shots)


def _to_errors(sampler: sinter.Sampler, task: sinter.Task, errors: int) -> Callable[[], float]:
    """A whole run, timed from before its decoder is compiled."""
    throttled = RampThrottledSampler(sampler, 1, 1024)

    def measure(errors: int = errors) -> float:
        start = processor_seconds()
        shots = _sample(throttled.compiled_sampler_for_task(task), errors, math.inf)
        return shots / (processor_seconds() - start)

    measure(100)  # loads the kernels
    return measure


def _steady(sampler: sinter.Sampler, task: sinter.Task) -> Callable[[], float]:
    """Stretches of one long run, whose start is not timed."""
    compiled = RampThrottledSampler(sampler, 1, 1024).compiled_sampler_for_task(task)
    compiled.sample(1)
    _sample(compiled, math.inf, 2 * PEER_SECONDS)

    def measure() -> float:
        start = processor_seconds()
        return _sample(compiled, math.inf, PEER_SECONDS) / (processor_seconds() - start)

    return measure


def _plain(decoder: str) -> sinter.Sampler:
    return StimThenDecodeSampler(
        decoder=(sinter.BUILT_IN_DECODERS | qds.sinter_decoders())[decoder],
        count_observable_error_combos=False,
        count_detection_events=False,
        tmp_dir=None,
    )


def against_stim(case: Case, repeats: int = 5) -> list[Measurement]:
    """At high noise the peer gets to the errors too. At low noise that would take it too long."""
    peer = case.peer or case.decoder
    ours, theirs = (_task(case.circuit, name) for name in (case.decoder, peer))
    quiet = ~case.circuit.compile_detector_sampler(seed=0).sample(1000).any(axis=1)
    contenders = {
        "sinter_samplers": _to_errors(qds.sinter_samplers()[case.decoder], ours, case.errors),
        peer: _steady(_plain(peer), theirs)
        if quiet.mean() > 0.2
        else _to_errors(_plain(peer), theirs, case.errors),
    }
    return compare(case.name, "shots/s", contenders, repeats)


def skipping() -> Iterator[Measurement]:
    for case in cases():
        yield from against_stim(case)


def without_skipping() -> Iterator[Measurement]:
    for code, p_meas in (("steane", 1e-2), ("surface:5", 1e-3)):
        circuit = single_shot(code, 1e-3, p_meas)
        contenders = {n: _steady(_plain(n), _task(circuit, n)) for n in ("qds-two-step", "vacuous")}
        yield from compare(f"sinter, {code} bch:3", "shots/s", contenders)


def memory() -> Iterator[Measurement]:
    """At the usual rounds, and at ten times as many."""
    steane, surface = plan("steane"), plan("surface:5", split=True)
    for name, build, decoder, usual in (
        ("steane bch:3", lambda r: redrawn(steane, 1e-4, r), "qds-exact", 3),
        ("surface:5 split bch:3", lambda r: redrawn(surface, 1e-5, r), "qds-two-step", 5),
        ("Stim's d=7", lambda r: stims_surface_code(1e-4, 7, r), "qds-matching", 7),
    ):
        programs = {
            "ten times the rounds": Program(_WORKER, [decoder], build(10 * usual)),
            f"{usual} rounds": Program(_WORKER, [decoder], build(usual)),
        }
        found = compare_programs(f"sampler's worker, {name}", programs, repeats=1)
        yield from (m for m in found if m.unit == "MB")
