import itertools
from functools import cache

import numpy as np
import pytest
import stim
from oracles import dem_errors, plan_of

import qds_stim as qds
from qds_stim.circuits.description import Description
from qds_stim.circuits.interleaving import interleaved_layers

SD6 = qds.StandardNoise.sd6(1e-3)


@cache
def given_plan(name):
    return plan_of(name, "given")


def memory(plan, noise=SD6, rounds=3, **options):
    return qds.memory_circuit(plan, noise, rounds=rounds, extraction="bare", **options)


def assert_measures_the_plan(circuit, plan):
    """Without noise every detector is 0, and an error before the rounds flips just its checks."""
    circuit.detector_error_model()
    error = stim.PauliString(plan.code.n)
    error[0], error[plan.code.n - 1] = "Y", "X"
    parts = list(circuit.without_noise().flattened())
    start = next(i for i, part in enumerate(parts) if part.name == "R")
    lines = [*map(str, parts[:start]), f"E(1) Y0 X{plan.code.n - 1}", *map(str, parts[start:])]
    fired = stim.Circuit("\n".join(lines)).compile_detector_sampler(seed=1).sample(4)
    word = [not error.commutes(stim.PauliString(text)) for text in plan.stabilizers]
    assert fired[:, : len(word)].tolist() == [word] * 4
    assert not fired[:, len(word) :].any()


@pytest.mark.parametrize(
    ("name", "layers", "steps"), [("bb:72", 7, 10), ("bb:30", 5, 9), ("toric:4", 4, 8)]
)
def test_the_published_depth(name, layers, steps):
    circuit = memory(plan := given_plan(name))
    (body,) = (part.body_copy() for part in circuit if isinstance(part, stim.CircuitRepeatBlock))
    assert (sum(part.name == "CX" for part in body), body.num_ticks) == (layers, steps)
    assert_measures_the_plan(circuit, plan)
    assert not Description.from_dem(circuit.detector_error_model()).in_plan_order


@pytest.mark.parametrize("basis", ["X", "Z"])
def test_the_toric_code_keeps_its_distance(basis):
    assert len(memory(given_plan("toric:4"), basis=basis).shortest_graphlike_error()) == 4


def test_the_chosen_schedule_keeps_the_distance_of_bb_30():
    """Many of its schedules have distance 4. Then two pairs of faults would fire alike."""
    plan = given_plan("bb:30")
    dem = memory(plan, rounds=2, basis="Z").detector_error_model()
    places = dem.get_detector_coordinates()
    z_checks = sum(1 << index for index, place in places.items() if place[0] >= 15)
    faults = {(0, 0), *((fired & z_checks, flips) for _, fired, flips in dem_errors(dem))}
    pairs = {(a ^ c, b ^ d) for (a, b), (c, d) in itertools.combinations(faults, 2)}
    assert len(pairs | {(0, 0)}) == len({fired for fired, _ in pairs} | {0})


def test_a_code_that_is_not_css_and_has_signs():
    cyclic = ["-" + "XZZXI"[i:] + "XZZXI"[:i] for i in range(4)]
    plan = qds.MeasurementPlan.from_name(
        qds.StabilizerCode.from_paulis([*cyclic, "IXZZX"]), "given"
    )
    assert interleaved_layers(plan)
    assert_measures_the_plan(memory(plan, qds.StandardNoise.si1000(1e-3)), plan)


def test_the_symmetry_is_found_in_a_matrix_with_its_rows_in_any_order():
    rows = np.random.default_rng(1).permutation(given_plan("toric:4").checks)
    by_cell = rows.reshape(-1, 2, 2, 16).transpose(0, 1, 3, 2).reshape(rows.shape)
    plan = qds.MeasurementPlan.from_name(qds.StabilizerCode.from_matrix(by_cell), "given")
    assert max(layer for gates in interleaved_layers(plan) for layer, _, _ in gates) == 3
    assert_measures_the_plan(memory(plan), plan)


def test_other_circuits_keep_the_plans_order(tmp_path):
    toric = given_plan("toric:4")
    toric.to_file(tmp_path / "given.txt")
    from_file = qds.MeasurementPlan.from_file(toric.code, tmp_path / "given.txt")
    for circuit in (memory(from_file), memory(toric, max_ancillas=8), memory(given_plan("steane"))):
        assert Description.from_dem(circuit.detector_error_model()).in_plan_order
