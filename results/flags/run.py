"""Bare ancillas, flags and cats, on plain, BCH and designed plans: what should measure a code?"""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import sinter
import stim

import qds_stim as qds
from qds_stim.circuits.flag_search import choose_flags
from qds_stim.circuits.round_cost import round_cost
from results import tools
from results.standard_noise.memories import duration
from results.tools import Row, where

HERE = Path(__file__).parent
STATS, COSTS = HERE / "stats.csv", HERE / "costs.csv"
FAULTS = {"steane": 1, "color:5": 2, "golay": 3}  # (distance - 1) // 2
DESIGNED = {
    "steane": "steane_tolerates_1_split.txt",
    "color:5": "color5_tolerates_2_budget.txt",
    "golay": "golay_tolerates_3.txt",
}
# On the Golay code's BCH plan with flags, qds-beam decodes only a few shots a second.
DECODERS = {"steane": "qds-beam", "color:5": "qds-beam", "golay": "qds-sectors"}
NOISES = {"circuit": qds.CircuitNoise.from_p, "si1000": qds.StandardNoise.si1000}
ROUNDS = {"plain": 8, "BCH": 4, "designed": 4}  # about as many measurements in each memory
GADGETS = {"flags": "flag", "cats": "cat-redrawn", "bare": "bare"}
# The schemes are compared at this p, and a slope is taken from there to a second.
COMPARED_AT = {
    ("steane", "circuit"): 1e-3,
    ("steane", "si1000"): 1e-3,
    ("color:5", "circuit"): 2e-3,
    ("color:5", "si1000"): 1e-3,
    ("golay", "circuit"): 2e-3,
    ("golay", "si1000"): 2e-3,
}
ERRORS, MAX_SECONDS = 400, 300  # a run goes on from the stored counts, most of which are fewer
SCHEME = ("code", "noise", "plan", "gadget")
SCHEMES = [
    dict(zip(SCHEME, values, strict=True))
    for values in itertools.product(FAULTS, NOISES, ROUNDS, GADGETS)
]
GOLAY_WITH_FLAGS = {"code": "golay", "noise": "circuit", "plan": "plain", "gadget": "flags"}


def plan_of(scheme: Row) -> qds.MeasurementPlan:
    name = scheme["code"]
    code = qds.StabilizerCode.from_name(name)
    if scheme["plan"] == "designed":
        return qds.MeasurementPlan.from_file(code, HERE.parent / "design/plans" / DESIGNED[name])
    sm = "none" if scheme["plan"] == "plain" else f"bch:{FAULTS[name]}"
    return qds.MeasurementPlan.from_name(code, sm, split_css=True)


def options_of(scheme: Row) -> dict[str, Any]:
    cats = {"cat_verification": FAULTS[scheme["code"]], "cat_preparation": "tree"}
    return {"extraction": GADGETS[scheme["gadget"]]} | (cats if scheme["gadget"] == "cats" else {})


def circuit_of(scheme: Row, p: float, rounds: int) -> stim.Circuit:
    noise = NOISES[scheme["noise"]](p)
    return qds.memory_circuit(plan_of(scheme), noise, rounds=rounds, **options_of(scheme))


def costs(scheme: Row) -> Row:
    """Of one round. Its length is in measurements, or under SI1000 in gate times."""
    plan, noise = plan_of(scheme), NOISES[scheme["noise"]](1e-3)
    cost, length = round_cost(plan, noise, **options_of(scheme)), plan.measurements
    if isinstance(noise, qds.StandardNoise):
        short, long = (duration(circuit_of(scheme, 1e-3, rounds), noise) for rounds in (2, 3))
        length = long - short
    flags = sum(choose_flags(plan).flags) if scheme["gadget"] == "flags" else 0
    counts = {"flags": flags, "qubits": cost.qubits, "gates": cost.gates, "length": length}
    return scheme | {"measurements": plan.measurements} | counts


def memory(scheme: Row, p: float, decoder: str | None = None) -> sinter.Task:
    rounds, decoder = ROUNDS[scheme["plan"]], decoder or DECODERS[scheme["code"]]
    circuit = circuit_of(scheme, p, rounds)
    return tools.task(circuit, decoder, **scheme, p=p, rounds=rounds, observables=2)


def rates_of(scheme: Row) -> tuple[float, float]:
    """The second p is lower, unless failures there would be too rare to count."""
    code, noise, plan, gadget = (scheme[key] for key in SCHEME)
    p = COMPARED_AT[code, noise]
    if code == "steane":
        return p, p / 10
    is_rare = (noise, gadget) == ("circuit", "flags") and (code, plan) != ("color:5", "BCH")
    return p, p * 2 if is_rare else p / 2


def measure() -> None:
    tools.write_rows(COSTS, [costs(scheme) for scheme in SCHEMES])
    tasks = [memory(scheme, p) for scheme in SCHEMES for p in rates_of(scheme)]
    tasks.append(memory(GOLAY_WITH_FLAGS, COMPARED_AT["golay", "circuit"], "qds-beam"))
    tools.collect(tasks, STATS, max_errors=ERRORS, max_seconds=MAX_SECONDS)


def table(rows: list[Row]) -> list[Row]:
    """For each scheme: a round's costs, its rate at one p, and its slope if both p saw failures."""
    lines = []
    for cost in tools.read_rows(COSTS):
        curve = where(rows, **{key: cost[key] for key in SCHEME})
        (shown,) = where(curve, p=COMPARED_AT[cost["code"], cost["noise"]])
        slopes = dict.fromkeys(("slope", "slope_low", "slope_high"), "")
        if all(row["low"] for row in curve):
            slopes = {key: value for key, value in tools.summary(curve).items() if key in slopes}
        numbers = {key: shown[key] for key in ("decoder", "p", "rate", "low", "high")}
        lines.append(cost | numbers | slopes)
    return lines


def flags_win(lines: list[Row]) -> Iterator[bool]:
    """Plain rounds with flags against each scheme without flags, up to distance 5."""
    for best in where([r for r in lines if r["code"] != "golay"], plan="plain", gadget="flags"):
        rivals = where(lines, code=best["code"], noise=best["noise"])
        yield from (tools.beats(best, line) for line in rivals if line["gadget"] != "flags")


def draw() -> None:
    rows = [r for r in tools.rates(STATS, "rounds") if r["decoder"] == DECODERS[r["code"]]]
    lines = table(rows)
    tools.write_rows(HERE / "table.csv", lines)
    title = "At distances 3 and 5, plain rounds with flags beat each plan without flags"
    qds.plot(
        [
            {"sm": f"{r['gadget']}: {r['plan']}", "case": f"{r['code']}, {r['noise']} noise"}
            | {key: r[key] for key in ("p", "rate", "low", "high")}
            for r in rows
        ],
        HERE / "rates.png",
        x="p",
        panel="case",
        title=tools.claim(title, flags_win(lines)),
        caption="Memories of split plans, decoded by qds-beam, and on golay by qds-sectors. "
        "Cats are verified and redrawn. Bars are 95% intervals.",
        ylabel="Logical error rate per round",
    )


if __name__ == "__main__":
    tools.run_study(measure, draw)
