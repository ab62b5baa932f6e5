"""How axes and curves look."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_hex, to_rgb
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from qds_stim.plotting.curves import Curve
from qds_stim.plotting.points import as_typed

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
