import math
import re

import pytest
import stim
from oracles import is_plausible, noise_of, plan_of, predict

import qds_stim as qds
from qds_stim.circuits.noise import StandardNoise
from qds_stim.faults.circuit_distance import distance_bound


def steane(rounds=1, **options):
    return qds.memory_circuit(
        plan_of("steane", "bch:3"), qds.CircuitNoise.from_p(1e-3), rounds=rounds, **options
    )


@pytest.mark.parametrize("postselect", [True, False])
def test_the_optimum_survives_single_faults_with_verified_cats(postselect):
    circuit = steane()
    report = qds.check_faults(circuit, "qds-exact", postselect=postselect)
    assert (report.checked, report.failing) == (circuit.detector_error_model().num_errors, 0)
    assert (report.discarded > 0) == postselect


@pytest.mark.parametrize("options", [{"cat_verification": 0}, {"extraction": "bare"}])
def test_even_the_optimum_fails_without_verification(options):
    assert qds.check_faults(steane(**options), "qds-exact").failing


def test_an_example_really_fails_when_put_where_it_says():
    circuit = steane(rounds=2)
    report = qds.check_faults(circuit, "qds-two-step", max_examples=10)
    assert {place.round for (place,) in report.examples} == {0, 1}
    for (place,) in report.examples:
        ticks = str(circuit.flattened().without_noise()).split("TICK")
        name, qubits = place.gate.split(" ", 1)
        assert any(
            line.startswith(name) and f" {qubits} " in f"{line} "
            for line in ticks[place.tick].splitlines()
        )
        next_outcome = re.search(r"\((\d+), (\d+), 0, 0\)", "".join(ticks[place.tick :]))
        assert next_outcome.groups() == (str(place.position), str(place.round))
        assert plan_of("steane", "bch:3").stabilizers[place.position][1:] == place.stabilizer
        ticks[place.tick] += f"E(1) {place.pauli.replace('*', ' ')}\n"
        events, observables = (
            stim.Circuit("TICK".join(ticks))
            .compile_detector_sampler()
            .sample(1, separate_observables=True, bit_packed=True)
        )
        assert (predict(circuit, "qds-two-step", events) != observables).any()


def test_pairs_against_a_closed_form():
    circuit = qds.single_shot_circuit(plan_of("five_qubit", "repeat:3"), noise_of(0, 0.01))
    report = qds.check_faults(circuit, max_faults=2)
    assert report.checked == 12 + math.comb(12, 2)
    assert report.failing_by_size == (0, 4 * math.comb(3, 2))
    assert {place.pauli for example in report.examples for place in example} == {"flip"}


def test_a_flipped_identity_has_a_place():
    plan = qds.MeasurementPlan.bch(qds.StabilizerCode.from_paulis(["ZZI", "IZZ"]), t=2)
    circuit = qds.single_shot_circuit(plan, qds.UniformNoise(p_data=0.1, p_meas=0.01))
    places = [
        p for e in qds.check_faults(circuit, max_faults=2, max_examples=500).examples for p in e
    ]
    assert {(p.gate, p.pauli) for p in places if p.stabilizer == "III"} == {("M 4", "flip")}


@pytest.mark.parametrize(("basis", "extraction"), [("X", "bare"), ("Z", "bare"), ("Z", "flag")])
def test_places_count_the_random_outcomes_that_have_no_detector(basis, extraction):
    plan = plan_of("steane", "none")
    noise = qds.CircuitNoise.from_p(1e-3)
    circuit = qds.memory_circuit(plan, noise, rounds=2, basis=basis, extraction=extraction)
    ticks = str(circuit.flattened()).split("TICK")
    report = qds.check_faults(circuit, "vacuous", max_examples=1000)
    places = [place for (place,) in report.examples if place.round is not None]
    assert len({(place.round, place.position) for place in places}) > 6
    for place in places:
        ancilla_readouts = "".join(ticks[: place.tick]).count("MX(0.001) 7")
        assert (place.round, place.position) == divmod(ancilla_readouts, 6)


def test_places_in_a_parallel_schedule_have_a_round_and_no_position():
    noise = StandardNoise.sd6(1e-3)
    circuit = qds.memory_circuit(plan_of("surface:3", "none"), noise, rounds=2, basis="Z")
    assert qds.check_faults(circuit, "pymatching").failing == 0
    for (place,) in qds.check_faults(circuit, "vacuous", max_examples=1000).examples:
        before = "".join(str(circuit.flattened()).split("TICK")[: place.tick])
        assert (place.round, place.position) == (int("DETECTOR" in before), None)


def test_redrawn_cats_are_refused():
    with pytest.raises(qds.InputError, match="several faults"):
        qds.check_faults(steane(extraction="cat-redrawn"))


def test_too_many_sets_are_sampled(monkeypatch):
    monkeypatch.setattr("qds_stim.faults.fault_check.DEFAULT_SAMPLES", 500)
    report = qds.check_faults(steane(), max_faults=4, samples=2000, max_examples=0)
    assert (report.sampled_sizes, report.checked_by_size[1:]) == ((2, 3, 4), (2000,) * 3)
    monkeypatch.setattr("qds_stim.faults.fault_check.MAX_FAULT_SETS", 2000)
    report = qds.check_faults(steane(), max_faults=2, max_examples=0)
    assert report.checked_by_size == (report.sets_by_size[0], 500)


def test_samples_are_uniform_and_the_command_says_that_it_sampled(cli):
    circuit = qds.single_shot_circuit(plan_of("five_qubit", "repeat:5"), noise_of(1e-3, 0.1))
    listed = qds.check_faults(circuit, max_faults=4, max_examples=0)
    drawn = qds.check_faults(circuit, max_faults=4, samples=20_000, max_examples=0)
    assert (listed.sampled_sizes, drawn.sampled_sizes) == ((), (4,))
    assert drawn.failing_by_size[:3] == listed.failing_by_size[:3]
    share = listed.failing_by_size[3] / listed.sets_by_size[3]
    assert is_plausible(drawn.failing_by_size[3], 20_000, share)
    circuit.to_file("a.stim")
    line = "faults a.stim --max_faults 2 --distance_seconds 0"
    assert "among 100 sampled from 595" in cli(f"{line} --samples 1e2")
    assert "sampled" not in cli(line)
    assert "whole number" in cli(f"{line} --samples many", refused=True)


def test_a_circuit_from_elsewhere():
    circuit = stim.Circuit.generated(
        "repetition_code:memory", distance=3, rounds=1, before_round_data_depolarization=0.01
    )
    report = qds.check_faults(circuit, max_faults=3)
    assert report.failing_by_size == (0, 3, 1)
    assert re.fullmatch(r"tick \d: [XY]\d at DEPOLARIZE1 \d", str(report.examples[0][0]))


def test_distance_bound():
    assert (
        distance_bound(
            qds.memory_circuit(plan_of("surface:3", "none"), noise_of(0.1, 0.1), rounds=2), 60
        )
        == 3
    )
    assert distance_bound(steane(), 0) is None
