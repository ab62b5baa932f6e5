"""Matrix formats with a syntax of their own: alist, MatrixMarket and pages of codetables.de.

MacKay's alist is a sparse matrix listed by columns and again by rows, in either order. Four lines
give the two sizes, the two largest degrees and the two sets of degrees. Lists of indices follow,
padded with zeros or not. GF(4) values come after each index ("paired"), or in two more blocks, in
the order of the blocks of indices ("appended") or the other way ("crossed").

In MatrixMarket, as in QDistRnd, a complex entry is X + iZ, and -1 is 1.

A page of codetables.de, saved or pasted, is an [X|Z] matrix with prose above and below it.
"""

import functools
import html
import io
import itertools
import re
from dataclasses import replace
from typing import Any

import numpy as np

from qds_stim.bits import Bits, Indices
from qds_stim.code_files.generator_matrices import (
    ALIST_ORDERS,
    Matrix,
    allowed,
    as_matrix,
    possible,
    read_bit_table,
    require_shape,
    xz_reading,
)
from qds_stim.code_files.labels import Document, FilePart, require_binary
from qds_stim.code_files.text_rows import (
    MAX_TITLE_LINES,
    Line,
    TextTable,
    content_lines,
    is_prose,
    line_error,
    only_lines,
    read_table,
    spaced,
    without_comments,
)
from qds_stim.errors import InputError, require_int, shorten
from qds_stim.limits import MAX_GENERATORS, MAX_TOTAL_WEIGHT

_SIZES = re.compile(r" *+[0-9]++ ++[0-9]++(?: ++[0-9]++)? *+")
_NOT_NUMBER = re.compile(r"[^0-9 ]\S*|[0-9]{18}")

_BANNER = re.compile(r"%MatrixMarket(.*)", re.IGNORECASE)
_KIND = re.compile(
    r"matrix (coordinate|array) (integer|unsigned-integer|real|complex|pattern) "
    r"(general|symmetric|skew-symmetric|hermitian)"
)
_VALUE = r" ++([+-]?[0-9.]{1,40}+(?:[eEdD][+-]?[0-9]{1,4})?)"

_MAX_TAGS = 100_000
_PAGE = re.compile(r"<(?:!doctype|html|body|pre)\b", re.IGNORECASE)
_TAG = re.compile(r"<[^<>]*+>")
_HEADING = re.compile(r"[Ss]tabili[sz]er matrix:?[ \t,;\"]*+\n")
_ROW = re.compile(r"[01][ \t,;]*+\|[ \t,;]*+[01]")
_CLAIM = re.compile(r"Construction of a \[\[.*")
_QUDITS = re.compile(r"quantum code over GF\((?!2\^2\)|4\)|2\))([0-9^]{1,9})\)")


def _lines(text: str, most: int) -> list[Line]:
    """The first lines below any title. The sizes would not add up if a row were taken for one."""
    lines = (Line(n, spaced(line)) for n, line in content_lines(without_comments(text)))
    head = list(itertools.islice(lines, MAX_TITLE_LINES))
    start = next((i for i, line in enumerate(head) if _SIZES.fullmatch(line.text)), 0)
    return list(itertools.islice(itertools.chain(head[start:], lines), most))


def is_alist(text: str) -> bool:
    """Whether it starts with two lines of sizes, and goes on with numbers that are not bits."""
    head = [line.text for line in _lines(text[:200_000], 8)]
    if len(head) < 5 or not all(map(_SIZES.fullmatch, head[:2])):
        return False
    return bool(re.search("[2-9]", "".join(head))) and len({len(t.split()) for t in head}) > 1


def _numbers(line: Line, source: str) -> Indices:
    if wrong := _NOT_NUMBER.search(line.text):
        raise line_error(source, line.number, f"{shorten(wrong[0])!r} is not a number of an alist")
    return np.fromstring(line.text.strip(), np.int64, sep=" ")


def _block(degrees: Indices, indices: Indices, values: Indices, width: int) -> Bits:
    """The matrix whose rows are one block's lists."""
    matrix = np.zeros((len(degrees), width), np.uint8)
    matrix[np.repeat(np.arange(len(degrees)), degrees), indices - 1] = values
    return matrix


def _matrices(lines: list[Line], source: str) -> dict[str, Bits]:
    """The matrix whose rows are the first lists, for each style of values that fits the file."""
    if len(lines) < 3 or not all(_SIZES.fullmatch(line.text) for line in lines[:2]):
        raise InputError(f"{source} does not start as an alist does, with two lines of sizes.")
    a, b, *field = _numbers(lines[0], source).tolist()
    if field not in ([], [2], [4]):
        raise line_error(source, lines[0].number, f"GF({field[0]}) gives no code on qubits")
    require_shape(source, (max(a, b), min(a, b)))
    parts = [_numbers(line, source) for line in lines[2:]]
    numbers = np.concatenate(parts)
    degrees, body = numbers[: a + b], numbers[a + b :]
    total = int(np.minimum(degrees[:a], b).sum())
    require_int(f"{source}: the number of entries", total, 0, 2 * MAX_TOTAL_WEIGHT)
    is_sound = len(degrees) == a + b and degrees.max(initial=0) <= max(a, b)
    if not (is_sound and total == degrees[:a].sum() == degrees[a:].sum()):
        raise line_error(source, lines[2].number, f"the degrees do not fit the sizes {a} and {b}")
    positions = np.flatnonzero(body)  # zeros are padding
    if len(positions) not in (2 * total, 4 * total):
        raise InputError(
            f"{source} lists {len(positions)} numbers where its degrees call for {2 * total}, "
            f"or {4 * total} with GF(4) values."
        )
    ends = np.cumsum([len(part) for part in parts]) - (a + b)

    def within(at: Indices, most: int, what: str) -> Indices:
        for position in at[body[at] > most]:
            line = lines[2 + int(np.searchsorted(ends, position, side="right"))]
            raise line_error(source, line.number, f"the {what} {body[position]} is above {most}")
        return body[at]

    def build(style: str) -> tuple[str, Bits]:
        indices, values = positions[: 2 * total], positions[2 * total :]
        if style == "paired":
            indices, values = positions[0::2], positions[1::2]
        elif style == "crossed":
            values = np.roll(values, total)
        entries = np.ones(2 * total, np.int64) if style == "binary" else within(values, 3, "value")
        first = _block(degrees[:a], within(indices[:total], b, "index"), entries[:total], b)
        second = _block(degrees[a:], within(indices[total:], a, "index"), entries[total:], a)
        if np.count_nonzero(first) != total or not np.array_equal(first, second.T):
            raise InputError(f"{source}: its lists by column and by row are not the same matrix.")
        return style, first

    styles = ["binary"] if len(positions) == 2 * total else ["appended", "crossed", "paired"]
    return dict(possible(build, styles[::-1] if field else styles))


def read_alist(text: str, source: str, layout: str | None) -> list[Matrix]:
    """The matrix in each order that the file and the layout leave open."""
    most = 4 * MAX_GENERATORS + 4
    lines = _lines(text, most + 1)
    if len(lines) > most:
        raise InputError(f"{source} has more rows than the limit of {MAX_GENERATORS:,}.")
    styles = _matrices(lines, source)

    def oriented(order: str) -> Matrix:
        usual = "appended" if order == "rows_first" else "crossed"  # the rows' values come first
        listed = styles.get(usual, next(iter(styles.values())))
        values = listed if order == "rows_first" else listed.T
        require_shape(source, values.shape)
        if "binary" in styles:
            return Matrix(values, source, layouts=(order,))
        return Matrix(np.hstack([values & 1, values >> 1]), source, layouts=(order,), is_xz=True)

    found = possible(oriented, allowed(ALIST_ORDERS, layout))
    if "crossed" in styles and len(set(styles["crossed"].shape)) == 1:
        # A square one often commutes both ways, but crossed blocks are the mark of a dialect that
        # lists columns first: that of Quantum-Neural-BP4-demo.
        return [next((matrix for matrix in found if xz_reading(matrix).commutes), found[0])]
    return found


@functools.lru_cache(64)
def _unit(text: str) -> str | None:
    """The value as SciPy can read it, however Fortran or C spelled it, if it is 0, 1 or -1."""
    try:
        return {0.0: "0", 1.0: "1"}.get(abs(float(text.lower().replace("d", "e"))))
    except ValueError:
        return None


def is_matrix_market(text: str) -> bool:
    return bool(_BANNER.search(text, 0, 10_000))


def read_matrix_market(text: str, source: str) -> Matrix:
    """Checks each line, because SciPy's reader trusts the sizes and skips what it cannot parse."""
    import scipy.io

    above, banner, below = _BANNER.split(text, maxsplit=1)
    number = above.count("\n") + 1
    kind = _KIND.fullmatch(" ".join(spaced(banner[:200]).lower().split()))
    if not kind or kind.group(1, 2) == ("array", "pattern"):
        raise line_error(source, number, f"{shorten(banner.strip())!r} is no kind of MatrixMarket")
    storage, field, symmetry = kind.groups()
    require_binary(spaced(above + below), source)
    lines = content_lines("\n" * (number - 1) + spaced(without_comments(below)))
    number, size_line = next(lines, (number, ""))
    is_sparse = storage == "coordinate"
    if not re.fullmatch(rf" *+(?:[0-9]{{1,18}}\b *+){{{2 + is_sparse}}}", size_line):
        raise line_error(source, number, f"{shorten(size_line.strip())!r} is not the matrix's size")
    rows, columns, *claimed = map(int, size_line.split())
    require_shape(f"{source}, line {number}", (rows, columns))
    if not rows * columns:
        return Matrix(np.zeros((rows, columns), np.uint8), source)
    if symmetry != "general" and rows != columns:
        raise line_error(source, number, f"a {symmetry} matrix must be square")

    triangle = rows * (rows + (-1 if symmetry == "skew-symmetric" else 1)) // 2
    count = claimed[0] if is_sparse else rows * columns if symmetry == "general" else triangle
    values = _VALUE * {"pattern": 0, "complex": 2}.get(field, 1)
    entry = re.compile(r" ++([0-9]{1,9}) ++([0-9]{1,9})" * is_sparse + values + " *+")
    entries: list[str] = []
    for at, line in lines:
        match = entry.fullmatch(" " + line)
        units = [_unit(value) for value in match.groups()[2 * is_sparse :]] if match else []
        if not match or None in units:
            cause = (
                f"{shorten(line.strip())!r} is not one {field} entry whose values are 0, 1 or -1"
            )
            raise line_error(source, at, cause)
        if is_sparse and not (0 < int(match[1]) <= rows and 0 < int(match[2]) <= columns):
            cause = f"the entry is outside the {rows} by {columns} matrix, which counts from 1"
            raise line_error(source, at, cause)
        if len(entries) == count:
            raise line_error(source, at, f"only {count} entries are announced, but more follow")
        entries.append(" ".join(map(str, [*match.groups()[: 2 * is_sparse], *units])))
    if len(entries) < count:
        raise line_error(
            source, number, f"{count} entries are announced, but {len(entries)} follow"
        )

    field = field if field in ("pattern", "complex") else "real"
    head = [f"%%MatrixMarket matrix {storage} {field} {symmetry}", size_line.strip()]
    try:
        matrix: Any = scipy.io.mmread(io.BytesIO("\n".join([*head, *entries, ""]).encode()))
    except ValueError as error:
        raise InputError(f"{source} is not a valid {kind[0]}.") from error
    if is_sparse and matrix.tocsr().nnz != matrix.nnz:
        raise InputError(f"{source} gives the same entry twice.")
    x = as_matrix(source, abs(matrix.real))
    if field != "complex":
        return x
    z = as_matrix(source, abs(matrix.imag))
    return Matrix(np.hstack([x.bits, z.bits]), source, is_xz=True)


def without_markup(text: str, source: str) -> str:
    """The text of a saved page, on the same lines. Other text is returned as it is."""
    if "<" not in text or not _PAGE.search(text):
        return text
    require_int(f"{source}: the number of tags", text.count("<"), 0, _MAX_TAGS)
    return html.unescape(_TAG.sub(lambda tag: "\n" * tag.group().count("\n"), text))


def read_page(text: str, source: str) -> Document | None:
    """The matrix under the heading 'stabilizer matrix:', or None if this is no such page."""
    heading = _HEADING.search(text) if "er matrix" in text else None
    if not heading:
        return None
    above = text[: heading.end()]
    if _ROW.search(above) or not _ROW.search(text, heading.end()):
        return None
    if fields := _QUDITS.findall(above):
        raise InputError(f"{source} is a code over GF({fields[-1]}), not a code on qubits.")
    start = above.count("\n") + 1
    below = only_lines(text, start)
    lines = itertools.islice(content_lines(below), MAX_GENERATORS + 1)
    stop = next((line.number for line in lines if is_prose(line.text[:200])), None)
    if stop is not None and _ROW.search(only_lines(below, stop)):
        raise line_error(source, stop, "this is not a row of bits, but the matrix has not ended")
    rows = list(content_lines(without_comments(only_lines(below, start, stop))))
    matrix = read_bit_table(read_table(TextTable([], rows), source), source)
    part = FilePart("", source, replace(matrix, is_xz=True))
    return Document(source, [part], _CLAIM.findall(above)[:1] or [above])
