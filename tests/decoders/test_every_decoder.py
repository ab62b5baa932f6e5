"""The same edge cases for every registered decoder."""

import pickle

import numpy as np
import pytest
import stim
from oracles import count_errors, noise_of, plan_of, predict, sample

import qds_stim as qds
from qds_stim.decoders.registry import DECODER_NAMES, compile_decoder, find_decoder
from qds_stim.faults.evaluator import Judge

pytestmark = pytest.mark.parametrize("name", [name for name in DECODER_NAMES if name != "vacuous"])

# A plain round on the smallest surface code suits them all.
PLAN = plan_of("surface:3", "none")


def memory(p_data, p_meas, rounds=3, **options):
    return qds.memory_circuit(PLAN, noise_of(p_data, p_meas), rounds=rounds, **options)


def is_ours(name):
    return name.startswith("qds-") or name == "bposd"


def test_no_shots_and_no_noise(name):
    circuit = memory(0, 0)
    events, _ = sample(circuit, 3)
    assert not predict(circuit, name, events).any()
    assert len(predict(circuit, name, events[:0])) == 0


@pytest.mark.parametrize("basis", [None, "X", "Z"])
def test_every_single_data_error_is_corrected(name, basis):
    assert qds.check_faults(memory(1e-3, 0, basis=basis), decoder=name).failing == 0


def test_an_answer_depends_on_the_shot_alone(name):
    circuit = memory(0.02, 0.01)
    events, _ = sample(circuit, 150)
    kept, whole = events.copy(), predict(circuit, name, events)
    assert np.array_equal(events, kept)
    compiled = compile_decoder(pickle.loads(pickle.dumps(find_decoder(name))), circuit)
    backwards = events[::-1]
    backwards.flags.writeable = False
    parts = [
        compiled.decode_shots_bit_packed(bit_packed_detection_event_data=part)
        for part in np.split(backwards, [1, 40])
    ]
    assert np.array_equal(np.vstack(parts)[::-1], whole)


@pytest.mark.parametrize("p_meas", [0.97, 1])
def test_readouts_that_mostly_flip_are_used_or_refused(name, p_meas):
    """They carry as much as those that mostly do not, unless a decoder takes them as they come."""
    mirrored, plain = (memory(0.01, p, extraction="mpp") for p in (p_meas, 1 - p_meas))
    try:
        errors = count_errors(mirrored, name, 600)
    except qds.InputError as error:
        assert "probability" in str(error)  # noqa: PT017
        return
    if name not in ("qds-two-step", "qds-two-step-discard", "qds-shor", "qds-adaptive"):
        assert errors <= 1.5 * count_errors(plain, name, 600) + 10


def test_a_circuit_from_elsewhere_is_decoded_or_refused(name):
    circuit = stim.Circuit.generated(
        "repetition_code:memory", distance=3, rounds=4, before_round_data_depolarization=0.03
    )
    try:
        errors = count_errors(circuit, name, 1000)
    except qds.InputError as error:
        assert "qds-matching" in str(error)  # noqa: PT017
        return
    assert errors < 20 < count_errors(circuit, "vacuous", 1000)


def test_shifted_records_are_refused_by_those_that_use_the_description(name):
    text = str(memory(1e-3, 1e-3, extraction="mpp"))
    lines = [
        line + "\nHERALDED_ERASE(1e-6) 0" * ("DEPOLARIZE1" in line) for line in text.split("\n")
    ]
    circuit = stim.Circuit("\n".join(lines))
    if name in ("qds-beam", "qds-beam-wide", "bposd", "tesseract", "tesseract-short-beam"):
        assert count_errors(circuit, name, 50) < 5
    else:
        with pytest.raises(qds.InputError):
            compile_decoder(name, circuit)


def test_shots_of_the_wrong_width_are_refused(name):
    compiled = compile_decoder(name, memory(0.01, 0.01))
    with pytest.raises(ValueError, match=r"(?i)shape|size|column|detect"):
        compiled.decode_shots_bit_packed(bit_packed_detection_event_data=np.zeros((2, 1), np.uint8))


def test_impossible_shots_get_one_warning(name, capsys):
    circuit = memory(0.02, 0.02)
    shots = sample(circuit, 20)
    Judge(compile_decoder(name, circuit)).fates(*shots)
    assert not capsys.readouterr().err
    if is_ours(name):
        compiled = compile_decoder(name, circuit.without_noise())
        for _ in range(2):
            Judge(compiled).fates(*shots)
        assert capsys.readouterr().err.count("impossible") == 1
