"""No result hangs on the last digits of a probability, or on the order of a model's errors."""

import numpy as np
import pytest
import stim
from oracles import noise_of, plan_of, predict, sample

import qds_stim as qds
from qds_stim.decoders.registry import find_decoder

NAMES = [*qds.sinter_decoders(), "bposd"]


def decode(name, dem, events):
    compiled = find_decoder(name).compile_decoder_for_dem(dem=dem)
    return compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)


@pytest.mark.parametrize("name", NAMES)
def test_the_same_answers_as_a_rate_moves_in_its_last_digits(name):
    def circuit(p_data):
        return qds.memory_circuit(plan_of("shor", "none"), noise_of(p_data, 0.01), rounds=3)

    events, flips = sample(circuit(0.02), 500 if name == "bposd" else 4000)
    answers = [
        predict(circuit(0.02 * (1 + shift)), name, events) for shift in (0, 1e-9, 4e-5, 7e-5)
    ]
    assert np.array_equal(answers[0], answers[1])
    errors = [(answer[:, :1] != flips).sum() for answer in answers]
    assert max(errors) - min(errors) <= 2


@pytest.mark.parametrize("name", NAMES)
def test_the_same_answers_with_the_errors_in_another_order(name):
    circuit = qds.memory_circuit(plan_of("surface:3", "none"), noise_of(0.03, 0.02), rounds=2)
    dem, events = circuit.detector_error_model(), sample(circuit, 500)[0]
    backwards = stim.DetectorErrorModel("\n".join(reversed(str(dem.flattened()).split("\n"))))
    assert np.array_equal(decode(name, dem, events), decode(name, backwards, events))


@pytest.mark.parametrize("p", [1e-6, 1.00004e-6, 0.99993e-6])
def test_successive_corrections_undo_each_other(p):
    circuit = qds.memory_circuit(plan_of("steane", "bch:3"), noise_of(p, 1e-3, p), rounds=3)
    assert qds.check_faults(circuit).failing == 0


def test_redrawn_cats_fail_on_the_same_single_faults_as_postselected_ones():
    plan, noise = plan_of("steane", "bch:2"), qds.CircuitNoise.from_p(1e-6)
    rates = [
        qds.estimate(qds.memory_circuit(plan, noise, rounds=2, extraction=extraction), seed=1).rate
        for extraction in ("cat", "cat-redrawn")
    ]
    assert rates[0] == pytest.approx(rates[1], rel=0.02)


def test_equally_short_matchings_are_settled_by_rule():
    def circuit(p_data):
        noise = qds.UniformNoise(p_data=p_data, p_meas=0.02)
        return qds.single_shot_circuit(plan_of("surface:3", "repeat:2"), noise)

    events, _ = sample(circuit(0.03), 50_000)
    first, *others = (
        predict(circuit(0.03 * x), "qds-matching", events) for x in (1, 1.00007, 0.99995)
    )
    assert max((first != other).any(axis=1).sum() for other in others) <= 2
