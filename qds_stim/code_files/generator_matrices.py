"""0/1 matrices, the ways in which one could be read as generators, and the choice between them.

A matrix may be an array, text with anything or nothing between the bits, or a code object of the
qldpc package, which is not imported.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from qds_stim import gf2
from qds_stim.bits import Bits, as_bits
from qds_stim.code_files.text_rows import Line, TextTable, line_error, require_not_rows, spaced
from qds_stim.errors import InputError, require_int, shorten, unknown_name
from qds_stim.limits import MAX_GENERATORS, MAX_QUBITS
from qds_stim.paulis import PauliRows, anticommute, are_x_or_z

FLAG = "--code_layout"
COLUMN_ORDERS = ("xz", "interleaved")
ALIST_ORDERS = ("columns_first", "rows_first")
FIRST_QUBITS = ("zero_based", "one_based")
LAYOUTS = (*COLUMN_ORDERS, *ALIST_ORDERS, *FIRST_QUBITS)

Option = TypeVar("Option")
Result = TypeVar("Result")

_BITS = re.compile(r"([01]+)|\+?([01])(?:\.0*)?(?:[eE][+-]?0+)?|\.")  # GAP prints 0 as a dot
_DECIMAL_COMMAS = re.compile(r"""(?:[\s;"]*+[01],0++(?:[eE]\+0++)?(?![^\s;"]))++[\s;"]*+""")


@dataclass(frozen=True, eq=False)
class Reading:
    """One way to understand an input as generators.

    Attributes:
        rows: The generators.
        layouts: What this reading assumes and the input does not say.
        has_signs: False for a matrix, which cannot hold them.
        how: The form that the input is taken to have, in words.
        is_gauge: Whether the rows are gauge operators, which need not commute.
        has_logicals: Whether the input also lists logical operators.
    """

    rows: PauliRows
    layouts: tuple[str, ...] = ()
    has_signs: bool = False
    how: str = ""
    is_gauge: bool = False
    has_logicals: bool = False

    @cached_property
    def basis(self) -> Bits:
        return self.rows.bits[gf2.independent_rows(self.rows.bits)]

    @cached_property
    def commutes(self) -> bool:
        basis = self.basis
        return 2 * len(basis) <= basis.shape[1] and not anticommute(basis, basis).any()

    @property
    def is_code(self) -> bool:
        return self.is_gauge or self.commutes

    @cached_property
    def k(self) -> int:
        """The logical qubits of the code. Each gauge qubit accounts for two rows."""
        basis = self.basis
        paired = len(gf2.independent_rows(anticommute(basis, basis))) if self.is_gauge else 0
        return basis.shape[1] // 2 - len(basis) + paired // 2

    @property
    def is_css_code(self) -> bool:
        """Whether it has X rows, Z rows and no others, and encodes a qubit."""
        x, z = np.hsplit(self.basis, 2)
        return bool(are_x_or_z(self.basis) and x.any() and z.any() and self.k > 0)


def require_layout(layout: str | None) -> None:
    if layout is not None and layout not in LAYOUTS:
        raise unknown_name("layout", layout, LAYOUTS)


def allowed(options: tuple[str, ...], layout: str | None) -> tuple[str, ...]:
    """The options that the user's layout leaves open."""
    return (layout,) if layout is not None and layout in options else options


def possible(build: Callable[[Option], Result], options: Iterable[Option]) -> list[Result]:
    """What build makes of each option that it accepts. If there is none, its first refusal."""
    results, refusals = [], []
    for option in options:
        try:
            results.append(build(option))
        except InputError as refusal:
            refusals.append(refusal)
    if not results:
        raise refusals[0]
    return results


def _same_group(a: Bits, b: Bits) -> bool:
    return a.shape[1] == b.shape[1] and np.array_equal(gf2.row_reduce(a)[0], gf2.row_reduce(b)[0])


def settle(readings: list[Reading], layout: str | None) -> Reading:
    """The reading whose generators commute. If none does, the one to report the clash in."""
    if len(readings) == 1:
        return readings[0]
    codes = [reading for reading in readings if reading.is_code]
    if not codes:
        widest = max(readings, key=lambda reading: reading.rows.bits.shape[1])
        note = f" (read as {' and '.join(widest.layouts)}; no other layout commutes either)"
        return replace(widest, rows=replace(widest.rows, source=widest.rows.source + note))
    if {reading.layouts for reading in codes} == {(order,) for order in COLUMN_ORDERS}:
        # The wrong order of columns may commute by chance, but it mixes the X and Z rows.
        codes = [reading for reading in codes if reading.is_css_code] or codes
    first = codes[0]
    for other in codes[1:]:
        if not _same_group(first.rows.bits, other.rows.bits):
            pairs = zip((*first.layouts, first.how), (*other.layouts, other.how), strict=True)
            a, b = next(((a, b) for a, b in pairs if a != b), ("one size", "another"))
            remedy = f"say which is meant with {FLAG} (layout= in Python)"
            if layout in first.layouts:  # the flag is already spent on another choice
                remedy = "write its generators as Pauli strings"
            raise InputError(
                f"{first.rows.source} gives one code when read as {a} and another as {b}, "
                f"so {remedy}."
            )
    return first


@dataclass(frozen=True, eq=False)
class Matrix:
    """Hx, Hz, [X|Z], or X and Z interleaved. It says which only if is_xz."""

    bits: Bits
    source: str
    lines: Sequence[int] | None = None
    layouts: tuple[str, ...] = ()
    is_xz: bool = False

    def __len__(self) -> int:
        return len(self.bits)

    def unsigned_rows(self) -> PauliRows:
        return PauliRows(self.bits, np.zeros(len(self.bits), bool), self.source, self.lines)


@dataclass(frozen=True, eq=False)
class _CssRows(PauliRows):
    """Hx above Hz. A message names each row by its place in its own matrix."""

    halves: tuple[Matrix, ...] = ()

    def place(self, *rows: int) -> str:
        hx, hz = (half.unsigned_rows() for half in self.halves)
        split = len(hx.bits)
        return " and ".join(hx.place(row) if row < split else hz.place(row - split) for row in rows)


def require_shape(source: str, shape: Sequence[int]) -> None:
    """Refuses what is not a matrix within the limits."""
    if len(shape) != 2:
        raise InputError(f"{source} must be a matrix, with 2 dimensions, but has {len(shape)}.")
    require_int(f"{source}: the number of rows", shape[0], 0, MAX_GENERATORS)
    require_int(f"{source}: the number of columns", shape[1], 0, 2 * MAX_QUBITS)


def as_matrix(source: str, values: Any) -> Matrix:
    """From a NumPy, SciPy-sparse or galois array, or nested lists."""
    order = getattr(type(values), "order", 2)  # galois keeps the field on the array's class
    if order != 2:
        raise InputError(f"{source} must be over GF(2), not GF({order}).")
    if hasattr(values, "shape"):
        require_shape(source, values.shape)
    elif isinstance(values, Sequence) and not isinstance(values, str):
        widths = (len(row) for row in values[:MAX_GENERATORS] if hasattr(row, "__len__"))
        require_shape(source, (len(values), max(widths, default=0)))
        if not values:
            return Matrix(np.zeros((0, 0), np.uint8), source)
    if hasattr(values, "tocoo"):
        if hasattr(values, "check_format"):  # SciPy's compiled code trusts the indices
            if (np.diff(values.indptr.astype(np.int64)) < 0).any():
                raise InputError(f"{source} is damaged: its rows' offsets are out of order.")
            values.check_format(full_check=True)
        entries = values.tocoo(copy=True)
        entries.sum_duplicates()
        bits = np.zeros(entries.shape, np.uint8)
        bits[entries.row, entries.col] = as_bits(source, entries.data)
    else:
        bits = as_bits(source, values)
        require_shape(source, bits.shape)
    return Matrix(bits, source)


def _require_qubits(source: str, count: int) -> None:
    require_int(f"{source}: the number of qubits", count, 1, MAX_QUBITS)


def xz_reading(matrix: Matrix, order: str = "xz") -> Reading:
    """The generators of a matrix whose columns are [X|Z], or interleaved as x0 z0 x1 z1."""
    bits = matrix.bits
    if bits.shape[1] % 2:
        raise InputError(
            f"{matrix.source} has an odd number of columns, {bits.shape[1]}, so it is not [X|Z]; "
            "a CSS code needs both Hx and Hz, as in HX_FILE,HZ_FILE."
        )
    _require_qubits(matrix.source, bits.shape[1] // 2)
    if order == "interleaved":
        bits = np.hstack([bits[:, 0::2], bits[:, 1::2]])
    rows = Matrix(bits, matrix.source, matrix.lines).unsigned_rows()
    how = "a matrix [X|Z]" if order == "xz" else "a matrix with columns x0 z0 x1 z1 and so on"
    return Reading(rows, (*matrix.layouts, order), how=how)


def css_reading(hx: Matrix, hz: Matrix) -> Reading:
    """The generators of a CSS pair. One of the two may have no rows."""
    widths = [half.bits.shape[1] for half in (hx, hz) if len(half.bits)]
    source = f"{hx.source} with {hz.source}"
    split, count = len(hx.bits), len(hx.bits) + len(hz.bits)
    require_int(f"{source}: the number of generators", count, 1, MAX_GENERATORS)
    n = widths[0]
    if n != widths[-1]:
        raise InputError(
            f"{hx.source} has {n} columns and {hz.source} has {widths[-1]}, "
            "but each needs one column for every qubit."
        )
    _require_qubits(source, n)
    bits = np.zeros((count, 2 * n), np.uint8)
    bits[:split, :n] = hx.bits.reshape(-1, n)
    bits[split:, n:] = hz.bits.reshape(-1, n)
    rows = _CssRows(bits, np.zeros(count, bool), source, halves=(hx, hz))
    return Reading(rows, hx.layouts or hz.layouts, how="a CSS pair of matrices")


def is_bit_table(table: TextTable) -> bool:
    """Whether most rows have digits and no Pauli letter."""
    sample = [row.text for row in table.rows[:100]]
    numeric = [text for text in sample if re.search("[0-9.]", text)]
    return 2 * sum(not re.search("(?i)[IXYZ]", text) for text in numeric) > len(sample)


def _bits(text: str, source: str, number: int) -> str:
    cells = spaced(text).split()
    meanings = {}
    for cell in dict.fromkeys(cells):
        match = _BITS.fullmatch(cell)
        if not match:
            raise line_error(source, number, f"{shorten(cell)!r} is not made of the bits 0 and 1")
        meanings[cell] = match[1] or match[2] or "0"
    return "".join(map(meanings.__getitem__, cells))


def _row(row: Line, source: str) -> tuple[str, bool]:
    """The bits of a row, and whether a bar marks its middle."""
    text = row.text.strip(" \t;|")
    if re.search("[;\t ]", text) and _DECIMAL_COMMAS.fullmatch(text):
        text = text.replace(",", ".")
    elif ";" in text and re.search("[01][ ,]+[01]", text):
        raise line_error(source, row.number, "a ; could end a cell or a row, so put one row a line")
    if text.count("|") != 1:
        return _bits(text.replace("|", " "), source, row.number), False
    x, z = (_bits(half, source, row.number) for half in text.split("|"))
    if len(x) != len(z):
        cause = f"[X|Z] needs equal halves, but there are {len(x)} bits and then {len(z)}"
        raise line_error(source, row.number, cause)
    return x + z, True


def read_bit_table(table: TextTable, source: str) -> Matrix:
    width = len(_row(table.rows[0], source)[0])
    require_shape(source, (len(table.rows), width))
    rows, have_bars = zip(*(_row(row, source) for row in table.rows), strict=True)
    lines = [row.number for row in table.rows]
    for number, row in zip(lines, rows, strict=True):
        if len(row) != width:
            cause = f"the row has {len(row)} bits, but the one on line {lines[0]} has {width}"
            raise line_error(source, number, cause)
    if len(rows) == 1 and re.search(r"(?<![.,+0-9])[01]{2,}+[\s,;\"']+[01]{2}", table.rows[0].text):
        raise line_error(
            source, lines[0], "this could be one row or several, so put one row a line"
        )
    require_not_rows(table.titles, source, width)
    bits = np.frombuffer("".join(rows).encode(), np.uint8).reshape(len(rows), width) & np.uint8(1)
    if table.columns and len(table.columns) == width:
        return Matrix(bits[:, table.columns], source, lines, is_xz=True)
    return Matrix(bits, source, lines, is_xz=all(have_bars))


def qldpc_reading(code: Any) -> Reading:
    name = type(code).__name__
    if not hasattr(type(code), "is_subsystem_code"):  # a classical code has a matrix too
        raise InputError(f"code must be a quantum code from qldpc, not {name}.")
    if code.field.order != 2:
        raise InputError(f"{name} is a code on qudits of dimension {code.field.order}, not qubits.")
    return replace(xz_reading(as_matrix(name, code.matrix)), is_gauge=code.is_subsystem_code)
