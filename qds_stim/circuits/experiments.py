"""The experiments, as Stim circuits."""

from collections.abc import Sequence
from dataclasses import replace

import stim

from qds_stim import paulis
from qds_stim.circuits.description import EXPERIMENTS, Description
from qds_stim.circuits.gadgets import Gadget
from qds_stim.circuits.noise import NoiseModel
from qds_stim.circuits.options import Setting, resolve_setting
from qds_stim.circuits.scheduled import write_scheduled
from qds_stim.circuits.sequential import write_sequential
from qds_stim.circuits.writer import Writer, interpret_readout, perfect_end, perfect_start
from qds_stim.errors import InputError, require_int, unknown_name
from qds_stim.limits import MAX_OUTCOMES, MAX_ROUNDS
from qds_stim.plans.plan import MeasurementPlan


def single_shot_circuit(
    plan: MeasurementPlan,
    noise: NoiseModel,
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

    Returns:
        The circuit, which carries a description of the plan for the decoders.

    Raises:
        InputError: If the noise strikes the data during the round, or an option does not apply.

    >>> from qds_stim import PhenomenologicalNoise, StabilizerCode
    >>> plan = MeasurementPlan.bch(StabilizerCode.from_name("steane"), t=3)
    >>> circuit = single_shot_circuit(plan, PhenomenologicalNoise(p_data=1e-4, p_meas=1e-2))
    >>> circuit.num_detectors, circuit.num_observables
    (21, 8)
    """
    options = (extraction, cat_verification, cat_preparation)
    return stim.Circuit(circuit_text(plan, noise, "single_shot", 1, *options))


def memory_circuit(
    plan: MeasurementPlan,
    noise: NoiseModel,
    *,
    rounds: int,
    basis: str | None = None,
    extraction: str = "cat",
    cat_verification: int | None = None,
    cat_preparation: str | None = None,
    max_ancillas: int | None = None,
    flag_distance: int | None = None,
) -> stim.Circuit:
    """Noisy rounds. The memory fails if any logical operator that it keeps flips.

    Args:
        plan: What to measure.
        noise: Any noise model.
        rounds: The number of noisy rounds.
        basis: 'X' or 'Z' resets and reads the data of a CSS code in that basis, with noise, and
            keeps k logical operators. None starts and ends without noise, and keeps all 2k.
        extraction: 'cat', 'cat-redrawn', 'mpp', 'bare' or 'flag'. That is one ancilla for each
            stabilizer, with the gate order and the flags that keep the code's distance.
        cat_verification: The number of faults that the check of each cat state withstands. By
            default 1 for cats under circuit or standard noise, else 0.
        cat_preparation: 'chain' or 'tree'. By default 'tree' under standard noise, else 'chain'.
        max_ancillas: Under standard noise or on a device, the most ancillas that it may use.
        flag_distance: The distance that flags should keep. By default the code's.

    Returns:
        The circuit, which carries a description of the plan for the decoders.

    Raises:
        InputError: If the options do not suit each other, the code or the noise; if the circuit is
            past a size limit; or if the scheme needs more qubits than it may use.

    >>> from qds_stim import StabilizerCode, StandardNoise
    >>> plan = MeasurementPlan.from_name(StabilizerCode.from_name("surface:3"), "none")
    >>> noise = StandardNoise.sd6(1e-3)
    >>> circuit = memory_circuit(plan, noise, rounds=3, basis="Z", extraction="bare")
    >>> len(circuit.shortest_graphlike_error())
    3
    """
    if basis not in (None, "X", "Z"):
        raise InputError(f"basis must be 'X', 'Z' or None, not {basis!r}.")
    experiment = f"memory_{basis.lower()}" if basis else "memory"
    options = (extraction, cat_verification, cat_preparation, max_ancillas, flag_distance)
    return stim.Circuit(circuit_text(plan, noise, experiment, rounds, *options))


def circuit_text(
    plan: MeasurementPlan,
    noise: NoiseModel,
    experiment: str,
    rounds: int,
    extraction: str,
    cat_verification: int | None,
    cat_preparation: str | None = None,
    max_ancillas: int | None = None,
    flag_distance: int | None = None,
) -> str:
    """The circuit as Stim text, with comments, and with every digit of its probabilities."""
    options = (extraction, cat_verification, cat_preparation, max_ancillas, flag_distance)
    setting, code = resolve_setting(plan, noise, experiment, *options), plan.code
    _check(setting, rounds)
    gadgets = setting.gadgets()
    description = describe(setting, gadgets, rounds)
    if rounds == 1 and len(description.random_positions) == plan.measurements:
        raise InputError(
            f"{code.name} has no {description.basis} stabilizer, so one round of {experiment} "
            "with this plan has no detector: use more rounds."
        )
    out = Writer(description)
    if description.basis:
        interpret_readout(out, write_rounds(out, gadgets, setting, code.n))
        return "\n".join(out.lines) + "\n"
    # On a device the references come last, so that a qubit has one number in every experiment.
    is_device = setting.rules.is_device
    write_rounds(out, gadgets, setting, code.n if is_device else code.n + code.k)
    start, first_reference = Writer(description), out.qubits if is_device else code.n
    perfect_start(start, code, first_reference)
    perfect_end(out, plan, first_reference)
    return "\n".join(start.lines + out.lines) + "\n"


def describe(setting: Setting, gadgets: Sequence[Gadget], rounds: int) -> Description:
    """What a circuit of these gadgets tells its decoder."""
    description = Description.from_plan(
        setting.plan, setting.experiment, rounds, is_parallel=setting.is_scheduled
    )
    flags = tuple(gadget.flags for gadget in gadgets)
    in_plan_order = not any(gadget.layers for gadget in gadgets)
    return replace(description, in_plan_order=in_plan_order, flags=flags if any(flags) else ())


def write_rounds(
    out: Writer, gadgets: Sequence[Gadget], setting: Setting, first_ancilla: int
) -> Sequence[int]:
    """Writes the noisy part of an experiment. Returns the records of the data, if it is read."""
    write = write_scheduled if setting.is_scheduled else write_sequential
    return write(out, gadgets, setting, first_ancilla)


def _check(setting: Setting, rounds: int) -> None:
    plan, rules, experiment = setting.plan, setting.rules, setting.experiment
    if experiment not in EXPERIMENTS:
        raise unknown_name("experiment", experiment, EXPERIMENTS)
    require_int("rounds", rounds, 1, MAX_ROUNDS)
    require_int("rounds times measurements", rounds * plan.measurements, 1, MAX_OUTCOMES)
    if experiment == "single_shot" and (rules.has_gates or rules.idling_is_noisy):
        causes = "sd6, si1000 and devices" if rules.is_scheduled else "circuit noise and p_idle"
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
