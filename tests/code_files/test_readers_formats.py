"""Random codes survive a round trip through every format, however the file was saved."""

import functools
import json

import numpy as np
import pytest
import scipy.io
import scipy.sparse
import stim

from qds_stim.codes.stabilizer_code import StabilizerCode
from qds_stim.errors import InputError
from qds_stim.paulis import letters, sparse_text


@functools.cache
def random_checks(seed, n=9, rows=7):
    """[X|Z] of the images of Z0, Z1, ... under a seeded Clifford circuit."""
    rng, circuit = np.random.default_rng(seed), stim.Circuit()
    for _ in range(20 * n):
        a, b = rng.choice(n, 2, replace=False)
        circuit += stim.Circuit(f"{rng.choice(['H', 'S'])} {a}\nCX {a} {b}")
    return np.hstack(circuit.to_tableau().to_numpy()[2:4])[:rows].astype(np.uint8)


def css_halves(name):
    code = StabilizerCode.from_name(name)
    x, z = np.hsplit(code.checks, 2)
    return x[x.any(axis=1)], z[z.any(axis=1)]


def interleaved(checks):
    return np.stack(np.hsplit(checks, 2), axis=-1).reshape(checks.shape)


def gf4(checks):
    x, z = np.hsplit(checks, 2)
    return x + 2 * z


def table(rows, between=" ", form="{}"):
    return "".join(form.format(between.join(map(str, row))) + "\n" for row in rows)


def barred(checks):
    halves = ([table([half]).strip() for half in np.split(row, 2)] for row in checks)
    return table(halves, "|", "      [{}]")


def pasted_page(checks):
    n = checks.shape[1] // 2
    size = f"{n},{n - len(checks)}"
    return (
        f"Bounds on [[{size}]]2\nlower bound:\t1\nupper bound:\t1\nConstruction\n\n"
        f"Construction of a [[{size},1]] quantum code:\n"
        f"[1]:  [[{size}, 1]] quantum code over GF(2^2)\n     Construction from a stored matrix\n\n"
        f"    stabilizer matrix:\n\n{barred(checks)}\nlast modified: 2010-11-01\nNotes\n1. More\n"
    )


def saved_page(checks):
    head = '<HTML>\n<BODY\n bgcolor="#ffffff"><H1>TextTable&nbsp;1</H1><PRE>'
    return head + pasted_page(checks).replace("Notes", "</PRE><H2>Notes</H2>") + "</BODY></HTML>"


def alist(matrix, style="binary", padded=False):
    """With the lists of the rows of matrix first."""
    sides = (matrix, matrix.T)
    degrees = [np.count_nonzero(side, axis=1) for side in sides]
    blocks = []
    for side, degree in zip(sides, degrees, strict=True):
        indices = [np.flatnonzero(row) for row in side]
        pads = [[0] * (degree.max() - len(found)) * padded for found in indices]
        blocks.append([[*(found + 1), *pad] for found, pad in zip(indices, pads, strict=True)])
        blocks.append([[*row[row > 0], *pad] for row, pad in zip(side, pads, strict=True)])
    head = [matrix.shape, [degree.max() for degree in degrees], *degrees]
    if style == "paired":
        head[0] = (*matrix.shape, 4)
        pairs = zip(blocks[0] + blocks[2], blocks[1] + blocks[3], strict=True)
        return table(head + [np.transpose(pair).ravel() for pair in pairs])
    order = {"binary": (0, 2), "appended": (0, 2, 1, 3), "crossed": (0, 2, 3, 1)}[style]
    return table(head + [line for block in order for line in blocks[block]])


def coordinates(matrix):
    entries = [(*(at + 1), 1) for at in np.argwhere(matrix)]
    banner = "%%MatrixMarket matrix coordinate integer general\n% Field: GF(2)\n"
    return banner + table([(*matrix.shape, len(entries)), *entries])


def strings(checks):
    return [letters(row) for row in checks]


MATRIX_TEXTS = {
    "spaces": table,
    "commas": lambda m: table(m, ","),
    "semicolons": lambda m: table(m, ";", "{};;"),
    "tabs": lambda m: table(m, "\t", "\t{}"),
    "quoted cells": lambda m: table(m, '","', '"{}"'),
    "decimal commas": lambda m: table(m, ",0;", "{},0"),
    "exponents": lambda m: table(m, "E+00,", "{}E+00"),
    "packed": lambda m: table(m, ""),
    "bracketed rows": lambda m: table(m, " ", "[{}]"),
    "json": lambda m: json.dumps(m.tolist()),
    "indented json": lambda m: json.dumps(m.astype(bool).tolist(), indent=1),
    "json strings": lambda m: json.dumps(table(m, "").split()),
    "numpy print": lambda m: np.array2string(m.astype(float), max_line_width=20),
    "numpy repr": lambda m: f"H = np.{m!r}",
    "matlab": lambda m: "H = [" + table(m).strip().replace("\n", "; ") + "];",
    "mtx": coordinates,
    "alist by rows": alist,
    "alist by columns": lambda m: alist(m.T, padded=True),
}
CODE_TEXTS = {
    **MATRIX_TEXTS,
    "dense": lambda c: table(strings(c), ""),
    "signed underscores": lambda c: table(strings(c), "", "+{}").replace("I", "_"),
    "lower case": lambda c: table(strings(c), "", "{}  # a check").lower(),
    "letter cells": lambda c: table(strings(c), ";"),
    "spaced letters": lambda c: table(strings(c), " ", "g1 = {}"),
    "sparse": lambda c: "\n".join(map(sparse_text, c)),
    "sparse cells": lambda c: "\n".join(map(sparse_text, c)).replace("*", ","),
    "sparse list": lambda c: json.dumps(list(map(sparse_text, c)), indent=2),
    "python list": lambda c: f"stabilizers = {strings(c)}",
    "stim list": lambda c: repr([stim.PauliString(text) for text in strings(c)]),
    "json object": lambda c: json.dumps({"n": 9, "stabilizers": strings(c)}),
    "fenced": lambda c: f"```json\n{strings(c)}\n```",
    "barred": barred,
    "pasted page": pasted_page,
    "saved page": saved_page,
    "interleaved": lambda c: table(interleaved(c)),
    "interleaved mtx": lambda c: coordinates(interleaved(c)),
    "gf4 alist by rows": lambda c: alist(gf4(c), "appended"),
    "gf4 alist by columns": lambda c: alist(gf4(c).T, "crossed", padded=True),
    "gf4 alist in pairs": lambda c: alist(gf4(c).T, "paired", padded=True),
}
MATRIX_WRITERS = {
    "npy": np.save,
    "bool npy": lambda file, m: np.save(file, np.asfortranarray(m, bool)),
    "npz": np.savez_compressed,
    "savetxt": np.savetxt,
    "dense mtx": lambda file, m: scipy.io.mmwrite(file, m.astype(int)),
    "pattern mtx": lambda file, m: scipy.io.mmwrite(
        file, scipy.sparse.coo_array(m), field="pattern"
    ),
    **{
        f"{kind} npz": lambda file, m, kind=kind: scipy.sparse.save_npz(
            file, scipy.sparse.coo_array(m).asformat(kind)
        )
        for kind in ("csr", "csc", "coo", "bsr", "dia")
    },
    **{
        name: lambda file, m, text=text: file.write(text(m).encode())
        for name, text in MATRIX_TEXTS.items()
    },
}
SAVINGS = {
    "clean": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n" + text).replace("\n", "\n \n,,\n").encode(),
    "title": lambda text: f"My [[9,2,3]] code (from 2011-10-01)\n\n{text}".encode(),
    "code page": lambda text: f"Générateurs\n{text}".replace("\n", "\xa0\n").encode("cp1252"),
}


def write(path, writer, matrix):
    with open(path, "wb") as file:
        writer(file, matrix)
    return path


@pytest.mark.parametrize("form", CODE_TEXTS)
def test_text_round_trip(tmp_path, form):
    for seed, (saving, save) in enumerate(SAVINGS.items()):
        checks = random_checks(seed)
        (tmp_path / "code.txt").write_bytes(save(CODE_TEXTS[form](checks)))
        code = StabilizerCode.from_file(tmp_path / "code.txt")
        assert np.array_equal(code.checks, checks), saving
        assert code.name == "code"


@pytest.mark.parametrize("form", MATRIX_WRITERS)
def test_matrix_and_pair_round_trip(tmp_path, form):
    writer, checks = MATRIX_WRITERS[form], random_checks(20)
    code = StabilizerCode.from_file(write(tmp_path / "code", writer, checks))
    assert np.array_equal(code.checks, checks)
    for name in ("shor", "surface:4"):
        hx, hz = css_halves(name)
        paths = write(tmp_path / "hx", writer, hx), write(tmp_path / "hz", writer, hz)
        expected = StabilizerCode.from_name(name).generators
        assert StabilizerCode.from_file(*paths).generators == expected


@pytest.mark.parametrize("storage", [np.asarray, scipy.sparse.coo_array])
def test_complex_matrix_market(tmp_path, storage):
    checks = random_checks(0)
    x, z = np.hsplit(checks.astype(int), 2)
    scipy.io.mmwrite(tmp_path / "code.mtx", storage(x - 1j * z))
    assert np.array_equal(StabilizerCode.from_file(tmp_path / "code.mtx").checks, checks)


@pytest.mark.parametrize("storage", [np.asarray, scipy.sparse.coo_array])
def test_symmetric_matrix_market(tmp_path, storage):
    path = tmp_path / "h.mtx"
    scipy.io.mmwrite(path, storage(np.ones((4, 4), int)), symmetry="symmetric")
    assert StabilizerCode.from_file(path, path).generators == ("+XXXX", "+ZZZZ")


@pytest.mark.parametrize(("x_key", "z_key"), [("Hx", "Hz"), ("hx", "hz"), ("H_X", "H_Z")])
def test_named_halves(tmp_path, x_key, z_key):
    hx, hz = css_halves("shor")
    parts = {z_key: hz.tolist(), "d": 3, x_key: hx.tolist()}
    np.savez(tmp_path / "code.npz", **parts)
    (tmp_path / "code.json").write_text(json.dumps(parts))
    for name in ("code.npz", "code.json"):
        code = StabilizerCode.from_file(tmp_path / name)
        assert code.generators == StabilizerCode.from_name("shor").generators


def test_json_object_of_paulis(tmp_path):
    parts = {"url": "https://example.org/#4", "stabilizers": ["-XXXX", "ZZZZ"], "k": 2}
    (tmp_path / "code.json").write_text(json.dumps(parts))
    assert StabilizerCode.from_file(tmp_path / "code.json").generators == ("-XXXX", "+ZZZZ")


def test_square_gf4_alist_with_crossed_values_is_columns_first(tmp_path):
    path = tmp_path / "code.alist"
    values = np.array([[1, 1, 0], [0, 0, 2], [0, 0, 0]])
    path.write_text(alist(values.T, "crossed"))
    assert StabilizerCode.from_file(path).generators == ("+XXI", "+IIZ")
    assert StabilizerCode.from_file(path, layout="rows_first").generators == ("+XII", "+IZI")


def test_alist_order_that_commutation_leaves_open(tmp_path):
    path = tmp_path / "h.alist"
    path.write_text(alist(np.ones((2, 4), int)))
    with pytest.raises(InputError, match=r"columns_first and another as rows_first.*--code_layout"):
        StabilizerCode.from_file(path, path)
    assert StabilizerCode.from_file(path, path, layout="rows_first").n == 4
    assert StabilizerCode.from_file(path, path, layout="columns_first").n == 2


@pytest.mark.parametrize("form", CODE_TEXTS)
def test_damage_to_any_line_is_never_another_code(tmp_path, form):
    checks, path = random_checks(1), tmp_path / "code.txt"
    text = CODE_TEXTS[form](checks)
    for at in [at for at, symbol in enumerate(text) if symbol in "01XYZxyz"][:40]:
        path.write_text(text[:at] + "Q?O"[at % 3] + text[at + 1 :])
        try:
            code = StabilizerCode.from_file(path)
        except InputError:
            continue
        assert np.array_equal(code.checks, checks), at  # the damage was in a comment or a label
