"""design --tolerate, against the definition spelled out on Pauli strings and on real circuits."""

import _thread
import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from oracles import count_errors
from test_tolerance import brute_force

import qds_stim as qds
from qds_stim.design import driver, tolerant_search
from qds_stim.design.search import Budget
from qds_stim.design.tolerant_walk import Risk, kinds_of_plan
from qds_stim.intervals import piece_rate


@pytest.fixture(autouse=True)
def unhurried(monkeypatch):
    """Each second of these tests is a thousandth of the usual work, so the clock never matters."""
    monkeypatch.setattr(tolerant_search, "WORK_PER_SECOND", tolerant_search.WORK_PER_SECOND // 1000)
    monkeypatch.setattr(tolerant_search, "_EPOCH", tolerant_search._EPOCH / 100)
    monkeypatch.setattr(tolerant_search, "_SAMPLES", 10_000)


@pytest.fixture
def unmeasured(monkeypatch):
    monkeypatch.setattr(tolerant_search.TolerantSearch, "rate", lambda *_: (0.0, 1.0))


def design(code, tolerate=1, seconds=300, **options):
    code = qds.StabilizerCode.from_name(code)
    return qds.design_plan(code, tolerate=tolerate, seconds=seconds, **options)


def test_a_proof_that_no_split_steane_plan_is_shorter():
    found = design("steane", split_css=True)
    plan = found.plan
    assert (plan.measurements, found.is_shortest, brute_force(plan, 1)) == (10, True, True)
    # X halves of 4 that start with two different stabilizers, up to a symmetry of the code.
    z_half = plan.generator_matrix[:, ~plan.checks[:, :7].any(axis=1)]
    x_rows = np.flatnonzero(~z_half.any(axis=1))
    for rest in itertools.product(range(1, 8), repeat=2):
        if max(rest) >= 4:
            x_half = np.zeros((6, 4), int)
            x_half[x_rows] = np.array([1, 2, *rest]) >> np.arange(3)[:, None] & 1
            shorter = np.hstack([x_half, z_half])
            assert not brute_force(qds.MeasurementPlan.from_generator_matrix(plan.code, shorter), 1)


def test_x_and_z_together_are_shorter_and_survive_every_fault():
    found = design("steane", seconds=1500)
    assert (found.plan.measurements, found.is_shortest, found.cut_short) == (7, False, False)
    circuit = qds.memory_circuit(found.plan, qds.CircuitNoise.from_p(1e-3, p_idle=1e-4), rounds=3)
    assert qds.check_faults(circuit, "qds-lookup", max_examples=0).failing == 0


@pytest.mark.usefixtures("unmeasured")
def test_two_faults_with_unlike_halves_and_light_stabilizers():
    found = design("surface:5", 2, max_weight=4, split_css=True, seconds=600)
    assert found.plan.max_weight == 4
    assert found.plan.measurements <= 48
    assert brute_force(found.plan, 2)
    fitting = [entry.plan.name for entry in found.comparison if entry.fits]
    assert fitting == ["designed", "repeat:4 split"]


def test_a_budget_is_kept_and_the_seed_repeats():
    budget = {"max_measurements": 11, "max_total_weight": 44, "split_css": True}
    plans = [design("steane", **budget, seconds=40, seed=s).plan for s in (1, 1, 2)]
    assert plans[0].stabilizers == plans[1].stabilizers != plans[2].stabilizers
    for plan in plans:
        assert plan.measurements <= 11
        assert plan.total_weight <= 44
        assert brute_force(plan, 1)


def test_the_risk_follows_the_failure_rate_of_the_real_circuit():
    code, noise = qds.StabilizerCode.from_name("five_qubit"), qds.CircuitNoise.from_p(1e-4)
    rng = np.random.default_rng(0)
    ((pool,),), _ = kinds_of_plan(code, 1, Budget(99, 5, 999), False, rng)
    risk, ratios = Risk(pool, noise), []
    for length in (7, 10, 16):
        while True:
            chosen = np.append(pool.basis, rng.integers(15, size=length - 4))
            plan = qds.MeasurementPlan.from_generator_matrix(code, pool.columns[chosen].T)
            if brute_force(plan, 1):
                break
        options = {"extraction": "cat-redrawn", "cat_preparation": "tree"}
        circuit = qds.memory_circuit(plan, noise, rounds=10, **options)
        rate = qds.estimate(circuit, "qds-lookup", precision=0.1, seconds=100).rate / 10
        ratios.append(risk(chosen)[0] / rate)
    assert 0.7 < min(ratios) <= max(ratios) < 1.6


@pytest.mark.usefixtures("unmeasured")
def test_ctrl_c_keeps_a_tolerant_plan():
    def interrupt(status):
        if status.startswith("Shortening"):
            _thread.interrupt_main()

    found = design("color:5", 2, split_css=True, seconds=10**5, progress=interrupt)
    assert (found.cut_short, brute_force(found.plan, 2)) == (True, True)


def test_the_plan_is_on_disk_before_the_comparison_and_ctrl_c_there_keeps_it(tmp_path):
    path, written = tmp_path / "plan.txt", []

    def interrupt(status):
        if status.startswith("Estimating"):
            written.extend(path.read_text().split())
            raise KeyboardInterrupt

    found = design("steane", split_css=True, out=path, progress=interrupt)
    assert (found.cut_short, len(written)) == (True, 10)
    assert written == path.read_text().split() == list(found.plan.stabilizers)


def test_a_comparison_out_of_time_leaves_the_rates_unknown(monkeypatch):
    monkeypatch.setattr(driver, "_MOST_COMPARING_SECONDS", 0)
    found = design("steane", split_css=True)
    assert (found.cut_short, found.plan.measurements) == (True, 10)
    assert {(entry.low, entry.high) for entry in found.comparison} == {(0, 1)}


def test_no_circuit_is_built_for_a_plan_too_large_for_the_decoder(monkeypatch):
    monkeypatch.delattr(tolerant_search, "memory_circuit")
    found = design("surface:9", split_css=True, max_weight=4, seconds=5)
    assert {(entry.low, entry.high) for entry in found.comparison} == {(0, 1)}


def test_a_built_in_plan_as_short_wins_if_it_fails_less(monkeypatch, tmp_path):
    monkeypatch.setattr(tolerant_search, "_SAMPLES", 30_000)
    hamming = np.arange(1, 16) >> np.arange(4)[:, None] & 1
    code, path = qds.StabilizerCode.from_css(hamming, hamming), tmp_path / "plan.txt"
    found = qds.design_plan(code, tolerate=1, split_css=True, seconds=100, out=path)
    best, *others = (entry for entry in found.comparison if entry.plan.measurements == 14)
    assert (best.plan, best.plan.name) == (found.plan, "bch:1 split")
    assert best.high < min(entry.low for entry in others)
    assert path.read_text().split() == list(found.plan.stabilizers)


@pytest.mark.usefixtures("unmeasured")
def test_redundant_checks_are_a_rival_and_gauge_errors_are_harmless():
    found = design("toric:3", split_css=True, max_weight=4, seconds=30)
    assert {entry.plan.name: entry.fits for entry in found.comparison}["given"]
    assert found.plan.measurements <= 18
    plan = design("bacon_shor:3", seconds=30).plan
    circuit = qds.memory_circuit(plan, qds.CircuitNoise.from_p(1e-3, p_idle=1e-4), rounds=3)
    assert qds.check_faults(circuit, "qds-lookup", max_examples=0).failing == 0


def test_on_a_device_the_cats_fit_and_the_rates_are_its_own(cli):
    Path("small.toml").write_text("qubits = 12\n[error]\ngate = 1e-3\nreadout = 2e-2\n")
    line = "design --code steane --tolerate 1 --seconds 100 --noise small.toml --out p.txt --json"
    rows = json.loads(cli(line))["comparison"]
    assert all(row["fits"] == (row["max_weight"] == 4) for row in rows)
    assert {row["fits"] for row in rows} == {True, False}
    plan = qds.MeasurementPlan.from_file(qds.StabilizerCode.from_name("steane"), "p.txt")
    device = qds.Device.from_file("small.toml")
    assert not qds.check_faults(qds.memory_circuit(plan, device, rounds=2), "qds-lookup").failing
    circuit = qds.memory_circuit(plan, device, rounds=8, extraction="cat-redrawn")
    sampled = piece_rate(count_errors(circuit, "qds-lookup", 20_000) / 20_000, 8, 2)
    assert 0.9 * rows[0]["low"] < sampled < 1.1 * rows[0]["high"]


def test_a_qubit_that_does_not_exist_is_named_and_not_taken_for_a_slow_estimate():
    device = qds.Device(error={"gate": 1e-3}, qubit={300: {"readout": 0.1}})
    with pytest.raises(qds.InputError, match=r"qubit\.300"):
        design("steane", split_css=True, noise=device, seconds=0.1)


def test_rates_too_small_to_sample_are_still_ranked():
    """A plan that tolerates one fault fails on two, so its rate goes as p squared."""
    rates = []
    for p in (1e-6, 1e-3):
        found = design("steane", split_css=True, noise=qds.CircuitNoise.from_p(p), seconds=30)
        rates.append((found.comparison[0].low + found.comparison[0].high) / p**2)
    assert rates[0] == pytest.approx(rates[1], rel=0.4)


def test_the_command_writes_a_plan_that_describe_confirms(cli):
    line = "design --code steane --tolerate 1 --split_css --p 1e-4 --p_idle 1e-5 --seconds 50"
    designed = json.loads(cli(f"{line} --out p.txt --json"))
    described = json.loads(cli("describe --code steane --sm p.txt --json"))
    assert designed["stabilizers"] == described["stabilizers"]
    assert (designed["tolerates"], designed["is_shortest"]) == (described["tolerated_faults"], True)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("steane --tolerate 2", "needs a distance of 5"),
        ("steane --tolerate 0", "tolerate must be"),
        ("surface:9 --tolerate 4", "so tolerate fewer"),
        ("steane --tolerate 1 --fault_tolerant", "only one of them"),
        ("steane --tolerate 1 --split_css --max_measurements 9", "needs at least 10 measurements"),
        ("steane --tolerate 1 --max_total_weight 24", "the nearest has"),
        ("five_qubit --tolerate 1 --split_css", "all X or all Z"),
        ("steane --max_measurements 9 --p 1e-3", "only --tolerate"),
        ("steane --max_measurements 9 --noise circuit", "Without tolerate"),
        ("steane --max_measurements 9 --noise ion-chain", "Without tolerate"),
        ("steane --max_measurements 9 --max_ancillas 9", "only with tolerate"),
        ("steane --tolerate 1 --max_ancillas 9", "needs a device"),
        ("steane --tolerate 1 --noise ion-chain --p_meas 0.1", "sets its own rates"),
        ("steane --tolerate 1 --noise sd6 --max_ancillas 4", "needs 12 qubits, and there are 11"),
    ],
)
def test_refusals(cli, flags, message):
    assert message in cli(f"design --seconds 50 --code {flags}", refused=True)
