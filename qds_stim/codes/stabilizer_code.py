"""A stabilizer code, which may have a gauge: its generators and its logical operators."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import stim

from qds_stim import gf2, paulis
from qds_stim.bits import Bits, Flags, frozen
from qds_stim.code_files.code_file import code_paths, read_code_file
from qds_stim.code_files.generator_matrices import (
    Reading,
    as_matrix,
    css_reading,
    qldpc_reading,
    require_layout,
    xz_reading,
)
from qds_stim.code_files.labels import GAUGE_FLAG
from qds_stim.code_files.logical_files import read_logicals
from qds_stim.code_files.pauli_text import pauli_rows
from qds_stim.codes.catalogue import CODE_NAMES, is_code_name, named_reading
from qds_stim.codes.derivation import bare_logicals, split_gauge_group, symplectic_pairs
from qds_stim.codes.own_logicals import OwnLogicals, check_logicals
from qds_stim.errors import InputError, require_int
from qds_stim.files import StrPath
from qds_stim.limits import MAX_GENERATORS, MAX_QUBITS
from qds_stim.paulis import PauliRows


@dataclass(frozen=True, eq=False)
class StabilizerCode:
    """An [[n, k]] code with l generators and r gauge qubits, where n = k + l + r.

    Build one with a `from_...` constructor. Each takes `logicals`, as `with_logicals` does. With
    `gauge=True` the rows are the gauge operators of a subsystem code, and the stabilizers are
    derived from them. Each raises `InputError` if its input is no code.

    Attributes:
        name: The catalogue name, the stem of the file, the qldpc class, or 'custom'.
        checks: The independent generators as [X|Z]. uint8, shape (l, 2n).
        negative: Which generators have a minus sign. bool, shape (l,).
        redundant: The generators given that depend on the others. uint8, shape (dropped, 2n).
        how_read: One sentence on how its file was read, or '' if it came from no file.
        redundant_at: Where the redundant generators stood among all those given.
        gauge: With the checks, these generate the gauge group. uint8, shape (2r, 2n).
        own_logicals: The logical operators that the user chose, or None.
        file_has_logicals: Whether its file lists logical operators, used or not.
        layouts: The values of `--code_layout` that agree with how its file was read.

    >>> code = StabilizerCode.from_name("five_qubit")
    >>> code.n, code.k, code.generators[0]
    (5, 1, '+XZZXI')
    """

    name: str
    checks: Bits = field(repr=False)
    negative: Flags = field(repr=False)
    redundant: Bits = field(repr=False)
    how_read: str = field(default="", repr=False)
    redundant_at: tuple[int, ...] = field(default=(), repr=False)
    gauge: Bits = field(default_factory=lambda: np.zeros(0, np.uint8), repr=False)
    own_logicals: OwnLogicals | None = field(default=None, repr=False)
    file_has_logicals: bool = field(default=False, repr=False)
    layouts: tuple[str, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "gauge", frozen(self.gauge.reshape(-1, 2 * self.n)))

    @classmethod
    def from_name(cls, name: str, *, logicals: Any = None) -> "StabilizerCode":
        """Returns a code from the catalogue, such as 'steane', 'surface:5' or 'bacon_shor:3'.

        Any bivariate bicycle code is 'bb:L:M:A:B', where A and B are polynomials in x and y.

        Raises:
            InputError: If the name is unknown, or its size or polynomials give no code.

        >>> code = StabilizerCode.from_name("bb:6:6:x^3+y+y^2:y^3+x+x^2")
        >>> code.n, code.k
        (72, 12)
        """
        reading = named_reading(name)
        return _code(reading, reading.rows.source).with_logicals(logicals)

    @classmethod
    def from_paulis(
        cls, paulis: Iterable[str | stim.PauliString], *, gauge: bool = False, logicals: Any = None
    ) -> "StabilizerCode":
        """Returns the code of generators such as '-XZ_Y' or 'X0*Z4'. Dependent ones are allowed.

        Raises:
            InputError: If a string is malformed, or two anticommute and are not gauge operators.

        >>> StabilizerCode.from_paulis(["XXXX", "-Z0*Z1*Z2*Z3"]).generators
        ('+XXXX', '-ZZZZ')
        >>> StabilizerCode.from_paulis(["XIXI", "IXIX", "ZZII", "IIZZ"], gauge=True).generators
        ('+XXXX', '+ZZZZ')
        """
        reading = Reading(pauli_rows(paulis, "paulis")[0], has_signs=True, is_gauge=gauge)
        return _code(reading, "custom").with_logicals(logicals)

    @classmethod
    def from_css(
        cls, hx: Any, hz: Any, *, gauge: bool = False, logicals: Any = None
    ) -> "StabilizerCode":
        """Returns the code of two 0/1 matrices: NumPy, SciPy-sparse or GF(2) arrays, or lists.

        Raises:
            InputError: If they are not 0/1 matrices of one width, or their rows give no code.

        >>> StabilizerCode.from_css([[1, 1, 1, 1]], [[1, 1, 0, 0], [0, 0, 1, 1]]).generators
        ('+XXXX', '+ZZII', '+IIZZ')
        """
        reading = css_reading(as_matrix("hx", hx), as_matrix("hz", hz))
        return _code(replace(reading, is_gauge=gauge), "custom").with_logicals(logicals)

    @classmethod
    def from_matrix(
        cls, matrix: Any, *, gauge: bool = False, logicals: Any = None
    ) -> "StabilizerCode":
        """Returns the code of a 0/1 matrix [X|Z], of any type that `from_css` takes.

        Raises:
            InputError: If it is not a 0/1 matrix of even width, or its rows give no code.

        >>> StabilizerCode.from_matrix([[1, 1, 0, 0, 1, 1]]).generators
        ('+XYZ',)
        """
        reading = xz_reading(as_matrix("matrix", matrix))
        return _code(replace(reading, is_gauge=gauge), "custom").with_logicals(logicals)

    @classmethod
    def from_qldpc(cls, code: Any, *, logicals: Any = None) -> "StabilizerCode":
        """Returns a code on qubits of the qldpc package: CSS or not, and subsystem or not.

        Raises:
            InputError: If it is no qldpc code, or is not on qubits.

        >>> import qldpc
        >>> gauge = [[1, 0, 1, 0], [0, 1, 0, 1]], [[1, 1, 0, 0], [0, 0, 1, 1]]
        >>> code = StabilizerCode.from_qldpc(qldpc.codes.CSSCode(*gauge))
        >>> code.n, code.k, code.gauge_qubits
        (4, 1, 1)
        """
        return _code(qldpc_reading(code), type(code).__name__).with_logicals(logicals)

    @classmethod
    def from_file(
        cls,
        path: StrPath,
        hz_path: StrPath | None = None,
        *,
        layout: str | None = None,
        gauge: bool = False,
        logicals: Any = None,
    ) -> "StabilizerCode":
        """Returns the code in a file of any format of docs/code-files.md, or in a CSS pair.

        Args:
            path: The code, or its Hx if hz_path is given.
            hz_path: The Hz of a CSS code.
            layout: One of the values of `--code_layout`, for a file that could be read in two ways.
            gauge: Whether the rows are gauge operators.
            logicals: What `with_logicals` takes. It may be the same path.

        Raises:
            InputError: If the file cannot be read, holds no code, or could be read in two ways.

        >>> path = getfixture("tmp_path") / "four.txt"
        >>> _ = path.write_text("Hx = [1 1 1 1]\\nHz = [1 1 1 1]\\nLz = [1 0 0 1; 1 0 1 0]")
        >>> StabilizerCode.from_file(path, logicals=path).logical_operators[2:]
        ('+ZIIZ', '+ZIZI')
        """
        reading = read_code_file(path, hz_path, layout, gauge=gauge)
        code = replace(
            _code(reading, Path(path).stem),
            how_read=reading.how,
            file_has_logicals=reading.has_logicals,
            layouts=reading.layouts,
        )
        return code.with_logicals(logicals, layout=layout)

    def with_logicals(self, logicals: Any, *, layout: str | None = None) -> "StabilizerCode":
        """Returns the same code with these logical operators, which become the observables.

        Args:
            logicals: k logical X and k logical Z, or the k of one kind, to which partners are
                added. They are Pauli strings, a matrix [X|Z], a pair (Lx, Lz) of either or of
                matrices with n columns, or the path of a file. None asks for the derived ones.
            layout: How to read a file. By default it is read as the code's own file was.

        Raises:
            InputError: If they are not independent bare logical operators of this code.

        >>> code = StabilizerCode.from_name("five_qubit")
        >>> code.with_logicals(["XXXXX", "-ZZZZZ"]).logical_operators
        ('+XXXXX', '-ZZZZZ')
        """
        require_layout(layout)
        if logicals is None:
            return replace(self, own_logicals=None) if self.own_logicals else self
        if not self.k:
            raise InputError(f"{self.name} has no logical qubit, so it takes no logical operators.")
        given = read_logicals(logicals, self.n, (layout, *self.layouts) if layout else self.layouts)
        derived = self.with_logicals(None).logicals
        return replace(self, own_logicals=check_logicals(given, self.checks, self.gauge, derived))

    @property
    def n(self) -> int:
        """The number of data qubits."""
        return self.checks.shape[1] // 2

    @property
    def l(self) -> int:  # noqa: E743
        """The number of independent generators, which is the length of a syndrome."""
        return len(self.checks)

    @property
    def gauge_qubits(self) -> int:
        """r, which is 0 unless this is a subsystem code."""
        return len(self.gauge) // 2

    @property
    def k(self) -> int:
        """The number of logical qubits."""
        return self.n - self.l - self.gauge_qubits

    @property
    def generators(self) -> tuple[str, ...]:
        """The generators as signed Pauli strings, in the order of the syndrome's bits."""
        return tuple(map(paulis.dense_text, self.checks, self.negative))

    @property
    def given_checks(self) -> Bits:
        """Every generator that the code came with, in that order, as unsigned rows of [X|Z]."""
        places = np.array(self.redundant_at, int) - np.arange(len(self.redundant_at))
        return np.insert(self.checks, places if self.redundant_at else self.l, self.redundant, 0)

    @property
    def is_css(self) -> bool:
        """Whether each generator, and each gauge operator, is all X or all Z."""
        return paulis.are_x_or_z(self.checks) and paulis.are_x_or_z(self.gauge)

    @cached_property
    def logicals(self) -> Bits:
        """k logical X, then k logical Z, as [X|Z]. uint8, shape (2k, 2n).

        They are bare: they commute with the gauge. So an error is harmless exactly if it commutes
        with these and with the checks.
        """
        if self.own_logicals:
            return self.own_logicals.bits
        return frozen(bare_logicals(self.checks, self.gauge))

    @property
    def logical_operators(self) -> tuple[str, ...]:
        """The logicals as signed Pauli strings."""
        negative = self.own_logicals.negative if self.own_logicals else [False] * 2 * self.k
        return tuple(map(paulis.dense_text, self.logicals, negative))

    @cached_property
    def logical_actions(self) -> Bits:
        """Each logical as a Pauli on k qubits, as [X|Z]. uint8, shape (2k, 2k).

        It is the identity unless the user's logicals do not come in conjugate pairs.
        """
        if not self.own_logicals:
            return frozen(np.eye(2 * self.k, dtype=np.uint8))
        return frozen(gf2.solve(symplectic_pairs(self.logicals), self.logicals)[0])


def load_code(
    spec: str, layout: str | None = None, *, gauge: bool = False, logicals: str | None = None
) -> StabilizerCode:
    """The code that --code names: a catalogue name, a file, or a CSS pair HX_FILE,HZ_FILE."""
    require_layout(layout)
    if is_code_name(spec):
        return StabilizerCode.from_name(spec).with_logicals(logicals, layout=layout)
    paths = code_paths(spec, "code", CODE_NAMES)
    return StabilizerCode.from_file(*paths, layout=layout, gauge=gauge, logicals=logicals)


def _require_commuting(rows: PauliRows, kept: list[int]) -> None:
    first = rows.bits[kept[: rows.bits.shape[1] // 2 + 1]]  # n + 1 independent ones never commute
    clashes = paulis.anticommute(first, first)
    if clashes.any():
        a, b = (kept[i] for i in np.unravel_index(np.argmax(clashes), clashes.shape))
        raise InputError(
            f"{rows.place(a, b)}: {rows.show(a)} and {rows.show(b)} anticommute, so they are not "
            f"both stabilizers; for the gauge operators of a subsystem code, add {GAUGE_FLAG}."
        )


def _code(reading: Reading, name: str) -> StabilizerCode:
    """Checks the stabilizers and keeps the lightest independent set of them, in their order.

    Rows from a matrix have no signs, so a dependent one takes the sign that the others imply.
    """
    rows = reading.rows
    require_int(f"{rows.source}: the number of generators", len(rows.bits), 1, MAX_GENERATORS)
    require_int(f"{rows.source}: the number of qubits", rows.bits.shape[1] // 2, 1, MAX_QUBITS)
    if not rows.bits.any():
        raise InputError(f"{rows.source}: every generator is the identity.")
    bits, negative, origins, gauge = (
        rows.bits,
        rows.negative,
        np.arange(len(rows.bits)),
        rows.bits[:0],
    )
    if reading.is_gauge:
        is_listed, derived, gauge = split_gauge_group(rows)
        bits, origins = np.vstack([bits[is_listed], derived.bits]), origins[is_listed]
        negative = np.append(negative[is_listed], derived.negative & reading.has_signs)
    kept = sorted(gf2.independent_rows(bits, np.argsort(paulis.weights(bits), kind="stable")))
    if not kept:
        raise InputError(
            f"{rows.source}: no product of the gauge operators commutes with them all, so the "
            "code has no stabilizer to measure."
        )
    if not reading.is_gauge:
        _require_commuting(rows, kept)
    checks, dropped = frozen(bits[kept]), np.setdiff1d(np.arange(len(bits)), kept)
    if reading.has_signs:
        factors = gf2.solve(checks, bits[dropped])[0]
        implied = paulis.products_are_negative(checks, negative[kept], factors)
        for row in origins[dropped[implied != negative[dropped]]]:
            raise InputError(
                f"{rows.place(row)}: {rows.show(row)} is minus a product of the other generators, "
                "so no state satisfies them all."
            )
    redundant, places = frozen(bits[dropped]), tuple(dropped.tolist())
    return StabilizerCode(name, checks, negative[kept], redundant, redundant_at=places, gauge=gauge)
