"""The one evaluator of fault sets, for the sampler, `estimate` and `faults`.

A `Judge` decodes shots and gives each its fate, by sinter's rules. An `Evaluator` turns sets of
faults into shots for its judges. It goes at a `Pace`: in batches that take a moment, however slow
the decoder is and however wide the shots are.
"""

import contextlib
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import sinter

from qds_stim.bits import Bytes, Flags, Floats, Indices, nonzero_rows
from qds_stim.decoders.interface import FAILED
from qds_stim.faults.fault_sets import Effects

BATCH_SECONDS = 0.1
_MOST_SHOTS = 2**15
_MOST_BYTES = 2**22
_CAUTION = 100  # shots of a new kind are taken to be up to this many times as slow

# The fates of a shot. The decoder discards it, or a postselected detector rejects it.
RIGHT, WRONG, DISCARDED, REJECTED = FATES = range(4)

# Gives the sets of faults with these numbers, and their weights unless each counts once.
SetSource = Callable[[Indices], tuple[Indices, Floats | None]]


class OutOfTime(Exception):
    """A decoder was stopped at the deadline, in the middle of its work."""


class Pace:
    """Learns how many shots of one kind, each of width bytes, to decode at a time.

    Attributes:
        size: The shots for the next batch.
        most: The size that memory allows.
    """

    def __init__(self, width: int, like: "Pace | None" = None) -> None:
        self.most = max(256, min(_MOST_BYTES // max(width, 1), _MOST_SHOTS))
        self._quickest, self._speed = math.inf, 0.0
        safe = like._speed * BATCH_SECONDS / _CAUTION if like else 0
        self.size = int(max(1, min(safe, self.most)))

    def batches(self, total: int, deadline: float = math.inf) -> Iterator[slice]:
        """Cuts up range(total), and times the caller's work on each part. It gives the first part
        however late that is, and stops short of the total once the deadline has passed."""
        done = 0
        while done < total:
            start = time.monotonic()
            if done and start > deadline:
                return
            # A small remainder would be a poor guide to the next size, so it comes along.
            shots = total - done if total - done < 2 * self.size else self.size
            if self._speed:
                shots = int(max(1, min(shots, self._speed * (deadline - start))))
            yield slice(done, done + shots)
            done += shots
            self._learn(shots, max(time.monotonic() - start, 1e-9))

    def _learn(self, shots: int, seconds: float) -> None:
        # If even the quickest call is slow, much of that may be a cost that all its shots share.
        self._quickest, self._speed = min(self._quickest, seconds), shots / seconds
        in_time = self._speed * max(BATCH_SECONDS, 3 * self._quickest)
        self.size = max(1, int(min(in_time, max(self.size, 4 * shots), self.most)))


@dataclass(frozen=True, eq=False)
class Judge:
    """A decoder, and the masks that say what becomes of a shot. Everything is packed.

    Attributes:
        decoder: It never sees a rejected shot, and its answers are checked as sinter checks them.
        postselected: The detectors that reject a shot.
        discarding: The observables on which a mistake discards the shot.
        compared: The observables that count, if not all of them.
    """

    decoder: sinter.CompiledDecoder
    postselected: Bytes | None = None
    discarding: Bytes | None = None
    compared: Bytes | None = None

    def passes(self, events: Bytes) -> Flags | slice:
        """Selects the shots that are not rejected."""
        mask = self.postselected
        return slice(None) if mask is None else ~nonzero_rows(events & mask)

    def fates(self, events: Bytes, observables: Bytes) -> Bytes:
        """Decodes the shots, and returns the fate of each."""
        fates, passes = np.full(len(events), REJECTED, np.uint8), self.passes(events)
        if len(shown := events[passes]):
            answers = self.decoder.decode_shots_bit_packed(bit_packed_detection_event_data=shown)
            fates[passes] = self.mark(answers, observables[passes])
        return fates

    def mark(self, answers: Bytes, observables: Bytes) -> Bytes:
        """The fates that these answers earn. A search in vain is wrong, whatever it guessed."""
        shots, width = observables.shape
        is_bytes = isinstance(answers, np.ndarray) and answers.dtype == np.uint8
        if not is_bytes or answers.shape not in ((shots, width), (shots, width + 1)):
            raise ValueError(
                f"The decoder must return a uint8 array of shape {(shots, width)}, or with one "
                "more column for discards."
            )
        mistakes = answers[:, :width] ^ observables
        counted = mistakes if self.compared is None else mistakes & self.compared
        fates = nonzero_rows(counted).view(np.uint8)
        if answers.shape[1] > width:
            fates[answers[:, width] != 0] = DISCARDED
            fates[answers[:, width] == FAILED] = WRONG
        if self.discarding is not None:
            fates[nonzero_rows(mistakes & self.discarding)] = DISCARDED
        return fates


def count_fates(fates: Bytes, weights: Floats | None = None) -> np.ndarray:
    """How many shots meet each fate, or the sum of their weights."""
    return np.bincount(fates, weights, len(FATES))


class Totals(NamedTuple):
    """How many sets were judged, and for each judge the weight of those that met each fate."""

    sets: int
    weights: Floats


class Evaluator:
    """Puts the shots that sets of faults cause before one judge, or before several."""

    def __init__(self, effects: Effects, judges: Sequence[Judge]) -> None:
        self._effects, self._judges = effects, judges

    def totals(
        self,
        source: SetSource,
        numbers: range,
        pace: Pace,
        *,
        deadline: float = math.inf,
        watch: Callable[[Indices, Bytes], None] | None = None,
    ) -> Totals:
        """Judges the sets with these numbers in turn, until they end or the deadline passes.

        Sets are made and summed in blocks of a fixed size, so the pace has no effect on a seeded
        result. watch is shown each batch: its sets, and a row of their fates for each judge.
        """
        done, sums = 0, np.zeros((len(self._judges), len(FATES)))
        for start in numbers[:: pace.most]:
            sets, weights = source(np.arange(start, min(start + pace.most, numbers.stop)))
            fates, stop = np.empty((len(self._judges), len(sets)), np.uint8), 0
            with contextlib.suppress(OutOfTime):
                for part in pace.batches(len(sets), deadline):
                    shots = self._effects.shots(sets[part])
                    for row, judge in zip(fates, self._judges, strict=True):
                        row[part] = judge.fates(*shots)
                    stop = part.stop
                    if watch:
                        watch(sets[part], fates[:, part])
            for total, row in zip(sums, fates[:, :stop], strict=True):
                total += count_fates(row, None if weights is None else weights[:stop])
            done += stop
            if time.monotonic() > deadline:
                break
        return Totals(done, sums)
