"""Standard noise on a circuit from elsewhere, so that it can serve as a fair baseline."""

from collections import defaultdict

import stim

from qds_stim.circuits.native_gates import Op, Translator
from qds_stim.circuits.noise import StandardNoise
from qds_stim.circuits.placement import schedule
from qds_stim.circuits.timetable import Timetable
from qds_stim.errors import InputError, require_type

_ANNOTATIONS = ("DETECTOR", "OBSERVABLE_INCLUDE", "QUBIT_COORDS")

Annotation = tuple[stim.CircuitInstruction, list[int]]  # with the readouts that it refers to


def with_standard_noise(circuit: stim.Circuit, noise: StandardNoise) -> stim.Circuit:
    """A noiseless circuit, translated into the model's gates, scheduled afresh and made noisy.

    Each qubit keeps the order of its operations, and the detectors keep theirs. Runs of one-qubit
    gates merge, resets and readouts take steps of their own, and loops are unrolled.

    >>> ideal = stim.Circuit.generated("surface_code:rotated_memory_z", distance=3, rounds=3)
    >>> with_standard_noise(ideal, StandardNoise.sd6(1e-3)).num_ticks
    24
    """
    require_type("circuit", circuit, stim.Circuit)
    require_type("noise", noise, StandardNoise)
    if noise.p_data:
        raise InputError("p_data needs rounds and data qubits, which only our circuits declare.")
    if circuit.without_noise() != circuit:
        raise InputError("This circuit has noise already: pass circuit.without_noise() instead.")
    ops, annotations = _translate(circuit, noise.gate)
    table = Timetable(ops, schedule(ops, [], gathered=True))
    due: dict[int, list[Annotation]] = defaultdict(list)
    time = 0
    for annotation in annotations:
        time = max([time, *(table.times[i] for i in annotation[1])])
        due[time].append(annotation)
    lines: list[str] = []
    record: dict[int, int] = {}
    for time, step in table.steps(noise.rules).items():
        lines += step.lines
        for i in step.reads:
            record[i] = len(record)
        for instruction, reads in due[time]:
            targets = [stim.target_rec(record[i] - len(record)) for i in reads]
            if instruction.name == "QUBIT_COORDS":
                targets = instruction.targets_copy()
            name, arguments = instruction.name, instruction.gate_args_copy()
            lines.append(
                str(stim.CircuitInstruction(name, targets, arguments, tag=instruction.tag))
            )
        lines.append("TICK")
    return stim.Circuit("\n".join(lines))


def _translate(circuit: stim.Circuit, gate: str) -> tuple[list[Op], list[Annotation]]:
    """A reset is held back until its qubit is next used, so that one at the end costs no step."""
    out = Translator(gate)
    annotations: list[Annotation] = []
    reads: list[int] = []
    resets: dict[int, int] = {}
    has_read = False

    def use(*qubits: int) -> None:
        batch = out.batch
        for qubit in qubits:
            if qubit in resets:
                owed, out.batch = out.pending.get(qubit, "I"), resets.pop(qubit)
                out.reset(qubit)
                out.rotate(owed, qubit)
        out.batch = batch

    for instruction in circuit.flattened().decomposed():
        assert isinstance(instruction, stim.CircuitInstruction)
        name = instruction.name
        for group in (
            [instruction.targets_copy()] if name in _ANNOTATIONS else instruction.target_groups()
        ):
            values = [target.value for target in group]
            if name == "QUBIT_COORDS":
                annotations.append((instruction, []))
            elif name in _ANNOTATIONS and all(t.is_measurement_record_target for t in group):
                annotations.append((instruction, [reads[value] for value in values]))
            elif name not in ("R", "M", "CX", "H", "S") or not all(
                t.is_qubit_target for t in group
            ):
                raise InputError(f"A standard noise model has no operation for {instruction}.")
            elif name == "R":
                out.pending.pop(values[0], None)
                resets[values[0]] = out.batch + has_read
            elif name == "M":
                out.batch = max(out.batch, resets.get(values[0], 0))
                use(*values)
                reads.append(out.read(values[0], inverted=group[0].is_inverted_result_target))
                has_read = True
            elif name == "CX":
                out.batch, has_read = out.batch + has_read, False
                use(*values)
                out.controlled("X", *values)
            else:
                out.rotate(name, values[0])
    return out.ops, annotations
