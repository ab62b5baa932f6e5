"""The decoders as sinter samplers, which skip the shots whose outcome is already known.

The likeliest sets of faults are each decoded once, level by level, which gives the exact
probability that a shot has one of them and is right, wrong or discarded. A multinomial draw then
says how many of n shots fall in these three classes, and how many have some other set. Only those
others are drawn, from their true distribution, and decoded.
"""

import math
import time
from dataclasses import dataclass
from functools import partial

import numpy as np
import sinter
import stim

from qds_stim.bits import Bytes, Floats, Indices
from qds_stim.decoders.registry import (
    Decoder,
    compile_for_dem,
    error_model_for,
    find_decoder,
    record_of,
    sinter_decoders,
)
from qds_stim.decoders.revisions import revision_counts, revision_for
from qds_stim.error_models.fault_list import FaultList
from qds_stim.error_models.postselection import postselection_mask
from qds_stim.error_models.review import review_sinters_model
from qds_stim.errors import require_int
from qds_stim.faint_noise import exact_error_model, is_rounded
from qds_stim.faults.evaluator import (
    DISCARDED,
    FATES,
    REJECTED,
    RIGHT,
    WRONG,
    Evaluator,
    Judge,
    Pace,
    count_fates,
)
from qds_stim.faults.fault_sets import Effects, FaultSets
from qds_stim.jit import compile_times

_MOST_FAULTS = 500_000
_MOST_EXPECTED_FAULTS = 20
_TABLE_ENTRIES = 2**23
_MOST_LEVELS = 92
_DEPTH = 46.0  # the levels reach sets of probability e^-46, which 1e18 shots rarely meet
WORTHWHILE = 0.5  # skipping has to leave at most this share of the decoding
_FORESIGHT = 2  # a task is expected to go on for this many times the shots that it has had
_LOAN = 0.05  # the sets that may be listed for each shot, before skipping has paid for them
CALL_SECONDS = 0.5  # a call starts no batch after this long
_PATIENCE = 5e-4  # seconds for each error of a model: some thirty times what reading it takes
_PROBE_SHOTS = 1024
_NUMPY_TRIALS = 10**6
_NUMPY_SHAPE = 10**10


def _gamma(shape: int, rng: np.random.Generator) -> float:
    """At a huge shape, Marsaglia and Tsang's method all but never rejects its first proposal."""
    if shape <= _NUMPY_SHAPE:
        return float(rng.standard_gamma(shape))
    centre = shape - 1 / 3
    return float(centre * (1 + rng.standard_normal() / math.sqrt(9 * centre)) ** 3)


def binomial(trials: int, hit: float, miss: float, rng: np.random.Generator) -> int:
    """The hits among independent trials, whose two outcomes have odds of hit to miss.

    It holds at 1e18 trials, where rounding swamps the usual rejection test.

    A trial is a uniform number, and hits if it is below p. The k-th smallest of them has a beta
    distribution, and settles every trial on one side of it. With k near the mean, few steps are
    needed.
    """
    if not hit or not trials:
        return 0
    if hit > miss:
        return trials - binomial(trials, miss, hit, rng)
    p = hit / (hit + miss)
    if trials <= _NUMPY_TRIALS and p > 1 / _NUMPY_TRIALS:
        return int(rng.binomial(trials, p))
    k = int(trials * p) + 1
    below = _gamma(k, rng)
    kth = below / (below + _gamma(trials + 1 - k, rng))
    if kth < p:
        return k + binomial(trials - k, p - kth, 1 - p, rng)
    return binomial(k - 1, p, kth - p, rng)


def _independent_faults(circuit: stim.Circuit, watched: Bytes) -> FaultList | None:
    """The circuit's noise, if it is exactly a list of independent faults that suits skipping.

    Faults count as one if they act alike on the watched detectors and on the observables.
    """
    dem = exact_error_model(circuit)
    if dem is None or dem.num_errors > _MOST_FAULTS:
        return None
    seen = np.ones(dem.num_detectors + dem.num_observables, bool)
    seen[: dem.num_detectors] = np.unpackbits(watched, count=dem.num_detectors, bitorder="little")
    faults = FaultList.from_dem(dem).merged(seen)
    p = faults.probabilities
    return faults if p.sum() <= _MOST_EXPECTED_FAULTS and (p < 1).all() else None


def _outcomes(totals: Floats) -> tuple[float, float, float]:
    """Right, wrong and discarded, as sinter counts them."""
    fates = totals.tolist()
    return fates[RIGHT], fates[WRONG], fates[DISCARDED] + fates[REJECTED]


class _Skipper:
    """Takes the shots of one task, given its faults and the judge of its shots."""

    def __init__(self, faults: FaultList, judge: Judge, rng: np.random.Generator) -> None:
        effects = Effects(faults.effects, faults.detectors)
        self._evaluator, self._rng = Evaluator(effects, [judge]), rng
        order = np.argsort(faults.probabilities, kind="stable")
        p = faults.probabilities[order]
        levels = min(_MOST_LEVELS, _TABLE_ENTRIES // (len(p) + 1))
        costs = np.rint((np.log1p(-p) - np.log(p)) * levels / _DEPTH).clip(1).astype(np.int64)
        self._sets = sets = FaultSets(p, first=order, costs=costs)
        downwards = range(levels, -1, -1)  # so that each table is built once
        self._counts = np.array([sets.count(level) for level in downwards])[::-1]
        self._tails = np.array([sets.probability(level, or_more=True) for level in downwards])[::-1]
        self._listing, self._drawing = Pace(effects.width), Pace(effects.width)

        # Every set below this level is known, and the level itself is listed up to this rank.
        self._level = self._rank = 0
        self._known, self._listed = np.zeros(len(FATES)), np.zeros(len(FATES))
        self._saved = 0  # the shots skipped, less the sets listed
        self._list(math.inf)
        sets.draw(0, 0, rng, or_more=True)  # loads the last kernel, which is no part of sampling

    @property
    def is_faster(self) -> bool:
        """Whether enough is known by now to beat simulating every shot."""
        return bool(self._tails[self._level] <= WORTHWHILE)

    def learn(self, shots: int, deadline: float) -> None:
        """Lists the levels that should pay for themselves, in a task that has had this many shots.

        It spends little more than skipping has saved, so a task that ends now has lost little.
        """
        listing = np.append(0, np.cumsum(self._counts[self._level : -1]) - self._rank)
        affordable = listing[listing <= max(0, self._saved + _LOAN * shots)]
        tails = self._tails[self._level :][: len(affordable)]
        best = int((affordable + _FORESIGHT * float(shots) * tails).argmin())
        goal = self._level + best if tails[best] <= WORTHWHILE else 0
        while self._level < goal and time.monotonic() <= deadline:
            self._list(deadline)

    def _list(self, deadline: float) -> None:
        """Goes on with the present level."""
        count = int(self._counts[self._level])
        source, ranks = partial(self._sets.unrank, self._level), range(self._rank, count)
        done, (weights,) = self._evaluator.totals(source, ranks, self._listing, deadline=deadline)
        self._listed += weights
        self._rank, self._saved = self._rank + done, self._saved - done
        if self._rank == count:
            self._known += self._listed
            self._level, self._rank, self._listed = self._level + 1, 0, np.zeros(len(FATES))

    def _draw(self, numbers: Indices) -> tuple[Indices, None]:
        return self._sets.draw(self._level, len(numbers), self._rng, or_more=True), None

    def take(self, most: int) -> tuple[int, int, int]:
        """Takes one batch of at most this many shots. Returns its shots, errors and discards."""
        rng, size, tail = self._rng, self._drawing.size, float(self._tails[self._level])
        right, wrong, lost = _outcomes(self._known)
        shots = most if most * tail <= size else min(most, max(1, int(size / tail)))
        drawn = binomial(shots, tail, right + wrong + lost, rng)
        errors = binomial(shots - drawn, wrong, right + lost, rng)
        discards = binomial(shots - drawn - errors, lost, right, rng)
        self._saved += shots - drawn
        _, (counts,) = self._evaluator.totals(self._draw, range(drawn), self._drawing)
        _, wrong, lost = _outcomes(counts)
        return shots, errors + int(wrong), discards + int(lost)


class _Simulator:
    """Takes shots as sinter does, by simulating each of them."""

    def __init__(self, circuit: stim.Circuit, judge: Judge, rng: np.random.Generator) -> None:
        self._stim = circuit.compile_detector_sampler(seed=int(rng.integers(2**63)))
        self._judge = judge
        self._pace = Pace((circuit.num_measurements + circuit.num_detectors) // 8)

    def quiet_share(self, watched: Bytes) -> float:
        """About the share of shots that fire none of these detectors."""
        events = self._stim.sample(_PROBE_SHOTS, bit_packed=True)
        return 1 - float((events & watched).any(axis=1).mean())

    def take(self, most: int) -> tuple[int, int, int]:
        """Takes one batch of at most this many shots. Returns its shots, errors and discards."""
        shots, counts = min(most, self._pace.size), np.zeros(len(FATES))
        for part in self._pace.batches(shots):
            count = part.stop - part.start
            taken = self._stim.sample(count, bit_packed=True, separate_observables=True)
            counts += count_fates(self._judge.fates(*taken))
        _, wrong, lost = _outcomes(counts)
        return shots, int(wrong), int(lost)


def _watched(circuit: stim.Circuit, reads: Bytes | None, postselected: Bytes | None) -> Bytes:
    """The packed detectors on which a shot's fate, or a warning of a fired check, can depend."""
    if reads is None:
        return np.full(-(-circuit.num_detectors // 8), 0xFF, np.uint8)
    masks = reads, postselected, postselection_mask(circuit)
    return np.bitwise_or.reduce([mask for mask in masks if mask is not None])


class CompiledSkippingSampler(sinter.CompiledSampler):
    """Samples one task. It gets faster the longer it is kept.

    Args:
        task: Its circuit is the source of the faults, and its error model is for the decoder.
            The key min_odds of its metadata is a setting of the decoder.
        decoder: The decoder.
        skip: Whether shots may be skipped.
        seed: For tests. Without one, every sampler has a random stream of its own.
    """

    def __init__(
        self, task: sinter.Task, decoder: sinter.Decoder, skip: bool, seed: int | None = None
    ) -> None:
        circuit = task.circuit
        if circuit is None:
            circuit = stim.Circuit.from_file(str(task.circuit_path))
        given = task.detector_error_model
        if given is not None and is_rounded(given, circuit):
            given = None
        dem = error_model_for(decoder, circuit, given)
        if isinstance(decoder, Decoder):
            review_sinters_model(circuit, dem)
        self._revision = revision_for(record_of(decoder), dem)
        if isinstance(task.json_metadata, dict):  # so that one resume key means one experiment
            decoder = find_decoder(decoder, min_odds=task.json_metadata.get("min_odds"))
        masks = task.postselection_mask, task.postselected_observables_mask
        compiled = compile_for_dem(decoder, dem)
        self._judge = Judge(compiled, *masks)
        self._circuit, self._rng = circuit, np.random.default_rng(seed)
        self._simulator = _Simulator(circuit, self._judge, self._rng)
        self._skipper: _Skipper | None = None
        self._shots = self._errors = 0

        # The noisier the circuit, the less there is to skip, and the later its faults are read.
        self._watched = _watched(circuit, compiled.reads, task.postselection_mask)
        may_skip = skip and compiled.record.is_repeatable
        quiet = self._simulator.quiet_share(self._watched) if may_skip else 0
        self._wait = _PATIENCE * dem.num_errors * (quiet < WORTHWHILE) if quiet else math.inf
        self._read_faults_when_due()

    def _read_faults_when_due(self) -> None:
        if self._wait <= 0:
            self._wait = math.inf
            if faults := _independent_faults(self._circuit, self._watched):
                self._skipper = _Skipper(faults, self._judge, self._rng)

    @property
    def is_skipping(self) -> bool:
        """Whether shots are being skipped by now, rather than each simulated by Stim."""
        return self._skipper is not None and self._skipper.is_faster

    def handles_throttling(self) -> bool:
        return True

    def _allowance(self) -> int:
        """The shots that should add a few errors, or an eighth to those so far. A sampler is not
        told max_errors, and this keeps it from going far past."""
        return max(1, self._shots // 8, 3 * self._shots // (self._errors + 1))

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        """The seconds leave out compiling, which would use up a short limit on a new install."""
        start = time.monotonic()
        with compile_times() as compiling:
            shots, errors, discards = self._take(suggested_shots, start)
        self._shots += shots
        self._errors += errors
        seconds = max(0.0, time.monotonic() - start - sum(compiling))
        self._wait -= seconds
        counts = revision_counts(self._revision, shots)
        return sinter.AnonTaskStats(shots, errors, discards, seconds, counts)

    def _take(self, suggested_shots: int, start: float) -> tuple[int, int, int]:
        self._read_faults_when_due()
        deadline = start + CALL_SECONDS
        wanted = min(require_int("shots", suggested_shots, 1, 10**100), self._allowance())
        source: _Skipper | _Simulator = self._simulator
        if self._skipper:
            self._skipper.learn(self._shots + wanted, deadline)
            source = self._skipper if self._skipper.is_faster else source
        shots = errors = discards = 0
        while not shots or (shots < wanted and time.monotonic() < deadline):
            batch = source.take(wanted - shots)
            shots, errors, discards = shots + batch[0], errors + batch[1], discards + batch[2]
        return shots, errors, discards


@dataclass(frozen=True)
class SkippingSampler(sinter.Sampler):
    """A decoder as a sampler. Its counts have the same distribution as those of Stim's sampling.

    It simulates every shot with Stim where skipping would not be exact, or would not be faster.

    Attributes:
        decoder: Any sinter decoder.
        skip: False always simulates every shot.
    """

    decoder: sinter.Decoder
    skip: bool = True

    def compiled_sampler_for_task(self, task: sinter.Task) -> CompiledSkippingSampler:
        return CompiledSkippingSampler(task, self.decoder, self.skip)


def sinter_samplers() -> dict[str, sinter.Sampler]:
    """The decoders as samplers, for `--custom_decoders_module_function qds_stim:sinter_samplers`.

    They give the counts of `sinter_decoders()` under the same resume keys, far faster at low noise,
    and record each decoder's revision in `custom_counts`.

    Returns:
        A sampler for each of those names. Compiling one raises InputError where its decoder would.

    >>> list(sinter_samplers()) == list(sinter_decoders())
    True
    """
    return {name: SkippingSampler(decoder) for name, decoder in sinter_decoders().items()}
