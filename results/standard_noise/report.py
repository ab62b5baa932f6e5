"""The study's figures and tables, from its three stats files."""

from pathlib import Path

import qds_stim as qds
from results import tools
from results.standard_noise.memories import BARE, CATS
from results.tools import Row, where

HERE = Path(__file__).parent
TABLED = 1e-3
PUBLISHED = (0.005, 0.007)  # the threshold under SD6 in arXiv:2108.10457
GADGETS = {BARE: "bare ancillas", CATS: "verified cats"}
SATURATED = 3e-3  # per step; past this, a shot of 300 steps is close to random
RATE = ("rate", "low", "high")


def _kept(row: Row, *keys: str, **more: object) -> Row:
    return {key: row[key] for key in (*keys, *RATE) if key in row} | more


def draw_threshold() -> None:
    stats, view = HERE / "threshold.csv", {"x": "p", "per_round": "blocks"}
    table = [
        {key: found.settings[key] for key in ("noise", "decoder")}
        | {"distances": "{} and {}".format(*found.distances)}
        | {"p": found.p, "low": found.low, "high": found.high}
        for found in qds.crossings(stats, **view)
    ]
    tools.write_rows(HERE / "crossings.csv", table)
    decoder, (low, high) = "pymatching-correlated", PUBLISHED
    ours = where(table, noise="sd6", decoder=decoder, distances="5 and 7")
    qds.plot(
        stats,
        HERE / "threshold.png",
        **view,
        crossing=True,
        filter={"decoder": decoder},
        panel="noise",
        title=tools.claim(
            "Under our SD6, Stim's surface code has its published threshold",
            (low <= row["low"] and row["high"] <= high for row in ours),
        ),
        caption="Z memory of 3d rounds, with correlated matching. Bars are 95% intervals.",
        ylabel="Logical errors per d rounds",
    )


def tabulate_plans() -> None:
    per_round, per_time = (tools.rates(HERE / "plans.csv", key) for key in ("rounds", "time"))
    table = [
        {key: row.get(key, "") for key in ("noise", "d", "sm", "extraction", "decoder")}
        | {"round_time": row["time"] // row["rounds"]}
        | {f"{key}_per_round": row[key] for key in RATE}
        | {f"{key}_per_time": timed[key] for key in RATE}
        for row, timed in zip(per_round, per_time, strict=True)
    ]
    tools.write_rows(HERE / "table.csv", sorted(table, key=lambda row: [*row.values()][:5]))


def advantages(rows: list[Row]) -> list[Row]:
    """How many times less often the best BCH plan fails than the best of the others."""
    table = []
    for case, ratio in sorted({(row["case"], row["ratio"]) for row in rows}):
        own = sorted(where(rows, case=case, ratio=ratio), key=lambda row: row["rate"])
        bch, other = (next(r for r in own if ("bch" in r["sm"]) == kind) for kind in (True, False))
        table.append(
            {"case": case, "ratio": ratio, "bch": bch["sm"], "other": other["sm"]}
            | {"times": other["rate"] / bch["rate"]}
            | {"low": other["low"] / bch["high"], "high": other["high"] / bch["low"]}
        )
    return table


def draw_readout() -> None:
    """Round by round, each point takes the better of its decoders."""
    best: dict[tuple[str, str, int], Row] = {}
    for row in tools.rates(HERE / "readout.csv", "time"):
        sees = "whole history" if row["decoder"] == "qds-sectors" else "round by round"
        case = f"{GADGETS[row['extraction']].capitalize()}, {sees}"
        rivals = [_kept(row, "sm", "ratio", case=case), best.get((case, row["sm"], row["ratio"]))]
        best[case, row["sm"], row["ratio"]] = min(filter(None, rivals), key=lambda r: r["rate"])
    table = advantages(list(best.values()))
    tools.write_rows(HERE / "advantages.csv", table)
    qds.plot(
        [row for row in best.values() if row["high"] < SATURATED],
        HERE / "readout.png",
        x="ratio",
        panel="case",
        title=tools.claim(
            "Round by round, BCH wins where readouts fail 100 times as often as gates",
            (row["low"] > 1 for row in where(table, ratio=100) if "by round" in row["case"]),
        ),
        caption="Memory on the distance-3 surface code, under SD6 with p = 0.0001 and worse "
        "readouts. BCH plans are split. Bars are 95% intervals.",
        xlabel="Readout error / gate error",
        ylabel="Logical errors per step",
    )


def draw() -> None:
    draw_threshold()
    tabulate_plans()
    draw_readout()
