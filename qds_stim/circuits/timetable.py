"""Operations that have their times, as steps of Stim text with noise."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from qds_stim.circuits.native_gates import COLLAPSES, READY, NativeOp
from qds_stim.circuits.rules import NOISELESS, Machine, NoiseRules, kind_of
from qds_stim.errors import require_int
from qds_stim.limits import MAX_IDLE_STEPS

TIME_TAG = "time="  # on a device, each TICK says how long the step before it took


@dataclass(frozen=True)
class TimeStep:
    """The lines of one time step, without its TICK, and the readouts that they record in order."""

    tick: str
    lines: list[str] = field(default_factory=list)
    reads: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class Timetable:
    """Operations in program order, and the step of each."""

    ops: Sequence[NativeOp]
    times: Sequence[int]
    machine: Machine

    @cached_property
    def length(self) -> int:
        ends = (time + op.duration for op, time in zip(self.ops, self.times, strict=True))
        return max(ends, default=0)

    @cached_property
    def durations(self) -> list[float]:
        """A step lasts as long as its longest operation."""
        if not self.machine.durations:
            return [1] * self.length
        longest = [0.0] * self.length
        for name, time in {(op.name, t) for op, t in zip(self.ops, self.times, strict=True)}:
            if name != READY:
                longest[time] = max(longest[time], self.machine.duration(kind_of(name)))
        return longest

    def _tick(self, time: int) -> str:
        return f"TICK[{TIME_TAG}{self.durations[time]:.12g}]" if self.machine.durations else "TICK"

    @cached_property
    def _slow_steps(self) -> set[int]:
        return {t for op, t in zip(self.ops, self.times, strict=True) if op.name in COLLAPSES}

    def steps(
        self,
        rules: NoiseRules,
        *,
        kept: Iterable[int] = (),
        quiet: Collection[int] = (),
        part: range | None = None,
    ) -> dict[int, TimeStep]:
        """The steps in which anything happens, in order.

        A qubit idles while it waits for anything but a reset, since that would erase the noise. It
        also idles for the rest of a step that outlasts its own operation.

        Args:
            rules: The noise.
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
        if rules.idling_is_noisy:
            total = sum(len(span) for _, span in waits)
            require_int(
                "The number of idle steps, summed over the qubits,", total, 0, MAX_IDLE_STEPS
            )
            for qubit, span in waits:
                for time in span:
                    idle[time].append(label.get(qubit, qubit))

        rules = rules.renumbered(label) if part else rules
        steps = {time: TimeStep(self._tick(time)) for time in sorted(gates.keys() | idle.keys())}
        for time, step in steps.items():
            lasts = self.durations[time]
            for (name, is_quiet), indices in sorted(gates[time].items()):
                ops = [self.ops[i] for i in indices]
                qubits = [label.get(qubit, qubit) for op in ops for qubit in op.qubits]
                inverted = {label.get(op.qubits[0], op.qubits[0]) for op in ops if op.inverted}
                step.lines.extend((NOISELESS if is_quiet else rules).noisy(name, qubits, inverted))
                step.reads.extend(indices if name == "M" else [])
                if not is_quiet and (rest := lasts - self.machine.duration(kind_of(name))):
                    step.lines.extend(rules.errors("idle", qubits, time=rest))
            if waiting := sorted(idle[time]):
                step.lines.extend(rules.errors("idle", waiting, time=lasts))
                if time in self._slow_steps:
                    step.lines.extend(rules.errors("wait", waiting))
        return steps
