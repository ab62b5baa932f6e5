"""Gadgets, which measure one stabilizer each: noiseless operations, and the role of each readout.

A gadget knows nothing of noise or time. Both writers take any gadget.
"""

import enum
import itertools
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

from qds_stim.circuits.cats import cat_recipe
from qds_stim.circuits.flag_patterns import DATA, Pattern
from qds_stim.circuits.rules import RESET_BASES


class Role(enum.Enum):
    """What a readout is for. A check and a flag both read 0 unless a fault happened."""

    OUTCOME = "the outcome is the parity of these"
    CHECK = "a detector that is postselected"
    FLAG = "a detector that is left to the decoder"


def ancilla(number: int) -> int:
    """How an operation names its gadget's ancilla 0, 1 and so on. Data qubits are not negative."""
    return ~number


class Operation(NamedTuple):
    """One noiseless operation. An ancilla lives from a reset to a readout, and may live again.

    Attributes:
        name: R, RX, M or MX on an ancilla; CX, CY or CZ, with the control first; or a one-qubit
            Clifford gate.
        qubits: Data qubits and ancillas.
        role: Of a readout.
    """

    name: str
    qubits: tuple[int, ...]
    role: Role | None = None


@dataclass(frozen=True)
class Stabilizer:
    """What to measure, as (Pauli, qubit) factors, and its position in the word."""

    factors: list[tuple[str, int]]
    negative: bool
    position: int

    @property
    def product(self) -> str:
        """As a target of MPP."""
        return "!" * self.negative + "*".join(f"{pauli}{q}" for pauli, q in self.factors)


@dataclass(frozen=True)
class Gadget:
    """How one stabilizer is measured. The writers see to its sign.

    Attributes:
        stabilizer: What it measures.
        operations: In program order. With none, the stabilizer is measured in one instruction.
        redrawn: If the preparation is repeated until it passes its checks: operations without
            checks that prepare the same cat. The writers then put on a perfect cat the noise that
            one has once it has passed, and no shot is discarded.
        layers: The layer of the round in which each two-qubit gate should come, if a schedule is to
            interleave the gadgets. Those that share data must then meet it so that they commute.
    """

    stabilizer: Stabilizer
    operations: tuple[Operation, ...]
    redrawn: tuple[Operation, ...] = ()
    layers: tuple[int, ...] = ()

    @cached_property
    def prepared(self) -> int:
        """How many operations there are up to the last check, which are its preparation."""
        ends = (i for i, op in enumerate(self.operations, 1) if op.role is Role.CHECK)
        return max(ends, default=0)

    @cached_property
    def cat(self) -> tuple[int, ...]:
        """The ancillas that are alive after the last check, in the order of their numbers."""
        last = {op.qubits[0]: op for op in self.operations[: self.prepared] if _is_collapse(op)}
        return tuple(sorted((qubit for qubit, op in last.items() if not op.role), reverse=True))

    @cached_property
    def resets(self) -> int:
        return sum(op.name in RESET_BASES for op in self.operations)

    @cached_property
    def ancillas(self) -> int:
        """The most that are alive at once."""
        alive = most = 0
        for op in filter(_is_collapse, self.operations):
            alive += -1 if op.role else 1
            most = max(most, alive)
        return most

    @property
    def flags(self) -> int:
        return sum(op.role is Role.FLAG for op in self.operations)


def _is_collapse(op: Operation) -> bool:
    return op.role is not None or op.name in RESET_BASES


def bare_gadget(stabilizer: Stabilizer) -> Gadget:
    """One ancilla controls each Pauli in turn, so a fault on it can spread to several qubits."""
    return flag_gadget(stabilizer, (DATA,) * len(stabilizer.factors))


def flag_gadget(stabilizer: Stabilizer, pattern: Pattern) -> Gadget:
    """One ancilla controls each Pauli in turn, and each flag twice. A flag's qubit is reset as the
    flag opens and read as it closes, after which the next flag may have it.

    A flag takes CX in |0>, or CZ in |+> if most of the data does not take CX. A machine whose one
    gate is CX then need not turn the ancilla between the data and the flags.
    """
    is_x = 2 * sum(pauli == "X" for pauli, _ in stabilizer.factors) >= len(stabilizer.factors)
    reset, link, read = ("R", "CX", "M") if is_x else ("RX", "CZ", "MX")
    control, factors = ancilla(0), iter(stabilizer.factors)
    operations = [Operation("RX", (control,))]
    held: dict[int, int] = {}
    for gate in pattern:
        if gate == DATA:
            pauli, qubit = next(factors)
            operations.append(Operation(f"C{pauli}", (control, qubit)))
        elif gate in held:
            qubit = held.pop(gate)
            operations += [Operation(link, (control, qubit)), Operation(read, (qubit,), Role.FLAG)]
        else:
            qubit = next(q for q in map(ancilla, itertools.count(1)) if q not in held.values())
            held[gate] = qubit
            operations += [Operation(reset, (qubit,)), Operation(link, (control, qubit))]
    return Gadget(stabilizer, (*operations, Operation("MX", (control,), Role.OUTCOME)))


def cat_gadget(
    stabilizer: Stabilizer, verification: int, preparation: str, first_helper: int, redrawn: bool
) -> Gadget:
    """Shor's: a cat state, transversal controlled Paulis, and a readout of each cat qubit.

    The ancillas that only check the cat are numbered from first_helper.
    """
    weight = len(stabilizer.factors)
    checked, readouts = _cat_operations(weight, verification, preparation, first_helper)
    gates = (
        Operation(f"C{pauli}", (ancilla(i), qubit))
        for i, (pauli, qubit) in enumerate(stabilizer.factors)
    )
    is_redrawn = redrawn and cat_recipe(weight, verification, preparation).checks
    unchecked = _cat_operations(weight, 0, preparation, first_helper)[0] if is_redrawn else ()
    return Gadget(stabilizer, (*checked, *gates, *readouts), unchecked)


@lru_cache(maxsize=1024)
def _cat_operations(
    weight: int, verification: int, preparation: str, first_helper: int
) -> tuple[tuple[Operation, ...], tuple[Operation, ...]]:
    """The preparation and the readout of a cat, which all stabilizers of its weight share."""
    operations = []
    for name, *numbers in cat_recipe(weight, verification, preparation).steps:
        qubits = tuple(ancilla(q if q < weight else first_helper + q - weight) for q in numbers)
        is_check = name == "CHECK"
        operations.append(
            Operation("M", qubits, Role.CHECK) if is_check else Operation(name, qubits)
        )
    readouts = (Operation("MX", (ancilla(i),), Role.OUTCOME) for i in range(weight))
    return tuple(operations), tuple(readouts)
