"""qds-beam: the likeliest observables under any error model, by a pruned forward pass.

The pass sums over explanations, as that of qds-exact does, but keeps only the likely states. It is
a relative of Frontier (arXiv:2606.20513) and of Tesseract's trellis. This file chooses how hard to
search. `beam_tables.py` prepares the model, and `beam_pass.py` has the kernel.
"""

import math
import time

import numpy as np
import sinter

from qds_stim.bits import Bits, Bytes, Floats, Limbs, limbs_to_bytes
from qds_stim.decoders.beam_pass import AT_LIMIT, Ladder, decode_beam, workspace_for
from qds_stim.decoders.beam_tables import UNIT, Sweep, sweep_of, typical_cost
from qds_stim.decoders.interface import Remembered
from qds_stim.error_models.fault_list import FaultList
from qds_stim.warn import warn_once

MOST_ODDS = 1e6  # the search does not look for less likely rivals, unless it is asked to

# For each level: the margin, in the typical cost of a fault, the width and the depth.
_LEVELS = ((1.3, 16, 2), (2.0, 96, 2), (2.8, 512, 3), (3.6, 3000, 4))
_WIDE_LEVELS = ((2.5, 512, 3), (3.5, 4096, 4), (5.0, 32_768, 6))
_SECONDS = 0.2  # of one call of the kernel, during which Ctrl-C has to wait
_MANY, _FEWEST_SHOTS = 0.2, 20  # at the limit, for a warning


def _ladder(sweep: Sweep, wide: bool) -> Ladder:
    odds = sweep.odds[sweep.hashes != 0]
    cost, steps = typical_cost(odds), len(sweep.slots)
    margins, widths, depths = np.array(_WIDE_LEVELS if wide else _LEVELS).T
    block = int((sweep.horizons - np.arange(steps)).max()) + 1
    faults = odds[odds < 0.5].sum() * block / steps
    return Ladder(
        margins=np.rint(UNIT * cost * margins).astype(np.int64),
        widths=widths.astype(np.int64),
        depths=depths.astype(np.int64),
        tolerances=np.full(len(widths), round(UNIT * (2.5 * faults - 2))),
        block=block,
    )


class CompiledBeam(sinter.CompiledDecoder):
    """No fault may be likelier than one half. With wide, it searches much harder."""

    def __init__(self, faults: FaultList, *, wide: bool = False) -> None:
        self._detectors, self._is_wide = faults.detectors, wide
        self._observables = faults.effects.shape[1] - faults.detectors
        self._limbs = -(-self._observables // 64)
        self._sweep = sweep_of(faults)
        if self._sweep is not None:
            self._ladder = _ladder(self._sweep, wide)
        self._remembered = Remembered(self._decode, 8 * self._limbs + 1)
        self._batch, self._shots, self._at_limit = 1, 0, 0

    def _run(
        self, events: Bytes, ladder: Ladder, given: Limbs | None = None
    ) -> tuple[Limbs, Floats, Bits]:
        assert self._sweep is not None
        answers = np.zeros((len(events), self._limbs), np.uint64) if given is None else given
        found = answers, np.empty(len(events)), np.empty(len(events), np.uint8)
        work, done = workspace_for(self._sweep, ladder, self._detectors), 0
        while done < len(events):
            part, start = slice(done, done + self._batch), time.monotonic()
            outputs = (each[part] for each in found)
            decode_beam(self._sweep, ladder, work, events[part], *outputs, given is not None)
            done, is_quick = part.stop, time.monotonic() - start < _SECONDS
            self._batch = min(2 * self._batch, 1024) if is_quick else max(self._batch // 4, 1)
        return found

    def _decode(self, events: Bytes) -> Bytes:
        answers, _, reaches = self._run(events, self._ladder)
        return np.column_stack([answers.view(np.uint8), reaches])

    def _answers(self, events: Bytes) -> Limbs:
        if self._sweep is None or not len(events):
            return np.zeros((len(events), max(self._limbs, 1)), np.uint64)
        found = self._remembered(events)
        self._shots += len(found)
        self._at_limit += int((found[:, -1] >= AT_LIMIT).sum())
        if self._at_limit > max(_MANY * self._shots, _FEWEST_SHOTS):
            name = "qds-beam-wide" if self._is_wide else "qds-beam"
            advice = "" if self._is_wide else ": compare it with qds-beam-wide"
            warn_once(
                f"More than {_MANY:.0%} of the shots were still in doubt at the limit of {name}'s "
                f"search, so its rate may be well above the best possible{advice}.",
                id(self),
            )
        return found[:, :-1].copy().view(np.uint64)

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Bytes) -> Bytes:
        return limbs_to_bytes(self._answers(bit_packed_detection_event_data), self._observables)

    def decode_with_odds(self, events: Bytes, enough: float = math.inf) -> tuple[Bytes, Floats]:
        """The same answers, and their log odds from a second search that also keeps their rivals.

        Those are capped just above enough, or at MOST_ODDS if enough is infinite.
        """
        answers = self._answers(events)
        predictions = limbs_to_bytes(answers, self._observables)
        if self._sweep is None or not len(events):
            return predictions, np.full(len(events), np.inf)
        most = enough + 1e-3 if enough < math.inf else math.log(MOST_ODDS)
        margins, widths, depths, tolerances, block = self._ladder
        ladder = Ladder(
            margins[1:] + round(UNIT * most), widths[1:], depths[1:], tolerances[1:], block
        )
        return predictions, np.clip(self._run(events, ladder, answers)[1], 0, most)
