"""Sampling tasks into a stats CSV, going on from what it already holds."""

import contextlib
import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import sinter

from qds_stim.collection.cluster_workers import cluster_workers, require_client
from qds_stim.collection.dispatch import Dispatcher, Goal
from qds_stim.collection.local_workers import allowed_cpus, exit_if_worker, local_workers
from qds_stim.collection.stats_file import open_stats
from qds_stim.collection.task_facts import record_facts
from qds_stim.collection.tasks import CompleteTask, complete_task, review_kept_shares
from qds_stim.decoders.registry import find_decoder
from qds_stim.errors import require_int, require_type
from qds_stim.faults.sampler import SkippingSampler
from qds_stim.files import StrPath
from qds_stim.progress import Progress

if TYPE_CHECKING:
    from distributed import Client


def _status(keys: Iterable[str], totals: Mapping[str, sinter.TaskStats], goal: Goal) -> str:
    stats = [totals.get(key) for key in keys]
    done = sum(goal.less(s).is_met for s in stats)
    share = sum(map(goal.share_done, stats)) / len(stats)
    shots = sum(s.shots for s in stats if s)
    count = f"{shots:,}" if shots < 10**12 else f"{shots:.2e}"
    return f"{share:4.0%}  {done} of {len(stats)} tasks done, {count} shots"


def _unfinished(
    tasks: Mapping[str, CompleteTask],
    totals: Mapping[str, sinter.TaskStats],
    goal: Goal,
    progress: Progress,
) -> dict[str, CompleteTask]:
    """The tasks that need more shots, each checked."""
    todo = {key: task for key, task in tasks.items() if not goal.less(totals.get(key)).is_met}
    for number, task in enumerate(todo.values(), 1):
        progress.update(f"Checking the decoder of task {number} of {len(todo)}")
        task.require_suitable()
    doubtful = [t for k, t in tasks.items() if k in todo or totals[k].shots == totals[k].discards]
    if warning := review_kept_shares(doubtful, totals, goal.shots):
        progress.warn(warning)
    return todo


def collect(
    tasks: Iterable[sinter.Task],
    stats_path: StrPath,
    *,
    max_shots: int | float,
    max_errors: int | float | None = None,
    max_seconds: float | None = None,
    postselect: bool = True,
    skip_shots: bool = True,
    processes: int | None = None,
    client: "Client | None" = None,
    print_progress: bool = False,
) -> list[sinter.TaskStats]:
    """Samples each task until it has max_shots, max_errors or max_seconds in the stats file.

    Workers are spawned, so a script must call this under `if __name__ == "__main__":`.

    Args:
        tasks: Each with a circuit and the name of a decoder.
        stats_path: A sinter CSV, made if missing. Rows are only ever added to it.
        max_shots: For each task, discarded shots included. At most 1e18.
        max_errors: For each task.
        max_seconds: For each task, the time spent sampling, summed over workers and earlier runs.
        postselect: Whether to discard the shots in which the check of a cat fires.
        skip_shots: Whether to count, without simulating them, the shots with so few faults that
            their outcome is known. The counts have the same distribution either way.
        processes: Local workers. By default, one for each CPU that this job may use.
        client: A Dask client to sample on, instead of local workers.
        print_progress: Whether to report on stderr.

    Returns:
        The totals of each distinct task, in order, earlier runs included.
    """
    exit_if_worker()
    goal = Goal.from_limits(max_shots, max_errors, max_seconds)
    count = len(allowed_cpus()) if processes is None else processes
    require_int("processes", count, 1, 4096)
    require_type("tasks", tasks, Iterable)
    if client is not None:
        require_client(client)
    with Progress(enabled=print_progress) as progress, contextlib.ExitStack() as stack:
        by_id: dict[str, CompleteTask] = {}
        for given in tasks:
            progress.update(f"Modelling task {len(by_id) + 1}")
            task = complete_task(given, postselect)
            by_id[task.strong_id()] = task
        # A refused run leaves no new file behind.
        opening = open_stats(stats_path, progress.say)
        file = stack.enter_context(opening) if os.path.exists(stats_path) else None
        todo = _unfinished(by_id, file.totals if file else {}, goal, progress)
        file = file or stack.enter_context(opening)
        record_facts(stats_path, by_id.values())
        if todo:
            sources = {}
            for key, task in todo.items():
                decoder = find_decoder(task.decoder, postselect=postselect)
                sources[key] = (SkippingSampler(decoder, skip=skip_shots), task)
            place = cluster_workers(client, progress.warn) if client else local_workers(count)
            with place as workers:
                for stats in Dispatcher(sources, file.totals, goal).run(workers):
                    file.append(stats)
                    progress.update(_status(by_id, file.totals, goal))
        if by_id:
            progress.say(_status(by_id, file.totals, goal))
        return [file.totals[key] for key in by_id]
