"""Designed plans against BCH and repetition. Every rate comes from `estimate`.

A plan whose file exists is kept, so delete the file to search for it afresh.
"""

import itertools
import sys
from pathlib import Path
from typing import Any

import qds_stim as qds
from results import tools
from results.tools import Row, where

HERE = Path(__file__).parent
P_MEAS = 1e-3
P_DATA = {"steane": 1e-4, "surface:5": 1e-3}
SPARSE = {"max_weight": 8, "split_css": True}
# Each plan's code, seconds of search and budget.
PLANS: dict[str, tuple[str, float, dict[str, Any]]] = {
    **{f"steane_{n}": ("steane", 3, {"max_measurements": n}) for n in (9, 12, 17, 21, 30)},
    "steane_18_gates_72": ("steane", 3, {"max_measurements": 18, "max_total_weight": 72}),
    "steane_21_fault_tolerant": ("steane", 3, {"max_measurements": 21, "fault_tolerant": True}),
    **{f"surface5_{n}": ("surface:5", 8, {"max_measurements": n, **SPARSE}) for n in (36, 48, 60)},
    "surface5_72": ("surface:5", 45, {"max_measurements": 72, **SPARSE}),
    "surface5_gates_240": ("surface:5", 45, {"max_total_weight": 240, **SPARSE}),
    "surface5_gates_400": ("surface:5", 20, {"max_total_weight": 400, **SPARSE}),
    "surface7_144": ("surface:7", 45, {"max_measurements": 144, **SPARSE}),
    "surface9_240": ("surface:9", 45, {"max_measurements": 240, **SPARSE}),
    "bb72_180": ("bb:72", 30, {"max_measurements": 180, "max_weight": 12, "split_css": True}),
}
SPLIT_1, SPLIT_2, SPLIT_3 = ({"tolerate": faults, "split_css": True} for faults in (1, 2, 3))
TOLERANT: dict[str, tuple[str, float, dict[str, Any]]] = {
    "five_qubit_tolerates_1": ("five_qubit", 2, {"tolerate": 1}),
    "steane_tolerates_1": ("steane", 5, {"tolerate": 1}),
    "steane_tolerates_1_split": ("steane", 2, SPLIT_1),
    "color5_tolerates_2": ("color:5", 15, SPLIT_2 | {"max_weight": 6}),
    "color5_tolerates_2_budget": ("color:5", 30, SPLIT_2 | {"max_measurements": 40}),
    "surface5_tolerates_2": ("surface:5", 60, SPLIT_2 | {"max_weight": 8}),
    "surface5_tolerates_2_weight_4": ("surface:5", 40, SPLIT_2 | {"max_weight": 4}),
    "surface5_tolerates_2_budget": ("surface:5", 30, SPLIT_2 | {"max_measurements": 48}),
    "golay_tolerates_3": ("golay", 420, {"tolerate": 3}),
    "golay_tolerates_3_weight_8": ("golay", 120, SPLIT_3 | {"max_weight": 8}),
}
TWO_STEPS = ("qds-two-step", "qds-two-step-soft")


def point(job: Row) -> Row:
    if job["sm"] in PLANS:
        code = qds.StabilizerCode.from_name(job["code"])
        plan = qds.MeasurementPlan.from_file(code, HERE / "plans" / f"{job['sm']}.txt")
    else:
        plan = tools.plan_for(job)
    noise = qds.PhenomenologicalNoise(p_data=job["p_data"], p_meas=job["p_meas"])
    circuit = qds.single_shot_circuit(plan, noise, extraction="mpp")
    seconds = 10 if job["failure"] == "syndrome" else 4
    found = qds.estimate(
        circuit, job["decoder"], failure=job["failure"], seconds=seconds, precision=0.02
    )
    return {"t": plan.t, "t_is_bound": int(plan.t_is_bound)} | tools.outcome(plan, found)


def search() -> None:
    for name, (code, seconds, options) in (PLANS | TOLERANT).items():
        if not (path := HERE / "plans" / f"{name}.txt").exists():
            noise = qds.PhenomenologicalNoise(p_data=0, p_meas=P_MEAS) if name in PLANS else None
            code_object = qds.StabilizerCode.from_name(code)
            design = qds.design_plan(code_object, noise, seconds=seconds, **options)
            design.plan.to_file(path)
            print(name, "was cut short" * design.cut_short, file=sys.stderr)


def measure() -> None:
    search()
    designed = [(code, name) for name, (code, *_) in PLANS.items()]
    copies = [(code, "repeat:3") for code in dict.fromkeys(code for code, _ in designed)]
    # At 1e-3 the large plans fail too seldom to estimate, so they are also shown at 4e-3.
    jobs = [
        {
            "code": code,
            "sm": sm,
            "p_data": 0,
            "p_meas": p,
            "decoder": "qds-two-step-soft",
            "failure": "syndrome",
        }
        for code, sm in [*designed, *copies, ("steane", "bch:3")]
        for p in ([P_MEAS] if code in P_DATA else [P_MEAS, 4e-3])
    ]
    tools.write_rows(HERE / "syndrome_errors.csv", tools.in_parallel(point, jobs))

    jobs = []
    for code, p_data in P_DATA.items():
        joint = "qds-exact" if code == "steane" else "pymatching"
        own = [*TWO_STEPS, *["qds-exact"] * (code == "steane")]
        families = {
            "designed": ([sm for c, sm in designed if c == code and "tolerant" not in sm], own),
            "bch": ([f"bch:{t}" for t in (1, 2, 3, 5)], own),
            "repeat": ([f"repeat:{c}" for c in (1, 3, 5)], ["qds-two-step", joint]),
        }
        for family, (names, decoders) in families.items():
            jobs += [
                {"code": code, "family": family, "sm": sm, "split": int(code != "steane")}
                | {"p_data": p_data, "p_meas": P_MEAS, "decoder": decoder, "failure": "logical"}
                for sm, decoder in itertools.product(names, decoders)
            ]
    tools.write_rows(HERE / "logical.csv", tools.in_parallel(point, jobs))


def draw() -> None:
    rows = where(tools.read_rows(HERE / "logical.csv"), code="surface:5")
    curves = {
        "designed": [
            row
            for row in where(rows, family="designed", decoder="qds-two-step")
            if "gates" not in row["sm"]
        ],
        "bch": where(rows, family="bch", decoder="qds-two-step"),
        "repeat": where(rows, family="repeat", decoder="pymatching"),
    }
    # A plan is beaten by one that fails less often with no more measurements.
    title = tools.claim(
        "For as many measurements, designed plans and BCH beat three or five copies",
        (
            any(
                tools.beats(r, row) and r["measurements"] <= row["measurements"] for r in curves[sm]
            )
            for sm, row in itertools.product(("designed", "bch"), curves["repeat"][1:])
        ),
    )
    shown = ("decoder", "measurements", "rate", "low", "high")
    qds.plot(
        [{"sm": sm} | {key: row[key] for key in shown} for sm in curves for row in curves[sm]],
        HERE / "logical.png",
        x="measurements",
        title=title,
        caption="Single-shot correction on the distance-5 surface code, under phenomenological "
        "noise with p_data = p_meas = 0.001. Each point is a plan, with X and Z encoded apart. "
        "The bars, which are 95% intervals, are smaller than the markers.",
    )


if __name__ == "__main__":
    tools.run_study(measure, draw)
