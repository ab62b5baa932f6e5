"""The ranking and the sharing of time, on made-up schemes whose rates are known."""

from types import SimpleNamespace

import numpy as np
import pytest
import sinter

from qds_stim.comparison import race as race_module
from qds_stim.comparison.contenders import Contender
from qds_stim.comparison.race import race
from qds_stim.comparison.ranking import ranked, summed, verdict
from qds_stim.intervals import binomial_interval
from qds_stim.progress import Progress


def scheme(name, bases="z", rounds=1, duration=None, passes=1, share=1):
    circuit = SimpleNamespace(num_observables=1)
    tasks = [
        SimpleNamespace(strong_id=lambda key=name + basis: key, decoder="d", circuit=circuit)
        for basis in bases
    ]
    plan = SimpleNamespace(name=name), {}
    recipe = SimpleNamespace(plan=plan, rounds=rounds, gadget={"extraction": "bare"})
    cost = SimpleNamespace(qubits=9, gates=10)
    return Contender(name, recipe, tasks, cost, duration, passes, share)


def counts(**by_key):
    return {key: sinter.TaskStats(key, "d", None, *numbers) for key, numbers in by_key.items()}


class Coins:
    """Stands for the workers and the clock: 100,000 shots a second, in jobs of a tenth."""

    seats = 1

    def __init__(self, rates, seed):
        self.rates, self.rng, self.totals, self.now = rates, np.random.default_rng(seed), {}, 0

    def run(self, goals, is_over=bool):
        for key, goal in goals.items():
            while not goal.less(self.totals.get(key)).is_met and not is_over():
                errors = int(self.rng.binomial(10_000, self.rates[key]))
                job = sinter.TaskStats(key, "d", None, 10_000, errors, seconds=0.1)
                self.totals[key] = self.totals[key] + job if key in self.totals else job
                self.now += 0.1
                yield job


def raced(monkeypatch, rates, seconds, max_errors, seed=0):
    coins, field = Coins(rates, seed), [scheme(key[:-1]) for key in rates]
    monkeypatch.setattr(race_module, "time", SimpleNamespace(monotonic=lambda: coins.now))
    race(field, coins, seconds, max_errors, Progress(enabled=False))
    return coins, ranked(field, coins.totals)


def test_the_time_goes_to_the_schemes_that_could_be_the_best(monkeypatch):
    coins, rows = raced(monkeypatch, {"az": 1e-3, "bz": 1e-4, "cz": 1e-4, "dz": 4e-4}, 60, 10**6)
    assert coins.now == pytest.approx(60, abs=0.3)
    assert coins.totals["bz"].seconds + coins.totals["cz"].seconds > 55
    assert {row.scheme for row in rows if row.could_be_best} == {"b", "c"}
    assert "cannot be told apart" in next(verdict(rows, 10**6))


@pytest.mark.parametrize("seed", range(5))
def test_a_close_winner_is_found_and_the_race_then_ends(monkeypatch, seed):
    coins, rows = raced(monkeypatch, {"az": 1.3e-4, "bz": 1e-4, "cz": 1e-2}, 1000, 1000, seed)
    assert [(row.scheme, row.could_be_best) for row in rows[:2]] == [("b", True), ("a", False)]
    assert 1000 <= rows[0].errors < 1020
    assert coins.now < 200
    assert next(verdict(rows, 1000)).startswith("The best scheme is 'b'")


def test_too_few_shots_to_fail_do_not_make_a_winner():
    totals = counts(fewz=(10, 0), manyz=(10**7, 0), seenz=(10**6, 100), nonez=(50, 0, 50))
    rows = ranked([scheme(key[:-1]) for key in totals], totals)
    assert [row.scheme for row in rows] == ["many", "seen", "few", "none"]
    assert [row.could_be_best for row in rows] == [True, False, True, True]
    tie, unseen = verdict(rows, 1000)
    assert "any of 'many', 'few' and 'none'" in tie
    assert "No failure was seen in 3" in unseen


def test_nor_does_a_memory_that_was_hardly_sampled():
    totals = counts(az=(10**8, 1), ax=(10**5, 0), bz=(10**9, 20), bx=(10**9, 20))
    assert [row.scheme for row in ranked([scheme("a", "zx"), scheme("b", "zx")], totals)] == [*"ba"]


def test_both_bases_count_and_discards_are_named():
    totals = counts(az=(10**6, 1), ax=(10**6, 900), bz=(10**6, 100, 10**5), bx=(10**6, 80, 10**5))
    rows = ranked([scheme("a", "zx"), scheme("b", "zx", share=0.5)], totals)
    assert [(row.scheme, row.per_round) for row in rows] == [
        ("b", pytest.approx(2e-4)),
        ("a", pytest.approx(9.01e-4)),
    ]
    assert "'b' keeps 45.0% of its shots" in [*verdict(rows, 1000)][1]


def test_a_cycle_counts_as_one_round_and_time_can_favour_another_scheme():
    totals = counts(rulez=(10**9, 12_000), shortz=(10**9, 6000))
    field = [scheme("rule", "z", 12, 120, passes=3), scheme("short", "z", 4, 40)]
    short, rule = rows = ranked(field, totals)
    assert (rule.gates, rule.duration) == (30, 30)
    assert (rule.per_round, rule.per_time) == pytest.approx((3e-6, 1e-7), rel=1e-3)
    assert (short.per_round, short.per_time) == pytest.approx((1.5e-6, 1.5e-7), rel=1e-3)
    assert "In a unit of time, 'rule' fails less" in [*verdict(rows, 1000)][1]


@pytest.mark.parametrize("means", [(0.5, 3), (20, 20), (0, 50)])
def test_the_interval_of_a_sum_covers_it(means):
    shots, rng = (1000, 30_000), np.random.default_rng(1)
    rates = np.divide(means, shots)
    covered = 0
    for errors in rng.binomial(shots, rates, (400, 2)).tolist():
        parts = [(e / n, *binomial_interval(e, n)) for e, n in zip(errors, shots, strict=True)]
        _, low, high = summed(parts)
        covered += low <= rates.sum() <= high
    assert covered >= 375
