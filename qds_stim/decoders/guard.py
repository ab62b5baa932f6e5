"""What stands between sinter and each of our decoders, and warns of a rate that would mislead."""

import numpy as np
import sinter
import stim

from qds_stim.bits import Bytes, Limbs
from qds_stim.circuits.description import Description
from qds_stim.error_models.described_model import (
    NO_SLOT,
    NOISY_BOUNDARY,
    Model,
    shows_noisy_boundary,
)
from qds_stim.error_models.detection_events import checked_events
from qds_stim.error_models.fault_list import IMPOSSIBLE, FaultList, impossibility_salts
from qds_stim.jit import kernel, lowest_one
from qds_stim.warn import warn_once

_FIRED = (
    "{} ignores the checks of cats, and met a shot in which one fired, so its rate will be far "
    "too high: give sinter collect the flag --postselect_detectors_with_non_zero_4th_coord."
)


@kernel
def _any_hash(events: Bytes, mask: Bytes, salts: Limbs) -> bool:
    """Whether the salts of some shot's detectors XOR to other than zero. mask has the salted."""
    for shot in range(len(events)):
        total = np.uint64(0)
        for byte in range(len(mask)):
            left = np.uint64(events[shot, byte] & mask[byte])
            while left:
                total ^= salts[8 * byte + lowest_one(left)]
                left &= left - np.uint64(1)
        if total:
            return True
    return False


class Guard(sinter.CompiledDecoder):
    """Checks the model and the shots of the compiled decoder `inner`.

    A decoder that weighs the checks of cats says so by `ignores_checks = False`. postselect=False
    says that the shots in which a check fires are meant to reach it.
    """

    def __init__(
        self,
        name: str,
        inner: sinter.CompiledDecoder,
        dem: stim.DetectorErrorModel,
        *,
        postselect: bool,
    ) -> None:
        self.inner, self._detectors, self._about = inner, dem.num_detectors, object()
        model = Model.from_dem(dem) if Description.is_in(dem) else None
        salts = {
            IMPOSSIBLE: impossibility_salts(model.faults if model else FaultList.from_dem(dem))
        }
        if model and shows_noisy_boundary(model):
            warn_once(NOISY_BOUNDARY, hash(str(dem)))
        if model and postselect and getattr(inner, "ignores_checks", True):
            every = np.random.default_rng(0).integers(2**64, size=self._detectors, dtype=np.uint64)
            salts[_FIRED.format(name)] = every * (model.check_slots != NO_SLOT)
        self._watched = {
            warning: (np.packbits(each != 0, bitorder="little"), each)
            for warning, each in salts.items()
            if each.any()
        }

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Bytes) -> Bytes:
        events = checked_events(bit_packed_detection_event_data, self._detectors)
        for warning in [w for w, watch in self._watched.items() if _any_hash(events, *watch)]:
            warn_once(warning, self._about)
            del self._watched[warning]
        return self.inner.decode_shots_bit_packed(bit_packed_detection_event_data=events)
