"""Labels, file names and stated sizes are used or checked, in every format."""

import json
import re

import numpy as np
import pytest
import scipy.io
import scipy.sparse
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from qds_stim.code_files.code_file import read_pauli_file
from qds_stim.codes.stabilizer_code import StabilizerCode
from qds_stim.errors import InputError
from qds_stim.paulis import letters

# A [[6,3]] code. Its Hx, its Hz and the two stacked all commute when they are taken for [X|Z].
SIX = ("+XXXXXX", "+ZZIZZI", "+IZZIZZ")
HX, HZ = [[1, 1, 1, 1, 1, 1]], [[1, 1, 0, 1, 1, 0], [0, 1, 1, 0, 1, 1]]
SX, SZ = [[0, 1, 2, 3, 4, 5]], [[0, 1, 3, 4], [1, 2, 4, 5]]
X, Z = "1 1 1 1 1 1\n", "1 1 0 1 1 0\n0 1 1 0 1 1\n"
WIDE_X = "1 1 1 1 1 1 0 0 0 0 0 0\n"
WIDE_Z = "0 0 0 0 0 0 1 1 0 1 1 0\n0 0 0 0 0 0 0 1 1 0 1 1\n"
WIDE = WIDE_X + WIDE_Z
ROWS = [row[1:] for row in SIX]
PAULIS = "XXXXXX\nZZIZZI\nIZZIZZ\n"
SPARSE = ["X0*X1*X2*X3*X4*X5", "Z0*Z1*Z3*Z4", "Z1*Z2*Z4*Z5"]
LOGICALS = "XIIXII\nZZIIII\n"
MTX = "%%MatrixMarket matrix coordinate real general\n"


@pytest.fixture
def file(tmp_path):
    def write(text, name="code.txt"):
        (tmp_path / name).write_text(text if isinstance(text, str) else json.dumps(text), "utf-8")
        return tmp_path / name

    return write


def each(form, rows, first=0):
    return "".join(form.format(row, i=i) + "\n" for i, row in enumerate(rows, first))


def commas(text):
    return text.replace(" ", ",").splitlines()


def csr(matrix, *keys):
    found = scipy.sparse.csr_array(matrix)
    return {key: np.array(getattr(found, key)).tolist() for key in ("shape", *keys)}


TEXTS = [
    f"Hx = {HX}\nHz = {HZ}",
    f"import numpy as np\nn = 6\nH_Z = np.array({HZ})\nH_X = np.array({HX})\nLx = {HX}",
    "% two halves\nHX = [1 1 1 1 1 1]; HZ = [1 1 0 1 1 0; 0 1 1 0 1 1];",
    f"hx := {HX};;\nhz := {HZ};;\nA := [[1, 0], [0, 1]];;",
    f"Hx =\n\n{X}\nHz =\n\n{Z}",
    f"Hx\n{X}Hz\n{Z}",
    f"HX:\n{X}HZ:\n{Z}LX:\n1 0 0 1 0 0",
    f"X:\n{X}Z:\n{Z}",
    f"Hx: {X}Hz: {Z}",
    f"X checks\n{X}Z checks\n{Z}",
    f"# Hz\n{Z}# Hx\n{X}",
    f"# Hx (1 x 6)\n# all qubits\n{X}// Z-type stabilizers of my code\n# some checks\n{Z}",
    f"% Hx\n{X}% Hz\n{Z}% logical operators, one in each row\n1 0 0 1 0 0",
    f"# X checks\nA = {HX}\n# Z checks\nB = {HZ}",
    f"# name: Hx\n# type: matrix\n{X}# name: Hz\n# type: matrix\n{Z}# name: A\n# type: matrix\n1 0",
    each("{} # Hx", [X.strip()]) + each("{} # Hz", Z.splitlines()),
    each("X,{}", commas(X)) + each("Z,{}", commas(Z)),
    f"# X stabilizers\n{WIDE_X}# Z stabilizers\n{WIDE_Z}",
    f"{WIDE_X}# Z stabilizers\n{WIDE_Z}",
    f"{WIDE_X}\n{WIDE_Z}",
    each('"X","{}"', [X.strip().replace(" ", '","')]) + each("Z,{}.0", commas(Z)),
    f"Hx = {SX}\nHz = {SZ}",
    "X: 0 1 2 3 4 5\nZ: 0 1 3 4\nZ: 1 2 4 5",
    "X 0 1 2 3 4 5\nZ 0 1 3 4\nZ 1 2 4 5",
    "n = 6\nX checks:\n1 2 3 4 5 6\nZ checks:\n1 2 4 5\n2 3 5 6",
    f"A [[6,3,2]] code, at https://a.org/10.1101/011010\nname\nMine 6,3,2\nstabilizer\n{PAULIS}"
    f"logical\n{LOGICALS}pureerror\nZIIIII",
    f"name\n6qc 6,3,2\nstabilizer\n{WIDE}",
    f"Logicals:\n  X: XIIXII\n  Z: ZZIIII\nStabilizers:\n{PAULIS}",
    f"{PAULIS}# logical operators\n{LOGICALS}",
    f"# logical operators\n{LOGICALS}# generators\n{PAULIS}",
    f"# Logicals:\n# XIIXII\n{PAULIS}",
    f"# Three logical qubits, for a study of logical errors\n{PAULIS}",
    f"# L = 3\n# Lx = 3\n# X stabilizers come first\n{PAULIS}",
    f"{PAULIS}XIIXII # logical X\nZZIIII # logical Z",
    each("S{i} = {}", ROWS) + "X_L = XIIXII\nZ_L = ZZIIII",
    f"name: mine\nN 6\nk: 3\n{PAULIS}distance = 2",
    f"My code:\n{PAULIS}",
    f"stabilizers = {ROWS}\nlogicals = {LOGICALS.split()}",
    "stabilizers:\n" + each("- {}", ROWS),
    each("- {}", ROWS),
    each("{i}. {}", ROWS, 1),
    each("g{i} {}", SPARSE, 1),
    ",0\n" + each("{i},{}", ROWS),
    "0\n" + PAULIS,
    "name,pauli\n" + each("g{i},{}", ROWS),
    ",".join(map(str, range(12))) + "\n" + each("{}", commas(WIDE)),
    "," + ",".join(map(str, range(12))) + "\n" + each("{i},{}", commas(WIDE)),
    '"",' + ",".join(f'"V{i + 1}"' for i in range(12)) + "\n" + each('"{i}",{}', commas(WIDE), 1),
    "Hx\n0,1,2,3,4,5\n1,1,1,1,1,1\nHz\n0,1,2,3,4,5\n" + each("{}", commas(Z)),
    "z0 z1 z2 z3 z4 z5 x0 x1 x2 x3 x4 x5\n"
    + each("{}", [r[12:] + " " + r[:11] for r in WIDE.splitlines()]),
    "# [Z|X]\n" + each("{}", [r[12:] + " " + r[:11] for r in WIDE.splitlines()]),
    "3 12\n" + WIDE,
    WIDE.replace("0", "."),
    "[" + each("[{}],", commas(WIDE)).replace("0", "0*Z(2)").replace("1", "Z(2)^0") + "]",
    "\\begin{pmatrix}\n"
    + each("{} \\\\", WIDE.replace(" ", " & ").splitlines())
    + "\\end{pmatrix}",
    each("g_{{{i}}} &= {} \\\\", [re.sub(r"(\d)\*?", r"_{\1} ", row) for row in SPARSE], 1)
    + "\\bar{X} &= X_0 X_3",
    each("${}$", [" \\otimes ".join(row) for row in ROWS]),
    f"QUBIT_COORDS(0, 1) 0\nMPP(0.01) {SPARSE[0]}\nTICK\nMPP {SPARSE[1]} {SPARSE[2]} # both",
    f"{PAULIS}# the logical Z of the first qubit\nZZIIII",
    "XXXXXX\n# Log of run 3\nZZIZZI\n# meta data\nIZZIZZ\n# pure errors\nZIIIII",
    f"{PAULIS}# encoded Z\nZZIIII",
    f"# Built from the [[4,2,2]] code (n=4)\n{PAULIS}",
    each(
        "{}",
        [
            ",".join(f"{int(v):.2E}" for v in r)
            for r in (range(12), *map(str.split, WIDE.splitlines()))
        ],
    ),
    str({"n": 6, "stabilizers": ROWS}),
    "Phase-flip checks:\nXXXXXX\nBit-flip checks:\nZZIZZI\nIZZIZZ",
    f"MPP {SPARSE[0]}\nMPP {SPARSE[1]} {SPARSE[2]}\n# logical Z\nMPP Z0*Z1",
    f"{PAULIS}# logical operators follow\n{LOGICALS}",
    f"# H = [X|Z]\n{WIDE}",
    f"{PAULIS}Z_L\nZZIIII",
    "weight;Stabilizer;logical\n" + each("4;{};ZZIIII", ROWS),
    f"function c = six()\nc.Hx = logical({HX});\nc.Hz = {HZ};\nend",
    f"Hx := {HX}*Z(2);\nHz := One(GF(2))*{HZ};",
    f"Hx = matrix(GF(2), {HX})\nHz <- {HZ}",
    f"S = \u27e8{', '.join(ROWS)}\u27e9",
]
TREES = [
    {"n": 6, "k": 3, "checks": {"X": SX, "Z": SZ}, "distance": {"d": 2, "X": {"witness": [0, 3]}}},
    {"checks": {"S": [{"X": SX[0], "Z": []}, *({"Z": row} for row in SZ)]}, "authors": ["Ixy"]},
    {"stabilizers": [{"type": a, "qubits": row} for a, row in zip("XZZ", SX + SZ, strict=True)]},
    {"stabilizers": {"g1": ROWS[0], "g2": ROWS[1], "g3": ROWS[2]}},
    {"stabilizers": [list(row) for row in ROWS], "logical_x": ["XIIXII"]},
    {"stabilizers": ", ".join(ROWS)},
    {"xStabilizers": ROWS[:1], "zStabilizers": ROWS[1:], "logicals": {"X": SX, "Z": SZ}},
    {"H_X": ["111111"], "H_Z": ["110110", "011011"]},
    {"Hx": HX[0], "Hz": HZ, "h": [[1, 1]], "mx": [[1]], "parameters": [6, 3, 2]},
    {
        "mine": {"hx": HX, "hz": HZ, "n": 6},
        "seed": {"n": 3, "k": 1},
        "notes": "from [[4,2,2]] code",
    },
    {"n": 6.0, "Z": np.array(SZ, float).tolist(), "X": SX},
    {"name": "[[6,4,2]] with one more check", "n": 6, "k": 3, "checks": {"X": SX, "Z": SZ}},
    {"stabilizers": [{"pauli": row, "weight": 6 - row.count("I")} for row in ROWS]},
    {"H": " ".join(ROWS), "L": " ".join(LOGICALS.split())},
    {"x_faces": SX, "z_faces": SZ},
    {"authors": ["Ann"], "data": ROWS},
    {"paulis": ROWS, "H": [list(map(int, row)) for row in map(str.split, WIDE.splitlines())]},
    {
        "physical_qubit_count": 6,
        "logical_qubit_count": 3,
        "x_stabilizer_matrix": csr(HX, "indices", "indptr"),
        "z_stabilizer_matrix": csr(HZ, "indices", "indptr", "data"),
        "x_logical_operator_basis": csr(HX, "indices", "indptr"),
    },
    {"hx": HX, "hz": {"shape": [2, 6], "row": [0] * 4 + [1] * 4, "col": SZ[0] + SZ[1]}},
    {"hx": HX, "hz": {"shape": [2, 6], "rows": [0] * 4 + [1] * 4, "cols": SZ[0] + SZ[1]}},
]


@pytest.mark.parametrize("text", TEXTS, ids=range(len(TEXTS)))
def test_labelled_text(file, text):
    assert StabilizerCode.from_file(file(text)).generators == SIX


@pytest.mark.parametrize("tree", TREES, ids=range(len(TREES)))
def test_keys_in_json_and_yaml(file, tree):
    for path in (file(tree), file(yaml.safe_dump(tree), "code.yml")):
        assert StabilizerCode.from_file(path).generators == SIX


def test_yaml_spellings(file):
    for text, generators in {
        "stabilizers:\n  - -XX\n  - ZZ": ("-XX", "+ZZ"),
        "stabilizers:\n  X0 X1\n  Z2 Z3": ("+XXII", "+IIZZ"),
        "hx: &h\n  - 0011\nhz: *h": ("+IIXX", "+IIZZ"),
        "---\n- XX\n- ZZ\n- -YY": ("+XX", "+ZZ"),
    }.items():
        assert StabilizerCode.from_file(file(text, "code.yaml")).generators == generators


@pytest.mark.parametrize("compress", [False, True])
def test_matlab_files(tmp_path, compress):
    wide = np.loadtxt(WIDE.splitlines())
    for variables in (
        {"Hx": np.array(HX, bool), "Hz": scipy.sparse.csc_array(HZ), "n": 6.0, "name": "mine"},
        {"code": {"hx": HX, "hz": HZ, "k": 3}},
        {"M": wide},
        {"stabilizers": ROWS},
        {"stabilizers": np.array(ROWS, object)},
    ):
        scipy.io.savemat(tmp_path / "code.mat", variables, do_compression=compress)
        assert StabilizerCode.from_file(tmp_path / "code.mat").generators == SIX
    scipy.io.savemat(tmp_path / "code.mat", {"H": wide, "k": 2.0}, do_compression=compress)
    with pytest.raises(InputError, match="states k = 2"):
        StabilizerCode.from_file(tmp_path / "code.mat")


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ({"n": 3, "stabilizers": ["X0X1", "Z0Z1"]}, "code.json"),
        ({"params": {"num_qubits": 3}, "Hx": [[0, 1]], "Hz": [[0, 1]]}, "code.json"),
        ("# n = 3\nX0X1\nZ0Z1", "code.txt"),
        ("A [[3,1,1]] code\nX0X1\nZ0Z1", "code.txt"),
        ("X0X1\nZ0Z1", "n3k1.txt"),
        ("3 qubits\nX0X1\nZ0Z1", "code.txt"),
        ("# n = 3\nMPP X0*X1 Z0*Z1", "code.stim"),
        ({"code": {"parameters": {"block_length": 3}}, "S": ["X0X1", "Z0Z1"]}, "code.json"),
    ],
)
def test_stated_size_adds_idle_qubits(file, text, name):
    assert StabilizerCode.from_file(file(text, name)).generators == ("+XXI", "+ZZI")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ({"n": 7, "stabilizers": ROWS}, r"states n = 7, but .* \[\[6,3\]\]"),
        ({"n": 5, "stabilizers": SPARSE}, "states n = 5"),
        ({"k": 2, "Hx": HX, "Hz": HZ}, "states k = 2"),
        ({"name": "[[6,2,2]] code", "stabilizers": ROWS}, r"states \[\[6,2\]\]"),
        ({"n": 6, "H": HZ}, "half of a CSS code"),
        ({"x_checks": SX}, "half of a CSS code"),
        ({"x_stabilizers": ROWS[:1]}, "half of a CSS code"),
        ({"n": 6, "checks": {"X": SX}}, "half of a CSS code"),
        ({"type": "Z", "pcm": HZ}, "half of a CSS code"),
        ({"n_k_d": [6, 2, 2], "stabilizers": ROWS}, r"states \[\[6,2\]\]"),
        (f"# Hx above Hz\n{X}{Z}", "two blocks of rows"),
        ({"checks": SZ}, "only the numbers 0 and 1"),
        ({"Hx": [[1, 1, 2, 1]], "Hz": [[1, 1, 1, 1]]}, "only the numbers 0 and 1"),
        ({"Hx": ROWS[1:], "Hz": ROWS[:1]}, "under 'Hx', but is not all X"),
        ({"a": {"Hx": HX, "Hz": HZ}, "b": {"Hx": HX, "Hz": HZ}}, "more than one list"),
        ({"H1": HX, "H2": HX}, "more than one list"),
        ({"stabilizers": ROWS[:2], "more_stabilizers": ROWS[2:]}, "are not products"),
        ({"stabilizers": ROWS, "gauge_operators": ["XIIXII"]}, "subsystem code"),
        ({"Sx": HX, "Sz": HZ, "Gx": [[1, 0, 0, 1, 0, 0]]}, "more than one list"),
        ({"stabilizers": ROWS, "signs": [1, -1, 1]}, "holds signs"),
        ({"stabilizers": [{"X": [0, 1], "sign": -1}]}, "not 'sign'"),
        ({"field": "GF(3)", "Hx": HX, "Hz": HZ}, "not a code on qubits"),
        ({"hx": HX, "hz": {"shape": [1, 6], "indptr": [0, 1], "indices": [6]}}, "do not fit"),
        (f"# k=2\n{PAULIS}", "states k = 2"),
        (f"name\nMine 6,2,2\nstabilizer\n{PAULIS}", r"states \[\[6,2\]\]"),
        (f"# Hz\n{Z}", "half of a CSS code"),
        (f"# 6-qubit code\n{Z}", "half of a CSS code"),
        (f"# \u27e66,3,2\u27e7\n{Z}", "half of a CSS code"),
        ({"bit_flip_checks": ROWS[1:], "phase_flip_checks": ROWS[:1]}, "are not products"),
        ("XXXXXX\n# logical error rate study\nZZIZZI", "are not products"),
        ("Z0*Z1\nZ1*Z2\n# no logical operators here\nZ2*Z3", "are not products"),
        ("0 1 0 0\n# normalizer is not included\n1 0 0 0", "are not products"),
        ("sign,pauli\n-1,XX\n1,ZZ", "holds signs"),
        ("XXXXXX\nBo\u00e7s\u00f4 Lee\nZZIZZI", "line 2: .* is not a Pauli"),
        (f"Hz = {HZ}", "half of a CSS code"),
        (f"{X}\n{Z}", "two blocks of rows"),
        (f"# first\n{X}# second\n{Z}", "two blocks of rows"),
        (f"A = {HX}\nB = {HX}", "needs the keys Hx and Hz"),
        (f"Hx = {HX}\nHz = {HZ}\nHx = {HX}", "more than one list"),
        (f"Hx = {HX}'\nHz = {HZ}", "transposed"),
        ("stabilizers:\nXXXXXX\nothers:\nZZIZZI", "are not products"),
        (f"{PAULIS}gauge:\n{LOGICALS}", "subsystem code"),
        ("XXI\nIZZ", "anticommute.*gauge operators of a subsystem code, add --gauge"),
        ("XXXXXX\nXL: XIIXII\nZZIZZI", "may or may not belong to 'XL'"),
        ("g0,to be found\ng1,ZZIZZI\ng2,IZZIZZ", "line 1: 'to be found' is not a Pauli"),
        ("XXXXXX\nZZIZ:ZI", "line 2: 'ZZIZ:ZI' is not a Pauli"),
        ("XXXXXX\nmore:\nZZIZQI", "line 3: 'ZZIZQI' is not a Pauli"),
        ("MPP X0*X1\nH 0\nMPP X0*Z1", "line 2: only MPP"),
        (MTX + "% Field: Z(7)\n1 2 1\n1 1 1", "not a code on qubits"),
        (MTX + "% the X checks\n1 2 1\n1 1 1", "half of a CSS code"),
        (MTX + "1 2 1\n1 1 0.1E+00", "is not one real entry"),
    ],
)
def test_evidence_against(file, text, message):
    with pytest.raises(InputError, match=message):
        StabilizerCode.from_file(file(text))


def test_matrix_market_spellings_of_one(file):
    text = MTX + "% Field: Z(2)\n1 8 4\n1 1 +1\n1 2 0.1000000E+01\n1 5 -10.D-1\n1 6 1e0"
    assert StabilizerCode.from_file(file(text), layout="xz").generators == ("+YYII",)


@pytest.mark.parametrize(
    "stem", ["a_{}", "a-{}-checks", "Q{}40", "aH{}", "{}stabs", "pcm{}", "SIXH{}", "{}"]
)
def test_names_of_halves(file, stem):
    hz = file(Z, stem.format("Z") + ".csv")
    with pytest.raises(InputError, match="named like half of a CSS code"):
        StabilizerCode.from_file(hz)
    hx = file(X, stem.format("X") + ".csv")
    assert StabilizerCode.from_file(hx, hz).generators == SIX
    assert StabilizerCode.from_file(hz, hx).generators == SIX


@pytest.mark.parametrize(
    "stem",
    ["matrix", "six", "toric_3x3", "xzzx", "hx_hz", "3_x_12", "quiz", "myghz", "6_3_2", "2024_1_3"],
)
def test_names_of_whole_codes(file, stem):
    assert StabilizerCode.from_file(file(WIDE, stem + ".txt")).generators == SIX


def test_more_evidence_from_names(file):
    file(X, "minex.txt")
    for paths, message in {
        (file(Z, "minez.txt"),): "named like half",
        (file("XXXXXX", "a_hx.txt"),): "named like half",
        (file(PAULIS, "[[6,2,2]].txt"),): r"by its name, states \[\[6,2\]\]",
        (file(PAULIS, "6_2_2.txt"),): r"by its name, states \[\[6,2\]\]",
        (file(Z, "mine_n6.txt"),): "by its name, states n = 6",
        (file(Z, "code_6_3.txt"),): "by its name, states n = 6",
        (file("ZZIIII", "logicals.txt"),): "logical operators",
        (file(X, "b_hx.txt"), file(Z, "c_hx.txt")): "both say that they are Hx",
        (file(X, "b_hx.txt"), file(Z, "b_lz.txt")): "logical operators",
        (file(f"Hz:\n{Z}", "d_hx.txt"), file(X)): "named like Hx but labelled 'Hz'",
    }.items():
        with pytest.raises(InputError, match=message):
            StabilizerCode.from_file(*paths)
    for paths in (
        (file("ZZIZZI\nIZZIZZ", "e_hz.txt"), file("XXXXXX", "e_hx.txt")),
        (file(f"# Hz\n{Z}", "first.txt"), file(X, "second.txt")),
        (file(f"# n = 6, k = 5\n{X}", "f_hx.txt"), file(f"# orthogonal to Hx\n{Z}", "f_hz.txt")),
    ):
        assert StabilizerCode.from_file(*paths).generators == SIX


def test_copied_half(file):
    path = file("Hx = [ ...\n1 1 1 1 0 0;\n0 0 1 1 1 1];\nHz = Hx;", "pair.m")
    assert StabilizerCode.from_file(path).generators == ("+XXXXII", "+IIXXXX", "+ZZZZII", "+IIZZZZ")


def test_how_read(file):
    code = StabilizerCode.from_file(file({"k": 3, "Hx": HX, "Hz": HZ, "Lx": HX}))
    assert code.how_read == (
        "The file was read as a CSS pair of matrices, under 'Hx' and 'Hz', "
        "in agreement with the stated k = 3, leaving aside 'Lx'."
    )
    assert StabilizerCode.from_file(file(f"My own\n{PAULIS}")).how_read == (
        "The file was read as Pauli strings, taking the text on line 1 for a title."
    )
    assert StabilizerCode.from_name("steane").how_read == ""


@pytest.mark.parametrize(
    "text",
    [
        "# Z checks\nZZ\n# X checks\nXX\n# Z checks\nZZ",
        "plan:\n  - ZZ\n  - XX\n  - ZZ",
        "MPP Z0*Z1 X0*X1\nMPP !Z0*!Z1",
        "# round 1\nZZ\nXX\nRound 2:\nZZ",
        {"n": 2, "measurements": ["ZZ", "XX", "ZZ"]},
    ],
)
def test_plans_keep_their_order(file, text):
    rows, _ = read_pauli_file(file(text), num_qubits=2)
    assert list(map(letters, rows.bits)) == ["ZZ", "XX", "ZZ"]
    assert not rows.negative.any()


WORDS = re.findall(r"\S+", "the logical X Z checks of code qubit Hx L 2 = error stabilizers pure")


@settings(max_examples=150, derandomize=True, database=None, deadline=None)
@given(words=st.lists(st.sampled_from(WORDS), max_size=5), at=st.integers(0, 3))
def test_no_comment_drops_a_row_in_silence(tmp_path_factory, words, at):
    path = tmp_path_factory.getbasetemp() / "commented"
    path.write_text("\n".join([*ROWS[:at], "# " + " ".join(words), *ROWS[at:]]))
    try:
        code = StabilizerCode.from_file(path)
    except InputError:
        assert {"logical", "pure", "L"} & set(words)
    else:
        assert code.generators == SIX or "leaving aside '# " in code.how_read
