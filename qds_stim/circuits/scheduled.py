"""Rounds whose measurements run side by side."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import stim

from qds_stim.circuits.gadgets import Setting, Stabilizer
from qds_stim.circuits.noise import StandardNoise
from qds_stim.circuits.redrawn_cats import accepted_errors, error_lines
from qds_stim.circuits.stim_text import channel, line
from qds_stim.circuits.timetable import Step, Timetable, Translator, reuse_ancillas, schedule
from qds_stim.circuits.writer import Writer
from qds_stim.errors import InputError, require_int
from qds_stim.limits import MAX_SCHEDULED_WEIGHT

# One round, laid out in time and on ancillas.

# A batch's ancillas idle for as long as it lasts, and each new batch makes the data wait. Under
# SI1000 the two costs balance when the busiest data qubit has about this many gates in a batch.
_BATCH_GATES = 20


@dataclass(frozen=True)
class Measurement:
    """Where one stabilizer's operations are in the round.

    Attributes:
        preparation: If the cat is checked, all its operations up to and including READY.
    """

    preparation: range
    checks: list[int]
    coupling: list[int]
    readouts: list[int]


@dataclass(frozen=True)
class Round:
    """A scheduled round.

    Attributes:
        data_readouts: The operation that reads each data qubit, if the round ends with that.
        pending: The one-qubit gates that the data is still owed afterwards.
    """

    timetable: Timetable
    measurements: list[Measurement]
    data_readouts: list[int]
    pending: dict[int, str]


@dataclass(frozen=True)
class Layout:
    """What all the rounds of a circuit share."""

    stabilizers: list[Stabilizer]
    setting: Setting
    noise: StandardNoise
    n: int

    def round(self, pending: dict[int, str], reset: str | None, read: str | None) -> Round:
        """A round that may also reset the data first, and read it last, in the given bases."""
        most, needed = self.setting.max_ancillas, max(map(self._ancillas, self.stabilizers))
        if most is not None and most < needed:
            raise InputError(
                f"max_ancillas is {most}, but one measurement of this plan needs {needed} ancillas."
            )
        found, used = self._round(pending, reset, read, None)
        return found if most is None or used <= most else self._round(pending, reset, read, most)[0]

    def _round(
        self, pending: dict[int, str], reset: str | None, read: str | None, most: int | None
    ) -> tuple[Round, int]:
        first, out = self.setting.first_ancilla, Translator(self.noise.gate, pending)
        wires = itertools.cycle(range(first, first + most)) if most else itertools.count(first)
        resets = [out.reset(qubit, reset) for qubit in range(self.n)] if reset else []
        measurements = []
        for stabilizer, batch in zip(self.stabilizers, self._batches(most), strict=True):
            out.batch = batch
            measurements.append(self._measure(out, stabilizer, wires))
        reads = [out.read(qubit, read) for qubit in range(self.n)] if read else []
        groups = [resets, *(measurement.coupling for measurement in measurements)]
        gathered = self.noise.gate == "CZ" or self.noise.p_wait > 0
        times = schedule(out.ops, groups, gathered=gathered)
        last = max(times)
        for i in reads:
            times[i] = last
        ops, used = reuse_ancillas(out.ops, times, first)
        return Round(Timetable(ops, times), measurements, reads, out.pending), used

    def _has_cat(self, stabilizer: Stabilizer) -> bool:
        return self.setting.extraction != "bare" and bool(stabilizer.factors)

    def _ancillas(self, stabilizer: Stabilizer) -> int:
        if not self._has_cat(stabilizer):
            return 1
        recipe = self.setting.recipe(stabilizer)
        return recipe.weight + recipe.checks

    def _batches(self, most: int | None) -> Iterator[int]:
        """Cuts the plan into even runs, and cuts again wherever the ancillas run out."""
        gates: Counter[int] = Counter()
        depths = [1]
        for stabilizer in self.stabilizers:
            gates.update(qubit for _, qubit in stabilizer.factors)
            depths.append(max([depths[-1], *(gates[qubit] for _, qubit in stabilizer.factors)]))
        runs = -(-depths[-1] // _BATCH_GATES)
        batch = run = used = 0
        for stabilizer, depth in zip(self.stabilizers, depths[1:], strict=True):
            needed, now = self._ancillas(stabilizer), (depth - 1) * runs // depths[-1]
            if now > run or (most and used + needed > most):
                batch, run, used = batch + 1, now, 0
            used += needed
            yield batch

    def _measure(
        self, out: Translator, stabilizer: Stabilizer, wires: Iterator[int]
    ) -> Measurement:
        start, checks = len(out.ops), []
        if self._has_cat(stabilizer):
            recipe = self.setting.recipe(stabilizer)
            at: dict[int, int] = {}
            for name, *qubits in recipe.steps:
                if name == "CX":
                    out.controlled("X", at[qubits[0]], at[qubits[1]])
                elif name == "CHECK":
                    checks.append(out.read(at[qubits[0]]))
                else:
                    at[qubits[0]] = next(wires)
                    out.reset(at[qubits[0]], "X" if name == "RX" else "Z")
            controls = ancillas = [at[qubit] for qubit in range(recipe.weight)]
        else:
            ancillas = [next(wires)]
            controls = ancillas * len(stabilizer.factors)
            out.reset(ancillas[0], "X")
        preparation = range(start, out.ready(ancillas) + 1 if checks else start)
        coupling = [
            out.controlled(pauli, control, qubit)
            for control, (pauli, qubit) in zip(controls, stabilizer.factors, strict=True)
        ]
        readouts = [out.read(a, "X", stabilizer.negative and a == ancillas[0]) for a in ancillas]
        return Measurement(preparation, checks, coupling, readouts)


# Writes rounds whose measurements run side by side.


def write_scheduled(
    out: Writer, stabilizers: list[Stabilizer], setting: Setting, noise: StandardNoise
) -> Sequence[int]:
    """Writes the noisy part of an experiment. Returns the records of the data, if it is read.

    The data is reset in the first step of the first round, and read in the last step of the last.
    """
    weight = sum(len(stabilizer.factors) for stabilizer in stabilizers)
    require_int("The total weight of a scheduled round", weight, 1, MAX_SCHEDULED_WEIGHT)
    d = out.description
    layout = Layout(stabilizers, setting, noise, d.n)
    first = layout.round({}, d.basis, d.basis if d.rounds == 1 else None)
    data = _write(out, first, _steps(layout, first), setting)
    # Every round leaves the data owed the same gates, so the rounds in between are alike.
    if between := max(0, d.rounds - 1 - bool(d.basis)):
        middle = layout.round(first.pending, None, None)
        steps = _steps(layout, middle)
        out.repeat(between, lambda: _write(out, middle, steps, setting))
    if not d.basis and first.pending:
        out.add(["# Back to the code's own basis, without noise."])
        out.add([*(line(name, [q]) for q, name in sorted(first.pending.items())), "TICK"])
    if d.basis and d.rounds > 1:
        last = layout.round(first.pending, None, d.basis)
        data = _write(out, last, _steps(layout, last), setting)
    return data


def _steps(layout: Layout, scheduled: Round) -> list[Step]:
    table, noise, data = scheduled.timetable, layout.noise, range(layout.n)
    is_redrawn = layout.setting.extraction == "cat-redrawn"
    redrawn = [m.preparation for m in scheduled.measurements if m.checks and is_redrawn]
    steps = table.steps(noise, kept=data, quiet={i for part in redrawn for i in part})
    steps[0].lines.extend(channel("DEPOLARIZE1", data, noise.p_data))
    for part in redrawn:
        errors = _accepted_lines(table, part, noise, layout.setting.cat_verification)
        steps[table.times[part[-1]] - 1].lines.extend(errors)
    return list(steps.values())


def _accepted_lines(
    table: Timetable, part: range, noise: StandardNoise, verification: int
) -> list[str]:
    """The noise that these operations and their waits leave on a cat that passes its checks."""
    lines = []
    for step in table.steps(noise, part=part).values():
        lines += [*step.lines, *(f"DETECTOR rec[-{i + 1}]" for i in range(len(step.reads)))]
    order = list(dict.fromkeys(qubit for i in part for qubit in table.ops[i].qubits))
    cat = table.ops[part[-1]].qubits
    errors = _accepted("\n".join(lines), tuple(map(order.index, cat)), verification)
    return error_lines(errors, cat)


@lru_cache(maxsize=256)
def _accepted(preparation: str, cat: tuple[int, ...], verification: int) -> dict[int, float]:
    return dict(accepted_errors(stim.Circuit(preparation), cat, verification))


def _write(out: Writer, scheduled: Round, steps: list[Step], setting: Setting) -> list[int]:
    record: dict[int, int] = {}
    out.add([f"# A noisy round of {len(steps)} steps."])
    for number, step in enumerate(steps):
        records = out.add(["TICK"] * (number > 0) + step.lines, len(step.reads))
        record.update(zip(step.reads, records, strict=True))
    for position, measurement in enumerate(scheduled.measurements):
        if setting.extraction != "cat-redrawn":
            for number, check in enumerate(measurement.checks, 1):
                out.check(position, number, [record[check]])
        out.outcome(position, [record[i] for i in measurement.readouts])
    # The TICK comes last, or a noise library would take the detectors for one more idle step.
    out.add(["SHIFT_COORDS(0, 1)", "TICK"])
    return [record[i] for i in scheduled.data_readouts]
