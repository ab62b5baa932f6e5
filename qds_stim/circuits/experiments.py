"""The experiments, as Stim circuits."""

from collections.abc import Sequence
from dataclasses import replace

import stim

from qds_stim import paulis
from qds_stim.circuits.description import EXPERIMENTS, Description
from qds_stim.circuits.gadgets import Setting, Stabilizer
from qds_stim.circuits.gate_order import with_safe_orders
from qds_stim.circuits.noise import CircuitNoise, Noise, StandardNoise
from qds_stim.circuits.options import resolve_preparation as resolve_preparation
from qds_stim.circuits.options import resolve_setting
from qds_stim.circuits.options import resolve_verification as resolve_verification
from qds_stim.circuits.scheduled import write_scheduled
from qds_stim.circuits.sequential import write_sequential
from qds_stim.circuits.writer import Writer, interpret_readout, perfect_end, perfect_start
from qds_stim.errors import InputError, require_int, unknown_name
from qds_stim.limits import MAX_OUTCOMES, MAX_ROUNDS
from qds_stim.plans.plan import MeasurementPlan


def single_shot_circuit(
    plan: MeasurementPlan,
    noise: Noise,
    *,
    extraction: str = "cat",
    cat_verification: int = 0,
    cat_preparation: str | None = None,
) -> stim.Circuit:
    """Data noise, one noisy round, a correction. It fails unless that leaves a stabilizer.

    The observables are the 2k logical operators, then the l true syndrome bits.

    Args:
        plan: What to measure.
        noise: Phenomenological or uniform noise, with no p_idle.
        extraction: 'cat', 'mpp' or 'bare'.
        cat_verification: The number of faults that the check of each cat state withstands.
        cat_preparation: 'chain', the default, or 'tree'.
    """
    options = (extraction, cat_verification, cat_preparation)
    return stim.Circuit(circuit_text(plan, noise, "single_shot", 1, *options))


def memory_circuit(
    plan: MeasurementPlan,
    noise: Noise,
    *,
    rounds: int,
    basis: str | None = None,
    extraction: str = "cat",
    cat_verification: int | None = None,
    cat_preparation: str | None = None,
    max_ancillas: int | None = None,
) -> stim.Circuit:
    """Noisy rounds. The memory fails if any logical operator that it keeps flips.

    Args:
        plan: What to measure.
        noise: Any noise model.
        rounds: The number of noisy rounds.
        basis: 'X' or 'Z' resets and reads the data of a CSS code in that basis, with noise, and
            keeps k logical operators. None starts and ends without noise, and keeps all 2k.
        extraction: 'cat', 'cat-redrawn', 'mpp' or 'bare'.
        cat_verification: The number of faults that the check of each cat state withstands. By
            default 1 for cats under circuit or standard noise, else 0.
        cat_preparation: 'chain' or 'tree'. By default 'tree' under standard noise, else 'chain'.
        max_ancillas: Under standard noise, the most ancillas that the circuit may use.
    """
    if basis not in (None, "X", "Z"):
        raise InputError(f"basis must be 'X', 'Z' or None, not {basis!r}.")
    experiment = f"memory_{basis.lower()}" if basis else "memory"
    options = (extraction, cat_verification, cat_preparation, max_ancillas)
    return stim.Circuit(circuit_text(plan, noise, experiment, rounds, *options))


def circuit_text(
    plan: MeasurementPlan,
    noise: Noise,
    experiment: str,
    rounds: int,
    extraction: str,
    cat_verification: int | None,
    cat_preparation: str | None = None,
    max_ancillas: int | None = None,
) -> str:
    """The circuit as Stim text, with comments, and with every digit of its probabilities."""
    options = (extraction, cat_verification, cat_preparation, max_ancillas)
    setting, code = resolve_setting(plan, noise, *options), plan.code
    _check(plan, noise, experiment, rounds)
    is_parallel = isinstance(noise, StandardNoise)
    description = Description.from_plan(plan, experiment, rounds, is_parallel=is_parallel)
    if rounds == 1 and len(description.random_positions) == plan.measurements:
        raise InputError(
            f"{code.name} has no {description.basis} stabilizer, so one round of {experiment} "
            "with this plan has no detector: use more rounds."
        )
    out = Writer(description)
    if description.basis:
        interpret_readout(out, write_rounds(out, plan, setting))
    else:
        perfect_start(out, code)
        write_rounds(out, plan, replace(setting, first_ancilla=code.n + code.k))
        perfect_end(out, plan)
    return "\n".join(out.lines) + "\n"


def write_rounds(out: Writer, plan: MeasurementPlan, setting: Setting) -> Sequence[int]:
    """Writes the noisy part of an experiment. Returns the records of the data, if it is read."""
    stabilizers = [
        Stabilizer(paulis.factors(row), bool(plan.negative[j]), j)
        for j, row in enumerate(plan.checks)
    ]
    # A circuit of format version 1 keeps its ascending order, so that stored runs resume.
    if setting.extraction == "bare" and (out.description.basis or out.description.is_parallel):
        stabilizers = with_safe_orders(plan.code, stabilizers)
    if isinstance(setting.noise, StandardNoise):
        return write_scheduled(out, stabilizers, setting, setting.noise)
    return write_sequential(out, stabilizers, setting)


def _check(plan: MeasurementPlan, noise: Noise, experiment: str, rounds: int) -> None:
    if experiment not in EXPERIMENTS:
        raise unknown_name("experiment", experiment, EXPERIMENTS)
    require_int("rounds", rounds, 1, MAX_ROUNDS)
    require_int("rounds times measurements", rounds * plan.measurements, 1, MAX_OUTCOMES)
    if experiment == "single_shot" and (isinstance(noise, CircuitNoise) or noise.p_idle):
        causes = (
            "sd6 and si1000" if isinstance(noise, StandardNoise) else "circuit noise and p_idle"
        )
        raise InputError(
            f"single_shot cannot judge the data errors that {causes} cause during the round, so "
            "use the memory experiment."
        )
    if experiment == "single_shot" and rounds != 1:
        raise InputError(
            f"single_shot has one round, so {rounds} rounds need the memory experiment."
        )
    if experiment != "single_shot" and plan.code.k == 0:
        raise InputError(f"{plan.code.name} has no logical qubit for a memory to keep.")
    if experiment in ("memory_x", "memory_z") and not plan.code.is_css:
        raise InputError(
            f"{experiment} needs generators that are all X or all Z, and {plan.code.name} has "
            "others: use the memory experiment."
        )
    if experiment in ("memory_x", "memory_z") and not paulis.are_x_or_z(plan.code.logicals):
        raise InputError(
            f"{experiment} needs logical operators that are all X or all Z, and those given for "
            f"{plan.code.name} are not: use the memory experiment."
        )
