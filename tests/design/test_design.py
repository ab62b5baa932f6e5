import _thread
import time

import numpy as np
import pytest
from oracles import all_words, distance, noise_of, plan_of

import qds_stim as qds
from qds_stim.design import ordering, readout_search
from qds_stim.design.readout_search import ReadoutSearch

STEANE, NOISE = qds.StabilizerCode.from_name("steane"), noise_of(0, 1e-3)


@pytest.fixture(autouse=True)
def unhurried(monkeypatch):
    """Each second of these tests is a hundredth of the usual work, so the clock never matters."""
    monkeypatch.setattr(readout_search, "WORK_PER_SECOND", readout_search.WORK_PER_SECOND // 100)
    rate = ReadoutSearch.rate
    monkeypatch.setattr(ReadoutSearch, "rate", lambda search, plan, _: rate(search, plan, 0.2))


def syndrome_errors(plan):
    """Exactly, from the most likely pattern of flips in each coset."""
    words, p = all_words(plan.measurements), (1 - 0.998**plan.weights) / 2
    likelihood = np.exp(words @ np.log(p / (1 - p))) * (1 - p).prod()
    codewords = all_words(6) @ plan.generator_matrix % 2 @ 2 ** np.arange(plan.measurements)
    index, best = np.arange(len(words)), likelihood.copy()
    for basis in codewords[2 ** np.arange(6)]:
        best = np.maximum(best, best[index ^ basis])
    return 1 - best.sum() / 64


def test_steane_with_t_3_in_17_measurements():
    plan = qds.design_plan(STEANE, NOISE, max_measurements=17, seconds=100).plan
    assert (plan.measurements, plan.t, distance(plan.generator_matrix)) == (17, 3, 7)


def test_a_budget_of_gates():
    design = qds.design_plan(STEANE, NOISE, max_measurements=18, max_total_weight=72, seconds=100)
    assert design.plan.total_weight <= 72
    assert syndrome_errors(design.plan) < 5e-6
    assert design.comparison[0].high == pytest.approx(syndrome_errors(design.plan), rel=0.1)


def test_a_fault_tolerant_plan():
    plan = qds.design_plan(
        STEANE, NOISE, max_measurements=21, fault_tolerant=True, seconds=100
    ).plan
    circuit = qds.memory_circuit(plan, qds.CircuitNoise.from_p(3e-4, p_idle=1e-4), rounds=3)
    assert (plan.t, qds.check_faults(circuit).failing) == (3, 0)


def test_a_code_too_large_to_enumerate():
    code = qds.StabilizerCode.from_name("surface:7")
    plan = qds.design_plan(
        code, NOISE, max_measurements=144, max_weight=8, split_css=True, seconds=150
    ).plan
    assert plan.measurements <= 144
    assert plan.max_weight <= 8
    assert all(not {"X", "Z"} <= set(s) and "Y" not in s for s in plan.stabilizers)
    assert (plan.t >= 3, plan.t_is_bound) == (True, False)


def test_the_seed_repeats():
    plans = [
        qds.design_plan(STEANE, NOISE, max_measurements=25, seconds=20, seed=s).plan
        for s in (1, 1, 2)
    ]
    assert plans[0].stabilizers == plans[1].stabilizers != plans[2].stabilizers


def test_a_built_in_scheme_wins_if_the_search_finds_nothing(monkeypatch):
    monkeypatch.setattr(readout_search.Chain, "_anneal", lambda *_: 0.0)
    plan = qds.design_plan(STEANE, NOISE, max_measurements=21, seconds=1).plan
    assert plan.stabilizers == plan_of("steane", "bch:3").stabilizers


def test_ctrl_c_keeps_the_best_plan():
    def interrupt(status):
        if "bound" in status:
            _thread.interrupt_main()

    design = qds.design_plan(STEANE, NOISE, max_measurements=21, seconds=10**5, progress=interrupt)
    assert (design.cut_short, design.plan.name, design.plan.t) == (True, "designed", 3)


def test_ctrl_c_while_ordering_keeps_a_confirmed_order(monkeypatch):
    faults, pressed = ordering._Tails.faults, []

    def never_perfect(tails, order):
        logical, wrong = faults(tails, order)
        if not wrong and not pressed:
            time.sleep(0.1)
            pressed.append(_thread.interrupt_main())
        time.sleep(0.01 * len(pressed))
        return logical, wrong + 1

    monkeypatch.setattr(ordering._Tails, "faults", never_perfect)
    design = qds.design_plan(STEANE, NOISE, max_measurements=21, fault_tolerant=True, seconds=50)
    assert design.cut_short
    assert ordering.survives_single_faults(design.plan)


@pytest.mark.parametrize(
    ("budget", "message"),
    [
        ({"max_measurements": 5}, "cannot be met: steane has 6"),
        ({"max_measurements": 9, "max_weight": 3}, "cannot be met: .* span only 0 of the 6"),
        ({"max_total_weight": 23}, "cannot be met: .* total weight 24"),
        ({"max_measurements": 6, "fault_tolerant": True}, "survives every single fault"),
        ({"max_weight": 4}, "needs a budget"),
    ],
)
def test_budgets_that_cannot_be_met(budget, message, monkeypatch):
    monkeypatch.setattr(ordering, "_MOVES", 200)
    with pytest.raises(qds.InputError, match=message):
        qds.design_plan(STEANE, NOISE, seconds=0.5, **budget)
