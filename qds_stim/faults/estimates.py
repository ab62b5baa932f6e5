"""Failure rates too small to sample, estimated from sets of faults of each weight.

One stratum is sampled at a time, for one circuit or for several that differ only in their rates.
"""

import contextlib
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import sinter
import stim

from qds_stim.bits import Bytes, Floats, Indices
from qds_stim.circuits.description import Description
from qds_stim.decoders.guard import GuardedDecoder
from qds_stim.decoders.interface import DecoderRecord
from qds_stim.decoders.registry import (
    Decoder,
    compile_decoder,
    find_decoder,
    record_of,
    reviewed_error_model,
    suits,
)
from qds_stim.decoders.two_step import CompiledTwoStep
from qds_stim.error_models.fault_list import plain_error_model
from qds_stim.error_models.parsed_model import ParsedModel
from qds_stim.errors import InputError, require_int, require_number, require_type, unknown_name
from qds_stim.faults.decoder_process import DecoderProcess
from qds_stim.faults.evaluator import DISCARDED, RIGHT, WRONG, Evaluator, Judge, Pace
from qds_stim.faults.strata import (
    FIRST_SAMPLES,
    SMALLEST_RATE,
    UNDERFLOW,
    Cell,
    CircuitFaults,
    Masses,
    Stratum,
    Tally,
    circuit_faults,
    weight_distribution,
)
from qds_stim.faults.subject import decoder_for, find_description, rejecting_mask
from qds_stim.jit import compile_times
from qds_stim.progress import working

FAILURES = ("logical", "syndrome")
_TABLE_SAMPLES = 20_000
_LEAST_SHARE = 0.2  # of the seconds, for sampling after a setup that took longer than the rest


@dataclass
class _Tallied:
    """One circuit: its decoder, the probability of each stratum, and what has been seen so far."""

    judge: Judge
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
        lost = UNDERFLOW * (grid[: len(data), : len(flips)] < UNDERFLOW).any()
        masses.append(Masses(grid, data_tail + flip_tail + lost))
    return masses


def _harmless_flips(judge: Judge, faults: CircuitFaults) -> int:
    """How many flips the decoder is known to undo, whatever else happens."""
    kinds = faults.data, faults.flips
    is_small = sum(kind.count(1) for kind in kinds) * faults.effects.width < 10**7
    decoder = judge.decoder.inner if isinstance(judge.decoder, GuardedDecoder) else None
    if not (isinstance(decoder, CompiledTwoStep) and is_small and judge.postselected is None):
        return 0
    singles = (kind.unrank(1, np.arange(int(kind.count(1))))[0] for kind in kinds)
    return decoder.harmless_flips(*(faults.effects.shots(sets)[0] for sets in singles))


def _needs_process(record: DecoderRecord, circuit: stim.Circuit) -> bool:
    """Another process can be given a decoder only by name, and a pipe only on POSIX."""
    if not (record.can_stall and record is record_of(record.name) and os.name == "posix"):
        return False
    model = ParsedModel.of(plain_error_model(circuit))
    return suits(record, model) and record.can_stall(model)


@dataclass(frozen=True)
class _Question:
    """Which rate is asked for. `estimate` describes the fields."""

    decoder: str | sinter.Decoder | None
    failure: str
    postselect: bool | None
    min_odds: float | None

    def decoder_for(self, circuit: stim.Circuit) -> Decoder:
        found = decoder_for(
            circuit, self.decoder, postselect=self.postselect, min_odds=self.min_odds
        )
        if self.failure == "syndrome" and found.min_odds is not None:
            raise InputError(
                "Syndrome errors count every shot that the decoder discards as a failure, so they "
                "cannot be combined with min_odds."
            )
        if self.failure == "syndrome" and found.name == "qds-two-step":
            return find_decoder("qds-two-step-discard", postselect=found.postselect)
        return found


class _Survey:
    """The circuits share their sets of faults, and each has its own decoder to judge them.

    Attributes:
        points: One for each circuit.
        harmless: This many flips change no verdict, so their strata need no samples.
        process: The decoder, if it is in a process of its own, which cleanup ends.
    """

    def __init__(
        self, circuits: Sequence[stim.Circuit], question: _Question, cleanup: contextlib.ExitStack
    ) -> None:
        for circuit in circuits:
            require_type("A circuit", circuit, stim.Circuit)
        description = find_description(circuits[0])
        compared = _compared(question.failure, description)
        self._discards_fail = compared is not None
        decoder = question.decoder_for(circuits[0])
        with working("Listing the faults"):
            every = _alike_faults(circuits, description)
            masses = _masses(every)
        # At the highest rates, the probabilities of heavy sets are the furthest from underflow.
        self._faults = faults = max(every, key=lambda each: each.expected)
        self.process: DecoderProcess | None = None
        if len(circuits) == 1 and _needs_process(decoder.record, circuits[0]):
            self.process = DecoderProcess(decoder, reviewed_error_model(decoder, circuits[0]))
            cleanup.callback(self.process.close)
        compiled = [self.process or compile_decoder(decoder, circuit) for circuit in circuits]
        mask = rejecting_mask(circuits[0], question.postselect)
        judges = [Judge(each, mask, compared=compared) for each in compiled]
        self.harmless = min(_harmless_flips(judge, faults) for judge in judges)
        can_discard = mask is not None or decoder.min_odds is not None
        self.points = [
            _Tallied(judge, own, Tally(own.grid.shape, self.harmless), can_discard)
            for judge, own in zip(judges, masses, strict=True)
        ]
        self._paces: dict[Cell, Pace] = {}
        self._latest: Pace | None = None

    def refine(
        self,
        points: list[_Tallied],
        cell: Cell,
        samples: int,
        rng: np.random.Generator,
        deadline: float = np.inf,
    ) -> int:
        """Samples a stratum, or enumerates it if that costs little more. Returns the cost."""
        (w_q, w_s), data, flips = cell, self._faults.data, self._faults.flips
        size = data.count(w_q) * flips.count(w_s)
        is_listed = size <= 4 * samples

        def drawn(numbers: Indices) -> tuple[Indices, None]:
            count = len(numbers)
            return np.hstack([data.draw(w_q, count, rng), flips.draw(w_s, count, rng)]), None

        def listed(numbers: Indices) -> tuple[Indices, Floats]:
            data_ranks, flip_ranks = np.divmod(numbers, int(flips.count(w_s)))
            data_sets, data_p = data.unrank(w_q, data_ranks)
            flip_sets, flip_p = flips.unrank(w_s, flip_ranks)
            weights = data_p / data.probability(w_q) * (flip_p / flips.probability(w_s))
            return np.hstack([data_sets, flip_sets]), weights

        # A decoder can be far slower on a heavier stratum, so each has a pace of its own.
        effects = self._faults.effects
        pace = self._latest = self._paces.setdefault(cell, Pace(effects.width, like=self._latest))
        evaluator = Evaluator(effects, [point.judge for point in points])
        source, count = (listed, int(size)) if is_listed else (drawn, samples)
        done, totals = evaluator.totals(source, range(count), pace, deadline=deadline)
        for point, fates in zip(points, totals.tolist(), strict=True):
            failed = fates[WRONG] + fates[DISCARDED] * self._discards_fail
            point.can_discard |= fates[DISCARDED] > 0 and not self._discards_fail
            if done and not is_listed:
                point.tally.add_samples(cell, done, int(failed), int(failed + fates[RIGHT]))
            elif is_listed and done == count:
                point.tally.set_exact(cell, count, failed, failed + fates[RIGHT])
        return done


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

    >>> circuit = stim.Circuit("X_ERROR(0.25) 0\\nM 0\\nOBSERVABLE_INCLUDE(0) rec[-1]")
    >>> found = estimate(circuit, "vacuous")
    >>> round(found.rate, 9), found.kept, found.table[1, 0].rate
    (0.25, 1.0, 1.0)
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
        width = max(now.high - now.rate, now.rate - now.low)
        # A circuit with only a few sets of faults gets its exact rate, whatever the precision.
        is_precise = width <= self.precision * now.rate and now.samples >= FIRST_SAMPLES
        return is_precise or now.high < SMALLEST_RATE

    def extended(self, deadline: float) -> float:
        """A setup that could not be interrupted is not left with nothing to show for it."""
        return max(deadline, time.monotonic() + _LEAST_SHARE * self.seconds)


def _run(
    circuits: Sequence[stim.Circuit],
    question: _Question,
    rules: _Rules,
    table_up_to: Cell = (0, 0),
    progress: Callable[[Estimate], None] | None = None,
) -> list[Estimate]:
    """The clock runs from the start, but not while kernels compile or a table is filled."""
    rng, deadline = np.random.default_rng(rules.seed), time.monotonic() + rules.seconds
    with contextlib.ExitStack() as cleanup:
        with compile_times() as compiling:
            survey = _Survey(circuits, question, cleanup)
            if survey.process and not any(table_up_to):
                survey.process.deadline = rules.extended(deadline)
            with working("Building the decoder"):
                spent = survey.refine(survey.points, (0, 0), 1, rng)
        if not spent:
            raise InputError(
                "The time ran out while the decoder was being built, or in its first shot: allow "
                "more --seconds, or use a decoder such as qds-beam."
            )
        start = time.monotonic()
        asked = survey.points[0].masses.grid[: table_up_to[0] + 1, : table_up_to[1] + 1]
        for w_q, w_s in np.ndindex(asked.shape):
            if (w_q or w_s) and not 0 < w_s <= survey.harmless:
                spent += survey.refine(survey.points, (w_q, w_s), _TABLE_SAMPLES, rng)
        paused = sum(compiling) + (survey.process.compiling if survey.process else 0)
        deadline = rules.extended(deadline + paused + time.monotonic() - start)
        if survey.process:
            survey.process.deadline = deadline
        found = _narrow(survey, rules, spent, rng, deadline, progress)
    if any(0 < each.high < SMALLEST_RATE for each in found):
        raise InputError(f"This rate is below {SMALLEST_RATE:g}, the least that can be estimated.")
    return found


def _narrow(
    survey: _Survey,
    rules: _Rules,
    spent: int,
    rng: np.random.Generator,
    deadline: float,
    progress: Callable[[Estimate], None] | None,
) -> list[Estimate]:
    """Samples where that narrows the intervals most, until a rule says to stop."""
    unsettled = survey.points

    def result(point: _Tallied, *, with_table: bool = False) -> Estimate:
        numbers = point.tally.result(point.masses, can_discard=point.can_discard)
        return Estimate(*numbers, spent, point.tally.table(point.masses) if with_table else {})

    while spent < rules.max_samples and time.monotonic() <= deadline:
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
    postselect: bool | None = None,
    min_odds: float | None = None,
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
        decoder: A name that `collect` knows, 'auto', or any sinter decoder. The default is the
            first that suits of qds-two-step, qds-matching and qds-beam, and with min_odds 'auto'.
        failure: 'logical' counts what sinter counts. 'syndrome' counts a wrong decoded syndrome or
            a failed step 1, in a single_shot circuit.
        postselect: Whether to discard the shots that fire a detector with a non-zero 4th
            coordinate. By default they are, unless those coordinates look like colours.
        min_odds: Discard a shot whose best answer is not this many times as likely as the next.
        precision: Stop once both ends of the interval are within this fraction of the rate.
        seconds: Stop after this long, building the decoder included. Only this rule makes a seeded
            result vary.
        max_samples: Start nothing new after this many sets of faults.
        seed: Seeds the samples.
        table_up_to: Fill the table at least up to these (w_q, w_s), however unlikely they are.
        progress: Called with the estimate so far.

    Returns:
        The rate among the shots that are kept, its interval, and the share kept.

    Raises:
        InputError: If the noise is no list of independent faults, a shot has over 100 of one kind,
            the rate is below 1e-250, or the decoder does not suit or is not built in time.

    >>> import qds_stim as qds
    >>> plan = qds.MeasurementPlan.bch(qds.StabilizerCode.from_name("steane"), t=3)
    >>> noise = qds.PhenomenologicalNoise(p_data=1e-6, p_meas=1e-4)
    >>> f"{estimate(qds.single_shot_circuit(plan, noise)).rate:.0e}"
    '3e-11'
    """
    rules = _Rules(precision, seconds, seed, max_samples)
    question = _Question(decoder, failure, postselect, min_odds)
    return _run([circuit], question, rules, table_up_to, progress)[0]


def estimate_curve(
    circuits: Sequence[stim.Circuit],
    decoder: str | sinter.Decoder | None = None,
    *,
    failure: str = "logical",
    postselect: bool | None = None,
    min_odds: float | None = None,
    precision: float = 0.01,
    seconds: float = 10.0,
    seed: int = 0,
) -> list[Estimate]:
    """Estimates for circuits that differ only in their noise rates, from one set of samples.

    That needs the faults within each stratum to be distributed alike in every circuit, as they are
    under uniform noise. Each circuit's decoder has that circuit's priors, so the rates are those
    of `estimate`. Arguments are as in `estimate`, and seconds is for the whole curve.

    Returns:
        An estimate for each circuit, in their order.

    Raises:
        InputError: As `estimate` does, and if the circuits do not distribute their faults alike.

    >>> text = "X_ERROR({}) 0\\nM 0\\nOBSERVABLE_INCLUDE(0) rec[-1]"
    >>> circuits = [stim.Circuit(text.format(p)) for p in (0.1, 1e-9)]
    >>> [f"{found.rate:.3g}" for found in estimate_curve(circuits, "vacuous")]
    ['0.1', '1e-09']
    """
    if not circuits:
        raise InputError("A curve needs at least one circuit.")
    rules = _Rules(precision, seconds, seed)
    return _run(circuits, _Question(decoder, failure, postselect, min_odds), rules)
