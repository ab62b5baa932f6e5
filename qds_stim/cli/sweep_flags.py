"""The flags that generate and collect share, and the circuits that they ask for."""

import argparse
import math
from collections.abc import Collection, Iterator

from qds_stim.circuits.cats import PREPARATIONS
from qds_stim.circuits.description import EXPERIMENTS
from qds_stim.circuits.options import EXTRACTIONS
from qds_stim.cli import shared_flags
from qds_stim.cli.noise_flags import (
    RATE_FLAGS,
    add_noise_flag,
    add_rate_flags,
    given_rates,
    noise_models,
)
from qds_stim.cli.shared_flags import add_code_flags, add_sm_flag
from qds_stim.codes.distance import distance_of
from qds_stim.codes.stabilizer_code import StabilizerCode
from qds_stim.collection.sweep import GADGET_KEYS, Recipe, labelled_code, labelled_plan, recipes
from qds_stim.errors import InputError
from qds_stim.multiples import Scaled

GADGET_FLAGS = tuple(GADGET_KEYS)
_LISTS = ("code", "sm", "experiment", "rounds", "noise", *GADGET_FLAGS)
_CHOICES: dict[str, tuple[Collection[str], str]] = {
    "experiment": (
        EXPERIMENTS,
        "single_shot (default): one noisy round, then a correction; memory: noisy rounds between "
        "a perfect start and end; memory_x or memory_z: a memory in one basis with nothing "
        "perfect, which a device can run",
    ),
    "extraction": (
        EXTRACTIONS,
        "how a stabilizer is measured (default cat). "
        + "; ".join(f"{name}: {extraction.summary}" for name, extraction in EXTRACTIONS.items()),
    ),
}


def _add_choice(parser: argparse.ArgumentParser, flag: str) -> None:
    choices, meaning = _CHOICES[flag]
    default = [next(iter(choices))]
    parser.add_argument(
        f"--{flag}", nargs="+", choices=choices, default=default, metavar="NAME", help=meaning
    )


def add_sweep_flags(parser: argparse.ArgumentParser, *, needs_code: bool = True) -> None:
    add_code_flags(parser, "+", required=needs_code)
    add_sm_flag(parser, "+")
    _add_choice(parser, "experiment")
    add_noise_flag(parser)
    parser.add_argument(
        "--rounds",
        nargs="+",
        type=shared_flags.rounds,
        default=[Scaled(1)],
        help="the noisy rounds of a memory: a number (default 1), or a multiple of the code's "
        "distance such as d or 3d",
    )
    add_gadget_flags(parser)
    add_rate_flags(parser)


def add_gadget_flags(parser: argparse.ArgumentParser) -> None:
    _add_choice(parser, "extraction")
    parser.add_argument(
        "--cat_verification",
        nargs="+",
        type=int,
        default=[None],
        metavar="FAULTS",
        help="faults that a cat's check withstands (default 1 where gates are noisy, else 0)",
    )
    parser.add_argument(
        "--cat_preparation",
        nargs="+",
        choices=PREPARATIONS,
        default=[None],
        metavar="NAME",
        help="how a cat is made: chain, or tree, which is shallower (default tree under sd6 and "
        "si1000 and on a device, else chain)",
    )
    parser.add_argument(
        "--max_ancillas",
        nargs="+",
        type=int,
        default=[None],
        metavar="QUBITS",
        help="the most ancillas in use at once, under sd6 and si1000 or on a device; fewer "
        "make a round longer",
    )
    parser.add_argument(
        "--flag_distance",
        nargs="+",
        type=int,
        default=[None],
        metavar="D",
        help="the distance that flags keep (default the code's): less takes fewer flags, and a "
        "code whose distance is too slow to find needs it given",
    )


def given_flags(args: argparse.Namespace) -> list[str]:
    """The flags of a sweep that are not at their defaults."""
    parser = argparse.ArgumentParser()
    add_sweep_flags(parser)
    flags = (*_LISTS, *RATE_FLAGS, "code_layout", "gauge", "logicals", "split_css")
    return [flag for flag in flags if getattr(args, flag) != parser.get_default(flag)]


def rounds_for(asked: list[Scaled], code: StabilizerCode) -> list[int]:
    if not any(rounds.is_multiple for rounds in asked):
        return [int(rounds.number) for rounds in asked]
    try:
        distance = distance_of(code.checks, code.logicals)
    except InputError as error:
        cause = str(error).rstrip(".")
        raise InputError(f"{cause}, so give --rounds as a number for {code.name}.") from error
    return [int(rounds.at(distance)) for rounds in asked]


def swept_recipes(args: argparse.Namespace) -> Iterator[Recipe]:
    lists = [*(getattr(args, flag) for flag in _LISTS), *given_rates(args).values()]
    if (count := math.prod(map(len, lists))) > shared_flags.MOST_CIRCUITS:
        raise InputError(
            f"These flags make {count:,} circuits, past the limit of "
            f"{shared_flags.MOST_CIRCUITS:,}."
        )
    noises = list(noise_models(args))
    gadgets = {flag: getattr(args, flag) for flag in GADGET_FLAGS}
    for source, logicals in shared_flags.code_sources(args):
        code = labelled_code(source, args.code_layout, gauge=args.gauge, logicals=logicals)
        rounds = rounds_for(args.rounds, code[0])
        for sm in args.sm:
            plan = labelled_plan(code, sm, args.split_css, args.code_layout)
            yield from recipes(plan, noises, args.experiment, rounds, gadgets)
