"""Recognising a file's format from its contents, and finding the generators among its parts.

The shape of a part tells what it holds: bits, Pauli strings, or lists of qubits.
"""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from qds_stim.code_files.array_files import is_array_file, read_array_file
from qds_stim.code_files.generator_matrices import (
    Matrix,
    as_matrix,
    is_bit_table,
    read_bit_table,
    require_shape,
)
from qds_stim.code_files.labels import GAUGE_FLAG, Document, FilePart, labels_of, role_of
from qds_stim.code_files.matrix_formats import (
    is_alist,
    is_matrix_market,
    read_alist,
    read_matrix_market,
    read_page,
    without_markup,
)
from qds_stim.code_files.pauli_text import (
    Operator,
    PauliList,
    list_of_objects,
    list_of_table,
    parse_operator,
)
from qds_stim.code_files.sections import (
    comment_label,
    cut_text,
    document_of,
    read_columns,
    read_tree,
)
from qds_stim.code_files.text_rows import (
    COMMENT,
    Line,
    TextTable,
    content_lines,
    decode,
    plainly,
    read_table,
    spaced,
    without_headers,
)
from qds_stim.errors import InputError
from qds_stim.files import StrPath, read_bytes

Content = Matrix | PauliList
_INDEX = re.compile(r"(?:0|[1-9][0-9]{0,8})(?:\.0*)?")
_REMARKS = ("name", "id", "label", "index", "weight", "ancilla")
_WORDS = {"true": 1, "false": 0}


def _numbers(row: Any) -> Any:
    """With numbers for the text of numbers, which is all that YAML gives."""
    if not isinstance(row, list) or not row or not isinstance(row[0], str):
        return row
    return [
        int(float(v)) if _INDEX.fullmatch(str(v)) else _WORDS.get(str(v).lower(), v) for v in row
    ]


def _are_indices(row: Any) -> bool:
    return isinstance(row, list) and all(type(v) is int and v >= 0 for v in row)


def _rows(part: FilePart) -> Any:
    """The value as a TextTable if it is text, and otherwise with a list for each row."""
    value = part.value
    if isinstance(value, np.ndarray) and (value.dtype.kind in "US" or value.dtype == object):
        value = value.astype(str).tolist() if value.dtype.kind == "S" else value.tolist()
    if isinstance(value, str):
        if "\n" not in value.strip():
            value = re.sub("(?<=[IXYZ]{2}) (?=[+-]?[IXYZ]{2})", "\n", value)
        value = TextTable([], list(content_lines(value)))
    if isinstance(value, TextTable):
        return read_table(value, part.source)
    if not isinstance(value, list):
        return value
    require_shape(part.source, (len(value), 0))
    is_one_row = value and all(len(str(v)) == 1 for v in value if not isinstance(v, list | dict))
    if is_one_row and _are_indices(_numbers(value)):
        value = [value]
    return [_numbers(row) for row in value]


def _supports(rows: Any) -> list[list[int]] | None:
    """The rows, if each could be a list of qubits."""
    if isinstance(rows, TextTable):
        if not all(re.fullmatch(r"[0-9,;\s]*", row.text) for row in rows.rows):
            return None
        rows = [_numbers(spaced(row.text).split()) for row in rows.rows]
        if any(len(row) == 1 for row in rows):  # 1100 is bits
            return None
    elif isinstance(rows, np.ndarray) and rows.ndim == 2 and rows.dtype.kind in "iu":
        rows = rows.tolist() if rows.size and rows.max() > 1 else None
    is_sound = isinstance(rows, list) and all(map(_are_indices, rows))
    return rows if is_sound and all(len(set(row)) == len(row) for row in rows) else None


def _operator(row: dict[str, Any], place: str) -> Operator:
    """From {'X': [0, 1], 'Z': [2]}, {'type': 'X', 'qubits': [0, 1]} or {'pauli': 'XXZ'}."""
    fields = {key: _numbers(value) for key, value in row.items() if key not in _REMARKS}
    texts = [value for value in fields.values() if isinstance(value, str)]
    lists = [value for value in fields.values() if _are_indices(value)]
    if len(fields) == len(texts) == 1:
        return parse_operator(texts[0], place)
    if len(fields) == 2 and len(lists) == len(texts) == 1:
        fields = {texts[0]: lists[0]}
    masks: dict[int, int] = {}
    for key, qubits in fields.items():
        role = role_of(key)
        if not (role.axis and role.rank > 1 and _supports([qubits])):
            raise InputError(f"{place} must list distinct qubits under X, Y or Z, not {key!r}.")
        for qubit in qubits:
            masks[qubit] = masks.get(qubit, 0) ^ "IXZY".index(role.axis)
    return parse_operator(" ".join(f"{'IXZY'[m]}{q}" for q, m in masks.items()) or "I0", place)


def _sparse(fields: dict[str, Any], source: str) -> Matrix:
    """From the fields of a SciPy CSR, CSC or COO matrix."""
    import scipy.sparse

    fields = {"row": fields.get("rows"), "col": fields.get("cols")} | fields
    shape, data, indices, indptr, row, col = (
        _numbers(fields.get(key)) for key in ("shape", "data", "indices", "indptr", "row", "col")
    )
    lists = [indices, indptr] if "indptr" in fields else [row, col]
    if not all(map(_are_indices, [shape, *lists])):
        raise InputError(f"{source} must give its shape and its indices as whole numbers.")
    require_shape(source, shape)

    try:
        data = np.ones(len(lists[0])) if data is None else np.array(data, float)
        if "indptr" not in fields:
            return as_matrix(source, scipy.sparse.coo_array((data, (row, col)), tuple(shape)))
        if indptr != sorted(indptr) or indptr[-1] != len(indices):
            raise ValueError
        by_column = fields.get("format") == "csc" or len(indptr) != shape[0] + 1
        kind = scipy.sparse.csc_array if by_column else scipy.sparse.csr_array
        return as_matrix(source, kind((data, indices, indptr), tuple(shape)))
    except InputError:
        raise
    except (ValueError, TypeError, IndexError, OverflowError) as error:
        raise InputError(f"{source} has indices that do not fit its shape {shape}.") from error


def _content(part: FilePart, rows: Any) -> Content:
    source = part.source
    if isinstance(rows, Matrix | PauliList):
        return rows
    if isinstance(rows, dict):
        return _sparse(rows, source)
    if isinstance(rows, TextTable):
        table = without_headers(rows)
        if is_bit_table(table):
            return read_bit_table(table, source)
        return list_of_table(table, source)
    if isinstance(rows, list) and rows:
        if all(isinstance(row, dict) for row in rows):
            places = (f"{source}, row {number}" for number in range(1, len(rows) + 1))
            return PauliList(list(map(_operator, rows, places)), source)
        if all(isinstance(row, list) and {*map(type, row)} == {str} for row in rows):
            rows = [" ".join(row) for row in rows]
        if all(isinstance(row, str) for row in rows):
            table = TextTable([], [Line(*row) for row in enumerate(rows, 1)])
            if is_bit_table(table):
                return read_bit_table(table, source)
        if any(isinstance(row, str) for row in rows):
            return list_of_objects(rows, source)
    return as_matrix(source, rows)


def read_parts(parts: list[FilePart], sizes: list[int]) -> list[Content]:
    """What each part holds. Rows under X or Z that cannot be bits are lists of qubits."""
    values = [_rows(part) for part in parts]
    if all(part.role.axis for part in parts):
        supports = [found for rows in values if (found := _supports(rows)) is not None]
        flat = [row for rows in supports for row in rows] if len(supports) == len(parts) else []
        widths = set(map(len, flat))
        is_short = sizes and not widths & {*sizes, *(2 * n for n in sizes)}
        if flat and (is_short or any(max(row, default=0) > 1 for row in flat)):
            values = [
                [{part.role.axis: row} for row in rows]
                for part, rows in zip(parts, supports, strict=True)
            ]
    contents = list(map(_content, parts, values))
    for part, content in zip(parts, contents, strict=True):
        is_typed = part.role.is_plain and part.label[:1] != "#" and part.role.kind != "logicals"
        axis = part.role.axis if is_typed else ""  # a logical X may have any letters
        for op in content.operators if axis and isinstance(content, PauliList) else ():
            if op.letters.strip("I_" + axis):
                raise InputError(f"{op.place}: it is under {part.label!r}, but is not all {axis}.")
    return contents


def read_documents(path: StrPath, layout: str | None) -> list[Document]:
    """Each thing that the file could hold. Only an alist can hold more than one."""
    source, data = str(path), read_bytes(path)
    if is_array_file(data):
        return [document_of(read_array_file(data, source), source, [])]
    text = decode(data, source)
    values: list[object]
    if is_matrix_market(text):
        values = [read_matrix_market(text, source)]
    elif tree := read_tree(text, source) or read_columns(text, source):
        return [tree]
    elif Path(path).suffix.lower() == ".alist" or is_alist(text):
        values = [*read_alist(text, source, layout)]
    else:
        text = without_markup(text, source)
        return [read_page(text, source) or cut_text(plainly(text, source), source)]
    comments = COMMENT.findall(text, 0, 100_000)
    about = "# " + " ".join(c.strip("#%/ ") for c in comments if comment_label(c))
    label = about if role_of(about).axis and role_of(about).rank else ""
    return [Document(source, [FilePart(label, source, v, adds=True)], comments) for v in values]


def _is_readable(part: FilePart) -> bool:
    try:
        return len(read_parts([part], [])[0]) > 0
    except InputError:
        return part.role.is_aside and part.role.is_plain


def gauge_parts(document: Document) -> list[FilePart]:
    """The parts that generate a gauge group: any stabilizers, then any labelled as the gauge."""
    gauge = [part for part in document.parts if part.holds_gauge and _is_readable(part)]
    rest = [part for part in document.parts if part not in gauge]
    if gauge and not any(part.rank or part.role.kind == "signs" for part in rest):
        return gauge
    return generator_parts(replace(document, parts=rest)) + gauge


def generator_parts(document: Document) -> list[FilePart]:
    """The parts whose labels most surely name generators. Failing labels, their shape decides."""
    source = document.source
    for part in document.parts:
        if part.role.kind == "gauge" and _is_readable(part):
            raise InputError(
                f"{source} has {labels_of([part])}, so add {GAUGE_FLAG} to read a subsystem code."
            )
        if part.role.kind == "signs" and re.search("[-1-9]|True", str(part.value)):
            raise InputError(f"{part.source} holds signs, so write them on Pauli strings.")
    parts = [part for part in document.parts if not part.role.is_aside]
    best = max((part.rank for part in parts), default=0)
    chosen = [part for part in parts if part.rank == best]
    if not best and len(chosen) > 1:
        chosen = [part for part in chosen if _is_readable(part)]
    axes = [part.role.axis for part in chosen]
    if not chosen or (not best and len(axes) > 1 and sorted(axes) != ["X", "Z"]):
        raise InputError(
            f"{source} needs the keys Hx and Hz, or the key stabilizers, "
            f"but has {labels_of(document.parts) or 'no rows'}."
        )
    if all(part.adds for part in chosen):
        return chosen
    wholes = [part for part in chosen if not part.role.axis]
    halves = [part for part in chosen if part.role.axis]
    are_synonyms = best == 3 and not re.search("[0-9]", labels_of(wholes))
    if len(set(filter(None, axes))) == len(halves):
        if {"X", "Z"} <= set(axes) or not wholes:
            return sorted(halves, key=lambda part: part.role.axis)
        if len(wholes) == 1 or (are_synonyms and len({p.label for p in wholes}) == len(wholes)):
            return wholes[:1]
    raise InputError(
        f"{source} has more than one list of generators, under {labels_of(chosen)}, "
        "so keep one, or label the halves of a CSS code Hx and Hz."
    )
