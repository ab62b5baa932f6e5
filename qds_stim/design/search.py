"""What the two searches share: a budget, a clock, their candidates, and what the driver asks."""

import contextlib
import itertools
import math
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from qds_stim import gf2, paulis
from qds_stim.bits import Bits, Indices, Limbs, distinct, pack, popcount, unpack
from qds_stim.codes.stabilizer_code import StabilizerCode
from qds_stim.errors import InputError, require_int
from qds_stim.limits import MAX_MEASUREMENTS, MAX_QUBITS, MAX_TOTAL_WEIGHT
from qds_stim.plans.plan import MeasurementPlan
from qds_stim.plans.schemes import GIVEN

WHOLE_GROUP = 14  # generators, up to which every stabilizer is a candidate
_MOST_LIGHT = 4000  # candidates of a larger group, besides the random ones
_RANDOM = 2000


@dataclass(frozen=True)
class Budget:
    """What a round may cost. is_given says that its length or its total weight is limited."""

    measurements: int
    weight: int
    total_weight: int
    is_given: bool = True

    @classmethod
    def from_limits(
        cls, measurements: int | None, weight: int | None, total_weight: int | None
    ) -> "Budget":
        given = (
            ("max_measurements", measurements, MAX_MEASUREMENTS),
            ("max_weight", weight, MAX_QUBITS),
            ("max_total_weight", total_weight, MAX_TOTAL_WEIGHT),
        )
        a, b, c = (most if v is None else require_int(name, v, 1, most) for name, v, most in given)
        return cls(a, b, c, is_given=(measurements, total_weight) != (None, None))

    def allows(self, plan: MeasurementPlan) -> bool:
        return (
            plan.measurements <= self.measurements
            and plan.max_weight <= self.weight
            and plan.total_weight <= self.total_weight
        )


@dataclass
class Clock:
    """When every thread has to stop."""

    deadline: float = math.inf
    stop: threading.Event = field(default_factory=threading.Event)
    cut_short: bool = False

    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0)

    def allow(self, seconds: float) -> None:
        """Sets the deadline, counting from now."""
        self.deadline = time.monotonic() + seconds

    def is_over(self) -> bool:
        over = self.stop.is_set() or time.monotonic() > self.deadline
        self.cut_short |= over
        return over


class DesignSearch(ABC):
    """One goal of a design: how to find plans for it, and how to judge any plan by it.

    Making one checks the input and compiles the kernels, so that only searching is timed.

    Attributes:
        families: The built-in schemes that it has to beat.
    """

    families: tuple[str, ...]

    def __init__(self, code: StabilizerCode, budget: Budget, split_css: bool) -> None:
        self.code, self.budget, self.split_css = code, budget, split_css

    @property
    @abstractmethod
    def status(self) -> str:
        """A line that says how far `find` is."""

    @abstractmethod
    def find(self, seconds: float, clock: Clock) -> Iterator[MeasurementPlan]:
        """Yields plans as they are confirmed to fit, the most promising first.

        The clock carries Ctrl-C in, and carries out whether the search was cut short.
        """

    @abstractmethod
    def rival(self, family: str, split: bool, clock: Clock) -> MeasurementPlan | None:
        """The plan of a built-in scheme that is worth comparing with, if it is found in time."""

    @abstractmethod
    def fits(self, rival: MeasurementPlan) -> bool:
        """Whether a rival meets every condition of the design."""

    @abstractmethod
    def sampling_seconds(self, seconds: float) -> float:
        """How long to sample each plan, after a search of so many seconds."""

    @abstractmethod
    def rate(self, plan: MeasurementPlan, seconds: float) -> tuple[float, float]:
        """The 95% interval of a plan's error rate, from about so many seconds of sampling.

        Raises:
            InputError: If it cannot be estimated.
        """

    @abstractmethod
    def tie_break(self, plan: MeasurementPlan, high: float) -> tuple[float, ...]:
        """Of plans whose rates cannot be told apart, the one with the least of this is taken."""

    @abstractmethod
    def refusal(self) -> InputError:
        """Why no plan fits."""

    def cost(self, plan: MeasurementPlan) -> int:
        """Only the plans with the least of this compete on their rates."""
        return 0

    def is_shortest(self, plan: MeasurementPlan) -> bool:
        """Whether the search has proved that no shorter plan fits."""
        return False

    def designed(self, matrix: Bits) -> MeasurementPlan:
        return MeasurementPlan.from_generator_matrix(self.code, matrix, name="designed")

    def built_in(self, name: str, split: bool) -> MeasurementPlan:
        plan = MeasurementPlan.from_name(self.code, name, split_css=split)
        return replace(plan, name=f"{name} split") if split else plan

    def rivals(self, clock: Clock) -> Iterator[MeasurementPlan]:
        """The distinct rivals of each family, whole and split, until the clock is over."""
        splits = [] if self.split_css else [False]
        if self.code.is_css:
            splits.append(True)
        plans = (self.rival(family, split, clock) for split in splits for family in self.families)
        seen = set()
        for plan in itertools.chain(plans, self._given()):
            if plan and plan.stabilizers not in seen:
                seen.add(plan.stabilizers)
                yield plan
            if clock.is_over():
                return

    def _given(self) -> Iterator[MeasurementPlan]:
        """The code's own checks, if some of them are redundant."""
        if self.code.redundant.any():
            with contextlib.suppress(InputError):  # they mix X and Z, and the plan may not
                yield MeasurementPlan.from_name(self.code, GIVEN, split_css=self.split_css)


@dataclass(frozen=True, eq=False)
class Candidates:
    """The stabilizers that a plan may choose from, by ascending weight.

    The first is the identity, which stands for an unused measurement.

    Attributes:
        columns: Each stabilizer as a column of G. Shape (candidates, l).
        weights: Their weights.
        basis: The lightest of them that span the group.
    """

    columns: Bits
    weights: Indices
    basis: list[int]


def _grow(seeds: Limbs, limbs: int, most_weight: int, rng: np.random.Generator) -> Limbs:
    """Multiplies light stabilizers by the seeds until no new light one turns up.

    A row is the X part and the Z part, of so many limbs each, and then the column of G.
    """
    pool = fresh = seeds
    while len(fresh):
        rows = np.vstack([pool, (fresh[:, None] ^ seeds).reshape(-1, seeds.shape[1])])
        weights = popcount(np.bitwise_or(rows[:, :limbs], rows[:, limbs : 2 * limbs]))
        light = np.flatnonzero(weights <= most_weight)
        light = light[distinct(rows[light, 2 * limbs :])[0]]
        is_new = light >= len(pool)
        kept = light[np.lexsort([rng.random(len(light)), is_new, weights[light]])[:_MOST_LIGHT]]
        pool, fresh = rows[kept], rows[kept[kept >= len(pool)]]
    return pool[:, 2 * limbs :]


def _sector(
    code: StabilizerCode, rows: list[int], most_weight: int, rng: np.random.Generator
) -> Bits:
    """Light products of these generators, and some random ones in case heavy ones are allowed."""
    basis = np.eye(code.l, dtype=np.uint8)[rows]
    if len(rows) <= WHOLE_GROUP:
        return unpack(np.vstack(list(gf2.subset_sums(pack(basis)))), code.l)
    redundant = gf2.solve(code.checks, code.redundant)[0]
    inside = redundant[:, rows].sum(axis=1) == redundant.sum(axis=1)
    seeds = np.vstack([basis, redundant[inside][: len(rows)]])
    x, z = map(pack, np.split(gf2.matmul(seeds, code.checks), 2, axis=1))
    light = _grow(np.hstack([x, z, pack(seeds)]), x.shape[1], most_weight, rng)
    chosen = rng.random((_RANDOM, len(rows))) < rng.random((_RANDOM, 1)) / 2
    return np.vstack([seeds, unpack(light, code.l), gf2.matmul(chosen.astype(np.uint8), basis)])


def find_candidates(
    code: StabilizerCode, sectors: list[list[int]], budget: Budget, rng: np.random.Generator
) -> Candidates:
    """Products within each sector of generators. Refuses a budget that no basis of them fits."""
    if budget.measurements < code.l:
        raise InputError(
            f"The budget cannot be met: {code.name} has {code.l} independent generators, and "
            f"max_measurements is {budget.measurements}."
        )
    parts = [_sector(code, rows, budget.weight, rng) for rows in sectors]
    columns = np.vstack([np.zeros((1, code.l), np.uint8), *parts])
    columns = columns[distinct(pack(columns))[0]]
    weights = paulis.weights(gf2.matmul(columns, code.checks))
    order = np.lexsort([columns.sum(axis=1), weights])[: (weights <= budget.weight).sum()]
    columns, weights = columns[order], weights[order]
    basis = gf2.independent_rows(columns)
    if len(basis) < code.l:
        raise InputError(
            f"The budget cannot be met: the stabilizers found of weight at most {budget.weight} "
            f"span only {len(basis)} of the {code.l} generators of {code.name}."
        )
    if weights[basis].sum() > budget.total_weight:
        raise InputError(
            f"The budget cannot be met: the lightest generators found for {code.name} have total "
            f"weight {weights[basis].sum()}, and max_total_weight is {budget.total_weight}."
        )
    return Candidates(columns, weights, basis)
