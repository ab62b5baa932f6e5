"""The order in which one ancilla should meet the qubits of its stabilizer.

A fault on the ancilla leaves a hook: an error on all the qubits met so far, up to the stabilizer.
A hook does harm if few enough other errors complete it to a logical operator. Where every X or Z
error flips at most two generators, the errors are the edges of a graph, and the fewest that do so
are a shortest path.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from qds_stim.bits import Floats, to_ints
from qds_stim.circuits.gadgets import Stabilizer
from qds_stim.codes.stabilizer_code import StabilizerCode

_MOST_WEIGHT = 32  # past these, the search would cost more than the rest of the circuit
_MOST_LOGICAL_QUBITS = 4
_UNKNOWN_HARM = 0.5  # of a hook that is no edge: worse than a safe one, better than a harmful one


class _Hooks:
    """An error's effect has a bit for each generator it flips, then one for each logical."""

    def __init__(self, code: StabilizerCode) -> None:
        from scipy.sparse import csgraph, csr_array

        self._l, effects = code.l, to_ints(np.vstack([code.checks, code.logicals]).T)
        z, x = effects[: code.n], effects[code.n :]
        self.effects = {"X": x, "Z": z, "Y": [a ^ b for a, b in zip(x, z, strict=True)]}
        edges = [ends for effect in effects if (ends := self._ends(effect))]
        self.is_graph = len(edges) == len(effects) and code.k <= _MOST_LOGICAL_QUBITS
        self._distances: list[float] = []
        if not self.is_graph:
            return
        # Node 2v + s is generator v, or the boundary l, reached with the logical flipped s times.
        first, second = np.array(edges).T
        flips = [np.array([e >> code.l + i & 1 for e in effects]) for i in range(2 * code.k)]
        covers = [
            csr_array(
                (
                    np.ones(2 * len(edges)),
                    (np.r_[2 * first, 2 * first + 1], np.r_[2 * second + f, 2 * second + 1 - f]),
                ),
                shape=(2 * code.l + 2,) * 2,
            )
            for f in flips
        ]

        @cache
        def paths(logical: int, start: int) -> Floats:
            found = csgraph.dijkstra(
                covers[logical], directed=False, indices=[2 * start], unweighted=True
            )
            return found[0].astype(np.float32)

        self._paths = paths
        self._distances = [
            1 + min(self._completion(effects[j], i) for j in np.flatnonzero(f))
            for i, f in enumerate(flips)
        ]

    def _ends(self, effect: int) -> tuple[int, int] | None:
        """The two generators flipped, with the boundary for any that is missing."""
        syndrome = effect & (1 << self._l) - 1
        if syndrome.bit_count() > 2:
            return None
        low = syndrome & -syndrome
        first, second = (bit.bit_length() - 1 if bit else self._l for bit in (low, syndrome ^ low))
        return first, second

    def _completion(self, effect: int, logical: int) -> float:
        """The fewest errors that, with this one, flip the logical and no generator."""
        ends = self._ends(effect)
        assert ends
        flipped = effect >> self._l + logical & 1
        return float(self._paths(logical, ends[0])[2 * ends[1] + 1 - flipped])

    def harm(self, effect: int) -> float:
        """By how much a single fault with this effect would lower the distance."""
        if not self._ends(effect):
            return _UNKNOWN_HARM
        losses = (d - 1 - self._completion(effect, i) for i, d in enumerate(self._distances))
        return max([0, *losses])


class _Start(NamedTuple):
    """The first gates of a measurement. Tuples sort with the best first."""

    harm: float
    end: int
    total_time: int
    order: tuple[int, ...]
    hook: int


def with_safe_orders(code: StabilizerCode, stabilizers: Sequence[Stabilizer]) -> list[Stabilizer]:
    """Gives each stabilizer in turn the order whose hooks do least harm, and among those the one
    that ends soonest, given when the measurements before it set its qubits free."""
    hooks, free, ordered = _Hooks(code), [0] * code.n, []
    for stabilizer in stabilizers:
        factors = sorted(stabilizer.factors, key=lambda factor: free[factor[1]])
        if hooks.is_graph and len(factors) <= _MOST_WEIGHT:
            effects = [hooks.effects[pauli][qubit] for pauli, qubit in factors]
            order = _best_order(hooks, effects, [free[qubit] for _, qubit in factors])
            factors = [factors[i] for i in order]
        time = 0
        for _, qubit in factors:
            time = free[qubit] = max(time, free[qubit]) + 1
        ordered.append(replace(stabilizer, factors=factors))
    return ordered


def _best_order(hooks: _Hooks, effects: list[int], free: list[int]) -> tuple[int, ...]:
    """A beam search, which is exhaustive up to weight 4 and narrows to greedy."""
    weight, beam = len(effects), [_Start(0, 0, 0, (), 0)]
    for size in range(1, weight + 1):
        longer = []
        for start in beam:
            for i in set(range(weight)) - set(start.order):
                hook, end = start.hook ^ effects[i], max(start.end, free[i]) + 1
                harm = start.harm + (hooks.harm(hook) if 1 < size < weight - 1 else 0)
                longer.append(_Start(harm, end, start.total_time + end, (*start.order, i), hook))
        beam = sorted(longer)[: max(1, 384 // weight**2)]
    return beam[0].order
