import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st
from oracles import (
    count_errors,
    dem_errors,
    exact_rate,
    is_plausible,
    noise_of,
    plan_of,
    random_code,
)

import qds_stim as qds


def errors_of(circuit):
    return {(d, o): p for p, d, o in dem_errors(circuit.detector_error_model())}


@given(st.integers(1, 5), st.sampled_from(["cat", "mpp", "bare"]), st.integers(0, 999))
def test_every_signed_stabilizer_reads_plus_one(l, extraction, seed):
    """Raw parities, which unlike detectors are not compared with a reference sample."""
    plan = qds.MeasurementPlan.bch(random_code(6, l, seed), t=2)
    circuit = qds.memory_circuit(plan, noise_of(0, 0), rounds=3, extraction=extraction)
    records = circuit.compile_sampler(seed=seed).sample(8)
    converter = circuit.compile_m2d_converter(skip_reference_sample=True)
    assert not converter.convert(measurements=records, append_observables=True).any()


def test_the_state_has_the_users_signs():
    code = qds.StabilizerCode.from_paulis(["-XXXX", "ZZZZ"])
    simulator = stim.TableauSimulator(seed=3)
    simulator.do(qds.single_shot_circuit(qds.MeasurementPlan.bch(code, t=1), noise_of(0, 0)))
    assert simulator.peek_observable_expectation(stim.PauliString("XXXX")) == -1


def test_cat_gadgets_flip_by_equation_one():
    plan = plan_of("steane", "bch:3")
    circuit = qds.single_shot_circuit(plan, noise_of(0, 0.02))
    flips = circuit.compile_detector_sampler(seed=1).sample(200_000).sum(axis=0)
    for count, weight in zip(flips, plan.weights, strict=True):
        assert is_plausible(count, 200_000, (1 - 0.96**weight) / 2)
    assert sum(len(op.targets_copy()) for op in circuit if op.name == "MX") == plan.total_weight
    assert circuit.num_qubits == 7 + 1 + plan.max_weight


@pytest.mark.parametrize("model", [qds.PhenomenologicalNoise, qds.UniformNoise])
@pytest.mark.parametrize("p_meas", [1e-9, 0.03, 0.8])
def test_cat_and_mpp_have_the_same_model(model, p_meas):
    plan, noise = plan_of("five_qubit", "bch:2"), model(p_data=0.01, p_meas=p_meas)
    cat, mpp = (
        errors_of(qds.memory_circuit(plan, noise, rounds=2, extraction=e)) for e in ("cat", "mpp")
    )
    assert cat == pytest.approx(mpp, rel=1e-9, abs=0)


def test_uniform_noise_ignores_weight():
    circuit = qds.single_shot_circuit(
        plan_of("steane", "bch:3"), qds.UniformNoise(p_data=0, p_meas=0.1)
    )
    assert errors_of(circuit) == pytest.approx({(1 << j, 0): 0.1 for j in range(21)})


def test_a_zero_column_and_a_generator_of_weight_one():
    plan = qds.MeasurementPlan.bch(qds.StabilizerCode.from_paulis(["ZII", "IZZ"]), t=2)
    assert {"+III", "+ZII"} <= set(plan.stabilizers)
    circuit = qds.single_shot_circuit(plan, noise_of(0, 1e-3))
    assert len(errors_of(circuit)) == np.count_nonzero(plan.weights)
    assert count_errors(circuit, "qds-two-step", 1000) == 0


def test_long_memories_are_loops_that_equal_the_rounds_written_out():
    plan, noise = plan_of("steane", "repeat:2"), qds.CircuitNoise.from_p(1e-3)
    short, long = (qds.memory_circuit(plan, noise, rounds=rounds) for rounds in (5, 50_000))
    assert len(short) == len(long)
    assert long.num_detectors == 50_000 * 24 + 6
    assert errors_of(short).keys() == errors_of(short.flattened()).keys()


def test_each_operation_has_its_own_rate():
    noise = qds.CircuitNoise(p_reset=0.01, p_gate=0.02, p_meas=0.03, p_idle=0.04, p_data=0.05)
    circuit = qds.memory_circuit(plan_of("steane", "none"), noise, rounds=1)
    noisy = [op for op in circuit if stim.gate_data(op.name).is_noisy_gate and op.gate_args_copy()]
    assert {(op.name, *op.gate_args_copy()) for op in noisy} == {
        ("X_ERROR", 0.01),
        ("Z_ERROR", 0.01),
        ("DEPOLARIZE2", 0.02),
        ("M", 0.03),
        ("MX", 0.03),
        ("DEPOLARIZE1", 0.04),
        ("DEPOLARIZE1", 0.05),
    }
    pairs = sum(len(op.targets_copy()) // 2 for op in noisy if op.name == "DEPOLARIZE2")
    assert pairs == 6 * (3 + 2 + 4)  # a chain, a check and the coupling


def test_only_checks_have_a_nonzero_fourth_coordinate():
    circuit = qds.memory_circuit(
        plan_of("steane", "bch:3"), qds.CircuitNoise.from_p(1e-3), rounds=3
    )
    marks = [c[3] for c in circuit.get_detector_coordinates().values()]
    assert (marks.count(0), marks.count(1)) == (3 * 21 + 6, 3 * 21)


@pytest.mark.parametrize("sm", ["none", "repeat:3"])
def test_repetition_on_a_surface_code_is_a_space_time_graph(sm):
    circuit = qds.memory_circuit(plan_of("surface:5", sm), noise_of(0.01, 0.005), rounds=5)
    for error in circuit.detector_error_model(decompose_errors=True).flattened():
        for part in error.target_groups() if error.type == "error" else []:
            assert sum(target.is_relative_detector_id() for target in part) <= 2
    assert len(circuit.shortest_graphlike_error()) == 5
    assert count_errors(circuit, "pymatching", 20_000) < count_errors(
        circuit, "qds-two-step", 20_000
    )


@pytest.mark.parametrize("noise", [qds.CircuitNoise.from_p(1e-3), noise_of(0, 0, p_idle=1e-3)])
def test_single_shot_refuses_errors_during_the_round(noise):
    with pytest.raises(qds.InputError, match="use the memory experiment"):
        qds.single_shot_circuit(plan_of("steane", "none"), noise)


@pytest.mark.parametrize("p", [-0.1, 1.5, float("nan"), "0.1"])
def test_probabilities_out_of_range(p):
    with pytest.raises(qds.InputError, match="p_meas must be a number from 0 to 1"):
        noise_of(0, p)


def test_matching_takes_the_likelier_of_parallel_edges():
    circuit = qds.single_shot_circuit(plan_of("surface:3", "none"), noise_of(0.01, 1e-4))
    assert exact_rate(circuit, "pymatching") < 1.2 * exact_rate(circuit, "qds-exact")
