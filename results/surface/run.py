"""Surface codes: three copies of the generators, against the best BCH plan that costs no more."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import sinter

import qds_stim as qds
from results import tools
from results.tools import Row, where

HERE = Path(__file__).parent
STATS = HERE / "stats.csv"
P_MEAS = {"uniform": 0.02, "phenomenological": 0.005}  # weight 4 flips alike in both
ROUNDS = {"single_shot": 1, "memory": 3}
LENGTHS = {"single_shot": "One round", "memory": "Three rounds"}
# For each distance, the t of the whole and of the split plans that are tried.
BCH = {3: ((1, 2, 3), (1, 2)), 5: ((1, 3, 5, 7), (1, 2, 3)), 7: ((1, 7, 10), (1, 5, 7))}
DECODERS = {
    "repeat": ("qds-two-step", "qds-matching", "pymatching-correlated"),
    "bch": ("qds-two-step", "qds-matching"),
}
CASES = list(itertools.product(BCH, ROUNDS, P_MEAS))
SETTINGS = (
    "Each data qubit is depolarized with probability 0.01 before each round. An outcome flips "
    "with 0.02 under uniform noise, and each readout with 0.005 under phenomenological noise."
)


def tasks_of(d: int, experiment: str, noise: str, plans: str, *decoders: str) -> list[sinter.Task]:
    return tools.sweep(
        f"--code surface:{d} --sm {plans} --experiment {experiment} --rounds {ROUNDS[experiment]} "
        f"--noise {noise} --p_data 0.01 --p_meas {P_MEAS[noise]} --extraction mpp "
        f"--decoders {' '.join(decoders)}"
    )


def all_tasks() -> Iterator[sinter.Task]:
    for case in CASES:
        yield from tasks_of(*case, "repeat:3", *DECODERS["repeat"])
        for ts, split in zip(BCH[case[0]], ("", " --split_css"), strict=True):
            yield from tasks_of(*case, " ".join(f"bch:{t}" for t in ts) + split, *DECODERS["bch"])
    for noise in P_MEAS:
        yield from tasks_of(3, "memory", noise, "bch:1 --split_css", "qds-exact")
        yield from tasks_of(3, "memory", noise, "repeat:7", "qds-two-step")


def contests(rows: list[Row]) -> Iterator[tuple[str, list[Row]]]:
    """Each entry of the table, by its name, with the plans that may fill it."""
    for d, experiment, noise in CASES:
        own = where(rows, d=d, experiment=experiment, noise=noise)
        copies = where(own, sm="repeat-3")
        for decoder in DECODERS["repeat"]:
            yield "repeat:3", where(copies, decoder=decoder)
        for cost, decoder in itertools.product(("measurements", "gates"), DECODERS["bch"]):
            plans = [row for row in where(own, decoder=decoder) if row["sm"].startswith("bch")]
            yield f"BCH: no more {cost}", [row for row in plans if row[cost] <= copies[0][cost]]


def might_win(tasks: list[sinter.Task]) -> list[sinter.Task]:
    close = [
        row
        for _, rows in contests(tools.rates(STATS))
        for row in rows
        if row["low"] <= min(other["high"] for other in rows)
    ]
    return [
        t for t in tasks if where(close, decoder=t.decoder, **{"split": None} | t.json_metadata)
    ]


def measure() -> None:
    """A short look at every plan, and then longer ones at those that might be the best."""
    tasks = list(all_tasks())
    tools.collect(tasks, STATS, max_shots=3e5)
    for shots in (1e6, 3e6):
        tools.collect(might_win(tasks), STATS, max_shots=shots)


def at_equal_cost(rows: list[Row]) -> list[Row]:
    keys = ("experiment", "noise", "d", "decoder", "sm", "split", "measurements", "gates")
    best = [(case, min(own, key=lambda row: row["rate"])) for case, own in contests(rows)]
    return [
        {"case": case} | {key: row.get(key, 0) for key in (*keys, "rate", "low", "high")}
        for case, row in best
    ]


def verdicts(best: list[Row]) -> Iterator[bool]:
    """From distance 5 on, BCH is clearly ahead in one round under uniform noise, and else not
    by more than a quarter."""
    for copies in (row for row in where(best, case="repeat:3") if row["d"] > 3):
        own = where(best, **{key: copies[key] for key in ("d", "experiment", "noise")})
        (bch,) = where(own, case="BCH: no more measurements")
        if (copies["experiment"], copies["noise"]) == ("single_shot", "uniform"):
            yield bch["high"] < copies["low"] / 10
        else:
            yield all(row["high"] > 0.75 * copies["low"] for row in own)


def draw() -> None:
    """The figure has each entry of the table under the best of its decoders."""
    table = at_equal_cost(tools.rates(STATS))
    tools.write_rows(HERE / "equal_cost.csv", table)
    best = [
        min(
            where(table, case=case, d=d, experiment=experiment, noise=noise),
            key=lambda r: r["rate"],
        )
        for case in dict.fromkeys(row["case"] for row in table)
        for d, experiment, noise in CASES
    ]
    qds.plot(
        [
            {"sm": row["case"], "case": f"{LENGTHS[row['experiment']]}, {row['noise']} noise"}
            | {key: row[key] for key in ("d", "rate", "low", "high")}
            for row in best
        ],
        HERE / "equal_cost.png",
        x="d",
        panel="case",
        title=tools.claim(
            "From distance 5 on, BCH is far ahead only in one round under uniform noise",
            verdicts(best),
        ),
        caption=f"Surface codes. {SETTINGS} Each point has the best of the decoders that were "
        "tried. Bars are 95% intervals.",
    )


if __name__ == "__main__":
    tools.run_study(measure, draw)
