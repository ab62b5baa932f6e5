"""Pauli operators as rows of bits [X|Z], where a Y sets both."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import stim

from qds_stim import gf2
from qds_stim.bits import Bits, Flags, Indices
from qds_stim.errors import shorten


@dataclass(frozen=True, eq=False)
class PauliRows:
    """Signed Pauli operators as a user gave them, not yet checked.

    Attributes:
        bits: uint8, shape (rows, 2n).
        negative: bool, shape (rows,).
        source: The file or argument that they came from, for messages.
        lines: The line of the source that each row is on, where it has lines.
    """

    bits: Bits
    negative: Flags
    source: str
    lines: Sequence[int] | None = None

    @classmethod
    def from_stim(cls, paulis: Sequence[stim.PauliString], source: str) -> "PauliRows":
        """From Pauli strings of equal length and real sign."""
        bits = np.array([np.concatenate(pauli.to_numpy()) for pauli in paulis], np.uint8)
        return cls(bits, np.array([pauli.sign == -1 for pauli in paulis], bool), source)

    def place(self, *rows: int) -> str:
        """Where rows are, as in 'steane.txt, lines 2 and 5'."""
        unit = "row" if self.lines is None else "line"
        numbers = [row + 1 if self.lines is None else self.lines[row] for row in rows]
        return f"{self.source}, {unit}{'s' * (len(rows) > 1)} {' and '.join(map(str, numbers))}"

    def show(self, row: int) -> str:
        """One row, short enough for a message."""
        return short_text(self.bits[row], self.negative[row])


def letters(bits: Bits) -> str:
    """One operator, as in XIZY."""
    x, z = np.split(bits, 2)
    return np.frombuffer(b"IXZY", np.uint8)[x + 2 * z].tobytes().decode()


def factors(bits: Bits) -> list[tuple[str, int]]:
    """The (letter, qubit) of each qubit that one operator acts on."""
    text = letters(bits)
    return [(text[qubit], qubit) for qubit in np.flatnonzero(support(bits)).tolist()]


def dense_text(bits: Bits, negative: bool) -> str:
    return ("-" if negative else "+") + letters(bits)


def sparse_text(bits: Bits) -> str:
    """One unsigned operator, as in X0*Z2*Y3."""
    return "*".join(f"{letter}{qubit}" for letter, qubit in factors(bits))


def short_text(bits: Bits, negative: bool = False) -> str:
    """One operator, short enough for a message."""
    text = dense_text(bits, negative).removeprefix("+")
    return text if len(text) <= 40 else shorten(sparse_text(bits))


def support(bits: Bits) -> Bits:
    """Which qubits each operator acts on."""
    x, z = np.split(bits, 2, axis=-1)
    return x | z


def weights(bits: Bits) -> Indices:
    return support(bits).sum(axis=-1, dtype=np.int64)


def swap_halves(bits: Bits) -> Bits:
    """[Z|X]: the dot product with it is the commutator."""
    return np.roll(bits, bits.shape[-1] // 2, axis=-1)


def anticommute(a: Bits, b: Bits) -> Bits:
    """Entry (i, j) is 1 where a[i] anticommutes with b[j]."""
    return gf2.matmul(a, swap_halves(b).T)


def products_are_negative(bits: Bits, negative: Flags, combinations: Bits) -> Flags:
    """The sign of each product of commuting operators that a row of combinations selects."""
    paulis = [stim.PauliString(dense_text(*row)) for row in zip(bits, negative, strict=True)]
    signs = []
    for combination in combinations:
        product = stim.PauliString(bits.shape[1] // 2)
        for index in np.flatnonzero(combination).tolist():
            product *= paulis[index]
        signs.append(product.sign == -1)
    return np.array(signs, dtype=bool)


def are_x_or_z(bits: Bits) -> bool:
    """Whether each operator is all X or all Z."""
    x, z = np.split(bits, 2, axis=-1)
    return not (x.any(axis=-1) & z.any(axis=-1)).any()


def has_x(bits: Bits) -> Flags:
    """Which operators have an X or a Y on some qubit."""
    return np.asarray(bits[:, : bits.shape[1] // 2].any(axis=1))


def halves(operators: Bits, *, split: bool = True) -> list[Flags]:
    """Masks of the X operators and then of the Z operators, leaving out a kind that is absent.

    Without split, or if any operator has both X and Z, the one mask holds them all.
    """
    if not (split and are_x_or_z(operators)):
        return [np.ones(len(operators), bool)]
    is_x = has_x(operators)
    return [half for half in (is_x, ~is_x) if half.any()]


def pure_logicals(logicals: Bits, checks: Bits) -> Bits | None:
    """Logical operators of the same code, each all X or all Z, or None if it has none.

    The checks must be independent. A CSS code lacks them only if its gauge mixes X and Z.
    """
    if not are_x_or_z(checks):
        return None
    x_parts = logicals * (np.arange(checks.shape[1]) < checks.shape[1] // 2)
    pool = np.vstack([checks, x_parts, logicals ^ x_parts])
    pure = pool[gf2.independent_rows(pool)[len(checks) :]]
    return pure if len(pure) == len(logicals) else None


def one_qubit_classes(operators: Bits) -> Bits:
    """Which operators anticommute with X, with Z and with Y on each qubit.

    The shape is (3, n, operators).
    """
    x, z = np.split(swap_halves(operators).T, 2)
    return np.array([x, z, x ^ z])


def is_matchable(checks: Bits) -> bool:
    """Whether each qubit has two Pauli errors, and so a basis, that flip at most two checks."""
    return bool(((one_qubit_classes(checks).sum(axis=2) <= 2).sum(axis=0) >= 2).all())
