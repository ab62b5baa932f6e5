import pickle
import types
from dataclasses import replace

import numpy as np
import pytest
import sinter
import stim
from oracles import (
    REFERENCE,
    is_plausible,
    joint_distribution,
    noise_of,
    plan_of,
    predict_everything,
    reference_circuit,
)
from scipy.stats import chi2, fisher_exact, kstest, norm
from sinter._decoding._stim_then_decode_sampler import StimThenDecodeSampler

import qds_stim as qds
from qds_stim.decoders.registry import Decoder, compile_decoder, find_decoder, record_of
from qds_stim.decoders.revisions import revision_counts
from qds_stim.error_models.postselection import postselection_mask
from qds_stim.faults import evaluator, sampler
from qds_stim.faults.evaluator import REJECTED, WRONG, Judge, count_fates
from qds_stim.faults.sampler import CompiledSkippingSampler, SkippingSampler, sinter_samplers


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """Stands still, so that a seed fixes the batches too."""
    fake = types.SimpleNamespace(now=0.0)
    fake.monotonic = lambda: fake.now
    for module in (evaluator, sampler):
        monkeypatch.setattr(module, "time", fake)
    monkeypatch.setattr(sampler, "_PATIENCE", 0)
    return fake


def compiled(circuit, decoder="qds-two-step", seed=0, skip=True, **options):
    found = find_decoder(decoder) if isinstance(decoder, str) else decoder
    return CompiledSkippingSampler(sinter.Task(circuit=circuit, **options), found, skip, seed)


def take(source, shots=10**18, errors=np.inf):
    total = sinter.AnonTaskStats()
    while total.shots < shots and total.errors < errors:
        total += source.sample(shots - total.shots)
    assert total.shots <= shots
    return total


def is_near(hits, trials, rate, slack=0):
    return abs(hits - trials * rate) < 4 * np.sqrt(trials * rate * (1 - rate)) + slack * hits


def surface_code(p):
    return stim.Circuit.generated(
        "surface_code:rotated_memory_x",
        distance=3,
        rounds=2,
        after_clifford_depolarization=p,
        before_measure_flip_probability=p,
    )


def bare_qubits(noise):
    """Two observables and no detectors, so `vacuous` fails whenever either flips."""
    ends = "M 0 1\nOBSERVABLE_INCLUDE(0) rec[-2]\nOBSERVABLE_INCLUDE(1) rec[-1]"
    return stim.Circuit(f"{noise}\n{ends}")


@pytest.mark.parametrize("row", REFERENCE)
def test_reference_rates(row):
    source = compiled(reference_circuit(row))
    total = take(source, errors=100_000)
    assert source.is_skipping
    assert is_near(total.errors, total.shots, row[5], slack=5e-5)
    assert total.discards == 0


@pytest.mark.parametrize("p", [0.1, 1e-3, 6e-7, 1e-8])
def test_a_closed_form_out_to_1e18_shots(p):
    """A majority of three fails at 3p^2 - 2p^3, which for 6e-7 is 1e-12."""
    circuit = stim.Circuit.generated(
        "repetition_code:memory", distance=3, rounds=1, before_round_data_depolarization=1.5 * p
    )
    total = take(compiled(circuit, "pymatching"))
    assert total.shots == 10**18
    assert is_near(total.errors, total.shots, 3 * p**2 - 2 * p**3)


@pytest.mark.parametrize(("p", "shots"), [(2e-2, 4000), (1e-5, 10**11)])
def test_repeats_spread_as_independent_shots_do(p, shots):
    circuit = qds.single_shot_circuit(plan_of("five_qubit", "repeat:3"), noise_of(p, p))
    joint = joint_distribution(circuit)
    joint[np.arange(len(joint)), predict_everything(circuit, "qds-two-step")] = 0
    rate, source = joint.sum(), compiled(circuit)
    z = np.array([take(source, shots).errors - shots * rate for _ in range(400)])
    z /= np.sqrt(shots * rate * (1 - rate))
    assert source.is_skipping
    assert abs(z.mean()) < 4 / 20
    assert 1e-4 < chi2.cdf((z**2).sum(), 400) < 1 - 1e-4
    assert abs(np.corrcoef(z[1:], z[:-1])[0, 1]) < 4 / 20


def test_errors_and_discards_spread_together_as_a_multinomial():
    circuit = bare_qubits("X_ERROR(0.3) 0\nX_ERROR(0.4) 1")
    source = compiled(circuit, "vacuous", postselected_observables_mask=np.array([1], np.uint8))
    take(source)
    n, wrong, lost = 10**17, 0.7 * 0.4, 0.3
    runs = [source.sample(n) for _ in range(500)]
    for counts, rate in (
        ([run.errors for run in runs], wrong),
        ([run.discards for run in runs], lost),
        ([run.errors + run.discards for run in runs], wrong + lost),
    ):
        z = (np.array(counts) - n * rate) / np.sqrt(n * rate * (1 - rate))
        assert kstest(z, norm.cdf).pvalue > 1e-3


@pytest.mark.parametrize("skip", [True, False])
def test_postselection_against_the_exact_distribution(skip):
    noise = qds.CircuitNoise.from_p(4e-3, p_idle=1e-3)
    circuit = qds.memory_circuit(plan_of("five_qubit", "none"), noise, rounds=1)
    mask, exact = postselection_mask(circuit), find_decoder("qds-exact")
    source = compiled(circuit, exact, skip=skip, postselection_mask=mask)
    total = take(source, 1_000_000 if skip else 100_000)
    assert source.is_skipping == skip
    joint, predictions = joint_distribution(circuit), predict_everything(circuit, "qds-exact")
    kept = np.flatnonzero(np.arange(len(joint)) & int.from_bytes(mask.tobytes(), "little") == 0)
    share = joint[kept].sum()
    assert is_near(total.discards, total.shots, 1 - share)
    assert is_near(total.errors, total.shots, share - joint[kept, predictions[kept]].sum())


@pytest.mark.parametrize("case", ["foreign", "discarding", "masked observable"])
def test_against_sinters_own_sampling(case):
    circuit, name, masks = surface_code(4e-3), "pymatching", {}
    if case != "foreign":
        circuit, name = reference_circuit(REFERENCE[0]), "qds-two-step-discard"
    if case == "masked observable":
        masks = {"postselected_observables_mask": np.array([1], np.uint8)}
    dem = circuit.detector_error_model(decompose_errors=case == "foreign")
    plain = StimThenDecodeSampler(
        decoder=find_decoder(name),
        count_observable_error_combos=False,
        count_detection_events=False,
        tmp_dir=None,
    ).compiled_sampler_for_task(sinter.Task(circuit=circuit, detector_error_model=dem, **masks))
    plain.stim_sampler = circuit.compile_detector_sampler(seed=1)
    theirs = plain.sample(400_000)
    ours = take(compiled(circuit, name, detector_error_model=dem, **masks), 4_000_000)
    assert theirs.errors > 200
    assert (theirs.discards > 0) == (case != "foreign")
    for a, b in ((ours.errors, theirs.errors), (ours.discards, theirs.discards)):
        assert fisher_exact([[a, ours.shots - a], [b, theirs.shots - b]]).pvalue > 1e-3


@pytest.mark.parametrize("name", ["qds-matching", "qds-sectors"])
@pytest.mark.parametrize("postselect", [False, True])
def test_detectors_that_a_decoder_does_not_read_are_left_out_unless_postselected(name, postselect):
    plan = plan_of("surface:3", "none")
    circuit = qds.memory_circuit(plan, noise_of(0.02, 0.02), rounds=2, basis="Z")
    decoder = compile_decoder(name, circuit)
    unread = ~decoder.inner.reads & np.packbits([1] * circuit.num_detectors, bitorder="little")
    assert unread.any()
    mask = unread if postselect else None
    taken = circuit.compile_detector_sampler(seed=0).sample(
        200_000, bit_packed=True, separate_observables=True
    )
    theirs = count_fates(Judge(decoder, mask).fates(*taken))
    source = compiled(circuit, name, postselection_mask=mask)
    ours = take(source, 2_000_000)
    assert source.is_skipping
    for a, b in ((ours.errors, theirs[WRONG]), (ours.discards, theirs[REJECTED])):
        assert fisher_exact([[a, ours.shots - a], [b, 200_000 - b]]).pvalue > 1e-3


def test_faults_come_from_the_circuit_and_not_from_the_tasks_model():
    circuit = bare_qubits("X_ERROR(1e-9) 0")
    dem = bare_qubits("X_ERROR(0.1) 0 1").detector_error_model()
    total = take(compiled(circuit, "vacuous", detector_error_model=dem), 10**14)
    assert is_near(total.errors, total.shots, 1e-9)


@pytest.mark.parametrize(
    ("noise", "rate", "skips"),
    [
        ("", 0, True),
        ("X_ERROR[a](0.1) 0\nX_ERROR[b](0.2) 0", 0.26, True),
        ("X_ERROR(0.9) 0", 0.9, True),
        ("X_ERROR(1) 0", 1, False),
        ("E(0.2) X0\nELSE_CORRELATED_ERROR(0.25) X1", 0.4, False),
        ("HERALDED_ERASE(0.4) 0", 0.2, False),
        ("PAULI_CHANNEL_1(0.1, 0.05, 0.2) 0", 0.15, True),
        ("PAULI_CHANNEL_1(0.1, 0, 0.2) 0", 0.1, False),
        ("PAULI_CHANNEL_1(1e-8, 0, 1e-8) 0", 1e-8, False),
    ],
)
def test_odd_noise_is_sampled_exactly_by_one_way_or_the_other(noise, rate, skips):
    source = compiled(bare_qubits(noise), "vacuous")
    assert is_plausible(take(source, 100_000).errors, 100_000, rate)
    assert source.is_skipping == skips


@pytest.mark.parametrize("has_sinters_model", [False, True])
def test_faint_noise_is_sampled_and_reaches_the_decoder(has_sinters_model):
    """The flips of qubit 0 are seen and corrected, and those of qubit 1 are not."""
    circuit = bare_qubits("DEPOLARIZE1(3e-17) 0 1") + stim.Circuit("DETECTOR rec[-2]")
    dem = circuit.detector_error_model(decompose_errors=True) if has_sinters_model else None
    total = take(compiled(circuit, "pymatching", detector_error_model=dem), 10**20)
    assert is_near(total.errors, total.shots, 2e-17)


def test_high_noise_is_left_to_stim():
    source = compiled(surface_code(0.05), "vacuous")
    take(source, 50_000)
    assert not source.is_skipping


def test_moderate_noise_is_skipped_later_and_never_at_much_cost(clock, monkeypatch):
    decoded = []

    def count(events):
        decoded.append(len(events))
        clock.now += 1e-5 * len(events)
        return np.zeros((len(events), 1), np.uint8)

    monkeypatch.setattr(sampler, "_PATIENCE", 5e-4)
    source, shots = compiled(surface_code(0.02), repeatable(count)), 0
    while shots < 500_000:
        assert clock.now > 0.04 or not source.is_skipping
        shots += source.sample(10**18).shots
        assert sum(decoded) <= 1.06 * shots
    assert sum(decoded) < 0.3 * shots


class Scripted(sinter.Decoder, sinter.CompiledDecoder):
    def __init__(self, answer):
        self.answer = answer

    def compile_decoder_for_dem(self, *, dem):
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        return self.answer(bit_packed_detection_event_data)


def repeatable(answer):
    return Decoder(replace(record_of(Scripted(answer)), is_repeatable=True))


def test_an_unknown_decoder_sees_every_shot():
    rng = np.random.default_rng(0)
    coin = Scripted(lambda events: rng.integers(2, size=(len(events), 1), dtype=np.uint8))
    assert is_plausible(take(compiled(surface_code(1e-6), coin), 10_000).errors, 10_000, 0.5)


def test_predictions_of_the_wrong_shape_are_refused():
    narrow = Scripted(lambda events: np.zeros((1, 1), np.uint8))
    with pytest.raises(ValueError, match="shape"):
        take(compiled(surface_code(1e-3), narrow), 100)


@pytest.mark.parametrize("skip", [True, False])
def test_a_slow_decoder_gets_short_calls_and_no_postselected_shot(skip, clock):
    def slowly(events):
        assert not (events[:, 0] & 1).any()
        clock.now += 0.01 * len(events)
        return np.zeros((len(events), 1), np.uint8)

    mask = np.array([1, 0], np.uint8)
    source = compiled(surface_code(1e-3), repeatable(slowly), skip=skip, postselection_mask=mask)
    calls = [source.sample(10**18) for _ in range(150)]
    assert max(call.seconds for call in calls) < 1
    assert (calls[-1].shots > 1000) == skip


@pytest.mark.parametrize("row", [REFERENCE[0], REFERENCE[3]])
def test_a_run_stops_close_to_its_errors(row):
    assert take(compiled(reference_circuit(row)), errors=1000).errors < 1250


def test_workers_have_streams_of_their_own():
    task = sinter.Task(circuit=bare_qubits("X_ERROR(0.1) 0"))
    sent = pickle.dumps(SkippingSampler(find_decoder("vacuous")))
    counts = {take(pickle.loads(sent).compiled_sampler_for_task(task)).errors for _ in range(3)}
    assert len(counts) == 3


def test_plain_sinter_resumes_a_decoders_run_with_the_sampler(tmp_path):
    circuit, path = reference_circuit(REFERENCE[3]), tmp_path / "stats.csv"
    dem = circuit.detector_error_model()
    task = sinter.Task(circuit=circuit, decoder="qds-two-step", detector_error_model=dem)
    old = sinter.TaskStats(task.strong_id(), task.decoder, None, shots=1000, errors=0)
    path.write_text(f"{sinter.CSV_HEADER}\n{old.to_csv_line()}\n")
    (stats,) = sinter.collect(
        num_workers=1,
        tasks=[task],
        custom_decoders=sinter_samplers(),
        max_shots=10**15,
        save_resume_filepath=path,
    )
    assert (stats.strong_id, stats.shots) == (task.strong_id(), 10**15)
    assert is_near(stats.errors, stats.shots, REFERENCE[3][5], slack=0.01)
    # No correction has touched single_shot, and the shots of the first run name no revision.
    assert stats.custom_counts == revision_counts(1, 10**15 - 1000)


def test_batches_grow_when_each_call_has_a_large_fixed_cost(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(evaluator, "time", types.SimpleNamespace(monotonic=lambda: now[0]))
    learner = evaluator.Pace(8)
    for _ in range(12):
        for part in learner.batches(learner.size):
            now[0] += 0.3 + 1e-4 * part.stop
    assert 3000 < learner.size < 10_000
