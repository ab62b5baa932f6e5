"""Listing the hooks of a pattern of flags, in a form that serves every order of the qubits."""

import itertools
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from qds_stim.bits import Indices, Limbs
from qds_stim.circuits.flag_patterns import (
    DATA,
    HALF_WORD,
    Demand,
    OutOfWork,
    Pattern,
    Work,
    flag_count,
    open_flags,
)

_MOST_LISTING_WORK = 40_000_000  # which also bounds the number of hooks


@dataclass(frozen=True)
class Hooks:
    """The hooks of a pattern that no lighter hook and data errors match, the dangerous ones first.

    Attributes:
        terms: For each hook, what it is the product of. Term i < w is the stabilizer from its data
            gate i on, term w + i is another Pauli on that gate's qubit, and term 2w is nothing.
        faults: The fewest faults that leave it.
        ways: How many sets of so many faults leave it.
        dangerous: How many are dangerous. The rest weigh as much as their faults, so they only make
            some errors likelier.
    """

    pattern: Pattern
    terms: Indices
    faults: Indices
    ways: Indices
    dangerous: int


def _silent_sets(pattern: Pattern, demand: Demand, most: int, work: Work) -> tuple[Limbs, Indices]:
    """The hook and the size of each set of up to most faults that fires no flag.

    Bit i of a hook is the stabilizer's Pauli at data gate i, and if the demand is mixed then bit
    32 + i is another Pauli there.
    """
    hooks, fired, sizes = np.zeros(1, np.uint64), np.zeros(1, np.int64), np.zeros(1, np.int64)
    done = 0
    for gate, opened in zip(pattern, open_flags(pattern), strict=True):
        if gate == DATA:
            done += 1
        elif not opened >> gate & 1:  # a fault on the flag itself can still hide it
            sizes, fired = sizes + (fired >> gate & 1), fired & ~(1 << gate)
        kept = sizes + (fired != 0) <= most
        hooks, fired, sizes = hooks[kept], fired[kept], sizes[kept]
        rest = (1 << demand.weight) - (1 << done)
        faults = [rest] if rest else []
        if demand.mixed and gate == DATA:
            other = 1 << HALF_WORD + done - 1
            faults += [rest | other, rest | other | 1 << done - 1]
        grown = sizes + (fired != opened) < most
        work.spend(20 * (len(sizes) + len(faults) * int(grown.sum())))
        hooks = np.concatenate([hooks, *(hooks[grown] ^ np.uint64(fault) for fault in faults)])
        fired = np.concatenate([fired, *[fired[grown] ^ opened] * len(faults)])
        sizes = np.concatenate([sizes, *[sizes[grown] + 1] * len(faults)])
    return hooks, sizes


@lru_cache(maxsize=256)
def hooks_of(pattern: Pattern, demand: Demand, work: int) -> Hooks | None:
    """The hooks, unless they are too many to list with this much work. The demand is light."""
    w, most = demand.weight, max(demand.reach - 1, min(2, demand.reach))
    if flag_count(pattern) >= 63:
        return None
    try:
        hooks, faults = _silent_sets(pattern, demand, most, Work(min(work, _MOST_LISTING_WORK)))
    except OutOfWork:
        return None
    every, one = np.uint64((1 << w) - 1), np.uint64(1)
    shift = np.uint64(HALF_WORD if demand.mixed else w)

    def standard(hooks: Limbs) -> Limbs:
        return hooks ^ (hooks & one) * every

    def weights(hooks: Limbs) -> Indices:
        both = [np.bitwise_count((own | hooks >> shift) & every) for own in (hooks, ~hooks)]
        return np.minimum(*both).astype(np.int64)

    spare = weights(hooks) - faults
    kept = ((spare > 0) & (faults < demand.distance)) | ((spare == 0) & (faults == 2))
    hooks, faults = standard(hooks[kept]), faults[kept]
    distinct, which = np.unique(hooks, return_inverse=True)
    fewest = np.full(len(distinct), most)
    np.minimum.at(fewest, which, faults)
    ways = np.bincount(which[faults == fewest[which]], minlength=len(distinct))

    needed = np.ones(len(distinct), bool)
    errors = [1, 1 << HALF_WORD, 1 << HALF_WORD | 1][: 3 if demand.mixed else 1]
    for error, i in itertools.product(errors, range(w if len(distinct) else 0)):
        near = standard(distinct ^ np.uint64(error << i))
        at = np.searchsorted(distinct, near) % len(distinct)
        needed &= (distinct[at] != near) | (fewest[at] >= fewest)
    is_dangerous = (weights(distinct) > fewest) & (fewest < demand.distance)
    rows = np.r_[np.flatnonzero(needed & is_dangerous), np.flatnonzero(needed & ~is_dangerous)]

    hooks = distinct[rows]
    marks = (hooks ^ hooks << one) & every | hooks >> shift << np.uint64(w)
    places = np.arange(2 * w if demand.mixed else w)
    terms = np.sort(np.where(marks[:, None] >> places.astype(np.uint64) & one, places, 2 * w))
    width = int(np.bitwise_count(marks).max(initial=1))
    dangerous = int((needed & is_dangerous).sum())
    return Hooks(pattern, terms[:, :width], fewest[rows], ways[rows], dangerous)
