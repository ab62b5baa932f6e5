"""The plans under results/ have the properties that the docs claim for them."""

from pathlib import Path

import pytest

import qds_stim as qds
from qds_stim.tolerance.tolerated_faults import tolerated_faults

PLANS = Path(__file__).parents[2] / "results" / "design" / "plans"


def load(code, name):
    return qds.MeasurementPlan.from_file(qds.StabilizerCode.from_name(code), PLANS / f"{name}.txt")


@pytest.mark.parametrize(
    ("code", "name", "measurements", "weight", "t"),
    [
        ("steane", "steane_17", 17, 6, 3),
        ("steane", "steane_21_fault_tolerant", 21, 6, 3),
        ("surface:5", "surface5_72", 72, 8, 4),
        ("surface:7", "surface7_144", 144, 8, 5),
        ("surface:9", "surface9_240", 240, 8, 5),
        ("bb:72", "bb72_180", 180, 12, 6),
    ],
)
def test_sizes_and_certified_t(code, name, measurements, weight, t):
    plan = load(code, name)
    assert (plan.measurements, plan.max_weight, plan.t, plan.t_is_bound) == (
        measurements,
        weight,
        t,
        False,
    )


def test_the_fault_tolerant_plan_has_no_failing_single_fault():
    noise = qds.CircuitNoise.from_p(1e-4, p_idle=1e-5)
    circuit = qds.memory_circuit(load("steane", "steane_21_fault_tolerant"), noise, rounds=3)
    assert qds.check_faults(circuit, "qds-two-step").failing == 0


@pytest.mark.parametrize(
    ("code", "name", "faults", "measurements", "gates"),
    [
        ("five_qubit", "five_qubit_tolerates_1", 1, 6, 24),
        ("steane", "steane_tolerates_1", 1, 7, 30),
        ("steane", "steane_tolerates_1_split", 1, 10, 40),
        ("color:5", "color5_tolerates_2", 2, 26, 148),
        ("color:5", "color5_tolerates_2_budget", 2, 30, 168),
        ("surface:5", "surface5_tolerates_2", 2, 28, 192),
        ("surface:5", "surface5_tolerates_2_weight_4", 2, 42, 164),
        ("surface:5", "surface5_tolerates_2_budget", 2, 36, 172),
        ("golay", "golay_tolerates_3", 3, 48, 400),
        ("golay", "golay_tolerates_3_weight_8", 3, 50, 400),
    ],
)
def test_the_tolerant_plans(code, name, faults, measurements, gates):
    plan = load(code, name)
    assert (plan.measurements, plan.total_weight) == (measurements, gates)
    assert tolerated_faults(plan, max_faults=faults).faults == faults
