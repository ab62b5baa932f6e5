"""A circuit's self-description, which reaches a decoder through the detector error model.

The tag of the first outcome's detector holds `key=value` fields: see docs/formats.md. Detector
coordinates are (position, round, 0, 0) for an outcome, (position, round, check, 1) for a check, and
(position, round, flag, 0) for a flag. Checks and flags count from 1.
"""

import re
import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import stim

from qds_stim import gf2, paulis
from qds_stim.bits import Bits, Flags, Indices, from_ints, nonzero_rows, to_ints
from qds_stim.errors import InputError, parse_int, shorten
from qds_stim.limits import (
    MAX_DETECTORS,
    MAX_GENERATORS,
    MAX_MEASUREMENTS,
    MAX_OUTCOMES,
    MAX_QUBITS,
    MAX_ROUNDS,
)
from qds_stim.plans import bch
from qds_stim.plans.bch import PRIMITIVE_POLYNOMIALS
from qds_stim.plans.plan import MeasurementPlan
from qds_stim.plans.sm_code import Block, SmCode

FORMAT_VERSION = 3
EXPERIMENTS = ("single_shot", "memory", "memory_x", "memory_z")
_BASES = {"memory_x": "X", "memory_z": "Z"}
_PREFIX = "qds_stim="


@dataclass(frozen=True, eq=False)
class Description:
    """All that a decoder needs besides the noise. Operators are unsigned rows of [X|Z].

    is_parallel says that measurements overlap in time. Each data qubit meets them in the plan's
    order all the same, unless in_plan_order is False. The logicals of a subsystem code are bare, so
    that its gauge errors have the class of no error. flags has the number of flags at each
    position, and is empty if there are none at all.
    """

    experiment: str
    rounds: int
    checks: Bits
    redundant: Bits
    logicals: Bits
    sm_code: SmCode
    is_parallel: bool = False
    in_plan_order: bool = True
    flags: tuple[int, ...] = ()

    @classmethod
    def from_plan(
        cls, plan: MeasurementPlan, experiment: str, rounds: int, *, is_parallel: bool = False
    ) -> "Description":
        operators = (plan.code.checks, plan.code.redundant, plan.code.logicals)
        return cls(experiment, rounds, *operators, plan.sm_code, is_parallel)

    @property
    def n(self) -> int:
        return self.checks.shape[1] // 2

    @property
    def gauge_qubits(self) -> int:
        return self.n - len(self.checks) - len(self.logicals) // 2

    @property
    def measurements(self) -> int:
        return self.sm_code.generator_matrix.shape[1]

    @property
    def is_memory(self) -> bool:
        return self.experiment != "single_shot"

    @property
    def basis(self) -> str | None:
        """'X' or 'Z' if the data qubits are reset and read in that basis."""
        return _BASES.get(self.experiment)

    def _in_basis(self, operators: Bits) -> Flags:
        if self.basis is None:
            return np.ones(len(operators), bool)
        return ~nonzero_rows(np.split(operators, 2, axis=1)[self.basis == "X"])

    @cached_property
    def kept_logicals(self) -> Bits:
        """The logical operators that the experiment keeps: all 2k, or the k of its basis."""
        return self.logicals[self._in_basis(self.logicals)]

    @cached_property
    def known_checks(self) -> Flags:
        """Which generators have a known value at the start, and are read at the end."""
        return self._in_basis(self.checks)

    @cached_property
    def class_operators(self) -> Bits:
        """An error's class is which of these it anticommutes with: the kept logicals, then the l
        generators. The observables are the first bits of the class."""
        return np.vstack([self.kept_logicals, self.checks])

    @property
    def observables(self) -> int:
        return len(self.kept_logicals if self.is_memory else self.class_operators)

    @cached_property
    def class_errors(self) -> Bits:
        """Row i is an error whose class has only bit i set."""
        return gf2.right_inverse(paulis.swap_halves(self.class_operators)).T

    @cached_property
    def measured(self) -> Bits:
        """The measured stabilizers."""
        return gf2.matmul(self.sm_code.generator_matrix.T, self.checks)

    @cached_property
    def chains(self) -> Indices:
        """For each position, the first position that measures the same stabilizer.

        A detector compares an outcome with the one before it in its chain.
        """
        first: dict[int, int] = {}
        columns = to_ints(self.sm_code.generator_matrix.T)
        return np.array([first.setdefault(column, j) for j, column in enumerate(columns)])

    @cached_property
    def final_positions(self) -> list[int]:
        """The positions that have a detector at the end of a memory: the first l independent
        ones, less those that are random."""
        independent = gf2.independent_rows(self.sm_code.generator_matrix.T)
        return sorted(set(independent) - set(self.random_positions))

    @cached_property
    def random_positions(self) -> list[int]:
        """Where the first round's outcome is random given those before it, so has no detector."""
        return gf2.independent_rows(self.sm_code.generator_matrix[~self.known_checks].T)

    @cached_property
    def partners(self) -> list[list[int]]:
        """For each position, the random positions whose product with it lies in the basis.

        The first detector of a chain includes their outcomes in the first round. A final detector
        is that product, read from the data, with the latest outcome in the chain of each factor.
        """
        columns = self.sm_code.generator_matrix[~self.known_checks].T
        used = gf2.solve(columns[self.random_positions], columns)[0]
        return [[self.random_positions[i] for i in np.flatnonzero(row)] for row in used]

    def to_tag(self) -> str:
        fields = {
            "experiment": self.experiment,
            "rounds": self.rounds,
            "qubits": self.n,
            "measurements": self.measurements,
            "generators": ",".join(map(paulis.sparse_text, self.checks)),
            "redundant": ",".join(paulis.sparse_text(row) for row in self.redundant if row.any()),
            "logicals": ",".join(map(paulis.sparse_text, self.logicals)),
            "G": ",".join(f"{row:x}" for row in to_ints(self.sm_code.generator_matrix)),
            "blocks": ",".join(
                ":".join(map(str, (b.t, b.bch_m, *b.positions))) for b in self.sm_code.blocks
            ),
        }
        if self.is_parallel:
            fields["schedule"] = "parallel" if self.in_plan_order else "interleaved"
        if self.gauge_qubits:
            fields["gauge"] = self.gauge_qubits
        if self.flags:
            fields["flags"] = ",".join(map(str, self.flags))
        # The oldest version that can say it, so that the same flags always write the same circuit.
        version = 2 if self.basis or self.is_parallel else 1
        version = 3 if self.flags or self.gauge_qubits or not self.in_plan_order else version
        body = ";".join([f"{_PREFIX}{version}", *(f"{k}={v}" for k, v in fields.items())])
        return f"{body};crc={zlib.crc32(body.encode()):08x}"

    @staticmethod
    def is_in(dem: stim.DetectorErrorModel) -> bool:
        return bool(_tags(dem))

    @classmethod
    def from_dem(cls, dem: stim.DetectorErrorModel) -> "Description":
        tags = _tags(dem)
        if not tags:
            raise InputError(
                "This circuit was not made by qds_stim: none of its detectors has the tag that "
                "describes the code and the plan, so use qds-beam or qds-matching."
            )
        if len(tags) > 1:
            raise damaged("there is more than one")
        return cls.from_tag(tags[0])

    @classmethod
    def from_tag(cls, tag: str) -> "Description":
        version = tag.removeprefix(_PREFIX).partition(";")[0]
        if re.fullmatch("[0-9]{1,9}", version) and int(version) > FORMAT_VERSION:
            raise InputError(
                f"This circuit has format version {version}, newer than the {FORMAT_VERSION} that "
                "this release reads, so upgrade qds_stim."
            )
        body, _, checksum = tag.rpartition(";crc=")
        if checksum != f"{zlib.crc32(body.encode(errors='replace')):08x}":
            raise damaged("its checksum does not match")
        try:
            return _parse(dict(field.partition("=")[::2] for field in body.split(";")))
        except KeyError as error:
            raise damaged(f"it has no field {error}") from error
        except InputError as error:
            raise damaged(str(error).rstrip(".")) from error


def damaged(cause: str) -> InputError:
    return InputError(f"This circuit's self-description is damaged ({cause}): generate it again.")


def _tags(dem: stim.DetectorErrorModel) -> list[str]:
    return re.findall(rf"^\s*detector\[({_PREFIX}[^\]]*)\]", str(dem), re.MULTILINE)


def _require(holds: object, cause: str) -> None:
    if not holds:
        raise InputError(cause)


def _operators(text: str, n: int, most: int) -> Bits:
    _require(text.count(",") < most, "it lists too many operators")
    items = text.split(",") if text else []
    bits = np.zeros((len(items), 2 * n), np.uint8)
    for row, item in zip(bits, items, strict=True):
        for factor in item.split("*"):
            _require(factor[:1] in ("X", "Y", "Z"), f"{shorten(factor)!r} is not a Pauli")
            qubit = parse_int("a qubit", factor[1:], 0, n - 1)
            row[qubit], row[n + qubit] = factor[0] != "Z", factor[0] != "X"
    return bits


def _block(text: str, matrix: Bits) -> tuple[Block, int]:
    """The block and its rank."""
    numbers = [parse_int("a block's entry", part, 0, MAX_MEASUREMENTS) for part in text.split(":")]
    _require(len(numbers) > 2, "a block is empty")
    t, m, *positions = numbers
    _require(positions == sorted(set(positions)), "a block's positions are out of order")
    _require(positions[-1] < matrix.shape[1], "a block lies outside the word")
    part = matrix[:, positions]
    part, _ = gf2.row_reduce(part[part.any(axis=1)])
    _require(len(part) and 2 * t < part.sum(axis=1).min(), "a block's t is too large")
    if m:
        _require(m in PRIMITIVE_POLYNOMIALS and t, "a block's field is unknown")
        shape = bch.BchShape.from_t(m, t)
        fits = shape.fits(len(part)) and np.array_equal(
            bch.generator_matrix(len(part), shape), part
        )
        _require(fits, "a block is not the BCH code that it claims to be")
    return Block(tuple(positions), t, m), len(part)


def _flags(text: str | None, length: int) -> tuple[int, ...]:
    if text is None:
        return ()
    _require(text.count(",") == length - 1, "its flags are not one number for each position")
    flags = tuple(parse_int("a number of flags", n, 0, MAX_DETECTORS) for n in text.split(","))
    _require(any(flags), "its flags are all 0")
    return flags


def _parse(fields: dict[str, str]) -> Description:
    parse_int("the version", fields["qds_stim"], 1, FORMAT_VERSION)
    experiment = fields["experiment"]
    _require(experiment in EXPERIMENTS, f"the experiment {shorten(experiment)!r} is unknown")
    n = parse_int("qubits", fields["qubits"], 1, MAX_QUBITS)
    length = parse_int("measurements", fields["measurements"], 1, MAX_MEASUREMENTS)
    most_rounds = min(MAX_ROUNDS, MAX_OUTCOMES // length) if experiment != "single_shot" else 1
    rounds = parse_int("rounds", fields["rounds"], 1, most_rounds)
    checks = _operators(fields["generators"], n, n)
    redundant = _operators(fields["redundant"], n, MAX_GENERATORS)
    logicals = _operators(fields["logicals"], n, 2 * n)
    l, operators = len(checks), np.vstack([logicals, checks])
    k = n - l - parse_int("gauge", fields.get("gauge", "0"), 0, n)
    _require(l and len(logicals) == 2 * k, "the number of logical operators is wrong")
    _require(len(gf2.independent_rows(operators)) == len(operators), "its operators are dependent")
    _require(not paulis.anticommute(operators, checks).any(), "its operators anticommute")
    _require(gf2.solve(checks, redundant)[1].all(), "a redundant generator is no stabilizer")
    rows = fields["G"].split(",")
    is_hex = len(rows) == l and all(re.fullmatch("[0-9a-f]+", row) for row in rows)
    _require(is_hex and not any(int(row, 16) >> length for row in rows), "G has the wrong shape")
    matrix = from_ints([int(row, 16) for row in rows], length)
    _require(fields["blocks"].count(":") <= length + l, "its blocks overlap")
    blocks, ranks = zip(
        *(_block(text, matrix) for text in fields["blocks"].split(",")), strict=True
    )
    covered = np.bincount([j for block in blocks for j in block.positions], minlength=length)
    _require(covered.max() == 1 and not matrix[:, covered == 0].any(), "its blocks do not tile G")
    _require(sum(ranks) == l == len(gf2.independent_rows(matrix)), "its blocks are dependent")
    _require(experiment not in _BASES or paulis.are_x_or_z(operators), "its code is not CSS")
    schedule = fields.get("schedule")
    _require(schedule in (None, "parallel", "interleaved"), "its schedule is unknown")
    later = (bool(schedule), schedule != "interleaved", _flags(fields.get("flags"), length))
    sm_code = SmCode(matrix, blocks)
    return Description(experiment, rounds, checks, redundant, logicals, sm_code, *later)
