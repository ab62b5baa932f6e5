"""Drawing a figure whose layout has been worked out."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from qds_stim.errors import InputError
from qds_stim.plotting import captions as words
from qds_stim.plotting.curves import Curve
from qds_stim.plotting.figure_layout import MOST_CURVES, Layout
from qds_stim.plotting.points import Point, is_number, sort_key
from qds_stim.plotting.styles import Style, set_scales, styles_for

# Drawing curves on one pair of axes, and the entries of their legend.

Entries = list[tuple[str, Style | None]]  # with no style, an entry is the upper bound's or a remark
_BOUND = "upper bound: no error seen"
_SHIFT_INCHES = 3.5 / 72


def plain(text: str) -> str:
    """Keeps matplotlib from reading a user's text as mathematics."""
    return text.replace("$", r"\$")


def _is_bound(point: Point) -> bool:
    return point.rate == 0 and point.interval[1] > 0


def shifts(curves: Sequence[Curve], x: str, rates: Sequence[float]) -> dict[Curve, float]:
    """How many steps sideways each curve goes, so that none lies hidden under another."""
    if len(curves) > MOST_CURVES or not rates:
        return {}
    near = 0.015 * math.log(max(rates) / min(rates))
    heights = {c: {p.get(x): math.log(p.rate) for p in c.points if p.rate} for c in curves}
    piles: list[list[Curve]] = []
    for curve in (curve for curve in curves if heights[curve]):
        for pile in piles:
            mine, top = heights[curve], heights[pile[0]]
            close = sum(abs(mine[at] - top[at]) <= near for at in mine.keys() & top.keys())
            if 2 * close > min(len(mine), len(top)):
                pile.append(curve)
                break
        else:
            piles.append([curve])
    return {c: i - (len(pile) - 1) / 2 for pile in piles if pile[1:] for i, c in enumerate(pile)}


def _draw_curve(
    axes: Axes, placed: Sequence[tuple[float, Point]], style: Style, label: str
) -> list[Any]:
    """Returns the artists that it made."""
    seen = [(at, p.rate, *p.interval) for at, p in placed if p.rate]
    xs, rates, lows, highs = zip(*seen, strict=True) if seen else ((), (), (), ())
    bars = [
        [max(0, rate - low) for rate, low in zip(rates, lows, strict=True)],
        [max(0, high - rate) for rate, high in zip(rates, highs, strict=True)],
    ]
    made = [
        axes.errorbar(xs, rates, bars, capsize=2, elinewidth=0.9, label=label, **style.options())
    ]
    for at, p in placed:
        if _is_bound(p):
            high = p.interval[1]
            options: dict[str, Any] = style.options() | {"linestyle": "none"}
            made.append(axes.errorbar(at, high, high / 2, uplims=True, elinewidth=0.9, **options))
    return [artist for container in made for artist in container.get_children()]


def _draw_level(axes: Axes, point: Point, style: Style, label: str) -> None:
    """A task that has no x holds at every x."""
    low, high = point.interval
    if point.rate is not None and high:
        marker = "v" if _is_bound(point) else style.marker
        options: dict[str, Any] = style.options() | {"marker": marker}
        axes.axhline(point.rate or high, label=label, **options)
    if point.rate and low:
        axes.axhspan(low, high, color=style.colour, alpha=0.15, linewidth=0)


def draw_panel(
    axes: Axes,
    curves: Sequence[Curve],
    layout: Layout,
    styles: Mapping[Curve, Style],
    steps: Mapping[Curve, float],
) -> None:
    values = [p.get(layout.x) for c in layout.curves for p in c.points]
    values = sorted(set(values) - {None}, key=sort_key)
    is_numeric = all(map(is_number, values))
    places = {value: value if is_numeric else index for index, value in enumerate(values)}
    set_scales(axes, values if is_numeric else [])
    with_cost = words.costs_differ(layout.curves)
    for curve in curves:
        label = plain(words.label(curve, layout.keys, with_cost=with_cost))
        if curve.points[0].get(layout.x) is None:
            _draw_level(axes, curve.points[0], styles[curve], label)
            continue
        placed = [(places[p.get(layout.x)], p) for p in curve.points]
        artists = _draw_curve(axes, placed, styles[curve], label)
        if step := steps.get(curve):
            shift = ScaledTranslation(step * _SHIFT_INCHES, 0, axes.figure.dpi_scale_trans)
            for artist in artists:
                artist.set_transform(artist.get_transform() + shift)
    if not is_numeric:
        names = [plain(words.value_text(layout.x, value)) for value in values]
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if len("".join(names)) > 40 else {}
        axes.set_xticks(range(len(values)), names, **slant)
    if not any(p.rate is not None and p.interval[1] for c in layout.curves for p in c.points):
        axes.set_ylim(1e-3, 1)  # a log scale cannot fit itself to nothing
    axes.set(xlabel=plain(layout.xlabel), ylabel=plain(layout.ylabel))
    axes.grid(which="major", alpha=0.3)
    axes.grid(which="minor", alpha=0.08)


def legend_entries(
    curves: Sequence[Curve], layout: Layout, styles: Mapping[Curve, Style]
) -> Entries:
    """One for each curve, or one for each plan and each decoder if that is much shorter."""
    with_cost = words.costs_differ(layout.curves)

    def labels(keys: Sequence[str]) -> list[str]:
        return [words.label(curve, keys, with_cost=with_cost) for curve in curves]

    looks = [styles[curve] for curve in curves]
    entries: Entries = list(zip(labels(layout.keys), looks, strict=True))
    plans = labels([key for key in layout.keys if key != "decoder"])
    if "decoder" in layout.keys and all(plans):
        by_plan = {text: s.without_decoder() for text, s in zip(plans, looks, strict=True)}
        by_decoder = {str(c.get("decoder")): styles[c].only_decoder() for c in curves}
        if len(by_plan) + len(by_decoder) < len(curves) or (
            len(curves) > 4 and len(by_plan) < len(curves)
        ):
            entries = [*by_plan.items(), *by_decoder.items()]
    entries = [entry for entry in entries if entry[0]]
    if len(entries) > MOST_CURVES:
        entries[MOST_CURVES - 1 :] = [(f"and {len(entries) - MOST_CURVES + 1:,} more", None)]
    if any(_is_bound(p) for curve in curves for p in curve.points):
        entries.append((_BOUND, None))
    return entries


def legend_options(entries: Entries, columns: int) -> dict[str, Any]:
    arrow = {"marker": r"$\downarrow$", "markersize": 9, "markeredgewidth": 0.3}
    handles = []
    for text, style in entries:
        bare: dict[str, Any] = {
            "linestyle": "none",
            "color": "black",
            **(arrow if text == _BOUND else {}),
        }
        handles.append(Line2D([], [], **(style.options() if style else bare)))
    return {
        "handles": handles,
        "labels": [plain(text) for text, _ in entries],
        "ncols": columns,
        "fontsize": 8.5,
        "frameon": False,
        "handlelength": 3,
        "borderaxespad": 0,
    }


# Placing panels, legends, the title and the caption. Legends go below the data, never on it.

# Sizes in inches.
_LEGEND_LETTER, _LEGEND_KEY, _LEGEND_ROW = 0.066, 0.65, 0.185
_CAPTION_LETTER, _CAPTION_ROW = 0.061, 0.14
_TITLE_LETTER = 0.095
_BELOW_AXES = 0.6


def _width(entries: Entries) -> float:
    return max((len(text) for text, _ in entries), default=0) * _LEGEND_LETTER + _LEGEND_KEY


def _columns(entries: Entries, width: float) -> int:
    """The most columns, up to three, that fit."""
    for count in (3, 2):
        rows = max(1, math.ceil(len(entries) / count))
        parts = [entries[start : start + rows] for start in range(0, len(entries), rows)]
        if (
            len(parts) == count
            and sum(map(_width, parts)) <= width
            and len(entries) % count in (0, count - 1)
        ):
            return count
    return 1


def _height(entries: Entries, width: float) -> float:
    return math.ceil(len(entries) / _columns(entries, width)) * _LEGEND_ROW + 0.1 * bool(entries)


def _wrap(text: str, letters: float) -> str:
    lines = [
        textwrap.fill(line.replace(" = ", "\0=\0"), max(int(letters), 20), break_on_hyphens=False)
        for line in text.split("\n")
    ]
    return plain("\n".join(lines).replace("\0", " "))


def _legend_below(axes: Axes, entries: Entries, width: float) -> None:
    down = ScaledTranslation(0, -_BELOW_AXES, axes.figure.dpi_scale_trans)
    if entries:
        axes.legend(
            **legend_options(entries, _columns(entries, width)),
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=axes.transAxes + down,
        )


def _on_given_axes(given: Sequence[Axes], layout: Layout, legends: Sequence[Entries]) -> None:
    for axes, heading, entries in zip(given, layout.panels, legends, strict=True):
        width = axes.bbox.width / axes.figure.dpi
        title = _wrap(heading or layout.title, width / _TITLE_LETTER)
        axes.set_title(title, fontsize=11)
        _legend_below(axes, entries, width)
        if axes is given[0] and layout.caption:
            axes.annotate(
                _wrap(layout.caption, width / _CAPTION_LETTER),
                (0.5, 0),
                (0, -72 * (_BELOW_AXES + _height(entries, width))),
                xycoords="axes fraction",
                textcoords="offset points",
                ha="center",
                va="top",
                fontsize=8,
            )


def _new_figure(layout: Layout, legends: Sequence[Entries]) -> tuple[Figure, list[Axes]]:
    """One legend serves all the panels, unless a curve of one look has other words in each."""
    count = len(legends)
    rows = math.ceil(count / (2 if count == 4 else 3 if count < 10 else 4))
    columns = math.ceil(count / rows)
    merged = list(dict.fromkeys(entry for entries in legends for entry in entries))
    looks = [style for _, style in merged if style]
    is_shared = count == 1 or (len(set(looks)) == len(looks) and len(merged) <= 25)
    shared = sorted(merged, key=lambda entry: entry[1] is None) if is_shared else []
    own = [[] if is_shared else entries for entries in legends]
    cell = max(6.6 if count == 1 else 3.9, *(_width(entries) + 0.7 for entries in own))
    width = max(cell * columns, _width(shared) + 0.2)
    title = _wrap(layout.title, (width - 0.3) / _TITLE_LETTER)
    caption = _wrap(layout.caption, (width - 0.3) / _CAPTION_LETTER)
    foot = len(caption.splitlines()) * _CAPTION_ROW + 0.12
    band = foot + _height(shared, width)
    tall = (4.3 if count == 1 else 3.5) + max(_height(entries, cell - 0.7) for entries in own)
    height = rows * tall + band + 0.25 * len(title.splitlines())
    engine = ConstrainedLayoutEngine(rect=(0, band / height, 1, 1 - band / height), w_pad=0.08)
    figure = Figure(figsize=(width, height), dpi=200 if count == 1 else 130, layout=engine)
    panels: list[Axes] = []
    for index, (heading, entries) in enumerate(zip(layout.panels, own, strict=True)):
        axes = figure.add_subplot(rows, columns, index + 1, sharey=panels[0] if panels else None)
        axes.set_title(plain(heading), fontsize=10)
        _legend_below(axes, entries, cell - 0.7)
        panels.append(axes)
    if title:
        figure.suptitle(title, fontsize=12)
    figure.text(0.5, 0.06 / height, caption, ha="center", va="bottom", fontsize=8, color="0.25")
    if shared:
        options = legend_options(shared, _columns(shared, width))
        figure.legend(**options, loc="upper center", bbox_to_anchor=(0.5, band / height))
    return figure, panels


def draw(layout: Layout, given: Sequence[Axes] | None = None) -> Figure:
    """Draws on the axes given, one for each panel, or else on a new figure."""
    if given is not None and len(given) != len(layout.panels):
        raise InputError(f"ax must hold {len(layout.panels)} axes, one a panel, not {len(given)}.")
    styles = styles_for(layout.curves, layout.keys)
    rates = [p.rate or p.interval[1] for c in layout.curves for p in c.points if p.interval[1]]
    steps = {
        curve: step
        for curves in layout.panels.values()
        for curve, step in shifts(curves, layout.x, rates).items()
    }
    if steps and layout.caption:
        layout = replace(
            layout, caption=f"{layout.caption} Curves that coincide are set side by side."
        )
    legends = [legend_entries(curves, layout, styles) for curves in layout.panels.values()]
    if given is None:
        figure, panels = _new_figure(layout, legends)
    else:
        figure, panels = given[0].figure.figure, list(given)
        _on_given_axes(panels, layout, legends)
    for axes, curves in zip(panels, layout.panels.values(), strict=True):
        draw_panel(axes, curves, layout, styles, steps)
        if given is None and not axes.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            axes.set_ylabel("")
            axes.tick_params(labelleft=False)
    return figure
