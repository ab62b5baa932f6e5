"""Ordering a plan so that the two-step decoder survives every single fault.

With verified cats a fault leaves at most one data error and one flip. The danger is a data error
in mid-round. Only the later measurements see it, so the word is the tail of a codeword, and step 1
may take that for another codeword. The order decides which tails there are.
"""

import numpy as np

from qds_stim import paulis
from qds_stim.bits import Indices, pack
from qds_stim.circuits.description import Description
from qds_stim.circuits.experiments import memory_circuit
from qds_stim.circuits.noise import CircuitNoise
from qds_stim.decoders.step_one import StepOne
from qds_stim.decoders.step_two import depolarizing_step_two
from qds_stim.decoders.two_step import correct_rounds
from qds_stim.design.search import Clock
from qds_stim.faults.fault_check import check_faults
from qds_stim.plans.plan import MeasurementPlan
from qds_stim.tolerance.round_events import fault_words

_CONFIRMING_NOISE = CircuitNoise.from_p(1e-3)
_MOVES = 6000
_LOGICAL_COST = 4  # against 1 for a wrong syndrome that the next round repairs


class _Tails:
    """The words that single faults leave. They keep the plan's own positions, whatever the order,
    so one decoder serves every order."""

    def __init__(self, plan: MeasurementPlan) -> None:
        d = Description.from_plan(plan, "memory", 1)
        self._steps = StepOne(d.sm_code), depolarizing_step_two(d, 1e-3)
        positions, qubits = np.tile(np.repeat(paulis.support(d.measured).nonzero(), 3, axis=1), 2)
        errors = np.arange(len(qubits)) % 3
        self._positions, self._flipped = positions, np.arange(len(qubits)) >= len(qubits) // 2
        self._codewords = pack(paulis.one_qubit_classes(d.measured))[errors, qubits]
        self._classes = pack(paulis.one_qubit_classes(d.class_operators))[errors, qubits]
        self._syndromes = pack(paulis.one_qubit_classes(d.checks))[errors, qubits]

    def faults(self, order: Indices) -> tuple[int, int]:
        """How many single faults cause a logical failure, and how many a wrong syndrome."""
        words = fault_words(self._codewords, self._positions, self._flipped, order)
        decoded, _ = self._steps[0].decode(words)
        wrong = (decoded.any(axis=1) & (decoded != self._syndromes).any(axis=1)).nonzero()[0]
        rounds = np.array([words[wrong], self._codewords[wrong]])
        classes, _ = correct_rounds(*self._steps, rounds, last_is_perfect=True)
        return int((classes != self._classes[wrong]).any(axis=1).sum()), len(wrong)


def survives_single_faults(plan: MeasurementPlan) -> bool:
    """By the real circuit and the real decoder. A third round would repeat the second."""
    circuits = (memory_circuit(plan, _CONFIRMING_NOISE, rounds=rounds) for rounds in (1, 2))
    return not any(check_faults(circuit, max_examples=0).failing for circuit in circuits)


def fault_tolerant_order(
    plan: MeasurementPlan, rng: np.random.Generator, clock: Clock
) -> MeasurementPlan | None:
    """The plan in an order that survives every single fault, if annealing finds one."""
    tails, order = _Tails(plan), np.arange(plan.measurements)
    cost, best, best_order = np.inf, (np.inf, np.inf), order
    trial = order
    for move in range(_MOVES):
        logical, wrong = tails.faults(trial)
        temperature = 4 * 0.1 ** (move / _MOVES)
        if _LOGICAL_COST * logical + wrong <= cost + temperature * rng.exponential():
            order, cost = trial, _LOGICAL_COST * logical + wrong
        if (logical, wrong) < best:
            best, best_order = (logical, wrong), trial
        if not wrong or clock.is_over() or (not best[0] and move > _MOVES // 4):
            break
        source, target = rng.integers(len(order), size=2)
        trial = order.copy()
        if move % 2:
            trial[[source, target]] = order[[target, source]]
        else:
            trial = np.insert(np.delete(order, source), target, order[source])
    if best[0]:
        return None
    matrix = plan.generator_matrix[:, best_order]
    ordered = MeasurementPlan.from_generator_matrix(plan.code, matrix, name=plan.name)
    return ordered if survives_single_faults(ordered) else None
