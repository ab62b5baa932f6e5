"""The built-in schemes that a design has to beat, and the comparison with them."""

import contextlib
from dataclasses import replace

import numpy as np

from qds_stim import paulis
from qds_stim.circuits.experiments import single_shot_circuit
from qds_stim.circuits.noise import Noise
from qds_stim.codes.stabilizer_code import StabilizerCode
from qds_stim.design import anneal as objective
from qds_stim.design.budget import Budget
from qds_stim.design.result import Entry
from qds_stim.errors import InputError
from qds_stim.faults.estimates import estimate
from qds_stim.limits import MAX_T
from qds_stim.plans.overheads import largest_t
from qds_stim.plans.plan import MeasurementPlan, css_halves


def _largest_fit(
    code: StabilizerCode, family: str, most: int, split: bool, budget: Budget
) -> MeasurementPlan | None:
    found = None
    for t in range(1, most + 1):
        with contextlib.suppress(InputError):
            plan = MeasurementPlan.from_name(code, f"{family}:{t}", split_css=split)
            found = plan if budget.allows(plan) else found
        if t >= 4 + (found.t if found else 0):  # costs grow with t, if not strictly
            break
    return found


def built_in_plans(code: StabilizerCode, budget: Budget, split_css: bool) -> list[MeasurementPlan]:
    """The largest plan of each scheme that fits. Where no BCH plan fits, the one with as many
    measurements as repetition, or as few as it can, is there to be seen."""
    plain = MeasurementPlan.from_name(code, "none")
    copies = min(budget.measurements // code.l, budget.total_weight // plain.total_weight)
    plans = [
        MeasurementPlan.repeat(code, copies=min(copies, 2 * MAX_T + 1)) if copies > 1 else plain
    ]
    for split in [True] if split_css else [False, True][: 1 + code.is_css]:
        shown = largest_t(code, plans[0].extra_measurements, split_css=split)["bch"]
        for family, most in largest_t(code, budget.measurements - code.l, split_css=split).items():
            found = None if family == "repeat" else _largest_fit(code, family, most, split, budget)
            if found is None and family == "bch":
                found = MeasurementPlan.bch(code, t=max(shown, 1), split_css=split)
            if found and all(found.stabilizers != other.stabilizers for other in plans):
                plans.append(replace(found, name=found.name + " split" * split))
    return plans


def log_bound(plan: MeasurementPlan, noise: Noise) -> float:
    """The search's objective, for any plan."""
    is_split = paulis.are_x_or_z(plan.checks) and plan.code.is_css
    sectors = css_halves(plan.code) if is_split else [list(range(plan.code.l))]
    matrix = plan.generator_matrix
    syndromes = objective.light_syndromes(matrix, sectors, 20, np.random.default_rng(0))
    factors = objective.log_factors(noise.flip_probabilities(plan.weights))
    return float(np.logaddexp.reduce(objective.log_terms(syndromes, matrix, factors)))


def measure(plan: MeasurementPlan, fits: bool, noise: Noise, seconds: float) -> Entry:
    circuit = single_shot_circuit(plan, noise, extraction="mpp")
    try:
        found = estimate(
            circuit, "qds-two-step-soft", failure="syndrome", precision=0.03, seconds=seconds
        )
    except InputError:  # too noisy to estimate by weight
        return Entry(plan, fits, 0.0, 1.0)
    return Entry(plan, fits, found.low, found.high)
