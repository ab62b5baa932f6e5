"""Each stabilizer's gate order and flags, so that a plan keeps the distance with few flags.

The stabilizers take their turn in the plan's order. Each has a pattern that is safe for any code to
fall back on. It takes one with fewer flags wherever some order of its qubits is proved to keep the
distance together with the gadgets before it.

Every release must write the same circuits, so no result here may change. The search counts its work
instead of time, breaks every tie, and draws only on `random()`, which Python keeps stable.
"""

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from random import Random
from typing import NamedTuple

import numpy as np

from qds_stim import paulis
from qds_stim.bits import Bits, Indices, to_ints
from qds_stim.circuits.completions import UNSAFE, Completions, sectors, tables_for
from qds_stim.circuits.flag_patterns import (
    DATA,
    Demand,
    OutOfWork,
    Pattern,
    Work,
    flag_count,
    least_dangerous,
    most_open,
    safe_pattern,
)
from qds_stim.circuits.hooks import Hooks, hooks_of
from qds_stim.codes.distance import distance_bounds
from qds_stim.codes.stabilizer_code import StabilizerCode
from qds_stim.errors import InputError, require_int
from qds_stim.limits import MAX_TOTAL_WEIGHT
from qds_stim.plans.plan import MeasurementPlan
from qds_stim.progress import working

_WORK = 10**9  # for the orders of one plan, and about as much again for its patterns
_MOST_QUICK_DISTANCE, _SLOW_FACTOR = 5, 8  # past that distance, the work is so many times more
_MOST_LISTED_WEIGHT = 6  # up to which every order is tried
_RESTARTS, _DRAWS = 20, 64  # each descent starts from the best of so many random orders
_SINGLES = 4  # orders tried alone, where a table is slow
_MORE_ORDERS = 5  # compared with the first that keeps the distance


@dataclass(frozen=True)
class FlaggedOrder:
    """How one stabilizer is measured: its qubits in order, and its flags among them."""

    qubits: tuple[int, ...]
    pattern: Pattern


@dataclass(frozen=True)
class FlagChoice:
    """The gadgets of a plan.

    Attributes:
        distance: Fewer faults than this cannot leave a logical error and fire no flag.
        orders: One for each position.
        is_proved: Whether the gadgets were fitted to this code. If not, they are safe for any code.
        is_assumed: Whether the code's own distance is only taken on trust to be that large.
    """

    distance: int
    orders: tuple[FlaggedOrder, ...] = field(repr=False)
    is_proved: bool
    is_assumed: bool

    @property
    def flags(self) -> list[int]:
        return [flag_count(order.pattern) for order in self.orders]

    @property
    def ancillas(self) -> int:
        """The most that one gadget has in use at once."""
        return 1 + max(most_open(order.pattern) for order in self.orders)


class _Scored(NamedTuple):
    """Tuples sort with the best first.

    Attributes:
        cost: The ways in which d faults make a logical error with a hook of this order, plus 1,
            times the delay of its gates in a schedule. Both make a memory fail more often.
    """

    unsafe_hooks: int
    cost: int
    order: tuple[int, ...]


@lru_cache(maxsize=64)
def _neighbours(weight: int) -> Indices:
    """No change, a reversal, and each swap of two places."""
    same = np.arange(weight)
    swaps = np.tile(same, (math.comb(weight, 2), 1))
    for swap, (i, j) in zip(swaps, itertools.combinations(range(weight), 2), strict=True):
        swap[[i, j]] = j, i
    return np.vstack([same, same[::-1], swaps])


@lru_cache(maxsize=64)
def _draws(weight: int) -> Indices:
    """Rows of random orders, of which the very first changes nothing."""
    rng = Random(0)
    keys = np.array([rng.random() for _ in range(_RESTARTS * _DRAWS * weight)])
    keys[:weight] = 0
    return np.argsort(keys.reshape(_RESTARTS, _DRAWS, weight), kind="stable")


@lru_cache(maxsize=64)
def _starts(weight: int) -> Indices:
    """For each descent, the orders from whose best it starts."""
    if weight <= _MOST_LISTED_WEIGHT:
        return np.array([list(itertools.permutations(range(weight)))])
    return _draws(weight)


def _ends(pattern: Pattern, free: Indices) -> Indices:
    """When each data gate would end in a schedule, given when its qubit is free."""
    slots = np.flatnonzero(np.array(pattern) == DATA)
    return slots + np.maximum.accumulate(free - slots, axis=-1) + 1


class _Orders:
    """The orders of one stabilizer's qubits, each as a permutation of `qubits`.

    Of equal orders with flags, the one whose first and last qubits have the most merit wins.
    """

    def __init__(
        self, row: Bits, tables: Sequence[Completions], free: Indices, merits: Indices
    ) -> None:
        support = np.flatnonzero(paulis.support(row))
        self.qubits = support[np.argsort(free[support], kind="stable")]
        self._free, self._merits = free[self.qubits], merits[self.qubits]
        x, z = np.split(row.astype(np.int64), 2)
        self.paulis = (x + 2 * z - 1)[self.qubits]
        own, other = (self.paulis, self.qubits), ((self.paulis + 1) % 3, self.qubits)
        self._factors = [
            (t, t.classes[own], t.classes[other]) for t in tables if t.classes[own].any()
        ]
        self._counts_ways = all(table.counts_ways for table, *_ in self._factors)

    def _classes(self, terms: Indices, orders: Indices) -> Iterator[tuple[Completions, np.ndarray]]:
        """In each table that sees them, the class of each hook under each order."""
        for table, own, other in self._factors:
            rests = np.bitwise_xor.accumulate(own[orders.T[::-1]])[::-1]
            values = np.vstack([rests, other[orders.T], np.zeros_like(rests[:1])])
            classes = values[terms[:, 0]]
            for column in terms.T[1:]:
                classes ^= values[column]
            yield table, classes

    def _best(self, hooks: Hooks, orders: Indices, work: Work) -> _Scored:
        terms = hooks.terms if self._counts_ways else hooks.terms[: hooks.dangerous]
        each = 2 * terms.size + 4 * len(terms) + 20 * len(self.qubits)
        work.spend(50_000 + len(self._factors) * (40_000 + each * len(orders)))
        unsafe, risk = np.zeros((2, len(orders)), np.int64)
        for table, classes in self._classes(terms, orders) if len(terms) else ():
            risks = table.risks(classes, hooks.faults[: len(terms)], work)
            unsafe += (risks[: hooks.dangerous] == UNSAFE).sum(axis=0)
            risk += hooks.ways[: len(terms)] @ (risks & UNSAFE - 1)
        delay = (_ends(hooks.pattern, self._free[orders]) - self._free[0]).sum(axis=1)
        costs = (np.minimum(risk, UNSAFE) + 1) * delay
        merits = self._merits[orders[:, [0, -1]]].sum(axis=1) * bool(flag_count(hooks.pattern))
        best = np.lexsort((-merits, costs, unsafe))[0]
        return _Scored(int(unsafe[best]), int(costs[best]), tuple(orders[best].tolist()))

    def safe_orders(self, hooks: Hooks, work: Work) -> Iterator[_Scored]:
        """Orders that keep the distance, for as long as the work lasts.

        A large code cannot afford to judge many orders at once, but most of its orders are safe.
        So it tries a few alone. The first has the least delay, which is all that such a table sees.
        """
        singles = () if self._counts_ways else _draws(len(self.qubits))[0, :_SINGLES]
        with contextlib.suppress(OutOfWork):
            for tried, order in enumerate(singles):
                if not (scored := self._best(hooks, order[None], work)).unsafe_hooks:
                    yield scored
                    if not tried:
                        return
                    break
            yield from self._descents(hooks, work)

    def _descents(self, hooks: Hooks, work: Work) -> Iterator[_Scored]:
        """Each steepest descent that ends in a safe order. The nearer that they come to the first
        one, the more of them are made."""
        weight, nearest = len(self.qubits), math.inf
        for descents, orders in enumerate(_starts(weight), 1):
            last, best = None, self._best(hooks, orders, work)
            while weight > _MOST_LISTED_WEIGHT and best != last:
                near = np.take(best.order, _neighbours(weight))
                last, best = best, self._best(hooks, near, work)
            if not best.unsafe_hooks:
                yield best
            nearest = min(nearest, best.unsafe_hooks)
            if nearest * descents > _RESTARTS:
                return

    def work_to_add(self, hooks: Hooks) -> float:
        faults = hooks.faults[: hooks.dangerous]
        return sum(table.work_to_add(faults) for table, *_ in self._factors) if len(faults) else 0

    def add(self, hooks: Hooks, order: Indices) -> None:
        terms = hooks.terms[: hooks.dangerous]
        for table, classes in self._classes(terms, order[None]) if len(terms) else ():
            table.add(classes[:, 0], hooks.faults[: hooks.dangerous])


class _Search:
    """Chooses the gadgets of these stabilizers, which are distinct, one after another."""

    def __init__(self, code: StabilizerCode, rows: Sequence[Bits], distance: int) -> None:
        is_css = len(sectors(code.logicals, code.checks)) == 2
        letters = (paulis.letters(row).replace("I", "") for row in rows)
        self._demands = [Demand(len(s), distance, len(set(s)) > 1 or not is_css) for s in letters]
        heaviest = max(demand.weight for demand in self._demands)
        self.tables = tables_for(code.logicals, code.checks, distance, heaviest) if code.k else []
        classes = paulis.one_qubit_classes(np.vstack([code.logicals, code.checks]))
        self._classes = [to_ints(pauli) for pauli in classes]
        self._rows, self._free = rows, np.zeros(code.n, np.int64)
        # The first and last gates lie outside the flags. At distance 3 most orders tie in risk, and
        # a memory fails less often with the qubits that most stabilizers watch in those places.
        self._merits = np.zeros(code.n, np.int64)
        for row in rows if distance == 3 else ():
            self._merits += paulis.support(row)
        self.work = _WORK * (_SLOW_FACTOR if distance > _MOST_QUICK_DISTANCE else 1)
        walks = sum(4 + demand.weight // 3 for demand in set(self._demands) if demand.is_light)
        self._walk = self.work // max(1, walks)
        self._latest: dict[bool, tuple[int, int]] = {}

    def __iter__(self) -> Iterator[FlaggedOrder]:
        shares = [d.weight if d.is_light else 1 for d in self._demands]
        left, total, gates = self.work, sum(shares), 0
        for row, demand, share in zip(self._rows, self._demands, shares, strict=True):
            # Most need less than their share, so each may take three times that.
            allowed = max(0, min(left, 3 * left * share // total))
            orders, work = _Orders(row, self.tables, self._free, self._merits), Work(allowed)
            order, pattern = self._paired(orders, demand), (DATA,) * demand.weight
            if order is None:
                order, pattern = self._fewest_flags(orders, demand, work)
            left, total = left - allowed + work.left, total - share
            gates += len(pattern)
            require_int("The number of gates in a round with flags", gates, 1, MAX_TOTAL_WEIGHT)
            qubits = orders.qubits[order]
            self._free[qubits] = _ends(pattern, self._free[qubits])
            yield FlaggedOrder(tuple(qubits.tolist()), pattern)

    def _paired(self, orders: _Orders, demand: Demand) -> Indices | None:
        """An order in which factors of one class come together, if that leaves only hooks that act
        as an error on one qubit. It needs no flag, as on the Bacon-Shor codes of any size."""
        own = [self._classes[p][q] for p, q in zip(orders.paulis, orders.qubits, strict=True)]
        first: dict[int, int] = {}
        order = np.argsort([first.setdefault(c, i) for i, c in enumerate(own)], kind="stable")
        hooks = set(itertools.accumulate((own[i] for i in order), int.__xor__))
        return order if not demand.mixed and hooks <= {0, *own} else None

    def _fewest_flags(self, orders: _Orders, demand: Demand, work: Work) -> tuple[Indices, Pattern]:
        """Tries one flag fewer after a success and one more after a failure, and then bisects. It
        starts from as many flags to a qubit as the last stabilizer took. Each try has half of the
        work that is left."""
        safe, found = safe_pattern(demand, self._walk), None
        low, high = 0, flag_count(safe) if self.tables and demand.is_light else -1
        flags, weight = self._latest.get(demand.mixed, (high, demand.weight))
        count, tries = min(high, flags * demand.weight // weight), 0
        while low <= high:
            is_fewer = count < flag_count(safe)
            pattern = least_dangerous(demand, count, self._walk) if is_fewer else safe
            hooks = hooks_of(pattern, demand, self._walk)
            work.kept = work.left // 2
            can_add = hooks and orders.work_to_add(hooks) <= work.left
            more = orders.safe_orders(hooks, work) if hooks and can_add else iter(())
            if hooks and (first := next(more, None)):
                found, high = (hooks, first, more), count - 1
            else:
                low = count + 1
            tries += 1
            count = min(max(count, low), high) if tries == 1 else (low + high + 1) // 2
        self._latest[demand.mixed] = flag_count(found[0].pattern if found else safe), demand.weight
        if not found:
            return np.arange(demand.weight), safe
        (hooks, first, more), work.kept = found, 2 * work.left // 3
        order = np.array(min([first, *itertools.islice(more, _MORE_ORDERS)]).order)
        work.left -= int(orders.work_to_add(hooks))
        orders.add(hooks, order)
        return order, hooks.pattern


def _distance(code: StabilizerCode, asked: int | None) -> tuple[int, bool]:
    """The distance to keep, and whether the code is known to have it."""
    if not code.k and asked is None:
        raise InputError(f"{code.name} has no logical qubit, so flags need a flag_distance.")
    low, high = distance_bounds(code.checks, code.logicals) if code.k else (0, code.n)
    if asked is None and low < high:
        raise InputError(
            f"Flags keep the distance of {code.name}, which is from {low} to {high} and would take "
            "too long to compute, so give it as --flag_distance."
        )
    if asked is not None and asked > high:
        raise InputError(
            f"flag_distance is {asked}, but the distance of {code.name} is "
            f"{'at most ' * (low < high)}{high}, and no flags can raise it."
        )
    return asked or high, (asked or high) <= low


@dataclass(frozen=True)
class _ByContents:
    """A plan that equals any other with the same stabilizers, so that a sweep searches once."""

    plan: MeasurementPlan = field(compare=False)
    contents: tuple[object, ...]


def choose_flags(plan: MeasurementPlan, distance: int | None = None) -> FlagChoice:
    """The gadgets with which a plan keeps this distance, by default the code's.

    >>> plan = MeasurementPlan.from_name(StabilizerCode.from_name("steane"), "none")
    >>> choose_flags(plan), choose_flags(plan).flags
    (FlagChoice(distance=3, is_proved=True, is_assumed=False), [1, 1, 1, 1, 1, 1])
    """
    operators = (plan.checks, plan.code.checks, plan.code.gauge)
    contents = (plan.code.n, *(np.packbits(bits).tobytes() for bits in operators))
    return _choose_flags(_ByContents(plan, contents), distance)


@lru_cache(maxsize=256)
def _choose_flags(key: _ByContents, asked: int | None) -> FlagChoice:
    plan, code = key.plan, key.plan.code.with_logicals(None)
    with working("Choosing gate orders and flags"):
        distance, is_known = _distance(code, asked)
        rows = {row.tobytes(): row for row in plan.checks if row.any()}
        search = _Search(code, list(rows.values()), distance)
        is_known = is_known or _has_distance(search.tables, Work(search.work))
        found = dict(zip(rows, search, strict=True))
    orders = tuple(found.get(row.tobytes(), FlaggedOrder((), ())) for row in plan.checks)
    return FlagChoice(distance, orders, bool(search.tables), not is_known)


def _has_distance(tables: Sequence[Completions], work: Work) -> bool:
    """Whether the tables show that no error on one qubit is part of too light a logical error."""
    with contextlib.suppress(OutOfWork):
        risks = (t.risks(t.classes.reshape(1, -1), np.array([1]), work) for t in tables)
        return bool(tables) and all(risk.max() < UNSAFE for risk in risks)
    return False
