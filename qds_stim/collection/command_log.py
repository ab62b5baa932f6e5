"""The commands that made a stats file, and the versions that they ran with, kept beside it.

The log is a shell script: each command has a line of its own, after a comment with the time and the
versions.
"""

import contextlib
import importlib.metadata
import platform
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from qds_stim.files import StrPath, read_bytes, write_atomically
from qds_stim.version import VERSION

# Those that can change a circuit, a count or a figure.
_LIBRARIES = (
    *("stim", "sinter", "numpy", "scipy", "numba", "pymatching", "ldpc"),
    *("tesseract-decoder", "distributed", "matplotlib"),
)


def _versions() -> Iterator[str]:
    yield f"qds_stim=={VERSION}"
    for name in _LIBRARIES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):  # an extra
            yield f"{name}=={importlib.metadata.version(name)}"


def log_command(stats_path: StrPath, command: str) -> None:
    """Adds an entry. The caller holds the lock of the stats file."""
    path = Path(stats_path).with_name(f"{Path(stats_path).stem}.commands.txt")
    before = read_bytes(path).rstrip() + b"\n\n" if path.exists() else b""
    now = datetime.now(UTC).strftime("%Y-%m-%d %H:%M:%S UTC")
    entry = f"# {now}, Python {platform.python_version()}, {' '.join(_versions())}\n{command}\n"
    write_atomically(path, before + entry.encode(errors="surrogateescape"))
