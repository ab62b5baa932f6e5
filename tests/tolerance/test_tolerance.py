"""The enumeration behind tolerated_faults, against the definition spelled out on Pauli strings."""

import itertools
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import plan_of, random_code

import qds_stim as qds
from qds_stim.bits import pack
from qds_stim.linear_map import LinearMap
from qds_stim.tolerance.round_events import fault_words, key_matrix, sectors_of
from qds_stim.tolerance.tolerated_faults import Tolerance, tolerated_faults

CODES = {name: qds.StabilizerCode.from_name(name) for name in ("five_qubit", "steane")}


def as_int(text):
    """X on qubit q is bit 2q, and Z is bit 2q + 1."""
    return sum("IXZY".index(letter) << 2 * q for q, letter in enumerate(text.lstrip("+-")))


def clash(a, b):
    odd = int("01" * 64, 2)
    return (a & ((b & odd) << 1 | b >> 1 & odd)).bit_count() % 2


def explanations(plan, most, letters):
    """For each word, the (error, faults) of every history with these kinds of data error."""
    measured = [as_int(text) for text in plan.stabilizers]
    errors = [(q, "IXZY".index(p) << 2 * q) for q in range(plan.code.n) for p in letters]

    def word(error, start):
        return sum(clash(error, s) << j for j, s in enumerate(measured) if j >= start)

    events = {(word(error, 0), error, 0) for _, error in errors}
    for j, stabilizer in enumerate(measured):
        events.add((1 << j, 0, 1))
        for q, error in errors:
            events.add((word(error, j + 1), error, 1))
            if stabilizer >> 2 * q & 3:
                events.add((word(error, j + 1) ^ 1 << j, error, 1))
    found = defaultdict(set)
    for chosen in itertools.combinations_with_replacement([(0, 0, 0), *events], most):
        w, e, s = 0, 0, 0
        for event in chosen:
            w, e, s = w ^ event[0], e ^ event[1], s + event[2]
        found[w].add((e, s))
    return found, [error for _, error in errors]


def brute_force(plan, most):
    generators = [as_int(text) for text in plan.code.generators]

    def reduced(error):
        for generator in basis:
            error = min(error, error ^ generator)
        return error

    basis = []
    for generator in generators:
        basis.append(reduced(generator))
    is_split = all("Y" not in s and not {"X", "Z"} <= set(s) for s in plan.stabilizers)
    for letters in ["X", "Z"] if is_split else ["XYZ"]:
        found, errors = explanations(plan, most, letters)
        balls = [{0}]
        for _ in range(most):
            balls.append(balls[-1] | {reduced(a ^ b) for a in balls[-1] for b in errors})
        for histories in found.values():
            safe = None
            for error, faults in sorted(histories, key=lambda history: history[1]):
                error = reduced(error)
                options = (error ^ b for b in balls[faults]) if safe is None else safe
                safe = [c for c in options if c ^ error in balls[faults]]
            if not safe:
                return False
    return True


def random_plan(code, extra, seed, *, split):
    rng = np.random.default_rng(seed)
    more = rng.integers(2, size=(code.l, extra))
    if split:
        more[code.l // 2 :, ::2] = more[: code.l // 2, 1::2] = 0
    matrix = rng.permutation(np.hstack([np.eye(code.l, dtype=int), more]), axis=1)
    return qds.MeasurementPlan.from_generator_matrix(code, matrix)


@settings(max_examples=40)
@given(st.integers(0, 9), st.integers(0, 10**6), st.integers(0, 3))
def test_one_fault_against_brute_force(extra, seed, kind):
    code = [CODES["five_qubit"], CODES["steane"], CODES["steane"], random_code(8, 7, seed)][kind]
    plan = random_plan(code, extra, seed, split=kind == 1)
    assert tolerated_faults(plan, max_faults=1).faults == brute_force(plan, 1)


def test_two_faults_against_brute_force():
    plans = [plan_of("color:5", sm, True) for sm in ("bch:2", "bch:3")]
    expected = [brute_force(plan, 2) for plan in plans]
    assert [tolerated_faults(plan).faults == 2 for plan in plans] == expected
    assert set(expected) == {False, True}


@pytest.mark.parametrize(
    ("code", "faults"),
    [
        ("steane", {"none": 0, "bch:1": 1, "repeat:2": 1, "repeat:40": 1}),
        ("color:5", {"bch:2": 1, "bch:3": 2, "repeat:3": 1, "repeat:4": 2}),
        ("surface:5", {"bch:2": 1, "bch:3": 2, "repeat:3": 1, "repeat:4": 2}),
        ("golay", {"bch:3": 1, "bch:4": 2, "repeat:3": 1}),
    ],
)
def test_the_built_in_plans(code, faults):
    for sm, expected in faults.items():
        assert tolerated_faults(plan_of(code, sm, True)) == Tolerance(expected, is_bound=False)


@pytest.mark.parametrize("sm", ["bch:2", "repeat:12"])
def test_the_word_of_a_fault_and_its_key(sm):
    plan = plan_of("steane", sm)
    (sector,) = sectors_of(np.vstack([plan.code.logicals, plan.code.checks]), split=False)
    events, length = sector.events(plan.checks), plan.measurements
    faults = events.take((events.slacks == 1) & (events.errors >= 0))
    seen = sector.errors[faults.errors] @ np.roll(plan.checks, 7, axis=1).T % 2
    expected = seen * (np.arange(length) > faults.positions[:, None])
    expected[np.arange(len(seen)), faults.positions] = 1
    words = fault_words(pack(seen), faults.positions, np.ones(len(seen), bool), np.arange(length))
    assert np.array_equal(words, pack(expected))
    assert np.array_equal(LinearMap(key_matrix(length))(words)[:, 0], faults.words)


def test_bounded_work_says_so():
    plan = plan_of("color:5", "bch:3", True)
    found = [str(tolerated_faults(plan, max_sets=most)) for most in (10, 1000, 10**6)]
    assert found == ["unknown", "at least 1", "2"]
    assert str(tolerated_faults(plan, max_faults=1)) == "at least 1"


def test_words_with_thousands_of_explanations():
    """The last few measurements of a short BCH code have few tails, and very many faults."""
    assert tolerated_faults(plan_of("surface:15", "bch:1", True)) == Tolerance(1, is_bound=False)


def test_gauge_errors_are_harmless_and_the_basis_of_the_logicals_is_no_matter():
    plans = [plan_of(f"bacon_shor:{d}", f"repeat:{d - 1}") for d in (3, 5)]
    mixed = CODES["steane"].with_logicals(["YYYYYYY", "ZZZZZZZ"])
    plans.append(qds.MeasurementPlan.bch(mixed, t=1, split_css=True))
    assert [str(tolerated_faults(plan)) for plan in plans] == ["1", "2", "1"]


def test_classes_wider_than_a_key():
    assert tolerated_faults(plan_of("bb:144", "repeat:2"), max_faults=1).faults == 1
    assert tolerated_faults(plan_of("bb:144", "none")) == Tolerance(0, is_bound=False)


def test_a_code_that_misses_an_error_tolerates_nothing():
    code = qds.StabilizerCode.from_paulis(["ZZI", "IZZ"])
    assert str(tolerated_faults(qds.MeasurementPlan.repeat(code, copies=5))) == "0"
