"""Codes from Python objects, and from the value of --code."""

import itertools

import galois
import numpy as np
import pytest
import scipy.sparse
import stim

from qds_stim.code_files.pauli_text import pauli_rows
from qds_stim.codes.stabilizer_code import StabilizerCode, load_code
from qds_stim.errors import InputError


def test_paulis():
    paulis = ["+XXI", "zz_", stim.PauliString("-IIZ"), stim.PauliString("+IIX"), "-Y1"]
    assert StabilizerCode.from_paulis(iter(paulis[:3])).generators == ("+XXI", "+ZZI", "-IIZ")
    rows, signed = pauli_rows(paulis, "plan", num_qubits=3)
    assert signed.tolist() == [True, False, True, False, True]
    assert rows.show(4) == "-IYI"


@pytest.mark.parametrize(
    ("paulis", "message"),
    [
        ("XX", "must be a list of Pauli strings, not str"),
        (None, "must be a list of Pauli strings, not NoneType"),
        ([], "at least one"),
        (["XX", 3], "row 2 must be a str or stim.PauliString, not int"),
        ([stim.PauliString("iXX")], "row 1: .*imaginary sign"),
        (["+iXX"], "row 1: .*imaginary sign"),
        (["X1*X2"], "never names qubit 0"),
        (itertools.repeat("XX"), "limit of 16,384"),
    ],
)
def test_bad_paulis(paulis, message):
    with pytest.raises(InputError, match=message):
        StabilizerCode.from_paulis(paulis)


@pytest.mark.parametrize(
    "kind", [list, np.array, galois.GF2, scipy.sparse.csr_array, scipy.sparse.lil_matrix]
)
def test_matrices(kind):
    code = StabilizerCode.from_css(kind([[1, 1, 1]]), kind([[1, 1, 0], [0, 1, 1]]))
    assert code.generators == ("+XXX", "+ZZI", "+IZZ")
    assert StabilizerCode.from_matrix(kind([[1, 1, 0, 0, 1, 1]])).generators == ("+XYZ",)


@pytest.mark.parametrize("nothing", [[], np.zeros((0, 2), int)])
def test_css_code_with_one_kind_of_check(nothing):
    assert StabilizerCode.from_css(nothing, [[1, 1]]).generators == ("+ZZ",)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[1, 2]], "only the numbers 0 and 1"),
        ([[1, 0], [1]], "rows of equal length"),
        ([1, 0], "2 dimensions"),
        (None, "only the numbers 0 and 1"),
        ([[1, 0, 1]], "odd number of columns"),
        ([[1, 0], [0, 1]], "rows 1 and 2: X and Z anticommute"),
        (scipy.sparse.coo_array(([1, 1], ([0, 0], [0, 0])), (1, 2)), "only the numbers 0 and 1"),
        (scipy.sparse.coo_array((10**9, 10**9)), "limit of 16,384"),
        (np.broadcast_to(0, (2, 10**9)), "limit of 8,192"),
        ([[0] * 10**5] * 10**4, "limit of 8,192"),
    ],
)
def test_bad_matrices(matrix, message):
    with pytest.raises(InputError, match=f"^matrix.*{message}"):
        StabilizerCode.from_matrix(matrix)


def test_qldpc_codes():
    import qldpc  # slow to load

    steane = StabilizerCode.from_qldpc(qldpc.codes.SteaneCode())
    assert (steane.name, steane.n, steane.k, steane.is_css) == ("SteaneCode", 7, 1, True)
    mixed = qldpc.codes.QuditCode.from_strings(["X Z I", "Z X Y"])
    assert StabilizerCode.from_qldpc(mixed).generators == ("+XZI", "+ZXY")
    with pytest.raises(InputError, match="no stabilizer to measure"):
        StabilizerCode.from_qldpc(qldpc.codes.QuditCode([[1, 0], [0, 1]]))
    with pytest.raises(InputError, match="must be a quantum code from qldpc, not RepetitionCode"):
        StabilizerCode.from_qldpc(qldpc.codes.RepetitionCode(4))
    with pytest.raises(InputError, match="qudits of dimension 3"):
        StabilizerCode.from_qldpc(qldpc.codes.QuditCode([[1, 0]], field=3))


def test_other_fields_are_refused():
    matrix = galois.GF(3, compile="python-calculate")([[1, 0]])
    with pytest.raises(InputError, match=r"over GF\(2\), not GF\(3\)"):
        StabilizerCode.from_matrix(matrix)


def test_load_code(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hx, hz = "l=4_[[4,2,2]]_hx.txt", "l=4_[[4,2,2]]_hz.txt"
    for name, text in {hx: "1111", hz: "1111", "a,b.txt": "ZZ", "steane": "ZZ"}.items():
        (tmp_path / name).write_text(text)
    assert load_code(f"{hx},{hz}").generators == ("+XXXX", "+ZZZZ")
    assert load_code("a,b.txt").name == "a,b"
    assert (load_code("steane").n, load_code("./steane").n) == (7, 2)
    with pytest.raises(InputError, match=r"there is no file 'lost\.txt'"):
        load_code(f"{hx},lost.txt")
    for spec in ("stean", "", ".", "\0", "a," * 5_000):
        with pytest.raises(InputError, match="not a file, and the known names are steane, "):
            load_code(spec)


def test_pair_that_splits_in_two_ways(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a", "b,c", "a,b", "c"):
        (tmp_path / name).write_text("11")
    with pytest.raises(InputError, match="in more than one way"):
        load_code("a,b,c")
