"""Files of arrays: .npy, .npz and MATLAB's .mat.

Sizes are checked before they are used. So are the tags of a .mat file, because SciPy can crash on a
wrong one.
"""

import io
import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import numpy.typing as npt
from numpy.lib import format as npy

from qds_stim.code_files.generator_matrices import as_matrix, require_shape
from qds_stim.code_files.labels import role_of
from qds_stim.errors import InputError
from qds_stim.limits import MAX_FILE_BYTES

_MAX_UNPACKED = 2 * MAX_FILE_BYTES
_PLAIN_TYPES = {*range(1, 8), 9, 12, 13, 16, 17, 18}
_ARRAY, _PACKED = 14, 15  # the other types of element
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION = 1, 2, 3, 5, 16  # classes of array

_MAX_ARRAYS = 1_000


def _require_unpacked(size: int, source: str) -> None:
    if size > _MAX_UNPACKED:
        raise InputError(f"{source} unpacks to more than the limit of {_MAX_UNPACKED >> 20} MiB.")


def _elements(data: bytes, order: str) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(order + "II", data, at)
        if kind >> 16:  # a small element, which holds its data in its tag
            kind, size = kind & 0xFFFF, 0
        if kind not in {*_PLAIN_TYPES, _ARRAY, _PACKED} or at + 8 + size > len(data):
            raise ValueError("a damaged tag")
        yield kind, data[at + 8 : at + 8 + size]
        at += 8 + size + (0 if kind == _PACKED else -size % 8)


def _check_array(data: bytes, order: str) -> None:
    elements = list(_elements(data, order))
    flags, _ = struct.unpack(order + "II", elements[0][1])
    kind, is_complex = flags & 0xFF, flags >> 11 & 1
    if kind in (_CELL, _STRUCT, _OBJECT):
        is_sound = 0 <= math.prod(np.frombuffer(elements[1][1], order + "i4").tolist()) <= len(data)
    else:
        is_sound = kind >= _FUNCTION or (
            len(elements) == 4 + 2 * (kind == _SPARSE) + is_complex
            and len(elements[1][1]) >= 8
            and all(element in _PLAIN_TYPES for element, _ in elements)
        )
    if not is_sound:
        raise ValueError("a damaged array")
    for element, body in elements:
        if element == _ARRAY and body:
            _check_array(body, order)


def _plain(value: Any) -> Any:
    """With dicts for structs, lists for cells, and numbers for 1 by 1 matrices."""
    if not isinstance(value, np.ndarray):
        if hasattr(value, "check_format"):
            value.check_format(full_check=True)
        return value
    if value.dtype.names and value.size == 1:
        return {name: _plain(value.flat[0][name]) for name in value.dtype.names}
    if value.dtype == object:
        return [_plain(cell) for cell in value.flat]
    return value.item() if value.size == 1 else value


def _read_mat(data: bytes, source: str) -> dict[str, Any]:
    import scipy.io

    if data.startswith(b"MATLAB 7.3"):
        raise InputError(f"{source} is in MATLAB's format 7.3, so save it again with -v7.")
    order, total = "<" if data[126:128] == b"IM" else ">", 0
    for kind, body in _elements(data[128:], order):
        if kind == _PACKED:
            unpacked = zlib.decompressobj().decompress(body, _MAX_UNPACKED - total + 1)
            total += len(unpacked)
            _require_unpacked(total, source)
            ((_, body),) = _elements(unpacked, order)
        _check_array(body, order)
    with warnings.catch_warnings(action="error", category=scipy.io.matlab.MatReadWarning):
        variables = scipy.io.loadmat(io.BytesIO(data))  # type: ignore[arg-type]
    return {key: _plain(value) for key, value in variables.items() if not key.startswith("__")}


def is_array_file(data: bytes) -> bool:
    return data.startswith((npy.MAGIC_PREFIX, b"PK\x03\x04", b"PK\x05\x06")) or (
        data.startswith(b"MATLAB") and data[126:128] in (b"IM", b"MI")
    )


def _array(data: bytes, source: str) -> npt.NDArray[Any]:
    file = io.BytesIO(data)
    is_old = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise InputError(
            f"{source} holds pickled objects, which are not safe to load, "
            "so save a plain array or use scipy.sparse.save_npz."
        )
    if math.prod(shape) * max(1, dtype.itemsize) > len(data) - file.tell():
        if len(shape) == 2:
            require_shape(source, shape)
        raise InputError(f"{source} ends before its array of shape {shape} does.")
    return npy.read_array(io.BytesIO(data), allow_pickle=False)


def _archive(data: bytes, source: str) -> Any:
    if data.count(b"PK\x01\x02") > _MAX_ARRAYS:
        raise InputError(f"{source} has more arrays than the limit of {_MAX_ARRAYS:,}.")
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {info.filename.removesuffix(".npy"): info for info in archive.infolist()}
        is_plain = all(
            info.filename.endswith(".npy")
            and info.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            for info in archive.infolist()
        )
        if not is_plain:
            raise InputError(f"{source} is a zip archive but no .npz; save a spreadsheet as CSV.")
        is_sparse = {"format", "shape", "data"} <= members.keys()
        _require_unpacked(sum(info.file_size for info in members.values()), source)
        arrays: dict[str, Any] = {}
        for key, info in members.items():
            with archive.open(info) as file:
                try:
                    arrays[key] = _array(file.read(info.file_size), f"{source}[{key!r}]")
                except InputError:
                    if is_sparse or len(members) == 1 or role_of(key).rank:
                        raise
                    arrays[key] = []  # pickled notes beside the code stay unread
    if not is_sparse:
        return arrays
    import scipy.sparse

    require_shape(source, arrays["shape"][:3].tolist())
    return as_matrix(source, scipy.sparse.load_npz(io.BytesIO(data)))


def read_array_file(data: bytes, source: str) -> Any:
    """One array, or arrays by name."""
    try:
        if data.startswith(npy.MAGIC_PREFIX):
            return _array(data, source)
        return (_read_mat if data.startswith(b"MATLAB") else _archive)(data, source)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # zipfile, zlib, NumPy and SciPy have no common one for bad data
        raise InputError(f"{source} is a damaged .npy, .npz or .mat file.") from error
