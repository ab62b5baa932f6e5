import pytest
from oracles import noise_of, plan_of

import qds_stim as qds

PLAN, NOISE = plan_of("steane", "none"), noise_of(0.1, 0.1)
CIRCUIT = qds.single_shot_circuit(PLAN, NOISE)


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        (lambda: qds.estimate("a.stim"), "Circuit"),
        (lambda: qds.estimate_curve(CIRCUIT), "Circuit"),
        (lambda: qds.check_faults(CIRCUIT.detector_error_model()), "Circuit"),
        (lambda: qds.single_shot_circuit(PLAN.code, NOISE), "MeasurementPlan"),
        (lambda: qds.memory_circuit(PLAN, 1e-3, rounds=2), "NoiseModel"),
        (lambda: qds.WordDecoder(PLAN.code), "MeasurementPlan"),
        (lambda: qds.MeasurementPlan.bch("steane", t=3), "StabilizerCode"),
        (lambda: qds.MeasurementPlan.from_stabilizers("steane", ["X"]), "StabilizerCode"),
        (lambda: qds.design_plan("steane", NOISE, max_measurements=9), "StabilizerCode"),
        (lambda: qds.compare_overheads(PLAN, 3), "StabilizerCode"),
        (lambda: qds.collect([CIRCUIT], "unused.csv", max_shots=1), "Task"),
    ],
)
def test_arguments_of_the_wrong_type_are_named(call, expected):
    with pytest.raises(qds.InputError, match=f"must be a {expected}, not a "):
        call()
