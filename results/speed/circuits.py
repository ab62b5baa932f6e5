"""The circuits that the benchmarks run on."""

import stim

import qds_stim as qds


def plan(code: str, sm: str = "bch:3", *, split: bool = False) -> qds.MeasurementPlan:
    return qds.MeasurementPlan.from_name(qds.StabilizerCode.from_name(code), sm, split_css=split)


def single_shot(code: str, p_data: float, p_meas: float) -> stim.Circuit:
    noise = qds.PhenomenologicalNoise(p_data=p_data, p_meas=p_meas)
    return qds.single_shot_circuit(plan(code), noise)


def phenomenological(code: str, p: float, rounds: int) -> stim.Circuit:
    noise = qds.PhenomenologicalNoise(p_data=p, p_meas=p)
    return qds.memory_circuit(plan(code), noise, rounds=rounds)


def redrawn(
    measured: qds.MeasurementPlan,
    p: float,
    rounds: int,
    verification: int = 1,
    preparation: str | None = None,
) -> stim.Circuit:
    """A memory under circuit noise, with redrawn cats."""
    cats = {"cat_verification": verification, "cat_preparation": preparation}
    noise = qds.CircuitNoise.from_p(p)
    return qds.memory_circuit(measured, noise, rounds=rounds, extraction="cat-redrawn", **cats)


def stims_surface_code(p: float, distance: int, rounds: int) -> stim.Circuit:
    return stim.Circuit.generated(
        "surface_code:rotated_memory_x",
        distance=distance,
        rounds=rounds,
        after_clifford_depolarization=p,
        after_reset_flip_probability=p,
        before_measure_flip_probability=p,
        before_round_data_depolarization=p,
    )
