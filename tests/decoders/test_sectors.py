"""qds-sectors against the exact decoder, and against sets of faults."""

import re

import numpy as np
import pytest
import stim
from oracles import count_errors, exact_rate, noise_of, plan_of, predict, sample

import qds_stim as qds
from qds_stim.decoders.registry import compile_decoder


def memory(code, sm, p, verification, rounds=2, extraction="cat-redrawn"):
    plan, noise = plan_of(code, sm, split_css=True), qds.CircuitNoise.from_p(p)
    return qds.memory_circuit(
        plan,
        noise,
        rounds=rounds,
        extraction=extraction,
        cat_verification=verification,
        cat_preparation="tree" if extraction == "cat" else None,
    )


def test_optimal_where_the_halves_are_independent():
    plan = qds.MeasurementPlan.from_name(
        qds.StabilizerCode.from_paulis(["XXXX", "ZZZZ"]), "repeat:2"
    )
    text = str(qds.memory_circuit(plan, noise_of(0.02, 0.01), rounds=2))
    circuit = stim.Circuit(re.sub("DEPOLARIZE1(.*)", r"X_ERROR\1\nZ_ERROR\1", text))
    assert exact_rate(circuit, "qds-sectors") == pytest.approx(
        exact_rate(circuit, "qds-exact"), 1e-4
    )


def test_it_loses_little_to_the_exact_decoder():
    circuit = memory("steane", "bch:2", 3e-3, 1)
    events, flips = sample(circuit, 8000)
    exact, halves = (
        np.count_nonzero(predict(circuit, name, events) != flips)
        for name in ("qds-exact", "qds-sectors")
    )
    assert 50 < exact <= halves < 1.5 * exact


def test_it_reads_flags():
    """Without them it would fail as often as bare ancillas do, at first order."""
    circuit = memory("steane", "none", 1e-3, None, extraction="flag")
    events, flips = sample(circuit, 30_000)
    exact, halves = (
        np.count_nonzero(predict(circuit, name, events) != flips)
        for name in ("qds-exact", "qds-sectors")
    )
    assert 10 < exact <= halves < 1.6 * exact
    circuit = memory("color:5", "none", 1e-4, None, rounds=1, extraction="flag")
    assert qds.check_faults(circuit, decoder="qds-sectors", max_faults=2, samples=5000).failing == 0


def test_distance_5():
    circuit = memory("color:5", "bch:2", 1e-3, 2)
    assert 5 < count_errors(circuit, "qds-sectors", 30_000) < 36  # 7e-4
    circuit = memory("color:5", "bch:2", 1e-3, 2, extraction="cat")
    report = qds.check_faults(circuit, decoder="qds-sectors", max_faults=2, samples=40_000)
    assert (report.failing, report.sampled_sizes) == (0, (2,))


def test_no_sampled_three_faults_defeat_it_at_distance_7():
    circuit = memory("golay", "bch:3", 1e-4, 3, rounds=1, extraction="cat")
    assert qds.check_faults(circuit, decoder="qds-sectors", max_faults=3, samples=1500).failing == 0


@pytest.mark.parametrize(
    ("code", "cause"), [("five_qubit", "CSS"), ("steane", "--split_css"), ("surface:7", "limit")]
)
def test_refusals(code, cause):
    plan = plan_of(code, "bch:1", split_css=code == "surface:7")
    with pytest.raises(qds.InputError, match=cause):
        compile_decoder("qds-sectors", qds.memory_circuit(plan, noise_of(1e-3, 1e-3), rounds=1))
