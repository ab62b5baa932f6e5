"""Sets of independent faults: counting, listing and drawing them, and the shots that they cause.

A location fails with its own probability, and then has one of a few equally likely effects. It
also has a whole-number cost, and a set's level is the sum of its costs. With every cost 1, the
level is the number of faults. With costs near -log(odds), the likeliest sets have the lowest
levels.

A set's probability is that of no fault at all, times the product of its odds. Every question here
is answered from a table whose entry [level, i] sums over the sets among the first i locations.
The tables only ever add positive terms, so the smallest probabilities keep their precision.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse

from qds_stim.bits import Bytes, Floats, Indices
from qds_stim.jit import kernel

NO_FAULT = -1  # pads the rows of an array of sets


class Locations(NamedTuple):
    """Location i has the effects numbered from first[i], and there are choices[i] of them."""

    odds: Floats
    first: Indices
    choices: Indices
    costs: Indices


@kernel
def _fill(table: Floats, values: Floats, costs: Indices, or_more: bool) -> None:
    """Sums products of values, over the sets of exactly each level or of that level or more."""
    table[0, 0] = 1.0
    for i in range(len(values)):
        table[0, i + 1] = table[0, i] * (1 + values[i]) if or_more else 1.0
    for level in range(1, len(table)):
        for i in range(len(values)):
            rest = level - costs[i]
            term = values[i] * table[max(rest, 0), i] if or_more or rest >= 0 else 0.0
            table[level, i + 1] = table[level, i] + term


@kernel
def _last_within(table: Floats, level: int, end: int, value: float) -> int:
    """The last i below end whose entry is at most value."""
    low = 0
    while end > 1:
        half = end >> 1
        low += half * (table[level, low + half] <= value)
        end -= half
    return low


@kernel
def _draw(
    at: Locations, table: Floats, level: int, sets: Indices, rng: np.random.Generator
) -> Indices:
    """Picks each set's last location first. Returns sets, or a wider array if they outgrow it."""
    for row in range(len(sets)):
        left, end, size = level, len(at.odds), 0
        while end:
            value = rng.random() * table[left, end]
            if value < table[left, 0]:  # the share of the empty set
                break
            end = _last_within(table, left, end, value)
            if size == sets.shape[1]:
                narrow, sets = sets, np.full((len(sets), size + 4), NO_FAULT)
                for earlier in range(row + 1):
                    for column in range(size):
                        sets[earlier, column] = narrow[earlier, column]
            choice = int(rng.random() * at.choices[end]) if at.choices[end] > 1 else 0
            sets[row, size] = at.first[end] + choice
            left, size = max(left - at.costs[end], 0), size + 1
    return sets


@kernel
def _unrank(
    at: Locations, counts: Floats, level: int, ranks: Indices, sets: Indices, odds: Floats
) -> None:
    """Fills in the sets, and multiplies each entry of odds by those of its set."""
    for row in range(len(ranks)):
        left, end, size, rank = level, len(at.odds), 0, ranks[row]
        while left:
            end = _last_within(counts, left, end, float(rank))
            rank -= int(counts[left, end])
            left -= at.costs[end]
            sets[row, size] = at.first[end]
            odds[row] *= at.odds[end]
            if at.choices[end] > 1:
                sets[row, size] += rank // int(counts[left, end])
                rank %= int(counts[left, end])
                odds[row] /= at.choices[end]
            size += 1


class FaultSets:
    """The sets of faults at some locations. An array of sets has the effects of one in each row.

    Args:
        probabilities: Of each location, all below 1.
        first: The number of each location's first effect. By default it is the location's own.
        choices: How many effects each location has, by default 1.
        costs: Of each location, by default 1.

    >>> faults = FaultSets(np.array([0.1, 0.2, 0.3]))
    >>> faults.count(2), faults.unrank(2, np.arange(3))[0].tolist()
    (3.0, [[1, 0], [2, 0], [2, 1]])
    """

    def __init__(
        self,
        probabilities: Floats,
        first: Indices | None = None,
        choices: Indices | None = None,
        costs: Indices | None = None,
    ) -> None:
        ones = np.ones(len(probabilities), np.int64)
        self.probabilities = probabilities
        self.odds = probabilities / (1 - probabilities)
        self._none = math.exp(np.log1p(-probabilities).sum())
        self._at = Locations(
            self.odds,
            np.arange(len(ones)) if first is None else first,
            ones if choices is None else choices,
            ones if costs is None else costs,
        )
        self._cheapest = int(self._at.costs.min()) if len(ones) else 1
        self._tables: dict[tuple[bool, bool], Floats] = {}

    def _table(self, level: int, *, counting: bool = False, or_more: bool = False) -> Floats:
        """Has the rows up to this level at least."""
        if (rows := len(self._tables.get((counting, or_more), ()))) <= level:
            rows = max(level + 1, rows + rows // 4)
            table = self._tables[counting, or_more] = np.zeros((rows, len(self.odds) + 1))
            values = self._at.choices.astype(float) if counting else self.odds
            _fill(table, values, self._at.costs, or_more)
        return self._tables[counting, or_more]

    def count(self, level: int) -> float:
        """The number of sets of this level."""
        return float(self._table(level, counting=True)[level, -1])

    def probability(self, level: int, *, or_more: bool = False) -> float:
        """The probability that a shot's faults have this level."""
        return self._none * float(self._table(level, or_more=or_more)[level, -1])

    def draw(
        self, level: int, samples: int, rng: np.random.Generator, *, or_more: bool = False
    ) -> Indices:
        """Sets from their true distribution, given their level."""
        sets = np.full((samples, min(level // self._cheapest, 8) if or_more else level), NO_FAULT)
        return _draw(self._at, self._table(level, or_more=or_more), level, sets, rng)

    def unrank(self, level: int, ranks: Indices) -> tuple[Indices, Floats]:
        """The sets with these numbers, which are below count(level), and their probabilities."""
        sets = np.full((len(ranks), min(level // self._cheapest, len(self.odds))), NO_FAULT)
        odds = np.ones(len(ranks))
        _unrank(self._at, self._table(level, counting=True), level, ranks, sets, odds)
        return sets, self._none * odds


@kernel
def _apply(sets: Indices, starts: Indices, columns: Indices, values: Bytes, out: Bytes) -> None:
    for shot in range(len(sets)):
        for member in range(sets.shape[1]):
            effect = sets[shot, member]
            if effect != NO_FAULT:
                for i in range(np.uint64(starts[effect]), np.uint64(starts[effect + 1])):
                    out[shot, np.uint64(columns[i])] ^= values[i]


class Effects:
    """What each fault flips, kept as the nonzero bytes of its packed shot.

    Args:
        effects: A row for each fault, with its detectors and then its observables.
        detectors: How many of the columns are detectors.

    Attributes:
        width: The bytes in a shot.
    """

    def __init__(self, effects: scipy.sparse.csr_array, detectors: int) -> None:
        self._split = -(-detectors // 8)
        self.width = self._split + -(-(effects.shape[1] - detectors) // 8)
        bits = effects.indices + (effects.indices >= detectors) * (8 * self._split - detectors)
        packed = scipy.sparse.csr_array(
            ((1 << (bits & 7)).astype(np.uint8), bits >> 3, effects.indptr.copy()),
            shape=(effects.shape[0], self.width),
        )
        packed.sum_duplicates()
        self._rows = packed.indptr.astype(np.int64), packed.indices.astype(np.int64), packed.data

    def equals(self, other: "Effects") -> bool:
        return all(map(np.array_equal, self._rows, other._rows))

    def shots(self, sets: Indices) -> tuple[Bytes, Bytes]:
        """The packed detectors and observables for each row of effect numbers."""
        out = np.zeros((len(sets), self.width), np.uint8)
        _apply(np.ascontiguousarray(sets), *self._rows, out)
        return np.ascontiguousarray(out[:, : self._split]), out[:, self._split :]
