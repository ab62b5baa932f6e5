"""Rounds that measure one stabilizer after another, each on the same few ancillas."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
import stim

from qds_stim.circuits.channels import line
from qds_stim.circuits.gadgets import Gadget, Operation, Role
from qds_stim.circuits.options import Setting
from qds_stim.circuits.redrawn_cats import accepted_errors, error_lines
from qds_stim.circuits.rules import NOISELESS, RESET_BASES, NoiseRules
from qds_stim.circuits.writer import Writer, side_detector


def write_sequential(
    out: Writer, gadgets: Sequence[Gadget], setting: Setting, first_ancilla: int
) -> Sequence[int]:
    """Writes the noisy part of an experiment. Returns the records of the data, if it is read."""
    rules, d = setting.rules, out.description
    data, suffix = list(range(d.n)), "X" * (d.basis == "X")
    texts = [_gadget_text(gadget, setting, first_ancilla) for gadget in gadgets]
    idle = rules.errors("idle", data)

    def noisy_round() -> None:
        out.add(["# A noisy round.", *rules.errors("data", data), "TICK"])
        for gadget, text in zip(gadgets, texts, strict=True):
            stabilizer = gadget.stabilizer
            out.add([f"# Position {stabilizer.position}: {stabilizer.product or 'identity'}"])
            records = out.add(text.lines, text.records)
            out.outcome(stabilizer.position, [records[i] for i in text.outcome])
            out.add([*idle, "TICK"])
        out.add(["SHIFT_COORDS(0, 1)"])

    if d.basis:
        out.add([*rules.noisy(f"R{suffix}", data), "TICK"])
    noisy_round()
    out.repeat(d.rounds - 1, noisy_round)
    return out.add(rules.noisy(f"M{suffix}", data), d.n) if d.basis else []


@dataclass
class _GadgetText:
    """The lines of a gadget, how many records they make, and which of those make the outcome."""

    first_ancilla: int
    position: int = 0
    negative: bool = False
    lines: list[str] = field(default_factory=list)
    records: int = 0
    outcome: list[int] = field(default_factory=list)

    def qubits(self, qubits: Iterable[int]) -> list[int]:
        return [self.first_ancilla + ~qubit if qubit < 0 else qubit for qubit in qubits]

    def add(self, operations: Iterable[Operation], rules: NoiseRules) -> None:
        """Each run of resets, and each of readouts, is a step. Gates come as early as they can in
        their run, and those on the data start a new one."""
        for kind, run in itertools.groupby(operations, _kind_of_run):
            if kind == "readout":
                self._read(run, rules)
                self.lines.append("TICK")
                continue
            for layer in self._layers(run):
                for name in sorted(layer, reverse=kind == "reset"):
                    self.lines += rules.noisy(name, self.qubits(layer[name]))
                self.lines.append("TICK")

    @staticmethod
    def _layers(run: Iterator[Operation]) -> Iterable[dict[str, list[int]]]:
        layers: dict[int, dict[str, list[int]]] = defaultdict(dict)
        depth: dict[int, int] = defaultdict(int)
        for name, qubits, _ in run:
            first, last = qubits[0], qubits[-1]
            depth[first] = depth[last] = layer = max(depth[first], depth[last]) + 1
            layers[layer].setdefault(name, []).extend(qubits)
        return layers.values()

    def _read(self, run: Iterator[Operation], rules: NoiseRules) -> None:
        for (name, role), alike in itertools.groupby(run, lambda op: (op.name, op.role)):
            qubits = self.qubits(op.qubits[0] for op in alike)
            if role is Role.OUTCOME:
                self._read_outcome(name, qubits, rules)
                continue
            assert role
            for qubit in qubits:
                self.records += 1
                number = self.records - len(self.outcome)
                self.lines += rules.noisy(name, [qubit], kind="side_readout")
                self.lines.append(side_detector(role, self.position, number, "rec[-1]"))

    def _read_outcome(self, name: str, qubits: list[int], rules: NoiseRules) -> None:
        first = [] if self.outcome else qubits[:1]
        noisy = first if rules.flips_once else qubits
        for some, their_rules in ((noisy, rules), (qubits[len(noisy) :], NOISELESS)):
            self.lines += their_rules.noisy(name, some, first if self.negative else ())
        self.outcome += range(self.records, self.records + len(qubits))
        self.records += len(qubits)


def _kind_of_run(op: Operation) -> str:
    if op.role or op.name in RESET_BASES:
        return "readout" if op.role else "reset"
    return "on ancillas" if max(op.qubits) < 0 else "on data"


def _gadget_text(gadget: Gadget, setting: Setting, first_ancilla: int) -> _GadgetText:
    stabilizer, rules = gadget.stabilizer, setting.rules
    text = _GadgetText(first_ancilla, stabilizer.position, stabilizer.negative)
    if not (stabilizer.factors and gadget.operations):
        # One instruction, which flips as often as the readouts of a cat do.
        (p,) = rules.flip_probabilities(np.array([len(stabilizer.factors)]))
        # Not MPAD for the identity, since Stim cannot trace its noise back to its place.
        identity = [line("R", [first_ancilla]), line("M", [first_ancilla], p)]
        text.lines = [line("MPP", [stabilizer.product], p)] if stabilizer.factors else identity
        text.records, text.outcome = 1, [0]
        return text
    operations = gadget.operations
    if gadget.redrawn:
        preparation, operations = operations[: gadget.prepared], operations[gadget.prepared :]
        errors = _accepted(preparation, gadget.cat, setting.cat_verification, rules)
        text.add(gadget.redrawn, NOISELESS)
        text.lines += error_lines(errors, text.qubits(gadget.cat))
    text.add(operations, rules)
    text.lines.pop()  # The last step ends after the outcome's detector.
    return text


@lru_cache(maxsize=256)
def _accepted(
    preparation: tuple[Operation, ...], cat: tuple[int, ...], verification: int, rules: NoiseRules
) -> Mapping[int, float]:
    text = _GadgetText(first_ancilla=0)
    text.add(preparation, rules)
    return accepted_errors(stim.Circuit("\n".join(text.lines)), text.qubits(cat), verification)
