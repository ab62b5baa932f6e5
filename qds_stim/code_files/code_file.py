"""Reading a code from one file or a CSS pair, and holding it to all that the files say.

The labelled parts of a file are put together in each way that their labels leave open, and the
readings that give no code, or contradict the file, are dropped.
"""

import itertools
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np

from qds_stim import gf2
from qds_stim.bits import Flags
from qds_stim.code_files.documents import (
    Content,
    gauge_parts,
    generator_parts,
    read_documents,
    read_parts,
)
from qds_stim.code_files.generator_matrices import (
    COLUMN_ORDERS,
    FLAG,
    Matrix,
    Reading,
    allowed,
    css_reading,
    possible,
    require_layout,
    require_shape,
    settle,
    xz_reading,
)
from qds_stim.code_files.labels import (
    Document,
    FilePart,
    claims_in,
    claims_of_name,
    labels_of,
    role_of,
    says_z_first,
)
from qds_stim.code_files.pauli_text import PauliList
from qds_stim.errors import InputError, shorten
from qds_stim.files import StrPath
from qds_stim.paulis import PauliRows, anticommute, swap_halves

_LOGICALS = re.compile(r"(?i)(?<![a-z])l_?[xz]$|logical(?:s|.?(?:op|gen|[xz]$))")


def joined(contents: list[Content]) -> Content:
    """The rows of all the parts, in order."""
    first, *others = full = [content for content in contents if len(content)] or contents[:1]
    if not others:
        return first
    source = " with ".join(dict.fromkeys(content.source for content in full))
    require_shape(source, (sum(map(len, full)), 0))
    lines = [line for content in full for line in content.lines or () if source == first.source]
    matrices = [content for content in full if isinstance(content, Matrix)]
    if not matrices:
        operators = [op for found in full if isinstance(found, PauliList) for op in found.operators]
        return PauliList(operators, source, lines or None)
    for matrix in matrices:
        if len(matrices) < len(full) or matrix.bits.shape[1] != matrices[0].bits.shape[1]:
            raise InputError(
                f"{matrix.unsigned_rows().place(0)}: the row has {matrix.bits.shape[1]} bits, "
                "unlike other rows of the code."
            )
    bits = np.vstack([matrix.bits for matrix in matrices])
    return Matrix(bits, source, lines or None, is_xz=all(matrix.is_xz for matrix in matrices))


def _half_refusal(source: str, cause: str) -> InputError:
    return InputError(
        f"{source} {cause} half of a CSS code, so give both halves as HX_FILE,HZ_FILE or label "
        f"them Hx and Hz, or set {FLAG} to xz or interleaved if it is the whole code."
    )


def _is_two_halves(matrix: Matrix, label: str) -> bool:
    """Whether it would do as Hx above Hz, where one gap or its label suggests that."""
    cuts = np.flatnonzero(np.diff(matrix.lines or [0]) > 1) + 1
    if re.search(r"(?i)h_?x[^|]*h_?z", label):
        cuts = np.array([len(matrix) // 2])
    if len(cuts) != 1:
        return False
    above, below = np.split(matrix.bits, cuts)
    overlap = above.any(axis=0) & below.any(axis=0)
    return bool(overlap.any()) and not gf2.matmul(above, below.T).any()


def _is_sorted(reading: Reading, axes: list[str]) -> bool:
    """Whether each row has only the letter of its axis, if it has one."""
    x, z = np.hsplit(reading.rows.bits, 2)
    return not (z[np.equal(axes, "X")].any() or x[np.equal(axes, "Z")].any())


def _readings_of(
    parts: list[FilePart],
    contents: list[Content],
    sizes: list[int],
    layout: str | None,
    is_named: bool = False,
) -> list[Reading]:
    """Half of a CSS code can commute by chance as a whole code, so any sign of one is refused.

    is_named is whether the name of the file is such a sign.
    """
    axes = {part.role.axis for part in parts}
    by_part = [(part.role.axis, content) for part, content in zip(parts, contents, strict=True)]
    rows = joined(contents)
    if isinstance(rows, PauliList):
        return rows.readings(layout, sizes)

    def whole() -> list[Reading]:
        orders = ("xz",) if rows.is_xz else allowed(COLUMN_ORDERS, layout)
        return possible(lambda order: xz_reading(rows, order), orders)

    width = rows.bits.shape[1]
    are_keys = all(re.fullmatch("(?i)(?!#).*h_?[xz]", part.label) for part in parts)
    if len(axes) > 1 and not (rows.is_xz or are_keys or width % 2 or width in sizes):
        by_row = [axis for axis, content in by_part for _ in range(len(content))]
        if found := [reading for reading in whole() if _is_sorted(reading, by_row)]:
            return found[:1]  # the labels only sort the rows of a whole matrix
    if axes == {"X", "Z"} and not rows.is_xz:
        hx, hz = (joined([c for axis, c in by_part if axis == half]) for half in "XZ")
        return [css_reading(cast(Matrix, hx), cast(Matrix, hz))]
    doubts = {
        "is named like": is_named,
        f"is labelled {labels_of(parts)}, like": any(axes),
        f"has a column for each of its {width} qubits, like": width in sizes,
        "has two blocks of rows, and each could be": _is_two_halves(rows, parts[0].label),
    }
    if not (rows.is_xz or layout in COLUMN_ORDERS or width / 2 in sizes) and any(doubts.values()):
        raise _half_refusal(rows.source, next(filter(doubts.get, doubts)))
    return whole()


class _File:
    """The generators' parts of a document, what they hold, and what the file states."""

    def __init__(self, document: Document, gauge: bool) -> None:
        self.source, self.path = document.source, Path(document.source)
        self.titles = [str(title.number) for title in document.titles]
        self.notes = "\n".join(note[:1_000] for note in document.notes[:1_000])
        self.claims = claims_in(self.notes, self.source) + claims_of_name(self.source)
        self.sizes = sorted({n for claim in self.claims for n, _ in claim.options if n is not None})
        self.parts = gauge_parts(document) if gauge else generator_parts(document)
        used = set(self.parts)
        self.aside = [part for part in document.parts if part not in used]
        self.contents = read_parts(self.parts, self.sizes)
        self.name = role_of(re.sub("(?<![A-Za-z])Z[0-9]+", "", self.path.name))  # Z2 is a group
        if _LOGICALS.search(self.path.stem) and not labels_of(document.parts):
            raise InputError(f"{self.source} is named like logical operators, not stabilizers.")

    def has_twin(self) -> bool:
        """Whether a file beside it has the same name, but for an x in place of a z."""
        name, swap = self.path.name, str.maketrans("xzXZ", "zxZX")
        places = [at for at, letter in enumerate(name) if letter in "xzXZ"]
        twins = (name[:at] + name[at].translate(swap) + name[at + 1 :] for at in places)
        return any(os.path.exists(self.path.with_name(twin)) for twin in twins)

    def axis(self) -> str:
        """Which half of a pair it says it is. Its name outweighs a remark in it."""
        inside, *more = {part.role.axis for part in self.parts}
        if more or any(isinstance(c, Matrix) and c.is_xz for c in self.contents):
            raise InputError(
                f"{self.source} holds both X and Z parts, so it is not half of a CSS pair."
            )
        if len({inside, self.name.axis} - {""}) > 1 and self.parts[0].role.is_plain:
            raise InputError(
                f"{self.source} is named like H{self.name.axis.lower()} but labelled "
                f"{labels_of(self.parts)}, so correct whichever is wrong."
            )
        return self.name.axis or inside


def _single(file: _File, layout: str | None) -> list[Reading]:
    rows, axes = joined(file.contents), {part.role.axis for part in file.parts}
    is_typed = bool(re.search("(?m)^type = [XZ]$", file.notes))
    is_named = file.name.axis in ("X", "Z") or is_typed or file.has_twin()
    states_k = any(k is not None for claim in file.claims for _, k in claim.options)
    if not (isinstance(rows, Matrix) or states_k or layout in COLUMN_ORDERS):
        letters = {letter for op in rows.operators for letter in op.letters} - {"I", "_"}
        is_keyed = axes == letters and not file.parts[0].adds
        is_named = file.has_twin() or (file.name.kind == "checks" and {file.name.axis} == letters)
        if len(letters) == 1 and (is_keyed or is_named):  # but rep_z.txt may be a whole code
            raise _half_refusal(rows.source, f"is {'labelled' if is_keyed else 'named'} like")
    readings = _readings_of(file.parts, file.contents, file.sizes, layout, is_named)
    if says_z_first(file.notes):
        readings = [
            replace(r, rows=replace(r.rows, bits=swap_halves(r.rows.bits)), how="a matrix [Z|X]")
            for r in readings
            if "xz" in r.layouts
        ] or readings
    return readings


def _pair(a: _File, b: _File, layout: str | None) -> list[Reading]:
    axes = a.axis(), b.axis()
    if axes[0] != axes[1] and (axes[0] == "Z" or axes[1] == "X"):
        a, b = b, a
    hx, hz = joined(a.contents), joined(b.contents)
    if not (isinstance(hx, Matrix) and isinstance(hz, Matrix)):
        return _readings_of(a.parts + b.parts, a.contents + b.contents, a.sizes + b.sizes, layout)
    if axes[0] == axes[1] != "" and not np.array_equal(hx.bits, hz.bits):
        raise InputError(f"{a.source} and {b.source} both say that they are H{axes[0].lower()}.")
    if hx.layouts and hz.layouts and hx.layouts != hz.layouts:
        raise InputError(f"{a.source} and {b.source} must be alists in the same order.")
    for file, half in ((a, hx), (b, hz)):
        if file.claims:  # a half may state its k as a classical code
            k = half.bits.shape[1] - len(gf2.independent_rows(half.bits))
            file.claims = [claim for claim in file.claims if claim.options != ((None, k),)]
    how = f"a CSS pair, with Hx from {a.path.name} and Hz from {b.path.name}"
    return [replace(css_reading(hx, hz), how=how)]


def _require_in_group(part: FilePart, reading: Reading) -> None:
    """Refuses a part that is left aside, yet looks like generators that the code lacks."""
    n = reading.basis.shape[1] // 2
    try:
        [content] = read_parts([part], [n])
        width = content.bits.shape[1] if isinstance(content, Matrix) else 2 * n
        if width not in (n, 2 * n):  # a matrix of another size has another purpose
            return
        if isinstance(content, Matrix) and width == n:
            axes = part.role.axis or "XZ" * part.adds
            options = [np.kron([[a != "Z", a != "X"]], content.bits) for a in axes]
        else:
            layout = reading.layouts[-1] if part.adds and reading.layouts else None
            options = [r.rows.bits for r in _readings_of([part], [content], [n], layout)]
    except InputError:
        if part.adds:
            raise
        return
    options = [rows for rows in options if rows.shape[1] == 2 * n]
    groups = (np.vstack([reading.basis, rows]) for rows in options)
    if part.role.is_aside and any(anticommute(rows, rows).any() for rows in groups):
        return
    if (options or part.adds) and not any(gf2.solve(reading.basis, o)[1].all() for o in options):
        raise InputError(
            f"{part.source}: the rows under {labels_of([part])} are not products of the other "
            "generators, so remove the label if they are stabilizers, or else remove the rows."
        )


def _checked(reading: Reading, files: tuple[_File, ...]) -> Reading:
    """The reading, if all the evidence agrees with it, with the sentence that tells of it."""
    aside = [part for file in files for part in file.aside]
    n = reading.rows.bits.shape[1] // 2
    claims = [claim for file in files for claim in file.claims]
    claims += [claim for file in files for claim in claims_of_name(file.source, n)]
    agreed = dict.fromkeys(claim.check(n, reading.k) for claim in claims)
    for part in aside:
        if part.may_hide_generators and not part.role.is_aside:
            _require_in_group(part, reading)
    labels = labels_of([part for file in files for part in file.parts])
    orders = [order.replace("_", " ") for order in reading.layouts if order.endswith("_first")]
    sentence = (
        f"{'The file was' if len(files) == 1 else 'The files were'} read as {reading.how}"
        + "".join(f", listed {order}" for order in orders)
        + ", taken for gauge operators" * reading.is_gauge
        + f", under {labels}" * bool(labels)
        + f", in agreement with the stated {' and '.join(agreed)}" * bool(agreed)
        + "".join(
            f", taking the text on line {', '.join(f.titles)} for a title"
            for f in files
            if f.titles
        )
        + f", leaving aside {labels_of(aside)}" * bool(aside)
    )
    return replace(reading, how=sentence + ".", has_logicals=any(p.holds_logicals for p in aside))


def _exists(path: str) -> bool:
    return os.path.exists(path) and not os.path.isdir(path)  # a pipe is as good as a file


def code_paths(spec: str, what: str = "code", names: Sequence[str] = ()) -> tuple[str, str | None]:
    """One file, or the two of X_FILE,Z_FILE. Their names may hold commas too.

    what and names say, for a refusal, what the spec stands for and what else it could have been.
    """
    if _exists(path := os.path.expanduser(spec)):
        return path, None
    splits = [  # a shell does not expand a ~ after the comma
        (os.path.expanduser(spec[:at]), os.path.expanduser(spec[at + 1 :].lstrip()))
        for at, character in enumerate(spec[:10_000])
        if character == ","
    ]
    pairs = [split for split in splits if all(map(_exists, split))]
    if len(pairs) > 1:
        raise InputError(f"{spec} names a pair of files in more than one way, so rename one.")
    if pairs:
        return pairs[0]
    for hx, hz in splits:
        if _exists(hx) or _exists(hz):
            missing = hz if _exists(hx) else hx
            raise InputError(f"Cannot read the CSS pair {spec}: there is no file {missing!r}.")
    known = f", and the known names are {', '.join(names)}" * bool(names)
    raise InputError(f"Unknown {what} {shorten(spec, 200)!r}: it is not a file{known}.")


def read_code_file(
    path: StrPath, hz_path: StrPath | None, layout: str | None, *, gauge: bool = False
) -> Reading:
    """The generators or the gauge operators in one file, or in the two files of a CSS pair."""
    require_layout(layout)

    def readings(documents: tuple[Document, ...]) -> list[tuple[Reading, tuple[_File, ...]]]:
        files = tuple(_File(document, gauge) for document in documents)
        found = _single(files[0], layout) if hz_path is None else _pair(files[0], files[1], layout)
        return [(replace(reading, is_gauge=gauge), files) for reading in found]

    paths = [path] if hz_path is None else [path, hz_path]
    options = itertools.product(*(read_documents(path, layout) for path in paths))
    found = [option for group in possible(readings, options) for option in group]
    codes = [option for option in found if option[0].is_code]
    if not codes:
        return settle([reading for reading, _ in found], layout)
    for reading, files in codes:  # a doubt about logicals must not choose between readings
        for part in (part for file in files for part in file.aside if part.role.is_aside):
            if part.may_hide_generators:
                _require_in_group(part, reading)
    return settle(possible(lambda option: _checked(*option), codes), layout)


def read_pauli_file(
    path: StrPath, *, num_qubits: int, layout: str | None = None
) -> tuple[PauliRows, Flags]:
    """The operators of a plan file as they are, and which have an explicit sign.

    Sparse indices count from 0 unless layout is 'one_based'.
    """
    require_layout(layout)
    document = read_documents(path, layout)[0]
    # A row that is no stabilizer is refused later, so keeping one is safer than dropping it.
    parts = [p for p in document.parts if p.adds and (p.label[:1] == "#" or not p.role.is_aside)]
    if len(parts) < len(document.parts):
        chosen = {*parts, *generator_parts(document)}
        parts = [part for part in document.parts if part in chosen or part.may_hide_generators]
    found = joined(read_parts(parts, [num_qubits]))
    if isinstance(found, Matrix):
        raise InputError(f"{path} holds a matrix, but a plan is a list of Pauli strings.")
    return found.rows(num_qubits, layout), found.signed
