"""The flags for noise, and the noise model of each combination of them."""

import argparse
import itertools
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from qds_stim.circuits.noise import (
    CircuitNoise,
    Noise,
    PhenomenologicalNoise,
    StandardNoise,
    UniformNoise,
)
from qds_stim.cli import shared_flags
from qds_stim.errors import InputError, require_number
from qds_stim.multiples import Scaled

RATE_FLAGS = {
    "p": "the strength of circuit, sd6 and si1000 noise, and what 5p or p/10 is a multiple of",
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


@dataclass(frozen=True)
class _Model:
    """named are the rates that are always in its metadata. A model with gates names p."""

    build: Callable[[float], Noise]
    named: tuple[str, ...]

    @property
    def has_gates(self) -> bool:
        return "p" in self.named

    @property
    def flags(self) -> tuple[str, ...]:
        """Those besides --p, in the order of a file's name."""
        if not self.has_gates:
            return self.named
        return tuple(flag for flag in RATE_FLAGS if hasattr(self.build(0), flag))


NOISES = {
    "phenomenological": _Model(
        lambda _: PhenomenologicalNoise(p_data=0, p_meas=0), (*_OF_ROUNDS, "p_idle")
    ),
    "uniform": _Model(lambda _: UniformNoise(p_data=0, p_meas=0), (*_OF_ROUNDS, "p_idle")),
    "circuit": _Model(CircuitNoise.from_p, ("p", "p_idle")),
    "sd6": _Model(StandardNoise.sd6, ("p",)),
    "si1000": _Model(StandardNoise.si1000, ("p",)),
}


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


def _require_used(names: list[str], given: dict[str, list[Scaled]]) -> None:
    multiples = [flag for flag, rates in given.items() if any(r.is_multiple for r in rates)]
    if "p" in multiples:
        raise InputError("--p cannot be a multiple of itself.")
    if multiples and "p" not in given:
        raise InputError(f"--{multiples[0]} is a multiple of p, so it needs --p.")
    used = {flag for name in names for flag in (*NOISES[name].named, *NOISES[name].flags)}
    for flag in given:
        if flag not in used and not (flag == "p" and multiples):
            own = "--p" if NOISES[names[0]].has_gates else "--p_data and --p_meas"
            hint = ", unless they are multiples such as 5p" if flag == "p" else ""
            raise InputError(f"--noise {names[0]} takes {own}, not --{flag}{hint}.")


def _spoken_for(names: list[str], given: dict[str, list[Scaled]]) -> list[str]:
    """Beside a model that has no other rates, plain --p_data and --p_meas are that model's."""
    with_gates, without = ([n for n in names if NOISES[n].has_gates == has] for has in (1, 0))
    flags = [f for f in _OF_ROUNDS if f in given and not any(r.is_multiple for r in given[f])]
    if not (with_gates and without and flags):
        return []
    warnings.warn(
        f"Only {' and '.join(without)} noise takes --{' and --'.join(flags)} here. To override "
        f"a rate of {with_gates[0]} noise, run it in a command of its own.",
        stacklevel=2,
    )
    return flags


def noise_models(args: argparse.Namespace) -> Iterator[tuple[Noise, dict[str, object]]]:
    """Each model with its metadata."""
    given = given_rates(args)
    _require_used(args.noise, given)
    spoken_for, zero = _spoken_for(args.noise, given), [Scaled(0.0)]
    for name in args.noise:
        model = NOISES[name]
        taken = set(given) - set(spoken_for if model.has_gates else ())
        flags = [flag for flag in model.flags if flag in taken or flag in model.named]
        for p, *chosen in itertools.product(*(given.get(flag, zero) for flag in ("p", *flags))):
            rates: dict[str, Any] = {f: r.at(p.number) for f, r in zip(flags, chosen, strict=True)}
            has_p = model.has_gates or any(rate.is_multiple for rate in chosen)
            base = require_number("The probability p", p.number, 0, 1)
            metadata = {"noise": name, **({"p": base} if has_p else {}), **rates}
            yield replace(model.build(base), **rates), metadata
