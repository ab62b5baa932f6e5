"""Bivariate bicycle codes, and their names (Bravyi et al., arXiv:2308.07915).

x and y are the two shifts of an l by m torus, and A and B are sums of their products. The checks
are Hx = [A|B] and Hz = [B^T|A^T].
"""

import itertools
import re
from dataclasses import dataclass

from qds_stim.errors import InputError, parse_int, require_int, shorten
from qds_stim.limits import MAX_QUBITS

PATTERN = "bb:L:M:A:B"
_POWER = r"([xy])(?:(?:\^|\*\*)?(-?[0-9]{1,9}))?"
_TERM = re.compile(rf"1|{_POWER}(?:\*?{_POWER})*")

Shifts = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Bicycle:
    """The torus, and the powers of x and y in each term of A and of B."""

    l: int
    m: int
    a: Shifts
    b: Shifts

    @classmethod
    def from_name(cls, name: str) -> "Bicycle":
        """From bb:L:M:A:B. Commas may stand for the colons after the first.

        >>> Bicycle.from_name("bb:8:3:1+x:1 + y + x^3*y^2").name
        'bb:8:3:1+x:1+y+x3y2'
        """
        fields = re.split("[:,]", "".join(name.split()))[1:]
        if len(fields) != 4:
            raise InputError(
                f"{shorten(name)!r} is not {PATTERN}, such as bb:6:6:x^3+y+y^2:y^3+x+x^2."
            )
        l, m = (
            parse_int(f"{side} in {PATTERN}", text, 1, MAX_QUBITS // 2)
            for side, text in zip("LM", fields, strict=False)
        )
        require_int(f"The number of qubits of {PATTERN}, 2LM,", 2 * l * m, 2, MAX_QUBITS)
        return cls(l, m, _shifts(fields[2], l, m), _shifts(fields[3], l, m))

    @property
    def name(self) -> str:
        """The same for every spelling and order of the terms."""
        sums = (
            "+".join(map(_term_text, sorted(s, key=lambda t: t[::-1]))) for s in (self.a, self.b)
        )
        return ":".join(["bb", str(self.l), str(self.m), *sums])

    @property
    def n(self) -> int:
        return 2 * self.l * self.m

    def supports(self) -> tuple[list[list[int]], list[list[int]]]:
        """The qubits of each X check, and of each Z check."""
        cells = list(itertools.product(range(self.l), range(self.m)))

        def check(r: int, c: int, sign: int, *halves: Shifts) -> list[int]:
            return [
                half * len(cells) + (r + sign * i) % self.l * self.m + (c + sign * j) % self.m
                for half, shifts in enumerate(halves)
                for i, j in shifts
            ]

        x_checks = [check(r, c, 1, self.a, self.b) for r, c in cells]
        return x_checks, [check(r, c, -1, self.b, self.a) for r, c in cells]


def _shifts(polynomial: str, l: int, m: int) -> Shifts:
    terms: dict[tuple[int, int], str] = {}
    for term in polynomial.lower().split("+"):
        if not _TERM.fullmatch(term):
            raise InputError(
                f"{shorten(term)!r} in the polynomial {shorten(polynomial)!r} is not a term such "
                "as 1, x, y^2 or x^3*y^2."
            )
        powers = re.findall(_POWER, term)
        i, j = (sum(int(power or 1) for v, power in powers if v == axis) for axis in "xy")
        if (shift := (i % l, j % m)) in terms:
            raise InputError(
                f"{shorten(terms[shift])} and {shorten(term)} are the same term when L = {l} and "
                f"M = {m}, so they would cancel."
            )
        terms[shift] = term
    return tuple(terms)


def _term_text(shift: tuple[int, int]) -> str:
    powers = zip("xy", shift, strict=True)
    return "".join(v + str(power) * (power > 1) for v, power in powers if power) or "1"
