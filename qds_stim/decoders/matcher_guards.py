"""Guards for sinter's PyMatching decoders, which give a wrong number where they do not apply."""

import re
from collections import defaultdict

import numpy as np
import sinter
import stim

from qds_stim.circuits.description import Description
from qds_stim.decoders.suggest import instead_of, is_matchable
from qds_stim.error_models.fault_list import ERROR_LINE
from qds_stim.errors import InputError
from qds_stim.warn import warn_once

MATCHERS = ("pymatching", "pymatching-correlated")


def matcher_name(decoder: str | sinter.Decoder) -> str | None:
    """The name of one of sinter's matchers, whether it is given by name or as an object."""
    if isinstance(decoder, str):
        return decoder if decoder in MATCHERS else None
    known = sinter.BUILT_IN_DECODERS
    names = [
        name for name in (*MATCHERS, "fusion_blossom") if isinstance(decoder, type(known[name]))
    ]
    return min(names, key=lambda name: vars(known[name]) != vars(decoder), default=None)


def _review_foreign_graph(name: str, dem: stim.DetectorErrorModel) -> None:
    from qds_stim.decoders.matching import NoGraph, foreign_graph

    try:
        foreign_graph(dem)
    except NoGraph:
        warn_once(
            f"Stim splits some errors of a circuit into edges that do not stand for them, so "
            f"{name} may fail far more often than it need: {instead_of(name, None)}.",
            hash(str(dem)),
        )


def require_graph(name: str, dem: stim.DetectorErrorModel) -> None:
    """PyMatching drops errors on three or more detectors without a word. Stim can split some of
    them into edges that stand for no real error, so the plan or the graph is checked too."""
    errors = ERROR_LINE.findall(str(dem))
    is_graph = not any(re.search(r"(?: D\d+){3}", targets) for _, _, targets in errors)
    d = Description.from_dem(dem) if Description.is_in(dem) else None
    if not is_graph or (d and not is_matchable(d.measured[np.unique(d.chains)])):
        raise InputError(
            f"{name} would silently ignore this circuit's errors on three or more detectors, so "
            f"it suits only --sm repeat or none on a matchable code: {instead_of(name, d)}."
        )
    if d is None:
        _review_foreign_graph(name, dem)
    highest = max((float(p) for _, p, _ in errors), default=0)
    if highest == 1 or (highest > 0.5 and name != "pymatching"):
        raise InputError(f"{name} cannot weigh an error that has probability {highest:g}.")


def likeliest_edges_first(dem: stim.DetectorErrorModel) -> stim.DetectorErrorModel:
    """PyMatching merges parallel edges and keeps the observables of the first, however unlikely.
    Where that matters, a negligible copy of the likeliest is put in front. A whole error outranks
    a piece, because Stim puts on a piece whichever observables make the pieces add up."""
    edges: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(lambda: [0, 0]))
    for _, p, targets in ERROR_LINE.findall(str(dem.flattened())):
        for piece in targets.split("^"):
            edges[piece.partition("L")[0].strip()][piece.strip()]["^" in targets] += float(p)
    front = []
    for detectors, parallel in edges.items():
        likeliest = max(parallel, key=parallel.__getitem__)
        if detectors and likeliest != next(iter(parallel)):
            front.append(f"error(1e-30) {likeliest}")
    return stim.DetectorErrorModel("\n".join(front)) + dem if front else dem


def without_silent_pieces(dem: stim.DetectorErrorModel) -> stim.DetectorErrorModel:
    """Correlated matching fails on a piece that flips only observables, as Stim can leave of an
    error on a redrawn cat. Each such piece joins a neighbour, so the error stays the same."""
    text, count = re.subn(r" \^(?=(?: L\d+)+(?: \^|$))", "", str(dem), flags=re.MULTILINE)
    return stim.DetectorErrorModel(text) if count else dem
