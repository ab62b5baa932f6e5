"""The forward pass of qds-exact and qds-sectors, over the distribution P of the data error's class.

In one step an outcome y is read, and faults add a class and flip the outcome with probabilities
K0 (no flip) and K1 (flip), given which checks fired. In the Walsh-Hadamard domain that is

    P'(u) = A(u) P(u) + (-1)^y B(u) P(u ^ g),  A = (K0 + K1) / 2,  B = (K0 - K1) / 2,

where g is the measured stabilizer. Rounding there is absolute, so it swamps small probabilities.
The true step only adds positive terms, though. So adding to every class, at every step, more than
rounding can take away gives an upper bound on P, and subtracting it gives a lower bound. A shot
whose bounds do not settle the best class is done again on the probabilities themselves.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from qds_stim.bits import Floats, Indices
from qds_stim.distributions import add_faults
from qds_stim.jit import count_ones, kernel

LANES = 8  # the shots that a pass takes at a time
_ROUNDING = 32 * 2.0**-53  # more than one step adds to any entry, with up to 20 class bits
_TIE = 1 - 1e-6  # classes this close count as equally likely, and the lowest of them is taken
_ODDS_ERROR = 1e-6  # bounds this close on a log of odds settle it


def _generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
    vector, integer = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(32)

    def row(argument: int, index: Any) -> Any:
        array = context.make_array(signature.args[argument])(context, builder, args[argument])
        return builder.gep(builder.bitcast(array.data, vector.as_pointer()), [index])

    def spread(number: Any) -> Any:
        first = builder.insert_element(ir.Constant(vector, ir.Undefined), number, integer(0))
        return builder.shuffle_vector(first, first, ir.VectorType(integer, LANES)(None))

    places = [row(0, args[1]), row(0, args[2])]
    x, y = (builder.load(place, align=8) for place in places)
    s, t = (builder.load(row(7, integer(index)), align=8) for index in (0, 1))
    for place, own, other, a, b in ((places[0], x, y, *args[3:5]), (places[1], y, x, *args[5:7])):
        kept = builder.fmul(builder.fmul(spread(a), s), own)
        moved = builder.fmul(builder.fmul(spread(b), t), other)
        builder.store(builder.fadd(kept, moved), place, align=8)


def _mix(_: Any, work: Any, i: Any, j: Any, a: Any, b: Any, c: Any, d: Any, factors: Any) -> Any:
    """With rows x = work[i] and y = work[j], and (s, t) = factors, sets work[i] to a s x + b t y
    and work[j] to c s y + d t x. Both arrays are contiguous, with LANES columns.

    These are vector instructions written out. numba does not vectorise the loop by itself, since it
    cannot tell that the two rows are apart.
    """
    return numba.void(work, numba.int64, numba.int64, *[numba.float64] * 4, factors), _generate


mix: Callable[..., None] = intrinsic(_mix)


class Steps(NamedTuple):
    """Steps that have the same faults are of one kind.

    Attributes:
        bits: Of a class.
        reads: For each step, the class bits whose parity it measures.
        kinds: For each step.
        starts: Kind i has the faults from starts[i] to starts[i + 1], by ascending mask.
        masks: The class of each fault, then its flip of the outcome, then its checks and flags.
        probabilities: Of each fault.
    """

    bits: int
    reads: Indices
    kinds: Indices
    starts: Indices
    masks: Indices
    probabilities: Floats


class Tables(NamedTuple):
    """A and B. The classes of a kind's faults span few dimensions, and its tables have only those.

    Attributes:
        columns: A kind's entry for u is the XOR of its columns at the bits of u.
        sizes: The entries in one table of each kind.
        starts: Kind i has a table for each pattern of checks from starts[i] until starts[i + 1].
        entries: Pairs of A and B.
    """

    columns: Indices
    sizes: Indices
    starts: Indices
    entries: Floats


@kernel
def _step(
    read: int, index: Indices, rows: Indices, entries: Floats, factors: Floats, work: Floats
) -> None:
    top = len(work)
    while read and top > read:
        top //= 2
    row, is_shared = rows[0], True
    for lane in range(LANES):
        is_shared &= rows[lane] == row
    for base in range(0, len(work), 2 * top):
        for u in range(base, base + top):
            v = u ^ read
            i, j = np.uint64(row + index[np.uint64(u)]), np.uint64(row + index[np.uint64(v)])
            if is_shared:
                mix(work, u, v, entries[i, 0], entries[i, 1], entries[j, 0], entries[j, 1], factors)
                continue
            for lane in range(LANES):
                m, n = rows[lane] + index[u], rows[lane] + index[v]
                x, y, s, t = work[u, lane], work[v, lane], factors[0, lane], factors[1, lane]
                work[u, lane] = entries[m, 0] * s * x + entries[m, 1] * t * y
                work[v, lane] = entries[n, 0] * s * y + entries[n, 1] * t * x


@kernel
def _bound(
    sign: float,
    seen: Indices,
    rows: Indices,
    visible: int,
    steps: Steps,
    tables: Tables,
    scales: Floats,
    work: Floats,
) -> None:
    """Leaves an upper (sign 1) or lower (sign -1) bound on P in work, summed over all but the first
    visible bits. The upper one sets the scales, which keep its total at 1."""
    size, index, factors = len(work), np.zeros(len(work), np.int64), np.ones((2, LANES))
    work.fill(1.0)
    for step in range(len(seen)):
        for bit in range(steps.bits):
            column, done = tables.columns[steps.kinds[step], bit], np.uint64(1 << bit)
            for u in range(done):
                index[done + u] = index[u] ^ column
        for lane in range(LANES):
            factors[1, lane] = factors[0, lane] * (1 - 2 * (seen[step, lane] & 1))
        _step(steps.reads[step], index, rows[step], tables.entries, factors, work)
        for lane in range(LANES):
            work[0, lane] += sign * _ROUNDING * size
            if sign > 0:
                scales[step, lane] = 1 / work[0, lane]
            factors[0, lane] = scales[step, lane]
    factors.fill(1.0)
    for bit in range(visible):
        for base in range(0, 1 << visible, 2 << bit):
            for u in range(base, base + (1 << bit)):
                mix(work, u, u + (1 << bit), 1.0, 1.0, -1.0, 1.0, factors)


@kernel
def _positive_pass(seen: Indices, visible: int, steps: Steps) -> tuple[Floats, bool]:
    """P, summed as above, and whether the model can produce the shot.

    The outcome's flip, the checks and the flags are bits above the class.
    """
    size = 1 << steps.bits
    p, total = np.zeros(size), 1.0
    p[0] = 1.0
    for step in range(len(seen)):
        first, last = steps.starts[steps.kinds[step]], steps.starts[steps.kinds[step] + 1]
        width, highest = 2 * size, seen[step] * size
        if last > first:
            highest = max(highest, steps.masks[last - 1])
        while width <= highest:
            width *= 2
        joint = np.zeros(width)
        for c in range(size):
            joint[c + size * (count_ones(np.uint64(c & steps.reads[step])) & 1)] = p[c]
        add_faults(joint, steps.masks[first:last], steps.probabilities[first:last])
        total = 0.0
        for c in range(size):
            total += joint[c + size * seen[step]]
        if total == 0:  # the model cannot produce this shot, so any answer will do
            break
        for c in range(size):
            p[c] = joint[c + size * seen[step]] / total
    for c in range(1 << visible, size):
        p[c & ((1 << visible) - 1)] += p[c]
    return p, total > 0


@kernel
def _choose(upper: Floats, lower: Floats, enough: float) -> tuple[int, float]:
    """The lowest class that ties with the likeliest, and its log odds against the next best.

    The class is -1 if these bounds leave it in doubt, or its odds unless they are surely enough.
    """
    most = least = -np.inf
    for c in range(len(upper)):
        most, least = max(most, upper[c]), max(least, lower[c])
    best = 0
    while best < len(upper) and not upper[best] >= _TIE * least:
        best += 1
    if best == len(upper) or not lower[best] >= _TIE * most:
        return -1, 0.0
    if enough < 0 or most <= 0:
        return best, 0.0
    most = least = 0.0
    for c in range(len(upper)):
        if c != best:
            most, least = max(most, upper[c]), max(least, lower[c])
    low, high = np.log(lower[best]) - np.log(most), np.log(upper[best]) - np.log(least)
    return best if low >= enough or high - low <= _ODDS_ERROR else -1, max(low, 0.0)


@kernel
def most_likely_classes(
    seen: Indices,
    lowest: Indices,
    count: int,
    visible: int,
    steps: Steps,
    tables: Tables,
    enough: float,
) -> tuple[Indices, Floats]:
    """For each shot, the most likely of the count classes from lowest[shot] on, and its log odds.

    Args:
        seen: The outcome, and above it the checks and flags, of each shot and step.
        lowest: The first class that each shot can end in.
        count: How many classes it can end in.
        visible: The class bits after this many are never read at the end, and are summed over.
        steps: The model.
        tables: Its transforms.
        enough: Log odds above this may be a lower bound. If it is negative, none are found.
    """
    out, size, length = np.zeros(len(seen), np.int64), 1 << steps.bits, seen.shape[1]
    work, scales = np.zeros((size, LANES)), np.zeros((length, LANES))
    group, rows = np.zeros((length, LANES), np.int64), np.zeros((length, LANES), np.int64)
    upper, lower, odds = np.zeros((LANES, count)), np.zeros(count), np.zeros(len(seen))
    for start in range(0, len(seen), LANES):
        lanes, tabled = min(LANES, len(seen) - start), np.ones(LANES, np.bool_)
        for step in range(length):
            kind = steps.kinds[step]
            for lane in range(LANES):
                group[step, lane] = seen[start + min(lane, lanes - 1), step]
                rows[step, lane] = (
                    tables.starts[kind] + (group[step, lane] >> 1) * tables.sizes[kind]
                )
                if rows[step, lane] >= tables.starts[kind + 1]:
                    rows[step, lane], tabled[lane] = 0, False
        for sign in (1.0, -1.0):
            _bound(sign, group, rows, visible, steps, tables, scales, work)
            is_settled = True
            for lane in range(lanes):
                slack = 0.0  # how far above P the upper bound can be
                for step in range(length):
                    slack = (slack + 2 * _ROUNDING * size) * scales[step, lane]
                for c in range(count):
                    p = work[lowest[start + lane] + c, lane] * scales[-1, lane] / (1 << visible)
                    if sign > 0:
                        upper[lane, c] = p + _ROUNDING
                    lower[c] = p - _ROUNDING - (slack if sign > 0 else 0.0)
                if sign > 0 or out[start + lane] < 0:
                    best, odds[start + lane] = _choose(upper[lane], lower, enough)
                    out[start + lane] = best if tabled[lane] else -1
                is_settled &= out[start + lane] >= 0 or not tabled[lane]
            if is_settled:
                break
        for shot in range(start, start + lanes):
            if out[shot] < 0:
                every, is_possible = _positive_pass(seen[shot], visible, steps)
                exact = every[lowest[shot] : lowest[shot] + count]
                out[shot], odds[shot] = _choose(exact, exact, enough if is_possible else -1.0)
            out[shot] += lowest[shot]
    return out, odds
