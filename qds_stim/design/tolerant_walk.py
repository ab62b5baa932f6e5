"""The moves of the search for a tolerant plan, and what it minimises.

The kernels change a list of measurements until every word has a safe correction. A list is drawn
from a pool, which serves the whole code or one half of a CSS code.
"""

import math
from typing import NamedTuple

import numpy as np

from qds_stim import gf2, paulis
from qds_stim.bits import Bits, Bytes, Floats, Indices, Limbs, pack
from qds_stim.circuits.noise import Noise
from qds_stim.codes.stabilizer_code import StabilizerCode
from qds_stim.design.search import WHOLE_GROUP, Budget, find_candidates
from qds_stim.errors import InputError
from qds_stim.jit import kernel, lowest_one
from qds_stim.plans.plan import css_halves
from qds_stim.tolerance.correction_table import build_table, look_up, risk_of
from qds_stim.tolerance.explanations import (
    Ball,
    ball_of,
    count_sets,
    count_unsafe,
    index_keys,
    is_tolerant,
    slot_of,
)
from qds_stim.tolerance.round_events import (
    DETECTS,
    KEY_BITS,
    ErrorSector,
    Events,
    key_matrix,
    position_keys,
    round_events,
    sectors_of,
)

MAX_LENGTH = 1024
_MOST_SEARCHED_SETS = 100_000_000  # in the evaluation of one list
_MOST_SETS_BESIDE_SPLIT = 100_000
_FLOOR = 2.0  # added to the unsafe words before their logarithm is taken

_MOST_RISK_SETS = 3_000_000
_WORK_PER_SET = 40
# Roughly, for each qubit of a verified cat: the resets and gates whose faults flip its outcome,
# and the gates whose faults put an error on its data qubit.
_CAT_RESETS, _CAT_GATES, _SPREADING_GATES = 1.0, 1.3, 0.4


class Space(NamedTuple):
    """What a list of measurements is drawn from, and judged by. A list holds candidates' indices.

    Attributes:
        actions: What each candidate does to each one-qubit error.
        columns: Each candidate's column of G, packed.
        names: Each candidate's key. The key of a product is the sum of its factors' keys.
        slots: The hash table of those keys.
        weights: Each candidate's weight, ascending.
        classes: The class of each one-qubit error.
        keys: The key of a flip at each position.
        ball: The errors of weight up to faults.
        rank: The number of generators that a list must span.
        faults: How many it must tolerate.
    """

    actions: Bytes
    columns: Limbs
    names: Limbs
    slots: Indices
    weights: Indices
    classes: Limbs
    keys: Limbs
    ball: Ball
    rank: int
    faults: int


@kernel
def spans(space: Space, chosen: Indices) -> bool:
    limbs, rank = space.columns.shape[1], 0
    rows, pivots = np.empty((len(chosen), limbs), np.uint64), np.empty(len(chosen), np.int64)
    for candidate in chosen:
        for limb in range(limbs):
            rows[rank, limb] = space.columns[candidate, limb]
        for other in range(rank):
            if rows[rank, pivots[other] >> 6] >> np.uint64(pivots[other] & 63) & np.uint64(1):
                for limb in range(limbs):
                    rows[rank, limb] ^= rows[other, limb]
        for limb in range(limbs):
            if rows[rank, limb]:
                pivots[rank] = 64 * limb + lowest_one(rows[rank, limb])
                rank += 1
                break
    return rank == space.rank


@kernel
def unsafe_words(space: Space, chosen: Indices, limit: float) -> tuple[float, float]:
    """As `count_unsafe`, and the work that it took, in about a nanosecond each."""
    actions = np.empty((len(chosen), len(space.classes)), np.uint8)
    for position in range(len(chosen)):
        for error in range(len(space.classes)):
            actions[position, error] = space.actions[chosen[position], error]
    events = round_events(actions, space.classes, space.keys)
    count, share = count_unsafe(events, space.ball, space.faults, limit)
    stored, sets = 1.0, float(len(events.words))
    for size in range(2, space.faults + 1):
        stored, sets = sets, sets * (len(events.words) - size) / size
    return count, 2000 + 4 * actions.size + 40 * stored + 12 * share * sets


@kernel
def _draw(space: Space) -> int:
    """A candidate. Light ones come first, and are drawn most often."""
    count, draw = len(space.weights), np.random.random()
    return int((count + 1) ** draw - 1 if np.random.random() < 0.4 else count * draw**2)


@kernel
def _index_of(slots: Indices, names: Limbs, name: np.uint64) -> int:
    return slots[slot_of(slots, names, name)] - 1


@kernel
def _product(space: Space, chosen: Indices, position: int) -> int:
    """A measurement times a light stabilizer or a neighbour in the list, if that is a candidate."""
    for _ in range(20):
        other = np.random.randint(len(chosen) + space.rank)
        factor = chosen[other] if other < len(chosen) else _draw(space)
        name = space.names[chosen[position]] ^ space.names[factor]
        index = _index_of(space.slots, space.names, name)
        if index >= 0:
            return index
    return _draw(space)


@kernel
def _change(space: Space, chosen: Indices, out: Indices, most_length: int) -> int:
    """Writes a neighbour of the list to out, and returns its length."""
    length, kind = len(chosen), np.random.random()
    source, target, new = np.random.randint(length), np.random.randint(length), _draw(space)
    if kind < 0.15:  # replace one
        target = source
    elif kind < 0.23 and length < most_length:  # add one
        source, target = -1, np.random.randint(length + 1)
    elif kind < 0.24 and length > 1:  # drop one
        target = -1
    elif kind < 0.65:  # multiply one
        target, new = source, _product(space, chosen, source)
    elif kind < 0.85:  # move one
        new = chosen[source]
    else:  # swap two
        for position in range(length):
            out[position] = chosen[position]
        out[source], out[target] = chosen[target], chosen[source]
        return length
    size = 0
    for position in range(length):
        size += size == target
        if position != source:
            out[size] = chosen[position]
            size += 1
    if target >= 0:
        out[target] = new
    return size + (size == target)


@kernel
def walk(
    space: Space,
    start: Indices,
    most_length: int,
    most_gates: int,
    temperature: float,
    price: float,
    work: float,
    seed: int,
) -> tuple[Indices, bool, float]:
    """Takes Metropolis steps until one ends on a tolerant list of at most most_gates, or the work
    is spent. Returns the last list, whether it is such a one, and the work spent.

    A list's energy is the logarithm of its unsafe words over the temperature, plus its gates at
    the price. Without a price it would drift to heavy stabilizers, which are the most numerous.
    """
    np.random.seed(seed)
    chosen, trial = start.copy(), np.empty(len(start) + most_length, np.int64)
    unsafe, spent = unsafe_words(space, chosen, np.inf)
    gates = space.weights[chosen].sum()
    while spent < work:
        changed = trial[: _change(space, chosen, trial, most_length)]
        added = space.weights[changed].sum() - gates
        rise = np.random.exponential() - price * added
        limit = (unsafe + _FLOOR) * np.exp(temperature * rise) - _FLOOR
        spent += 400 + len(changed) * space.rank
        if limit < 0 or not spans(space, changed):
            continue
        count, used = unsafe_words(space, changed, limit)
        spent += used
        if count <= limit:
            chosen, unsafe, gates = changed.copy(), count, gates + added
            if not unsafe and gates <= most_gates:
                return chosen, True, spent
    return chosen, False, spent


@kernel
def try_each(space: Space, chosen: Indices, first: int, last: int) -> bool:
    """Whether a list with one of these numbers is tolerant. The first such is left in chosen."""
    for number in range(first, last):
        digits = number
        for position in range(len(chosen)):
            digits, chosen[position] = divmod(digits, len(space.weights))
        if spans(space, chosen) and not unsafe_words(space, chosen, 0.0)[0]:
            return True
    return False


class Pool:
    """One sector of errors, and the candidates that detect them.

    Attributes:
        sector: The errors.
        columns: Each candidate's column of G. Shape (candidates, l).
        basis: The lightest candidates that span the pool's generators.
        is_complete: Whether every stabilizer that is light enough is a candidate.
        space: All this as the kernels take it.
    """

    def __init__(
        self, code: StabilizerCode, sector: ErrorSector, columns: Bits, faults: int
    ) -> None:
        stabilizers = gf2.matmul(columns, code.checks)
        own = sector.positions(stabilizers)
        actions, weights = sector.actions(stabilizers[own]), paulis.weights(stabilizers[own])
        order = np.lexsort([*pack(actions > 0).T, weights])  # the same for halves that are alike
        self.code, self.sector, self.columns = code, sector, columns[own][order]
        self.basis: Indices = np.array(gf2.independent_rows(self.columns))
        self.is_complete = len(self.basis) <= WHOLE_GROUP
        names = pack(gf2.matmul(self.columns, key_matrix(code.l)))[:, 0].copy()
        self.space = Space(
            actions[order],
            pack(self.columns),
            names,
            index_keys(names),
            weights[order],
            sector.classes,
            position_keys(MAX_LENGTH),
            ball_of(sector.perfect_events(code.checks), faults),
            len(self.basis),
            faults,
        )

    def gates(self, chosen: Indices) -> int:
        return int(self.space.weights[chosen].sum())

    def is_like(self, other: "Pool") -> bool:
        """Whether a list serves the other pool as well, as in a self-dual code."""
        return np.array_equal(self.space.actions, other.space.actions)


def _sectors(code: StabilizerCode, *, split: bool) -> list[ErrorSector]:
    return sectors_of(np.vstack([code.with_logicals(None).logicals, code.checks]), split=split)


def _sets(code: StabilizerCode, faults: int, *, split: bool) -> int:
    """About how many sets of events a list has, if it has the gates of T + 1 plain rounds."""
    events = max(len(sector.events(code.checks).words) for sector in _sectors(code, split=split))
    return math.comb(events * (faults + 1), faults)


def _require_distance(code: StabilizerCode, faults: int, *, split: bool) -> None:
    for depth in range(1, faults + 1):
        for sector in _sectors(code, split=split):
            events = sector.perfect_events(code.checks)
            if count_sets(events, depth) <= _MOST_SEARCHED_SETS and not is_tolerant(events, depth):
                raise InputError(
                    f"No plan for {code.name} tolerates {faults}: that needs a distance of "
                    f"{2 * faults + 1}, and the code's is at most {2 * depth}."
                )


def kinds_of_plan(
    code: StabilizerCode, faults: int, budget: Budget, split_css: bool, rng: np.random.Generator
) -> tuple[list[list[Pool]], bool]:
    """The pools of a split plan, then of a whole one, and whether neither was left out for its
    size. Refuses a code that cannot tolerate the faults, or is too large to search."""
    halves = css_halves(code) if split_css or code.is_css else []
    _require_distance(code, faults, split=bool(halves))
    if (sets := _sets(code, faults, split=bool(halves))) > _MOST_SEARCHED_SETS:
        raise InputError(
            f"A plan for {code.name} has about {sets:.0e} sets of {faults} faults, past the "
            f"{_MOST_SEARCHED_SETS:.0e} that the search can check, so tolerate fewer."
        )
    layouts = {True: halves} if halves else {}
    if not halves or (not split_css and _sets(code, faults, split=False) < _MOST_SETS_BESIDE_SPLIT):
        layouts[False] = [list(range(code.l))]
    kinds = []
    for split, rows in layouts.items():
        columns = find_candidates(code, rows, budget, rng).columns
        seen = [s for s in _sectors(code, split=split) if len(s.positions(code.checks))]
        kinds.append([Pool(code, sector, columns, faults) for sector in seen])
    return kinds, split_css or False in layouts


def _correctable(pool: Pool) -> Ball:
    """The errors of weight up to T + 1 that are the lightest with their syndrome."""
    ball = ball_of(pool.sector.perfect_events(pool.code.checks), pool.space.faults + 1)
    logicals = np.uint64(pool.sector.bits[: len(pool.code.logicals)].sum())
    first = np.sort(np.unique(ball.classes >> logicals, return_index=True)[1])
    return Ball(ball.classes[first], ball.weights[first], index_keys(ball.classes[first]))


def _events(pool: Pool, chosen: Indices) -> Events:
    return round_events(pool.space.actions[chosen], pool.space.classes, pool.space.keys)


def is_affordable(pool: Pool, chosen: Indices) -> bool:
    """Whether a search could find the risk of many lists like this one."""
    sets = count_sets(_events(pool, chosen), pool.space.faults + 1)
    return sets <= _MOST_RISK_SETS and len(pool.sector.operators) <= KEY_BITS


class Risk:
    """How often one pool's lists fail, to leading order, without building their circuits.

    A list that tolerates T first fails at T + 1 events. Its risk is the total odds of those sets of
    events that leave an error which even a perfect round would turn into a logical one. The other
    half of a split plan is taken to be the list's like.
    """

    def __init__(self, pool: Pool, noise: Noise) -> None:
        self._pool, self._noise, self._ball = pool, noise, _correctable(pool)
        self._is_half = len(pool.sector.errors) == pool.code.n

    def _odds(self, events: Events, chosen: Indices) -> Floats:
        """With only those incoming errors that no measurement of the round before could see."""
        noise, rules, alike = self._noise, self._noise.rules, 1 + self._is_half
        actions, weights = self._pool.space.actions[chosen], self._pool.space.weights[chosen]
        gate, idle = 2 * alike * rules.gate.depolarize / 15, alike**2 * noise.p_idle / 3
        touches, detects = actions > 0, actions == DETECTS
        unflipped = touches * (gate + _SPREADING_GATES * rules.gate.depolarize / 3) + idle
        # An error that comes with no flip is first seen by the next position that detects it.
        odds, waiting = gate * touches, np.zeros(actions.shape[1])
        for position in range(len(chosen)):
            odds[position] += waiting * detects[position]
            waiting = waiting * ~detects[position] + unflipped[position]
        other_half = touches.sum(axis=0) * (2 * gate + _SPREADING_GATES * rules.gate.depolarize)
        incoming = waiting + alike * noise.p_data / 3 + self._is_half * other_half
        per_qubit = gate + _CAT_RESETS * rules.reset.flip + _CAT_GATES * rules.gate.depolarize
        flips = noise.flip_probabilities(weights) + weights * per_qubit
        faults = np.where(
            events.errors < 0, flips[events.positions], odds[events.positions, events.errors]
        )
        return np.append(1.0, np.where(events.slacks, faults, incoming[events.errors])[1:])

    def __call__(self, chosen: Indices) -> tuple[float, float]:
        """The risk, and the work that it took."""
        space, events = self._pool.space, _events(self._pool, chosen)
        events = events._replace(odds=self._odds(events, chosen))
        # What a single fault leaves after its correction comes into the next round.
        table = build_table(events, space.ball, space.faults)
        left = look_up(table, events.take(np.arange(0)), events.words)[0] ^ events.classes
        first = np.unique(space.classes, return_index=True)[1]
        incoming = len(events.words) - len(space.classes) + first
        events.odds[incoming] += (space.classes[first, None] == left) @ events.odds
        work = _WORK_PER_SET * count_sets(events, space.faults + 1) + 200_000
        return risk_of(events, self._ball, space.faults), work
