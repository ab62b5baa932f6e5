"""Pauli operators as text, singly and in lists: dense, as in -XZ_Y, or sparse, as in X0*Z4."""

import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import stim

from qds_stim.bits import Flags, Indices
from qds_stim.code_files.generator_matrices import FIRST_QUBITS, FLAG, Reading, allowed, possible
from qds_stim.code_files.text_rows import Line, TextTable, require_not_rows, spaced
from qds_stim.errors import InputError, require_int, shorten
from qds_stim.limits import MAX_GENERATORS, MAX_MEASUREMENTS, MAX_QUBITS
from qds_stim.paulis import PauliRows

_FLAGS = re.ASCII | re.IGNORECASE
_DENSE = re.compile(r"[IXYZ_]++|[IXYZ_](?:[\s*]++[IXYZ_])++", _FLAGS)
_SPARSE = re.compile(r"[IXYZ]_?[0-9]++(?:[\s*]*+[IXYZ]_?[0-9]++)*+", _FLAGS)
_IMAGINARY = re.compile(r"i[ *]*+_*+[IXYZ][IXYZ_0-9* ]*+")  # among capitals, i is no identity

_ONE_FACTOR = re.compile(r"[+-]? *(?:[IXYZ_](?:_?[0-9]+)?)?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Operator:
    """An operator whose number of qubits may not be known yet.

    Attributes:
        place: Where it was written, for messages.
        sign: '+', '-', or '' if it has none.
        letters: Capitals, with I or _ for the identity.
        qubits: The index written beside each letter, or None if it is dense.
    """

    place: str
    sign: str
    letters: str
    qubits: Indices | None = None


def parse_operator(text: str, place: str) -> Operator:
    text = text.strip()
    sign = text[0] if text.startswith(("+", "-")) else ""
    body, shown = text.removeprefix(sign).lstrip(), repr(shorten(text))
    if _IMAGINARY.fullmatch(body):
        raise InputError(f"{place}: {shown} has an imaginary sign, which no stabilizer has.")
    is_dense = _DENSE.fullmatch(body)
    if not is_dense and not _SPARSE.fullmatch(body):
        is_grouped = re.fullmatch(r"[IXYZ_\s+-]+", body, _FLAGS) and len(body.split()) > 1
        advice = ", so remove its spaces or put one operator a line" if is_grouped else ""
        raise InputError(f"{place}: {shown} is not a Pauli string like XZ_Y or X0*Z4{advice}.")
    body = body.upper()
    size = sum(map(body.count, "IXYZ_" if is_dense else "IXYZ"))
    require_int(f"{place}: the number of qubits", size, 1, MAX_QUBITS)
    if is_dense:
        return Operator(place, sign, "".join(body.replace("*", " ").split()))
    indices = re.findall("[0-9]+", body)
    if max(map(len, indices)) > 9 or max(map(int, indices)) > MAX_QUBITS:
        raise InputError(f"{place}: {shown} is past the limit of {MAX_QUBITS:,} qubits.")
    qubits = np.array(indices, dtype=np.int64)
    if len(np.unique(qubits)) < size:
        raise InputError(f"{place}: {shown} names a qubit twice.")
    return Operator(place, sign, "".join(re.findall("[IXYZ]", body)), qubits)


@dataclass(frozen=True, eq=False)
class PauliList:
    """Operators that are parsed, but not yet placed on qubits."""

    operators: list[Operator]
    source: str
    lines: list[int] | None = None

    def __len__(self) -> int:
        return len(self.operators)

    @property
    def signed(self) -> Flags:
        return np.array([bool(operator.sign) for operator in self.operators])

    @property
    def may_count_from_one(self) -> bool:
        """Whether it has sparse operators and none of them names qubit 0."""
        lowest = [op.qubits.min() for op in self.operators if op.qubits is not None]
        return min(lowest, default=0) > 0

    def _num_qubits(self, first: int) -> int:
        dense = [len(op.letters) for op in self.operators if op.qubits is None]
        ends = [int(op.qubits.max()) + 1 for op in self.operators if op.qubits is not None]
        count = dense[0] if dense else max(1, max(ends) - first)
        return require_int(f"{self.source}: the number of qubits", count, 1, MAX_QUBITS)

    def rows(self, num_qubits: int | None, layout: str | None) -> PauliRows:
        first = int(layout == "one_based")
        n = self._num_qubits(first) if num_qubits is None else num_qubits
        letters = np.zeros((len(self.operators), n), np.uint8)
        for row, op in zip(letters, self.operators, strict=True):
            if op.qubits is None:
                if len(op.letters) != n:
                    whose = "the code has" if num_qubits is not None else "an earlier one has"
                    raise InputError(
                        f"{op.place}: the Pauli string has {len(op.letters)} qubits, "
                        f"but {whose} {n}."
                    )
                row[:] = np.frombuffer(op.letters.encode(), np.uint8)
                continue
            for qubit in op.qubits[(op.qubits < first) | (op.qubits >= n + first)]:
                may_shift = self.lines and not first and self.may_count_from_one
                advice = f" unless {FLAG} is one_based" if may_shift else ""
                raise InputError(
                    f"{op.place}: there is no qubit {qubit}, as the {n} qubits are numbered "
                    f"from {first} to {n + first - 1}{advice}."
                )
            row[op.qubits - first] = np.frombuffer(op.letters.encode(), np.uint8)
        bits = np.hstack([(letters == ord(axis)) | (letters == ord("Y")) for axis in "XZ"])
        negative = np.array([operator.sign == "-" for operator in self.operators])
        return PauliRows(bits.view(np.uint8), negative, self.source, self.lines)

    def readings(self, layout: str | None, sizes: list[int]) -> list[Reading]:
        """As the generators of a code. Sparse ones may leave idle the last of the stated qubits."""
        is_sparse = any(op.qubits is not None for op in self.operators)

        def reading(option: tuple[str, int | None]) -> Reading:
            first, n = option
            how = f"operators on qubits numbered from {FIRST_QUBITS.index(first)}"
            return Reading(
                self.rows(n, first), (first,), True, how if is_sparse else "Pauli strings"
            )

        firsts = allowed(FIRST_QUBITS, layout)[: 2 if self.may_count_from_one else 1]
        stated = [n for n in sizes if is_sparse and 0 < n <= MAX_QUBITS]
        return possible(reading, itertools.product(firsts, [None, *stated]))


def _operator_texts(rows: list[Line]) -> Iterator[Line]:
    """A row is one operator if its cells are single factors, and otherwise a list of them."""
    for number, text in rows:
        cells = [spaced(cell).strip() for cell in re.split("[,;|]", text)]
        cells = [cell for cell in cells if cell]
        if all(map(_ONE_FACTOR.fullmatch, cells)) or cells[0] in ("+", "-"):
            cells = [" ".join(cells)]
        yield from (Line(number, cell) for cell in cells)


def list_of_table(table: TextTable, source: str) -> PauliList:
    operators, lines = [], []
    for number, text in itertools.islice(_operator_texts(table.rows), MAX_GENERATORS + 1):
        operators.append(parse_operator(text, f"{source}, line {number}"))
        lines.append(number)
    require_int(f"{source}: the number of Pauli strings", len(lines), 1, MAX_GENERATORS)
    width = len(operators[0].letters) if operators[0].qubits is None else None
    require_not_rows(table.titles, source, width)
    return PauliList(operators, source, lines)


def _operator_of_object(pauli: object, place: str) -> Operator:
    if isinstance(pauli, stim.PauliString):
        require_int(f"{place}: the number of qubits", len(pauli), 1, MAX_QUBITS)
        if pauli.sign.imag:
            raise InputError(f"{place}: it has an imaginary sign, which no stabilizer has.")
        pauli = str(pauli).removeprefix("+")
    if not isinstance(pauli, str):
        raise InputError(f"{place} must be a str or stim.PauliString, not {type(pauli).__name__}.")
    return parse_operator(pauli, place)


def list_of_objects(paulis: object, source: str, most: int = MAX_GENERATORS) -> PauliList:
    if isinstance(paulis, str | stim.PauliString) or not isinstance(paulis, Iterable):
        raise InputError(f"{source} must be a list of Pauli strings, not {type(paulis).__name__}.")
    items = list(itertools.islice(paulis, most + 1))
    if not items:
        raise InputError(f"{source} must hold at least one Pauli string.")
    if len(items) > most:
        raise InputError(f"{source} has more rows than the limit of {most:,}.")
    places = (f"{source}, row {row}" for row in itertools.count(1))
    return PauliList(list(map(_operator_of_object, items, places)), source)


def pauli_rows(
    paulis: Iterable[str | stim.PauliString], source: str, num_qubits: int | None = None
) -> tuple[PauliRows, Flags]:
    """The operators as they are, and which have an explicit sign. Sparse indices count from 0.

    A stim.PauliString always holds a sign, so only its minus sign counts as explicit.
    """
    most = MAX_GENERATORS if num_qubits is None else MAX_MEASUREMENTS
    found = list_of_objects(paulis, source, most)
    if num_qubits is None and found.may_count_from_one:
        raise InputError(
            f"{source} never names qubit 0, but sparse indices count from 0, so lower each by 1, "
            "or add a factor I0 if qubit 0 is idle."
        )
    return found.rows(num_qubits, None), found.signed
