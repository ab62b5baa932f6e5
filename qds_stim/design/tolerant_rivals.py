"""The built-in plans that tolerate as many faults, and the comparison with them."""

import contextlib
import itertools
from dataclasses import replace

from qds_stim.circuits.experiments import memory_circuit
from qds_stim.circuits.noise import CircuitNoise, Noise
from qds_stim.codes.stabilizer_code import StabilizerCode
from qds_stim.design.result import Entry
from qds_stim.errors import InputError
from qds_stim.faults.estimates import estimate
from qds_stim.intervals import piece_rate
from qds_stim.plans.plan import MeasurementPlan
from qds_stim.tolerance.tolerated_faults import tolerated_faults

_ROUNDS = 8
_SAMPLES = 500_000


def built_in_plans(code: StabilizerCode, faults: int, split_css: bool) -> list[MeasurementPlan]:
    """The shortest repetition and BCH plans that tolerate the faults, if that is quick to show."""
    plans = []
    splits = [True] if split_css else [False, True][: 1 + code.is_css]
    for family, split in itertools.product(("repeat", "bch"), splits):
        with contextlib.suppress(InputError):
            for size in range(1, (faults + 1) ** 2 + 1):
                plan = MeasurementPlan.from_name(code, f"{family}:{size}", split_css=split)
                tolerance = tolerated_faults(plan, max_faults=faults)
                if tolerance.faults == faults:
                    plans.append(replace(plan, name=plan.name + " split" * split))
                if tolerance.is_bound:
                    break
    return plans


def measure(plan: MeasurementPlan, fits: bool, noise: Noise, faults: int, seconds: float) -> Entry:
    """Logical failures per round of a memory. Under circuit noise its cats are redrawn trees."""
    try:
        if isinstance(noise, CircuitNoise):
            circuit = memory_circuit(
                plan,
                noise,
                rounds=_ROUNDS,
                extraction="cat-redrawn",
                cat_verification=faults,
                cat_preparation="tree",
            )
        else:
            circuit = memory_circuit(plan, noise, rounds=_ROUNDS, extraction="mpp")
        seconds = min(max(seconds / 15, 1), 10)
        found = estimate(
            circuit, "qds-lookup", precision=0.03, seconds=seconds, max_samples=_SAMPLES
        )
    except InputError:  # too large for the decoder, too noisy, or with no logical qubit
        return Entry(plan, fits, 0.0, 1.0)
    low, high = (piece_rate(end, _ROUNDS, 2 * plan.code.k) for end in (found.low, found.high))
    return Entry(plan, fits, low, high)
