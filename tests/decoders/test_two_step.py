import numpy as np
import pytest
import stim
from oracles import (
    DECODERS,
    REFERENCE,
    all_words,
    count_errors,
    is_plausible,
    noise_of,
    plan_of,
    predict,
    reference_circuit,
    sample,
    words_up_to,
)

import qds_stim as qds
from qds_stim.bits import pack, unpack
from qds_stim.circuits.description import Description
from qds_stim.decoders import step_two


def commutators(errors, operators):
    return errors @ np.roll(operators, operators.shape[1] // 2, axis=1).T % 2


def one_qubit_errors(n):
    x, z = np.split(np.eye(2 * n, dtype=np.uint8), 2)
    return np.vstack([0 * x[:1], x, z, x ^ z])


@pytest.mark.parametrize("row", [row for row in REFERENCE if row[5] > 1e-4])
def test_reference_rates_by_sampling(row):
    assert is_plausible(count_errors(reference_circuit(row), "qds-two-step", 10**6), 10**6, row[5])


@pytest.mark.parametrize("code", ["steane", "five_qubit"])
@pytest.mark.parametrize("sm", ["bch:1", "bch:2", "bch:3", "fujiwara:2", "repeat:5"])
def test_every_t_flips_with_any_correctable_error(code, sm):
    plan = plan_of(code, sm)
    flips, decoder = words_up_to(plan.measurements, plan.t), qds.WordDecoder(plan)
    operators = np.vstack([plan.code.logicals, plan.code.checks])
    for error in one_qubit_errors(plan.code.n):
        word = commutators(error, plan.code.checks) @ plan.generator_matrix % 2
        decoded = decoder.decode(word ^ flips)
        assert not decoded.failed.any()
        assert not commutators(decoded.corrections ^ error, operators).any()


@pytest.mark.parametrize("sm", ["bch:2", "repeat:3", "fujiwara:1"])
def test_memory_is_an_active_correction(sm):
    """Against a plain simulation that applies each correction to the data."""
    plan, rounds, shots = plan_of("five_qubit", sm), 4, 400
    code, matrix, rng = plan.code, plan.generator_matrix, np.random.default_rng(0)
    light = one_qubit_errors(5)
    fix = {tuple(s): e for s, e in zip(commutators(light, code.checks), light, strict=True)}
    codewords = all_words(4) @ matrix % 2
    circuit = qds.memory_circuit(plan, noise_of(0.01, 0.01), rounds=rounds, extraction="mpp")
    events, expected, stabilizers = [], [], plan.stabilizers
    for _ in range(shots):
        error, applied = np.zeros((2, 10), np.uint8)
        latest, fired = {}, []
        for index in range(rounds + 1):
            error ^= (rng.random(10) < 0.05 * (index < rounds)).astype(np.uint8)
            flips = rng.random(plan.measurements) < 0.1 * (index < rounds)
            passive = commutators(error, code.checks) @ matrix % 2 ^ flips
            for position in range(plan.measurements if index < rounds else 4):
                fired.append(passive[position] ^ latest.get(stabilizers[position], 0))
                latest[stabilizers[position]] = passive[position]
            active = commutators(error ^ applied, code.checks) @ matrix % 2 ^ flips
            distances = (codewords ^ active).sum(axis=1)
            if distances.min() <= plan.t or sm == "repeat:3":
                applied ^= fix[tuple(all_words(4)[distances.argmin()])]
        events.append(fired)
        expected.append(commutators(applied, code.logicals))
    predicted = predict(circuit, "qds-two-step", np.packbits(events, axis=1, bitorder="little"))
    assert np.array_equal(unpack(predicted, 2), expected)


def test_a_failure_in_any_round_is_reported_and_corrects_nothing():
    plan = plan_of("five_qubit", "repeat:2")
    seen, tie = plan.generator_matrix[0], np.eye(8, dtype=np.uint8)[1]
    words = [[seen, seen, seen], [seen, tie, seen], [tie, seen, seen], [seen, seen, tie], [tie] * 3]
    decoded = qds.WordDecoder(plan).decode(words)
    assert decoded.failed.tolist() == [False, True, True, True, True]
    assert decoded.syndromes.tolist() == [[1, 0, 0, 0]] * 4 + [[0, 0, 0, 0]]


def test_rounds_of_words_accumulate():
    plan = plan_of("steane", "bch:3")
    first, second = one_qubit_errors(7)[[1, 3]]
    words = (
        commutators(np.array([first, first ^ second]), plan.code.checks) @ plan.generator_matrix % 2
    )
    correction = qds.WordDecoder(plan).decode(words[None]).corrections
    assert not commutators(correction ^ first ^ second, plan.code.logicals).any()


def test_discards_are_exactly_the_failures_of_step_one():
    plan = plan_of("steane", "bch:2", True)
    circuit = qds.single_shot_circuit(plan, noise_of(0.01, 0.03))
    events = sample(circuit, 5000)[0]
    plain, discarding = (predict(circuit, name, events) for name in DECODERS[:2])
    assert np.array_equal(plain, discarding[:, :-1])
    assert 100 < discarding[:, -1].sum() < 2000
    assert not plain[discarding[:, -1] == 1].any()


@pytest.mark.parametrize(
    ("code", "back_ends", "t"),
    [
        ("color:5", ["table"], 2),
        ("golay", ["table"] * 2, 3),
        ("surface:7", ["matching"] * 2, 3),
        ("toric:5", ["matching"] * 2, 2),
        ("bb:72", ["bposd"] * 2, 2),
    ],
)
def test_each_back_end_corrects_small_errors(code, back_ends, t):
    d = Description.from_plan(plan_of(code, "none"), "single_shot", 1)
    decoder, singles = step_two.depolarizing_step_two(d, 1e-3), one_qubit_errors(d.n)
    picks = np.random.default_rng(0).integers(len(singles), size=(t, 1000))
    errors = np.bitwise_xor.reduce(singles[picks])
    classes = decoder.decode(pack(commutators(errors, d.checks)))
    assert decoder.back_ends == back_ends
    assert np.array_equal(classes, pack(commutators(errors, d.class_operators)))


def test_logicals_that_mix_x_and_z_are_decoded_in_halves_all_the_same():
    code = qds.StabilizerCode.from_name("golay")
    (x, z), check = code.logicals, code.checks[0]
    plan = qds.MeasurementPlan.from_name(code.with_logicals([x ^ z, z ^ check]), "none")
    d, singles = Description.from_plan(plan, "single_shot", 1), one_qubit_errors(23)
    decoder = step_two.depolarizing_step_two(d, 1e-3)
    errors = np.bitwise_xor.reduce(singles[np.random.default_rng(0).integers(70, size=(3, 1000))])
    assert decoder.back_ends == ["table"] * 2
    classes = decoder.decode(pack(commutators(errors, d.checks)))
    assert np.array_equal(classes, pack(commutators(errors, d.class_operators)))


@pytest.mark.parametrize(("code", "back_end"), [("five_qubit", "matching"), ("steane", "bposd")])
def test_large_back_ends_on_small_codes(code, back_end, monkeypatch):
    monkeypatch.setattr(step_two, "MAX_TABLE_BITS", 0)
    d = Description.from_plan(plan_of(code, "none"), "single_shot", 1)
    decoder = step_two.depolarizing_step_two(d, 1e-3)
    errors = np.eye(2 * d.n, dtype=np.uint8)
    classes = decoder.decode(pack(commutators(errors, d.checks)))
    assert decoder.back_ends[0] == back_end
    assert np.array_equal(classes, pack(commutators(errors, d.class_operators)))


@pytest.mark.parametrize(("code", "sm"), [("surface:15", "bch:7"), ("bb:144", "bch:4")])
def test_large_codes_with_many_observables(code, sm):
    circuit = qds.single_shot_circuit(plan_of(code, sm), noise_of(3e-3, 1e-4))
    assert circuit.num_observables > 64
    assert count_errors(circuit, "vacuous", 1000) > 300
    assert count_errors(circuit, "qds-two-step", 1000) <= 2


def test_more_than_64_logical_observables():
    blocks = ["I" * 4 * i + p * 4 + "I" * 4 * (16 - i) for i in range(17) for p in "XZ"]
    plan = qds.MeasurementPlan.bch(qds.StabilizerCode.from_paulis(blocks), t=2)
    circuit = qds.memory_circuit(plan, noise_of(0, 0), rounds=2)
    text = str(circuit).replace("SHIFT_COORDS(0, 1)", "X_ERROR(0.5) 67\nSHIFT_COORDS(0, 1)", 1)
    assert circuit.num_observables == 68
    assert count_errors(stim.Circuit(text), "qds-two-step", 200) == 0


@pytest.mark.parametrize("decoder", DECODERS)
class TestEveryDecoder:
    @pytest.mark.parametrize("p_meas", [0, 0.01])
    def test_no_data_noise(self, decoder, p_meas):
        circuit = qds.memory_circuit(plan_of("steane", "repeat:9"), noise_of(0, p_meas), rounds=3)
        assert count_errors(circuit, decoder, 500) == 0

    def test_no_shots_and_strided_shots(self, decoder):
        circuit = reference_circuit(REFERENCE[0])
        events = sample(circuit, 100)[0]
        assert len(predict(circuit, decoder, events[:0])) == 0
        assert np.array_equal(
            predict(circuit, decoder, events[::2]), predict(circuit, decoder, events)[::2]
        )

    def test_impossible_and_misshapen_shots(self, decoder):
        circuit = qds.single_shot_circuit(plan_of("steane", "bch:3"), noise_of(0, 0))
        assert len(predict(circuit, decoder, np.full((3, 3), 255, np.uint8))) == 3
        with pytest.raises(qds.InputError, match=r"need shape \(shots, 3\)"):
            predict(circuit, decoder, np.zeros((3, 4), np.uint8))

    def test_the_users_own_noise_sets_the_priors(self, decoder):
        """Only Z errors, which the five-qubit code corrects in pairs if the decoder knows that."""
        circuit = qds.single_shot_circuit(plan_of("five_qubit", "bch:1"), noise_of(0.5, 0))
        text = str(circuit).replace("DEPOLARIZE1(0.5)", "Z_ERROR(0.1)")
        three_or_more = 10 * 0.1**3 * 0.9**2 + 5 * 0.1**4 * 0.9 + 0.1**5
        assert is_plausible(
            count_errors(stim.Circuit(text), decoder, 50_000), 50_000, three_or_more
        )


@pytest.mark.parametrize("decoder", ["qds-two-step-soft", "qds-exact"])
def test_readouts_that_always_flip(decoder):
    circuit = qds.single_shot_circuit(
        plan_of("steane", "bch:2"), qds.UniformNoise(p_data=0, p_meas=1)
    )
    assert count_errors(circuit, decoder, 100) == 0
