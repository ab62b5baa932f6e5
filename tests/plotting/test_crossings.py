"""Thresholds and pseudo-thresholds, on curves whose crossing is known."""

import numpy as np
import pytest
import sinter
from scipy.optimize import brentq
from scipy.stats import binom

import qds_stim as qds


def repetition(d, p):
    """A majority of d bits fails. With flips of 50p, all distances cross at p = 0.01."""
    return binom.sf(d // 2, d, 50 * p)


def saturating(d, p):
    """The usual ansatz over d rounds, so the crossing moves with d and the curves level off."""
    each = min(0.03 * (p / 0.01) ** ((d + 1) / 2), 0.5)
    return (1 - (1 - 2 * each) ** d) / 2


def counted(rate, shots, rng=None, **metadata):
    errors = rng.binomial(shots, rate) if rng else round(shots * rate)
    return sinter.TaskStats(repr(metadata), "x", metadata, shots=shots, errors=int(errors))


def family(model, distances, ps, shots=10**6, rng=None, **more):
    return [
        counted(model(d, p), shots, rng, d=d, p=float(p), **more) for d in distances for p in ps
    ]


SATURATING = brentq(lambda p: saturating(3, p) - saturating(5, p), 1e-3, 1e-2)


@pytest.mark.parametrize(
    ("model", "truth", "grids", "shots", "widest"),
    [
        (repetition, 0.01, [np.linspace(0.006, 0.014, 8)] * 2, 20_000, 0.2),
        (saturating, SATURATING, [np.geomspace(2e-3, 3e-2, 6)] * 2, 10**8, 0.05),
        (saturating, SATURATING, [np.geomspace(3e-3, 1.2e-2, 9)] * 2, 30_000, 0.35),
        (saturating, SATURATING, [np.geomspace(2e-3, 2e-2, n) for n in (6, 9)], 10**6, 0.15),
        (repetition, 0.01, [(0.008, 0.013)] * 2, 10**5, 0.7),
    ],
    ids=["noisy", "coarse", "dense", "different grids", "two points"],
)
def test_the_interval_covers_a_known_crossing(model, truth, grids, shots, widest):
    rng, trials = np.random.default_rng(0), 40
    rows = [
        row
        for trial in range(trials)
        for d, ps in zip((3, 5), grids, strict=True)
        for row in family(
            model, [d], ps, shots, rng, trial=f"{'ab'[trial % 2]}{'c' * (trial // 2)}"
        )
    ]
    found = qds.crossings(rows)
    assert [c.distances for c in found] == [(3, 5)] * trials
    assert sum(c.low <= truth <= c.high for c in found) >= 36
    assert np.median([c.high / c.low - 1 for c in found]) < widest


def test_a_pseudo_threshold_is_where_the_rate_per_round_is_p():
    rng, ps = np.random.default_rng(1), (1e-4, 3e-4, 1e-3, 3e-3, 1e-2)
    rows = [
        counted((1 - (1 - 2 * 500 * p**2) ** 4) / 2, 10**6, rng, p=p, r=4, observables=1, t="t" * t)
        for t in range(1, 41)
        for p in ps
    ]
    found = qds.crossings(rows, per_round=True)
    assert sum(c.low <= 1 / 500 <= c.high for c in found) >= 36
    assert all(c.high < 1.15 * c.low and c.rate == pytest.approx(c.p, rel=0.1) for c in found)
    assert "the pseudo-threshold of the rate per round is p = 0.00" in str(found[0])


@pytest.mark.parametrize(
    ("ps", "shots", "reason"),
    [
        ((0.002, 0.004, 0.006), 10**6, "d = 5 stays below d = 3, so sample at higher p."),
        ((0.012, 0.014), 10**6, "d = 5 stays above d = 3, so sample at lower p."),
        ((0.009, 0.011), 100, "d = 5 cannot be told from d = 3, so take more shots."),
        ((0.002, 0.01), 10**6, "d = 5 is below d = 3 wherever the shots can tell them apart."),
        ((1e-5, 0.01), 1000, "since that needs failures at two or more values of p."),
    ],
)
def test_curves_that_do_not_cross_get_one_sentence(ps, shots, reason):
    (found,) = qds.crossings(family(repetition, (3, 5), ps, shots))
    assert (found.p, found.low, found.high) == (None, None, None)
    assert str(found).endswith(reason)


def test_only_curves_that_differ_in_size_alone_are_paired():
    rows = [
        counted(
            repetition(d, p), 10**6, code=f"{code}-{d}", sm=sm, rounds=k * d, p=p, p_idle=p / 10
        )
        for code in ("surface", "color")
        for d in (3, 5, 7)
        for sm, k in (("none", 1), ("none", 3), (f"bch-{d // 2}", 1))
        for p in (0.008, 0.009, 0.011, 0.012)
    ]
    found = qds.crossings(rows)
    assert sorted(c.distances for c in found) == [(3, 5)] * 6 + [(5, 7)] * 6
    assert [c.p for c in found] == pytest.approx([0.01] * 12, rel=0.01)


def test_code_files_are_ordered_by_their_qubits():
    rows = [
        counted(repetition(d, p), 10**6, code=name, sm="none", n=d * d, p=p)
        for d, name in ((5, "big-x12ab34"), (3, "small-xcdef56"))
        for p in (0.008, 0.009, 0.011, 0.012)
    ]
    (found,) = qds.crossings(rows)
    assert "The rates per shot of small and big cross at p = 0.01," in str(found)


def test_the_command_prints_and_draws_what_python_returns(cli, tmp_path):
    rows = family(repetition, (3, 5), (0.008, 0.009, 0.011, 0.012))
    lines = [sinter.CSV_HEADER, *(row.to_csv_line() for row in rows)]
    (tmp_path / "s.csv").write_text("\n".join(lines) + "\n")
    (found,) = qds.crossings("s.csv")
    assert cli("plot s.csv --crossing --out s.svg").splitlines()[-1] == str(found)
    figure = qds.plot(rows, crossing=True)
    assert [found.p, found.rate] in [line.get_xydata()[0].tolist() for line in figure.axes[0].lines]
    assert figure.legends[0].get_texts()[-1].get_text().startswith("3 and 5 cross at 0.01 (0.009")
    assert "two values or more" in cli("plot s.csv --crossing --filter p=0.008", refused=True)
    assert "Unknown crossing key 'L'" in cli("plot s.csv --crossing_key L", refused=True)
