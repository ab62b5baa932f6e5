"""Designing a plan: run a search, compare what it finds with its rivals, and take the best."""

import concurrent.futures
import itertools
import os
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from qds_stim.circuits.noise import NoiseModel
from qds_stim.circuits.rules import UnknownQubit
from qds_stim.codes.stabilizer_code import StabilizerCode
from qds_stim.design.readout_search import ReadoutSearch
from qds_stim.design.search import Budget, Clock, DesignSearch
from qds_stim.design.tolerant_search import TolerantSearch
from qds_stim.errors import InputError, require_int, require_number, require_type
from qds_stim.files import StrPath, require_writable
from qds_stim.jit import compile_times
from qds_stim.plans.plan import MeasurementPlan

MAX_DESIGN_GENERATORS = 256
_LEAST_COMPARING_SECONDS, _MOST_COMPARING_SECONDS = 10, 120


@dataclass(frozen=True)
class Entry:
    """A plan, whether it meets the design's conditions, and the 95% interval of its error rate.

    The rate is that of decoded-syndrome errors with the most likely codeword. For a design that
    tolerates faults, it is that of logical failures per round with qds-lookup. An interval from 0
    to 1 means that it could not be estimated, or not in time.
    """

    plan: MeasurementPlan
    fits: bool
    low: float = 0.0
    high: float = 1.0


@dataclass(frozen=True)
class Design:
    """The result of a search.

    Attributes:
        plan: The best plan, which is a built-in one if the search did not beat that.
        comparison: That plan, then the others found by their rates, and then the built-in ones.
        cut_short: Whether Ctrl-C or the clock ended the search, so that its seed may not repeat.
        is_shortest: Whether it is proved that no shorter plan tolerates as many faults, among
            those that obey max_weight and split_css.

    >>> from qds_stim import UniformNoise
    >>> steane, noise = StabilizerCode.from_name("steane"), UniformNoise(p_data=0, p_meas=0.01)
    >>> design = design_plan(steane, noise, max_measurements=10, seconds=0.1)
    >>> design.plan is design.comparison[0].plan, design.comparison[0].fits
    (True, True)
    """

    plan: MeasurementPlan
    comparison: tuple[Entry, ...]
    cut_short: bool
    is_shortest: bool = False


def _find(
    search: DesignSearch,
    seconds: float,
    clock: Clock,
    out: StrPath | None,
    say: Callable[[str], None],
) -> list[MeasurementPlan]:
    """Searches in a thread, which Ctrl-C cannot break into. That only stops the clock, and the
    search then confirms and writes what it has."""

    def find_and_write() -> list[MeasurementPlan]:
        plans = search.find(seconds, clock)
        first = list(itertools.islice(plans, 1))
        # A pipe or a terminal cannot be written over, so it gets only the final plan.
        if first and out is not None and (os.path.isfile(out) or not os.path.exists(out)):
            first[0].to_file(out)
        return [*first, *plans]

    with concurrent.futures.ThreadPoolExecutor(1) as thread:
        run = thread.submit(find_and_write)
        try:
            while not run.done():
                try:
                    if concurrent.futures.wait([run], timeout=0.2).not_done:
                        say(search.status)
                except KeyboardInterrupt:
                    clock.stop.set()
        finally:
            clock.stop.set()
    return run.result()


def _contenders(search: DesignSearch, entries: list[Entry]) -> list[Entry]:
    """The plans that fit, and that cost the least of those."""
    fitting = [entry for entry in entries if entry.fits]
    least = min((search.cost(entry.plan) for entry in fitting), default=0)
    return [entry for entry in fitting if search.cost(entry.plan) == least]


def _compare(
    search: DesignSearch,
    entries: list[Entry],
    seconds: float,
    clock: Clock,
    say: Callable[[str], None],
) -> None:
    """Adds the rivals to the entries, and then their rates, until the clock is over.

    The clock does not count the time that a first run spends compiling.
    """
    say("Looking for built-in plans to compare with")
    with compile_times() as compiling:
        listing = Clock(clock.deadline - clock.seconds_left() / 2)
        for plan in search.rivals(listing):
            entries.append(Entry(plan, search.fits(plan)))
    clock.cut_short |= listing.cut_short
    if not (contenders := _contenders(search, entries)):
        return
    for index in sorted(range(len(entries)), key=lambda i: entries[i] not in contenders):
        clock.deadline += sum(compiling)
        if clock.is_over():
            return
        plan = entries[index].plan
        say(f"Estimating the error rate of {plan.name}, with {plan.total_weight} gates")
        share = clock.seconds_left() / max(len(contenders), 2)
        with compile_times() as compiling:
            try:
                low, high = search.rate(plan, min(search.sampling_seconds(seconds), share))
            except UnknownQubit:
                raise
            except InputError:
                continue
        entries[index] = replace(entries[index], low=low, high=high)


def _choose(search: DesignSearch, contenders: list[Entry]) -> Entry:
    """The best of those that no other measurably beats."""
    ceiling = min(entry.high for entry in contenders)
    tied = [entry for entry in contenders if entry.low <= ceiling]
    return tied[0] if len(tied) == 1 else min(tied, key=lambda e: search.tie_break(e.plan, e.high))


def design_plan(
    code: StabilizerCode,
    noise: NoiseModel | None = None,
    *,
    tolerate: int | None = None,
    max_measurements: int | None = None,
    max_weight: int | None = None,
    max_total_weight: int | None = None,
    max_ancillas: int | None = None,
    split_css: bool = False,
    fault_tolerant: bool = False,
    seconds: float = 30.0,
    seed: int = 0,
    out: StrPath | None = None,
    progress: Callable[[str], None] | None = None,
) -> Design:
    """Searches for the plan with the fewest decoded-syndrome errors within a budget.

    With tolerate, it searches among the plans that tolerate that many faults: for the shortest, or
    within a budget for the one that fails least often with qds-lookup.

    Args:
        code: The stabilizer code.
        noise: Phenomenological or uniform, of which only p_meas matters. With tolerate it can be
            any model, and is circuit noise at p = 0.001 by default. The plans are then ranked on
            their real circuits, and on a device their verified cats must fit within its qubits.
        tolerate: The number of faults that a round must tolerate, from 1 to 4.
        max_measurements: In a round. This or max_total_weight makes a budget.
        max_weight: Of any measured stabilizer.
        max_total_weight: The sum of the weights in a round.
        max_ancillas: With tolerate, on a device or under standard noise: the most in use at once.
        split_css: Whether each measured stabilizer must be all X or all Z.
        fault_tolerant: Whether qds-two-step must survive every single fault under circuit noise
            with verified cats.
        seconds: The length of the search, on two threads. Comparing then takes at most about as
            long again, but may always take 10 seconds, and never over 120.
        seed: The same seed and seconds give the same plan, unless the search is cut short.
        out: A plan file to write as soon as a plan is confirmed, and again if a better one is.
        progress: Called with a line of status.

    Returns:
        The best plan, and its comparison with the built-in ones. Ctrl-C ends the search or the
        comparison, whichever is under way, and loses nothing.

    Raises:
        InputError: If the code is too large or cannot tolerate the faults, or if no plan is found
            within the budget and the qubits.

    >>> steane = StabilizerCode.from_name("steane")
    >>> design_plan(steane, tolerate=1, split_css=True, seconds=0.1).plan.measurements <= 12
    True
    """
    require_type("code", code, StabilizerCode)
    budget = Budget.from_limits(max_measurements, max_weight, max_total_weight)
    require_number("seconds", seconds, 0.01, 1e6)
    require_int("The number of generators for a design", code.l, 1, MAX_DESIGN_GENERATORS)
    rng = np.random.default_rng(require_int("seed", seed, 0, 2**64))
    say = progress or (lambda _: None)
    if out is not None:
        require_writable(out)
    say("Listing the stabilizers to choose from")
    search: DesignSearch
    if tolerate is None:
        if max_ancillas is not None:
            raise InputError("max_ancillas matters only with tolerate.")
        search = ReadoutSearch(
            code, noise, budget, rng, split_css=split_css, fault_tolerant=fault_tolerant
        )
    elif fault_tolerant:
        raise InputError(
            "fault_tolerant designs for qds-two-step and tolerate designs for qds-lookup, so give "
            "only one of them."
        )
    else:
        search = TolerantSearch(
            code,
            noise,
            budget,
            rng,
            split_css=split_css,
            faults=tolerate,
            max_ancillas=max_ancillas,
        )
    searching = Clock()
    found = _find(search, seconds, searching, out, say)
    entries = [Entry(plan, fits=True) for plan in found]
    comparing = Clock()
    comparing.allow(min(max(seconds, _LEAST_COMPARING_SECONDS), _MOST_COMPARING_SECONDS))
    try:
        _compare(search, entries, seconds, comparing, say)
    except KeyboardInterrupt:
        comparing.cut_short = True
        if not any(entry.fits for entry in entries):
            raise
    if not (contenders := _contenders(search, entries)):
        raise search.refusal()
    try:
        say("Choosing among the plans")
        best = _choose(search, contenders)
    except KeyboardInterrupt:
        best, comparing.cut_short = min(contenders, key=lambda entry: entry.high), True
    if out is not None:
        best.plan.to_file(out)
    entries[: len(found)] = sorted(entries[: len(found)], key=lambda entry: entry.high)
    entries.sort(key=lambda entry: entry is not best)
    cut_short = searching.cut_short or comparing.cut_short
    return Design(best.plan, tuple(entries), cut_short, search.is_shortest(best.plan))
