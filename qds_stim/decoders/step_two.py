"""Step 2: from a syndrome to the most likely logical class, by a table, matching or BP-OSD."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from qds_stim import gf2, paulis
from qds_stim.bits import (
    Bits,
    Flags,
    Floats,
    Indices,
    Limbs,
    bytes_to_limbs,
    distinct,
    limbs_to_bytes,
    nonzero_rows,
    pack,
    unpack,
)
from qds_stim.circuits.description import Description
from qds_stim.decoders.bposd import BpOsd
from qds_stim.decoders.costs import distinct_costs, whole_costs
from qds_stim.distributions import add_faults
from qds_stim.error_models.fault_list import merge
from qds_stim.jit import kernel
from qds_stim.linear_map import LinearMap

MAX_TABLE_BITS = 20  # of a class
# Every one-qubit error keeps this much probability, so that each syndrome has an answer even in a
# circuit with no data noise, where a wrong step 1 still produces them.
_FLOOR = 1e-18

# Both are differences of log probability.
_EQUAL = 1e-4  # well above what the six digits of a circuit file can cause
_CLOSE = 0.1  # a round's priors are a mean over the rounds, and no truer than this
_MOST_CHOICES = 8

# From changes of syndrome, shape (rounds, shots, limbs), to the logical bits of their correction.
_BackEnd = Callable[[Limbs], Limbs]


class _Choices(NamedTuple):
    """Syndrome s may take the first counts[s] logical classes of row s, the preferred one first."""

    logicals: npt.NDArray[np.int32]
    counts: npt.NDArray[np.int8]
    costs: Floats  # by syndrome and logical class


@kernel
def _choose_in_turn(changes: Indices, choices: _Choices, totals: Indices) -> None:
    """Adds up each shot's corrections. Each is final before the next change is read."""
    logicals, counts, costs = choices
    for shot in range(changes.shape[1]):
        total = before = taken = 0
        for index in range(len(changes)):
            now = changes[index, shot]
            if not now:
                continue
            chosen = logicals[now, 0]
            for j in range(1, counts[now] if before else 1):
                both, other = before ^ now, logicals[now, j]
                if costs[both, taken ^ other] < costs[both, taken ^ chosen] - _CLOSE:
                    chosen = other
            before, taken = now, chosen
            total ^= chosen
        totals[shot] = total


def _costs(probabilities: Floats) -> Floats:
    return -np.log(np.maximum(probabilities, 1e-300))


def _nearly_least(costs: Floats, among: Flags, margin: float) -> Flags:
    costs = np.where(among, costs, np.inf)
    return among & (costs <= costs.min(axis=1, keepdims=True) + margin)


class _ClassTable:
    """The probability of every class, and the rule that settles ties between them.

    A wrong syndrome in one round draws a correction that the next round has to undo. So where a
    round has several corrections that are about equally likely, it takes the one that, together
    with the last correction before it, adds up to the likeliest error. Later rounds have no say,
    since a device has applied the correction by then. A tie that is left goes to the likelier
    class, then to the one whose X and Z parts are likelier apart, then to the lowest.

    Each row of classes is an error's logical bits, then its syndrome. is_x marks the bits that
    belong to operators with an X part.
    """

    def __init__(self, classes: Bits, probabilities: Floats, logicals: int, is_x: Flags) -> None:
        distribution = np.zeros(2 ** classes.shape[1])
        distribution[0] = 1
        add_faults(distribution, pack(classes).view(np.int64)[:, 0].copy(), probabilities)
        every, x_bits = np.arange(len(distribution)), int(pack(is_x[None])[0, 0])
        parts = (every & x_bits, every & ~x_bits)
        apart = sum(_costs(np.bincount(part, distribution).astype(float))[part] for part in parts)
        costs = _costs(distribution).reshape(-1, 2**logicals)
        left = _nearly_least(costs, np.ones(costs.shape, bool), _CLOSE)
        counts = np.minimum(left.sum(axis=1), _MOST_CHOICES).astype(np.int8)
        counts[0] = 1
        ranked = np.zeros((len(costs), counts.max()), np.int32)
        for rank in range(ranked.shape[1]):
            rows = np.flatnonzero(counts > rank)
            likeliest = _nearly_least(costs[rows], left[rows], _EQUAL)
            chosen = _nearly_least(np.reshape(apart, costs.shape)[rows], likeliest, _EQUAL)
            ranked[rows, rank] = chosen.argmax(axis=1)
            left[rows, ranked[rows, rank]] = False
        self._choices = _Choices(ranked, counts, costs)

    def __call__(self, changes: Limbs) -> Limbs:
        totals = np.empty(changes.shape[1], np.int64)
        _choose_in_turn(changes.view(np.int64).reshape(changes.shape[:2]), self._choices, totals)
        return totals.view(np.uint64)[:, None]


@kernel
def _explain(
    keys: Limbs, known: Limbs, costs: Floats, flips: Limbs, out: Limbs, settled: Flags
) -> None:
    three_errors = 3 * costs[1:].min() + 1
    for shot in range(len(keys)):
        least = three_errors
        for a in range(len(known) if keys[shot] else 1):
            b = np.searchsorted(known, known[a] ^ keys[shot])
            while b < len(known) and known[b] == known[a] ^ keys[shot]:
                if costs[a] + costs[b] < least:
                    least, settled[shot] = costs[a] + costs[b], True
                    for limb in range(out.shape[1]):
                        out[shot, limb] = flips[a, limb] ^ flips[b, limb]
                b += 1


class _FewErrors:
    """Syndromes that one or two errors explain.

    On a dense code, belief propagation can converge on a heavy explanation even of a single error,
    and then OSD never runs. So these are looked up first, which is also faster.

    Each row of classes is an error's logical bits, then its nonzero syndrome.
    """

    def __init__(self, classes: Bits, probabilities: Floats, logicals: int) -> None:
        classes = np.vstack([np.zeros_like(classes[:1]), classes])  # no error is the first
        costs = np.append(0, whole_costs(probabilities))
        self._hash = LinearMap.hashing(classes.shape[1] - logicals)
        keys = self._hash(pack(classes[:, logicals:]))[:, 0]
        order = np.argsort(keys, kind="stable")
        self._tables = (keys[order], costs[order], pack(classes[order, :logicals]))

    def decode(self, syndromes: Limbs) -> tuple[Limbs, Flags]:
        """The logical flips of the most likely error, for the syndromes where that is settled."""
        out = np.zeros((len(syndromes), self._tables[2].shape[1]), np.uint64)
        settled = np.zeros(len(syndromes), bool)
        _explain(self._hash(syndromes).ravel(), *self._tables, out, settled)
        return out, settled


def _round_by_round(decode: Callable[[Limbs], Limbs]) -> _BackEnd:
    def total(changes: Limbs) -> Limbs:
        found = decode(changes.reshape(-1, changes.shape[2]))
        return np.bitwise_xor.reduce(found.reshape(*changes.shape[:2], found.shape[1]))

    return total


def _matching(classes: Bits, probabilities: Floats, logicals: int) -> _BackEnd:
    import pymatching

    edges = classes[:, logicals:].sum(axis=1) <= 2
    classes, p = classes[edges], probabilities[edges]
    graph = pymatching.Matching.from_check_matrix(
        classes[:, logicals:].T, weights=distinct_costs(p), faults_matrix=classes[:, :logicals].T
    )
    width = classes.shape[1] - logicals

    def decode(syndromes: Limbs) -> Limbs:
        busy = nonzero_rows(syndromes).nonzero()[0]
        shots = limbs_to_bytes(syndromes[busy], width)
        found = graph.decode_batch(shots, bit_packed_shots=True, bit_packed_predictions=True)
        out = np.zeros((len(syndromes), found.shape[1]), np.uint8)
        out[busy] = found
        return bytes_to_limbs(out)

    return _round_by_round(decode)


def _bposd(classes: Bits, probabilities: Floats, logicals: int, redundant: Bits) -> _BackEnd:
    """Belief propagation does better with the redundant checks put back."""
    every_check = np.hstack([np.eye(redundant.shape[1], dtype=np.uint8), redundant.T])
    checks = gf2.matmul(classes[:, logicals:], every_check)
    decoder = BpOsd(checks.T, classes[:, :logicals].T, probabilities)
    extend, few = LinearMap(every_check), _FewErrors(classes, probabilities, logicals)

    def decode(syndromes: Limbs) -> Limbs:
        out, settled = few.decode(syndromes)
        out[~settled] = bytes_to_limbs(decoder.decode(extend(syndromes[~settled]).view(np.uint8)))
        return out

    return _round_by_round(decode)


def separated(d: Description) -> tuple[Description, Bits, Bits]:
    """The same code with logical operators that are all X or all Z, if it is CSS.

    A user's own may mix the two, and would then keep its halves from being decoded apart.

    Returns:
        That description, the matrix that takes a class to one of its classes, and the inverse.
    """
    operators = d.class_operators
    pure = None if paulis.are_x_or_z(operators) else paulis.pure_logicals(d.logicals, d.checks)
    if pure is not None:
        other = replace(d, logicals=pure)
        forth, is_inside = gf2.solve(operators, other.class_operators)
        if is_inside.all():
            return other, forth.T, gf2.right_inverse(forth.T)
    same = np.eye(len(operators), dtype=np.uint8)
    return d, same, same


class StepTwo:
    """Decodes a code with at most 20 class bits from one table. A larger CSS code is decoded in
    two sectors, X and Z. Each takes a table if it is small, else matching, else BP-OSD.

    Args:
        description: The code.
        classes: The classes of a round's independent data errors.
        probabilities: Their probabilities.
    """

    def __init__(self, description: Description, classes: Limbs, probabilities: Floats) -> None:
        description, forth, back = separated(description)
        operators, logicals = description.class_operators, len(description.kept_logicals)
        width, l = len(operators), len(description.checks)
        self._place_syndrome = LinearMap(back[logicals:])
        self._sectors: list[tuple[LinearMap, _BackEnd, LinearMap]] = []
        self.back_ends: list[str] = []

        first, groups = distinct(classes)
        singles = paulis.one_qubit_classes(operators).reshape(-1, width)
        errors = np.vstack([singles, unpack(LinearMap(forth)(classes[first]), width)])
        p = np.append(np.full(len(singles), _FLOOR), merge(groups, probabilities, len(first)))
        redundant = gf2.solve(description.checks, description.redundant)[0]

        is_x, split = paulis.has_x(operators), width > MAX_TABLE_BITS or bool(description.basis)
        for sector in paulis.halves(operators, split=split):
            own_logicals, own_checks = int(sector[:logicals].sum()), sector[logicals:]
            if not own_logicals or not own_checks.any():
                continue
            first, groups = distinct(pack(errors[:, sector]))
            rows = errors[first][:, sector]
            priors = np.minimum(merge(groups, p, len(first)), 0.5 - 1e-9)
            back_end: _BackEnd
            if sector.sum() <= MAX_TABLE_BITS:
                name, back_end = "table", _ClassTable(rows, priors, own_logicals, is_x[sector])
            else:
                kept = (first < len(singles)) & rows[:, own_logicals:].any(axis=1)
                problem = (rows[kept], priors[kept], own_logicals)
                if paulis.is_matchable(description.checks[own_checks]):
                    name, back_end = "matching", _matching(*problem)
                else:
                    inside = ~redundant[:, ~own_checks].any(axis=1)
                    name, back_end = "bposd", _bposd(*problem, redundant[inside][:, own_checks])
            select = LinearMap.selecting(np.flatnonzero(own_checks).tolist(), l)
            place = LinearMap(back[sector][:own_logicals])
            self._sectors.append((select, back_end, place))
            self.back_ends.append(name)

    def decode(self, syndromes: Limbs) -> Limbs:
        """The class of the correction for each syndrome."""
        return self.decode_changes(syndromes[None])

    def decode_changes(self, changes: Limbs) -> Limbs:
        """The class of all the corrections together, for shape (rounds, shots, limbs)."""
        rounds, shots, limbs = changes.shape
        classes = self._place_syndrome(np.bitwise_xor.reduce(changes) if rounds > 1 else changes[0])
        for select, back_end, place in self._sectors:
            own = select(changes.reshape(-1, limbs))
            place.add(back_end(own.reshape(rounds, shots, own.shape[1])), classes)
        return classes


def depolarizing_step_two(description: Description, p_data: float) -> StepTwo:
    """Step 2 for depolarizing noise, which amounts to independent X, Y and Z errors."""
    singles = np.vstack(list(paulis.one_qubit_classes(description.class_operators)))
    p = (1 - np.sqrt(1 - 4 * p_data / 3)) / 2
    return StepTwo(description, pack(singles), np.full(len(singles), p))
