"""Designing a plan that tolerates T faults: search, check by enumeration, and compare."""

import contextlib
import math
from collections.abc import Callable

import numpy as np

from qds_stim.circuits.noise import CircuitNoise, Noise, StandardNoise
from qds_stim.codes.stabilizer_code import StabilizerCode
from qds_stim.design import tolerant_rivals as rivals
from qds_stim.design.budget import Budget
from qds_stim.design.clock import Clock, in_threads
from qds_stim.design.result import Design, Entry
from qds_stim.design.tolerant_stages import Stages
from qds_stim.design.tolerant_walk import kinds_of_plan
from qds_stim.errors import InputError, require_int, require_type
from qds_stim.limits import MAX_CAT_VERIFICATION
from qds_stim.plans.plan import MeasurementPlan
from qds_stim.tolerance.tolerated_faults import MAX_SETS, tolerated_faults

_FINALISTS = 4  # the last stages, whose plans are compared
_WHOLE_SHARE = 0.3  # of the time, where split plans are searched too


def _cost(plan: MeasurementPlan) -> tuple[int, int]:
    return plan.measurements, plan.total_weight


def _unmet(plans: list[MeasurementPlan], faults: int, budget: Budget, least: int) -> InputError:
    goal = f"tolerates {faults} fault{'s' * (faults > 1)}"
    if budget.measurements < least:
        return InputError(
            f"The budget cannot be met: a plan that {goal} needs at least {least} measurements."
        )
    if not plans:
        return InputError(f"The search found no plan that {goal}, so give it more seconds.")
    short = [plan for plan in plans if plan.measurements <= budget.measurements]
    nearest = min(short, key=lambda plan: plan.total_weight) if short else min(plans, key=_cost)
    return InputError(
        f"The search found no plan within the budget that {goal}, and the nearest has "
        f"{nearest.measurements} measurements and total weight {nearest.total_weight}: give it "
        "more seconds or a larger budget."
    )


def design_tolerant(
    code: StabilizerCode,
    noise: Noise | None,
    faults: int,
    budget: Budget,
    split_css: bool,
    seconds: float,
    rng: np.random.Generator,
    say: Callable[[str], None],
) -> Design:
    """`design_plan` describes the arguments."""
    faults = require_int("tolerate", faults, 1, MAX_CAT_VERIFICATION)
    noise = CircuitNoise.from_p(1e-3) if noise is None else noise
    require_type("noise", noise, Noise)
    if isinstance(noise, StandardNoise):
        raise InputError("A design cannot model sd6 or si1000 noise, so give it circuit noise.")
    kinds, is_every_kind = kinds_of_plan(code, faults, budget, split_css, rng)
    searches = [Stages(parts, budget, rng) for parts in kinds]
    shares = [1 - _WHOLE_SHARE, _WHOLE_SHARE] if len(searches) > 1 else [1.0]
    clock, running = Clock(math.inf), searches[:1]

    def search() -> None:
        for running[0], share in zip(searches, shares, strict=True):
            running[0].run(noise, share * seconds, clock)

    in_threads([search], clock, lambda: say(running[0].status))
    matrices = [matrix for each in searches for matrix in each.found[-_FINALISTS:]]
    plans = (MeasurementPlan.from_generator_matrix(code, g, name="designed") for g in matrices)
    found = sorted({plan.stabilizers: plan for plan in plans}.values(), key=_cost)
    finalists = [plan for plan in found if budget.allows(plan)][: None if budget.is_given else 1]
    built_in = rivals.built_in_plans(code, faults, split_css)
    least = min(each.proved_length for each in searches) if is_every_kind else code.l
    if not (fitting := [*finalists, *filter(budget.allows, built_in)]):
        raise _unmet(found, faults, budget, least)

    entries: list[Entry] = []
    with contextlib.suppress(KeyboardInterrupt):
        for plan in [*finalists, *built_in]:
            say(f"Estimating the failure rate of {plan.name}, with {plan.total_weight} gates")
            entries.append(rivals.measure(plan, budget.allows(plan), noise, faults, seconds))
    highs = {entry.plan: entry.high for entry in entries}
    if budget.is_given:
        best = min(fitting, key=lambda plan: (highs.get(plan, 1.0), plan.total_weight))
    else:
        best = min(fitting, key=_cost)
    if tolerated_faults(best, max_faults=faults, max_sets=MAX_SETS).faults < faults:
        raise InputError(f"Enumeration could not confirm that the plan found tolerates {faults}.")
    entries.sort(key=lambda entry: entry.plan is not best)
    cut_short = clock.cut_short or len(entries) < len(finalists) + len(built_in)
    return Design(best, tuple(entries), cut_short, best.measurements == least)
