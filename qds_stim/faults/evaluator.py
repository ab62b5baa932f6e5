"""Decoding sets of faults, and judging the answers."""

import contextlib
import math
import time
from collections.abc import Iterator

import numpy as np
import sinter
import stim

from qds_stim.bits import Bytes, Floats, Indices, nonzero_rows
from qds_stim.circuits.description import Description
from qds_stim.decoders.registry import (
    compile_decoder,
    error_model_for,
    postselection_mask,
    require_suitable,
)
from qds_stim.decoders.verdicts import Verdicts, judge
from qds_stim.error_models.described_model import detector_slots
from qds_stim.error_models.fault_list import plain_error_model
from qds_stim.errors import InputError, require_type
from qds_stim.faults.fault_sets import Effects

# Batches that take a moment, however slow the decoder is and however wide the shots are.

BATCH_SECONDS = 0.1
_MOST_SHOTS = 2**15
_MOST_BYTES = 2**22


class Pace:
    """Learns how many shots of one kind, each of width bytes, to decode at a time.

    Attributes:
        size: The shots for the next batch.
        most: The size that memory allows.
    """

    def __init__(self, width: int) -> None:
        self.most = max(256, min(_MOST_BYTES // max(width, 1), _MOST_SHOTS))
        self.size, self._quickest = 1, math.inf

    @contextlib.contextmanager
    def timing(self, shots: int) -> Iterator[None]:
        """Wraps the work on one batch."""
        start = time.monotonic()
        yield
        seconds = max(time.monotonic() - start, 1e-9)
        # If even the quickest call is slow, much of that may be a cost that all its shots share.
        self._quickest = min(self._quickest, seconds)
        in_time = shots * max(BATCH_SECONDS, 3 * self._quickest) / seconds
        self.size = max(1, int(min(in_time, max(self.size, 4 * shots), self.most)))


# The fate of each shot of a sinter task: right, wrong or discarded.

RIGHT, WRONG, DISCARDED = range(3)


class Referee(sinter.CompiledDecoder):
    """A decoder together with a task's postselection. It checks the decoder as sinter does."""

    def __init__(self, decoder: sinter.CompiledDecoder, task: sinter.Task, observables: int):
        self._decoder, self._width = decoder, -(-observables // 8)
        self._detector_mask = task.postselection_mask
        self._observable_mask = task.postselected_observables_mask
        self._predictions = np.zeros((0, self._width), np.uint8)

    def watched(self, circuit: stim.Circuit) -> Bytes:
        """The packed detectors on which a shot's fate, or a warning of a fired check, can depend.

        A decoder that looks at only some detectors has them, packed, as `reads`.
        """
        reads = getattr(getattr(self._decoder, "inner", None), "reads", None)
        if reads is None:
            return np.full(-(-circuit.num_detectors // 8), 0xFF, np.uint8)
        masks = reads, self._detector_mask, postselection_mask(circuit)
        return np.bitwise_or.reduce([mask for mask in masks if mask is not None])

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Bytes) -> Bytes:
        events = bit_packed_detection_event_data
        found = self._decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events)
        shapes = (len(events), self._width), (len(events), self._width + 1)
        if (
            not isinstance(found, np.ndarray)
            or found.dtype != np.uint8
            or found.shape not in shapes
        ):
            raise ValueError(
                f"The decoder must return a uint8 array of shape {shapes[0]}, or with one more "
                "column for discards."
            )
        self._predictions = found
        return found

    def totals(
        self, events: Bytes, observables: Bytes, weights: Floats | None = None
    ) -> np.ndarray:
        """How many of these packed shots meet each fate, or the sum of their weights."""
        verdicts = judge(self, events, observables, self._detector_mask)
        lost = verdicts.rejected | verdicts.discarded
        if self._observable_mask is not None and verdicts.wrong.any():
            decoded = ~verdicts.rejected
            mistakes = self._predictions[:, : self._width] ^ observables[decoded]
            lost[decoded] |= nonzero_rows(mistakes & self._observable_mask)
        fates = np.maximum(lost * np.uint8(DISCARDED), verdicts.wrong * np.uint8(WRONG))
        return np.bincount(fates, weights, 3)


# A decoder on trial against chosen sets of faults, for `estimate` and `faults`.


class OutOfTime(Exception):
    """The deadline of a trial has passed."""


def find_description(circuit: stim.Circuit) -> Description | None:
    """None for a circuit from elsewhere. Leaving the noise out makes this quick."""
    require_type("circuit", circuit, stim.Circuit)
    dem = plain_error_model(circuit.without_noise())
    if Description.is_in(dem):
        description = Description.from_dem(dem)
        detector_slots(dem, description)  # refuses a circuit that no longer matches it
        return description
    if not circuit.num_observables:
        raise InputError(
            "This circuit was not made by qds_stim, and has no observable for a decoder to predict."
        )
    return None


def default_decoder(circuit: stim.Circuit, description: Description | None) -> str:
    """The paper's decoder for our circuits. Others get matching if it suits them, else BP-OSD."""
    if description:
        return "qds-two-step"
    with contextlib.suppress(InputError):
        require_suitable("qds-matching", error_model_for("qds-matching", circuit))
        return "qds-matching"
    return "bposd"


class Trial:
    """One circuit's decoder and postselection, and the effects of its faults.

    Attributes:
        decoder: The compiled decoder.
        postselected: The packed detectors that discard a shot, if any do.
        pace: Says how many sets the decoder gets through in a moment.
    """

    def __init__(
        self,
        circuit: stim.Circuit,
        decoder: str | sinter.Decoder,
        effects: Effects,
        *,
        postselect: bool,
        compared: Bytes | None = None,
    ) -> None:
        self.decoder = compile_decoder(decoder, circuit, postselect=postselect)
        self.postselected = postselection_mask(circuit) if postselect else None
        self.pace = Pace(effects.width)
        self._effects, self._compared = effects, compared

    def verdicts(self, sets: Indices, deadline: float = np.inf) -> Verdicts:
        """Decodes the shot of each set, a few at a time if the decoder is slow."""
        rejected, discarded, wrong = np.zeros((3, len(sets)), bool)
        part = slice(0, 0)
        while part.stop < len(sets):
            if time.monotonic() > deadline:
                raise OutOfTime
            part = slice(part.stop, min(part.stop + self.pace.size, len(sets)))
            with self.pace.timing(part.stop - part.start):
                shots = self._effects.shots(sets[part])
                v = judge(self.decoder, *shots, self.postselected, self._compared)
            rejected[part], discarded[part], wrong[part] = v.rejected, v.discarded, v.wrong
        return Verdicts(rejected, discarded, wrong)
