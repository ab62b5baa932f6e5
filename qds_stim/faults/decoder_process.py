"""A decoder in a process of its own, so that a time limit or a Ctrl-C can end it.

ldpc and Tesseract can take a minute to build a decoder or to decode one shot, as can an exact pass
over a long history, and nothing within their process can interrupt them.
"""

import contextlib
import json
import math
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from multiprocessing.connection import Connection, Pipe

import numpy as np
import sinter
import stim

from qds_stim.bits import Bytes
from qds_stim.decoders.registry import Decoder, compile_for_dem, find_decoder
from qds_stim.errors import InputError, WorkerLost
from qds_stim.faults.evaluator import OutOfTime
from qds_stim.jit import around_compiling

_SERVE = f"from {__name__} import _serve; _serve()"
_ANSWER, _REFUSAL = b"A", b"R"  # the first byte of a reply
_COMPILING, _COMPILED = b"(", b")"  # whole messages, which come before a reply and can nest


class DecoderProcess(sinter.CompiledDecoder):
    """One of the decoders that have a name. It is built at its first call.

    Attributes:
        deadline: On the clock of `time.monotonic`. No answer is awaited beyond it.
        compiling: The seconds that it has spent compiling kernels, which put the deadline off.
    """

    def __init__(self, decoder: Decoder, dem: stim.DetectorErrorModel) -> None:
        self.deadline, self.compiling, self._name = math.inf, 0.0, decoder.name
        self._pipe, theirs = Pipe()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _SERVE, str(theirs.fileno())],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # a Ctrl-C is for the caller, which then ends it
            )
        min_odds = decoder.min_odds and float(decoder.min_odds)
        self._order = json.dumps([decoder.name, decoder.postselect, min_odds, str(dem)]).encode()

    def close(self) -> None:
        with self._process, self._pipe:
            self._process.kill()

    def _next(self) -> bytes:
        while not self._pipe.poll(min(60, max(0, self.deadline - time.monotonic()))):
            if time.monotonic() > self.deadline:
                raise OutOfTime
        return self._pipe.recv_bytes()

    def _await_compiler(self) -> None:
        start, depth = time.monotonic(), 1
        while depth:
            depth += 1 if self._pipe.recv_bytes() == _COMPILING else -1
        seconds = time.monotonic() - start
        self.deadline, self.compiling = self.deadline + seconds, self.compiling + seconds

    def _ask(self, message: bytes) -> bytes:
        try:
            self._pipe.send_bytes(message)
            while (reply := self._next()) == _COMPILING:
                self._await_compiler()
        except (EOFError, OSError) as error:
            raise WorkerLost(f"{self._name} crashed, or ran out of memory.") from error
        if reply[:1] == _REFUSAL:
            raise InputError(reply[1:].decode())
        return reply[1:]

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Bytes) -> Bytes:
        if self._order:
            self._ask(self._order)
            self._order = b""
        events = bit_packed_detection_event_data
        return np.frombuffer(self._ask(events.tobytes()), np.uint8).reshape(len(events), -1)


def _answer(pipe: Connection) -> None:
    name, postselect, min_odds, text = json.loads(pipe.recv_bytes())
    dem = stim.DetectorErrorModel(text)
    decoder = compile_for_dem(find_decoder(name, postselect=postselect, min_odds=min_odds), dem)
    pipe.send_bytes(_ANSWER)
    while True:
        events = np.frombuffer(bytearray(pipe.recv_bytes()), np.uint8)
        answers = decoder.decode_shots_bit_packed(
            bit_packed_detection_event_data=events.reshape(-1, -(-dem.num_detectors // 8))
        )
        pipe.send_bytes(_ANSWER + answers.tobytes())


def _serve() -> None:
    pipe = Connection(int(sys.argv[1]))

    @contextlib.contextmanager
    def announced() -> Iterator[None]:
        pipe.send_bytes(_COMPILING)
        yield
        pipe.send_bytes(_COMPILED)

    try:
        with around_compiling(announced):
            _answer(pipe)
    except InputError as error:
        pipe.send_bytes(_REFUSAL + str(error).encode())
    except (EOFError, OSError):  # the caller has gone
        pass
