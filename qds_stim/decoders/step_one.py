"""Step 1: from a noisy word to a syndrome, block by block.

Copies of one stabilizer vote. A block with few parity checks has a table of cosets, and a larger
one is searched.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from qds_stim import gf2
from qds_stim.bits import Bits, Flags, Floats, Indices, Limbs, pack, to_ints
from qds_stim.decoders.codeword_search import BchDecoder, OrderedSearch
from qds_stim.decoders.costs import whole_costs
from qds_stim.jit import kernel, lowest_one
from qds_stim.linear_map import LinearMap
from qds_stim.plans.sm_code import Block, SmCode

MAX_TABLE_BITS = 20  # the parity checks of a block that has a table of cosets
_CERTAIN = 1e-30  # stands in for a flip probability of zero


@kernel
def _vote(
    words: Limbs,
    owner: Indices,
    first: Indices,
    costs: Floats,
    half: Floats,
    flips: Limbs,
    tied: Flags,
    votes: Floats,
    voted: Indices,
) -> None:
    """votes and voted are room to work in, and votes starts at zero."""
    for shot in range(len(words)):
        count = 0
        for limb in range(words.shape[1]):
            flips[shot, limb] = left = words[shot, limb]
            while left:
                position = 64 * limb + lowest_one(left)
                votes[owner[position]] += costs[position]
                voted[count] = owner[position]
                count += 1
                left &= left - np.uint64(1)
        for block in voted[:count]:
            limb, bit = first[block] >> 6, np.uint64(1) << np.uint64(first[block] & 63)
            if votes[block] == half[block]:
                tied[shot] = True
                flips[shot, limb] &= ~bit
            elif votes[block] > half[block]:
                flips[shot, limb] ^= bit
            votes[block] = 0


class _MajorityVote:
    """Votes on the copies of each stabilizer, for all of them in one pass.

    owner[j] says which stabilizer position j is a copy of, and the whole number costs[j] weighs its
    vote. A tie goes to the first copy, unless it fails. Only the flips of first copies are
    meaningful.
    """

    def __init__(self, owner: Indices, costs: Floats, *, ties_fail: bool) -> None:
        first = np.unique(owner, return_index=True)[1]
        self._tables = (owner, first, costs, np.bincount(owner, costs) / 2)
        self._ties_fail = ties_fail

    def find_flips(self, words: Limbs) -> tuple[Limbs, Flags]:
        flips, tied = np.empty_like(words), np.zeros(len(words), bool)
        owner, first, *_ = self._tables
        _vote(words, *self._tables, flips, tied, np.zeros(len(first)), np.empty_like(owner))
        return flips, tied & self._ties_fail


@kernel
def _fill(columns: Indices, costs: Floats, cheapest: Floats, leaders: Limbs) -> None:
    """Admits one position at a time. Of two cosets that it links, at most one gains."""
    for position in range(len(columns)):
        for coset in range(len(cheapest)):
            other = coset ^ columns[position]
            if cheapest[other] + costs[position] < cheapest[coset]:
                cheapest[coset] = cheapest[other] + costs[position]
                for limb in range(leaders.shape[1]):
                    leaders[coset, limb] = leaders[other, limb]
                leaders[coset, position >> 6] ^= np.uint64(1) << np.uint64(position & 63)


def fits_in_table(matrix: Bits) -> bool:
    """Whether a block has few enough parity checks to store the cheapest flips of every coset."""
    l, length = matrix.shape
    return length - l <= MAX_TABLE_BITS and length << (length - l) <= 2**27


class _CosetTable:
    """Finds the cheapest flips that give a codeword, and fails if they cost more than radius.

    Costs are whole numbers. Of equally cheap flips it takes those that spare the latest positions.
    """

    def __init__(self, matrix: Bits, costs: Floats, radius: float) -> None:
        checks = gf2.nullspace(matrix)
        self._coset = LinearMap(checks.T)
        cheapest = np.full(2 ** len(checks), np.inf)
        cheapest[0] = 0
        self._leaders = np.zeros((len(cheapest), -(-len(costs) // 64)), np.uint64)
        _fill(np.array(to_ints(checks.T)), costs, cheapest, self._leaders)
        self._fails = cheapest > radius

    def find_flips(self, words: Limbs) -> tuple[Limbs, Flags]:
        cosets = self._coset(words).view(np.int64)[:, 0]
        return self._leaders.take(cosets, axis=0), self._fails.take(cosets)


class _BlockDecoder(Protocol):
    def find_flips(self, words: Limbs) -> tuple[Limbs, Flags]:
        """The flips that turn each word into a codeword, and which words were given up on.

        The flips need only be right on the block's first information set.
        """


@dataclass(frozen=True)
class _BlockReader:
    select: LinearMap | None  # None takes the whole word
    decoder: _BlockDecoder
    to_syndrome: LinearMap


def _block_decoder(matrix: Bits, block: Block, costs: Floats, radius: float) -> _BlockDecoder:
    if fits_in_table(matrix):
        return _CosetTable(matrix, costs, radius)
    algebraic = BchDecoder(matrix.shape[1], block.bch_m, block.t) if block.bch_m else None
    if algebraic and radius < np.inf:
        return algebraic
    return OrderedSearch(matrix, costs, radius, block.t, algebraic)


def _sure_flips(costs: Floats, t: int) -> int:
    """The most flips that, even at their dearest, cost less than the rest of any codeword."""
    ordered = np.sort(costs)
    cheaper = (
        w for w in range(t, 0, -1) if ordered[-w:].sum() < 0.999 * ordered[: 2 * t + 1 - w].sum()
    )
    return next(cheaper, 0)


class StepOne:
    """Bounded-distance decoding or, given flip probabilities, the most likely codeword.

    Attributes:
        sure_flips: Any this many flips are certain to be undone.
    """

    def __init__(self, sm_code: SmCode, flip_probabilities: Floats | None = None) -> None:
        matrix = sm_code.generator_matrix
        length = matrix.shape[1]
        soft = flip_probabilities is not None
        p = np.full(length, 0.0) if flip_probabilities is None else flip_probabilities
        # An outcome that usually flips is inverted first.
        self._inverted = pack(p[None] > 0.5) if (p > 0.5).any() else None
        costs = whole_costs(np.maximum(np.minimum(p, 1 - p), _CERTAIN)) if soft else np.ones(length)
        inverse = gf2.right_inverse(matrix)
        self.read = LinearMap(inverse)  # the syndrome of a word that has no flips
        self.encode = LinearMap(matrix)
        self._parts: list[_BlockReader] = []

        def add(positions: Sequence[int], decoder: _BlockDecoder) -> None:
            select = LinearMap.selecting(positions, length) if len(positions) < length else None
            self._parts.append(_BlockReader(select, decoder, LinearMap(inverse[list(positions)])))

        sure = [_sure_flips(costs[list(block.positions)], block.t) for block in sm_code.blocks]
        owner = np.full(length, -1)
        for block in sm_code.blocks:
            positions = list(block.positions)
            part = matrix[:, positions]
            if (part == part[:, :1]).all():
                owner[positions] = owner.max() + 1
            else:
                radius = np.inf if soft else block.t
                part = gf2.row_reduce(part)[0]
                decoder = _block_decoder(part, block, costs[positions], radius)
                add(positions, decoder)
                if isinstance(decoder, OrderedSearch):
                    sure.append(decoder.reach)
        self.sure_flips = min(sure) if self._inverted is None else 0
        if copies := np.flatnonzero(owner >= 0).tolist():
            add(copies, _MajorityVote(owner[copies], costs[copies], ties_fail=not soft))

    def decode(self, words: Limbs) -> tuple[Limbs, Flags]:
        """Returns the syndromes, and which words failed. If any block fails, the syndrome is 0."""
        syndromes, failed = self.decode_blocks(words)
        syndromes[failed.nonzero()] = 0
        return syndromes, failed

    def decode_blocks(self, words: Limbs) -> tuple[Limbs, Flags]:
        """As `decode`, but a block that fails adds a guess to what the others found."""
        if self._inverted is not None:
            words = words ^ self._inverted
        syndromes, failed = self.read.zeros(len(words)), np.zeros(len(words), bool)
        for part in self._parts:
            block_words = part.select(words) if part.select else words
            flips, block_failed = part.decoder.find_flips(block_words)
            part.to_syndrome.add(flips ^ block_words, syndromes)
            failed |= block_failed
        return syndromes, failed
