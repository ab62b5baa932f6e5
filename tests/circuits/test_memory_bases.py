"""memory_x and memory_z, which reset and read the data in one basis."""

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st
from oracles import count_errors, dem_errors, noise_of, plan_of

import qds_stim as qds
from qds_stim import gf2
from qds_stim.circuits.noise import StandardNoise
from qds_stim.error_models.parsed_model import ParsedModel

NOISES = [noise_of(0.01, 0.02), qds.CircuitNoise.from_p(1e-3), StandardNoise.si1000(1e-3)]


@given(
    st.sampled_from(NOISES),
    st.sampled_from("XZ"),
    st.sampled_from(["cat", "bare"]),
    st.integers(1, 4),
    st.integers(0, 999),
)
def test_any_plan_has_every_detector_that_it_can(noise, basis, extraction, rounds, seed):
    """Random plans mix X and Z, repeat a stabilizer and measure the identity."""
    rng, code = (
        np.random.default_rng(seed),
        qds.StabilizerCode.from_paulis(["XXXXII", "-IIXXXX", "ZZIIII", "-ZIZIZI"]),
    )
    matrix = rng.permutation(np.hstack([np.eye(4, dtype=int), rng.integers(0, 2, (4, 6))]), axis=1)
    plan = qds.MeasurementPlan.from_generator_matrix(code, matrix)
    circuit = qds.memory_circuit(plan, noise, rounds=rounds, basis=basis, extraction=extraction)
    model = ParsedModel.of(
        circuit.detector_error_model()
    ).described  # Stim refuses a random detector
    outcomes = np.count_nonzero(model.outcome_slots < 10 * (rounds + 1))
    assert (outcomes, circuit.num_observables) == (10 * rounds - 2 + 2, 2)
    assert "MPP" not in str(circuit) or not plan.weights.all()
    if extraction == "bare":  # each readout is then an outcome, and Stim finds no parity missing
        assert circuit.missing_detectors(unknown_input=True).num_detectors == 0


def test_the_first_round_uses_the_parity_checks_of_the_sm_code():
    plan = plan_of("steane", "bch:2", True)
    circuit = qds.memory_circuit(plan, noise_of(0, 0.01), rounds=1, basis="Z", extraction="mpp")
    places = circuit.get_detector_coordinates()
    is_x = plan.checks[:, :7].any(axis=1)
    own = [i for i, place in places.items() if place[1] == 0 and is_x[int(place[0])]]
    flips = np.eye(circuit.num_measurements, dtype=bool)[np.flatnonzero(is_x)]
    checks = circuit.compile_m2d_converter().convert(measurements=flips, append_observables=True)
    checks = checks[:, own].astype(np.uint8)
    assert len(gf2.independent_rows(checks)) == is_x.sum() - 3
    assert not gf2.matmul(plan.generator_matrix[:, is_x], checks).any()


def test_a_repetition_code_has_the_error_model_of_stims_own():
    code = qds.StabilizerCode.from_paulis(["ZZI", "IZZ"])
    noise, plan = (
        qds.UniformNoise(p_data=0.03, p_meas=0.02),
        qds.MeasurementPlan.from_name(code, "none"),
    )
    ours = qds.memory_circuit(plan, noise, rounds=4, basis="Z")
    stims = stim.Circuit.generated(
        "repetition_code:memory",
        distance=3,
        rounds=4,
        before_round_data_depolarization=0.03,
        before_measure_flip_probability=0.02,
    )
    ours, stims = (
        {d: p for p, d, _ in dem_errors(c.detector_error_model())} for c in (ours, stims)
    )
    assert ours == pytest.approx(stims)


@pytest.mark.parametrize(
    ("basis", "error", "read"), [("X", "Z_ERROR", "MX"), ("Z", "X_ERROR", "M")]
)
def test_circuit_noise_reaches_the_reset_and_readout_of_the_data(basis, error, read):
    noise = qds.CircuitNoise(p_reset=0.01, p_gate=0, p_meas=0.03)
    text = str(qds.memory_circuit(plan_of("steane", "none"), noise, rounds=1, basis=basis))
    assert f"{error}(0.01) 0 1 2 3 4 5 6\n" in text
    assert f"{read}(0.03) 0 1 2 3 4 5 6\n" in text


@pytest.mark.parametrize(
    "noise", [qds.CircuitNoise.from_p(1e-3), StandardNoise.sd6(1e-3), StandardNoise.si1000(1e-3)]
)
@pytest.mark.parametrize(
    ("code", "sm"), [("surface:4", "none"), ("surface:5", "repeat:2"), ("toric:3", "none")]
)
@pytest.mark.parametrize("basis", "XZ")
def test_a_bare_ancilla_keeps_the_distance(noise, code, sm, basis):
    circuit = qds.memory_circuit(plan_of(code, sm), noise, rounds=2, basis=basis, extraction="bare")
    assert len(circuit.shortest_graphlike_error(ignore_ungraphlike_errors=False)) == int(code[-1])


def test_the_order_of_gates_does_not_rest_on_the_numbering_of_qubits():
    checks, rng = plan_of("surface:5", "none").checks, np.random.default_rng(1)
    qubits = rng.permutation(25)
    code = qds.StabilizerCode.from_matrix(rng.permutation(checks)[:, np.r_[qubits, 25 + qubits]])
    plan = qds.MeasurementPlan.from_name(code, "none")
    for basis in "XZ":
        circuit = qds.memory_circuit(
            plan, StandardNoise.sd6(1e-3), rounds=2, basis=basis, extraction="bare"
        )
        assert len(circuit.shortest_graphlike_error(ignore_ungraphlike_errors=False)) == 5


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("rounds", [2, 3, 6])
def test_a_first_round_with_no_detector_leaves_one_description(noise, rounds):
    plan = qds.MeasurementPlan.from_name(qds.StabilizerCode.from_paulis(["ZZI", "IZZ"]), "none")
    circuit = qds.memory_circuit(plan, noise, rounds=rounds, basis="X")
    assert (
        ParsedModel.of(circuit.flattened().detector_error_model()).described.description.rounds
        == rounds
    )
    with pytest.raises(qds.InputError, match="has no X stabilizer"):
        qds.memory_circuit(plan, noise, rounds=1, basis="X")


def test_correlated_matching_takes_redrawn_cats():
    """Stim splits some of their errors into an edge and a piece with no detector."""
    plan, noise = plan_of("surface:3", "none"), StandardNoise.sd6(1e-3)
    circuit = qds.memory_circuit(plan, noise, rounds=3, basis="X", extraction="cat-redrawn")
    assert "^ L0" in str(circuit.detector_error_model(decompose_errors=True))
    plain, correlated = (
        count_errors(circuit, f"pymatching{c}", 50_000) for c in ("", "-correlated")
    )
    assert 0.5 * plain < correlated < 1.1 * plain


def test_refusals():
    with pytest.raises(qds.InputError, match="use the memory experiment"):
        qds.memory_circuit(plan_of("five_qubit", "none"), NOISES[0], rounds=1, basis="Z")
    with pytest.raises(qds.InputError, match="basis must be 'X', 'Z' or None, not 'Y'"):
        qds.memory_circuit(plan_of("steane", "none"), NOISES[0], rounds=1, basis="Y")


@pytest.mark.parametrize("command", ["estimate", "faults", "collect --circuits"])
def test_a_memory_too_long_to_model_is_written_but_not_unrolled(cli, tmp_path, command):
    flags = "--code steane --experiment memory_z --noise si1000 --p 1e-3 --rounds 100000"
    (tmp_path / "long.stim").write_text(cli(f"generate {flags}"))
    assert "errors, past the limit of 5,000,000" in cli(f"{command} long.stim", refused=True)
