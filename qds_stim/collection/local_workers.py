"""Workers on this machine.

They are ours, not sinter's, whose manager cannot stop a task by its time, waits for ever on a dead
worker, and pins every run to the same CPUs.
"""

import contextlib
import math
import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections import Counter
from collections.abc import Iterator
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess

import sinter

from qds_stim.collection.dispatch import STOPPED, Job, run_job
from qds_stim.errors import InputError, WorkerLost
from qds_stim.jit import around_compiling

_NAME = "qds-stim worker"
_UNGUARDED = 86  # the exit status of a worker whose import of the main script called collect
_GUARD = '`if __name__ == "__main__":`'
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_HAS_ALARM = hasattr(signal, "setitimer")
_LONGEST_ALARM = 1e8  # seconds
_starting = threading.Lock()


def allowed_cpus() -> list[int]:
    """The CPUs that this job was given, which on a cluster are fewer than the machine has."""
    if hasattr(os, "sched_getaffinity"):
        return sorted(os.sched_getaffinity(0))
    return list(range(os.cpu_count() or 1))


def exit_if_worker() -> None:
    """A worker imports the main script, and so calls collect again if that has no guard."""
    if multiprocessing.current_process().name == _NAME:
        os._exit(_UNGUARDED)


@contextlib.contextmanager
def _alarm_paused() -> Iterator[None]:
    left, _ = signal.setitimer(signal.ITIMER_REAL, 0)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, left)


@contextlib.contextmanager
def _ended_after(seconds: float) -> Iterator[None]:
    """Has the system end this process, since no handler could run during a library's call."""
    if seconds > _LONGEST_ALARM or not _HAS_ALARM:
        yield
        return
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    with _alarm_paused(), around_compiling(_alarm_paused):
        signal.setitimer(signal.ITIMER_REAL, seconds)
        yield


def _serve(pipe: Connection) -> None:
    """A worker's life. It leaves Ctrl-C to its parent, and ends when that does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    reply: object = None  # the first one says that it is ready
    with contextlib.suppress(EOFError, OSError):
        while True:
            pipe.send(reply)
            job = pipe.recv()
            try:
                reply = run_job(job, _ended_after)
            except InputError as error:
                reply = error
            except MemoryError:
                reply = WorkerLost("A worker ran out of memory: run again with fewer processes.")
            except Exception:
                reply = RuntimeError(f"A worker failed.\n{traceback.format_exc()}")


@contextlib.contextmanager
def _heritage() -> Iterator[None]:
    """For a moment, sets up this process as new workers should inherit it."""
    with _starting, contextlib.ExitStack() as undo:
        for name in set(_THREAD_LIMITS) - set(os.environ):
            os.environ[name] = "1"
            undo.callback(os.environ.pop, name)
        main = vars(sys.modules["__main__"])
        if main.get("__file__") and not os.path.isfile(main["__file__"]):  # a script on stdin
            undo.callback(main.__setitem__, "__file__", main.pop("__file__"))
        if hasattr(signal, "pthread_sigmask"):  # or Ctrl-C would break into a worker's imports
            resource_tracker.ensure_running()  # first, because starting it unblocks the signal
            before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            undo.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield


class LocalWorkers:
    """Spawned processes, one seat each. The system places them on the CPUs of this job."""

    def __init__(self) -> None:
        self._processes: dict[Connection, BaseProcess] = {}
        self._ready: dict[str, Connection] = {}
        self._patience: dict[str, float] = {}  # of the latest job, by seat

    def start(self, count: int) -> None:
        if multiprocessing.current_process().daemon:
            raise InputError(
                "collect cannot start workers from a daemonic process, such as a worker of "
                "multiprocessing.Pool: give all the tasks to one call in the main process."
            )
        context = multiprocessing.get_context("spawn")
        try:
            with _heritage():
                for _ in range(count):
                    ours, theirs = context.Pipe()
                    process = context.Process(target=_serve, args=[theirs], name=_NAME, daemon=True)
                    with theirs:
                        process.start()
                    self._processes[ours] = process
        except OSError as error:
            raise InputError(f"Cannot start {count} worker processes: {error.strerror}.") from error

    def close(self) -> None:
        for process in self._processes.values():
            process.kill()
        for pipe, process in self._processes.items():
            process.join()
            pipe.close()

    def seats(self) -> list[str]:
        return list(self._ready)

    def submit(self, job: Job) -> None:
        self._patience[job.seat] = job.patience
        with contextlib.suppress(OSError):  # wait reports a dead worker
            self._ready[job.seat].send(job)

    def wait(self) -> Iterator[tuple[str, sinter.AnonTaskStats | None]]:
        spoken = wait(list(self._processes), timeout=1)
        for pipe, process in list(self._processes.items()):
            if pipe in spoken:
                seat = str(process.pid)
                try:
                    reply = pipe.recv()
                except (EOFError, OSError):
                    yield seat, self._replace(pipe, seat)
                    continue
                if isinstance(reply, Exception):
                    raise reply
                if seat in self._ready:
                    yield seat, reply
                self._ready[seat] = pipe

    def _replace(self, pipe: Connection, seat: str) -> sinter.AnonTaskStats:
        """Returns the time that a stalled worker spent. Raises if it died of anything else."""
        process, patience = self._processes[pipe], self._patience.get(seat, math.inf)
        process.join(5)
        if patience > _LONGEST_ALARM or not _HAS_ALARM or process.exitcode != -signal.SIGALRM:
            raise _cause_of_death(process, was_ready=seat in self._ready) from None
        del self._processes[pipe], self._ready[seat]
        pipe.close()
        self.start(1)
        return sinter.AnonTaskStats(seconds=patience, custom_counts=Counter({STOPPED: 1}))


def _cause_of_death(process: BaseProcess, *, was_ready: bool) -> Exception:
    if process.exitcode == _UNGUARDED:
        return InputError(
            f"Each worker imports the main script, so it must call collect under {_GUARD}."
        )
    if not was_ready and (process.exitcode or 0) >= 0:
        return WorkerLost(
            "A worker stopped while it imported the main script: put what the script does under "
            f"{_GUARD}."
        )
    return WorkerLost(
        "A worker process died, perhaps for lack of memory: run again to go on from the "
        "statistics saved so far."
    )


@contextlib.contextmanager
def local_workers(count: int) -> Iterator[LocalWorkers]:
    with contextlib.closing(LocalWorkers()) as workers:
        workers.start(count)
        yield workers
