"""The order in which one ancilla should meet the qubits of its stabilizer.

A fault on the ancilla leaves a hook: an error on all the qubits met so far, up to the stabilizer.
A hook does harm if few enough other errors complete it to a logical operator. Where every X or Z
error flips at most two generators, the errors are the edges of a graph, and the fewest that do so
are a shortest path.
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from qds_stim import paulis
from qds_stim.bits import Floats, to_ints
from qds_stim.circuits.gadgets import Stabilizer
from qds_stim.codes.stabilizer_code import StabilizerCode

_MOST_WEIGHT = 32  # past these, the search would cost more than the rest of the circuit
_MOST_LOGICAL_QUBITS = 4
_UNKNOWN_HARM = 0.5  # of a hook that is no edge: worse than a safe one, better than a harmful one


class ErrorGraph:
    """Errors that flip at most two generators, as the edges between those.

    An error's class has a bit for each logical operator that it flips, then one for each generator.
    """

    def __init__(self, logicals: int, generators: int) -> None:
        self._logicals, self._boundary = logicals, generators
        # For each logical, node 2v + s is generator v, or the boundary, reached with s flips of it.
        self._edges: list[dict[tuple[int, int], int]] = [{} for _ in range(logicals)]
        self._covers: dict[int, Any] = {}
        self._paths: dict[tuple[int, int], Floats] = {}

    def ends(self, error: int) -> tuple[int, int] | None:
        """The two generators flipped, with the boundary for any that is missing."""
        syndrome = error >> self._logicals
        if syndrome.bit_count() > 2:
            return None
        low = syndrome & -syndrome
        first, second = (b.bit_length() - 1 if b else self._boundary for b in (low, syndrome ^ low))
        return first, second

    def add(self, errors: Sequence[int], faults: Sequence[int]) -> None:
        """Adds edges, each as long as the number of faults that leave it."""
        for error, count in zip(errors, faults, strict=True):
            ends = self.ends(error)
            assert ends
            for (logical, edges), side in itertools.product(enumerate(self._edges), (0, 1)):
                edge = 2 * ends[0] + side, 2 * ends[1] + (side ^ error >> logical & 1)
                edges[edge] = min(count, edges.get(edge, count))
        self._covers, self._paths = {}, {}

    def completion(self, error: int, logical: int) -> float:
        """The fewest faults that, with this edge, flip the logical and no generator."""
        from scipy.sparse import csgraph, csr_array

        ends = self.ends(error)
        assert ends
        if logical not in self._covers:
            edges, shape = self._edges[logical], (2 * self._boundary + 2,) * 2
            nodes = np.fromiter(itertools.chain(*edges), np.int32).reshape(-1, 2)
            lengths = np.fromiter(edges.values(), float)
            self._covers[logical] = csr_array((lengths, tuple(nodes.T)), shape=shape)
        if (logical, ends[0]) not in self._paths:
            found = csgraph.dijkstra(self._covers[logical], directed=False, indices=[2 * ends[0]])
            self._paths[logical, ends[0]] = found[0].astype(np.float32)
        return float(self._paths[logical, ends[0]][2 * ends[1] + 1 - (error >> logical & 1)])


class _Harms:
    """What the hooks of bare ancillas do to a code, each taken alone."""

    def __init__(self, code: StabilizerCode) -> None:
        classes = paulis.one_qubit_classes(
            np.vstack([code.with_logicals(None).logicals, code.checks])
        )
        self.effects = dict(zip("XZY", map(to_ints, classes), strict=True))
        errors = self.effects["X"] + self.effects["Z"]
        self._graph = graph = ErrorGraph(2 * code.k, code.l)
        self.is_graph = code.k <= _MOST_LOGICAL_QUBITS and all(map(graph.ends, errors))
        self._distances: list[float] = []
        if self.is_graph:
            graph.add(errors, [1] * len(errors))
            self._distances = [
                1 + min(graph.completion(error, i) for error in errors if error >> i & 1)
                for i in range(2 * code.k)
            ]

    def harm(self, effect: int) -> float:
        """By how much a single fault with this effect would lower the distance."""
        if not self._graph.ends(effect):
            return _UNKNOWN_HARM
        losses = (d - 1 - self._graph.completion(effect, i) for i, d in enumerate(self._distances))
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
    hooks, free, ordered = _Harms(code), [0] * code.n, []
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


def _best_order(hooks: _Harms, effects: list[int], free: list[int]) -> tuple[int, ...]:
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
