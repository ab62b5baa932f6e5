"""Statistics as points, each with a task's settings and its rate, and the table of them."""

import json
import math
import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
import sinter

from qds_stim.collection.stats_file import add_stats, read_stats
from qds_stim.collection.task_facts import Facts, facts_for, is_number, stored_facts
from qds_stim.errors import InputError, require_number, shorten
from qds_stim.files import StrPath
from qds_stim.intervals import binomial_interval, piece_rate

BASES = ("p", "d")  # what a sweep can give another setting as a multiple of
Source: TypeAlias = StrPath | sinter.TaskStats | Mapping[str, Any]


def is_rate(key: str) -> bool:
    return key == "p" or key.startswith("p_")


def sort_key(value: Any) -> tuple[Any, ...]:
    """Orders numbers by value, also inside text.

    >>> sorted(["surface-11", 0.01, "surface-3", 1e-05], key=sort_key)
    [1e-05, 0.01, 'surface-3', 'surface-11']
    """
    if is_number(value):
        return (0, value)
    parts = re.split(r"([0-9]{1,30})", str(value))
    return (1, [int(part) if i % 2 else part for i, part in enumerate(parts)])


def multiple(value: object, base: object, name: str) -> str | None:
    """The value as a multiple of the base, to four digits, as a sweep would give it.

    >>> multiple(3e-5, 3e-4, "p"), multiple(15, 5, "d"), multiple(0.1, 0.1, "p")
    ('p/10', '3d', 'p')
    """
    if not (is_number(value) and is_number(base) and value and base):
        return None
    ratio = float(f"{value / base:.9g}")  # type: ignore[operator]
    if not 0 < ratio < math.inf:
        return None
    times, over = f"{ratio:.4g}", f"{1 / ratio:.4g}"
    if times == "1":
        return name
    return f"{name}/{over}" if ratio < 1 and over.isdigit() else f"{times}{name}"


@dataclass(frozen=True)
class Point:
    """A task's settings, and its failures among kept shots. The rate is None if none was kept."""

    settings: dict[str, Any]
    rate: float | None
    interval: tuple[float, float]
    facts: Facts = field(default_factory=dict)
    stats: sinter.TaskStats | None = None

    def get(self, key: str) -> Any:
        """A setting, or else a fact, or else None."""
        return self.settings.get(key, self.facts.get(key))


def _plain(value: Any) -> Any:
    """A value that can be hashed and compared."""
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or isinstance(value, str) or is_number(value):
        return value
    return json.dumps(value, default=str)


def _settings(metadata: Any) -> dict[str, Any]:
    given = metadata if isinstance(metadata, Mapping) else {"task": metadata}
    return {str(key): _plain(value) for key, value in given.items() if value is not None}


def _sampled(stats: sinter.TaskStats, stored: Mapping[str, Facts]) -> Point:
    settings, kept = _settings(stats.json_metadata), stats.shots - stats.discards
    rate, interval = stats.errors / kept if kept else None, binomial_interval(stats.errors, kept)
    facts = facts_for(settings, stored, stats.strong_id)
    return Point(settings | {"decoder": stats.decoder}, rate, interval, facts, stats)


def _estimated(row: Mapping[str, Any]) -> Point:
    settings = _settings(row)
    rate, low, high = (
        require_number(f"The {key} of each row", settings.pop(key, None), 0, 1)
        for key in ("rate", "low", "high")
    )
    return Point(settings, rate, (low, high), facts_for(settings, {}))


def to_points(
    sources: Source | Iterable[Source], stored: Mapping[str, Facts] | None = None
) -> list[Point]:
    """The points of CSV files, of their tasks, and of rows that hold `rate`, `low` and `high`.

    The counts of one task are added up. Tasks that have the same metadata but different circuits
    are told apart by their ids.
    """
    is_one = isinstance(sources, str | Mapping) or not isinstance(sources, Iterable)
    totals: dict[str, sinter.TaskStats] = {}
    facts, rows, files = dict(stored or {}), [], set()
    for source in [sources] if is_one else sources:  # type: ignore[union-attr]
        if isinstance(source, Mapping):
            rows.append(_estimated(source))
        elif isinstance(source, sinter.TaskStats):
            add_stats(totals, source, "The list of statistics")
        elif not isinstance(source, str | os.PathLike):
            raise InputError(
                f"stats must hold paths or sinter.TaskStats, not a {type(source).__name__}."
            )
        elif os.path.realpath(source) not in files:
            files.add(os.path.realpath(source))
            for stats in read_stats(source):
                add_stats(totals, stats, str(source))
            facts = stored_facts(source) | facts
    points = [*(_sampled(stats, facts) for stats in totals.values()), *rows]
    counts = Counter(frozenset(p.settings.items()) for p in points)
    ids = [*totals, *(str(row + 1) for row in range(len(rows)))]
    length = 8 if len({name[:8] for name in ids}) == len(set(ids)) else None
    return [
        replace(p, settings=p.settings | {"id": name[:length]})
        if counts[frozenset(p.settings.items())] > 1
        else p
        for p, name in zip(points, ids, strict=True)
    ]


def known_keys(points: Sequence[Point]) -> list[str]:
    return sorted({key for p in points for key in (*p.settings, *p.facts)})


def per_piece(point: Point, keys: str) -> Point:
    """The point with its rates per round. The first of the keys that it has counts its rounds."""
    pieces: Any = next((v for key in keys.split(",") if (v := point.get(key)) is not None), None)
    if not is_number(pieces) or pieces <= 0:
        task = shorten(",".join(f"{key}={value}" for key, value in point.settings.items()), 60)
        numeric = [key for key, value in point.settings.items() if is_number(value) and value > 0]
        raise InputError(
            f"The task {task} has no positive number under the key {keys!r}, so "
            + (
                f"give --per_round the key that counts its rounds (it has {', '.join(numeric)}), "
                "or several keys as in rounds,r."
                if numeric
                else "it has no rate per round: name its file as in rounds=3,p=0.001.stim."
            )
        )
    values = max(point.facts.get("observables", 1), 1)
    low, high = (piece_rate(end, pieces, values) for end in point.interval)
    rate = None if point.rate is None else piece_rate(point.rate, pieces, values)
    return replace(point, rate=rate, interval=(low, high))


def piece_name(keys: str) -> str:
    """What one of the things that a key counts is called.

    >>> piece_name("cycles"), piece_name("r"), piece_name("t")
    ('cycle', 'round', 'unit of t')
    """
    key = keys.partition(",")[0].replace("_", " ")
    if key == "r":
        return "round"
    return key[:-1] if key.endswith("s") and len(key) > 3 else f"unit of {key}"


def varying_keys(points: Sequence[Point]) -> list[str]:
    """The settings that differ between tasks: what is compared first, and the rates last."""
    keys = sorted(
        {key for p in points for key in p.settings},
        key=lambda k: (is_rate(k), k not in ("code", "sm"), k == "decoder", k),
    )
    return [key for key in keys if len({p.settings.get(key) for p in points}) > 1]


def shared_settings(points: Sequence[Point]) -> str:
    varying = varying_keys(points)
    return ", ".join(f"{k}={v}" for k, v in sorted(points[0].settings.items()) if k not in varying)


def _rate_cells(point: Point) -> list[str]:
    if point.rate is None:
        return ["-", "no shot kept"]
    return [f"{point.rate:.2e}", "{:.2e} to {:.2e}".format(*point.interval)]


def _count_cells(point: Point) -> list[str]:
    if point.stats is None or not point.stats.shots:
        return ["-"] * 3
    share = (point.stats.shots - point.stats.discards) / point.stats.shots
    kept = f"{100 * share:.1e}%" if 0 < share < 1e-4 else f"{share:.2%}"
    return [f"{point.stats.shots:,}", kept, f"{point.stats.errors:,}"]


def table_rows(points: Sequence[Point], per_round: str | None = None) -> list[list[str]]:
    """A header, then a row for each task, sorted by value."""
    keys = varying_keys(points)
    rows = [[*keys, "shots", "kept", "errors", "rate", "95% interval"]]
    if per_round:
        rows[0][-2:] = ["per shot", f"per {piece_name(per_round)}", "95% interval"]
    for p in sorted(points, key=lambda p: [sort_key(p.settings.get(key)) for key in keys]):
        rates = _rate_cells(p)
        if per_round:
            rates[1:] = _rate_cells(per_piece(p, per_round))
        rows.append([*(str(p.settings.get(key, "-")) for key in keys), *_count_cells(p), *rates])
    return rows
