"""Which detectors of a circuit discard a shot.

sinter postselects the detectors whose 4th coordinate is not zero, but only when it is asked to.
Our circuits mark the checks of cats so. Chromobius and Tesseract use the same coordinate for a
colour, from 0 to 5 or -1, and a code in three dimensions can use it for the time.
"""

from typing import NamedTuple

import numpy as np
import stim

from qds_stim.bits import Bytes, Floats
from qds_stim.circuits.description import Description
from qds_stim.error_models.fault_list import plain_error_model, require_modest_loops
from qds_stim.errors import InputError

_LABELLED = (
    "The 4th coordinates of a circuit's detectors look like labels, such as colours, so every shot "
    "is kept: to discard those that fire a detector whose 4th coordinate is not 0, use "
    "--postselect (postselect=True)."
)
_MARKED = (
    "A circuit from elsewhere has detectors with a non-zero 4th coordinate, so the shots that fire "
    "them are discarded: if that is not what they mean, use --no_postselect (postselect=False)."
)


class Postselection(NamedTuple):
    """What to discard, and what to say about it.

    Attributes:
        mask: The packed detectors that discard a shot, or None if none do.
        note: A sentence for the user, if the mask rests on a guess at what the circuit means.
    """

    mask: Bytes | None
    note: str | None


def postselection(circuit: stim.Circuit, postselect: bool | None = None) -> Postselection:
    """Decides the mask. True gives sinter's, False gives none, and None leaves it to the circuit.

    A circuit asks for postselection if all its non-zero 4th coordinates are one mark, such as 1 or
    999, that is not -1 or from 2 to 5. Otherwise they are labels, and every shot is kept.
    """
    require_modest_loops(circuit)
    if postselect not in (None, True, False):
        raise InputError(f"postselect must be True, False or None, not {postselect!r}.")
    if postselect is not None and not postselect:
        return Postselection(None, None)
    fourth = _fourth_coordinates(circuit)
    marks, mask = np.unique(fourth[fourth != 0]), np.packbits(fourth != 0, bitorder="little")
    if postselect or not len(marks):
        return Postselection(mask if len(marks) else None, None)
    if len(marks) > 1 or marks[0] == -1 or 2 <= marks[0] <= 5:
        return Postselection(None, _LABELLED)
    is_ours = Description.is_in(plain_error_model(circuit.without_noise()))
    return Postselection(mask, None if is_ours else _MARKED)


def postselection_mask(circuit: stim.Circuit) -> Bytes | None:
    """The packed detectors that `sinter collect` can postselect, or None if there are none."""
    return postselection(circuit, True).mask


def _fourth_coordinates(circuit: stim.Circuit) -> Floats:
    """0 for a detector that has fewer."""
    places = circuit.get_detector_coordinates()
    return np.array([sum(places[index][3:4]) for index in range(len(places))], float)
