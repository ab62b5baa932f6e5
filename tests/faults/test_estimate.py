import contextlib
import json
import time
import types
from collections import Counter
from functools import partial

import numpy as np
import pytest
import sinter
import stim
from oracles import (
    REFERENCE,
    count_errors,
    exact_rate,
    joint_distribution,
    noise_of,
    plan_of,
    predict_everything,
    reference_circuit,
)
from scipy.stats import binom

import qds_stim as qds
from qds_stim.circuits.noise import StandardNoise
from qds_stim.decoders.registry import find_decoder
from qds_stim.error_models.fault_list import sinters_error_model
from qds_stim.faults import estimates, evaluator
from qds_stim.faults.decoder_process import DecoderProcess
from qds_stim.intervals import binomial_interval


@pytest.mark.parametrize("row", REFERENCE)
def test_reference_rates(row):
    found = qds.estimate(reference_circuit(row), seconds=100)
    assert found.rate == pytest.approx(row[5], rel=0.025)
    assert found.high - found.low <= 0.0201 * found.rate


def test_the_interval_covers_the_true_rate():
    circuit = qds.single_shot_circuit(plan_of("five_qubit", "repeat:3"), noise_of(0.1, 0.05))
    truth = exact_rate(circuit, "qds-two-step")
    runs = [qds.estimate(circuit, precision=0.1, seconds=100, seed=seed) for seed in range(150)]
    assert len({run.rate for run in runs}) > 100
    assert sum(run.low <= truth <= run.high for run in runs) >= 138
    # Nor is it padded: half of it would often miss.
    assert (
        sum(
            2 * (run.rate - truth) > run.rate - run.low
            or 2 * (truth - run.rate) > run.high - run.rate
            for run in runs
        )
        > 10
    )


@pytest.mark.parametrize("samples", [4000, 15_000])
def test_the_interval_covers_when_most_strata_show_no_failure(samples):
    plan, p = plan_of("five_qubit", "repeat:21"), 0.17
    circuit = qds.single_shot_circuit(plan, qds.UniformNoise(p_data=0, p_meas=p), extraction="mpp")
    truth = 1 - binom.cdf(10, 21, p) ** 4
    runs = [
        qds.estimate(circuit, max_samples=samples, seconds=100, seed=seed) for seed in range(100)
    ]
    assert sum(run.low <= truth <= run.high for run in runs) >= 92
    assert np.mean([run.rate for run in runs]) == pytest.approx(truth, rel=0.15)


def test_stopping_early_widens_the_interval_to_the_tail():
    found = qds.estimate(reference_circuit(REFERENCE[0]), max_samples=1)
    assert found.low <= REFERENCE[0][5] < 0.1 < found.high


def test_the_papers_table():
    circuit = qds.single_shot_circuit(
        plan_of("steane", "bch:3"), qds.UniformNoise(p_data=1e-4, p_meas=1e-3)
    )
    table = qds.estimate(circuit, table_up_to=(2, 3)).table
    assert all(table[w_q, w_s].rate == 0 for w_q in (0, 1) for w_s in range(4))
    assert table[2, 0].rate == pytest.approx(7 / 9)  # all but an X and a Z
    assert table[2, 1].probability == pytest.approx(binom.pmf(2, 7, 1e-4) * binom.pmf(1, 21, 1e-3))


def test_syndrome_errors_are_the_words_with_more_than_t_flips():
    found = qds.estimate(reference_circuit(REFERENCE[2]), failure="syndrome", precision=1e-3)
    assert found.rate == pytest.approx(4.0831e-6, rel=2e-3)


def test_a_rate_far_below_what_its_strata_could_show():
    plan = plan_of("surface:3", "bch:11")
    found = qds.estimate(
        qds.single_shot_circuit(plan, qds.UniformNoise(p_data=0.01, p_meas=1e-3)),
        failure="syndrome",
    )
    assert 0.98 * found.high < binom.sf(plan.t, plan.measurements, 1e-3) < 1.02 * found.low < 1e-20


@pytest.mark.parametrize("decoder", ["qds-two-step", "qds-two-step-soft"])
@pytest.mark.parametrize("p_idle", [0, 1e-3])
def test_flips_count_as_harmless_only_where_they_are(decoder, p_idle):
    """Errors in mid-round, and unequal weights, both void the guarantee of t flips."""
    code = qds.StabilizerCode.from_paulis(["XXXXXX", "ZZIIII"])
    plan = qds.MeasurementPlan.from_stabilizers(
        code, ["XXXXXX", "ZZIIII", "YYXXXX", "ZZIIII", "XXXXXX"]
    )
    circuit = qds.memory_circuit(plan, noise_of(0.003, 0.1, p_idle), rounds=1)
    found = qds.estimate(circuit, decoder, precision=1e-3, seconds=100)
    assert found.rate == pytest.approx(exact_rate(circuit, decoder), rel=2e-3)


def test_a_curve_from_one_set_of_samples():
    plan, rates = plan_of("five_qubit", "bch:2"), [1e-5, 1e-3, 0.1]
    circuits = [
        qds.single_shot_circuit(plan, qds.UniformNoise(p_data=p / 10, p_meas=p)) for p in rates
    ]
    for circuit, found in zip(circuits, qds.estimate_curve(circuits, seconds=100), strict=True):
        assert found.rate == pytest.approx(exact_rate(circuit, "qds-two-step"), rel=0.025)


def test_an_estimate_a_curve_and_collect_agree_where_corrections_tie(tmp_path, inline_workers):
    """Rounding once broke these ties, and moved the rate tenfold between the two circuits."""
    circuits = [
        qds.memory_circuit(
            plan_of("steane", "bch:3"), qds.UniformNoise(p_data=p, p_meas=1e-3, p_idle=p), rounds=3
        )
        for p in (1e-6, 1.00004e-6)
    ]
    rules = {"precision": 0.04, "seconds": 100}
    found = [*qds.estimate_curve(circuits, **rules), *(qds.estimate(c, **rules) for c in circuits)]
    tasks = [sinter.Task(circuit=circuit, decoder="qds-two-step") for circuit in circuits]
    stats = qds.collect(tasks, tmp_path / "a.csv", max_shots=1e18, max_errors=10_000, processes=1)
    rates = [each.rate for each in found] + [each.errors / each.shots for each in stats]
    assert len(rates) == 6
    assert max(rates) < 1.12 * min(rates)


def test_each_point_of_a_curve_has_its_own_priors():
    """Whether to trust a lone flipped outcome depends on the two rates."""
    plan, rates = plan_of("steane", "repeat:2"), [(1e-4, 0.05), (0.05, 1e-4)]
    circuits = [
        qds.single_shot_circuit(plan, qds.UniformNoise(p_data=a, p_meas=b)) for a, b in rates
    ]
    for decoder in ("qds-two-step-soft", "qds-exact"):
        curve = qds.estimate_curve(circuits, decoder, seconds=100)
        exact = [exact_rate(circuit, decoder) for circuit in circuits]
        assert [found.rate for found in curve] == pytest.approx(exact, rel=0.025)


@pytest.mark.parametrize("decoder", [None, "pymatching", "bposd"])
def test_a_circuit_from_elsewhere(decoder):
    circuit = stim.Circuit.generated(
        "repetition_code:memory", distance=5, rounds=1, before_round_data_depolarization=1.5e-4
    )
    found = qds.estimate(circuit, decoder, precision=1e-3, seconds=100)
    assert found.rate == pytest.approx(binom.sf(2, 5, 1e-4), rel=2e-3)
    with pytest.raises(qds.InputError, match="single_shot circuits only"):
        qds.estimate(circuit, decoder, failure="syndrome")


@pytest.mark.parametrize(
    ("sm", "noise", "basis"),
    [("bch:1", noise_of(3e-3, 1e-2), "X"), ("none", StandardNoise.si1000(1e-3), "Z")],
)
def test_memories_in_one_basis(sm, noise, basis):
    plan = plan_of("steane", sm)
    circuit = qds.memory_circuit(plan, noise, rounds=1, basis=basis, cat_verification=0)
    found = qds.estimate(circuit, seconds=100)
    assert found.rate == pytest.approx(exact_rate(circuit, "qds-two-step"), rel=0.02)


def test_several_files(cli):
    rows = REFERENCE[2:4]
    for name, row in zip("ab", rows, strict=True):
        reference_circuit(row).to_file(f"{name}.stim")
    found = json.loads(cli("estimate a.stim b.stim --json"))
    assert [each["circuit"] for each in found] == ["a.stim", "b.stim"]
    assert [each["rate"] for each in found] == pytest.approx([row[5] for row in rows], rel=0.025)
    assert [line[:12] for line in cli("estimate a.stim b.stim").splitlines()] == [
        "a.stim: rate",
        "b.stim: rate",
    ]
    stim.Circuit("M 0").to_file("c.stim")
    assert cli("estimate a.stim c.stim", refused=True).startswith("c.stim: ")


def test_a_curve_is_refused_where_the_noise_does_not_allow_it():
    circuits = [
        qds.single_shot_circuit(plan_of("steane", "bch:3"), noise_of(1e-3, p)) for p in (1e-3, 0.05)
    ]
    with pytest.raises(qds.InputError, match="one by one"):
        qds.estimate_curve(circuits)


@pytest.mark.parametrize("postselect", [True, False])
def test_postselection_against_the_exact_distribution(postselect):
    noise = qds.CircuitNoise.from_p(4e-3, p_idle=1e-3)
    circuit = qds.memory_circuit(plan_of("five_qubit", "none"), noise, rounds=1)
    checks = sum(1 << d for d, c in circuit.get_detector_coordinates().items() if c[3])
    joint, predictions = joint_distribution(circuit), predict_everything(circuit, "qds-exact")
    kept = np.flatnonzero(np.arange(len(joint)) & checks * postselect == 0)
    share = joint[kept].sum()
    found = qds.estimate(circuit, "qds-exact", postselect=postselect, seconds=100)
    assert found.rate == pytest.approx(1 - joint[kept, predictions[kept]].sum() / share, rel=0.02)
    assert found.kept == pytest.approx(share, rel=0.005)


@pytest.mark.parametrize(("sm", "decoder"), [("bch:3", "qds-two-step"), ("repeat:3", "pymatching")])
def test_agrees_with_sampling_on_a_surface_code(sm, decoder):
    circuit = qds.memory_circuit(plan_of("surface:5", sm), noise_of(0.015, 0.004), rounds=2)
    found = qds.estimate(circuit, decoder, precision=0.06, seconds=100)
    low, high = binomial_interval(count_errors(circuit, decoder, 300_000), 300_000)
    assert max(low, found.low) < min(high, found.high)
    assert high < 1.4 * low


def test_no_noise_and_too_much():
    plan = plan_of("steane", "bch:3")
    assert qds.estimate(qds.single_shot_circuit(plan, noise_of(0, 0))).high == 0
    with pytest.raises(qds.InputError, match="use collect"):
        qds.estimate(qds.memory_circuit(plan, noise_of(0.1, 0.1), rounds=40))
    text = str(qds.single_shot_circuit(plan, noise_of(0, 0))).replace(
        "TICK", "E(0.1) X0\nELSE_CORRELATED_ERROR(0.1) X1"
    )
    with pytest.raises(qds.InputError, match="independent faults"):
        qds.estimate(stim.Circuit(text))


def bit_flip_code(noise, coordinates=("", "")):
    return stim.Circuit(f"""
        {noise}
        M 0 1 2
        DETECTOR{coordinates[0]} rec[-3] rec[-2]
        DETECTOR{coordinates[1]} rec[-2] rec[-1]
        OBSERVABLE_INCLUDE(0) rec[-1]
    """)


def test_colour_labels_are_postselected_only_when_asked(cli):
    bit_flip_code("X_ERROR(0.01) 0 1 2", ("(0, 0, 0, 3)", "(1, 0, 0, 4)")).to_file("a.stim")
    assert json.loads(cli("estimate a.stim --json"))["rate"] == pytest.approx(2.98e-4)
    assert json.loads(cli("estimate a.stim --json --postselect"))["rate"] == pytest.approx(
        0.01**3 / (0.01**3 + 0.99**3)
    )
    line = "faults a.stim --json --distance_seconds 0"
    assert [json.loads(cli(f"{line} {f}"))["discarded"] for f in ("", "--postselect")] == [0, 3]


@pytest.mark.parametrize("p", [1e-12, 1e-16, 1e-100])
@pytest.mark.parametrize(
    ("channel", "flips"),
    [
        ("DEPOLARIZE1({p}) 0 1 2", 2 / 3),
        ("DEPOLARIZE2({p}) 0 3 1 4 2 5", 8 / 15),
        ("REPEAT 2 {{\nPAULI_CHANNEL_1({p}, {p}, 1e-3) 0 1 2\n}}", 4),
    ],
)
def test_faint_noise_against_a_closed_form(p, channel, flips):
    """A majority of three fails at three times the square of the rate of flips."""
    circuit = bit_flip_code(channel.format(p=p))
    for decoder in ("pymatching", "bposd"):
        found = qds.estimate(circuit, decoder, precision=1e-6, seconds=100)
        assert (found.low, found.high) == pytest.approx([3 * (flips * p) ** 2] * 2, rel=1e-3, abs=0)
    assert qds.check_faults(circuit, "pymatching", max_faults=2).failing_by_size == (0, 3)


@pytest.mark.parametrize("decoder", ["qds-two-step", "qds-exact"])
def test_a_curve_keeps_its_slope_down_to_faint_noise(decoder):
    rates, plan = (1e-7, 1e-16, 1e-90), plan_of("five_qubit", "repeat:3")
    circuits = [qds.single_shot_circuit(plan, qds.UniformNoise(p_data=p, p_meas=p)) for p in rates]
    curve = qds.estimate_curve(circuits, decoder, seconds=100)
    ratios = [found.rate / p**2 for found, p in zip(curve, rates, strict=True)]
    assert ratios == pytest.approx([ratios[0]] * 3, rel=0.02)


def test_faint_noise_is_split_into_the_same_edges_as_any_other():
    rates = ("after_clifford_depolarization", "before_round_data_depolarization")
    usual, faint = Counter(), Counter()
    for p, found in ((1e-7, usual), (1e-17, faint)):
        circuit = stim.Circuit.generated(
            "surface_code:rotated_memory_x", distance=3, rounds=3, **dict.fromkeys(rates, p)
        )
        for error in sinters_error_model(circuit).flattened():
            if error.type == "error":
                found[frozenset(map(tuple, error.target_groups()))] += error.args_copy()[0] / p
    assert faint == pytest.approx(usual, rel=1e-5)


@pytest.mark.parametrize("noise", [qds.CircuitNoise.from_p, StandardNoise.sd6])
def test_a_redrawn_cat_keeps_its_faint_errors(noise):
    plan, totals = plan_of("steane", "none"), []
    for p in (1e-8, 1e-16):
        circuit = qds.memory_circuit(plan, noise(p), rounds=1, basis="Z", extraction="cat-redrawn")
        totals.append(qds.estimate(circuit, "vacuous", seconds=100).rate / p)
    assert totals[1] == pytest.approx(totals[0], rel=1e-4)


def test_one_faint_rate_among_ordinary_ones_and_a_rate_that_would_underflow():
    # A flip of qubit 2 is always taken for flips of the other two.
    circuit = bit_flip_code("X_ERROR(0.1) 0\nX_ERROR(0.01) 1\nDEPOLARIZE1(3e-30) 2")
    assert qds.estimate(circuit, "pymatching").rate == pytest.approx(2e-30, rel=0.01, abs=0)
    with pytest.raises(qds.InputError, match="below 1e-250"):
        qds.estimate(bit_flip_code("DEPOLARIZE1(1e-200) 0 1 2"), "pymatching")


def test_building_and_slow_shots_count_towards_the_seconds(monkeypatch):
    clock = types.SimpleNamespace(now=0.0)
    clock.monotonic = lambda: clock.now
    for module in (estimates, evaluator):
        monkeypatch.setattr(module, "time", clock)
    monkeypatch.setattr(estimates, "compile_times", lambda: contextlib.nullcontext([]))

    class Slow(sinter.Decoder, sinter.CompiledDecoder):
        """Quick on shots that fire few detectors, as a search is."""

        def compile_decoder_for_dem(self, *, dem):
            clock.now += 3
            return self

        def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
            fired = np.bitwise_count(bit_packed_detection_event_data).sum(axis=1)
            clock.now += np.where(fired > 2, 0.25, 1e-3).sum()
            return np.zeros((len(fired), 1), np.uint8)

    circuit = stim.Circuit.generated(
        "repetition_code:memory", distance=5, rounds=5, before_measure_flip_probability=0.02
    )
    found = qds.estimate(circuit, Slow(), seconds=5)
    assert 5 < clock.now < 6
    assert found.low < 0.02 < found.high
    assert found.samples > 10


def test_a_decoder_in_its_own_process_agrees_and_is_stopped_at_the_deadline(monkeypatch):
    circuit = bit_flip_code("X_ERROR(0.01) 0 1 2")
    ours = qds.single_shot_circuit(plan_of("steane", "none"), noise_of(0.01, 0.01))
    exact = partial(qds.estimate, ours, "qds-exact", min_odds=5, max_samples=999, seconds=100)
    expected = qds.estimate(circuit, "bposd"), exact()
    monkeypatch.setattr("qds_stim.decoders.registry._PROMPT_ERRORS", 0)
    monkeypatch.setattr("qds_stim.decoders.exact._STALLING_WORK", 0)
    assert (qds.estimate(circuit, "bposd", seconds=100), exact()) == expected
    assert expected[1].kept < 0.99
    monkeypatch.setattr("qds_stim.faults.decoder_process._SERVE", "import time; time.sleep(1000)")
    with pytest.raises(qds.InputError, match="ran out while the decoder was being built"):
        qds.estimate(circuit, "bposd", seconds=0.05)
    with pytest.raises(qds.InputError, match="ran out while the decoder was being built"):
        exact(seconds=0.05)


def test_the_deadline_waits_for_another_process_to_compile(monkeypatch):
    script = """import sys, time
from multiprocessing.connection import Connection
pipe = Connection(int(sys.argv[1]))
pipe.recv_bytes()
for message in b"( ( ) ) A".split():
    pipe.send_bytes(message)
    time.sleep(0.1 * (message == b"("))
pipe.recv_bytes()
pipe.send_bytes(b"A1")
"""
    monkeypatch.setattr("qds_stim.faults.decoder_process._SERVE", script)
    process = DecoderProcess(find_decoder("bposd"), stim.DetectorErrorModel())
    process.deadline = deadline = time.monotonic() + 100
    with contextlib.closing(process):
        shots = np.zeros((1, 1), np.uint8)
        assert process.decode_shots_bit_packed(bit_packed_detection_event_data=shots) == ord("1")
    assert process.compiling > 0
    assert process.deadline == deadline + process.compiling
