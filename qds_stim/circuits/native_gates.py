"""Translation into native operations: R, M, one-qubit Cliffords, and either CX or CZ."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import stim

READY = "ready"  # takes no time; no qubit goes on until all have come this far
COLLAPSES = ("R", "M")


class NativeOp(NamedTuple):
    """A native operation.

    Attributes:
        batch: A schedule that gathers resets and readouts keeps it in this batch.
        bits: More wires on which it keeps its order: classical ones, numbered below 0, or qubits
            that it does not touch.
    """

    name: str
    qubits: tuple[int, ...]
    batch: int
    inverted: bool = False
    bits: tuple[int, ...] = ()

    @property
    def wires(self) -> tuple[int, ...]:
        return self.qubits + self.bits

    @property
    def duration(self) -> int:
        return int(self.name != READY)


@cache
def _product(first: str, second: str) -> str:
    """The name of one one-qubit gate after another."""
    wanted = stim.gate_data(first).tableau.then(stim.gate_data(second).tableau)
    gates = (g for g in stim.gate_data().values() if g.is_unitary and g.is_single_qubit_gate)
    return next(gate.name for gate in gates if gate.tableau == wanted)


class NativeTranslator:
    """Holds one-qubit gates back until their qubit is used, so that each run becomes one gate.

    Attributes:
        ops: The operations so far, in program order.
        batch: The batch that new operations join.
        pending: The gate that each qubit is still owed.
    """

    def __init__(self, gate: str, pending: dict[int, str] | None = None) -> None:
        self.ops: list[NativeOp] = []
        self.batch = 0
        self.pending = dict(pending or {})
        self._gate = gate

    def rotate(self, name: str, qubit: int) -> None:
        product = _product(self.pending.pop(qubit, "I"), name)
        if product != "I":
            self.pending[qubit] = product

    def reset(self, qubit: int, basis: str = "Z") -> int:
        """Like the methods below, returns the index of its operation."""
        self.pending.pop(qubit, None)
        index = self._add("R", [qubit])
        if basis == "X":
            self.rotate("H", qubit)
        return index

    def read(self, qubit: int, basis: str = "Z", inverted: bool = False) -> int:
        """Leaves the qubit in a Z state, whatever the basis."""
        if basis == "X":
            self.rotate("H", qubit)
        return self._add("M", [qubit], inverted)

    def ready(self, qubits: Sequence[int]) -> int:
        return self._add(READY, qubits)

    def controlled(self, pauli: str, control: int, target: int) -> int:
        if pauli == "Y":
            turned, name, pair = target, "H_YZ", (control, target)
        elif (pauli, self._gate) == ("X", "CZ"):
            turned, name, pair = target, "H", (control, target)
        elif (pauli, self._gate) == ("Z", "CX"):
            turned, name, pair = control, "H", (target, control)
        else:
            return self._add(self._gate, [control, target])
        self.rotate(name, turned)
        index = self.controlled("Z" if pauli == "Y" else self._gate[1], *pair)
        self.rotate(name, turned)
        return index

    def _add(self, name: str, qubits: Sequence[int], inverted: bool = False) -> int:
        for qubit in qubits:
            if qubit in self.pending:
                self.ops.append(NativeOp(self.pending.pop(qubit), (qubit,), self.batch))
        self.ops.append(NativeOp(name, tuple(qubits), self.batch, inverted))
        return len(self.ops) - 1
