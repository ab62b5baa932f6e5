"""What `estimate`, `faults` and `decode` first settle about a circuit: whether it describes
itself, which decoder it gets, and which of its shots are rejected."""

import contextlib

import sinter
import stim

from qds_stim.bits import Bytes
from qds_stim.circuits.description import Description
from qds_stim.decoders.choice import AUTO, choose_decoder, default_decoder
from qds_stim.decoders.registry import Decoder, find_decoder
from qds_stim.error_models.described_model import detector_slots
from qds_stim.error_models.fault_list import plain_error_model, require_modest_loops
from qds_stim.error_models.postselection import postselection, postselection_mask
from qds_stim.errors import InputError
from qds_stim.progress import note


def find_description(circuit: stim.Circuit) -> Description | None:
    """None for a circuit from elsewhere, and for one of ours that has been changed, which is left
    for the decoders that need the description to refuse. Leaving the noise out makes this quick."""
    require_modest_loops(circuit)
    dem = plain_error_model(circuit.without_noise())
    with contextlib.suppress(InputError):
        description = Description.from_dem(dem)
        detector_slots(dem, description)
        return description
    if not circuit.num_observables:
        raise InputError(
            "This circuit was not made by qds_stim, and has no observable for a decoder to predict."
        )
    return None


def decoder_for(
    circuit: stim.Circuit,
    decoder: str | sinter.Decoder | None,
    *,
    postselect: bool | None = None,
    min_odds: float | None = None,
) -> Decoder:
    """The one that is asked for, the best that suits for 'auto', or else the circuit's default."""
    is_auto = isinstance(decoder, str) and decoder == AUTO
    if is_auto or (decoder is None and min_odds is not None):
        decoder = choose_decoder(circuit, min_odds=min_odds)
    elif decoder is None:
        decoder = default_decoder(circuit)
    return find_decoder(decoder, postselect=postselect, min_odds=min_odds)


def rejecting_mask(circuit: stim.Circuit, postselect: bool | None) -> Bytes | None:
    """The packed detectors that are postselected. If that rests on a guess, it says so."""
    mask, remark = postselection(circuit, postselect)
    if remark:
        note(remark)
    return mask


def checks_of(circuit: stim.Circuit, description: Description | None) -> Bytes | None:
    """The packed checks of cats, which only our circuits have."""
    return postselection_mask(circuit) if description else None
