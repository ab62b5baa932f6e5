"""Multiplying packed rows by a fixed GF(2) matrix, and the package's one linear hash.

A product costs as much as the number of ones in the input.

The hash gives each position a fixed random 64-bit salt, and a set of positions the XOR of their
salts. So the hash of a sum is the sum of the hashes, and two given sets share theirs with
probability 2^-64.
"""

from collections.abc import Sequence

import numpy as np

from qds_stim.bits import Bits, Limbs, pack, unpack
from qds_stim.jit import kernel, lowest_one


def salts(count: int) -> Limbs:
    """The salts of the first count positions, which are the same in every run."""
    return np.random.PCG64(0).random_raw(count)


def hash_matrix(width: int) -> Bits:
    """Row i has the 64 bits of salt i, so that the hash can be composed with other matrices."""
    return unpack(salts(width)[:, None], 64)


@kernel
def _accumulate(rows: Limbs, images: Limbs, out: Limbs) -> None:
    for shot in range(len(rows)):
        for target in range(out.shape[1]):
            total = out[shot, target]
            for limb in range(rows.shape[1]):
                left = rows[shot, limb]
                while left:
                    total ^= images[target, 64 * limb + lowest_one(left)]
                    left &= left - np.uint64(1)
            out[shot, target] = total


class LinearMap:
    """x -> x @ matrix."""

    def __init__(self, matrix: Bits) -> None:
        self._images = np.ascontiguousarray(pack(matrix).T)

    @classmethod
    def selecting(cls, positions: Sequence[int], width: int) -> "LinearMap":
        matrix = np.zeros((width, len(positions)), np.uint8)
        matrix[list(positions), np.arange(len(positions))] = 1
        return cls(matrix)

    @classmethod
    def hashing(cls, width: int) -> "LinearMap":
        """Takes rows of this many bits to their hash, which is one limb."""
        return cls(hash_matrix(width))

    def zeros(self, count: int) -> Limbs:
        """Blank rows of output."""
        return np.zeros((count, len(self._images)), np.uint64)

    def __call__(self, rows: Limbs) -> Limbs:
        out = self.zeros(len(rows))
        _accumulate(rows, self._images, out)
        return out

    def add(self, rows: Limbs, out: Limbs) -> None:
        """out ^= rows @ matrix."""
        _accumulate(rows, self._images, out)
