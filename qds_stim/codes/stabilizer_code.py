"""A stabilizer code: independent signed generators, and the logical operators that follow."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import stim

from qds_stim import gf2, paulis
from qds_stim.bits import Bits, Flags, frozen
from qds_stim.code_files.code_file import read_code_file
from qds_stim.code_files.generator_matrices import (
    Reading,
    as_matrix,
    css_reading,
    qldpc_reading,
    require_layout,
    xz_reading,
)
from qds_stim.code_files.labels import NO_SUBSYSTEMS
from qds_stim.code_files.pauli_text import pauli_rows
from qds_stim.codes.catalogue import code_paths, is_code_name, named_generators
from qds_stim.errors import InputError, require_int
from qds_stim.files import StrPath
from qds_stim.limits import MAX_GENERATORS, MAX_QUBITS
from qds_stim.paulis import PauliRows


@dataclass(frozen=True, eq=False)
class StabilizerCode:
    """An [[n, k]] code with l = n - k generators. Build one with a `from_...` constructor.

    Attributes:
        name: The catalogue name, the stem of the file, the qldpc class, or 'custom'.
        checks: The independent generators as [X|Z]. uint8, shape (l, 2n).
        negative: Which generators have a minus sign. bool, shape (l,).
        redundant: The generators given that depend on the others. uint8, shape (dropped, 2n).
        how_read: One sentence on how its file was read, or '' if it came from no file.

    >>> code = StabilizerCode.from_name("five_qubit")
    >>> code.n, code.k, code.generators[0]
    (5, 1, '+XZZXI')
    """

    name: str
    checks: Bits = field(repr=False)
    negative: Flags = field(repr=False)
    redundant: Bits = field(repr=False)
    how_read: str = field(default="", repr=False)

    @classmethod
    def from_name(cls, name: str) -> "StabilizerCode":
        """A code from the catalogue, such as 'steane' or 'surface:5'."""
        return code_from_rows(named_generators(name), name)

    @classmethod
    def from_paulis(cls, paulis: Iterable[str | stim.PauliString]) -> "StabilizerCode":
        """From generators such as '-XZ_Y' or 'X0*Z4'. Dependent ones are allowed.

        >>> StabilizerCode.from_paulis(["XXXX", "-Z0*Z1*Z2*Z3"]).generators
        ('+XXXX', '-ZZZZ')
        """
        return code_from_rows(pauli_rows(paulis, "paulis")[0], "custom")

    @classmethod
    def from_css(cls, hx: Any, hz: Any) -> "StabilizerCode":
        """From 0/1 matrices of n columns: NumPy, SciPy-sparse or GF(2) arrays, or nested lists."""
        return _code_from_reading(css_reading(as_matrix("hx", hx), as_matrix("hz", hz)), "custom")

    @classmethod
    def from_matrix(cls, matrix: Any) -> "StabilizerCode":
        """From a 0/1 matrix [X|Z] of 2n columns, of any type that `from_css` takes."""
        return _code_from_reading(xz_reading(as_matrix("matrix", matrix)), "custom")

    @classmethod
    def from_qldpc(cls, code: Any) -> "StabilizerCode":
        """From a stabilizer code on qubits of the qldpc package, CSS or not."""
        return _code_from_reading(qldpc_reading(code), type(code).__name__)

    @classmethod
    def from_file(
        cls, path: StrPath, hz_path: StrPath | None = None, *, layout: str | None = None
    ) -> "StabilizerCode":
        """From a file in any format of docs/code-files.md, or from the two files of a CSS pair.

        Args:
            path: The code, or its Hx if hz_path is given.
            hz_path: The Hz of a CSS code.
            layout: One of the values of `--layout`, for a file that could be read in two ways.
        """
        reading = read_code_file(path, hz_path, layout)
        return replace(_code_from_reading(reading, Path(path).stem), how_read=reading.how)

    @property
    def n(self) -> int:
        return self.checks.shape[1] // 2

    @property
    def l(self) -> int:  # noqa: E743
        return len(self.checks)

    @property
    def k(self) -> int:
        return self.n - self.l

    @property
    def generators(self) -> tuple[str, ...]:
        """The generators as signed Pauli strings, in the order of the syndrome's bits."""
        return tuple(map(paulis.dense_text, self.checks, self.negative))

    @property
    def is_css(self) -> bool:
        """Whether each generator is all X or all Z."""
        return paulis.are_x_or_z(self.checks)

    @cached_property
    def logicals(self) -> Bits:
        """k logical X, then their k logical Z, as [X|Z]. uint8, shape (2k, 2n)."""
        # The null space comes X first, and is X-only or Z-only for a CSS code. Pairing keeps that.
        pool = np.vstack([self.checks, gf2.nullspace(paulis.swap_halves(self.checks))])
        rest = pool[gf2.independent_rows(pool)[self.l :]]
        pairs = np.zeros((2, self.k, 2 * self.n), np.uint8)
        for index in range(self.k):
            with_x = rest @ paulis.swap_halves(rest[0]) & 1
            partner = int(np.argmax(with_x))
            with_z = rest @ paulis.swap_halves(rest[partner]) & 1
            pairs[:, index] = rest[[0, partner]]
            rest[with_z == 1] ^= pairs[0, index]
            rest[with_x == 1] ^= pairs[1, index]
            rest = np.delete(rest, [0, partner], axis=0)
        return frozen(pairs.reshape(2 * self.k, 2 * self.n))


def load_code(spec: str, layout: str | None = None) -> StabilizerCode:
    """The code that --code names: a catalogue name, a file, or a CSS pair HX_FILE,HZ_FILE."""
    require_layout(layout)
    if is_code_name(spec):
        return StabilizerCode.from_name(spec)
    return StabilizerCode.from_file(*code_paths(spec), layout=layout)


def _code_from_reading(reading: Reading, name: str) -> StabilizerCode:
    return code_from_rows(reading.rows, name, has_signs=reading.has_signs)


def code_from_rows(rows: PauliRows, name: str, *, has_signs: bool = True) -> StabilizerCode:
    """Checks the rows and keeps the lightest independent set of them, in their order.

    Rows from a matrix have no signs, so a dependent one takes the sign that the others imply.
    """
    require_int(f"{rows.source}: the number of generators", len(rows.bits), 1, MAX_GENERATORS)
    require_int(f"{rows.source}: the number of qubits", rows.bits.shape[1] // 2, 1, MAX_QUBITS)
    weights = paulis.weights(rows.bits)
    kept = sorted(gf2.independent_rows(rows.bits, np.argsort(weights, kind="stable")))
    if not kept:
        raise InputError(f"{rows.source}: every generator is the identity.")
    checks, negative = rows.bits[kept], rows.negative[kept]
    first = checks[: rows.bits.shape[1] // 2 + 1]  # n + 1 independent ones cannot all commute
    clashes = paulis.anticommute(first, first)
    if clashes.any():
        a, b = (kept[i] for i in np.unravel_index(np.argmax(clashes), clashes.shape))
        raise InputError(
            f"{rows.place(a, b)}: {rows.show(a)} and {rows.show(b)} anticommute, "
            f"so they are not both stabilizers ({NO_SUBSYSTEMS})."
        )
    dropped = np.setdiff1d(np.arange(len(rows.bits)), kept)
    if has_signs:
        implied = paulis.products_are_negative(
            checks, negative, gf2.solve(checks, rows.bits[dropped])[0]
        )
        for row in dropped[implied != rows.negative[dropped]]:
            raise InputError(
                f"{rows.place(row)}: {rows.show(row)} is minus a product of the other generators, "
                "so no state satisfies them all."
            )
    return StabilizerCode(name, frozen(checks), negative, frozen(rows.bits[dropped]))
