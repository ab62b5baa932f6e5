"""Probability distributions over bit strings, as arrays indexed by the string."""

import numpy as np

from qds_stim.bits import Floats, Indices
from qds_stim.jit import kernel


@kernel
def add_faults(distribution: Floats, masks: Indices, probabilities: Floats) -> None:
    """XORs in each mask with its probability. Nothing is subtracted, so nothing cancels."""
    reach = len(distribution)
    last = reach - 1
    while last and not distribution[last]:
        last -= 1
    while reach >= 2 * (last + 1):
        reach //= 2
    for fault in range(len(masks)):
        mask, p, top = masks[fault], probabilities[fault], 1
        while 2 * top <= mask:
            top *= 2
        reach = max(reach, 2 * top)
        for base in range(0, reach if mask else 0, 2 * top):
            for i in range(np.uint64(base), np.uint64(base + top)):  # unsigned is much faster
                j = i ^ np.uint64(mask)
                a, b = distribution[i], distribution[j]
                distribution[i], distribution[j] = (1 - p) * a + p * b, (1 - p) * b + p * a


@kernel
def walsh_hadamard(values: Floats) -> None:
    """In place and unnormalised, so doing it twice multiplies by the length."""
    step = 1
    while step < len(values):
        for base in range(0, len(values), 2 * step):
            for i in range(base, base + step):
                a, b = values[i], values[i + step]
                values[i], values[i + step] = a + b, a - b
        step *= 2
