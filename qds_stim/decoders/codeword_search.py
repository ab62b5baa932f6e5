"""Step 1 for blocks that are too large for a table.

A shortened BCH code has an algebraic bounded-distance decoder: Berlekamp-Massey, then Chien.

Any code has ordered-statistics decoding on several information sets (after Fossorier and Lin).
Order i tries every codeword that differs from the word in i places of an information set. With
disjoint sets, each finished order raises a floor under the cost of all codewords not yet tried, and
the search stops once the best one is under it. So it is exact unless it runs out of orders.
"""

import math

import numpy as np
import numpy.typing as npt

from qds_stim import gf2
from qds_stim.binary_distance import InformationSet, information_sets
from qds_stim.bits import Bits, Flags, Floats, Indices, Limbs, pack
from qds_stim.errors import InputError
from qds_stim.jit import count_ones, kernel, lowest_one
from qds_stim.linear_map import LinearMap
from qds_stim.plans.bch import galois_field

MAX_EXACT_RANK = 20  # up to here the most likely codeword is always found
_SOFT_BUDGET = 150_000  # codewords tried for one word, beyond that rank
_BOUNDED_BUDGET = 10**8
_FEWEST_SETS = 6

Elements = npt.NDArray[np.uint16]


@kernel
def _locator(sums: Indices, exp: Indices, log: Indices, work: Indices) -> int:
    """Leaves the error locator in work[0] and returns its length, or stops once that exceeds t.

    sums[i] is the word at alpha^i. In a binary code every second discrepancy is zero, so t steps
    do. log[0] points past the powers in exp, at zeros, so a product needs no test for zero.
    """
    t, order = work.shape[1] - 1, len(log) - 1
    for i in range(t + 1):
        work[0, i] = work[1, i] = i == 0
    length, last_length, shift, last_log = 0, 0, 1, 0
    for step in range(0, 2 * t, 2):
        discrepancy = sums[step + 1]
        for i in range(1, length + 1):
            discrepancy ^= exp[log[work[0, i]] + log[sums[step + 1 - i]]]
        if discrepancy:
            grows = 2 * length <= step
            if grows and step + 1 - length > t:
                return t + 1
            scale = log[discrepancy] - last_log
            scale += order * (scale < 0)
            for i in range(length + 1):
                work[2, i] = work[0, i]
            for i in range(last_length + 1):
                work[0, i + shift] ^= exp[scale + log[work[1, i]]]
            if grows:
                for i in range(length + 1):
                    work[1, i] = work[2, i]
                length, last_length, shift, last_log = (
                    step + 1 - length,
                    length,
                    0,
                    log[discrepancy],
                )
        shift += 2
    return length


@kernel
def _decode(
    odd_sums: Elements,
    exp: Indices,
    log: Indices,
    runs: Elements,
    run_start: Indices,
    length: int,
    flips: Limbs,
    failed: Flags,
) -> None:
    t = len(run_start) - 1
    sums = np.zeros(2 * t + 1, np.int64)
    work = np.zeros((3, t + 1), np.int64)
    values = np.zeros(64 * flips.shape[1], np.uint16)
    for shot in range(len(odd_sums)):
        seen = 0
        for i in range(t):
            sums[2 * i + 1] = odd_sums[shot, i]
            sums[2 * i + 2] = exp[2 * log[sums[i + 1]]]
            seen |= sums[2 * i + 1]
        if not seen:
            continue
        degree = _locator(sums, exp, log, work)
        roots = 0
        if degree <= t:
            # Chien search. Term j of the locator at alpha^-i, for i = 0, 1, ..., is a run of
            # consecutive table entries, so all positions are tried with vector instructions.
            for i in range(len(values)):
                values[i] = 1
            for j in range(1, degree + 1):
                start = np.uint64(run_start[j, work[0, j]])
                for i in range(len(values)):
                    values[i] ^= runs[start + np.uint64(i)]
            for limb in range(flips.shape[1]):
                found = np.uint64(0)
                for i in range(64):
                    is_root = values[np.uint64(64 * limb + i)] == 0 and 64 * limb + i < length
                    found |= np.uint64(is_root) << np.uint64(i)
                flips[shot, limb] = found
                roots += count_ones(found)
        failed[shot] = roots != degree  # this includes a root among the removed positions


class BchDecoder:
    """Finds the at most t flips in words of the given length."""

    def __init__(self, length: int, m: int, t: int) -> None:
        field = galois_field(m)
        order, self._length = field.order, length
        powers = field.exp[np.outer(np.arange(length), np.arange(1, 2 * t, 2)) % order]
        as_bits = powers[:, :, None] >> np.arange(16) & 1
        self._odd_sums = LinearMap(as_bits.reshape(length, -1).astype(np.uint8))
        self._exp = np.concatenate([field.exp, np.zeros(2 * order + 1, np.int64)])
        self._log = np.concatenate([[2 * order], field.log[1:]])

        padded = 64 * -(-length // 64)
        runs, used = [np.zeros(padded, np.int64)], padded  # the run of a zero coefficient
        self._run_start = np.zeros((t + 1, order + 1), np.int64)
        for j in range(1, t + 1):
            cycle = order // math.gcd(j, order)
            for first in range(order // cycle):
                runs.append(field.exp[(first - j * np.arange(cycle + padded)) % order])
                self._run_start[j, runs[-1][:cycle]] = used + np.arange(cycle)
                used += cycle + padded
        self._runs = np.concatenate(runs).astype(np.uint16)

    def find_flips(self, words: Limbs) -> tuple[Limbs, Flags]:
        flips, failed = np.zeros_like(words), np.zeros(len(words), bool)
        odd_sums = self._odd_sums(words).view(np.uint16)
        tables = (self._exp, self._log, self._runs, self._run_start)
        _decode(odd_sums, *tables, self._length, flips, failed)
        return flips, failed


@kernel
def _cost(flips: Limbs, costs: Floats) -> tuple[float, int]:
    total, count = 0.0, 0
    for limb in range(len(flips)):
        left = flips[limb]
        while left:
            total += costs[64 * limb + lowest_one(left)]
            count += 1
            left &= left - np.uint64(1)
    return total, count


@kernel
def _search(
    words: Limbs,
    rows: Limbs,
    pivots: Indices,
    floors: Floats,
    costs: Floats,
    least: Floats,
    distance: int,
    best: Limbs,
    best_cost: Floats,
) -> None:
    """Improves best and best_cost. least[h] is the least that h flips can cost."""
    sets, l, limbs = rows.shape
    starts = np.zeros((sets, limbs), np.uint64)
    partial = np.zeros((len(floors) + 1, limbs), np.uint64)
    chosen = np.zeros(len(floors) + 1, np.int64)
    for shot in range(len(words)):
        floor = 0.0
        if best_cost[shot] < np.inf:
            best_cost[shot], count = _cost(best[shot], costs)
            floor = least[max(0, distance - count)]
        for stage in range(len(floors) * sets):
            if best_cost[shot] <= floor:
                break
            order, s = stage // sets, stage % sets
            if order == 0:
                for limb in range(limbs):
                    starts[s, limb] = words[shot, limb]
                for i in range(l):
                    pivot = pivots[s, i]
                    if words[shot, pivot >> 6] >> np.uint64(pivot & 63) & np.uint64(1):
                        for limb in range(limbs):
                            starts[s, limb] ^= rows[s, i, limb]
            for limb in range(limbs):
                partial[0, limb] = starts[s, limb]
            # partial[d] has the rows chosen[1..d] added, and is up to date below depth.
            depth = 1
            for d in range(order + 1):
                chosen[d] = d - 1
            while best_cost[shot] > floor:
                for d in range(depth, order + 1):
                    for limb in range(limbs):
                        partial[d, limb] = partial[d - 1, limb] ^ rows[s, chosen[d], limb]
                count = 0
                for limb in range(limbs):
                    count += count_ones(partial[order, limb])
                if least[count] < best_cost[shot]:
                    cost = _cost(partial[order], costs)[0]
                    if cost < best_cost[shot]:
                        best_cost[shot] = cost
                        for limb in range(limbs):
                            best[shot, limb] = partial[order, limb]
                        # Any other codeword is at least the code's distance from this one.
                        floor = max(floor, least[max(0, distance - count)])
                depth = order
                while depth and chosen[depth] == l - 1 - order + depth:
                    depth -= 1
                if not depth:
                    break
                chosen[depth] += 1
                for d in range(depth, order):
                    chosen[d + 1] = chosen[d] + 1
            floor = max(floor, floors[order, s])


def _floors(sets: list[InformationSet], costs: Floats, orders: int) -> Floats:
    """Entry (i, s): what an untried codeword costs at least, once set s has finished order i."""
    own = [np.cumsum([0, *np.sort(costs[s.own]), np.inf]) for s in sets]
    after = np.array(
        [[own[j][s.ones_beyond(i)] for j, s in enumerate(sets)] for i in range(-1, orders)]
    )
    floors = np.zeros((orders, len(sets)))
    for i, s in np.ndindex(floors.shape):
        floors[i, s] = after[i + 1, : s + 1].sum() + after[i, s + 1 :].sum()
    return floors


def _tries(l: int, orders: int, sets: int) -> int:
    return sets * sum(math.comb(l, i) for i in range(orders))


class OrderedSearch:
    """Finds the cheapest flips that give a codeword, and fails if they cost more than radius.

    With a finite radius the search is always exact. A BCH decoder's answer can be its start.
    """

    def __init__(
        self, matrix: Bits, costs: Floats, radius: float, t: int, start: BchDecoder | None = None
    ) -> None:
        l = len(matrix)
        sets = information_sets(matrix, np.argsort(-costs, kind="stable").tolist())
        if radius < np.inf:
            enough = (i for i in range(l) if sum(s.ones_beyond(i) for s in sets) > t)
            orders = next(enough, l) + 1
            if _tries(l, orders, len(sets)) > _BOUNDED_BUDGET:
                raise InputError(
                    f"Bounded-distance decoding of {t} flips is out of reach for a block of {l} "
                    "generators with no algebraic structure, so use qds-two-step-soft or qds-beam."
                )
        elif l <= MAX_EXACT_RANK:
            orders = l + 1
        else:
            rng = np.random.default_rng(0)
            while len(sets) < _FEWEST_SETS:
                order = np.argsort(-costs * rng.random(len(costs))).tolist()
                sets.append(InformationSet(*gf2.row_reduce(matrix, order), own=[]))
            orders = max(
                i for i in range(2, 8) if i == 2 or _tries(l, i, len(sets)) <= _SOFT_BUDGET
            )
        self._tables = (
            np.array([pack(s.matrix) for s in sets]),
            np.array([s.pivots for s in sets], np.int64),
            _floors(sets, costs, orders),
            costs,
            np.cumsum([0, *np.sort(costs)]),
            2 * t + 1,
        )
        self._radius, self._start = radius, start
        # The true codeword is among those tried whenever there are at most this many flips.
        self.reach = t if start or orders > l else sum(s.ones_beyond(orders - 1) for s in sets) - 1

    def find_flips(self, words: Limbs) -> tuple[Limbs, Flags]:
        flips, cost = np.zeros_like(words), np.full(len(words), np.inf)
        if self._start:
            flips, failed = self._start.find_flips(words)
            cost[~failed] = 0  # finite, for the search to work out
        _search(words, *self._tables, flips, cost)
        return flips, cost > self._radius
