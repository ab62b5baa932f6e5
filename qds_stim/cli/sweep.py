"""The flags that generate and collect share, and the named circuits of all their combinations."""

import argparse
import hashlib
import itertools
import math
import re
import warnings
from collections.abc import Collection, Iterator
from pathlib import Path

from qds_stim.circuits.cats import PREPARATIONS
from qds_stim.circuits.description import EXPERIMENTS
from qds_stim.circuits.experiments import circuit_text
from qds_stim.circuits.gadgets import GADGETS
from qds_stim.circuits.options import resolve_verification
from qds_stim.cli import shared_flags
from qds_stim.cli.noise_flags import NOISES, RATE_FLAGS, add_rate_flags, given_rates, noise_models
from qds_stim.cli.shared_flags import add_code_flags, add_sm_flag
from qds_stim.codes.catalogue import is_code_name, named_distances
from qds_stim.codes.distance import distance_of
from qds_stim.codes.stabilizer_code import StabilizerCode, load_code
from qds_stim.errors import InputError
from qds_stim.files import write_atomically
from qds_stim.plans.plan import MeasurementPlan, load_plan
from qds_stim.plans.schemes import is_scheme_name

GADGET_FLAGS = ("extraction", "cat_verification", "cat_preparation", "max_ancillas")
_LISTS = ("code", "sm", "experiment", "rounds", "noise", *GADGET_FLAGS)
_CHOICES: dict[str, tuple[Collection[str], str]] = {
    "experiment": (
        EXPERIMENTS,
        "single_shot (default): one noisy round, then a correction; memory: noisy rounds between "
        "a perfect start and end; memory_x or memory_z: a memory in one basis with nothing "
        "perfect, which a device can run",
    ),
    "noise": (
        NOISES,
        "phenomenological (default): each readout flips, so heavy stabilizers flip more often; "
        "uniform: each outcome flips equally often; circuit: resets and gates fail too; sd6 or "
        "si1000: the standard circuit models, with time steps",
    ),
    "extraction": (
        GADGETS,
        "how a stabilizer is measured. cat (default): with a cat state, discarding the shot if "
        "the cat fails its check; cat-redrawn: preparing each cat until it passes; mpp: in one "
        "instruction; bare: with one ancilla",
    ),
}

Settings = dict[str, object]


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
    _add_choice(parser, "noise")
    parser.add_argument(
        "--rounds",
        nargs="+",
        type=shared_flags.rounds,
        default=[shared_flags.Scaled(1)],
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
        "si1000, else chain)",
    )
    parser.add_argument(
        "--max_ancillas",
        nargs="+",
        type=int,
        default=[None],
        metavar="QUBITS",
        help="the most ancillas in use at once, under sd6 and si1000; fewer make a round longer",
    )


def given_flags(args: argparse.Namespace) -> list[str]:
    """The flags of a sweep that are not at their defaults."""
    parser = argparse.ArgumentParser()
    add_sweep_flags(parser)
    flags = (*_LISTS, *RATE_FLAGS, "code_layout", "split_css")
    return [flag for flag in flags if getattr(args, flag) != parser.get_default(flag)]


def _label(name: str, contents: tuple[str, ...] | None) -> str:
    """Safe in a file name. What came from a file carries a digest, since files get rewritten."""
    label = re.sub(r"[^A-Za-z0-9_-]+", "-", name)[:24]
    if contents is None:
        return label
    return f"{label}-x{hashlib.sha256(' '.join(contents).encode()).hexdigest()[:6]}"


def _rounds(asked: list[shared_flags.Scaled], code: StabilizerCode) -> list[int]:
    if not any(rounds.is_multiple for rounds in asked):
        return [int(rounds.number) for rounds in asked]
    try:
        distance = distance_of(code.checks, code.logicals)
    except InputError as error:
        cause = str(error).rstrip(".")
        raise InputError(f"{cause}, so give --rounds as a number for {code.name}.") from error
    return [int(rounds.at(distance)) for rounds in asked]


def _plans(args: argparse.Namespace) -> Iterator[tuple[MeasurementPlan, list[int], Settings]]:
    """Each plan, with the numbers of rounds for its code, and its metadata."""
    for code_spec in args.code:
        code = load_code(code_spec, args.code_layout)
        rounds = _rounds(args.rounds, code)
        for sm_spec in args.sm:
            plan = load_plan(code, sm_spec, args.split_css, args.code_layout)
            labels: Settings = {
                "code": _label(code.name, None if is_code_name(code_spec) else code.generators),
                "sm": _label(plan.name, None if is_scheme_name(sm_spec) else plan.stabilizers),
            }
            yield plan, rounds, labels | ({"split": 1} if args.split_css else {})


def _review_default(verification: int, code: StabilizerCode) -> None:
    """The default cannot follow the distance, since the same flags must write the same circuit."""
    needed = (named_distances(code.n).get(code.name, 0) - 1) // 2
    if 0 < verification < needed:
        warnings.warn(
            f"By default a cat withstands {verification} fault, but {code.name} needs "
            f"--cat_verification {needed} to keep its distance.",
            stacklevel=1,
        )


def named_circuits(args: argparse.Namespace) -> dict[str, str]:
    """Each circuit's text, by a name that sinter's `--metadata_func auto` reads."""
    lists = [*(getattr(args, flag) for flag in _LISTS), *given_rates(args).values()]
    if (count := math.prod(map(len, lists))) > shared_flags.MOST_CIRCUITS:
        raise InputError(
            f"These flags make {count:,} circuits, past the limit of "
            f"{shared_flags.MOST_CIRCUITS:,}."
        )
    noises, circuits = list(noise_models(args)), {}
    options = list(itertools.product(*(getattr(args, flag) for flag in GADGET_FLAGS)))
    for plan, lengths, labels in _plans(args):
        for experiment, rounds, (noise, rates), option in itertools.product(
            args.experiment, lengths, noises, options
        ):
            if experiment == "single_shot" and set(args.experiment) != {experiment}:
                rounds = 1
            extraction, asked, preparation, ancillas = option
            verification = resolve_verification(noise, extraction, asked)
            if asked is None:
                _review_default(verification, plan.code)
            settings = labels | {"experiment": experiment, "rounds": rounds} | rates
            settings |= {
                "extraction": extraction,
                "verify": verification,
                "preparation": preparation,
                "ancillas": ancillas,
            }
            name = ",".join(f"{k}={value}" for k, value in settings.items() if value is not None)
            if name not in circuits:
                circuits[name] = circuit_text(plan, noise, experiment, rounds, *option)
    return circuits


def write_circuits(circuits: dict[str, str], folder: Path) -> list[Path]:
    paths = [folder / f"{name}.stim" for name in circuits]
    for path, text in zip(paths, circuits.values(), strict=True):
        write_atomically(path, text)
    return paths
