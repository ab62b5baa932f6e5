"""The search for the plan that makes the fewest syndrome errors.

It anneals the set of measurements against a union bound. Each nonzero codeword is a way to be
wrong. One of weight d beats the right one once half of its positions flip: C(d, d/2) / 2 times the
product of sqrt(p (1 - p)) over them, for even d. For odd d it takes half a flip more, and
C(d, (d+1)/2) ways. Only light codewords matter, so a large code is represented by those that have
turned up so far.
"""

import contextlib
import itertools
import math
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
from scipy.special import gammaln

from qds_stim import gf2, paulis
from qds_stim.bits import Bits, Floats, Indices, Limbs, distinct, pack, popcount
from qds_stim.circuits.experiments import single_shot_circuit
from qds_stim.circuits.noise import Noise, NoiseModel, PhenomenologicalNoise, UniformNoise
from qds_stim.codes.stabilizer_code import StabilizerCode
from qds_stim.design.ordering import fault_tolerant_order, survives_single_faults
from qds_stim.design.search import Budget, Candidates, Clock, DesignSearch, find_candidates
from qds_stim.errors import InputError
from qds_stim.faults.estimates import estimate
from qds_stim.jit import count_ones, kernel
from qds_stim.limits import MAX_T
from qds_stim.plans.overheads import largest_t
from qds_stim.plans.plan import MeasurementPlan, css_halves

# The search counts work and not time, so that a seed repeats. A server core does about half as
# much again as this in a second, and on a slower one the clock takes over.
WORK_PER_SECOND = 1_300_000_000
_EPOCH = 15_000_000
_HOT, _COLD = 1.5, 0.15  # temperatures, times the number of measurements
_MOST_SLOTS = 1024
_TRIED = 96  # candidates for each vacancy

_ALL_CODEWORDS = 12  # generators, up to which a sector lists every syndrome
_MOST_ENUMERATED = 12_000
_MOST_TERMS = 6000
_IGNORED = -8.0  # the log of a term, relative to the largest, below which it is left out

_MODELS = (PhenomenologicalNoise, UniformNoise)
_ORDERING_SHARE = 0.3  # of the time
_LEAST_ORDERING_SECONDS = 10


@kernel
def _hits(syndromes: Limbs, count: int, column: Limbs, out: Indices) -> None:
    """Which of the syndromes, stored limb by limb, a measurement anticommutes with."""
    for i in range(count):
        out[i] = count_ones(syndromes[0, i] & column[0]) & 1
    for limb in range(1, len(column)):
        for i in range(count):
            out[i] ^= count_ones(syndromes[limb, i] & column[limb]) & 1


@kernel
def _shift(hits: Indices, sign: int, factor: float, weights: Indices, products: Floats) -> None:
    for i in range(len(weights)):
        weights[i] += sign * hits[i]
        products[i] += sign * factor * hits[i]


@kernel
def _weigh(syndromes: Limbs, columns: Limbs, factors: Floats) -> tuple[Indices, Floats]:
    """The weight of each syndrome's codeword, and the sum of its log factors."""
    count = syndromes.shape[1]
    hits, weights, products = np.zeros(count, np.int64), np.zeros(count, np.int64), np.zeros(count)
    for position in range(len(columns)):
        _hits(syndromes, count, columns[position], hits)
        _shift(hits, 1, factors[position], weights, products)
    return weights, products


@kernel
def _anneal(
    slots: Indices,
    columns: Limbs,
    costs: Indices,
    factors: Floats,
    prefactors: Floats,
    syndromes: Limbs,
    most_cost: int,
    price: float,
    temperature: float,
    work: int,
    seed: int,
) -> float:
    """Again and again, takes one measurement out and chooses anew what goes there.

    It changes slots in place, for about this much work, and returns the new price of a gate.

    Args:
        slots: The candidate that each measurement uses.
        columns: Each candidate's column of G, packed.
        costs: Each candidate's weight, ascending.
        factors: Each candidate's log factor in the bound.
        prefactors: The bound's log prefactor, by a codeword's weight.
        syndromes: The terms of the bound. Shape (limbs, terms).
        most_cost: The budget for the total weight.
        price: Added to the log of the bound for each gate, and steered so that the total hovers
            at the budget. If it is 0, the budget is a wall instead.
        temperature: Candidates are drawn in proportion to bound^(-1 / temperature).
        work: In terms visited.
        seed: For this call.
    """
    np.random.seed(seed)
    count = syndromes.shape[1]
    weights, products = _weigh(syndromes, columns[slots], factors[slots])
    hits, logs, heavy = np.zeros(count, np.int64), np.zeros(count), np.zeros_like(syndromes)
    # Whole numbers, because the compiler may reorder and so vectorise only their sums.
    missed, hit = np.zeros(count, np.int64), np.zeros(count, np.int64)
    steps, cost = np.exp(prefactors[1:] - prefactors[:-1]), costs[slots].sum()
    while work > 0:
        slot = np.random.randint(len(slots))
        best = slots[slot]
        _hits(syndromes, count, columns[best], hits)
        _shift(hits, -1, factors[best], weights, products)
        cost -= costs[best]
        top = -np.inf
        for i in range(count):
            logs[i] = prefactors[np.uint64(weights[i])] + products[i]
            top = max(top, logs[i])
        terms, all_missed = 0, 0
        for i in range(count):
            if logs[i] - top > _IGNORED + factors[best]:
                term = np.exp(logs[i] - top) * 2.0**32
                missed[terms] = term
                hit[terms] = term * steps[weights[i]]
                all_missed += missed[terms]
                for limb in range(len(heavy)):
                    heavy[limb, terms] = syndromes[limb, i]
                terms += 1
        affordable = len(costs) if price else np.searchsorted(costs, most_cost - cost, "right")
        least, tries = np.inf, min(_TRIED, affordable)
        for attempt in range(tries + 1):
            candidate = slots[slot] if attempt == tries else attempt
            if 0 < attempt < tries < affordable:  # most good plans use mostly light stabilizers
                candidate = int(affordable * np.random.random() ** 2)
            if candidate >= affordable:
                continue
            _hits(heavy, terms, columns[candidate], hits)
            removed, added = 0, 0
            for i in range(terms):
                removed += missed[i] & -hits[i]
                added += hit[i] & -hits[i]
            bound = all_missed - removed + np.exp(factors[candidate]) * added + 1
            energy = np.log(bound) + price * costs[candidate]
            energy += temperature * np.log(-np.log(np.random.random()))
            if energy < least:
                least, best = energy, candidate
        slots[slot] = best
        _hits(syndromes, count, columns[best], hits)
        _shift(hits, 1, factors[best], weights, products)
        cost += costs[best]
        price *= 1 + 0.05 / len(slots) * min(max((cost - most_cost) / 4, -1.0), 1.0)
        work -= 8 * count + (tries + 20) * (terms + 150)
    return price


def _log_factors(flip_probabilities: Floats) -> Floats:
    """log sqrt(p (1 - p))."""
    p = np.clip(flip_probabilities, 1e-12, 0.5)
    return np.log(p * (1 - p)) / 2


def _log_prefactors(d: Indices, half_flip: Floats | float) -> Floats:
    """The log of what multiplies the product, for codewords of weight d."""
    log_ways = gammaln(d + 1) - gammaln(d // 2 + 1) - gammaln(d - d // 2 + 1)
    return log_ways + np.where(d % 2, half_flip, -math.log(2))


def _log_terms(syndromes: Limbs, matrix: Bits, factors: Floats) -> Floats:
    """The log of each syndrome's term in the bound."""
    d, products = _weigh(np.ascontiguousarray(syndromes.T), pack(matrix.T), factors)
    return _log_prefactors(d, products / np.maximum(d, 1)) + products


def _light_syndromes(
    matrix: Bits, sectors: list[list[int]], tries: int, rng: np.random.Generator
) -> Limbs:
    """Syndromes with light codewords: those with few ones on a random information set."""
    l, length = matrix.shape
    found: list[Limbs] = []
    for rows in sectors:
        labels = np.eye(l, dtype=np.uint8)[rows]
        if len(rows) <= _ALL_CODEWORDS:
            found += gf2.subset_sums(pack(labels))
            continue
        depth = 3 if math.comb(len(rows), 3) <= _MOST_ENUMERATED else 2
        for _ in range(tries):
            order = [*rng.permutation(length).tolist(), *range(length, length + l)]
            reduced = gf2.row_reduce(np.hstack([matrix[rows], labels]), order)[0]
            codewords, syndromes = pack(reduced[:, :length]), pack(reduced[:, length:])
            levels = gf2.subset_sums(np.hstack([codewords, syndromes]))
            sums = np.vstack([next(levels) for _ in range(depth)])
            lightest = np.argsort(popcount(sums[:, : codewords.shape[1]]), kind="stable")
            found.append(sums[lightest[: 16 * len(rows)], codewords.shape[1] :])
    every = np.vstack(found)
    return every[distinct(every)[0]]


class Chain:
    """One thread of the search: cooling runs of growing length, each from the lightest basis."""

    def __init__(
        self,
        candidates: Candidates,
        sectors: list[list[int]],
        noise: Noise,
        budget: Budget,
        rng: np.random.Generator,
    ) -> None:
        self._candidates, self._sectors, self._budget, self._rng = candidates, sectors, budget, rng
        weights = candidates.weights
        self._slots = min(budget.measurements, budget.total_weight // weights[1], _MOST_SLOTS)
        self._factors = _log_factors(noise.flip_probabilities(weights))
        self._factors[0] = 0
        self._columns = pack(candidates.columns)
        self._is_listed = max(map(len, sectors)) <= _ALL_CODEWORDS
        self._weight_binds = self._slots * weights[-1] > budget.total_weight
        self._syndromes: Limbs = np.zeros((0, self._columns.shape[1]), np.uint64)
        self.results: list[tuple[float, Bits]] = []  # the log of the bound, and G
        self.done = 0.0

    def _matrix(self, slots: Indices) -> Bits:
        return self._candidates.columns[np.sort(slots[slots > 0])].T

    def _refresh(self, slots: Indices, tries: int) -> float:
        """Adds the codewords that are light now, drops the heaviest, and returns the log bound."""
        matrix, factors = self._matrix(slots), self._factors[np.sort(slots[slots > 0])]
        if not (self._is_listed and len(self._syndromes)):
            found = _light_syndromes(matrix, self._sectors, tries, self._rng)
            every = np.vstack([self._syndromes, found])
            self._syndromes = every[distinct(every)[0]]
        terms = _log_terms(self._syndromes, matrix, factors)
        if not self._is_listed:
            self._syndromes = self._syndromes[np.argsort(-terms, kind="stable")[:_MOST_TERMS]]
        return float(np.logaddexp.reduce(terms))

    def _anneal(self, slots: Indices, price: float, cooled: float, work: int) -> float:
        # Under the true bound a codeword gains nothing by going from odd weight to even, which
        # would trap a hot plan. So the half flip of odd weights is brought in as it cools.
        half_flip = cooled**3 * self._factors[slots[slots > 0]].mean()
        return _anneal(
            slots,
            self._columns,
            self._candidates.weights,
            self._factors,
            _log_prefactors(np.arange(self._slots + 2), half_flip),
            np.ascontiguousarray(self._syndromes.T),
            self._budget.total_weight,
            price,
            _HOT * (_COLD / _HOT) ** cooled / self._slots,
            work,
            int(self._rng.integers(2**32)),
        )

    def _fits(self, slots: Indices) -> bool:
        matrix = self._matrix(slots)
        spans = len(gf2.independent_rows(matrix)) == len(matrix)
        return spans and self._candidates.weights[slots].sum() <= self._budget.total_weight

    def _cool(self, epochs: int, work: int, clock: Clock, share: float) -> None:
        """One run from hot to cold, which takes this share of the chain's work."""
        slots = np.zeros(self._slots, np.int64)
        slots[: len(self._candidates.basis)] = self._candidates.basis
        best, best_slots = np.inf, slots.copy()
        self._refresh(slots, 1)
        price = 10 / self._budget.total_weight if self._weight_binds else 0.0
        start, before = time.monotonic(), self.done
        allowed = (clock.deadline - start) * share / (1 - before)
        for epoch in range(epochs):
            elapsed = time.monotonic() - start
            if clock.is_over():
                break
            cooled = epoch / epochs
            if share > 0.2 and elapsed > allowed * (cooled + 0.1):  # too slow: cool by the clock
                cooled, clock.cut_short = min(elapsed / allowed, 1), True
            if cooled > 0.9 and price:  # finish inside the budget
                price, slots = 0.0, best_slots.copy()
            price = self._anneal(slots, price, cooled, work)
            if (bound := self._refresh(slots, 2)) < best and self._fits(slots):
                best, best_slots = bound, slots.copy()
            self.done = before + share * cooled
        self.results.append((self._refresh(best_slots, 20), self._matrix(best_slots)))
        self.done = before + share

    def compile(self) -> None:
        """Runs the kernels once, so that compiling them is not taken for a slow search."""
        slots = np.array(self._candidates.basis)
        self._refresh(slots, 1)
        self._anneal(slots, 0.0, 0.0, 1)

    def run(self, seconds: float, clock: Clock) -> None:
        # In a large code, most of the time goes to finding light codewords between epochs.
        total = seconds * WORK_PER_SECOND * (1 if self._is_listed else 0.3)
        l = self._candidates.columns.shape[1]
        # A run longer than this gains less than a fresh start does.
        enough = 2e4 * self._slots**2 * l**2
        work = min(enough, total / 32)
        while not self.results or (self.done < 0.999 and not clock.is_over()):
            left = (1 - self.done) * total
            work = left if left < 1.5 * work else work
            epochs = max(20, int(work / _EPOCH))
            self._cool(epochs, int(work / epochs), clock, work / total)
            work = min(enough, 6 * work)


class ReadoutSearch(DesignSearch):
    """Anneals the measured set on two threads. With fault_tolerant, it then orders the set."""

    families = ("repeat", "bch", "bch-paper", "fujiwara")

    def __init__(
        self,
        code: StabilizerCode,
        noise: NoiseModel | None,
        budget: Budget,
        rng: np.random.Generator,
        *,
        split_css: bool,
        fault_tolerant: bool,
    ) -> None:
        super().__init__(code, budget, split_css)
        if not budget.is_given:
            raise InputError(
                "A design needs a budget: give max_measurements or max_total_weight, or else "
                "tolerate."
            )
        if not isinstance(noise, _MODELS) or not 0 < noise.p_meas < 0.5:
            raise InputError(
                "Without tolerate, a design needs phenomenological or uniform noise, with "
                "0 < p_meas < 0.5."
            )
        self._noise = noise = replace(noise, p_data=0, p_idle=0)
        self._fault_tolerant, self._is_ordering = fault_tolerant, False
        *rngs, self._ordering_rng = rng.spawn(3)
        layouts = [css_halves(code) if split_css else [list(range(code.l))]] * 2
        if code.is_css and code.l > _ALL_CODEWORDS:  # two small searches can beat one large one
            layouts[1] = css_halves(code)
        self._chains = [
            Chain(find_candidates(code, sectors, budget, rng), sectors, noise, budget, rng)
            for sectors, rng in zip(layouts, rngs, strict=True)
        ]
        self._chains[0].compile()

    @property
    def status(self) -> str:
        if self._is_ordering:
            return "Looking for a fault-tolerant order"
        done = f"{min(chain.done for chain in self._chains):4.0%}"
        if bounds := [bound for chain in self._chains for bound, _ in chain.results]:
            return f"{done}  best union bound so far {math.exp(min(*bounds, 0)):.2e}"
        return done

    def find(self, seconds: float, clock: Clock) -> Iterator[MeasurementPlan]:
        annealing = seconds * (1 - _ORDERING_SHARE * self._fault_tolerant)
        clock.allow(annealing)
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(lambda chain: chain.run(annealing, clock), self._chains))
        results = (result for chain in self._chains for result in chain.results)
        found = (self.designed(matrix) for _, matrix in sorted(results, key=lambda r: r[0]))
        if not self._fault_tolerant:
            yield next(found)
            return
        self._is_ordering = True
        clock.allow(max(_LEAST_ORDERING_SECONDS, seconds - annealing))
        options = itertools.chain(found, filter(self.budget.allows, self.rivals(clock)))
        yield self._first_fault_tolerant(options, clock)

    def _first_fault_tolerant(
        self, plans: Iterable[MeasurementPlan], clock: Clock
    ) -> MeasurementPlan:
        for plan in plans:
            renamed = replace(plan, name="designed")
            if ordered := fault_tolerant_order(renamed, self._ordering_rng, clock):
                return ordered
            if clock.is_over():
                break
        if clock.is_over():
            raise InputError(
                "The search ended before it found a plan that survives every single fault, so give "
                "it more seconds or a larger budget."
            )
        raise self.refusal()

    def refusal(self) -> InputError:
        return InputError(
            "The budget cannot be met: no plan found within it survives every single fault."
        )

    def rival(self, family: str, split: bool, clock: Clock) -> MeasurementPlan | None:
        """The largest plan that fits. Where no BCH plan fits, the one with as many measurements as
        repetition, or as few as it can, is there to be seen."""
        code, budget, found = self.code, self.budget, None
        gates = int(paulis.weights(code.checks).sum())
        copies = min(budget.measurements // code.l, budget.total_weight // gates, 2 * MAX_T + 1)
        if family == "repeat":
            return self.built_in(f"repeat:{copies}" if copies > 1 else "none", split=False)
        most = largest_t(code, budget.measurements - code.l, split_css=split)[family]
        for t in range(1, most + 1):
            if clock.is_over():
                return None
            with contextlib.suppress(InputError):
                plan = self.built_in(f"{family}:{t}", split)
                found = plan if budget.allows(plan) else found
            if t >= 4 + (found.t if found else 0):  # costs grow with t, if not strictly
                break
        if found is None and family == "bch":
            shown = largest_t(code, max(copies - 1, 0) * code.l, split_css=split)["bch"]
            return self.built_in(f"bch:{max(shown, 1)}", split)
        return found

    def fits(self, rival: MeasurementPlan) -> bool:
        return self.budget.allows(rival) and (
            not self._fault_tolerant or survives_single_faults(rival)
        )

    def sampling_seconds(self, seconds: float) -> float:
        return min(seconds / 20, 2)

    def rate(self, plan: MeasurementPlan, seconds: float) -> tuple[float, float]:
        """Of decoded-syndrome errors."""
        circuit = single_shot_circuit(plan, self._noise, extraction="mpp")
        found = estimate(
            circuit, "qds-two-step-soft", failure="syndrome", precision=0.03, seconds=seconds
        )
        return found.low, found.high

    def tie_break(self, plan: MeasurementPlan, high: float) -> tuple[float, ...]:
        """The log of the union bound."""
        halves = paulis.halves(self.code.checks, split=paulis.are_x_or_z(plan.checks))
        matrix, sectors = plan.generator_matrix, [np.flatnonzero(h).tolist() for h in halves]
        syndromes = _light_syndromes(matrix, sectors, 20, np.random.default_rng(0))
        factors = _log_factors(self._noise.flip_probabilities(plan.weights))
        return (float(np.logaddexp.reduce(_log_terms(syndromes, matrix, factors))),)
