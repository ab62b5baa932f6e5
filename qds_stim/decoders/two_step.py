"""The paper's two-step decoder: from the word to a syndrome, and from that to a correction.

It acts round by round, on a circuit's detection events or on plain words from hardware.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sinter

from qds_stim.bits import Bits, Bytes, Flags, Limbs, as_bits, limbs_to_bytes, pack, popcount, unpack
from qds_stim.circuits.description import Description
from qds_stim.decoders.step_one import StepOne
from qds_stim.decoders.step_two import StepTwo, depolarizing_step_two
from qds_stim.error_models.described_model import DescribedModel
from qds_stim.error_models.detection_events import WordReader
from qds_stim.errors import InputError, require_number, require_type
from qds_stim.jit import kernel
from qds_stim.linear_map import LinearMap
from qds_stim.plans.plan import MeasurementPlan

_CHUNK = 2**17  # rounds times shots, decoded at once


@kernel
def _to_changes(syndromes: Limbs, failed: Flags) -> None:
    """Makes each round's syndrome its change from the last one decoded, or 0 if step 1 failed.

    Failures are gathered in the first round.
    """
    latest = syndromes[0].copy()
    for index in range(1, len(syndromes)):
        for shot in range(syndromes.shape[1]):
            if index < len(failed) and failed[index, shot]:
                failed[0, shot] = True
                continue
            for limb in range(syndromes.shape[2]):
                syndromes[index, shot, limb] ^= latest[shot, limb]
                latest[shot, limb] ^= syndromes[index, shot, limb]


def correct_rounds(
    step_one: StepOne, step_two: StepTwo, words: Limbs, *, last_is_perfect: bool
) -> tuple[Limbs, Flags]:
    """Acts as an active correction would: each round corrects the change of syndrome.

    A correction adds a codeword to later words, which only adds its syndrome to step 1's answer.
    So all the rounds are decoded at once, as they were measured.

    Args:
        step_one: The decoder of words.
        step_two: The decoder of syndromes.
        words: Shape (rounds, shots, limbs), contiguous.
        last_is_perfect: Whether the last round is read without step 1.

    Returns:
        The class of the whole correction, and whether step 1 failed in any round.
    """
    rounds, shots, limbs = words.shape
    if rounds == 1:
        syndromes, failed = step_one.decode(words[0])
        return step_two.decode(syndromes), failed
    noisy = rounds - last_is_perfect
    syndromes, failed = step_one.decode(words[:noisy].reshape(-1, limbs))
    if last_is_perfect:
        syndromes = np.vstack([syndromes, step_one.read(words[-1])])
    changes = syndromes.reshape(rounds, shots, syndromes.shape[1])
    _to_changes(changes, failed.reshape(noisy, shots))
    return step_two.decode_changes(changes), failed[:shots]


class CompiledTwoStep(sinter.CompiledDecoder):
    """soft takes the likeliest codeword in step 1. discard drops a shot in which step 1 fails."""

    def __init__(self, model: DescribedModel, *, soft: bool = False, discard: bool = False) -> None:
        self._description = d = model.description
        self._step_one = StepOne(d.sm_code, model.flip_probabilities() if soft else None)
        self._step_two = StepTwo(d, *model.data_errors())
        self._discard = discard
        self._reader = WordReader(model)

    def harmless_flips(self, data_events: Bytes, flip_events: Bytes) -> int:
        """How many of these flip faults can be added to any of these data faults with no effect.

        That is step 1's guarantee if each data fault adds whole codewords to the words and each
        flip fault flips one outcome. Otherwise it is 0.
        """
        rounds, step_one = self._description.rounds, self._step_one
        changes = np.vstack(list(self._reader.differences(data_events)[:rounds]))
        flips = np.bitwise_xor.accumulate(self._reader.differences(flip_events)[:rounds])
        are_codewords = np.array_equal(step_one.encode(step_one.read(changes)), changes)
        return step_one.sure_flips * bool(
            are_codewords and (popcount(flips).sum(axis=0) == 1).all()
        )

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Bytes) -> Bytes:
        events, shots = bit_packed_detection_event_data, max(1, _CHUNK // self._description.rounds)
        if len(events) <= shots:
            return self._decode(events)
        return np.vstack(
            [self._decode(events[i : i + shots]) for i in range(0, len(events), shots)]
        )

    def _decode(self, events: Bytes) -> Bytes:
        d, words = self._description, self._reader.words(events)
        classes, failed = correct_rounds(
            self._step_one, self._step_two, words, last_is_perfect=d.is_memory
        )
        predictions = limbs_to_bytes(classes, d.observables)
        if self._discard:  # sinter reads one extra byte as a discard
            return np.column_stack([predictions, failed.view(np.uint8)])
        return predictions


@dataclass(frozen=True, eq=False)
class Decoded:
    """What the decoder made of each shot.

    Attributes:
        syndromes: The syndrome, in the order of the code's generators. uint8, shape (shots, l).
        corrections: A Pauli correction as [X|Z], up to a stabilizer. uint8, shape (shots, 2n).
        failed: Whether step 1 gave up on a round, which then corrected nothing. bool, (shots,).

    >>> from qds_stim import StabilizerCode
    >>> plan = MeasurementPlan.repeat(StabilizerCode.from_name("five_qubit"), copies=2)
    >>> WordDecoder(plan).decode([[0, 0, 0, 1, 0, 0, 0, 1], [0, 0, 0, 1, 0, 0, 0, 0]]).failed
    array([False,  True])
    """

    syndromes: Bits
    corrections: Bits
    failed: Flags


class WordDecoder:
    """Decodes measured words. A bit is 1 where the signed stabilizer read -1.

    Args:
        plan: What was measured.
        flip_probabilities: How often each of the N outcomes flips. With them, step 1 takes the
            most likely codeword; without them, it is bounded-distance.
        p_data: The depolarizing rate that step 2 assumes.

    Raises:
        InputError: If a probability is out of range, or step 1 is out of reach for this plan.

    >>> from qds_stim import StabilizerCode
    >>> plan = MeasurementPlan.bch(StabilizerCode.from_name("steane"), t=3)
    >>> word = plan.generator_matrix[1] ^ np.eye(21, dtype=np.uint8)[[0, 7, 20]].sum(axis=0)
    >>> WordDecoder(plan).decode([word]).syndromes
    array([[0, 1, 0, 0, 0, 0]], dtype=uint8)
    """

    def __init__(
        self, plan: MeasurementPlan, *, flip_probabilities: Any = None, p_data: float = 1e-3
    ) -> None:
        require_type("plan", plan, MeasurementPlan)
        self._plan = plan
        self._p_data = require_number("The probability p_data", p_data, 0, 0.75)
        if flip_probabilities is not None:
            flip_probabilities = np.asarray(flip_probabilities, float)
            in_range = ((flip_probabilities >= 0) & (flip_probabilities <= 1)).all()
            if flip_probabilities.shape != (plan.measurements,) or not in_range:
                raise InputError(
                    f"flip_probabilities must be {plan.measurements} numbers from 0 to 1."
                )
        self._step_one = StepOne(plan.sm_code, flip_probabilities)

    @cached_property
    def _step_two(self) -> tuple[StepTwo, LinearMap]:
        d = Description.from_plan(self._plan, "single_shot", 1)
        return depolarizing_step_two(d, self._p_data), LinearMap(d.class_errors)

    def _packed(self, words: Any, dimensions: tuple[int, ...]) -> Limbs:
        bits, length = as_bits("words", words), self._plan.measurements
        if bits.ndim not in dimensions or bits.shape[-1] != length or 0 in bits.shape[1:]:
            shapes = f"(shots, {length})" + f" or (shots, rounds, {length})" * (3 in dimensions)
            raise InputError(f"words must have shape {shapes}, not {bits.shape}.")
        return pack(bits)

    def decode_syndromes(self, words: Any) -> tuple[Bits, Flags]:
        """Step 1 alone, on 0/1 words of shape (shots, N).

        Returns:
            The syndromes, uint8 of shape (shots, l), and which words failed; those have zeros.

        Raises:
            InputError: If the words have another shape, or hold other numbers.

        >>> from qds_stim import StabilizerCode
        >>> plan = MeasurementPlan.repeat(StabilizerCode.from_name("five_qubit"), copies=3)
        >>> WordDecoder(plan).decode_syndromes([[1, 0, 0, 0, 1, 0, 0, 0, 0, 0, 1, 0]])
        (array([[1, 0, 0, 0]], dtype=uint8), array([False]))
        """
        syndromes, failed = self._step_one.decode(self._packed(words, (2,)))
        return unpack(syndromes, self._plan.code.l), failed

    def decode(self, words: Any) -> Decoded:
        """Both steps, on 0/1 words of shape (shots, N) or (shots, rounds, N).

        Rounds are as measured, with no correction applied between them.

        Returns:
            The last syndrome that step 1 decoded, and the product of all the corrections.

        Raises:
            InputError: If the words have another shape, or hold other numbers.

        >>> from qds_stim import StabilizerCode
        >>> plan = MeasurementPlan.from_name(StabilizerCode.from_name("five_qubit"), "none")
        >>> WordDecoder(plan).decode([[[0, 0, 0, 0], [0, 0, 0, 1]]]).syndromes
        array([[0, 0, 0, 1]], dtype=uint8)
        """
        packed, code = self._packed(words, (2, 3)), self._plan.code
        rounds = packed[None] if packed.ndim == 2 else packed.transpose(1, 0, 2)
        step_two, to_pauli = self._step_two
        classes, failed = correct_rounds(
            self._step_one, step_two, np.ascontiguousarray(rounds), last_is_perfect=False
        )
        syndromes = unpack(classes, code.l + 2 * code.k)[:, 2 * code.k :]
        return Decoded(syndromes, unpack(to_pauli(classes), 2 * code.n), failed)
