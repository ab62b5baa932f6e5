"""What one round costs in time, qubits and operations."""

from collections import Counter
from dataclasses import dataclass, replace

import stim

from qds_stim.circuits.experiments import describe, write_rounds
from qds_stim.circuits.noise import NoiseModel
from qds_stim.circuits.options import resolve_setting
from qds_stim.circuits.writer import Writer
from qds_stim.plans.plan import MeasurementPlan


@dataclass(frozen=True)
class RoundCost:
    """A round in the middle of a memory.

    Attributes:
        steps: The time steps in which anything is done.
        qubits: The data qubits and the ancillas, without a memory's reference qubits.
        gates: The two-qubit gates, including those that prepare and check cats.
    """

    steps: int
    qubits: int
    gates: int
    one_qubit_gates: int
    resets: int
    readouts: int


def round_cost(
    plan: MeasurementPlan,
    noise: NoiseModel,
    extraction: str = "cat",
    cat_verification: int | None = None,
    cat_preparation: str | None = None,
    max_ancillas: int | None = None,
    flag_distance: int | None = None,
) -> RoundCost:
    """Counted on the circuit itself. A redrawn cat costs as much as one attempt at a checked one.

    >>> from qds_stim import StabilizerCode, StandardNoise
    >>> plan = MeasurementPlan.from_name(StabilizerCode.from_name("surface:5"), "none")
    >>> cost = round_cost(plan, StandardNoise.sd6(1e-3), "bare")
    >>> cost.gates, cost.readouts
    (80, 24)
    """
    options = (extraction, cat_verification, cat_preparation, max_ancillas, flag_distance)
    setting = resolve_setting(plan, noise, "memory", *options)
    gadgets = [replace(gadget, redrawn=()) for gadget in setting.gadgets()]
    out = Writer(describe(setting, gadgets, 3))
    write_rounds(out, gadgets, setting, plan.code.n)
    circuit = stim.Circuit("\n".join(out.lines))
    (loop,) = (part for part in circuit if isinstance(part, stim.CircuitRepeatBlock))
    counts: Counter[str] = Counter()
    ticks, steps, qubits = 0, set(), set(range(plan.code.n))
    for instruction in loop.body_copy():
        assert isinstance(instruction, stim.CircuitInstruction)
        gate = stim.gate_data(instruction.name)
        ticks += gate.name == "TICK"
        if gate.is_unitary or gate.is_reset or gate.produces_measurements:
            groups = instruction.target_groups()
            steps.add(ticks)
            qubits.update(target.value for group in groups for target in group)
            if gate.is_unitary:
                counts["gates" if gate.is_two_qubit_gate else "single"] += len(groups)
            else:
                counts["resets" if gate.is_reset else "readouts"] += len(groups)
    totals = (counts[kind] for kind in ("gates", "single", "resets", "readouts"))
    return RoundCost(len(steps), len(qubits), *totals)
