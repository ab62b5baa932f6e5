"""Which shots a decoder loses, by sinter's rules."""

from dataclasses import dataclass

import numpy as np
import sinter

from qds_stim.bits import Bytes, Flags, nonzero_rows

FAILED = 0xFE  # in the byte where sinter lets a decoder discard a shot: count an error instead


@dataclass(frozen=True, eq=False)
class Verdicts:
    """No shot is in more than one of these.

    Attributes:
        rejected: A postselected check fired.
        discarded: The decoder gave the shot up.
        wrong: The decoder's prediction was wrong, or it searched for one in vain.
    """

    rejected: Flags
    discarded: Flags
    wrong: Flags


def judge(
    decoder: sinter.CompiledDecoder,
    events: Bytes,
    observables: Bytes,
    postselected: Bytes | None,
    compared: Bytes | None = None,
) -> Verdicts:
    """Decodes packed shots. If a mask is given as compared, only those observables count."""
    rejected, discarded, wrong = np.zeros((3, len(events)), bool)
    kept: slice | Flags = slice(None)
    if postselected is not None:
        rejected = nonzero_rows(events & postselected)
        kept = ~rejected
    if not rejected.all():
        predictions = decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events[kept])
        width = observables.shape[1]
        differences = predictions[:, :width] ^ observables[kept]
        wrong[kept] = (differences if compared is None else differences & compared).any(axis=1)
        if predictions.shape[1] > width:
            failed = predictions[:, width] == FAILED
            discarded[kept] = predictions[:, width:].any(axis=1) & ~failed
            wrong[kept] |= failed
    return Verdicts(rejected, discarded, wrong & ~discarded)
