"""qds-beam: the likeliest observables under any error model, by a pruned forward pass.

The pass sums over explanations, as that of qds-exact does, but keeps only the likely states. It is
a relative of Frontier (arXiv:2606.20513) and of Tesseract's trellis. This file chooses how hard to
search. `beam_tables.py` prepares the model, and `beam_pass.py` has the kernel.
"""

import math
import time
from functools import partial

import numpy as np
import sinter

from qds_stim.bits import Bytes, Flags, Floats, Limbs, limbs_to_bytes
from qds_stim.decoders.beam_pass import Ladder, search_shots, workspace_for
from qds_stim.decoders.beam_tables import UNIT, Sweep, sweep_of, typical_cost
from qds_stim.decoders.interface import Remembered
from qds_stim.error_models.fault_list import FaultList
from qds_stim.warn import warn_once

MOST_ODDS = 1e6  # the search does not look for less likely rivals, unless it is asked to

# For each level: the margin and the credit, in typical costs of a fault, the width and the depth.
# The last level is only for the steps that no state has survived.
_LEVELS = ((1.4, 0.7, 48, 2), (2.3, 0.7, 384, 3), (2.9, 1.0, 2048, 4), (6.0, 6.0, 2048, 12))
_WIDE_LEVELS = (
    (2.9, 1.5, 1024, 4),
    (3.6, 2.5, 6000, 6),
    (5.0, 4.0, 32_000, 10),
    (9, 9, 32_000, 30),
)
_LENIENCY = 3.5  # what each level adds to the tolerance, since the next costs ten times as much
_SECONDS = 0.2  # of one call of the kernel, during which Ctrl-C has to wait
_MANY, _FEWEST_SHOTS = 0.2, 10  # left in doubt, for a warning


def _ladder(sweep: Sweep, wide: bool) -> Ladder:
    """Even the true state falls at each fault that costs more than its detectors' penalties. So
    the tolerance grows with the faults that are open at once, and with what they cost beyond those.
    It is lower where faults are rare, since a few lost shots would there be most of the failures.
    Its factors are fitted to the circuits of the benchmark."""
    real = np.flatnonzero((sweep.hashes != 0) & (sweep.odds < 1))
    odds, spans = sweep.odds[real], sweep.horizons - np.arange(len(sweep.slots))
    beyond = (2.0 * sweep.costs[real] + sweep.gains[:, 1].ravel()[real]) / UNIT
    faults, surplus = spans.mean() / len(spans) * np.array([odds.sum(), odds @ beyond.clip(0)])
    margins, credits, widths, depths = np.array(_WIDE_LEVELS if wide else _LEVELS).T
    cost = typical_cost(odds)
    levels = np.arange(len(widths))
    expected = 2.8 * surplus + 1.5 * faults - np.clip(cost - 3.2, 2.5, 4.5)
    tolerances = np.minimum(expected + _LENIENCY * levels, cost * (1.05 + 1.1 * levels))
    tolerances -= _LENIENCY * wide
    scores = np.rint(UNIT * np.array([cost * margins, cost * credits, tolerances])).astype(np.int64)
    return Ladder(
        scores[0],
        scores[1],
        widths.astype(np.int64),
        depths.astype(np.int64),
        scores[2],
        int(spans.max()) + 1,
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
        self._remembered_odds: dict[float, Remembered] = {}  # by their cap
        self._batch, self._shots, self._at_limit = 1, 0, 0
        self._about = object()  # not its id, which a later decoder can be given

    def _run(
        self, events: Bytes, ladder: Ladder, given: Limbs | None = None
    ) -> tuple[Limbs, Floats, Flags]:
        assert self._sweep is not None
        answers = np.zeros((len(events), self._limbs), np.uint64) if given is None else given
        log_odds, at_limit = np.empty(len(events)), np.zeros(len(events), bool)
        work, done = workspace_for(self._sweep, ladder, self._detectors), 0
        while done < len(events):
            part, start = slice(done, done + self._batch), time.monotonic()
            outputs = answers[part], log_odds[part], at_limit[part]
            search_shots(self._sweep, ladder, work, events[part], *outputs, given is not None)
            done, is_quick = part.stop, time.monotonic() - start < _SECONDS
            self._batch = min(2 * self._batch, 1024) if is_quick else max(self._batch // 4, 1)
        return answers, log_odds, at_limit

    def _decode(self, events: Bytes) -> Bytes:
        answers, _, at_limit = self._run(events, self._ladder)
        return np.column_stack([answers.view(np.uint8), at_limit])

    def _answers(self, events: Bytes) -> Limbs:
        if self._sweep is None or not len(events):
            return np.zeros((len(events), max(self._limbs, 1)), np.uint64)
        found = self._remembered(events)
        self._shots += len(found)
        self._at_limit += int(np.count_nonzero(found[:, -1]))
        if self._at_limit > max(_MANY * self._shots, _FEWEST_SHOTS):
            name = "qds-beam-wide" if self._is_wide else "qds-beam"
            advice = "" if self._is_wide else ": compare it with qds-beam-wide"
            warn_once(
                f"More than {_MANY:.0%} of the shots were still in doubt when {name} ended its "
                f"search, so its rate may be well above the best possible{advice}.",
                self._about,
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
        odds = self._remembered_odds.setdefault(most, Remembered(partial(self._odds, most), 8))
        return predictions, odds(events).view(np.float64)[:, 0]

    def _odds(self, most: float, events: Bytes) -> Bytes:
        margins, credits, widths, depths, tolerances = (each[1:] for each in self._ladder[:5])
        margins, depths = margins + round(UNIT * most), depths + 2
        ladder = Ladder(margins, credits, widths, depths, tolerances, self._ladder.block)
        answers = self._remembered(events)[:, :-1].copy().view(np.uint64)
        return np.clip(self._run(events, ladder, answers)[1], 0, most)[:, None].view(np.uint8)
