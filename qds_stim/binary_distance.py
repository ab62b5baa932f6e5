"""The minimum distance of a binary code, by Brouwer and Zimmermann's method.

A codeword is fixed by its bits on an information set. Once every codeword with at most i ones on
each of several disjoint sets has been seen, any other has more than i ones on each of them.
"""

import math
from dataclasses import dataclass

import numpy as np

from qds_stim import gf2
from qds_stim.bits import Bits, pack, popcount

_MOST_SETS = 16
_MOST_LIMBS = 20_000_000  # of codewords, enumerated at one weight


@dataclass(frozen=True, eq=False)
class InformationSet:
    """A generator matrix that is the identity on pivots. No earlier set has those in own."""

    matrix: Bits
    pivots: list[int]
    own: list[int]

    def ones_beyond(self, weight: int) -> int:
        """The fewest ones on own, for a vector with more than weight ones on the pivots."""
        return max(0, weight + 1 - (len(self.pivots) - len(self.own)))


def _greedy_sets(matrix: Bits, order: list[int]) -> list[InformationSet]:
    sets: list[InformationSet] = []
    used: list[int] = []
    while order and len(sets) < _MOST_SETS:
        reduced, pivots = gf2.row_reduce(matrix, order + used)
        own = sorted(set(pivots) - set(used))
        if 2 * len(own) <= len(pivots) and sets:
            break
        sets.append(InformationSet(reduced, pivots, own))
        used += own
        taken = set(own)
        order = [j for j in order if j not in taken]
    return sets


def information_sets(matrix: Bits, order: list[int] | None = None) -> list[InformationSet]:
    """Information sets that overlap little, preferring columns early in the order."""
    l, length = matrix.shape
    best = _greedy_sets(matrix, order or list(range(length)))
    rng = np.random.default_rng(0)
    for _ in range(20 if l <= 100 else 0):
        if sum(len(s.own) == l for s in best) == min(length // l, _MOST_SETS):
            break
        other = _greedy_sets(matrix, rng.permutation(length).tolist())
        best = max(best, other, key=lambda sets: sum(s.ones_beyond(2) for s in sets))
    return best


def correctable_flips(matrix: Bits) -> tuple[int, bool]:
    """Returns t = (d - 1) // 2 and True, or a lower bound on it and False."""
    l, length = matrix.shape
    sets = information_sets(matrix)
    levels = [gf2.subset_sums(pack(s.matrix)) for s in sets]
    lightest, unseen = length, 1
    for weight in range(1, l + 1):
        if math.comb(l, weight) * len(sets) * -(-length // 64) > _MOST_LIMBS:
            return (unseen - 1) // 2, False
        lightest = min(lightest, *(int(popcount(next(level)).min()) for level in levels))
        unseen = sum(s.ones_beyond(weight) for s in sets)
        if (unseen - 1) // 2 >= (lightest - 1) // 2:
            break
    return (lightest - 1) // 2, True
