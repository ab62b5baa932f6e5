"""Schemes ranked by their logical errors a round, and what the counts do and do not show."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import sinter

from qds_stim.comparison.contenders import Contender
from qds_stim.intervals import binomial_interval, piece_rate

# With no failure seen, the median of the rate is this share of the top of its 95% interval.
_UNSEEN = math.log(2) / math.log(40)
_MOST_NAMED = 3


@dataclass(frozen=True)
class RankedScheme:
    """A row of the ranking. Under a stopping rule, a round is a whole cycle of the plan.

    Attributes:
        scheme: Its name, which is the plan's and then the gadget's.
        sm: The name of the plan.
        split: Whether the plan was built with X and Z encoded apart.
        extraction: 'bare', 'flag' or 'cat'.
        decoder: The one that was chosen for it.
        per_round: Logical errors a round among the shots that were kept, summed over the bases.
            It is 0 if no failure was seen, and then only high says anything.
        low: The bottom of the 95% interval of per_round.
        high: Its top.
        per_time: Logical errors in a unit of the device's time, or in a time step under sd6 and
            si1000. None under noise that has no clock.
        duration: The mean time of a round, in the same unit, or None.
        qubits: Data and ancillas.
        gates: The two-qubit gates of a round.
        kept: The share of shots that neither a cat's check nor min_odds discards.
        shots: Of all its memories, earlier runs included.
        errors: The failures among them.
        could_be_best: Whether no other scheme's interval lies wholly below this one's.
    """

    scheme: str
    sm: str
    split: bool
    extraction: str
    decoder: str
    per_round: float
    low: float
    high: float
    per_time: float | None
    duration: float | None
    qubits: int
    gates: int
    kept: float
    shots: int
    errors: int
    could_be_best: bool = True


def _per_round(stats: sinter.AnonTaskStats, rounds: float, observables: int) -> tuple[float, ...]:
    """The rate of one memory, then its interval."""
    kept = stats.shots - stats.discards
    rates = stats.errors / max(kept, 1), *binomial_interval(stats.errors, kept)
    return tuple(piece_rate(rate, rounds, observables) for rate in rates)


def summed(parts: Sequence[Sequence[float]]) -> tuple[float, float, float]:
    """The sum of independent rates, each given with its interval, and the interval of that sum.

    The distances to the ends add in squares, as in the method of variance estimates recovery.

    >>> [round(value, 3) for value in summed([(0.1, 0.07, 0.16), (0.2, 0.16, 0.28)])]
    [0.3, 0.25, 0.4]
    """
    total = sum(rate for rate, _, _ in parts)
    below = math.hypot(*(rate - low for rate, low, _ in parts))
    above = math.hypot(*(high - rate for rate, _, high in parts))
    return total, max(total - below, 0), total + above


def _row(contender: Contender, totals: Mapping[str, sinter.TaskStats]) -> RankedScheme:
    tasks, recipe = contender.tasks, contender.recipe
    stats = [totals.get(task.strong_id(), sinter.AnonTaskStats()) for task in tasks]
    rounds, observables = recipe.rounds / contender.passes, tasks[0].circuit.num_observables
    rate, low, high = summed([_per_round(each, rounds, observables) for each in stats])
    shares = [1 - each.discards / each.shots for each in stats if each.shots]
    length = contender.duration and contender.duration / rounds
    return RankedScheme(
        scheme=contender.name,
        sm=recipe.plan[0].name,
        split=bool(recipe.plan[1].get("split")),
        extraction=recipe.gadget["extraction"],
        decoder=tasks[0].decoder,
        per_round=min(rate, 1),
        low=min(low, 1),
        high=min(high, 1),
        per_time=rate / length if length else None,
        duration=length or None,
        qubits=contender.cost.qubits,
        gates=round(contender.cost.gates * contender.passes),
        kept=contender.passing_share * sum(shares) / max(len(shares), 1),
        shots=sum(each.shots for each in stats),
        errors=sum(each.errors for each in stats),
    )


def _standing(row: RankedScheme) -> tuple[float, int, int, str]:
    """A scheme does not lead by having had too few shots to fail, even in one of its memories.

    Cost settles an exact tie.
    """
    return max(row.per_round, _UNSEEN * row.high), row.gates, row.qubits, row.scheme


def ranked(
    contenders: Sequence[Contender], totals: Mapping[str, sinter.TaskStats]
) -> list[RankedScheme]:
    """Best first."""
    rows = sorted((_row(contender, totals) for contender in contenders), key=_standing)
    bar = min(row.high for row in rows)
    return [replace(row, could_be_best=row.low <= bar) for row in rows]


def percent(share: float) -> str:
    """It says 100% only of all.

    >>> percent(1), percent(0.99999), percent(0.4321), percent(1.5e-6)
    ('100%', '99.9%', '43.2%', '0.00015%')
    """
    if share == 1:
        return "100%"
    return f"{min(share, 0.999):.1%}" if share >= 0.01 else f"{100 * share:.2g}%"


def _listed(rows: Sequence[RankedScheme]) -> str:
    names = [f"'{row.scheme}'" for row in rows[:_MOST_NAMED]]
    names += [f"{len(rows) - _MOST_NAMED} more"] * (len(rows) > _MOST_NAMED)
    return f"{', '.join(names[:-1])} and {names[-1]}"


def verdict(rows: Sequence[RankedScheme], max_errors: int) -> Iterator[str]:
    """Sentences on the winner, and on what could make it look better than it is."""
    first = rows[0]
    leaders = [row for row in rows if row.could_be_best or row is first]
    if len(rows) == 1:
        yield f"Only '{first.scheme}' fits."
    elif len(leaders) == 1:
        yield f"The best scheme is '{first.scheme}': its interval lies below all the others."
    else:
        is_spent = all(row.errors >= max_errors for row in leaders)
        advice = "raise --max_errors" if is_spent else "run this again, or raise --seconds,"
        yield (
            f"The leaders cannot be told apart: any of {_listed(leaders)} could be the best, so "
            f"{advice} to sample them further."
        )
    if unseen := sum(not row.errors for row in rows):
        yield (
            f"No failure was seen in {unseen} of the schemes, so only an upper limit is known "
            "there, and the order rests on how many shots each had: a higher --p would show more."
        )
    if first.kept < 1:
        other = next((row for row in rows if row.kept == 1), None)
        yield (
            f"'{first.scheme}' keeps {percent(first.kept)} of its shots, and its rate leaves out "
            "the rest" + (f"; the first that keeps them all is '{other.scheme}'." if other else ".")
        )
    timed = [(row.per_time, row) for row in rows if row.per_time]
    if timed and first.per_time and first.duration:
        quickest = min(timed, key=lambda pair: pair[0])[1]
        if quickest.duration and quickest.high / quickest.duration < first.low / first.duration:
            yield f"In a unit of time, '{quickest.scheme}' fails less, since its rounds are longer."
