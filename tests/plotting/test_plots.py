"""Which curves a figure has, what it says about them, and the table beside it."""

import itertools
import math
from collections import Counter
from pathlib import Path

import pytest
import sinter
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

import qds_stim as qds
from qds_stim.collection.tasks import complete_task
from qds_stim.intervals import binomial_interval, piece_rate
from qds_stim.plotting.captions import wrap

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
    with pytest.warns(UserWarning, match="1 observable, since the metadata has no k"):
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


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def shot_rate(each, pieces, observables):
    """Of a shot in which every piece flips every observable with this probability."""
    return 1 - (1 - (1 - (1 - 2 * each) ** pieces) / 2) ** observables


def twelve(**metadata):
    errors = round(10**9 * shot_rate(0.01, 10, 12))
    return sinter.TaskStats("a", "x", metadata | {"p": 0.01}, shots=10**9, errors=errors)


@pytest.mark.parametrize(
    ("metadata", "source"),
    [
        ({"k": 12, "rounds": 10}, "k"),
        ({"nkd": "[[72,12,6]]", "r": 10}, "nkd"),
        ({"nkd": [72, 12, 6], "rounds": 10}, "nkd"),
        ({"code": "BB [[144, 12, 12]]", "rounds": 10}, "code"),
        ({"code": "own-x123abc", "sm": "none", "experiment": "memory", "k": 6, "rounds": 10}, "k"),
    ],
)
def test_rates_per_round_take_the_observables_from_the_metadata_and_say_so(metadata, source):
    with pytest.warns(UserWarning, match=f"12 observables, from {source} in the metadata"):
        figure = qds.plot([twelve(**metadata)], per_round=True)
    assert figure.axes[0].containers[0][0].get_ydata()[0] == pytest.approx(1 - 0.99**12)
    assert "taken to have 12 observables" in words(figure)


def test_the_observables_can_be_given_and_time_stands_beside_rounds(cli):
    write("s.csv", twelve(k=1, logicals=12, rounds=5, time=10))
    for flag in ("12", "logicals"):
        out = cli(f"plot s.csv --per_round --per_time --observables {flag} --out s.svg")
        assert "per round  95% interval          per unit of time" in out
        cells = out.splitlines()[-1].split()
        assert [cells[4], cells[8]] == [f"{shot_rate(0.01, n, 12):.2e}" for n in (2, 1)]
    assert "from 1 to" in cli("plot s.csv --per_round --observables 0", refused=True)
    assert "no whole number" in cli("plot s.csv --per_round --observables p", refused=True)
    write("s.csv", twelve(rounds=5))
    assert "no known duration" in cli("plot s.csv --per_time", refused=True)


def test_shots_as_bad_as_a_guess_are_left_out_of_a_curve_per_round():
    rows = [
        stats(str(p), errors, p=p, r=20, observables=1)
        for p, errors in zip(PS, (5, 30, 51), strict=True)
    ]
    figure = qds.plot(rows, per_round=True)
    assert figure.axes[0].containers[0][0].get_xdata().tolist() == list(PS[:2])
    assert "1 of the tasks, which fail as often as a guess" in words(figure)


@pytest.mark.parametrize("key", ["d", "circuit", "decoder"])
def test_foreign_curves_have_colours_that_differ(key):
    values = range(3, 19, 2) if key == "d" else "abcdefgh"
    rows = sweep({key: value, "p": p} for value in values for p in PS)
    colours = [to_rgb(c[0].get_color()) for c in qds.plot(rows).axes[0].containers]
    assert len(colours) == 8
    assert min(itertools.starmap(math.dist, itertools.combinations(colours, 2))) > 0.2


def test_many_foreign_curves_are_named_by_family_and_distance():
    rows = sweep(
        {"c": c, "d": d, "q": d * d + len(c), "p": p}
        for c, d, p in itertools.product(("x", "yy", "zzz"), range(3, 13, 2), PS)
    )
    names = ["c = x", "c = yy", "c = zzz", *(f"d = {d}" for d in range(3, 13, 2))]
    assert legend(qds.plot(rows)) == names


@pytest.mark.parametrize("plans", [("none",), ("none", "bch-1", "bch-2", "repeat-3")])
def test_schemes_at_one_p_stand_side_by_side_best_first(plans):
    gadgets = [("cat", 2, 50), ("flag", 0, 0), ("bare", 0, 0)]
    rows = [
        stats(str(i), 20 - i, discards, sm=sm, extraction=extraction, verify=verify, p=0.001)
        for i, (sm, (extraction, verify, discards)) in enumerate(itertools.product(plans, gadgets))
    ]
    (axes,) = qds.plot(rows).axes
    rate_axis = 0 if len(rows) > 5 else 1
    best_first = sorted(rows, key=lambda row: row.errors / (row.shots - row.discards))
    ticks = (axes.yaxis, axes.xaxis)[rate_axis].get_ticklabels()
    for place, (row, bar, tick) in enumerate(zip(best_first, axes.containers, ticks, strict=True)):
        ends = bar[2][0].get_segments()[0]
        assert ends[:, 1 - rate_axis].tolist() == [place, place]
        assert ends[:, rate_axis] == pytest.approx(
            binomial_interval(row.errors, 100 - row.discards)
        )
        assert f"{row.json_metadata['extraction']} extraction" in tick.get_text()
    assert "50.00% kept" in " ".join(text.get_text() for text in (*ticks, *axes.texts))


def test_a_digest_is_shown_only_where_two_files_share_a_name():
    plans = ("a-x111111", "a-x222222", "plan-3-xdd3913")
    rows = sweep({"sm": sm, "noise": "trap-x0123ab", "p": p} for sm in plans for p in PS)
    figure = qds.plot(rows)
    assert legend(figure) == ["a-x111111", "a-x222222", "plan-3"]
    assert "Settings: trap noise," in words(figure)
    assert len(qds.plot(rows, filter={"sm": "plan-3"}).axes[0].containers) == 1


@pytest.mark.parametrize(
    "values",
    [
        [{"a": "x" * 40, "middle": i, "z": "y" * 40} for i in range(2)],
        ["n" * 60 + str(i) + "n" * 60 for i in range(2)],
        [0.12345671, 0.12345672],
    ],
)
def test_long_or_close_values_still_tell_curves_apart(values):
    rows = sweep(
        {"circuit": "c" * 45 + basis, "options": value, "decoder": decoder, "p": p}
        for basis, value, decoder, p in itertools.product("XZ", values, ("one", "two"), PS)
    )
    assert len(set(legend(qds.plot(rows)))) == 8


@given(
    st.lists(st.text("ab", min_size=1, max_size=9), min_size=2, max_size=40), st.integers(20, 90)
)
def test_wrapping_keeps_the_words_and_leaves_none_alone(text, letters):
    lines = wrap(" ".join(text), letters).splitlines()
    assert " ".join(lines).split() == text
    assert max(map(len, lines)) <= letters
    assert " " in lines[-1]


def test_what_collect_records_gives_the_rates_per_round_and_per_time(tmp_path, monkeypatch):
    code = qds.StabilizerCode.from_paulis(["XXXX", "ZZZZ"])
    plan, noise = qds.MeasurementPlan.from_name(code, "none"), qds.Device.ion_chain(0.01)
    circuit = qds.memory_circuit(plan, noise, rounds=3, extraction="bare")
    task = complete_task(
        sinter.Task(circuit=circuit, decoder="qds-lookup", json_metadata={"k": 9}), None
    )
    row = sinter.TaskStats(task.strong_id(), task.decoder, {"k": 9}, shots=100, errors=40)
    write(tmp_path / "s.csv", row)
    qds.collect([task], tmp_path / "s.csv", max_shots=100)
    time = sum(float(i.tag[5:]) for i in circuit.flattened() if i.name == "TICK" and i.tag)

    def drawn(source, **view):
        return qds.plot(source, **view).axes[0].containers[0][0].get_ydata()[0]

    def expected(pieces):
        return pytest.approx(
            sinter.shot_error_rate_to_piece_error_rate(0.4, pieces=pieces, values=4)
        )

    assert drawn([row], per_round=True) == expected(3)
    monkeypatch.setattr("qds_stim.collection.task_facts._measured", {})  # as in a later run
    with pytest.warns(UserWarning, match="not used for the tasks that are known to have 4"):
        assert drawn(tmp_path / "s.csv", per_time=True, observables=1) == expected(time)


def test_the_facts_that_an_earlier_release_stored_are_read(cli):
    write("s.csv", twelve(rounds=10))
    Path("s.plans.json").write_text('{"p=0.01,rounds=10": {"observables": 12}}')
    assert f"{1 - 0.99**12:.2e}" in cli("plot s.csv --per_round --out s.svg")
    Path("s.plans.json").write_text('{"p=0.01,rounds=10": {"observables": -1}}')
    assert "s.plans.json is damaged" in cli("plot s.csv", refused=True)


def test_counts_of_two_revisions_of_a_decoder_are_not_plotted_in_silence():
    old = stats("a", decoder="qds-two-step", experiment="memory", p=0.1)
    new = old.with_edits(custom_counts=Counter(shots_of_revision_2=100))
    with pytest.warns(UserWarning, match="older or unrecorded revision"):
        qds.plot([old, new])


def test_a_legend_gives_the_share_of_shots_that_each_least_odds_keeps():
    rows = [stats(f"{p}{odds}", 3, odds, p=p, min_odds=odds) for p in PS for odds in (10, 20)]
    assert legend(qds.plot(rows)) == [
        "odds of at least 10 (90.00% kept)",
        "odds of at least 20 (80.00% kept)",
    ]


def test_a_row_can_give_its_share_of_shots_kept():
    rows = [
        {"sm": sm, "rate": 0.1, "low": 0.05, "high": 0.2, "kept": k}
        for sm, k in (("a", 0.25), ("b", 1))
    ]
    ticks = qds.plot(rows).axes[0].get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["a\n25.00% kept", "b"]
