"""The checks of an error model against its circuit, made before any shot is taken."""

import contextlib
from collections import Counter, defaultdict
from itertools import islice

import numpy as np
import stim

from qds_stim import paulis
from qds_stim.bits import Floats, Limbs
from qds_stim.circuits.description import Description
from qds_stim.error_models.described_model import NO_SLOT, DescribedModel, Mismatch
from qds_stim.error_models.fault_list import (
    IMPOSSIBLE,
    ErrorLines,
    can_explain,
    merge,
    plain_error_model,
    sinters_error_model,
)
from qds_stim.error_models.parsed_model import ParsedModel
from qds_stim.errors import InputError
from qds_stim.warn import warn_once

NOISY_BOUNDARY = (
    "This circuit has noise in its start, its end or its reference qubits, which are meant to be "
    "perfect, so its rate says little about the plan: add noise to the rounds alone, or use the "
    "memory_x or memory_z experiment."
)
OTHER_OBSERVABLES = (
    "This circuit's observables or final detectors are not those of its self-description, in order"
)
_MISSPLIT = (
    "sinter's error model for a circuit gives some errors the wrong observables, which can move "
    "the rate by several percent: use qds-stim collect, or give the task its own model from "
    "circuit.detector_error_model()."
)


def _is_faithful(dem: stim.DetectorErrorModel, circuit: stim.Circuit) -> bool:
    """Stim splits an error by its detectors alone. Where two faults flip the same detectors and
    different observables, the pieces can add up to the wrong one."""
    model = ParsedModel.of(dem)
    if not model.lines.is_decomposed:
        return True
    split, whole = _totals(model.lines), _totals(ParsedModel.of(plain_error_model(circuit)).lines)
    return np.array_equal(split[0], whole[0]) and np.allclose(split[1], whole[1], rtol=1e-9, atol=0)


def _totals(lines: ErrorLines) -> tuple[Limbs, Floats]:
    """The hash of each effect that some fault has, and the probability of that effect."""
    faults = lines.faults()
    hashes, groups = np.unique(faults.hashes(), return_inverse=True)
    return hashes, merge(groups, faults.probabilities, len(hashes))


def faithful_error_model(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    """sinter's model if its pieces add up, else the model that is not split.

    The model is part of sinter's resume key, so it is changed only where it has to be.
    """
    dem = sinters_error_model(circuit)
    return dem if _is_faithful(dem, circuit) else plain_error_model(circuit)


def review_sinters_model(circuit: stim.Circuit, dem: stim.DetectorErrorModel) -> None:
    """For a sampler, which has to use the model of sinter's resume key as it is."""
    model = ParsedModel.of(dem)
    is_suspect = model.has_description and not _is_faithful(dem, circuit)
    if is_suspect and dem == sinters_error_model(circuit):
        warn_once(_MISSPLIT, model.key)


def review_given_model(circuit: stim.Circuit, given: stim.DetectorErrorModel) -> ParsedModel:
    """A task's own model may have other rates than its circuit, but must allow for every shot.

    Returns the model of the circuit itself.
    """
    sizes = [(each.num_detectors, each.num_observables) for each in (given, circuit)]
    if sizes[0] != sizes[1]:
        raise InputError(
            "A task's error model has {} detectors and {} observables, but its circuit has "
            "{} and {}.".format(*sizes[0], *sizes[1])
        )
    own, model = ParsedModel.of(plain_error_model(circuit)), ParsedModel.of(given)
    if not can_explain(model.faults, own.faults):
        warn_once(IMPOSSIBLE, model.key)
    return own


def require_own_observables(circuit: stim.Circuit, model: DescribedModel) -> None:
    """Refuses observables that were permuted or changed, which the error model may not show.

    The records are compared, and not the qubits, so the qubits may have been renumbered.
    """
    d = model.description
    finals, observables = _closing_records(circuit, model)
    if d.basis:
        # Each data qubit's readout is in the final detectors and the observables that act on it.
        products = ([j, *d.partners[j]] for j in d.final_positions)
        operators = [np.bitwise_xor.reduce(d.measured[factors]) for factors in products]
        supports = np.array([paulis.support(row) for row in (*operators, *d.kept_logicals)], bool)
        wanted = Counter(tuple(column) for column in supports.T.tolist() if any(column))
        sets = [*finals, *observables]
        found = Counter(tuple(r in each for each in sets) for r in set().union(*sets))
        are_own = wanted <= found and not any(any(c[len(finals) :]) for c in found - wanted)
    else:
        # The start measures the generators and then the logicals, and the end the observables.
        l, end = len(d.checks), circuit.num_measurements - d.observables
        are_own = all(
            records - set(range(l)) == ({l + i, end + i} if i < len(d.logicals) else {end + i})
            for i, records in enumerate(observables)
        )
    if not are_own:
        raise Mismatch(OTHER_OBSERVABLES)


def _closing_records(
    circuit: stim.Circuit, model: DescribedModel
) -> tuple[list[set[int]], list[set[int]]]:
    """The records of each final detector, by position, and of each observable."""
    finals: dict[int, set[int]] = defaultdict(set)
    observables: list[set[int]] = [set() for _ in range(circuit.num_observables)]
    records = detectors = 0
    for step in circuit:
        if isinstance(step, stim.CircuitRepeatBlock):
            body = step.body_copy()
            if body.num_observables:
                raise Mismatch(OTHER_OBSERVABLES)
            records += step.repeat_count * body.num_measurements
            detectors += step.repeat_count * body.num_detectors
            continue
        records += step.num_measurements
        detectors += step.name == "DETECTOR"
        if step.name == "OBSERVABLE_INCLUDE":
            found = observables[int(step.gate_args_copy()[0])]
        elif step.name == "DETECTOR" and (
            model.noisy_slots <= (slot := model.outcome_slots[detectors - 1]) < NO_SLOT
        ):
            found = finals[slot]
        else:
            continue
        for target in step.targets_copy():
            if not target.is_measurement_record_target:
                raise Mismatch(OTHER_OBSERVABLES)
            found ^= {records + target.value}
    positions = model.description.final_positions if model.description.is_memory else []
    return [finals[model.noisy_slots + position] for position in positions], observables


def review_boundary(circuit: stim.Circuit, model: ParsedModel) -> None:
    """Warns of noise in what single_shot and memory keep perfect: the start, end and references.

    A description that cannot be read is left for the decoders that need it to refuse.
    """
    with contextlib.suppress(InputError):
        if model.has_description and _has_noisy_boundary(circuit, model.description):
            warn_once(NOISY_BOUNDARY, model.key)


def _has_noisy_boundary(circuit: stim.Circuit, d: Description) -> bool:
    """The start lasts until the logical pairs are measured. The end is the closing MPPs."""
    if d.basis:
        return False
    # The references are the qubits besides the data that the first MPPs measure.
    products = (s for s in circuit if isinstance(s, stim.CircuitInstruction) and s.name == "MPP")
    paired = (target.qubit_value for s in islice(products, 2) for target in s.targets_copy())
    references = {qubit for qubit in paired if qubit is not None and qubit >= d.n}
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


def shows_noisy_boundary(model: DescribedModel) -> bool:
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
