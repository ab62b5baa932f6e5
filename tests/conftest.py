import contextlib
import os
import signal
import uuid

import pytest
from hypothesis import settings

from qds_stim.cli.main import main

# galois starts a thread for each core. Beside other test workers they spin, and take minutes.
os.environ.setdefault("NUMBA_NUM_THREADS", "1")

# A shell's background job ignores Ctrl-C, and the tests that send one would wait for ever.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty folder. Returns stdout, or stderr if it should be refused."""
    monkeypatch.chdir(tmp_path)

    def run(line, *, refused=False):
        status = main(line.split())
        out, err = capsys.readouterr()
        assert status == (2 if refused else 0), err
        return err if refused else out

    return run


class InlineWorkers:
    """One seat in this process, which saves the seconds that a new process takes to start."""

    def __init__(self):
        self.seat, self.jobs = uuid.uuid4().hex, []

    def seats(self):
        return [self.seat]

    def submit(self, job):
        self.jobs.append(job)

    def wait(self):
        from qds_stim.collection.dispatch import run_job

        yield self.seat, run_job(self.jobs.pop())


@pytest.fixture
def inline_workers(monkeypatch):
    """For a test of what is sampled, rather than of the workers."""
    monkeypatch.setattr(
        "qds_stim.collection.collector.local_workers",
        lambda _: contextlib.nullcontext(InlineWorkers()),
    )
