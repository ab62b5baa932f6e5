"""The codes that have names, and telling a name from a path."""

import itertools
import os
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import stim

from qds_stim.errors import InputError, parse_int, shorten, unknown_name
from qds_stim.limits import MAX_QUBITS
from qds_stim.paulis import PauliRows

# The codes that have names.

Supports = Sequence[Iterable[int]]


def _css(n: int, x_checks: Supports, z_checks: Supports) -> list[str]:
    rows = []
    for letter, checks in (("X", x_checks), ("Z", z_checks)):
        for check in checks:
            row = np.full(n, "I")
            row[list(check)] = letter
            rows.append("".join(row))
    return rows


def _steane() -> list[str]:
    checks = [[q for q in range(7) if (q + 1) >> bit & 1] for bit in range(3)]
    return _css(7, checks, checks)


def _five_qubit() -> list[str]:
    return ["XZZXI"[-shift:] + "XZZXI"[:-shift] for shift in range(4)]


def _shor() -> list[str]:
    return _css(9, [range(6), range(3, 9)], [(q, q + 1) for q in range(9) if q % 3 != 2])


def _golay() -> list[str]:
    """[[23,1,7]], from the shifts of (1 + x) times the Golay code's generator polynomial."""
    checks = [[shift + power for power in (0, 2, 5, 8, 9, 10, 11, 12)] for shift in range(11)]
    return _css(23, checks, checks)


def _surface(d: int) -> list[str]:
    """The rotated surface code, with qubit (row, column) at index d * row + column."""
    checks: tuple[list[list[int]], ...] = ([], [])
    for row, column in itertools.product(range(-1, d), repeat=2):
        is_z = (row + column) % 2
        if (row if is_z else column) not in (-1, d - 1):
            corners = itertools.product((row, row + 1), (column, column + 1))
            checks[is_z].append([d * r + c for r, c in corners if 0 <= r < d and 0 <= c < d])
    return _css(d * d, *checks)


def _bicycle(
    shape: tuple[int, int], a: list[tuple[int, int]], b: list[tuple[int, int]]
) -> list[str]:
    """Hx = [A|B] and Hz = [B^T|A^T], where A and B are sums of shifts of a torus."""
    rows, columns = shape
    cells = list(itertools.product(range(rows), range(columns)))

    def check(r: int, c: int, sign: int, *halves: list[tuple[int, int]]) -> list[int]:
        return [
            half * len(cells) + (r + sign * i) % rows * columns + (c + sign * j) % columns
            for half, shifts in enumerate(halves)
            for i, j in shifts
        ]

    x_checks = [check(r, c, 1, a, b) for r, c in cells]
    return _css(2 * len(cells), x_checks, [check(r, c, -1, b, a) for r, c in cells])


def _toric(d: int) -> list[str]:
    return _bicycle((d, d), [(0, 0), (1, 0)], [(0, 0), (0, 1)])


def _bivariate_bicycle(n: int) -> list[str]:
    """A = x^3 + y + y^2 and B = y^3 + x + x^2 (Bravyi et al., arXiv:2308.07915)."""
    return _bicycle((n // 12, 6), [(3, 0), (0, 1), (0, 2)], [(0, 3), (1, 0), (2, 0)])


def _color(d: int) -> list[str]:
    """The 6.6.6 color code: on a triangle of lattice points, every third one is a face."""
    if d % 2 == 0:
        raise InputError(f"color:D needs an odd distance, not {d}.")
    side = 3 * (d - 1) // 2
    points = [(i, j) for i in range(side + 1) for j in range(side + 1 - i)]
    faces = [(i, j) for i, j in points if (i - j) % 3 == 1]
    qubit = {point: index for index, point in enumerate(sorted(set(points) - set(faces)))}
    steps = ((1, 0), (0, 1), (-1, 1), (-1, 0), (0, -1), (1, -1))
    checks = [[qubit[i + a, j + b] for a, b in steps if (i + a, j + b) in qubit] for i, j in faces]
    return _css(len(qubit), checks, checks)


# A code's generators, its number of qubits and its distance.
_SINGLE: dict[str, tuple[Callable[[], list[str]], int, int]] = {
    "steane": (_steane, 7, 3),
    "five_qubit": (_five_qubit, 5, 3),
    "shor": (_shor, 9, 3),
    "golay": (_golay, 23, 7),
    "bb:72": (lambda: _bivariate_bicycle(72), 72, 6),
    "bb:144": (lambda: _bivariate_bicycle(144), 144, 12),
}
# A family's generators and its number of qubits, by distance.
_FAMILIES: dict[str, tuple[Callable[[int], list[str]], Callable[[int], int]]] = {
    "surface": (_surface, lambda d: d * d),
    "toric": (_toric, lambda d: 2 * d * d),
    "color": (_color, lambda d: (3 * d * d + 1) // 4),
}
CODE_NAMES = (*_SINGLE, *(f"{family}:D" for family in _FAMILIES))


def is_code_name(name: str) -> bool:
    """Whether name is meant for the catalogue, even if its distance is out of range."""
    return name in _SINGLE or (":" in name and name.partition(":")[0] in _FAMILIES)


def named_distances(n: int) -> dict[str, int]:
    """The distance of each code on n qubits, by its name."""
    found = {name: d for name, (_, qubits, d) in _SINGLE.items() if qubits == n}
    for family, (_, size) in _FAMILIES.items():
        distances = range(3, n, 2) if family == "color" else range(2, n)
        found |= {f"{family}:{d}": d for d in distances if size(d) == n <= MAX_QUBITS}
    return found


def named_generators(name: str) -> PauliRows:
    if not is_code_name(name):
        raise unknown_name("code", name, CODE_NAMES)
    if name in _SINGLE:
        rows = _SINGLE[name][0]()
    else:
        family, _, size = name.partition(":")
        build, qubits = _FAMILIES[family]
        largest = max(d for d in range(MAX_QUBITS) if qubits(d) <= MAX_QUBITS)
        rows = build(parse_int(f"D in {family}:D", size, 2, largest))
    return PauliRows.from_stim([stim.PauliString(row) for row in rows], name)


# The files that the value of --code names.


def _exists(path: str) -> bool:
    return os.path.exists(path) and not os.path.isdir(path)  # a pipe is as good as a file


def code_paths(spec: str) -> tuple[str, str | None]:
    """One file, or the two of HX_FILE,HZ_FILE. Their names may hold commas too."""
    if _exists(path := os.path.expanduser(spec)):
        return path, None
    splits = [  # a shell does not expand a ~ after the comma
        (os.path.expanduser(spec[:at]), os.path.expanduser(spec[at + 1 :].lstrip()))
        for at, character in enumerate(spec[:10_000])
        if character == ","
    ]
    pairs = [split for split in splits if all(map(_exists, split))]
    if len(pairs) > 1:
        raise InputError(f"{spec} names a pair of files in more than one way, so rename one.")
    if pairs:
        return pairs[0]
    for hx, hz in splits:
        if _exists(hx) or _exists(hz):
            missing = hz if _exists(hx) else hx
            raise InputError(f"Cannot read the CSS pair {spec}: there is no file {missing!r}.")
    raise InputError(
        f"Unknown code {shorten(spec, 200)!r}: it is not a file, "
        f"and the known names are {', '.join(CODE_NAMES)}."
    )
