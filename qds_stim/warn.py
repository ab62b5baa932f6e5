"""Warnings on stderr that a run gives once, however many workers meet their cause."""

import contextlib
import multiprocessing
import os
import tempfile
import zlib
from collections.abc import Hashable
from functools import cache

from qds_stim.progress import note

_said: set[tuple[str, Hashable]] = set()


@cache
def _lock_file() -> int:
    """It stays empty and open. Its locks end with the process, even one that is killed."""
    path = os.path.join(tempfile.gettempdir(), f"qds_stim-{os.getuid()}.lock")
    return os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)


def _is_first(run: int, text: str) -> bool:
    """The first process of a run to lock the byte that stands for the text gets to say it."""
    with contextlib.suppress(ImportError, OSError):  # without locks, every worker says it
        import fcntl

        file, byte = _lock_file(), run << 32 | zlib.crc32(text.encode())
        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, byte)
        except (BlockingIOError, PermissionError):
            return False
    return True


def warn_once(text: str, about: Hashable) -> None:
    """The main process says it once for each thing that it is about, and workers once in all."""
    parent = multiprocessing.parent_process()
    key = (text, None if parent else about)
    if key not in _said:
        _said.add(key)
        if _is_first((parent and parent.pid) or os.getpid(), text) or not parent:
            note(text)
