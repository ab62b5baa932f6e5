import functools
import operator

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st
from oracles import plan_of, random_code

from qds_stim import InputError, MeasurementPlan, StabilizerCode

STEANE = StabilizerCode.from_name("steane")


@given(st.integers(1, 6), st.integers(0, 999))
def test_stabilizers_are_signed_products(l, seed):
    plan = MeasurementPlan.bch(random_code(6, l, seed), t=2)
    generators = np.array(plan.code.generators)
    for column, stabilizer in zip(plan.generator_matrix.T, plan.stabilizers, strict=True):
        factors = map(stim.PauliString, generators[column == 1].tolist())
        assert stim.PauliString(stabilizer) == functools.reduce(
            operator.mul, factors, stim.PauliString(6)
        )


@pytest.mark.parametrize(
    ("code", "sm", "split"),
    [
        ("steane", "bch:3", False),
        ("surface:5", "bch:2", True),
        ("shor", "repeat:3", False),
        ("surface:11", "bch:6", False),
    ],
)
def test_plan_file_round_trip(code, sm, split, tmp_path):
    plan = plan_of(code, sm, split)
    plan.to_file(tmp_path / "plan.txt")
    again = MeasurementPlan.from_file(plan.code, tmp_path / "plan.txt")
    assert (again.stabilizers, again.t) == (plan.stabilizers, plan.t)
    assert [b.positions for b in again.sm_code.blocks] == [b.positions for b in plan.sm_code.blocks]


def test_blocks_do_not_depend_on_the_basis():
    mixed = ["YIYIYIY", "IXXIIXX", "IIIXXXX", "ZIZIZIZ", "IZZIIZZ", "IIIZZZZ"]
    plan = MeasurementPlan.from_stabilizers(STEANE, mixed * 3)
    assert [b.positions for b in plan.sm_code.blocks] == [(i, i + 6, i + 12) for i in range(6)]


def test_split_css_measures_x_then_z():
    letters = [set(s) - set("+I") for s in plan_of("steane", "bch:1", True).stabilizers]
    assert letters == [{"X"}] * 6 + [{"Z"}] * 6
    with pytest.raises(InputError, match="all X or all Z"):
        plan_of("five_qubit", "bch:1", True)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([*STEANE.generators, "XXXXXXX"], "line 7: XXXXXXX is not in the stabilizer group"),
        ([*STEANE.generators, "-XIXIXIX"], r"line 7: .* only with the sign \+"),
        (STEANE.generators[:5] * 2, "rank 5 of 6, and no product of its stabilizers is IIIZZZZ"),
    ],
)
def test_bad_plan_files(lines, message, tmp_path):
    (tmp_path / "plan.txt").write_text("\n".join(lines))
    with pytest.raises(InputError, match=message):
        MeasurementPlan.from_file(STEANE, tmp_path / "plan.txt")


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.eye(5), r"shape \(6, N\)"),
        (2 * np.eye(6), "only the numbers 0 and 1"),
        (np.ones((6, 9)), "rank 1 of 6"),
    ],
)
def test_bad_generator_matrices(matrix, message):
    with pytest.raises(InputError, match=message):
        MeasurementPlan.from_generator_matrix(STEANE, matrix)
