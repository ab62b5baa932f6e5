"""Draw stats CSVs with error bars, and print them as a table."""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from qds_stim.cli import shared_flags
from qds_stim.cli.shared_flags import print_table
from qds_stim.errors import InputError

if TYPE_CHECKING:
    from qds_stim.plotting.drawing import Layout
    from qds_stim.plotting.points import Point


def add_figure_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "figure",
        "A KEY is a key of the tasks' metadata, such as sm or p, or else decoder, d (the code's "
        "distance), measurements or gates.",
    )
    group.add_argument("--x", metavar="KEY", help="the x axis (default: p, or what varies most)")
    group.add_argument(
        "--per_round",
        nargs="?",
        const="rounds",
        metavar="KEY",
        help="give rates per round, or per whatever KEY counts (default: rounds)",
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


def layout_for(points: "Sequence[Point]", args: argparse.Namespace) -> "Layout":
    from qds_stim.plotting.figure import View, lay_out

    wanted: dict[str, list[str]] = {}
    for key, choices in args.filter:
        wanted.setdefault(key, []).extend(choices)
    layout = lay_out(points, View(args.x, args.per_round, wanted, args.group, args.panel))
    return layout if args.title is None else replace(layout, title=args.title)


def print_points(points: "Sequence[Point]", per_round: str | None) -> None:
    from qds_stim.plotting.points import shared_settings, table_rows

    rows = table_rows(points, per_round)
    print(shared_settings(points))
    print_table(rows)


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "stats", metavar="STATS.csv", nargs="+", type=Path, help="written by collect or by sinter"
    )
    parser.add_argument(
        "--out", type=Path, help="the .png, .pdf or .svg to write (default: STATS.png)"
    )
    add_figure_flags(parser)


def run(args: argparse.Namespace) -> None:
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
    layout = layout_for(points, args)
    render(layout, out)
    print_points(layout.chosen, args.per_round)
    print(f"The plot is {out}.", file=sys.stderr)
