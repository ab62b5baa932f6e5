"""Where does BCH pay? `compare` on two devices, at distances 3 and 5, decoded whole and by round.

The memories have a perfect start and end. With poor readouts, the last readout of the data would
otherwise cause most of the failures, and hide the differences between the schemes.
"""

import itertools
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import qds_stim as qds
from results import tools
from results.tools import Row, where

HERE = Path(__file__).parent
RANKINGS = HERE / "rankings.csv"
DEVICES = {
    "ion chain": {"noise": "ion-chain", "p": 1e-3, "max_ancillas": 24},  # so that BCH has cats
    "slow readout": {"noise": HERE / "slow_readout.toml"},
}
DISTANCES = {"steane": 3, "color:5": 5}
DECODING = ("whole history", "each round")
CASE = ("device", "code", "decoding")
CASES = list(itertools.product(DEVICES, DISTANCES, DECODING))
SECONDS, MAX_ERRORS = 300, 300
# The plans of longer searches than the one that compare makes.
DESIGNED = {
    "steane": ("steane_tolerates_1", "steane_tolerates_1_split"),
    "color:5": ("color5_tolerates_2", "color5_tolerates_2_budget"),
}


def ranking(device: str, code: str, decoding: str) -> list[Row]:
    each_round = decoding == "each round"
    designed = [HERE.parent / "design" / "plans" / f"{name}.txt" for name in DESIGNED[code]]
    found = qds.compare(
        code,
        out_dir=HERE,
        **DEVICES[device],
        experiment="memory",
        rounds=2 * DISTANCES[code],
        plans=designed if each_round else ["repeat:2"],
        each_round=each_round,
        seconds=SECONDS,
        max_errors=MAX_ERRORS,
        print_progress=True,
    )
    case = dict(zip(CASE, (device, code, decoding), strict=True))
    return [case | asdict(row) for row in found.ranking]


def measure() -> None:
    tools.write_rows(RANKINGS, [row for case in CASES for row in ranking(*case)])
    tools.compact(HERE / "stats.csv")
    for name in ("best.stim", "plot.png"):  # they are of the last case alone
        (HERE / name).unlink()


def family(row: Row) -> str:
    if " rule" in row["scheme"]:
        return "stopping rule"
    name = row["sm"].partition(":")[0]
    return name if name in ("none", "repeat", "bch") else "designed"


def leaders(rows: list[Row]) -> list[Row]:
    """In each case, the best scheme of each family of plans."""
    best: dict[tuple[str, ...], Row] = {}
    for row in rows:  # which are ranked within a case
        best.setdefault((*(row[key] for key in CASE), family(row)), row | {"family": family(row)})
    return list(best.values())


def point(row: Row) -> Row:
    """A stopping rule is drawn as a kind of repetition."""
    gadget = row["scheme"].rpartition(", ")[2]
    names = {"designed": "designed", "stopping rule": f"repeat: {row['scheme'].partition(',')[0]}"}
    return {
        "sm": names.get(row["family"], row["sm"]),
        "split": 1 if row["split"] == "True" else None,
        "extraction": gadget,
        "case": f"{row['code']}, {row['device']}",
        "rate": row["per_round"],
        **{key: row[key] for key in ("low", "high", "kept")},
    }


def draw() -> None:
    rankings = tools.read_rows(RANKINGS)
    rows = leaders(rankings)
    tools.write_rows(HERE / "leaders.csv", rows)

    def against(rival: str, decoding: str) -> Iterator[tuple[Row, Row]]:
        """Each BCH scheme, with the best of the rival family in the same case."""
        for row in where(rankings, decoding=decoding):
            if family(row) == "bch":
                yield row, where(rows, family=rival, **{key: row[key] for key in CASE})[0]

    titles = (
        tools.claim(
            "Decoded whole, a plain round fails less often than a round of any BCH plan",
            (tools.beats(plain, bch) for bch, plain in against("none", "whole history")),
        ),
        tools.claim(
            "Corrected after each round, BCH never clearly beats a designed plan",
            (not tools.beats(bch, own) for bch, own in against("designed", "each round")),
        ),
    )
    for decoding, title in zip(DECODING, titles, strict=True):
        qds.plot(
            [point(row) for row in where(rows, decoding=decoding)],
            HERE / f"{decoding.replace(' ', '_')}.png",
            x="rank",
            panel="case",
            title=title,
            caption="The best scheme of each family of plans, in memories of 2d rounds with a "
            "perfect start and end. The ion chain has p = 0.001. Bars are 95% intervals.",
            ylabel="Logical error rate per round",
        )


if __name__ == "__main__":
    tools.run_study(measure, draw)
