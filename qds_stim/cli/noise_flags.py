"""The flags for noise, and the noise model of each combination of them."""

import argparse
import itertools
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from qds_stim.circuits.named_noises import NOISES, NoiseFamily, noise_family
from qds_stim.circuits.noise import Noise, NoiseModel
from qds_stim.cli import shared_flags
from qds_stim.errors import InputError, require_number
from qds_stim.multiples import Scaled

RATE_FLAGS = {
    "p": "the strength of circuit, sd6, si1000 and ion-chain noise, and what 5p or p/10 is a "
    "multiple of, in a device file too",
    "p_gate": "depolarizing after each two-qubit gate",
    "p_reset": "flip of each reset",
    "p_meas": "flip of each readout, or of each outcome under uniform noise",
    "p_data": "depolarizing of each data qubit before each round",
    "p_idle": "depolarizing of each data qubit during each measurement; under sd6 and si1000, "
    "of each idle qubit in each time step",
    "p_single": "depolarizing after each one-qubit gate, under sd6 and si1000",
    "p_wait": "more depolarizing of an idle qubit while others are reset or read, under sd6 "
    "and si1000",
}
_OF_ROUNDS = ("p_data", "p_meas")


def add_noise_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--noise",
        nargs="+",
        default=["phenomenological"],
        metavar="NAME",
        help="phenomenological (default): each readout flips, so heavy stabilizers flip more "
        "often; uniform: each outcome flips equally often; circuit: resets and gates fail too; sd6 "
        "or si1000: the standard circuit models, with time steps; ion-chain: one gate at a time, "
        "and slow readouts; FILE.toml: a device of your own",
    )


def add_rate_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "rates",
        "Each takes numbers, multiples of --p such as 5p or p/10, and logarithmic ranges "
        "LOW:HIGH:COUNT. A rate that is not given is 0, or what --p makes it.",
    )
    for flag, meaning in RATE_FLAGS.items():
        group.add_argument(
            f"--{flag}", nargs="+", type=shared_flags.rates, metavar="RATE", help=meaning
        )


def given_rates(args: argparse.Namespace) -> dict[str, list[Scaled]]:
    lists = {flag: getattr(args, flag) or [] for flag in RATE_FLAGS}
    return {flag: list(itertools.chain(*parts)) for flag, parts in lists.items() if parts}


def has_noise(args: argparse.Namespace) -> bool:
    """Whether the flags give any rate, or each model is a device file with rates of its own."""
    models = (noise_family(source).build(0) for source in args.noise)
    return bool(given_rates(args)) or all(model.rules.has_errors for model in models)


def _rate_flags(family: NoiseFamily) -> list[str]:
    """Those besides --p that a family takes, in the order of a file's name."""
    if not family.has_gates:
        return list(family.named)
    rates = family.rates
    return [flag for flag in RATE_FLAGS if flag in rates]


def _own_flags(family: NoiseFamily) -> str:
    if not family.has_gates:
        return "--p_data and --p_meas"
    return "--p" if family.takes_p else "its rates from its file"


def _require_used(families: dict[str, NoiseFamily], given: dict[str, list[Scaled]]) -> None:
    multiples = [flag for flag, rates in given.items() if any(r.is_multiple for r in rates)]
    if "p" in multiples:
        raise InputError("--p cannot be a multiple of itself.")
    if multiples and "p" not in given:
        raise InputError(f"--{multiples[0]} is a multiple of p, so it needs --p.")
    used = {flag for family in families.values() for flag in (*family.named, *family.rates)}
    source, first = next(iter(families.items()))
    for flag in given:
        if flag in used or (flag == "p" and multiples):
            continue
        if flag == "p" and first.has_gates:
            warnings.warn(
                f"No rate in {source} is a multiple of p, so --p is unused.", stacklevel=2
            )
            continue
        hint = ", unless they are multiples such as 5p" if flag == "p" else ""
        raise InputError(f"--noise {source} takes {_own_flags(first)}, not --{flag}{hint}.")


def _spoken_for(families: dict[str, NoiseFamily], given: dict[str, list[Scaled]]) -> list[str]:
    """Beside a model that has no other rates, plain --p_data and --p_meas are that model's."""
    with_gates = [name for name, family in families.items() if family.has_gates and family.rates]
    without = [name for name, family in families.items() if not family.has_gates]
    flags = [f for f in _OF_ROUNDS if f in given and not any(r.is_multiple for r in given[f])]
    if not (with_gates and without and flags):
        return []
    if "p" in given or any(flag not in (*_OF_ROUNDS, "p_idle") for flag in given):
        warnings.warn(
            f"Only {' and '.join(without)} noise takes --{' and --'.join(flags)} here. To override "
            f"a rate of {with_gates[0]} noise, run it in a command of its own.",
            stacklevel=2,
        )
    return flags


def _require_rates(source: str, family: NoiseFamily, taken: set[str], is_mixed: bool) -> None:
    """Refuses a model that would be left without noise, because the rates given are others'.

    Where models with and without gates are mixed, --p_idle does not count, since both take it.
    """
    own = taken & {*family.named, *family.rates} - ({"p_idle"} if is_mixed else set())
    if family.named and not own:
        raise InputError(
            f"--noise {source} takes {_own_flags(family)}, and would have no noise with only the "
            "rates given, which are the other models'."
        )


def noise_models(args: argparse.Namespace) -> Iterator[tuple[NoiseModel, dict[str, object]]]:
    """Each model with its metadata."""
    given, families = given_rates(args), {source: noise_family(source) for source in args.noise}
    _require_used(families, given)
    spoken_for, zero = _spoken_for(families, given), [Scaled(0.0)]
    is_mixed = len({family.has_gates for family in families.values()}) > 1
    for source, family in families.items():
        taken = set(given) - set(spoken_for if family.has_gates else ())
        if family.takes_p and "p" not in given and source not in NOISES:
            raise InputError(f"Some rates in {source} are multiples of p, so it needs --p.")
        if given:
            _require_rates(source, family, taken, is_mixed)
        flags = [flag for flag in _rate_flags(family) if flag in taken or flag in family.named]
        for p, *chosen in itertools.product(*(given.get(flag, zero) for flag in ("p", *flags))):
            rates: dict[str, Any] = {f: r.at(p.number) for f, r in zip(flags, chosen, strict=True)}
            has_p = family.takes_p or any(rate.is_multiple for rate in chosen)
            base = require_number("The probability p", p.number, 0, 1)
            metadata = {"noise": family.name, **({"p": base} if has_p else {}), **rates}
            model = family.build(base)
            yield replace(model, **rates) if isinstance(model, Noise) else model, metadata
