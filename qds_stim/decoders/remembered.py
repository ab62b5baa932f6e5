"""Decoding each distinct shot once, for the decoders that are slow enough to gain by it."""

from collections.abc import Callable

import numpy as np

from qds_stim.bits import Bytes, distinct

_MOST_BYTES = 2**26
_ENTRY_BYTES = 150  # what Python adds to a key and its value


class Remembered:
    """Wraps a function that gives a row of width bytes for each row of bytes."""

    def __init__(self, decode: Callable[[Bytes], Bytes], width: int) -> None:
        self._decode, self._width = decode, width
        self._known: dict[bytes, bytes] = {}

    def __call__(self, rows: Bytes) -> Bytes:
        first, groups = distinct(rows)
        size, data = rows.shape[1], rows[first].tobytes()
        keys = [data[start : start + size] for start in range(0, len(data), size)]
        answers = [self._known.get(key, b"") for key in keys]
        if new := [index for index, answer in enumerate(answers) if not answer]:
            room = _MOST_BYTES // (size + self._width + _ENTRY_BYTES) - len(self._known)
            for index, answer in zip(new, self._decode(rows[first[new]]), strict=True):
                answers[index] = answer.tobytes()
            self._known.update((keys[index], answers[index]) for index in new[:room])
        return np.frombuffer(b"".join(answers), np.uint8).reshape(len(keys), self._width)[groups]
