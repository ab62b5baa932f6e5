"""The cost of a fault, as a whole number, so that equally likely explanations tie exactly."""

import numpy as np

from qds_stim.bits import Floats

UNIT = 2**14  # the cost of odds of 1 to e


def whole_costs(probabilities: Floats) -> Floats:
    """log((1 - p) / p) in UNITs, at least 1. Sums of these are exact in any order.

    Each is rounded as a difference from the cheapest, which stays put when all rates move together.
    """
    p = np.clip(probabilities, 1e-300, 0.5)
    costs = UNIT * (np.log1p(-p) - np.log(p))
    least = costs.min() if len(costs) else 0.0
    return np.maximum(np.rint(least) + np.rint(costs - least), 1)


def distinct_costs(probabilities: Floats) -> Floats:
    """The same, each with a fixed surcharge of under 1% in the odds.

    A matcher settles a tie by the order in which it happens to meet the edges, which moves with
    every weight. The surcharges settle nearly all ties before it can.
    """
    return whole_costs(probabilities) + np.random.default_rng(0).integers(
        128, size=len(probabilities)
    )


def rounded_probabilities(probabilities: Floats) -> Floats:
    """The probabilities that have exactly those costs, for a library that takes no costs."""
    return 1 / (1 + np.exp(whole_costs(probabilities) / UNIT))
