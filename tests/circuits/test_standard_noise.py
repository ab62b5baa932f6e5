"""Scheduled rounds under SD6 and SI1000."""

from dataclasses import replace

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import dem_errors, is_plausible, merged_errors, plan_of, random_code

import qds_stim as qds
from qds_stim.circuits.foreign import with_standard_noise
from qds_stim.circuits.noise import StandardNoise
from qds_stim.circuits.round_cost import round_cost

SD6, SI1000 = StandardNoise.sd6, StandardNoise.si1000
models = pytest.mark.parametrize("model", [SD6, SI1000])


def steps_of(circuit):
    """Each step's operations, as (name, qubits)."""
    steps = [[]]
    for op in circuit.without_noise().flattened():
        if op.name == "TICK":
            steps.append([])
        elif op.name not in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            steps[-1] += [(op.name, [t.value for t in group]) for group in op.target_groups()]
    return [sorted(step) for step in steps[:-1]]


def library_noise(library, model, p):
    if library == "stimflow":
        from stimflow import NoiseModel

        return NoiseModel.uniform_depolarizing(p) if model == SD6 else NoiseModel.si1000(p)
    from qldpc import circuits

    if model == SD6:
        return circuits.DepolarizingNoiseModel(p, include_idling_error=True)
    return circuits.SI1000NoiseModel(p)


@models
@pytest.mark.parametrize("library", ["stimflow", "qldpc"])
@pytest.mark.parametrize(
    ("code", "sm", "options"),
    [
        ("surface:3", "none", {"rounds": 4, "basis": "Z", "extraction": "bare"}),
        ("steane", "bch:1", {"rounds": 2, "basis": "Z", "max_ancillas": 16}),
        ("surface:3", "none", {"rounds": 1, "basis": "X", "cat_preparation": "chain"}),
    ],
)
def test_a_library_turns_the_noiseless_circuit_into_ours(model, library, code, sm, options):
    ideal, ours = (qds.memory_circuit(plan_of(code, sm), model(p), **options) for p in (0, 1e-3))
    assert ours.without_noise() == ideal
    theirs = library_noise(library, model, 1e-3).noisy_circuit(ideal)
    assert merged_errors(ours) == pytest.approx(merged_errors(theirs), rel=1e-9)


@settings(max_examples=15)
@given(
    st.sampled_from([SD6, SI1000]),
    st.sampled_from("XZ"),
    st.sampled_from(
        [("bare", 0, None), ("cat", 2, "tree"), ("cat", 2, "chain"), ("cat", 0, "tree")]
    ),
    st.sampled_from(["bch:1", "repeat:5"]),
    st.none() | st.integers(12, 50),
)
def test_the_rules_of_a_schedule(model, basis, gadget, sm, most):
    plan, noise = plan_of("steane", sm), model(1e-3)
    options = dict(zip(("extraction", "cat_verification", "cat_preparation"), gadget, strict=True))
    circuit = qds.memory_circuit(plan, noise, rounds=3, basis=basis, max_ancillas=most, **options)
    circuit.detector_error_model()
    assert circuit.num_qubits <= 7 + (most or 999)
    steps = steps_of(circuit)
    for step in steps:
        qubits = [q for _, group in step for q in group]
        assert len(set(qubits)) == len(qubits) > 0
        names = {name for name, _ in step}
        assert all(len(g) == 1 or name == noise.gate for name, g in step)
        assert all(name in ("R", "M") or stim.gate_data(name).is_unitary for name in names)
        assert model == SD6 or len(names) == 1 or not names & {"R", "M"}
    assert {("R", q) for q in range(7)} <= {(name, g[0]) for name, g in steps[0]}
    assert {("M", q) for q in range(7)} <= {(name, g[0]) for name, g in steps[-1]}


@models
@pytest.mark.parametrize("extraction", ["cat", "bare"])
def test_each_data_qubit_meets_its_measurements_in_the_plans_order(model, extraction):
    """So a data error between two gates flips the outcomes from some position on."""
    plan = plan_of("surface:3", "bch:2")
    noise = replace(model(0), p_idle=1e-3)
    circuit = qds.memory_circuit(plan, noise, rounds=2, extraction=extraction).flattened()
    for index, op in reversed(list(enumerate(circuit))):
        if op.name == "DEPOLARIZE1":
            circuit.pop(index)
            circuit.insert(index, stim.Circuit("DEPOLARIZE1(0.001) 4"))
    length, places = plan.measurements, circuit.get_detector_coordinates()
    first = {int(c[0]): i for i, c in places.items() if c[1:] == [0, 0, 0]}
    x, z = plan.checks[:, 4], plan.checks[:, 9 + 4]
    allowed = {
        tuple(column * (np.arange(length) >= start))
        for column in (x, z, x ^ z)
        for start in range(length + 1)
    }
    seen = {tuple(d >> first[j] & 1 for j in range(length)) for d, _ in merged_errors(circuit)}
    assert len(set(plan.stabilizers)) == length
    assert seen == allowed


@given(st.sampled_from([SD6, SI1000]), st.sampled_from(["cat", "bare"]), st.integers(0, 999))
def test_every_signed_stabilizer_of_any_code_reads_plus_one(model, extraction, seed):
    plan = qds.MeasurementPlan.bch(random_code(6, 1 + seed % 5, seed), t=1)
    circuit = qds.memory_circuit(plan, model(0), rounds=1 + seed % 4, extraction=extraction)
    records = circuit.compile_sampler(seed=seed).sample(8)
    converter = circuit.compile_m2d_converter(skip_reference_sample=True)
    assert not converter.convert(measurements=records, append_observables=True).any()


@models
@pytest.mark.parametrize("extraction", ["cat", "bare"])
@pytest.mark.parametrize("distance", [3, 8, 15])
def test_a_surface_code_round_has_constant_depth(model, extraction, distance):
    assert round_cost(plan_of(f"surface:{distance}", "none"), model(0), extraction).steps <= 15


@models
def test_the_cost_of_a_round_is_what_one_more_round_adds(model):
    plan, cost = plan_of("steane", "bch:2"), {}
    for most in (None, 30, 8):
        three, four = (
            qds.memory_circuit(plan, model(0), rounds=r, basis="Z", max_ancillas=most)
            for r in (3, 4)
        )
        cost[most] = round_cost(plan, model(1e-3), "cat-redrawn", max_ancillas=most)
        gates = [sum(len(g) == 2 for step in steps_of(c) for _, g in step) for c in (three, four)]
        assert cost[most].steps == four.num_ticks - three.num_ticks
        assert cost[most].gates == gates[1] - gates[0]
        assert cost[most].qubits == four.num_qubits
    assert cost[None].steps < cost[30].steps < cost[8].steps
    assert round_cost(plan, model(0), max_ancillas=cost[None].qubits - 7) == cost[None]


def test_the_cost_of_a_sequential_round():
    cost = round_cost(plan_of("steane", "none"), qds.CircuitNoise.from_p(1e-3))
    # A reset, a chain of 3, a check of 4 steps, the coupling and the readout.
    assert (cost.steps, cost.qubits, cost.gates, cost.readouts) == (6 * 10, 12, 6 * 9, 6 * 5)


def test_ancillas_wait_no_longer_in_a_long_round():
    for model, longest in ((SD6, 12), (SI1000, 40)):
        circuit = qds.memory_circuit(plan_of("steane", "repeat:20"), model(0), rounds=1, basis="Z")
        born, lives = {}, []
        for time, step in enumerate(steps_of(circuit)):
            born |= {g[0]: time for name, g in step if name == "R"}
            lives += [time - born[g[0]] for name, g in step if name == "M" and g[0] >= 7]
        assert max(lives) <= longest


@pytest.mark.parametrize("noise", [SD6(4e-3), SI1000(4e-3), qds.CircuitNoise.from_p(1e-2)])
def test_redrawn_tree_cats_are_the_checked_ones_that_pass(noise):
    plan = qds.MeasurementPlan.from_name(qds.StabilizerCode.from_paulis(["X" * 6, "Z" * 6]), "none")
    options = {"rounds": 1, "cat_verification": 2, "cat_preparation": "tree"}
    checked, redrawn = (
        qds.memory_circuit(plan, noise, extraction=e, **options) for e in ("cat", "cat-redrawn")
    )
    if isinstance(noise, StandardNoise):
        assert steps_of(checked) == steps_of(redrawn)
    events = checked.compile_detector_sampler(seed=1).sample(400_000, append_observables=True)
    is_check = np.array([c[3] for c in checked.get_detector_coordinates().values()] + [0] * 8) > 0
    kept = events[~events[:, is_check].any(axis=1)][:, ~is_check]
    errors = [(p, d | o << 4) for p, d, o in dem_errors(redrawn.detector_error_model())]
    for bit, count in enumerate(kept.sum(axis=0)):
        rate = (1 - np.prod([1 - 2 * p for p, flips in errors if flips >> bit & 1])) / 2
        assert is_plausible(count, len(kept), rate)


@models
@pytest.mark.parametrize(
    ("basis", "decoder"), [("X", "qds-sectors"), ("Z", "qds-exact"), (None, "qds-exact")]
)
def test_no_single_fault_defeats_a_decoder_of_the_whole_history(model, basis, decoder):
    circuit = qds.memory_circuit(
        plan_of("steane", "bch:1", True), model(1e-4), rounds=2, basis=basis
    )
    assert qds.check_faults(circuit, decoder).failing == 0


def test_each_rate_is_free():
    rates = {"p_gate": 0.01, "p_single": 0.02, "p_reset": 0.03, "p_meas": 0.04, "p_idle": 0.05}
    noise = StandardNoise(gate="CX", p_wait=0.06, p_data=0.07, **rates)
    circuit = qds.memory_circuit(plan_of("steane", "none"), noise, rounds=2, basis="X")
    noisy = [op for op in circuit if stim.gate_data(op.name).is_noisy_gate]
    assert {(op.name, *op.gate_args_copy()) for op in noisy} == {
        ("DEPOLARIZE2", 0.01),
        ("X_ERROR", 0.03),
        ("M", 0.04),
        *(("DEPOLARIZE1", p) for p in (0.02, 0.05, 0.06, 0.07)),
    }


@pytest.mark.parametrize(("model", "steps"), [(SD6, 8), (SI1000, 10)])
@pytest.mark.parametrize("basis", "xz")
def test_stims_surface_code_as_a_baseline(model, steps, basis):
    ideal = stim.Circuit.generated(f"surface_code:rotated_memory_{basis}", distance=3, rounds=3)
    noisy = with_standard_noise(ideal, model(1e-3))
    assert noisy.num_ticks == 3 * steps
    assert noisy.get_detector_coordinates() == ideal.get_detector_coordinates()
    assert len(noisy.shortest_graphlike_error()) == 3
    assert {name for step in steps_of(noisy) for name, _ in step} == {
        *("QUBIT_COORDS", "R", "M", "H"),
        model(0).gate,
    }
    theirs = library_noise("stimflow", model, 1e-3).noisy_circuit(noisy.without_noise())
    assert merged_errors(noisy) == pytest.approx(merged_errors(theirs), rel=1e-9)


@given(st.sampled_from([SD6, SI1000]), st.integers(0, 999))
def test_translation_keeps_the_detectors_of_any_circuit(model, seed):
    rng, ideal = np.random.default_rng(seed), stim.Circuit("R 0 1 2")
    names = ["H", "S", "SQRT_X", "X", "CX", "CZ", "CY", "ISWAP", "R", "RX", "M", "MY", "MR", "MRY"]
    for name in rng.choice(names, 25):
        ideal.append(str(name), rng.permutation(3)[: 1 + stim.gate_data(name).is_two_qubit_gate])
        ideal.append("TICK")
    ideal += stim.Circuit("M 0 !1 2")
    ideal += ideal.missing_detectors()
    translated = with_standard_noise(ideal, model(0))
    assert translated.missing_detectors().num_detectors == 0

    def parities(circuit):
        converter = circuit.compile_m2d_converter(skip_reference_sample=True)
        records = circuit.compile_sampler(seed=seed).sample(8)
        return converter.convert(measurements=records, append_observables=True)

    assert np.array_equal(parities(translated), parities(ideal))


@pytest.mark.parametrize(
    ("noise", "options", "message"),
    [
        (SD6(0), {"extraction": "mpp"}, "mpp extraction has no gates"),
        (SD6(0), {"max_ancillas": 4}, "max_ancillas is 4, but .* needs 5"),
        (SD6(0), {"max_ancillas": 0}, "max_ancillas must be"),
        (qds.CircuitNoise.from_p(0), {"max_ancillas": 9}, "only under standard noise"),
        (SD6(0), {"extraction": "bare", "cat_preparation": "tree"}, "needs cat states"),
        (SD6(0), {"cat_preparation": "ring"}, "Unknown cat_preparation 'ring'"),
    ],
)
def test_refused_options(noise, options, message):
    with pytest.raises(qds.InputError, match=message):
        qds.memory_circuit(plan_of("steane", "none"), noise, rounds=1, **options)


def test_other_refusals():
    with pytest.raises(qds.InputError, match=r"single_shot cannot judge .* sd6"):
        qds.single_shot_circuit(plan_of("steane", "none"), SD6(0))
    with pytest.raises(qds.InputError, match=r"from 0 to 0\.2, not 0\.3"):
        SI1000(0.3)
    with pytest.raises(qds.InputError, match="gate must be 'CX' or 'CZ'"):
        replace(SD6(0), gate="ISWAP")
    with pytest.raises(qds.InputError, match="has noise already"):
        with_standard_noise(stim.Circuit("M(0.1) 0"), SD6(0))
