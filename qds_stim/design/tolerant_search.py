"""The search for a plan that tolerates T faults.

It has stages, on two threads: find a tolerant plan, shorten it, lighten it, and lower its risk.
Enumeration then confirms what they found.
"""

import contextlib
import math
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
import stim

from qds_stim import gf2, paulis
from qds_stim.bits import Bits, Indices
from qds_stim.circuits.description import Description
from qds_stim.circuits.experiments import memory_circuit
from qds_stim.circuits.gadgets import Stabilizer, cat_gadget
from qds_stim.circuits.noise import CircuitNoise, Noise, NoiseModel
from qds_stim.circuits.options import TooFewQubits
from qds_stim.codes.stabilizer_code import StabilizerCode
from qds_stim.decoders.lookup import table_depth
from qds_stim.decoders.registry import compile_decoder
from qds_stim.design.search import Budget, Clock, DesignSearch, find_candidates
from qds_stim.design.tolerant_walk import (
    MAX_LENGTH,
    Pool,
    Risk,
    is_affordable,
    kinds_of_plan,
    spans,
    try_each,
    unsafe_words,
    walk,
)
from qds_stim.errors import InputError, require_int, require_type
from qds_stim.faults.estimates import estimate
from qds_stim.faults.evaluator import WRONG, Judge
from qds_stim.intervals import binomial_interval, piece_rate
from qds_stim.limits import MAX_CAT_VERIFICATION, MAX_TOTAL_WEIGHT
from qds_stim.plans.plan import MeasurementPlan
from qds_stim.tolerance.tolerated_faults import MAX_SETS, Tolerance, tolerated_faults

# The search counts work and not time, so that a seed repeats. A server core does a little more
# than this in a second, and on a slower one the clock takes over.
WORK_PER_SECOND = 400_000_000
_EPOCH, _LONGEST_EPOCH = 4e7, 1e9  # work between looks at the clock
_PATIENCE = 500_000  # full evaluations without a gain, after which a stage gives up
_COOLING = 15_000  # full evaluations from hot to cold
_HOT, _COLD, _MELTING = 0.07, 0.045, 0.04
_PRICE = 0.2  # of a gate
_LIGHTENING_PRICES = (1.5, 0.3, 0.8, 0.3)
_RISK_HOT, _RISK_COLD = 0.02, 0.002
_MOST_TRIED = 2_000_000  # lists, for a proof
_LEAST_STARTING_SECONDS = 10
_WHOLE_SHARE = 0.3  # of the time, where split plans are searched too

_FINALISTS = 4  # the last stages, whose plans are compared
_MOST_CONFIRMING_SECONDS = 5  # after which no more of them are
_ROUNDS = 8  # of the memory that compares them
_SAMPLES, _BATCH = 500_000, 2_000
_FEW_FAILURES, _ENOUGH_FAILURES = 100, 4_400  # which give a rate to 20% and to 3%


class Seeker:
    """One thread of the search. Each of its stages changes one pool's list, and keeps it tolerant.

    Attributes:
        best: The best tolerant list so far, or an empty one.
        proved_length: No shorter list is tolerant.
    """

    def __init__(self, pool: Pool, rng: np.random.Generator) -> None:
        self.pool, self._space, self._rng = pool, pool.space, rng
        self.best: Indices = np.zeros(0, np.int64)
        self.proved_length = pool.space.rank
        self._left, self._clock = 0.0, Clock()
        self._full = 0.0  # the work of evaluating a tolerant list

    def allow(self, seconds: float, clock: Clock) -> None:
        """Sets how long the next stage may take."""
        self._left, self._clock = seconds * WORK_PER_SECOND, clock

    def compile(self) -> None:
        """Runs the kernels once, so that compiling them is not taken for a slow search."""
        basis = self.pool.basis
        self._unsafe(basis, 0.0)
        spans(self._space, basis)
        self._walk(basis, (len(basis), MAX_TOTAL_WEIGHT), (_HOT, _PRICE), 0.0)

    def _is_over(self) -> bool:
        return self._left <= 0 or self._clock.is_over()

    def _can_step(self) -> bool:
        """On a large code one evaluation takes seconds, and a step needs a few."""
        return not self._is_over() and self._left >= 3 * self._full

    def _unsafe(self, chosen: Indices, limit: float) -> float:
        count, work = unsafe_words(self._space, chosen, limit)
        self._left -= work
        if not count:
            self._full = work
        return count

    def _walk(
        self, chosen: Indices, limits: tuple[int, int], heat: tuple[float, float], work: float
    ) -> tuple[Indices, bool]:
        """The limits are a length and gates, and the heat is a temperature and a price."""
        seed = int(self._rng.integers(2**32))
        chosen, is_found, spent = walk(self._space, chosen, *limits, *heat, work, seed)
        self._left -= spent
        return chosen, is_found

    def _mend(self, start: Indices, limits: tuple[int, int], prices: Sequence[float]) -> bool:
        """Anneals a list, at each price in turn, until it is tolerant within the limits."""
        if not self._can_step():
            return False
        full = unsafe_words(self._space, start, math.inf)[1]
        # Each epoch starts with a full evaluation, so it should hold many if the time allows.
        most = max(3 * full, min(20 * full, self._left, _LONGEST_EPOCH))
        epoch = min(max(_EPOCH, most), _COOLING * full / 10)
        for run in range(_PATIENCE // _COOLING):
            chosen, before, price = start, self._left, prices[run % len(prices)]
            while (cooled := (before - self._left) / (_COOLING * full)) < 1:
                if self._is_over():
                    return False
                # A high price would melt the list, so it goes with a lower temperature.
                temperature = min(_HOT * (_COLD / _HOT) ** cooled, _MELTING / price)
                chosen, is_found = self._walk(chosen, limits, (temperature, price), epoch)
                if is_found:
                    self.best = chosen
                    return True
        return False

    def start(self) -> None:
        """Adds generators and random stabilizers by turns, until the list is tolerant."""
        chosen, basis = self.pool.basis, self.pool.basis
        while self._unsafe(chosen, 0.0):
            pairs = len(chosen) // 12 + 1
            if len(chosen) + 2 * pairs > MAX_LENGTH or self._clock.is_over():
                return
            drawn = (len(self._space.weights) * self._rng.random(pairs) ** 2).astype(np.int64)
            turn = (len(chosen) - len(basis)) // 2 + np.arange(pairs)
            chosen = np.append(chosen, np.column_stack([basis[turn % len(basis)], drawn]))
        self.best = chosen

    def _without_one(self) -> tuple[Indices, float]:
        """The best list less the measurement that it misses least, and its unsafe words."""
        least, shorter = math.inf, self.best
        for position in self._rng.permutation(len(self.best)):
            if spans(self._space, trial := np.delete(self.best, position)):
                if (count := self._unsafe(trial, least)) < least:
                    least, shorter = count, trial
                if not least or self._is_over():
                    break
        return shorter, least

    def _try_all(self, length: int) -> None:
        """A tolerant list stays so with any measurement put first. So if none of this length is
        tolerant, no shorter one is."""
        chosen, count = np.zeros(length, np.int64), len(self._space.weights) ** length
        for first in range(0, count, 10_000):
            if self._clock.stop.is_set():
                return
            if try_each(self._space, chosen, first, min(first + 10_000, count)):
                self.best = chosen
                return
        self.proved_length = length + 1

    def shorten(self) -> None:
        while len(self.best) > self.proved_length and self._can_step():
            length = len(self.best) - 1
            if self.pool.is_complete and len(self._space.weights) ** length <= _MOST_TRIED:
                self._try_all(length)
            else:
                shorter, unsafe = self._without_one()
                if not unsafe:
                    self.best = shorter
                elif not self._mend(shorter, (length, MAX_TOTAL_WEIGHT), [_PRICE]):
                    return

    def lighten(self, length: int) -> None:
        """Lowers the number of gates, with at most this many measurements."""
        while (gates := self.pool.gates(self.best)) > self._space.weights[0] * len(self.pool.basis):
            if not self._mend(self.best, (length, gates - 1), _LIGHTENING_PRICES):
                return

    def polish(
        self, length: int, gates: int, risk_of: Callable[[Indices], tuple[float, float]]
    ) -> None:
        """Anneals among the tolerant lists within the limits, against their risk."""
        chosen, (risk, work) = self.best, risk_of(self.best)
        self._left = whole = min(self._left, _PATIENCE * work / 20)
        least = risk
        while least and not self._is_over():
            trial, is_found = self._walk(chosen, (length, gates), (_COLD, _PRICE), work)
            if not is_found or np.array_equal(trial, chosen):
                continue
            found, work = risk_of(trial)
            self._left -= work
            temperature = _RISK_COLD * (_RISK_HOT / _RISK_COLD) ** max(self._left / whole, 0)
            if found <= risk * math.exp(temperature * self._rng.exponential()):
                chosen, risk = trial, found
            if found < least * (1 - 1e-9):
                self.best, least = trial, found


class Stages:
    """The search for one kind of plan: whole, or split.

    Each half has a thread. A whole plan, or two halves that are alike, has both threads, and after
    each stage they go on from the better of their lists.

    Attributes:
        found: The generator matrix of the tolerant plan that each stage ended with.
        status: A line that says how far the search is.
    """

    def __init__(self, pools: list[Pool], budget: Budget, rng: np.random.Generator) -> None:
        self._pools, self._budget = pools, budget
        self._is_shared = pools[0].is_like(pools[-1])
        searched = [pools[0]] * 2 if self._is_shared else pools
        self._seekers = [Seeker(*pair) for pair in zip(searched, rng.spawn(2), strict=True)]
        self._seekers[0].compile()
        self.found: list[Bits] = []
        self._stage, self._left, self._clock = "Starting", 0.0, Clock(0)

    def _lists(self) -> list[tuple[Pool, Indices]]:
        return [(p, s.best) for p, s in zip(self._pools, self._seekers, strict=False)]

    def _spare(self) -> tuple[int, int]:
        """The measurements and the gates that the budget has left."""
        lengths, gates = zip(*((len(c), pool.gates(c)) for pool, c in self._lists()), strict=True)
        return self._budget.measurements - sum(lengths), self._budget.total_weight - sum(gates)

    @property
    def status(self) -> str:
        length, gates = np.subtract(
            (self._budget.measurements, self._budget.total_weight), self._spare()
        )
        return f"{self._stage}: {length} measurements, {gates} gates"

    @property
    def proved_length(self) -> int:
        """No tolerant plan of this kind is shorter."""
        bounds = [seeker.proved_length for seeker in self._seekers]
        return max(bounds) * len(self._pools) if self._is_shared else sum(bounds)

    def _run(
        self,
        stage: str,
        seconds: float,
        job: Callable[[Seeker], None],
        cost: Callable[[Indices], Any] = len,
    ) -> None:
        self._stage, self._left = stage, max(self._left - seconds, 0)
        clock = Clock(time.monotonic() + seconds, self._clock.stop)
        for seeker in self._seekers:
            seeker.allow(seconds, clock)
        with ThreadPoolExecutor(2) as threads:
            list(threads.map(job, self._seekers))
        self._clock.cut_short |= clock.cut_short
        lists = [seeker.best for seeker in self._seekers if len(seeker.best)]
        if self._is_shared and lists:
            self._seekers[0].best = self._seekers[1].best = min(lists, key=cost)
        if all(len(seeker.best) for seeker in self._seekers):
            self.found.append(np.vstack([p.columns[chosen] for p, chosen in self._lists()]).T)

    def _limits(self, growth: float = 1.0) -> Callable[[Seeker], tuple[int, int]]:
        """The length and the gates that a seeker may use, with an equal share of what is spare.
        Its gates grow by at most this share of themselves."""
        length, gates = (max(spare, 0) // len(self._pools) for spare in self._spare())
        length *= self._budget.is_given

        def limits(seeker: Seeker) -> tuple[int, int]:
            own = seeker.pool.gates(seeker.best)
            return min(len(seeker.best) + length, MAX_LENGTH), own + min(gates, int(growth * own))

        return limits

    def _lighten(self, share: float) -> None:
        limits, gates = self._limits(), self._pools[0].gates
        self._run(
            "Lightening",
            share * self._left,
            lambda seeker: seeker.lighten(limits(seeker)[0]),
            lambda chosen: (gates(chosen), len(chosen)),
        )

    def _polish(self, risks: dict[Pool, Risk], growth: float, share: float) -> None:
        limits, first = self._limits(growth), risks[self._pools[0]]
        first(self._seekers[0].best)  # compiles before the clock starts
        self._run(
            "Lowering the failure rate",
            share * self._left,
            lambda seeker: seeker.polish(*limits(seeker), risks[seeker.pool]),
            lambda chosen: first(chosen)[0],
        )

    def run(self, noise: Noise, seconds: float, clock: Clock) -> None:
        """The clock carries Ctrl-C in, and carries out whether a stage was cut short."""
        self._clock = clock
        self._run("Starting", max(seconds, _LEAST_STARTING_SECONDS), Seeker.start)
        if not self.found:
            return
        self._left = seconds
        if not self._budget.is_given:
            for share in (0.1, 0.3, 0.55):
                self._run("Shortening", share * self._left, Seeker.shorten)
            self._lighten(0.5)
            self._lighten(1)
            return
        self._run("Shortening", 0.1 * self._left, Seeker.shorten)
        for share in (0.3, 0.4, 0.7):
            if self._spare()[0] < 0:
                self._run("Shortening", share * self._left, Seeker.shorten)
        if self._spare()[0] < 0:
            return
        self._lighten(0.35)
        if self._spare()[1] < 0:
            self._lighten(0.6)
        if self._spare()[1] >= 0 and all(is_affordable(*pair) for pair in self._lists()):
            # The risk flatters long lists, so it gets the spare gates a little at a time.
            risks = {pool: Risk(pool, noise) for pool in self._pools}
            for growth, share in ((0.06, 0.35), (0.1, 0.55), (1.0, 1.0)):
                self._polish(risks, growth, share)
        else:
            self._lighten(1)


def _room(code: StabilizerCode, noise: NoiseModel, max_ancillas: int | None) -> float:
    """The most ancillas that one measurement may use."""
    machine, room = noise.rules.machine, math.inf
    if max_ancillas is not None:
        if machine is None:
            raise InputError(
                "max_ancillas limits measurements that run side by side, so it needs a device, sd6 "
                "or si1000."
            )
        room = require_int("max_ancillas", max_ancillas, 1, 10**9)
    return room if machine is None or machine.qubits is None else min(room, machine.qubits - code.n)


def _nearest_rates(noise: NoiseModel) -> Noise:
    """What the search steers by, since it cannot afford to schedule each list.

    For a machine these are the total rates of a gate, a reset and a readout. Idling, bias and the
    differences between qubits come in when the best plans are ranked on their real circuits.
    """
    if isinstance(noise, Noise) and not noise.rules.is_scheduled:
        return noise
    kinds = ("gate", "reset", "readout", "data")
    gate, reset, readout, data = (min(noise.rules.channel(kind, ()).total, 0.5) for kind in kinds)
    return CircuitNoise(p_gate=gate, p_reset=reset, p_meas=readout, p_data=data)


def _failure_interval(circuit: stim.Circuit, seconds: float) -> tuple[float, float]:
    """The 95% interval of qds-lookup's rate, on a circuit that discards nothing.

    Plain shots are by far the quicker where a shot has many faults, and `estimate` where failures
    are rare.
    """
    judge = Judge(compile_decoder("qds-lookup", circuit))
    sampler, clock = circuit.compile_detector_sampler(seed=0), Clock()
    failures = shots = 0
    while shots < _SAMPLES and failures < _ENOUGH_FAILURES and not clock.is_over():
        events, observables = sampler.sample(_BATCH, separate_observables=True, bit_packed=True)
        failures += int((judge.fates(events, observables) == WRONG).sum())
        if not shots:  # the first batch may have had to compile kernels
            clock.allow(seconds)
        shots += _BATCH
    low, high = binomial_interval(failures, shots)
    if failures < _FEW_FAILURES:
        with contextlib.suppress(InputError):  # too noisy to estimate by weight
            found = estimate(
                circuit, "qds-lookup", precision=0.03, seconds=seconds, max_samples=_SAMPLES
            )
            if found.high - found.low < high - low:
                return found.low, found.high
    return low, high


class TolerantSearch(DesignSearch):
    """Looks for the shortest tolerant plan or, within a budget, for the one that fails least.

    Its plans are measured with tree cats that are verified against as many faults, and redrawn.
    """

    families = ("repeat", "bch")

    def __init__(
        self,
        code: StabilizerCode,
        noise: NoiseModel | None,
        budget: Budget,
        rng: np.random.Generator,
        *,
        split_css: bool,
        faults: int,
        max_ancillas: int | None,
    ) -> None:
        super().__init__(code, budget, split_css)
        self._faults = require_int("tolerate", faults, 1, MAX_CAT_VERIFICATION)
        self._noise = CircuitNoise.from_p(1e-3) if noise is None else noise
        require_type("noise", self._noise, NoiseModel)
        self._max_ancillas, self._room = max_ancillas, _room(code, self._noise, max_ancillas)
        self.budget = budget = self._within_room(budget)
        kinds, self._is_every_kind = kinds_of_plan(code, faults, budget, split_css, rng)
        self._kinds = [Stages(pools, budget, rng) for pools in kinds]
        self._running: Stages | None = self._kinds[0]
        self._found: list[MeasurementPlan] = []

    def _ancillas(self, weight: int) -> int:
        """Those that one measurement of this weight needs."""
        stabilizer = Stabilizer([("Z", qubit) for qubit in range(weight)], False, 0)
        return cat_gadget(stabilizer, self._faults, "tree", weight, redrawn=False).ancillas

    def _within_room(self, budget: Budget) -> Budget:
        """The budget, less the weights whose cats do not fit. Refuses if the code needs those."""
        code, heaviest = self.code, min(budget.weight, self.code.n)
        if self._room == math.inf:
            return budget
        weights = range(min(heaviest, int(self._room)), 0, -1)
        most = next((weight for weight in weights if self._ancillas(weight) <= self._room), 0)
        if most < min(heaviest, paulis.weights(code.checks).max()):
            found = find_candidates(code, [list(range(code.l))], budget, np.random.default_rng(0))
            if (needed := int(found.weights[found.basis].max())) > most:
                raise TooFewQubits(
                    f"A plan for {code.name} that tolerates {self._faults} needs "
                    f"{code.n + self._ancillas(needed)} qubits, and there are "
                    f"{code.n + self._room}: {code.n} for the data and {self._ancillas(needed)} "
                    f"for a verified cat of weight {needed}."
                )
        return replace(budget, weight=most)

    def _is_allowed(self, plan: MeasurementPlan) -> bool:
        weights = set(plan.weights.tolist()) - {0} if self._room < math.inf else ()
        return self.budget.allows(plan) and all(self._ancillas(w) <= self._room for w in weights)

    @property
    def status(self) -> str:
        return self._running.status if self._running else "Confirming the plans by enumeration"

    def _size(self, matrix: Bits) -> tuple[int, int]:
        return matrix.shape[1], paulis.weights(gf2.matmul(matrix.T, self.code.checks)).sum()

    def find(self, seconds: float, clock: Clock) -> Iterator[MeasurementPlan]:
        shares = [1 - _WHOLE_SHARE, _WHOLE_SHARE] if len(self._kinds) > 1 else [1.0]
        for kind, share in zip(self._kinds, shares, strict=True):
            self._running = kind
            kind.run(_nearest_rates(self._noise), share * seconds, clock)
        self._running = None
        matrices = [matrix for kind in self._kinds for matrix in kind.found[-_FINALISTS:]]
        if not self.budget.is_given:  # a large plan takes seconds to make, so make only the one
            matrices = sorted(matrices, key=self._size)[:1]
        distinct = {matrix.tobytes(): matrix for matrix in matrices}.values()
        self._found = [self.designed(matrix) for matrix in sorted(distinct, key=self._size)]
        clock.allow(_MOST_CONFIRMING_SECONDS)
        for index, plan in enumerate(filter(self._is_allowed, self._found)):
            if index and not clock.seconds_left():
                clock.cut_short = True
                return
            confirmed = tolerated_faults(plan, max_faults=self._faults, max_sets=MAX_SETS)
            if confirmed.faults < self._faults:
                raise InputError(
                    f"Enumeration could not confirm that the plan found tolerates {self._faults}."
                )
            yield plan

    @property
    def _least_length(self) -> int:
        """No tolerant plan is shorter."""
        if self._is_every_kind:
            return min(kind.proved_length for kind in self._kinds)
        return self.code.l

    def is_shortest(self, plan: MeasurementPlan) -> bool:
        return plan.measurements == self._least_length

    def refusal(self) -> InputError:
        goal = f"tolerates {self._faults} fault{'s' * (self._faults > 1)}"
        if self.budget.measurements < self._least_length:
            return InputError(
                f"The budget cannot be met: a plan that {goal} needs at least "
                f"{self._least_length} measurements."
            )
        if not self._found:
            return InputError(f"The search found no plan that {goal}, so give it more seconds.")
        short = [plan for plan in self._found if plan.measurements <= self.budget.measurements]
        nearest = min(short, key=lambda plan: plan.total_weight) if short else self._found[0]
        return InputError(
            f"The search found no plan within the budget that {goal}, and the nearest has "
            f"{nearest.measurements} measurements and total weight {nearest.total_weight}: give it "
            "more seconds or a larger budget."
        )

    def _tolerance(self, plan: MeasurementPlan) -> Tolerance:
        """As far as it is quick to show."""
        return tolerated_faults(plan, max_faults=self._faults)

    def rival(self, family: str, split: bool, clock: Clock) -> MeasurementPlan | None:
        """The shortest plan that tolerates the faults."""
        with contextlib.suppress(InputError):
            for size in range(1, (self._faults + 1) ** 2 + 1):
                plan = self.built_in(f"{family}:{size}", split)
                if (tolerance := self._tolerance(plan)).faults == self._faults:
                    return plan
                if tolerance.is_bound or clock.is_over():
                    break
        return None

    def fits(self, rival: MeasurementPlan) -> bool:
        return self._is_allowed(rival) and self._tolerance(rival).faults == self._faults

    def sampling_seconds(self, seconds: float) -> float:
        return min(max(seconds / 15, 1), 10)

    def rate(self, plan: MeasurementPlan, seconds: float) -> tuple[float, float]:
        """Of logical failures per round of a memory.

        It has none if the plan is too large for the decoder, or the code has no logical qubit.
        """
        table_depth(Description.from_plan(plan, "memory", _ROUNDS))  # before a circuit is built
        gadget: dict[str, Any] = {"extraction": "mpp"}
        if self._noise.rules.has_gates:
            gadget = {
                "extraction": "cat-redrawn",
                "cat_verification": self._faults,
                "cat_preparation": "tree",
                "max_ancillas": self._max_ancillas,
            }
        circuit = memory_circuit(plan, self._noise, rounds=_ROUNDS, **gadget)
        ends = _failure_interval(circuit, seconds)
        low, high = (piece_rate(end, _ROUNDS, 2 * plan.code.k) for end in ends)
        return low, high

    def cost(self, plan: MeasurementPlan) -> int:
        return 0 if self.budget.is_given else plan.measurements

    def tie_break(self, plan: MeasurementPlan, high: float) -> tuple[float, ...]:
        return (high, plan.total_weight) if self.budget.is_given else (plan.total_weight, high)
