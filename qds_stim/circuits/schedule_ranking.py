"""Which of several schedules of bare ancillas lowers the distance least.

A fault on an ancilla leaves a hook: an error on all the qubits that it has yet to meet. The fewest
hooks and one-qubit errors that make a logical error bound the circuit's distance from below, and
depend only on each ancilla's order. The schedules with the best such bound are then compared on
the faults of one round, where a check may see an error in this round or only in the next.

Both counts are sampled within a fixed amount of work, so they rank schedules and prove nothing.
"""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from functools import cache
from typing import TypeVar

import numpy as np

from qds_stim import paulis
from qds_stim.bits import Bits, Flags, distinct, pack
from qds_stim.codes.stabilizer_code import StabilizerCode
from qds_stim.plans.plan import MeasurementPlan

_MOST_QUBITS = 400  # past this, the work allowed finds no light logical error
_MOST_ORDERS = 128
_BEST_ORDERS = 4  # which go on to be compared on a round
_MOST_SCHEDULES = 16
_WORK = 150_000_000  # operations on 64 bits in each comparison, which take about a second
_MOST_TRIALS = 100  # of one sample in one turn

Gate = tuple[int, str, int]  # its layer or its orbit, its Pauli, and its data qubit
_Cuts = frozenset[frozenset[int]]  # sets of orbits
_Entrant = TypeVar("_Entrant", bound=Hashable)


class _UnseenSets:
    """Samples the smallest sets of faults that flip a logical operator and fire no detector.

    The method is Lee and Brickell's information-set decoding. It can miss the smallest set.
    """

    def __init__(self, effects: Bits, logicals: int) -> None:
        """Each row of effects has a fault's logical bits, and then its detectors."""
        flips, syndromes = (part[:, part.any(axis=0)] for part in np.hsplit(effects, [logicals]))
        self._rank, self._limbs = syndromes.shape[1], pack(syndromes).shape[1]
        self._errors = np.hstack([pack(syndromes), pack(flips)])
        self._hits: Counter[float] = Counter()
        self._trials = 0

    @property
    def least(self) -> float:
        """The size of the smallest set found, or infinity."""
        return min(self._hits, default=math.inf)

    def rate(self, size: float) -> float:
        """How often a trial finds a set of this size, which grows with their number."""
        return self._hits[size] / max(self._trials, 1)

    def search(self, work: int, rng: np.random.RandomState) -> None:
        """Runs as many trials as take this many operations on 64 bits."""
        count, limbs = len(self._errors), self._limbs
        trials = min(work // (self._errors.size * (self._rank + count // 4)), _MOST_TRIALS)
        if not trials:
            return
        order = rng.random_sample((trials, count)).argsort(axis=1, kind="stable")
        errors = np.ascontiguousarray(self._errors[order].transpose(2, 0, 1))
        for row in range(self._rank):
            limb, bit = row // 64, np.uint64(1 << row % 64)
            has_bit = errors[limb] & bit != 0
            pivots = errors[:, np.arange(trials), has_bit.argmax(axis=1)]
            pivots[limb] &= ~bit
            errors ^= has_bit * pivots[:, :, None]
        # A syndrome's bits now say which pivots cancel it, so any two errors give an unseen set.
        for trial in errors.transpose(1, 0, 2):
            sums = trial[:, : count // 2, None] ^ trial[:, None, count // 2 :]
            pivots = np.bitwise_count(sums[:limbs]).sum(axis=0, dtype=np.uint16)
            sizes = 2 + pivots[sums[limbs:].any(axis=0)]
            if len(sizes):
                self._hits[int(sizes.min())] += int(np.count_nonzero(sizes == sizes.min()))
        self._trials += trials


class _Sector:
    """The faults that some checks' ancillas spread: one half of a CSS plan, or all of another."""

    def __init__(self, code: StabilizerCode, gates: list[list[Gate]], own: Flags) -> None:
        self._code, self._gates = code, gates
        self._own = list(itertools.compress(gates, own))
        self._kinds = {frozenset(gate[0] for gate in check) for check in self._own}
        letters = sorted({pauli for check in self._own for _, pauli, _ in check})
        self._letters = "XZY" if own.all() or len(letters) > 1 else "".join(letters)
        classes = paulis.one_qubit_classes(np.vstack([code.logicals, code.checks]))
        self._classes = dict(zip("XZY", classes, strict=True))
        self.of_hooks = cache(self._of_hooks)

    def cuts(self, layers: Sequence[int]) -> _Cuts:
        """The sets of orbits that form a hook. The rest of the check is the same hook."""
        found = set()
        for orbits in self._kinds:
            order = sorted(orbits, key=layers.__getitem__)
            starts = (frozenset(order[:size]) for size in range(2, len(order) - 1))
            found |= {start if min(orbits) in start else orbits - start for start in starts}
        return frozenset(found)

    def _of_hooks(self, cuts: _Cuts) -> _UnseenSets:
        hooks = [
            np.bitwise_xor.reduce(factors)
            for cut in sorted(cuts, key=sorted)
            for check in self._own
            if (factors := [self._classes[p][q] for orbit, p, q in check if orbit in cut])
        ]
        singles = (self._classes[letter] for letter in self._letters)
        return _UnseenSets(np.vstack([*singles, *hooks]), 2 * self._code.k)

    def of_round(self, layers: Sequence[int]) -> _UnseenSets:
        """The detectors are those of the round and of a perfect one after it."""
        logicals, length, times = 2 * self._code.k, len(self._gates), max(layers) + 2
        before = {}  # the effect of each error on each qubit, before each layer and after the last
        for letter in self._letters:
            seen = np.zeros((self._code.n, times, length), np.uint8)
            for position, check in enumerate(self._gates):
                for orbit, pauli, qubit in check:
                    seen[qubit, : layers[orbit] + 1, position] = pauli != letter
            flips = self._classes[letter][:, None, :logicals].repeat(times, axis=1)
            before[letter] = np.concatenate([flips, seen, seen ^ seen[:, :1]], axis=2)
        faults = [effect for errors in before.values() for effect in errors]
        for check in filter(None, self._own):
            backwards = sorted(((layers[orbit], p, q) for orbit, p, q in check), reverse=True)
            faults.append(np.bitwise_xor.accumulate([before[p][q, t + 1] for t, p, q in backwards]))
        is_read = np.any([errors[:, 0, logicals:] for errors in before.values()], axis=(0, 1))
        wrong = np.tile(np.eye(length, dtype=np.uint8), 2)[is_read[:length]]
        effects = np.vstack([*faults, np.pad(wrong, ((0, 0), (logicals, 0)))])
        return _UnseenSets(effects[np.sort(distinct(pack(effects))[0])], logicals)


def _best(
    entrants: Sequence[_Entrant], samples_of: Callable[[_Entrant], list[_UnseenSets]], count: int
) -> list[_Entrant]:
    """Samples each entrant's faults a little, keeps the better half, and so on down to count."""
    left, rng = {entrant: samples_of(entrant) for entrant in entrants}, np.random.RandomState(0)

    def harm(entrant: _Entrant) -> tuple[float, float]:
        least = min(sample.least for sample in left[entrant])
        return -least, sum(sample.rate(least) for sample in left[entrant])

    for _ in range(turns := ((len(left) - 1) // count).bit_length()):
        samples = dict.fromkeys(itertools.chain(*left.values()))
        for sample in samples:
            sample.search(_WORK // (turns * len(samples)), rng)
        kept = sorted(left, key=harm)[: max(count, (len(left) + 1) // 2)]
        left = {entrant: left[entrant] for entrant in kept}
    return list(left)


def safest_schedule(
    plan: MeasurementPlan, gates: list[list[Gate]], schedules: list[list[int]]
) -> Sequence[int]:
    """One of the schedules. Each gives a layer to every orbit of these gates."""
    code = plan.code.with_logicals(None)
    if code.n > _MOST_QUBITS or not code.k:
        return schedules[0]
    halves = paulis.halves(plan.checks, split=code.is_css)
    sectors = [_Sector(code, gates, half) for half in halves]
    by_order = defaultdict(list)
    for layers in schedules:
        by_order[tuple(sector.cuts(layers) for sector in sectors)].append(tuple(layers))
    orders = _best(
        list(by_order)[:_MOST_ORDERS],
        lambda order: [s.of_hooks(cuts) for s, cuts in zip(sectors, order, strict=True)],
        _BEST_ORDERS,
    )
    finalists = [s for order in orders for s in by_order[order][: _MOST_SCHEDULES // len(orders)]]
    return _best(finalists, lambda layers: [sector.of_round(layers) for sector in sectors], 1)[0]
