"""Progress is shown even while a library holds the GIL."""

import os
import select
import subprocess
import sys

import pytest

from qds_stim.progress import Progress, note, working

# PyDLL keeps the GIL through a call, as Stim does. This one lasts until the test sends a byte.
_BLOCKED = """
import ctypes
from qds_stim import progress
progress.QUIET_SECONDS = 0.2
with progress.Progress(), progress.Progress("Inner"), progress.working("Building a decoder"):
    ctypes.PyDLL(None).getchar()
"""


@pytest.mark.parametrize("is_killed", [False, True])
def test_a_call_that_holds_the_gil_is_reported_and_leaves_no_process(is_killed):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", _BLOCKED], **pipes) as run:
        said = b""
        while b"Building a decoder (" not in said:
            assert select.select([run.stderr], [], [], 60)[0]
            said = os.read(run.stderr.fileno(), 1000)
            assert said
        if is_killed:
            run.kill()
        # Stderr ends only once the ticker, which shares it, has gone too.
        assert run.communicate(b"\n", timeout=60)[0] == b""


def test_quick_work_is_silent_but_for_its_notes(capsys):
    with working("Alone"), Progress() as progress, working("Within"):
        progress.update("Half way")
        note("A note.")
    assert capsys.readouterr() == ("", "A note.\n")
