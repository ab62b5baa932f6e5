"""SD6 and SI1000: the threshold of Stim's surface code, our plans beside it, and bad readouts."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import sinter

from results import tools
from results.standard_noise.memories import BARE, CATS, MODELS, our_task, stims_memory, stims_task
from results.standard_noise.report import HERE, TABLED, draw

MATCHERS = ("pymatching", "pymatching-correlated")
NEAR_THRESHOLD = {
    "sd6": (0.003, 0.004, 0.005, 0.006, 0.007, 0.008),
    "si1000": (0.0025, 0.003, 0.0035, 0.004, 0.005, 0.006),
}
TIMES = {"sd6": 120, "si1000": 500}  # about ten plain rounds
GATE_ERROR, RATIOS = 1e-4, (1, 3, 10, 30, 100, 300, 1000)
READOUT_PLANS = ("none", "repeat:3", "repeat:7", "bch:1", "bch:3")


def threshold_tasks() -> Iterator[sinter.Task]:
    """3d rounds, which make three blocks of d."""
    for name, d, decoder in itertools.product(MODELS, (3, 5, 7), MATCHERS):
        for p in NEAR_THRESHOLD[name]:
            circuit = stims_memory(d, 3 * d, MODELS[name](p))
            yield tools.task(circuit, decoder, noise=name, p=p, d=d, blocks=3)


def plan_tasks(d: int, decoder: str) -> Iterator[sinter.Task]:
    plans = [*itertools.product(("none", f"bch:{d // 2}"), (BARE, CATS)), ("repeat:3", BARE)]
    for name, (sm, extraction) in itertools.product(MODELS, plans):
        setting = (f"surface:{d}", sm, extraction, MODELS[name](TABLED), TIMES[name], decoder)
        yield our_task(*setting, basis="Z", verify=d // 2, noise=name, p=TABLED)


def baseline_tasks(d: int) -> Iterator[sinter.Task]:
    for name in MODELS:
        yield stims_task(d, MODELS[name](TABLED), TIMES[name], "pymatching", noise=name, p=TABLED)


def readout_tasks() -> Iterator[sinter.Task]:
    """With perfect ends, since no SM code protects the last readout of the data."""
    for ratio, sm, extraction in itertools.product(RATIOS, READOUT_PLANS, (BARE, CATS)):
        noise = replace(MODELS["sd6"](GATE_ERROR), p_meas=round(ratio * GATE_ERROR, 9))
        by_rounds = ["qds-adaptive"] if sm == "none" else ["qds-lookup", "qds-two-step-soft"]
        for decoder in ("qds-sectors", *by_rounds):
            setting = ("surface:3", sm, extraction, noise, 300, decoder)
            yield our_task(*setting, basis=None, verify=1, ratio=ratio)


def measure_plans() -> None:
    plans = partial(tools.collect, path=HERE / "plans.csv", max_errors=500)
    plans([t for d in (3, 5) for t in baseline_tasks(d)], max_shots=500_000)
    plans(plan_tasks(3, "qds-sectors"), max_shots=500_000)
    matched = [t for d in (3, 5, 7) for t in plan_tasks(d, "qds-matching")]
    plans([*matched, *baseline_tasks(7)], max_shots=1_000_000)
    plans(plan_tasks(5, "qds-sectors"), max_shots=60_000)


def measure() -> None:
    tools.collect(threshold_tasks(), HERE / "threshold.csv", max_shots=30_000, max_errors=10_000)
    tools.collect(readout_tasks(), HERE / "readout.csv", max_shots=500_000, max_errors=1000)
    measure_plans()


if __name__ == "__main__":
    tools.run_study(measure, draw)
