"""The table from words to corrections.

A word's correction is safe against its explanations by as many events as any correction can be.
Among those it is the likeliest to equal the error. Odds within one part in 10^9 are a tie, which
goes to the lightest correction, and then to the least class, read as a binary number.
"""

from typing import NamedTuple

import numpy as np

from qds_stim.bits import Flags, Floats, Indices, Limbs
from qds_stim.jit import kernel
from qds_stim.tolerance.explanations import (
    HEAVY,
    Ball,
    Groups,
    count_sets,
    group_part,
    index_keys,
    inner,
    next_safe,
    objection,
    prepare,
    slot_of,
    weight_of,
)
from qds_stim.tolerance.round_events import Events

BYTES_PER_WORD = 41  # at most: a key, a correction, its odds, a flag and four slots
_TIE = 1 - 1e-9


class CorrectionTable(NamedTuple):
    """Each word's correction, the odds that it equals the error, whether it is safe against all
    the word's explanations, and the words' hash table."""

    words: Limbs
    corrections: Limbs
    odds: Floats
    is_safe: Flags
    slots: Indices


@inner
def _odds_of(groups: Groups, head: int, error: np.uint64) -> float:
    total, at = 0.0, head
    while at >= 0:
        total += groups.odds[at] * (groups.classes[at] == error)
        at = groups.nexts[at]
    return total


@inner
def _lighter(ball: Ball, best: tuple[int, np.uint64], error: np.uint64) -> tuple[int, np.uint64]:
    weight = weight_of(ball, error)
    return (weight, error) if weight < best[0] or (weight == best[0] and error < best[1]) else best


@inner
def _choose(groups: Groups, head: int, ball: Ball, most_depth: int) -> np.uint64:
    best = (2 * HEAVY, np.uint64(0))  # a weight and a class
    for depth in range(most_depth, -1, -1):
        most = 0.0
        for settles_ties in range(2):
            at = head
            while at >= 0:
                error = groups.classes[at]
                if objection(groups, head, ball, depth, error) < 0:
                    odds = _odds_of(groups, head, error)
                    most = max(most, odds)
                    if settles_ties and odds > _TIE * most:
                        best = _lighter(ball, best, error)
                at = groups.nexts[at]
        # Where no likely explanation is safe, all safe corrections tie, and the first is nothing.
        if most or objection(groups, head, ball, depth, np.uint64(0)) < 0:
            break
        centre, index = next_safe(groups, head, ball, depth, np.int64(0))
        while index >= 0:
            error = groups.classes[centre] ^ ball.classes[index]
            best = _lighter(ball, best, error)
            index = next_safe(groups, head, ball, depth, index + 1)[1]
        if best[0] <= HEAVY:
            break
    return best[1]


@kernel
def _fill(
    events: Events, ball: Ball, depth: int, safe: int, out: CorrectionTable
) -> tuple[int, float]:
    """Corrects every word of at most depth events, safely against those of at most safe events.

    Returns the number of words, which it stores if out has room, and the total odds of the
    explanations that are left with an error outside the ball.
    """
    sets, starts, groups = prepare(events, depth)
    count, risk = 0, 0.0
    for part in range(len(starts) - 1):
        for word in range(group_part(events, sets, starts, groups, part, np.bool_(True))):
            head = at = groups.heads[word]
            correction, odds = groups.classes[head], groups.odds[head]
            is_safe = True
            if groups.nexts[head] >= 0 or not odds:
                correction, odds = _choose(groups, head, ball, safe), 0.0
                while at >= 0:
                    weight = weight_of(ball, groups.classes[at] ^ correction)
                    odds += groups.odds[at] * (weight == 0)
                    risk += groups.odds[at] * (weight == HEAVY)
                    is_safe &= weight <= groups.slacks[at]
                    at = groups.nexts[at]
            if count < len(out.words):
                out.words[count], out.corrections[count] = groups.words[word], correction
                out.odds[count], out.is_safe[count] = odds, is_safe
            count += 1
    return count, risk


def _blank(room: int) -> CorrectionTable:
    words, corrections = np.empty(room, np.uint64), np.empty(room, np.uint64)
    return CorrectionTable(
        words, corrections, np.empty(room), np.empty(room, bool), index_keys(words[:0])
    )


def build_table(events: Events, ball: Ball, depth: int) -> CorrectionTable:
    """For every word that at most depth events explain."""
    table = _blank(count_sets(events, depth))
    count, _ = _fill(events, ball, depth, depth, table)
    words, corrections = table.words[:count], table.corrections[:count]
    return CorrectionTable(
        words, corrections, table.odds[:count], table.is_safe[:count], index_keys(words)
    )


def risk_of(events: Events, ball: Ball, tolerated: int) -> float:
    """The odds that one event more than is tolerated leaves an error outside the ball."""
    return _fill(events, ball, tolerated + 1, tolerated, _blank(0))[1]


@kernel
def look_up(table: CorrectionTable, extra: Events, words: Limbs) -> tuple[Limbs, Flags, Flags]:
    """Each word's correction, which words have none, and which are in the table with no safe one.

    A word that is not in the table is tried without each of the extra events. The likeliest such
    explanation wins, and a tie goes to the least class.
    """
    slots, known = table.slots, table.words
    corrections, missed = np.empty(len(words), np.uint64), np.empty(len(words), np.bool_)
    unsafe = np.empty(len(words), np.bool_)
    odds, errors = np.empty(len(extra.words), np.float64), np.empty(len(extra.words), np.uint64)
    for shot in range(len(words)):
        word = words[shot]
        index = slots[slot_of(slots, known, word)]
        unsafe[shot] = index > 0 and not table.is_safe[index - 1]
        if index:
            corrections[shot], missed[shot] = table.corrections[index - 1], False
            continue
        count, most = 0, 0.0
        for event in range(len(extra.words)):
            index = slots[slot_of(slots, known, word ^ extra.words[event])]
            if index:
                odds[count] = table.odds[index - 1] * extra.odds[event]
                errors[count] = table.corrections[index - 1] ^ extra.classes[event]
                most = max(most, odds[count])
                count += 1
        corrections[shot], missed[shot] = 0, True
        for i in range(count):
            if odds[i] > _TIE * most and (missed[shot] or errors[i] < corrections[shot]):
                corrections[shot], missed[shot] = errors[i], False
    return corrections, missed, unsafe
