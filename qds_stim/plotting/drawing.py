"""Drawing a figure whose layout has been worked out: its scales, styles, panels and legends.

A scheme keeps its colour in every figure that compares schemes. Legends go below the data, never
on it.
"""

import itertools
import math
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib import colormaps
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
from qds_stim.plotting.crossings import Crossing
from qds_stim.plotting.curves import Curve, by_size, choose_size
from qds_stim.plotting.points import Point, file_stem, sort_key

MOST_CURVES = 24  # that can be read in one panel
MOST_ROWS = 36  # of tasks side by side
# Mostly from Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = {
    "bch": "#0072b2",
    "repeat": "#d55e00",
    "none": "#009e73",
    "fujiwara": "#cc79a7",
    "designed": "#6a3d9a",
    "given": "#e69f00",
}
_PALETTE = (
    *COLOURS.values(),
    *("#222222", "#56b4e9", "#8c510a", "#e7298a", "#99b800", "#888888", "#000075"),
    *("#800000", "#00c5cd", "#f032e6", "#6b6b00", "#ff9896", "#004d40", "#b39ddb"),
)
_MOST_HUES = 12  # past this, the codes of a family share a hue
_MARKERS = "osD^P<X>ph*d8"  # a downward triangle would pass for an upper bound
_LINES = (
    "-",
    (0, (4, 2)),
    (0, (1, 1.5)),
    (0, (5, 1.5, 1, 1.5)),
    (0, (8, 2)),
    (0, (3, 1, 1, 1, 1, 1)),
)
_FILLS = ("full", "none", "left", "bottom", "right", "top")
_BOUND = "upper bound: no error seen"
_MOST_COLUMNS = 5  # past this, the names of tasks side by side need a row each
_MOST_WHOLE_LABELS = 8  # past this, a legend names plans and decoders apart
_MOST_CROSSINGS = 6  # that a legend lists with their numbers
_LEGEND_LETTERS = 100  # in a line

# Sizes in inches.
_LEGEND_LETTER, _LEGEND_KEY, _LEGEND_ROW = 0.066, 0.65, 0.185
_CAPTION_LETTER, _CAPTION_ROW = 0.061, 0.14
_TITLE_LETTER = 0.095
_BELOW_AXES = 0.6
_SHIFT = 3.5 / 72


@dataclass(frozen=True)
class Layout:
    """Panels of curves by their headings, the keys that name the curves, and the figure's words.

    With no x, each curve is one task, and they stand side by side. The warnings are for the user
    who made the figure, and the caption is for its reader.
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
    crossings: list[tuple[Curve, Crossing]]  # each with one of its curves

    @property
    def curves(self) -> list[Curve]:
        return [curve for curves in self.panels.values() for curve in curves]

    @property
    def has_rows(self) -> bool:
        """Whether tasks side by side have a row each, so that the rates run from left to right."""
        return not self.x and max(map(len, self.panels.values())) > _MOST_COLUMNS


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


def _set_scales(axes: Axes, xs: Sequence[float]) -> None:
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


@dataclass(frozen=True)
class Style:
    colour: str = "black"
    marker: str = "o"
    line: Any = "-"
    fill: str = "full"
    is_on_top: bool = False
    family: str = ""  # the hue of its family of codes, if shade and marker show only its size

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


Entries = list[tuple[str, Style | None]]  # with no style, an entry is the upper bound's or a remark
_CROSSING = Style(marker="*", line="none", fill="none", is_on_top=True)
_BREAK_EVEN = Style("0.5", marker="none", line=":")


def _scheme(curve: Curve) -> str | None:
    """A plan that is of no named scheme came from a file, as designed plans do."""
    if (sm := curve.points[0].get("sm")) is None:
        return None
    if stem := file_stem(sm):  # the checks that a code file came with have its digest too
        return "given" if stem == "given" else "designed"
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


def _hues(count: int, taken: Collection[str]) -> list[str]:
    """That many colours, apart from those taken. Past the palette they come from a rainbow."""
    free = [colour for colour in _PALETTE if colour not in taken]
    if count <= len(free):
        return free[:count]
    rainbow = colormaps["turbo"](np.linspace(0.05, 0.97, count))[:, :3]
    return [to_hex(tuple(0.85 * colour)) for colour in rainbow]  # its middle is too pale for paper


def _families(curves: Sequence[Curve], variants: Sequence[Hashable]) -> list[Hashable]:
    """For each curve, what its hue stands for: a scheme, or else a variant or a family of codes."""
    schemes = [_scheme(curve) for curve in curves]
    if len(set(schemes)) == 1 < len(set(variants)):  # then the scheme's colour would say nothing
        schemes = [None] * len(curves)
    others = [curve for curve, scheme in zip(curves, schemes, strict=True) if scheme is None]
    families = by_size(others, choose_size(others))
    number = {curve: place for place, family in enumerate(families) for curve in family}
    owner: dict[Hashable, int] = {}  # a variant has one hue under every decoder and in every panel
    for curve, variant in zip(curves, variants, strict=True):
        if curve in number:
            owner.setdefault(variant, number[curve])
    is_shaded = len(owner) > _MOST_HUES and len(set(owner.values())) > 1
    return [s or (owner[v] if is_shaded else v) for s, v in zip(schemes, variants, strict=True)]


def _styles(curves: Sequence[Curve], keys: Sequence[str]) -> dict[Curve, Style]:
    """Line and fill show the decoder. Hue, shade and marker show the other keys.

    Curves that differ in nothing else have the hue show their decoder too.
    """
    shown = [key for key in keys if key != "decoder"] or keys
    variants = [(_scheme(curve), *map(curve.get, shown)) for curve in curves]
    families, markers = _families(curves, variants), _ranks(variants)
    hues: dict[Hashable, str] = {f: COLOURS[f] for f in families if isinstance(f, str)}
    others = [family for family in _ranks(families) if family not in hues]
    hues |= zip(others, _hues(len(others), list(hues.values())), strict=True)
    shades: dict[Hashable, dict[Hashable, int]] = {family: {} for family in hues}
    for family, variant in zip(families, variants, strict=True):
        shades[family].setdefault(variant, len(shades[family]))
    decoders = _ranks([curve.get("decoder") if "decoder" in keys else None for curve in curves])
    size = choose_size(curves)
    sizes = _ranks(sorted((curve.get(size) for curve in curves), key=sort_key))
    styles = {}
    for curve, family, variant in zip(curves, families, variants, strict=True):
        siblings, is_sized = shades[family], isinstance(family, int)
        decoder = decoders.get(curve.get("decoder"), 0)
        line = siblings[variant] if len(decoders) == 1 and len(siblings) > 3 else decoder
        marker = sizes[curve.get(size)] if is_sized else markers[variant]
        styles[curve] = Style(
            _shade(hues[family], siblings[variant], len(siblings)),
            _MARKERS[marker % len(_MARKERS)],
            _LINES[(decoder if is_sized else line) % len(_LINES)],
            _FILLS[(decoder + decoder // len(_LINES)) % len(_FILLS)],
            family == "bch",
            hues[family] if is_sized else "",
        )
    return styles


def _task_styles(curves: Sequence[Curve]) -> dict[Curve, Style]:
    """Tasks side by side have their names beside them, so only a scheme needs a look of its own."""
    schemes = [_scheme(curve) for curve in curves]
    hues = itertools.cycle(c for c in _PALETTE if c not in {COLOURS[s] for s in schemes if s})
    return {
        curve: Style(COLOURS[scheme] if scheme else next(hues), line="none")
        for curve, scheme in zip(curves, schemes, strict=True)
    }


def _plain(text: str) -> str:
    """Keeps matplotlib from reading a user's text as mathematics."""
    return text.replace("$", r"\$")


def _is_bound(point: Point) -> bool:
    return point.rate == 0 and point.interval[1] > 0


def _shifts(curves: Sequence[Curve], x: str, rates: Sequence[float]) -> dict[Curve, float]:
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
    axes: Axes,
    placed: Sequence[tuple[float, Point]],
    style: Style,
    label: str,
    *,
    sideways: bool = False,
) -> list[Any]:
    """Returns the artists that it made."""

    def draw_bars(places: Any, rates: Any, bars: Any, **options: Any) -> Any:
        x, y, kind = (rates, places, "xerr") if sideways else (places, rates, "yerr")
        return axes.errorbar(x, y, elinewidth=0.9, **style.options() | options | {kind: bars})

    seen = [(at, p.rate, *p.interval) for at, p in placed if p.rate]
    xs, rates, lows, highs = zip(*seen, strict=True) if seen else ((), (), (), ())
    bars = [
        [max(0, rate - low) for rate, low in zip(rates, lows, strict=True)],
        [max(0, high - rate) for rate, high in zip(rates, highs, strict=True)],
    ]
    made = [draw_bars(xs, rates, bars, capsize=2, label=label)]
    arrow = {"xuplims" if sideways else "uplims": True, "linestyle": "none"}
    for at, p in placed:
        if _is_bound(p):
            made.append(draw_bars(at, p.interval[1], p.interval[1] / 2, **arrow))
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


def _has_no_rate(layout: Layout) -> bool:
    """A log scale cannot fit itself to nothing."""
    return not any(p.rate is not None and p.interval[1] for c in layout.curves for p in c.points)


def _draw_tasks(
    axes: Axes, curves: Sequence[Curve], layout: Layout, styles: Mapping[Curve, Style]
) -> None:
    """Side by side, each with its name, its cost and the share of its shots that it kept."""
    curves, rows = curves[:MOST_ROWS], layout.has_rows
    names = captions.labels(curves, layout.keys, with_cost=False)
    has_costs = captions.costs_differ(layout.curves)
    letters = axes.bbox.width / axes.figure.dpi / len(curves) / _LEGEND_LETTER
    axes.set(**{"xscale" if rows else "yscale": "log"})
    _label_log(axes.xaxis if rows else axes.yaxis)
    ticks = []
    for place, (curve, name) in enumerate(zip(curves, names, strict=True)):
        (point,) = curve.points
        _draw_curve(axes, [(place, point)], styles[curve], _plain(name), sideways=rows)
        note = ", ".join(filter(None, _task_notes(curve, has_costs)))
        if rows:
            ticks.append(_wrap(name, _LEGEND_LETTERS))
            where: dict[str, Any] = {"xycoords": ("axes fraction", "data"), "va": "center"}
            axes.annotate(note, (1.02, place), **where, fontsize=8, color="0.35")
        else:
            parts = filter(None, f"{name}, {note}".split(", "))
            ticks.append("\n".join(_wrap(part, letters) for part in parts))
    if _has_no_rate(layout):
        axes.set(**{"xlim" if rows else "ylim": (1e-3, 1)})
    (axes.yaxis if rows else axes.xaxis).set_ticks(range(len(curves)), ticks, fontsize=8.5)
    ends, titles = (-0.6, len(curves) - 0.4), [_plain(layout.xlabel), _plain(layout.ylabel)]
    if rows:
        axes.set(ylim=ends[::-1], ylabel=titles[0], xlabel=titles[1])
    else:
        axes.set(xlim=ends, xlabel=titles[0], ylabel=titles[1])


def _task_notes(curve: Curve, has_costs: bool) -> list[str]:
    kept = f"{captions.share_kept(curve.points)} kept" if curve.points[0].kept < 1 else ""
    return [captions.cost(curve) * has_costs, kept]


def _draw_crossings(axes: Axes, crossings: Sequence[Crossing], xs: Sequence[float]) -> None:
    if any(not crossing.distances for crossing in crossings):
        line = np.geomspace(min(x for x in xs if x > 0), max(xs))
        axes.add_artist(Line2D(line, line, **_BREAK_EVEN.options()))  # it must not widen the axes
    for c in crossings:
        if c.p and c.low and c.high and c.rate:
            if sum(other.p is not None for other in crossings) <= _MOST_CROSSINGS:
                axes.axvspan(c.low, c.high, color="black", alpha=0.1, linewidth=0)
            axes.hlines(c.rate, c.low, c.high, color="black", linewidth=1, zorder=4)
            (star,) = axes.plot(c.p, c.rate, **_CROSSING.options())
            star.set(markersize=11, zorder=4)


def _draw_curves(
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
    _set_scales(axes, values if is_numeric else [])
    with_cost = captions.costs_differ(layout.curves)
    labels = captions.labels(curves, layout.keys, with_cost=with_cost)
    for curve, label in zip(curves, map(_plain, labels), strict=True):
        if curve.points[0].get(layout.x) is None:
            _draw_level(axes, curve.points[0], styles[curve], label)
            continue
        placed = [(places[p.get(layout.x)], p) for p in curve.points]
        artists = _draw_curve(axes, placed, styles[curve], label)
        if step := steps.get(curve):
            shift = ScaledTranslation(step * _SHIFT, 0, axes.figure.dpi_scale_trans)
            for artist in artists:
                artist.set_transform(artist.get_transform() + shift)
    if not is_numeric:
        names = [_plain(captions.value_text(layout.x, value)) for value in values]
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if len("".join(names)) > 40 else {}
        axes.set_xticks(range(len(values)), names, **slant)
    _draw_crossings(axes, [c for curve, c in layout.crossings if curve in curves], values)
    if _has_no_rate(layout):
        axes.set_ylim(1e-3, 1)
    axes.set(xlabel=_plain(layout.xlabel), ylabel=_plain(layout.ylabel))


def _family_entries(
    curves: Sequence[Curve], layout: Layout, styles: Mapping[Curve, Style]
) -> Entries:
    """One for each family of codes, each size and each decoder."""
    size, names = choose_size(layout.curves), {}
    for hue in dict.fromkeys(styles[curve].family for curve in curves):
        own = [curve for curve in layout.curves if styles[curve].family == hue]
        shared = [k for k in layout.keys if k != "decoder" and len({c.get(k) for c in own}) == 1]
        names[hue] = captions.label(own[0], shared) or "others"
    ordered = sorted(curves, key=lambda curve: sort_key(curve.get(size)))
    sizes = {captions.phrase(size, c.get(size)): styles[c].marker for c in ordered}
    decoders = {captions.label(c, ["decoder"]): styles[c].only_decoder() for c in curves}
    return [
        *((name, Style(hue, "none")) for hue, name in names.items()),
        *((name, Style("0.3", marker, "none")) for name, marker in sizes.items() if name),
        *(decoders.items() if "decoder" in layout.keys else ()),
    ]


def _curve_entries(
    curves: Sequence[Curve], layout: Layout, styles: Mapping[Curve, Style]
) -> Entries:
    """One for each curve, or one for each plan and each decoder if that is much shorter."""
    with_cost = captions.costs_differ(layout.curves)
    looks = [styles[curve] for curve in curves]
    if len(curves) > _MOST_HUES and all(style.family for style in looks):
        return _cut(_family_entries(curves, layout, styles), 2 * MOST_CURVES)
    labels = captions.labels(curves, layout.keys, with_cost=with_cost)
    if "min_odds" in layout.keys:  # a lower rate is bought with shots, so the price stands by it
        shares = (captions.share_kept(curve.points) for curve in curves)
        labels = [f"{text} ({share} kept)" for text, share in zip(labels, shares, strict=True)]
    entries: Entries = list(zip(labels, looks, strict=True))
    others = [key for key in layout.keys if key != "decoder"]
    plans = captions.labels(curves, others, with_cost=with_cost)
    if "decoder" in layout.keys and others and all(plans):
        by_plan = {text: s.without_decoder() for text, s in zip(plans, looks, strict=True)}
        by_decoder = {captions.label(c, ["decoder"]): styles[c].only_decoder() for c in curves}
        if len(curves) > _MOST_WHOLE_LABELS and len(by_plan) + len(by_decoder) < len(curves):
            entries = [*by_plan.items(), *by_decoder.items()]
    return _cut([entry for entry in entries if entry[0]], MOST_CURVES)


def _cut(entries: Entries, most: int) -> Entries:
    more = len(entries) - most + 1
    return [*entries[: most - 1], (f"and {more:,} more", None)] if more > 1 else entries


def _crossing_entries(curves: Sequence[Curve], layout: Layout) -> Entries:
    entries: Entries = []
    own = [(curve, crossing) for curve, crossing in layout.crossings if curve in curves]
    for curve, c in own:
        if c.low and c.high:
            name = captions.label(curve, [key for key in layout.keys if key in c.settings])
            kind = "{:g} and {:g} cross at" if c.distances else "pseudo-threshold"
            text = f"{kind.format(*c.distances)} {c.p:.3g} ({captions.span(c.low, c.high)})"
            entries.append((f"{name}: {text}" if name else text, _CROSSING))
    if len(entries) > _MOST_CROSSINGS:
        entries = [("crossing", _CROSSING)]
    if any(not crossing.distances for _, crossing in own):
        entries.append((f"rate = {layout.x}", _BREAK_EVEN))
    return entries


def _legend_entries(
    curves: Sequence[Curve], layout: Layout, styles: Mapping[Curve, Style]
) -> Entries:
    entries = _curve_entries(curves, layout, styles) if layout.x else []
    entries += _crossing_entries(curves, layout)
    if layout.x and any(_is_bound(p) for curve in curves for p in curve.points):
        entries.append((_BOUND, None))
    return [(captions.wrap(text, _LEGEND_LETTERS), style) for text, style in entries]


def _legend_options(entries: Entries, columns: int) -> dict[str, Any]:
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
        "labels": [_plain(text) for text, _ in entries],
        "ncols": columns,
        "fontsize": 8.5,
        "frameon": False,
        "handlelength": 3,
        "borderaxespad": 0,
    }


def _width(entries: Entries) -> float:
    lines = [line for text, _ in entries for line in text.splitlines()]
    return max(map(len, lines), default=0) * _LEGEND_LETTER + _LEGEND_KEY


def _columns(entries: Entries, width: float) -> int:
    """The most columns, up to three, that fit."""
    for count in (3, 2):
        rows = max(1, math.ceil(len(entries) / count))
        parts = [entries[start : start + rows] for start in range(0, len(entries), rows)]
        if (
            len(parts) == count
            and sum(map(_width, parts)) <= width
            and (len(entries) % count in (0, count - 1) or len(entries) > MOST_CURVES)
        ):
            return count
    return 1


def _height(entries: Entries, width: float) -> float:
    rows = math.ceil(len(entries) / _columns(entries, width))
    return (rows + sum(text.count("\n") for text, _ in entries)) * _LEGEND_ROW + 0.1 * bool(entries)


def _wrap(text: str, letters: float) -> str:
    return _plain(captions.wrap(text, letters))


def _legend_below(axes: Axes, entries: Entries, width: float) -> None:
    down = ScaledTranslation(0, -_BELOW_AXES, axes.figure.dpi_scale_trans)
    if entries:
        axes.legend(
            **_legend_options(entries, _columns(entries, width)),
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
            below: Any = "axes fraction" if layout.x else axes.xaxis.get_tightbbox
            axes.annotate(
                _wrap(layout.caption, width / _CAPTION_LETTER),
                (0.5, 0),
                (0, -72 * (_BELOW_AXES + _height(entries, width) if layout.x else 0.1)),
                xycoords=("axes fraction", below),
                textcoords="offset points",
                annotation_clip=False,
                ha="center",
                va="top",
                fontsize=8,
            )


def _panel_size(layout: Layout) -> tuple[float, float]:
    """With its labels, and without a legend."""
    width, height = (6.6, 4.3) if len(layout.panels) == 1 else (3.9, 3.5)
    if layout.x:
        return width, height
    count = min(max(map(len, layout.panels.values())), MOST_ROWS)
    names = captions.labels(layout.curves, layout.keys, with_cost=False)
    has_costs = captions.costs_differ(layout.curves)
    notes = [", ".join(filter(None, _task_notes(curve, has_costs))) for curve in layout.curves]
    if not layout.has_rows:
        lines = max(f"{name}, {note}".count(", ") for name, note in zip(names, notes, strict=True))
        return max(width, 0.9 + 1.45 * count), height + lines * _CAPTION_ROW
    longest = max(map(len, names))
    letters = min(longest, _LEGEND_LETTERS) + max(map(len, notes))
    row = 0.07 + _CAPTION_ROW * math.ceil(longest / _LEGEND_LETTERS)
    return max(6.6, 4.2 + letters * _LEGEND_LETTER), 0.9 + count * row


def _new_figure(layout: Layout, legends: Sequence[Entries]) -> tuple[Figure, list[Axes]]:
    """One legend serves all the panels, unless a curve of one look has other words in each."""
    count = len(legends)
    across = 1 if layout.has_rows else 2 if count == 4 or not layout.x else 3 if count < 10 else 4
    rows, (wide, tall) = math.ceil(count / across), _panel_size(layout)
    columns = math.ceil(count / rows)
    merged = list(dict.fromkeys(entry for entries in legends for entry in entries))
    looks = [style for _, style in merged if style]
    is_shared = count == 1 or (len(set(looks)) == len(looks) and len(merged) <= 25)
    shared = sorted(merged, key=lambda entry: entry[1] is None) if is_shared else []
    own = [[] if is_shared else entries for entries in legends]
    cell = max(wide, *(_width(entries) + 0.7 for entries in own))
    width = max(cell * columns, (1 + (len(shared) > MOST_CURVES)) * _width(shared) + 0.2)
    title = _wrap(layout.title, (width - 0.3) / _TITLE_LETTER)
    caption = _wrap(layout.caption, (width - 0.3) / _CAPTION_LETTER)
    foot = len(caption.splitlines()) * _CAPTION_ROW + 0.12
    band = foot + _height(shared, width)
    tall += max(_height(entries, cell - 0.7) for entries in own)
    height = rows * tall + band + 0.25 * len(title.splitlines())
    engine = ConstrainedLayoutEngine(rect=(0, band / height, 1, 1 - band / height), w_pad=0.08)
    figure = Figure(figsize=(width, height), dpi=200 if count == 1 else 130, layout=engine)
    panels: list[Axes] = []
    for index, (heading, entries) in enumerate(zip(layout.panels, own, strict=True)):
        sharing = {"sharex" if layout.has_rows else "sharey": panels[0] if panels else None}
        axes = figure.add_subplot(rows, columns, index + 1, **sharing)
        axes.set_title(_wrap(heading, cell / _TITLE_LETTER), fontsize=10)
        _legend_below(axes, entries, cell - 0.7)
        panels.append(axes)
    if title:
        figure.suptitle(title, fontsize=12)
    figure.text(0.5, 0.06 / height, caption, ha="center", va="bottom", fontsize=8, color="0.25")
    if shared:
        options = _legend_options(shared, _columns(shared, width))
        figure.legend(**options, loc="upper center", bbox_to_anchor=(0.5, band / height))
    return figure, panels


def draw(layout: Layout, given: Sequence[Axes] | None = None) -> Figure:
    """Draws on the axes given, one for each panel, or else on a new figure."""
    if given is not None and len(given) != len(layout.panels):
        raise InputError(f"ax must hold {len(layout.panels)} axes, one a panel, not {len(given)}.")
    styles = _styles(layout.curves, layout.keys) if layout.x else _task_styles(layout.curves)
    rates = [p.rate or p.interval[1] for c in layout.curves for p in c.points if p.interval[1]]
    steps = {
        curve: step
        for curves in layout.panels.values()
        if layout.x and not layout.crossings
        for curve, step in _shifts(curves, layout.x, rates).items()
    }
    if steps and layout.caption:
        layout = replace(
            layout, caption=f"{layout.caption} Curves that coincide are set side by side."
        )
    legends = [_legend_entries(curves, layout, styles) for curves in layout.panels.values()]
    if given is None:
        figure, panels = _new_figure(layout, legends)
    else:
        figure, panels = given[0].figure.figure, list(given)
        _on_given_axes(panels, layout, legends)
    for axes, curves in zip(panels, layout.panels.values(), strict=True):
        if layout.x:
            _draw_curves(axes, curves, layout, styles, steps)
        else:
            _draw_tasks(axes, curves, layout, styles)
        axes.grid(which="major", alpha=0.3)
        axes.grid(which="minor", alpha=0.08)
        if given is None and not axes.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            axes.set_ylabel("")
            axes.tick_params(labelleft=False)
    return figure
