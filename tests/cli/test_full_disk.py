"""A full disk, a closed pipe and a lack of memory each give one sentence, or are survived."""

import errno
import importlib
import os
import pickle
import resource
import subprocess
import sys
from pathlib import Path

import numba
import pytest
import sinter
from numba.core.caching import IndexDataCacheFile

import qds_stim as qds
from qds_stim.cli.main import main
from qds_stim.collection.stats_file import open_stats

needs_full = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
FULL = "Cannot write the output: No space left on device.\n"


@needs_full
def test_a_full_stdout_gives_one_sentence_even_as_python_exits():
    command = [sys.executable, "-m", "qds_stim", "generate", "--code", "steane"]
    with open("/dev/full", "w") as full:
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (1, FULL)


@needs_full
@pytest.mark.parametrize("line", ["--help", "--version", "generate --code golay --sm bch:3"])
def test_short_and_long_output_to_a_full_disk(line, capsys, monkeypatch):
    with open("/dev/full", "w") as full, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", full)
        assert main(line.split()) == 1
    assert capsys.readouterr().err == FULL


@needs_full
def test_a_full_stderr_does_not_stop_the_work(tmp_path, monkeypatch):
    with open("/dev/full", "w", buffering=1) as full, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", full)
        assert main(["generate", "--code", "steane", "--out_dir", str(tmp_path)]) == 0
        assert main(["generate", "--code", "stean"]) == 2


def test_a_closed_pipe_is_no_error_to_report(capsys, monkeypatch):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert main(["generate", "--code", "steane"]) == 141
    assert not capsys.readouterr().err


def test_a_lack_of_memory_is_named(capsys, monkeypatch):
    monkeypatch.setattr("qds_stim.cli.generate.run", lambda _: bytearray(2**60))
    assert main(["generate", "--code", "steane"]) == 1
    assert capsys.readouterr().err.startswith("There is not enough memory")


def test_a_kernel_that_cannot_be_cached_runs_and_leaves_no_stale_index(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    source = "from qds_stim.jit import kernel\n@kernel\ndef one():\n    return 1\n"
    (tmp_path / "uncached_kernel.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(IndexDataCacheFile, "_save_data", full)
    one = importlib.import_module("uncached_kernel").one
    assert one() == 1
    assert not list(Path(one.stats.cache_path).glob("*.nbi"))
    # An index that an earlier release wrote can name a class or a module that is gone.
    version = pickle.dumps(numba.__version__)
    gone = (b"cqds_stim.jit\nRenamed\n.", b"cqds_stim.moved\nTable\n.")
    for index in (b"damaged", *(version + name for name in gone)):
        Path(one._cache._cache_file._index_path).write_bytes(index)
        assert importlib.reload(sys.modules["uncached_kernel"]).one() == 1


def test_a_row_that_does_not_fit_is_taken_back_whole(tmp_path):
    row, path = sinter.TaskStats("a", "d", {}, shots=5), tmp_path / "s.csv"
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with open_stats(path, print) as file:
        try:
            resource.setrlimit(resource.RLIMIT_FSIZE, (path.stat().st_size + 20, limits[1]))
            with pytest.raises(qds.InputError, match="Cannot write"):
                file.append(row)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        file.append(row)
    assert [stats.shots for stats in sinter.read_stats_from_csv_files(path)] == [5]
