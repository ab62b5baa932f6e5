"""Designing a plan: run a search, compare what it finds with its rivals, and take the best."""

import concurrent.futures
import contextlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qds_stim.circuits.noise import Noise
from qds_stim.codes.stabilizer_code import StabilizerCode
from qds_stim.design.readout_search import ReadoutSearch
from qds_stim.design.search import Budget, Clock, Search
from qds_stim.design.tolerant_search import TolerantSearch
from qds_stim.errors import InputError, require_int, require_number, require_type
from qds_stim.plans.plan import MeasurementPlan

MAX_DESIGN_GENERATORS = 256


@dataclass(frozen=True)
class Entry:
    """A plan, whether it meets the design's conditions, and the 95% interval of its error rate.

    The rate is that of decoded-syndrome errors with the most likely codeword. For a design that
    tolerates faults, it is that of logical failures per round with qds-lookup.
    """

    plan: MeasurementPlan
    fits: bool
    low: float
    high: float


@dataclass(frozen=True)
class Design:
    """The result of a search.

    Attributes:
        plan: The best plan, which is a built-in one if the search did not beat that.
        comparison: The best plan found, then the others that it was compared with.
        cut_short: Whether Ctrl-C or the clock ended the search, so that its seed may not repeat.
        is_shortest: Whether it is proved that no shorter plan tolerates as many faults, among
            those that obey max_weight and split_css.
    """

    plan: MeasurementPlan
    comparison: tuple[Entry, ...]
    cut_short: bool
    is_shortest: bool = False


def _find(
    search: Search, seconds: float, clock: Clock, say: Callable[[str], None]
) -> list[MeasurementPlan]:
    """Searches in a thread. Ctrl-C stops the clock, and the search then returns what it has."""
    with concurrent.futures.ThreadPoolExecutor(1) as thread:
        try:
            run = thread.submit(search.find, seconds, clock)
            with contextlib.suppress(KeyboardInterrupt):
                while concurrent.futures.wait([run], timeout=0.2).not_done:
                    say(search.status)
        finally:
            clock.stop.set()
    return run.result()


def _compare(
    search: Search,
    found: list[MeasurementPlan],
    seconds: float,
    clock: Clock,
    say: Callable[[str], None],
) -> list[Entry]:
    """The plans found, and then their rivals. Ctrl-C leaves the rest of the rates unknown."""
    entries = [Entry(plan, True, 0.0, 1.0) for plan in found]
    try:
        for plan in search.rivals():
            entries.append(Entry(plan, search.fits(plan), 0.0, 1.0))
        if not any(entry.fits for entry in entries):
            raise search.refusal()
        for index, entry in enumerate(entries):
            plan = entry.plan
            say(f"Estimating the error rate of {plan.name}, with {plan.total_weight} gates")
            with contextlib.suppress(InputError):
                entries[index] = Entry(plan, entry.fits, *search.rate(plan, seconds))
    except KeyboardInterrupt:
        if not any(entry.fits for entry in entries):
            raise
        clock.cut_short = True
    return entries


def _choose(search: Search, entries: list[Entry]) -> Entry:
    """The best of the cheapest plans that fit, among those that none of them measurably beats."""
    least = min(search.cost(entry.plan) for entry in entries if entry.fits)
    cheapest = [entry for entry in entries if entry.fits and search.cost(entry.plan) == least]
    ceiling = min(entry.high for entry in cheapest) if not least else 1.0
    tied = [entry for entry in cheapest if entry.low <= ceiling]
    return tied[0] if len(tied) == 1 else min(tied, key=lambda e: search.tie_break(e.plan, e.high))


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
    search: Search
    if tolerate is None:
        search = ReadoutSearch(
            code, noise, budget, rng, split_css=split_css, fault_tolerant=fault_tolerant
        )
    elif fault_tolerant:
        raise InputError(
            "fault_tolerant designs for qds-two-step and tolerate designs for qds-lookup, so give "
            "only one of them."
        )
    else:
        search = TolerantSearch(code, noise, budget, rng, split_css=split_css, faults=tolerate)
    clock = Clock()
    entries = _compare(search, _find(search, seconds, clock, say), seconds, clock, say)
    best = _choose(search, entries)
    entries.sort(key=lambda entry: entry is not best)
    return Design(best.plan, tuple(entries), clock.cut_short, search.is_shortest(best.plan))
