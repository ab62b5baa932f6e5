"""A decoder that acts on each round never goes back on a correction that it has made."""

import numpy as np
import pytest
from oracles import dem_errors, noise_of, plan_of, predict

import qds_stim as qds
from qds_stim.decoders.interface import Sees
from qds_stim.decoders.registry import record_of

TWO_STEPS = ["qds-two-step", "qds-two-step-soft", "qds-two-step-discard"]
STOPPING = ["qds-shor", "qds-adaptive"]
NOISY_ROUNDS, ROUNDS = 2, 10  # the quiet rounds in between hold a whole cycle


def revised_shots(name, code, sm, basis):
    """Noisy rounds come first, and quiet ones then let the decoder finish its corrections.

    One data error in the last round has a single likeliest correction, which is itself. So it must
    move the prediction by its own observables. Any other move has changed an earlier correction.
    """

    def memory(p_meas):
        noise = noise_of(0.01, p_meas)
        return qds.memory_circuit(plan_of(code, sm), noise, rounds=ROUNDS, basis=basis)

    def packed(numbers, width):
        return np.array([list(x.to_bytes(-(-width // 8), "little")) for x in numbers], np.uint8)

    def faults(circuit, rounds):
        """The events and the observables of each fault that first shows in these rounds."""
        places = circuit.get_detector_coordinates()
        errors = dem_errors(circuit.detector_error_model(approximate_disjoint_errors=True))
        kept = [
            (fired, flipped)
            for _, fired, flipped in errors
            if fired and places[(fired & -fired).bit_length() - 1][1] in rounds
        ]
        widths = circuit.num_detectors, circuit.num_observables
        return map(packed, zip(*kept, strict=True), widths)

    circuit, rng, shots = memory(0.01), np.random.default_rng(0), 3000
    (early, _), (late, flips) = (
        faults(circuit, range(NOISY_ROUNDS)),
        faults(memory(0), [ROUNDS - 1]),
    )
    history = np.bitwise_xor.reduce(early[rng.integers(len(early), size=(4, shots))])
    picks = rng.integers(len(late), size=shots)
    before, after = np.split(predict(circuit, name, np.vstack([history, history ^ late[picks]])), 2)
    return int(((before ^ after)[:, :1] != flips[picks]).any(axis=1).sum())


@pytest.mark.parametrize(
    ("name", "code", "sm", "basis"),
    [(name, "steane", "bch:3", None) for name in [*TWO_STEPS, "qds-lookup"]]
    + [(name, "steane", "none", None) for name in TWO_STEPS + STOPPING]
    + [(name, "surface:4", "none", "Z") for name in TWO_STEPS + STOPPING]
    # On plain rounds qds-lookup puts doubtful corrections off until the end, so needs other plans.
    + [("qds-lookup", "steane", "bch:3", "Z"), ("qds-lookup", "surface:4", "repeat:3", "Z")],
)
def test_a_later_error_changes_no_earlier_correction(name, code, sm, basis):
    assert revised_shots(name, code, sm, basis) == 0


def test_those_are_all_the_decoders_that_act_before_the_end():
    early = {name for name in qds.sinter_decoders() if record_of(name).sees is not Sees.HISTORY}
    assert early == {*TWO_STEPS, *STOPPING, "qds-lookup"}


def test_a_decoder_of_the_whole_history_is_caught_going_back():
    assert revised_shots("qds-exact", "steane", "none", None) > 0
