"""Reading users' files within the size limit, and writing files atomically."""

import codecs
import hashlib
import os
import re
import uuid
from collections.abc import Sequence
from pathlib import Path

import stim

from qds_stim.errors import InputError, shorten
from qds_stim.limits import MAX_FILE_BYTES

StrPath = str | os.PathLike[str]


def read_bytes(path: StrPath, most: int = MAX_FILE_BYTES) -> bytes:
    """The contents of a file of at most this size."""
    try:
        with open(path, "rb") as file:
            too_large = os.fstat(file.fileno()).st_size > most
            data = b"" if too_large else file.read(most + 1)  # a pipe has no size
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    if too_large or len(data) > most:
        raise InputError(f"{path} is larger than the limit of {most >> 20} MiB.")
    return data


def text_encoding(data: bytes) -> str:
    """The codec of a text file, which drops any byte-order mark."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if 0 in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def as_text(data: bytes) -> str:
    """The text of a file in any Unicode encoding, with plain newlines."""
    return re.sub("\r+\n|\r", "\n", data.decode(text_encoding(data), errors="replace"))


def read_circuit(path: StrPath, most: int = MAX_FILE_BYTES) -> stim.Circuit:
    """The Stim circuit in a file of at most this size."""
    text = as_text(read_bytes(path, most))
    if not text.strip():
        raise InputError(f"{path} is empty.")
    try:
        return stim.Circuit(text)
    except (ValueError, IndexError) as error:
        cause = shorten(str(error).strip().splitlines()[0].rstrip("."), 120)
        raise InputError(f"{path} is not a Stim circuit: {cause}.") from error


def write_atomically(path: StrPath, data: str | bytes) -> None:
    """Writes a file, and its folder, so that a reader sees the old contents or all the new."""
    target = Path(os.path.realpath(path))
    payload = data.encode() if isinstance(data, str) else data
    temporary = target.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        if Path(path).is_char_device() or Path(path).is_fifo():  # renaming would destroy these
            Path(path).write_bytes(payload)
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with open(temporary, "xb") as file:
                file.write(payload)
                file.flush()
                os.fsync(file.fileno())
            os.replace(temporary, target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from error


def require_writable(path: StrPath, *inputs: StrPath | None) -> None:
    """Refuses, before long work, a path that write_atomically would refuse after it, or one that
    is among the command's inputs."""
    target = Path(os.path.realpath(path))
    if target.is_file() and any(each and Path(os.path.realpath(each)) == target for each in inputs):
        raise InputError(f"--out would overwrite the input {path}.")
    if target.is_dir():
        raise InputError(f"Cannot write {path}: it is a folder.")
    folder = next(parent for parent in target.parents if os.path.exists(parent))
    is_stream = Path(path).is_char_device() or Path(path).is_fifo()
    if not is_stream and not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"Cannot write {path}: {folder} is not a writable folder.")


def label(name: str, contents: Sequence[str] | None) -> str:
    """Safe in a file name. What came from a file carries a digest, since files get rewritten."""
    safe = re.sub(r"[^A-Za-z0-9_-]+", "-", name)[:24]
    if contents is None:
        return safe
    return f"{safe}-x{hashlib.sha256(' '.join(contents).encode()).hexdigest()[:6]}"
