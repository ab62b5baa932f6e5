"""Shallow rounds of bare ancillas, in which the data qubits meet their checks out of plan order.

Two gates that control anticommuting Paulis on one qubit can change places at the price of a CZ
between their ancillas. So a round measures the right word if, for each pair of checks, the first
comes first on an even number of the qubits where they anticommute.

The search needs a plan that shifts of the qubits' numbers map to itself, as for bicycle, toric and
lifted-product codes. Gates that are shifts of one another form an orbit and share a layer, which
leaves few enough choices to try. Bravyi et al. (arXiv:2308.07915) found their 7 layers in this way.
Of the shallowest schedules we take the one that seems to lower the distance least.

All of it is bounded by work and seeded, with the generator whose stream NumPy keeps fixed, because
the same flags must always write the same circuit.
"""

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from qds_stim import paulis
from qds_stim.bits import Indices
from qds_stim.circuits.schedule_ranking import Gate, safest_schedule
from qds_stim.plans.plan import MeasurementPlan

_MOST_WEIGHT = 40_000  # of the plan
_MOST_ORBITS = 64
_MOST_LAYERS = 16
_MOST_PARTIAL = 10_000  # schedules that are kept while the orbits take their layers in turn

Checks = list[list[tuple[str, int]]]


def _shifts(checks: Checks, n: int) -> dict[tuple[int, int], tuple[list[int], list[int]]]:
    """The symmetries that add 1, cyclically, to one digit of each qubit's number.

    Each is given by the digit's stride and size, as the images of the qubits and of the checks.
    """
    position = {frozenset(check): j for j, check in enumerate(checks)}
    found = {}
    for stride in (d for d in range(1, n) if n % d == 0):
        for size in (d for d in range(2, n // stride + 1) if n % (stride * d) == 0):
            moved = np.roll(np.arange(n).reshape(-1, size, stride), -1, axis=1).ravel().tolist()
            images = (position.get(frozenset((p, moved[q]) for p, q in c), -1) for c in checks)
            known = list(itertools.takewhile(lambda j: j >= 0, images))
            if len(known) == len(checks):
                found[stride, size] = moved, known
    return found


def _orbits(checks: Checks, n: int) -> list[list[Gate]] | None:
    """Each check's gates with their orbits, under the largest group of shifts that moves every
    gate off its check and off its qubit."""
    shifts = _shifts(checks, n)
    groups = [
        digits
        for count in (1, 2, 3)
        for digits in itertools.combinations(sorted(shifts), count)
        if all(b[0] % (a[0] * a[1]) == 0 for a, b in itertools.pairwise(digits))
    ]
    for digits in sorted(groups, key=lambda digits: -math.prod(size for _, size in digits))[:8]:
        orbit: dict[tuple[int, int], int] = {}
        count = 0
        for start in ((j, q) for j, check in enumerate(checks) for _, q in check):
            stack, count = [start], count + (start not in orbit)
            while stack:
                if (gate := stack.pop()) not in orbit:
                    orbit[gate] = count - 1
                    stack += [(shifts[d][1][gate[0]], shifts[d][0][gate[1]]) for d in digits]
        if count <= _MOST_ORBITS and all(
            len({(gate[side], o) for gate, o in orbit.items()}) == len(orbit) for side in (0, 1)
        ):
            return [[(orbit[j, q], p, q) for p, q in check] for j, check in enumerate(checks)]
    return None


@dataclass(frozen=True)
class _Constraints:
    """What a schedule must obey.

    Attributes:
        apart: Sets of orbits that share a check or a qubit, and so need different layers.
        even: Lists of pairs of orbits, of which an even number must come in that order.
    """

    apart: set[frozenset[int]]
    even: set[tuple[tuple[int, int], ...]]

    @classmethod
    def of(cls, gates: list[list[Gate]]) -> "_Constraints":
        on_qubit = defaultdict(list)
        for j, check in enumerate(gates):
            for orbit, pauli, qubit in check:
                on_qubit[qubit].append((orbit, pauli, j))
        crossings = defaultdict(list)
        for visits in on_qubit.values():
            for (a, p, i), (b, q, j) in itertools.combinations(visits, 2):
                if p != q:
                    crossings[i, j].append((a, b))
        apart = {frozenset(gate[0] for gate in group) for group in [*gates, *on_qubit.values()]}
        return cls(apart, {tuple(sorted(pairs)) for pairs in crossings.values()})

    def schedules(self, depth: int) -> Indices:
        """Valid layers for the orbits, one schedule a row: all of them, or a sample if many."""
        rng, count = np.random.RandomState(0), 1 + max(set().union(*self.apart))
        waiting = {rule: set(itertools.chain(*rule)) for rule in self.even}
        layers, placed = np.zeros((1, count), np.int8), list[int]()
        while len(placed) < count and len(layers):
            # The orbit that brings most rules near to a verdict goes next, so that few survive.
            orbit = max(
                (o for o in range(count) if o not in placed),
                key=lambda o: sum(
                    1 << 16 >> 2 * len(left) for left in waiting.values() if o in left
                ),
            )
            layers = np.repeat(layers, depth, axis=0)
            layers[:, orbit] = np.arange(len(layers)) % depth
            near = {o for group in self.apart if orbit in group for o in group if o in placed}
            layers = layers[(layers[:, sorted(near)] != layers[:, [orbit]]).all(axis=1)]
            placed.append(orbit)
            for rule in list(waiting):
                waiting[rule].discard(orbit)
                if not waiting[rule]:
                    del waiting[rule]
                    layers = layers[sum(layers[:, a] < layers[:, b] for a, b in rule) % 2 == 0]
            layers = layers[rng.permutation(len(layers))[:_MOST_PARTIAL]]
        return layers.astype(np.int64)


def _steps(layers: Indices, gates: list[list[Gate]]) -> Indices:
    """How long each schedule's round is. An ancilla that meets X or Y needs an H at each end."""
    kinds = {(tuple(sorted(g[0] for g in c)), any(g[1] != "Z" for g in c)) for c in gates if c}
    first = np.min([layers[:, orbits].min(axis=1) - turns for orbits, turns in kinds], axis=0)
    last = np.max([layers[:, orbits].max(axis=1) + turns for orbits, turns in kinds], axis=0)
    return last - first + 3


def _depth_in_plan_order(checks: Checks, n: int) -> int:
    free = [0] * n
    for check in checks:
        time = 0
        for qubit in sorted((qubit for _, qubit in check), key=free.__getitem__):
            time = free[qubit] = max(time, free[qubit]) + 1
    return max(free)


@lru_cache(maxsize=4)
def interleaved_layers(plan: MeasurementPlan) -> list[list[Gate]] | None:
    """Each position's gates as (layer, Pauli, qubit), in order of time.

    Returns None if the search finds no schedule that is shallower than the plan's order.
    """
    if plan.total_weight > _MOST_WEIGHT:
        return None
    checks, n = [paulis.factors(row) for row in plan.checks], plan.code.n
    if (gates := _orbits(checks, n)) is None:
        return None
    rules = _Constraints.of(gates)
    too_deep = min(_depth_in_plan_order(checks, n), _MOST_LAYERS + 1)
    for depth in range(max(map(len, rules.apart)), too_deep):
        if len(schedules := rules.schedules(depth)):
            steps = _steps(schedules, gates)
            layers = safest_schedule(plan, gates, schedules[steps == steps.min()].tolist())
            return [sorted((layers[orbit], p, q) for orbit, p, q in check) for check in gates]
    return None
