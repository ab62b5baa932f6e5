"""qds-matching against PyMatching, the two-step decoder and enumeration."""

import pytest
import stim
from oracles import count_errors, noise_of, plan_of, sample

import qds_stim as qds
from qds_stim.decoders.registry import compile_decoder
from qds_stim.error_models.postselection import postselection_mask
from qds_stim.faults.evaluator import WRONG, Judge


def stims(task, p=5e-3):
    noise = ("after_clifford_depolarization", "before_measure_flip_probability")
    return stim.Circuit.generated(task, distance=3, rounds=3, **dict.fromkeys(noise, p))


def memory(code, sm, p, verification, extraction="cat-redrawn", basis=None):
    plan, noise = plan_of(code, sm, split_css=True), qds.CircuitNoise.from_p(p)
    return qds.memory_circuit(
        plan, noise, rounds=2, extraction=extraction, cat_verification=verification, basis=basis
    )


@pytest.mark.parametrize(
    "build",
    [
        lambda: stims("surface_code:rotated_memory_z"),
        lambda: stims("surface_code:unrotated_memory_x"),
        lambda: memory("surface:3", "none", 3e-3, 1),
        lambda: memory("toric:3", "repeat:2", 2e-3, 1, basis="X"),
        lambda: qds.single_shot_circuit(plan_of("surface:3", "none"), noise_of(1e-2, 1e-4)),
        lambda: qds.memory_circuit(
            plan_of("surface:3", "none"), qds.StandardNoise.sd6(2e-3), rounds=2
        ),
    ],
)
def test_as_accurate_as_pymatching_on_the_same_shots(build):
    circuit = build()
    shots, mask = sample(circuit, 30_000), postselection_mask(circuit)
    ours, theirs = (
        Judge(compile_decoder(name, circuit), mask).fates(*shots) == WRONG
        for name in ("qds-matching", "pymatching")
    )
    only_ours, only_theirs = (ours & ~theirs).sum(), (theirs & ~ours).sum()
    assert theirs.sum() > 50
    assert only_ours <= only_theirs + 3 * (only_ours + only_theirs) ** 0.5


def test_bch_under_circuit_noise_beats_matching_with_equal_weights():
    """That gets 6e-5 here, and the two-step decoder 2e-3."""
    circuit = memory("surface:5", "bch:2", 3e-4, 2)
    assert count_errors(circuit, "qds-matching", 1_000_000) < 55


@pytest.mark.parametrize("basis", [None, "X", "Z"])
def test_no_single_fault_defeats_it_at_distance_3(basis):
    circuit = memory("surface:3", "bch:2", 1e-3, 1, "cat", basis)
    assert qds.check_faults(circuit, decoder="qds-matching").failing == 0


@pytest.mark.parametrize("split", [False, True])
def test_it_uses_the_words_that_step_one_fails_on(split):
    circuit = qds.memory_circuit(
        plan_of("surface:3", "bch:1", split), noise_of(5e-3, 2e-2), rounds=3
    )
    ours, two_step = (count_errors(circuit, n, 20_000) for n in ("qds-matching", "qds-two-step"))
    assert ours < two_step / 2


def test_what_cannot_be_matched_is_refused_with_a_decoder_that_suits():
    for sm in ("none", "bch:2"):
        with pytest.raises(qds.InputError, match="qds-sectors"):
            compile_decoder("qds-matching", memory("color:5", sm, 1e-3, 1))
    with pytest.raises(qds.InputError, match="use qds-beam"):
        compile_decoder("qds-matching", stims("color_code:memory_xyz"))


def test_in_a_single_shot_it_weighs_that_nothing_may_have_happened():
    circuit = qds.single_shot_circuit(plan_of("surface:5", "bch:2", True), noise_of(1e-2, 5e-3))
    ours, two_step = (count_errors(circuit, n, 10_000) for n in ("qds-matching", "qds-two-step"))
    assert ours < two_step / 2


@pytest.mark.parametrize("name", ["qds-matching", "qds-sectors"])
def test_gauge_errors_and_redundant_checks_do_no_harm(name):
    for code, sm in (("bacon_shor:3", "none"), ("bacon_shor:3", "bch:1"), ("toric:3", "given")):
        assert qds.check_faults(memory(code, sm, 1e-4, 1, "cat"), decoder=name).failing == 0


@pytest.mark.parametrize("name", ["qds-matching", "qds-sectors"])
def test_logicals_that_mix_x_and_z_are_refused_by_name(name):
    code = qds.StabilizerCode.from_paulis(["XXXX", "ZZZZ"])
    code = code.with_logicals(["YYII", "XIXI", "ZIZI", "ZZII"])
    circuit = qds.memory_circuit(
        qds.MeasurementPlan.repeat(code, copies=1), noise_of(0.1, 0.1), rounds=1
    )
    with pytest.raises(qds.InputError, match=f"^{name} needs.*logical operator.*qds-beam"):
        compile_decoder(name, circuit)
