"""Reading logical operators from a file, a pair of files or Python's values."""

import numbers
import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import stim

from qds_stim.code_files.code_file import code_paths
from qds_stim.code_files.documents import read_documents, read_parts
from qds_stim.code_files.generator_matrices import Matrix, possible, xz_reading
from qds_stim.code_files.labels import Document, FilePart, labels_of, role_of, says_z_first
from qds_stim.code_files.pauli_text import list_of_objects
from qds_stim.errors import InputError
from qds_stim.paulis import PauliRows, swap_halves


class LabelledRows(NamedTuple):
    """Operators, and whether their label calls them logical 'X', logical 'Z', or neither: ''."""

    axis: str
    rows: PauliRows


def _logical_parts(document: Document) -> list[FilePart]:
    """Those labelled as logicals. In a file that names no generators, all may be."""
    parts = [part for part in document.parts if part.holds_logicals]
    if not parts and not any(p.role.kind == "checks" and p.role.is_plain for p in document.parts):
        parts = [part for part in document.parts if part.role.kind in ("", "logicals", "checks")]
    parts = [part for part in parts if part.role.axis != "Y"]
    if not parts:
        raise InputError(
            f"{document.source} needs logical operators, under labels such as Lx and Lz, "
            f"but has {labels_of(document.parts) or 'no rows'}."
        )
    halves = [part for part in parts if part.role.axis]
    return halves if len({part.role.axis for part in halves}) == 2 else parts


def _is_row(value: Any, width: int | None = None) -> bool:
    """Whether it is a flat list of numbers."""
    is_flat = isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1
    return (
        is_flat
        and len(value) == (width or len(value) or 1)
        and all(isinstance(item, numbers.Real | np.bool_) for item in value)
    )


def _as_rows(value: Any) -> Any:
    """The one logical operator of a code with k = 1 is often saved as a flat list."""
    if _is_row(value):
        return value[None] if isinstance(value, np.ndarray) else [list(value)]
    value = [value] if isinstance(value, stim.PauliString) else value
    if not isinstance(value, list | tuple):
        return value
    return [str(item) if isinstance(item, stim.PauliString) else item for item in value]


def _matrix_rows(matrix: Matrix, axis: str, n: int, layouts: tuple[str, ...]) -> PauliRows:
    width = matrix.bits.shape[1]
    if width == 2 * n:
        is_interleaved = "interleaved" in layouts and not matrix.is_xz
        return xz_reading(matrix, "interleaved" if is_interleaved else "xz").rows
    if width != n:
        raise InputError(
            f"{matrix.source} has {width} columns, but a logical operator of this code needs "
            f"{n}, or {2 * n} as [X|Z]."
        )
    if not axis:
        raise InputError(
            f"{matrix.source} does not say whether its rows are X or Z, so label them Lx or Lz, "
            "or give two files as LX_FILE,LZ_FILE."
        )
    bits = np.kron(np.array([[axis == "X", axis == "Z"]], np.uint8), matrix.bits)
    return replace(matrix.unsigned_rows(), bits=bits)


def _read(document: Document, axis: str, n: int, layouts: tuple[str, ...]) -> list[LabelledRows]:
    """axis is for the rows whose own label has none."""
    found = []
    for part in _logical_parts(document):
        own = part.role.axis or axis
        part = replace(part, label=f"L{own}", value=_as_rows(part.value))
        [content] = read_parts([part], [n])
        if not len(content):
            continue
        if isinstance(content, Matrix):
            rows = _matrix_rows(content, own, n, layouts)
            if content.bits.shape[1] == 2 * n and says_z_first("\n".join(document.notes[:1_000])):
                rows = replace(rows, bits=swap_halves(rows.bits))
        else:
            rows = content.rows(n, "one_based" if "one_based" in layouts else None)
        found.append(LabelledRows(own, rows))
    if not found:
        raise InputError(f"{document.source} holds no logical operator.")
    return found


def _read_files(spec: str, n: int, layouts: tuple[str, ...]) -> list[LabelledRows]:
    paths = [path for path in code_paths(spec, "logical operators") if path]
    axes = [role_of(Path(path).name).axis.replace("Y", "") for path in paths]
    if len(paths) == 2:
        axes = (
            ["Z", "X"] if axes[0] != axes[1] and (axes[0] == "Z" or axes[1] == "X") else ["X", "Z"]
        )
    found = []
    for path, axis in zip(paths, axes, strict=True):
        documents = read_documents(path, next((o for o in layouts if o.endswith("_first")), None))
        found += possible(partial(_read, axis=axis, n=n, layouts=layouts), documents)[0]
    return found


def read_logicals(logicals: Any, n: int, layouts: tuple[str, ...]) -> list[LabelledRows]:
    """The operators on n qubits that `StabilizerCode.with_logicals` was given, not yet checked.

    layouts are those in which the code itself was read.
    """
    if isinstance(logicals, str | os.PathLike):
        return _read_files(os.fspath(logicals), n, layouts)
    if isinstance(logicals, list | tuple):
        if all(isinstance(item, str | stim.PauliString) for item in logicals):
            return [LabelledRows("", list_of_objects(logicals, "logicals").rows(n, None))]
        if len(logicals) == 2 and not _is_row(logicals[0], 2 * n):
            logicals = dict(zip(("Lx", "Lz"), logicals, strict=True))
    if isinstance(logicals, dict):
        parts = [FilePart(str(key), f"logicals[{key!r}]", value) for key, value in logicals.items()]
    else:
        parts = [FilePart("", "logicals", logicals)]
    return _read(Document("logicals", parts, []), "", n, ())
