"""How few more faults complete a hook to a logical error, given the hooks of earlier gadgets.

An error's class is which logical operators and generators it anticommutes with. A logical error
has a class with no generator and some logical. Flags belong to one gadget, and the faults of a
gadget that fire none are closed under addition, in however many rounds they happen. So a new gadget
keeps the distance d exactly if each of its hooks, with its own faults, needs d in all.

A table may take a hook for less safe than it is, but never for safer.
"""

import math
from abc import ABC, abstractmethod
from random import Random

import numpy as np

from qds_stim import paulis
from qds_stim.bits import Bits, Flags, Indices, Limbs, to_ints
from qds_stim.circuits.flag_patterns import Work
from qds_stim.circuits.gate_order import ErrorGraph

UNSAFE = 2**30  # the risk of a hook that lowers the distance

_MOST_DENSE_BITS = 15
_MOST_ENTRIES = 4_000_000  # of a table that meets in the middle
_MOST_GRAPH_LOGICALS = 4
_MOST_GRAPH_WEIGHT = 4  # heavier stabilizers have few orders whose hooks are all edges
# From its low end, an entry has bits for logicals, for a number of faults, and for the syndrome.
_LOGICAL_BITS, _FAULT_BITS, _SYNDROME_BITS = 16, 4, 44
_LOGICAL = np.uint64(2**_LOGICAL_BITS - 1)
_FAULTS = np.uint64(2**_FAULT_BITS - 1 << _LOGICAL_BITS)
_SYNDROME = ~(_LOGICAL | _FAULTS)


class Completions(ABC):
    """One kind of error of one code.

    Attributes:
        classes: The class of X, Z and Y on each qubit, in this table's form. Shape (3, n).
    """

    classes: np.ndarray
    counts_ways = False  # whether risks tells safe hooks apart

    @abstractmethod
    def risks(self, hooks: np.ndarray, faults: Indices, work: Work) -> Indices:
        """For each class, UNSAFE if it makes a logical error with fewer than d faults in all, and
        else the ways in which it does with d. Row i of hooks takes faults[i] itself."""

    @abstractmethod
    def work_to_add(self, faults: Indices) -> float:
        """What adding hooks of so many faults costs."""

    @abstractmethod
    def add(self, hooks: np.ndarray, faults: Indices) -> None:
        """Takes in the dangerous hooks of one gadget."""


def _single_errors(classes: np.ndarray) -> list[int]:
    return sorted(set(classes.ravel().tolist()) - {0})


class _EveryClass(Completions):
    """For each class, its completions, each divided by UNSAFE once for each of its faults."""

    counts_ways = True

    def __init__(self, classes: Bits, logicals: int, distance: int) -> None:
        self.classes = classes @ (1 << np.arange(classes.shape[2]))
        self._scales = np.ldexp(1.0, (distance - np.arange(distance + 2)) * 30)
        self._index = np.arange(1 << classes.shape[2])
        self._table = ((self._index > 0) & (self._index < 1 << logicals)).astype(float)
        for error in _single_errors(self.classes):
            self.add(np.array([error]), np.array([1]))

    def risks(self, hooks: np.ndarray, faults: Indices, work: Work) -> Indices:
        work.spend(6 * hooks.size)
        ways = self._table[hooks] * self._scales[faults, None]
        return np.minimum(ways, UNSAFE).astype(np.int64)

    def work_to_add(self, faults: Indices) -> float:
        return len(faults) * (4000 + 4 * len(self._table))

    def add(self, hooks: np.ndarray, faults: Indices) -> None:
        before = self._table.copy()
        for hook, count in zip(hooks.tolist(), faults.tolist(), strict=True):
            self._table += before[self._index ^ hook] / float(UNSAFE**count)


class _MeetInTheMiddle(Completions):
    """A sorted list of the errors of a few faults, in which a completion is found as two halves.

    It has every error of fewer than radius faults times any one later hook. So a completion's first
    hooks, up to the one that brings it to the radius, are listed, and so is the rest.

    A long syndrome is hashed. Equal hashes can only make a hook seem less safe.
    """

    def __init__(self, classes: Bits, logicals: slice, checks: slice, distance: int) -> None:
        rng, shift = Random(0), _LOGICAL_BITS + _FAULT_BITS
        images = [0] * classes.shape[2]
        for i, bit in enumerate(range(len(images))[logicals]):
            images[bit] = 1 << i
        for i, bit in enumerate(range(len(images))[checks]):
            is_exact = i < _SYNDROME_BITS
            images[bit] = (1 << i if is_exact else int(rng.random() * 2**_SYNDROME_BITS)) << shift
        rows = np.array(images, np.uint64)
        self.classes = np.array(
            [[np.bitwise_xor.reduce(rows[bits > 0]) for bits in pauli] for pauli in classes]
        )
        self._distance, self._radius = distance, self.radius(distance)
        errors = np.array(_single_errors(self.classes), np.uint64)
        self._keep(np.zeros(1, np.uint64))
        ball = self._entries
        for _ in range(self._radius):
            ball = np.sort((ball[:, None] ^ errors).ravel() + (_LOGICAL + np.uint64(1)))
            ball = ball[np.r_[True, ball[1:] != ball[:-1]]]
            self._keep(np.concatenate([self._entries, ball]))

    @staticmethod
    def radius(distance: int) -> int:
        """Half of the d - 2 faults that a completion can take, rounded up."""
        return (distance - 1) // 2

    @staticmethod
    def _faults(entries: Limbs) -> Limbs:
        return (entries & _FAULTS) >> np.uint64(_LOGICAL_BITS)

    def _keep(self, entries: Limbs) -> None:
        """Of each syndrome, the fewest faults, and the fewest that leave other logicals."""
        entries.sort()
        entries = entries[np.r_[True, (entries[1:] ^ entries[:-1]) & ~_FAULTS != 0]]
        is_third = (entries[2:] ^ entries[:-2]) & _SYNDROME == 0
        self._entries = entries[np.r_[True, True, ~is_third][: len(entries)]]
        faults = self._faults(self._entries)
        self._within = [self._entries[faults <= r] for r in range(self._radius + 1)]
        self._known: dict[int, dict[int, bool]] = {}

    def _are_unsafe(self, hooks: Limbs, halves: Limbs, most: int, work: Work) -> Flags:
        """Whether each hook, one of these halves and an entry make a logical error."""
        work.spend(30_000 + 100 * len(hooks) * len(halves))
        found, last = np.zeros(len(hooks), bool), len(self._entries) - 1
        for start in range(0, len(hooks), batch := 1 + 100_000 // len(halves)):
            wanted = (hooks[start : start + batch, None] ^ halves).ravel()
            at = np.searchsorted(self._entries, wanted & _SYNDROME)
            hits = np.flatnonzero((self._entries[np.minimum(at, last)] ^ wanted) & _SYNDROME == 0)
            for place in (at[hits], at[hits] + 1):
                other = self._entries[np.minimum(place, last)]
                apart = (other ^ wanted[hits]) & ~_FAULTS
                is_few = self._faults(other) + self._faults(wanted[hits]) <= most
                found[start + hits[(apart > 0) & (apart <= _LOGICAL) & is_few] // len(halves)] = (
                    True
                )
        return found

    def risks(self, hooks: np.ndarray, faults: Indices, work: Work) -> Indices:
        work.spend(50 * hooks.size)
        risks = np.zeros(hooks.shape, np.int64)
        for count in np.unique(faults).tolist():
            most, rows = self._distance - 1 - count, faults == count
            halves = self._within[max(0, most - self._radius)]
            asked, which = np.unique(hooks[rows].ravel(), return_inverse=True)
            if len(halves) == 1:
                is_unsafe = self._are_unsafe(asked, halves, most, work)
            else:  # which is slow enough to be worth remembering
                work.spend(500 * len(asked))
                known = self._known.setdefault(count, {})
                new = asked[[hook not in known for hook in asked.tolist()]]
                answers = self._are_unsafe(new, halves, most, work).tolist()
                known.update(zip(new.tolist(), answers, strict=True))
                is_unsafe = np.array([known[hook] for hook in asked.tolist()])
            risks[rows] = UNSAFE * is_unsafe[which].reshape(-1, hooks.shape[1])
        return risks

    def _before(self, faults: int) -> Limbs:
        """The errors to which a hook of so many faults is added."""
        most = min(self._radius - 1, self._distance - 2 - faults)
        return self._within[most] if most >= 0 else self._entries[:0]

    def work_to_add(self, faults: Indices) -> float:
        entries = len(self._entries) + sum(len(self._before(count)) for count in faults.tolist())
        return 40 * entries if entries <= _MOST_ENTRIES else math.inf

    def add(self, hooks: np.ndarray, faults: Indices) -> None:
        sums = [
            (self._before(count) ^ hook) + np.uint64(count << _LOGICAL_BITS)
            for hook, count in zip(hooks, faults.tolist(), strict=True)
        ]
        self._keep(np.concatenate([self._entries, *sums]))


class _ShortestPaths(Completions):
    """Where errors are the edges of a graph. A hook that is no edge counts as unsafe.

    Few hooks are edges, so their paths are not charged for, and the largest codes get no flags.
    """

    def __init__(self, classes: Bits, logicals: int, distance: int) -> None:
        self.classes = np.array([to_ints(pauli) for pauli in classes], object)
        self._distance, self._logicals = distance, logicals
        self._graph = ErrorGraph(logicals, classes.shape[2] - logicals)
        errors = _single_errors(self.classes)
        self._graph.add(errors, [1] * len(errors))

    def risks(self, hooks: np.ndarray, faults: Indices, work: Work) -> Indices:
        work.spend(300 * hooks.size)
        edges = sorted(hook for hook in set(hooks.ravel().tolist()) if self._graph.ends(hook))
        fewest = {
            edge: min(self._graph.completion(edge, i) for i in range(self._logicals))
            for edge in edges
        }
        totals = np.array([[fewest.get(hook, 0) for hook in row] for row in hooks.tolist()])
        return UNSAFE * (totals + faults[:, None] < self._distance)

    def work_to_add(self, faults: Indices) -> float:
        return 0

    def add(self, hooks: np.ndarray, faults: Indices) -> None:
        self._graph.add(hooks.tolist(), faults.tolist())


def _sector_tables(classes: Bits, k: int, distance: int, weight: int) -> list[Completions] | None:
    """For errors of these classes, whose first k bits are logicals."""
    if classes.shape[2] <= _MOST_DENSE_BITS:
        return [_EveryClass(classes, k, distance)]
    is_graph = k <= _MOST_GRAPH_LOGICALS and classes[:, :, k:].sum(axis=2).max() <= 2
    errors, radius = (
        len(set(to_ints(classes.reshape(-1, classes.shape[2])))),
        _MeetInTheMiddle.radius(distance),
    )
    groups = [slice(i, min(k, i + _LOGICAL_BITS)) for i in range(0, k, _LOGICAL_BITS)]
    entries = math.comb(errors, max(0, radius - 1)) * errors * len(groups)
    is_small = entries <= _MOST_ENTRIES and distance <= 2**_FAULT_BITS
    if is_graph and (weight <= _MOST_GRAPH_WEIGHT or not is_small):
        return [_ShortestPaths(classes, k, distance)]
    if is_small:
        return [_MeetInTheMiddle(classes, group, slice(k, None), distance) for group in groups]
    return None


def sectors(logicals: Bits, checks: Bits) -> list[tuple[Bits, Bits]]:
    """The logicals and generators that see X errors, and then Z errors, if those can be judged
    apart. Judging them apart is stricter, and is what memory_x and memory_z need."""
    if (pure := paulis.pure_logicals(logicals, checks)) is None:
        return [(logicals, checks)]
    return [(pure[paulis.has_x(pure) == x], checks[paulis.has_x(checks) == x]) for x in (0, 1)]


def tables_for(logicals: Bits, checks: Bits, distance: int, weight: int) -> list[Completions]:
    """Tables that together judge every hook, or none if the code is too large for that.

    weight is that of the heaviest stabilizer to be measured.
    """
    tables = []
    for own, generators in sectors(logicals, checks):
        classes = paulis.one_qubit_classes(np.vstack([own, generators]))
        found = _sector_tables(classes, len(own), distance, weight)
        if found is None:
            return []
        tables += found
    return tables
