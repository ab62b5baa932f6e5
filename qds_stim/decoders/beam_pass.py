"""The kernel of qds-beam: a pruned forward pass, which goes back and widens where it is in doubt.

A **state** is the XOR of the faults chosen so far, on the open detectors and the observables. Its
weight is the sum of the odds of all the choices that lead to it. Its score is the log of that, less
the penalties of the detectors that it leaves unexplained. The **leader** has the highest score.
`beam_tables.py` defines the other terms.

Indices are unsigned in the inner loops, which spares numba a test for negative ones.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from qds_stim.bits import Bits, Bytes, Floats, Indices, Limbs
from qds_stim.decoders.beam_tables import CHUNK, MOST_GAIN, Gains, Places, Scores, Sweep
from qds_stim.jit import count_ones, kernel, lowest_one

U = np.uint64
WIDENED, AT_LIMIT, UNEXPLAINED = 1, 2, 3  # how far the search for a shot went
_ONE = U(1)
_NEVER = -(2**29)  # lower than any score
_BUCKETS = 128
_SAVED = 3  # blocks whose first states are kept, to go back to
_TIE = 1 - 1e-6  # answers this close count as equally likely, and the lowest of them is taken
_SHORT, _LONG = ir.IntType(16), ir.IntType(64)
_VECTOR = ir.VectorType(_SHORT, CHUNK)


def _spread(builder: Any, number: Any) -> Any:
    zero = ir.IntType(32)(0)
    first = builder.insert_element(_VECTOR(ir.Undefined), builder.trunc(number, _SHORT), zero)
    return builder.shuffle_vector(first, first, ir.VectorType(zero.type, CHUNK)(None))


def _adjust(
    _: Any,
    out: Any,
    i: Any,
    given: Any,
    j: Any,
    masks: Any,
    chunk: Any,
    rows: Any,
    count: Any,
    least: Any,
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def at(argument: int, index: Any, kind: Any = None) -> Any:
            data = context.make_array(signature.args[argument])(
                context, builder, args[argument]
            ).data
            return builder.gep(builder.bitcast(data, kind.as_pointer()) if kind else data, [index])

        total = cgutils.alloca_once_value(builder, builder.load(at(2, args[3], _VECTOR), align=2))
        with cgutils.for_range(builder, args[7]) as loop:
            place = builder.add(loop.index, loop.index)
            row, change = (builder.load(at(6, builder.add(place, _LONG(k)))) for k in (0, 1))
            mask = builder.load(at(4, builder.add(row, args[5])))
            chosen = builder.bitcast(mask, ir.VectorType(ir.IntType(1), CHUNK))
            added = builder.select(chosen, _spread(builder, change), _VECTOR(None))
            builder.store(builder.add(builder.load(total), added), total)
        builder.store(builder.load(total), at(0, args[1], _VECTOR), align=2)
        passed = builder.icmp_signed(">=", builder.load(total), _spread(builder, args[8]))
        return builder.zext(builder.bitcast(passed, ir.IntType(CHUNK)), _LONG)

    n = numba.int64
    return numba.uint64(out, n, given, n, masks, n, rows, n, n), generate


def _rough_log(_: Any, value: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.lshr(builder.bitcast(args[0], ir.IntType(64)), ir.IntType(64)(48))

    return numba.int64(numba.float64), generate


adjust: Callable[..., Any] = intrinsic(_adjust)
rough_log: Callable[..., int] = intrinsic(_rough_log)


class Ladder(NamedTuple):
    """How hard to search, at each level.

    Attributes:
        margins: A state is dropped if it is this far behind the leader.
        widths: The most states that are kept.
        depths: The most faults of one group that a state takes.
        tolerances: The steps are in doubt if the leader falls this far below a dropped state.
        block: How many steps share a level. It is at least as many as any detector is open for.
    """

    margins: Indices
    widths: Indices
    depths: Indices
    tolerances: Indices
    block: int


class Workspace(NamedTuple):
    """Room for one shot. The states lie in regions: two that take turns, and the saved ones.

    Attributes:
        flips, weights, hashes, scores: Of each state.
        prospects: For each state of the step: the most that one more fault could bring its score
            to, the first fault of the group that it may still take, and how many it has taken.
        children: The score, the parent and the last fault of each candidate for the next step.
        table: Finds a state by its hash.
        buckets: Counts the children by score.
        rows: Pairs of a row's masks, and what to add to the gains of the faults in them.
        gains: Of the leader, for each fault of the group. One more chunk serves another state.
        fired: The shot's detectors, one a byte.
        seen: The slots of the open detectors that fired, now and then for each saved block.
        marks: The number of states, the leader's place among them and the sum of the leaders'
            scores, for each saved block.
        history: For each step, the lowest score that was kept and the highest, on one scale.
        levels: Of each block.
    """

    flips: Limbs
    weights: Floats
    hashes: Limbs
    scores: Scores
    prospects: Scores
    children: Scores
    table: Places
    buckets: Scores
    rows: Indices
    gains: Gains
    fired: Bits
    seen: Limbs
    marks: Indices
    history: Indices
    levels: Indices


def workspace_for(sweep: Sweep, ladder: Ladder, detectors: int) -> Workspace:
    width, (steps, limbs) = int(ladder.widths.max()), sweep.near.shape
    states = (2 + _SAVED) * (6 * width + 256)
    return Workspace(
        flips=np.empty((states, limbs), np.uint64),
        weights=np.empty(states),
        hashes=np.empty(states, np.uint64),
        scores=np.empty(states, np.int32),
        prospects=np.empty((states, 3), np.int32),
        children=np.empty((2 * width + 2, 3), np.int32),
        table=np.empty(16 * width, np.uint32),
        buckets=np.empty(_BUCKETS, np.int32),
        rows=np.empty((64 * limbs, 2), np.int64),
        gains=np.empty(CHUNK * (int(np.diff(sweep.chunk_starts).max()) + 1), np.int16),
        fired=np.zeros(detectors + 1, np.uint8),
        seen=np.empty((1 + _SAVED, limbs), np.uint64),
        marks=np.empty((_SAVED, 3), np.int64),
        history=np.empty((steps, 2), np.int64),
        levels=np.empty(-(-steps // ladder.block), np.int64),
    )


@kernel
def _keep_best(
    children: Scores, count: int, best: int, floor: int, width: int, buckets: Scores
) -> tuple[int, int]:
    """Keeps about the best width children. Returns their number, and the floor that they pass."""
    shift = total = 0
    while (best - floor) >> shift >= _BUCKETS:
        shift += 1
    for bucket in range(_BUCKETS):
        buckets[bucket] = 0
    for c in range(count):
        if children[c, 0] >= floor:
            buckets[U((best - children[c, 0]) >> shift)] += 1
    for bucket in range(_BUCKETS):
        total += buckets[bucket]
        if total > width:
            floor = best - (max(bucket, 1) << shift) + 1
            break
    kept = U(0)
    for c in range(count):
        score, parent, fault = children[c, 0], children[c, 1], children[c, 2]
        children[kept, 0], children[kept, 1], children[kept, 2] = score, parent, fault
        kept += U((score >= floor) & (np.int64(kept) < width + (score == best) * (width // 2)))
    return np.int64(kept), floor


@kernel
def _advance(
    sweep: Sweep,
    work: Workspace,
    start: int,
    stop: int,
    margin: int,
    width: int,
    depth: int,
    first: int,
    count: int,
    leading: int,
    drift: int,
) -> tuple[int, int, int, int, bool]:
    """Takes count states, from the place first, through these steps. Scores are kept near zero, and
    drift is what has been taken off them. Returns the same four, and whether no state survived
    some step, so that its detector had to be passed over."""
    flips, weights, hashes, scores = work.flips, work.weights, work.hashes, work.scores
    prospects, children, table, rows = work.prospects, work.children, work.table, work.rows
    near, near_rows, masks, row_masks = sweep.near, sweep.near_rows, sweep.masks, sweep.row_masks
    penalties, rises, gains, seen = sweep.penalties, sweep.rises, work.gains, work.seen
    limbs, region, is_lost = near.shape[1], len(weights) // (2 + _SAVED), False
    leader = U(first + leading)
    for step in range(U(start), U(stop)):
        for place in range(sweep.open_starts[step], sweep.open_starts[step + _ONE]):
            later = sweep.opened[place]
            slot = U(sweep.slots[later])
            seen[0, slot >> U(6)] |= U(work.fired[sweep.detectors[later]]) << (slot & U(63))
        slot = U(sweep.slots[step])
        limb, bit, closing = slot >> U(6), _ONE << (slot & U(63)), sweep.closing[step]
        chunk = np.int64(sweep.chunk_starts[step])
        chunks = np.int64(sweep.chunk_starts[step + _ONE]) - chunk

        # The gain of every fault for the leader. Other states differ from it in only a few rows.
        shared = changed = 0
        for w in range(limbs):
            left = (flips[leader, w] ^ seen[0, w]) & near[step, w]
            while left:
                below = (left ^ (left - _ONE)) >> _ONE
                row = U(near_rows[step, w] + count_ones(near[step, w] & below))
                left &= left - _ONE
                shared += rises[row]
                rows[U(changed), 0], rows[U(changed), 1] = row_masks[row], 2 * penalties[row]
                changed += 1
        top = -MOST_GAIN
        for c in range(chunks):
            passed = adjust(gains, c, sweep.gains, chunk + c, masks, c, rows, changed, top + 1)
            while passed:
                top = max(top, gains[U(c * CHUNK + lowest_one(passed))])
                passed &= passed - _ONE

        # A state that already agrees with the detector goes on with no fault.
        best, made = _NEVER, 0
        for a in range(U(first), U(first + count)):
            score, hope = scores[a] - shared, top
            for w in range(limbs):
                left = (flips[a, w] ^ flips[leader, w]) & near[step, w]
                unexplained = flips[a, w] ^ seen[0, w]
                while left:
                    upto = left ^ (left - _ONE)
                    row = U(near_rows[step, w] + count_ones(near[step, w] & upto >> _ONE))
                    is_unexplained = np.int64((unexplained & left & upto) != 0)
                    left &= left - _ONE
                    score -= (2 * is_unexplained - 1) * rises[row]
                    hope += 2 * is_unexplained * penalties[row]
            agrees = np.int64((flips[a, limb] ^ seen[0, limb]) & bit == 0)
            scores[a] = score
            prospects[a, 0], prospects[a, 1], prospects[a, 2] = (
                score + hope - agrees * closing,
                0,
                0,
            )
            children[U(made), 0], children[U(made), 1], children[U(made), 2] = score, a, -1
            made += agrees
            best = max(best, score if agrees else _NEVER)
        if chunks and (flips[leader, limb] ^ seen[0, limb]) & bit:
            best = max(best, scores[leader] + top)
        floor, dropped = best - margin, _NEVER

        # Each state takes one fault. If it may take more, the result joins the end of the queue.
        a, end, last = U(first), U(first + count), U(first + count + 4 * max(width, 32))
        while a < end and chunks:
            if prospects[a, 0] >= floor:
                changed = 0
                for w in range(limbs):
                    left = (flips[a, w] ^ flips[leader, w]) & near[step, w]
                    unexplained = flips[a, w] ^ seen[0, w]
                    while left:
                        upto = left ^ (left - _ONE)
                        row = U(near_rows[step, w] + count_ones(near[step, w] & upto >> _ONE))
                        sign = 2 * np.int64((unexplained & left & upto) != 0) - 1
                        left &= left - _ONE
                        rows[U(changed), 0] = row_masks[row]
                        rows[U(changed), 1] = 2 * sign * penalties[row]
                        changed += 1
                settles = (flips[a, limb] ^ seen[0, limb]) & bit != 0
                owed, taken = 0 if settles else closing, prospects[a, 2] + 1
                for c in range(prospects[a, 1] // CHUNK, chunks):
                    least = min(max(floor - scores[a] + owed, -MOST_GAIN), MOST_GAIN)
                    passed = adjust(gains, chunks, gains, c, masks, c, rows, changed, least)
                    while passed:
                        lane = lowest_one(passed)
                        passed &= passed - _ONE
                        index, score = c * CHUNK + lane, scores[a] + gains[U(chunks * CHUNK + lane)]
                        if index < prospects[a, 1] or score - owed < floor:
                            continue
                        fault = U(chunk * CHUNK + index)
                        if settles:
                            children[U(made), 0], children[U(made), 1] = score, a
                            children[U(made), 2] = fault
                            made, best = made + 1, max(best, score)
                            floor = max(floor, best - margin)
                            if made >= 2 * width:
                                made, floor = _keep_best(
                                    children, made, best, floor, width, work.buckets
                                )
                        if taken + settles >= depth:
                            continue
                        if end == last:
                            dropped = max(dropped, score - closing * (1 + settles))
                            continue
                        for w in range(limbs):
                            flips[end, w] = flips[a, w] ^ sweep.flips[fault, w]
                        weights[end] = weights[a] * sweep.odds[fault]
                        hashes[end], scores[end] = hashes[a] ^ sweep.hashes[fault], score
                        prospects[end, 0] = score - closing * (1 + settles)
                        prospects[end, 1], prospects[end, 2] = index + 1, taken
                        end += _ONE
            a += _ONE

        if made == 0:
            is_lost, drift = True, drift - MOST_GAIN
            for a in range(U(first), U(first + count)):
                children[U(made), 0], children[U(made), 1], children[U(made), 2] = scores[a], a, -1
                made, best = made + 1, max(best, scores[a])
            floor = best - margin
        if made > width:
            made, floor = _keep_best(children, made, best, floor, width, work.buckets)
        work.history[step, 0], work.history[step, 1] = drift + max(floor, dropped), drift + best

        # The children become the states of the next step, and equal ones add up. The detector
        # stays in their hashes, since they all agree on it.
        size = 8
        while size < 4 * made:
            size *= 2
        for place in range(size):
            table[place] = 0
        first = region * (first == 0)
        end, highest = U(first), _NEVER
        for c in range(made):
            score, a, chosen = children[c, 0], U(children[c, 1]), children[c, 2]
            if score < floor:
                continue
            fault = U(chosen + (chosen < 0) * len(sweep.odds))
            weight, key = weights[a] * sweep.odds[fault], hashes[a] ^ sweep.hashes[fault]
            entry = key & U(size - 1)
            while table[entry] and hashes[U(table[entry] - 1)] != key:
                entry = (entry + _ONE) & U(size - 1)
            if table[entry]:
                b = U(table[entry] - 1)
                scores[b] += rough_log(weights[b] + weight) - rough_log(weights[b])
                weights[b] += weight
            else:
                b = end
                end += _ONE
                table[entry] = end
                for w in range(limbs):
                    flips[b, w] = flips[a, w] ^ sweep.flips[fault, w]
                flips[b, limb] &= ~bit
                weights[b], hashes[b], scores[b] = weight, key, score - best
            if scores[b] > highest:
                leader, highest = b, scores[b]
        count, drift = np.int64(end) - first, drift + best
        seen[0, limb] &= ~bit
        if not 1e-20 < weights[leader] < 1e20:
            factor = 1 / max(weights[leader], 1e-300)
            for a in range(U(first), end):
                weights[a] *= factor
    return first, count, np.int64(leader) - first, drift, is_lost


@kernel
def _search(sweep: Sweep, ladder: Ladder, work: Workspace) -> tuple[int, int, int]:
    """Returns the place and the number of the last states, and how far the search went.

    A state that was dropped could have won only if the leader then fell below it, before the
    detectors that were open had all been settled. So each block is checked once the next is done.
    If it is in doubt, it and its two neighbours are done again at a higher level. The rest of the
    history is not, so the time grows in step with the number of steps.
    """
    steps, levels, limbs = len(sweep.slots), work.levels, sweep.near.shape[1]
    region, highest = len(work.weights) // (2 + _SAVED), len(ladder.widths) - 1
    for block in range(len(levels)):
        levels[block] = 0
    for w in range(limbs):
        work.flips[2 * region, w] = work.seen[1, w] = 0
    work.weights[2 * region], work.hashes[2 * region], work.scores[2 * region] = 1.0, 0, 0
    work.marks[0, 0], work.marks[0, 1], work.marks[0, 2] = 1, 0, 0
    block = checked = reach = first = count = leading = drift = 0
    goes_back = True
    while block < len(levels):
        saved = block % _SAVED
        if goes_back:
            count, leading, drift = work.marks[saved, 0], work.marks[saved, 1], work.marks[saved, 2]
            source, target, first, seen_from, seen_to = (2 + saved) * region, 0, 0, 1 + saved, 0
        else:
            work.marks[saved, 0], work.marks[saved, 1], work.marks[saved, 2] = count, leading, drift
            source, target, seen_from, seen_to = first, (2 + saved) * region, 0, 1 + saved
        for w in range(limbs):
            work.seen[seen_to, w] = work.seen[seen_from, w]
        for offset in range(count):
            a, b = U(source + offset), U(target + offset)
            for w in range(limbs):
                work.flips[b, w] = work.flips[a, w]
            work.weights[b], work.hashes[b] = work.weights[a], work.hashes[a]
            work.scores[b] = work.scores[a]

        level, start = levels[block], block * ladder.block
        first, count, leading, drift, is_lost = _advance(
            sweep,
            work,
            start,
            min(start + ladder.block, steps),
            ladder.margins[level],
            ladder.widths[level],
            ladder.depths[level],
            first,
            count,
            leading,
            drift,
        )
        if is_lost and level == highest:
            reach = UNEXPLAINED
        block, goes_back = block + 1, False
        while not goes_back and checked < block - (block < len(levels)):
            level, fall = levels[checked], _NEVER
            for step in range(checked * ladder.block, min((checked + 1) * ladder.block, steps)):
                fall = max(fall, work.history[step, 0] - work.history[sweep.horizons[step], 1])
            if fall <= ladder.tolerances[level]:
                checked += 1
            elif level == highest:
                checked, reach = checked + 1, max(reach, AT_LIMIT)
            else:
                block, goes_back, reach = max(checked - 1, 0), True, max(reach, WIDENED)
                for other in range(block, min(checked + 2, len(levels))):
                    levels[other] = max(levels[other], level + 1)
    return first, count, reach


@kernel
def decode_beam(
    sweep: Sweep,
    ladder: Ladder,
    work: Workspace,
    events: Bytes,
    answers: Limbs,
    log_odds: Floats,
    reaches: Bits,
    is_given: bool,
) -> None:
    """Sets each shot's observables, the log odds of those against the best others, and how far
    the search went. If is_given, the odds are of the answers that are there already."""
    flips, weights, limbs = work.flips, work.weights, answers.shape[1]
    for shot in range(len(events)):
        for detector in range(len(work.fired) - 1):
            work.fired[detector] = events[shot, detector >> 3] >> (detector & 7) & 1
        first, count, reaches[shot] = _search(sweep, ladder, work)
        most, chosen = 0.0, -1
        for a in range(first, first + count):
            most = max(most, weights[a])
        for a in range(first, first + count):
            w = limbs - 1
            while w and flips[a, w] == answers[shot, w]:
                w -= 1
            if is_given:
                chosen = a if flips[a, w] == answers[shot, w] else chosen
            elif weights[a] >= _TIE * most and (chosen < 0 or flips[a, w] < answers[shot, w]):
                chosen = a
                for w in range(limbs):
                    answers[shot, w] = flips[a, w]
        rival = 0.0
        for a in range(first, first + count):
            rival = max(rival, weights[a] if a != chosen else 0.0)
        log_odds[shot] = np.log(weights[chosen] / rival) if chosen >= 0 else 0.0
