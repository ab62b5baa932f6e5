import hashlib
import itertools
import math
from collections import defaultdict
from functools import reduce
from operator import xor

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import count_errors, dem_errors, is_plausible, plan_of, predict, sample

import qds_stim as qds
from qds_stim.circuits.cats import PREPARATIONS, cat_recipe
from qds_stim.circuits.redrawn_cats import accepted_errors, cancelling_sets, error_lines
from qds_stim.error_models.postselection import postselection_mask

TREE_WEIGHTS = [*range(1, 129), 256]


def noisy(recipe, reset, gate=None, readout=None):
    texts = {
        "RX": f"RX _\nZ_ERROR({reset}) _",
        "R": f"R _\nX_ERROR({reset}) _",
        "CX": f"CX _\nDEPOLARIZE2({gate or reset}) _",
        "CHECK": f"M({readout or reset}) _\nDETECTOR rec[-1]",
    }
    lines = [texts[name].replace(" _", f" {' '.join(map(str, q))}") for name, *q in recipe.steps]
    return stim.Circuit("\n".join(lines))


def read_out(circuit, weight):
    """Observable q - 1 says whether qubit q differs from qubit 0, and the last is the phase."""
    products = [f"Z0*Z{q}" for q in range(1, weight)] + ["*".join(f"X{q}" for q in range(weight))]
    ending = [f"MPP {p}\nOBSERVABLE_INCLUDE({i}) rec[-1]" for i, p in enumerate(products)]
    return circuit + stim.Circuit("\n".join(ending))


def redrawn(recipe, verification, *rates):
    return accepted_errors(noisy(recipe, *rates), range(recipe.weight), verification)


def size(error, weight):
    flips = (error % 2 ** (weight - 1)).bit_count()
    return min(flips, weight - flips)


def single_faults(recipe):
    """The checks and the qubits that each fault flips, found by going through it backwards."""
    weight = recipe.weight
    effect = [1 << q if q < weight else 0 for q in range(recipe.qubits)]
    found, check = set(), 1 << weight + recipe.checks
    for name, *qubits in reversed(recipe.steps):
        found |= {effect[q] for q in qubits}
        if name == "CX":
            effect[qubits[0]] ^= effect[qubits[1]]
        elif name == "CHECK":
            check //= 2
            effect[qubits[0]] ^= check
        found |= {effect[q] for q in qubits}
        if name in ("R", "RX"):
            effect[qubits[0]] = 0
    everything = 2**weight - 1
    return {(e >> weight, (e & everything ^ everything * (e & 1)) >> 1) for e in found} - {(0, 0)}


def withstands(recipe, faults):
    """Whether every s <= faults that pass the checks leave weight at most s.

    A set passes if its two halves fire the same checks. Faults that fire none add to the weight
    one by one, so it is enough to try them alone.
    """
    singles = single_faults(recipe)
    if faults and any(size(e, recipe.weight) > 1 for checks, e in singles if not checks):
        return False
    caught = [fault for fault in singles if fault[0]]
    ones, twos = defaultdict(list), defaultdict(list)
    for checks, error in caught:
        ones[checks].append(error)
    for (c, e), (d, f) in itertools.combinations(caught if faults > 2 else [], 2):
        if faults > 3 or c ^ d in ones:
            twos[c ^ d].append(e ^ f)
    halves = {
        2: (pair for alike in ones.values() for pair in itertools.combinations(alike, 2)),
        3: (
            pair for c, alike in ones.items() for pair in itertools.product(alike, twos.get(c, []))
        ),
        4: (pair for alike in twos.values() for pair in itertools.combinations(alike, 2)),
    }
    return all(size(e ^ f, recipe.weight) <= s for s in range(2, faults + 1) for e, f in halves[s])


@pytest.mark.parametrize("preparation", PREPARATIONS)
@pytest.mark.parametrize("verification", range(5))
def test_recipes_make_cats_and_stim_finds_the_same_faults(preparation, verification):
    for weight in (1, 2, 4, 7, 13, 32):
        recipe = cat_recipe(weight, verification, preparation)
        circuit = read_out(noisy(recipe, 0.1), weight)
        assert not circuit.reference_sample().any()
        faults = dem_errors(circuit.detector_error_model())
        assert {(d, o % 2 ** (weight - 1)) for _, d, o in faults} - {(0, 0)} == single_faults(
            recipe
        )


@pytest.mark.parametrize(("verification", "heaviest"), [(1, 128), (2, 128), (3, 32), (4, 14)])
def test_chains_withstand_their_faults(verification, heaviest):
    for weight in range(1, heaviest + 1):
        assert withstands(cat_recipe(weight, verification, "chain"), verification)


@pytest.mark.parametrize("verification", [1, 2, 3, 4])
def test_trees_withstand_their_faults_with_few_gates_and_layers(verification):
    for weight in TREE_WEIGHTS:
        recipe = cat_recipe(weight, verification, "tree")
        assert withstands(recipe, verification)
        assert recipe.cnots <= min(2 * weight + 1, 3 * weight - 2)
        assert recipe.depth <= 2.7 * math.log2(weight)


@pytest.mark.parametrize("preparation", PREPARATIONS)
@pytest.mark.parametrize("verification", [0, 1, 2, 3])
def test_one_more_fault_can_get_through(preparation, verification):
    assert not withstands(cat_recipe(12, verification, preparation), verification + 1)


def test_trees_have_the_fewest_cnots_known():
    spidercat = {8: [13, 15], 12: [17, 21], 16: [23, 29], 24: [33, 41]}  # arXiv:2603.05391
    assert {w: [cat_recipe(w, v, "tree").cnots for v in (2, 3)] for w in spidercat} == spidercat


def digest(value):
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


def test_the_wiring_of_trees_never_changes():
    steps = [cat_recipe(w, v, "tree").steps for w in TREE_WEIGHTS for v in range(5)]
    assert digest(steps) == "220b5ce3f75e4ba6"


def test_redrawn_chains_keep_their_released_digits():
    lines = [
        error_lines(redrawn(cat_recipe(w, v, "chain"), v, 1e-3, 2e-3, 3e-3), range(w))
        for w in (4, 5, 6, 7, 12, 32)
        for v in (1, 2)
    ]
    assert digest(lines) == "d346cb27d9e03ab2"


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.sets(st.integers(1, 63), max_size=12), st.integers(3, 5))
def test_cancelling_sets_match_brute_force(patterns, most):
    sets = (s for n in range(3, most + 1) for s in itertools.combinations(sorted(patterns), n))
    assert cancelling_sets(patterns, most) == sorted(s for s in sets if not reduce(xor, s))


def exactly_accepted(recipe, p):
    """Follows the whole distribution of X on each qubit, and of the phase, without Stim."""
    phase = 1 << recipe.qubits
    index = np.arange(2 * phase)
    state, in_cat = (index == 0).astype(float), set()
    for name, *qubits in recipe.steps:
        first, last = 1 << qubits[0], 1 << qubits[-1]
        if name == "CX":
            state = state[index ^ np.where(index & first, last, 0)]
            in_cat ^= {last} if first in in_cat else set()
            flips = [x | z for x in (0, first, last, first | last) for z in (0, phase)]
            state = (1 - 16 * p / 15) * state + 2 * p / 15 * sum(state[index ^ f] for f in flips)
        else:
            in_cat |= {first} if name == "RX" else set()
            state = (1 - p) * state + p * state[index ^ (phase if name == "RX" else first)]
        if name == "CHECK":
            state[index & first > 0] = 0
    flips = index % 2**recipe.weight
    flips = np.where(flips & 1, flips ^ (2**recipe.weight - 1), flips)
    errors = flips >> 1 | index // phase << recipe.weight - 1
    return np.bincount(errors, state) / state.sum()


def distribution(errors, weight):
    index = np.arange(2**weight)
    state = (index == 0).astype(float)
    for error, p in errors.items():
        state = (1 - p) * state + p * state[index ^ error]
    return state


def load(recipe, p):
    faults = list(dem_errors(read_out(noisy(recipe, p), recipe.weight).detector_error_model()))
    return max(sum(q for q, d, _ in faults if d >> check & 1) for check in range(recipe.checks))


SMALL_CATS = [(4, 1), (10, 1), (6, 2), (10, 2), (8, 3), (10, 3), (10, 4)]


@pytest.mark.parametrize("preparation", PREPARATIONS)
@pytest.mark.parametrize(("weight", "verification"), SMALL_CATS)
def test_redrawn_errors_have_their_true_order(preparation, weight, verification):
    recipe, p = cat_recipe(weight, verification, preparation), 1e-9
    exact = exactly_accepted(recipe, p)
    ours = distribution(redrawn(recipe, verification, p), weight)
    true_order = np.round(np.log(exact) / np.log(p))
    low = true_order <= max(3, verification + 1)
    assert ours[low] == pytest.approx(exact[low], rel=1e-5, abs=0)
    assert (ours <= 20 * exact).all()  # far less than the 1 / p of a lower order


@pytest.mark.parametrize("preparation", PREPARATIONS)
@pytest.mark.parametrize(("weight", "verification"), SMALL_CATS)
def test_redrawn_cats_are_as_accurate_as_stated(preparation, weight, verification):
    recipe = cat_recipe(weight, verification, preparation)
    heavy = np.array([size(error, weight) > verification for error in range(2**weight)])
    for p in (1e-3, 0.245e-3 / load(recipe, 1e-3)):  # the second is at the limit
        exact = exactly_accepted(recipe, p)
        ours = distribution(redrawn(recipe, verification, p), weight)
        assert abs(ours - exact).sum() / 2 < recipe.checks * load(recipe, p) ** 4 / 5
        assert ours[heavy].sum() == pytest.approx(
            exact[heavy].sum(), rel=1.5 * load(recipe, p), abs=0
        )


def sampled_sizes(circuit, weight, shots, seed):
    """How many accepted shots have X on 0, 1, ..., 5 or more qubits, without and with a Z."""
    events, errors = sample(read_out(circuit, weight), shots, seed)
    errors = errors[~events.any(axis=1)]
    phase = errors[:, -1] >> (weight - 1) % 8
    flips = np.bitwise_count(errors).sum(axis=1, dtype=int) - phase
    return np.bincount(2 * np.minimum(np.minimum(flips, weight - flips), 5) + phase, minlength=12)


@pytest.mark.parametrize(
    ("preparation", "weight", "verification", "p"),
    [
        ("chain", 32, 1, 4e-3),
        ("chain", 32, 3, 4e-3),
        ("chain", 128, 2, 1e-3),
        ("tree", 32, 3, 1e-2),
        ("tree", 128, 2, 4e-3),
    ],
)
def test_large_redrawn_cats_match_postselection(preparation, weight, verification, p):
    recipe = cat_recipe(weight, verification, preparation)
    lines = error_lines(redrawn(recipe, verification, p), range(weight))
    perfect = noisy(cat_recipe(weight, 0, "tree"), 0)
    ours = sampled_sizes(perfect + stim.Circuit("\n".join(lines)), weight, 200_000, 1)
    kept = sampled_sizes(noisy(recipe, p), weight, 400_000, 2)
    for a, b in zip(ours.tolist(), kept.tolist(), strict=True):
        assert not a + b or is_plausible(a, a + b, ours.sum() / (ours.sum() + kept.sum()))


def test_a_cat_may_sit_on_any_qubits_and_use_any_gates():
    recipe, qubits = cat_recipe(6, 2, "tree"), [9, 3, 12, 0, 5, 7, 1, 2]
    moved = stim.Circuit()
    for op in noisy(recipe, 0.01):
        targets = [qubits[t.value] if t.is_qubit_target else t for t in op.targets_copy()]
        if op.name == "CX":
            moved += stim.Circuit("H {1}\nCZ {0} {1}\nH {1}".format(*targets))
        else:
            moved.append(op.name, targets, op.gate_args_copy())
    errors = accepted_errors(moved, qubits[:6], 2)
    assert dict(errors) == pytest.approx(dict(redrawn(recipe, 2, 0.01)), rel=1e-12)
    assert error_lines({0b100010: 0.25, 0b011110: 0.5}, qubits[:6]) == [
        "E[accepted cat](0.25) X12 Z9",
        "E[accepted cat](0.5) X9 X3",
    ]


def test_a_fully_dephased_cat_can_be_redrawn():
    circuit = noisy(cat_recipe(4, 1, "chain"), 0) + stim.Circuit("Z_ERROR(0.5) 2")
    assert accepted_errors(circuit, range(4), 1) == {0b1000: 0.5}
    with pytest.raises(qds.InputError, match=r"above 0\.5"):
        accepted_errors(noisy(cat_recipe(4, 0, "chain"), 0.9), range(4), 0)


def test_redrawing_and_postselecting_give_the_same_rate():
    plan, noise = plan_of("steane", "bch:3"), qds.CircuitNoise.from_p(2e-3)
    checked, again = (
        qds.memory_circuit(plan, noise, rounds=2, extraction=e) for e in ("cat", "cat-redrawn")
    )
    events, observables = sample(checked, 200_000)
    kept = ~(events & postselection_mask(checked)).any(axis=1)
    errors = (predict(checked, "qds-two-step", events[kept]) != observables[kept]).sum()
    assert is_plausible(errors, int(kept.sum()), count_errors(again, "qds-two-step", 10**6) / 10**6)


@pytest.mark.parametrize("preparation", PREPARATIONS)
@pytest.mark.parametrize(("code", "split"), [("golay", True), ("surface:7", False)])
def test_distance_7_plans_can_be_redrawn_at_usual_rates(code, split, preparation):
    circuit = qds.memory_circuit(
        plan_of(code, "bch:3", split),
        qds.CircuitNoise.from_p(1e-3),
        rounds=1,
        extraction="cat-redrawn",
        cat_verification=3,
        cat_preparation=preparation,
    )
    assert postselection_mask(circuit) is None
    assert 0 < circuit.detector_error_model().num_errors < 50_000


@pytest.mark.parametrize("verification", [1, 2])
def test_chains_can_be_redrawn_while_weight_times_p_is_a_tenth(verification):
    for weight in range(4, 33):
        assert redrawn(cat_recipe(weight, verification, "chain"), verification, 0.1 / weight)


@pytest.mark.parametrize(
    ("weight", "verification", "preparation", "p", "message"),
    [
        (6, 1, "chain", 0.05, "accurate only while"),
        (257, 2, "chain", 1e-6, "Redrawn cats are limited to weight 256"),
        (150, 1, "chain", 1e-6, "use cat_preparation tree"),
        (257, 2, "tree", 1e-6, "tree cats are limited to weight 256"),
        (6, 1, "ladder", 1e-6, "one of chain, tree, not 'ladder'"),
    ],
)
def test_what_cannot_be_done_well_is_refused(weight, verification, preparation, p, message):
    with pytest.raises(qds.InputError, match=message):
        redrawn(cat_recipe(weight, verification, preparation), verification, p)
