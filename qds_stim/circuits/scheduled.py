"""Writing rounds whose measurements run side by side."""

from collections.abc import Sequence
from functools import lru_cache

import stim

from qds_stim.circuits.channels import line
from qds_stim.circuits.gadgets import Gadget, Role
from qds_stim.circuits.options import Setting
from qds_stim.circuits.redrawn_cats import accepted_errors, error_lines
from qds_stim.circuits.round_layout import RoundLayout, ScheduledRound
from qds_stim.circuits.timetable import TimeStep, Timetable
from qds_stim.circuits.writer import Writer, side_detector
from qds_stim.errors import require_int
from qds_stim.limits import MAX_SCHEDULED_WEIGHT


def write_scheduled(
    out: Writer, gadgets: Sequence[Gadget], setting: Setting, first_ancilla: int
) -> Sequence[int]:
    """Writes the noisy part of an experiment. Returns the records of the data, if it is read.

    The data is reset in the first step of the first round, and read in the last step of the last.
    """
    weight = setting.plan.total_weight + 2 * sum(gadget.flags for gadget in gadgets)
    require_int("The total weight of a scheduled round", weight, 1, MAX_SCHEDULED_WEIGHT)
    d, machine = out.description, setting.rules.machine
    assert machine
    layout = RoundLayout(gadgets, machine, d.n, first_ancilla, setting.max_ancillas)
    first = layout.round({}, d.basis, d.basis if d.rounds == 1 else None)
    data = _write(out, first, _steps(first, setting))
    # Every round leaves the data owed the same gates, so the rounds in between are alike.
    if between := max(0, d.rounds - 1 - bool(d.basis)):
        middle = layout.round(first.pending, None, None)
        steps = _steps(middle, setting)
        out.repeat(between, lambda: _write(out, middle, steps))
    if not d.basis and first.pending:
        out.add(["# Back to the code's own basis, without noise."])
        out.add([*(line(name, [q]) for q, name in sorted(first.pending.items())), "TICK"])
    if d.basis and d.rounds > 1:
        last = layout.round(first.pending, None, d.basis)
        data = _write(out, last, _steps(last, setting))
    setting.rules.require_qubits(range(out.qubits))
    return data


def _steps(scheduled: ScheduledRound, setting: Setting) -> list[TimeStep]:
    table, rules, data = scheduled.timetable, setting.rules, range(setting.plan.code.n)
    redrawn = [placed.preparation for placed in scheduled.gadgets if placed.gadget.redrawn]
    steps = table.steps(rules, kept=data, quiet={i for part in redrawn for i in part})
    steps[0].lines.extend(rules.errors("data", data))
    for part in redrawn:
        steps[table.times[part[-1]] - 1].lines.extend(_accepted_lines(table, part, setting))
    return list(steps.values())


def _accepted_lines(table: Timetable, part: range, setting: Setting) -> list[str]:
    """The noise that these operations and their waits leave on a cat that passes its checks."""
    lines = []
    for step in table.steps(setting.rules, part=part).values():
        lines += [*step.lines, *(f"DETECTOR rec[-{i + 1}]" for i in range(len(step.reads)))]
    order = list(dict.fromkeys(qubit for i in part for qubit in table.ops[i].qubits))
    cat = table.ops[part[-1]].qubits
    errors = _accepted("\n".join(lines), tuple(map(order.index, cat)), setting.cat_verification)
    return error_lines(errors, cat)


@lru_cache(maxsize=256)
def _accepted(preparation: str, cat: tuple[int, ...], verification: int) -> dict[int, float]:
    return dict(accepted_errors(stim.Circuit(preparation), cat, verification))


def _write(out: Writer, scheduled: ScheduledRound, steps: list[TimeStep]) -> list[int]:
    record: dict[int, int] = {}
    out.qubits = max(out.qubits, scheduled.qubits)
    out.add([f"# A noisy round of {len(steps)} steps."])
    for step in steps:
        records = out.add(step.lines + [step.tick] * (step is not steps[-1]), len(step.reads))
        record.update(zip(step.reads, records, strict=True))
    for position, placed in enumerate(scheduled.gadgets):
        for number, (role, i) in enumerate(placed.sides, 1):
            if not (role is Role.CHECK and placed.gadget.redrawn):
                out.add([side_detector(role, position, number, *out.back([record[i]]))])
        out.outcome(position, [record[i] for i in placed.outcome])
    # The TICK comes last, or a noise library would take the detectors for one more idle step.
    out.add(["SHIFT_COORDS(0, 1)", steps[-1].tick])
    return [record[i] for i in scheduled.data_readouts]
