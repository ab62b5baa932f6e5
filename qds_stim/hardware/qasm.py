"""A Stim circuit as OpenQASM, in the few gates that every reader of that language knows.

Stim's own `to_qasm` writes wrong angles for eight of its gates, so none of it is used.
"""

import contextlib
import itertools
from collections.abc import Iterator
from functools import cache
from typing import Any

import stim

from qds_stim.circuits.description import Description
from qds_stim.circuits.redrawn_cats import REDRAWN_TAG
from qds_stim.errors import InputError, require_type, shorten
from qds_stim.hardware.records import load_sweep
from qds_stim.limits import MAX_EXPORTED_TARGETS

QASM_VERSIONS = (2, 3)
_ONE_QUBIT = {"X": "x", "Y": "y", "Z": "z", "H": "h", "S": "s", "S_DAG": "sdg"}
_TWO_QUBIT = ("CX", "CY", "CZ")
# The gates that take each basis to Z, and those that take it back.
_TO_Z = {"X": ("h",), "Y": ("sdg", "h"), "Z": ()}
_FROM_Z = {"X": ("h",), "Y": ("h", "s"), "Z": ()}
# For a gate that a bit can control, the Pauli that it applies, by the place of that bit.
_FEEDBACK = {("CX", 0): "x", ("CY", 0): "y", ("CZ", 0): "z"}
_FEEDBACK |= {("XCZ", 1): "x", ("YCZ", 1): "y", ("CZ", 1): "z"}
_ANNOTATIONS = ("DETECTOR", "OBSERVABLE_INCLUDE", "QUBIT_COORDS", "SHIFT_COORDS")

# A name, its qubits, and the record that a measurement writes or that a gate waits on.
Statement = tuple[str, tuple[int, ...], int | None]


def export_qasm(circuit: stim.Circuit, *, version: int = 2, sweep: Any = None) -> str:
    """Returns the circuit as OpenQASM, without its noise and with its loops unrolled.

    Qubit i is `q[i]`, and classical bit i is Stim's record i, so `decode_records` reads the counts
    that Qiskit returns. Each TICK is a barrier.

    Args:
        circuit: A memory_x or memory_z circuit of ours, or any Stim circuit.
        version: Of OpenQASM: 2 or 3.
        sweep: The values of the circuit's sweep bits, if it has any, as for `decode_records`.

    Raises:
        InputError: If a device cannot run the circuit, which has a perfect start, redrawn cats,
            heralds or a measurement of several qubits at once.

    >>> print(export_qasm(stim.Circuit("H 0\\nCX 0 1\\nX_ERROR(0.1) 1\\nM 1")), end="")
    OPENQASM 2.0;
    include "qelib1.inc";
    qreg q[2];
    creg rec[1];
    h q[0];
    cx q[0], q[1];
    measure q[1] -> rec[0];
    """
    require_type("circuit", circuit, stim.Circuit)
    if version not in QASM_VERSIONS:
        raise InputError(f"The version of OpenQASM must be 2 or 3, not {version!r}.")
    if (size := _unrolled_size(circuit)) > MAX_EXPORTED_TARGETS:
        raise InputError(
            f"Unrolled, this circuit has {size:,} operations, past the limit of "
            f"{MAX_EXPORTED_TARGETS:,} for an export: use fewer rounds."
        )
    statements = list(_Translator(circuit, _sweep_values(circuit, sweep)).block(circuit))
    qubits = max([circuit.num_qubits, *(q + 1 for _, targets, _ in statements for q in targets)])
    if not qubits:
        raise InputError("This circuit has no qubits, so there is nothing to export.")
    write = _version_2 if version == 2 else _version_3
    return "\n".join(write(statements, qubits, circuit.num_measurements)) + "\n"


def _unrolled_size(circuit: stim.Circuit) -> int:
    size = 1
    for step in circuit:
        if isinstance(step, stim.CircuitRepeatBlock):
            size += step.repeat_count * _unrolled_size(step.body_copy())
        else:
            size += 1 if _is_left_out(step.name) else max(1, len(step.targets_copy()))
    return size


def _sweep_values(circuit: stim.Circuit, sweep: Any) -> list[bool]:
    if sweep is None and circuit.num_sweep_bits:
        raise InputError(
            f"This circuit has sweep bits, and a program needs their values: give all "
            f"{circuit.num_sweep_bits} with --sweep (sweep= in Python)."
        )
    rows = [[]] if sweep is None else load_sweep(sweep, circuit.num_sweep_bits).tolist()
    if len(rows) != 1:
        raise InputError(f"One program takes one row of sweep bits, not {len(rows):,}.")
    return rows[0]


@cache
def _is_left_out(name: str) -> bool:
    gate = stim.gate_data(name)
    return name in _ANNOTATIONS or (gate.is_noisy_gate and not gate.produces_measurements)


@cache
def _shortest_word(name: str) -> list[str]:
    """The fewest standard gates that make a one-qubit Clifford gate, up to a phase."""
    wanted = stim.Tableau.from_named_gate(name)
    words = (w for size in itertools.count() for w in itertools.product(_ONE_QUBIT, repeat=size))
    for word in words:
        found = stim.Tableau(1)
        for gate in word:
            found = found.then(stim.Tableau.from_named_gate(gate))
        if found == wanted:
            break
    return [_ONE_QUBIT[gate] for gate in word]


def _on(qubit: int, *names: str) -> Iterator[Statement]:
    return ((name, (qubit,), None) for name in names)


class _Translator:
    """Goes through a circuit once, counting its records."""

    def __init__(self, circuit: stim.Circuit, sweep: list[bool]) -> None:
        self._circuit, self._sweep, self._records = circuit, sweep, 0
        self._spare = circuit.num_qubits  # read for the constant records of MPAD

    def block(self, circuit: stim.Circuit) -> Iterator[Statement]:
        for step in circuit:
            if isinstance(step, stim.CircuitRepeatBlock):
                body = step.body_copy()
                for _ in range(step.repeat_count):
                    yield from self.block(body)
            elif step.tag == REDRAWN_TAG:
                raise InputError(
                    "A device cannot run redrawn cats, which stand for preparing each cat until "
                    "it passes its checks: generate the circuit with --extraction cat."
                )
            elif step.name == "TICK":
                yield "barrier", (), None
            elif not _is_left_out(step.name):
                translate = self._gate if stim.gate_data(step.name).is_unitary else self._collapse
                for group in step.target_groups():
                    yield from translate(step.name, group)

    def _gate(self, name: str, group: list[stim.GateTarget]) -> Iterator[Statement]:
        qubits = tuple(target.value for target in group)
        if any(target.qubit_value is None for target in group):
            yield from self._feedback(name, group)
        elif name in _TWO_QUBIT:
            yield name.lower(), qubits, None
        elif stim.gate_data(name).is_single_qubit_gate:
            yield from _on(qubits[0], *_shortest_word(name))
        else:
            if name.startswith("SPP"):
                group = [t for factor in group for t in (stim.target_combiner(), factor)][1:]
            alone = stim.Circuit()
            alone.append(name, group, [])
            try:
                parts = alone.decomposed()
            except ValueError as error:
                raise InputError(f"{shorten(str(alone))} is not a valid gate.") from error
            yield from self.block(parts)

    def _feedback(self, name: str, group: list[stim.GateTarget]) -> Iterator[Statement]:
        place = int(group[0].qubit_value is not None)
        bit, qubit = group[place], group[1 - place].qubit_value
        if (name, place) not in _FEEDBACK or (qubit is None and name != "CZ"):
            raise InputError(f"A {name} in this circuit acts on a classical bit, as no gate can.")
        if qubit is None:
            return
        if bit.is_sweep_bit_target:
            yield from _on(qubit, *[_FEEDBACK[name, place]] * self._sweep[bit.value])
        elif self._records + bit.value < 0:
            raise InputError(f"A {name} in this circuit reads a record from before the first.")
        else:
            yield _FEEDBACK[name, place], (qubit,), self._records + bit.value

    def _collapse(self, name: str, group: list[stim.GateTarget]) -> Iterator[Statement]:
        """A reset, a measurement, or both."""
        if name.startswith("HERALDED"):
            raise InputError(f"A device cannot run {name}, whose record is made by the noise.")
        if len(group) > 1:
            raise InputError(self._why_not_joint(name))
        (target,), gate = group, stim.gate_data(name)
        qubit, is_inverted = target.value, target.is_inverted_result_target
        basis = target.pauli_type if name == "MPP" else name[-1] if name[-1] in "XY" else "Z"
        if name == "MPAD":
            qubit, is_inverted = self._spare, bool(target.value)
        flip = ["x"] * is_inverted
        if gate.produces_measurements:
            yield from _on(qubit, *_TO_Z[basis], *flip)
            yield "measure", (qubit,), self._records
            self._records += 1
        yield from _on(qubit, *(["reset"] if gate.is_reset else flip), *_FROM_Z[basis])

    def _why_not_joint(self, name: str) -> str:
        dem = stim.DetectorErrorModel()
        with contextlib.suppress(ValueError):  # only a circuit from elsewhere can be random
            dem = self._circuit.without_noise().detector_error_model()
        if not Description.is_in(dem):
            return (
                f"A device cannot run {name}, which measures several qubits at once: measure each "
                "product through an ancilla."
            )
        if (d := Description.from_dem(dem)).basis:
            return (
                "A device cannot run mpp extraction, which measures a whole stabilizer at once: "
                "generate the circuit with --extraction cat, flag or bare."
            )
        return (
            f"A device cannot run the perfect start and end of the {d.experiment} experiment: "
            "generate a CSS code's circuit with --experiment memory_z or memory_x."
        )


def _operands(qubits: tuple[int, ...]) -> str:
    return ", ".join(f"q[{qubit}]" for qubit in qubits) or "q"


def _version_2(statements: list[Statement], qubits: int, records: int) -> Iterator[str]:
    """Its conditions test whole registers, so a record that controls a gate gets one to itself."""
    controls = {bit for name, _, bit in statements if name != "measure" and bit is not None}
    cuts = sorted({0, records, *controls, *(bit + 1 for bit in controls)})
    yield from ("OPENQASM 2.0;", 'include "qelib1.inc";', f"qreg q[{qubits}];")
    bits = []
    for start, stop in itertools.pairwise(cuts):
        register = f"rec{start}" if controls else "rec"
        bits += [f"{register}[{index}]" for index in range(stop - start)]
        yield f"creg {register}[{stop - start}];"
    for name, targets, bit in statements:
        if bit is None:
            yield f"{name} {_operands(targets)};"
        elif name == "measure":
            yield f"measure {_operands(targets)} -> {bits[bit]};"
        else:
            yield f"if (rec{bit} == 1) {name} {_operands(targets)};"


def _version_3(statements: list[Statement], qubits: int, records: int) -> Iterator[str]:
    yield from ("OPENQASM 3.0;", 'include "stdgates.inc";', f"qubit[{qubits}] q;")
    if records:
        yield f"bit[{records}] rec;"
    for name, targets, bit in statements:
        if bit is None:
            yield f"{name} {_operands(targets)};"
        elif name == "measure":
            yield f"rec[{bit}] = measure {_operands(targets)};"
        else:
            yield f"if (rec[{bit}]) {{ {name} {_operands(targets)}; }}"
