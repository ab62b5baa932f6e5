"""Statistics as a figure with error bars."""

import io
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from qds_stim.errors import InputError, require_type
from qds_stim.files import StrPath, write_atomically
from qds_stim.plotting.figure_layout import Layout, View, lay_out
from qds_stim.plotting.points import Source, to_points

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FORMATS = ("png", "pdf", "svg")


def image_format(out: StrPath) -> str:
    if (suffix := Path(out).suffix.lower().lstrip(".")) not in _FORMATS:
        raise InputError(f"{out} must end in .png, .pdf or .svg.")
    return suffix


def render(layout: Layout, out: StrPath | None, axes: "Sequence[Axes] | None" = None) -> "Figure":
    import matplotlib

    from qds_stim.plotting.drawing import draw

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
    from matplotlib.axes import Axes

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
