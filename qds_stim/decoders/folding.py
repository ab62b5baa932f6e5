"""For decoders that go wrong on a probability above one half.

Such a fault is the same as one that always happens, and another that undoes it with the remaining
probability. The first is taken out of every shot, and the decoder is told only of the second.
"""

import re
from collections.abc import Callable

import numpy as np
import sinter
import stim

from qds_stim.bits import Bytes
from qds_stim.error_models.detection_events import checked_events
from qds_stim.error_models.fault_list import ERROR_LINE, FaultList

Build = Callable[[stim.DetectorErrorModel], sinter.CompiledDecoder]


def _folded(error: re.Match[str]) -> str:
    p = float(error[2])
    return f"error({min(p, 1 - p)!r}){error[3]}" if p < 1 else ""


def compile_folded(build: Build, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
    is_needed = any(float(p) > 0.5 for _, p, _ in ERROR_LINE.findall(str(dem)))
    return _Folded(build, dem) if is_needed else build(dem)


class _Folded(sinter.CompiledDecoder):
    def __init__(self, build: Build, dem: stim.DetectorErrorModel) -> None:
        faults, self._detectors = FaultList.from_dem(dem), dem.num_detectors
        always = faults.effects[faults.probabilities > 0.5].sum(axis=0) & 1
        self._events, self._observables = (
            np.packbits(part, bitorder="little") for part in np.split(always, [self._detectors])
        )
        # An error of probability 0 keeps the numbers of detectors and observables.
        last = [f"{k}{n - 1}" for k, n in (("D", self._detectors), ("L", dem.num_observables)) if n]
        text = ERROR_LINE.sub(_folded, str(dem.flattened()))
        self._decoder = build(stim.DetectorErrorModel(f"{text}\nerror(0) {' '.join(last)}"))
        self.ignores_checks = getattr(self._decoder, "ignores_checks", True)

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Bytes) -> Bytes:
        events = checked_events(bit_packed_detection_event_data, self._detectors) ^ self._events
        found = self._decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events)
        return found ^ np.pad(self._observables, (0, found.shape[1] - len(self._observables)))
