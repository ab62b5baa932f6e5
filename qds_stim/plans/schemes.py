"""SM codes by name, and from any generator matrix."""

from collections.abc import Callable

import numpy as np

from qds_stim import gf2
from qds_stim.binary_distance import correctable_flips
from qds_stim.bits import Bits, to_ints
from qds_stim.errors import parse_int, unknown_name
from qds_stim.limits import MAX_T
from qds_stim.plans.bch import bch_code, bch_paper_code, recognise
from qds_stim.plans.fujiwara import fujiwara_code
from qds_stim.plans.sm_code import Block, SmCode, repetition_code

GIVEN = "given"  # every generator that the code came with, so it depends on more than l

# The code for (l, parameter), the parameter's name and its limit.
_SCHEMES: dict[str, tuple[Callable[[int, int], SmCode], str, int]] = {
    "bch": (bch_code, "T", MAX_T),
    "bch-paper": (bch_paper_code, "T", MAX_T),
    "repeat": (repetition_code, "COPIES", 2 * MAX_T + 1),
    "fujiwara": (fujiwara_code, "T", MAX_T),
}
SCHEME_NAMES = (*(f"{name}:{entry[1]}" for name, entry in _SCHEMES.items()), GIVEN, "none")


def is_scheme_name(name: str) -> bool:
    """Whether name is meant for a scheme, even if its parameter is out of range."""
    return name in (GIVEN, "none") or (":" in name and name.partition(":")[0] in _SCHEMES)


def named_scheme(name: str) -> Callable[[int], SmCode]:
    """The function from l to the code, for any scheme but `given`."""
    if not is_scheme_name(name):
        raise unknown_name("SM code", name, SCHEME_NAMES)
    family, _, text = ("repeat:1" if name == "none" else name).partition(":")
    build, parameter, limit = _SCHEMES[family]
    value = parse_int(f"{parameter} in {family}:{parameter}", text, 1, limit)
    return lambda l: build(l, value)


def custom_code(matrix: Bits) -> SmCode:
    """The code with this generator matrix, whose rows are independent.

    Its blocks are the groups of rows that overlap once the matrix is systematic. They do not
    depend on the basis. A zero column says nothing about the syndrome and is in no block.
    """
    systematic, _ = gf2.row_reduce(matrix)
    groups: dict[int, list[int]] = {}  # rows, by the mask of the columns that they cover
    for row, mask in enumerate(to_ints(systematic)):
        rows = [row]
        for other in [other for other in groups if other & mask]:
            rows += groups.pop(other)
            mask |= other
        groups[mask] = rows
    blocks, exact = [], []
    for rows in sorted(map(sorted, groups.values())):
        positions = np.flatnonzero(systematic[rows].any(axis=0))
        part = systematic[rows][:, positions]
        t, is_exact = (
            correctable_flips(part) if len(rows) > 1 else ((len(positions) - 1) // 2, True)
        )
        shape = recognise(part) if len(rows) > 1 else None
        if shape and shape.t >= t:
            blocks.append(Block(tuple(positions.tolist()), shape.t, shape.m))
            is_exact = is_exact or shape.t == (int(part.sum(axis=1).min()) - 1) // 2
        else:
            blocks.append(Block(tuple(positions.tolist()), t))
        if is_exact:
            exact.append(blocks[-1].t)
    return SmCode(matrix, tuple(blocks), t_is_bound=min(b.t for b in blocks) not in exact)
