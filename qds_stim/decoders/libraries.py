"""Other packages' decoders, kept from the wrong numbers that they can give.

Those are sinter's matchers, Tesseract, and any sinter decoder that a user brings.
"""

import contextlib
import os
import re
import sys
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import sinter
import stim

from qds_stim import paulis
from qds_stim.bits import Bytes, unpack
from qds_stim.decoders.interface import FAILED, Remembered, Unsuitable
from qds_stim.error_models.fault_list import ERROR_LINE
from qds_stim.error_models.parsed_model import ParsedModel
from qds_stim.errors import InputError

_SILENT_PIECE = re.compile(r" \^(?=(?: L\d+)+(?: \^|$))", re.MULTILINE)


class Misleading(Unsuitable):
    """The decoder gives a true rate, but one that may be far higher than it need be."""


def compile_library(decoder: sinter.Decoder, model: ParsedModel) -> sinter.CompiledDecoder:
    try:
        return decoder.compile_decoder_for_dem(dem=model.dem)
    except NotImplementedError:
        return _ThroughFiles(decoder, model.dem)


class _ThroughFiles(sinter.CompiledDecoder):
    """For a decoder that has only sinter's file interface."""

    def __init__(self, decoder: sinter.Decoder, dem: stim.DetectorErrorModel) -> None:
        self._decoder, self._dem = decoder, dem

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Bytes) -> Bytes:
        return sinter.predict_observables_bit_packed(
            dem=self._dem,
            dets_bit_packed=bit_packed_detection_event_data,
            decoder="given",
            custom_decoders={"given": self._decoder},
        )


def require_graph(model: ParsedModel, *, name: str, takes_likely_errors: bool) -> None:
    """PyMatching drops errors on three or more detectors without a word. Stim can split some of
    them into edges that stand for no real error, so the plan or the graph is checked too."""
    lines, d = model.lines, model.description if model.has_description else None
    is_graph = np.diff(lines.parts[:, : lines.detectors].indptr).max(initial=0) <= 2
    if not is_graph or (d and not paulis.is_matchable(d.measured[np.unique(d.chains)])):
        suits = ", so it suits only --sm repeat or none on a matchable code" if d else ""
        raise Unsuitable(
            f"{name} would silently ignore this circuit's errors on three or more detectors{suits}"
        )
    highest = lines.probabilities.max(initial=0)
    if highest == 1 or (highest > 0.5 and not takes_likely_errors):
        raise Unsuitable(f"{name} cannot weigh an error that has probability {highest:g}")
    if d is None:
        from qds_stim.decoders.matching import foreign_graph

        try:
            foreign_graph(model)
        except Unsuitable as error:
            raise Misleading(
                f"Stim splits some errors of a circuit into edges that do not stand for them, so "
                f"{name} may fail far more often than it need"
            ) from error


def likeliest_edges_first(dem: stim.DetectorErrorModel) -> stim.DetectorErrorModel:
    """PyMatching merges parallel edges and keeps the observables of the first, however unlikely.
    Where that matters, a negligible copy of the likeliest is put in front. A whole error outranks
    a piece, because Stim puts on a piece whichever observables make the pieces add up.

    It edits the text, since the result is part of the resume key, down to the order of targets.
    """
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


def for_correlated_matching(dem: stim.DetectorErrorModel) -> stim.DetectorErrorModel:
    """Correlated matching fails on a piece that flips only observables, as Stim can leave of an
    error on a redrawn cat. Each such piece joins a neighbour, so the error stays the same."""
    text, count = _SILENT_PIECE.subn("", str(dem))
    return likeliest_edges_first(stim.DetectorErrorModel(text) if count else dem)


def tesseract_decoder(name: str) -> sinter.Decoder:
    try:
        from tesseract_decoder import make_tesseract_sinter_decoders_dict
    except ImportError as error:
        raise InputError(
            f"The decoder {name} needs the tesseract extra: pip install tesseract-decoder."
        ) from error
    return make_tesseract_sinter_decoders_dict()[name]


@contextlib.contextmanager
def _stdout_on_stderr() -> Iterator[None]:
    """Tesseract prints its warnings, which would land in the middle of a command's results."""
    sys.stdout.flush()
    kept = os.dup(1)
    try:
        os.dup2(2, 1)
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


class CompiledTesseract(sinter.CompiledDecoder):
    """Tesseract's own sinter decoder passes off a shot that it gave up on as decoded."""

    def __init__(self, decoder: sinter.Decoder, model: ParsedModel) -> None:
        dem = model.dem
        with _stdout_on_stderr():
            self._compiled = decoder.compile_decoder_for_dem(dem=dem)
        self._detectors, self._width = dem.num_detectors, -(-dem.num_observables // 8)
        self._remembered = Remembered(self._decode, self._width + 1)

    def _decode(self, events: Bytes) -> Bytes:
        search, found = self._compiled.decoder, np.zeros((len(events), self._width + 1), np.uint8)
        with _stdout_on_stderr():
            for row, shot in zip(found, unpack(events, self._detectors).view(bool), strict=True):
                row[:-1] = np.packbits(search.decode(shot), bitorder="little")
                row[-1] = FAILED * search.low_confidence_flag
        return found

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Bytes) -> Bytes:
        found = self._remembered(bit_packed_detection_event_data)
        return found if found[:, -1].any() else found[:, :-1]
