"""Distance 5 and 7 under circuit noise, corrected after each cycle: encode, or repeat?"""

import itertools
from collections.abc import Iterator
from pathlib import Path

import qds_stim as qds
from qds_stim.intervals import piece_rate
from results import tools
from results.fault_tolerance import tasks
from results.fault_tolerance.tasks import FAULTS, STOPPING
from results.tools import Row, where

HERE = Path(__file__).parent
CYCLES, LENGTHS = HERE / "cycles.csv", HERE / "cycle_lengths.csv"
CYCLE_ERRORS = {2e-3: 400, 1e-3: 400, 3e-4: 400, 1e-4: 150}  # to collect at each p
MAX_SHOTS = 6e7
SHOWN_AT = 1e-3
SERIES = ("code", "sm", "decoder", "idle")
SETTING = (
    "Memories under circuit noise, with X and Z encoded apart, verified cats and no idle noise. "
    "Bars are 95% intervals."
)
NAMES = {
    "designed": "designed: shortest",
    "designed for a budget": "designed: for a budget",
    "qds-shor": "repeat: Shor's rule",
    "qds-adaptive": "repeat: adaptive rule",
    "repeat:4": "repeat: four copies",
}


def cycle_lengths() -> list[Row]:
    """The mean rounds that each stopping rule takes."""
    rows = []
    for code, p, idle, decoder in itertools.product(
        FAULTS, CYCLE_ERRORS, tasks.IDLE_SHARES, STOPPING
    ):
        rounds = tasks.CYCLES * (FAULTS[code] + 1)
        circuit = tasks.memory(code, "none", decoder, rounds, p, idle).circuit
        mean = qds.mean_rounds(circuit, decoder, shots=3000)
        rows.append({"code": code, "p": p, "idle": idle, "decoder": decoder, "mean_rounds": mean})
    return rows


def measure() -> None:
    tools.write_rows(LENGTHS, cycle_lengths())
    for (p, errors), code in itertools.product(CYCLE_ERRORS.items(), FAULTS):
        tools.collect(tasks.by_cycle(code, p), CYCLES, max_errors=errors, max_shots=MAX_SHOTS)


def per_piece(row: Row, rounds: float) -> Row:
    """The row with its rates and its costs for a piece of this many rounds."""
    pieces = row["rounds"] / rounds
    rates = {end: piece_rate(row[end], pieces, 2) for end in ("rate", "low", "high")}
    return row | rates | {cost: row[cost] * rounds for cost in ("measurements", "gates")}


def per_cycle() -> list[Row]:
    lengths, rows = tools.read_rows(LENGTHS), []
    for row in tools.rates(CYCLES):
        found = where(lengths, **{key: row[key] for key in ("code", "p", "idle", "decoder")})
        rows.append(per_piece(row, found[0]["mean_rounds"] if found else 1))
    return rows


def table(rows: list[Row]) -> list[Row]:
    """For each curve, its costs and its rate at one p, its slope and its pseudo-threshold."""
    lines, rows = [], sorted(rows, key=lambda row: row["p"])
    for values in sorted({tuple(row[key] for key in SERIES) for row in rows}):
        series = dict(zip(SERIES, values, strict=True))
        curve = [row for row in where(rows, **series) if row["low"]]
        (shown,) = where(curve, p=SHOWN_AT)
        numbers = {key: shown[key] for key in ("p", "measurements", "gates", "rate", "low", "high")}
        lines.append(series | numbers | {"slope_from": curve[0]["p"]} | tools.summary(curve))
    return lines


def scheme(row: Row) -> str:
    """Its name in the legend. The part before a colon sets the colour."""
    name = row["decoder"] if row["decoder"] in STOPPING else row["sm"]
    return NAMES.get(name, "bch")


def designed_wins(rows: list[Row]) -> Iterator[bool]:
    for code, p in itertools.product(FAULTS, CYCLE_ERRORS):
        own = where(rows, code=code, p=p)
        best = min((r for r in own if r["sm"].startswith("designed")), key=lambda r: r["rate"])
        yield from (tools.beats(best, r) for r in own if not r["sm"].startswith("designed"))


def draw() -> None:
    rows = per_cycle()
    tools.write_rows(HERE / "cycles_summary.csv", table(rows))
    rows = where(rows, idle=0)
    title = "When each cycle is corrected at once, a designed plan fails least"
    qds.plot(
        [{"sm": scheme(r)} | {k: r[k] for k in ("code", "p", "rate", "low", "high")} for r in rows],
        HERE / "cycles.png",
        x="p",
        panel="code",
        title=tools.claim(title, designed_wins(rows)),
        caption=SETTING,
        ylabel="Logical error rate per cycle",
    )


if __name__ == "__main__":
    tools.run_study(measure, draw)
