import itertools
from functools import cache

import numpy as np
import pytest
import stim
from oracles import dem_errors, plan_of

import qds_stim as qds
from qds_stim.circuits.description import Description
from qds_stim.circuits.interleaving import interleaved_layers
from qds_stim.circuits.round_cost import round_cost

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
    assert round_cost(plan, SD6, "bare").gate_layers == layers
    assert_measures_the_plan(circuit, plan)
    assert not Description.from_dem(circuit.detector_error_model()).in_plan_order


@pytest.mark.parametrize("basis", ["X", "Z"])
def test_the_toric_code_keeps_its_distance(basis):
    assert len(memory(given_plan("toric:4"), basis=basis).shortest_graphlike_error()) == 4


def distance_up_to_six(plan, basis, rounds):
    """The fewest faults that flip an observable and no detector of the basis, or 6 if more."""
    dem = memory(plan, rounds=rounds, basis=basis).detector_error_model()
    places = dem.get_detector_coordinates().items()
    is_own = [basis in stabilizer for stabilizer in plan.stabilizers]
    own = sum(1 << index for index, place in places if is_own[int(place[0])])
    faults = {(fired & own, flips) for _, fired, flips in dem_errors(dem)} | {(0, 0)}
    pairs = {}
    for (a, x), (b, y) in itertools.combinations_with_replacement(faults, 2):
        if pairs.setdefault(a ^ b, x ^ y) != x ^ y:
            return "at most 4"
    # Each detector that part of such a set fires is fired by another of its faults too.
    firing = {1 << i: [f for f in faults if f[0] >> i & 1] for i in range(dem.num_detectors)}
    for _ in range(2):
        faults = {(a ^ b, x ^ y) for a, x in faults if a for b, y in firing[a & -a]}
    return 5 if any(pairs.get(a, x) != x for a, x in faults) else 6


@pytest.mark.parametrize(("name", "basis", "distance"), [("bb:30", "X", 5), ("bb:72", "Z", 6)])
def test_the_chosen_schedule_keeps_the_distance(name, basis, distance):
    """Some of the shallowest schedules of each code lose one."""
    assert distance_up_to_six(given_plan(name), basis, rounds=2) == distance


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
