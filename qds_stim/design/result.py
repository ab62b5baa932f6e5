"""What a design returns."""

from dataclasses import dataclass

from qds_stim.plans.plan import MeasurementPlan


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
