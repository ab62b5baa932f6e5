"""Writing a circuit's lines, detectors and observables, and its start and end.

Qubits 0 to n-1 hold the data. Where the start is noiseless, k more are its references.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from qds_stim import paulis
from qds_stim.bits import Bits, Flags
from qds_stim.circuits.channels import line
from qds_stim.circuits.description import Description
from qds_stim.circuits.gadgets import Role
from qds_stim.codes.stabilizer_code import StabilizerCode
from qds_stim.plans.plan import MeasurementPlan


def side_detector(role: Role, position: int, number: int, record: str) -> str:
    """The detector of a check, whose last coordinate marks it for postselection, or of a flag.

    A gadget's checks and flags are numbered together, from 1.
    """
    return f"DETECTOR({position}, 0, {number}, {int(role is Role.CHECK)}) {record}"


class Writer:
    """Collects a circuit's lines, and turns measurement records into detectors and observables.

    Records are numbered from the start. A loop counts as two passes, however often it runs.
    """

    def __init__(self, description: Description) -> None:
        self.description = description
        self.lines: list[str] = []
        self.qubits = 0  # that the scheduled rounds so far have used
        self._records = 0
        self._chains = description.chains.tolist()
        self._random = set(description.random_positions)
        self._latest: dict[int, Sequence[int]] = {}
        self._first: dict[int, Sequence[int]] = {}
        self._tag = f"[{description.to_tag()}]"

    def add(self, lines: Iterable[str], records: int = 0) -> range:
        """Adds lines that make so many records, and returns those."""
        self.lines += lines
        self._records += records
        return range(self._records - records, self._records)

    def back(self, records: Iterable[int]) -> list[str]:
        return [f"rec[{record - self._records}]" for record in records]

    def outcome(self, position: int, records: Sequence[int]) -> None:
        """Compares an outcome with the last in its chain. Outcomes come in the plan's order."""
        chain = self._chains[position]
        before = self._latest.get(chain)
        self._latest[chain] = records
        if before is None:
            self._first[position] = records
            if position in self._random:
                return
            before = [r for j in self.description.partners[position] for r in self._first[j]]
        self._detector(position, [*records, *before])

    def final_outcome(self, position: int, records: Iterable[int]) -> None:
        """Compares a last reading of a stabilizer times its partners with their last outcomes."""
        factors = [position, *self.description.partners[position]]
        before = [r for j in factors for r in self._latest[self._chains[j]]]
        self._detector(position, [*records, *before])

    def observable(self, index: int, records: Iterable[int]) -> None:
        self.lines.append(line(f"OBSERVABLE_INCLUDE({index})", self.back(records)))

    def repeat(self, count: int, write: Callable[[], object]) -> None:
        """Loops over what write adds. A first pass that differs, as by the tag, stays outside."""
        if count < 1:
            return
        passes, start = [], len(self.lines)
        for _ in range(2):
            write()
            passes.append(self.lines[start:])
            del self.lines[start:]
        if passes[0] != passes[1]:
            self.lines += passes[0]
            count -= 1
        if count:
            self.lines += [f"REPEAT {count} {{", *(f"    {text}" for text in passes[1]), "}"]

    def _detector(self, position: int, records: Iterable[int]) -> None:
        name = f"DETECTOR{self._tag}({position}, 0, 0, 0)"  # sinter's flag needs all four
        self.lines.append(line(name, self.back(records)))
        self._tag = ""


def _products(bits: Bits, negative: Flags) -> list[str]:
    return [
        "!" * bool(sign) + paulis.sparse_text(row) for row, sign in zip(bits, negative, strict=True)
    ]


def _pairs(code: StabilizerCode, first_reference: int) -> list[str]:
    """Each logical operator, times the Pauli on the references that makes them all commute."""
    return [
        paulis.sparse_text(logical)
        + "".join(f"*{p}{first_reference + q}" for p, q in paulis.factors(action))
        for logical, action in zip(code.logicals, code.logical_actions, strict=True)
    ]


def _measure(out: Writer, products: list[str]) -> range:
    return out.add([line("MPP", products), "TICK"] if products else [], len(products))


def _observe(out: Writer, products: list[str]) -> None:
    for index, record in enumerate(_measure(out, products)):
        out.observable(index, [record])


def perfect_start(out: Writer, code: StabilizerCode, first_reference: int) -> None:
    out.add(["# A noiseless code state: measure the generators, and undo each -1."])
    records = _measure(out, _products(code.checks, code.negative))
    fixes = out.description.class_errors[2 * code.k :]
    for control, fix in zip(out.back(records), fixes, strict=True):
        out.add(f"C{pauli} {control} {qubit}" for pauli, qubit in paulis.factors(fix))
    out.add(["TICK", "# Each logical qubit is paired with a reference qubit."])
    _observe(out, _pairs(code, first_reference))


def perfect_end(out: Writer, plan: MeasurementPlan, first_reference: int) -> None:
    code, observed = plan.code, _pairs(plan.code, first_reference)
    if out.description.is_memory:
        out.add(["# The perfect round."])
        positions = out.description.final_positions
        products = _products(plan.checks[positions], plan.negative[positions])
        for position, product in zip(positions, products, strict=True):
            out.final_outcome(position, out.add([line("MPP", [product])], 1))
        out.add(["TICK"])
    else:
        observed += _products(code.checks, code.negative)
    out.add(["# The observables, read without noise."])
    _observe(out, observed)


def interpret_readout(out: Writer, data: Sequence[int]) -> None:
    """The last detectors and the observables, from the record of each data qubit."""
    d = out.description

    def records(operator: Bits) -> list[int]:
        return [data[qubit] for qubit in np.flatnonzero(paulis.support(operator)).tolist()]

    out.add([f"# The {d.basis} stabilizers and logical operators, from the data's readout."])
    for position in d.final_positions:
        factors = d.measured[[position, *d.partners[position]]]
        out.final_outcome(position, records(np.bitwise_xor.reduce(factors)))
    for index, logical in enumerate(d.kept_logicals):
        out.observable(index, records(logical))
