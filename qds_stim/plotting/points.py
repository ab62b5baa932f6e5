"""Statistics as points, each with a task's settings and its rate, and the table of them."""

import itertools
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
ROUND_KEYS, TIME_KEYS = "rounds,r", "duration,time"  # what per_round and per_time read by default
_OBSERVABLE_KEYS = ("num_observables", "k")
_CODE_PARAMETERS = r"([0-9]{1,9})\W+([0-9]{1,9})\W+([0-9]{1,9})"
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


def file_stem(label: object) -> str | None:
    """For the label of something that was read from a file, the name without the digest.

    >>> file_stem("bb_t2-xdd3913"), file_stem("bch-3")
    ('bb_t2', None)
    """
    found = re.fullmatch(r"(.+)-x[0-9a-f]{6}", str(label))
    return found[1] if found else None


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
    kept: float = 1  # the share of its shots that were not discarded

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


def _code_parameters(settings: Mapping[str, Any]) -> tuple[str, int, int] | None:
    """The key whose value is or holds [[n,k,d]], with k and d."""
    for key in sorted(settings, key=lambda key: key != "nkd"):
        pattern = _CODE_PARAMETERS if key == "nkd" else rf"\[\[ ?{_CODE_PARAMETERS} ?\]\]"
        if isinstance(settings[key], str) and (found := re.search(pattern, settings[key])):
            return key, int(found[2]), int(found[3])
    return None


def _facts(settings: Mapping[str, Any], stored: Mapping[str, Facts], strong_id: str = "") -> Facts:
    parameters = _code_parameters(settings)
    return ({"d": parameters[2]} if parameters else {}) | facts_for(settings, stored, strong_id)


def _sampled(stats: sinter.TaskStats, stored: Mapping[str, Facts]) -> Point:
    settings, kept = _settings(stats.json_metadata), stats.shots - stats.discards
    rate, interval = stats.errors / kept if kept else None, binomial_interval(stats.errors, kept)
    facts, share = (
        _facts(settings, stored, stats.strong_id),
        kept / stats.shots if stats.shots else 1,
    )
    return Point(settings | {"decoder": stats.decoder}, rate, interval, facts, stats, share)


def _estimated(row: Mapping[str, Any]) -> Point:
    settings = _settings(row)
    rate, low, high = (
        require_number(f"The {key} of each row", settings.pop(key, None), 0, 1)
        for key in ("rate", "low", "high")
    )
    kept = (
        settings.pop("kept")
        if is_number(settings.get("kept")) and 0 <= settings["kept"] <= 1
        else 1
    )
    return Point(settings, rate, (low, high), _facts(settings, {}), kept=kept)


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


def _is_count(value: Any) -> bool:
    return is_number(value) and value >= 1 and value == int(value)


def _observables(point: Point) -> tuple[int, str | None]:
    """How many observables a shot has, and the grounds on which that is assumed, if it is."""
    if "observables" in point.facts:
        return max(point.facts["observables"], 1), None
    # Our experiments with perfect ends keep the X and the Z operator of each logical qubit.
    is_double = "sm" in point.settings and point.get("experiment") in ("memory", "single_shot")
    for key in _OBSERVABLE_KEYS:
        if _is_count(count := point.get(key)):
            return int(count) * (1 + (is_double and key == "k")), f"from {key} in the metadata"
    if (parameters := _code_parameters(point.settings)) and parameters[1]:
        return parameters[1] * (1 + is_double), f"from {parameters[0]} in the metadata"
    return 1 + is_double, "since the metadata has no k"


def is_random(point: Point) -> bool:
    """Whether its shots fail at least as often as guessing every observable would."""
    return point.rate is not None and point.rate >= 1 - 0.5 ** _observables(point)[0]


def with_observables(points: Sequence[Point], given: int | str) -> list[Point]:
    """Gives the points whose circuits are unknown this many observables, or the count in a key."""
    changed = []
    for p in points:
        count = p.get(given) if isinstance(given, str) else given
        if "observables" not in p.facts and not _is_count(count):
            raise InputError(
                f"The task {_task_name(p)} has no whole number under the key {given!r}, so give "
                "--observables a number or another key."
            )
        changed.append(replace(p, facts={"observables": count} | p.facts))
    return changed


def assumed_observables(points: Sequence[Point], keys: str) -> str:
    """What rates per piece take the observables to be where those are unknown, or else nothing."""
    counts: dict[str, set[int]] = {}
    for p in points:
        count, grounds = _observables(p)
        if grounds and _pieces(p, keys) != 1:
            counts.setdefault(grounds, set()).add(count)
    return ", or ".join(
        f"{shorten(' or '.join(map(str, sorted(some))))} observable{'s' * (some != {1})}, {grounds}"
        for grounds, some in counts.items()
    )


def _task_name(point: Point) -> str:
    return shorten(",".join(f"{key}={value}" for key, value in point.settings.items()), 60)


def _pieces(point: Point, keys: str) -> float:
    pieces: Any = next((v for key in keys.split(",") if (v := point.get(key)) is not None), None)
    if is_number(pieces) and pieces > 0:
        return float(pieces)
    numeric = ", ".join(k for k, value in point.settings.items() if is_number(value) and value > 0)
    if keys == TIME_KEYS:
        raise InputError(
            f"The task {_task_name(point)} has no known duration, so collect it under a noise "
            "model with time steps, such as ion-chain, sd6 or a device file, or give --per_time "
            "the key that holds the time of a shot."
        )
    raise InputError(
        f"The task {_task_name(point)} has no positive number under the key "
        f"{' or '.join(map(repr, keys.split(',')))}, so "
        + (
            f"give --per_round the key that counts its rounds (it has {numeric}), "
            "or several keys as in rounds,r."
            if numeric
            else "it has no rate per round: name its file as in rounds=3,p=0.001.stim."
        )
    )


def per_piece(point: Point, keys: str) -> Point:
    """The point with its rates per round, or per unit of whatever the keys count.

    The keys have commas between them, and the first that the point has is read.
    """
    pieces, (values, _) = _pieces(point, keys), _observables(point)
    low, high = (piece_rate(end, pieces, values) for end in point.interval)
    rate = None if point.rate is None else piece_rate(point.rate, pieces, values)
    return replace(point, rate=rate, interval=(low, high))


def piece_name(keys: str) -> str:
    """What one of the things that a key counts is called.

    >>> piece_name("cycles"), piece_name("r"), piece_name("t"), piece_name("duration")
    ('cycle', 'round', 'unit of t', 'unit of time')
    """
    key = keys.partition(",")[0].replace("_", " ")
    if name := {"r": "round", "duration": "unit of time"}.get(key):
        return name
    return key[:-1] if key.endswith("s") and len(key) > 3 else f"unit of {key}"


def _varying_keys(points: Sequence[Point]) -> list[str]:
    """The settings that differ between tasks: what is compared first, and the rates last."""
    keys = sorted(
        {key for p in points for key in p.settings},
        key=lambda k: (is_rate(k), k not in ("code", "sm"), k == "decoder", k),
    )
    return [key for key in keys if len({p.settings.get(key) for p in points}) > 1]


def shared_settings(points: Sequence[Point]) -> str:
    varying = _varying_keys(points)
    return ", ".join(f"{k}={v}" for k, v in sorted(points[0].settings.items()) if k not in varying)


def _rate_cells(point: Point) -> list[str]:
    if point.rate is None:
        return ["-", "no shot kept"]
    return [f"{point.rate:.2e}", "{:.2e} to {:.2e}".format(*point.interval)]


def percentage(share: float) -> str:
    return f"{100 * share:.1e}%" if 0 < share < 1e-4 else f"{share:.2%}"


def _count_cells(point: Point) -> list[str]:
    if point.stats is None or not point.stats.shots:
        return ["-"] * 3
    return [f"{point.stats.shots:,}", percentage(point.kept), f"{point.stats.errors:,}"]


def table_rows(points: Sequence[Point], *pieces: str | None) -> list[list[str]]:
    """A header, then a row for each task, sorted by value. Each of the pieces adds its rates."""
    keys, units = _varying_keys(points), [keys for keys in pieces if keys]
    rows = [[*keys, "shots", "kept", "errors", "rate", "95% interval"]]
    if units:
        headings = [(f"per {piece_name(unit)}", "95% interval") for unit in units]
        rows[0][-2:] = ["per shot", *itertools.chain(*headings)]
    for p in sorted(points, key=lambda p: [sort_key(p.settings.get(key)) for key in keys]):
        rates = _rate_cells(p)
        if units:
            rates[1:] = [cell for unit in units for cell in _rate_cells(per_piece(p, unit))]
        rows.append([*(str(p.settings.get(key, "-")) for key in keys), *_count_cells(p), *rates])
    return rows
