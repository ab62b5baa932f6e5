"""When the decoder sees the whole history, does encoding the syndrome beat plain rounds?"""

import itertools
from pathlib import Path

import sinter

import qds_stim as qds
from results import tools
from results.paper.run import ELEVEN
from results.tools import Row, where

HERE = Path(__file__).parent
STATS = HERE / "stats.csv"
NOT_CSS = "[[11,1,5]]"
# The faults that a code tolerates, and the plain rounds whose measurements a memory about matches.
CODES = {NOT_CSS: (2, 8), "color:5": (2, 8), "surface:5": (2, 8), "golay": (3, 8), "bb:72": (2, 3)}
RATES = (5e-4, 1e-3, 2e-3)
SHOWN_AT = 1e-3


def memory(name: str, is_encoded: bool, split: bool, p: float) -> sinter.Task:
    faults, plain_rounds = CODES[name]
    if name == NOT_CSS:
        code = qds.StabilizerCode.from_paulis(ELEVEN.split())
    else:
        code = qds.StabilizerCode.from_name(name)
    sm = f"bch:{faults}" if is_encoded else "none"
    plan = qds.MeasurementPlan.from_name(code, sm, split_css=split)
    rounds = round(plain_rounds * code.l / plan.measurements)
    circuit = qds.memory_circuit(
        plan,
        qds.CircuitNoise.from_p(p),
        rounds=rounds,
        extraction="cat-redrawn",
        cat_verification=faults,
        cat_preparation="tree",
    )
    settings = {"code": name, "sm": sm, "split": int(split), "rounds": rounds, "p": p}
    costs = {"measurements": plan.measurements, "gates": plan.total_weight}
    return tools.task(circuit, "qds-beam", **settings, **costs, observables=2 * code.k)


def measure() -> None:
    for name in CODES:
        plans = [(False, False), (True, False)] + [(True, True)] * (name != NOT_CSS)
        tasks = [memory(name, *plan, p) for plan, p in itertools.product(plans, RATES)]
        tools.collect(tasks, STATS, max_errors=100, max_seconds=15)
    slowest = [memory(name, True, False, SHOWN_AT) for name in ("golay", "bb:72")]
    tools.collect(slowest, STATS, max_errors=100, max_seconds=90)


def draw() -> None:
    rows: list[Row] = tools.rates(STATS, per_round="rounds")
    columns = ("code", "sm", "split", "measurements", "gates", "p", "rate", "low", "high")
    shown = sorted(where(rows, p=SHOWN_AT), key=lambda row: [row[key] for key in columns])
    tools.write_rows(HERE / "summary.csv", [{key: row[key] for key in columns} for row in shown])
    title = tools.claim(
        "When the decoder sees the whole history, plain rounds beat BCH",
        [
            tools.beats(plain, encoded)
            for plain in where(rows, sm="none")
            for encoded in where(rows, code=plain["code"], p=plain["p"])
            if encoded is not plain and encoded["rate"]  # with no failure, it has only a limit
        ],
    )
    kept = ("code", "split", "measurements", "gates", "p", "rate", "low", "high")
    qds.plot(
        [{"sm": row["sm"].partition(":")[0]} | {key: row[key] for key in kept} for row in rows],
        HERE / "history.png",
        x="p",
        panel="code",
        title=title,
        caption="Memories under circuit noise with verified cats and no idle noise, decoded by "
        "qds-beam. Bars are 95% intervals.",
        ylabel="Logical error rate per round",
    )


if __name__ == "__main__":
    tools.run_study(measure, draw)
