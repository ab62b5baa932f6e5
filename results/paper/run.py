"""The three figures of arXiv:2311.16044, under both noise models and both kinds of step 1."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import qds_stim as qds
from qds_stim.codes.distance import distance_of
from qds_stim.plans.overheads import EXTRA_MEASUREMENTS
from qds_stim.plotting.drawing import COLOURS
from results import tools
from results.tools import Row, where

HERE = Path(__file__).parent
NOISES = {"uniform": qds.UniformNoise, "phenomenological": qds.PhenomenologicalNoise}
STEP_ONE = {"qds-two-step": "bounded distance", "qds-two-step-soft": "most likely codeword"}
STEANE = (
    "--code steane --sm bch:3 fujiwara:1 fujiwara:3 repeat:3 repeat:7 "
    "--noise uniform phenomenological --p_meas p --p_data p/100"
)
# The paper gives l = 10 and no code. Readout noise needs weights, so this is an [[11,1,5]] code.
ELEVEN = (
    "ZZZZZZIIIII XXXXXXIIIII IIIZXYYYYXZ IIIXYZZZZYX ZYXIIIZYXII "
    "XZYIIIXZYII IIIZYXXYZII IIIXZYZXYII XYZIIIZZZXY YZXIIIYYYZX"
)
ELEVEN_PLANS = ("bch-paper:11", "bch:11", "fujiwara:3", "repeat:9")
ELEVEN_RATES = {
    "uniform": (0.04, 0.07, 0.1, 0.15, 0.25),
    "phenomenological": (0.004, 0.007, 0.012, 0.02, 0.04),
}


def syndrome_errors(job: Row) -> Row:
    code = qds.StabilizerCode.from_paulis(ELEVEN.split())
    plan = qds.MeasurementPlan.from_name(code, job["sm"])
    circuit = qds.single_shot_circuit(plan, NOISES[job["noise"]](p_data=0, p_meas=job["p_meas"]))
    found = qds.estimate(circuit, job["decoder"], failure="syndrome", precision=0.05, seconds=6)
    return tools.outcome(plan, found)


def measure() -> None:
    code = qds.StabilizerCode.from_paulis(ELEVEN.split())
    if (code.n, code.k, distance_of(code.checks, code.logicals)) != (11, 1, 5):
        raise SystemExit("ELEVEN is not an [[11,1,5]] code.")
    counts = [
        {"l": l, "t": t, "scheme": scheme, "extra": extra(l, t)}
        for l, t, (scheme, extra) in itertools.product(
            (10, 24, 120), range(1, 13), EXTRA_MEASUREMENTS.items()
        )
        if scheme != "fujiwara" or 2 * t <= l
    ]
    tools.write_rows(HERE / "extra_measurements.csv", counts)
    tools.collect(tools.sweep(f"{STEANE} --p 1e-4:1e-1:7"), HERE / "stats.csv")
    tabled = tools.sweep(f"{STEANE} --p 1e-3 --decoders {' '.join(STEP_ONE)}")
    tools.collect(tabled, HERE / "stats.csv", max_seconds=5, max_errors=2000)
    jobs = [
        {"sm": sm, "noise": noise, "decoder": decoder, "p_meas": p}
        for noise, rates in ELEVEN_RATES.items()
        for sm, decoder, p in itertools.product(ELEVEN_PLANS, STEP_ONE, rates)
    ]
    tools.write_rows(HERE / "syndrome_errors.csv", tools.in_parallel(syndrome_errors, jobs))


def draw_counts() -> None:
    rows = tools.read_rows(HERE / "extra_measurements.csv")
    title = tools.claim(
        "BCH needs the fewest extra measurements to correct t wrong outcomes",
        (
            bch["extra"] <= row["extra"]
            for bch in where(rows, scheme="bch")
            for row in where(rows, l=bch["l"], t=bch["t"])
        ),
    )
    figure, (grid,) = tools.panels(1, 3, title, sharey=True)
    for axes, l in zip(grid, (10, 24, 120), strict=True):
        for scheme, style in zip(EXTRA_MEASUREMENTS, ("o-", "x--", "s-", "^-"), strict=True):
            own, colour = where(rows, l=l, scheme=scheme), COLOURS[scheme.removesuffix("-paper")]
            ts, extras = ([row[key] for row in own] for key in ("t", "extra"))
            axes.semilogy(ts, extras, style, ms=4, color=colour, label=scheme)
        axes.set(title=f"{l} generators", xlabel="Wrong outcomes corrected, t")
        axes.set_xticks(range(2, 13, 2))
    grid[0].set_ylabel("Extra measurements per round")
    tools.save(figure, HERE / "extra_measurements.png")


def lead_shrinks(rows: list[Row]) -> Iterator[bool]:
    """Whether the better decoder takes half of the logarithm of BCH's lead, where that is large."""
    for noise, rates in ELEVEN_RATES.items():
        for p in rates:
            (bch, soft_bch), (other, soft_other) = (
                [where(rows, noise=noise, p_meas=p, sm=sm, decoder=name)[0] for name in STEP_ONE]
                for sm in ("bch-paper:11", "fujiwara:3")
            )
            lead = other["rate"] / bch["rate"]
            if lead > 10 and soft_other["rate"]:
                yield soft_other["rate"] / soft_bch["rate"] < lead**0.5


def rivals(rows: list[Row], *plans: str) -> Iterator[tuple[Row, Row]]:
    """Each row of bch:3, with that of each of these plans in the same setting."""
    for bch in where(rows, sm="bch-3", decoder="qds-two-step"):
        for sm in plans:
            (other,) = where(rows, sm=sm, **{key: bch[key] for key in ("noise", "p", "decoder")})
            yield bch, other


def draw() -> None:
    draw_counts()
    rows = tools.read_rows(HERE / "syndrome_errors.csv")
    title = "Most of BCH's lead over Fujiwara's scheme vanishes with a better decoder"
    tools.claim(title, lead_shrinks(rows))
    for row in rows:
        row["case"] = f"{row.pop('noise')} noise, {STEP_ONE[row.pop('decoder')]}"
    qds.plot(
        rows,
        HERE / "l10.png",
        x="p_meas",
        panel="case",
        title=title,
        ylabel="Wrong syndromes per round",
    )
    readout, rows = "Readout error rate p", tools.rates(HERE / "stats.csv")
    qds.plot(
        HERE / "stats.csv",
        HERE / "steane.png",
        filter={"decoder": "qds-two-step"},
        panel="noise",
        title=tools.claim(
            "At low noise and equal t, BCH gains only in cost",
            (
                bch["measurements"] < other["measurements"] and other["low"] < 1.2 * bch["high"]
                for bch, other in rivals(rows, "repeat-7", "fujiwara-3")
                if bch["p"] <= 1e-3
            ),
        ),
        xlabel=readout,
    )
    qds.plot(
        HERE / "stats.csv",
        HERE / "headline.png",
        filter={
            "decoder": "qds-two-step",
            "noise": "phenomenological",
            "sm": ["bch:3", "repeat:3", "repeat:7"],
        },
        title=tools.claim(
            "With 21 measurements, BCH fails at most 3 times as often as repetition with 42",
            (
                (bch["measurements"], other["measurements"]) == (21, 42)
                and bch["high"] < 3 * other["low"]
                for bch, other in rivals(where(rows, noise="phenomenological"), "repeat-7")
            ),
        ),
        caption="One round on the Steane code, with the two-step decoder. Each ancilla's readout "
        "flips with probability p, and each data qubit is depolarized with p/100. "
        "Bars are 95% intervals.",
        xlabel=readout,
    )


if __name__ == "__main__":
    tools.run_study(measure, draw)
