"""The memories of the study: split plans under circuit noise, with redrawn tree cats."""

from pathlib import Path

import sinter

import qds_stim as qds
from results import tools

PLANS = Path(__file__).parent.parent / "design" / "plans"
FAULTS = {"color:5": 2, "surface:5": 2, "golay": 3}  # (distance - 1) // 2
IDLE_SHARES = (0, 0.1)  # of p
CYCLES = 8
STOPPING = ("qds-shor", "qds-adaptive")


def plan_of(code_name: str, sm: str) -> qds.MeasurementPlan:
    code, stem = qds.StabilizerCode.from_name(code_name), code_name.replace(":", "")
    if sm.startswith("designed"):
        ending = "_budget" * (sm != "designed")
        path = PLANS / f"{stem}_tolerates_{FAULTS[code_name]}{ending}.txt"
        return qds.MeasurementPlan.from_file(code, path)
    return qds.MeasurementPlan.from_name(code, sm, split_css=True)


def memory(code: str, sm: str, decoder: str, rounds: int, p: float, idle: float) -> sinter.Task:
    plan = plan_of(code, sm)
    circuit = qds.memory_circuit(
        plan,
        qds.CircuitNoise.from_p(p, p_idle=idle * p),
        rounds=rounds,
        extraction="cat-redrawn",
        cat_verification=FAULTS[code],
        cat_preparation="tree",
    )
    settings = {"code": code, "sm": sm, "rounds": rounds, "p": p, "idle": idle}
    costs = {"measurements": plan.measurements, "gates": plan.total_weight}
    return tools.task(circuit, decoder, **settings, **costs, observables=2)


def by_cycle(code: str, p: float) -> list[sinter.Task]:
    """A cycle is one round of an encoded plan, or at least T + 1 plain rounds."""
    # No BCH plan for the Golay code both tolerates 3 and fits the decoder's tables.
    encoded = ["bch:5"] if code == "golay" else ["bch:3", "repeat:4", "designed for a budget"]
    schemes = [(sm, "qds-lookup", CYCLES) for sm in ("designed", *encoded)]
    schemes += [("none", decoder, CYCLES * (FAULTS[code] + 1)) for decoder in STOPPING]
    return [memory(code, *scheme, p, idle) for scheme in schemes for idle in IDLE_SHARES]
