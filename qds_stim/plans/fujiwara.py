"""A reconstruction of the scheme that arXiv:2311.16044 credits to Fujiwara and compares with.

It measures the l generators; their product, 2t times; and for i = 1..t, the m_i rows of a matrix
that detects every error of weight 2i, 2t - 2i + 1 times over. A syndrome of odd weight is then
seen 2t more times, and one of weight 2i at least 2t - 2i + 1 more, so the distance is >= 2t + 1.
"""

import math

import numpy as np

from qds_stim import gf2
from qds_stim.bits import Bits, distinct, pack
from qds_stim.errors import InputError, require_int
from qds_stim.limits import MAX_MEASUREMENTS, MAX_T
from qds_stim.plans.bch import galois_field
from qds_stim.plans.sm_code import SmCode, single_block

_MOST_SUBSETS = 300_000  # of i columns, enumerated to verify a random matrix


def _detecting_rows(l: int, i: int) -> int:
    """m_i = ceil(log2(C(l, 2i) - C(l - 2i, 2i)) + log2 e)."""
    overlapping = math.comb(l, 2 * i) - math.comb(l - 2 * i, 2 * i)
    return math.ceil(math.log2(overlapping) + math.log2(math.e))


def fujiwara_extra(l: int, t: int) -> int:
    """The measurements beyond l."""
    require_int("t", t, 1, MAX_T)
    if 2 * t > l:
        raise InputError(
            f"fujiwara:{t} needs at least {2 * t} generators to encode, not {l}, because its "
            f"row count takes the logarithm of the number of syndromes of weight 2t."
        )
    return 2 * t + sum((2 * t - 2 * i + 1) * _detecting_rows(l, i) for i in range(1, t + 1))


def _subset(rank: int, size: int) -> list[int]:
    """The subset at this place in colexicographic order."""
    members = []
    for remaining in range(size, 0, -1):
        member = remaining - 1
        while math.comb(member + 1, remaining) <= rank:
            member += 1
        rank -= math.comb(member, remaining)
        members.append(member)
    return members


def undetected_errors(matrix: Bits, i: int) -> list[list[int]]:
    """Some sets of 2i columns that sum to zero; none if there are none.

    Such a set is i columns that all precede i others with the same sum.
    """
    l = matrix.shape[1]
    levels = gf2.subset_sums(pack(matrix.T))
    lowest = np.arange(l)
    sums = next(levels)
    for size in range(1, i):
        lowest = np.concatenate([lowest[: math.comb(j, size)] for j in range(l)])
        sums = next(levels)
    highest = np.repeat(np.arange(l), [math.comb(j, i - 1) for j in range(l)])
    first, group = distinct(sums)
    clashes = np.flatnonzero(lowest > highest[first[group]])[:l]  # the first of a group ends first
    return [_subset(int(j), i) + _subset(int(first[group[j]]), i) for j in clashes]


def detecting_matrix(l: int, i: int, rng: np.random.Generator) -> Bits:
    """An m_i by l matrix in which no 2i columns sum to zero."""
    matrix = rng.integers(2, size=(_detecting_rows(l, i), l), dtype=np.uint8)
    if math.comb(l, i) <= _MOST_SUBSETS:
        while errors := undetected_errors(matrix, i):
            redrawn = sorted({int(rng.choice(error)) for error in errors})
            matrix[:, redrawn] = rng.integers(2, size=(len(matrix), len(redrawn)))
        return matrix
    # Too many to enumerate, so take rows for which the BCH bound proves it: distance 2i + 1.
    m = l.bit_length()
    field = galois_field(m)
    powers = field.exp[np.outer(np.arange(1, 2 * i, 2), np.arange(l)) % field.order]
    checks = (powers[:, None, :] >> np.arange(m)[:, None] & 1).reshape(-1, l).astype(np.uint8)
    checks = checks[gf2.independent_rows(checks)]
    if len(checks) > len(matrix):
        raise InputError(
            f"Fujiwara's scheme for {l} generators needs a matrix that detects every error of "
            f"weight {2 * i}, and that is too large to verify: use a smaller t."
        )
    matrix[: len(checks)] = checks
    return matrix


def fujiwara_code(l: int, t: int, seed: int = 0) -> SmCode:
    require_int("The number of measurements", l + fujiwara_extra(l, t), 1, MAX_MEASUREMENTS)
    rng = np.random.default_rng(seed)
    measured = [np.eye(l, dtype=np.uint8), np.ones((2 * t, l), np.uint8)]
    for i in range(1, t + 1):
        measured += [detecting_matrix(l, i, rng)] * (2 * t - 2 * i + 1)
    return single_block(np.vstack(measured).T, t)
