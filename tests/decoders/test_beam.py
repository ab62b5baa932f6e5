import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st
from oracles import all_words, count_errors, dem_errors, plan_of, predict, sample

import qds_stim as qds
from qds_stim.decoders import beam_tables
from qds_stim.decoders.registry import compile_decoder, compile_for_dem, find_decoder
from qds_stim.error_models.fault_list import FaultList


def redrawn(code, sm, rounds, p, verification, split=False):
    options = {"cat_verification": verification, "cat_preparation": "tree"}
    plan, noise = plan_of(code, sm, split), qds.CircuitNoise.from_p(p)
    return qds.memory_circuit(plan, noise, rounds=rounds, extraction="cat-redrawn", **options)


def surface_code(distance, rounds, p):
    kinds = "after_clifford_depolarization after_reset_flip_probability"
    kinds += " before_measure_flip_probability before_round_data_depolarization"
    rates = dict.fromkeys(kinds.split(), p)
    name = "surface_code:rotated_memory_x"
    return stim.Circuit.generated(name, distance=distance, rounds=rounds, **rates)


def model_of(errors, detectors, observables):
    def targets(kind, mask):
        return " ".join(f"{kind}{bit}" for bit in range(mask.bit_length()) if mask >> bit & 1)

    lines = [f"error({p!r}) {targets('D', d)} {targets('L', o)}" for p, d, o in errors]
    ends = [f"detector D{detectors - 1}", f"logical_observable L{observables - 1}"]
    return stim.DetectorErrorModel("\n".join(lines + ends))


def packed(values, bits):
    return np.array([list(int(v).to_bytes((bits + 7) // 8, "little")) for v in values], np.uint8)


def integers(rows):
    return [int.from_bytes(row.tobytes(), "little") for row in rows]


def decoded(name, dem, events):
    decoder = compile_for_dem(find_decoder(name), dem)
    return integers(decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events))


@given(
    st.lists(
        st.tuples(
            st.sampled_from([0.01, 0.03, 0.1, 0.3, 0.5, 0.9]),
            st.integers(0, 31),
            st.sampled_from([0, 0, 1, 2, 1 << 64, 1 << 69 | 1]),
        ),
        min_size=1,
        max_size=9,
    )
)
def test_answers_and_odds_are_those_of_brute_force_on_any_model(errors):
    """With more than 64 observables, faults that fire nothing, and faults that usually occur."""
    joint = {(0, 0): 1.0}
    for p, detectors, observables in errors:
        moved = {(d ^ detectors, o ^ observables): w for (d, o), w in joint.items()}
        joint = {k: (1 - p) * joint.get(k, 0) + p * moved.get(k, 0) for k in joint | moved}
    shots = sorted({d for d, _ in joint})
    decoder = compile_for_dem(find_decoder("qds-beam-wide"), model_of(errors, 5, 70))
    answers, log_odds = decoder.decode_with_odds(packed(shots, 5))
    for shot, answer, odds in zip(shots, integers(answers), log_odds, strict=True):
        weights = sorted((w for (d, _), w in joint.items() if d == shot), reverse=True)
        assert joint[shot, answer] > 0.999 * weights[0]
        exact = np.log(weights[0] / weights[1]) if len(weights) > 1 else np.inf
        assert min(odds, 10) == pytest.approx(min(exact, 10), abs=0.01)


@pytest.mark.parametrize("name", ["qds-beam", "qds-beam-wide"])
def test_a_tie_goes_to_the_lowest_answer_in_any_order_of_the_errors(name):
    errors = [(0.1, 1, 2), (0.1 * (1 + 1e-9), 1, 3), (0.1, 1, 1 << 65)]
    for order in (errors, errors[::-1]):
        assert decoded(name, model_of(order, 1, 66), packed([1], 1)) == [2]


def test_a_shot_that_no_narrow_state_survives_is_explained():
    """Seven faults of one group are the only explanation."""
    errors = [(0.01, 1 | 2 << i, 1 << i) for i in range(7)]
    events = np.packbits(all_words(8), axis=1, bitorder="little")
    possible = np.flatnonzero(all_words(8).sum(axis=1) % 2 == 0)
    assert decoded("qds-beam", model_of(errors, 8, 7), events[possible]) == list(possible >> 1)


def test_as_good_as_the_exact_decoder_and_with_its_odds():
    circuit = redrawn("steane", "bch:3", 2, 2e-3, 1)
    exact = count_errors(circuit, "qds-exact", 8000)
    assert 250 < count_errors(circuit, "qds-beam", 8000) <= 1.02 * exact
    events, _ = sample(circuit, 300)
    ours, true = (
        compile_decoder(name, circuit).decode_with_odds(events)
        for name in ("qds-beam", "qds-exact")
    )
    assert np.array_equal(ours[0], predict(circuit, "qds-beam", events))
    telling = true[1] < np.log(1e4)
    assert telling.sum() > 100
    assert np.percentile(abs(ours[1] - true[1])[telling], 98) < 0.1


def test_it_beats_correlated_matching():
    circuit = surface_code(5, 5, 6e-3)
    matching = count_errors(circuit, "pymatching-correlated", 6000)
    assert count_errors(circuit, "qds-beam", 6000) < 0.85 * matching


@pytest.mark.parametrize("p", [1e-5, 1e-7])
@pytest.mark.parametrize(
    ("code", "sm", "split", "faults", "sets"),
    [
        ("color:5", "bch:2", False, 2, 6000),
        ("color:5", "bch:2", True, 2, 2000),
        ("golay", "none", False, 3, 1000),
    ],
)
def test_few_faults_do_not_defeat_it(code, sm, split, faults, sets, p):
    """In one round, so that the faults overlap. Those of second order are left out."""
    dem = redrawn(code, sm, 1, p, faults, split).detector_error_model()
    singles = np.array([error[1:] for error in dem_errors(dem) if error[0] > p / 20], object)
    chosen = np.random.default_rng(0).integers(len(singles), size=(sets, faults))
    detectors, observables = np.bitwise_xor.reduce(singles[chosen], axis=1).T
    assert decoded("qds-beam", dem, packed(detectors, dem.num_detectors)) == list(observables)


@pytest.mark.parametrize(
    "circuit",
    [surface_code(3, 30, 5e-3), redrawn("steane", "bch:2", 6, 1e-3, 1)],
    ids=["d3", "bch"],
)
def test_neither_the_order_of_detectors_nor_the_other_shots_matter(circuit):
    dem, (events, truth) = circuit.detector_error_model(), sample(circuit, 600)
    errors, count, rng = list(dem_errors(dem)), dem.num_detectors, np.random.default_rng(0)
    answers = decoded("qds-beam", dem, events)
    reordered = model_of(errors[::-1], count, dem.num_observables)
    assert decoded("qds-beam", reordered, events[:99:-1]) == answers[:99:-1]

    places = rng.permutation(count).tolist()

    def moved(mask):
        return sum(1 << places[bit] for bit in range(mask.bit_length()) if mask >> bit & 1)

    model = model_of([(p, moved(d), o) for p, d, o in errors], count, dem.num_observables)
    shuffled = decoded("qds-beam", model, packed(map(moved, integers(events)), count))
    assert np.not_equal(answers, integers(truth)).sum() > 10
    assert np.not_equal(answers, shuffled).sum() <= 4
    sweep = beam_tables.sweep_of(FaultList.from_dem(model))
    assert (sweep.horizons - np.arange(len(sweep.slots))).max() < count / 3


def test_it_says_when_many_shots_reach_its_limit(capsys):
    count_errors(surface_code(5, 3, 2e-3), "qds-beam", 2000)
    assert capsys.readouterr().err == ""
    count_errors(surface_code(11, 3, 0.03), "qds-beam", 16)
    assert "compare it with qds-beam-wide" in capsys.readouterr().err


def test_a_model_too_large_for_its_tables_is_refused(monkeypatch):
    monkeypatch.setattr(beam_tables, "_MOST_BYTES", 1000)
    with pytest.raises(qds.InputError, match="qds-beam would need more than"):
        compile_decoder("qds-beam", surface_code(3, 3, 1e-3))
