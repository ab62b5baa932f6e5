"""Shortened primitive narrow-sense BCH codes (Guttentag, Nemec and Brown, arXiv:2311.16044).

The generator polynomial g has the roots alpha^1 .. alpha^2t and their conjugates. The codewords are
the multiples of g with degree below l + deg g, and position i is the coefficient of x^i. The
decoder uses the same tables of GF(2^m) as the construction.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from qds_stim.bits import Bits, Indices, from_ints
from qds_stim.errors import require_int
from qds_stim.limits import MAX_T
from qds_stim.plans.sm_code import SmCode, single_block

# The usual primitive polynomials, as in galois.matlab_primitive_poly(2, m); bit i is x^i. A table
# spares each command and each worker the three seconds that galois needs to load and find one.
PRIMITIVE_POLYNOMIALS = dict(
    enumerate([7, 11, 19, 37, 67, 137, 285, 529, 1033, 2053, 4179, 8219, 17475, 32771, 69643], 2)
)


@dataclass(frozen=True, eq=False)
class Field:
    """exp[i] is alpha^i for i below 2 * order, and log inverts it on the nonzero elements."""

    order: int
    exp: Indices
    log: Indices


@cache
def galois_field(m: int) -> Field:
    order = 2**m - 1
    powers = [1]
    for _ in range(order - 1):
        doubled = powers[-1] << 1
        powers.append(doubled ^ PRIMITIVE_POLYNOMIALS[m] if doubled > order else doubled)
    log = np.zeros(order + 1, np.int64)
    log[powers] = np.arange(order)
    return Field(order, np.array(powers * 2, np.int64), log)


@dataclass(frozen=True)
class BchShape:
    """The field GF(2^m) and the exponents of the roots of g."""

    m: int
    roots: frozenset[int]

    @classmethod
    def from_t(cls, m: int, t: int) -> "BchShape":
        order = 2**m - 1
        return cls(m, frozenset((i << s) % order for i in range(1, 2 * t + 1) for s in range(m)))

    @property
    def extra(self) -> int:
        """The degree of g: the measurements beyond l."""
        return len(self.roots)

    @property
    def t(self) -> int:
        """Half the run of consecutive roots, which can exceed the t asked for."""
        return (next(i for i in range(1, 2**self.m + 1) if i not in self.roots) - 1) // 2

    def fits(self, l: int) -> bool:
        return l + self.extra < 2**self.m


def shortest_shape(l: int, t: int) -> BchShape:
    """The field that needs the fewest measurements."""
    require_int("t", t, 1, MAX_T)
    shapes = (BchShape.from_t(m, t) for m in PRIMITIVE_POLYNOMIALS)
    return min((shape for shape in shapes if shape.fits(l)), key=lambda shape: shape.extra)


def paper_shape(l: int, t: int) -> BchShape:
    """The smallest field with l <= 2^m - mt - 1."""
    require_int("t", t, 1, MAX_T)
    return BchShape.from_t(next(m for m in PRIMITIVE_POLYNOMIALS if l <= 2**m - m * t - 1), t)


def generator_matrix(l: int, shape: BchShape) -> Bits:
    """Systematic on the first l positions."""
    field = galois_field(shape.m)
    coefficients = np.ones(1, np.int64)
    for root in shape.roots:
        scaled = np.where(coefficients, field.exp[field.log[coefficients] + root], 0)
        coefficients = np.append(scaled, 0) ^ np.append(0, coefficients)
    g = sum(int(bit) << power for power, bit in enumerate(coefficients))
    # Row i - 1 is row i over x, plus what restores the identity on the first l positions.
    rows: list[int] = []
    quotient = 0
    for _ in range(l):
        quotient >>= 1
        quotient ^= g << (l - 1) if not rows or quotient >> (l - 1) & 1 else 0
        rows.append(quotient)
    return from_ints(rows[::-1], l + shape.extra)


def _code(l: int, shape: BchShape) -> SmCode:
    return single_block(generator_matrix(l, shape), shape.t, shape.m)


def bch_code(l: int, t: int) -> SmCode:
    return _code(l, shortest_shape(l, t))


def bch_paper_code(l: int, t: int) -> SmCode:
    return _code(l, paper_shape(l, t))


def recognise(matrix: Bits) -> BchShape | None:
    """The BCH code that has this systematic generator matrix, if there is one."""
    l, length = matrix.shape
    for m in PRIMITIVE_POLYNOMIALS:
        if length < 2**m <= 4 * length:
            for t in range(1, MAX_T + 1):
                shape = BchShape.from_t(m, t)
                if l + shape.extra >= length:
                    break
            if l + shape.extra == length and np.array_equal(generator_matrix(l, shape), matrix):
                return shape
    return None
