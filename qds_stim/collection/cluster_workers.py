"""Workers on a Dask cluster. A lost job counts for nothing, and its shots are drawn afresh."""

import contextlib
import functools
import hashlib
import importlib.resources
import logging
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from importlib.resources.abc import Traversable
from typing import TYPE_CHECKING

import sinter

from qds_stim.collection.dispatch import Job, run_job
from qds_stim.errors import InputError, WorkerLost

if TYPE_CHECKING:
    from distributed import Client, Future

_RESUME = "run again to go on from the statistics saved so far."
_MOST_LOSSES = 3  # of one task's jobs in a row, as in Dask's own allowed-failures
_KILLER = f"One task killed several Dask workers, perhaps for lack of memory: {_RESUME}"


@contextlib.contextmanager
def connect(address: str) -> Iterator["Client"]:
    """A client for the command line, which reports Dask's failures in its own words."""
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("--scheduler needs the dask extra: pip install distributed.") from error
    with contextlib.ExitStack() as stack:
        stack.callback(logging.disable, logging.NOTSET)
        logging.disable(logging.ERROR)
        try:
            client = Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"No Dask scheduler answers at {address}.") from error
        try:
            yield client
        finally:
            with contextlib.suppress(OSError):
                client.close(timeout=2)


def _sources(folder: Traversable) -> Iterator[str]:
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.is_dir():
            yield from _sources(entry)
        elif entry.name.endswith(".py"):
            yield entry.read_text(encoding="utf-8")


@functools.cache
def source_digest() -> str:
    """Tells versions of this package apart, also those between two releases."""
    text = "".join(_sources(importlib.resources.files("qds_stim")))
    return hashlib.sha256(text.encode()).hexdigest()


def _require_same_package(where: str, answer: object) -> None:
    if answer != source_digest():
        cause = "has another version of qds_stim"
        if isinstance(answer, Exception):
            cause = f"cannot load this version of qds_stim ({answer})"
        raise InputError(
            f"The Dask {where} {cause}: install the same one on the scheduler and every worker."
        )


class ClusterWorkers:
    """A seat for each thread of each worker. Workers may come and go."""

    def __init__(self, client: "Client", say: Callable[[str], None]) -> None:
        from dask import config, utils

        # A scheduler that is silent for this long counts as lost, even if its connection is open.
        self._patience = utils.parse_timedelta(config.get("distributed.comm.timeouts.tcp"))
        self._client, self._say, self._run = client, say, uuid.uuid4().hex
        self._addresses: dict[str, str] = {}  # by seat
        self._checked: set[str] = set()
        self._jobs: dict[str, tuple[str, Future]] = {}  # with its strong id, by seat
        self._losses: Counter[str] = Counter()
        self._demand: Future | None = None

    def start(self) -> None:
        try:  # the scheduler unpickles jobs too
            answer = self._client.run_on_scheduler(source_digest)
        except (ImportError, AttributeError) as error:
            answer = error
        _require_same_package("scheduler", answer)
        self._find_seats()

    def close(self) -> None:
        for _, future in self._jobs.values():
            future.release()
        self._demand = None

    def _find_seats(self) -> None:
        if self._client.status != "running":
            raise ConnectionError
        threads = self._client.nthreads(callback_timeout=self._patience)
        if new := sorted(set(threads) - self._checked):
            answers = self._client.run(source_digest, workers=new, on_error="return")
            for address, answer in answers.items():
                if not isinstance(answer, OSError):  # else it has just gone
                    _require_same_package(f"worker at {address}", answer)
                    self._checked.add(address)
        self._addresses = {
            f"{self._run} {address} {thread}": address
            for address in threads
            if address in self._checked
            for thread in range(threads[address])
        }
        if not threads and (self._demand is None or self._demand.done()):
            self._say("Waiting for a Dask worker.")
            self._demand = self._client.submit(int, pure=False)  # an adaptive cluster waits for one

    def seats(self) -> list[str]:
        return list(self._addresses)

    def submit(self, job: Job) -> None:
        place = [self._addresses[job.seat]]
        future = self._client.submit(
            run_job, job, pure=False, workers=place, allow_other_workers=True
        )
        self._jobs[job.seat] = job.strong_id, future

    def wait(self) -> Iterator[tuple[str, sinter.AnonTaskStats | None]]:
        results = self._results()
        self._find_seats()  # first, so that no result counts before its worker has been checked
        for seat, result in results.items():
            key, _ = self._jobs.pop(seat)
            if result is not None:
                del self._losses[key]
            yield seat, result
        # Dask would hold such a job for ever, if it had no other worker at the time.
        lost = {seat: self._jobs.pop(seat) for seat in set(self._jobs) - set(self._addresses)}
        self._losses.update({key for key, _ in lost.values()})
        if max(self._losses.values(), default=0) > _MOST_LOSSES:
            raise WorkerLost(_KILLER)
        for seat, (_, future) in lost.items():
            future.release()
            yield seat, None

    def _results(self) -> dict[str, sinter.AnonTaskStats | None]:
        from distributed import wait

        client, futures = self._client, {seat: job[1] for seat, job in self._jobs.items()}
        if not futures:
            time.sleep(0.2)
            return {}
        with client.as_current(), contextlib.suppress(TimeoutError):
            wait(list(futures.values()), timeout=1, return_when="FIRST_COMPLETED")
            done = {seat: future for seat, future in futures.items() if future.done()}
            return client.sync(client.gather, done, callback_timeout=10)  # its worker may be gone
        return {}


@contextlib.contextmanager
def cluster_workers(client: "Client", say: Callable[[str], None]) -> Iterator[ClusterWorkers]:
    from distributed import KilledWorker

    try:
        with contextlib.closing(ClusterWorkers(client, say)) as workers:
            workers.start()
            yield workers
    except KilledWorker as error:
        raise WorkerLost(_KILLER) from error
    except Exception as error:
        is_lost = isinstance(error, OSError | CancelledError) or client.status != "running"
        if isinstance(error, InputError) or not is_lost:
            raise
        raise WorkerLost(f"The Dask scheduler was lost, or cancelled a job: {_RESUME}") from error


def require_client(client: object) -> None:
    status, is_async = getattr(client, "status", None), getattr(client, "asynchronous", True)
    if status != "running" or is_async or not hasattr(client, "submit"):
        raise InputError("client must be a distributed.Client that is open and not asynchronous.")
