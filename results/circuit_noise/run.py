"""Distance-3 codes under circuit noise: rates, slopes, pseudo-thresholds and single faults."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import qds_stim as qds
from results import tools
from results.tools import Row, where

HERE = Path(__file__).parent
STATS = HERE / "stats.csv"
CODES = ("steane", "five_qubit", "surface:3")
SCHEMES = ("bch:3", "repeat:3", "none")
DECODERS = ("qds-two-step", "qds-exact")
RATES = (1e-6, 1e-5, 1e-4, 3e-4, 1e-3, 3e-3)
LOW_P = 1e-4
IDLE = (0, 0.1)  # p_idle over p
ROUNDS = 3
GADGETS = {"bare": ("bare", 0), "unverified cat": ("cat", 0), "verified cat": ("cat", 1)}


def combinations(decoders: tuple[str, ...] = DECODERS) -> list[Row]:
    return [
        {"code": code, "sm": sm, "decoder": decoder}
        for code, sm, decoder in itertools.product(CODES, SCHEMES, decoders)
        if decoder != "qds-matching" or code == "surface:3"
    ]


def single_faults(job: Row) -> Row:
    extraction, checks = GADGETS[job["gadget"]]
    noise = qds.CircuitNoise.from_p(1e-4, p_idle=1e-5)
    circuit = qds.memory_circuit(
        tools.plan_for(job), noise, rounds=ROUNDS, extraction=extraction, cat_verification=checks
    )
    report = qds.check_faults(circuit, job["decoder"], max_examples=0)
    return {"checked": report.checked, "failing": report.failing}


def measure() -> None:
    checked = combinations((*DECODERS, "qds-matching", "qds-lookup"))
    jobs = [job | {"gadget": gadget} for job in checked for gadget in GADGETS]
    tools.write_rows(HERE / "single_faults.csv", tools.in_parallel(single_faults, jobs))
    tasks = []
    for job, idle, p in itertools.product(combinations(), IDLE, RATES):
        noise = qds.CircuitNoise.from_p(p, p_idle=p * idle)
        circuit = qds.memory_circuit(
            tools.plan_for(job), noise, rounds=ROUNDS, extraction="cat-redrawn"
        )
        tasks.append(tools.task(circuit, **job, idle=idle, p=p, rounds=ROUNDS))
    tools.collect(tasks, STATS, max_errors=1000, max_seconds=4)


def verdicts(rows: list[Row]) -> Iterator[bool]:
    for bch in (row for row in where(rows, sm="bch:3", idle=0) if row["p"] <= LOW_P):
        setting = {key: bch[key] for key in ("code", "decoder", "idle", "p")}
        for (other,) in (where(rows, sm=sm, **setting) for sm in SCHEMES[1:]):
            is_optimal = bch["decoder"] == "qds-exact"
            yield tools.beats(other, bch) if is_optimal else tools.beats(bch, other)


def draw() -> None:
    rows = tools.rates(STATS, "rounds")
    table = [
        job | {"idle": idle} | tools.summary(where(rows, **job, idle=idle))
        for job, idle in itertools.product(combinations(), IDLE)
    ]
    tools.write_rows(HERE / "thresholds.csv", table)
    qds.plot(
        STATS,
        HERE / "rates.png",
        x="p",
        per_round=True,
        filter={"idle": 0},
        panel="code",
        title=tools.claim(
            "At low p, BCH wins with the two-step decoder, and loses with the optimal one",
            verdicts(rows),
        ),
        caption=f"Memory of {ROUNDS} rounds under circuit noise. Verified cats, no idle noise. "
        "Bars are 95% intervals.",
    )


if __name__ == "__main__":
    tools.run_study(measure, draw)
