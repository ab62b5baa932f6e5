"""Which curves a figure has, what it says about them, and the table beside it."""

import itertools
from pathlib import Path

import pytest
import sinter
from matplotlib.figure import Figure

import qds_stim as qds
from qds_stim.intervals import binomial_interval, piece_rate

PS = (1e-3, 2e-3, 5e-3)


def stats(strong_id, errors=3, discards=0, decoder="d", **metadata):
    return sinter.TaskStats(
        strong_id, decoder, metadata, shots=100, errors=errors, discards=discards
    )


def sweep(metadata):
    return [stats(repr(m), errors=1 + i % 40, **m) for i, m in enumerate(metadata)]


def write(path, *rows):
    text = "\n".join([sinter.CSV_HEADER, *(row.to_csv_line() for row in rows), ""])
    Path(path).write_text(text)
    return text


def curves(axes):
    return {c.get_label(): c[0].get_xydata().tolist() for c in axes.containers}


def words(figure):
    return " ".join(" ".join(text.get_text() for text in figure.texts).split())


MEMORIES = sweep(
    {"code": f"surface-{d}", "sm": sm, "experiment": "memory", "rounds": d, "noise": "circuit"}
    | {"p": p, "p_idle": p / 10}
    for d, sm, p in itertools.product((3, 5), ("none", "repeat-3"), PS)
)


def test_the_plot_shows_rates_of_kept_shots_with_their_intervals():
    figure = qds.plot(
        [
            stats("a", 10, 50, p=0.1, sm="x"),
            stats("b", 0, p=0.01, sm="x"),
            stats("c", p=0.1, sm="y"),
        ]
    )
    (axes,) = figure.axes
    curve, limit, other = axes.containers
    assert (axes.get_xlabel(), curve.get_label(), other.get_label()) == (
        "Physical error rate p",
        "x",
        "y",
    )
    assert curve[0].get_xydata().tolist() == [[0.1, 0.2]]
    assert curve[2][0].get_segments()[0][:, 1] == pytest.approx(binomial_interval(10, 50))
    assert limit[0].get_ydata()[0] == pytest.approx(1 - 0.025**0.01)


def test_different_circuits_with_the_same_metadata_are_not_merged():
    (axes,) = qds.plot([stats("a", p=0.1), stats("b", p=0.1)]).axes
    assert [curve.get_label() for curve in axes.containers] == ["id = a", "id = b"]


def test_plot_command(cli, tmp_path):
    text = write("s.csv", stats("a", p=0.1, sm="bch-3"))
    assert "3.00e-02" in cli("plot s.csv --out s.svg")
    assert "<svg" in (tmp_path / "s.svg").read_text()
    assert "overwrite the statistics" in cli("plot s.csv --out s.csv", refused=True)
    assert "known ones are decoder, p, sm" in cli("plot s.csv --x q", refused=True)
    assert (tmp_path / "s.csv").read_text() == text


def test_keys_that_move_with_x_are_named_and_do_not_split_curves():
    figure = qds.plot(MEMORIES)
    found = curves(figure.axes[0])
    assert list(found) == [  # a distance-d surface code has d^2 - 1 generators and 4d(d - 1) gates
        f"surface:{d}, {sm} ({n * (d * d - 1)} measurements, {n * 4 * d * (d - 1)} gates)"
        for d in (3, 5)
        for sm, n in (("none", 1), ("repeat:3", 3))
    ]
    assert all([x for x, _ in points] == list(PS) for points in found.values())
    assert figure.get_suptitle() == "Memory on surface codes under circuit noise"
    assert "d rounds, p_idle = p/10" in words(figure)


def test_a_grid_of_two_rates_has_a_curve_for_each_ratio_or_value():
    def labels(second):
        rows = sweep({"p": p, "p_idle": second(p, k)} for p in PS for k in (1, 10))
        return set(curves(qds.plot(rows).axes[0]))

    assert labels(lambda p, k: p / k) == {"p_idle = p", "p_idle = p/10"}
    assert labels(lambda _, k: 1e-3 / k) == {"p_idle = 0.001", "p_idle = 0.0001"}


def test_sinters_usual_metadata_gives_a_curve_for_each_distance():
    rows = sweep({"d": d, "r": 3 * d, "q": 2 * d * d - 1, "p": p} for d in (11, 3, 5) for p in PS)
    assert list(curves(qds.plot(rows, per_round="r").axes[0])) == ["d = 3", "d = 5", "d = 11"]
    assert len(curves(qds.plot(rows, x="d").axes[0])) == len(PS)


@pytest.mark.parametrize(("experiment", "observables"), [("memory", 2), ("memory_z", 1)])
def test_rates_per_round_are_sinters(experiment, observables):
    row = stats("a", 30, 20, code="steane", sm="none", experiment=experiment, rounds=7, p=0.1)
    (axes,) = qds.plot([row], per_round=True).axes
    rate = sinter.shot_error_rate_to_piece_error_rate(30 / 80, pieces=7, values=observables)
    assert axes.containers[0][0].get_ydata()[0] == pytest.approx(rate)
    assert axes.get_ylabel() == "Logical error rate per round"


def test_rates_per_round_keep_their_digits():
    assert piece_rate(7e-18, 7, 2) == pytest.approx(1e-18, rel=1e-9, abs=0)


def test_filters_panels_and_given_axes():
    figure = Figure()
    pair = figure.subplots(1, 2)
    wanted = {"sm": "repeat:3", "p": [1e-3, 5e-3], "p_idle": "p/10"}
    assert qds.plot(MEMORIES, filter=wanted, panel="d", ax=pair) is figure
    assert [axes.get_title() for axes in pair] == ["d = 3", "d = 5"]
    assert [list(curves(axes).values()) for axes in pair] == [
        [[[1e-3, 0.04], [5e-3, 0.06]]],
        [[[1e-3, 0.10], [5e-3, 0.12]]],
    ]
    with pytest.raises(qds.InputError, match="ax must hold 2 axes"):
        qds.plot(MEMORIES, panel="d", ax=pair[0])


def test_a_group_joins_what_other_keys_would_split():
    rows = sweep({"p": p, "host": host} for p, host in zip(PS, "aba", strict=True))
    assert len(qds.plot(rows).axes[0].containers) == 2
    assert len(qds.plot(rows, group="decoder").axes[0].containers) == 1


def test_a_scheme_keeps_its_colour_among_other_schemes():
    def colour(*others):
        rows = sweep({"sm": sm, "p": p} for sm in ("repeat-3", *others) for p in PS)
        (curve,) = (c for c in qds.plot(rows).axes[0].containers if c.get_label() == "repeat:3")
        return curve[0].get_color()

    assert colour("none") == colour("bch-1", "fujiwara-1")


def test_a_crowded_figure_stays_small_and_names_the_flags_that_help():
    rows = sweep({"a": f"x{a}", "b": f"y{b}", "p": 0.1} for a in range(20) for b in range(4))
    with pytest.warns(UserWarning, match="80 curves.*--filter a=x0, --panel b"):
        figure = qds.plot(rows, x="p")
    assert max(figure.get_size_inches()) < 10


def test_several_files_are_added_up_and_the_table_sorts_by_value(cli):
    write("a.csv", stats("x", 3, p=0.01, d=11), stats("y", 1, p=1e-5, d=3))
    write("b.csv", stats("x", 7, p=0.01, d=11), stats("z", 2, p=0.002, d=3))
    table = [line.split()[:5] for line in cli("plot a.csv b.csv a.csv").splitlines()[2:]]
    assert table == [
        ["3", "1e-05", "100", "100.00%", "1"],
        ["3", "0.002", "100", "100.00%", "2"],
        ["11", "0.01", "200", "100.00%", "10"],
    ]


def test_settings_that_go_together_are_named_once_in_the_caption():
    runs = [
        {"noise": "circuit", "experiment": "memory", "extraction": "cat", "verify": 2},
        {"noise": "sd6", "experiment": "memory_z", "extraction": "bare", "verify": 0},
    ]
    figure = qds.plot(sweep({"sm": "none", "p": p} | run for run in runs for p in PS))
    assert list(curves(figure.axes[0])) == ["circuit noise", "SD6 noise"]
    assert "With circuit noise: memory, cat extraction, verification 2." in words(figure)
    assert "With SD6 noise: Z memory, bare extraction." in words(figure)


def test_a_foreign_curve_is_marked_as_such():
    (axes,) = qds.plot([*MEMORIES[:3], *sweep({"d": 3, "p": p} for p in PS)]).axes
    assert list(curves(axes))[1].startswith("other circuit")
