"""Measurement records and sweep bits: from an array, from Qiskit's results, or from a file."""

import json
import os
import re
import tempfile
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import stim

from qds_stim.bits import Flags, as_bits
from qds_stim.errors import InputError, require_int, shorten, unknown_name
from qds_stim.files import StrPath, as_text, read_bytes
from qds_stim.limits import MAX_RECORD_BITS

RECORD_FORMATS = ("01", "b8", "r8", "ptb64", "hits", "dets")  # Stim's
FILE_FORMATS = (*RECORD_FORMATS, "json", "npy")
_ARRAY_MAGIC = (b"\x93NUMPY", b"PK\x03\x04")
_QISKIT_KEYS = ("results", "data", "memory", "counts")  # on the way down to the shots


class Shots(NamedTuple):
    """A row of bits for each shot. Counts do not say in which order the shots were taken."""

    bits: Flags
    is_ordered: bool = True


def load_records(records: Any, width: int, file_format: str | None = None) -> Flags:
    """Records of shape (shots, width), in Stim's order."""
    return load_shots(records, width, file_format).bits


def load_shots(
    source: Any, width: int, file_format: str | None = None, unit: str = "measurements"
) -> Shots:
    """A file's format is by default its suffix, else json or npy if it looks so, else 01."""
    if isinstance(source, str | os.PathLike):
        return _from_file(source, width, file_format, unit)
    if file_format is not None:
        raise InputError("file_format is for a file of records, and these are an array.")
    return _from_value("records" if unit == "measurements" else "sweep", source, width, unit)


def load_sweep(sweep: Any, width: int, file_format: str | None = None) -> Flags:
    """Rows of sweep bits. One row may be given flat, or as text such as '0110' from sweep[0] on."""
    if not width:
        raise InputError("Sweep bits were given, but this circuit has none.")
    if isinstance(sweep, str) and re.fullmatch("[01]+", sweep) and not os.path.exists(sweep):
        if len(sweep) != width:
            raise InputError(f"This circuit has {width} sweep bits, not {len(sweep)}.")
        sweep = [int(bit) for bit in sweep]
    if isinstance(sweep, list | tuple | np.ndarray):
        sweep = np.atleast_2d(as_bits("sweep", sweep))
    shots = load_shots(sweep, width, file_format, "sweep bits")
    if not shots.is_ordered:
        raise InputError("Counts cannot give sweep bits, which need a row for each shot.")
    return shots.bits


def _from_file(path: StrPath, width: int, file_format: str | None, unit: str) -> Shots:
    if file_format is not None and file_format not in FILE_FORMATS:
        raise unknown_name("format of records", file_format, FILE_FORMATS)
    data = read_bytes(path)
    file_format = file_format or _format_of(path, data)
    if file_format == "01":
        shots = Shots(_from_01(path, as_text(data), width, unit))
    elif file_format == "json":
        shots = _from_value(str(path), _parse_json(path, as_text(data)), width, unit)
    elif file_format == "npy":
        shots = _from_value(str(path), _parse_array(path, data), width, unit)
    else:
        shots = Shots(_through_stim(path, data, width, file_format, unit))
    if not len(shots.bits):
        raise InputError(f"{path} holds no shots.")
    return shots


def _format_of(path: StrPath, data: bytes) -> str:
    if (suffix := Path(path).suffix[1:].lower()) in FILE_FORMATS and suffix != "01":
        return suffix
    if data.startswith(_ARRAY_MAGIC):
        return "npy"
    return "json" if as_text(data[:4096]).lstrip().startswith(("{", "[")) else "01"


def _parse_array(path: StrPath, data: bytes) -> Any:
    from qds_stim.code_files.array_files import read_array_file

    if not data.startswith(_ARRAY_MAGIC):
        raise InputError(f"{path} is not a .npy file.")
    found = read_array_file(data, str(path))
    if not isinstance(found, dict):
        return found
    if len(found) != 1:
        raise InputError(f"{path} holds {len(found)} arrays, so save the one to read by itself.")
    return next(iter(found.values()))


def _parse_json(path: StrPath, text: str) -> Any:
    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{path} has the key {shorten(key)!r} twice.")
        return found

    if not text.strip():
        return []
    try:
        # Counts that Python printed differ from JSON only in their quotes.
        quoted = text if '"' in text else text.replace("'", '"')
        return json.loads(quoted, object_pairs_hook=once_each)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: this is not JSON ({error.msg}).") from error
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} has a number too long, or lists too deep, to read.") from error


def _from_value(name: str, value: Any, width: int, unit: str) -> Shots:
    """Strings are Qiskit's, with the first record last. Rows of numbers are in Stim's order."""
    value = _unwrapped(name, value)
    if isinstance(value, Mapping):
        counts = [_count(name, key, count) for key, count in value.items()]
        require_int(f"{name}: the number of bits", sum(counts) * width, 0, MAX_RECORD_BITS)
        rows = _from_qiskit(name, list(value), width, unit)
        return Shots(np.repeat(rows, counts, axis=0), is_ordered=False)
    if isinstance(value, list | tuple) and (not value or isinstance(value[0], str)):
        require_int(f"{name}: the number of bits", len(value) * width, 0, MAX_RECORD_BITS)
        return Shots(_from_qiskit(name, list(value), width, unit))
    bits = as_bits(name, value)
    if bits.ndim != 2 or bits.shape[1] != width:
        raise InputError(
            f"This circuit has {width} {unit}, so {name} must have shape (shots, {width}), not "
            f"{bits.shape}."
        )
    return Shots(bits.astype(bool))


def _unwrapped(name: str, value: Any) -> Any:
    """The shots within a whole result of Qiskit's, or within a list of one result."""
    while True:
        if isinstance(value, np.ndarray) and value.dtype.kind in "US" and value.ndim == 1:
            return [s.decode("latin-1") if isinstance(s, bytes) else s for s in value.tolist()]
        if isinstance(value, list) and value and isinstance(value[0], Mapping):
            if len(value) > 1:
                raise InputError(f"{name} holds {len(value):,} results, so decode each by itself.")
            value = value[0]
        elif isinstance(value, Mapping) and (
            keys := [k for k in _QISKIT_KEYS if isinstance(value.get(k), list | Mapping)]
        ):
            value = value[keys[0]]
        else:
            return value


def _count(name: str, key: object, count: Any) -> int:
    is_number = isinstance(count, int | float | np.number) and not isinstance(count, bool)
    if not is_number or count < 0 or count % 1:
        raise InputError(
            f"{name}: the count of {shorten(repr(key))} must be a whole number of shots, not "
            f"{shorten(repr(count))}."
        )
    return int(count)


def _from_qiskit(name: str, keys: list[Any], width: int, unit: str) -> Flags:
    """Qiskit writes its last bit first, with a space between registers, or else a hex number."""
    shots = []
    for key in keys:
        shot = "".join(key.split()) if isinstance(key, str) else ""
        if re.fullmatch("0[xX][0-9a-fA-F]+|0b[01]+", shot):
            shot = f"{int(shot, 0):0{width}b}"
        if not shot or shot.strip("01"):
            raise InputError(
                f"{name}: a shot must be a string of 0 and 1, or of hex digits after 0x, not "
                f"{shorten(repr(key))}."
            )
        if len(shot) != width:
            raise InputError(
                f"{name}: the shot {shorten(key)!r} has {len(shot)} bits, but the circuit has "
                f"{width} {unit}."
            )
        shots.append(shot[::-1])
    return _rows(shots, width)


def _rows(shots: list[str], width: int) -> Flags:
    return np.frombuffer("".join(shots).encode(), np.uint8).reshape(-1, width) == ord("1")


def _from_01(path: StrPath, text: str, width: int, unit: str) -> Flags:
    shots = []
    for number, line in enumerate(text.split("\n"), 1):
        shot = line.strip()
        if shot.strip("01"):
            raise InputError(
                f"{path}, line {number}: the 01 format has only 0 and 1, not "
                f"{shorten(shot.strip('01'), 20)!r}."
            )
        if shot and len(shot) != width:
            raise InputError(
                f"{path}, line {number}: this shot has {len(shot)} bits, but the circuit has "
                f"{width} {unit}."
            )
        shots.append(shot)
    return _rows(shots, width)


def _through_stim(path: StrPath, data: bytes, width: int, file_format: str, unit: str) -> Flags:
    misfit = f"{path} does not hold {file_format} shots of the circuit's {width} {unit}"
    if file_format in ("hits", "dets"):
        lines = as_text(data).removesuffix("\n").split("\n") if data else []
        data = "".join(f"{line.strip()}\n" for line in lines).encode()
        size = len(lines) * width
    elif file_format == "r8":
        size = int(np.frombuffer(data, np.uint8).sum(dtype=np.int64)) + len(data)
    else:
        size, block = 8 * len(data), -(-width // 8) if file_format == "b8" else 8 * width
        if len(data) % block:
            raise InputError(f"{misfit}: its {len(data):,} bytes are no multiple of {block:,}.")
        padding = np.frombuffer(data, np.uint8)[block - 1 :: block] >> width % 8
        if file_format == "b8" and width % 8 and padding.any():
            raise InputError(f"{misfit}: a shot has a 1 past that width.")
    require_int(f"{path}: the number of bits", size, 0, MAX_RECORD_BITS)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "records")
        copy.write_bytes(data)
        try:
            return stim.read_shot_data_file(
                path=str(copy),
                format=file_format,
                num_measurements=width,
            )
        except (ValueError, RuntimeError, IndexError) as error:
            cause = re.split(r"\.\s|\.$|\n", str(error))[0]
            raise InputError(f"{misfit} (Stim says: {shorten(cause, 100)}).") from error
