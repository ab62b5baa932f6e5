"""Step 1 for a decoder that goes on to compare the rounds: it follows the syndrome through them.

A data error in mid-round leaves the tail of a codeword, which an SM code's own decoder often fails
on, or takes for a distant codeword. So each block weighs several explanations of its word: what
that decoder found, and each fault or pair of faults of the error model that leaves a codeword. An
explanation also pays for any change of syndrome that it needs since the round before, and on a
second pass until the round after. The cheapest one wins, and a tie goes to the one tried first. If
all are dear, the block keeps its last syndrome, so that the next round stands in for this one.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from qds_stim import gf2
from qds_stim.bits import Flags, Floats, Indices, Limbs, distinct, nonzero_rows, pack
from qds_stim.decoders.costs import UNIT, whole_costs
from qds_stim.decoders.step_one import StepOne, fits_in_table
from qds_stim.error_models.fault_list import merge
from qds_stim.errors import InputError
from qds_stim.jit import kernel, lowest_one
from qds_stim.linear_map import LinearMap, hash_matrix, salts
from qds_stim.plans.sm_code import Block, SmCode

_SHARE = 0.8  # of a fault's cost, since the round on the other side may have been misread too
_LIMIT = 0.75 * UNIT  # for each position: dearer explanations of a word are not believed


class _ChangeCosts(NamedTuple):
    """The cost of a change of syndrome between two rounds that neither of their words shows.

    Attributes:
        salts: The hash of each bit of the syndrome.
        keys: The hashes of the changes that one fault makes, in order.
        costs: Of each of those.
        typical: The cost of each fault in any other change, which takes two or more.
    """

    salts: Limbs
    keys: Limbs
    costs: Floats
    typical: float


def _changes_of(syndromes: Limbs, probabilities: Floats) -> _ChangeCosts:
    """From the syndrome and the probability of each fault in a round."""
    changed, width = nonzero_rows(syndromes), 64 * syndromes.shape[1]
    hashes = LinearMap.hashing(width)(syndromes[changed])[:, 0]
    keys, groups = np.unique(hashes, return_inverse=True)
    p = merge(groups, probabilities[changed], len(keys))
    typical = whole_costs(np.array([p.sum() / max(1, len(p))]))[0]
    costs = np.rint(_SHARE * whole_costs(p))
    return _ChangeCosts(salts(width), keys, costs, float(np.rint(_SHARE * typical)))


@kernel
def _change_cost(one: Limbs, other: Limbs, changes: _ChangeCosts) -> float:
    key, ones = np.uint64(0), 0
    for limb in range(len(one)):
        left = one[limb] ^ other[limb]
        while left:
            key ^= changes.salts[64 * limb + lowest_one(left)]
            left &= left - np.uint64(1)
            ones += 1
    if ones == 0:
        return 0.0
    place = np.searchsorted(changes.keys, key)
    if place < len(changes.keys) and changes.keys[place] == key:
        return changes.costs[place]
    return changes.typical * max(2, (ones + 1) // 2)


class RoundFaults(NamedTuple):
    """The faults of a mean round: what each adds to its own word, and to the syndrome after it."""

    words: Limbs
    syndromes: Limbs
    probabilities: Floats


class _FaultTable(NamedTuple):
    """A block's faults, cheapest first, after no fault at all.

    Attributes:
        keys: A linear hash of the parity checks that each fault breaks.
        costs: Of each fault.
        misread: What it adds to the syndrome that is read from its word.
        syndromes: What it adds to the true syndrome.
        heads: The first fault whose key has these low bits, or -1.
        links: The next such fault after each.
        codewords: The block's codeword for each bit of the syndrome.
        flip_costs: Of each position.
        limit: An explanation that costs this much is not believed.
    """

    keys: Limbs
    costs: Floats
    misread: Limbs
    syndromes: Limbs
    heads: Indices
    links: Indices
    codewords: Limbs
    flip_costs: Floats
    limit: float


class _Words(NamedTuple):
    """A block's words, with a row for each round and shot.

    Attributes:
        keys: The hash of the parity checks that it breaks.
        read: The syndrome that it stands for if it has no flips.
        found: The syndrome that the SM code's decoder found.
        flips: The flips which that takes.
    """

    keys: Limbs
    read: Limbs
    found: Limbs
    flips: Limbs


@kernel
def _flip_cost(flips: Limbs, other: Limbs, table: _FaultTable) -> float:
    """Of the flips that are needed if the syndrome differs by other from the one found."""
    cost = 0.0
    for limb in range(len(flips)):
        needed = flips[limb]
        for part in range(len(other)):
            left = other[part]
            while left:
                needed ^= table.codewords[64 * part + lowest_one(left), limb]
                left &= left - np.uint64(1)
        while needed:
            cost += table.flip_costs[64 * limb + lowest_one(needed)]
            needed &= needed - np.uint64(1)
    return cost


@kernel
def _track(
    words: _Words, table: _FaultTable, changes: _ChangeCosts, ahead: int, starts: Limbs
) -> None:
    """Fills in the syndrome at the start of each round but the last, which is the perfect one.

    The first `ahead` rounds are compared with the start that the next one has already.
    """
    keys, read, found, flips = words
    shots, limbs, low_bits = starts.shape[1], starts.shape[2], np.uint64(len(table.heads) - 1)
    latest, start, end, best = np.zeros((4, limbs), np.uint64)
    for shot in range(shots):
        latest.fill(0)
        for index in range(len(starts) - 1):
            row = index * shots + shot
            for limb in range(limbs):
                start[limb] = 0
            cost = _flip_cost(flips[row], start, table)
            if cost == 0:
                for limb in range(limbs):
                    starts[index, shot, limb] = latest[limb] = found[row, limb]
                continue
            for limb in range(limbs):
                start[limb] = found[row, limb] ^ latest[limb]
            following = starts[index + 1, shot]
            least = min(table.limit, _flip_cost(flips[row], start, table))
            cost += _change_cost(found[row], latest, changes)
            if index < ahead:
                cost += _change_cost(found[row], following, changes)
                least += _change_cost(latest, following, changes)
            for limb in range(limbs):
                best[limb] = found[row, limb] if cost < least else latest[limb]
                starts[index, shot, limb] = best[limb]
            least = min(least, cost)
            for a in range(len(table.keys)):
                if 2 * table.costs[a] >= least:
                    break
                rest = keys[row, 0] ^ table.keys[a]
                b = table.heads[rest & low_bits]
                while b >= 0 and table.costs[a] + table.costs[b] < least:
                    if table.keys[b] == rest:
                        for limb in range(limbs):
                            misread = table.misread[a, limb] ^ table.misread[b, limb]
                            added = table.syndromes[a, limb] ^ table.syndromes[b, limb]
                            start[limb] = read[row, limb] ^ misread
                            end[limb] = start[limb] ^ added
                        cost = (
                            table.costs[a] + table.costs[b] + _change_cost(start, latest, changes)
                        )
                        if index < ahead:
                            cost += _change_cost(end, following, changes)
                        if cost < least:
                            least = cost
                            for limb in range(limbs):
                                starts[index, shot, limb], best[limb] = start[limb], end[limb]
                    b = table.links[b]
            for limb in range(limbs):
                latest[limb] = best[limb]


def _chains(keys: Limbs) -> tuple[Indices, Indices]:
    """The heads and links of a hash table."""
    heads, links = np.full(4 << len(keys).bit_length(), -1), np.full(len(keys), -1)
    for fault, bucket in reversed(list(enumerate((keys % np.uint64(len(heads))).tolist()))):
        links[fault], heads[bucket] = heads[bucket], fault
    return heads, links


class _BlockTracker:
    """mean_faults is how many faults spoil its word, on average."""

    def __init__(self, code: SmCode, block: Block, faults: RoundFaults, flips: Floats) -> None:
        matrix = code.generator_matrix
        inside: Flags = np.isin(np.arange(matrix.shape[1]), block.positions)
        inverse = gf2.right_inverse(matrix) * inside[:, None]
        parity = np.diag(inside).astype(np.uint8) ^ gf2.matmul(inverse, matrix)
        self._inside, self._read = pack(inside), LinearMap(inverse)
        self._hash = LinearMap(gf2.matmul(parity, hash_matrix(len(inside))))

        words = faults.words & self._inside
        syndromes = LinearMap(gf2.matmul(matrix, inverse))(faults.syndromes)
        first, groups = distinct(np.hstack([words, syndromes]))
        p = merge(groups, faults.probabilities, len(first))
        self._changes = _changes_of(syndromes[first], p)
        spoils = nonzero_rows(self._hash(words[first]))
        self.mean_faults, costs = float(p[spoils].sum()), whole_costs(p[spoils])
        order = first[spoils][np.argsort(costs, kind="stable")]
        words, syndromes = (np.pad(x[order], ((1, 0), (0, 0))) for x in (words, syndromes))
        keys = self._hash(words).ravel()
        self._table = _FaultTable(
            keys,
            np.append(0, np.sort(costs)),
            self._read(words),
            syndromes,
            *_chains(keys),
            codewords=pack(matrix) & self._inside,
            flip_costs=whole_costs(flips),
            limit=_LIMIT * len(block.positions) + self._changes.typical,
        )

    def track(self, rows: Limbs, codewords: Limbs, rounds: int, last: Limbs | None) -> Limbs:
        flips = (rows ^ codewords) & self._inside
        words = _Words(self._hash(rows), self._read(rows), self._read(codewords), flips)
        starts = np.zeros((rounds + 1, len(rows) // rounds, words.read.shape[1]), np.uint64)
        if last is not None:
            starts[-1] = self._read(last)
        if rounds > 1 or last is None:
            _track(words, self._table, self._changes, 0, starts)
        if ahead := rounds - (last is None):
            _track(words, self._table, self._changes, ahead, starts)
        return starts[: rounds + (last is not None)]


class Tracker:
    """flips are the probabilities that each outcome flips by itself."""

    def __init__(self, code: SmCode, faults: RoundFaults, flips: Floats) -> None:
        self.blocks = [_BlockTracker(code, block, faults, flips) for block in code.blocks]
        matrix = code.generator_matrix
        parts = (gf2.row_reduce(matrix[:, list(block.positions)])[0] for block in code.blocks)
        try:  # the most likely codeword is slow to find without a table
            self._step_one = StepOne(code, flips if all(map(fits_in_table, parts)) else None)
        except InputError:
            self._step_one = StepOne(code, flips)

    def decode(self, words: Limbs, last: Limbs | None) -> Limbs:
        """The syndrome at the start of each round, and of the perfect last one if it is given.

        words have shape (rounds, shots, limbs).
        """
        rows = words.reshape(-1, words.shape[2])
        codewords = self._step_one.encode(self._step_one.decode_blocks(rows)[0])
        parts = (block.track(rows, codewords, len(words), last) for block in self.blocks)
        return reduce(np.bitwise_xor, parts)
