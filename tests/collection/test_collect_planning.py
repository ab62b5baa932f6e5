"""What collect decides in its own process: tasks, limits, kept shares and the sharing of jobs."""

import random
from collections import Counter

import numpy as np
import pytest
import sinter
import stim
from hypothesis import given
from hypothesis import strategies as st

import qds_stim as qds
from qds_stim.collection import tasks as tasks_module
from qds_stim.collection.dispatch import Dispatcher, Goal, run_job
from qds_stim.collection.forecast import Forecast
from qds_stim.collection.tasks import kept_share, prepare_task

PLAN = qds.MeasurementPlan.bch(qds.StabilizerCode.from_name("steane"), t=1)
COIN = stim.Circuit("X_ERROR(0.1) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")


def coin(**options):
    return sinter.Task(**{"circuit": COIN, "decoder": "vacuous"} | options)


def cats(p, rounds):
    circuit = qds.memory_circuit(PLAN, qds.CircuitNoise.from_p(p), rounds=rounds)
    return prepare_task(sinter.Task(circuit=circuit, decoder="vacuous"))


def write_stats(path, task, **counts):
    stats = sinter.TaskStats(task.strong_id(), task.decoder, task.json_metadata, **counts)
    path.write_text(f"{sinter.CSV_HEADER}\n{stats.to_csv_line()}\n")


def test_metadata_is_made_plain_and_resumes(tmp_path):
    odd = {1: np.int64(2), "p": np.float32(0.001), "v": np.arange(2), "t": (np.True_, None)}
    task = prepare_task(coin(json_metadata=odd))
    assert task.json_metadata == {"1": 2, "p": 0.001, "v": [0, 1], "t": [True, None]}
    write_stats(tmp_path / "s.csv", task, shots=5)
    assert qds.collect([coin(json_metadata=odd)], tmp_path / "s.csv", max_shots=5)[0].shots == 5


def test_a_circuit_file_is_the_same_task(tmp_path):
    COIN.to_file(tmp_path / "c.stim")
    from_file = prepare_task(coin(circuit=None, circuit_path=tmp_path / "c.stim"))
    assert from_file.strong_id() == prepare_task(coin()).strong_id()


@pytest.mark.parametrize(
    ("task", "options", "cause"),
    [
        (coin(json_metadata={"p": [np.nan]}), {}, "NaN"),
        (coin(json_metadata={1: 0, "1": 0}), {}, "two keys"),
        (coin(json_metadata={"s": {1}}), {}, "not a set"),
        (coin(circuit=None, circuit_path="missing.stim"), {}, "Cannot read missing.stim"),
        (coin(circuit=None, circuit_path=__file__), {}, "not a Stim circuit"),
        (coin(decoder="qds-two-step"), {}, "not made by qds_stim"),
        (coin(), {"max_shots": 1e19}, "max_shots"),
        (coin(), {"max_errors": 0.5}, "max_errors"),
        (coin(), {"max_seconds": 0}, "max_seconds"),
        (coin(), {"max_seconds": np.nan}, "max_seconds"),
        (coin(), {"client": "tcp://127.0.0.1:1"}, "Client"),
    ],
)
def test_a_refused_run_leaves_no_file(tmp_path, task, options, cause):
    with pytest.raises(qds.InputError, match=cause):
        qds.collect([task], tmp_path / "s.csv", **{"max_shots": 10} | options)
    assert not list(tmp_path.iterdir())


def test_no_decoder_is_checked_twice_or_for_a_finished_task(tmp_path, monkeypatch):
    checked = []
    monkeypatch.setattr(
        tasks_module, "require_suitable", lambda found, _: checked.append(found.name)
    )
    task = prepare_task(coin())
    assert prepare_task(task) is task
    prepare_task(coin(), sampled={task.strong_id()})
    write_stats(tmp_path / "s.csv", task, shots=5)
    qds.collect([coin()], tmp_path / "s.csv", max_shots=5)
    assert checked == ["vacuous"]


@pytest.mark.parametrize(("p", "rounds"), [(0.001, 1), (0.01, 4), (0.04, 1)])
def test_the_kept_share_is_stims(p, rounds):
    task = cats(p, rounds)
    events = task.circuit.compile_detector_sampler(seed=1).sample(100_000, bit_packed=True)
    kept = 1 - (events & task.postselection_mask).any(axis=1).mean()
    assert kept_share(task) == pytest.approx(kept, rel=0.05)


def test_few_kept_shots_are_reported_and_none_refused(tmp_path, capsys):
    task, path = cats(0.02, 8), tmp_path / "s.csv"
    with pytest.raises(qds.InputError, match=r"likely none of 100: .* cat-redrawn"):
        qds.collect([task], path, max_shots=100)
    write_stats(path, task, shots=10**9, discards=10**9)
    qds.collect([task], path, max_shots=10**9)
    assert "cat-redrawn" in capsys.readouterr().err


class Metronome(sinter.Sampler, sinter.CompiledSampler):
    """Every hundredth shot is an error, and a shot takes a millisecond."""

    def __init__(self, log):
        self.log, self.shots = log, 0

    def compiled_sampler_for_task(self, task):
        self.log.append(task.json_metadata)
        return Metronome(self.log)

    def sample(self, suggested_shots):
        shots, before = min(suggested_shots, 100), self.shots
        self.shots += shots
        errors = self.shots // 100 - before // 100
        return sinter.AnonTaskStats(shots=shots, errors=errors, seconds=shots / 1000)


class Unruly:
    """Workers that join one by one, finish in any order, and may forget their samplers."""

    def __init__(self, count, rng, forgets):
        self.names = [f"{rng.random()} {id(self)}" for _ in range(count)]
        self.rng, self.forgets, self.present, self.jobs = rng, forgets, 0, {}

    def seats(self):
        self.present += 1
        return self.names[: self.present]

    def submit(self, job):
        assert job.seat not in self.jobs
        self.jobs[job.seat] = job

    def wait(self):
        job = self.jobs.pop(self.rng.choice(list(self.jobs)))
        is_lost = self.forgets and job.source is None and self.rng.random() < 0.3
        yield job.seat, None if is_lost else run_job(job)


@given(
    st.integers(1, 4),
    st.integers(1, 9),
    st.builds(Goal, st.integers(1, 20_000), st.integers(1, 200), st.floats(0.01, 20)),
    st.booleans(),
    st.integers(),
)
def test_jobs_meet_the_goal_and_little_more(tasks, seats, goal, forgets, seed):
    compiled, totals = [], {}
    sources = {f"{i}": (Metronome(compiled), coin(json_metadata=i)) for i in range(tasks)}
    workers = Unruly(seats, random.Random(seed), forgets)
    for stats in Dispatcher(sources, totals).run(workers, dict.fromkeys(sources, goal)):
        before = totals.get(stats.strong_id)
        totals[stats.strong_id] = before + stats if before else stats
    assert not workers.jobs
    assert set(totals) == set(sources)
    for stats in totals.values():
        assert goal.less(stats).is_met
        assert stats.shots <= goal.shots
        assert stats.errors < goal.errors + seats
        assert stats.seconds < goal.seconds + 0.03 * seats
    if seats == 1:
        assert Counter(compiled) == Counter(range(tasks))


def test_each_call_is_logged_with_its_versions(tmp_path):
    write_stats(tmp_path / "s.csv", prepare_task(coin()), shots=5)
    qds.collect([coin()], tmp_path / "s.csv", max_shots=5, command="make figure")
    qds.collect([coin()], tmp_path / "s.csv", max_shots=4)
    first, command, _, second, call = (tmp_path / "s.commands.txt").read_text().splitlines()
    for line in (first, second):
        assert {f"stim=={stim.__version__}", f"numpy=={np.__version__}"} < set(line.split())
    assert command == "make figure"
    assert call.startswith("# qds_stim.collect(max_shots=4, ")


def forecasts(goal, jobs):
    """What is said after each job of one second, by the number of that job."""
    forecast, total, said = Forecast(), None, {}
    for number, (shots, errors) in enumerate(jobs, 1):
        job = sinter.TaskStats("id", "bposd", {"d": 9}, shots=shots, errors=errors, seconds=1)
        total = total + job if total else job
        if warning := forecast.after(job, total, Goal.from_limits(*goal)):
            said[number] = warning
    return said


def test_a_task_of_hours_is_named_early_and_once():
    ((job, warning),) = forecasts((10**7, 1000, None), [(2, 0)] * 100).items()
    assert job == 11  # when even 3 errors so far would leave an hour for 1,000
    assert "from 1 hour to 58 days to finish the task d=9" in warning
    ((job, warning),) = forecasts((10**7, 10**6, None), [(100, 10)] * 100).items()
    assert job == 4
    assert "about 28 hours" in warning


@pytest.mark.parametrize(
    ("goal", "jobs"),
    [
        ((10**7, 1000, 600), [(2, 0)] * 100),
        ((5000, 1000, None), [(2, 0)] * 100),
        ((10**15, 1000, None), [(1000, 1)] * 100),
        ((10**15, None, None), [(10**power, 0) for power in range(3, 15)]),  # skipping gains speed
    ],
)
def test_a_task_that_ends_within_the_hour_is_not(goal, jobs):
    assert not forecasts(goal, jobs)
