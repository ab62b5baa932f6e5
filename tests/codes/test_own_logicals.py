import json

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import noise_of, random_code

import qds_stim as qds
from qds_stim import InputError, StabilizerCode
from qds_stim.cli.main import main
from qds_stim.collection.sweep import labelled_code

FOUR = StabilizerCode.from_paulis(["XXXX", "ZZZZ"])
OWN = ("+IXIX", "+IIXX", "+IIZZ", "+IZIZ")
LX, LZ = [[0, 1, 0, 1], [0, 0, 1, 1]], [[0, 0, 1, 1], [0, 1, 0, 1]]
CODE_FILE = f"Hx = [[1, 1, 1, 1]]\nHz = [[1, 1, 1, 1]]\nLz = {LZ}\nLx = {LX}\n"


def circuit_of(code, experiment):
    plan, noise = qds.MeasurementPlan.from_name(code, "none"), noise_of(0.01, 0)
    if experiment == "single_shot":
        return qds.single_shot_circuit(plan, noise)
    return qds.memory_circuit(plan, noise, rounds=1, basis=experiment[7:].upper() or None)


def with_error(circuit, error):
    (noise,) = (str(part) for part in circuit if part.name == "DEPOLARIZE1")
    targets = " ".join(f"{'IXYZ'[error[q]]}{q}" for q in error.pauli_indices())
    return stim.Circuit(str(circuit).replace(noise, f"E(1) {targets}"))


@pytest.mark.parametrize("experiment", ["single_shot", "memory", "memory_x", "memory_z"])
@pytest.mark.parametrize("own", [OWN, ("-IXXI", "+IIXX", "+IZIZ", "-ZZII")], ids=["paired", "not"])
def test_decoded_bits_are_in_the_users_basis(own, experiment):
    circuit = circuit_of(FOUR.with_logicals(own), experiment)
    watched = {"memory_x": own[:2], "memory_z": own[2:]}.get(experiment, own)
    for error in map(stim.PauliString, ["XXII", "XIXI", "ZZII", "ZIZI", "YIIY"]):
        records = with_error(circuit, error).compile_sampler(seed=1).sample(3)
        bits = qds.decode_records(circuit, records, "qds-two-step").logicals[:, : len(watched)]
        assert bits.tolist() == [[not error.commutes(stim.PauliString(w)) for w in watched]] * 3


@settings(max_examples=20)
@given(st.integers(1, 4), st.integers(0, 999), st.booleans())
def test_any_basis_or_half_of_one_is_kept(l, seed, is_half):
    rng, code = np.random.default_rng(seed), random_code(6, l, seed)
    size = code.k * (2 - is_half)
    mixed = np.tril(rng.integers(2, size=(size, size)), -1) + np.eye(size, dtype=int)
    rows = (mixed @ code.logicals[:size] + rng.integers(2, size=(size, l)) @ code.checks) % 2
    own = code.with_logicals({"Lx": rows} if is_half else tuple(np.split(rows, 2)))
    assert np.array_equal(own.logicals[:size], rows)
    assert not is_half or np.array_equal(own.logical_actions, np.eye(2 * code.k))
    error = stim.PauliString("XYZIZX")
    sampler = with_error(circuit_of(own, "memory"), error).compile_detector_sampler(seed=1)
    flips = [not error.commutes(stim.PauliString(text)) for text in own.logical_operators]
    assert sampler.sample(8, separate_observables=True)[1].tolist() == [flips] * 8


@pytest.mark.parametrize(
    "text",
    [
        CODE_FILE,
        "\n".join(OWN),
        "IIZZ\nIXIX\nIZIZ\nIIXX",
        "logical Z:\nZ2 Z3\nZ1 Z3\nlogical X:\nX1 X3\nX2 X3",
        json.dumps({"checks": ["XXXX", "ZZZZ"], "logicals": {"X": [[1, 3], [2, 3]], "Z": LZ}}),
        "# [Z|X]\n0000|0101\n0000|0011\n0011|0000\n0101|0000",
    ],
)
def test_files_of_logicals(text, tmp_path):
    (path := tmp_path / "mine.txt").write_text(text)
    assert FOUR.with_logicals(path).logical_operators == OWN


def test_pairs_halves_and_python_values(tmp_path):
    np.save(lx := tmp_path / "lx.npy", LX)
    np.savetxt(lz := tmp_path / "lz.txt", LZ)
    matrix = FOUR.with_logicals(OWN).logicals
    for value in (f"{lz},{lx}", (LX, LZ), [np.array(LX), OWN[2:]], matrix, matrix.tolist()):
        assert FOUR.with_logicals(value).logical_operators == OWN
    half = FOUR.with_logicals(lz)
    assert half.logical_operators[2:] == OWN[2:]
    assert set("".join(half.logical_operators[:2])) == set("+IX")
    five = StabilizerCode.from_name("five_qubit", logicals={"Lx": "-ZXZII", "Lz": "ZZZZZ"})
    assert five.logical_operators == ("-ZXZII", "+ZZZZZ")


def test_logicals_count_qubits_as_their_code_does(tmp_path):
    text = "n = 4\nstabilizers:\nX1 X2 X3 X4\nZ1 Z2 Z3 Z4\nlogicals:\nZ1 Z2\nZ1 Z3"
    (path := tmp_path / "code.txt").write_text(text)
    assert StabilizerCode.from_file(path, logicals=path).logical_operators[2:] == ("+ZZII", "+ZIZI")


@pytest.mark.parametrize(
    ("logicals", "message"),
    [
        (["IXIX", "XIII"], "row 2: XIII anticommutes with the stabilizer ZZZZ"),
        (["IXIX", "XXXX"], "row 2: XXXX is a stabilizer"),
        (["IXIX", "XIXI"], "row 2: XIXI is a product of stabilizers and earlier"),
        (OWN[:3], "holds 3 logical operators, but a code with k = 2 needs 2 X and 2 Z"),
        ((LX[:1], LZ[:1]), "holds 1 X and 1 Z"),
        (["IXIX", "IIZZ"], "IXIX anticommutes with the operator IIZZ, so give all 4"),
        (["XXI"], "has 3 qubits, but the code has 4"),
        (np.array(LX), "does not say whether its rows are X or Z"),
        (np.ones((2, 5)), "has 5 columns"),
        ({"Hx": LX}, "needs logical operators, under labels such as Lx and Lz, but has 'Hx'"),
        ("lost.txt", "'lost.txt': it is not a file"),
    ],
)
def test_bad_logicals(logicals, message):
    with pytest.raises(InputError, match=message):
        FOUR.with_logicals(logicals)


def test_logicals_must_be_bare_and_suit_the_basis():
    with pytest.raises(InputError, match=r"gauge operator ZZIIIIIII, so it is no bare"):
        StabilizerCode.from_name("bacon_shor:3", logicals=["XIIIXIIIX"])
    with pytest.raises(InputError, match="memory_z needs logical operators that are all X or"):
        circuit_of(StabilizerCode.from_name("steane", logicals=["Y" * 7]), "memory_z")


def test_a_files_logicals_are_used_only_when_asked_for(tmp_path, capsys):
    (path := tmp_path / "four.txt").write_text(CODE_FILE)
    code, plain = labelled_code(str(path))
    assert circuit_of(code, "memory") == circuit_of(FOUR, "memory")
    assert labelled_code(str(path), logicals=str(path))[1].keys() - plain.keys() == {"logicals"}
    main(["describe", "--code", str(path)])
    text = capsys.readouterr().out
    assert "The file has logical operators of its own" in text
    assert "Its distance is 2." in text
    assert all(operator in text for operator in FOUR.logical_operators)
    main(["describe", "--code", str(path), "--logicals", str(path), "--json"])
    assert json.loads(capsys.readouterr().out)["logicals"] == list(OWN)
