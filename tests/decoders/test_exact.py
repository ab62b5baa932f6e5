import re

import numpy as np
import pytest
import sinter
import stim
from ldpc.sinter_decoders import SinterBpOsdDecoder
from oracles import (
    REFERENCE,
    all_words,
    count_errors,
    exact_rate,
    is_plausible,
    joint_distribution,
    noise_of,
    plan_of,
    predict,
    predict_everything,
    reference_circuit,
    sample,
)

import qds_stim as qds
from qds_stim.decoders import exact as sector
from qds_stim.decoders.registry import compile_decoder, compile_for_dem, error_model_for

FOUR = qds.StabilizerCode.from_paulis(["XXXX", "-ZZZZ"])
SIX = qds.StabilizerCode.from_paulis(["XXXXXX", "ZZZZZZ", "ZZIIII", "IIZZII"])


def small_circuits(p):
    five, circuit_noise = plan_of("five_qubit", "bch:1"), qds.CircuitNoise.from_p(p, p_idle=p / 3)
    shuffled = qds.MeasurementPlan.from_stabilizers(FOUR, ["ZZZZ", "ZZZZ", "IIII", "YYYY", "XXXX"])
    yield qds.single_shot_circuit(five, noise_of(p, 2 * p))
    yield qds.single_shot_circuit(plan_of("five_qubit", "repeat:2"), noise_of(p, p / 2))
    yield qds.memory_circuit(plan_of("five_qubit", "none"), noise_of(p, p, p / 5), rounds=2)
    yield qds.memory_circuit(five, circuit_noise, rounds=1, extraction="bare")
    yield qds.memory_circuit(plan_of("five_qubit", "none"), circuit_noise, rounds=1)
    yield qds.memory_circuit(qds.MeasurementPlan.repeat(FOUR, copies=1), circuit_noise, rounds=2)
    yield qds.memory_circuit(shuffled, circuit_noise, rounds=2, extraction="cat-redrawn")
    plain = qds.MeasurementPlan.repeat(SIX, copies=1)
    yield qds.memory_circuit(plain, circuit_noise, rounds=1, cat_verification=2)


def assert_optimal(circuit):
    joint = joint_distribution(circuit)
    chosen = joint[np.arange(len(joint)), predict_everything(circuit, "qds-exact")]
    assert chosen == pytest.approx(joint.max(axis=1), rel=1e-5, abs=0)


@pytest.mark.parametrize("p", [0.02, 1e-4, 1e-9])
def test_optimal_for_every_pattern_of_detectors(p):
    """At 1e-9 most patterns are far below the rounding error of the fast pass."""
    for circuit in small_circuits(p):
        assert_optimal(circuit)


def shots_with_odds(circuit):
    """Some possible patterns of detectors, packed, and the log odds of each one's best answer."""
    joint = np.sort(joint_distribution(circuit))
    possible = np.flatnonzero(joint[:, -1])[:: 1 + len(joint) // 500]
    events = np.packbits(all_words(circuit.num_detectors), axis=1, bitorder="little")
    with np.errstate(divide="ignore"):
        return events[possible], np.log(joint[possible, -1] / joint[possible, -2])


@pytest.mark.parametrize("p", [0.02, 1e-7])
def test_the_odds_are_those_of_brute_force(p):
    for circuit in list(small_circuits(p))[1::2]:
        events, odds = shots_with_odds(circuit)
        found, ours = compile_decoder("qds-exact", circuit).decode_with_odds(events)
        assert ours == pytest.approx(odds, abs=3e-6)
        assert np.array_equal(found, predict(circuit, "qds-exact", events))
        marked = compile_decoder("qds-exact", circuit, min_odds=30).decode_shots_bit_packed(
            bit_packed_detection_event_data=events
        )
        assert np.array_equal(marked, np.column_stack([found, odds < np.log(30)]))


def test_the_odds_of_independent_halves_are_exact():
    plan = qds.MeasurementPlan.repeat(FOUR, copies=2)
    text = str(qds.memory_circuit(plan, noise_of(0.02, 0.01), rounds=2))
    circuit = stim.Circuit(re.sub("DEPOLARIZE1(.*)", r"X_ERROR\1\nZ_ERROR(0.005) 0 1 2", text))
    events, odds = shots_with_odds(circuit)
    ours = compile_decoder("qds-sectors", circuit).decode_with_odds(events)[1]
    assert ours == pytest.approx(odds, abs=3e-6)


@pytest.mark.parametrize("name", ["qds-exact", "qds-sectors"])
def test_odds_that_just_reach_the_limit_are_kept_and_an_only_answer_is_certain(name):
    plan = qds.MeasurementPlan.repeat(qds.StabilizerCode.from_paulis(["ZZI", "IZZ"]), copies=1)
    quiet = qds.memory_circuit(plan, noise_of(0, 0), rounds=1, basis="Z", extraction="mpp")
    circuit = quiet[:1] + stim.Circuit("X_ERROR(0.1) 0 1 2") + quiet[1:]
    events = sample(circuit, 50)[0]
    for min_odds, discarded in ((9, 0), (9.001, events.any(axis=1))):  # one error, or two
        compiled = compile_decoder(name, circuit, min_odds=min_odds)
        assert (compiled.decode_with_odds(events)[0][:, -1] == discarded).all()
    assert compile_decoder(name, quiet).decode_with_odds(0 * events[:1])[1] == [np.inf]


def test_optimal_where_stims_decomposition_confuses_observables():
    circuit = qds.memory_circuit(
        plan_of("shor", "none"), qds.CircuitNoise.from_p(1e-3), rounds=1, extraction="bare"
    )
    # The model is the one that a task gets, and the patterns are all but 1e-5 of the shots.
    joint = joint_distribution(circuit)
    patterns = np.argsort(-joint.sum(axis=1))[:8192]
    assert joint[patterns].sum() > 1 - 1e-5
    events = np.packbits(all_words(circuit.num_detectors)[patterns], axis=1, bitorder="little")
    compiled = compile_for_dem("qds-exact", error_model_for("qds-exact", circuit))
    found = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)[:, 0]
    assert joint[patterns, found] == pytest.approx(joint[patterns].max(axis=1), rel=1e-5, abs=0)


@pytest.mark.parametrize("noise", [qds.CircuitNoise.from_p(2e-3), qds.StandardNoise.si1000(1e-3)])
def test_optimal_with_flags(noise):
    """The second plan is not split, and the third is not CSS."""
    mixed = qds.MeasurementPlan.from_stabilizers(FOUR, ["ZZZZ", "YYYY", "XXXX"])
    for plan, rounds, basis in [
        (qds.MeasurementPlan.repeat(FOUR, copies=1), 2, "X"),
        (mixed, 1, None),
        (plan_of("five_qubit", "none"), 1, None),
    ]:
        circuit = qds.memory_circuit(plan, noise, rounds=rounds, basis=basis, extraction="flag")
        assert ";flags=" in str(circuit)
        assert_optimal(circuit)


def test_optimal_on_a_subsystem_code_and_on_redundant_checks():
    gates = qds.CircuitNoise.from_p(3e-3)
    for code, sm in (("bacon_shor:3", "none"), ("toric:2", "given")):
        plan = plan_of(code, sm)
        assert_optimal(qds.memory_circuit(plan, gates, rounds=1, basis="Z", extraction="bare"))


def test_optimal_when_the_tables_do_not_fit(monkeypatch):
    monkeypatch.setattr(sector, "_TABLE_BYTES", 9 * (16 << 6))
    for circuit in small_circuits(0.01):
        assert_optimal(circuit)


def test_optimal_with_noise_added_everywhere():
    circuit = qds.memory_circuit(plan_of("five_qubit", "none"), noise_of(0, 0.01), rounds=2)
    text = (
        str(circuit)
        .replace("MPP", "MPP(0.02)")
        .replace("TICK", "E(0.003) X0 Y3 Z5\nY_ERROR(0.002) 1")
    )
    assert_optimal(stim.Circuit(text))


@pytest.mark.parametrize("row", [row for row in REFERENCE if row[1] != "bch:3"])
def test_reference_rates_by_summing(row):
    assert exact_rate(reference_circuit(row), "qds-exact") == pytest.approx(row[6], rel=1e-4)


@pytest.mark.parametrize("row", [row for row in REFERENCE if row[1] == "bch:3"])
def test_reference_rates_by_estimate(row):
    found = qds.estimate(reference_circuit(row), "qds-exact", precision=0.04, seconds=100)
    assert found.rate == pytest.approx(row[6], rel=0.08)


def test_sixteen_class_bits():
    code = qds.StabilizerCode.from_paulis(
        [g + "II" for g in plan_of("shor", "none").code.generators] + ["I" * 9 + "ZZ"]
    )
    wide = qds.StabilizerCode.from_paulis(
        [g + "III" for g in code.generators] + ["I" * 11 + p for p in ("ZII", "IZI", "IIZ")]
    )
    assert wide.l + 2 * wide.k == 16
    circuit = qds.memory_circuit(qds.MeasurementPlan.bch(wide, t=1), noise_of(0, 0.01), rounds=1)
    assert count_errors(circuit, "qds-exact", 100) == 0
    noisy = qds.memory_circuit(qds.MeasurementPlan.bch(wide, t=1), noise_of(0.02, 0.02), rounds=1)
    assert count_errors(noisy, "qds-exact", 200) <= count_errors(noisy, "qds-two-step", 200)


def test_refusals():
    with pytest.raises(
        qds.InputError, match=r"l\+2k = 26 .* use qds-beam, qds-sectors or qds-matching"
    ):
        count_errors(
            qds.single_shot_circuit(plan_of("surface:5", "none"), noise_of(0, 0)), "qds-exact", 1
        )
    circuit = qds.memory_circuit(
        plan_of("steane", "none"), noise_of(0, 0), rounds=1, extraction="mpp"
    )
    # An X that comes and goes again, by way of a spare qubit.
    text = "X_ERROR(0.1) 20\n" + str(circuit).replace(
        "DETECTOR(2, 0, 0, 0)", "CX 20 6\nDETECTOR(2, 0, 0, 0)", 1
    )
    text = text.replace("DETECTOR(4, 0, 0, 0)", "CX 20 6\nDETECTOR(4, 0, 0, 0)", 1)
    with pytest.raises(qds.InputError, match="links several"):
        count_errors(stim.Circuit(text), "qds-exact", 1)


@pytest.mark.parametrize(("peer", "shots"), [("bposd", 3000), ("tesseract-short-beam", 300)])
def test_no_worse_than_its_peers_on_the_same_shots(peer, shots):
    circuit = qds.memory_circuit(
        plan_of("steane", "bch:1"), qds.CircuitNoise.from_p(8e-3), rounds=1
    )
    events, observables = sample(circuit, shots)
    ours, theirs = (
        (predict(circuit, d, events) != observables).any(axis=1) for d in ("qds-exact", peer)
    )
    only_ours, only_theirs = (ours & ~theirs).sum(), (theirs & ~ours).sum()
    assert theirs.sum() < count_errors(circuit, "vacuous", shots) / 2
    assert only_ours <= only_theirs + 2 * np.sqrt(only_ours + only_theirs)


def test_ldpcs_own_sinter_decoder_runs():
    circuit = reference_circuit(REFERENCE[6])
    decoders = {"theirs": SinterBpOsdDecoder(max_iter=20, osd_method="osd_cs", osd_order=4)}
    task = sinter.Task(circuit=circuit, decoder="theirs")
    (stats,) = sinter.collect(num_workers=1, tasks=[task], custom_decoders=decoders, max_shots=2000)
    assert stats.errors < 60


def test_bposd_tells_apart_errors_with_the_same_detectors():
    circuit = qds.single_shot_circuit(plan_of("surface:3", "none"), noise_of(0.02, 1e-4))
    assert is_plausible(
        count_errors(circuit, "bposd", 5000), 5000, 1.1 * exact_rate(circuit, "qds-exact")
    )
