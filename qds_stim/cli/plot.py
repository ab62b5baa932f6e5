"""Draw stats CSVs with error bars, and print them as a table."""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from qds_stim.cli import shared_flags
from qds_stim.cli.shared_flags import print_table
from qds_stim.errors import InputError
from qds_stim.progress import Progress, note, working

if TYPE_CHECKING:
    from qds_stim.plotting.drawing import Layout
    from qds_stim.plotting.figure import View
    from qds_stim.plotting.points import Point


def _number_or_key(text: str) -> int | str:
    return shared_flags.count(text) if text[:1] in "0123456789+-." else text


def add_figure_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "figure",
        "A KEY is a key of the tasks' metadata, such as sm or p, or else decoder, d (the code's "
        "distance), measurements or gates.",
    )
    group.add_argument(
        "--x",
        metavar="KEY",
        help="the x axis (default: p, or what varies most); rank sets the tasks side by side, "
        "as is done anyway when they make no curves",
    )
    group.add_argument(
        "--per_round",
        nargs="?",
        const=True,
        metavar="KEY",
        help="give rates per round, or per whatever KEY counts (default: rounds, or else r)",
    )
    group.add_argument(
        "--per_time",
        nargs="?",
        const=True,
        metavar="KEY",
        help="give rates per unit of the device's time, or of the time of a shot that KEY holds",
    )
    group.add_argument(
        "--observables",
        type=_number_or_key,
        metavar="COUNT",
        help="for rates per round or time: how many observables a shot has, or the KEY that says, "
        "where collect did not record it (default: the metadata's k, or else 1)",
    )
    group.add_argument(
        "--crossing",
        action="store_true",
        help="print and mark where successive distances cross, with a 95%% interval, or the "
        "pseudo-threshold of a curve that has no other distance beside it",
    )
    group.add_argument(
        "--crossing_key",
        metavar="KEY",
        help="as --crossing, with this key in place of the distance",
    )
    group.add_argument(
        "--filter",
        nargs="+",
        action="extend",
        type=shared_flags.key_value,
        default=[],
        metavar="KEY=VALUE",
        help="draw only these tasks; KEY=A,B keeps both values",
    )
    group.add_argument(
        "--group",
        nargs="+",
        action="extend",
        default=[],
        metavar="KEY",
        help="draw a curve for each value of these keys (default: all that do not move with x)",
    )
    group.add_argument("--panel", metavar="KEY", help="draw a panel for each value of this key")
    group.add_argument("--title", help="the title of the figure")


def _view(args: argparse.Namespace) -> "View":
    from qds_stim.plotting.figure import View

    wanted: dict[str, list[str]] = {}
    for key, choices in args.filter:
        wanted.setdefault(key, []).extend(choices)
    return View.checked(
        x=args.x,
        per_round=args.per_round,
        per_time=args.per_time,
        observables=args.observables,
        crossing=args.crossing_key or args.crossing,
        filter=wanted,
        group=args.group,
        panel=args.panel,
    )


def layout_for(points: "Sequence[Point]", args: argparse.Namespace) -> "Layout":
    from qds_stim.plotting.figure import lay_out

    layout = lay_out(points, _view(args))
    return layout if args.title is None else replace(layout, title=args.title)


def table_for(points: "Sequence[Point]", args: argparse.Namespace) -> list[list[str]]:
    from qds_stim.plotting.points import table_rows

    view = _view(args)
    return table_rows(points, view.per_round, view.per_time)


def print_points(points: "Sequence[Point]", args: argparse.Namespace) -> None:
    from qds_stim.plotting.points import shared_settings

    rows = table_for(points, args)
    print(shared_settings(points))
    print_table(rows)


def print_crossings(layout: "Layout") -> None:
    for _, crossing in layout.crossings:
        print(crossing)


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "stats", metavar="STATS.csv", nargs="+", type=Path, help="written by collect or by sinter"
    )
    parser.add_argument(
        "--out", type=Path, help="the .png, .pdf or .svg to write (default: STATS.png)"
    )
    add_figure_flags(parser)


def run(args: argparse.Namespace) -> None:
    with Progress("Reading the statistics"):
        from qds_stim.decoders.revisions import review_revisions
        from qds_stim.plotting.figure import render
        from qds_stim.plotting.points import to_points

        points = to_points(args.stats)
        out = args.out or args.stats[0].with_suffix(".png")
        if not points:
            raise InputError(f"{args.stats[0]} has no statistics to plot.")
        if out.exists() and any(map(out.samefile, args.stats)):
            raise InputError(
                f"The plot would overwrite the statistics in {out}, so give another --out."
            )
        with working("Drawing the figure"):
            layout = layout_for(points, args)
            review_revisions(p.stats for p in layout.chosen if p.stats)
            render(layout, out)
    print_points(layout.chosen, args)
    print_crossings(layout)
    note(f"The plot is {out}.")
