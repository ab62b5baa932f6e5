"""One round of gadgets that run side by side, laid out in time and on ancillas."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from qds_stim.circuits.gadgets import Gadget, Role
from qds_stim.circuits.native_gates import Translator
from qds_stim.circuits.options import TooFewQubits
from qds_stim.circuits.placement import reuse_ancillas, schedule
from qds_stim.circuits.rules import CONTROLLED_PAULIS, READOUT_BASES, RESET_BASES, Machine
from qds_stim.circuits.timetable import Timetable

# A batch's ancillas idle for as long as it lasts, and each new batch makes the data wait. Under
# SI1000 the two costs balance when the busiest data qubit has about this many gates in a batch.
_BATCH_GATES = 20


@dataclass
class PlacedGadget:
    """Where one gadget's operations are in the round.

    Attributes:
        preparation: If it has checks, all its operations up to and including READY.
        sides: The readouts of its checks and flags.
        coupling: Its two-qubit gates after the preparation.
        outcome: The readouts that make up its outcome.
    """

    gadget: Gadget
    preparation: range = range(0)
    sides: list[tuple[Role, int]] = field(default_factory=list)
    coupling: list[int] = field(default_factory=list)
    outcome: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class ScheduledRound:
    """A round whose operations all have a step and a qubit.

    Attributes:
        data_readouts: The operation that reads each data qubit, if the round ends with that.
        pending: The one-qubit gates that the data is still owed afterwards.
        ancillas: How many it uses.
    """

    timetable: Timetable
    gadgets: list[PlacedGadget]
    data_readouts: list[int]
    pending: dict[int, str]
    ancillas: int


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
        most, needed = self.max_ancillas, max(gadget.ancillas for gadget in self.gadgets)
        if most is not None and most < needed:
            raise TooFewQubits(
                f"max_ancillas is {most}, but one measurement of this plan needs {needed} ancillas."
            )
        found = self._round(pending, reset, read, None)
        fits = most is None or found.ancillas <= most
        return found if fits else self._round(pending, reset, read, most)

    def _round(
        self, pending: dict[int, str], reset: str | None, read: str | None, most: int | None
    ) -> ScheduledRound:
        first, out = self.first_ancilla, Translator(self.machine.gate, pending)
        wires = itertools.cycle(range(first, first + most)) if most else itertools.count(first)
        resets = [out.reset(qubit, reset) for qubit in range(self.n)] if reset else []
        placed, groups = [PlacedGadget(gadget) for gadget in self.gadgets], [resets]
        pairs = zip(self._batches(most), placed, strict=True)
        for batch, members in itertools.groupby(pairs, key=lambda pair: pair[0]):
            out.batch = batch
            groups += _translate_batch(out, [member for _, member in members], wires)
        reads = [out.read(qubit, read) for qubit in range(self.n)] if read else []
        times = schedule(out.ops, groups, gathered=self.machine.gathers)
        last = max(times)
        for i in reads:
            times[i] = last
        ops, used = reuse_ancillas(out.ops, times, first)
        return ScheduledRound(Timetable(ops, times), placed, reads, out.pending, used)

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


def _translate_batch(
    out: Translator, batch: Sequence[PlacedGadget], wires: Iterator[int]
) -> list[list[int]]:
    """Translates gadgets in turn, or layer by layer if they all have layers. Returns the sets of
    gates that should come close together."""
    translations = [_translate(out, placed, wires) for placed in batch]
    layers: dict[int, list[int]] = defaultdict(list)
    if len(batch) > 1 and all(placed.gadget.layers for placed in batch):
        turns = sorted(
            (layer, i) for i, placed in enumerate(batch) for layer in placed.gadget.layers
        )
        for layer, i in turns:
            layers[layer].append(next(translations[i]))
    for translation in translations:
        list(translation)
    return list(layers.values()) or [placed.coupling for placed in batch]


def _translate(out: Translator, placed: PlacedGadget, wires: Iterator[int]) -> Iterator[int]:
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
