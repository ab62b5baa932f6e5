"""The codes that have names."""

import itertools
import re
from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np
import stim

from qds_stim.code_files.generator_matrices import Reading
from qds_stim.codes.bicycle import PATTERN, Bicycle
from qds_stim.errors import InputError, parse_int, unknown_name
from qds_stim.limits import MAX_QUBITS
from qds_stim.paulis import PauliRows

# Bicycle codes and their distances. The first two are from Ye and Delfosse, arXiv:2503.22071, and
# the others from Bravyi et al., arXiv:2308.07915.
_BICYCLES = [
    (Bicycle.from_name("bb:5:3:1+x:1+y+x2y2"), 5),
    (Bicycle.from_name("bb:8:3:1+x:1+y+x3y2"), 7),
    (Bicycle.from_name("bb:6:6:x3+y+y2:y3+x+x2"), 6),
    (Bicycle.from_name("bb:15:3:x9+y+y2:1+x2+x7"), 10),
    (Bicycle.from_name("bb:9:6:x3+y+y2:y3+x+x2"), 10),
    (Bicycle.from_name("bb:12:6:x3+y+y2:y3+x+x2"), 12),
]

Supports = Sequence[Iterable[int]]


def _css(n: int, x_checks: Supports, z_checks: Supports) -> list[str]:
    rows = []
    for letter, checks in (("X", x_checks), ("Z", z_checks)):
        for check in checks:
            row = np.full(n, b"I")
            row[list(check)] = letter
            rows.append(row.tobytes().decode())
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


def _bicycle(code: Bicycle) -> list[str]:
    return _css(code.n, *code.supports())


def _toric(d: int) -> list[str]:
    return _bicycle(Bicycle.from_name(f"bb:{d}:{d}:1+x:1+y"))


def _bacon_shor(d: int) -> list[str]:
    """Gauge operators on a square: XX on neighbours in a column, and ZZ on those in a row."""
    x_pairs = [(q, q + d) for q in range(d * d - d)]
    return _css(d * d, x_pairs, [(q, q + 1) for q in range(d * d) if (q + 1) % d])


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
    **{f"bb:{code.n}": (partial(_bicycle, code), code.n, d) for code, d in _BICYCLES},
}
# A family's generators and its number of qubits, by distance.
_FAMILIES: dict[str, tuple[Callable[[int], list[str]], Callable[[int], int]]] = {
    "surface": (_surface, lambda d: d * d),
    "toric": (_toric, lambda d: 2 * d * d),
    "color": (_color, lambda d: (3 * d * d + 1) // 4),
    "bacon_shor": (_bacon_shor, lambda d: d * d),
}
CODE_NAMES = (*_SINGLE, PATTERN, *(f"{family}:D" for family in _FAMILIES))


def is_listed_name(name: str) -> bool:
    """Whether name is that of one code or of a family's, even if its distance is out of range."""
    return name in _SINGLE or (":" in name and name.partition(":")[0] in _FAMILIES)


def is_code_name(name: str) -> bool:
    """Whether name is meant for the catalogue, which also builds any bicycle code."""
    return is_listed_name(name) or bool(re.match("bb: *[0-9]+ *[:,]", name))


def named_distances(n: int) -> dict[str, int]:
    """The distance of each code on n qubits, by its name."""
    found = {name: d for name, (_, qubits, d) in _SINGLE.items() if qubits == n}
    for family, (_, size) in _FAMILIES.items():
        distances = range(3, n, 2) if family == "color" else range(2, n)
        found |= {f"{family}:{d}": d for d in distances if size(d) == n <= MAX_QUBITS}
    return found


def named_reading(name: str) -> Reading:
    """The rows of a named code. Their source is the code's name."""
    family, _, size = name.partition(":")
    if not is_code_name(name):
        raise unknown_name("code", name, CODE_NAMES)
    if name in _SINGLE:
        rows = _SINGLE[name][0]()
    elif family in _FAMILIES:
        build, qubits = _FAMILIES[family]
        largest = max(d for d in range(MAX_QUBITS) if qubits(d) <= MAX_QUBITS)
        rows = build(parse_int(f"D in {family}:D", size, 2, largest))
    else:
        code = Bicycle.from_name(name)
        name, rows = code.name, _bicycle(code)
    operators = PauliRows.from_stim([stim.PauliString(row) for row in rows], name)
    return Reading(operators, has_signs=True, is_gauge=family == "bacon_shor")
