"""The distance of a stabilizer code: looked up in the catalogue, or else computed exactly."""

import math

import numpy as np
import stim

from qds_stim import gf2, paulis
from qds_stim.binary_distance import information_sets
from qds_stim.bits import Bits, pack, popcount
from qds_stim.codes.catalogue import named_distances
from qds_stim.codes.stabilizer_code import StabilizerCode
from qds_stim.errors import InputError

_MOST_LIMBS = 30_000_000  # of operators, enumerated at one weight
_MOST_COLUMNS = 1_500  # past this, finding the information sets is itself slow


def _catalogue_distance(checks: Bits, logicals: Bits) -> int | None:
    """The distance of the named code that has the same stabilizers and gauge, if there is one."""
    n = checks.shape[1] // 2
    for name, distance in named_distances(n).items():
        named = StabilizerCode.from_name(name)
        is_alike = (named.l, 2 * named.k) == (len(checks), len(logicals))
        is_alike = is_alike and not paulis.anticommute(named.gauge, logicals).any()
        if is_alike and gf2.solve(named.checks, checks)[1].all():
            return distance
    return None


def _shortest_cycle(checks: Bits, tests: Bits) -> int:
    """As `_lightest`, when no column is in more than two checks, so that columns are edges."""
    lines = [
        " ".join(
            [
                "error(0.1)",
                *(f"D{i}" for i in np.flatnonzero(detectors)),
                *(f"L{i}" for i in np.flatnonzero(observables)),
            ]
        )
        for detectors, observables in zip(checks.T, tests.T, strict=True)
    ]
    return len(stim.DetectorErrorModel("\n".join(lines)).shortest_graphlike_error())


def _lightest(basis: Bits, tests: Bits, step: int) -> tuple[int, int]:
    """Bounds on the weight of the lightest vector in a span that is odd on one of the tests.

    This is Brouwer and Zimmermann's method, for weights that are all multiples of step.
    """
    length = basis.shape[1]
    if length > _MOST_COLUMNS:
        return step, length
    sets = information_sets(basis)
    limbs = -(-length // 64)
    tagged = [np.hstack([pack(s.matrix), pack(gf2.matmul(s.matrix, tests.T))]) for s in sets]
    levels = [gf2.subset_sums(rows) for rows in tagged]
    lightest, unseen = length, step
    for weight in range(1, len(basis) + 1):
        if math.comb(len(basis), weight) * len(sets) * tagged[0].shape[1] > _MOST_LIMBS:
            return unseen, lightest
        for sums in map(next, levels):
            weights = popcount(sums[:, :limbs])[sums[:, limbs:].any(axis=1)]
            lightest = int(weights.min(initial=lightest))
        unseen = -(-sum(s.ones_beyond(weight) for s in sets) // step) * step
        if unseen >= lightest:
            break
    return lightest, lightest


def _half_bounds(checks: Bits, logicals: Bits) -> tuple[int, int]:
    """For the errors of one type, given the halves of the rows that they anticommute with."""
    basis = gf2.nullspace(checks)
    if not gf2.matmul(basis, logicals.T).any():  # no error of this type matters
        return checks.shape[1], checks.shape[1]
    if checks.sum(axis=0).max() <= 2:
        return (_shortest_cycle(checks, logicals),) * 2
    return _lightest(basis, logicals, 1)


def _bounds(checks: Bits, logicals: Bits) -> tuple[int, int]:
    if paulis.are_x_or_z(checks):
        halves = zip(np.hsplit(checks, 2), np.hsplit(logicals, 2), strict=True)
        lows, highs = zip(*(_half_bounds(*half) for half in halves), strict=True)
        return min(lows), min(highs)
    # Written as (x, z, x + z), every Pauli but the identity has two ones.
    x, z = np.hsplit(gf2.nullspace(paulis.swap_halves(checks)), 2)
    tests = np.pad(paulis.swap_halves(logicals), ((0, 0), (0, x.shape[1])))
    low, high = _lightest(np.hstack([x, z, x ^ z]), tests, 2)
    return low // 2, high // 2


def distance_bounds(checks: Bits, logicals: Bits) -> tuple[int, int]:
    """Bounds on what `distance_of` finds, after at most a few seconds' work. k is at least 1."""
    known = _catalogue_distance(checks, logicals)
    return (known, known) if known else _bounds(checks, logicals)


def distance_of(checks: Bits, logicals: Bits) -> int:
    """The least weight of an error that commutes with every check and flips a logical operator.

    Gauge operators flip no bare logical, so for a subsystem code this is the dressed distance.

    Args:
        checks: Generators of the stabilizer group, as rows of [X|Z].
        logicals: All 2k logical operators, as rows of [X|Z].

    Raises:
        InputError: If the code has no logical qubit, or the search would take too long.
    """
    if not len(logicals):
        raise InputError("A code with no logical qubit has no distance.")
    low, high = distance_bounds(checks, logicals)
    if low < high:
        raise InputError(
            f"The distance of this code on {checks.shape[1] // 2} qubits would take too long to "
            f"compute (it is from {low} to {high})."
        )
    return high
