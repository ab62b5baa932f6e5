"""Text files: signs, titles, ambiguity, and the message for each mistake."""

import pytest

from qds_stim.code_files.code_file import read_pauli_file
from qds_stim.codes.stabilizer_code import StabilizerCode
from qds_stim.errors import InputError
from qds_stim.paulis import letters

FIVE = ("+XZZXI", "+IXZZX", "+XIXZZ", "+ZXIXZ")
DENSE = "IXZZX\nXIXZZ\nZXIXZ\n"  # each of these lacks the first row
SPARSE = "X1*Z2*Z3*X4\nX0*X2*Z3*Z4\nZ0*X1*X3*Z4\n"
BITS = "01001|00110\n10100|00011\n01010|10001\n"
MTX = "%%MatrixMarket matrix coordinate integer general\n"
PAGE = "Construction of a [[5,1,3]] quantum code:\nstabilizer matrix:\n"


@pytest.fixture
def file(tmp_path):
    def write(text, name="code.txt"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("text", "generators"),
    [
        ("-XX\n+ ZZ", ("-XX", "+ZZ")),
        ("\u2212X\u2297X\n\u201cZ\u2080Z\u2081\u201d", ("-XX", "+ZZ")),
        ("-,X,X\n+,Z,Z", ("-XX", "+ZZ")),
        ("+ XX\n# Z checks\n- ZZ", ("+XX", "-ZZ")),
        ("-,XX\n+,ZZ", ("-XX", "+ZZ")),
        ("XX, -ZZ", ("+XX", "-ZZ")),
        ("Stabilizers, from my notes\nXX, -ZZ", ("+XX", "-ZZ")),
        ("['Z0', 'Z1']", ("+ZI", "+IZ")),
        ("[['Z0', 'Z1'], ['X0', 'X1']]", ("+ZZ", "+XX")),
        ("ixx\nIZZ", ("+IXX", "+IZZ")),
        ("XXXX\nZ0 Z1", ("+XXXX", "+ZZII")),
        ("Y0 Y1\nZ0 Z1", ("+YY", "+ZZ")),  # counts up, but is no header
        ("I0*X1*X2", ("+IXX",)),
        ("% one\n// two\n# three\nZZ // four", ("+ZZ",)),
        ("11|00\n00|11\n11|11", ("+XX", "+ZZ")),  # a matrix has no sign to contradict
        ("1111", ("+YY",)),  # the same code in both column orders
    ],
)
def test_spellings(file, text, generators):
    assert StabilizerCode.from_file(file(text)).generators == generators


@pytest.mark.parametrize(
    "title",
    [
        "Five-qubit code",
        "stabilizers",
        "[[5,1,3]]",
        "XZZX code",
        "sep=;",
        "n = 5, k = 1",
        "A\nB b",
        "Date: 2024-01-02",
        "TextTable 1: generators",
        "format: x|z",
        "Pure code",
        "# Stabilizers and logicals",
    ],
)
@pytest.mark.parametrize("rows", ["XZZXI\n" + DENSE, "10010|01100\n" + BITS])
def test_titles(file, title, rows):
    assert StabilizerCode.from_file(file(f"{title}\n{rows}")).generators == FIVE


@pytest.mark.parametrize(
    ("first", "rest"),
    [
        *((row, DENSE) for row in ("XZZXQ", "XZZX", "XZ?XI", "QQQQQ", "?????", "X Q Q Q I")),
        *((row, DENSE) for row in ("XZZXI is the first generator", "#NAME?", "10010")),
        *((row, SPARSE) for row in ("X0*Z1*Z2*Q3", "Q0*Q1", "X0*Z1*Z2*X3 is the first of them")),
        *((row, BITS) for row in ("1OO1O|O11OO", "10010|0110", "2 0 0 2 0|0 2 2 0 0", "XZZXI")),
        *((row, BITS) for row in ("nan 0 0 1 0|0 1 1 0 0", "10010|01100 is the first generator")),
    ],
)
def test_damaged_first_row_is_no_title(file, first, rest):
    with pytest.raises(InputError, match=r"code\.txt, line [12]: "):
        StabilizerCode.from_file(file(f"{first}\n{rest}"))


@pytest.mark.parametrize(
    ("text", "generators"),
    [
        ("1 1 0 0\n0 0 1 1", {"xz": ("+XX", "+ZZ"), "interleaved": ("+YI", "+IY")}),
        ("X1*X2\nZ1*Z2", {"zero_based": ("+IXX", "+IZZ"), "one_based": ("+XX", "+ZZ")}),
    ],
)
def test_layout_settles_two_readings(file, text, generators):
    message = "as {} and another as {}, so .* --code_layout".format(*generators)
    with pytest.raises(InputError, match=message):
        StabilizerCode.from_file(file(text))
    for layout, expected in generators.items():
        assert StabilizerCode.from_file(file(text), layout=layout).generators == expected


def test_layout_is_obeyed_even_if_another_would_fit(file):
    with pytest.raises(InputError, match="anticommute"):
        StabilizerCode.from_file(file("1000\n0010"), layout="xz")
    with pytest.raises(InputError, match="line 1: there is no qubit 0"):
        StabilizerCode.from_file(file("X0*X1"), layout="one_based")
    with pytest.raises(InputError, match=r"Unknown layout 'zx'.*interleaved"):
        StabilizerCode.from_file(file("XX"), layout="zx")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# nothing\n\n", "is empty"),
        ("[]", "is empty"),
        ("hello world", "line 1: 'hello world' is not a Pauli string or a row of bits"),
        ("XX\n\nZZZ", "line 3: the Pauli string has 3 qubits, but an earlier one has 2"),
        ("XX\nZZ\nthe end", "line 3: 'the end' is not a Pauli string"),
        ("XX\n# note\nZI", "lines 1 and 3: XX and ZI anticommute"),
        ("XX\nZZ\nYY", "line 3: YY is minus a product"),
        ("IZZ\n-iXX", "line 2: '-iXX' has an imaginary sign"),
        ("X0*Z0", "line 1: 'X0.Z0' names a qubit twice"),
        ("XXX XXX\nZZI III", "line 1: .* remove its spaces or put one operator a line"),
        ("X,X,,\n,,Z,Z", "line 2: a cell is empty"),
        ("1,,1,\n1,1,,", "line 1: a cell is empty"),
        ('["XX",\n"ZZ",', r"line 1: the bracket \[ is not closed"),
        ("[1 1 0 0]\n0 0 1 1]", r"line 2: the bracket \] closes nothing"),
        ("1 1 0 0\n[0 0 1 1]", "line 1: there is text outside"),
        ("[[1,1]]\n[[1,1]]", "line 2: a second list starts"),
        ("[[1 0 ... 0 1]\n [0 1 ... 1 0]]", r"line 1: '\.\.\.' is not made of the bits"),
        ("1 1 0 0; 0 0 1 1", "line 1: a ; could end a cell or a row"),
        ("1100 0011", "line 1: this could be one row or several"),
        ("110|0", "line 1: .* equal halves"),
        ("110\n011", "odd number of columns, 3, .*HX_FILE,HZ_FILE"),
        ("1000\n0110", "no other layout commutes either.*lines 1 and 2"),
        (PAGE + BITS, r"states \[\[5,1\]\], but .* a \[\[5,2\]\] code"),
        (PAGE + "10010|01100\nsome text\n" + BITS, "line 4: .* the matrix has not ended"),
        ("quantum code over GF(3^2)\n" + PAGE + BITS, r"GF\(3\^2\), not a code on qubits"),
        (MTX + "1 2 2\n1 1 1", "line 2: 2 entries are announced, but 1 follow"),
        (MTX + "1 2 1\n1 1 1\n1 2 1", "line 4: only 1 entries are announced"),
        (MTX + "1 2 1\n1 1 2", "line 3: '1 1 2' is not one integer entry"),
        (MTX + "1 2 1\n0 1 1", "line 3: the entry is outside the 1 by 2 matrix"),
        (MTX + "1 2 2\n1 1 1\n1 1 -1", "the same entry twice"),
        (MTX + "% Field: GF(3)\n1 2 1\n1 1 1", "not a code on qubits"),
        ("2 1\n1 2\n1 1\n2\n1\n1\n1 3", "line 7: the index 3 is above 2"),
        ("2 1\n1 2\n1 1\n2\n1\n1\n1 1", "not the same matrix"),
        ("2 1\n1 2\n1 1\n2\n1\n1\n", "lists 2 numbers where its degrees call for 4"),
        ('{"hx": [[1, 1]], "lz": [[1, 1]]}', "half of a CSS code"),
        ('{"hx": [[1, 1]],\n"hz": }', "line 2: this is not JSON"),
    ],
)
def test_mistakes(file, text, message):
    with pytest.raises(InputError, match=rf"code\.txt.*{message}"):
        StabilizerCode.from_file(file(text))


def test_mistakes_in_a_pair(file):
    hx = file("1100\n0110", "a_hx.txt")
    with pytest.raises(InputError, match=r"a_hx\.txt, line 2 and \S*hz\.txt, line 3: .*commute"):
        StabilizerCode.from_file(hx, file("1111\n\n1100", "hz.txt"))
    with pytest.raises(InputError, match=r"has 4 columns and \S*hz\.txt has 3"):
        StabilizerCode.from_file(hx, file("111", "hz.txt"))
    with pytest.raises(InputError, match="not half of a CSS pair"):
        StabilizerCode.from_file(hx, file("00|11", "hz.txt"))
    with pytest.raises(InputError, match="named like half of a CSS code"):
        StabilizerCode.from_file(file("1111", "a_hx.txt"))
    assert StabilizerCode.from_file(hx, layout="xz").generators == ("+YY",)


def test_plan_rows_are_returned_as_they_are(file):
    path = file("\ufeffMy plan\r\n\r\nXXI;;\r\n+XXI\r\nIII\r\n-Z1  # sparse\r\n")
    rows, signed = read_pauli_file(path, num_qubits=3)
    assert list(map(letters, rows.bits)) == ["XXI", "XXI", "III", "IZI"]
    assert rows.lines == [3, 4, 5, 6]
    assert signed.tolist() == [False, True, False, True]
    assert rows.negative.tolist() == [False, False, False, True]


def test_plan_mistakes(file):
    with pytest.raises(
        InputError, match="line 1: the Pauli string has 2 qubits, but the code has 3"
    ):
        read_pauli_file(file("XX\nXXX"), num_qubits=3)
    path = file("X1*X2\nZ2*Z3")
    with pytest.raises(
        InputError, match=r"line 2: there is no qubit 3.*--code_layout is one_based"
    ):
        read_pauli_file(path, num_qubits=3)
    assert letters(read_pauli_file(path, num_qubits=3, layout="one_based")[0].bits[1]) == "IZZ"
