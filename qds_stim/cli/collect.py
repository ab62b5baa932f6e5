"""Sample every combination of the values given, into stats.csv and a plot. Run again to resume."""

import argparse
import contextlib
from collections.abc import Container, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from qds_stim.cli import shared_flags
from qds_stim.cli.noise_flags import has_noise
from qds_stim.cli.plot import add_figure_flags, layout_for, print_crossings, print_points, table_for
from qds_stim.cli.sweep_flags import add_sweep_flags, given_flags, swept_recipes
from qds_stim.collection.sweep import named_circuits
from qds_stim.errors import InputError
from qds_stim.progress import Progress, note

if TYPE_CHECKING:
    import sinter
    from distributed import Client

    from qds_stim.collection.pairing import LabelledCircuit
    from qds_stim.plotting.drawing import Layout
    from qds_stim.plotting.points import Point


def add_flags(parser: argparse.ArgumentParser) -> None:
    add_sweep_flags(parser, needs_code=False)
    group = parser.add_argument_group("sampling", "A task is one circuit with one decoder.")
    group.add_argument(
        "--circuits",
        nargs="+",
        default=[],
        metavar="FILE.stim",
        help="any Stim circuits, beside or instead of --code; a name such as d=3,p=0.001.stim "
        "gives the circuit its metadata",
    )
    group.add_argument(
        "--decoders",
        nargs="+",
        metavar="NAME",
        help="auto for the most accurate one that is fast enough, or qds-beam, qds-two-step, "
        "qds-matching or another of those in docs/decoders.md (default: qds-two-step where it "
        "suits, qds-matching for matchable circuits from elsewhere, else qds-beam)",
    )
    group.add_argument(
        "--out_dir",
        type=Path,
        default=Path(),
        metavar="FOLDER",
        help="where stats.csv and plot.png go (default: here)",
    )
    group.add_argument(
        "--max_shots",
        type=shared_flags.count,
        default=10**7,
        metavar="COUNT",
        help="a task stops at this many shots (default 1e7, at most 1e18)",
    )
    group.add_argument(
        "--max_errors",
        type=shared_flags.count,
        default=1000,
        metavar="COUNT",
        help="a task stops at this many logical errors (default 1000)",
    )
    group.add_argument(
        "--max_seconds",
        type=float,
        metavar="SECONDS",
        help="a task stops after this much sampling, summed over workers (default: no limit)",
    )
    group.add_argument(
        "--no_skip_shots",
        dest="skip_shots",
        action="store_false",
        help="simulate every shot with Stim, even those whose outcome is already known",
    )
    shared_flags.add_postselect_flag(group)
    shared_flags.add_min_odds_flag(group)
    add_worker_flags(group)
    add_figure_flags(parser)


def add_worker_flags(group: "argparse._ActionsContainer") -> None:
    where = group.add_mutually_exclusive_group()
    where.add_argument(
        "--processes",
        type=shared_flags.processes,
        metavar="COUNT",
        help="how many local workers to use (default auto: one for each CPU of this job)",
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="sample on this Dask cluster")


def cluster_client(args: argparse.Namespace) -> "contextlib.AbstractContextManager[Client | None]":
    from qds_stim.collection.cluster_workers import connect

    return connect(args.scheduler) if args.scheduler else contextlib.nullcontext()


def _circuits(args: argparse.Namespace, progress: Progress) -> "Iterator[LabelledCircuit]":
    from qds_stim.collection.pairing import LabelledCircuit

    if not args.code and not args.circuits:
        raise InputError("collect needs --code or --circuits (see qds-stim collect --help).")
    if not args.code and (flags := given_flags(args)):
        raise InputError(f"--{flags[0]} needs --code: it cannot change the files of --circuits.")
    if args.code:
        circuits = named_circuits(swept_recipes(args), progress)
        if not has_noise(args):
            raise InputError("There is no noise to sample: give --p_data and --p_meas, or --p.")
        yield from (LabelledCircuit.from_text(*item) for item in circuits.items())
    yield from map(LabelledCircuit.from_file, args.circuits)


def tasks_of(args: argparse.Namespace, sampled: Container[str] = ()) -> "list[sinter.Task]":
    """The tasks that these flags ask for. sampled holds the ids of those that have statistics."""
    from qds_stim.collection.pairing import suitable_tasks

    with Progress() as progress:
        circuits = _circuits(args, progress)
        return suitable_tasks(
            circuits,
            args.decoders,
            progress,
            postselect=args.postselect,
            min_odds=args.min_odds,
            sampled=sampled,
        )


def _sampled_points(args: argparse.Namespace, stats_path: Path) -> "list[Point]":
    import sinter

    from qds_stim.collection.collector import collect
    from qds_stim.collection.stats_file import read_stats
    from qds_stim.collection.task_facts import measured_facts, stored_facts
    from qds_stim.plotting.points import to_points

    earlier = read_stats(stats_path) if stats_path.is_file() else []
    tasks = tasks_of(args, {stats.strong_id for stats in earlier})
    facts = stored_facts(stats_path) | measured_facts(tasks)
    planned = [
        sinter.TaskStats(strong_id=t.strong_id(), decoder=t.decoder, json_metadata=t.json_metadata)
        for t in tasks
    ]
    # A mistake in the flags for the figure is refused before the sampling, not after it.
    layout_for(to_points([*earlier, *planned], facts), args)
    table_for(to_points(planned, facts), args)
    with cluster_client(args) as client:
        stats = collect(
            tasks,
            stats_path,
            max_shots=args.max_shots,
            max_errors=args.max_errors,
            max_seconds=args.max_seconds,
            postselect=args.postselect,
            skip_shots=args.skip_shots,
            processes=args.processes,
            client=client,
            print_progress=True,
            command=args.command_line,
        )
    return to_points(stats, facts)


def _draw(args: argparse.Namespace, stats_path: Path, plot_path: Path) -> "Layout":
    from qds_stim.plotting.figure import render
    from qds_stim.plotting.points import to_points

    layout = layout_for(to_points(stats_path), args)
    render(layout, plot_path)
    return layout


def run(args: argparse.Namespace) -> None:
    stats_path, plot_path = args.out_dir / "stats.csv", args.out_dir / "plot.png"
    with Progress("Preparing the tasks"):
        points = _sampled_points(args, stats_path)
    try:
        print_points(points, args)
    finally:  # a reader such as head, or a full disk, must not cost the figure
        with Progress("Drawing the figure"):
            layout = _draw(args, stats_path, plot_path)
    print_crossings(layout)
    note(f"The statistics are in {stats_path}, and their plot is {plot_path}.")
