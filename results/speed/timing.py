"""Measurements in processor time, interleaved so that a slow spell hits every contender."""

import resource
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

REPEATS = 3

# A process's ru_maxrss starts at its parent's, so the peak is read from Linux instead.
_PRINT_PEAK = """
print(int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024)
"""


@dataclass(frozen=True)
class Measurement:
    """The interval takes the place of the values' range, for a rate that was counted once."""

    benchmark: str
    contender: str
    unit: str
    values: Sequence[float]
    interval: tuple[float, float] | None = None


def processor_seconds() -> float:
    """Of this process, and of its children that have ended."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def in_turns(benchmark: str, contenders: Sequence[Callable[[], object]], turns: int) -> np.ndarray:
    """What each contender returns, indexed by contender and then by turn."""
    print(benchmark, file=sys.stderr)
    return np.array([[measure() for measure in contenders] for _ in range(turns)]).swapaxes(0, 1)


def compare(
    benchmark: str, unit: str, contenders: Mapping[str, Callable[[], float]], repeats: int = REPEATS
) -> list[Measurement]:
    """The last contender is the peer."""
    found = in_turns(benchmark, list(contenders.values()), repeats)
    return [
        Measurement(benchmark, name, unit, values.tolist())
        for name, values in zip(contenders, found, strict=True)
    ]


def per_second(count: int, work: Callable[[], object]) -> Callable[[], float]:
    """Measures count over the time of work, which runs once beforehand to warm up."""
    work()

    def measure() -> float:
        start = processor_seconds()
        work()
        return count / (processor_seconds() - start)

    return measure


@dataclass(frozen=True)
class Program:
    """Python code to run in a new process, with its arguments and its standard input."""

    code: str
    arguments: Sequence[str] = ()
    given: object = ""

    def cost(self) -> tuple[float, float]:
        """Its seconds, and its peak memory in MB."""
        command = [sys.executable, "-c", self.code + _PRINT_PEAK, *self.arguments]
        text, start = str(self.given), processor_seconds()
        printed = subprocess.check_output(command, input=text, text=True)
        return processor_seconds() - start, float(printed.split()[-1])


def compare_programs(
    benchmark: str, programs: Mapping[str, Program], repeats: int = REPEATS
) -> list[Measurement]:
    """As `compare`, in seconds and in MB."""
    found = in_turns(benchmark, [program.cost for program in programs.values()], repeats)
    return [
        Measurement(benchmark, name, unit, found[i, :, column].tolist())
        for column, unit in enumerate(("s", "MB"))
        for i, name in enumerate(programs)
    ]
