"""What the studies share. Each runs from the project's root: python -m results.STUDY.run

A study makes tasks with `sweep` or `task`, samples them with `collect`, and draws the stats file
with `qds.plot`. `rates` gives the same points as rows, for tables, or to relabel before plotting.
A study goes on from the counts in its stats file, so delete that file to sample afresh.
With --plot_only, a study only redraws its figures from its CSV files. It uses every CPU that it
may, so `taskset` limits its workers. A title that states a conclusion goes through `claim`.
"""

import argparse
import csv
import io
import math
import shlex
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import sinter
import stim
from matplotlib.figure import Figure

import qds_stim as qds
from qds_stim.cli.collect import tasks_of
from qds_stim.cli.main import build_parser
from qds_stim.collection.local_workers import allowed_cpus
from qds_stim.collection.stats_file import read_stats
from qds_stim.collection.tasks import complete_task
from qds_stim.files import write_atomically
from qds_stim.plotting.points import per_piece, to_points
from qds_stim.progress import Progress

Row = dict[str, Any]


def run_study(measure: Callable[[], None], draw: Callable[[], None]) -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--plot_only", action="store_true")
    if not parser.parse_args().plot_only:
        measure()
    draw()


def sweep(flags: str) -> list[sinter.Task]:
    """The tasks that `qds-stim collect` would make of these flags."""
    return tasks_of(build_parser().parse_args(["collect", *shlex.split(flags)]))


def task(circuit: stim.Circuit, decoder: str, **metadata: object) -> sinter.Task:
    """The figures read `code`, `sm` and `split` as a sweep gives them, and `sm` sets the colour."""
    return sinter.Task(circuit=circuit, decoder=decoder, json_metadata=metadata)


def collect(
    tasks: Iterable[sinter.Task],
    path: Path,
    *,
    max_seconds: float | None = None,
    max_errors: int = 1000,
    max_shots: float = 1e18,
) -> None:
    """Samples each task up to any of the limits, and leaves one row for each task in the file."""
    complete = [complete_task(task, getattr(task, "postselect", None)) for task in tasks]
    for postselect in {task.postselect for task in complete}:
        qds.collect(
            [task for task in complete if task.postselect == postselect],
            path,
            max_shots=max_shots,
            max_errors=max_errors,
            max_seconds=max_seconds,
            postselect=postselect,
            print_progress=True,
        )
    compact(path)


def compact(path: Path) -> None:
    """Leaves one row for each task."""
    lines = [sinter.CSV_HEADER, *(stats.to_csv_line() for stats in read_stats(path))]
    write_atomically(path, "\n".join(lines) + "\n")
    Path(f"{path}.lock").unlink(missing_ok=True)
    path.with_suffix(".commands.txt").unlink(missing_ok=True)  # the study's script is its command


def rates(path: Path, per_round: str | None = None) -> list[Row]:
    """Each task's metadata, decoder, costs, `rate`, `low` and `high`. `qds.plot` takes these."""
    points = [per_piece(p, per_round) if per_round else p for p in to_points(path)]
    return [
        p.facts | p.settings | {"rate": p.rate, "low": p.interval[0], "high": p.interval[1]}
        for p in points
        if p.rate is not None
    ]


def beats(better: Row, worse: Row) -> bool:
    """Whether one rate is lower than another, with no overlap of their intervals."""
    return bool(better["high"] < worse["low"])


def claim(title: str, checks: Iterable[bool]) -> str:
    """The title, if there are checks and all of them hold. Otherwise the study stops."""
    results = list(checks)
    if not results or not all(results):
        failing = len(results) - sum(map(bool, results))
        raise SystemExit(f"{failing} of {len(results)} checks do not bear out the title: {title}.")
    return title


def summary(curve: Sequence[Row]) -> Row:
    """A curve's slope between its two lowest p, and its pseudo-threshold, with their intervals.

    If the curve does not cross p, the pseudo-threshold says on which side of it the data end.
    """
    rows = sorted(curve, key=lambda row: row["p"])
    first, second, span = rows[0], rows[1], math.log(rows[1]["p"] / rows[0]["p"])
    ends = {"": ("rate", "rate"), "_low": ("low", "high"), "_high": ("high", "low")}
    slopes = {f"slope{end}": math.log(second[a] / first[b]) / span for end, (a, b) in ends.items()}
    (found,) = qds.crossings([{k: row[k] for k in ("p", "rate", "low", "high")} for row in rows])
    last = rows[-1]
    beyond = "unclear"
    if all(row["low"] > row["p"] for row in rows):
        beyond = f"none above {first['p']}"
    elif all(row["high"] < row["p"] for row in rows[:-1]):
        beyond = f"{'above' if last['high'] < last['p'] else 'near'} {last['p']}"
    values = (value or beyond for value in (found.p, found.low, found.high))
    return slopes | dict(zip((f"threshold{end}" for end in ends), values, strict=True))


def in_parallel(function: Callable[[Row], Row], jobs: Sequence[Row]) -> list[Row]:
    """Each job, with what the function makes of it added."""
    rows: list[Row] = []
    with ProcessPoolExecutor(len(allowed_cpus()), get_context("spawn")) as pool, Progress() as bar:
        for job, result in zip(jobs, pool.map(function, jobs), strict=True):
            rows.append(job | result)
            bar.update(f"{len(rows)} of {len(jobs)} points")
    return rows


def plan_for(job: Row) -> qds.MeasurementPlan:
    code = qds.StabilizerCode.from_name(job["code"])
    return qds.MeasurementPlan.from_name(code, job["sm"], split_css=bool(job.get("split")))


def outcome(plan: qds.MeasurementPlan, found: qds.Estimate) -> Row:
    costs = {"measurements": plan.measurements, "gates": plan.total_weight}
    return costs | {"rate": found.rate, "low": found.low, "high": found.high}


def write_rows(path: Path, rows: Sequence[Row]) -> None:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    for row in rows:
        writer.writerow({k: f"{v:.4g}" if isinstance(v, float) else v for k, v in row.items()})
    write_atomically(path, text.getvalue())


def _value(text: str) -> Any:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def read_rows(path: Path) -> list[Row]:
    with open(path, newline="") as file:
        return [{key: _value(text) for key, text in row.items()} for row in csv.DictReader(file)]


def where(rows: Iterable[Row], **wanted: object) -> list[Row]:
    return [row for row in rows if all(row.get(key) == value for key, value in wanted.items())]


def panels(rows: int, columns: int, title: str, **sharing: Any) -> tuple[Figure, Any]:
    """For exact counts and speeds. Error rates are drawn by `qds.plot`."""
    figure = Figure(figsize=(4.4 * columns + 0.6, 3.3 * rows + 1.2), dpi=110, layout="constrained")
    figure.suptitle(title, fontsize=12)
    grid = figure.subplots(rows, columns, squeeze=False, **sharing)
    for axes in grid.flat:
        axes.grid(alpha=0.3)
    return figure, grid


def save(figure: Figure, path: Path) -> None:
    """With one legend for all the panels."""
    entries = {}
    for axes in figure.axes:
        axes.tick_params("x", which="minor", labelbottom=False)
        entries |= dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    columns = min(math.floor(figure.get_figwidth() / 2.9), len(entries))
    if entries:
        figure.legend(
            entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False
        )
    picture = io.BytesIO()
    figure.savefig(picture, format="png")
    write_atomically(path, picture.getvalue())
