"""Decode the measurement records of a circuit that ran on a device."""

import argparse
import os
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

from qds_stim.bits import Bits
from qds_stim.cli import shared_flags
from qds_stim.errors import InputError
from qds_stim.files import read_circuit, require_writable, write_atomically
from qds_stim.hardware.records import RECORD_FORMATS

if TYPE_CHECKING:
    from qds_stim.hardware.outcomes import DecodedRecords

_NEARLY_RANDOM = 0.35  # of the detectors


def add_flags(parser: argparse.ArgumentParser) -> None:
    shared_flags.add_circuit_flags(parser)
    parser.add_argument("records", metavar="RECORDS", help="a file of the circuit's measurements")
    parser.add_argument(
        "--in_format", choices=RECORD_FORMATS, help="of the records (default their suffix, or 01)"
    )
    parser.add_argument("--out", help="a CSV to write, with each shot's outcome and words")


def _text(bits: Bits) -> str:
    return (bits + ord("0")).tobytes().decode()


def _rows(result: "DecodedRecords") -> Iterator[str]:
    rounds = (f"word_{index}" for index in range(result.words.shape[1]))
    yield ",".join(["shot", "check_fired", "discarded", "logicals", *rounds]) + "\n"
    for shot, words in enumerate(result.words):
        fired, discarded = int(result.check_fired[shot]), int(result.discarded[shot])
        logicals = "" if discarded else _text(result.logicals[shot])
        yield f"{shot},{fired},{discarded},{logicals},{','.join(map(_text, words))}\n"


def run(args: argparse.Namespace) -> None:
    from qds_stim.hardware.outcomes import decode_records

    circuit = read_circuit(args.circuit)
    if args.out:
        require_writable(args.out)
        if os.path.realpath(args.out) in map(os.path.realpath, (args.circuit, args.records)):
            raise InputError(f"--out would overwrite the input {args.out}.")
    result = decode_records(
        circuit, args.records, args.decoder, postselect=args.postselect, file_format=args.in_format
    )
    if args.out:
        write_atomically(args.out, "".join(_rows(result)))
    shots, fired = len(result.words), int(result.check_fired.sum())
    discards, errors = int(result.discarded.sum()), int(result.failed.sum())
    if args.json:
        counts = {"shots": shots, "check_fired": fired, "discards": discards, "errors": errors}
        shared_flags.print_json(counts | {"detection_fraction": result.detection_fraction})
        return
    print(f"{shots:,} shots: {fired:,} fired a check, and {discards:,} were discarded.")
    print(f"{errors:,} of the {shots - discards:,} kept have a logical error after {args.decoder}.")
    print(f"{result.detection_fraction:.2%} of the detectors fired.")
    if shots and result.detection_fraction > _NEARLY_RANDOM:
        print(
            "So many detectors fired that the records may be reversed, or from another circuit.",
            file=sys.stderr,
        )
