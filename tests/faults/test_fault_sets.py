import itertools
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom, chisquare, kstest, norm, poisson

from qds_stim.faults.fault_sets import NO_FAULT, FaultSets
from qds_stim.faults.sampler import binomial

LOCATIONS = st.lists(
    st.tuples(st.sampled_from([1e-30, 1e-3, 0.2, 0.9]), st.integers(1, 3), st.integers(1, 3)),
    min_size=1,
    max_size=5,
)


def build(locations):
    """The sets, and by brute force the level and probability of each."""
    p, choices, costs = map(np.array, zip(*locations, strict=True))
    first, every = np.cumsum(choices) - choices, {}
    for picks in itertools.product(*(range(-1, c) for c in choices)):
        fails = np.array(picks) >= 0
        chance = np.where(fails, p / choices, 1 - p).prod()
        every[frozenset((first + picks)[fails].tolist())] = costs[fails].sum(), chance
    return FaultSets(p, first, choices, costs), every


def as_sets(rows):
    return [frozenset(row) - {NO_FAULT} for row in rows.tolist()]


@given(LOCATIONS, st.integers(0, 7))
def test_a_level_is_listed_once_with_its_probabilities(locations, level):
    faults, every = build(locations)
    expected = {s: p for s, (own, p) in every.items() if own == level}
    assert faults.count(level) == len(expected)
    sets, p = faults.unrank(level, np.arange(len(expected)))
    assert dict(zip(as_sets(sets), p, strict=True)) == pytest.approx(expected, rel=1e-12, abs=0)
    tail = sum(p for own, p in every.values() if own >= level)
    found = faults.probability(level), faults.probability(level, or_more=True)
    assert found == pytest.approx((sum(expected.values()), tail), rel=1e-12, abs=0)


@pytest.mark.parametrize(("level", "or_more"), [(4, False), (0, True), (4, True)])
def test_draws_follow_the_conditional_distribution(level, or_more):
    faults, every = build([(0.5, 1, 1), (0.1, 3, 3), (0.2, 1, 2), (0.3, 3, 1), (0.7, 1, 2)])
    expected = {s: p for s, (own, p) in every.items() if own == level or (or_more and own > level)}
    drawn = Counter(as_sets(faults.draw(level, 50_000, np.random.default_rng(0), or_more=or_more)))
    assert drawn.keys() <= expected.keys()
    shares = np.array([*expected.values()]) / sum(expected.values())
    assert chisquare([drawn[s] for s in expected], shares * 50_000).pvalue > 1e-3


@pytest.mark.parametrize(
    ("trials", "p"), [(2 * 10**6, 1e-6), (10**18, 3e-18), (10**18, 1e-16), (10**30, 1e-29)]
)
def test_rare_hits_among_many_trials_are_poisson(trials, p):
    rng, mean = np.random.default_rng(0), trials * p
    hits = [binomial(trials, p, 1 - p, rng) for _ in range(2000)]
    misses = [trials - binomial(trials, 1 - p, p, rng) for _ in range(2000)]
    counts = np.array(hits + misses)
    uniform = poisson.cdf(counts, mean) - rng.random(4000) * poisson.pmf(counts, mean)
    assert kstest(uniform, "uniform").pvalue > 1e-3


@pytest.mark.parametrize("p", [1e-12, 1e-3, 0.5, 0.9])
def test_common_hits_among_many_trials_are_normal(p):
    rng, n = np.random.default_rng(0), 10**18
    z = np.array([binomial(n, p, 1 - p, rng) - n * p for _ in range(4000)])
    assert kstest(z / math.sqrt(n * p * (1 - p)), norm.cdf).pvalue > 1e-3


def test_splitting_is_exact_for_few_trials(monkeypatch):
    monkeypatch.setattr("qds_stim.faults.sampler._NUMPY_TRIALS", 1)
    rng = np.random.default_rng(0)
    counts = np.bincount([binomial(5, 2, 3, rng) for _ in range(20_000)])
    assert chisquare(counts, 20_000 * binom.pmf(range(6), 5, 0.4)).pvalue > 1e-3
