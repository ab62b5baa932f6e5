"""The sets of events that explain each word, and the corrections that are safe for all of them.

A set of a few events explains the word that it gives. Only the sets with one event fewer are
stored. The words are divided into parts by their lowest bits, so the sets of one part can be listed
without the others, and are grouped within the cache.

A correction is safe against an explanation with s faults if it leaves an error of weight at most s,
up to a stabilizer or a gauge operator. A round tolerates T if each word has one correction that is
safe against all its explanations by at most T events.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from qds_stim import gf2
from qds_stim.bits import Floats, Indices, Limbs
from qds_stim.jit import kernel
from qds_stim.tolerance.round_events import Events

HEAVY = 2**20  # stands for any weight beyond a ball's radius
# A plan with few extra measurements gives one word thousands of explanations, and comparing each
# with all the others would take minutes.
_MOST_PASSED = 32

# For a function that only kernels call. It compiles much sooner, having no wrapper for Python.
_allocating = register_jitable(error_model="numpy")
# The same for one that makes no array. Counting references to its arguments would take most of
# the time.
inner = register_jitable(error_model="numpy", _nrt=False, forceinline=True)


class Sets(NamedTuple):
    """Sets of events, each with its totals and its last event, which is 0 for the empty set."""

    words: Limbs
    classes: Limbs
    odds: Floats
    slacks: Indices
    sizes: Indices
    lasts: Indices


class Groups(NamedTuple):
    """The explanations of one part's words. Those of equal word, class and size are merged.

    Attributes:
        slots: A hash table of 1 + the index of each word.
        words: The distinct words.
        heads: Each word's first explanation.
        nexts: Each explanation's successor, or -1.
        classes, sizes, slacks, odds: Each explanation's class, size, least slack and total odds.
    """

    slots: Indices
    words: Limbs
    heads: Indices
    nexts: Indices
    classes: Limbs
    sizes: Indices
    slacks: Indices
    odds: Floats


def count_sets(events: Events, depth: int) -> int:
    """The number of sets of at most depth events."""
    return sum(math.comb(len(events.words) - 1, size) for size in range(depth + 1))


@_allocating
def _empty_slots(count: int) -> Indices:
    """A hash table with room for this many keys."""
    size = 2
    while size < 2 * count:
        size *= 2
    return np.zeros(size, np.int32)


@inner
def slot_of(slots: Indices, keys: Limbs, key: np.uint64) -> np.uint64:
    """The slot that holds 1 + the index of the key, or else the empty one where it belongs."""
    mask = np.uint64(len(slots) - 1)
    slot = (key ^ key >> np.uint64(29)) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32) & mask
    while slots[slot] and keys[np.uint64(slots[slot] - 1)] != key:
        slot = slot + np.uint64(1) & mask
    return slot


@kernel
def index_keys(keys: Limbs) -> Indices:
    """The hash table of the keys. It holds the first of any that are equal."""
    slots = _empty_slots(len(keys))
    for index in range(len(keys)):
        slot = slot_of(slots, keys, keys[index])
        if not slots[slot]:
            slots[slot] = index + 1
    return slots


@_allocating
def _blank_sets(count: int) -> Sets:
    return Sets(
        np.empty(count, np.uint64),
        np.empty(count, np.uint64),
        np.empty(count, np.float64),
        np.empty(count, np.int64),
        np.empty(count, np.int64),
        np.empty(count, np.int64),
    )


@_allocating
def _list_sets(events: Events, depth: int) -> Sets:
    """Every set of at most depth events, in the order of their last events."""
    count, total, level = len(events.words), 1, 1
    for size in range(1, depth + 1):
        level = level * (count - size) // size
        total += level
    words, classes, odds, slacks, sizes, lasts = sets = _blank_sets(total)
    words[0], classes[0], odds[0], slacks[0], sizes[0], lasts[0] = 0, 0, 1.0, 0, 0, 0
    growing = np.empty(total, np.int64)  # the sets that have room for another event
    growing[0], known, at = 0, np.int64(depth > 0), 1
    for event in range(1, count):
        for index in range(known):
            rest = growing[index]
            words[at] = words[rest] ^ events.words[event]
            classes[at] = classes[rest] ^ events.classes[event]
            odds[at] = odds[rest] * events.odds[event]
            slacks[at] = slacks[rest] + events.slacks[event]
            sizes[at], lasts[at] = sizes[rest] + 1, event
            if sizes[at] < depth:
                growing[known] = at
                known += 1
            at += 1
    return sets


@_allocating
def prepare(events: Events, depth: int) -> tuple[Sets, Indices, Groups]:
    """The sets of fewer than depth events by part, where each part starts, and room to group."""
    sets, parts = _list_sets(events, depth - 1), 1
    while 256 * parts <= len(sets.words):
        parts *= 2
    starts, mask, room = np.empty(parts + 1, np.int64), np.uint64(parts - 1), 0
    for part in range(parts + 1):
        starts[part] = 0
    for word in sets.words:
        starts[word & mask] += 1
    for part in range(parts):
        room = max(room, len(events.words) * (starts[part] - (starts[part - 1] if part else 0)))
        starts[part + 1] += starts[part]
    out = _blank_sets(len(sets.words))
    for at in range(len(sets.words) - 1, -1, -1):
        starts[sets.words[at] & mask] -= 1
        to = starts[sets.words[at] & mask]
        out.words[to], out.classes[to] = sets.words[at], sets.classes[at]
        out.odds[to], out.slacks[to] = sets.odds[at], sets.slacks[at]
        out.sizes[to], out.lasts[to] = sets.sizes[at], sets.lasts[at]
    groups = Groups(
        _empty_slots(room),
        np.empty(room, np.uint64),
        np.empty(room, np.int64),
        np.empty(room, np.int64),
        np.empty(room, np.uint64),
        np.empty(room, np.int64),
        np.empty(room, np.int64),
        np.empty(room, np.float64),
    )
    return out, starts, groups


@inner
def group_part(
    events: Events, sets: Sets, starts: Indices, groups: Groups, part: int, every_word: bool
) -> int:
    """Fills groups with the explanations of one part's words, and returns the number of words.

    Without every_word, it leaves out the words that only faults explain. Doing nothing is a safe
    correction for those. Equal explanations may then stay unmerged, which changes no verdict.
    """
    slots, words, heads, nexts, classes, sizes, slacks, odds = groups
    mask, most, room = np.uint64(len(starts) - 2), 0, 2
    for event in range(len(events.words)):
        other = part ^ np.int64(events.words[event] & mask)
        most += (starts[other + 1] - starts[other]) * (every_word or not events.slacks[event])
    while room < min(4 * most, len(slots)):
        room *= 2
    slots = slots[:room]
    for index in range(room):
        slots[index] = 0
    found, used = 0, 0
    for event in range(len(events.words) - 1, -1, -1):
        other = part ^ np.int64(events.words[event] & mask)
        adds_words = every_word or not events.slacks[event]
        own_word, before = events.words[event], max(event, 1)
        for rest in range(np.uint64(starts[other]), np.uint64(starts[other + 1])):
            if sets.lasts[rest] >= before:
                break
            word = own_word ^ sets.words[rest]
            slot = slot_of(slots, words, word)
            if not slots[slot]:
                if not adds_words:
                    continue
                words[found], heads[found], slots[slot] = word, -1, found + 1
                found += 1
            index, left = slots[slot] - 1, events.classes[event] ^ sets.classes[rest]
            size, slack = sets.sizes[rest] + (event > 0), sets.slacks[rest] + events.slacks[event]
            at, passed = heads[index], 0
            while at >= 0 and (classes[at] != left or sizes[at] != size):
                passed += 1
                at = nexts[at] if every_word or passed < _MOST_PASSED else -1
            if at < 0:
                at, nexts[used], heads[index] = used, heads[index], used
                classes[at], sizes[at], slacks[at], odds[at] = left, size, slack, 0.0
                used += 1
            slacks[at] = min(slacks[at], slack)
            odds[at] += events.odds[event] * sets.odds[rest]
    return found


class Ball(NamedTuple):
    """The classes of the errors up to some weight, lightest first, with their hash table."""

    classes: Limbs
    weights: Indices
    slots: Indices


def ball_of(perfect_events: Events, radius: int) -> Ball:
    sums = gf2.subset_sums(perfect_events.classes[1:, None])
    levels = [np.zeros(1, np.uint64), *(level[:, 0] for level in itertools.islice(sums, radius))]
    classes, weights = np.concatenate(levels), np.repeat(range(len(levels)), [*map(len, levels)])
    first = np.sort(np.unique(classes, return_index=True)[1])
    return Ball(classes[first], weights[first], index_keys(classes[first]))


@inner
def weight_of(ball: Ball, error: np.uint64) -> int:
    """The least weight of an error of this class."""
    index = ball.slots[slot_of(ball.slots, ball.classes, error)]
    return ball.weights[index - 1] if index else HEAVY


@inner
def objection(groups: Groups, head: int, ball: Ball, depth: int, correction: np.uint64) -> int:
    """An explanation by at most depth events that a correction is not safe against, or -1."""
    at = head
    while at >= 0 and (
        groups.sizes[at] > depth
        or weight_of(ball, groups.classes[at] ^ correction) <= groups.slacks[at]
    ):
        at = groups.nexts[at]
    return at


@inner
def next_safe(groups: Groups, head: int, ball: Ball, depth: int, start: int) -> tuple[int, int]:
    """Every safe correction lies within the slack of the strictest explanation. Returns that
    explanation, and the first index from start in the ball that moves it to a safe one, or -1."""
    at, strictest, slack = head, head, HEAVY
    while at >= 0:
        if groups.sizes[at] <= depth and groups.slacks[at] < slack:
            strictest, slack = at, groups.slacks[at]
        at = groups.nexts[at]
    centre, objector = groups.classes[strictest], strictest
    for index in range(start, len(ball.classes)):
        if ball.weights[index] > slack:
            break
        correction = centre ^ ball.classes[index]
        # The explanation that ruled out the last correction usually rules out this one too.
        if weight_of(ball, groups.classes[objector] ^ correction) > groups.slacks[objector]:
            continue
        objector = objection(groups, head, ball, depth, correction)
        if objector < 0:
            return strictest, index
    return strictest, -1


@kernel
def count_unsafe(events: Events, ball: Ball, depth: int, limit: float) -> tuple[float, float]:
    """How many words have no safe correction, and the share of all words that were tried.

    It stops, with a count of infinity, once the count is clearly going to pass the limit. So a
    count of 0 is exact, and with a limit of 0 so is infinity. The ball's radius is at least depth.
    """
    sets, starts, groups = prepare(events, depth)
    parts, unsafe = len(starts) - 1, 0.0
    for part in range(parts):
        share = (part + 1) / parts
        allowed = min(limit, share * limit + 2 * np.sqrt(share * limit) + 1)
        for word in range(group_part(events, sets, starts, groups, part, np.bool_(False))):
            head = at = groups.heads[word]
            while at >= 0 and groups.classes[at] == groups.classes[head]:
                at = groups.nexts[at]
            if at >= 0 and next_safe(groups, head, ball, depth, np.int64(0))[1] < 0:
                unsafe += 1
                if unsafe > allowed:
                    return np.inf, share
    return unsafe, 1.0


def is_tolerant(events: Events, depth: int) -> bool:
    """Whether a round with these events tolerates depth."""
    ball = ball_of(events.take(events.slacks == 0), depth if events.slacks.any() else 0)
    return not count_unsafe(events, ball, depth, 0.0)[0]
