"""Multiplying packed rows by a fixed GF(2) matrix. The cost is the number of ones in the input."""

from collections.abc import Sequence

import numpy as np

from qds_stim.bits import Bits, Limbs, pack
from qds_stim.jit import kernel, lowest_one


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
