"""In which step each operation happens, and on which ancilla.

Every qubit meets its operations in program order.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Sequence

from qds_stim.circuits.native_gates import COLLAPSES, NativeOp

_STAGES = {"R": 0, "M": 2}  # within a batch, with the gates between


def schedule(
    ops: Sequence[NativeOp], groups: Iterable[Sequence[int]], *, gathered: bool
) -> list[int]:
    """The step of each operation.

    Args:
        ops: In program order.
        groups: Sets of operations that should come close together. Each set ends as early as it
            can, and all that leads up to it comes just in time.
        gathered: Whether each batch has one step of resets, then its gates, then one of readouts.
    """
    stages = _stages(ops) if gathered else [range(len(ops))]
    times, wires, durations = [0] * len(ops), [op.wires for op in ops], [op.duration for op in ops]

    def advance(stage: Sequence[int], start: int, fixed: Sequence[str] = ()) -> int:
        free: dict[int, int] = defaultdict(lambda: start)
        for i in stage:
            if ops[i].name not in fixed:
                times[i] = max(map(free.__getitem__, wires[i]))
            for wire in wires[i]:
                free[wire] = times[i] + durations[i]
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
            latest = min(needed.get(q, end) for q in wires[i]) - durations[i]
            times[i] = min(latest, deadlines.get(i, end))
            for wire in wires[i]:
                needed[wire] = times[i]
        advance(stage, start, fixed=("R", "CX", "CZ"))  # so that no readout waits
    return times


def _stages(ops: Sequence[NativeOp]) -> list[Sequence[int]]:
    """Runs of resets, of gates and of readouts, in turn."""
    stages: dict[int, list[int]] = defaultdict(list)
    reached: dict[int, int] = {}
    for i, op in enumerate(ops):
        stage = max(3 * op.batch, *(reached.get(q, 0) for q in op.wires))
        stage += (_STAGES.get(op.name, 1) - stage) % 3
        stages[stage].append(i)
        reached.update(dict.fromkeys(op.wires, stage + (op.name in COLLAPSES)))
    return [stages[stage] for stage in sorted(stages)]


def reuse_ancillas(
    ops: Sequence[NativeOp], times: Sequence[int], first: int
) -> tuple[list[NativeOp], int]:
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
