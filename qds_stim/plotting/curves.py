"""Choosing points, choosing the x axis, and joining points into curves.

A setting moves with x along a curve if it rises, or falls, at every step of x. Any other setting
that varies splits the curve, by its value or by its ratio to x, whichever leaves fewer curves.
"""

import itertools
import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from qds_stim.collection.task_facts import as_typed, is_number
from qds_stim.errors import InputError, shorten, unknown_name
from qds_stim.plotting.points import (
    BASES,
    Point,
    file_stem,
    is_rate,
    known_keys,
    multiple,
    sort_key,
)

_PREFERRED_X = ("p", "p_meas", "p_data", "p_gate", "p_reset", "p_idle", "d", "rounds")
_SIZES = ("d", "distance", "L", "n")  # the keys that may order a family of codes
Groups = list[list[Point]]


class Multiple(str):
    """A setting such as p/10 or 3d."""


class Moving(str):
    """A setting that changes along a curve, and is no fixed multiple. The text is its range."""


@dataclass(frozen=True, eq=False)
class Curve:
    """Points in the order of x, and their settings apart from x."""

    points: list[Point]
    settings: dict[str, Any]

    def get(self, key: str) -> Any:
        """A setting, or else a fact that holds all along the curve, or else None."""
        facts = {p.facts.get(key) for p in self.points}
        return self.settings.get(key, facts.pop() if len(facts) == 1 else None)


def require_keys(points: Sequence[Point], role: str, keys: Iterable[str]) -> None:
    known = known_keys(points)
    for key in keys:
        if key not in known:
            raise unknown_name(role, key, known)


def _matches(point: Point, key: str, wanted: object) -> bool:
    value = point.get(key)
    if value is None:
        return key == "split" and str(wanted) in ("0", "False")
    if not is_number(value):
        is_named = file_stem(value) == str(wanted) or value == str(wanted).lower()
        return is_named or as_typed(value) == as_typed(wanted)
    try:
        return math.isclose(value, float(str(wanted)), rel_tol=1e-9)
    except ValueError:
        return any(wanted == multiple(value, point.get(base), base) for base in BASES)


def select(points: Sequence[Point], wanted: Mapping[str, Any]) -> list[Point]:
    """The points that have, under every key, the value or one of the values given."""
    require_keys(points, "filter key", wanted)
    chosen = list(points)
    for key, given in wanted.items():
        is_many = isinstance(given, Iterable) and not isinstance(given, str)
        values = list(given) if is_many else [given]
        present = sorted({p.get(key) for p in chosen} - {None}, key=sort_key)
        chosen = [p for p in chosen if any(_matches(p, key, value) for value in values)]
        if not chosen:
            raise InputError(
                f"The filter {key}={','.join(map(str, values))} leaves no task: the values of "
                f"{key} are {shorten(', '.join(map(str, present)) or 'all filtered out', 200)}."
            )
    return chosen


def _spread(points: Sequence[Point], key: str) -> int:
    """How many values a key was given, counting p/10 or 3d as one."""
    having = [p for p in points if p.get(key) is not None]
    counts = [len({p.get(key) for p in having})]
    if key not in BASES:
        base = "p" if is_rate(key) else "d"
        counts.append(len({multiple(p.get(key), p.get(base), base) or p.get(key) for p in having}))
    return min(counts)


def choose_x(points: Sequence[Point], taken: Sequence[str]) -> str:
    """The numeric setting with the most values, or else the distance if that varies."""
    numeric = [
        key
        for key in sorted({key for p in points for key in p.settings} - set(taken))
        if all(is_number(p.get(key)) for p in points if key in p.settings)
    ]
    numeric.sort(key=lambda key: (*_PREFERRED_X, key).index(key))
    if "p" in numeric and _spread(points, "p") > 2:
        return "p"
    best = max(numeric, key=lambda key: _spread(points, key), default="decoder")
    return "d" if _spread(points, best) <= 1 < _spread(points, "d") and "d" not in taken else best


def _partition(points: Sequence[Point], label: Callable[[Point], Hashable]) -> Groups:
    groups = defaultdict(list)
    for p in points:
        groups[label(p)].append(p)
    return list(groups.values())


def _split_by(points: Sequence[Point], key: str, x: str) -> Groups:
    """By the key's value, by its ratio to x, or by whichever of them more points share."""

    def value(p: Point) -> Hashable:
        return p.get(key)

    def ratio(p: Point) -> Hashable:
        return (multiple(p.get(key), p.get(x), "x") or p.get(key),)

    if key == x:
        return _partition(points, value)
    shared = Counter(label(p) for p in points for label in (value, ratio))

    def either(p: Point) -> Hashable:
        return max(value(p), ratio(p), key=shared.__getitem__)

    return min((_partition(points, label) for label in (value, ratio, either)), key=len)


def _moves(points: Sequence[Point], key: str, x: str) -> bool:
    """Whether the key is a function of x that only rises or only falls."""
    pairs = sorted({(sort_key(p.get(x))[1], p.get(key)) for p in points}, key=lambda pair: pair[0])
    steps = list(itertools.pairwise((at, sort_key(value)) for at, value in pairs))
    rises, falls = (all(a[0] < b[0] and (a[1] < b[1]) == up for a, b in steps) for up in (1, 0))
    return (rises or falls) and len({value for _, value in pairs}) == len(pairs)


def _kind(point: Point, key: str, x: str) -> Hashable:
    """What cannot change along a curve. Along d, the number in a name such as surface-3 can."""
    value, at = point.get(key), point.get(x)
    if is_number(value) and is_number(at):
        return float
    if isinstance(at, int) and isinstance(value, str) and key not in ("decoder", "id", "noise"):
        return re.sub(r"[0-9]+", "#", value)
    return value


def _refine(points: list[Point], keys: Sequence[str], x: str) -> Groups:
    """Splits by numbers until every key is fixed or moves with x."""
    varying = [key for key in keys if len({p.get(key) for p in points}) > 1]
    places = len({p.get(x) for p in points})
    if places < len(points):
        splitting = [k for k in varying if len({(p.get(x), p.get(k)) for p in points}) > places]
    else:
        splitting = [key for key in varying if not _moves(points, key, x)]
    if not splitting:
        return [points]
    options = [_split_by(points, key, x) for key in splitting]
    groups = min((o for o in options if len(o) > 1), key=len, default=[[p] for p in points])
    return [curve for group in groups for curve in _refine(group, keys, x)]


def _split(points: list[Point], x: str) -> Groups:
    keys = sorted({key for p in points for key in p.settings} - {x})
    kinds = _partition(points, lambda p: (p.get(x) is None, *(_kind(p, k, x) for k in keys)))
    return [curve for group in kinds for curve in _refine(group, keys, x)]


def _along(points: Sequence[Point], key: str, x: str) -> Any:
    values = sorted({p.get(key) for p in points} - {None}, key=sort_key)
    if len(values) == 1:
        return values[0]
    for base in (*BASES, x):
        ratios = {multiple(p.get(key), p.get(base), base) for p in points}
        if len(ratios) == 1 and None not in ratios and base != key:
            return Multiple(ratios.pop())
    return Moving(f"{as_typed(values[0])} to {as_typed(values[-1])}")


def _as_multiples(curves: Sequence[Curve], key: str, base: str) -> None:
    """Says d rounds for 3 and 5 rounds at distances 3 and 5, and p/10 for a lone point."""
    having = [c for c in curves if key in c.settings]
    ratios = [
        is_number(c.get(key)) and multiple(c.points[0].get(key), c.points[0].get(base), base)
        for c in having
    ]
    proposed = [Multiple(r) if r else c.get(key) for c, r in zip(having, ratios, strict=True)]
    if key != base and len(set(proposed)) < len({c.get(key) for c in having}):
        for curve, value in zip(having, proposed, strict=True):
            if len({p.get(base) for p in curve.points}) == 1:
                curve.settings[key] = value


def to_curves(
    points: Sequence[Point], x: str, group: Sequence[str], apart: Sequence[str]
) -> list[Curve]:
    """No curve has two points at one x, and none mixes values of the keys in group or apart.

    With a group, other keys split a curve only where it would have two points at one x.
    """
    groups = [sorted(points, key=lambda p: sort_key(p.get(x)))]
    for key in (*apart, *group):
        groups = [part for whole in groups for part in _split_by(whole, key, x)]
    curves = []
    for whole in groups:
        places = {p.get(x) for p in whole} - {None}
        for part in [whole] if group and len(places) == len(whole) else _split(whole, x):
            keys = sorted({key for p in part for key in p.settings} - {x})
            curves.append(Curve(part, {key: _along(part, key, x) for key in keys}))
    for key in {key for curve in curves for key in curve.settings}:
        if is_rate(key) or key in ("rounds", "r"):
            _as_multiples(curves, key, "p" if is_rate(key) else "d")
    return curves


def choose_size(curves: Sequence[Curve]) -> str:
    """The distance, or else the first key like it in which the curves differ."""
    return next((k for k in _SIZES if len({c.get(k) for c in curves} - {None}) > 1), "d")


def by_size(curves: Sequence[Curve], size: str) -> list[list[Curve]]:
    """Families of curves that differ only in their size and in what moves with it, smallest first.

    A family is to the size what a curve is to x, so each curve stands here as one point.
    """
    standing: list[Point] = []
    for curve in curves:
        settings = {size: curve.get(size)}
        for key, text in curve.settings.items():
            values = {p.get(key) for p in curve.points}
            value = values.pop() if len(values) == 1 else text
            if stem := file_stem(value):  # the names of code files need not look alike
                value = "file" if key == "code" else stem
            settings[key] = "moving" if isinstance(value, Moving) else value
        standing.append(Point(settings, None, (0, 1)))
    places = {id(p): place for place, p in enumerate(standing)}
    sized = sorted((p for p in standing if is_number(p.get(size))), key=lambda p: p.get(size))
    groups = [*_split(sized, size), *([p] for p in standing if not is_number(p.get(size)))]
    families = sorted([places[id(p)] for p in group] for group in groups)
    return [[curves[place] for place in family] for family in families]
