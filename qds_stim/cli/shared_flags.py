"""The flags and the output that several commands share, and the values that flags take."""

import argparse
import json
import re
from argparse import ArgumentTypeError
from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from typing import Any

from qds_stim.code_files.generator_matrices import LAYOUTS
from qds_stim.codes.catalogue import CODE_NAMES
from qds_stim.codes.stabilizer_code import StabilizerCode, load_code
from qds_stim.errors import InputError, shorten
from qds_stim.multiples import Scaled, parse_rate
from qds_stim.plans.plan import MeasurementPlan
from qds_stim.plans.schemes import SCHEME_NAMES

MOST_CIRCUITS = 10_000


def count(text: str) -> int:
    """A whole number, read exactly even when it is written as 1e18."""
    try:
        number = Decimal(text)
        if number.is_finite() and number.adjusted() < 100 and number == int(number):
            return int(number)
    except InvalidOperation:
        pass
    raise ArgumentTypeError(f"{shorten(text)!r} is not a whole number such as 1000 or 1e15")


def rates(text: str) -> list[Scaled]:
    """A rate, a multiple of p, or COUNT of either at equal ratios from LOW to HIGH.

    >>> [rate.at(0.002) for text in ("1e-4:1e-2:3", "5p", "p/10") for rate in rates(text)]
    [0.0001, 0.001, 0.01, 0.01, 0.0002]
    """
    try:
        if ":" not in text:
            return [parse_rate(text)]
        first, last, steps = text.split(":")
        low, high, size = parse_rate(first), parse_rate(last), int(steps)
    except (ValueError, ZeroDivisionError) as error:
        raise ArgumentTypeError(
            f"{shorten(text)!r} is not a rate such as 0.001, a multiple such as 5p or p/10, "
            "or a range LOW:HIGH:COUNT"
        ) from error
    if low.is_multiple != high.is_multiple:
        raise ArgumentTypeError(f"both ends of {text}, or neither, must be multiples of p")
    if not (0 < low.number < high.number < 1e100 and 2 <= size <= MOST_CIRCUITS):
        raise ArgumentTypeError(
            f"the logarithmic range {shorten(text)} needs 0 < LOW < HIGH, "
            f"and a COUNT from 2 to {MOST_CIRCUITS:,}"
        )
    shares = (step / (size - 1) for step in range(1, size - 1))
    # Six digits are all that a circuit keeps on its way to a worker.
    inner = (float(f"{low.number ** (1 - s) * high.number**s:.6g}") for s in shares)
    return [low, *(Scaled(number, low.is_multiple) for number in inner), high]


def rounds(text: str) -> Scaled:
    if found := re.fullmatch(r"(?:([0-9]{1,9})\*?)?d", text):
        return Scaled(int(found[1] or 1), True)
    try:
        return Scaled(int(text))
    except ValueError as error:
        raise ArgumentTypeError(
            f"{shorten(text)!r} is not a whole number or a multiple of the distance, such as 3d"
        ) from error


def processes(text: str) -> int | None:
    return None if text == "auto" else int(text)


def key_value(text: str) -> tuple[str, list[str]]:
    key, _, values = text.partition("=")
    if not (key and values):
        raise ArgumentTypeError(f"{shorten(text)!r} is not KEY=VALUE")
    return key, values.split(",")


def add_code_flags(
    parser: argparse.ArgumentParser, nargs: Any = None, *, required: bool = True
) -> None:
    parser.add_argument(
        "--code",
        required=required,
        nargs=nargs,
        help=f"the stabilizer code: {', '.join(CODE_NAMES)}; a file; or a CSS pair "
        "HX_FILE,HZ_FILE. A and B are polynomials, as in bb:6:6:x^3+y+y^2:y^3+x+x^2",
    )
    parser.add_argument(
        "--gauge",
        action="store_true",
        help="the file's lines are the gauge operators of a subsystem code: derive its stabilizers",
    )
    parser.add_argument(
        "--logicals",
        nargs=nargs,
        metavar="FILE",
        help="your own logical operators, which become the observables: a file, which may be the "
        "code's own, or a pair LX_FILE,LZ_FILE" + "; one for each code" * bool(nargs),
    )
    parser.add_argument(
        "--code_layout", choices=LAYOUTS, help="how to read a file that could be read in two ways"
    )
    parser.add_argument(
        "--split_css", action="store_true", help="encode the X and the Z generators separately"
    )


def given_code(args: argparse.Namespace) -> StabilizerCode:
    """For a command that takes one code."""
    return load_code(args.code, args.code_layout, gauge=args.gauge, logicals=args.logicals)


def code_sources(args: argparse.Namespace) -> list[tuple[str, str | None]]:
    """Each value of --code with its value of --logicals, for a command that takes several."""
    if args.logicals and len(args.logicals) != len(args.code):
        raise InputError(
            f"--logicals needs one file for each code, but has {len(args.logicals)} for "
            f"{len(args.code)}; join the two files of a pair as LX_FILE,LZ_FILE."
        )
    return list(zip(args.code, args.logicals or [None] * len(args.code), strict=True))


def add_sm_flag(parser: argparse.ArgumentParser, nargs: Any = None) -> None:
    parser.add_argument(
        "--sm",
        nargs=nargs,
        default=["none"] if nargs else "none",
        help=f"how the syndrome is encoded: {', '.join(SCHEME_NAMES)} (default); or a plan file. "
        "T is how many wrong outcomes a round can correct. given measures every generator that the "
        "code came with, and none only an independent set",
    )


def add_json_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def add_postselect_flag(parser: "argparse._ActionsContainer") -> None:
    """With neither flag, postselect is None and the circuit decides."""
    either = parser.add_mutually_exclusive_group()
    either.add_argument(
        "--postselect",
        action="store_const",
        const=True,
        help="discard the shots that fire a detector with a non-zero 4th coordinate, even where "
        "those coordinates look like colours",
    )
    either.add_argument(
        "--no_postselect",
        dest="postselect",
        action="store_const",
        const=False,
        help="keep the shots in which the check of a cat fires; decoders see the checks as flags",
    )


def add_min_odds_flag(parser: "argparse._ActionsContainer") -> None:
    parser.add_argument(
        "--min_odds",
        type=float,
        metavar="R",
        help="discard a shot whose best answer is not R times as likely as the next",
    )


def plan_summary(plan: MeasurementPlan) -> dict[str, Any]:
    code = plan.code
    return {
        "code": code.name,
        "sm": plan.name,
        "n": code.n,
        "k": code.k,
        "generators": code.generators,
        "dependent_generators": len(code.redundant),
        "gauge_qubits": code.gauge_qubits,
        "logicals": code.logical_operators,
        "logicals_are_given": code.own_logicals is not None,
        "file_has_logicals": code.file_has_logicals,
        "measurements": plan.measurements,
        "extra_measurements": plan.extra_measurements,
        "t": plan.t,
        "t_is_bound": plan.t_is_bound,
        "max_weight": plan.max_weight,
        "total_weight": plan.total_weight,
        "stabilizers": plan.stabilizers,
        "generator_matrix": [(row + ord("0")).tobytes().decode() for row in plan.generator_matrix],
    }


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2))


def print_table(rows: Sequence[Sequence[object]]) -> None:
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
