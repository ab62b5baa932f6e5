"""Drawing a figure whose layout has been worked out."""

import math
import textwrap
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import ScaledTranslation

from qds_stim.collection.task_facts import as_typed, is_number
from qds_stim.errors import InputError
from qds_stim.plotting import captions
from qds_stim.plotting.curves import Curve
from qds_stim.plotting.points import Point, sort_key

MOST_CURVES = 24  # that can be read in one panel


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


# Scales and ticks, such that every axis can be read.


class _EnoughTicks(LogLocator):
    """Powers of ten, and finer round numbers where those would be too few."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        low, high = sorted((vmin, vmax))
        if low <= 0 or math.log10(high / low) > 3:
            return super().tick_values(vmin, vmax)
        powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        for digits in ((1,), (1, 3), (1, 2, 5), (1, 2, 3, 5, 7)):
            ticks = [t for e in powers for d in digits if low <= (t := d * 10.0**e) <= high]
            if len(ticks) >= 3:
                return ticks
        return [t for t in MaxNLocator(4, min_n_ticks=3).tick_values(low, high) if low <= t <= high]


def _power(value: float, _: object = None) -> str:
    digits, _, exponent = f"{value:.5e}".partition("e")
    factor = "" if float(digits) == 1 else rf"{float(digits):g}{{\times}}"
    return f"${factor}10^{{{int(exponent)}}}$"


def _label_log(axis: Axis, are_counts: bool = False) -> None:
    axis.set_major_locator(_EnoughTicks())
    axis.set_major_formatter(FuncFormatter((lambda v, _: f"{v:,g}") if are_counts else _power))
    axis.set_minor_formatter(NullFormatter())


def set_scales(axes: Axes, xs: Sequence[float]) -> None:
    """Rates are on log scales. Counts are on a linear one, unless they span a wide range."""
    axes.set_yscale("log")
    _label_log(axes.yaxis)
    if not xs:
        return
    are_counts = all(float(x).is_integer() for x in xs)
    positive = [x for x in xs if x > 0]
    is_wide = bool(positive) and max(positive) > 30 * min(positive)
    if len(positive) == len(xs) and (is_wide or not are_counts):
        axes.set_xscale("log")
        _label_log(axes.xaxis, are_counts)
        if min(xs) == max(xs):  # matplotlib cannot fit a log scale to one value
            axes.set_xlim(xs[0] / 2, xs[0] * 2)
    elif is_wide and min(xs) == 0:
        axes.set_xscale("symlog", linthresh=10 ** math.floor(math.log10(min(positive))))
    elif are_counts and 1 < len(set(xs)) <= 8:
        axes.set_xticks(sorted(set(xs)))
    elif are_counts:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))


# How curves look. A scheme keeps its colour in every figure.

# Mostly from Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = {
    "bch": "#0072b2",
    "repeat": "#d55e00",
    "none": "#009e73",
    "fujiwara": "#cc79a7",
    "designed": "#6a3d9a",
    "foreign": "#555555",
}
_MARKERS = "osD^P<X>ph*"  # a downward triangle would pass for an upper bound
_LINES = (
    "-",
    (0, (4, 2)),
    (0, (1, 1.5)),
    (0, (5, 1.5, 1, 1.5)),
    (0, (8, 2)),
    (0, (3, 1, 1, 1, 1, 1)),
)
_FILLS = ("full", "none", "left", "bottom", "right", "top")


@dataclass(frozen=True)
class Style:
    colour: str = "black"
    marker: str = "o"
    line: Any = "-"
    fill: str = "full"
    is_on_top: bool = False

    def options(self) -> dict[str, Any]:
        """As matplotlib takes them."""
        return {
            "color": self.colour,
            "marker": self.marker,
            "linestyle": self.line,
            "fillstyle": "full" if self.fill == "none" else self.fill,
            "markerfacecolor": "white" if self.fill == "none" else self.colour,
            "markerfacecoloralt": "white",
            "markersize": 5,
            "linewidth": 1.3,
            "zorder": 3 if self.is_on_top else 2,
        }

    def without_decoder(self) -> "Style":
        return replace(self, line="-", fill="full")

    def only_decoder(self) -> "Style":
        return Style(line=self.line, fill=self.fill)


def scheme_of(curve: Curve) -> str:
    """A plan that is of no named scheme came from a file, as designed plans do."""
    if (sm := curve.points[0].get("sm")) is None:
        return "foreign"
    family = as_typed(sm).lower().partition(":")[0].removesuffix("-paper")
    return family if family in COLOURS else "designed"


def _shade(colour: str, index: int, count: int) -> str:
    """From light to dark. A scheme's only curve has the colour itself."""
    reach = 0.3 if count == 2 else 0.42
    position = reach * (2 * index / (count - 1) - 1) if count > 1 else 0
    target, share = (0, position * 1.2) if position > 0 else (1, -position)
    red, green, blue = (part + (target - part) * share for part in to_rgb(colour))
    return to_hex((red, green, blue))


def _ranks(values: Sequence[Hashable]) -> dict[Hashable, int]:
    return {value: rank for rank, value in enumerate(dict.fromkeys(values))}


def styles_for(curves: Sequence[Curve], keys: Sequence[str]) -> dict[Curve, Style]:
    """Line and fill show the decoder. Shade and marker show the other keys within a scheme."""
    variants = [
        (scheme_of(curve), *(curve.get(key) for key in keys if key != "decoder"))
        for curve in curves
    ]
    markers = _ranks(variants)
    shades = {scheme: _ranks([v for v in variants if v[0] == scheme]) for scheme in COLOURS}
    decoders = _ranks([curve.get("decoder") if "decoder" in keys else None for curve in curves])
    styles = {}
    for curve, variant in zip(curves, variants, strict=True):
        siblings = shades[variant[0]]
        decoder = decoders.get(curve.get("decoder"), 0)
        line = siblings[variant] if len(decoders) == 1 and len(siblings) > 3 else decoder
        styles[curve] = Style(
            _shade(COLOURS[variant[0]], siblings[variant], len(siblings)),
            _MARKERS[markers[variant] % len(_MARKERS)],
            _LINES[line % len(_LINES)],
            _FILLS[(decoder + decoder // len(_LINES)) % len(_FILLS)],
            variant[0] == "bch",
        )
    return styles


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
    with_cost = captions.costs_differ(layout.curves)
    for curve in curves:
        label = plain(captions.label(curve, layout.keys, with_cost=with_cost))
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
        names = [plain(captions.value_text(layout.x, value)) for value in values]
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
    with_cost = captions.costs_differ(layout.curves)

    def labels(keys: Sequence[str]) -> list[str]:
        return [captions.label(curve, keys, with_cost=with_cost) for curve in curves]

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
