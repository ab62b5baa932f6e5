"""Try every small set of faults on a decoder, and show where the ones that defeat it are."""

import argparse
from dataclasses import asdict

from qds_stim.cli import decoder_flags, shared_flags
from qds_stim.errors import require_number
from qds_stim.faults.circuit_distance import distance_bound
from qds_stim.files import read_circuit
from qds_stim.progress import Progress, working


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("circuit", metavar="FILE.stim", help="any noisy Stim circuit")
    decoder_flags.add_flags(parser)
    parser.add_argument("--seed", type=int, default=0, help="for sampled sets (default 0)")
    parser.add_argument("--max_faults", type=int, default=1, help="in one set (default 1)")
    parser.add_argument("--max_examples", type=int, default=5, help="to show (default 5)")
    parser.add_argument(
        "--samples",
        type=shared_flags.count,
        help="draw this many sets of each size that has more (default: list up to 1e8 sets, and "
        "draw 1e6 of each size beyond)",
    )
    parser.add_argument(
        "--distance_seconds", type=float, default=3.0, help="for Stim's search (default 3)"
    )


def run(args: argparse.Namespace) -> None:
    seconds = require_number("--distance_seconds", args.distance_seconds, 0, 86_400)
    with Progress("Reading the circuit") as progress:
        from qds_stim.faults.fault_check import check_faults
        from qds_stim.intervals import binomial_interval

        circuit = read_circuit(args.circuit)
        decoder = decoder_flags.decoder_name(args, circuit, args.circuit)
        report = check_faults(
            circuit,
            decoder,
            max_faults=args.max_faults,
            postselect=args.postselect,
            min_odds=args.min_odds,
            max_examples=args.max_examples,
            samples=args.samples,
            seed=args.seed,
            progress=lambda done, total: progress.update(f"{done:,} of {total:,} sets of faults"),
        )
        with working("Searching for the circuit's distance"):
            distance = distance_bound(circuit, seconds)
    if args.json:
        shared_flags.print_json(
            asdict(report) | {"decoder": decoder, "distance_upper_bound": distance}
        )
        return
    checked = f"{report.checked:,} set{'s' * (report.checked != 1)}"
    print(f"{checked}: {report.failing:,} failing, {report.discarded:,} discarded")
    for size, count in enumerate(report.failing_by_size, 1):
        line = f"  {count:,} failing set{'s' * (count != 1)} of size {size}"
        if size in report.sampled_sizes:
            drawn, total = report.checked_by_size[size - 1], report.sets_by_size[size - 1]
            low, high = binomial_interval(count, drawn)
            line += (
                f", among {drawn:,} sampled from {total:,}: "
                f"a share of {low:.2g} to {high:.2g} (95% interval)"
            )
        print(line)
    if report.sampled_sizes:
        print("Sets were sampled, not all tried, so a failing set may have been missed.")
    for number, example in enumerate(report.examples, 1):
        print(f"Example {number}:", *example, sep="\n  ")
    if distance is None:
        print(f"Stim's search found no upper bound on the distance in {seconds:g} s.")
    else:
        print(f"Circuit distance at most {distance}: an upper bound, from Stim's search.")
        if report.discarded:
            print(
                "That can be low although no set fails, since faults that fire the same check "
                "pass it together."
            )
