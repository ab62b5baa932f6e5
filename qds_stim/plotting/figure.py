"""Statistics as a figure: all that it will show is worked out before anything is drawn."""

import io
import itertools
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qds_stim.errors import InputError, require_type
from qds_stim.files import StrPath, write_atomically
from qds_stim.plotting import captions
from qds_stim.plotting.curves import Curve, choose_x, require_keys, select, to_curves
from qds_stim.plotting.drawing import MOST_CURVES, Layout, draw
from qds_stim.plotting.points import Point, Source, per_piece, piece_name, sort_key, to_points

_FORMATS = ("png", "pdf", "svg")


_MOST_PANELS = 16


@dataclass(frozen=True)
class View:
    """What the user chose. See `plot` for the meanings."""

    x: str | None = None
    per_round: str | None = None
    filter: Mapping[str, Any] = field(default_factory=dict)
    group: Sequence[str] = ()
    panel: str | None = None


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
    if len(fullest) > MOST_CURVES:
        warnings.append(_crowding(fullest, keys))
    if view.group and any(
        len({tuple(map(curve.get, view.group)) for curve in curves}) < len(curves)
        for curves in panels.values()
    ):
        others = ", ".join(key for key in keys if key not in view.group)
        warnings.append(
            f"Different tasks share a group and a value of {x}, so {others} split curves too."
        )
    return warnings


def _remarks(points: Sequence[Point], view: View, x: str, has_costs: bool) -> list[str]:
    remarks = ["Measurements and gates on the data are per round."] * has_costs
    remarks.append("Bars are 95% intervals.")
    if any(p.get(x) is None for p in points):
        remarks.append(f"A level line is a task that has no {x}.")
    if empty := sum(p.rate is None for p in points):
        remarks.append(f"Not shown: {empty} of the tasks, which kept no shot.")
    if view.per_round and any(
        "observables" not in p.facts and (p.rate or 0) > 0.02 for p in points
    ):
        remarks.append("Where the number of observables is unknown, it is taken to be 1.")
    return remarks


def lay_out(points: Sequence[Point], view: View) -> Layout:
    """Raises InputError if the view does not fit the points."""
    points = select(points, view.filter)
    apart = [view.panel] if view.panel else []
    require_keys(points, "x axis", [view.x] if view.x else [])
    require_keys(points, "group key", view.group)
    require_keys(points, "panel key", apart)
    x = view.x or choose_x(points, (*apart, *view.group))
    drawn = [per_piece(p, view.per_round) for p in points] if view.per_round else points
    curves = to_curves(drawn, x, view.group, apart)
    all_keys = captions.legend_keys(curves)
    decided = captions.followers(curves, all_keys)
    left_out = {view.panel, *itertools.chain(*decided.values())}
    keys = [key for key in all_keys if key not in left_out]
    curves.sort(
        key=lambda c: (c.get("sm") is None, [sort_key(c.get(key)) for key in all_keys]),
    )
    panels = _panels(curves, view.panel, x)
    settings = captions.caption(curves, x, (*all_keys, *apart))
    remarks = _remarks(points, view, x, captions.has_costs(curves))
    has_discards = any(p.stats and p.stats.discards for p in points)
    unit = piece_name(view.per_round) if view.per_round else "kept " * has_discards + "shot"
    if view.per_round and has_discards:
        remarks.append("Rates are among the shots that were kept.")
    return Layout(
        points,
        x,
        panels,
        keys,
        captions.title(curves, x),
        " ".join(filter(None, (settings, *captions.implications(curves, decided), *remarks))),
        captions.axis_label(x),
        f"Logical error rate per {unit}",
        _warnings(view, x, panels, keys),
    )


def image_format(out: StrPath) -> str:
    if (suffix := Path(out).suffix.lower().lstrip(".")) not in _FORMATS:
        raise InputError(f"{out} must end in .png, .pdf or .svg.")
    return suffix


def render(layout: Layout, out: StrPath | None, axes: "Sequence[Axes] | None" = None) -> "Figure":
    suffix = image_format(out) if out is not None else None
    figure = draw(layout, axes)
    for warning in layout.warnings:
        warnings.warn(warning, stacklevel=3)
    if out is not None:
        picture = io.BytesIO()
        with matplotlib.rc_context({"pdf.fonttype": 42}):  # journals refuse Type 3 fonts
            figure.savefig(picture, format=suffix, bbox_inches="tight" if axes else None)
        write_atomically(out, picture.getvalue())
    return figure


def plot(
    stats: Source | Iterable[Source],
    out: StrPath | None = None,
    *,
    x: str | None = None,
    per_round: str | bool | None = None,
    filter: Mapping[str, Any] | None = None,
    group: str | Sequence[str] = (),
    panel: str | None = None,
    title: str | None = None,
    caption: str | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    ax: "Axes | Iterable[Axes] | None" = None,
) -> "Figure":
    """Plots failures among kept shots, with 95% intervals. An arrow marks a task with no failure.

    A key is one of the metadata, or `decoder`. Where they are known, the code's distance `d` and
    the plan's `measurements` and `gates` in a round are keys too.

    Args:
        stats: A stats CSV, or a list of such files and of `sinter.TaskStats`. The list may also
            hold estimates, each a dict of metadata with the entries `rate`, `low` and `high`.
        out: A .png, .pdf or .svg file to write.
        x: The key on the x axis. Keys that move with it do not split a curve, and all others do.
        per_round: True for rates per round, or the key that counts the pieces of a shot, such as
            'cycles'. Each piece is taken to flip each observable independently.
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
    """
    points = to_points(stats)
    if not points:
        name = stats if isinstance(stats, str | os.PathLike) else "stats"
        raise InputError(f"{name} has no statistics to plot.")
    pieces = "rounds" if per_round is True else per_round or None
    require_type("per_round", pieces or "", str)
    require_type("filter", filter or {}, Mapping)
    keys = [group] if isinstance(group, str) else list(group or ())
    layout = lay_out(points, View(x, pieces, filter or {}, keys, panel))
    texts: dict[str, Any] = {"title": title, "caption": caption, "xlabel": xlabel, "ylabel": ylabel}
    layout = replace(layout, **{name: text for name, text in texts.items() if text is not None})
    given = None if ax is None else list(np.ravel(np.array(ax, dtype=object)))
    for axes in given or ():
        require_type("ax", axes, Axes)
    return render(layout, out, given)
