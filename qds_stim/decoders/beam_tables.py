"""From a list of faults to the tables that qds-beam sweeps through.

A **step** settles one detector. Its **group** holds the faults whose first detector that is. A
detector is **open** from the first step that can flip it until its own, and for that long it has a
**slot**, which is a bit of a state. The observables keep the lowest slots throughout.

A **score** is a logarithm of probability, as a whole number of UNITs for each factor of e.
"""

import heapq
from typing import NamedTuple

import numpy as np
import numpy.typing as npt
import scipy.sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from qds_stim.bits import Floats, Indices, Limbs, pack
from qds_stim.decoders.interface import Unsuitable
from qds_stim.error_models.fault_list import FaultList
from qds_stim.jit import kernel, lowest_one

Places = npt.NDArray[np.uint32]
Scores = npt.NDArray[np.int32]
Gains = npt.NDArray[np.int16]

CHUNK = 16  # faults that are scored by one vector instruction
UNIT = 16 / np.log(2)
MOST_GAIN = 32_000  # no fault changes a score by this much, so that a gain fits in 16 bits
_MOST_COST = 200.0  # rarer faults are pruned as if they were this rare
_MOST_PENALTY = 1100.0  # of all the detectors of one fault
_MOST_BYTES = 2**29  # of the faults' flips
_KEPT_BITS = 24  # of a probability, which leaves out what the order of the model's errors decides

# A detector that is left unexplained costs _SHARE * log(P_even / P_odd) / size ** _POWER. P_odd is
# the chance that the faults still to come flip it, and size is how many detectors they flip on
# average, since they pay once for all of them. These values lost the fewest shots for a given time,
# on the circuits of the benchmark. The penalties of a fault's detectors add up to at most
# _OVERRATED more than its cost. Otherwise the large faults of a BCH plan would be explained too
# early, by several others.
_SHARE, _POWER, _OVERRATED = 1.1, 0.45, 9.0
_TETHER = 0.3  # what it costs a detector, in faults of its own, to go a fault's length too early
_STEADY = 1.2  # a penalty is left as it is within this factor, so that few states need rescoring
_SMOOTHINGS = 40


class Sweep(NamedTuple):
    """The steps, in order. A **row** is a slot that the group of a step can flip.

    Attributes:
        detectors: That each step settles. One past the model's last stands for a detector that
            never fires.
        slots: Of those detectors.
        open_starts: Where each step's part of opened starts.
        opened: The steps whose detectors each step opens.
        horizons: The step by which all that is open at each step has been settled.
        highest_gains: Of each step's faults, for each of the two kinds of gain.
        near: The slots that are rows of each step.
        rising: Those of them whose penalty the step changes.
        near_rows: The first row of each limb of near.
        penalties: Of each row's detector, if it is left unexplained after the step.
        rises: By how much the step has raised that penalty.
        row_masks: Where each row's part of masks starts.
        masks: For each chunk of the group, the faults that flip the row.
        chunk_starts: Where each step's chunks start. The faults below are laid out in chunks, the
            likeliest of a group first, and end with one that does nothing.
        costs: Minus the score of each fault's odds.
        gains: What each fault adds to a score, if it explains no detector. A chunk has these by the
            penalties after its step, and then by those before it.
        odds: Of each fault.
        hashes: A linear hash of each fault's effect.
        flips: The slots that each fault flips.
        observables: Their slots.
    """

    detectors: Places
    slots: Places
    open_starts: Places
    opened: Places
    horizons: Places
    highest_gains: Scores
    near: Limbs
    rising: Limbs
    near_rows: Places
    penalties: Scores
    rises: Scores
    row_masks: Places
    masks: npt.NDArray[np.uint16]
    chunk_starts: Places
    costs: Gains
    gains: Gains
    odds: Floats
    hashes: Limbs
    flips: Limbs
    observables: Limbs


def _searchable(faults: FaultList) -> FaultList:
    """The same model, with no fault that bears on no observable, and none that no step would take.

    A fault with no detector gets one that never fires, beside a fault of even odds that flips only
    that. The two then occur together, or not at all.
    """
    faults = faults.merged()
    mantissas, exponents = np.frexp(faults.probabilities)
    p = np.ldexp(np.rint(np.ldexp(mantissas, _KEPT_BITS)), exponents - _KEPT_BITS)
    seen, observed = faults.effects[:, : faults.detectors], faults.effects[:, faults.detectors :]
    silent = np.flatnonzero(np.diff(seen.indptr) == 0)
    added = scipy.sparse.eye_array(len(p), dtype=np.uint8, format="csc")[:, silent]
    even = scipy.sparse.eye_array(len(silent), dtype=np.uint8)
    effects = scipy.sparse.block_array([[seen, added, observed], [None, even, None]], format="csr")
    p, detectors = np.append(p, np.full(len(silent), 0.5)), faults.detectors + len(silent)
    _, parts = connected_components(_links(effects[:, :detectors]), directed=False)
    parts = parts[detectors:]
    matters = np.isin(parts, parts[np.flatnonzero(np.diff(observed.indptr))])
    return FaultList.from_effects(p * matters, effects, detectors)


def _links(seen: scipy.sparse.csr_array) -> scipy.sparse.csr_array:
    """The graph on the detectors and then the faults, with an edge from a fault to each of its."""
    starts, size = np.append(np.zeros(seen.shape[1], np.int32), seen.indptr), sum(seen.shape)
    return scipy.sparse.csr_array((seen.data, seen.indices, starts), shape=(size, size))


def _ends(seen: scipy.sparse.csr_array, order: Indices) -> tuple[Indices, Indices]:
    """The first and the last step of each fault."""
    steps = _steps_of(order, seen.shape[1])[seen.indices]
    return np.minimum.reduceat(steps, seen.indptr[:-1]), np.maximum.reduceat(
        steps, seen.indptr[:-1]
    )


def _steps_of(order: Indices, detectors: int) -> Indices:
    steps = np.zeros(detectors, np.int64)
    steps[order] = np.arange(len(order))
    return steps


def _order_from_links(seen: scipy.sparse.csr_array, p: Floats, used: Indices) -> Indices:
    """An order that keeps each fault's detectors close, whatever their numbers are.

    It goes breadth first from one far end of each connected part. Then each detector is moved to
    the middle of its faults, again and again (FORCE, by Aloul, Markov and Sakallah).
    """
    links, detectors, order = _links(seen), seen.shape[1], []
    links = (links + links.T).astype(float)
    _, parts = connected_components(links, directed=False)
    for start in used[np.unique(parts[used], return_index=True)[1]]:
        for _ in range(3):
            found = breadth_first_order(links, start, return_predecessors=False)
            found = found[found < detectors]
            start = found[-1]
        order.append(found)
    ranked, flipped = np.concatenate(order, dtype=np.int64), links[detectors:, :detectors]
    shares, totals = p / np.diff(seen.indptr), flipped.T @ p
    for _ in range(_SMOOTHINGS):
        middles = flipped.T @ (shares * (flipped @ _steps_of(ranked, detectors)))
        ranked = ranked[np.argsort(middles[ranked] / totals[ranked], kind="stable")]
    return ranked


@kernel
def _lightest_first(
    order: Indices,
    places: Indices,
    left: Floats,
    window: int,
    pull: float,
    p: Floats,
    starts: Indices,
    detectors: Indices,
    fault_starts: Indices,
    faults: Indices,
) -> None:
    """Lets a detector go early if few of its faults are left, since it then tests states for free.

    places has each detector's step in the order given, and left the probability of its faults. p is
    used up. The last four are the faults' detectors and the detectors' faults, as sparse rows.
    """
    for step in range(len(order)):
        chosen, least = step, np.inf
        for other in range(step, min(step + window, len(order))):
            key = left[order[other]] + pull * places[order[other]]
            if key < least:
                chosen, least = other, key
        detector = order[chosen]
        for other in range(chosen, step, -1):
            order[other] = order[other - 1]
        order[step] = detector
        for entry in range(fault_starts[detector], fault_starts[detector + 1]):
            fault = faults[entry]
            for place in range(starts[fault], starts[fault + 1] if p[fault] else 0):
                left[detectors[place]] -= p[fault]
            p[fault] = 0


def _order(seen: scipy.sparse.csr_array, p: Floats) -> Indices:
    """The detectors that some fault flips, in the order of the steps.

    Their own order is usually that of time, and then as good as any. It is kept unless another is
    clearly better: one in which faults are shorter, or fewer pairs of them share a group.
    """

    def length(order: Indices) -> float:
        first, last = _ends(seen, order)
        return float(np.average(last - first, weights=p))

    def crowding(order: Indices) -> float:
        return float(np.square(np.bincount(_ends(seen, order)[0], p)).sum())

    order = np.flatnonzero(np.bincount(seen.indices))
    if length(other := _order_from_links(seen, p, order)) < 0.7 * length(order):
        order = min(other, other[::-1], key=crowding)
    elif crowding(order[::-1]) < 0.97 * crowding(order):
        order = order[::-1]
    first, last = _ends(seen, order)
    span, left, by_detector = int(np.percentile(last - first, 90)) + 1, seen.T @ p, seen.tocsc()
    lists = (seen.indptr, seen.indices, by_detector.indptr, by_detector.indices)
    pull, order = _TETHER * left[order].mean() / span, order.astype(np.int64)
    places, window = _steps_of(order, len(left)), min(4 * span, 4096)
    _lightest_first(
        order, places, left, window, pull, p.copy(), *(a.astype(np.int64) for a in lists)
    )
    return order


def _assign_slots(opened: Indices, open_starts: Indices, lowest: int) -> Indices:
    """Each detector takes the lowest slot that is free when it opens."""
    slots, steps, bounds = [0] * len(opened), opened.tolist(), open_starts.tolist()
    free: list[int] = []
    for step in range(len(steps)):
        for later in steps[bounds[step] : bounds[step + 1]]:
            slots[later] = heapq.heappop(free) if free else lowest
            lowest = max(lowest, slots[later] + 1)
        heapq.heappush(free, slots[step])
    return np.array(slots, np.int64)


@kernel
def _fill_rows(sweep: Sweep, sizes: Indices, hopeless: float, sums: Floats, rows: Indices) -> None:
    """Sets the masks, penalties and gains, from the last step back.

    For each slot, sums has the odds of the faults still to come, those odds times their sizes,
    the cap on the penalty, and the penalty. hopeless is the penalty once none is left.
    """
    one, limbs = np.uint64(1), sweep.near.shape[1]
    for step in range(len(sweep.slots) - 1, -1, -1):
        own, first = sweep.slots[step], np.int64(sweep.chunk_starts[step]) * CHUNK
        sums[own, 0], sums[own, 1], sums[own, 2], sums[own, 3] = 0.0, 0.0, np.inf, hopeless
        start = count = np.int64(sweep.near_rows[step, 0])
        for limb in range(limbs):
            left = sweep.near[step, limb]
            while left:
                slot = 64 * limb + lowest_one(left)
                left &= left - one
                rows[slot], rows[len(sums) + count - start] = count, slot
                sweep.penalties[count] = 0 if slot == own else round(UNIT * sums[slot, 3])
                count += 1
        for fault in range(first, np.int64(sweep.chunk_starts[step + 1]) * CHUNK):
            if sizes[fault]:
                odds = sweep.odds[fault]
                cost = min(-np.log(odds), _MOST_COST)
                sweep.costs[fault] = round(UNIT * cost)
                for limb in range(limbs):
                    left = sweep.flips[fault, limb] & sweep.near[step, limb]
                    while left:
                        slot = 64 * limb + lowest_one(left)
                        left &= left - one
                        place = sweep.row_masks[rows[slot]] + (fault - first) // CHUNK
                        sweep.masks[place] |= 1 << fault % CHUNK
                        sums[slot, 0] += odds
                        sums[slot, 1] += odds * sizes[fault]
                        sums[slot, 2] = min(sums[slot, 2], (cost + _OVERRATED) / sizes[fault])
        for row in range(start, count):
            slot = rows[len(sums) + row - start]
            total, size = sums[slot, 0], sums[slot, 1] / sums[slot, 0]
            penalty = -_SHARE * np.log(np.tanh(total)) / size**_POWER
            penalty = min(penalty, sums[slot, 2], hopeless)
            if slot == own or not 1 / _STEADY < penalty / sums[slot, 3] < _STEADY:
                sums[slot, 3] = penalty
                sweep.rises[row] = sweep.penalties[row] - round(UNIT * penalty)
                sweep.rising[step, slot // 64] |= one << np.uint64(slot % 64)
        for fault in range(first, np.int64(sweep.chunk_starts[step + 1]) * CHUNK):
            for early in range(2 if sizes[fault] else 0):
                gain = -np.int64(sweep.costs[fault])
                for limb in range(limbs):
                    left = sweep.flips[fault, limb] & sweep.near[step, limb]
                    while left:
                        row = rows[64 * limb + lowest_one(left)]
                        left &= left - one
                        gain -= sweep.penalties[row] - early * sweep.rises[row]
                sweep.gains[fault // CHUNK, early, fault % CHUNK] = gain
                sweep.highest_gains[early, step] = max(sweep.highest_gains[early, step], gain)


def _starts(counts: np.ndarray) -> Places:
    return np.append(0, np.cumsum(counts)).astype(np.uint32)


def sweep_of(faults: FaultList) -> Sweep | None:
    """None if no fault flips an observable. No probability may be above one half."""
    never, faults = faults.detectors, _searchable(faults)
    p, effects, detectors = faults.probabilities, faults.effects, faults.detectors
    if not len(p):
        return None
    seen, observables = effects[:, :detectors], effects.shape[1] - detectors
    order, sizes = _order(seen, p), np.diff(seen.indptr)
    steps, (groups, _) = _steps_of(order, detectors), _ends(seen, order)

    opens = np.arange(len(order))
    np.minimum.at(opens, steps[seen.indices], np.repeat(groups, sizes))
    opened, open_starts = (
        np.argsort(opens, kind="stable"),
        _starts(np.bincount(opens, None, len(order))),
    )
    horizons = np.maximum.accumulate(opened)[open_starts[1:] - 1]
    slots = _assign_slots(opened, open_starts.astype(np.int64), observables)
    limbs = int(slots.max()) // 64 + 1

    counts = np.bincount(groups, minlength=len(order))
    chunks = -(-counts // CHUNK)
    chunk_starts, ranked = _starts(chunks), np.lexsort((-p, groups))
    places, size = np.empty(len(p), np.int64), CHUNK * int(chunk_starts[-1]) + 1
    places[ranked] = np.arange(len(p)) - _starts(counts)[groups[ranked]]
    places += CHUNK * chunk_starts[groups].astype(np.int64)
    if 8 * limbs * size > _MOST_BYTES:
        raise Unsuitable(
            f"qds-beam would need more than {_MOST_BYTES >> 20} MiB for the {len(p):,} faults of "
            f"this circuit, which keep {slots.max() + 1:,} detectors and observables open at once"
        )

    def laid_out(values: np.ndarray, padding: int) -> np.ndarray:
        spread = np.full(size, padding, values.dtype)
        spread[places] = values
        return spread

    bits = np.append(slots[steps], np.arange(observables)).astype(np.uint64)
    flips, near = np.zeros((size, limbs), np.uint64), np.zeros((len(order), limbs), np.uint64)
    for limb in range(limbs):
        values = (bits // 64 == limb).astype(np.uint64) << bits % 64
        flips[places, limb] = faults.reduce(np.bitwise_or, values)
        np.bitwise_or.at(near[:, limb], groups, flips[places, limb])
    observed = pack(np.arange(64 * limbs) < observables)
    near &= ~observed
    row_counts = np.bitwise_count(near).astype(np.int64)
    row_masks = _starts(np.repeat(chunks, row_counts.sum(axis=1)))
    sweep = Sweep(
        detectors=np.minimum(order, never).astype(np.uint32),
        slots=slots.astype(np.uint32),
        open_starts=open_starts,
        opened=opened.astype(np.uint32),
        horizons=horizons.astype(np.uint32),
        near=near,
        near_rows=_starts(row_counts)[:-1].reshape(near.shape),
        penalties=np.zeros(len(row_masks), np.int32),
        rises=np.zeros(len(row_masks), np.int32),
        row_masks=row_masks,
        masks=np.zeros(row_masks[-1], np.uint16),
        chunk_starts=chunk_starts,
        gains=np.full((size // CHUNK, 2, CHUNK), -MOST_GAIN - 1, np.int16),
        odds=laid_out(p / (1 - p), 1),
        hashes=laid_out(faults.hashes(), 0),
        flips=flips,
        observables=observed,
        rising=np.zeros_like(near),
        costs=np.full(size, MOST_GAIN, np.int16),
        highest_gains=np.full((2, len(order)), -MOST_GAIN, np.int32),
    )
    hopeless = min(4 * typical_cost(p), _MOST_PENALTY / sizes.max())
    scratch = np.zeros((64 * limbs, 4)), np.zeros(128 * limbs, np.int64)
    _fill_rows(sweep, laid_out(sizes.astype(np.int64), 0), hopeless, *scratch)
    return sweep


def typical_cost(odds: Floats) -> float:
    """Minus the log odds of a fault that occurs, on average, and at least 4."""
    odds = odds[odds < 0.5]
    return (
        float(np.clip(np.average(-np.log(odds), weights=odds), 4, _MOST_COST)) if len(odds) else 4.0
    )
