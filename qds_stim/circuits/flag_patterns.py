"""Where a gadget's flags open and close among its data gates, whatever the code.

One ancilla controls the stabilizer's Paulis in turn. A flag takes a CX from it at two moments, and
is open between them. An X fault on the ancilla leaves the rest of the stabilizer on the data, and
fires the flags that are open. A **hook** is what some faults leave if together they fire no flag.
It is dangerous if it weighs more than their number, even up to the stabilizer.

A pattern is **safe** at distance d if fewer than d faults leave no dangerous hook. Errors on the
data could then do all that its faults do, so it keeps the distance of any code.

Every release must write the same circuits, so no result here may change, and none is rounded.
"""

import bisect
import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qds_stim.bits import Bits, Indices

# The ancilla's gates in order: DATA, or the number of a flag. Flags count from 0 as they open.
Pattern = tuple[int, ...]
DATA = -1
HALF_WORD = 32  # a listed hook has a bit for each data gate, or two if the demand is mixed

_MOST_CHECK_WORK = 10**9
_MOST_STATES = 2**23  # held at once by is_safe
_MOST_CUTS = 300_000  # held by _Cuts
_LEAST_CUT_SIZE = 4  # smaller cuts miss too many hooks
_PATIENCE = 60  # steps of a walk that find nothing better
# To a walk, the cost of a hook by how much it outweighs its faults, from -1 on.
_COSTS = np.array([0, 1, 64, 512, 4096, 32768])
_MOST_OWN_WEIGHT = 32  # past which a safe pattern is a helix that several weights share


class OutOfWork(Exception):
    """The next step would cost more work than is left."""


@dataclass
class Work:
    """What is left, and how much of that is kept for later. A unit is about a nanosecond, but is
    counted by formulas that look at no clock."""

    left: int
    kept: int = 0

    def spend(self, amount: int) -> None:
        if amount > self.left - self.kept:
            raise OutOfWork
        self.left -= amount


@dataclass(frozen=True)
class Demand:
    """What a pattern is for.

    Attributes:
        mixed: Whether it matters that a faulty gate can leave any Pauli on its data qubit. It does
            not where a CSS code's stabilizer has the same Pauli on every qubit.
    """

    weight: int
    distance: int
    mixed: bool

    @property
    def reach(self) -> int:
        """No hook needs more faults than this."""
        return min(self.distance, self.weight - 1 if self.mixed else self.weight // 2)

    @property
    def is_light(self) -> bool:
        """Whether its hooks fit in one machine word, as they must to be listed."""
        return self.weight <= (HALF_WORD if self.mixed else 2 * HALF_WORD - 1)


def flag_count(pattern: Pattern) -> int:
    return max(pattern, default=DATA) + 1


def _renumbered(gates: Iterable[int]) -> Pattern:
    numbers = {DATA: DATA}
    return tuple(numbers.setdefault(gate, len(numbers) - 1) for gate in gates)


def open_flags(pattern: Pattern) -> Iterator[int]:
    """After each gate, a mask of the flags that are open."""
    masks = (0 if gate == DATA else 1 << gate for gate in pattern)
    return itertools.accumulate(masks, int.__xor__)


def most_open(pattern: Pattern) -> int:
    return max((mask.bit_count() for mask in open_flags(pattern)), default=0)


def is_safe(pattern: Pattern, demand: Demand) -> bool:
    """Whether that can be proved, by following the ancilla from gate to gate.

    fewest[a, b, f] is the fewest faults so far that would fire the open flags f, with a hook that
    weighs a if the ancilla ends as it now is, and b up to the stabilizer.
    """
    most = demand.reach
    sizes = [(most + 1) ** 2 << mask.bit_count() for mask in open_flags(pattern)]
    if max(sizes) > _MOST_STATES or sum(sizes) + 10_000 * len(sizes) > _MOST_CHECK_WORK:
        return False
    opened: list[int] = []
    fewest = np.full((most + 1, most + 1, 1), most, np.uint8)
    fewest[0, 0] = 0

    def heavier(table: Bits) -> Bits:
        moved = np.concatenate([np.full_like(table[:1], most), table[:-1]])
        moved[-1] = np.minimum(moved[-1], table[-1])
        return moved

    for gate in pattern:
        if gate == DATA:
            fewest = heavier(fewest)
        elif gate in opened:  # a fault on the flag itself can still hide it
            halves = fewest.reshape(-1, 2, 1 << opened.index(gate))
            fewest = np.minimum(halves[:, 0], halves[:, 1] + 1).reshape(most + 1, most + 1, -1)
            opened.remove(gate)
        else:
            fewest = np.concatenate([fewest, np.full_like(fewest, most)], axis=2)
            opened.append(gate)
        flipped = fewest.transpose(1, 0, 2)[:, :, ::-1] + 1
        fewest = np.minimum(fewest, flipped)
        if demand.mixed and gate == DATA:
            fewest = np.minimum(fewest, heavier(flipped))
    weights = np.arange(most + 1)
    return bool((fewest[:, :, 0] >= np.minimum.outer(weights, weights)).all())


def _helix(weight: int, flags: int, width: int, taper: int = 0) -> Pattern:
    """Once width flags are open, the oldest gives way to a new one. The data is spread evenly, but
    half as thickly among the first and the last taper gates of flags, which guard it less well."""
    if not flags:
        return (DATA,) * weight
    width, spans = min(width, flags), 2 * flags - 1
    swaps = (gate for flag in range(width, flags) for gate in (flag - width, flag))
    gates = [*range(width), *swaps, *range(flags - width, flags)]
    room = list(itertools.accumulate(1 + (taper <= i < spans - taper) for i in range(spans)))
    for i in reversed(range(weight - 2)):
        gates.insert(1 + bisect.bisect(room, (2 * i + 1) * room[-1] // (2 * weight - 4)), DATA)
    return (DATA, *gates, DATA)


@lru_cache(maxsize=256)
def _least_safe_helix(demand: Demand) -> Pattern | None:
    high, found = 3 * demand.weight, None
    for taper in (2 * demand.reach, demand.reach // 2):
        low = demand.weight // 5
        flags = high - 1 if found else demand.weight
        while high - low > 1 + demand.weight // 64:
            helix = _helix(demand.weight, flags, demand.reach, taper)
            if is_safe(helix, demand):
                high, found = flags, helix
            else:
                low = flags
            flags = (low + high) // 2
    return found


def _fenced(demand: Demand) -> Pattern:
    """Safe with no need of a check: r = reach flags join each data gate's stretch to the next.

    The flags form r disjoint paths through all the stretches. So fewer than r faults that fire none
    leave the ancilla alike in every stretch that has no fault, and the hook lies in the others.
    """
    r, gates = demand.reach, []
    for i in range(demand.weight):
        for path in range(r):
            gates += [j * r + path for j in (i - 1, i) if 0 <= j < demand.weight - 1]
        gates.append(DATA)
    return tuple(gates)


class _Move(NamedTuple):
    """A pattern in a walk. The flags' gates part the ancilla's time into spans.

    Attributes:
        data: The span of each data gate.
        flags: For each flag, which two of the flags' gates are its own.
    """

    cost: float
    data: Indices
    flags: Indices


def _cut_size(demand: Demand, flags: int, work: int) -> int | None:
    """The most faults in the cuts that a walk can afford, unless that is too few to guide it."""
    spans = 2 * flags + 1
    totals = itertools.accumulate(math.comb(spans, i) for i in range(demand.reach))
    size = sum(total <= min(_MOST_CUTS, work // (20 * spans)) for total in totals) - 1
    is_useful = size >= min(_LEAST_CUT_SIZE, demand.reach - 1)
    return size if is_useful and flags and demand.is_light else None


class _Cuts:
    """A quick estimate of the hooks of all patterns with so many flags, which guides a walk.

    A cut puts one fault in each of up to size spans, or two in one, and one on each flag that would
    fire. It leaves the data gates of some spans on one side, and the rest on the other.
    """

    def __init__(self, demand: Demand, flags: int, size: int) -> None:
        spans = 2 * flags + 1
        chosen = np.zeros((spans, 1), np.int8)
        for span in range(spans):
            more = chosen[:, chosen.sum(axis=0, dtype=np.int8) < size]
            more[span] = 1
            chosen = np.hstack([chosen, more])
        chosen = np.hstack([chosen, 2 * np.eye(spans, dtype=np.int8)])
        flipped = np.cumsum(chosen, axis=0, dtype=np.int8) & 1
        self._flipped = flipped[:-1]
        self._reached = np.array([side | (chosen > 0) for side in (flipped, 1 - flipped)])
        self._faults = chosen.sum(axis=0, dtype=np.int8)
        heaviest = (demand.weight + demand.mixed * self._faults) // 2
        self._heaviest = np.minimum(heaviest, demand.reach).astype(np.int8)

    def moves(self, data: Indices, flags: Indices, work: Work) -> Iterator[_Move]:
        """The patterns that move one data gate or swap gates of two flags, the cheapest first."""
        sides = self._reached[:, data].sum(axis=1, dtype=np.int8)
        fired = self._flipped[flags[:, 0]] ^ self._flipped[flags[:, 1]]
        faults = self._faults + fired.sum(axis=0, dtype=np.int8)
        excess = np.minimum(np.minimum(*sides), self._heaviest) - faults
        # The first and last data gates stay, and no span fills up: a cut is one hook of many there.
        held = np.bincount(data)[1:-1]
        sources = 1 + np.flatnonzero(held)
        targets = 1 + np.flatnonzero(held <= max(1, held.sum() // len(held)))
        first, second = np.triu_indices(len(flags), 1)
        # A move of a data gate changes an excess by at most 1, and a swap by at most 2.
        near, nearish = np.flatnonzero(excess >= -1), np.flatnonzero(excess >= -2)
        shifts = len(sources) * len(targets)
        entries = shifts * len(near) + 2 * len(first) * len(nearish)
        work.spend(500_000 + 3 * len(excess) * (len(data) + len(flags)) + 8 * entries)

        reached = self._reached[:, :, near]
        moved = sides[:, None, None, near] - reached[:, sources, None] + reached[:, None, targets]
        moved = np.minimum(np.minimum(*moved), self._heaviest[near]) - faults[near]
        ends, fired = self._flipped[:, nearish][flags], fired[:, nearish]
        joined = ends[first, :1] ^ ends[second]
        swapped = (excess[nearish] + fired[first] + fired[second])[:, None] - joined
        swapped -= joined ^ (fired[first] ^ fired[second])[:, None]
        costs = np.concatenate(
            [_COSTS.take(each + 1, mode="clip").sum(axis=-1).ravel() for each in (moved, swapped)]
        )
        for index in np.argsort(costs, kind="stable").tolist():
            work.spend(50_000)
            move = _Move(int(costs[index]), data.copy(), flags.copy())
            if index < shifts:
                source, target = divmod(index, len(targets))
                move.data[np.argmax(data == sources[source])] = targets[target]
            else:
                pair, end = divmod(index - shifts, 2)
                i, j = first[pair], second[pair]
                move.flags[i, 1], move.flags[j, end] = flags[j, end], flags[i, 1]
            yield move


def _joined(data: Indices, flags: Indices) -> Pattern:
    counts = np.bincount(data, minlength=flags.size + 1).tolist()
    gates = [DATA] * counts[0]
    for flag, count in zip((np.argsort(flags.ravel()) // 2).tolist(), counts[1:], strict=True):
        gates += [flag, *[DATA] * count]
    return _renumbered(gates)


@lru_cache(maxsize=1024)
def least_dangerous(demand: Demand, count: int, work: int) -> Pattern:
    """The best pattern with count flags that a walk finds within the work. From a helix, each step
    goes to the best neighbour that is new."""
    best = _helix(demand.weight, count, demand.reach)
    size = _cut_size(demand, count, work)
    if size is None:
        return best
    is_flag = np.array(best) != DATA
    flags = np.argsort(np.array(best)[is_flag], kind="stable").reshape(-1, 2)
    move = _Move(math.inf, np.cumsum(is_flag)[~is_flag], flags)
    cuts, seen, left = _Cuts(demand, count, size), set(), Work(work)
    least, patience = move.cost, _PATIENCE
    with contextlib.suppress(OutOfWork):
        while patience:
            for move in cuts.moves(move.data, move.flags, left):  # noqa: B020
                if (pattern := _joined(move.data, move.flags)) not in seen:
                    break
            else:
                break
            seen.add(pattern)
            patience -= 1
            if move.cost < least:
                best, least, patience = pattern, move.cost, _PATIENCE
    return best


@lru_cache(maxsize=256)
def safe_pattern(demand: Demand, work: int) -> Pattern:
    """A safe pattern with as few flags as a few walks of this much work find."""
    w = demand.weight
    if demand.reach < 2:
        return (DATA,) * w
    # Heavy stabilizers share the helix of a round weight. Dropping data gates keeps it safe.
    step = 1 if w <= _MOST_OWN_WEIGHT else 1 << w.bit_length() - 3
    helix = _least_safe_helix(Demand(-(-w // step) * step, demand.distance, demand.mixed))
    if helix is None:
        return _fenced(demand)
    dropped = set([i for i, gate in enumerate(helix) if gate == DATA][w:])
    best = tuple(gate for i, gate in enumerate(helix) if i not in dropped)
    low, high = w // 5, flag_count(best)
    while high - low > 1 and w <= _MOST_OWN_WEIGHT:
        count = (low + high) // 2
        if _cut_size(demand, count, work) is None:
            high = count
        elif is_safe(pattern := least_dangerous(demand, count, work), demand):
            high, best = count, pattern
        else:
            low = count
    return best
