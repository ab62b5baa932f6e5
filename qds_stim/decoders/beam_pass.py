"""The kernel of qds-beam: a pruned forward pass, which goes back and widens where it is in doubt.

A **state** is the XOR of the faults chosen so far, on the open detectors and the observables. Its
weight is the sum of the odds of all the choices that lead to it. Its score is the log of that, less
the penalties of the detectors that it leaves unexplained. The **leader** has the highest score.
`beam_tables.py` defines the other terms.

Indices are unsigned in the inner loops, which spares numba a test for negative ones. A number that
is passed on starts as I(0), since numba would compile the callee again for a literal 0.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from qds_stim.bits import Bits, Bytes, Flags, Floats, Indices, Limbs
from qds_stim.decoders.beam_tables import CHUNK, MOST_GAIN, UNIT, Gains, Places, Scores, Sweep
from qds_stim.jit import count_ones, kernel, lowest_one

U: Any = np.uint64
I: Any = np.int64
_ONE = U(1)
_NEVER = -(2**29)  # lower than any score
_BUCKETS = 128
_SAVED = 5  # blocks whose first states are kept, to go back to
_TIE = 1 - 1e-6  # answers this close count as equally likely, and the lowest of them is taken
_CLOSE = 5.0  # a rival whose log odds are less than this behind makes the test for doubt stricter
_SHORT, _LONG = ir.IntType(16), ir.IntType(64)
_VECTOR = ir.VectorType(_SHORT, CHUNK)


def _generate_gains(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    out, given, chunk, masks, offset, rows, count, least = range(8)

    def at(array: int, index: Any, kind: Any = None) -> Any:
        data = context.make_array(signature.args[array])(context, builder, args[array]).data
        return builder.gep(builder.bitcast(data, kind.as_pointer()) if kind else data, [index])

    def spread(number: Any) -> Any:
        zero = ir.IntType(32)(0)
        first = builder.insert_element(_VECTOR(ir.Undefined), builder.trunc(number, _SHORT), zero)
        return builder.shuffle_vector(first, first, ir.VectorType(zero.type, CHUNK)(None))

    total = cgutils.alloca_once_value(
        builder, builder.load(at(given, args[chunk], _VECTOR), align=2)
    )
    with cgutils.for_range(builder, args[count]) as loop:
        place = builder.add(loop.index, loop.index)
        start, change = (builder.load(at(rows, builder.add(place, _LONG(k)))) for k in (0, 1))
        mask = builder.load(at(masks, builder.add(start, args[offset])))
        chosen = builder.bitcast(mask, ir.VectorType(ir.IntType(1), CHUNK))
        added = builder.select(chosen, spread(change), _VECTOR(None))
        builder.store(builder.add(builder.load(total), added), total)
    builder.store(builder.load(total), at(out, _LONG(0), _VECTOR), align=2)
    passed = builder.icmp_signed(">=", builder.load(total), spread(args[least]))
    return builder.zext(builder.bitcast(passed, ir.IntType(CHUNK)), _LONG)


def _chunk_gains(
    _: Any,
    out: Any,
    given: Any,
    chunk: Any,
    masks: Any,
    offset: Any,
    rows: Any,
    count: Any,
    least: Any,
) -> Any:
    """Sets out to a chunk of the given gains. For each of count rows (start, change), it adds the
    change in the lanes of masks[start + offset]. Returns the lanes that reach least, as bits."""
    n = numba.int64
    return numba.uint64(out, given, n, masks, n, rows, n, n), _generate_gains


def _rough_log(_: Any, value: Any) -> Any:
    """A logarithm in UNITs, up to a constant: the exponent and four more bits of a float."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.lshr(builder.bitcast(args[0], _LONG), _LONG(48))

    return numba.int64(numba.float64), generate


chunk_gains: Callable[..., Any] = intrinsic(_chunk_gains)
rough_log: Callable[..., int] = intrinsic(_rough_log)


class Ladder(NamedTuple):
    """How hard to search, at each level. The last serves only where no state has survived.

    Attributes:
        margins: A state is dropped if it is this far behind the leader.
        credits: The most that a state counts on gaining from the detectors that its faults explain.
            A state that is far behind therefore tries only the likelier faults.
        widths: The most states that are kept.
        depths: The most faults of one group that a state takes.
        tolerances: The steps are in doubt if the leader falls this far below a dropped state.
        block: How many steps share a level. It is at least as many as any detector is open for.
    """

    margins: Indices
    credits: Indices
    widths: Indices
    depths: Indices
    tolerances: Indices
    block: int


class Workspace(NamedTuple):
    """Room for one shot. The states lie in regions: two that take turns, and the saved ones.

    Attributes:
        flips, weights, hashes, scores: Of each state.
        prospects: For each state of the step: the score from which it pays for faults, the first
            fault of the group that it may still take, and how many it has taken.
        children: The score, the parent and the last fault of each candidate for the next step.
        table: Finds a state by its hash.
        buckets: Counts the children by score.
        rows: Pairs of a row's masks, and what to add to the gains of the faults in them.
        gains: Of one chunk of faults, for one state.
        fired: The shot's detectors, one a byte.
        seen: The slots of the open detectors that fired, now and then for each saved block.
        marks: The number of states and the drift, for each saved block.
        history: For each step, the lowest score that was kept and the highest, on one scale.
        levels: Of each block.
        rivals: After each block, the weight of the states that differ from the leader only in the
            observables, over the leader's.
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
    rivals: Floats


def workspace_for(sweep: Sweep, ladder: Ladder, detectors: int) -> Workspace:
    width, (steps, limbs) = int(ladder.widths.max()), sweep.near.shape
    states, blocks = (2 + _SAVED) * (6 * width + 256), -(-steps // ladder.block)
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
        gains=np.empty(CHUNK, np.int16),
        fired=np.zeros(detectors + 1, np.uint8),
        seen=np.empty((1 + _SAVED, limbs), np.uint64),
        marks=np.empty((_SAVED, 2), np.int64),
        history=np.empty((steps, 2), np.int64),
        levels=np.empty(blocks, np.int64),
        rivals=np.empty(blocks),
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
        kept += U((score >= floor) & (I(kept) < width + (score == best) * (width // 2)))
    return I(kept), floor


@kernel
def _advance(
    sweep: Sweep, ladder: Ladder, work: Workspace, block: int, first: int, count: int, drift: int
) -> tuple[int, int, int]:
    """Takes count states through a block. They start at the place first, with the leader.

    Scores are kept near zero, and drift is what has been taken off them. Returns those three anew.
    """
    flips, weights, hashes, scores = work.flips, work.weights, work.hashes, work.scores
    prospects, children, table, rows = work.prospects, work.children, work.table, work.rows
    near, near_rows, costs, gains, seen = (
        sweep.near,
        sweep.near_rows,
        sweep.costs,
        work.gains,
        work.seen,
    )
    level, start = work.levels[block], block * ladder.block
    margin, credit = ladder.margins[level], ladder.credits[level]
    width, depth = ladder.widths[level], ladder.depths[level]
    limbs, region = near.shape[1], len(weights) // (2 + _SAVED)
    for step in range(U(start), U(min(start + ladder.block, len(sweep.slots)))):
        for place in range(sweep.open_starts[step], sweep.open_starts[step + _ONE]):
            later = sweep.opened[place]
            slot = U(sweep.slots[later])
            seen[0, slot >> U(6)] |= U(work.fired[sweep.detectors[later]]) << (slot & U(63))
        slot = U(sweep.slots[step])
        limb, bit = slot >> U(6), _ONE << (slot & U(63))
        chunk = I(sweep.chunk_starts[step])
        size = CHUNK * (I(sweep.chunk_starts[step + _ONE]) - chunk)

        # Penalties rise. A state that already agrees with the detector goes on with no fault. One
        # that is behind by its penalties alone may be waiting for a large fault, so it can pay for
        # as much as its weight allows.
        best, made = I(_NEVER), I(0)
        leading, leading_weight = I(scores[U(first)]), rough_log(weights[U(first)])
        for a in range(U(first), U(first + count)):
            score = I(scores[a])
            for w in range(limbs):
                left = (flips[a, w] ^ seen[0, w]) & sweep.rising[step, w]
                while left:
                    below = (left ^ (left - _ONE)) >> _ONE
                    score -= sweep.rises[U(near_rows[step, w] + count_ones(near[step, w] & below))]
                    left &= left - _ONE
            agrees = I((flips[a, limb] ^ seen[0, limb]) & bit == 0)
            leading = score if a == U(first) else leading
            prospects[a, 0] = max(score, leading + rough_log(weights[a]) - leading_weight)
            scores[a], prospects[a, 1], prospects[a, 2] = score, 0, 0
            children[U(made), 0], children[U(made), 1], children[U(made), 2] = score, a, -1
            made, best = made + agrees, max(best, score if agrees else _NEVER)
        floor, dropped, plain_floor = best - margin, _NEVER, leading - margin

        # Each state takes one fault. If it may take more, the result joins the end of the queue.
        # A result that leaves the detector unsettled is scored by the penalties from before the
        # step, since another fault of the group must follow, and may explain any of its detectors.
        end, last = U(first + count), U(first + count + 4 * max(width, 32))
        for a in range(U(first), last):
            if a == end:
                break
            settles = (flips[a, limb] ^ seen[0, limb]) & bit != 0
            early, lowest, taken = I(not settles), prospects[a, 1], prospects[a, 2] + 1
            # The fault that must follow costs no less than this one.
            budget = (prospects[a, 0] - min(floor, plain_floor) + credit) >> early
            if lowest >= size or costs[U(chunk * CHUNK + lowest)] > budget:
                continue
            unexplained, risen, hope = 0, 0, I(sweep.highest_gains[early, step])
            for w in range(limbs):
                left = (flips[a, w] ^ seen[0, w]) & near[step, w]
                while left:
                    below = (left ^ (left - _ONE)) >> _ONE
                    row = U(near_rows[step, w] + count_ones(near[step, w] & below))
                    left &= left - _ONE
                    change = 2 * (sweep.penalties[row] - early * sweep.rises[row])
                    rows[U(unexplained), 0], rows[U(unexplained), 1] = sweep.row_masks[row], change
                    unexplained, hope = unexplained + 1, hope + change
                    risen += sweep.rises[row]
            base = scores[a] + risen * (early - (settles and taken > 1))
            for c in range(lowest // CHUNK, size // CHUNK):
                if base + hope < floor or costs[U((chunk + c) * CHUNK)] > budget:
                    break
                least = min(max(floor - base, -MOST_GAIN), MOST_GAIN)
                given = 2 * (chunk + c) + early
                passed = chunk_gains(
                    gains, sweep.gains, given, sweep.masks, c, rows, unexplained, least
                )
                while passed:
                    lane = lowest_one(passed)
                    passed &= passed - _ONE
                    index, score = c * CHUNK + lane, base + gains[U(lane)]
                    fault = U(chunk * CHUNK + index)
                    if index < lowest or score < floor or costs[fault] > budget:
                        continue
                    if settles:
                        children[U(made), 0], children[U(made), 1] = score, a
                        children[U(made), 2], made, best = fault, made + 1, max(best, score)
                        floor = max(floor, best - margin)
                        if made >= 2 * width:
                            made, floor = _keep_best(
                                children, made, best, floor, width, work.buckets
                            )
                        if taken + 2 > depth or 3 * costs[fault] > budget:
                            continue
                    if end == last:
                        dropped = max(dropped, score - settles * costs[fault])
                        continue
                    for w in range(limbs):
                        flips[end, w] = flips[a, w] ^ sweep.flips[fault, w]
                    weights[end] = weights[a] * sweep.odds[fault]
                    hashes[end], scores[end] = hashes[a] ^ sweep.hashes[fault], score
                    prospects[end, 0] = prospects[a, 0] - costs[fault]
                    prospects[end, 1], prospects[end, 2] = index + 1, taken
                    end += _ONE

        if made == 0:  # the detector is passed over, with a fall that calls for the last level
            drift -= MOST_GAIN
            for a in range(U(first), U(first + count)):
                children[U(made), 0], children[U(made), 1], children[U(made), 2] = scores[a], a, -1
                made, best = made + 1, max(best, scores[a])
            floor = best - margin
        if made > width:
            made, floor = _keep_best(children, made, best, floor, width, work.buckets)
        work.history[step, 0], work.history[step, 1] = drift + max(floor, dropped), drift + best

        # The children become the states of the next step, and equal ones add up. The detector
        # stays in their hashes, since they all agree on it.
        entries = 8
        while entries < 4 * made:
            entries *= 2
        for place in range(entries):
            table[place] = 0
        first = region * (first == 0)
        end, leader, highest = U(first), U(first), _NEVER
        for c in range(made):
            score, a, chosen = I(children[c, 0]), U(children[c, 1]), children[c, 2]
            if score < floor:
                continue
            fault = U(chosen + (chosen < 0) * len(sweep.odds))
            weight, key = weights[a] * sweep.odds[fault], hashes[a] ^ sweep.hashes[fault]
            entry = key & U(entries - 1)
            while table[entry] and hashes[U(table[entry] - 1)] != key:
                entry = (entry + _ONE) & U(entries - 1)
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
        count, drift, b = I(end) - first, drift + best, U(first)
        seen[0, limb] &= ~bit
        for w in range(limbs):
            flips[b, w], flips[leader, w] = flips[leader, w], flips[b, w]
        weights[b], weights[leader] = weights[leader], weights[b]
        hashes[b], hashes[leader] = hashes[leader], hashes[b]
        scores[b], scores[leader] = scores[leader], scores[b]
        if not 1e-20 < weights[b] < 1e20:
            factor = 1 / max(weights[b], 1e-300)
            for a in range(b, end):
                weights[a] *= factor
    return first, count, drift


@kernel
def _copy(
    flips: Limbs,
    weights: Floats,
    hashes: Limbs,
    scores: Scores,
    source: int,
    target: int,
    count: int,
) -> None:
    for offset in range(count):
        a, b = U(source + offset), U(target + offset)
        for w in range(flips.shape[1]):
            flips[b, w] = flips[a, w]
        weights[b], hashes[b], scores[b] = weights[a], hashes[a], scores[a]


@kernel
def _rivals(flips: Limbs, weights: Floats, observables: Limbs, first: int, count: int) -> float:
    total = 0.0
    for a in range(first + 1, first + count):
        differences = U(0)
        for w in range(len(observables)):
            differences |= (flips[a, w] ^ flips[first, w]) & ~observables[w]
        total += 0.0 if differences else weights[a]
    return total / weights[first]


@kernel
def _choose(
    flips: Limbs, weights: Floats, first: int, count: int, answer: Limbs, is_given: bool
) -> float:
    """Sets the answer from the last states, unless it is given, and returns its log odds."""
    most, rival, chosen = 0.0, 0.0, -1
    for a in range(first, first + count):
        most = max(most, weights[a])
    for a in range(first, first + count):
        w = len(answer) - 1
        while w and flips[a, w] == answer[w]:
            w -= 1
        if is_given:
            chosen = a if flips[a, w] == answer[w] else chosen
        elif weights[a] >= _TIE * most and (chosen < 0 or flips[a, w] < answer[w]):
            chosen = a
            for w in range(len(answer)):
                answer[w] = flips[a, w]
    for a in range(first, first + count):
        rival = max(rival, weights[a] if a != chosen else 0.0)
    return np.log(weights[chosen] / rival) if chosen >= 0 else 0.0


@kernel
def search_shots(
    sweep: Sweep,
    ladder: Ladder,
    work: Workspace,
    events: Bytes,
    answers: Limbs,
    log_odds: Floats,
    at_limit: Flags,
    is_given: bool,
) -> None:
    """Sets each shot's observables, their log odds against the best others, and whether it was left
    in doubt. If is_given, the odds are those of the answers that are there already.

    A state that was dropped could have won only if the leader then fell below it, before the
    detectors that were open had all been settled. So each block is checked once the next is done.
    If it is in doubt, it and its neighbours are done again at a higher level, from one block
    further back for each level. The rest of the history is not, so the time grows in step with it.
    """
    flips, weights, hashes, scores = work.flips, work.weights, work.hashes, work.scores
    levels, marks, seen, history = work.levels, work.marks, work.seen, work.history
    steps, blocks, limbs = len(sweep.slots), len(levels), flips.shape[1]
    region, highest, zero = len(weights) // (2 + _SAVED), len(ladder.widths) - 1, I(0)
    for shot in range(len(events)):
        for detector in range(len(work.fired) - 1):
            work.fired[detector] = events[shot, detector >> 3] >> (detector & 7) & 1
        for block in range(blocks):
            levels[block] = 0
        for w in range(limbs):
            flips[0, w] = seen[0, w] = 0
        weights[0], hashes[0], scores[0] = 1.0, 0, 0
        block, checked, first, count, drift = zero, zero, zero, zero + 1, zero
        while block < blocks:
            saved = block % _SAVED
            marks[saved, 0], marks[saved, 1] = count, drift
            _copy(flips, weights, hashes, scores, first, (2 + saved) * region, count)
            for w in range(limbs):
                seen[1 + saved, w] = seen[0, w]
            first, count, drift = _advance(sweep, ladder, work, block, first, count, drift)
            work.rivals[block] = _rivals(flips, weights, sweep.observables, first, count)
            block += 1
            while checked < block - (block < blocks):
                level, fall, start = levels[checked], _NEVER, checked * ladder.block
                for step in range(start, min(start + ladder.block, steps)):
                    fall = max(fall, history[step, 0] - history[sweep.horizons[step], 1])
                arisen = work.rivals[block - 1] - (work.rivals[checked - 1] if checked else 0.0)
                closeness = _CLOSE + np.log(min(abs(arisen), 1.0)) if arisen else 0.0
                if level < highest - 1:
                    is_settled = fall + UNIT * max(closeness, 0.0) <= ladder.tolerances[level]
                else:
                    is_settled = level == highest or fall < MOST_GAIN // 2
                if is_settled:
                    at_limit[shot] |= fall > ladder.tolerances[0]
                    checked += 1
                    continue
                block, first = max(checked - min(1 + level, _SAVED - 2), 0), zero
                for other in range(block, min(checked + 2, blocks)):
                    levels[other] = max(levels[other], level + 1)
                saved = block % _SAVED
                count, drift = marks[saved, 0], marks[saved, 1]
                _copy(flips, weights, hashes, scores, (2 + saved) * region, first, count)
                for w in range(limbs):
                    seen[0, w] = seen[1 + saved, w]
        log_odds[shot] = _choose(flips, weights, first, count, answers[shot], is_given)
