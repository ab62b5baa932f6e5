"""Oversized, damaged and random files end in one sentence, before anything large is allocated."""

import io
import tracemalloc
import zipfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

from qds_stim.code_files.code_file import read_pauli_file
from qds_stim.code_files.generator_matrices import LAYOUTS
from qds_stim.codes.stabilizer_code import StabilizerCode
from qds_stim.errors import InputError

BILLION = 10**9
CHECKS = np.array([[1, 1, 0, 0, 1, 0], [0, 0, 1, 1, 1, 0]])


def saved(writer, *arrays, **named):
    file = io.BytesIO()
    writer(file, *arrays, **named)
    return file.getvalue()


def npy_header(*shape, kind="<i8"):
    header = {"descr": kind, "fortran_order": False, "shape": shape}
    return saved(np.lib.format.write_array_header_1_0, header)


def archive(name, data, claimed_size=None):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as zipped:
        zipped.writestr(name, data)
        zipped.getinfo(name).file_size = claimed_size or len(data)
    return file.getvalue()


def csr(**changes):
    parts = {"format": b"csr", "shape": [2, 2], "data": [1], "indices": [0], "indptr": [0, 1, 1]}
    return saved(np.savez, **parts | changes)


MAT = b"MATLAB".ljust(116) + saved(scipy.io.savemat, {"H": CHECKS})[116:]  # without its date
REFUSED = {
    "mtx size": (b"%%MatrixMarket matrix array real general\n1000000000 2\n", "limit of 16,384"),
    "mtx entries": (
        b"%%MatrixMarket matrix coordinate real general\n2 2 1000000000000\n",
        "but 0 follow",
    ),
    "alist size": (b"1000000000 4\n3 3\n1\n1\n1\n", "limit of 16,384"),
    "alist degree": (b"1 1\n2 2\n1000000000\n1000000000\n1\n", "degrees do not fit"),
    "npy size": (npy_header(BILLION, 2), "limit of 16,384"),
    "npy item": (npy_header(2, 2, kind=f"|V{BILLION}"), "ends before"),
    "npy cut": (npy_header(10_000, 8_000), "ends before"),
    "npy pickle": (saved(np.save, np.array([[None]])), "pickled objects"),
    "npz size": (archive("h.npy", npy_header(2, BILLION)), "limit of 8,192"),
    "npz member": (archive("h.npy", npy_header(2, 2), BILLION), "unpacks to more than"),
    "npz keys": (saved(np.savez, a=CHECKS, b=CHECKS), "needs the keys Hx and Hz"),
    "npz half": (saved(np.savez, hx=CHECKS), "half of a CSS code"),
    "xlsx": (archive("xl/workbook.xml", b"<a/>"), "save a spreadsheet as CSV"),
    "csr size": (csr(shape=[2, BILLION]), "limit of 8,192"),
    "csr index": (csr(indices=[BILLION]), "damaged"),
    "csr offsets": (csr(indptr=[0, BILLION, 0]), "damaged"),
    "sparse index": (b"X0*Z1000000000", "limit of 4,096"),
    "long index": (b"X0*Z" + b"9" * 5_000, "limit of 4,096"),
    "long Pauli": (b"X" * 4_097, "limit of 4,096"),
    "long row": (b"1 " * 200_000, "limit of 4,096"),
    "many rows": (b"ZZ\n" * 16_385, "limit of 16,384"),
    "many on a line": (b"ZZ," * 16_385, "limit of 16,384"),
    "many lines": (b"\n" * 4_000_001, "limit of 4,000,000"),
    "brackets": (b"[" * 100_000, "nested too deeply"),
    "json brackets": (b'{"h": ' + b"[" * 100_000, "nested too deeply"),
    "json number": (b'{"h": ' + b"9" * 5_000 + b"}", "too long"),
    "many tags": (b"<html>" * 100_001, "limit of 100,000"),
    "yaml aliases": (
        b"k0: &a0\n - 1\n"
        + b"".join(b"k%d: &a%d [*a%d, *a%d]\n" % (i + 1, i + 1, i, i) for i in range(60)),
        "limit of 2,000,000",
    ),
    "yaml cycle": (b"h: &a\n - *a", "nested too deeply"),
    "yaml brackets": (b"h:\n - " + b"[" * 1_000, "nested too deeply"),
    "json csr size": (b'{"h": {"shape": [1, 1000000000], "indptr": [], "indices": []}}', "8,192"),
    "support index": (b'{"hx": [[0, 1000000000]], "hz": [[0, 1]]}', "limit of 4,096"),
    "stated size": (b'{"n": 999999999, "stabilizers": ["Z0"]}', "states n = 999999999"),
    "mat tag": (MAT[:176] + b"\x63" + MAT[177:], "damaged"),
    "mat 7.3": (b"MATLAB 7.3" + MAT[10:], "save it again with -v7"),
    "gzip": (b"\x1f\x8b\x08\x00", "neither text nor"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_refused_before_allocating(tmp_path, case):
    data, message = REFUSED[case]
    (tmp_path / "code").write_bytes(data)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            StabilizerCode.from_file(tmp_path / "code")
        assert tracemalloc.get_traced_memory()[1] < 200 * 2**20  # read_bytes reserves 128 MiB
    finally:
        tracemalloc.stop()


SAMPLES = [
    b"Title\n+XYI # a\n-ZZX\n",
    b'["X0*Y1", "Z0 Z1 X2"]',
    b"1,1,0,0,1,0\n0,0,1,1,1,0\n",
    b"H = np.array([[1., 1., 0., 0.],\n[0., 0., 1., 1.]])",
    b"<pre>Construction of a [[2,0,2]]\nstabilizer matrix:\n[1 1|0 0]\n[0 0|1 1]\nlast</pre>",
    b'{"hx": [[1, 1]], "hz": [[1, 1]]}',
    b'{"stabilizers": ["XX", "ZZ"]}',
    b"2 1\n1 2\n1 1\n2\n1\n1\n1 2\n",
    b"2 1\n1 2\n1 1\n2\n1\n1\n1 2\n1 3\n1\n3\n",
    saved(scipy.io.mmwrite, CHECKS),
    saved(scipy.io.mmwrite, scipy.sparse.coo_array(CHECKS * 1j)),
    saved(scipy.io.mmwrite, scipy.sparse.eye_array(2), symmetry="symmetric"),
    saved(np.save, CHECKS),
    saved(np.savez_compressed, hx=CHECKS, hz=CHECKS),
    csr(),
    MAT,
    b"n: 2\nchecks:\n  X:\n  - [0, 1]\n  Z: &a\n  - '11'\nlz: *a\n",
    b'{"n": 2, "hx": {"shape": [1, 2], "indptr": [0, 2], "indices": [0, 1]}, "hz": [[0, 1]]}',
    b'{"S": [{"X": [0, 1]}, {"type": "Z", "qubits": [0, 1]}], "signs": [0, 0]}',
    b"# [[2,0]]\nHx = [1 1];\n# Hz\n1 1\nlogical\nXX\n",
    b",0,1,2,3\n0,1,1,0,0\n1,0,0,1,1\n",
    b"MPP X0*X1 !Z0*Z1\n",
]
PIECES = st.one_of(
    st.sampled_from(
        [*"\n\n \t,;|[]{}()\"'#%*+-_.:=0112349iIXYZe\u0131\u0663\x0b", "", "9" * 30]
    ).map(str.encode),
    st.binary(max_size=3),
)


@st.composite
def damaged_files(draw):
    if draw(st.integers(0, 4)) == 0:
        return b"".join(draw(st.lists(PIECES, max_size=20)))
    data = draw(st.sampled_from(SAMPLES))
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(data)))
        data = data[:at] + draw(PIECES) + data[at + draw(st.sampled_from([0, 1, 1, 2, 999])) :]
    return data


@settings(max_examples=600, derandomize=True, database=None, deadline=None)
@given(data=damaged_files(), layout=st.none() | st.sampled_from(LAYOUTS))
def test_any_file_gives_a_result_or_one_sentence(tmp_path_factory, data, layout):
    path = tmp_path_factory.getbasetemp() / "fuzzed"
    path.write_bytes(data)
    for read in (
        lambda: StabilizerCode.from_file(path, layout=layout).checks,
        lambda: StabilizerCode.from_file(path, path, layout=layout).checks,
        lambda: read_pauli_file(path, num_qubits=3, layout=layout)[0].bits,
    ):
        try:
            bits = read()
        except InputError as error:
            message = str(error)
        else:
            assert bits.dtype == np.uint8
            assert bits.max() <= 1
            continue
        assert message.startswith(str(path))
        assert message.endswith(".")
        assert "\n" not in message
