import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st
from oracles import random_code, words_up_to

from qds_stim import InputError, StabilizerCode


def as_paulis(rows):
    return [
        stim.PauliString.from_numpy(xs=x, zs=z)
        for x, z in rows.astype(bool).reshape(len(rows), 2, -1)
    ]


def assert_logicals_are_canonical(code):
    logicals, generators = as_paulis(code.logicals), map(stim.PauliString, code.generators)
    assert all(g.commutes(logical) for g in generators for logical in logicals)
    for i, a in enumerate(logicals):
        assert [j for j, b in enumerate(logicals) if not a.commutes(b)] == [
            (i + code.k) % (2 * code.k)
        ]


@pytest.mark.parametrize(
    ("name", "n", "k", "dropped"),
    [
        ("steane", 7, 1, 0),
        ("five_qubit", 5, 1, 0),
        ("shor", 9, 1, 0),
        ("golay", 23, 1, 0),
        ("surface:4", 16, 1, 0),
        ("toric:3", 18, 2, 2),
        ("color:7", 37, 1, 0),
        ("bb:72", 72, 12, 12),
        ("bb:144", 144, 12, 12),
    ],
)
def test_catalogue(name, n, k, dropped):
    code = StabilizerCode.from_name(name)
    assert (code.n, code.k, len(code.redundant)) == (n, k, dropped)
    assert_logicals_are_canonical(code)


@pytest.mark.parametrize(
    ("name", "d"),
    [
        ("steane", 3),
        ("shor", 3),
        ("golay", 7),
        ("surface:4", 4),
        ("surface:5", 5),
        ("toric:3", 3),
        ("color:5", 5),
    ],
)
def test_css_distance_by_brute_force(name, d):
    code = StabilizerCode.from_name(name)
    errors = words_up_to(code.n, d)
    for checks, logicals in zip(
        np.split(code.checks, 2, 1), np.split(code.logicals, 2, 1), strict=True
    ):
        is_logical = ~(errors @ checks.T % 2).any(axis=1) & (errors @ logicals.T % 2).any(axis=1)
        assert errors[is_logical].sum(axis=1).min() == d


def test_the_papers_generators():
    steane = "+XIXIXIX +IXXIIXX +IIIXXXX +ZIZIZIZ +IZZIIZZ +IIIZZZZ"
    assert " ".join(StabilizerCode.from_name("steane").generators) == steane
    assert (
        " ".join(StabilizerCode.from_name("five_qubit").generators) == "+XZZXI +IXZZX +XIXZZ +ZXIXZ"
    )


@given(st.integers(1, 7), st.integers(0, 999))
def test_logicals_of_any_code(l, seed):
    assert_logicals_are_canonical(random_code(8, l, seed))


def test_the_lightest_independent_generators_are_kept():
    code = StabilizerCode.from_paulis(["ZZZZ", "ZZII", "IIZZ", "XXXX"])
    assert code.generators == ("+ZZII", "+IIZZ", "+XXXX")


@pytest.mark.parametrize(
    ("paulis", "message"),
    [
        (["XX", "ZI"], "XX and ZI anticommute"),
        (["XX", "ZZ", "YY"], "YY is minus a product"),
        (["II"], "identity"),
    ],
)
def test_impossible_generators(paulis, message):
    with pytest.raises(InputError, match=message):
        StabilizerCode.from_paulis(paulis)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("stean", "known ones are steane, "),
        ("surface:65", "limit of 64"),
        ("color:4", "odd"),
        ("toric:x", "whole number"),
    ],
)
def test_bad_names(name, message):
    with pytest.raises(InputError, match=message):
        StabilizerCode.from_name(name)
