"""Speed in processor time, each figure beside its peer in the same run."""

import argparse
import statistics
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

HERE = Path(__file__).parent
if not __package__:  # run by its path, not with -m
    sys.path[0] = str(HERE.resolve().parents[1])

from results import tools  # noqa: E402
from results.speed import beam, decoders, designs, samplers, words, workflows  # noqa: E402
from results.speed.targets import with_target  # noqa: E402
from results.speed.timing import Measurement, processor_seconds  # noqa: E402

CSV = HERE / "speed.csv"
PUBLISHED: dict[str, Path | None] = {"bb72": None, "bb144": None}  # set by the flags
PARTS: dict[str, Callable[[], Iterable[Measurement]]] = {
    "skipping": samplers.skipping,
    "not_skipping": samplers.without_skipping,
    "memory": samplers.memory,
    "decoders": decoders.every_decoder,
    "matching": decoders.matching,
    "fault_tolerant": decoders.fault_tolerant,
    "beam": lambda: [*beam.own_circuits(), *beam.long_histories()],
    "published": lambda: beam.published(**PUBLISHED),
    "words": lambda: words.step_one(6, 3) + words.step_one(120, 5),
    "generating": workflows.generating,
    "starting": workflows.start_up,
    "scaling": workflows.scaling,
    "designing": designs.shortest_plans,
    "dask": workflows.dask_against_local,
}
ON_REQUEST = ("dask",)  # it takes minutes, and has no target


def ratios(measurements: list[Measurement]) -> Iterator[tools.Row]:
    """The last contender of a benchmark is its peer. Ratios pair the repeats."""
    peers = {(m.benchmark, m.unit): m for m in measurements}
    for m in measurements:
        peer = peers[m.benchmark, m.unit]
        paired = [a / b if a != b else 1 for a, b in zip(m.values, peer.values, strict=True)]
        least, most = m.interval or (min(m.values), max(m.values))
        yield {
            "benchmark": m.benchmark,
            "contender": m.contender,
            "unit": m.unit,
            "median": statistics.median(m.values),
            "least": least,
            "most": most,
            "peer": peer.contender,
            "ratio": statistics.median(paired),
            "least_ratio": min(paired),
            "most_ratio": max(paired),
        }


def measure(part: str) -> None:
    """Replaces the rows of this part's benchmarks, and says which of its targets are missed."""
    rows = [with_target({"part": part} | row) for row in ratios(list(PARTS[part]()))]
    for row in tools.where(rows, met=False):
        print(f"Missed: {row['benchmark']}, {row['contender']}, {row['target']}", file=sys.stderr)
    if CSV.exists():
        new = {row["benchmark"] for row in rows}
        rows += [row for row in tools.read_rows(CSV) if row["benchmark"] not in new]
    tools.write_rows(CSV, sorted(rows, key=lambda row: list(PARTS).index(row["part"])))


def draw() -> None:
    rows = tools.where(tools.read_rows(CSV), contender="sinter_samplers")[::-1]
    title = tools.claim(
        "Skipping shots is far faster at low noise, and costs little or nothing at high noise",
        [row["ratio"] > (10 if row["median"] > 1e7 else 0.9) for row in rows],
    )
    figure, ((axes,),) = tools.panels(1, 1, title)
    figure.set_size_inches(8.5, 4)
    middles = [row["ratio"] for row in rows]
    bars = [
        [row["ratio"] - row["least_ratio"] for row in rows],
        [row["most_ratio"] - row["ratio"] for row in rows],
    ]
    names = [row["benchmark"] for row in rows]
    label = "median and range of the repeats"
    axes.errorbar(middles, names, xerr=bars, fmt="o", color="black", capsize=3, label=label)
    for row, name in zip(rows, names, strict=True):
        text = f"   {float(format(row['ratio'], '.2g')):,g}"
        axes.annotate(text, (row["most_ratio"], name), va="center")
    axes.axvline(1, color="gray", label="simulating every shot")
    axes.set(xscale="log", xlim=(0.5, 10 * max(middles)), xlabel="speed-up in shots a second")
    tools.save(figure, HERE / "speed.png")


def main() -> None:
    usual = [part for part in PARTS if part not in ON_REQUEST]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*usual, *ON_REQUEST], default=usual)
    parser.add_argument("--plot_only", action="store_true")
    for name in PUBLISHED:
        parser.add_argument(f"--{name}", type=Path, help="a circuit of Tesseract's test data")
    args = parser.parse_args()
    PUBLISHED.update({name: getattr(args, name) for name in PUBLISHED})
    for part in [] if args.plot_only else args.only:
        measure(part)
        print(f"{part} done, at {processor_seconds():.0f} s of processor time", file=sys.stderr)
    draw()


if __name__ == "__main__":
    main()
