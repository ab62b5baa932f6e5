"""Spending the time on the schemes that could still be the best.

Every scheme gets a first look, which is enough to tell the poor ones. Sampling then goes in stages
of doubling length. Before each, all schemes are ranked again, and only those whose intervals
overlap the leader's go on, so one that was dropped comes back if the leader turns out worse.
"""

import math
import time
from collections.abc import Iterator, Mapping, Sequence

import sinter

from qds_stim.collection.collector import Sampling
from qds_stim.collection.dispatch import Goal
from qds_stim.comparison.contenders import Contender
from qds_stim.comparison.ranking import ranked
from qds_stim.progress import Progress

MOST_SHOTS = 10**18
_LOOK_ERRORS = 40  # of a task, which give its rate to about a third
_LOOK_SHARE = 0.25  # of the time, at most
_LOOK_SECONDS = (0.05, 1.0)  # the least and the most for a task
_GROWTH = 4  # of a scheme's errors in one stage, at most


class _Countdown:
    """It is started by the first counts, before which a new install compiles for a while."""

    def __init__(self, seconds: float) -> None:
        self._seconds, self._end = seconds, math.inf

    def start(self) -> None:
        self._end = min(self._end, time.monotonic() + self._seconds)

    @property
    def left(self) -> float:
        return max(0, min(self._seconds, self._end - time.monotonic()))

    def is_over(self) -> bool:
        return not self.left


def _stage_goals(
    contender: Contender, totals: Mapping[str, sinter.TaskStats], max_errors: int, seconds: float
) -> Iterator[tuple[str, Goal]]:
    """Each memory is asked for the share of the errors that it has given so far."""
    stats = [totals[task.strong_id()] for task in contender.tasks]
    errors = sum(each.errors for each in stats)
    wanted = min(max_errors, _GROWTH * errors + _LOOK_ERRORS) - errors
    for each in stats:
        share = (each.errors + 1) / (errors + len(stats))
        more = math.ceil(wanted * share)
        yield each.strong_id, Goal(MOST_SHOTS, each.errors + more, each.seconds + seconds)


def race(
    contenders: Sequence[Contender],
    sampling: Sampling,
    seconds: float,
    max_errors: int,
    progress: Progress,
) -> None:
    """Ends after these seconds, or once each scheme that could be the best has max_errors.

    The first look is always finished, so that every scheme has a rate.
    """
    clock, totals = _Countdown(seconds), sampling.totals
    keys = [task.strong_id() for contender in contenders for task in contender.tasks]
    least, most = _LOOK_SECONDS
    length = min(max(_LOOK_SHARE * seconds * sampling.seats / len(keys), least), most)
    look = Goal(MOST_SHOTS, min(_LOOK_ERRORS, max_errors), length)
    progress.update("Starting the workers and building their decoders")
    for _ in sampling.run(dict.fromkeys(keys, look)):
        clock.start()
        done = sum(look.less(totals.get(key)).is_met for key in keys)
        progress.update(f"A first look at each scheme: {done} of {len(keys)} memories")
    length, is_going = most, True
    while is_going and not clock.is_over():
        rows = ranked(contenders, totals)
        names = {row.scheme for row in rows if row.could_be_best and row.errors < max_errors}
        going = [contender for contender in contenders if contender.name in names]
        tasks = sum(len(contender.tasks) for contender in going)
        length = min(2 * length, max(clock.left * sampling.seats / max(tasks, 1), least))
        goals = [goal for each in going for goal in _stage_goals(each, totals, max_errors, length)]
        goals.sort(key=lambda goal: totals[goal[0]].seconds)  # in case the time runs out
        is_going = False
        for _ in sampling.run(dict(goals), clock.is_over):
            clock.start()
            is_going = True
            progress.update(
                f"{clock.left:.0f} s left; '{rows[0].scheme}' leads, and "
                f"{sum(row.could_be_best for row in rows)} of {len(rows)} schemes could be the best"
            )
