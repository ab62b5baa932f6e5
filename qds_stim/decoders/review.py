"""The checks that need the circuit as well as its error model, made before any shot is taken."""

import stim

from qds_stim.circuits.description import Description
from qds_stim.error_models.described_model import NOISY_BOUNDARY, Model, has_noisy_boundary
from qds_stim.error_models.fault_list import (
    IMPOSSIBLE,
    FaultList,
    can_explain,
    is_faithful,
    plain_error_model,
    sinters_error_model,
)
from qds_stim.errors import InputError
from qds_stim.warn import warn_once

_FOREIGN_CHECKS = (
    "A circuit from elsewhere has detectors with a non-zero 4th coordinate, so the shots that fire "
    "them are discarded: if that is not what they mean, use --no_postselect (postselect=False)."
)
_MISSPLIT = (
    "sinter's error model for a circuit gives some errors the wrong observables, which can move "
    "the rate by several percent: use qds-stim collect, or give the task its own model from "
    "circuit.detector_error_model()."
)


def review_circuit(circuit: stim.Circuit, dem: stim.DetectorErrorModel, postselect: bool) -> None:
    """Refuses a circuit that contradicts its description, whichever decoder it is for."""
    if Description.is_in(dem):
        if has_noisy_boundary(circuit, Model.from_dem(dem).description):
            warn_once(NOISY_BOUNDARY, hash(str(dem)))
    elif postselect and any(any(c[3:4]) for c in dem.get_detector_coordinates().values()):
        warn_once(_FOREIGN_CHECKS, None)


def review_sinters_model(circuit: stim.Circuit, dem: stim.DetectorErrorModel) -> None:
    """For a sampler, which has to use the model of sinter's resume key as it is."""
    is_ours = Description.is_in(dem)
    if is_ours and not is_faithful(dem, circuit) and dem == sinters_error_model(circuit):
        warn_once(_MISSPLIT, hash(str(dem)))


def review_given_model(circuit: stim.Circuit, given: stim.DetectorErrorModel) -> None:
    """A task's own model may have other rates than its circuit, but must allow for every shot."""
    sizes = [(each.num_detectors, each.num_observables) for each in (given, circuit)]
    if sizes[0] != sizes[1]:
        raise InputError(
            "A task's error model has {} detectors and {} observables, but its circuit has "
            "{} and {}.".format(*sizes[0], *sizes[1])
        )
    own = plain_error_model(circuit)
    if Description.is_in(own):
        Model.from_dem(own)
    if not can_explain(FaultList.from_dem(given), FaultList.from_dem(own)):
        warn_once(IMPOSSIBLE, hash(str(given)))
