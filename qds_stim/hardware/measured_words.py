"""The word that each round measured, from raw measurement records."""

from collections import defaultdict
from typing import Any

import numpy as np
import stim

from qds_stim import paulis
from qds_stim.bits import Bits
from qds_stim.circuits.description import Description
from qds_stim.error_models.described_model import detector_slots
from qds_stim.errors import InputError, require_type
from qds_stim.hardware.records import load_records


def read_words(circuit: stim.Circuit, records: Any, *, file_format: str | None = None) -> Bits:
    """Each noisy round's word. uint8, shape (shots, rounds, N).

    A bit is 1 where the signed stabilizer read -1, as `WordDecoder` expects.

    Args:
        circuit: The circuit from qds_stim that was run, with or without its noise.
        records: A 0/1 array of shape (shots, circuit.num_measurements), or the path of a file.
        file_format: One of Stim's formats. By default the file's suffix, or else '01'.
    """
    require_type("circuit", circuit, stim.Circuit)
    ideal = circuit.without_noise()
    try:
        dem = ideal.detector_error_model()
    except ValueError as error:
        raise InputError(
            "This circuit has detectors or observables that are random even without noise: "
            "generate it again."
        ) from error
    d = Description.from_dem(dem)
    slots = detector_slots(dem, d)[0]
    bits = load_records(records, circuit.num_measurements, file_format)
    # With no reference sample, a detector is the plain parity of its records.
    converter = ideal.compile_m2d_converter(skip_reference_sample=True)
    parities, _ = converter.convert(measurements=bits, separate_observables=True)
    noisy = slots < d.rounds * d.measurements
    outcomes = np.zeros((d.rounds * d.measurements, len(bits)), np.uint8)
    outcomes[slots[noisy]] = parities.T[noisy]
    words = outcomes.reshape(d.rounds, d.measurements, len(bits))

    for position, indices in _random_records(ideal, d).items():
        words[0, position] = np.bitwise_xor.reduce(bits[:, indices], axis=1)
    for chain in np.unique(d.chains).tolist():
        if d.partners[chain] != [chain]:
            words[0, chain] ^= np.bitwise_xor.reduce(words[0, d.partners[chain]], axis=0)
        copies = np.flatnonzero(d.chains == chain)
        in_time = words[:, copies].reshape(d.rounds * len(copies), len(bits))
        words[:, copies] = np.bitwise_xor.accumulate(in_time).reshape(words[:, copies].shape)
    return np.ascontiguousarray(words.transpose(2, 0, 1))


def _random_records(circuit: stim.Circuit, d: Description) -> dict[int, list[int]]:
    """The records of the first round's outcomes that have no detector of their own.

    Each data qubit meets its measurements in the plan's order, so its next gate says which
    position an ancilla serves.
    """
    if not d.random_positions:
        return {}
    waiting = [np.flatnonzero(column).tolist()[::-1] for column in paulis.support(d.measured).T]
    serves: dict[int, int] = {}
    found: dict[int, list[int]] = defaultdict(list)
    record = 0
    for instruction in circuit:
        if isinstance(instruction, stim.CircuitRepeatBlock) or not (serves or any(waiting)):
            break
        gate = stim.gate_data(instruction.name)
        if not (gate.produces_measurements or gate.is_two_qubit_gate):
            continue
        for group in instruction.target_groups():
            qubits = sorted(target.value for target in group)
            positions = [waiting[q].pop() for q in qubits if q < d.n and waiting[q]]
            if gate.produces_measurements:
                if positions or qubits[0] in serves:
                    found[positions[0] if positions else serves.pop(qubits[0])].append(record)
                record += 1
            elif positions:
                serves[qubits[-1]] = positions[0]
    if serves or any(waiting):
        raise InputError(
            "This circuit's first round no longer matches its self-description: generate it "
            "again, and add only noise to it."
        )
    return {position: found[position] for position in d.random_positions}
