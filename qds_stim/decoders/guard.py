"""What stands between sinter and a compiled decoder.

It checks the shots, warns of a rate that would mislead, and discards the shots that are in doubt.

Some decoders go wrong on a probability above one half. Such a fault is the same as one that always
happens, and another that undoes it with the remaining probability. For those decoders the first is
taken out of every shot, and they are told only of the second. We call that folding.
"""

import math
import re

import numpy as np
import sinter
import stim

from qds_stim.bits import Bytes, Floats, Limbs, unpack
from qds_stim.decoders.interface import DecoderRecord
from qds_stim.error_models.described_model import NO_SLOT
from qds_stim.error_models.detection_events import checked_events
from qds_stim.error_models.fault_list import ERROR_LINE, IMPOSSIBLE, impossibility_salts
from qds_stim.error_models.parsed_model import ParsedModel
from qds_stim.error_models.review import NOISY_BOUNDARY, shows_noisy_boundary
from qds_stim.errors import InputError
from qds_stim.jit import kernel, lowest_one
from qds_stim.linear_map import salts
from qds_stim.warn import warn_once

_FIRED = (
    "{} ignores the checks of cats, and met a shot in which one fired, so its rate will be far "
    "too high: give sinter collect the flag --postselect_detectors_with_non_zero_4th_coord."
)
_NEAR = 1e-6  # odds this close to min_odds reach it, so that rounding decides nothing


@kernel
def _any_hash(events: Bytes, mask: Bytes, watch: Limbs) -> bool:
    """Whether the salts in watch of some shot's detectors XOR to other than zero.

    mask has the detectors whose salt is not zero.
    """
    for shot in range(len(events)):
        total = np.uint64(0)
        for byte in range(len(mask)):
            left = np.uint64(events[shot, byte] & mask[byte])
            while left:
                total ^= watch[8 * byte + lowest_one(left)]
                left &= left - np.uint64(1)
        if total:
            return True
    return False


def _folded_line(error: re.Match[str]) -> str:
    p = float(error[2])
    return f"error({min(p, 1 - p)!r}){error[3]}" if p < 1 else ""


def _folded(model: ParsedModel) -> tuple[ParsedModel, list[Bytes]]:
    """The folded model, and the packed detectors and observables that its certain faults flip."""
    dem, faults = model.dem, model.faults
    always = faults.effects[faults.probabilities > 0.5].sum(axis=0) & 1
    flips = [np.packbits(part, bitorder="little") for part in np.split(always, [faults.detectors])]
    # An error of probability 0 keeps the numbers of detectors and observables.
    last = [f"{k}{n - 1}" for k, n in (("D", dem.num_detectors), ("L", dem.num_observables)) if n]
    text = ERROR_LINE.sub(_folded_line, str(dem.flattened()))
    return ParsedModel(stim.DetectorErrorModel(f"{text}\nerror(0) {' '.join(last)}")), flips


class GuardedDecoder(sinter.CompiledDecoder):
    """Any decoder, ready for one model.

    Args:
        record: What to build.
        model: What to build it for.
        postselect: False says that the shots in which a check fires are meant to reach it.
        min_odds: It discards a shot whose best answer is not this many times as likely as the next.

    Attributes:
        record: What was built.
        inner: The decoder itself.
        reads: The packed detectors that can change its answer, or None if any can.
    """

    def __init__(
        self, record: DecoderRecord, model: ParsedModel, postselect: bool, min_odds: float | None
    ) -> None:
        self.record, self._detectors, self._about = record, model.dem.num_detectors, object()
        self._least_log_odds = None if min_odds is None else math.log(min_odds)
        self._certain: list[Bytes] = []
        shown = model
        if record.is_folded and (model.lines.probabilities > 0.5).any():
            shown, self._certain = _folded(model)
        self.inner = record.built(shown)
        self.reads: Bytes | None = self.inner.reads if record.is_selective else None
        watches = {} if record.library else self._watches(model, postselect)
        self._watched = {
            warning: (np.packbits(watch != 0, bitorder="little"), watch)
            for warning, watch in watches.items()
            if watch.any()
        }

    def _watches(self, model: ParsedModel, postselect: bool) -> dict[str, Limbs]:
        """Each warning, with salts that XOR to zero over a shot that does not need it."""
        watches = {IMPOSSIBLE: impossibility_salts(model.faults)}
        if self.record.uses_description(model):
            if shows_noisy_boundary(model.described):
                warn_once(NOISY_BOUNDARY, model.key)
            ignored = (model.described.check_slots != NO_SLOT) & postselect
            if self.record.reads_checks:
                ignored &= self.reads is not None and unpack(self.reads, self._detectors) == 0
            watches[_FIRED.format(self.record.name)] = salts(self._detectors) * ignored
        return watches

    def _checked(self, events: Bytes) -> Bytes:
        events = checked_events(events, self._detectors)
        for warning in [w for w, watch in self._watched.items() if _any_hash(events, *watch)]:
            warn_once(warning, self._about)
            del self._watched[warning]
        return events ^ self._certain[0] if self._certain else events

    def _unfolded(self, found: Bytes) -> Bytes:
        if not self._certain:
            return found
        return found ^ np.pad(self._certain[1], (0, found.shape[1] - len(self._certain[1])))

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Bytes) -> Bytes:
        if self._least_log_odds is not None:
            return self.decode_with_odds(bit_packed_detection_event_data, self._least_log_odds)[0]
        events = self._checked(bit_packed_detection_event_data)
        found = self.inner.decode_shots_bit_packed(bit_packed_detection_event_data=events)
        return self._unfolded(found)

    def decode_with_odds(self, events: Bytes, enough: float = math.inf) -> tuple[Bytes, Floats]:
        """The predictions, and the natural log of how many times likelier each is than the next.

        That is inf where there is no other answer, and can be a lower bound where it is above
        enough. With min_odds, the predictions have sinter's extra byte, which marks a discard.
        """
        if not self.record.has_odds:
            raise InputError(f"{self.record.name} does not know the odds of its answers.")
        events, least = self._checked(events), self._least_log_odds
        found, log_odds = self.inner.decode_with_odds(events, enough if least is None else least)
        if least is not None:
            # The discards must not depend on how much more of the odds was asked for.
            kept = log_odds >= least - _NEAR
            if enough > least:
                further = self.inner.decode_with_odds(events[kept], enough)[1]
                log_odds[kept] = np.maximum(log_odds[kept], further)
            found = np.column_stack([found, (~kept).view(np.uint8)])
        return self._unfolded(found), log_odds
