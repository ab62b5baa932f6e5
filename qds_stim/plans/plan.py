"""A measurement plan: the stabilizers G^T H that one round measures, in order."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import stim

from qds_stim import gf2, paulis
from qds_stim.bits import Bits, Flags, Indices, as_bits, frozen
from qds_stim.code_files.code_file import read_pauli_file
from qds_stim.code_files.pauli_text import pauli_rows
from qds_stim.codes.stabilizer_code import StabilizerCode
from qds_stim.errors import InputError, require_int, require_type, unknown_name
from qds_stim.files import StrPath, write_atomically
from qds_stim.limits import MAX_MEASUREMENTS, MAX_TOTAL_WEIGHT
from qds_stim.paulis import PauliRows
from qds_stim.plans.fujiwara import fujiwara_code
from qds_stim.plans.schemes import GIVEN, SCHEME_NAMES, custom_code, is_scheme_name, named_scheme
from qds_stim.plans.sm_code import SmCode, side_by_side


def _require_spanning(code: StabilizerCode, matrix: Bits, source: str) -> None:
    """Refuses a generator matrix of rank below l, naming a generator that it leaves unknown."""
    basis = matrix.T[gf2.independent_rows(matrix.T)]
    if len(basis) < code.l:
        missing = int(np.argmin(gf2.solve(basis, np.eye(code.l, dtype=np.uint8))[1]))
        generator = PauliRows(code.checks, code.negative, code.name).show(missing)
        raise InputError(
            f"{source} does not span the stabilizer group: it has rank {len(basis)} of {code.l}, "
            f"and no product of its stabilizers is {generator}."
        )


def _matrix(code: StabilizerCode, rows: PauliRows, signed: Flags) -> Bits:
    combinations, in_group = gf2.solve(code.checks, rows.bits)
    for row in np.flatnonzero(~in_group).tolist():
        raise InputError(
            f"{rows.place(row)}: {rows.show(row)} is not in the stabilizer group of {code.name}."
        )
    negative = paulis.products_are_negative(code.checks, code.negative, combinations)
    for row in np.flatnonzero(signed & (negative != rows.negative)).tolist():
        raise InputError(
            f"{rows.place(row)}: {rows.show(row)} is in the stabilizer group of {code.name} only "
            f"with the sign {'-' if negative[row] else '+'}, so change its sign or leave it out."
        )
    _require_spanning(code, combinations.T, rows.source)
    return combinations.T


def _matrix_of_paulis(code: StabilizerCode, stabilizers: Iterable[str | stim.PauliString]) -> Bits:
    require_type("code", code, StabilizerCode)
    return _matrix(code, *pauli_rows(stabilizers, "stabilizers", num_qubits=code.n))


def _matrix_of_file(code: StabilizerCode, path: StrPath, layout: str | None) -> Bits:
    require_type("code", code, StabilizerCode)
    return _matrix(code, *read_pauli_file(path, num_qubits=code.n, layout=layout))


@dataclass(frozen=True, eq=False)
class MeasurementPlan:
    """A stabilizer code with an SM code. Build one with a named constructor.

    With split_css, the X and the Z generators are encoded separately. Every constructor raises
    `InputError` if its input gives no plan, or one past the limits.

    >>> plan = MeasurementPlan.bch(StabilizerCode.from_name("steane"), t=3)
    >>> plan.measurements, plan.t, plan.stabilizers[6]
    (21, 3, '+IIIYYYY')
    """

    code: StabilizerCode
    name: str
    sm_code: SmCode = field(repr=False)
    is_given: bool = field(default=False, repr=False)  # a plan file may have that name too

    @classmethod
    def from_name(
        cls, code: StabilizerCode, name: str, *, split_css: bool = False
    ) -> "MeasurementPlan":
        """Returns 'bch:T', 'bch-paper:T', 'repeat:COPIES', 'fujiwara:T', 'given' or 'none'.

        'given' measures every generator that the code came with, dependent ones too, in their
        order.

        Raises:
            InputError: If the name is unknown, the code cannot be split, or the plan is too large.

        >>> code = StabilizerCode.from_name("toric:3")
        >>> [MeasurementPlan.from_name(code, name).measurements for name in ("none", "given")]
        [16, 18]
        """
        if name != GIVEN:
            return _encode(code, name, named_scheme(name), split_css)
        require_type("code", code, StabilizerCode)
        if split_css:
            _require_split(code.given_checks, f"given, on {code.name},")
        matrix = gf2.solve(code.checks, code.given_checks)[0].T
        return cls(code, GIVEN, custom_code(frozen(matrix)), is_given=True)

    @classmethod
    def bch(cls, code: StabilizerCode, *, t: int, split_css: bool = False) -> "MeasurementPlan":
        """Returns the plan of the shortest BCH code that corrects t flips.

        Raises:
            InputError: If t is out of range, or the code cannot be split.

        >>> steane = StabilizerCode.from_name("steane")
        >>> MeasurementPlan.bch(steane, t=1, split_css=True).measurements
        12
        """
        return cls.from_name(code, f"bch:{t}", split_css=split_css)

    @classmethod
    def repeat(cls, code: StabilizerCode, *, copies: int) -> "MeasurementPlan":
        """Returns the plan that measures all the generators, copies times over.

        Raises:
            InputError: If copies is out of range.

        >>> MeasurementPlan.repeat(StabilizerCode.from_name("steane"), copies=3).t
        1
        """
        return cls.from_name(code, f"repeat:{copies}")

    @classmethod
    def fujiwara(
        cls, code: StabilizerCode, *, t: int, split_css: bool = False, seed: int = 0
    ) -> "MeasurementPlan":
        """Returns the reconstruction of Fujiwara's scheme, with its matrices drawn from the seed.

        Raises:
            InputError: If 2t is more than the generators that it encodes.

        >>> MeasurementPlan.fujiwara(StabilizerCode.from_name("steane"), t=1).measurements
        13
        """
        return _encode(code, f"fujiwara:{t}", lambda l: fujiwara_code(l, t, seed), split_css)

    @classmethod
    def from_generator_matrix(
        cls, code: StabilizerCode, matrix: Any, *, name: str = "custom"
    ) -> "MeasurementPlan":
        """Returns the plan of any 0/1 matrix of shape (l, N) and rank l.

        Column j selects the generators whose product is measured j-th.

        Raises:
            InputError: If the matrix has another shape or rank, or other entries.

        >>> code = StabilizerCode.from_paulis(["XXXX", "ZZZZ"])
        >>> MeasurementPlan.from_generator_matrix(code, [[1, 0, 1], [0, 1, 1]]).stabilizers
        ('+XXXX', '+ZZZZ', '+YYYY')
        """
        require_type("code", code, StabilizerCode)
        shape = getattr(matrix, "shape", None) or as_bits("The generator matrix", matrix).shape
        if len(shape) != 2 or shape[0] != code.l:
            raise InputError(f"The generator matrix must have shape ({code.l}, N), not {shape}.")
        require_int("The number of measurements", shape[1], 1, MAX_MEASUREMENTS)
        bits = as_bits("The generator matrix", matrix)
        _require_spanning(code, bits, "The generator matrix")
        return cls(code, name, custom_code(frozen(bits)))

    @classmethod
    def from_stabilizers(
        cls, code: StabilizerCode, stabilizers: Iterable[str | stim.PauliString]
    ) -> "MeasurementPlan":
        """Returns the plan that measures these Pauli strings, in order.

        Raises:
            InputError: If a string is no stabilizer of the code, or they do not span the group.

        >>> code = StabilizerCode.from_paulis(["XX", "ZZ"])
        >>> MeasurementPlan.from_stabilizers(code, ["YY", "XX"]).stabilizers
        ('-YY', '+XX')
        """
        return cls.from_generator_matrix(code, _matrix_of_paulis(code, stabilizers))

    @classmethod
    def from_file(
        cls, code: StabilizerCode, path: StrPath, *, layout: str | None = None
    ) -> "MeasurementPlan":
        """Returns the plan in a file, which has one measured Pauli string a line.

        layout='one_based' is for sparse strings whose qubits count from 1.

        Raises:
            InputError: If the file cannot be read, or `from_stabilizers` would refuse its lines.

        >>> path = getfixture("tmp_path") / "mine.txt"
        >>> _ = path.write_text("X0*X1\\nZZ\\nZZ")
        >>> MeasurementPlan.from_file(StabilizerCode.from_paulis(["XX", "ZZ"]), path).measurements
        3
        """
        matrix = _matrix_of_file(code, path, layout)
        return cls.from_generator_matrix(code, matrix, name=Path(path).stem)

    def __post_init__(self) -> None:
        require_int("The number of measurements", self.measurements, 1, MAX_MEASUREMENTS)
        require_int("The plan's total weight", self.total_weight, 1, MAX_TOTAL_WEIGHT)

    def to_file(self, path: StrPath) -> None:
        """Writes a plan file, atomically, and returns nothing.

        Raises:
            InputError: If it cannot be written.

        >>> path = getfixture("tmp_path") / "mine.txt"
        >>> MeasurementPlan.repeat(StabilizerCode.from_paulis(["XX", "ZZ"]), copies=2).to_file(path)
        >>> path.read_text().split()
        ['+XX', '+ZZ', '+XX', '+ZZ']
        """
        write_atomically(path, "".join(f"{line}\n" for line in self.stabilizers))

    @property
    def generator_matrix(self) -> Bits:
        """G. uint8, shape (l, N)."""
        return frozen(self.sm_code.generator_matrix)

    @property
    def measurements(self) -> int:
        """N, the stabilizers measured in a round."""
        return self.sm_code.generator_matrix.shape[1]

    @property
    def extra_measurements(self) -> int:
        """N - l, the measurements beyond one for each generator."""
        return self.measurements - self.code.l

    @property
    def t(self) -> int:
        """Step 1 corrects any t flipped outcomes."""
        return min(block.t for block in self.sm_code.blocks)

    @property
    def t_is_bound(self) -> bool:
        """Whether the plan was too large to find its distance, so that t is a lower bound."""
        return self.sm_code.t_is_bound

    @cached_property
    def checks(self) -> Bits:
        """The measured stabilizers as unsigned rows of [X|Z]. uint8, shape (N, 2n)."""
        return frozen(gf2.matmul(self.sm_code.generator_matrix.T, self.code.checks))

    @cached_property
    def negative(self) -> Flags:
        """Which measured stabilizers have a minus sign. bool, shape (N,)."""
        code = self.code
        return paulis.products_are_negative(code.checks, code.negative, self.generator_matrix.T)

    @property
    def stabilizers(self) -> tuple[str, ...]:
        """The measured stabilizers as signed Pauli strings, in order."""
        return tuple(map(paulis.dense_text, self.checks, self.negative))

    @property
    def weights(self) -> Indices:
        """The weight of each measured stabilizer. int64, shape (N,)."""
        return paulis.weights(self.checks)

    @property
    def max_weight(self) -> int:
        """The weight of the heaviest measured stabilizer."""
        return int(self.weights.max())

    @property
    def total_weight(self) -> int:
        """The two-qubit gates that touch the data in a round."""
        return int(self.weights.sum())


def _require_split(checks: Bits, name: str) -> None:
    if not paulis.are_x_or_z(checks):
        raise InputError(f"{name} measures X and Z together, so --split_css cannot apply to it.")


def css_halves(code: StabilizerCode) -> list[list[int]]:
    """The indices of the X generators, then of the Z generators, leaving out an empty half."""
    if not code.is_css:
        raise InputError(
            f"split_css needs generators that are all X or all Z, and {code.name} has others."
        )
    return [np.flatnonzero(half).tolist() for half in paulis.halves(code.checks)]


def _encode(
    code: StabilizerCode, name: str, scheme: Callable[[int], SmCode], split_css: bool
) -> MeasurementPlan:
    require_type("code", code, StabilizerCode)
    if not split_css:
        return MeasurementPlan(code, name, scheme(code.l))
    parts = [(half, scheme(len(half))) for half in css_halves(code)]
    return MeasurementPlan(code, name, side_by_side(parts))


def load_plan(
    code: StabilizerCode, spec: str, split_css: bool = False, layout: str | None = None
) -> MeasurementPlan:
    """The plan for the flag --sm: a scheme's name or a plan file."""
    if is_scheme_name(spec):
        return MeasurementPlan.from_name(code, spec, split_css=split_css)
    if not os.path.exists(spec):
        raise unknown_name("SM code or plan file", spec, SCHEME_NAMES)
    plan = MeasurementPlan.from_file(code, spec, layout=layout)
    if split_css:
        _require_split(plan.checks, spec)
    return plan
