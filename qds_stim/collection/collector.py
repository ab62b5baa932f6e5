"""Sampling tasks into a stats CSV, going on from what it already holds."""

import contextlib
import os
import sys
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import sinter

from qds_stim.collection.cluster_workers import cluster_workers, require_client
from qds_stim.collection.command_log import log_command
from qds_stim.collection.dispatch import STOPPED, Dispatcher, Goal, Workers
from qds_stim.collection.forecast import Forecast
from qds_stim.collection.local_workers import allowed_cpus, exit_if_worker, local_workers
from qds_stim.collection.stats_file import StatsFile, open_stats
from qds_stim.collection.task_facts import record_facts
from qds_stim.collection.tasks import (
    CompleteTask,
    complete_task,
    name_circuits,
    review_kept_shares,
    task_name,
)
from qds_stim.decoders.revisions import review_revisions, revision_for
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


def _choices(tasks: Collection[CompleteTask]) -> Iterator[str]:
    """A sentence for each decoder that stands for auto."""
    chosen = [task for task in tasks if task.is_chosen]
    every = [task.json_metadata for task in chosen]
    for name in dict.fromkeys(task.decoder for task in chosen):
        some = [task.json_metadata for task in chosen if task.decoder == name]
        yield f"auto chose {name} for {name_circuits(some, every)}."


def _postselected_twins(
    tasks: Mapping[str, CompleteTask], totals: Mapping[str, sinter.TaskStats]
) -> str | None:
    """The first release postselected on labels by default, so its counts can pass for ours."""
    others = [stats for key, stats in totals.items() if key not in tasks and stats.discards]
    for task in tasks.values():
        if task.note and task.postselection_mask is None:
            metadata = task.json_metadata
            if isinstance(metadata, dict):
                metadata = {key: value for key, value in metadata.items() if key != "postselect"}
            if any(stats.json_metadata == metadata for stats in others):
                return (
                    f"The statistics also hold {task_name(task.decoder, metadata)} with its labels "
                    "postselected, which can make a rate far too low: those counts have discards, "
                    "and are kept apart from the new ones."
                )
    return None


def _left_out(stopped: Sequence[sinter.TaskStats]) -> str:
    count, first = sum(stats.custom_counts[STOPPED] for stats in stopped), stopped[0]
    others = f" and {len(stopped) - 1} more" * (len(stopped) > 1)
    return (
        f"The time limit stopped {first.decoder} in mid-shot {count} time{'s' * (count > 1)}, in "
        f"{task_name(first.decoder, first.json_metadata)}{others}: those shots are not counted, "
        "and slow shots fail more often than others."
    )


def python_call(function: str, **arguments: object) -> str:
    """Stands for a command in the log, as a comment."""
    script = os.path.basename(getattr(sys.modules["__main__"], "__file__", None) or "a session")
    listed = ", ".join(f"{name}={value!r}" for name, value in arguments.items())
    return f"# qds_stim.{function}({listed}), called from {script}"


class Sampling(contextlib.ExitStack):
    """A stats file and the workers that add to it, for the length of a `with` block.

    The workers start when there is first something to do, and serve every later `run`.
    """

    _file: StatsFile
    _dispatcher: Dispatcher

    def __init__(self, progress: Progress, processes: int | None, client: "Client | None") -> None:
        super().__init__()
        exit_if_worker()
        count = len(allowed_cpus()) if processes is None else processes
        self._processes = require_int("processes", count, 1, 4096)
        if client is not None:
            require_client(client)
        self._progress, self._client = progress, client
        self._workers: Workers | None = None

    @property
    def totals(self) -> Mapping[str, sinter.TaskStats]:
        """By strong id, earlier runs included."""
        return self._file.totals

    @property
    def seats(self) -> int:
        """How many jobs can run at once."""
        if self._client is None:
            return self._processes
        return max(1, len(self._started().seats()))

    def open(
        self,
        tasks: Mapping[str, CompleteTask],
        stats_path: StrPath,
        goal: Goal,
        command: str,
        *,
        skip_shots: bool = True,
    ) -> None:
        """Checks the tasks that are short of the goal. A refused run leaves no new file behind."""
        opening = open_stats(stats_path, self._progress.say)
        file = self.enter_context(opening) if os.path.exists(stats_path) else None
        self._review(tasks, file.totals if file else {}, goal)
        self._file = file or self.enter_context(opening)
        record_facts(stats_path, tasks.values())
        log_command(stats_path, command)
        sources = {
            key: (SkippingSampler(task.sinter_decoder(), skip=skip_shots), task)
            for key, task in tasks.items()
        }
        stalling = {
            key
            for key, task in tasks.items()
            if task.sinter_decoder().record.stalls_on(task.detector_error_model)
        }
        self._dispatcher = Dispatcher(sources, self.totals, stalling)

    def _review(
        self, tasks: Mapping[str, CompleteTask], totals: Mapping[str, sinter.TaskStats], goal: Goal
    ) -> None:
        todo = {key: task for key, task in tasks.items() if not goal.less(totals.get(key)).is_met}
        for number, task in enumerate(todo.values(), 1):
            self._progress.update(f"Checking the decoder of task {number} of {len(todo)}")
            task.require_suitable()
        for note in dict.fromkeys(task.note for task in tasks.values() if task.note):
            self._progress.warn(note)
        if quiet := [task for task in todo.values() if not task.detector_error_model.num_errors]:
            every = [task.json_metadata for task in tasks.values()]
            which = name_circuits([task.json_metadata for task in quiet], every)
            self._progress.warn(f"There is no noise in {which}, so no shot can fail.")
        current = {
            key: revision_for(task.sinter_decoder().record, task.detector_error_model)
            for key, task in tasks.items()
            if key in totals
        }
        review_revisions(totals.values(), current)
        doubtful = [
            task
            for key, task in tasks.items()
            if key in todo or totals[key].shots == totals[key].discards
        ]
        if warning := review_kept_shares(doubtful, totals, goal.shots):
            self._progress.warn(warning)

    def _started(self) -> Workers:
        if self._workers is None:
            if self._client is None:
                self._workers = self.enter_context(local_workers(self._processes))
            else:
                place = cluster_workers(self._client, self._progress.warn)
                self._workers = self.enter_context(place)
        return self._workers

    def run(
        self, goals: Mapping[str, Goal], is_over: Callable[[], bool] = bool
    ) -> Iterator[sinter.TaskStats]:
        """Samples until each task has met its goal. Yields each job's counts, once added."""
        if any(not goal.less(self.totals.get(key)).is_met for key, goal in goals.items()):
            for stats in self._dispatcher.run(self._started(), goals, is_over):
                self._file.append(stats)
                yield stats


def collect(
    tasks: Iterable[sinter.Task],
    stats_path: StrPath,
    *,
    max_shots: int | float,
    max_errors: int | float | None = None,
    max_seconds: float | None = None,
    postselect: bool | None = None,
    min_odds: float | None = None,
    skip_shots: bool = True,
    processes: int | None = None,
    client: "Client | None" = None,
    print_progress: bool = False,
    command: str | None = None,
) -> list[sinter.TaskStats]:
    """Samples each task until it has max_shots, max_errors or max_seconds in the stats file.

    Workers are spawned, so a script must call this under `if __name__ == "__main__":`.

    Args:
        tasks: Each with a circuit and the name of a decoder. The name `auto` stands for the most
            accurate one that is fast enough, whose own name is then stored.
        stats_path: A sinter CSV, made if missing. Rows are only ever added to it.
        max_shots: For each task, discarded shots included. At most 1e18.
        max_errors: For each task.
        max_seconds: For each task, the time spent sampling, summed over workers and earlier runs.
        postselect: Whether to discard the shots that fire a detector with a non-zero 4th
            coordinate, such as the check of a cat. By default they are discarded, unless those
            coordinates look like labels, such as colours.
        min_odds: Discards a shot whose best answer is not this many times as likely as the next.
            It joins each task's metadata, where a task can also have its own.
        skip_shots: Whether to count, without simulating them, the shots with so few faults that
            their outcome is known. The counts have the same distribution either way.
        processes: Local workers. By default, one for each CPU that this job may use.
        client: A Dask client to sample on, instead of local workers.
        print_progress: Whether to report on stderr.
        command: The command that repeats this run. It is logged with the versions of the libraries
            beside the stats file, in STATS.commands.txt. By default the log has this call's limits.

    Returns:
        The totals of each distinct task, in order, earlier runs included.

    Raises:
        InputError: If a limit is out of range, a decoder does not suit its circuit, or the stats
            file is damaged or cannot be written.
        RuntimeError: If a worker or the scheduler is lost. Call again to go on.

    >>> import stim, tempfile
    >>> coin = stim.Circuit("X_ERROR(0.1) 0\\nM 0\\nOBSERVABLE_INCLUDE(0) rec[-1]")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     task = sinter.Task(circuit=coin, decoder="vacuous")
    ...     (stats,) = collect([task], f"{folder}/stats.csv", max_shots=1000, processes=1)
    >>> stats.shots, 40 < stats.errors < 160
    (1000, True)
    """
    goal = Goal.from_limits(max_shots, max_errors, max_seconds)
    require_type("tasks", tasks, Iterable)
    if command is None:
        limits = {"max_shots": max_shots, "max_errors": max_errors, "max_seconds": max_seconds}
        command = python_call("collect", **limits, postselect=postselect, min_odds=min_odds)
    require_type("command", command, str)
    progress = Progress("Preparing the tasks", enabled=print_progress)
    with progress, Sampling(progress, processes, client) as sampling:
        by_id: dict[str, CompleteTask] = {}
        for given in tasks:
            progress.update(f"Modelling task {len(by_id) + 1}")
            task = complete_task(given, postselect, min_odds)
            by_id[task.strong_id()] = task
        for sentence in _choices(by_id.values()):
            progress.warn(sentence)
        sampling.open(by_id, stats_path, goal, command, skip_shots=skip_shots)
        totals = sampling.totals
        if warning := _postselected_twins(by_id, totals):
            progress.warn(warning)
        forecasts: dict[str, Forecast] = defaultdict(Forecast)
        progress.update("Starting the workers and building their decoders")
        for job in sampling.run(dict.fromkeys(by_id, goal)):
            if warning := forecasts[job.strong_id].after(job, totals[job.strong_id], goal):
                progress.warn(warning)
            progress.update(_status(by_id, totals, goal))
        if stopped := [totals[key] for key in by_id if totals[key].custom_counts[STOPPED]]:
            progress.warn(_left_out(stopped))
        if by_id:
            progress.say(_status(by_id, totals, goal))
        return [totals[key] for key in by_id]
