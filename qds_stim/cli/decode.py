"""Decode the measurement records of a circuit that ran on a device."""

import argparse
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from qds_stim.bits import Bits, Flags
from qds_stim.cli import decoder_flags, shared_flags
from qds_stim.files import read_circuit, require_writable, write_atomically
from qds_stim.hardware.records import FILE_FORMATS
from qds_stim.progress import Progress, working

if TYPE_CHECKING:
    from qds_stim.hardware.outcomes import DecodedRecords


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("circuit", metavar="FILE.stim", help="any noisy Stim circuit")
    parser.add_argument(
        "records",
        metavar="RECORDS",
        help="the circuit's measurements: in one of Stim's formats, as a .npy array, or as "
        "Qiskit's counts or memory in JSON",
    )
    decoder_flags.add_flags(parser)
    parser.add_argument(
        "--in_format", choices=FILE_FORMATS, help="of the records (default their suffix, or 01)"
    )
    parser.add_argument(
        "--reverse", action="store_true", help="take each shot's bits in the opposite order"
    )
    parser.add_argument(
        "--sweep",
        metavar="FILE",
        help="the sweep bits: a file with a row for each shot, or bits such as 0110 for all shots",
    )
    parser.add_argument("--sweep_format", choices=FILE_FORMATS, help="as --in_format, for --sweep")
    parser.add_argument("--out", help="a CSV to write, with each shot's outcome, words and odds")


def _texts(rows: Bits | Flags) -> Iterator[str]:
    return (row.tobytes().decode() for row in rows.astype(np.uint8) + ord("0"))


def _csv(result: "DecodedRecords") -> str:
    """New columns go at the end, so that those of earlier releases keep their places."""
    logicals = zip(_texts(result.logicals), result.discarded, strict=True)
    columns: dict[str, Iterable[str]] = {
        "shot": map(str, range(len(result.words))),
        "check_fired": _texts(result.check_fired),
        "discarded": _texts(result.discarded),
        "logicals": ("" if discarded else text for text, discarded in logicals),
    }
    for index in range(result.words.shape[1]):
        columns[f"word_{index}"] = _texts(result.words[:, index])
    if result.odds is not None:
        columns["odds"] = (f"{odds:.6g}".replace("nan", "") for odds in result.odds.tolist())
    if result.gave_up is not None and result.gave_up.any():
        columns["gave_up"] = _texts(result.gave_up)
    return "".join(",".join(row) + "\n" for row in (columns, *zip(*columns.values(), strict=True)))


def run(args: argparse.Namespace) -> None:
    if args.out:
        require_writable(args.out, args.circuit, args.records, args.sweep)
    with Progress("Reading the circuit") as progress:
        from qds_stim.hardware.outcomes import decode_records

        circuit = read_circuit(args.circuit)
        decoder = decoder_flags.decoder_name(args, circuit, args.circuit)
        result = decode_records(
            circuit,
            args.records,
            decoder,
            postselect=args.postselect,
            file_format=args.in_format,
            min_odds=args.min_odds,
            with_odds=bool(args.out),
            sweep=args.sweep,
            sweep_format=args.sweep_format,
            reverse=args.reverse,
            progress=lambda done, total: progress.update(f"{done:,} of {total:,} shots decoded"),
        )
        if args.out:
            with working(f"Writing {args.out}"):
                write_atomically(args.out, _csv(result))
    shots, fired = len(result.words), int(result.check_fired.sum())
    discards, errors = int(result.discarded.sum()), int(result.failed.sum())
    gave_up = 0 if result.gave_up is None else int(result.gave_up.sum())
    if args.json:
        counts = {"shots": shots, "check_fired": fired, "discards": discards, "errors": errors}
        fit = ("detection_fraction", "predicted_fraction", "warning")
        shared_flags.print_json(
            counts
            | {"gave_up": gave_up, "decoder": decoder}
            | {key: getattr(result, key) for key in fit}
        )
        return
    print(f"{shots:,} shots: {fired:,} fired a check, and {discards:,} were discarded.")
    print(f"{errors:,} of the {shots - discards:,} kept have a logical error after {decoder}.")
    if gave_up:
        print(f"That counts {gave_up:,} on which it gave up.")
    print(
        f"{result.detection_fraction:.2%} of the detectors fired, and the circuit's noise predicts "
        f"{result.predicted_fraction:.2%}."
    )
