import asyncio
import contextlib
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
import sinter
import stim
from oracles import REFERENCE, reference_circuit

import qds_stim as qds
import qds_stim.progress
from qds_stim.collection.dispatch import STOPPED, Dispatcher, Goal
from qds_stim.collection.local_workers import allowed_cpus, local_workers
from qds_stim.collection.stats_file import read_stats
from qds_stim.errors import WorkerLost

FLAGS = "--code steane --sm bch:3 --p_data 0.01 --p_meas 0.02"
ENDLESS = f"--max_shots {10**18} --max_errors {10**18}"
# One flip fires the detector 26% of the time, and is then the second at odds of only 9 to 4.
TWO_COINS = (
    "X_ERROR(0.1) 0\nX_ERROR(0.2) 1\nM 0 1\nDETECTOR rec[-1] rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]"
)
RATE = REFERENCE[0][5]


def total(path="stats.csv"):
    """As sinter itself reads the file."""
    (stats,) = sinter.read_stats_from_csv_files(path)
    return stats


@contextlib.contextmanager
def running(flags):
    command = [sys.executable, "-m", "qds_stim", "collect", *FLAGS.split(), *flags.split()]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def has_shots():
    return Path("stats.csv").exists() and bool(read_stats("stats.csv"))


def workers_of(process):
    return [
        c for c in psutil.Process(process.pid).children() if "spawn_main" in " ".join(c.cmdline())
    ]


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_sinter_and_collect_continue_each_other(cli, inline_workers):
    """With checks to postselect on and without, and with a decoder of ours and one of sinter's."""
    circuits = "--code surface:3 --experiment memory --noise circuit --p 0.01 --extraction cat bare"
    decoders = "--decoders qds-two-step pymatching --processes 1"
    paths = cli(f"generate {circuits} --out_dir c").split()
    flags = f"{decoders} --metadata_func auto --max_shots 2000 --save_resume_filepath stats.csv"
    flags += " --custom_decoders_module_function qds_stim:sinter_decoders"
    flags += " --postselect_detectors_with_non_zero_4th_coord"
    program = Path(sys.executable).with_name("sinter")
    subprocess.run([program, "collect", "--circuits", *paths, *flags.split()], check=True)
    theirs = {stats.strong_id: stats for stats in read_stats("stats.csv")}

    command = f"collect {circuits} {decoders} --max_shots 2e4 --max_errors 20000"
    table = cli(command)
    both = sinter.read_stats_from_csv_files("stats.csv")
    assert {stats.strong_id for stats in both} == set(theirs)
    assert [stats.shots for stats in both] == [20_000] * 4
    for stats in both:
        first = theirs[stats.strong_id]
        assert stats.errors / 10 == pytest.approx(first.errors, abs=5 * (stats.errors / 10) ** 0.5)
        assert stats.discards / 10 == pytest.approx(first.discards, rel=0.2)
        assert (stats.discards > 0) == (stats.json_metadata["extraction"] == "cat")
        assert f"{(20_000 - stats.discards) / 20_000:.2%}" in table
        assert f"{stats.errors / (20_000 - stats.discards):.2e}" in table
    assert Path("stats.commands.txt").read_text().endswith(f"\nqds-stim {command}\n")
    assert Path("plot.png").read_bytes().startswith(b"\x89PNG")

    cli(f"{command} --no_postselect")
    new = read_stats("stats.csv")[4:]
    assert [(stats.discards, stats.json_metadata["postselect"]) for stats in new] == [(0, 0)] * 2


@pytest.mark.parametrize("place", ["local", "dask"])
def test_shots_are_skipped_unless_that_is_turned_off(cli, place):
    """Two flips of three defeat a repetition code, and no machine simulates 1e15 shots."""
    Path("three.stim").write_text(
        "X_ERROR(1e-6) 0 1 2\nM 0 1 2\nDETECTOR rec[-1] rec[-2]\nDETECTOR rec[-2] rec[-3]\n"
        "OBSERVABLE_INCLUDE(0) rec[-1]"
    )
    flags = "collect --circuits three.stim --decoders pymatching --max_shots 1e15 --max_errors 1e9"
    with contextlib.ExitStack() as stack:
        if place == "dask":
            cluster = stack.enter_context(dask_cluster(n_workers=1, processes=False))
            flags += f" --scheduler {cluster.scheduler_address}"
        else:
            flags += " --processes 1"
        cli(f"{flags} --no_skip_shots --max_seconds 0.1")
        assert total().seconds >= 0.1
        assert total().shots < 1e10
        cli(flags)
    assert total().shots == 10**15
    assert total().errors == pytest.approx(3000, rel=0.1)


def test_progress_in_a_log_is_whole_lines_and_can_be_turned_off(capsys, monkeypatch):
    now = [0]
    monkeypatch.setattr(qds_stim.progress, "time", SimpleNamespace(monotonic=lambda: now[0]))
    for enabled in (True, False):
        with qds_stim.progress.Progress(enabled=enabled) as progress:
            for second in range(7):
                progress.update(f"at {second}")
                now[0] += 1
            progress.say("at 6")
            progress.warn("a warning")
    assert capsys.readouterr().err == "at 1\nat 6\na warning\na warning\n"


def test_ctrl_c_while_the_workers_start(cli):
    with running(f"{ENDLESS} --processes 1") as process:
        wait_until(lambda: workers_of(process))
        workers = workers_of(process)
        os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate(timeout=120)[1]
        wait_until(lambda: all(map(is_gone, workers)))
    assert (process.returncode, errors.splitlines()[-1]) == (130, "Interrupted.")
    assert "Traceback" not in errors


@pytest.mark.parametrize("how", ["ctrl-c", "kill", "kill a worker"])
def test_a_stopped_run_goes_on(cli, how, inline_workers):
    count = 2 if how == "kill a worker" else 1
    with running(f"{ENDLESS} --processes {count}") as process:
        wait_until(has_shots)
        workers = workers_of(process)
        if hasattr(os, "sched_getaffinity"):  # so that two runs do not crowd onto the same CPUs
            assert [set(w.cpu_affinity()) for w in workers] == [os.sched_getaffinity(0)] * count
        if how == "ctrl-c":
            os.killpg(process.pid, signal.SIGINT)
        else:
            (process if how == "kill" else workers[0]).kill()
        errors = process.communicate(timeout=120)[1]
        wait_until(lambda: all(map(is_gone, workers)))
    assert process.returncode == {"ctrl-c": 130, "kill": -9, "kill a worker": 1}[how]
    assert "Traceback" not in errors
    before, shots = Path("stats.csv").read_text(), total().shots + 5000
    with open("stats.csv", "a") as file:
        file.write(before.splitlines()[-1][:130])
    cli(f"collect {FLAGS} --max_shots {shots} --max_errors {shots} --processes 1")
    assert Path("stats.csv").read_text().startswith(before)
    assert total().shots == shots


def test_two_runs_share_a_folder(cli):
    flags = "--max_shots 2000000 --max_errors 2000000 --processes 1"
    with running(flags) as first, running(flags) as second:
        assert (first.wait(120), second.wait(120)) == (0, 0)
    assert total().shots == 2_000_000


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU sets")
def test_workers_number_the_jobs_cpus():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(allowed)})
    try:
        assert allowed_cpus() == [max(allowed)]
    finally:
        os.sched_setaffinity(0, allowed)


def coin(p):
    circuit = stim.Circuit(f"X_ERROR({p}) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    return sinter.Task(circuit=circuit, decoder="vacuous")


def test_runs_in_two_threads_keep_to_their_own_workers_and_limits(tmp_path):
    def run(name, tasks, **limits):
        return qds.collect(tasks, tmp_path / name, max_shots=1e18, processes=1, **limits)

    rare, never = coin(1e-12), coin(0)
    with ThreadPoolExecutor() as pool:
        short = pool.submit(run, "a.csv", [rare, never], max_errors=1000)
        long = pool.submit(run, "b.csv", [coin(0.25)], max_seconds=1, skip_shots=False)
        (few, none), (timed,) = short.result(), long.result()
    assert 1000 <= few.errors < 1300
    assert few.errors / few.shots == pytest.approx(1e-12, rel=0.2, abs=0)
    assert (none.shots, none.errors) == (10**18, 0)
    assert timed.seconds >= 1
    assert timed.errors / timed.shots == pytest.approx(0.25, rel=0.05)
    assert run("b.csv", [coin(0.25)], max_seconds=0.9)[0].shots == timed.shots
    assert not multiprocessing.active_children()


class Stalling(sinter.Sampler, sinter.CompiledSampler):
    """It takes one shot in no time, or never finishes it."""

    def __init__(self, seconds):
        self.seconds = seconds

    def compiled_sampler_for_task(self, task):
        return self

    def sample(self, suggested_shots):
        time.sleep(self.seconds)
        return sinter.AnonTaskStats(shots=1)


def test_a_worker_that_is_stuck_in_a_shot_is_replaced_at_the_time_limit(monkeypatch):
    monkeypatch.setattr("qds_stim.collection.dispatch._GRACE_SECONDS", 0.1)
    monkeypatch.syspath_prepend(Path(__file__).parent)
    sources, totals = {"stuck": (Stalling(1000), coin(0)), "next": (Stalling(0), coin(0))}, {}
    goals = dict.fromkeys(sources, Goal.from_limits(3, None, 0.1))
    with local_workers(1) as workers:
        for stats in Dispatcher(sources, totals, {"stuck"}).run(workers, goals):
            totals[stats.strong_id] = stats
    stuck = totals["stuck"]
    assert (stuck.shots, stuck.custom_counts, totals["next"].shots) == (0, {STOPPED: 1}, 3)
    assert not multiprocessing.active_children()


def test_a_script_with_no_main_guard_is_told_so(tmp_path):
    task = "sinter.Task(circuit=stim.Circuit(), decoder='vacuous')"
    call = f"qds_stim.collect([{task}], 's.csv', max_shots=9, processes=1)"
    (tmp_path / "script.py").write_text(f"import qds_stim, sinter, stim\n{call}\n")
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=120
    )
    assert done.stderr.count("Traceback") == 1
    assert 'if __name__ == "__main__":' in done.stderr.splitlines()[-1]


def dask_cluster(**options):
    from distributed import LocalCluster

    return LocalCluster(
        host="127.0.0.1", dashboard_address="127.0.0.1:0", protocol="tcp", **options
    )


def test_dask_survives_a_killed_worker_and_reports_a_lost_scheduler(cli):
    from distributed import Client

    with dask_cluster(n_workers=1, threads_per_worker=1) as cluster:
        with Client(cluster.scheduler_address) as client:
            worker = next(iter(client.run(os.getpid).values()))
        with running(f"{ENDLESS} --scheduler {cluster.scheduler_address}") as process:
            wait_until(has_shots)
            os.kill(worker, signal.SIGKILL)
            time.sleep(0.5)
            before = read_stats("stats.csv")[0].shots
            wait_until(lambda: read_stats("stats.csv")[0].shots > before)
            cluster.close()
            errors = process.communicate(timeout=120)[1]
    assert process.returncode == 1
    assert "scheduler was lost" in errors.splitlines()[-1]
    assert "Traceback" not in errors
    assert total().errors / total().shots == pytest.approx(RATE, rel=0.05)


def test_dask_meets_the_limits_and_checks_its_workers(tmp_path, monkeypatch):
    from distributed import Client

    def run(task, **limits):
        return qds.collect([task], tmp_path / "stats.csv", client=client, **limits)[0]

    options = {"n_workers": 2, "threads_per_worker": 2, "processes": False}
    with dask_cluster(**options) as cluster, Client(cluster) as client:
        task = sinter.Task(circuit=reference_circuit(REFERENCE[0]), decoder="qds-two-step-discard")
        stats = run(task, max_shots=10**12, max_errors=500)
        assert 500 <= stats.errors < 800
        assert 0.1 < stats.discards / stats.shots < 0.15
        doubtful = sinter.Task(circuit=stim.Circuit(TWO_COINS), decoder="qds-beam")
        stats = run(doubtful, max_shots=10**5, min_odds=5)
        assert stats.discards / stats.shots == pytest.approx(0.26, rel=0.05)
        assert run(coin(1e-12), max_shots=10**15 + 1).shots == 10**15 + 1

        for answer in ["another digest", ModuleNotFoundError("No module named 'qds_stim'")]:
            monkeypatch.setattr(client, "run", lambda _, workers, a=answer, **__: {workers[0]: a})
            with pytest.raises(qds.InputError, match=r"Dask worker at tcp://.* version of qds_"):
                run(coin(0.1), max_shots=10)
        monkeypatch.setattr(client, "run_on_scheduler", lambda _: "another digest")
        with pytest.raises(qds.InputError, match="scheduler has another version"):
            run(coin(0.1), max_shots=10)
    with pytest.raises(qds.InputError, match="Client that is open"):
        run(coin(0.1), max_shots=10)


def test_a_scheduler_that_falls_silent_is_lost(tmp_path):
    import dask
    from distributed import Client

    with dask_cluster(n_workers=0, processes=False) as cluster, Client(cluster) as client:
        cluster.scheduler.handlers["ncores"] = lambda **_: asyncio.sleep(1, {})
        with (
            dask.config.set({"distributed.comm.timeouts.tcp": "100ms"}),
            pytest.raises(WorkerLost, match="scheduler was lost"),
        ):
            qds.collect([coin(0.1)], tmp_path / "stats.csv", max_shots=10, client=client)
