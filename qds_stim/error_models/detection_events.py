"""From detection events back to the word that each round measured."""

import numpy as np

from qds_stim.bits import Bytes, Indices, Limbs, pack
from qds_stim.error_models.described_model import NO_SLOT, DescribedModel
from qds_stim.errors import InputError
from qds_stim.jit import kernel, lowest_one


@kernel
def _accumulate_rounds(words: Limbs) -> None:
    for index in range(1, len(words)):
        for i in range(words.shape[1]):
            words[index, i] ^= words[index - 1, i]


@kernel
def _word_differences(
    events: Bytes, places: Indices, later: Limbs, earlier: Limbs, out: Limbs
) -> None:
    """A detector that fires flips the rest of its chain: the later copies in its own round, and
    the earlier ones from the next round on."""
    for shot in range(len(events)):
        for byte in range(events.shape[1]):
            left = np.uint64(events[shot, byte])
            while left:
                detector = 8 * byte + lowest_one(left)
                left &= left - np.uint64(1)
                index, position = places[detector, 0], places[detector, 1]
                if index >= 0:
                    for limb in range(out.shape[2]):
                        out[index, shot, limb] ^= later[position, limb]
                        out[index + 1, shot, limb] ^= earlier[position, limb]


def checked_events(events: Bytes, detectors: int) -> Bytes:
    """The events as the kernels need them, which do not check their own bounds."""
    if events.ndim != 2 or events.shape[1] != -(-detectors // 8):
        raise InputError(
            f"{detectors} bit-packed detectors need shape (shots, {-(-detectors // 8)}), "
            f"not {events.shape}."
        )
    # np.require does the same, but its overhead shows on a small circuit.
    return np.array(events, np.uint8, order="C", copy=None if events.flags.writeable else True)


class WordReader:
    """Both methods return shape (rounds, shots, limbs), with one more round in a memory.

    That last word is right on the first l independent positions, which `StepOne.read` uses. Where
    half of the syndrome starts out random, every word of a shot is off by one of its codewords.
    """

    def __init__(self, model: DescribedModel) -> None:
        d, slots = model.description, model.outcome_slots
        self._rounds, self._detectors = d.rounds + d.is_memory, len(slots)
        self._places = np.full((len(slots) + 7, 2), -1)
        is_outcome = np.flatnonzero(slots != NO_SLOT)
        self._places[is_outcome] = np.transpose(np.divmod(slots[is_outcome], d.measurements))
        same_chain = d.chains[:, None] == d.chains
        self._later, self._earlier = pack(np.triu(same_chain)), pack(np.tril(same_chain, -1))

    def differences(self, events: Bytes) -> Limbs:
        """Each round's word XOR the one before it."""
        events = checked_events(events, self._detectors)
        out = np.zeros((self._rounds + 1, len(events), self._later.shape[1]), np.uint64)
        _word_differences(events, self._places, self._later, self._earlier, out)
        return out[:-1]

    def words(self, events: Bytes) -> Limbs:
        words = self.differences(events)
        _accumulate_rounds(words.reshape(len(words), words[0].size))
        return words
