"""The sampler that skips the shots whose outcome is already known."""

import math
import time
from dataclasses import dataclass

import numpy as np
import sinter
import stim

from qds_stim.bits import Bytes
from qds_stim.decoders.adapters import Decoder, sinter_decoders
from qds_stim.decoders.registry import compile_for_dem, error_model_for, is_repeatable
from qds_stim.decoders.review import review_sinters_model
from qds_stim.error_models.fault_list import FaultList
from qds_stim.errors import require_int
from qds_stim.faults.evaluator import DISCARDED, RIGHT, WRONG, Pace, Referee
from qds_stim.faults.fault_sets import Effects, FaultSets, binomial, exact_error_model
from qds_stim.jit import compile_times

# Shots taken without simulating those whose set of faults has been decoded before.
#
# The likeliest sets of faults are each decoded once, level by level, which gives the exact
# probability that a shot has one of them and is right, wrong or discarded. A multinomial draw then
# says how many of n shots fall in these three classes, and how many have some other set. Only those
# others are drawn, from their true distribution, and decoded.

_MOST_FAULTS = 500_000
_MOST_EXPECTED_FAULTS = 20
_TABLE_ENTRIES = 2**23
_MOST_LEVELS = 92
_DEPTH = 46.0  # the levels reach sets of probability e^-46, which 1e18 shots rarely meet
WORTHWHILE = 0.5  # skipping has to leave at most this share of the decoding
_FORESIGHT = 2  # a task is expected to go on for this many times the shots that it has had
_LOAN = 0.05  # the sets that may be listed for each shot, before skipping has paid for them


def independent_faults(circuit: stim.Circuit, watched: Bytes) -> FaultList | None:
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


class Skipper:
    """Takes the shots of one task, given its faults and the referee of its shots."""

    def __init__(self, faults: FaultList, referee: Referee, rng: np.random.Generator) -> None:
        self._referee, self._rng = referee, rng
        self._effects = Effects(faults.effects, faults.detectors)
        order = np.argsort(faults.probabilities, kind="stable")
        p = faults.probabilities[order]
        levels = min(_MOST_LEVELS, _TABLE_ENTRIES // (len(p) + 1))
        costs = np.rint((np.log1p(-p) - np.log(p)) * levels / _DEPTH).clip(1).astype(np.int64)
        self._sets = sets = FaultSets(p, first=order, costs=costs)
        downwards = range(levels, -1, -1)  # so that each table is built once
        self._counts = np.array([sets.count(level) for level in downwards])[::-1]
        self._tails = np.array([sets.probability(level, or_more=True) for level in downwards])[::-1]
        self._listing, self._drawing = Pace(self._effects.width), Pace(self._effects.width)

        # Every set below this level is known, and the level itself is listed up to this rank.
        self._level = self._rank = 0
        self._known, self._listed = np.zeros(3), np.zeros(3)
        self._saved = 0  # the shots skipped, less the sets listed
        self._list_batch()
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
            self._list_batch()

    def _list_batch(self) -> None:
        count = int(self._counts[self._level])
        if ranks := range(self._rank, min(self._rank + self._listing.size, count)):
            with self._listing.timing(len(ranks)):
                sets, p = self._sets.unrank(self._level, np.arange(ranks.start, ranks.stop))
                self._listed += self._referee.totals(*self._effects.shots(sets), p)
        self._rank, self._saved = self._rank + len(ranks), self._saved - len(ranks)
        if self._rank == count:
            self._known += self._listed
            self._level, self._rank, self._listed = self._level + 1, 0, np.zeros(3)

    def take(self, most: int) -> tuple[int, int, int]:
        """Takes one batch of at most this many shots. Returns its shots, errors and discards."""
        rng, known, tail = self._rng, self._known.tolist(), float(self._tails[self._level])
        size = self._drawing.size
        shots = most if most * tail <= size else min(most, max(1, int(size / tail)))
        drawn = binomial(shots, tail, sum(known), rng)
        errors = binomial(shots - drawn, known[WRONG], known[RIGHT] + known[DISCARDED], rng)
        discards = binomial(shots - drawn - errors, known[DISCARDED], known[RIGHT], rng)
        self._saved += shots - drawn
        if drawn:
            with self._drawing.timing(drawn):
                sets = self._sets.draw(self._level, drawn, rng, or_more=True)
                totals = self._referee.totals(*self._effects.shots(sets)).tolist()
            errors, discards = errors + totals[WRONG], discards + totals[DISCARDED]
        return shots, errors, discards


# The decoders as sinter samplers, which skip the shots whose outcome is already known.

CALL_SECONDS = 0.5  # a call starts no batch after this long
_PATIENCE = 5e-4  # seconds for each error of a model: some thirty times what reading it takes
_PROBE_SHOTS = 1024


class _Simulator:
    """Takes shots as sinter does, by simulating each of them."""

    def __init__(self, circuit: stim.Circuit, referee: Referee, rng: np.random.Generator) -> None:
        self._stim = circuit.compile_detector_sampler(seed=int(rng.integers(2**63)))
        self._referee = referee
        self._pace = Pace((circuit.num_measurements + circuit.num_detectors) // 8)

    def quiet_share(self, watched: Bytes) -> float:
        """About the share of shots that fire none of these detectors."""
        events = self._stim.sample(_PROBE_SHOTS, bit_packed=True)
        return 1 - float((events & watched).any(axis=1).mean())

    def take(self, most: int) -> tuple[int, int, int]:
        """Takes one batch of at most this many shots. Returns its shots, errors and discards."""
        shots = min(most, self._pace.size)
        with self._pace.timing(shots):
            taken = self._stim.sample(shots, bit_packed=True, separate_observables=True)
            totals = self._referee.totals(*taken).tolist()
        return shots, totals[WRONG], totals[DISCARDED]


class CompiledSkippingSampler(sinter.CompiledSampler):
    """Samples one task. It gets faster the longer it is kept.

    Args:
        task: Its circuit is the source of the faults, and its error model is for the decoder.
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
        dem = error_model_for(decoder, circuit, task.detector_error_model)
        if isinstance(decoder, Decoder):
            review_sinters_model(circuit, dem)
        self._referee = Referee(compile_for_dem(decoder, dem), task, circuit.num_observables)
        self._circuit, self._rng = circuit, np.random.default_rng(seed)
        self._simulator = _Simulator(circuit, self._referee, self._rng)
        self._skipper: Skipper | None = None
        self._shots = self._errors = 0

        # The noisier the circuit, the less there is to skip, and the later its faults are read.
        self._watched = self._referee.watched(circuit)
        quiet = self._simulator.quiet_share(self._watched) if skip and is_repeatable(decoder) else 0
        self._wait = _PATIENCE * dem.num_errors * (quiet < WORTHWHILE) if quiet else math.inf
        self._read_faults_when_due()

    def _read_faults_when_due(self) -> None:
        if self._wait <= 0:
            self._wait = math.inf
            if faults := independent_faults(self._circuit, self._watched):
                self._skipper = Skipper(faults, self._referee, self._rng)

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
        return sinter.AnonTaskStats(shots=shots, errors=errors, discards=discards, seconds=seconds)

    def _take(self, suggested_shots: int, start: float) -> tuple[int, int, int]:
        self._read_faults_when_due()
        deadline = start + CALL_SECONDS
        wanted = min(require_int("shots", suggested_shots, 1, 10**100), self._allowance())
        source: Skipper | _Simulator = self._simulator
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

    They give the counts of `sinter_decoders()` under the same resume keys, far faster at low noise.

    >>> list(sinter_samplers()) == list(sinter_decoders())
    True
    """
    return {name: SkippingSampler(decoder) for name, decoder in sinter_decoders().items()}
