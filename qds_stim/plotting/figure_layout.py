"""Everything that a figure will show, worked out before anything is drawn."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from qds_stim.errors import InputError
from qds_stim.plotting import captions as words
from qds_stim.plotting.curves import Curve, choose_x, require_keys, select, to_curves
from qds_stim.plotting.points import Point, per_piece, piece_name, sort_key

MOST_CURVES = 24  # that can be read in one panel
_MOST_PANELS = 16


@dataclass(frozen=True)
class View:
    """What the user chose. See `plot` for the meanings."""

    x: str | None = None
    per_round: str | None = None
    filter: Mapping[str, Any] = field(default_factory=dict)
    group: Sequence[str] = ()
    panel: str | None = None


@dataclass(frozen=True)
class Layout:
    """Panels of curves by their headings, the keys that name the curves, and the figure's words.

    The warnings are for the user who made the figure, and the caption is for its reader.
    """

    chosen: Sequence[Point]  # with their rates per shot
    x: str
    panels: dict[str, list[Curve]]
    keys: list[str]
    title: str
    caption: str
    xlabel: str
    ylabel: str
    warnings: list[str]

    @property
    def curves(self) -> list[Curve]:
        return [curve for curves in self.panels.values() for curve in curves]


def _panels(curves: Sequence[Curve], key: str | None, x: str) -> dict[str, list[Curve]]:
    if key is None:
        return {"": list(curves)}
    if key == x:
        raise InputError(f"{key} cannot be both the x axis and the key of the panels.")
    panels: dict[str, list[Curve]] = {}
    for curve in sorted(curves, key=lambda curve: sort_key(curve.get(key))):
        panels.setdefault(words.phrase(key, curve.get(key)) or f"no {key}", []).append(curve)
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
    all_keys = words.legend_keys(curves)
    decided = words.followers(curves, all_keys)
    left_out = {view.panel, *itertools.chain(*decided.values())}
    keys = [key for key in all_keys if key not in left_out]
    curves.sort(
        key=lambda c: (c.get("sm") is None, [sort_key(c.get(key)) for key in all_keys]),
    )
    panels = _panels(curves, view.panel, x)
    settings = words.caption(curves, x, (*all_keys, *apart))
    remarks = _remarks(points, view, x, words.has_costs(curves))
    has_discards = any(p.stats and p.stats.discards for p in points)
    unit = piece_name(view.per_round) if view.per_round else "kept " * has_discards + "shot"
    if view.per_round and has_discards:
        remarks.append("Rates are among the shots that were kept.")
    return Layout(
        points,
        x,
        panels,
        keys,
        words.title(curves, x),
        " ".join(filter(None, (settings, *words.implications(curves, decided), *remarks))),
        words.axis_label(x),
        f"Logical error rate per {unit}",
        _warnings(view, x, panels, keys),
    )
