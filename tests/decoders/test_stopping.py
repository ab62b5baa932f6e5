"""qds-shor and qds-adaptive: their rules alone, and on real circuits."""

import itertools
import re

import numpy as np
import pytest
import stim
from oracles import all_words, noise_of, plan_of, predict, sample

import qds_stim as qds
from qds_stim.circuits.noise import StandardNoise
from qds_stim.decoders.stopping import cut_cycles, longest_cycle
from qds_stim.error_models.parsed_model import ParsedModel

NAMES = ["qds-shor", "qds-adaptive"]
NOISE = qds.CircuitNoise.from_p(1e-3, p_idle=1e-4)


def first_cycles(syndromes, t, adaptive):
    """For rows of syndromes that are never 0: the rounds of each first cycle, and its syndrome."""
    rounds = np.ascontiguousarray(np.array(syndromes, np.uint64).T[:, :, None])
    everything = np.full((1, 1), 2**64 - 1, np.uint64)
    changes = cut_cycles(np.vstack([rounds, rounds[-1:]]), everything, t, adaptive, 0)[0][:, :, 0]
    stops = (changes != 0).argmax(axis=0)
    return (stops + 1).tolist(), changes[stops, np.arange(len(stops))].tolist()


def needed(text):
    return sum((len(run) + 1) // 2 for run in text.split("0"))


def by_the_book(differences, t, adaptive):
    """The rounds that the first cycle takes, and the round that it uses."""
    for last in range(len(differences) + 1):
        text = differences[:last]
        if not adaptive and (text.endswith("0" * t) or last + 1 == (t + 1) ** 2):
            return last + 1, last
        for run in reversed(list(re.finditer("0+", text)) * adaptive):
            before, after = text[: max(run.start() - 1, 0)], text[run.end() + 1 :]
            if needed(before) + len(run[0]) + needed(after) >= t:
                return last + 1, run.end()
        if adaptive and text.count("11") >= t:
            return last + 1, last
    raise AssertionError(f"{differences} does not stop")


@pytest.mark.parametrize(
    ("adaptive", "t", "published"),
    [(True, *pair) for pair in enumerate([1, 3, 5, 8, 11, 15])]
    + [(False, *pair) for pair in enumerate([1, 4, 9, 16])],
)
def test_every_history_stops_by_the_book_within_the_published_rounds(adaptive, t, published):
    differences = all_words(published - 1)
    syndromes = np.cumsum(np.pad(differences, ((0, 0), (1, 0)), constant_values=1), axis=1)
    lengths, used = first_cycles(syndromes, t, adaptive)
    assert max(lengths) == published == longest_cycle(t, adaptive=adaptive)
    for row, history, length, syndrome in zip(differences, syndromes, lengths, used, strict=True):
        expected, index = by_the_book("".join(map(str, row)), t, adaptive)
        assert (length, syndrome) == (expected, history[index])


@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("t", [1, 2, 3])
def test_any_t_faults_leave_a_syndrome_that_was_true_at_some_time(t, adaptive):
    """A fault adds a value to what its round shows, and another to the data. Values can cancel."""
    rounds = longest_cycle(t, adaptive=adaptive)
    kinds = [(1, 0), (0, 1), (1, 1), (2, 0), (2, 1)]
    single = np.zeros((1 + rounds * len(kinds), 2, rounds), np.uint8)  # shown, and true before
    for row, (index, (shown, left)) in enumerate(itertools.product(range(rounds), kinds), 1):
        single[row, :, index + 1 :], single[row, 0, index] = left, shown
    sets = np.array(list(itertools.combinations_with_replacement(range(len(single)), t)))
    shown, true = (np.bitwise_xor.reduce(single[sets], axis=1) + 4).transpose(1, 0, 2)
    lengths, used = (np.array(each)[:, None] for each in first_cycles(shown, t, adaptive))
    assert ((true == used) & (np.arange(rounds) < lengths)).any(axis=1).all()


@pytest.mark.parametrize("name", NAMES)
def test_every_single_fault_at_distance_3(name):
    steane = plan_of("steane", "none")
    mixed = np.eye(6, dtype=int) + np.eye(6, k=3, dtype=int)
    mixed = qds.MeasurementPlan.from_generator_matrix(steane.code, mixed)
    cases = [
        (plan_of("five_qubit", "none"), None, NOISE),
        (steane, None, NOISE),
        (plan_of("steane", "none", True), "X", NOISE),
        (mixed, "Z", NOISE),
        (plan_of("surface:3", "none"), "Z", StandardNoise.si1000(1e-4)),
    ]
    for (plan, basis, noise), rounds in itertools.product(cases, [1, 4, 5]):
        circuit = qds.memory_circuit(plan, noise, rounds=rounds, basis=basis)
        assert qds.check_faults(circuit, name, max_examples=0).failing == 0


def failures(circuit, choose_sets):
    """For each decoder, among sets of the faults that pass the checks. Fault 0 does nothing."""
    dem = circuit.detector_error_model(approximate_disjoint_errors=True)
    model = ParsedModel.of(dem).described
    rows = np.pad(model.faults.effects[model.passes_checks].toarray(), ((1, 0), (0, 0)))
    sets = choose_sets(len(rows))
    events, observables = (
        np.bitwise_xor.reduce(np.packbits(part, axis=1, bitorder="little")[sets])
        for part in np.split(rows, [circuit.num_detectors], axis=1)
    )
    return [
        int((predict(circuit, name, events) != observables).any(axis=1).sum()) for name in NAMES
    ]


@pytest.mark.parametrize(("code", "basis", "rounds"), [("color:5", "Z", 5), ("surface:5", "X", 4)])
def test_every_pair_of_faults_at_distance_5(code, basis, rounds):
    noise = qds.UniformNoise(p_data=1e-3, p_meas=1e-3, p_idle=1e-4)
    plan = plan_of(code, "none")
    circuit = qds.memory_circuit(plan, noise, rounds=rounds, basis=basis, extraction="mpp")
    assert failures(circuit, lambda count: np.array(np.triu_indices(count, 1))) == [0, 0]


@pytest.mark.parametrize(("code", "t"), [("color:5", 2), ("golay", 3)])
def test_t_faults_with_verified_cats_never_fail_and_one_more_can(code, t):
    circuit = qds.memory_circuit(plan_of(code, "none"), NOISE, rounds=t + 3, cat_verification=t)
    rng = np.random.default_rng(0)
    assert failures(circuit, lambda count: rng.integers(count, size=(t, 100_000))) == [0, 0]
    assert all(failures(circuit, lambda count: rng.integers(count, size=(t + 1, 10_000))))


def test_mean_rounds_match_the_closed_form_however_the_memory_cuts_them():
    p, shots = 0.1, 100_000
    # Each half of the Steane code has three outcomes. These many rounds in a row agree:
    two, three = ((p**count + (1 - p) ** count) ** 3 for count in (2, 3))
    expected = {True: 2 + (1 - two), False: 2 + (1 - two) + (1 - 2 * two + three)}
    for rounds, adaptive in itertools.product([4, 9], expected):
        plan, noise = plan_of("steane", "none"), qds.UniformNoise(p_data=0, p_meas=p)
        circuit = qds.memory_circuit(plan, noise, rounds=rounds, extraction="mpp")
        mean = qds.mean_rounds(circuit, NAMES[adaptive], shots=shots)
        assert mean == pytest.approx(expected[adaptive], abs=0.008)


def test_mean_rounds_leave_out_rejected_cats_as_redrawing_does():
    plan, noise = plan_of("steane", "none"), qds.CircuitNoise.from_p(5e-3)
    postselected, redrawn = (
        qds.mean_rounds(qds.memory_circuit(plan, noise, rounds=4, extraction=cat), "qds-shor")
        for cat in ("cat", "cat-redrawn")
    )
    assert postselected == pytest.approx(redrawn, abs=0.008)


@pytest.mark.parametrize(
    ("name", "rounds", "cause"),
    [
        ("qds-shor", 3, "can take 4 rounds.*not of 3"),
        ("qds-exact", 4, "have cycles"),
        ("qds-adaptive", 20, "none of 10 shots.*cat-redrawn"),
    ],
)
def test_mean_rounds_need_whole_cycles(name, rounds, cause):
    noise = qds.CircuitNoise.from_p(0.05)
    circuit = qds.memory_circuit(plan_of("steane", "none"), noise, rounds=rounds)
    with pytest.raises(qds.InputError, match=cause):
        qds.mean_rounds(circuit, name, shots=10)


@pytest.mark.parametrize("name", NAMES)
def test_rounding_does_not_move_a_prediction(name):
    plan = plan_of("shor", "none")
    a, b = (qds.memory_circuit(plan, noise_of(p, 0.01), rounds=7) for p in (0.02, 0.0200001))
    events = sample(a, 20_000)[0]
    assert np.array_equal(predict(a, name, events), predict(b, name, events))
    assert predict(a, name, events[:0]).shape == (0, 1)


@pytest.mark.parametrize("name", NAMES)
def test_other_circuits_are_refused_for_a_decoder_that_suits(name):
    noise, foreign = noise_of(1e-3, 1e-3), "repetition_code:memory"
    cases = {
        f"^{name} .*--sm none.*qds-exact": qds.memory_circuit(
            plan_of("steane", "bch:1"), noise, rounds=2
        ),
        f"^{name} .*single shot.*qds-exact": qds.single_shot_circuit(
            plan_of("steane", "none"), noise
        ),
        f"made by qds_stim.*{name} .*qds-beam": stim.Circuit.generated(
            foreign, distance=3, rounds=2
        ),
    }
    for message, circuit in cases.items():
        with pytest.raises(qds.InputError, match=message):
            qds.sinter_decoders()[name].compile_decoder_for_dem(dem=circuit.detector_error_model())
