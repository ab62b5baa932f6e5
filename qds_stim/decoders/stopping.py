"""qds-shor and qds-adaptive: plain rounds, repeated until a rule trusts one of them.

The rounds of a memory are cut into cycles, and each cycle corrects the change of syndrome since the
one before. The memory's final syndrome ends the last cycle. Where every measured stabilizer is all
X or all Z, each half is cut on its own, so that a fault in one does not hold up the other.

Shor's rule stops when t + 1 rounds in a row agree. More than t faults can put that off, so it also
stops after (t + 1)^2 rounds. It uses the last round.

The adaptive rule (Tansuwannont, Pato and Brown, arXiv:2208.05601) writes 0 where consecutive
syndromes agree and 1 where they differ. A run of L ones needs ceil(L / 2) faults. It stops at a run
of g zeros if a + g + b >= t, where a and b are the faults needed before and after the run, leaving
out the ones that bound it, and uses that run's syndrome. Of two such runs it takes the later.
Otherwise it stops at t disjoint pairs of ones, and uses the last round.

The rules compare whole numbers. Step 2 settles ties between corrections, as for the two steps.
"""

from collections.abc import Iterator

import numpy as np
import sinter

from qds_stim import paulis
from qds_stim.bits import Bytes, Flags, Indices, Limbs, limbs_to_bytes, pack
from qds_stim.circuits.description import Description
from qds_stim.codes.distance import distance_of
from qds_stim.decoders.interface import Unsuitable
from qds_stim.decoders.step_one import StepOne
from qds_stim.decoders.step_two import StepTwo
from qds_stim.error_models.described_model import DescribedModel
from qds_stim.error_models.detection_events import WordReader
from qds_stim.errors import InputError
from qds_stim.jit import kernel

_UNFINISHED = -1
_NO_RUN = -(2**30)
_CHUNK = 2**16  # rounds times shots, decoded at once


def longest_cycle(t: int, *, adaptive: bool) -> int:
    """The most rounds that a cycle takes, however many faults there are."""
    return (t + 3) ** 2 // 4 - 1 if adaptive else (t + 1) ** 2


@kernel
def _shor_cycle(differs: Flags, start: int, t: int) -> tuple[int, int]:
    agreeing = 0
    for index in range(start, len(differs)):
        agreeing = 1 if differs[index] else agreeing + 1
        if agreeing > t or index + 1 - start == (t + 1) ** 2:
            return index, index
    return _UNFINISHED, _UNFINISHED


@kernel
def _adaptive_cycle(differs: Flags, start: int, t: int) -> tuple[int, int]:
    """Leaving out a bounding one saves a fault if its run is odd. So a + g + b is the faults that
    all the ones need, plus a score: g, less one for each odd run of ones beside the zeros."""
    faults = pairs = ones = 0
    latest, latest_round = _NO_RUN, start  # its score leaves out the ones after it
    best, best_round = _NO_RUN, start  # among the runs of zeros before the latest
    for index in range(start, len(differs)):
        if index > start and differs[index]:
            ones += 1
            faults += ones & 1
            pairs += 1 - (ones & 1)
        elif index > start:
            if ones or latest == _NO_RUN:
                if latest - (ones & 1) >= best:
                    best, best_round = latest - (ones & 1), latest_round
                latest, ones = -(ones & 1), 0
            latest, latest_round = latest + 1, index
        if faults + latest - (ones & 1) >= t:
            return index, latest_round
        if faults + best >= t:
            return index, best_round
        if pairs >= t:
            return index, index
    return _UNFINISHED, _UNFINISHED


@kernel
def cut_cycles(
    syndromes: Limbs, parts: Limbs, t: int, adaptive: bool, last_start: int
) -> tuple[Limbs, Indices]:
    """Cuts each shot's rounds into cycles, for each part of the syndrome apart.

    Args:
        syndromes: Shape (rounds + 1, shots, limbs). The last is perfect, and so takes the place
            of a cycle that is unfinished.
        parts: Disjoint masks of the syndrome. Shape (parts, limbs).
        t: The faults to withstand.
        adaptive: Whether the rule is the adaptive one, or Shor's.
        last_start: Only the cycles that start by this round are counted.

    Returns:
        At each round where a cycle stops, how its syndrome differs from that of the cycle before.
        Then the number of cycles counted, and their rounds in all.
    """
    rounds, shots, limbs = len(syndromes) - 1, syndromes.shape[1], syndromes.shape[2]
    changes, counted = np.zeros(syndromes.shape, np.uint64), np.zeros(2, np.int64)
    differs = np.zeros(rounds, np.bool_)
    for shot in range(shots):
        for part in range(len(parts)):
            for index in range(1, rounds):
                seen = np.uint64(0)
                for limb in range(limbs):
                    change = syndromes[index, shot, limb] ^ syndromes[index - 1, shot, limb]
                    seen |= change & parts[part, limb]
                differs[index] = seen != 0
            start, before = 0, -1
            while start <= rounds:
                if adaptive:
                    stop, used = _adaptive_cycle(differs, start, t)
                else:
                    stop, used = _shor_cycle(differs, start, t)
                if stop == _UNFINISHED:
                    stop = used = rounds
                elif start <= last_start:
                    counted[0] += 1
                    counted[1] += stop + 1 - start
                for limb in range(limbs):
                    change = syndromes[used, shot, limb]
                    if before >= 0:
                        change ^= syndromes[before, shot, limb]
                    changes[stop, shot, limb] |= change & parts[part, limb]
                start, before = stop + 1, used
    return changes, counted


def _faults_to_withstand(name: str, d: Description) -> int:
    """(distance - 1) // 2. Refuses a circuit that is not a memory of plain rounds."""
    if not d.is_memory:
        cause = "needs a memory's rounds to repeat, and this circuit is a single shot"
    elif d.measurements != len(d.checks):
        cause = (
            f"needs plain rounds (--sm none), and this plan measures {d.measurements} stabilizers "
            f"for {len(d.checks)} generators"
        )
    else:
        try:
            return (distance_of(d.checks, d.logicals) - 1) // 2
        except InputError:
            cause = "needs the code's distance, which would take too long to compute"
    raise Unsuitable(f"{name} {cause}")


def _parts(d: Description) -> Limbs:
    """Masks of the syndrome: its X and its Z half if the plan measures them apart, else all."""
    return pack(np.array(paulis.halves(d.checks, split=paulis.are_x_or_z(d.measured))))


class CompiledStopping(sinter.CompiledDecoder):
    """Corrects at the end of each cycle, by the adaptive rule or by Shor's.

    Attributes:
        t: The faults that a cycle withstands.
        longest_cycle: The most rounds that a cycle takes.
        rounds: Those of the memory.
    """

    def __init__(self, model: DescribedModel, *, adaptive: bool = False) -> None:
        self._adaptive = adaptive
        d = model.description
        self.t = _faults_to_withstand("qds-adaptive" if adaptive else "qds-shor", d)
        self.longest_cycle = longest_cycle(self.t, adaptive=adaptive)
        self.rounds, self._observables = d.rounds, d.observables
        self._parts, self._reader = _parts(d), WordReader(model)
        self._step_one, self._step_two = StepOne(d.sm_code), StepTwo(d, *model.data_errors())

    def _cut(self, events: Bytes) -> Iterator[tuple[Limbs, Indices]]:
        shots, last_start = max(1, _CHUNK // self.rounds), self.rounds - self.longest_cycle
        for start in range(0, max(len(events), 1), shots):
            words = self._reader.words(events[start : start + shots])
            syndromes = self._step_one.read(words.reshape(-1, words.shape[2])).reshape(words.shape)
            yield cut_cycles(syndromes, self._parts, self.t, self._adaptive, last_start)

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Bytes) -> Bytes:
        chunks = self._cut(bit_packed_detection_event_data)
        classes = np.vstack([self._step_two.decode_changes(changes) for changes, _ in chunks])
        return limbs_to_bytes(classes, self._observables)

    def count_cycles(self, events: Bytes) -> Indices:
        """The cycles that start with room for the longest, and their rounds in all."""
        return np.sum([counted for _, counted in self._cut(events)], axis=0)
