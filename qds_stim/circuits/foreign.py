"""Our noise on a circuit from elsewhere, so that it can serve as a fair baseline."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import stim

from qds_stim.circuits.channels import line
from qds_stim.circuits.device_placement import device_schedule, priorities
from qds_stim.circuits.native_gates import READY, NativeOp, NativeTranslator
from qds_stim.circuits.noise import NoiseModel
from qds_stim.circuits.options import TooFewQubits
from qds_stim.circuits.placement import schedule
from qds_stim.circuits.rules import Machine
from qds_stim.circuits.timetable import Timetable
from qds_stim.errors import InputError, require_int, require_type, shorten
from qds_stim.limits import MAX_TRANSLATED_TARGETS

_ANNOTATIONS = ("DETECTOR", "OBSERVABLE_INCLUDE", "QUBIT_COORDS")
_PAULI_PRODUCTS = ("MPP", "SPP", "SPP_DAG")
_PAIR_READOUTS = ("MXX", "MYY", "MZZ")
_TAG_ESCAPES = str.maketrans({"\\": r"\B", "]": r"\C", "\r": r"\r", "\n": r"\n"})

_Group = Sequence[stim.GateTarget]
# A line that takes no time: its head, the readouts whose records it names, and its other targets.
_Note = tuple[str, list[int], list[str]]


def with_standard_noise(circuit: stim.Circuit, noise: NoiseModel) -> stim.Circuit:
    """A noiseless circuit, translated into the model's gates, scheduled afresh and made noisy.

    Each qubit keeps the order of its operations, and the detectors keep theirs, with their
    coordinates and tags. The order of the measurement records can change. Runs of one-qubit gates
    merge, loops are unrolled, and the circuit's own TICKs and the tags of its gates are dropped.
    Under `StandardNoise`, resets and readouts take steps of their own.

    A Pauli gate that a record or a sweep bit controls is tracked in software, so it takes no time
    and has no noise. A readout's flip changes its record alone, so a qubit that is read and not
    reset keeps its state.

    Args:
        circuit: Any Stim circuit without noise.
        noise: A `StandardNoise` or a `Device`.

    Returns:
        A circuit with the same detectors and observables.

    Raises:
        InputError: If the circuit has noise, is too large, or needs more qubits than the device
            has. Also if it measures a product of Paulis in one instruction, as MPP and MZZ do: the
            gates that would stand in for that could change its distance.

    >>> from qds_stim import StandardNoise
    >>> ideal = stim.Circuit.generated("surface_code:rotated_memory_z", distance=3, rounds=3)
    >>> with_standard_noise(ideal, StandardNoise.sd6(1e-3)).num_ticks
    24
    """
    require_type("circuit", circuit, stim.Circuit)
    require_type("noise", noise, NoiseModel)
    rules = noise.rules
    if (machine := rules.machine) is None:
        raise InputError(
            f"noise must be a StandardNoise or a Device, not a {type(noise).__name__}."
        )
    if rules.data.total:
        raise InputError("p_data needs rounds and data qubits, which only our circuits declare.")
    if circuit.without_noise() != circuit:
        raise InputError("This circuit has noise already: pass circuit.without_noise() instead.")
    size = _unrolled_size(circuit)
    require_int("The number of targets, with loops unrolled,", size, 0, MAX_TRANSLATED_TARGETS)
    program = _Program(machine.gate)
    for instruction in circuit.flattened():
        assert isinstance(instruction, stim.CircuitInstruction)
        program.add(instruction)
    used = {qubit for op in program.ops for qubit in op.qubits}
    if machine.qubits is not None and len(used) > machine.qubits:
        raise TooFewQubits(
            f"{machine.source} has {machine.qubits} qubits, but this circuit needs {len(used)}."
        )
    rules.require_qubits(used)
    table = _timetable(program.ops, machine)
    steps = table.steps(rules)
    instants, annotations = program.instants_by_time(table), program.annotations_by_time(table)
    records = {pad: i for i, pad in enumerate(program.pads)}
    lines = [line("MPAD", program.pads.values())] if records else []

    def written(notes: Iterable[_Note]) -> Iterator[str]:
        for head, reads, tail in notes:
            yield line(head, [*(f"rec[{records[i] - len(records)}]" for i in reads), *tail])

    for time in range(table.length + 1):
        lines += written(instants[time])
        if step := steps.get(time):
            lines += step.lines
            records.update(zip(step.reads, itertools.count(len(records))))
        lines += [*written(annotations[time]), *([step.tick] if step else [])]
    return stim.Circuit("\n".join(lines))


def _unrolled_size(circuit: stim.Circuit) -> int:
    return sum(
        part.repeat_count * max(1, _unrolled_size(part.body_copy()))
        if isinstance(part, stim.CircuitRepeatBlock)
        else max(1, len(part.targets_copy()))
        for part in circuit
    )


def _timetable(ops: Sequence[NativeOp], machine: Machine) -> Timetable:
    if not machine.durations:
        return Timetable(ops, schedule(ops, [], gathered=True), machine)
    schedules = (device_schedule(ops, machine, priority) for priority in priorities(machine))
    tables = (Timetable(ops, times, machine) for times in schedules)
    return min(tables, key=lambda table: float(f"{sum(table.durations):.9g}"))


class _Program:
    """A circuit in native operations.

    A reset is held back until its qubit is next used, so that one at the end costs no step.

    Attributes:
        pads: The value of each record that MPAD makes, by a number below 0 that stands for it.
    """

    def __init__(self, gate: str) -> None:
        self._out = NativeTranslator(gate)
        self.ops = self._out.ops
        self.pads: dict[int, int] = {}
        self._annotations: list[_Note] = []
        self._instants: dict[int, _Note] = {}  # by the READY that holds the place of each
        self._reads: list[int] = []
        self._resets: dict[int, int] = {}
        self._has_read = False

    def instants_by_time(self, table: Timetable) -> dict[int, list[_Note]]:
        """What acts on qubits in no time, and so comes before a step."""
        due = defaultdict(list)
        for i, note in self._instants.items():
            due[table.times[i]].append(note)
        return due

    def annotations_by_time(self, table: Timetable) -> dict[int, list[_Note]]:
        """What only names records, and so comes after the step that makes the last of them."""
        due, time = defaultdict(list), 0
        for note in self._annotations:
            time = max([time, *(table.times[i] for i in note[1] if i not in self.pads)])
            due[time].append(note)
        return due

    def add(self, instruction: stim.CircuitInstruction) -> None:
        name = instruction.name
        if name in _ANNOTATIONS:
            self._annotate(instruction)
        elif name == "MPAD":
            for target in instruction.targets_copy():
                self._reads.append(~len(self.pads))
                self.pads[self._reads[-1]] = target.value
        elif stim.gate_data(name).takes_measurement_record_targets:
            for is_classical, groups in itertools.groupby(instruction.target_groups(), _has_bit):
                if is_classical:
                    for group in groups:
                        self._control(name, group)
                else:
                    self._gates(stim.CircuitInstruction(name, [*itertools.chain(*groups)]))
        else:
            _refuse_products(instruction)
            self._gates(instruction)

    def _read_at(self, target: stim.GateTarget) -> int:
        if -target.value > len(self._reads):
            raise InputError(f"This circuit names rec[{target.value}] before it has that record.")
        return self._reads[target.value]

    def _annotate(self, instruction: stim.CircuitInstruction) -> None:
        # Not Stim's own text, which keeps only six digits of a coordinate.
        tag, arguments = instruction.tag.translate(_TAG_ESCAPES), instruction.gate_args_copy()
        head = instruction.name + f"[{tag}]" * bool(tag)
        head += f"({', '.join(map(repr, arguments))})" * bool(arguments)
        targets = instruction.targets_copy()
        reads = [self._read_at(t) for t in targets if t.is_measurement_record_target]
        factors = [t for t in targets if t.pauli_type != "I"]
        if factors:
            qubits = list(dict.fromkeys(t.value for t in factors))
            self._use(*qubits)
            texts = [f"{'!' * t.is_inverted_result_target}{t.pauli_type}{t.value}" for t in factors]
            self._instants[self._out.ready(qubits)] = (head, [], texts)
        if reads or not factors:
            self._annotations.append(
                (head, reads, [str(t.value) for t in targets if t.is_qubit_target])
            )

    def _control(self, name: str, pair: _Group) -> None:
        """The Pauli passes under the one-qubit gates that are held back, so they still merge."""
        bit, target = pair if _has_bit(pair[:1]) else pair[::-1]
        if name != "CZ" and _has_bit(pair[1:] if name.startswith("C") else pair[:1]):
            raise InputError(f"This circuit's {name} would change a classical bit, which none can.")
        if not target.is_qubit_target:
            return
        qubit, pauli = target.value, stim.PauliString(name.replace("C", "")[0])
        self._use(qubit)
        owed = stim.gate_data(self._out.pending.get(qubit, "I")).tableau
        head = f"C{'IXYZ'[owed.inverse()(pauli)[0]]}"
        reads = [] if bit.is_sweep_bit_target else [self._read_at(bit)]
        wire = tuple(~len(self.ops) for i in reads if i not in self.pads)
        if wire:
            read = self.ops[reads[0]]
            self.ops[reads[0]] = read._replace(bits=read.bits + wire)
        sweep = [f"sweep[{bit.value}]"] * bit.is_sweep_bit_target
        self._instants[len(self.ops)] = (head, reads, [*sweep, str(qubit)])
        self.ops.append(NativeOp(READY, (qubit,), self._out.batch, bits=wire))

    def _gates(self, instruction: stim.CircuitInstruction) -> None:
        """Stim cannot decompose every inverted readout, so the inversions are put back after."""
        name, targets = instruction.name, instruction.targets_copy()
        inverted: Iterator[bool] = itertools.repeat(False)
        if name == "MPP":
            for (factor,) in instruction.target_groups():
                sign = "!" * factor.is_inverted_result_target
                self._gates(stim.CircuitInstruction(f"M{factor.pauli_type} {sign}{factor.value}"))
            return
        if stim.gate_data(name).produces_measurements:
            inverted = (target.is_inverted_result_target for target in targets)
            instruction = stim.CircuitInstruction(name, [target.value for target in targets])
        whole = stim.Circuit()
        whole.append(instruction)
        for part in whole.decomposed():
            assert isinstance(part, stim.CircuitInstruction)
            for group in part.target_groups():
                flips = part.name == "M" and next(inverted) != group[0].is_inverted_result_target
                self._native(part.name, [target.value for target in group], flips)

    def _native(self, name: str, qubits: list[int], inverted: bool) -> None:
        out = self._out
        if name == "R":
            out.pending.pop(qubits[0], None)
            self._resets[qubits[0]] = out.batch + self._has_read
        elif name == "M":
            out.batch = max(out.batch, self._resets.get(qubits[0], 0))
            self._use(*qubits)
            self._reads.append(out.read(qubits[0], inverted=inverted))
            self._has_read = True
        elif name == "CX":
            out.batch, self._has_read = out.batch + self._has_read, False
            self._use(*qubits)
            out.controlled("X", *qubits)
        else:
            out.rotate(name, qubits[0])

    def _use(self, *qubits: int) -> None:
        out, batch = self._out, self._out.batch
        for qubit in qubits:
            if qubit in self._resets:
                owed, out.batch = out.pending.get(qubit, "I"), self._resets.pop(qubit)
                out.reset(qubit)
                out.rotate(owed, qubit)
        out.batch = batch


def _has_bit(group: _Group) -> bool:
    return not all(target.is_qubit_target for target in group)


def _refuse_products(instruction: stim.CircuitInstruction) -> None:
    name = instruction.name
    if name not in (*_PAULI_PRODUCTS, *_PAIR_READOUTS):
        return
    is_readout = name.startswith("M")
    for group in instruction.target_groups():
        if len(group) > (1 if is_readout else 2):
            texts = [f"{t.pauli_type}{t.value}".removeprefix("I") for t in group]
            shown = shorten(f"{name} {('*' if name in _PAULI_PRODUCTS else ' ').join(texts)}")
            raise InputError(
                f"The noise model has no operation for {shown}, and gates on its own qubits in its "
                "place would spread errors and could lower the distance: write it out with "
                f"{'an ancilla' if is_readout else 'two-qubit gates'}."
            )
