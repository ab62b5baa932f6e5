"""Cutting tasks into jobs, and sharing those among workers until each task has met its goal.

A job is about a second of sampling one task, on a local or a Dask worker. Only the main process
adds up statistics, once for each job that returns, so a dead worker neither loses a written shot
nor doubles one. Every job is waited for, even once its task is done: jobs that meet errors return
sooner, and dropping the others would bias the rate. The one exception is a job that is stuck in a
shot when its task's time is up. A local worker is then killed, and the user is told.
"""

import contextlib
import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol, TypeAlias

import sinter

from qds_stim.errors import InputError, require_int, require_number

STOPPED = "stopped_jobs"  # the custom count of those that were still in a shot at the time limit
_MOST = 10**18
_GRACE_SECONDS = 2  # past its quota, for a job to finish the shot that it has begun
_JOB_SECONDS = 0.7  # after this a job takes no new batch
_STALE_SECONDS = 20
_LEAST_SECONDS = 0.02  # of a quota; also covers the rounding of seconds in the stats file

Stats: TypeAlias = sinter.TaskStats | sinter.AnonTaskStats


def _count(name: str, value: object) -> int:
    if isinstance(value, float) and value.is_integer():  # as in 1e15
        value = int(value)
    return require_int(name, value, 1, _MOST)


@dataclass(frozen=True)
class Goal:
    """Sampling stops at this many shots, errors or seconds, whichever comes first."""

    shots: int
    errors: int
    seconds: float

    @classmethod
    def from_limits(cls, max_shots: object, max_errors: object, max_seconds: object) -> "Goal":
        """A user's limits, of which the last two may be None."""
        shots = _count("max_shots", max_shots)
        errors = shots if max_errors is None else _count("max_errors", max_errors)
        if max_seconds is None:
            return cls(shots, errors, _MOST)
        seconds = require_number("max_seconds", max_seconds, 0, float("inf"))
        if not seconds or isinstance(max_seconds, bool):
            raise InputError(f"max_seconds must be a number above 0, not {max_seconds!r}.")
        return cls(shots, errors, min(seconds, _MOST))

    @property
    def is_met(self) -> bool:
        return min(self.shots, self.errors, self.seconds) <= 0

    def less(self, spent: "Stats | Goal | None") -> "Goal":
        """What is still wanted after that."""
        if spent is None:
            return self
        return Goal(
            self.shots - spent.shots, self.errors - spent.errors, self.seconds - spent.seconds
        )

    def share_done(self, spent: Stats | None) -> float:
        """From 0 to 1, by the limit that is nearest."""
        if spent is None:
            return 0
        shares = spent.shots / self.shots, spent.errors / self.errors, spent.seconds / self.seconds
        return min(1, max(shares))


@dataclass(frozen=True)
class Job:
    """What a worker is asked to do.

    Attributes:
        seat: Names the run and the worker's thread. A seat keeps its compiled sampler.
        strong_id: The task.
        quota: The job stops on meeting this, and never takes more shots.
        source: What to compile. It is large, so it is left out if the seat should have it.
        can_stall: Whether one shot can take seconds, in a call that cannot be interrupted.
    """

    seat: str
    strong_id: str
    quota: Goal
    source: tuple[sinter.Sampler, sinter.Task] | None
    can_stall: bool = False

    @property
    def patience(self) -> float:
        """The seconds of sampling after which a worker that can be killed should be."""
        return self.quota.seconds + _GRACE_SECONDS if self.can_stall else math.inf


@dataclass
class _SeatedSampler:
    strong_id: str
    sampler: sinter.CompiledSampler
    shots_a_second: float = 1000
    last_used: float = field(default_factory=time.monotonic)


_kept: dict[str, _SeatedSampler] = {}  # by seat, and taken out while in use
_lock = threading.Lock()


def _take_sampler(job: Job) -> _SeatedSampler | None:
    with _lock:
        if job.seat in _kept and _kept[job.seat].strong_id == job.strong_id:
            return _kept.pop(job.seat)
        stale = time.monotonic() - _STALE_SECONDS  # left on a Dask worker by earlier runs
        for seat in [s for s, kept in _kept.items() if s == job.seat or kept.last_used < stale]:
            del _kept[seat]
    if job.source is None:
        return None
    sampler, task = job.source
    return _SeatedSampler(job.strong_id, sampler.compiled_sampler_for_task(task))


def run_job(
    job: Job, timed: Callable[[float], contextlib.AbstractContextManager] = contextlib.nullcontext
) -> sinter.AnonTaskStats | None:
    """Returns None if the job came without a source, and this process turns out to need one.

    timed is given the job's patience, and wraps the sampling but not the building of the decoder.
    """
    if (kept := _take_sampler(job)) is None:
        return None
    done, end = sinter.AnonTaskStats(), time.monotonic() + _JOB_SECONDS
    with timed(job.patience):
        while not (left := job.quota.less(done)).is_met:
            # The sampler itself keeps a batch short, and to a few errors or a small part of them.
            seconds = left.seconds
            if job.can_stall:  # then batches shrink near the limit, where a kill would lose one
                seconds = min(seconds, max(_JOB_SECONDS, seconds / 8))
            new = kept.sampler.sample(min(left.shots, math.ceil(seconds * kept.shots_a_second)))
            kept.shots_a_second = max(1, new.shots) / max(new.seconds, 1e-6)
            done += new
            if done.shots and time.monotonic() > end:
                break
    kept.last_used = time.monotonic()
    with _lock:
        _kept[job.seat] = kept
    return done


class Workers(Protocol):
    """Somewhere to run jobs. A seat is a worker's thread, which runs one job at a time."""

    def seats(self) -> Sequence[str]:
        """The seats that are there now, busy or not."""

    def submit(self, job: Job) -> None:
        """Starts `run_job` on the job's seat."""

    def wait(self) -> Iterator[tuple[str, sinter.AnonTaskStats | None]]:
        """Waits for a short while at most, and yields the seat and result of each finished job.

        The result is None if the job was lost, or could not run without its source.
        """


class Dispatcher:
    """A seat stays with its task, because a sampler gains speed the longer it is kept. When that
    is done, the seat goes to the earliest of the tasks that have the fewest seats.

    Args:
        sources: The sampler and the task, by strong id.
        totals: The statistics so far, which the caller keeps up to date.
        stalling: The strong ids of the tasks whose decoders can stall on a shot.
    """

    def __init__(
        self,
        sources: Mapping[str, tuple[sinter.Sampler, sinter.Task]],
        totals: Mapping[str, sinter.TaskStats],
        stalling: Container[str] = (),
    ) -> None:
        self._sources, self._totals, self._stalling = sources, totals, stalling
        self._running: dict[str, Job] = {}
        self._compiled: dict[str, str] = {}  # the task that each seat has a sampler for

    def run(
        self, workers: Workers, goals: Mapping[str, Goal], is_over: Callable[[], bool] = bool
    ) -> Iterator[sinter.TaskStats]:
        """Yields new statistics, which the caller adds to the totals before asking for more.

        goals are by strong id. No job starts once is_over says so, which by default it never does.
        """
        while (left := {} if is_over() else self._left(goals)) or self._running:
            for job in self._new_jobs(left, workers.seats()):
                self._running[job.seat] = job
                workers.submit(job)
            for seat, result in workers.wait():
                key = self._running.pop(seat).strong_id
                if result is None:
                    self._compiled.pop(seat, None)
                    continue
                self._compiled[seat], task = key, self._sources[key][1]
                yield sinter.TaskStats(
                    strong_id=key,
                    decoder=task.decoder,
                    json_metadata=task.json_metadata,
                    shots=int(result.shots),
                    errors=int(result.errors),
                    discards=int(result.discards),
                    seconds=float(result.seconds),
                    custom_counts=result.custom_counts,
                )

    def _left(self, goals: Mapping[str, Goal]) -> dict[str, Goal]:
        left = {key: goal.less(self._totals.get(key)) for key, goal in goals.items()}
        return {key: goal for key, goal in left.items() if not goal.is_met}

    def _new_jobs(self, left: Mapping[str, Goal], seats: Sequence[str]) -> list[Job]:
        # Any seat may look for one error, so that a large cluster can share the last few.
        free = {key: replace(g, errors=max(g.errors, len(seats))) for key, g in left.items()}
        crews = Counter(job.strong_id for job in self._running.values())
        for job in self._running.values():
            if job.strong_id in free:
                free[job.strong_id] = free[job.strong_id].less(job.quota)
        free = {key: goal for key, goal in free.items() if not goal.is_met}
        idle = [seat for seat in seats if seat not in self._running] if free else []
        chosen = {seat: key for seat in idle if (key := self._compiled.get(seat, "")) in free}
        crews.update(chosen.values())
        for seat in idle:
            if seat not in chosen:
                chosen[seat] = min(free, key=crews.__getitem__)
                crews[chosen[seat]] += 1
        jobs = []
        for seat, key in chosen.items():
            if not free[key].is_met:
                quota = Goal(
                    min(free[key].shots, -(-left[key].shots // crews[key])),
                    min(free[key].errors, max(1, left[key].errors // crews[key])),
                    min(free[key].seconds, left[key].seconds / crews[key]) + _LEAST_SECONDS,
                )
                free[key] = free[key].less(quota)
                source = None if self._compiled.get(seat) == key else self._sources[key]
                jobs.append(Job(seat, key, quota, source, key in self._stalling))
        return jobs
