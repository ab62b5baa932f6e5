"""Saying early that a task will take hours."""

import math
from dataclasses import dataclass

import sinter

from qds_stim.collection.dispatch import Goal
from qds_stim.collection.tasks import task_name

_LONG_SECONDS = 3600
_SETTLING_SECONDS = 4  # of sampling in this run, before a task's speed is believed
_STEADY = 2  # a job this many times as fast as the mean says that skipping is still gaining
_UNITS = (("year", 365 * 86400), ("day", 86400), ("hour", 3600))


def _rough(seconds: float) -> str:
    """Of an hour or more.

    >>> _rough(4000), _rough(1e5), _rough(1e7)
    ('1 hour', '28 hours', '116 days')
    """
    name, size = next((unit for unit in _UNITS if seconds >= 2 * unit[1]), _UNITS[-1])
    count = round(seconds / size)
    return f"{count:,} {name}{'s' * (count > 1)}"


def _seconds_left(left: Goal, shots_a_second: float, errors_a_shot: float) -> float:
    shots = min(left.shots, left.errors / errors_a_shot) if errors_a_shot else left.shots
    return min(left.seconds, shots / shots_a_second)


@dataclass
class Forecast:
    """Watches the jobs of one task in one run."""

    shots: int = 0
    seconds: float = 0
    has_spoken: bool = False

    def after(self, job: sinter.TaskStats, total: sinter.TaskStats, goal: Goal) -> str | None:
        """A warning, once, when even a generous guess at the error rate leaves an hour to go."""
        self.shots, self.seconds = self.shots + job.shots, self.seconds + job.seconds
        if self.has_spoken or self.seconds < _SETTLING_SECONDS or not (job.shots and job.seconds):
            return None
        mean, latest = self.shots / self.seconds, job.shots / job.seconds
        left, speed = goal.less(total), max(mean, latest)
        most_errors = total.errors + 2 * math.sqrt(total.errors) + 3
        soonest = _seconds_left(left, speed, min(1, most_errors / total.shots))
        if latest > _STEADY * mean or soonest < _LONG_SECONDS:
            return None
        self.has_spoken = True
        likely = _rough(_seconds_left(left, speed, total.errors / total.shots))
        is_known = total.errors or _rough(soonest) == likely
        length = f"about {likely}" if is_known else f"from {_rough(soonest)} to {likely}"
        pace = f"{speed:,.0f}" if 10 <= speed < 1e6 else f"{speed:.2g}"
        name = task_name(job.decoder, job.json_metadata)
        return (
            f"At {pace} shots a second with {job.decoder}, one worker will take {length} to finish "
            f"{name}: --max_seconds limits that, and Ctrl-C keeps the counts so far."
        )
