"""In which step each operation happens on a device, which has durations and limits.

The steps are filled from the last to the first, so that every qubit is prepared just in time. A
step is led by the first kind in an order of priority that has anything ready, and whatever is no
slower rides along. A slow kind that comes last therefore waits until nothing else can run, which
gathers it into few steps. Every qubit meets its operations in program order.
"""

import bisect
import heapq
import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from qds_stim.circuits.native_gates import READY, NativeOp
from qds_stim.circuits.rules import Machine, kind_of

Priority = tuple[str, ...]

_READOUTS_LAST = ("single", "gate", "reset", "readout")


def priorities(machine: Machine) -> list[Priority]:
    """The orders of priority that are worth a try, with the one to prefer in a tie first."""
    if not machine.mixed_steps:
        return [_READOUTS_LAST]
    orders = [
        _READOUTS_LAST,
        ("gate", "single", "reset", "readout"),
        tuple(sorted(_READOUTS_LAST, key=machine.duration)),
        tuple(sorted(_READOUTS_LAST, key=machine.duration, reverse=True)),
    ]
    # Two orders fill the same steps if they take the distinct durations in the same order.
    distinct: dict[tuple[float, ...], Priority] = {}
    for order in orders:
        distinct.setdefault(tuple(itertools.accumulate(map(machine.duration, order), max)), order)
    return list(distinct.values())


def device_schedule(
    ops: Sequence[NativeOp],
    machine: Machine,
    priority: Priority,
    *,
    first: Iterable[int] = (),
    last: Iterable[int] = (),
) -> list[int]:
    """The step of each operation. No step is empty.

    Args:
        ops: In program order.
        machine: The durations and the limits.
        priority: The four kinds of operation, in the order in which they lead a step.
        first: Resets that belong in the first step.
        last: Readouts that belong in the last step.
    """
    latest: dict[int, int] = {}
    before: list[list[int]] = []
    for i, op in enumerate(ops):
        before.append([latest[wire] for wire in op.wires if wire in latest])
        latest.update(dict.fromkeys(op.wires, i))
    kinds = [READY if op.name == READY else kind_of(op.name) for op in ops]
    times = _as_late_as_possible(kinds, before, machine, priority)
    end = max((time for time, kind in zip(times, kinds, strict=True) if kind != READY), default=0)
    _read_early(kinds, before, times, machine)
    for i in first:
        times[i] = 0
    for i in last:
        times[i] = end
    used = sorted({time for time, kind in zip(times, kinds, strict=True) if kind != READY})
    return [bisect.bisect_left(used, time) for time in times]


def _as_late_as_possible(
    kinds: Sequence[str], before: Sequence[list[int]], machine: Machine, priority: Priority
) -> list[int]:
    followers = Counter(itertools.chain(*before))
    ready: dict[str, list[int]] = {kind: [] for kind in (*priority, READY)}  # heaps, latest first
    times, now = [0] * len(kinds), 0

    def place(i: int) -> None:
        times[i] = now
        for j in before[i]:
            followers[j] -= 1
            if not followers[j]:
                heapq.heappush(ready[kinds[j]], -j)

    for i, kind in enumerate(kinds):
        if not followers[i]:
            heapq.heappush(ready[kind], -i)
    while True:
        while ready[READY]:
            place(-heapq.heappop(ready[READY]))
        lead = next((kind for kind in priority if ready[kind]), None)
        if lead is None:
            return [time - now for time in times]
        step = [
            -heapq.heappop(ready[kind])
            for kind in priority
            if _rides_with(kind, lead, machine)
            for _ in range(int(min(len(ready[kind]), machine.room(kind))))
        ]
        now -= 1
        for i in step:
            place(i)


def _rides_with(kind: str, lead: str, machine: Machine) -> bool:
    is_quick = machine.duration(kind) <= machine.duration(lead)
    return kind == lead or (machine.mixed_steps and is_quick)


def _read_early(
    kinds: Sequence[str], before: Sequence[list[int]], times: list[int], machine: Machine
) -> None:
    """Moves readouts, and the one-qubit gates that lead up to them, to the first step that takes
    them at no cost, so that no ancilla waits to be read."""
    held: dict[int, Counter[str]] = defaultdict(Counter)
    for time, kind in zip(times, kinds, strict=True):
        if kind != READY:
            held[time][kind] += 1
    with_room = {
        kind: [
            time
            for time, step in sorted(held.items())
            if step[kind] < machine.room(kind) and any(_rides_with(kind, k, machine) for k in step)
        ]
        for kind in ("single", "readout")
    }
    movable = {i for i, kind in enumerate(kinds) if kind == "readout"}
    movable |= {j for i in movable for j in before[i] if kinds[j] == "single"}
    for i, kind in enumerate(kinds):
        if kind != READY and i not in movable:
            continue
        earliest = max((times[j] + (kinds[j] != READY) for j in before[i]), default=0)
        if kind == READY:
            times[i] = earliest
            continue
        steps = with_room[kind]
        at = bisect.bisect_left(steps, earliest)
        if at < len(steps) and steps[at] < times[i]:
            times[i] = steps[at]
            held[times[i]][kind] += 1
            if held[times[i]][kind] >= machine.room(kind):
                del steps[at]
