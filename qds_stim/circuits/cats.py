"""The ways to prepare and verify the cat state |0...0> + |1...1>, without noise or timing.

A chain cat comes from a chain of CNOTs, and is checked by measuring ZZ on pairs with one helper.
One fault in the chain leaves X on a single qubit, or on every qubit from some point on.

A tree cat is wired from a graph whose small cuts are harmless. The graph has three edges at each
vertex, and the cat's qubits are marks along its edges. Each fault falls on one stretch of an edge.
Faults pass every check only if they cut the graph in two, and they then flip the marks on one side.
So a cat withstands V faults if every cut of s <= V stretches has at most s marks on one side. This
view is SpiderCat's (arXiv:2603.05391).

The cat spreads through the graph from one edge, in logarithmic depth. Every vertex and every mark
is one CNOT. Where the cat arrives from one side, the CNOT copies it to a fresh qubit. Where it
arrives from two, the CNOT compares the two copies, and one of them is read as a check. At a mark,
one copy stays as a qubit of the cat. With c cycles in the graph, that makes c checks and
weight - 1 + 2c CNOTs.

Stored circuits depend on every choice made here, ties included, so none of them may change.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import count, pairwise
from operator import or_

from qds_stim.errors import InputError

MAX_TREE_WEIGHT = 256  # with checks; as far as the graphs have been enumerated

Step = tuple[str, *tuple[int, ...]]
Edge = tuple[int, int]
MarkedGraph = list[tuple[Edge, int]]  # each edge, and how many marks it has
Neighbours = dict[int, list[int]]  # marks are 0 to weight - 1, and vertices come after them

_MARKS_ON_A_LOOP = 8
_THETA = [(0, 1)] * 3
_PETERSEN = [e for i in range(5) for e in ((i, (i + 1) % 5), (i, i + 5), (i + 5, (i + 2) % 5 + 5))]
_ROOT = -1
_ROOTS_TRIED = 12


@dataclass(frozen=True)
class CatRecipe:
    """The steps that prepare and check one cat.

    Attributes:
        weight: Qubits 0 to weight - 1 end as the cat.
        qubits: How many qubits there are. Those past the cat are helpers.
        steps: In program order, ("RX", q), ("R", q), ("CX", control, target) and ("CHECK", q).
            A check reads a helper in the Z basis, and reads 0 unless a fault happened. The helper
            may then be reset and used again.
    """

    weight: int
    qubits: int
    steps: tuple[Step, ...]

    @property
    def checks(self) -> int:
        return sum(step[0] == "CHECK" for step in self.steps)

    @property
    def cnots(self) -> int:
        return sum(step[0] == "CX" for step in self.steps)

    @property
    def depth(self) -> int:
        """The layers of CNOTs, when each happens as early as its qubits allow."""
        layers = [0] * self.qubits
        for name, *qubits in self.steps:
            if name == "CX":
                control, target = qubits
                layers[control] = layers[target] = max(layers[control], layers[target]) + 1
        return max(layers, default=0)


def _chain_recipe(weight: int, faults: int) -> CatRecipe:
    pairs, helper = _check_pairs(weight, faults), weight
    steps: list[Step] = [("R" if q else "RX", q) for q in range(weight)]
    steps += [("CX", *pair) for pair in pairwise(range(weight))]
    for a, b in pairs:
        steps += [("R", helper), ("CX", a, helper), ("CX", b, helper), ("CHECK", helper)]
    return CatRecipe(weight, weight + bool(pairs), tuple(steps))


def _check_pairs(weight: int, faults: int) -> list[tuple[int, int]]:
    """The pairs of cat qubits to compare, in order."""
    if faults == 1:
        return [(0, weight - 1)]
    if faults == 2:
        # Two faults leave a run of X. One of length 3 or more splits this ring, and so breaks two
        # of its links.
        ring = [*range(0, weight - 1, 3), weight - 1]
        return [*pairwise(ring), (0, weight - 1)]
    # After a fault in the chain, one of these passes is free of faults, and it sees any error.
    return list(pairwise(range(weight))) * faults


def _marked_graph(weight: int, faults: int) -> MarkedGraph:
    """A graph with `weight` marks that withstands 1 to 4 faults, and has few cycles.

    Against 2 or 3 faults no graph has fewer. An edge then holds at most 2 marks or 1, and the
    only cuts of up to 3 edges go around one vertex. Against 4 the only further cuts go around one
    edge, so that edge or one of its four neighbours must have no mark.
    """
    if faults == 1:
        return _tree_with_loops(weight)
    for edges in _grown(_PETERSEN if faults == 4 else _THETA):
        bare = _edges_touching_all(edges) if faults == 4 else set()
        places = [i for i in range(len(edges)) if i not in bare] * (2 if faults == 2 else 1)
        if len(places) >= weight:
            break
    return [(edge, places[:weight].count(i)) for i, edge in enumerate(edges)]


def _tree_with_loops(weight: int) -> MarkedGraph:
    """Two binary trees, joined at their roots and leaf to leaf, so that no one edge is a cut.

    One ring would do as well, but its depth would be half the weight. Leaves have two edges.
    """
    loops = -(-weight // _MARKS_ON_A_LOOP)
    graph = [((2, 3), 0)]  # the copies of node n of a binary heap are 2n and 2n + 1
    graph += [
        ((n // 2 * 2 + side, 2 * n + side), 0) for n in range(2, 2 * loops) for side in (0, 1)
    ]
    leaves = range(loops, 2 * loops)
    return graph + [((2 * n, 2 * n + 1), (weight + i) // loops) for i, n in enumerate(leaves)]


def _grown(edges: list[Edge]) -> Iterator[list[Edge]]:
    """The graph, and then ever larger ones with a logarithmic diameter.

    Each step joins the middle of the oldest edge to the middle of the edge farthest from it.
    """
    while True:
        yield edges
        (a, b), *others = edges
        distance = _distances(edges, a, b)
        c, d = max(others, key=lambda edge: sorted(distance[v] for v in edge))
        others.remove((c, d))
        x, y = len(distance), len(distance) + 1
        edges = [*others, (a, x), (c, y), (b, x), (d, y), (x, y)]


def _distances(edges: list[Edge], *sources: int) -> dict[int, int]:
    neighbours = defaultdict(list)
    for a, b in edges:
        neighbours[a].append(b)
        neighbours[b].append(a)
    distance, queue = dict.fromkeys(sources, 0), list(sources)
    for vertex in queue:
        for other in neighbours[vertex]:
            if other not in distance:
                distance[other] = distance[vertex] + 1
                queue.append(other)
    return distance


def _edges_touching_all(edges: list[Edge]) -> set[int]:
    """The indices of a few edges, picked greedily, that between them touch every edge."""
    at: dict[int, set[int]] = defaultdict(set)
    for index, edge in enumerate(edges):
        for vertex in edge:
            at[vertex].add(index)
    touches = [at[a] | at[b] for a, b in edges]
    untouched, picked = set(range(len(edges))), set()
    for gain in range(5, 0, -1):
        for index, touched in enumerate(touches):
            if len(touched & untouched) == gain:
                picked.add(index)
                untouched -= touched
    return picked


def _tree_recipe(weight: int, faults: int) -> CatRecipe:
    if not faults:
        resets: list[Step] = [("R" if q else "RX", q) for q in range(weight)]
        doubling: list[Step] = [("CX", q - 2 ** (q.bit_length() - 1), q) for q in range(1, weight)]
        return CatRecipe(weight, weight, (*resets, *doubling))
    if weight > MAX_TREE_WEIGHT:
        raise InputError(
            f"Verified tree cats are limited to weight {MAX_TREE_WEIGHT}, and this plan needs "
            f"weight {weight}."
        )
    neighbours = _nodes(_marked_graph(weight, faults), weight)
    rootings = [_rooted(neighbours, a, b) for a, b in _central_pairs(neighbours)]
    spreads = [(layers, rooted) for rooted in rootings if (layers := _layers(rooted))]
    layers, rooted = min(spreads, key=lambda s: (max(s[0].values()), sum(s[0].values())))
    return _wired(rooted, layers, weight)


def _nodes(graph: MarkedGraph, weight: int) -> Neighbours:
    """The marks and the vertices. A vertex with only two edges is just a point on a wire."""
    neighbours: Neighbours = defaultdict(list)
    marks = count()
    for (first, last), number in graph:
        path = [weight + first, *(next(marks) for _ in range(number)), weight + last]
        for a, b in pairwise(path):
            neighbours[a].append(b)
            neighbours[b].append(a)
    for vertex in [v for v, near in neighbours.items() if v >= weight and len(near) == 2]:
        a, b = neighbours.pop(vertex)
        neighbours[a][neighbours[a].index(vertex)] = b
        neighbours[b][neighbours[b].index(vertex)] = a
    return dict(neighbours)


def _central_pairs(neighbours: Neighbours) -> list[tuple[int, int]]:
    """The few pairs of neighbours from which the cat could reach every node soonest."""
    unreached: dict[tuple[int, int], list[int]] = {
        (a, b): [] for a in neighbours for b in neighbours[a] if a < b
    }
    reached = {node: 1 << node for node in neighbours}  # sets as bits, one step wider each time
    while not any(0 in counts for counts in unreached.values()):
        for (a, b), counts in unreached.items():
            counts.insert(0, len(neighbours) - (reached[a] | reached[b]).bit_count())
        reached = {a: reduce(or_, [reached[b] for b in (a, *neighbours[a])]) for a in neighbours}
    best = sorted(unreached, key=unreached.__getitem__)[:_ROOTS_TRIED]
    return [pair for pair in unreached if pair in best]


def _rooted(neighbours: Neighbours, a: int, b: int) -> Neighbours:
    """With one more node, for the first CNOT, between a and b."""
    return neighbours | {
        _ROOT: [a, b],
        a: [_ROOT if node == b else node for node in neighbours[a]],
        b: [_ROOT if node == a else node for node in neighbours[b]],
    }


def _layers(neighbours: Neighbours) -> dict[int, int]:
    """The layer of each node's CNOT, breadth first, or nothing if this root does not work.

    A vertex cannot take three copies, so it goes next as soon as two have arrived.
    """
    layers: dict[int, int] = {}
    arrived: dict[int, list[int]] = defaultdict(list)
    queue = deque([_ROOT])
    while queue:
        node = queue.popleft()
        if node in layers:
            continue
        if len(arrived[node]) == 3:
            return {}
        layers[node] = max(arrived[node], default=0) + 1
        for other in neighbours[node]:
            arrived[other].append(layers[node])
            if len(arrived[other]) == 2 and len(neighbours[other]) == 3:
                queue.appendleft(other)
            else:
                queue.append(other)
    return layers


def _wired(neighbours: Neighbours, layers: dict[int, int], weight: int) -> CatRecipe:
    fresh = count(1)
    arrived: dict[int, list[int]] = defaultdict(list, {_ROOT: [0]})
    gates: list[Step] = []
    cat, helpers = {}, []
    for node in sorted(layers, key=layers.__getitem__):
        copies = arrived[node]
        if len(copies) == 1:
            copies.append(next(fresh))
            gates.append(("CX", *copies))
        else:
            gates.append(("CX", *copies))
            helpers.append(copies.pop())
        for other in neighbours[node]:
            if layers[other] > layers[node]:
                arrived[other].append(copies.pop(0))
        if copies:
            cat[node] = copies.pop()
    label = {q: i for i, q in enumerate([*(cat[mark] for mark in range(weight)), *helpers])}
    steps: list[Step] = [("R" if q else "RX", label[q]) for q in range(len(label))]
    steps += [(name, *(label[q] for q in qubits)) for name, *qubits in gates]
    steps += [("CHECK", label[q]) for q in helpers]
    return CatRecipe(weight, len(label), tuple(steps))


_BUILDERS: dict[str, Callable[[int, int], CatRecipe]] = {
    "chain": _chain_recipe,
    "tree": _tree_recipe,
}
PREPARATIONS = tuple(_BUILDERS)


@lru_cache(maxsize=1024)
def cat_recipe(weight: int, verification: int, preparation: str) -> CatRecipe:
    """A recipe in which s <= verification faults fire a check or leave X on at most s qubits.

    Z errors need no check, as they all amount to one Z.

    >>> [cat_recipe(8, 3, preparation).cnots for preparation in PREPARATIONS]
    [49, 15]
    """
    if preparation not in _BUILDERS:
        raise InputError(
            f"cat_preparation must be one of {', '.join(PREPARATIONS)}, not {preparation!r}."
        )
    # X on every qubit is harmless, so no error has more than half the weight.
    faults = max(0, min(verification, weight // 2 - 1))
    return _BUILDERS[preparation](weight, faults)
