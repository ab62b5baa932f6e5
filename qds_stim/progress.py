"""Progress on stderr: one line that rewrites itself on a screen, and a slow log elsewhere.

Stim, ldpc and Tesseract hold the GIL through calls that can last minutes, so no thread of ours
could report on them. A small process does: whenever a `Progress` has been silent for a few seconds,
it prints what is under way, and for how long.
"""

import contextlib
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator

QUIET_SECONDS = 3.0  # work that ends sooner needs no word from the ticker
_LOG_SECONDS = 5.0
_CLEAR = "\r\x1b[K"

# It reads a line for each new activity, and an empty one whenever its parent has spoken. It ends
# when its input does, and so never outlives its parent.
_TICKER = """
import os, select, sys, time
quiet, pause, width = map(float, sys.argv[1:])
start = time.monotonic()
due, doing, rest = start + quiet, b"", b""
while True:
    if select.select([0], [], [], max(0, due - time.monotonic()))[0]:
        if not (read := os.read(0, 65536)):
            break
        *lines, rest = (rest + read).split(b"\\n")
        for line in lines:
            doing, due = (line, due) if line else (doing, time.monotonic() + max(quiet, pause))
    if (now := time.monotonic()) >= due:
        text = b"%s (%d s)" % (doing, now - start)
        os.write(1, b"\\r\\x1b[K" + text[: int(width)] if width else text + b"\\n")
        due = now + (pause if width else max(pause, (now - start) / 10))
"""

_open: list["Progress"] = []  # those that are enabled and entered, the innermost last


def _write(text: str) -> None:
    """A log that is closed, or whose disk is full, is no reason to stop the work."""
    if sys.stderr is not None:
        with contextlib.suppress(OSError):
            print(text, end="", file=sys.stderr, flush=True)


def _can_rewrite() -> bool:
    """Terminals and notebooks go back to the start of a line on a carriage return."""
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


def _width() -> int:
    return shutil.get_terminal_size().columns - 1


def _start_ticker(rewrites: bool) -> subprocess.Popen[bytes] | None:
    """None where stderr is not the process's own, as in a notebook, or no process can start."""
    if sys.stderr is None or sys.stderr is not sys.__stderr__:
        return None
    settings = (QUIET_SECONDS, 1, _width()) if rewrites else (QUIET_SECONDS, _LOG_SECONDS + 1, 0)
    with contextlib.suppress(OSError):
        return subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _TICKER, *map(str, settings)],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=sys.stderr,
            stderr=subprocess.DEVNULL,  # so that a Ctrl-C ends it without a traceback
        )
    return None


class Progress:
    """Within its `with` block, stderr is never silent for more than a few seconds.

    Print results after the block. Blocks may be nested.

    Args:
        doing: What to show until `update` or `working` says more.
        enabled: False shows only warnings.
    """

    def __init__(self, doing: str = "Working", *, enabled: bool = True) -> None:
        self._doing, self._enabled, self._rewrites = doing, enabled, _can_rewrite()
        self._due, self._shown = time.monotonic() + 0.5, 0
        self._said = ""
        self._ticker: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> "Progress":
        if self._enabled:
            self._ticker = _open[-1]._ticker if _open else _start_ticker(self._rewrites)
            _open.append(self)
            self._now_doing(self._doing)
        return self

    def __exit__(self, *_: object) -> None:
        if self._enabled:
            _open.remove(self)
            if _open:
                _open[-1]._now_doing(_open[-1]._doing)
            elif self._ticker:
                with self._ticker:
                    self._ticker.kill()
        self._clear()
        self._ticker = None

    def _tell_ticker(self, line: str) -> None:
        if self._ticker and self._ticker.stdin:
            with contextlib.suppress(OSError):
                self._ticker.stdin.write(" ".join(line.split()).encode(errors="replace") + b"\n")

    def _now_doing(self, text: str) -> None:
        self._doing = text
        self._tell_ticker(text)

    def _clear(self) -> None:
        if self._ticker and self._rewrites:
            _write(_CLEAR)
        elif self._shown:
            _write("\r" + " " * self._shown + "\r")
        self._shown = 0

    def warn(self, text: str) -> None:
        """A line that stays, and is shown even when progress is off."""
        self._tell_ticker("")
        self._clear()
        _write(f"{text}\n")

    def say(self, text: str) -> None:
        """A line that stays. It is not repeated."""
        if self._enabled and text != self._said:
            self._said = text
            self.warn(text)

    def update(self, text: str) -> None:
        """The latest state, shown if one is due."""
        if text != self._doing:
            self._now_doing(text)
        if self._enabled and time.monotonic() >= self._due:
            self._due = time.monotonic() + (0.2 if self._rewrites else _LOG_SECONDS)
            if self._rewrites:
                self._tell_ticker("")
                self._clear()
                text = text[: _width()]
                _write(text)
                self._shown = len(text)
            else:
                self.say(text)


@contextlib.contextmanager
def working(doing: str) -> Iterator[None]:
    """Names a step that may be long, for whichever `Progress` is open. With none, it is silent."""
    if not _open:
        yield
        return
    progress = _open[-1]
    before = progress._doing
    # A notebook has no ticker, so it is told before the step begins.
    (progress.update if progress._rewrites else progress._now_doing)(doing)
    try:
        yield
    finally:
        progress._now_doing(before)


def note(text: str) -> None:
    """Prints a line on stderr, clear of any line of progress."""
    (_open[-1] if _open else Progress()).warn(text)
