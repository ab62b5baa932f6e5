import itertools

import galois
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import distance, plan_of

import qds_stim as qds
from qds_stim import binary_distance as distances
from qds_stim.plans import bch, fujiwara
from qds_stim.plans.bch import PRIMITIVE_POLYNOMIALS
from qds_stim.plans.overheads import EXTRA_MEASUREMENTS
from qds_stim.plans.schemes import named_scheme


def test_steane_has_the_papers_matrix():
    assert ["".join(map(str, row)) for row in plan_of("steane", "bch:3").generator_matrix] == [
        "100000000101011010010",
        "010000000010101101001",
        "001000111100001001100",
        "000100011110000100110",
        "000010001111000010011",
        "000001111010111110001",
    ]


@pytest.mark.parametrize(
    ("l", "t", "extras"),
    [
        (4, 1, (3, 3, 6, 8)),
        (6, 2, (8, 8, 25, 24)),
        (6, 3, (15, 15, 51, 36)),
        (6, 5, (20, 20, None, 60)),
        (10, 3, (15, 15, 76, 60)),
        (10, 11, (47, 70, None, 220)),
        (10, 13, (53, 77, None, 260)),
        (24, 2, (12, 12, 39, 96)),
        (48, 3, (21, 21, 125, 288)),
        (120, 5, (40, 40, 582, 1200)),
    ],
)
def test_extra_measurements(l, t, extras):
    names = (f"bch:{t}", f"bch-paper:{t}", f"fujiwara:{t}", f"repeat:{2 * t + 1}")
    for name, formula, extra in zip(names, EXTRA_MEASUREMENTS.values(), extras, strict=True):
        if extra is None:
            with pytest.raises(qds.InputError, match=f"needs at least {2 * t} generators"):
                named_scheme(name)(l)
        else:
            assert named_scheme(name)(l).generator_matrix.shape == (l, l + extra)
            assert formula(l, t) == extra


def test_primitive_polynomials_are_those_of_galois():
    expected = {m: int(galois.matlab_primitive_poly(2, m)) for m in range(2, 17)}
    assert expected == PRIMITIVE_POLYNOMIALS


@given(st.integers(1, 11), st.integers(1, 9), st.sampled_from([bch.bch_code, bch.bch_paper_code]))
def test_bch_is_systematic_and_has_its_distance(l, t, build):
    code = build(l, t)
    assert np.array_equal(code.generator_matrix[:, :l], np.eye(l))
    assert distance(code.generator_matrix) > 2 * code.blocks[0].t >= 2 * t


def test_a_larger_designed_distance_is_reported():
    assert plan_of("steane", "bch:4").t == 5


@pytest.mark.parametrize(("l", "t"), [(2, 1), (6, 2), (6, 3), (10, 3), (12, 5), (14, 2)])
def test_fujiwara_has_its_distance(l, t):
    assert distance(fujiwara.fujiwara_code(l, t).generator_matrix) > 2 * t


@given(st.integers(1, 3), st.integers(3, 9), st.integers(0, 999))
def test_undetected_errors_by_brute_force(i, rows, seed):
    matrix = np.random.default_rng(seed).integers(0, 2, (rows, 9), np.uint8)
    sets = itertools.combinations(range(9), 2 * i)
    expected = {s for s in sets if not (matrix[:, s].sum(axis=1) % 2).any()}
    found = {tuple(sorted(s)) for s in fujiwara.undetected_errors(matrix, i)}
    assert found <= expected
    assert bool(found) == bool(expected)


@pytest.mark.parametrize("most_subsets", [0, 10**6])
def test_random_and_algebraic_detecting_matrices(most_subsets, monkeypatch):
    monkeypatch.setattr(fujiwara, "_MOST_SUBSETS", most_subsets)
    matrix = fujiwara.detecting_matrix(40, 2, np.random.default_rng(0))
    sets = np.array(list(itertools.combinations(range(40), 4)))
    assert (matrix[:, sets].sum(axis=2) % 2).any(axis=0).all()


def test_fujiwara_is_seeded():
    a, b, c = (fujiwara.fujiwara_code(10, 3, seed).generator_matrix for seed in (1, 1, 2))
    assert np.array_equal(a, b)
    assert not np.array_equal(a, c)


@given(st.integers(2, 11), st.integers(0, 40), st.integers(0, 999))
def test_certified_t_by_brute_force(l, extra, seed):
    parity = np.random.default_rng(seed).random((l, extra)) < 0.35
    matrix = np.hstack([np.eye(l), parity]).astype(np.uint8)
    assert distances.correctable_flips(matrix) == ((distance(matrix) - 1) // 2, True)


def test_t_is_marked_as_a_bound_when_the_search_is_too_long(monkeypatch):
    monkeypatch.setattr(distances, "_MOST_LIMBS", 500)
    matrix = np.random.default_rng(0).integers(0, 2, (15, 70), np.uint8)
    plan = qds.MeasurementPlan.from_generator_matrix(
        qds.StabilizerCode.from_name("surface:4"), matrix
    )
    assert plan.t_is_bound
    assert 0 < plan.t <= (distance(matrix) - 1) // 2


def test_overheads_and_budgets():
    code = qds.StabilizerCode.from_name("steane")
    rows = {row.sm: row for row in qds.compare_overheads(code, 4)}
    assert (rows["repeat:9"].extra_measurements, rows["repeat:9"].total_weight) == (48, 9 * 24)
    assert "at least 8 generators" in rows["fujiwara:4"].note
    assert qds.largest_t(code, 24) == {"bch": 5, "bch-paper": 5, "fujiwara": 1, "repeat": 2}
    assert qds.largest_t(code, 6, split_css=True)["bch"] == 1
