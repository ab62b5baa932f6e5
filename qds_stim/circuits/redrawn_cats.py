"""The noise on a cat that was prepared again and again until it passed its checks.

Faults that fire no check are independent of acceptance, and stay as they are. The others survive
only in sets whose checks cancel. Each such set that contains no other becomes an independent
error, with the product of its faults' odds. Sets of more than max(3, V + 1) faults are left out,
where V is the verification.

So an error that V + 1 faults can leave has the right probability to leading order, and no error
comes at a lower order than it should. Slopes are therefore right up to V + 1.

The rest of the error grows with the load: the mean number of faults that fire the busiest check.
Against exact conditioning, the total variation distance stays under checks * load^4 / 5. The
chance of X on more than V qubits is off by a share of at most 1.5 * load. Both are measured, not
proved. At p = 0.001 the load is under 0.03 for trees up to weight 128, and 0.01 for chains with
V >= 3. Chains with V <= 2 have one check that sees every gate, and a load near 1.5 * weight * p.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from types import MappingProxyType
from typing import NamedTuple

import stim

from qds_stim.circuits.channels import correlated_error
from qds_stim.errors import InputError
from qds_stim.faint_noise import without_rounding

REDRAWN_TAG = "accepted cat"  # on errors that may stand for several faults
MAX_REDRAWN_WEIGHT = 256
MAX_LOAD = 0.25
MAX_ACCEPTED_ERRORS = 20_000  # on one cat; only a chain with one check comes near


class _Fault(NamedTuple):
    p: float
    checks: int
    error: int


def accepted_errors(
    preparation: stim.Circuit, cat: Sequence[int], verification: int
) -> Mapping[int, float]:
    """The noise on a cat that passed its checks, as independent errors and their probabilities.

    Bit i of an error is X on cat[i + 1], and bit len(cat) - 1 is Z on any qubit.

    Args:
        preparation: A noisy circuit that leaves |0...0> + |1...1>, with a detector for each check.
        cat: The qubits that hold the cat at the end.
        verification: How many faults the checks withstand, up to 4.
    """
    if len(cat) > MAX_REDRAWN_WEIGHT:
        raise InputError(
            f"Redrawn cats are limited to weight {MAX_REDRAWN_WEIGHT}, and this plan needs weight "
            f"{len(cat)}."
        )
    faults = tuple(_faults(preparation, cat))
    _require_rare(faults, len(cat))
    errors = _conditioned(faults, max(3, verification + 1))
    if len(errors) > MAX_ACCEPTED_ERRORS:
        raise InputError(
            f"A redrawn cat of weight {len(cat)} would carry {len(errors):,} errors, past the "
            f"limit of {MAX_ACCEPTED_ERRORS:,}: use cat_preparation tree."
        )
    return errors


def error_lines(errors: Mapping[int, float], cat: Sequence[int]) -> list[str]:
    """Instructions that put accepted errors on a perfect cat on these qubits."""
    weight, lines = len(cat), []
    for error, p in errors.items():
        phase, flips = divmod(error << 1, 1 << weight)
        if 2 * flips.bit_count() > weight:
            flips ^= (1 << weight) - 1
        factors = [("X", cat[q]) for q in _set_bits(flips)] + [("Z", cat[0])] * phase
        lines += correlated_error(factors, p, REDRAWN_TAG)
    return lines


def _faults(preparation: stim.Circuit, cat: Sequence[int]) -> Iterator[_Fault]:
    stabilizers = [f"Z{cat[0]}*Z{q}" for q in cat[1:]] + ["*".join(f"X{q}" for q in cat)]
    ending = [f"MPP {s}\nOBSERVABLE_INCLUDE({i}) rec[-1]" for i, s in enumerate(stabilizers)]
    circuit = without_rounding(preparation + stim.Circuit("\n".join(ending)))
    for fault in circuit.detector_error_model(approximate_disjoint_errors=True).flattened():
        if fault.type == "error":
            (p,), targets = fault.args_copy(), fault.targets_copy()
            checks = sum(1 << t.val for t in targets if t.is_relative_detector_id())
            error = sum(1 << t.val for t in targets if t.is_logical_observable_id())
            yield _Fault(p, checks, error)


def _require_rare(faults: Sequence[_Fault], weight: int) -> None:
    loads: dict[int, float] = defaultdict(float)
    for fault in faults:
        for check in _set_bits(fault.checks):
            loads[check] += fault.p
    load = max(loads.values(), default=0.0)
    if load > MAX_LOAD:
        raise InputError(
            f"Redrawn cats are accurate only while at most {MAX_LOAD} faults fire any one check on "
            f"average, and at weight {weight} it is {load:.3g}: lower the noise, or use cat "
            "extraction."
        )
    if any(fault.p > 0.5 and not math.isclose(fault.p, 0.5) for fault in faults):
        raise InputError("A redrawn cat cannot have a fault with a probability above 0.5.")


@lru_cache(maxsize=256)
def _conditioned(faults: tuple[_Fault, ...], order: int) -> Mapping[int, float]:
    odds: dict[int, float] = defaultdict(float)  # atanh of the odds, which add under XOR
    caught: dict[int, list[tuple[int, float]]] = defaultdict(list)
    for p, checks, error in faults:
        if checks:
            caught[checks].append((error, p / (1 - p)))
        else:
            odds[error] += math.atanh(p / (1 - p)) if p < 0.5 else math.inf
    for alike in caught.values():
        for (a, odds_a), (b, odds_b) in itertools.combinations(alike, 2):
            odds[a ^ b] += odds_a * odds_b
    for patterns in cancelling_sets(caught, order):
        terms = [(0, 1.0)]
        for checks in patterns:
            terms = [(a ^ b, x * y) for a, x in terms for b, y in caught[checks]]
        for error, product in terms:
            odds[error] += product
    return MappingProxyType(
        {error: -math.expm1(-2 * total) / 2 for error, total in sorted(odds.items()) if error}
    )


def _set_bits(pattern: int) -> Iterator[int]:
    """The positions of the ones, from the lowest."""
    while pattern:
        lowest = pattern & -pattern
        yield lowest.bit_length() - 1
        pattern ^= lowest


def cancelling_sets(patterns: Iterable[int], most: int) -> list[tuple[int, ...]]:
    """Every set of 3 to `most` distinct nonzero patterns that cancel, in sorted order.

    Up to 5 patterns, no such set contains another. A set grows from its smallest pattern, and each
    step need only try the patterns that have one chosen bit of what is still to cancel.

    >>> cancelling_sets([1, 2, 3, 4, 7], 4)
    [(1, 2, 3), (1, 2, 4, 7), (3, 4, 7)]
    """
    found: set[tuple[int, ...]] = set()
    larger: set[int] = set()
    having: dict[int, list[int]] = defaultdict(list)

    def grow(chosen: tuple[int, ...], rest: int) -> None:
        for pattern in min((having[bit] for bit in _set_bits(rest)), key=len):
            if pattern == rest or pattern in chosen:
                continue
            last = rest ^ pattern
            if last in larger and last not in chosen:
                found.add(tuple(sorted((*chosen, pattern, last))))
            if len(chosen) + 2 < most:
                grow((*chosen, pattern), last)

    for smallest in sorted(patterns, reverse=True):
        grow((smallest,), smallest)
        larger.add(smallest)
        for bit in _set_bits(smallest):
            having[bit].append(smallest)
    return sorted(found)
