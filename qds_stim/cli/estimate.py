"""Estimate a failure rate too small to sample, from sets of faults of each weight."""

import argparse
import math
import time
from dataclasses import asdict
from typing import Any

import stim

from qds_stim.cli import decoder_flags, shared_flags
from qds_stim.errors import InputError, require_number
from qds_stim.files import read_circuit
from qds_stim.progress import Progress, note


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("circuits", metavar="FILE.stim", nargs="+", help="any noisy Stim circuits")
    decoder_flags.add_flags(parser)
    parser.add_argument("--seed", type=int, default=0, help="for sampled sets (default 0)")
    parser.add_argument(
        "--failure",
        choices=("logical", "syndrome"),
        default="logical",
        help="count what sinter counts (default), or wrong and failed decodings of the syndrome",
    )
    parser.add_argument("--precision", type=float, default=0.01, help="relative (default 0.01)")
    parser.add_argument(
        "--seconds",
        type=float,
        default=10.0,
        help="at most, for each file, building its decoder included (default 10)",
    )


def _estimate(
    args: argparse.Namespace, path: str, circuit: stim.Circuit, label: str
) -> dict[str, Any]:
    with Progress(f"{label}Reading the circuit") as progress:
        from qds_stim.faults.estimates import estimate

        start = time.monotonic()
        decoder = decoder_flags.decoder_name(args, circuit, path)
        seconds = require_number("--seconds", args.seconds, 0, math.inf)
        found = estimate(
            circuit,
            decoder,
            failure=args.failure,
            postselect=args.postselect,
            min_odds=args.min_odds,
            precision=args.precision,
            seconds=max(seconds - (time.monotonic() - start), seconds / 2),
            seed=args.seed,
            progress=lambda now: progress.update(f"{label}{now.low:.3e} to {now.high:.3e} so far"),
        )
    if not found.kept:
        setting = "--no_postselect" if args.min_odds is None else "a lower --min_odds"
        note(f"{label}No shot was kept, so the rate means nothing: try {setting}.")
    elif found.high - found.low > max(2 * args.precision, 0.1) * found.rate:
        note(f"{label}Time ran out, so quote the interval: more --seconds will narrow it.")
    if not args.json:
        print(
            f"{label}rate {found.rate:.4e}, 95% interval {found.low:.4e} to {found.high:.4e}",
            f"{found.kept:.2%} of shots kept, {found.samples:,} sets of faults decoded",
            sep="; " if label else "\n",
            flush=True,
        )
    table = [{"w_q": q, "w_s": s, **asdict(entry)} for (q, s), entry in found.table.items()]
    return {"circuit": path, "decoder": decoder} | vars(found) | {"table": table}


def run(args: argparse.Namespace) -> None:
    circuits = [(path, read_circuit(path)) for path in args.circuits]
    are_several, results = len(circuits) > 1, []
    try:
        for path, circuit in circuits:
            label = f"{path}: " if are_several else ""
            try:
                results.append(_estimate(args, path, circuit, label))
            except InputError as error:
                raise InputError(f"{label}{error}") from error
    finally:  # a refusal or Ctrl-C keeps the files that were done
        if args.json and results:
            shared_flags.print_json(results if are_several else results[0])
