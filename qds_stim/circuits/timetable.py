"""Operations in native gates, placed in steps of time."""

import heapq
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import NamedTuple

import stim

from qds_stim.circuits.noise import StandardNoise
from qds_stim.circuits.stim_text import channel, line
from qds_stim.errors import require_int
from qds_stim.limits import MAX_IDLE_STEPS

# Translation into native operations: R, M, one-qubit Cliffords, and either CX or CZ.

READY = "ready"  # takes no time; no qubit goes on until all have come this far
COLLAPSES = ("R", "M")


class Op(NamedTuple):
    """A native operation. A schedule that gathers resets and readouts keeps it in its batch."""

    name: str
    qubits: tuple[int, ...]
    batch: int
    inverted: bool = False

    @property
    def duration(self) -> int:
        return int(self.name != READY)


@cache
def _product(first: str, second: str) -> str:
    """The name of one one-qubit gate after another."""
    wanted = stim.gate_data(first).tableau.then(stim.gate_data(second).tableau)
    gates = (g for g in stim.gate_data().values() if g.is_unitary and g.is_single_qubit_gate)
    return next(gate.name for gate in gates if gate.tableau == wanted)


class Translator:
    """Holds one-qubit gates back until their qubit is used, so that each run becomes one gate.

    Attributes:
        ops: The operations so far, in program order.
        batch: The batch that new operations join.
        pending: The gate that each qubit is still owed.
    """

    def __init__(self, gate: str, pending: dict[int, str] | None = None) -> None:
        self.ops: list[Op] = []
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
                self.ops.append(Op(self.pending.pop(qubit), (qubit,), self.batch))
        self.ops.append(Op(name, tuple(qubits), self.batch, inverted))
        return len(self.ops) - 1


# In which step each operation happens. Every qubit meets its operations in program order.

_STAGES = {"R": 0, "M": 2}  # within a batch, with the gates between


def schedule(ops: Sequence[Op], groups: Iterable[Sequence[int]], *, gathered: bool) -> list[int]:
    """The step of each operation.

    Args:
        ops: In program order.
        groups: Sets of operations that should come close together. Each set ends as early as it
            can, and all that leads up to it comes just in time.
        gathered: Whether each batch has one step of resets, then its gates, then one of readouts.
    """
    stages = _stages(ops) if gathered else [range(len(ops))]
    times = [0] * len(ops)

    def advance(stage: Sequence[int], start: int, fixed: Sequence[str] = ()) -> int:
        free: dict[int, int] = {}
        for i in stage:
            if ops[i].name not in fixed:
                times[i] = max(free.get(q, start) for q in ops[i].qubits)
            free.update(dict.fromkeys(ops[i].qubits, times[i] + ops[i].duration))
        return max(free.values(), default=start)

    bounds = [0]
    for stage in stages:
        bounds.append(advance(stage, bounds[-1]))
    deadlines: dict[int, int] = {}
    for group in groups:
        deadlines.update(dict.fromkeys(group, max((times[i] for i in group), default=0)))
    for stage, start, end in zip(stages, bounds, bounds[1:], strict=False):
        needed: dict[int, int] = {}
        for i in reversed(stage):
            latest = min(needed.get(q, end) for q in ops[i].qubits) - ops[i].duration
            times[i] = min(latest, deadlines.get(i, end))
            needed.update(dict.fromkeys(ops[i].qubits, times[i]))
        advance(stage, start, fixed=("R", "CX", "CZ"))  # so that no readout waits
    return times


def _stages(ops: Sequence[Op]) -> list[Sequence[int]]:
    """Runs of resets, of gates and of readouts, in turn."""
    stages: dict[int, list[int]] = defaultdict(list)
    reached: dict[int, int] = {}
    for i, op in enumerate(ops):
        stage = max(3 * op.batch, *(reached.get(q, 0) for q in op.qubits))
        stage += (_STAGES.get(op.name, 1) - stage) % 3
        stages[stage].append(i)
        reached.update(dict.fromkeys(op.qubits, stage + (op.name in COLLAPSES)))
    return [stages[stage] for stage in sorted(stages)]


def reuse_ancillas(ops: Sequence[Op], times: Sequence[int], first: int) -> tuple[list[Op], int]:
    """Moves the ancillas onto as few qubits as the times allow, and counts those.

    The qubits from first on are ancillas, each in use from a reset to the next readout.
    """
    lives: dict[int, int] = {}  # an ancilla's latest reset
    ends: dict[int, int] = {}
    for i, op in enumerate(ops):
        if op.name == "R" and op.qubits[0] >= first:
            lives[op.qubits[0]] = i
        elif op.name == "M" and op.qubits[0] >= first:
            ends[lives[op.qubits[0]]] = times[i]
    busy: list[tuple[int, int]] = []
    places: dict[int, int] = {}
    for i in sorted(ends, key=times.__getitem__):
        is_free = busy and busy[0][0] < times[i]
        places[i] = heapq.heappop(busy)[1] if is_free else first + len(busy)
        heapq.heappush(busy, (ends[i], places[i]))
    moved, now = [], {}
    for i, op in enumerate(ops):
        if i in places:
            now[op.qubits[0]] = places[i]
        moved.append(op._replace(qubits=tuple(now.get(q, q) for q in op.qubits)))
    return moved, len(busy)


# Timed operations as steps of Stim text, with the noise of a standard model.


@dataclass(frozen=True)
class Step:
    """The lines of one time step, without its TICK, and the readouts that they record in order."""

    lines: list[str] = field(default_factory=list)
    reads: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class Timetable:
    """Operations in program order, and the step of each."""

    ops: Sequence[Op]
    times: Sequence[int]

    @cached_property
    def length(self) -> int:
        return max(self.times, default=-1) + 1

    @cached_property
    def _slow_steps(self) -> set[int]:
        return {t for op, t in zip(self.ops, self.times, strict=True) if op.name in COLLAPSES}

    def steps(
        self,
        noise: StandardNoise,
        *,
        kept: Iterable[int] = (),
        quiet: Collection[int] = (),
        part: range | None = None,
    ) -> dict[int, Step]:
        """The steps in which anything happens, in order.

        A qubit idles while it waits for anything but a reset, since that would erase the noise.

        Args:
            noise: The rates.
            kept: Qubits that also idle after their last operation.
            quiet: Operations that are free of noise, as is the wait for them.
            part: Only these operations, with their qubits numbered in order of appearance.
        """
        gates: dict[int, dict[tuple[str, bool], list[int]]] = defaultdict(lambda: defaultdict(list))
        free: dict[int, int] = {}
        waits = []
        for i in part or range(len(self.ops)):
            op, time = self.ops[i], self.times[i]
            for qubit in op.qubits:
                if op.name != "R" and i not in quiet:
                    waits.append((qubit, range(free.get(qubit, 0), time)))
                free[qubit] = time + op.duration
            if op.name != READY:
                gates[time][op.name, i in quiet].append(i)
        waits += [(qubit, range(free.get(qubit, 0), self.length)) for qubit in kept]
        label = {qubit: number for number, qubit in enumerate(free)} if part else {}
        idle: dict[int, list[int]] = defaultdict(list)
        if noise.p_idle or noise.p_wait:
            total = sum(len(span) for _, span in waits)
            require_int(
                "The number of idle steps, summed over the qubits,", total, 0, MAX_IDLE_STEPS
            )
            for qubit, span in waits:
                for time in span:
                    idle[time].append(label.get(qubit, qubit))

        steps = {time: Step() for time in sorted(gates.keys() | idle.keys())}
        for time, step in steps.items():
            for (name, is_quiet), indices in sorted(gates[time].items()):
                targets = [
                    "!" * self.ops[i].inverted + str(label.get(qubit, qubit))
                    for i in indices
                    for qubit in self.ops[i].qubits
                ]
                step.lines.extend(
                    [line(name, targets)] if is_quiet else _noisy(name, targets, noise)
                )
                step.reads.extend(indices if name == "M" else [])
            if waiting := sorted(idle[time]):
                step.lines.extend(channel("DEPOLARIZE1", waiting, noise.p_idle))
                if time in self._slow_steps:
                    step.lines.extend(channel("DEPOLARIZE1", waiting, noise.p_wait))
        return steps


def _noisy(name: str, targets: list[str], noise: StandardNoise) -> list[str]:
    if name == "M":
        return [line(name, targets, noise.p_meas)]
    after = {"R": ("X_ERROR", noise.p_reset), noise.gate: ("DEPOLARIZE2", noise.p_gate)}
    error, p = after.get(name, ("DEPOLARIZE1", noise.p_single))
    return [line(name, targets), *channel(error, targets, p)]
