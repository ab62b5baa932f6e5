"""with_standard_noise keeps the experiment that it is given, or says why it cannot."""

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import merged_errors

import qds_stim as qds

SD6 = qds.StandardNoise.sd6
NOISELESS = [
    SD6(0),
    qds.StandardNoise.si1000(0),
    qds.Device.ion_chain(0),
    qds.Device(error={}, gate="CZ", time={"gate": 5, "readout": 3}),
]
GATES = sorted(
    name
    for name, gate in stim.gate_data().items()
    if (gate.is_unitary or gate.is_reset or name in ("M", "MX", "MY")) and "SPP" not in name
)
CONTROLS = [
    "CX {bit} {a}",
    "CY {bit} {a} {a} {b}",
    "CZ {a} {bit}",
    "XCZ {a} {bit}",
    "YCZ {a} {bit}",
]


def random_circuit(rng):
    lines = ["R 0 1", "MPAD 1 0"]
    for _ in range(30):
        a, b, c = rng.permutation(3)
        name, sign = rng.choice([*GATES, *["M", "MX", "MRY"] * 4]), "!" * rng.integers(2)
        bit = rng.choice(["rec[-1]", "rec[-2]", "sweep[0]", "sweep[1]"])
        plain = f"{name} {sign * name.startswith('M')}{a} {b} {b} {c}"
        others = [f"MPP {sign}Y{a} X{b}", f"SPP X{a}*Y{b}", "MPAD 1", f"CZ {bit} sweep[2]"]
        text = rng.choice([plain] * 20 + others + CONTROLS * 2).format(a=a, b=b, bit=bit)
        lines.append(f"REPEAT 2 {{\n{text}\n}}" if rng.random() < 0.1 else text)
    return stim.Circuit("\n".join([*lines, "M 0 !1 2"]))


def with_sweep_bits(circuit, bits):
    """The bits become records at the start, so that a simulator applies them."""
    fixed = stim.Circuit(f"MPAD {bits[0]} {bits[1]} 1")
    for op in circuit.flattened():
        start, targets = -fixed.num_measurements, op.targets_copy()
        targets = [
            stim.target_rec(start + t.value) if t.is_sweep_bit_target else t for t in targets
        ]
        fixed.append(op.name, targets, op.gate_args_copy())
    return fixed


@settings(max_examples=40)
@given(st.sampled_from(NOISELESS), st.integers(0, 10**6))
def test_the_records_of_any_circuit_keep_their_distribution(noise, seed):
    """A detector on each record follows it, and a stabilizer circuit is uniform on its support."""
    rng = np.random.default_rng(seed)
    ideal, bits = random_circuit(rng), rng.integers(2, size=2)
    for back in range(-ideal.num_measurements, 0):
        ideal.append("DETECTOR", [stim.target_rec(back)])

    def samples(circuit):
        fixed = with_sweep_bits(circuit, bits)
        records = fixed.compile_sampler(seed=seed).sample(256)
        converter = fixed.compile_m2d_converter(skip_reference_sample=True)
        return converter.convert(measurements=records, separate_observables=False)

    ours, theirs = samples(qds.with_standard_noise(ideal, noise)), samples(ideal)
    ranks = [rank(rows ^ rows[0]) for rows in (ours, theirs, np.vstack([ours, theirs]))]
    assert ranks[0] == ranks[1] == ranks[2]


def rank(rows):
    basis = []
    for row in (int.from_bytes(np.packbits(row).tobytes()) for row in rows):
        for vector in basis:
            row = min(row, row ^ vector)
        basis += [row] * bool(row)
    return len(basis)


@pytest.mark.parametrize("control", ["sweep[0]", "rec[-1]"])
@pytest.mark.parametrize("noise", [SD6(1e-3), qds.Device.ion_chain(1e-3)])
def test_a_classically_controlled_pauli_takes_no_time_and_has_no_noise(noise, control):
    text = "R 0 1\nMPAD 0\nH 0\n{}H 0\nCX 0 1\nM 0 1\nDETECTOR rec[-1]\nDETECTOR rec[-2]"
    plain, controlled = (
        qds.with_standard_noise(stim.Circuit(text.format(more)), noise)
        for more in ("", f"CZ {control} 0\n")
    )
    assert f"CX {control} 0" in str(controlled)
    assert (controlled.num_ticks, merged_errors(controlled)) == (
        plain.num_ticks,
        merged_errors(plain),
    )


def test_feedback_acts_on_the_noisy_record_and_a_readout_leaves_its_qubit_alone():
    noise, end = qds.StandardNoise(p_gate=0, p_reset=0, p_meas=0.1), "M 0\nDETECTOR rec[-1]"
    fed_back = qds.with_standard_noise(stim.Circuit(f"RX 0\nM 0\nCX rec[-1] 0\n{end}"), noise)
    assert merged_errors(fed_back) == pytest.approx({(1, 0): 2 * 0.1 * 0.9})
    twice = qds.with_standard_noise(stim.Circuit(f"R 0\nM 0\n{end}"), noise)
    assert merged_errors(twice) == pytest.approx({(1, 0): 0.1})


def test_annotations_keep_their_tags_and_every_digit():
    ideal = stim.Circuit(r"""
        QUBIT_COORDS[a\Cb](0.123456789, 2) 0
        RX 0 1
        OBSERVABLE_INCLUDE[early](1) X1
        SHIFT_COORDS(1234567)
        MX !0
        DETECTOR[mine](1, -1, 0, 3) rec[-1]
        OBSERVABLE_INCLUDE(1) rec[-1] X1
    """)
    noisy = qds.with_standard_noise(ideal, SD6(1e-3))
    assert noisy.get_detector_coordinates() == {0: [1234568, -1, 0, 3]}
    assert noisy.get_final_qubit_coordinates() == {0: [0.123456789, 2]}
    assert {op.tag for op in noisy} == {"", "a]b", "early", "mine"}
    assert set(merged_errors(noisy)) == {(1, 2)}
    only_coordinates = stim.Circuit("QUBIT_COORDS(1) 0")
    assert qds.with_standard_noise(only_coordinates, SD6(1e-3)) == only_coordinates


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("MPP X0 Z1*Z2*Y3", r"no operation for MPP Z1\*Z2\*Y3, .* could lower the distance"),
        ("MXX 0 1", "no operation for MXX 0 1"),
        ("MYY !0 1", "no operation for MYY 0 1"),
        ("REPEAT 2 {\nMZZ 0 1\n}", "no operation for MZZ 0 1"),
        ("SPP_DAG Z0*Z1*Z2", "write it out with two-qubit gates"),
        ("M 0\nCX 0 rec[-1]", "would change a classical bit"),
        ("M 0\nDETECTOR rec[-2]", r"names rec\[-2\] before"),
        ("REPEAT 1000000 {\nREPEAT 1000000 {\nM 0\n}\n}", "limit of 2,000,000"),
        ("HERALDED_ERASE(0.1) 0", "has noise already"),
    ],
)
def test_what_cannot_stay_the_same_experiment_is_refused(text, message):
    with pytest.raises(qds.InputError, match=message):
        qds.with_standard_noise(stim.Circuit(text), SD6(1e-3))


def test_a_model_without_time_steps_is_refused():
    with pytest.raises(qds.InputError, match="a StandardNoise or a Device, not a CircuitNoise"):
        qds.with_standard_noise(stim.Circuit("M 0"), qds.CircuitNoise.from_p(1e-3))
