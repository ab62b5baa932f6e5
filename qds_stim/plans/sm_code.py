"""Classical SM codes, their blocks that step 1 decodes apart, and the simplest: repetition."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from qds_stim.bits import Bits
from qds_stim.errors import require_int
from qds_stim.limits import MAX_MEASUREMENTS, MAX_T


@dataclass(frozen=True)
class Block:
    """Positions of the word that form a code of their own.

    Attributes:
        positions: Indices into the word, ascending.
        t: Any t flips in the block can be corrected.
        bch_m: m if the block is the shortened BCH code over GF(2^m) for this t, else 0.
    """

    positions: tuple[int, ...]
    t: int
    bch_m: int = 0


@dataclass(frozen=True, eq=False)
class SmCode:
    """An [N, l] code. t_is_bound says that a search for its distance ran out of budget."""

    generator_matrix: Bits = field(repr=False)
    blocks: tuple[Block, ...] = field(repr=False)
    t_is_bound: bool = False


def single_block(matrix: Bits, t: int, bch_m: int = 0) -> SmCode:
    return SmCode(matrix, (Block(tuple(range(matrix.shape[1])), t, bch_m),))


def side_by_side(parts: Sequence[tuple[Sequence[int], SmCode]]) -> SmCode:
    """The direct sum of codes, each encoding the given syndrome bits, measured in turn."""
    l = sum(len(rows) for rows, _ in parts)
    matrix = np.zeros((l, sum(part.generator_matrix.shape[1] for _, part in parts)), np.uint8)
    blocks, start = [], 0
    for rows, part in parts:
        stop = start + part.generator_matrix.shape[1]
        matrix[list(rows), start:stop] = part.generator_matrix
        for block in part.blocks:
            blocks.append(replace(block, positions=tuple(start + j for j in block.positions)))
        start = stop
    return SmCode(matrix, tuple(blocks))


def repetition_code(l: int, copies: int) -> SmCode:
    """All l generators, then all of them again, copies times. Each generator is a block."""
    require_int("The number of copies", copies, 1, 2 * MAX_T + 1)
    length = require_int("The number of measurements", l * copies, 1, MAX_MEASUREMENTS)
    blocks = (Block(tuple(range(i, length, l)), (copies - 1) // 2) for i in range(l))
    return SmCode(np.tile(np.eye(l, dtype=np.uint8), copies), tuple(blocks))
