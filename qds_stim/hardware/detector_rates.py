"""Whether a device's detectors fire far more than the circuit's noise predicts.

An excess has to be large, and beyond chance. One fault can fire many detectors, so they are not
independent, and chance is judged by Chernoff bounds that do not take them to be. Records that do
come from the model raise an alarm less than 3 times in 10,000, however few the shots.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import rel_entr

from qds_stim.bits import Bytes, Floats, unpack
from qds_stim.error_models.fault_list import FaultList, merge

_SURPRISE = math.log(1e4)  # for each of the three tests
_OVERALL_FACTOR = 2  # of the noise, beyond which all the detectors together fire too much
_SINGLE_FACTOR = 4  # the same for one detector, since a device's qubits differ
_SINGLE_EXCESS = 0.1  # of the shots
_BITS_AT_ONCE = 2**24


@dataclass(frozen=True)
class Firing:
    """How often the detectors of some shots fired.

    Attributes:
        fraction: The share of all detectors that fired.
        predicted: What the model expects of that share.
        excess: What fired too much, as a clause, or None if nothing did.
    """

    fraction: float
    predicted: float
    excess: str | None

    def is_mended_by(self, other: "Firing") -> bool:
        """Whether another reading of the same records fits the model far better."""
        return other.fraction < self.fraction / (2 if other.excess else 1)


def compare_with_model(events: Bytes, faults: FaultList) -> Firing:
    """events has the packed detectors of each shot."""
    shots, detectors = len(events), faults.detectors
    effects = faults.effects[:, :detectors]
    sizes = np.diff(effects.indptr)
    flipped = effects.indices.astype(np.int64)
    expected = merge(flipped, np.repeat(faults.probabilities, sizes), detectors)
    predicted = float(expected.sum()) / max(1, detectors)
    if not shots * detectors:
        return Firing(0.0, predicted, None)
    step = max(1, _BITS_AT_ONCE // detectors)
    parts = (unpack(events[start : start + step], detectors) for start in range(0, shots, step))
    seen = np.sum([part.sum(axis=0) for part in parts], axis=0) / shots
    fraction = float(seen.mean())
    by_size = np.bincount(sizes, faults.probabilities).astype(float)
    surprise = max(
        float(_surprise_of_share(fraction, predicted)),
        _surprise_of_faults(float(seen.sum()), by_size),
    )
    if fraction > _noisier(expected, _OVERALL_FACTOR).mean() and shots * surprise > _SURPRISE:
        excess = f"{fraction:.2%} of them, against {predicted:.2%}"
        return Firing(fraction, predicted, excess)
    is_hot = seen > np.maximum(_noisier(expected, _SINGLE_FACTOR), expected + _SINGLE_EXCESS)
    is_hot &= shots * _surprise_of_share(seen, expected) > _SURPRISE + math.log(detectors)
    if not is_hot.any():
        return Firing(fraction, predicted, None)
    worst, others = int(np.argmax((seen - expected) * is_hot)), int(is_hot.sum()) - 1
    excess = f"D{worst} in {seen[worst]:.1%} of the shots, against {expected[worst]:.1%}"
    return Firing(fraction, predicted, excess + f", and {others:,} more" * bool(others))


def _noisier(rates: Floats, factor: int) -> Floats:
    """How often each detector would fire if every fault had this many chances to happen."""
    return np.maximum(rates, (1 - (1 - 2 * np.minimum(rates, 0.5)) ** factor) / 2)


def _surprise_of_share(seen: Floats | float, mean: Floats | float) -> Floats:
    """Hoeffding's exponent for each shot, which holds for any quantity from 0 to 1."""
    return np.asarray(rel_entr(seen, mean) + rel_entr(1 - seen, 1 - mean))


def _surprise_of_faults(fired: float, by_size: Floats) -> float:
    """Chernoff's exponent for each shot, as if no two faults cancelled. It is the sharper one at
    low noise. by_size[w] is the mean number of faults that fire w detectors."""
    sizes, tilts = np.flatnonzero(by_size), np.geomspace(1e-4, 50, 200)
    with np.errstate(over="ignore"):
        return float((tilts * fired - np.expm1(np.outer(tilts, sizes)) @ by_size[sizes]).max())
