"""Find the best way to measure a code on a device, by ranking plans and gadgets."""

import argparse
from collections import defaultdict
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from qds_stim.cli import shared_flags
from qds_stim.cli.collect import add_worker_flags, cluster_client
from qds_stim.cli.noise_flags import add_rate_flags, noise_models
from qds_stim.cli.sweep_flags import rounds_for
from qds_stim.collection.sweep import labelled_code, labelled_plan
from qds_stim.errors import InputError
from qds_stim.progress import Progress, note

if TYPE_CHECKING:
    from qds_stim.comparison.comparer import Comparison
    from qds_stim.comparison.contenders import Contest
    from qds_stim.comparison.ranking import RankedScheme


def add_flags(parser: argparse.ArgumentParser) -> None:
    shared_flags.add_code_flags(parser)
    add = parser.add_argument
    add(
        "--noise",
        required=True,
        nargs=1,
        metavar="NAME",
        help="a device FILE.toml, or ion-chain, sd6, si1000 or circuit",
    )
    add("--max_ancillas", type=int, metavar="QUBITS", help="the most ancillas in use at once")
    add(
        "--each_round",
        action="store_true",
        help="compare schemes that correct after every round, with a designed plan and the "
        "stopping rules among them (default: the decoder sees the whole history)",
    )
    add(
        "--sm",
        nargs="+",
        default=[],
        metavar="PLAN",
        help="plan files, or names such as bch:4, to try beside the plain, repeated and BCH plans; "
        "--split_css applies to these",
    )
    add(
        "--extraction",
        nargs="+",
        default=["bare", "flag", "cat"],
        metavar="NAME",
        help="the gadgets to try (default: bare flag cat)",
    )
    add(
        "--experiment",
        metavar="NAME",
        help="memory_z, memory_x or memory (default: the first two, with their rates added, or "
        "memory if the code is not CSS)",
    )
    add("--rounds", type=shared_flags.rounds, help="of each memory, as in 8 or 3d (default d)")
    add(
        "--flag_distance",
        type=int,
        metavar="D",
        help="the distance that flags keep, and the code's own where that cannot be computed",
    )
    shared_flags.add_min_odds_flag(parser)
    add(
        "--out_dir",
        type=Path,
        default=Path(),
        metavar="FOLDER",
        help="where stats.csv, plot.png and best.stim go (default: here); run again to go on",
    )
    add(
        "--seconds",
        type=float,
        default=90,
        help="how long to sample, at most, once the schemes are built (default 90)",
    )
    add(
        "--max_errors",
        type=shared_flags.count,
        default=1000,
        metavar="COUNT",
        help="a scheme stops at this many logical errors (default 1000)",
    )
    add_worker_flags(parser)
    shared_flags.add_json_flag(parser)
    add_rate_flags(parser)


def _contest(args: argparse.Namespace) -> "Contest":
    from qds_stim.comparison.contenders import Contest

    noise, *others = noise_models(args)
    if others:
        raise InputError("compare ranks schemes under one noise, so give each rate one value.")
    code = labelled_code(args.code, args.code_layout, gauge=args.gauge, logicals=args.logicals)
    return Contest(
        code,
        noise,
        [labelled_plan(code, sm, args.split_css, args.code_layout) for sm in args.sm],
        args.extraction,
        args.experiment,
        rounds_for([args.rounds], code[0])[0] if args.rounds else None,
        args.max_ancillas,
        args.flag_distance,
        args.min_odds,
        args.each_round,
    )


def _cells(place: int, row: "RankedScheme", is_clear: bool) -> dict[str, object]:
    """A scheme that was not seen to fail has only its upper limits."""
    from qds_stim.comparison.ranking import percent

    per_time = "-"
    if row.duration:
        per_time = f"{row.per_time:.2e}" if row.errors else f"<{row.high / row.duration:.1e}"
    return {
        "rank": f"{place}{'?' * (row.could_be_best and not is_clear)}",
        "scheme": row.scheme,
        "decoder": row.decoder,
        "per round": f"{row.per_round:.2e}" if row.errors else f"<{row.high:.1e}",
        "95% interval": f"{row.low:.2e} to {row.high:.2e}",
        "per time": per_time,
        "qubits": row.qubits,
        "gates": row.gates,
        "kept": percent(row.kept),
        "errors": f"{row.errors:,}",
    }


def _print(found: "Comparison") -> None:
    rows = [_cells(place, row, found.is_clear) for place, row in enumerate(found.ranking, 1)]
    print(found.setting, end="\n\n")
    shared_flags.print_table([list(rows[0]), *(list(row.values()) for row in rows)])
    print("", *found.notes, sep="\n")
    by_reason = defaultdict(list)
    for name, reason in found.skipped.items():
        by_reason[reason].append(f"'{name}'")
    for reason, names in by_reason.items():
        print(f"Left out {', '.join(names)}: {reason}")


def run(args: argparse.Namespace) -> None:
    with Progress("Building the schemes") as progress:
        from qds_stim.comparison.comparer import run_contest

        contest = _contest(args)
        with cluster_client(args) as client:
            found = run_contest(
                contest,
                args.out_dir,
                args.command_line,
                progress,
                seconds=args.seconds,
                max_errors=args.max_errors,
                processes=args.processes,
                client=client,
            )
    if args.json:
        shared_flags.print_json(
            {
                "ranking": [asdict(row) for row in found.ranking],
                "is_clear": found.is_clear,
                "setting": found.setting,
                "notes": found.notes,
                "skipped": found.skipped,
            }
        )
    else:
        _print(found)
    paths = (args.out_dir / name for name in ("stats.csv", "plot.png", "best.stim"))
    note("The statistics are in {}, their plot is {}, and the winner is {}.".format(*paths))
    note(f"To decode it as it was ranked, give --decoder {found.ranking[0].decoder}.")
