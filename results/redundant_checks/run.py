"""On bb:72, does any SM code beat the checks that the code came with?

designed.txt is the plan that this command found:

    qds-stim design --code bb:72 --split_css --max_weight 10 --max_measurements 120 \\
        --p_meas 0.003 --seconds 15

The clock cut that search short, so it may find another plan when it is run again.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path

import sinter

import qds_stim as qds
from results import tools
from results.tools import Row, beats, where

HERE = Path(__file__).parent
DECODER, ROUNDS = "qds-beam", 6
BCH, TWICE, IN_ORDER = "bch:2", "given twice", "given, not interleaved"
ONE_ROUND_RATES = (5e-4, 1e-3, 2e-3, 4e-3)
MEMORY_RATES = {"circuit": (2e-3, 3e-3, 4e-3), "sd6": (1e-3, 1.5e-3, 2e-3)}
NOISES = {"circuit": qds.CircuitNoise.from_p, "sd6": qds.StandardNoise.sd6}
CASES = {
    "phenomenological": "One round, phenomenological noise",
    "circuit": "Z memory, circuit noise",
    "sd6": "Z memory, SD6",
}
LIGHT_SHOTS = {"none": 12_000, "given": 30_000, "repeat:2": 6_000}
# The decoder takes about a second for a shot of a heavy plan, so those get only the lowest rates.
HEAVY_SHOTS = {"designed": 400, BCH: 20}
HEAVY_RATES = {
    "designed": (("circuit", 2e-3), ("circuit", 3e-3), ("sd6", 1e-3)),
    BCH: (("circuit", 2e-3), ("sd6", 1e-3)),
}


def plans() -> dict[str, qds.MeasurementPlan]:
    code = qds.StabilizerCode.from_name("bb:72")
    found = {
        name: qds.MeasurementPlan.from_name(code, name, split_css=name == BCH)
        for name in ("none", "given", "repeat:2", BCH)
    }
    return found | {
        "designed": qds.MeasurementPlan.from_file(code, HERE / "designed.txt"),
        TWICE: qds.MeasurementPlan.from_stabilizers(code, found["given"].stabilizers * 2),
        IN_ORDER: qds.MeasurementPlan.from_stabilizers(code, found["given"].stabilizers),
    }


def one_round_tasks(by_name: dict[str, qds.MeasurementPlan]) -> Iterator[sinter.Task]:
    for name in (*LIGHT_SHOTS, *HEAVY_SHOTS, TWICE):
        for p in ONE_ROUND_RATES:
            noise = qds.PhenomenologicalNoise(p_data=p, p_meas=p)
            circuit = qds.single_shot_circuit(by_name[name], noise)
            yield tools.task(circuit, DECODER, sm=name, noise="phenomenological", p=p, rounds=1)


def memory_task(
    name: str, plan: qds.MeasurementPlan, noise: str, p: float, basis: str | None = "Z"
) -> sinter.Task:
    circuit = qds.memory_circuit(
        plan, NOISES[noise](p), rounds=ROUNDS, basis=basis, extraction="bare"
    )
    return tools.task(circuit, DECODER, sm=name, noise=noise, p=p, rounds=ROUNDS)


def measure() -> None:
    by_name, path = plans(), HERE / "stats.csv"
    tools.collect(one_round_tasks(by_name), path, max_errors=100, max_shots=2_000_000)
    published = memory_task("given", by_name["given"], "sd6", 1e-3, basis=None)
    tools.collect([published], HERE / "published.csv", max_errors=40, max_shots=100_000)
    every_rate = [(noise, p) for noise, rates in MEMORY_RATES.items() for p in rates]
    groups = [(name, every_rate, 40, shots) for name, shots in LIGHT_SHOTS.items()]
    groups += [(IN_ORDER, [("sd6", p) for p in MEMORY_RATES["sd6"]], 40, 12_000)]
    groups += [(name, HEAVY_RATES[name], 10, shots) for name, shots in HEAVY_SHOTS.items()]
    for name, rates, errors, shots in groups:
        tasks = [memory_task(name, by_name[name], *rate) for rate in rates]
        tools.collect(tasks, path, max_errors=errors, max_shots=shots)


def points(path: Path) -> list[Row]:
    """A round's chance of any logical error, which is how arXiv:2308.07915 counts."""
    rows = tools.rates(path)
    for row in rows:
        row |= {key: 1 - (1 - row[key]) ** (1 / row["rounds"]) for key in ("rate", "low", "high")}
    return sorted(rows, key=lambda row: (row["noise"], row["p"], row["sm"]))


def all_beat(rows: list[Row], better: str, others: Iterable[str]) -> Iterator[bool]:
    for other in others:
        for worse in where(rows, sm=other):
            (row,) = where(rows, sm=better, noise=worse["noise"], p=worse["p"])
            yield beats(row, worse)


def draw() -> None:
    rows, by_name = points(HERE / "stats.csv"), plans()
    table = [
        {"experiment": experiment}
        | {key: row[key] for key in ("noise", "p", "sm", "rounds")}
        | {
            "measurements": by_name[row["sm"]].measurements,
            "gates": by_name[row["sm"]].total_weight,
        }
        | {key: row[key] for key in ("rate", "low", "high")}
        for row, experiment in [
            *((row, "single_shot" if row["rounds"] == 1 else "memory_z") for row in rows),
            *((row, "memory") for row in points(HERE / "published.csv")),
        ]
    ]
    tools.write_rows(HERE / "table.csv", table)
    once = where(rows, rounds=1)
    title = tools.claim(
        "On bb:72, BCH and a design beat the given checks in one round, but not in an SD6 memory",
        [
            *(ok for name in (BCH, "designed") for ok in all_beat(once, name, ["given"])),
            *all_beat(where(rows, noise="sd6"), "given", ["none", "repeat:2", BCH, "designed"]),
        ],
    )
    qds.plot(
        [
            {"case": case} | {key: row[key] for key in ("sm", "p", "rate", "low", "high")}
            for noise, case in CASES.items()
            for row in where(rows, noise=noise)
        ],
        HERE / "rates.png",
        x="p",
        panel="case",
        title=title,
        caption=f"The decoder is {DECODER}, and BCH is split. One round uses cats, with p_data = "
        f"p_meas = p. Memories have {ROUNDS} rounds and bare ancillas. Bars are 95% intervals.",
        ylabel="Failures per round",
    )


if __name__ == "__main__":
    tools.run_study(measure, draw)
