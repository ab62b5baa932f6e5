"""Designing a plan: anneal the measured set, order it if asked, and compare it with its rivals."""

import contextlib
import itertools
import math
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from qds_stim.circuits.noise import Noise, PhenomenologicalNoise, UniformNoise
from qds_stim.codes.stabilizer_code import StabilizerCode
from qds_stim.design import rivals
from qds_stim.design.anneal import ALL_CODEWORDS, Chain
from qds_stim.design.budget import Budget, find_candidates
from qds_stim.design.clock import Clock, in_threads
from qds_stim.design.ordering import fault_tolerant_order, survives_single_faults
from qds_stim.design.result import Design, Entry
from qds_stim.design.tolerant_search import design_tolerant
from qds_stim.errors import InputError, require_int, require_number, require_type
from qds_stim.plans.plan import MeasurementPlan, css_halves

MAX_DESIGN_GENERATORS = 256
_LEAST_ORDERING_SECONDS = 10
_ORDERING_SHARE = 0.3  # of the time


def _status(chains: list[Chain]) -> str:
    done = f"{min(chain.done for chain in chains):4.0%}"
    bounds = [bound for chain in chains for bound, _ in chain.results]
    return f"{done}  best union bound so far {math.exp(min(*bounds, 0)):.2e}" if bounds else done


def _first_fault_tolerant(
    plans: Iterable[MeasurementPlan], rng: np.random.Generator, clock: Clock
) -> MeasurementPlan:
    for plan in plans:
        if ordered := fault_tolerant_order(replace(plan, name="designed"), rng, clock):
            return ordered
        if clock.is_over():
            raise InputError(
                "The search ended before it found a plan that survives every single fault, so give "
                "it more seconds or a larger budget."
            )
    raise InputError(
        "The budget cannot be met: no plan found within it survives every single fault."
    )


def _choose(entries: list[Entry], noise: Noise) -> MeasurementPlan:
    """Among the plans that fit and that no other is measurably better than, the least bound."""
    fitting = [entry for entry in entries if entry.fits]
    ceiling = min(entry.high for entry in fitting)
    tied = [entry.plan for entry in fitting if entry.low <= ceiling]
    return tied[0] if len(tied) == 1 else min(tied, key=lambda plan: rivals.log_bound(plan, noise))


def design_plan(
    code: StabilizerCode,
    noise: Noise | None = None,
    *,
    tolerate: int | None = None,
    max_measurements: int | None = None,
    max_weight: int | None = None,
    max_total_weight: int | None = None,
    split_css: bool = False,
    fault_tolerant: bool = False,
    seconds: float = 30.0,
    seed: int = 0,
    progress: Callable[[str], None] | None = None,
) -> Design:
    """Searches for the plan with the fewest decoded-syndrome errors within a budget.

    With tolerate, it searches among the plans that tolerate that many faults: for the shortest, or
    within a budget for the one that fails least often with qds-lookup.

    Args:
        code: The stabilizer code.
        noise: Phenomenological or uniform, of which only p_meas matters. With tolerate it can be
            circuit noise too, which is then the default, at p = 0.001.
        tolerate: The number of faults that a round must tolerate, from 1 to 4.
        max_measurements: In a round. This or max_total_weight makes a budget.
        max_weight: Of any measured stabilizer.
        max_total_weight: The sum of the weights in a round.
        split_css: Whether each measured stabilizer must be all X or all Z.
        fault_tolerant: Whether qds-two-step must survive every single fault under circuit noise
            with verified cats.
        seconds: The length of the search, on two threads. Comparing takes a few seconds more.
        seed: The same seed and seconds give the same plan, unless the search is cut short.
        progress: Called with a line of status.
    """
    require_type("code", code, StabilizerCode)
    budget = Budget.from_limits(max_measurements, max_weight, max_total_weight)
    require_number("seconds", seconds, 0.01, 1e6)
    require_int("The number of generators for a design", code.l, 1, MAX_DESIGN_GENERATORS)
    rng = np.random.default_rng(require_int("seed", seed, 0, 2**64))
    say = progress or (lambda _: None)
    if tolerate is not None:
        if fault_tolerant:
            raise InputError(
                "fault_tolerant designs for qds-two-step and tolerate designs for qds-lookup, so "
                "give only one of them."
            )
        return design_tolerant(code, noise, tolerate, budget, split_css, seconds, rng, say)
    if not budget.is_given:
        raise InputError(
            "A design needs a budget: give max_measurements or max_total_weight, or else tolerate."
        )
    if not isinstance(noise, PhenomenologicalNoise | UniformNoise) or not 0 < noise.p_meas < 0.5:
        raise InputError(
            "Without tolerate, a design needs phenomenological or uniform noise, with "
            "0 < p_meas < 0.5."
        )
    noise = replace(noise, p_data=0, p_idle=0)
    *rngs, ordering_rng = rng.spawn(3)

    layouts = [css_halves(code) if split_css else [list(range(code.l))]] * 2
    if code.is_css and code.l > ALL_CODEWORDS:  # two small searches can beat one large one
        layouts[1] = css_halves(code)
    chains = [
        Chain(find_candidates(code, sectors, budget, rng), sectors, noise, budget, rng)
        for sectors, rng in zip(layouts, rngs, strict=True)
    ]
    chains[0].compile()
    annealing = seconds * (1 - _ORDERING_SHARE * fault_tolerant)
    clock = Clock(time.monotonic() + annealing)
    jobs = [partial(chain.run, annealing, clock) for chain in chains]
    in_threads(jobs, clock, lambda: say(_status(chains)))
    ranked = sorted((result for chain in chains for result in chain.results), key=lambda r: r[0])
    found = (MeasurementPlan.from_generator_matrix(code, g, name="designed") for _, g in ranked)
    built_in = rivals.built_in_plans(code, budget, split_css)

    if fault_tolerant:
        deadline = time.monotonic() + max(_LEAST_ORDERING_SECONDS, seconds - annealing)
        clock = Clock(deadline, cut_short=clock.cut_short)
        options = itertools.chain(found, filter(budget.allows, built_in))
        job = partial(_first_fault_tolerant, options, ordering_rng, clock)
        (best,) = in_threads([job], clock, lambda: say("Looking for a fault-tolerant order"))
    else:
        best = next(found)

    entries = []
    with contextlib.suppress(KeyboardInterrupt):
        for plan in [best, *built_in]:
            say(f"Estimating the error rate of {plan.name}")
            fits = budget.allows(plan) and (not fault_tolerant or survives_single_faults(plan))
            entries.append(rivals.measure(plan, fits, noise, min(seconds / 20, 2)))
        best = _choose(entries, noise)
    return Design(best, tuple(entries), clock.cut_short or len(entries) <= len(built_in))
