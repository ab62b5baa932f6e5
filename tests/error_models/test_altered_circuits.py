"""A decoder that uses the description gives the same answers on an altered circuit, or refuses."""

import re

import numpy as np
import pytest
import stim
from oracles import noise_of, plan_of, predict, sample

import qds_stim as qds
from qds_stim.decoders.choice import choose_decoder

USERS = ["qds-two-step", "qds-lookup", "qds-shor", "qds-sectors", "qds-matching", "qds-exact"]
CIRCUITS = {
    "memory": qds.memory_circuit(plan_of("surface:3", "none"), noise_of(0.02, 0.01), rounds=2),
    "scheduled": qds.memory_circuit(
        plan_of("toric:3", "none"), qds.StandardNoise.sd6(3e-3), rounds=2, basis="Z"
    ),
}


def with_lines(circuit, change):
    lines = str(circuit.flattened()).split("\n")
    return stim.Circuit("\n".join(change(lines)))


def places(lines, name):
    return [i for i, line in enumerate(lines) if line.startswith(name)]


def swapped_observables(lines):
    return [re.sub(r"INCLUDE\((.)", lambda m: f"INCLUDE({1 - int(m[1])}", line) for line in lines]


def added_observable(lines):
    return [*lines, "OBSERVABLE_INCLUDE(2)"]


def observable_times_detector(index):
    def change(lines):
        at = [i for i in places(lines, "DETECTOR") if ", 0) " in lines[i]][index]
        added = "OBSERVABLE_INCLUDE(0)" + lines[at].rpartition(")")[2]
        return [*lines[: at + 1], added, *lines[at + 1 :]]

    return change


def swapped_coordinates(lines):
    i, j = places(lines, "DETECTOR")[-2:]
    (a, b), (c, d) = lines[i].split(")"), lines[j].split(")")
    lines[i], lines[j] = f"{c}){b}", f"{a}){d}"
    return lines


@pytest.mark.parametrize("circuit", CIRCUITS)
@pytest.mark.parametrize(
    "change",
    [
        swapped_observables,
        added_observable,
        observable_times_detector(-1),
        observable_times_detector(10),
        swapped_coordinates,
    ],
)
def test_changed_observables_and_detectors_are_refused_by_those_alone(circuit, change):
    altered = with_lines(CIRCUITS[circuit], change)
    events = sample(altered, 2)[0]
    dem = altered.detector_error_model(approximate_disjoint_errors=True)
    for name in USERS:
        with pytest.raises(qds.InputError, match=r"self-description.*use qds-beam"):
            predict(altered, name, events)
    with pytest.raises(qds.InputError, match="self-description"):
        qds.sinter_decoders()["qds-lookup"].compile_decoder_for_dem(dem=dem)
    assert choose_decoder(altered) == "qds-beam"
    assert len(predict(altered, "bposd", events)) == 2


@pytest.mark.parametrize("name", USERS)
def test_detectors_that_are_moved_or_added_change_no_answer(name):
    circuit = CIRCUITS["memory"]
    events = sample(circuit, 300)[0]
    bits = np.unpackbits(events, axis=1, count=circuit.num_detectors, bitorder="little")
    lines, order = str(circuit.flattened()).split("\n"), list(range(circuit.num_detectors))
    first = places(lines, "DETECTOR")[0]
    later = circuit.num_measurements - stim.Circuit("\n".join(lines[:first])).num_measurements
    moved = re.sub(r"rec\[-(\d+)", lambda m: f"rec[-{int(m[1]) + later}", lines[first])
    rest = [*lines[:first], *lines[first + 1 :], moved]
    copy = "DETECTOR" + moved.rpartition(")")[2]
    for text, columns in ((rest, [*order[1:], 0]), ([*lines, copy], [*order, 0])):
        shots = np.packbits(bits[:, columns], axis=1, bitorder="little")
        if len(columns) > len(order) and name in ("qds-exact", "qds-sectors"):
            with pytest.raises(qds.InputError, match="detectors added"):
                predict(stim.Circuit("\n".join(text)), name, shots)
        else:
            found = predict(stim.Circuit("\n".join(text)), name, shots)
            assert np.array_equal(found, predict(circuit, name, events))


def test_a_changed_detector_is_refused_where_only_readouts_fail():
    circuit = qds.single_shot_circuit(
        plan_of("steane", "bch:1"), noise_of(0, 0.01), extraction="mpp"
    )

    def change(lines):
        at = places(lines, "DETECTOR")[3]
        lines[at] += " rec[-2]"
        return lines

    with pytest.raises(qds.InputError, match="detectors are changed"):
        predict(with_lines(circuit, change), "qds-two-step", sample(circuit, 1)[0])


def test_renumbered_qubits_and_inlined_feedback_are_no_change():
    shot = qds.single_shot_circuit(plan_of("steane", "bch:1"), noise_of(0.02, 0.01))
    circuit = CIRCUITS["scheduled"]
    moved = with_lines(
        circuit,
        lambda lines: [re.sub(r"(?<=[^,] )\d+", lambda m: str(99 - int(m[0])), x) for x in lines],
    )
    for before, after in ((shot, shot.with_inlined_feedback()), (circuit, moved)):
        events = sample(before, 100)[0]
        assert np.array_equal(*(predict(c, "qds-two-step", events) for c in (before, after)))
