"""qds-lookup on real circuits."""

import itertools
from collections import Counter

import numpy as np
import pytest
import stim
from oracles import count_errors, exact_rate, joint_distribution, noise_of, plan_of, predict, sample

import qds_stim as qds
from qds_stim.error_models.described_model import NO_SLOT
from qds_stim.error_models.parsed_model import ParsedModel
from qds_stim.tolerance.correction_table import build_table
from qds_stim.tolerance.explanations import ball_of
from qds_stim.tolerance.round_events import sectors_of
from qds_stim.tolerance.tolerated_faults import tolerated_faults

LOOKUP = qds.sinter_decoders()["qds-lookup"]
NOISE = qds.CircuitNoise.from_p(1e-3, p_idle=1e-4)
STEANE = qds.StabilizerCode.from_name("steane")


def tolerant_plan(seed):
    """A short one that measures X and Z together."""
    rng = np.random.default_rng(seed)
    while True:
        matrix = np.hstack([np.eye(6, dtype=int), rng.integers(2, size=(6, 3))])
        plan = qds.MeasurementPlan.from_generator_matrix(STEANE, rng.permutation(matrix, axis=1))
        if tolerated_faults(plan).faults:
            return plan


def failing_sets(circuit, size, count):
    """Among random sets of the faults that pass the checks, many of them close in time."""
    model = ParsedModel.of(circuit.detector_error_model(approximate_disjoint_errors=True)).described
    rows = model.faults.effects[model.least_slots(model.check_slots) == NO_SLOT].toarray()
    parts = np.split(rows, [circuit.num_detectors], axis=1)
    rng = np.random.default_rng(0)
    reach = rng.integers(1, len(rows), size=(count, 1))
    sets = (rng.integers(len(rows), size=(count, 1)) + rng.integers(reach, size=(count, size))).T
    events, observables = (
        np.bitwise_xor.reduce(np.packbits(part, axis=1, bitorder="little")[sets % len(rows)])
        for part in parts
    )
    return int((predict(circuit, LOOKUP, events) != observables).any(axis=1).sum())


@pytest.mark.parametrize("basis", [None, "X", "Z"])
def test_every_single_fault_on_plans_that_tolerate_one(basis):
    for index, plan in enumerate([plan_of("steane", "bch:1", True), *map(tolerant_plan, range(3))]):
        circuit = qds.memory_circuit(plan, NOISE, rounds=4 - index, basis=basis)
        assert qds.check_faults(circuit, LOOKUP, max_examples=0).failing == 0


@pytest.mark.parametrize(("sm", "survives"), [("bch:3", True), ("bch:2", False)])
def test_pairs_of_faults_at_distance_5(sm, survives):
    plan = plan_of("color:5", sm, True)
    circuit = qds.memory_circuit(plan, NOISE, rounds=2, basis="Z", cat_verification=2)
    assert (failing_sets(circuit, 2, 300_000) == 0) == survives


def test_logicals_that_mix_x_and_z_keep_the_guarantee():
    code = qds.StabilizerCode.from_name("color:5")
    (x, z), check = code.logicals, code.checks[0]
    plan = qds.MeasurementPlan.bch(code.with_logicals([x ^ z, z ^ check]), t=3, split_css=True)
    circuit = qds.memory_circuit(plan, NOISE, rounds=1, cat_verification=2)
    assert failing_sets(circuit, 2, 100_000) == 0


def test_a_single_shot_is_decoded_exactly():
    plan = plan_of("five_qubit", "bch:1")
    circuit = qds.single_shot_circuit(plan, noise_of(1e-4, 1e-4), extraction="mpp")
    joint = joint_distribution(circuit)
    best = joint.sum() - joint.max(axis=1).sum()
    assert exact_rate(circuit, LOOKUP) == pytest.approx(best, rel=0.01)


def test_past_its_table_it_does_as_well_as_two_steps():
    plan = plan_of("steane", "bch:5")
    circuit = qds.single_shot_circuit(plan, noise_of(1e-2, 2e-2), extraction="mpp")
    ours, theirs = (count_errors(circuit, name, 50_000) for name in (LOOKUP, "qds-two-step"))
    assert ours < 1.1 * theirs


def test_each_word_gets_the_likeliest_of_its_safe_corrections():
    plan, rng = plan_of("color:5", "bch:3", True), np.random.default_rng(0)
    sector = sectors_of(np.vstack([plan.code.logicals, plan.code.checks]), split=True)[0]
    events = sector.events(plan.checks)
    events.odds[1:] = rng.random(len(events.odds) - 1) ** 3 / 100
    errors = [0, *sector.classes.tolist()]
    balls = [{0}, set(errors), {a ^ b for a in errors for b in errors}]
    singles, groups = list(zip(*(field.tolist() for field in events[:4]), strict=True)), {}
    for a, b in [(singles[0], singles[0]), *itertools.combinations(singles, 2)]:
        groups.setdefault(a[0] ^ b[0], []).append((a[1] ^ b[1], a[2] + b[2], a[3] * b[3]))
    table = build_table(events, ball_of(sector.perfect_events(plan.checks), 2), 2)
    assert sorted(table.words.tolist()) == sorted(groups)
    for word, correction in zip(table.words.tolist(), table.corrections.tolist(), strict=True):
        odds = Counter()
        for error, _, p in groups[word]:
            odds[error] += p
        safe = [
            c for c in {correction, *odds} if all(c ^ e in balls[s] for e, s, _ in groups[word])
        ]
        assert correction in safe
        assert odds[correction] == max(odds[c] for c in safe)


def test_neither_rounding_nor_the_order_of_errors_matters():
    noise = qds.UniformNoise(p_data=0.03, p_meas=0.03, p_idle=0.003)
    circuit = qds.memory_circuit(plan_of("steane", "bch:1", True), noise, rounds=2)
    dem = circuit.detector_error_model(approximate_disjoint_errors=True).flattened()
    rng, other = np.random.default_rng(0), stim.DetectorErrorModel()
    for index in rng.permutation(len(dem)).tolist():
        if (line := dem[index]).type == "error":
            p = line.args_copy()[0] * (1 + 1e-13 * rng.normal())
            other.append("error", p, line.targets_copy())
        else:
            other.append(line)
    events = {"bit_packed_detection_event_data": sample(circuit, 20_000)[0]}
    a, b = (
        LOOKUP.compile_decoder_for_dem(dem=model).decode_shots_bit_packed(**events)
        for model in (dem, other)
    )
    assert np.array_equal(a, b)


@pytest.mark.parametrize(
    ("code", "sm", "message"),
    [
        ("golay", "repeat:9", "GB of tables for 3 faults.*use .*qds-sectors"),
        ("surface:9", "repeat:3", "GB of tables.*use .*qds-matching"),
        ("bb:144", "none", "at most 64 bits.*use qds-two-step"),
    ],
)
def test_what_is_too_large_is_refused(code, sm, message):
    circuit = qds.memory_circuit(plan_of(code, sm), noise_of(1e-3, 0), rounds=1, extraction="mpp")
    with pytest.raises(qds.InputError, match=message):
        LOOKUP.compile_decoder_for_dem(dem=circuit.detector_error_model())
