"""One round of gadgets that run side by side, laid out in time and on ancillas."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from qds_stim.circuits.device_placement import Priority, device_schedule, priorities
from qds_stim.circuits.gadgets import Gadget, Role
from qds_stim.circuits.native_gates import READY, NativeOp, NativeTranslator
from qds_stim.circuits.options import TooFewQubits
from qds_stim.circuits.placement import reuse_ancillas, schedule
from qds_stim.circuits.rules import CONTROLLED_PAULIS, READOUT_BASES, RESET_BASES, Machine
from qds_stim.circuits.timetable import Timetable

# A batch's ancillas idle for as long as it lasts, and each new batch makes the data wait. Under
# SI1000 the two costs balance when the busiest data qubit has about this many gates in a batch.
_BATCH_GATES = 20
# An error on a waiting ancilla mostly spoils one outcome, where one on the data stays.
_ANCILLA_WEIGHT = 0.5


@dataclass
class PlacedGadget:
    """Where one gadget's operations are in the round.

    Attributes:
        preparation: If it has checks, all its operations up to and including READY.
        sides: The readouts of its checks and flags.
        coupling: Its two-qubit gates after the preparation.
        outcome: The readouts that make up its outcome.
        wires: Those that its ancillas were on.
    """

    gadget: Gadget
    preparation: range = range(0)
    sides: list[tuple[Role, int]] = field(default_factory=list)
    coupling: list[int] = field(default_factory=list)
    outcome: list[int] = field(default_factory=list)
    wires: set[int] = field(default_factory=set)


@dataclass(frozen=True)
class ScheduledRound:
    """A round whose operations all have a step and a qubit.

    Attributes:
        data_readouts: The operation that reads each data qubit, if the round ends with that.
        pending: The one-qubit gates that the data is still owed afterwards.
        qubits: One more than the highest that it uses.
    """

    timetable: Timetable
    gadgets: list[PlacedGadget]
    data_readouts: list[int]
    pending: dict[int, str]
    qubits: int


@dataclass(frozen=True)
class RoundLayout:
    """What all the rounds of a circuit share."""

    gadgets: Sequence[Gadget]
    machine: Machine
    n: int
    first_ancilla: int
    max_ancillas: int | None

    def round(self, pending: dict[int, str], reset: str | None, read: str | None) -> ScheduledRound:
        """A round that may also reset the data first, and read it last, in the given bases."""
        most, priority = self._choice
        found = self._round(pending, reset, read, most, priority)
        return (
            found if self._fits(found) else self._round(pending, reset, read, self._most, priority)
        )

    @cached_property
    def _needed(self) -> int:
        return max(gadget.ancillas for gadget in self.gadgets)

    @cached_property
    def _most(self) -> int | None:
        """The most ancillas that a round may use."""
        machine, asked, needed = self.machine, self.max_ancillas, self._needed
        if machine.qubits is not None and machine.qubits < self.n + needed:
            raise TooFewQubits(
                f"{machine.source} has {machine.qubits} qubits, but this scheme needs "
                f"{self.n + needed}: {self.n} for the data and {needed} for one measurement."
            )
        if asked is not None and asked < needed:
            raise TooFewQubits(
                f"max_ancillas is {asked}, but one measurement of this plan needs {needed} "
                f"ancillas, which makes {self.n + needed} qubits."
            )
        spare = None if machine.qubits is None else machine.qubits - self.n
        return min((limit for limit in (asked, spare) if limit is not None), default=None)

    def _fits(self, found: ScheduledRound) -> bool:
        return self._most is None or found.qubits <= self.first_ancilla + self._most

    @cached_property
    def _choice(self) -> tuple[int | None, Priority]:
        """How many ancillas to cycle through, if not fresh ones, and what to run first.

        Fewer ancillas make a round longer, but each waits less. On a device this tries ever fewer,
        and takes the round in which qubits wait least. The rates play no part, so a sweep of p has
        one schedule.
        """
        allowed, total = self._most, sum(gadget.resets for gadget in self.gadgets)
        if not self.machine.durations:
            return None, ()
        costs: dict[tuple[int | None, Priority], float] = {}

        def cost(most: int | None, priority: Priority) -> float:
            if (most, priority) not in costs:
                costs[most, priority] = self._waiting(self._round({}, None, None, most, priority))
            return costs[most, priority]

        choices = priorities(self.machine)
        most = allowed if allowed and allowed < total else None
        first = min(choices, key=lambda priority: cost(most, priority))
        turns, misses = 1, 0
        while misses < 2 and turns < len(self.gadgets):
            turns = min(turns + max(1, turns // 2), len(self.gadgets))
            fewer = -(-total // turns) + self._needed - 1
            if fewer < (most or total):
                is_better = cost(fewer, first) < cost(most, first)
                most, misses = (fewer, 0) if is_better else (most, misses + 1)
        return most, min(choices, key=lambda priority: cost(most, priority))

    def _waiting(self, found: ScheduledRound) -> float:
        """For how long qubits hold a state in the round, summed over them."""
        table = found.timetable
        clock, held = [0.0, *itertools.accumulate(table.durations)], 0.0
        for op, time in zip(table.ops, table.times, strict=True):
            held += clock[time] if op.name == "M" else -clock[time + 1] if op.name == "R" else 0
        # Rounded so that the unit of time cannot break a tie.
        return float(f"{self.n * clock[-1] + _ANCILLA_WEIGHT * held:.9g}")

    def _round(
        self,
        pending: dict[int, str],
        reset: str | None,
        read: str | None,
        most: int | None,
        priority: Priority,
    ) -> ScheduledRound:
        first, out = self.first_ancilla, NativeTranslator(self.machine.gate, pending)
        wires = itertools.cycle(range(first, first + most)) if most else itertools.count(first)
        resets = [out.reset(qubit, reset) for qubit in range(self.n)] if reset else []
        placed, groups = [PlacedGadget(gadget) for gadget in self.gadgets], [resets]
        pairs = zip(self._batches(most), placed, strict=True)
        for batch, members in itertools.groupby(pairs, key=lambda pair: pair[0]):
            out.batch = batch
            groups += self._translate_batch(out, [member for _, member in members], wires)
        reads = [out.read(qubit, read) for qubit in range(self.n)] if read else []
        if self.machine.durations:
            times = device_schedule(out.ops, self.machine, priority, first=resets, last=reads)
        else:
            times = schedule(out.ops, groups, gathered=self.machine.gathers)
            last = max(times)
            for i in reads:
                times[i] = last
        ops, used = reuse_ancillas(out.ops, times, first)
        table = Timetable(ops, times, self.machine)
        return ScheduledRound(table, placed, reads, out.pending, first + used)

    def _translate_batch(
        self, out: NativeTranslator, batch: Sequence[PlacedGadget], wires: Iterator[int]
    ) -> list[list[int]]:
        """Translates gadgets in turn, or layer by layer if they all have layers. Returns the sets
        of gates that should come close together."""
        translations = [_translate(out, placed, wires) for placed in batch]
        layers: dict[int, list[int]] = defaultdict(list)
        gadgets = [placed.gadget for placed in batch if placed.gadget.stabilizer.factors]
        if len(gadgets) > 1 and all(gadget.layers for gadget in gadgets):
            turns = ((layer, i) for i, placed in enumerate(batch) for layer in placed.gadget.layers)
            for layer, i in sorted(turns):
                layers[layer].append(next(translations[i]))
        for translation, placed in zip(translations, batch, strict=True):
            list(translation)
            if self.machine.durations and len(placed.wires) > 1:
                # Its wires are handed on together, or half a gadget might wait out a slow readout.
                out.ops.append(NativeOp(READY, (), out.batch, bits=tuple(placed.wires)))
        return list(layers.values()) or [placed.coupling for placed in batch]

    def _batches(self, most: int | None) -> Iterator[int]:
        """Cuts the plan into even runs, and cuts again wherever the ancillas run out."""
        gates: Counter[int] = Counter()
        depths = [1]
        for gadget in self.gadgets:
            support = [qubit for _, qubit in gadget.stabilizer.factors]
            gates.update(support)
            depths.append(max([depths[-1], *(gates[qubit] for qubit in support)]))
        runs = -(-depths[-1] // _BATCH_GATES)
        batch = run = used = 0
        for gadget, depth in zip(self.gadgets, depths[1:], strict=True):
            now = (depth - 1) * runs // depths[-1]
            if now > run or (most and used + gadget.resets > most):
                batch, run, used = batch + 1, now, 0
            used += gadget.resets
            yield batch


def _translate(out: NativeTranslator, placed: PlacedGadget, wires: Iterator[int]) -> Iterator[int]:
    """Adds a gadget's operations and notes where they are. It pauses after each two-qubit gate."""
    gadget, start = placed.gadget, len(out.ops)
    at: dict[int, int] = {}  # the wire of each living ancilla
    alive: set[int] = set()
    for done, (name, qubits, role) in enumerate(gadget.operations, 1):
        first = qubits[0]
        if name in CONTROLLED_PAULIS:
            index = out.controlled(name[1], at.get(first, first), at.get(qubits[1], qubits[1]))
            if done > gadget.prepared:
                placed.coupling.append(index)
            yield index
        elif name in RESET_BASES:
            at[first] = next(itertools.filterfalse(alive.__contains__, wires))
            alive.add(at[first])
            placed.wires.add(at[first])
            out.reset(at[first], RESET_BASES[name])
        elif role is None:
            out.rotate(name, at.get(first, first))
        else:
            alive.remove(at[first])
            inverted = role is Role.OUTCOME and gadget.stabilizer.negative and not placed.outcome
            index = out.read(at.pop(first), READOUT_BASES[name], inverted)
            if role is Role.OUTCOME:
                placed.outcome.append(index)
            else:
                placed.sides.append((role, index))
            if done == gadget.prepared:
                placed.preparation = range(start, out.ready([at[q] for q in gadget.cat]) + 1)
