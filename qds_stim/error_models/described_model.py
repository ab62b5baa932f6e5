"""The error model of a circuit that describes itself."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import stim

from qds_stim import gf2, linear_map
from qds_stim.bits import Flags, Floats, Indices, Limbs, distinct, nonzero_rows, pack
from qds_stim.circuits.description import Description
from qds_stim.decoders.suggest import one_qubit_classes
from qds_stim.error_models.fault_list import FaultList, merge
from qds_stim.errors import InputError
from qds_stim.jit import kernel, lowest_one
from qds_stim.limits import MAX_DETECTORS

# Comparing a fault's detectors with those that the description predicts, by a linear hash.
#
# Each slot has a random 64-bit salt, and the hash of a set of detectors is the XOR of their salts.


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


class Hashes:
    """salts[slot] belongs to the detector in that slot, the final ones included."""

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


# One of our detector error models, read: where each detector sits, and what each fault does.
#
# Time is counted in slots: the outcome at a position of a round is slot round * N + position.

NO_SLOT = np.iinfo(np.int64).max
# A decoder and its guards each ask for the same model.
_latest: list[tuple[stim.DetectorErrorModel, "Model"]] = []


@dataclass(frozen=True, eq=False)
class Model:
    """The description and the noise.

    Attributes:
        outcome_slots: The slot of each detector that is an outcome, else NO_SLOT.
        check_slots: The slot of each detector that checks a cat, else NO_SLOT.
    """

    description: Description
    faults: FaultList
    outcome_slots: Indices
    check_slots: Indices

    @classmethod
    def from_dem(cls, dem: stim.DetectorErrorModel) -> "Model":
        """Refuses a model that contradicts the circuit's description."""
        for known, model in tuple(_latest):
            if known == dem:
                return model
        description = Description.from_dem(dem)
        slots = detector_slots(dem, description)
        model = cls(description, FaultList.from_dem(dem), *slots)
        # Added noise can link the measurements in progress, but not by an error on one qubit.
        judged = model.damages_data & (model.is_narrow if description.is_parallel else True)
        if not model.fits[judged].all():
            raise InputError(
                "This circuit's data errors do not flip the outcomes that its self-description "
                "says they must, as happens when added heralds or measurements shift the records: "
                "generate it again, and add only noise that records nothing."
            )
        _latest[:] = [(dem.copy(), model)]
        return model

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

    @cached_property
    def is_narrow(self) -> Flags:
        """Whether each fault leaves the class of an error on one qubit."""
        d = self.description
        seen = np.append(np.ones(len(d.kept_logicals), bool), d.known_checks)
        singles = pack(np.concatenate(one_qubit_classes(d.class_operators)) & seen)
        groups = distinct(np.vstack([singles, self.classes & pack(seen)]))[1]
        return np.isin(groups[len(singles) :], groups[: len(singles)])

    @cached_property
    def passes_checks(self) -> Flags:
        return self.least_slots(self.check_slots) == NO_SLOT

    @cached_property
    def steps(self) -> Indices:
        """The first noisy slot in which each fault fires a detector, else noisy_slots."""
        first = self.least_slots(np.minimum(self.outcome_slots, self.check_slots))
        return np.minimum(first, self.noisy_slots)

    @cached_property
    def flipped(self) -> Flags:
        """Whether each fault flips the outcome of its step."""
        return (self.least_slots(self.outcome_slots) == self.steps) & (
            self.steps < self.noisy_slots
        )

    @cached_property
    def _hashes(self) -> tuple[Hashes, Limbs]:
        """The hash of the outcome detectors of each fault, after its maker."""
        hashes, is_outcome = Hashes(self.description), self.outcome_slots != NO_SLOT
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


def detector_slots(dem: stim.DetectorErrorModel, d: Description) -> tuple[Indices, Indices]:
    """Reads the coordinates, and refuses a circuit that no longer matches its description."""
    length, noisy = d.measurements, d.rounds * d.measurements
    expected = np.setdiff1d(np.arange(noisy), d.random_positions)
    if d.is_memory:
        expected = np.append(expected, noisy + np.array(d.final_positions, np.int64))
    mismatch = InputError(
        f"This circuit's detectors and observables no longer match its self-description "
        f"({d.rounds} x {length} outcomes and {d.observables} observables): generate it again, "
        "and add only noise to it."
    )
    fits = len(expected) <= dem.num_detectors <= MAX_DETECTORS
    if not fits or dem.num_observables != d.observables:
        raise mismatch
    outcomes, checks = np.full((2, dem.num_detectors), NO_SLOT)
    for index, place in dem.get_detector_coordinates().items():
        if len(place) == 4 and 0 <= place[0] < length and 0 <= place[1] <= d.rounds:
            slot = int(place[1]) * length + int(place[0])
            if place[2:] == [0, 0]:
                outcomes[index] = slot
            elif place[3:] == [1] and slot < noisy:
                checks[index] = slot
    if not np.array_equal(np.sort(outcomes[outcomes != NO_SLOT]), expected):
        raise mismatch
    return outcomes, checks


# Finding noise in what single_shot and memory keep perfect: the start, end and references.

NOISY_BOUNDARY = (
    "This circuit has noise in its start, its end or its reference qubits, which are meant to be "
    "perfect, so its rate says little about the plan: add noise to the rounds alone, or use the "
    "memory_x or memory_z experiment."
)


def has_noisy_boundary(circuit: stim.Circuit, d: Description) -> bool:
    """The start lasts until the logical pairs are measured. The end is the closing MPPs."""
    if d.basis:
        return False
    references = range(d.n, d.n + len(d.logicals) // 2)
    start = len(d.class_operators)
    end, records = circuit.num_measurements - start, 0
    for instruction in circuit.flattened():
        gate = stim.gate_data(instruction.name)
        after = records + instruction.num_measurements
        if gate.is_noisy_gate and any(instruction.gate_args_copy()):
            qubits = (target.qubit_value for target in instruction.targets_copy())
            is_inside = (records < start or after > end) and after > 0 and records < end + start
            if is_inside or (0 < records < end + start and any(q in references for q in qubits)):
                return True
        records = after
    return False


def shows_noisy_boundary(model: Model) -> bool:
    """The same, as far as an error model can tell, which is all that a decoder gets from sinter.

    Noise there flips each logical observable alone. So can a measurement that spreads one fault to
    many qubits, but it leaves other wide errors too, and cannot flip each final detector alone.
    """
    d, faults = model.description, model.faults
    effects = faults.effects
    alone = np.zeros(effects.shape[1], bool)
    alone[effects.indices[effects.indptr[:-1][np.diff(effects.indptr) == 1]]] = True
    logicals = alone[faults.detectors :][: len(d.logicals) or None]
    if d.basis or not logicals.all():
        return False
    is_wide = model.passes_checks & model.damages_data & ~model.is_narrow
    is_final = (model.outcome_slots >= model.noisy_slots) & (model.outcome_slots != NO_SLOT)
    is_each_alone = alone[: faults.detectors][is_final].all() and alone[faults.detectors :].all()
    is_unseen = not effects[is_wide][:, : faults.detectors].nnz
    return bool(is_wide.any() and (is_each_alone or is_unseen))
