"""The word that each round measured, from raw measurement records."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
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
    """Returns each noisy round's word. uint8, shape (shots, rounds, N).

    A bit is 1 where the signed stabilizer read -1, as `WordDecoder` expects.

    Args:
        circuit: The circuit from qds_stim that was run, with or without its noise.
        records: As for `decode_records`.
        file_format: As for `decode_records`.

    Raises:
        InputError: If the circuit is not ours, or the records do not fit it.

    >>> import qds_stim as qds
    >>> plan = qds.MeasurementPlan.from_name(qds.StabilizerCode.from_paulis(["ZZI", "IZZ"]), "none")
    >>> noise = qds.UniformNoise(p_data=0.1, p_meas=0.1)
    >>> circuit = qds.memory_circuit(plan, noise, rounds=2, basis="Z", extraction="mpp")
    >>> read_words(circuit, [[0, 0, 1, 0, 1, 0, 0]]).tolist()
    [[[0, 0], [1, 0]]]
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


@dataclass(eq=False)
class _Measurement:
    """What some linked ancillas did: the data qubits that they met, and their records."""

    support: set[int] = field(default_factory=set)
    records: list[int] = field(default_factory=list)
    start: float = math.inf  # the time of the first gate on the data


def _first_round(circuit: stim.Circuit, n: int) -> list[_Measurement]:
    """The measurements of the first round that have no detector of their own, in order of time.

    An outcome's detector lists that outcome's records first. Checks and flags are left out.
    """
    alive: dict[int, _Measurement] = defaultdict(_Measurement)
    owners: list[_Measurement] = []  # of each record
    named: set[int] = set()  # the first record of each outcome that has a detector
    sides: set[int] = set()
    for time, step in enumerate(circuit):
        if isinstance(step, stim.CircuitRepeatBlock) or step.name == "SHIFT_COORDS":
            break
        gate = stim.gate_data(step.name)
        if step.name == "DETECTOR":
            for target in step.targets_copy()[:1]:
                is_side = any(step.gate_args_copy()[2:])
                (sides if is_side else named).add(len(owners) + target.value)
        elif gate.produces_measurements or gate.is_two_qubit_gate:
            for group in step.target_groups():
                qubits = [target.value for target in group if target.qubit_value is not None]
                linked = [alive[q] for q in qubits if q >= n] or [_Measurement()]
                one, other = linked[0], linked[-1]
                if other is not one:
                    one.support |= other.support
                    one.records += other.records
                    one.start = min(one.start, other.start)
                    alive.update((q, one) for q, each in alive.items() if each is other)
                    for record in other.records:
                        owners[record] = one
                if (data := {q for q in qubits if q < n}) and (
                    len(group) > 1 or step.name == "MPP"
                ):
                    one.support |= data
                    one.start = min(one.start, time)
                if gate.produces_measurements:
                    one.records.append(len(owners))
                    owners.append(one)
                    alive.pop(max(qubits, default=0), None)
    found = [one for one in dict.fromkeys(owners) if one.support and named.isdisjoint(one.records)]
    for one in found:
        one.records = [record for record in one.records if record not in sides]
    return sorted(found, key=lambda one: one.start)


def _random_records(circuit: stim.Circuit, d: Description) -> dict[int, list[int]]:
    """The records of the first round's outcomes that have no detector of their own.

    Each is known by the data qubits that it meets. Two that meet the same ones do so in the plan's
    order, except in an interleaved schedule.
    """
    if not d.random_positions:
        return {}
    by_support = defaultdict(list)
    for one in _first_round(circuit, d.n):
        by_support[frozenset(one.support)].append(one.records)
    found = {}
    for position in d.random_positions:
        support = np.flatnonzero(paulis.support(d.measured[position]))
        alike = by_support[frozenset(support.tolist())]
        if not alike or (len(alike) > 1 and not d.in_plan_order):
            raise InputError(
                "This circuit's first round no longer matches its self-description: generate it "
                "again, and add only noise to it."
            )
        found[position] = alike.pop(0)
    return found
