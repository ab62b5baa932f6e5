"""Statistics as a figure: all that it will show is worked out before anything is drawn."""

import io
import itertools
import math
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qds_stim.collection.task_facts import is_number
from qds_stim.decoders.revisions import review_revisions
from qds_stim.errors import InputError, require_int, require_type
from qds_stim.files import StrPath, write_atomically
from qds_stim.plotting import captions
from qds_stim.plotting.crossings import Crossing, find_crossings
from qds_stim.plotting.curves import Curve, choose_size, choose_x, require_keys, select, to_curves
from qds_stim.plotting.drawing import MOST_CURVES, MOST_ROWS, Layout, draw
from qds_stim.plotting.points import (
    ROUND_KEYS,
    TIME_KEYS,
    Point,
    Source,
    assumed_observables,
    is_random,
    is_rate,
    known_keys,
    per_piece,
    piece_name,
    sort_key,
    to_points,
    with_observables,
)

_FORMATS = ("png", "pdf", "svg")
_MOST_PANELS = 16
_MOST_OBSERVABLES = 10**9
_RANK = "rank"  # as the x axis, it asks for the tasks side by side


@dataclass(frozen=True)
class View:
    """What the user chose. See `plot` for the meanings."""

    x: str | None
    per_round: str | None
    per_time: str | None
    observables: int | str | None
    crossing: str | bool
    filter: Mapping[str, Any]
    group: Sequence[str]
    panel: str | None

    @classmethod
    def checked(cls, **given: Any) -> "View":
        """From the arguments of `plot`, with their defaults and shorthands spelled out."""
        for name, default in (("per_round", ROUND_KEYS), ("per_time", TIME_KEYS)):
            given[name] = default if given[name] is True else given[name] or None
            require_type(name, given[name] or "", str)
        require_type("filter", given["filter"] or {}, Mapping)
        group = [given["group"]] if isinstance(given["group"], str) else list(given["group"] or ())
        given.update(group=group, filter=given["filter"] or {})
        view = cls(**given)
        if view.observables is not None and not view.pieces:
            raise InputError("--observables needs --per_round or --per_time.")
        if not isinstance(view.observables, str | None):
            require_int("observables", view.observables, 1, _MOST_OBSERVABLES)
        return view

    @property
    def pieces(self) -> str | None:
        """The keys that count what the drawn rates are per, if not a shot."""
        return self.per_time or self.per_round


def _panels(curves: Sequence[Curve], key: str | None, x: str) -> dict[str, list[Curve]]:
    if key is None:
        return {"": list(curves)}
    if key == x:
        raise InputError(f"{key} cannot be both the x axis and the key of the panels.")
    panels: dict[str, list[Curve]] = {}
    for curve in sorted(curves, key=lambda curve: sort_key(curve.get(key))):
        panels.setdefault(captions.phrase(key, curve.get(key)) or f"no {key}", []).append(curve)
    if len(panels) > _MOST_PANELS:
        raise InputError(
            f"{key} has {len(panels)} values, past the limit of {_MOST_PANELS} panels, "
            "so choose some with --filter."
        )
    return panels


def _crowding(curves: Sequence[Curve], keys: Sequence[str]) -> str:
    counts = {key: len({curve.get(key) for curve in curves}) for key in keys}
    widest = max(counts, key=counts.__getitem__, default="KEY")
    value = next((c.get(widest) for c in curves if c.get(widest) is not None), "VALUE")
    few = [key for key in keys if 1 < counts[key] <= _MOST_PANELS]
    panel = max(few, key=counts.__getitem__, default="KEY")
    return (
        f"{len(curves):,} curves are too many to read. They differ in {', '.join(keys[:8])}, so "
        f"try --filter {widest}={value}, --panel {panel}, --group or another --x."
    )


def _warnings(view: View, x: str, panels: Mapping[str, list[Curve]], keys: list[str]) -> list[str]:
    warnings, fullest = [], max(panels.values(), key=len)
    if len(fullest) > (MOST_CURVES if x else MOST_ROWS):
        warnings.append(_crowding(fullest, keys))
    if (
        x
        and view.group
        and any(
            len({tuple(map(curve.get, view.group)) for curve in curves}) < len(curves)
            for curves in panels.values()
        )
    ):
        others = ", ".join(key for key in keys if key not in view.group)
        warnings.append(
            f"Different tasks share a group and a value of {x}, so {others} split curves too."
        )
    return warnings


def _observable_warnings(points: Sequence[Point], view: View) -> list[str]:
    """What rates per piece assume, and where the number that the user gave is not used."""
    if not view.pieces:
        return []
    if view.observables is None and (assumed := assumed_observables(points, view.pieces)):
        return [
            f"Rates per {piece_name(view.pieces)} take a shot to have {assumed}: if that is wrong, "
            "give --observables."
        ]
    known: set[Any] = {p.facts.get("observables", view.observables) for p in points} - {
        view.observables
    }
    if isinstance(view.observables, int) and known:
        counts = " or ".join(map(str, sorted(known)))
        return [f"--observables is not used for the tasks that are known to have {counts}."]
    return []


def _remarks(points: Sequence[Point], view: View, x: str, curves: Sequence[Curve]) -> list[str]:
    remarks = ["Measurements and gates on the data are per round."] * captions.has_costs(curves)
    remarks.append("Bars are 95% intervals.")
    if x and any(p.get(x) is None for p in points):
        remarks.append(f"A level line is a task that has no {x}.")
    if not x and any(p.rate == 0 for p in points):
        remarks.append("An arrow is the upper bound of a task with no error.")
    if empty := sum(p.rate is None for p in points):
        remarks.append(f"Not shown: {empty} of the tasks, which kept no shot.")
    if view.pieces and (assumed := assumed_observables(points, view.pieces)):
        if view.observables is not None:
            assumed = f"{view.observables} observable{'s' * (view.observables != 1)}"
        remarks.append(f"A shot is taken to have {assumed}.")
    if view.per_time == TIME_KEYS and any(
        p.get("noise") in ("sd6", "si1000") and "duration" in p.facts for p in points
    ):
        remarks.append("Under SD6 and SI1000 the unit of time is a step, whatever happens in it.")
    if any(p.kept < 1 for p in points):
        remarks.append(f"Rates are among the shots that were kept: {captions.share_kept(points)}.")
    return remarks


def _arrange(points: Sequence[Point], view: View) -> tuple[str, list[Curve]]:
    """The x axis and the curves. With no x, the tasks stand side by side."""
    apart = [view.panel] if view.panel else []
    is_ranked = view.x == _RANK and _RANK not in known_keys(points)
    require_keys(points, "x axis", [view.x] if view.x and not is_ranked else [])
    require_keys(points, "group key", view.group)
    require_keys(points, "panel key", apart)
    keys = known_keys(points) if view.crossing else []
    counts = [key for key in keys if all(isinstance(p.get(key), int | None) for p in points)]
    x = view.x or choose_x(points, (*apart, *view.group, *counts))
    places = {p.get(x) for p in points} - {None}
    if view.crossing and (len(places) < 2 or not all(is_number(at) and at >= 0 for at in places)):
        raise InputError("--crossing needs an error rate on the x axis, with two values or more.")
    if not is_ranked:
        curves = to_curves(points, x, view.group, apart)
        joined = sum(len(curve.points) for curve in curves if curve.points[1:])
        # A setting that only tells schemes apart, such as a cat's verification, is no axis.
        is_axis = view.x or (x != "decoder" and 2 * joined > (0 if is_rate(x) else len(points)))
        if (len(places) > 1 and is_axis) or view.crossing or len(points) == 1:
            return x, curves
    return "", to_curves(points, "", (), apart)


def _crossings(
    curves: Sequence[Curve], view: View, x: str, keys: list[str], unit: str
) -> list[tuple[Curve, Crossing]]:
    if not view.crossing:
        return []
    size = view.crossing if isinstance(view.crossing, str) else choose_size(curves)
    if isinstance(view.crossing, str):
        require_keys([p for curve in curves for p in curve.points], "crossing key", [size])
        if not any(is_number(curve.get(size)) for curve in curves):
            raise InputError(f"--crossing needs a key with a number for each curve, not {size}.")
    found = find_crossings(curves, x, size, keys, unit)
    if view.per_time and not all(crossing.distances for _, crossing in found):
        raise InputError(
            f"A pseudo-threshold compares {x} with a rate per shot or per round, so leave out "
            "--per_time."
        )
    return found


def _height(curve: Curve) -> float:
    """Where a task is drawn: at its rate, or with no failure at its upper bound."""
    (point,) = curve.points
    return math.inf if point.rate is None else point.rate or point.interval[1]


def _drawn(points: Sequence[Point], pieces: str | None) -> tuple[list[Point], str]:
    """The points with the rates to draw, and a remark on any that are left out.

    If a shot flips an observable more than half the time, sinter's formula leaps to a rate per
    round of nearly 1. That says nothing, and would spoil the curve.
    """
    if not pieces:
        return list(points), ""
    drawn = [per_piece(p, pieces) for p in points]
    lost = [i for i, p in enumerate(points) if is_random(p) and drawn[i].rate != p.rate]
    if not 0 < len(lost) < len(points):
        return drawn, ""
    for i in lost:
        drawn[i] = replace(drawn[i], rate=None, interval=(0, 0))
    return drawn, f"Not shown: {len(lost)} of the tasks, which fail as often as a guess would."


def lay_out(points: Sequence[Point], view: View) -> Layout:
    """Raises InputError if the view does not fit the points."""
    given = select(points, view.filter)
    points = given if view.observables is None else with_observables(given, view.observables)
    drawn, left_out = _drawn(points, view.pieces)
    x, curves = _arrange(captions.with_brief_names(drawn), view)
    all_keys = captions.legend_keys(curves)
    decided = captions.followers(curves, all_keys)
    keys = [key for key in all_keys if key not in itertools.chain(*decided.values())]
    needless = [key for key in captions.needless_keys(curves, keys) if key not in decided]
    keys = [key for key in keys if key not in needless]
    curves.sort(key=lambda c: (c.get("sm") is None, [sort_key(c.get(key)) for key in all_keys]))
    if not x:
        curves.sort(key=_height)
    panels = _panels(curves, view.panel, x)
    has_discards = any(p.kept < 1 for p in points)
    unit = piece_name(view.pieces) if view.pieces else "kept " * has_discards + "shot"
    found = _crossings(curves, view, x, keys, unit)
    keys = [key for key in keys if key != view.panel]
    sentences = [
        captions.caption(curves, x, (*all_keys, view.panel or "")),
        *captions.implications(curves, decided),
        f"They also differ in {', '.join(needless)}." * bool(needless),
        *_remarks(given, view, x, curves),
        left_out,
    ]
    if not x and max(map(len, panels.values())) > MOST_ROWS:
        sentences.append(f"Only the {MOST_ROWS} lowest rates are shown.")
    return Layout(
        chosen=points,
        x=x,
        panels=panels,
        keys=keys,
        title=captions.title(curves, x),
        caption=" ".join(filter(None, sentences)),
        xlabel=captions.axis_label(x),
        ylabel=f"Logical error rate per {unit}",
        warnings=[*_observable_warnings(given, view), *_warnings(view, x, panels, keys)],
        crossings=found,
    )


def _image_format(out: StrPath) -> str:
    if (suffix := Path(out).suffix.lower().lstrip(".")) not in _FORMATS:
        raise InputError(f"{out} must end in .png, .pdf or .svg.")
    return suffix


def render(layout: Layout, out: StrPath | None, axes: Sequence[Axes] | None = None) -> Figure:
    suffix = _image_format(out) if out is not None else None
    figure = draw(layout, axes)
    for warning in layout.warnings:
        warnings.warn(warning, stacklevel=3)
    if out is not None:
        picture = io.BytesIO()
        with matplotlib.rc_context({"pdf.fonttype": 42}):  # journals refuse Type 3 fonts
            figure.savefig(picture, format=suffix, bbox_inches="tight" if axes else None)
        write_atomically(out, picture.getvalue())
    return figure


def _layout(stats: Source | Iterable[Source], view: View) -> Layout:
    points = to_points(stats)
    if not points:
        name = stats if isinstance(stats, str | os.PathLike) else "stats"
        raise InputError(f"{name} has no statistics to plot.")
    layout = lay_out(points, view)
    review_revisions(p.stats for p in layout.chosen if p.stats)
    return layout


def plot(
    stats: Source | Iterable[Source],
    out: StrPath | None = None,
    *,
    x: str | None = None,
    per_round: str | bool | None = None,
    per_time: str | bool | None = None,
    observables: int | str | None = None,
    crossing: str | bool = False,
    filter: Mapping[str, Any] | None = None,
    group: str | Sequence[str] = (),
    panel: str | None = None,
    title: str | None = None,
    caption: str | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    ax: Axes | Iterable[Axes] | None = None,
) -> Figure:
    """Plots failures among kept shots, with 95% intervals. An arrow marks a task with no failure.

    A key is one of the metadata, or `decoder`. Where they are known, the code's distance `d` and
    the plan's `measurements` and `gates` in a round are keys too.

    Args:
        stats: A stats CSV, or a list of such files and of `sinter.TaskStats`. The list may also
            hold estimates, each a dict of metadata with the entries `rate`, `low` and `high`,
            and perhaps `kept`, the share of shots that were not discarded.
        out: A .png, .pdf or .svg file to write.
        x: The key on the x axis. Keys that move with it do not split a curve, and all others do.
            Tasks that make no curves, such as schemes at one p, are set side by side with the
            lowest rate first, and 'rank' asks for that.
        per_round: True for rates per round, or the key that counts the pieces of a shot, such as
            'cycles'. Each piece is taken to flip each observable independently.
        per_time: True for rates per unit of the device's time, or the key that holds the time
            that a shot takes. It is drawn in place of the rate per round.
        observables: For rates per round or time, the number of observables of the tasks that
            `collect` did not record, or the key that holds it. The default is the metadata's k,
            or else 1, with a warning that says so.
        crossing: True to mark what `crossings` finds, or the key to use in place of the distance.
        filter: For each key, the value or the list of values to keep.
        group: Keys that have a curve for each of their values. Other keys then split a curve only
            where it would have two points at one x.
        panel: A key that has a panel for each of its values.
        title: Replaces the title. An empty string leaves it out.
        caption: Replaces the lines that give the shared settings, in the same way.
        xlabel: Replaces the label of the x axis.
        ylabel: Replaces the label of the y axis.
        ax: The axes to draw on, or one for each panel. The legend goes below them.

    Returns:
        The figure that was drawn on.

    Raises:
        InputError: If a file cannot be read or written, a key is unknown, or no task is left.

    >>> rows = [dict(sm="bch:3", p=p, rate=p**2, low=p**2 / 2, high=2 * p**2) for p in (0.01, 0.1)]
    >>> plot(rows).axes[0].get_xlabel()
    'Physical error rate p'
    """
    view = View.checked(
        x=x,
        per_round=per_round,
        per_time=per_time,
        observables=observables,
        crossing=crossing,
        filter=filter,
        group=group,
        panel=panel,
    )
    layout = _layout(stats, view)
    texts: dict[str, Any] = {"title": title, "caption": caption, "xlabel": xlabel, "ylabel": ylabel}
    layout = replace(layout, **{name: text for name, text in texts.items() if text is not None})
    given = None if ax is None else list(np.ravel(np.array(ax, dtype=object)))
    for axes in given or ():
        require_type("ax", axes, Axes)
    return render(layout, out, given)


def crossings(
    stats: Source | Iterable[Source],
    *,
    size: str | None = None,
    x: str | None = None,
    per_round: str | bool | None = None,
    per_time: str | bool | None = None,
    observables: int | str | None = None,
    filter: Mapping[str, Any] | None = None,
    group: str | Sequence[str] = (),
) -> list[Crossing]:
    """Finds where the curves of successive distances cross, with 95% intervals.

    A curve that has no other distance beside it gets its pseudo-threshold instead: the p at which
    its rate equals p. The curves and their rates are those that `plot` draws with the same
    arguments, so a crossing per round is not the crossing per shot.

    Args:
        stats: As for `plot`, like the arguments that are not listed here.
        size: The key that orders a family of codes. The default is the first of `d`, `distance`,
            `L` and `n` that varies.

    Returns:
        A `Crossing` for each pair of curves and each lone curve. If the data show no crossing,
        its `p` is None and its sentence says why.

    Raises:
        InputError: As `plot` does, and if there is no error rate to put on the x axis.

    >>> rates = {(d, p): 0.1 * (p / 0.01) ** (d / 2) for d in (3, 5) for p in (0.005, 0.008, 0.02)}
    >>> rows = [dict(d=d, p=p, rate=r, low=0.95 * r, high=1.05 * r) for (d, p), r in rates.items()]
    >>> [(found.distances, round(found.p, 4)) for found in crossings(rows)]
    [((3, 5), 0.01)]
    """
    view = View.checked(
        x=x,
        per_round=per_round,
        per_time=per_time,
        observables=observables,
        crossing=size or True,
        filter=filter,
        group=group,
        panel=None,
    )
    layout = _layout(stats, view)
    for warning in _observable_warnings(layout.chosen, view) if observables is None else ():
        warnings.warn(warning, stacklevel=2)
    return [crossing for _, crossing in layout.crossings]
