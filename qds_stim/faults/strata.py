"""A circuit's sets of faults in strata by weight, and the tally of an estimate from them.

Stratum (w_q, w_s) has w_q data faults and w_s flips, the two kinds that the paper counts. The rate
is the sum over strata of their probability times their failure rate (the method of
arXiv:2311.16044).
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.sparse
import stim
from scipy.special import gammaincinv

from qds_stim.bits import Floats
from qds_stim.circuits.description import Description
from qds_stim.error_models.described_model import DescribedModel, detector_slots
from qds_stim.error_models.fault_list import FaultList
from qds_stim.errors import InputError
from qds_stim.faint_noise import exact_error_model
from qds_stim.faults.fault_sets import Effects, FaultSets
from qds_stim.intervals import binomial_interval

_MOST_EXPECTED_FAULTS = 100
_NEGLIGIBLE = 1e-60
_FEWEST_WEIGHTS = 16  # at faint noise, the weight that fails first can itself be negligible
SMALLEST_RATE = 1e-250
UNDERFLOW = 1e-280  # a probability below this may have lost its digits
_TAG = "qds_stim location "
FIRST_SAMPLES = 256

Cell = tuple[int, int]


@dataclass(frozen=True, eq=False)
class CircuitFaults:
    """The faults that damage the data, those that only flip outcomes, and the effects of both."""

    data: FaultSets
    flips: FaultSets
    effects: Effects

    @property
    def expected(self) -> float:
        """The mean number of faults in a shot."""
        return float(self.data.probabilities.sum() + self.flips.probabilities.sum())

    def is_like(self, other: "CircuitFaults") -> bool:
        """Whether the sets with given numbers of data faults and flips have one distribution."""
        pairs = (self.data.odds, other.data.odds), (self.flips.odds, other.flips.odds)
        return self.effects.equals(other.effects) and all(
            len(a) == len(b) and np.allclose(a / a.sum(), b / b.sum(), rtol=1e-5, atol=0)
            for a, b in pairs
        )


def weight_distribution(faults: FaultSets) -> tuple[Floats, float]:
    """The probability of exactly w faults, by w, and a bound on what the list leaves out."""
    mean = float(faults.probabilities.sum())
    if mean > _MOST_EXPECTED_FAULTS:
        raise InputError(
            f"A shot of this circuit has about {mean:.0f} faults, past the limit of "
            f"{_MOST_EXPECTED_FAULTS} for estimates by weight, so use collect."
        )
    # sums[i] is over the sets among the first i locations. Only one weight is held at a time.
    sums = np.full(len(faults.odds) + 1, math.exp(np.log1p(-faults.probabilities).sum()))
    totals, tail = [sums[-1]], mean  # P(more than w) <= mean^(w+1) / (w+1)!
    while len(totals) <= len(faults.odds):
        if tail <= (_NEGLIGIBLE if len(totals) >= _FEWEST_WEIGHTS else UNDERFLOW):
            return np.array(totals), max(tail, UNDERFLOW)
        sums = np.append(0, np.cumsum(faults.odds * sums[:-1]))
        if not sums[-1]:  # the rest need several faults that are far fainter than the mean
            return np.array(totals), UNDERFLOW
        totals.append(sums[-1])
        tail *= mean / len(totals)
    return np.array(totals), 0.0


def _mark_data_noise(circuit: stim.Circuit, n: int) -> tuple[stim.Circuit, list[float]]:
    """Replaces each depolarized data qubit by a tagged X and Z, which Stim then keeps apart."""
    flat, marked, start = circuit.flattened(), stim.Circuit(), 0
    probabilities: list[float] = []
    for index, step in enumerate(flat):
        if step.name == "DEPOLARIZE1" and [t.value for t in step.targets_copy()] == [*range(n)]:
            marked += flat[start:index]
            start, (p,) = index + 1, step.gate_args_copy()
            for qubit in range(n if p else 0):
                number = 2 * len(probabilities)
                marked.append_from_stim_program_text(
                    f"X_ERROR[{_TAG}{number}](0.5) {qubit}\n"
                    f"Z_ERROR[{_TAG}{number + 1}](0.5) {qubit}"
                )
                probabilities.append(p)
    return marked + flat[start:], probabilities


def circuit_faults(circuit: stim.Circuit, d: Description | None) -> CircuitFaults:
    """A depolarized data qubit is one location with three effects, as the paper counts it. Every
    other error of Stim's model is a location of its own. Without a description, every fault is
    taken to damage the data."""
    marked, depolarized = _mark_data_noise(circuit, d.n) if d else (circuit, [])
    if (dem := exact_error_model(marked)) is None:
        raise InputError(
            "An estimate needs independent faults, and this circuit has a channel that Stim can "
            "only approximate by them, so use collect."
        )
    faults = FaultList.from_dem(dem)
    damages = np.ones(len(faults.tags), bool)
    if d:
        damages = DescribedModel(d, faults, *detector_slots(dem, d)).damages_data
    if 1 in faults.probabilities:
        raise InputError("An estimate cannot weigh a fault that has probability 1, so use collect.")
    is_marked = np.array([tag.startswith(_TAG) for tag in faults.tags], bool)
    rows, plain = np.flatnonzero(is_marked), np.flatnonzero(~is_marked)
    location, is_z = np.divmod([int(faults.tags[row].removeprefix(_TAG)) for row in rows], 2)

    # Effects 3i, 3i + 1 and 3i + 2 are X, Z and Y at location i. The plain faults follow.
    first = 3 * len(depolarized) + np.arange(len(plain))
    targets = np.concatenate([3 * location + is_z, 3 * location + 2, first]).astype(np.int64)
    choose = scipy.sparse.csr_array(
        (np.ones(len(targets), np.uint8), (targets, np.concatenate([rows, rows, plain]))),
        shape=(3 * len(depolarized) + len(plain), len(is_marked)),
    )
    effects = choose @ faults.effects
    effects.data &= 1
    effects.eliminate_zeros()
    p, hurts = faults.probabilities[plain], damages[plain]
    data = FaultSets(
        np.append(depolarized, p[hurts]),
        np.append(3 * np.arange(len(depolarized)), first[hurts]),
        np.repeat([3, 1], [len(depolarized), hurts.sum()]),
    )
    flips = FaultSets(p[~hurts], first[~hurts])
    return CircuitFaults(data, flips, Effects(effects, faults.detectors))


@dataclass(frozen=True)
class Stratum:
    """One entry of the paper's table.

    Attributes:
        probability: The probability that a shot has exactly these numbers of faults.
        rate: p_L, the probability that such a shot is kept and fails.
        low: The lower end of its 95% interval.
        high: The upper end.
        samples: The sets of faults decoded.
        exact: Whether those were all the sets that there are.
    """

    probability: float
    rate: float
    low: float
    high: float
    samples: int
    exact: bool


@dataclass(frozen=True)
class Masses:
    """The probability of each stratum under one circuit's noise, and of all beyond the grid."""

    grid: Floats
    beyond: float


def _length(values: Floats) -> float:
    """The root of the sum of squares, which would underflow below 1e-160 if they were formed."""
    return math.hypot(*values[values != 0].tolist())


class Tally:
    """Per stratum: the share of shots that fail (row 0) and that are kept (row 1).

    Up to harmless flips are known to change nothing, so stratum (w_q, 0) stands for those too. No
    number of samples could show that they never fail, and they would swamp the interval.
    """

    def __init__(self, shape: tuple[int, ...], harmless: int) -> None:
        self._harmless = min(harmless, shape[1] - 1)
        self.samples = np.zeros(shape, np.int64)
        self.exact = np.zeros(shape, bool)
        self._hits = np.zeros((2, *shape), np.int64)
        self._share, self._below, self._above = np.zeros((3, 2, *shape))

    def add_samples(self, cell: Cell, samples: int, failed: int, kept: int) -> None:
        self.samples[cell] += samples
        for row, hits in enumerate((failed, kept)):
            at = (row, *cell)
            self._hits[at] += hits
            share = self._share[at] = self._hits[at] / self.samples[cell]
            low, high = binomial_interval(self._hits[at], self.samples[cell])
            self._below[at], self._above[at] = share - low, high - share

    def set_exact(self, cell: Cell, size: int, failed: float, kept: float) -> None:
        self.samples[cell], self.exact[cell] = size, True
        self._share[:, *cell] = min(failed, 1), min(kept, 1)
        self._below[:, *cell] = self._above[:, *cell] = 0

    def _merged(self, masses: Masses) -> Floats:
        grid = masses.grid.copy()
        grid[:, 0] = grid[:, : self._harmless + 1].sum(axis=1)
        grid[:, 1 : self._harmless + 1] = 0
        return grid

    def _sum(self, row: int, masses: Masses) -> tuple[float, float, float]:
        """A weighted sum of shares, with its distance to each end of its interval.

        Independent intervals add in quadrature (Zou and Donner's MOVER). Where hits are few, Fay
        and Feuer's gamma interval is the better guide: it gives the lower end if that is lower,
        and of the strata with no hits, only the widest counts. Strata with no samples could be all
        hits, so their whole probability goes on top.
        """
        grid = self._merged(masses)
        unseen = masses.beyond + grid[self.samples == 0].sum()
        below, above = grid * self._below[row], grid * self._above[row]
        no_hits = self._hits[row] == 0
        up = np.hypot(_length(above[~no_hits]), above[no_hits].max(initial=0)) + unseen
        share, down = self._share[row], _length(below)
        sampled = (self.samples > 0) & ~self.exact
        parts = (grid * share)[sampled]
        if total := parts.sum():
            spread = (
                (parts / total) ** 2 * (1 - share[sampled]) / self._hits[row][sampled].clip(1)
            ).sum()
            down = max(down, total * (1 - spread * gammaincinv(1 / spread, 0.025)) if spread else 0)
        return float((grid * share).sum()), down, float(up)

    def result(self, masses: Masses, *, can_discard: bool) -> tuple[float, float, float, float]:
        """The failure rate among kept shots, the two ends of its interval, and the share kept."""
        failed, below, above = self._sum(0, masses)
        kept, fewer, more = self._sum(1, masses) if can_discard else (1.0, 0.0, 0.0)
        if kept <= fewer:
            return (failed / kept if kept else 0.0), 0.0, 1.0, kept
        rate = failed / kept
        low = rate - np.hypot(below / kept, rate - failed / (kept + more))
        high = rate + np.hypot(above / kept, failed / (kept - fewer) - rate)
        return min(rate, 1.0), max(float(low), 0.0), min(float(high), 1.0), kept

    def doubt(self, masses: Masses, *, can_discard: bool) -> Floats:
        """How much of the interval's relative width each stratum is to blame for."""
        grid, total = self._merged(masses), np.zeros(self.samples.shape)
        for row in range(1 + can_discard):
            value, _, above = self._sum(row, masses)
            widths = grid * np.maximum(self._above[row], self._below[row])
            blame = widths * (widths / max(_length(widths), 1e-300))
            total += np.where(self.samples, blame, grid) / max(value + above, 1e-300)
        return total

    def table(self, masses: Masses) -> dict[Cell, Stratum]:
        table = {}
        for w_q, w_s in np.argwhere(self.samples).tolist():
            rate, below, above = (
                float(a[0, w_q, w_s]) for a in (self._share, self._below, self._above)
            )
            samples, exact = int(self.samples[w_q, w_s]), bool(self.exact[w_q, w_s])
            for flips in [w_s] if w_s else range(self._harmless + 1):
                probability = float(masses.grid[w_q, flips])
                table[w_q, flips] = Stratum(
                    probability, rate, rate - below, rate + above, samples, exact
                )
        return dict(sorted(table.items()))
