"""The entry point. It imports next to nothing until it is ready for a Ctrl-C.

Commands import what is heavy only when they run, so --help is instant.
"""

import argparse
import ast
import contextlib
import errno
import importlib
import io
import os
import re
import shlex
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NoReturn, TextIO

from qds_stim.errors import InputError, WorkerLost
from qds_stim.progress import note
from qds_stim.version import VERSION

_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)  # how a write to a stream can fail
_COMMANDS = (
    "describe",
    "generate",
    "collect",
    "compare",
    "plot",
    "estimate",
    "faults",
    "design",
    "export",
    "decode",
)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        # So that -1e-3 is a value to refuse by its range, and not an unknown flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]} (see {self.prog} --help).")

    def _print_message(self, message: str, file: Any = None) -> None:
        """argparse would hide that the text could not be written."""
        print(message, end="", file=file)


def build_parser(wanted: Sequence[str] = _COMMANDS) -> argparse.ArgumentParser:
    """Only the wanted commands are imported. The others get their line of help, and no flags."""
    parser = _Parser(
        prog="qds-stim",
        description="Quantum data-syndrome codes for Stim and sinter. A plan is the list of "
        "stabilizers that one round measures: a code's generators, encoded in a classical code "
        "so that wrong outcomes can be corrected.",
        epilog="To start, try: qds-stim collect --code steane --sm bch:3 repeat:3 "
        "--p_data 1e-4 --p_meas 1e-3:1e-1:5",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {VERSION}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in _COMMANDS:
        summary = ast.get_docstring(ast.parse(Path(__file__).with_stem(name).read_bytes()))
        command = commands.add_parser(name, help=summary, description=summary)
        if name in wanted:
            module = importlib.import_module(f"qds_stim.cli.{name}")
            module.add_flags(command)
            command.set_defaults(run=module.run)
    return parser


@contextlib.contextmanager
def _whole_interrupts() -> Iterator[None]:
    """Keeps a Ctrl-C from turning into something else.

    A compiled module that is being imported makes an ImportError of it. A finalizer or a callback
    prints its traceback and carries on.
    """
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    pressed, report = threading.Event(), sys.unraisablehook

    def interrupt(*_: object) -> None:
        pressed.set()
        raise KeyboardInterrupt

    def press_again(lost: Any) -> None:
        if isinstance(lost.exc_value, KeyboardInterrupt):
            timer = threading.Timer(0.05, signal.raise_signal, [signal.SIGINT])
            timer.daemon = True
            timer.start()
        else:
            report(lost)

    signal.signal(signal.SIGINT, interrupt)
    sys.unraisablehook = press_again
    try:
        yield
    except Exception as error:
        if pressed.is_set():
            raise KeyboardInterrupt from error
        raise
    finally:
        sys.unraisablehook = report
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    note(str(message))


def _abandon(stream: TextIO) -> None:
    """Python would try the unwritten text again as it exits, and report that in its own way."""
    with contextlib.suppress(OSError), open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def _run(argv: Sequence[str]) -> None:
    try:
        with _whole_interrupts(), warnings.catch_warnings():
            warnings.showwarning = _show_warning
            args = build_parser(argv).parse_args(argv)
            args.command_line = shlex.join(["qds-stim", *argv])
            args.run(args)
    finally:
        try:
            print(end="", flush=True)
        except OSError:
            _abandon(sys.stdout)
            raise


def _outcome(argv: Sequence[str]) -> tuple[int, str]:
    """The exit status, and the sentence that explains it."""
    try:
        _run(argv)
    except InputError as error:
        return 2, str(error)
    except WorkerLost as error:
        return 1, str(error)
    except KeyboardInterrupt:
        return 130, "Interrupted."
    except MemoryError:
        return 1, "There is not enough memory: try fewer rounds, or a smaller code or plan."
    except BrokenPipeError:  # the reader, such as head, has seen enough
        return 141, ""
    except OSError as error:  # files of ours give an InputError, so this is a stream or a library's
        if error.filename is None and error.errno not in _FULL:
            raise
        action = "write the output" if error.filename is None else f"use {error.filename}"
        return 1, f"Cannot {action}: {error.strerror}."
    return 0, ""


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a user's names may not fit the locale
        sys.stdout.reconfigure(errors="backslashreplace")
    status, sentence = _outcome(sys.argv[1:] if argv is None else argv)
    if sys.stderr is not None:
        try:
            print(sentence, end="\n" if sentence else "", file=sys.stderr, flush=True)
        except OSError:
            _abandon(sys.stderr)
    return status
