"""The error model of a circuit that describes itself: where each detector sits, and what each
fault does.

Time is counted in slots: the outcome at a position of a round is slot round * N + position.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import stim

from qds_stim import gf2, linear_map, paulis
from qds_stim.bits import Flags, Floats, Indices, Limbs, distinct, nonzero_rows, pack
from qds_stim.circuits.description import Description
from qds_stim.error_models.fault_list import FaultList, merge
from qds_stim.errors import InputError
from qds_stim.jit import kernel, lowest_one
from qds_stim.limits import MAX_DETECTORS

NO_SLOT = np.iinfo(np.int64).max


class Mismatch(InputError):
    """A circuit was changed, so that its description no longer holds."""

    def __str__(self) -> str:
        return f"{self.args[0]}: generate it again and add only noise that records nothing."


def _are_among(rows: Limbs, others: Limbs) -> Flags:
    groups = distinct(np.vstack([rows, others]))[1]
    return np.isin(groups[: len(rows)], groups[len(rows) :])


@kernel
def _predict(
    outcomes: Limbs,
    starts: Indices,
    factors: Indices,
    steps: Indices,
    classes: Limbs,
    sums: Limbs,
    out: Limbs,
) -> None:
    """Goes back through time. sums[i] is the hash of all later outcomes that see class bit i."""
    slot = len(outcomes) - 1
    for fault in range(len(steps) - 1, -1, -1):
        while slot > steps[fault]:
            position = slot % (len(starts) - 1)
            for i in range(starts[position], starts[position + 1]):
                sums[factors[i]] ^= outcomes[slot]
            slot -= 1
        for limb in range(classes.shape[1]):
            left = classes[fault, limb]
            while left:
                out[fault] ^= sums[64 * limb + lowest_one(left)]
                left &= left - np.uint64(1)


class _ExpectedHashes:
    """The linear hashes of the detectors that the description says a fault must flip.

    salts[slot] belongs to the detector in that slot, the final ones included.
    """

    def __init__(self, d: Description) -> None:
        self._description, length = d, d.measurements
        self.salts = linear_map.salts((d.rounds + 1) * length)
        salts = self.salts.reshape(-1, length)
        # The hash of the detectors that include each outcome: its own, and the next of its chain.
        outcomes = salts.copy()
        outcomes[-1] = 0
        for position in d.final_positions if d.is_memory else []:
            outcomes[-1, [position, *d.partners[position]]] ^= salts[-1, position]
        following: dict[int, int] = {}
        for position, chain in reversed(list(enumerate(d.chains.tolist()))):
            if chain in following:
                outcomes[:-1, position] ^= salts[:-1, following[chain]]
            else:
                outcomes[:-1, position] ^= np.append(salts[1:-1, chain], outcomes[-1, chain])
            following[chain] = position
        self._outcomes = outcomes.ravel()

    def of_flips(self) -> Limbs:
        """For each noisy slot, the hash of a flip of its outcome alone."""
        d = self._description
        flips = self._outcomes[: -d.measurements].copy()
        for position in np.unique(d.chains) if d.basis else []:
            flips[d.partners[position]] ^= self.salts[position]  # a random one undoes its own salt
        return flips

    def of_faults(self, steps: Indices, classes: Limbs, flipped: Flags) -> Limbs:
        """The hash of a fault that may flip its step's outcome, and leaves its class of error."""
        d = self._description
        positions, generators = d.sm_code.generator_matrix.T.nonzero()
        starts = np.searchsorted(positions, np.arange(d.measurements + 1))
        order, later = np.argsort(steps), np.zeros(len(steps), np.uint64)
        factors, sums = (
            generators + len(d.kept_logicals),
            np.zeros(64 * classes.shape[1], np.uint64),
        )
        _predict(self._outcomes, starts, factors, steps[order], classes[order], sums, later)
        out = self._outcomes[steps] * flipped
        out[order] ^= later
        return out


@dataclass(frozen=True, eq=False)
class DescribedModel:
    """The description and the noise.

    Attributes:
        outcome_slots: The slot of each detector that is an outcome, else NO_SLOT.
        check_slots: The slot of each detector that checks a cat, else NO_SLOT.
        flag_slots: The slot of each detector that is a flag, else NO_SLOT.
    """

    description: Description
    faults: FaultList
    outcome_slots: Indices
    check_slots: Indices
    flag_slots: Indices

    def require_consistent(self) -> None:
        """Refuses faults that contradict the description."""
        d = self.description
        if not d.in_plan_order:  # then any of a round's outcomes may see an error within it
            return
        # Added noise can link the measurements in progress, but not by an error on one qubit.
        judged = self.damages_data & (self.is_narrow if d.is_parallel else True)
        # Nor can it take the place of an outcome's own flip, where most outcomes have one.
        hashes, actual = self._hashes
        flips = np.append(hashes.of_flips(), np.uint64(0))
        is_lost = flips != 0
        is_lost[self.steps[actual == flips[self.steps]]] = False
        judged |= is_lost[self.steps] & (is_lost.mean() < 0.5)
        if not self.fits[judged].all():
            raise Mismatch(
                "This circuit's errors do not flip the outcomes that its self-description says "
                "they must, as happens when detectors are changed, or added heralds or "
                "measurements shift the records"
            )

    @cached_property
    def slots(self) -> Indices:
        """The slot of each detector of any kind. NO_SLOT is left for those that were added."""
        return np.minimum.reduce([self.outcome_slots, self.check_slots, self.flag_slots])

    @property
    def noisy_slots(self) -> int:
        return self.description.rounds * self.description.measurements

    def least_slots(self, slots: Indices) -> Indices:
        """For each fault, the least of the slots of the detectors that it flips."""
        padded = np.append(slots, np.full(self.description.observables, NO_SLOT))
        return self.faults.reduce(np.minimum, padded)

    @cached_property
    def signatures(self) -> Limbs:
        """A data error's class is the XOR of these over the detectors and observables it flips.

        The detectors of a chain add up to its latest outcome. So a memory's final detectors give
        the syndrome, and where they give only half, the last outcomes that can tell give the rest.
        """
        d, slots = self.description, self.outcome_slots
        width, length = len(d.class_operators), d.measurements
        of_chain, of_final = np.zeros((2, length + 1, width), np.uint8)
        if d.is_memory:
            columns, logicals = d.sm_code.generator_matrix.T, len(d.kept_logicals)
            last = gf2.independent_rows(columns[:, ~d.known_checks], reversed(range(length)))
            products = [[j, *d.partners[j]] for j in d.final_positions] + [[j] for j in last]
            sums = np.array([np.bitwise_xor.reduce(columns[factors]) for factors in products])
            inverse = gf2.right_inverse(sums.T)
            for factors, signature in zip(products, inverse, strict=True):
                of_chain[d.chains[factors], logicals:] ^= signature
            of_final[d.final_positions, logicals:] = inverse[: len(d.final_positions)]
        chains = np.where(slots == NO_SLOT, length, d.chains[slots % length])
        is_noisy = (slots < self.noisy_slots)[:, None]
        of_detector = np.where(is_noisy, pack(of_chain)[chains], pack(of_final)[chains])
        return np.vstack([of_detector, pack(np.eye(d.observables, width, dtype=np.uint8))])

    @cached_property
    def classes(self) -> Limbs:
        """The class of the data error that each fault leaves."""
        limbs = [self.faults.reduce(np.bitwise_xor, limb.copy()) for limb in self.signatures.T]
        return np.stack(limbs, axis=1)

    @property
    def damages_data(self) -> Flags:
        return nonzero_rows(self.classes)

    def _seen_classes(self) -> tuple[Limbs, Limbs]:
        """The class bits that the end reads: of each error on one qubit, and of each fault."""
        d = self.description
        seen = np.append(np.ones(len(d.kept_logicals), bool), d.known_checks)
        singles = pack(np.concatenate(paulis.one_qubit_classes(d.class_operators)) & seen)
        return singles, self.classes & pack(seen)

    @cached_property
    def _logical_bits(self) -> Limbs:
        return pack(np.arange(64 * self.classes.shape[1]) < len(self.description.kept_logicals))

    @cached_property
    def is_narrow(self) -> Flags:
        """Whether each fault leaves the class of an error on one qubit."""
        singles, classes = self._seen_classes()
        return _are_among(classes, singles)

    @property
    def shows_other_observables(self) -> bool:
        """Whether the noise says that the observables are not the description's logical operators.

        That is so if it has the syndrome of every error on one qubit, but not always its logical
        flips, or if an outcome cannot flip without flipping a logical operator.
        """
        singles, classes = self._seen_classes()
        classes = classes[self.passes_checks]
        singles = singles[nonzero_rows(singles & ~self._logical_bits)]
        is_covered = _are_among(singles & ~self._logical_bits, classes & ~self._logical_bits).all()
        if is_covered and not _are_among(singles, classes).all():
            return True
        hashes, actual = self._hashes
        flips, is_logical = hashes.of_flips(), nonzero_rows(self.classes & self._logical_bits)
        is_plain = np.isin(flips, actual[~is_logical], kind="sort")
        is_turned = np.isin(flips, actual[is_logical], kind="sort") & ~is_plain & (flips != 0)
        return bool(is_turned.any() and is_plain.any())

    @cached_property
    def passes_checks(self) -> Flags:
        return self.least_slots(self.check_slots) == NO_SLOT

    @cached_property
    def steps(self) -> Indices:
        """The first noisy slot in which each fault fires a detector, else noisy_slots."""
        first = self.least_slots(self.slots)
        return np.minimum(first, self.noisy_slots)

    @cached_property
    def flipped(self) -> Flags:
        """Whether each fault flips the outcome of its step."""
        return (self.least_slots(self.outcome_slots) == self.steps) & (
            self.steps < self.noisy_slots
        )

    @cached_property
    def _hashes(self) -> tuple[_ExpectedHashes, Limbs]:
        """The hash of the outcome detectors of each fault, after its maker."""
        hashes, is_outcome = _ExpectedHashes(self.description), self.outcome_slots != NO_SLOT
        salts = np.zeros(self.faults.effects.shape[1], np.uint64)
        salts[np.flatnonzero(is_outcome)] = hashes.salts[self.outcome_slots[is_outcome]]
        return hashes, self.faults.reduce(np.bitwise_xor, salts)

    @cached_property
    def fits(self) -> Flags:
        """Whether each fault acts within its step: all later outcomes see just its class."""
        hashes, actual = self._hashes
        predicted = hashes.of_faults(self.steps, self.classes, self.flipped)
        return (predicted == actual) | (self.steps == self.noisy_slots)

    def data_errors(self) -> tuple[Limbs, Floats]:
        """The class of each fault that passes the checks, and its probability in a mean round."""
        kept = self.damages_data & self.passes_checks
        p = np.minimum(self.faults.probabilities[kept], 0.5 - 1e-12)
        return self.classes[kept], -np.expm1(np.log1p(-2 * p) / self.description.rounds) / 2

    def flip_probabilities(self) -> Floats:
        """How often each position flips with no data error and no check firing, in a mean round."""
        hashes, actual = self._hashes
        flips = hashes.of_flips()
        known, groups = np.unique(np.append(flips, actual), return_inverse=True)
        logicals = pack(np.arange(64 * self.classes.shape[1]) < self.description.observables)
        kept = self.passes_checks & ~nonzero_rows(self.classes & logicals) & (actual != 0)
        merged = merge(groups[len(flips) :][kept], self.faults.probabilities[kept], len(known))
        return merged[groups[: len(flips)]].reshape(self.description.rounds, -1).mean(axis=0)


def detector_slots(
    dem: stim.DetectorErrorModel, d: Description
) -> tuple[Indices, Indices, Indices]:
    """The slots of the outcomes, of the checks and of the flags, from the coordinates.

    Refuses a circuit that no longer matches its description.
    """
    length, noisy = d.measurements, d.rounds * d.measurements
    expected = np.setdiff1d(np.arange(noisy), d.random_positions)
    if d.is_memory:
        expected = np.append(expected, noisy + np.array(d.final_positions, np.int64))
    mismatch = Mismatch(
        f"This circuit's detectors and observables no longer match its self-description "
        f"({d.rounds} x {length} outcomes and {d.observables} observables)"
    )
    fits = len(expected) <= dem.num_detectors <= MAX_DETECTORS
    if not fits or dem.num_observables != d.observables:
        raise mismatch
    outcomes, checks, flags = np.full((3, dem.num_detectors), NO_SLOT)
    for index, place in dem.get_detector_coordinates().items():
        if len(place) == 4 and 0 <= place[0] < length and 0 <= place[1] <= d.rounds:
            slot = int(place[1]) * length + int(place[0])
            if place[2:] == [0, 0]:
                outcomes[index] = slot
            elif place[3:] == [1] and slot < noisy:
                checks[index] = slot
            elif (
                place[3] == 0
                and slot < noisy
                and d.flags
                and 0 < place[2] <= d.flags[slot % length]
            ):
                flags[index] = slot
    if not np.array_equal(np.sort(outcomes[outcomes != NO_SLOT]), expected):
        raise mismatch
    if np.count_nonzero(flags != NO_SLOT) != d.rounds * sum(d.flags):
        raise mismatch
    return outcomes, checks, flags
