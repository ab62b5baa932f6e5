"""Every decoder that our commands know by name, and the pairings that they refuse."""

from dataclasses import replace
from functools import partial

import sinter
import stim

from qds_stim.bits import Bytes
from qds_stim.decoders.adapters import DECODERS, Decoder, sinter_decoders
from qds_stim.decoders.folding import compile_folded
from qds_stim.decoders.matcher_guards import (
    MATCHERS,
    likeliest_edges_first,
    matcher_name,
    require_graph,
    without_silent_pieces,
)
from qds_stim.decoders.review import review_circuit, review_given_model
from qds_stim.decoders.tesseract import CompiledTesseract
from qds_stim.error_models.fault_list import faithful_error_model, sinters_error_model
from qds_stim.errors import InputError, unknown_name

_TESSERACT = ("tesseract", "tesseract-short-beam")
DECODER_NAMES = (*sinter_decoders(), *MATCHERS, "bposd", *_TESSERACT, "vacuous")


def find_decoder(name: str, *, postselect: bool = True) -> sinter.Decoder:
    """postselect=False says that the shots in which a check fires are meant to reach it."""
    if name in _TESSERACT:
        try:
            from tesseract_decoder import make_tesseract_sinter_decoders_dict
        except ImportError as error:
            raise InputError(
                f"The decoder {name} needs the tesseract extra: pip install tesseract-decoder."
            ) from error
        return make_tesseract_sinter_decoders_dict()[name]
    if name not in DECODER_NAMES:
        raise unknown_name("decoder", name, DECODER_NAMES)
    ours = {decoder.name: replace(decoder, postselect=postselect) for decoder in DECODERS}
    return {**sinter.BUILT_IN_DECODERS, **ours}[name]


def _is_tesseract(decoder: sinter.Decoder) -> bool:
    return type(decoder).__module__.startswith("tesseract_decoder.")


def is_repeatable(decoder: sinter.Decoder) -> bool:
    """Whether the decoder's answer is known to depend on the shot alone."""
    sinters = {type(sinter.BUILT_IN_DECODERS[name]) for name in (*MATCHERS, "vacuous")}
    return isinstance(decoder, Decoder) or _is_tesseract(decoder) or type(decoder) in sinters


def error_model_for(
    decoder: str | sinter.Decoder,
    circuit: stim.Circuit,
    given: stim.DetectorErrorModel | None = None,
) -> stim.DetectorErrorModel:
    """The model for this decoder. Refuses a matcher that would give a wrong number."""
    if (matcher := matcher_name(decoder)) is None:
        return faithful_error_model(circuit) if given is None else given
    dem = given if given is not None else sinters_error_model(circuit)
    require_graph(matcher, dem)
    return likeliest_edges_first(without_silent_pieces(dem) if "correlated" in matcher else dem)


def reviewed_error_model(
    decoder: str | sinter.Decoder,
    circuit: stim.Circuit,
    given: stim.DetectorErrorModel | None = None,
    *,
    postselect: bool,
) -> stim.DetectorErrorModel:
    """The same, after every check of the circuit and of a model that came with it."""
    if given is not None and given == sinters_error_model(circuit):
        given = None
    if given is not None:
        review_given_model(circuit, given)
    dem = error_model_for(decoder, circuit, given)
    review_circuit(circuit, dem, postselect)
    return dem


def require_suitable(name: str, dem: stim.DetectorErrorModel) -> None:
    """Refuses, before any shot is taken, a decoder that would fail on this model."""
    decoder = find_decoder(name)
    if name in MATCHERS:
        require_graph(name, dem)
    elif name not in _TESSERACT:
        compile_for_dem(decoder, dem)


def compile_decoder(
    decoder: str | sinter.Decoder, circuit: stim.Circuit, *, postselect: bool = True
) -> sinter.CompiledDecoder:
    """A decoder, by name or as an object, ready for this circuit."""
    found = find_decoder(decoder) if isinstance(decoder, str) else decoder
    if isinstance(found, Decoder):
        found = replace(found, postselect=postselect)
    return compile_for_dem(found, reviewed_error_model(decoder, circuit, postselect=postselect))


def compile_for_dem(
    decoder: sinter.Decoder, dem: stim.DetectorErrorModel
) -> sinter.CompiledDecoder:
    if _is_tesseract(decoder):
        return compile_folded(partial(CompiledTesseract, decoder), dem)
    try:
        return decoder.compile_decoder_for_dem(dem=dem)
    except NotImplementedError:
        return _ThroughFiles(decoder, dem)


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


def postselection_mask(circuit: stim.Circuit) -> Bytes | None:
    """The packed checks of cats, or None if there are none, as `sinter collect` has it."""
    mask = sinter.post_selection_mask_from_4th_coord(circuit)
    return mask if mask.any() else None
