"""Which detectors discard a shot."""

import numpy as np
import pytest
import sinter
import stim
from oracles import plan_of

import qds_stim as qds
from qds_stim.error_models.postselection import postselection


def repetition(*fourths):
    """A repetition code whose detectors have these 4th coordinates. None gives it only two."""
    qubits = " ".join(map(str, range(len(fourths) + 1)))
    lines = [f"X_ERROR(0.01) {qubits}", f"M {qubits}", "OBSERVABLE_INCLUDE(0) rec[-1]"]
    for i, fourth in enumerate(fourths, 1):
        place = "0, 0" if fourth is None else f"0, 0, 0, {fourth}"
        lines.append(f"DETECTOR({place}) rec[-{i}] rec[-{i + 1}]")
    return stim.Circuit("\n".join(lines))


@pytest.mark.parametrize(
    "fourths", [(3, 4), (0, 1, 2), (0, 5), (-1, 0), (1, -1), (None, 2), (3, 999), (0.5, 1.5)]
)
def test_labels_keep_their_shots_unless_asked(fourths):
    circuit = repetition(*fourths)
    mask, note = postselection(circuit)
    assert mask is None
    assert "--postselect" in note
    mask, note = postselection(circuit, True)
    assert np.array_equal(mask, sinter.post_selection_mask_from_4th_coord(circuit))
    assert note is None


@pytest.mark.parametrize("fourths", [(0, 1), (None, 1, 1), (999, 0), (-9, None)])
def test_postselecting_a_circuit_from_elsewhere_is_announced(fourths):
    circuit = repetition(*fourths)
    mask, note = postselection(circuit)
    assert np.array_equal(mask, sinter.post_selection_mask_from_4th_coord(circuit))
    assert "--no_postselect" in note
    assert postselection(circuit, False) == (None, None)


def test_our_own_checks_and_unmarked_circuits_need_no_note():
    circuit = qds.memory_circuit(plan_of("steane", "none"), qds.CircuitNoise.from_p(0.1), rounds=3)
    mask, note = postselection(circuit)
    assert np.array_equal(mask, sinter.post_selection_mask_from_4th_coord(circuit))
    assert note is None
    assert postselection(repetition(0, None), True) == postselection(repetition(0)) == (None, None)
