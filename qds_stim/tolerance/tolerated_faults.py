"""How many faults a plan tolerates, by enumeration.

A round tolerates T if, whenever r errors come in and s faults happen with r + s <= T, one
correction for each word leaves an error of weight at most s, up to a stabilizer or a gauge
operator (Delfosse and Reichardt, arXiv:2008.05051). Cats are taken to be verified against T faults.
A plan whose stabilizers are each all X or all Z is judged half by half.
"""

from dataclasses import dataclass

import numpy as np

from qds_stim.errors import require_int, require_type
from qds_stim.plans.plan import MeasurementPlan
from qds_stim.tolerance.explanations import count_sets, is_tolerant
from qds_stim.tolerance.round_events import is_split, sectors_of

MAX_TOLERATED = 8
MAX_SETS = 2_000_000_000
_MOST_STORED = 10_000_000  # sets of one event fewer, at about 130 bytes each
_MOST_CELLS = 20_000_000  # qubits times the greater of qubits and measurements


@dataclass(frozen=True)
class Tolerance:
    """What the enumeration proved.

    Attributes:
        faults: The plan tolerates this many faults.
        is_bound: Whether the enumeration stopped there, so that the plan may tolerate more.
    """

    faults: int
    is_bound: bool

    def __str__(self) -> str:
        if not self.is_bound:
            return str(self.faults)
        return f"at least {self.faults}" if self.faults else "unknown"


def tolerated_faults(
    plan: MeasurementPlan, *, max_faults: int = MAX_TOLERATED, max_sets: int = 50_000_000
) -> Tolerance:
    """Returns the most faults that a round tolerates. `qds-lookup` survives that many.

    Args:
        plan: What a round measures.
        max_faults: The most faults to try.
        max_sets: The most sets of errors and faults to list. The default takes about a second.

    Raises:
        InputError: If max_faults or max_sets is out of range.

    >>> from qds_stim import StabilizerCode
    >>> steane = StabilizerCode.from_name("steane")
    >>> print(tolerated_faults(MeasurementPlan.repeat(steane, copies=2)))
    1
    """
    require_type("plan", plan, MeasurementPlan)
    require_int("max_faults", max_faults, 1, MAX_TOLERATED)
    left, code = require_int("max_sets", max_sets, 0, MAX_SETS), plan.code
    if code.n * max(code.n, plan.measurements) > _MOST_CELLS:
        return Tolerance(0, is_bound=True)
    operators = np.vstack([code.with_logicals(None).logicals, code.checks])
    sectors = sectors_of(operators, split=is_split(operators, plan.checks))
    # Perfect rounds go first. They are far smaller, and they fail at the code's own limit.
    rounds = [sector.perfect_events(code.checks) for sector in sectors]
    rounds += [sector.events(plan.checks) for sector in sectors]
    for depth in range(1, max_faults + 1):
        for events in rounds:
            left -= count_sets(events, depth)
            if left < 0 or count_sets(events, depth - 1) > _MOST_STORED:
                return Tolerance(depth - 1, is_bound=True)
            if not is_tolerant(events, depth):
                return Tolerance(depth - 1, is_bound=False)
    return Tolerance(max_faults, is_bound=True)
