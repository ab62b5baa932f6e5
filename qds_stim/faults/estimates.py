"""Estimates of failure rates that are too small to sample."""

import contextlib
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import sinter
import stim

from qds_stim.bits import Bytes, Flags, Indices
from qds_stim.circuits.description import Description
from qds_stim.decoders.registry import find_decoder
from qds_stim.decoders.two_step import CompiledTwoStep
from qds_stim.errors import InputError, require_int, require_number, require_type, unknown_name
from qds_stim.faults.evaluator import OutOfTime, Trial, default_decoder, find_description
from qds_stim.faults.strata import (
    FIRST_SAMPLES,
    Cell,
    CircuitFaults,
    Masses,
    Stratum,
    Tally,
    circuit_faults,
    weight_distribution,
)

# Sampling a stratum at a time, for one circuit or for several that differ only in their rates.

FAILURES = ("logical", "syndrome")


@dataclass
class Point:
    """One circuit: its decoder, the probability of each stratum, and what has been seen so far."""

    trial: Trial
    masses: Masses
    tally: Tally
    can_discard: bool


def _compared(failure: str, d: Description | None) -> Bytes | None:
    """The packed observables that count as a failure, or None for all of them."""
    if failure not in FAILURES:
        raise unknown_name("failure", failure, FAILURES)
    if failure == "logical":
        return None
    if d is None or d.is_memory:
        raise InputError("Decoded-syndrome errors are defined for single_shot circuits only.")
    return np.packbits(np.arange(d.observables) >= len(d.logicals), bitorder="little")


def _alike_faults(circuits: Sequence[stim.Circuit], d: Description | None) -> list[CircuitFaults]:
    found = [circuit_faults(circuits[0], d)]
    for number, circuit in enumerate(circuits[1:], 2):
        if circuit.without_noise() == circuits[0].without_noise():
            found.append(circuit_faults(circuit, d))
        if len(found) < number or not found[-1].is_like(found[0]):
            raise InputError(
                f"Circuits 1 and {number} do not distribute their faults alike, as one plan under "
                "uniform noise with nonzero rates does, so estimate them one by one."
            )
    return found


def _masses(circuits: Sequence[CircuitFaults]) -> list[Masses]:
    """On one grid, large enough for every circuit."""
    found = [(weight_distribution(c.data), weight_distribution(c.flips)) for c in circuits]
    shape = [max(len(pair[kind][0]) for pair in found) for kind in (0, 1)]
    masses = []
    for (data, data_tail), (flips, flip_tail) in found:
        grid = np.zeros(shape)
        grid[: len(data), : len(flips)] = np.outer(data, flips)
        masses.append(Masses(grid, data_tail + flip_tail))
    return masses


def _harmless_flips(trial: Trial, faults: CircuitFaults) -> int:
    """How many flips the decoder is known to undo, whatever else happens."""
    kinds = faults.data, faults.flips
    is_small = sum(kind.count(1) for kind in kinds) * faults.effects.width < 10**7
    decoder = getattr(trial.decoder, "inner", None)
    if not (isinstance(decoder, CompiledTwoStep) and is_small and trial.postselected is None):
        return 0
    singles = (kind.unrank(1, np.arange(int(kind.count(1))))[0] for kind in kinds)
    return decoder.harmless_flips(*(faults.effects.shots(sets)[0] for sets in singles))


class Survey:
    """The circuits share their sets of faults, and each has its own decoder to judge them.

    Attributes:
        points: One for each circuit.
        harmless: This many flips change no verdict, so their strata need no samples.
    """

    def __init__(
        self,
        circuits: Sequence[stim.Circuit],
        decoder: str | sinter.Decoder | None,
        failure: str,
        postselect: bool,
    ) -> None:
        for circuit in circuits:
            require_type("A circuit", circuit, stim.Circuit)
        description = find_description(circuits[0])
        compared = _compared(failure, description)
        self._discards_fail = compared is not None
        decoder = default_decoder(circuits[0], description) if decoder is None else decoder
        two_step = "qds-two-step", find_decoder("qds-two-step", postselect=postselect)
        if self._discards_fail and decoder in two_step:
            decoder = "qds-two-step-discard"
        every = _alike_faults(circuits, description)
        masses = _masses(every)
        # At the highest rates, the probabilities of heavy sets are the furthest from underflow.
        self._faults = faults = max(every, key=lambda each: each.expected)
        trials = [
            Trial(circuit, decoder, faults.effects, postselect=postselect, compared=compared)
            for circuit in circuits
        ]
        self.harmless = min(_harmless_flips(trial, faults) for trial in trials)
        self.points = [
            Point(trial, own, Tally(own.grid.shape, self.harmless), trial.postselected is not None)
            for trial, own in zip(trials, masses, strict=True)
        ]

    def _judge(self, points: list[Point], sets: Indices, deadline: float) -> Flags:
        """For each point, which sets fail and which are kept."""
        found = np.zeros((len(points), 2, len(sets)), bool)
        for point, (failed, kept) in zip(points, found, strict=True):
            v = point.trial.verdicts(sets, deadline)
            failed[:] = v.wrong | v.discarded if self._discards_fail else v.wrong
            kept[:] = ~v.rejected if self._discards_fail else ~(v.rejected | v.discarded)
            point.can_discard |= not kept.all()
        return found

    def refine(
        self,
        points: list[Point],
        cell: Cell,
        samples: int,
        rng: np.random.Generator,
        deadline: float = np.inf,
    ) -> int:
        """Samples a stratum, or enumerates it if that costs little more. Returns the cost."""
        (w_q, w_s), data, flips = cell, self._faults.data, self._faults.flips
        batch = points[0].trial.pace.most
        if (size := data.count(w_q) * flips.count(w_s)) > 4 * samples:
            for start in range(0, samples, batch):
                count = min(batch, samples - start)
                sets = np.hstack([data.draw(w_q, count, rng), flips.draw(w_s, count, rng)])
                hits = self._judge(points, sets, deadline).sum(axis=2).tolist()
                for point, (failed, kept) in zip(points, hits, strict=True):
                    point.tally.add_samples(cell, count, failed, kept)
            return samples
        shares = np.zeros((len(points), 2))
        for start in range(0, int(size), batch):
            ranks = np.divmod(
                np.arange(start, min(start + batch, int(size))), int(flips.count(w_s))
            )
            data_sets, data_p = data.unrank(w_q, ranks[0])
            flip_sets, flip_p = flips.unrank(w_s, ranks[1])
            weights = data_p / data.probability(w_q) * (flip_p / flips.probability(w_s))
            shares += self._judge(points, np.hstack([data_sets, flip_sets]), deadline) @ weights
        for point, share in zip(points, shares, strict=True):
            point.tally.set_exact(cell, int(size), *share)
        return int(size)


# Failure rates too small to sample, from sets of faults of each weight.

_TABLE_SAMPLES = 20_000


@dataclass(frozen=True)
class Estimate:
    """A failure rate per kept shot.

    Attributes:
        rate: The estimate.
        low: The lower end of its 95% interval.
        high: The upper end, which includes all the strata that were never sampled.
        kept: The share of shots that postselection and the decoder keep.
        samples: The sets of faults decoded.
        table: The paper's p_L, by (data faults, flips), for the strata that were sampled.
    """

    rate: float
    low: float
    high: float
    kept: float
    samples: int
    table: dict[Cell, Stratum] = field(repr=False)


@dataclass(frozen=True)
class _Rules:
    """When to stop, and the seed. `estimate` describes them."""

    precision: float
    seconds: float
    seed: int
    max_samples: int = 10**18

    def __post_init__(self) -> None:
        require_number("precision", self.precision, 0, 1)
        require_number("seconds", self.seconds, 0, np.inf)
        require_int("seed", self.seed, 0, 2**64)
        require_int("max_samples", self.max_samples, 1, 10**18)

    def are_met(self, now: Estimate) -> bool:
        return max(now.high - now.rate, now.rate - now.low) <= self.precision * now.rate


def _run(
    survey: Survey,
    rules: _Rules,
    table_up_to: Cell = (0, 0),
    progress: Callable[[Estimate], None] | None = None,
) -> list[Estimate]:
    rng, spent, unsettled = np.random.default_rng(rules.seed), 0, survey.points

    def result(point: Point, *, with_table: bool = False) -> Estimate:
        numbers = point.tally.result(point.masses, can_discard=point.can_discard)
        return Estimate(*numbers, spent, point.tally.table(point.masses) if with_table else {})

    # These come before the clock starts, and so does compiling the kernels.
    asked = unsettled[0].masses.grid[: table_up_to[0] + 1, : table_up_to[1] + 1]
    for w_q, w_s in np.ndindex(asked.shape):
        if not 0 < w_s <= survey.harmless:
            spent += survey.refine(unsettled, (w_q, w_s), _TABLE_SAMPLES, rng)
    deadline = time.monotonic() + rules.seconds
    with contextlib.suppress(OutOfTime):
        while spent < rules.max_samples:
            found = [(p, now) for p in unsettled if not rules.are_met(now := result(p))]
            unsettled = [point for point, _ in found]
            doubt = sum(p.tally.doubt(p.masses, can_discard=p.can_discard) for p in unsettled)
            if not np.any(doubt):
                break
            if progress:
                progress(found[0][1])
            # Doubling a stratum's samples removes a fixed part of its doubt.
            costs = np.maximum(unsettled[0].tally.samples, FIRST_SAMPLES)
            w_q, w_s = map(int, np.unravel_index(np.argmax(doubt / costs), costs.shape))
            spent += survey.refine(unsettled, (w_q, w_s), int(costs[w_q, w_s]), rng, deadline)
    return [result(point, with_table=True) for point in survey.points]


def estimate(
    circuit: stim.Circuit,
    decoder: str | sinter.Decoder | None = None,
    *,
    failure: str = "logical",
    postselect: bool = True,
    precision: float = 0.01,
    seconds: float = 10.0,
    max_samples: int = 10**18,
    seed: int = 0,
    table_up_to: tuple[int, int] = (0, 0),
    progress: Callable[[Estimate], None] | None = None,
) -> Estimate:
    """Estimates how often a decoder fails on a circuit.

    Args:
        circuit: Any Stim circuit whose noise is a list of independent faults.
        decoder: A name that `collect` knows, or any sinter decoder. The default is qds-two-step
            for our circuits. For others it is qds-matching if that suits, and else bposd.
        failure: 'logical' counts what sinter counts. 'syndrome' counts a wrong decoded syndrome or
            a failed step 1, in a single_shot circuit.
        postselect: Whether shots in which the check of a cat fires are discarded.
        precision: Stop once both ends of the interval are within this fraction of the rate.
        seconds: Stop after this long. Only this rule makes a seeded result vary.
        max_samples: Start nothing new after this many sets of faults.
        seed: Seeds the samples.
        table_up_to: Fill the table at least up to these (w_q, w_s), however unlikely they are.
        progress: Called with the estimate so far.

    >>> import qds_stim as qds
    >>> plan = qds.MeasurementPlan.bch(qds.StabilizerCode.from_name("steane"), t=3)
    >>> noise = qds.PhenomenologicalNoise(p_data=1e-6, p_meas=1e-4)
    >>> f"{estimate(qds.single_shot_circuit(plan, noise)).rate:.0e}"
    '3e-11'
    """
    rules = _Rules(precision, seconds, seed, max_samples)
    return _run(Survey([circuit], decoder, failure, postselect), rules, table_up_to, progress)[0]


def estimate_curve(
    circuits: Sequence[stim.Circuit],
    decoder: str | sinter.Decoder | None = None,
    *,
    failure: str = "logical",
    postselect: bool = True,
    precision: float = 0.01,
    seconds: float = 10.0,
    seed: int = 0,
) -> list[Estimate]:
    """Estimates for circuits that differ only in their noise rates, from one set of samples.

    That needs the faults within each stratum to be distributed alike in every circuit, as they are
    under uniform noise. Each circuit's decoder has that circuit's priors, so the rates are those
    of `estimate`. Arguments are as in `estimate`, and seconds is for the whole curve.
    """
    if not circuits:
        raise InputError("A curve needs at least one circuit.")
    rules = _Rules(precision, seconds, seed)
    return _run(Survey(circuits, decoder, failure, postselect), rules)
