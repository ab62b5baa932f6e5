"""Where curves cross: the threshold of successive distances, and a lone curve's pseudo-threshold.

Both are the zero of a gap, which is the logarithm of a ratio of rates, as a function of log p.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri

from qds_stim.collection.task_facts import is_number
from qds_stim.plotting import captions
from qds_stim.plotting.curves import Curve, by_size

Floats = NDArray[np.float64]

_Z = 1.96  # standard deviations in half of a 95% interval
_CLEAR = 2.5  # standard deviations by which curves must differ, on each side, to be said to cross
_STEPS = 4001  # of the grid on which a fit is read


@dataclass(frozen=True)
class Crossing:
    """Where two curves cross, or where one curve's rate equals p. Printing it gives a sentence.

    Attributes:
        distances: The distances of the two curves. For a pseudo-threshold it is empty.
        settings: The metadata that the curves share, with their decoder.
        sentence: The result in words, or else why there is none.
        p: The value on the x axis at the crossing, or None if the data show no crossing.
        low: The lower end of its 95% interval.
        high: The upper end.
        rate: The logical error rate there.

    >>> import qds_stim as qds
    >>> rows = [dict(p=p, rate=100 * p**2, low=99 * p**2, high=101 * p**2) for p in (0.003, 0.03)]
    >>> (found,) = qds.crossings(rows)
    >>> round(found.p, 4), found.distances
    (0.01, ())
    """

    distances: tuple[float, ...]
    settings: dict[str, Any] = field(hash=False)
    sentence: str
    p: float | None = None
    low: float | None = None
    high: float | None = None
    rate: float | None = None

    def __str__(self) -> str:
        return self.sentence


def _logarithms(curve: Curve, x: str) -> Floats:
    """Rows of log x, the log rate and its standard deviation, at the points that have failures."""
    seen = [(p.get(x), p.rate, *p.interval) for p in curve.points if p.rate and p.interval[0]]
    at, rate, low, high = np.log([row for row in seen if row[0] > 0]).reshape(-1, 4).T
    return np.array([at, rate, np.maximum((high - low) / (2 * _Z), 1e-6)])


def _gaps(smaller: Floats, larger: Floats) -> Floats:
    """The same rows for the ratio of two curves, over the range that they share.

    Where they were sampled at different x, the one with more points there is interpolated. How
    far that strays from a straight line counts as a further standard deviation.
    """
    from scipy.interpolate import PchipInterpolator

    if min(smaller.shape[1], larger.shape[1]) < 2:
        return np.empty((3, 0))
    start, end = max(smaller[0, 0], larger[0, 0]), min(smaller[0, -1], larger[0, -1])
    few, many = sorted((c[0, (start <= c[0]) & (c[0] <= end)] for c in (smaller, larger)), key=len)
    at = few if len(few) > 1 else np.union1d(few, many)
    rates = [PchipInterpolator(c[0], c[1])(at) for c in (smaller, larger)]
    spreads = [np.interp(at, c[0], c[2]) for c in (smaller, larger)]
    strays = [r - np.interp(at, c[0], c[1]) for r, c in zip(rates, (smaller, larger), strict=True)]
    return np.array([at, rates[1] - rates[0], np.linalg.norm([*spreads, *strays], axis=0)])


def _reach(scores: Floats) -> int:
    """How many of these scores it takes to be clearly above zero, or 0 if they never are."""
    pooled = np.cumsum(scores) / np.sqrt(np.arange(1, len(scores) + 1))
    is_clear = np.maximum(scores, pooled) > _CLEAR
    return int(is_clear.argmax()) + 1 if is_clear.any() else 0


def _fit(gaps: Floats, degrees: Sequence[int], grid: Floats) -> tuple[Floats, Floats]:
    """On the grid, the polynomial of the first degree that fits, and its standard deviation."""
    at, gap, spread = gaps
    middle, width = at.mean(), np.ptp(at)
    for degree in degrees:
        terms = min(degree + 1, len(at))
        design = np.vander((at - middle) / width, terms) / spread[:, None]
        inverse, freedom = np.linalg.pinv(design), len(at) - terms
        misfit = float(np.sum((design @ inverse @ (gap / spread) - gap / spread) ** 2))
        if is_good := not freedom or misfit < chdtri(freedom, 0.01):
            break
    weights = np.vander((grid - middle) / width, terms) @ inverse
    scale = 1 if is_good else math.sqrt(misfit / freedom)
    return weights @ (gap / spread), scale * np.linalg.norm(weights, axis=1)


def _zero(gaps: Floats) -> tuple[float, float, float] | None:
    """The first x at which the gap rises through zero, and its 95% interval.

    The inner points run from clearly below zero to clearly above. A parabola, or a cubic if that
    misses, is fitted to them and to one more on each side. The interval holds every x at which
    the fit could be zero (Fieller's method). It is widened by the distance to the zero of a
    straight line through the inner points, which stands for the error of a coarse grid. Two
    points alone cannot show how the gap bends, so their interval runs from one to the other.
    """
    at, scores = gaps[0], gaps[1] / gaps[2]
    for cut in np.flatnonzero((scores[:-1] < 0) & (scores[1:] >= 0)) + 1:
        before, after = _reach(-scores[cut - 1 :: -1]), _reach(scores[cut:])
        if before and after:
            break
    else:
        return None
    inner, outer = (gaps[:, max(cut - before - more, 0) : cut + after + more] for more in (0, 1))
    grid = np.linspace(inner[0, 0], inner[0, -1], _STEPS)
    (line, _), (fit, spread) = _fit(inner, [1], grid), _fit(outer, [2, 3], grid)
    straight, best = (grid[np.abs(values).argmin()] for values in (line, fit))
    allowed = np.append(grid[np.abs(fit) <= _Z * spread], best)
    bend = abs(best - straight) + grid[1] - grid[0] if len(at) > 2 else math.inf
    low, high = (math.hypot(end - best, bend) for end in (allowed.min(), allowed.max()))
    return math.exp(best), math.exp(max(best - low, at[0])), math.exp(min(best + high, at[-1]))


def _reason(gaps: Floats, x: str, subject: str, other: str) -> str:
    """Why there is no crossing, as the end of a sentence."""
    if gaps.shape[1] < 2:
        return f", since that needs failures at two or more values of {x}"
    scores = gaps[1] / gaps[2]
    span = f" from {x} = {math.exp(gaps[0, 0]):.3g} to {math.exp(gaps[0, -1]):.3g}: {subject}"
    is_lower, is_higher = scores.min() < -_CLEAR, scores.max() > _CLEAR
    if is_lower and is_higher:
        return f"{span} is above {other} at low {x}, and below it only at higher {x}"
    if not (is_lower or is_higher):
        return f"{span} cannot be told from {other}, so take more shots"
    side, advice = ("below", "higher") if is_lower else ("above", "lower")
    if np.abs(scores).min() > _CLEAR:
        return f"{span} stays {side} {other}, so sample at {advice} {x}"
    return f"{span} is {side} {other} wherever the shots can tell them apart"


def _crossing(curves: Sequence[Curve], x: str, size: str, keys: list[str], unit: str) -> Crossing:
    """Of two curves, or of one with the line on which the rate is x."""
    first, last = curves[0], curves[-1]
    shared = {key: value for key, value in first.settings.items() if last.get(key) == value}
    logs = _logarithms(first, x)
    distances: tuple[float, ...]
    if first is last:
        distances, gaps = (), np.array([logs[0], logs[1] - logs[0], logs[2]])
        yes, no = f"the pseudo-threshold of the rate per {unit} is", "there is no pseudo-threshold"
        subject, other = f"the rate per {unit}", x
    else:
        distances, gaps = (first.get(size), last.get(size)), _gaps(logs, _logarithms(last, x))
        other, subject = (captions.size_name(curve, size) for curve in curves)
        both = f"the rates per {unit} of {other} and {subject}"
        yes, no = f"{both} cross at", f"{both} show no crossing"
    name = captions.label(first, [key for key in keys if key in shared])
    if zero := _zero(gaps):
        text = f"{yes} {x} = {zero[0]:.3g}, with a 95% interval of {captions.span(*zero[1:])}."
        numbers = (*zero, math.exp(np.interp(math.log(zero[0]), logs[0], logs[1])))
    else:
        text = f"{no}{_reason(gaps, x, subject, other)}."
    sentence = f"For {name}, {text}" if name else text[0].upper() + text[1:]
    return Crossing(distances, shared, sentence, *(numbers if zero else ()))


def find_crossings(
    curves: Sequence[Curve], x: str, size: str, keys: list[str], unit: str
) -> list[tuple[Curve, Crossing]]:
    """Each crossing, with its first curve. The keys name a curve, and the unit is the rates'."""
    drawn = [curve for curve in curves if is_number(curve.points[0].get(x))]
    return [
        (some[0], _crossing(some, x, size, keys, unit))
        for family in by_size(drawn, size)
        for some in [family[i : i + 2] for i in range(max(len(family) - 1, 1))]
    ]
