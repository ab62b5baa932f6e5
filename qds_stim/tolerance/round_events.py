"""The events that can explain a round's word: errors that come in, and faults.

With verified cats a fault is a flipped outcome, an error on one data qubit from some position on,
or both within one measurement (Delfosse and Reichardt, arXiv:2008.05051). `fault_words` gives the
word that such a fault leaves, and `round_events` lists the keys of all those words.

Words and classes are held as keys of 64 bits, which add as they do. Up to 64 bits a key is exact.
Beyond that it is the linear hash, which two given values share with probability 2^-64.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qds_stim import paulis
from qds_stim.bits import Bits, Bytes, Flags, Floats, Indices, Limbs, pack
from qds_stim.jit import kernel
from qds_stim.linear_map import LinearMap, hash_matrix

KEY_BITS = 64
_TOUCHES, DETECTS = 1, 2  # what a measurement can do to a one-qubit error


class Events(NamedTuple):
    """The first event is that nothing happens. The faults follow, and the incoming errors are last.

    Attributes:
        words: What each adds to the word.
        classes: The data error that it leaves.
        slacks: How much weight it allows a correction to leave: 1 for a fault, else 0.
        odds: Its probability, over the probability that it does not happen.
        positions: The first position that it flips, or -1.
        errors: Which of the sector's one-qubit errors it leaves, or -1.
    """

    words: Limbs
    classes: Limbs
    slacks: Indices
    odds: Floats
    positions: Indices
    errors: Indices

    def take(self, which: Indices | Flags) -> "Events":
        return Events._make(np.asarray(field)[which] for field in self)


def fault_words(codewords: Limbs, positions: Indices, flipped: Flags, order: Indices) -> Limbs:
    """The word that each fault leaves in its own round.

    Only the later measurements see its data error, so the word is the tail of a codeword.

    Args:
        codewords: The word that each fault's data error would give in a whole round.
        positions: The measurement in which each fault happens.
        flipped: Whether it flips that outcome too.
        order: All the positions, in the order of time.
    """
    own = np.zeros((len(order), codewords.shape[1]), np.uint64)
    own[order, order >> 6] = np.uint64(1) << (order & 63).astype(np.uint64)
    later = own.copy()
    later[order[::-1]] ^= np.bitwise_xor.accumulate(own[order[::-1]])
    return codewords & later[positions] | own[positions] * flipped[:, None]


def key_matrix(width: int) -> Bits:
    """Takes bits to their key. It mixes the low bits well, and is invertible up to 64 rows."""
    return np.tril(hash_matrix(width), -1) | np.eye(width, KEY_BITS, dtype=np.uint8)


def position_keys(length: int) -> Limbs:
    """The key of a flip at each position."""
    return pack(key_matrix(length))[:, 0].copy()


@kernel
def round_events(actions: Bytes, classes: Limbs, keys: Limbs) -> Events:
    """The events of a round, with odds of 1. An error that no later position sees is left out,
    because a correction that is safe without it is safe with it.

    Args:
        actions: What each position does to each one-qubit error.
        classes: The class of each one-qubit error.
        keys: The key of a flip at each position.
    """
    length, count = actions.shape
    size = 1 + length + count
    for action in actions.flat:
        size += action > 0
    words, left = np.empty(size, np.uint64), np.empty(size, np.uint64)
    slacks, odds = np.empty(size, np.int64), np.empty(size, np.float64)
    positions, errors = np.empty(size, np.int64), np.empty(size, np.int64)
    for at in range(size):
        words[at], left[at], odds[at], positions[at], errors[at] = 0, 0, 1.0, -1, -1
        slacks[at] = 0 < at < size - count
    for position in range(length):
        words[1 + position], positions[1 + position] = keys[position], position
    at = 1 + length
    for error in range(count):
        tail, incoming = np.uint64(0), size - count + error
        for position in range(length - 1, -1, -1):
            if actions[position, error]:
                words[at], left[at] = tail ^ keys[position], classes[error]
                positions[at], errors[at] = position, error
                if actions[position, error] == DETECTS:
                    tail, positions[incoming] = words[at], position
                at += 1
        words[incoming], left[incoming], errors[incoming] = tail, classes[error], error
    return Events(words, left, slacks, odds, positions, errors)


@dataclass(frozen=True, eq=False)
class ErrorSector:
    """Errors that are judged together: all of them, or the X or the Z errors of a split plan.

    Attributes:
        errors: The one-qubit errors, as [X|Z].
        operators: The class operators that can see them.
        bits: Which of all the class operators those are.
    """

    errors: Bits
    operators: Bits
    bits: Flags

    @cached_property
    def classes(self) -> Limbs:
        """The key of each error's class. Where the class fits, the key is the class itself."""
        classes = pack(paulis.anticommute(self.errors, self.operators))
        if len(self.operators) > KEY_BITS:
            classes = LinearMap(key_matrix(len(self.operators)))(classes)
        return classes[:, 0].copy()

    def actions(self, stabilizers: Bits) -> Bytes:
        """What measuring each stabilizer does to each error. Shape (stabilizers, errors)."""
        qubits = paulis.support(self.errors).argmax(axis=1)
        touches = paulis.support(stabilizers)[:, qubits] * np.uint8(_TOUCHES)
        return np.ascontiguousarray(touches + paulis.anticommute(stabilizers, self.errors))

    def positions(self, stabilizers: Bits) -> Indices:
        """Which of the stabilizers detect any of the errors."""
        return np.flatnonzero(paulis.anticommute(stabilizers, self.errors).any(axis=1))

    def events(self, stabilizers: Bits) -> Events:
        """For a round that measures these. Words have only the sector's own positions."""
        own = stabilizers[self.positions(stabilizers)]
        return round_events(self.actions(own), self.classes, position_keys(len(own)))

    def perfect_events(self, stabilizers: Bits) -> Events:
        """For a round that has no faults."""
        events = self.events(stabilizers)
        return events.take(events.slacks == 0)


def sectors_of(operators: Bits, *, split: bool) -> list[ErrorSector]:
    """The sectors of a code with these class operators: the Z errors and the X errors, or all."""
    n = operators.shape[1] // 2
    x, z = np.split(np.eye(2 * n, dtype=np.uint8), 2)
    if not split:
        return [ErrorSector(np.vstack([x, z, x ^ z]), operators, np.ones(len(operators), bool))]
    return [
        ErrorSector(z if paulis.has_x(operators[own]).any() else x, operators[own], own)
        for own in paulis.halves(operators)
    ]


def is_split(operators: Bits, measured: Bits) -> bool:
    """Whether a plan is judged half by half."""
    return paulis.are_x_or_z(operators) and paulis.are_x_or_z(measured)
