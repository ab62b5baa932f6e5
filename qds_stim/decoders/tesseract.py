"""Tesseract, made safe: its own sinter decoder passes off a shot that it gave up on as decoded."""

import contextlib
import os
import sys
from collections.abc import Iterator

import numpy as np
import sinter
import stim

from qds_stim.bits import Bytes, unpack
from qds_stim.decoders.remembered import Remembered
from qds_stim.decoders.verdicts import FAILED
from qds_stim.error_models.detection_events import checked_events


@contextlib.contextmanager
def _stdout_on_stderr() -> Iterator[None]:
    """Tesseract prints its warnings, which would land in the middle of a command's results."""
    sys.stdout.flush()
    kept = os.dup(1)
    try:
        os.dup2(2, 1)
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


class CompiledTesseract(sinter.CompiledDecoder):
    """decoder is one of Tesseract's sinter decoders."""

    def __init__(self, decoder: sinter.Decoder, dem: stim.DetectorErrorModel) -> None:
        with _stdout_on_stderr():
            self._compiled = decoder.compile_decoder_for_dem(dem=dem)
        self._detectors, self._width = dem.num_detectors, -(-dem.num_observables // 8)
        self._remembered = Remembered(self._decode, self._width + 1)

    def _decode(self, events: Bytes) -> Bytes:
        search, found = self._compiled.decoder, np.zeros((len(events), self._width + 1), np.uint8)
        with _stdout_on_stderr():
            for row, shot in zip(found, unpack(events, self._detectors).view(bool), strict=True):
                row[:-1] = np.packbits(search.decode(shot), bitorder="little")
                row[-1] = FAILED * search.low_confidence_flag
        return found

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Bytes) -> Bytes:
        found = self._remembered(checked_events(bit_packed_detection_event_data, self._detectors))
        return found if found[:, -1].any() else found[:, :-1]
