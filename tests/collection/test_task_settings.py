"""What decides the meaning of a task's counts: revisions, postselection, odds and auto."""

import warnings
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest
import sinter
import stim
from oracles import noise_of, plan_of

import qds_stim as qds
from qds_stim.collection.stats_file import read_stats
from qds_stim.collection.tasks import prepare_task
from qds_stim.decoders.revisions import review_revisions

pytestmark = pytest.mark.usefixtures("inline_workers")

MEMORY = qds.memory_circuit(plan_of("steane", "none"), noise_of(0.01, 0.01), rounds=2)
ONE_SHOT = qds.single_shot_circuit(plan_of("steane", "none"), noise_of(0.01, 0.01))
P = 0.1


def repetition(size, label=0):
    lines = [f"X_ERROR({P}) {q}\nM {q}" for q in range(size)]
    lines += [f"DETECTOR({q}, 0, 0, {label}) rec[-{q}] rec[-{q + 1}]" for q in range(1, size)]
    return stim.Circuit("\n".join([*lines, "OBSERVABLE_INCLUDE(0) rec[-1]"]))


def write_unrecorded(path, tasks, **counts):
    """As the first release left them."""
    rows = [sinter.TaskStats(t.strong_id(), t.decoder, t.json_metadata, **counts) for t in tasks]
    Path(path).write_text("\n".join([sinter.CSV_HEADER, *map(str, rows), ""]))


def warnings_of(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return [str(each.message) for each in caught if "revision" in str(each.message)]


@pytest.mark.parametrize(
    ("circuit", "decoder", "revision"),
    [(MEMORY, "qds-two-step", 2), (ONE_SHOT, "qds-two-step", 1), (MEMORY, "vacuous", 1)],
    ids=["corrected", "another experiment", "another decoder"],
)
def test_only_tasks_that_a_correction_affects_warn_of_mixing(tmp_path, circuit, decoder, revision):
    tasks = [sinter.Task(circuit=circuit, decoder=decoder, json_metadata={"p": p}) for p in (1, 2)]
    old, new = tmp_path / "old.csv", tmp_path / "new.csv"
    write_unrecorded(old, map(prepare_task, tasks), shots=50)
    said = warnings_of(lambda: qds.collect(tasks, old, max_shots=80))
    assert len(said) == revision - 1
    assert all(text.startswith("2 tasks") and "later rounds" in text for text in said)
    for stats in sinter.read_stats_from_csv_files(old):
        assert (stats.shots, stats.custom_counts) == (80, {f"shots_of_revision_{revision}": 30})
    assert len(warnings_of(lambda: review_revisions(read_stats(old)))) == revision - 1
    assert not warnings_of(lambda: [qds.collect(tasks, new, max_shots=n) for n in (20, 40)])


def test_old_points_beside_new_ones_are_a_mixture_too():
    old = sinter.TaskStats("a", "qds-shor", {"experiment": "memory", "p": 1}, shots=9)
    new = replace(old, strong_id="b", custom_counts=Counter(shots_of_revision_2=9))
    assert len(warnings_of(lambda: review_revisions([old, new]))) == 1
    assert not warnings_of(lambda: review_revisions([old]))
    assert not warnings_of(lambda: review_revisions([old, replace(new, decoder="qds-adaptive")]))


def test_labels_keep_their_shots_and_old_postselected_counts_stay_apart(tmp_path, capsys):
    task, path = sinter.Task(circuit=repetition(3, label=3), decoder="pymatching"), tmp_path / "s"
    (asked,) = qds.collect([task], path, max_shots=1e6, postselect=True)
    assert asked.errors / asked.shots == pytest.approx(P**3, rel=0.2)
    assert not capsys.readouterr().err
    (usual,) = qds.collect([task], path, max_shots=1e6)
    assert (usual.shots, usual.discards) == (10**6, 0)
    assert usual.errors / usual.shots == pytest.approx(3 * P**2 - 2 * P**3, rel=0.05)
    said = capsys.readouterr().err
    assert (said.count("look like labels"), said.count("its labels postselected")) == (1, 1)


@pytest.mark.parametrize("skip", [True, False])
def test_min_odds_discards_the_ties_under_a_key_of_its_own(tmp_path, skip):
    def run(**odds):
        task = sinter.Task(circuit=repetition(4), decoder="qds-beam")
        return qds.collect([task], tmp_path / "s", max_shots=1e5, skip_shots=skip, **odds)[0]

    plain, chosen = run(), run(min_odds=5.0)
    assert (plain.discards, chosen.json_metadata) == (0, {"min_odds": 5})
    assert chosen.discards / 1e5 == pytest.approx(6 * P**2 * (1 - P) ** 2, rel=0.08)
    assert chosen.errors / 1e5 == pytest.approx(4 * P**3 * (1 - P) + P**4, rel=0.25)
    assert len({plain.strong_id, chosen.strong_id, run(min_odds=5).strong_id}) == 2


@pytest.mark.parametrize(
    ("decoder", "metadata", "min_odds", "cause"),
    [
        ("pymatching", None, 5, "pymatching does not know the odds"),
        ("pymatching", {"min_odds": 5}, None, "pymatching does not know the odds"),
        ("qds-beam", None, 0.5, "min_odds must be a number from 1"),
        ("qds-beam", {"min_odds": 5}, 6, "metadata says 5"),
        ("qds-beam", [1], 6, "must be a dict"),
    ],
)
def test_odds_that_cannot_apply_are_refused(tmp_path, decoder, metadata, min_odds, cause):
    task = sinter.Task(circuit=repetition(4), decoder=decoder, json_metadata=metadata)
    with pytest.raises(qds.InputError, match=cause):
        qds.collect([task], tmp_path / "s", max_shots=9, min_odds=min_odds)


def test_auto_says_which_and_stores_its_real_name(tmp_path, capsys):
    tasks = [sinter.Task(circuit=repetition(3), decoder=name) for name in ("qds-beam", "auto")]
    (stats,) = qds.collect(tasks, tmp_path / "s", max_shots=9)
    assert (stats.decoder, stats.shots) == ("qds-beam", 9)
    assert capsys.readouterr().err == "auto chose qds-beam for the circuit.\n"


def test_a_circuit_without_noise_is_named_before_it_is_sampled(tmp_path, capsys):
    circuits = {0: MEMORY.without_noise(), 0.01: MEMORY}
    tasks = [
        sinter.Task(circuit=circuit, decoder="vacuous", json_metadata={"p": p})
        for p, circuit in circuits.items()
    ]
    qds.collect(tasks, tmp_path / "stats.csv", max_shots=10)
    assert capsys.readouterr().err.startswith("There is no noise in the circuit with p=0, so")
