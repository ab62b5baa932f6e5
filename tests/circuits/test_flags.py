"""Flagged circuits keep the distance, as judged from the circuits alone."""

import json
from pathlib import Path

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import dem_errors, plan_of, random_code

import qds_stim as qds
from qds_stim.circuits import flag_search
from qds_stim.circuits.description import Description
from qds_stim.circuits.flag_search import choose_flags
from qds_stim.codes.distance import distance_of

ELEVEN = qds.StabilizerCode.from_paulis(
    "ZZZZZZIIIII XXXXXXIIIII IIIZXYYYYXZ IIIXYZZZZYX ZYXIIIZYXII "  # noqa: SIM905
    "XZYIIIXZYII IIIZYXXYZII IIIXZYZXYII XYZIIIZZZXY YZXIIIYYYZX".split()
)
NOISE = qds.CircuitNoise.from_p(1e-3)


@pytest.fixture
def fresh_search():
    """For a test that changes how the search works."""
    flag_search._choose_flags.cache_clear()
    yield
    flag_search._choose_flags.cache_clear()


def flagged(plan, noise=NOISE, rounds=1, **options):
    return qds.memory_circuit(plan, noise, rounds=rounds, extraction="flag", **options)


def has_silent_logical(circuit, most):
    """Whether up to most faults of a one-round memory leave a logical error and fire no flag.

    A wrong outcome does not count against them: only the sum of a stabilizer's detectors does,
    which is the syndrome at the end. The sets are met in the middle, by a hash of what they flip.
    """
    dem = circuit.detector_error_model()
    places = np.array(list(circuit.get_detector_coordinates().values()), int)
    last = set(places[places[:, 1] == 1, 0].tolist())
    chains, k = Description.from_dem(dem).chains, circuit.num_observables
    keys = np.random.default_rng(0).integers(1, 2 ** (62 - k), (len(chains), 99)) << k
    keys[:, 0] = [keys[chain, 0] * (chain in last) for chain in chains]
    hashes = keys[places[:, 0], places[:, 2]].tolist()
    effects = {0}
    for _, detectors, observables in dem_errors(dem):
        while detectors:
            observables ^= hashes[detectors.bit_length() - 1]
            detectors ^= 1 << detectors.bit_length() - 1
        effects.add(observables)
    singles, sums = np.array(sorted(effects)), [np.zeros(1, int)]
    for _ in range(most // 2):
        more = np.sort((sums[-1][:, None] ^ singles).ravel())
        sums.append(more[np.r_[True, more[1:] != more[:-1]]])
    half = sums[-1]
    if ((half[1:] ^ half[:-1]) >> k == 0).any():
        return True
    for single in singles if most % 2 else ():
        wanted = half ^ single
        nearest = half[np.searchsorted(half, wanted >> k << k) % len(half)]
        if (((nearest ^ wanted) >> k == 0) & (nearest != wanted)).any():
            return True
    return False


@pytest.mark.parametrize(
    ("code", "sm", "split", "distance", "most_flags", "bases"),
    [
        ("surface:5", "none", False, 5, 0, "XZ"),
        ("steane", "none", False, 3, 6, "XZ"),
        ("color:5", "none", False, 5, 18, "XZ"),
        ("color:5", "bch:2", True, 5, 38, "XZ"),
        ("golay", "none", False, 7, 88, "Z"),
        ("color:5", "bch:2", False, 5, 90, "XZ"),
        (ELEVEN, "none", False, 5, 24, [None]),
        ("bb:72", "none", False, 6, 0, "XZ"),
        ("five_qubit", "bch:2", False, 3, 12, [None]),
        ("bacon_shor:5", "none", False, 5, 0, "XZ"),
        ("toric:6", "none", False, 6, 0, "XZ"),
    ],
    ids=lambda value: getattr(value, "name", None),
)
def test_no_fewer_faults_than_the_distance_are_silent(code, sm, split, distance, most_flags, bases):
    code = qds.StabilizerCode.from_name(code) if isinstance(code, str) else code
    plan = qds.MeasurementPlan.from_name(code, sm, split_css=split)
    choice = choose_flags(plan)
    assert (choice.distance, choice.is_proved, choice.is_assumed) == (distance, True, False)
    assert sum(choice.flags) <= most_flags
    for basis in bases:
        assert not has_silent_logical(flagged(plan, basis=basis), distance - 1)


def test_that_check_finds_a_lower_distance():
    plan = plan_of("color:5", "none")
    assert has_silent_logical(flagged(plan, basis="Z"), 5)
    assert has_silent_logical(flagged(plan_of("steane", "none"), flag_distance=2), 2)
    lower = flagged(plan, basis="Z", flag_distance=3)
    assert [has_silent_logical(lower, most) for most in (2, 4)] == [False, True]
    assert sum(choose_flags(plan, 3).flags) < sum(choose_flags(plan).flags)


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.integers(6, 9), st.sampled_from(["none", "bch:1"]))
def test_random_codes_keep_their_distance(seed, n, sm):
    code = random_code(n, n - 1, seed)
    circuit = flagged(qds.MeasurementPlan.from_name(code, sm))
    assert not has_silent_logical(circuit, distance_of(code.checks, code.logicals) - 1)


@pytest.mark.usefixtures("fresh_search")
@pytest.mark.parametrize("is_searched", [False, True])
def test_the_other_proofs_keep_the_distance(monkeypatch, is_searched):
    """Without a table of every class, and then without any table."""
    monkeypatch.setattr("qds_stim.circuits.completions._MOST_DENSE_BITS", 0)
    monkeypatch.setattr("qds_stim.circuits.completions._MOST_ENTRIES", 10**6 * is_searched)
    monkeypatch.setattr(flag_search, "_WORK", 2 * 10**8)
    plan = qds.MeasurementPlan.from_name(ELEVEN, "none")
    assert choose_flags(plan).is_proved == is_searched
    assert not has_silent_logical(flagged(plan), 4)


@pytest.mark.parametrize(
    ("code", "sm", "noise", "options"),
    [
        ("steane", "repeat:2", NOISE, {}),
        ("steane", "bch:1", qds.StandardNoise.sd6(1e-3), {"basis": "X"}),
        ("five_qubit", "bch:1", qds.StandardNoise.si1000(1e-3), {}),
        ("five_qubit", "none", qds.Device.ion_chain(1e-3), {"max_ancillas": 3}),
        ("color:5", "none", qds.StandardNoise.si1000(1e-3), {"basis": "Z", "max_ancillas": 9}),
    ],
)
def test_stim_finds_no_lighter_error(code, sm, noise, options):
    plan = plan_of(code, sm)
    circuit = flagged(plan, noise, 2, **options)
    assert circuit.num_qubits <= plan.code.n + 1 + options.get("max_ancillas", 99)
    lightest = circuit.search_for_undetectable_logical_errors(
        dont_explore_detection_event_sets_with_size_above=4 if code == "color:5" else 99,
        dont_explore_edges_with_degree_above=4 if code == "color:5" else 99,
        dont_explore_edges_increasing_symptom_degree=False,
        canonicalize_circuit_errors=True,
    )
    assert len(lightest) == distance_of(plan.code.checks, plan.code.logicals)


def test_flags_are_detectors_that_no_one_postselects():
    plan = plan_of("steane", "bch:1", True)
    circuit = flagged(plan, qds.StandardNoise.sd6(1e-3), 3)
    described = Description.from_dem(circuit.detector_error_model())
    assert list(described.flags) == choose_flags(plan).flags
    places = [tuple(place) for place in circuit.get_detector_coordinates().values()]
    wanted = [
        (j, r, flag, 0)
        for r in range(3)
        for j, count in enumerate(described.flags)
        for flag in [*range(1, count + 1), 0]
    ]
    assert places[: len(wanted)] == wanted
    assert "qds_stim=3;" in str(circuit)
    assert "qds_stim=1;" in str(flagged(plan_of("surface:3", "none")))


def test_the_identity_light_stabilizers_signs_and_repeats():
    code = qds.StabilizerCode.from_paulis(["-XZZXI_", "IXZZX_", "XIXZZ_", "-ZXIXZ_", "-_____Y"])
    matrix = np.hstack([np.eye(5, dtype=int), [[0, 1, 1], *[[0, 0, 0]] * 3, [0, 0, 1]]])
    plan = qds.MeasurementPlan.from_generator_matrix(code, matrix)
    choice = choose_flags(plan)
    assert choice.flags[4:6] == [0, 0]
    assert choice.orders[6] == choice.orders[0]
    for noise in (qds.CircuitNoise.from_p(0), qds.StandardNoise.si1000(0)):
        circuit = flagged(plan, noise, 2)
        converter = circuit.compile_m2d_converter(skip_reference_sample=True)
        records = circuit.compile_sampler(seed=1).sample(16)
        assert not converter.convert(measurements=records, append_observables=True).any()


@pytest.mark.usefixtures("fresh_search")
def test_a_sweep_searches_once_and_names_the_distance(cli):
    flags = "--code steane --experiment memory memory_z --noise circuit sd6 --p 1e-3 2e-3"
    cli(f"generate {flags} --extraction flag --flag_distance 3 --out_dir c")
    names = [path.name for path in Path("c").iterdir()]
    assert len(names) == 8
    assert all(name.endswith("extraction=flag,verify=0,flag_distance=3.stim") for name in names)
    assert flag_search._choose_flags.cache_info().misses == 1


def test_describe_counts_what_the_circuit_has(cli):
    flags = "--code steane --sm bch:1 --extraction flag"
    (found,) = json.loads(cli(f"describe {flags} --json"))["flag_gadgets"]
    circuit = stim.Circuit(cli(f"generate {flags} --experiment memory --noise circuit --p 1e-3"))
    pairs = sum(len(op.target_groups()) for op in circuit if op.name == "DEPOLARIZE2")
    assert (found["gates"], found["ancillas"]) == (pairs, circuit.num_qubits - 8)
    assert found["flags"] == sum(c[2] > 0 for c in circuit.get_detector_coordinates().values())
    assert "keeps distance 3. That is proved for this code." in cli(f"describe {flags}")


@pytest.mark.usefixtures("fresh_search")
def test_a_distance_that_cannot_be_computed_is_given(monkeypatch):
    monkeypatch.setattr(flag_search, "distance_bounds", lambda *_: (2, 6))
    plan = plan_of("color:5", "none")
    with pytest.raises(qds.InputError, match=r"from 2 to 6 .* give it as --flag_distance"):
        flagged(plan)
    assert [choose_flags(plan, d).is_assumed for d in (5, 6)] == [False, True]


def test_codes_with_little_or_no_distance():
    for generators, flags in ((["ZZI", "IZZ"], 0), (["XXXX", "ZZZZ"], 2)):
        plan = qds.MeasurementPlan.from_name(qds.StabilizerCode.from_paulis(generators), "none")
        assert sum(choose_flags(plan).flags) == flags
    state = qds.StabilizerCode.from_paulis(["XXXX", "ZZII", "IZZI", "IIZZ"])
    plan = qds.MeasurementPlan.from_name(state, "none")
    with pytest.raises(qds.InputError, match="no logical qubit, so flags need a flag_distance"):
        choose_flags(plan)
    assert choose_flags(plan, 3).flags == [1, 0, 0, 0]


def test_a_large_code_gets_gadgets_that_are_safe_for_any():
    choice = choose_flags(plan_of("bb:144", "none"))
    assert (choice.distance, choice.is_proved, set(choice.flags)) == (12, False, {2})


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--extraction flag --flag_distance 4", "the distance of steane is 3, and no flags can"),
        ("--extraction flag --flag_distance 0", "flag_distance must be from 1"),
        ("--extraction bare --flag_distance 3", "flag_distance needs flags"),
        ("--extraction flag --cat_verification 1", "cat_verification needs cat states"),
        ("--extraction flag --max_ancillas 1", "needs 2 ancillas"),
    ],
)
def test_refusals(cli, flags, cause):
    line = f"generate --code steane --experiment memory --noise sd6 --p 1e-3 {flags}"
    assert cause in cli(line, refused=True)
