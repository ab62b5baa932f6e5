import json

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import all_words, exact_rate, noise_of, plan_of
from scipy.stats import binom

import qds_stim as qds
from qds_stim import InputError, StabilizerCode
from qds_stim.circuits.description import Description
from qds_stim.cli.main import main
from qds_stim.codes.distance import distance_of
from qds_stim.collection.sweep import labelled_code
from qds_stim.tolerance.tolerated_faults import tolerated_faults

BACON_SHOR = StabilizerCode.from_name("bacon_shor:3")
PAIRS = np.array([[1, 1, 0], [0, 1, 1]])
GX, GZ = np.kron(PAIRS, np.eye(3, dtype=int)), np.kron(np.eye(3, dtype=int), PAIRS)
LINES = ["".join(("I" + p)[b] for b in row) for p, rows in (("X", GX), ("Z", GZ)) for row in rows]


@pytest.mark.parametrize("decoder", ["qds-two-step", "qds-exact", "qds-sectors", "qds-matching"])
@pytest.mark.parametrize(("d", "basis"), [(3, "X"), (5, "Z")])
def test_bacon_shor_fails_as_a_repetition_code_of_its_lines(d, basis, decoder):
    plan = plan_of(f"bacon_shor:{d}", "none")
    circuit = qds.memory_circuit(plan, noise_of(0.03, 0), rounds=1, basis=basis)
    line_is_odd = (1 - (1 - 2 * 0.02) ** d) / 2
    assert exact_rate(circuit, decoder) == pytest.approx(binom.sf(d // 2, d, line_is_odd))


@pytest.mark.parametrize("experiment", ["single_shot", "memory"])
def test_gauge_errors_flip_nothing(experiment):
    plan, noise = plan_of("bacon_shor:3", "bch:1"), noise_of(0.01, 0)
    if experiment == "memory":
        circuit = qds.memory_circuit(plan, noise, rounds=1)
    else:
        circuit = qds.single_shot_circuit(plan, noise)
    assert Description.from_dem(circuit.detector_error_model()).gauge_qubits == 4
    assert "qds_stim=3;" in str(circuit)
    for error, harms in [("X0 X3", 0), ("Z4 Z5", 0), ("Y0 X3 Z1", 0), ("X0 X4 X8", 1)]:
        text = str(circuit).replace("DEPOLARIZE1(0.01) 0 1 2 3 4 5 6 7 8", f"E(0.1) {error}")
        assert stim.Circuit(text).detector_error_model().num_errors == harms


@settings(max_examples=25)
@given(st.integers(0, 999), st.integers(1, 3), st.integers(1, 2))
def test_any_gauge_group_agrees_with_brute_force(seed, l, r):
    rng, n, circuit = np.random.default_rng(seed), 6, stim.Circuit("I 5")
    for a, b in (rng.permutation(n)[:2] for _ in range(40)):
        circuit += stim.Circuit(f"{rng.choice(['H', 'S', 'SQRT_X'])} {a}\nCX {a} {b}")
    x2x, x2z, z2x, z2z, _, _ = circuit.to_tableau().to_numpy()
    rows = np.vstack([np.hstack([z2x, z2z])[: l + r], np.hstack([x2x, x2z])[l : l + r]]).astype(int)
    rows = (np.tril(rng.integers(2, size=(len(rows),) * 2), -1) @ rows[::-1] + rows[::-1]) % 2
    code = StabilizerCode.from_matrix(rows, gauge=True)
    assert (code.l, code.gauge_qubits, code.k) == (l, r, n - l - r)

    group = all_words(len(rows)) @ rows % 2
    centre = group[~(np.roll(group, n, 1) @ rows.T % 2).any(axis=1)]
    assert {*map(tuple, all_words(l) @ code.checks % 2)} == {*map(tuple, centre)}
    assert not (np.roll(code.logicals, n, 1) @ rows.T % 2).any()
    errors, powers = all_words(2 * n), 2 ** np.arange(2 * n)
    is_unseen = ~(np.roll(errors, n, 1) @ centre.T % 2).any(axis=1)
    harmful = errors[is_unseen & ~np.isin(errors @ powers, group @ powers)]
    assert distance_of(code.checks, code.logicals) == (harmful[:, :n] | harmful[:, n:]).sum(1).min()


def test_the_stabilizers_alone_are_another_code():
    alone = StabilizerCode.from_paulis(BACON_SHOR.generators)
    assert (alone.k, distance_of(alone.checks, alone.logicals)) == (5, 2)
    assert tolerated_faults(qds.MeasurementPlan.repeat(alone, copies=3)).faults == 0
    assert tolerated_faults(qds.MeasurementPlan.repeat(BACON_SHOR, copies=3)).faults == 1


@pytest.mark.parametrize(
    "text",
    [
        "# [[9,1,3]]\n" + "\n".join(LINES),
        json.dumps({"k": 1, "Gx": GX.tolist(), "Gz": GZ.tolist()}),
        json.dumps({"stabilizers": BACON_SHOR.generators, "gauge_operators": LINES}),
        "\n".join(["stabilizers:", *BACON_SHOR.generators, "gauge:", *LINES]),
        "\n".join(" ".join(map(str, row)) for row in np.block([[GX, 0 * GX], [0 * GZ, GZ]])),
    ],
)
def test_files_of_gauge_operators(text, tmp_path):
    (path := tmp_path / "code.txt").write_text(text)
    code = StabilizerCode.from_file(path, gauge=True)
    assert (code.generators, code.k) == (
        ("+XXXXXXIII", "+IIIXXXXXX", "+ZZIZZIZZI", "+IZZIZZIZZ"),
        1,
    )
    with pytest.raises(InputError, match="add --gauge"):
        StabilizerCode.from_file(path)


def test_a_stabilizer_has_the_sign_of_its_gauge_operators():
    code = StabilizerCode.from_paulis(["-XIXI", "IXIX", "ZZII", "IIZZ"], gauge=True)
    assert code.generators == ("-XXXX", "+ZZZZ")
    with pytest.raises(InputError, match="row 4: -XXXX is minus a product"):
        StabilizerCode.from_paulis(["XIXI", "ZZII", "XXXX", "-XXXX"], gauge=True)


def test_the_gauge_reaches_the_metadata_and_describe(tmp_path, capsys):
    (path := tmp_path / "code.txt").write_text("\n".join(BACON_SHOR.generators))
    without = labelled_code(str(path))[1]
    path.write_text("\n".join(LINES))
    assert labelled_code(str(path), gauge=True)[1] != without
    main(["describe", "--code", str(path), "--gauge", "--json"])
    found = json.loads(capsys.readouterr().out)
    assert [found[key] for key in ("n", "k", "gauge_qubits", "distance")] == [9, 1, 4, 3]
