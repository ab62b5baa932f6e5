"""What the exported text means to Qiskit, from single gates to a memory's decoded counts."""

import json
from pathlib import Path

import numpy as np
import pytest
import stim
from oracles import noise_of, plan_of
from qiskit import qasm2, qasm3
from qiskit.quantum_info import Clifford
from qiskit_aer import AerSimulator

import qds_stim as qds
from qds_stim.hardware.records import load_records

LOADS = {2: qasm2.loads, 3: qasm3.loads}
SIGNED = qds.StabilizerCode.from_paulis(
    ["-XIXIXIX", "IXXIIXX", "IIIXXXX", "ZIZIZIZ", "-IZZIIZZ", "IIIZZZZ"]
)


def run(text, version=2, shots=20):
    device = AerSimulator(method="stabilizer", seed_simulator=1, max_parallel_threads=1)
    return device.run(LOADS[version](text), shots=shots, memory=True).result()


@pytest.mark.parametrize("version", [2, 3])
def test_every_clifford_gate_is_itself(version):
    names = [name for name, gate in stim.gate_data().items() if gate.is_unitary]
    lines = [
        f"{name} {'!X0*Y2*Z1 Y1' if 'SPP' in name else '2 0' if two else '1'}"
        for name in names
        for two in [stim.gate_data(name).is_two_qubit_gate]
    ]
    assert len(lines) > 45
    # One at a time in version 2. Version 3 writes the same gates, and is slow to load.
    for line in lines if version == 2 else ["\n".join(lines)]:
        circuit = stim.Circuit(f"I 2\n{line}")
        theirs = Clifford(LOADS[version](qds.export_qasm(circuit, version=version)))
        x2x, x2z, z2x, z2z, x_signs, z_signs = circuit.to_tableau().to_numpy()
        ours = np.block([[x2x, x2z, x_signs[:, None]], [z2x, z2z, z_signs[:, None]]])
        assert (theirs.tableau == ours).all(), line


@pytest.mark.parametrize("version", [2, 3])
def test_readouts_feedback_and_sweep_bits_give_stims_records(version):
    """Both give the same set of records, which is an affine space of few dimensions."""
    circuit = stim.Circuit("""
        RX 0
        RY 1
        R 2 3
        MX !0 0
        MY 1 !1
        MRX !0
        MRY(0.3) !1
        MPP !X0 Y1
        MPAD 1 0 1
        X_ERROR(1) 2
        REPEAT 2 {
            H 2
            MR !2
            CX rec[-1] 3
            CZ rec[-1] 0
            CY rec[-1] 2
            M 2 3
            XCZ 2 rec[-2]
            YCZ 3 rec[-1]
            CZ 1 rec[-1] rec[-1] sweep[0]
            TICK
        }
        CX sweep[0] 2 sweep[1] 3
        CZ 0 sweep[1]
        M 2 3
        MX 0
        MY 1
    """)
    result = run(qds.export_qasm(circuit, version=version, sweep="01"), version, shots=60)
    fixed = stim.Circuit(f"{circuit.without_noise()[:-5]}\nX 3\nZ 0\nM 2 3\nMX 0\nMY 1")
    expected = np.unique(fixed.compile_sampler(seed=0).sample(200), axis=0)
    assert len(expected) == 4
    for shots in (result.get_counts(), result.get_memory(), result.to_dict()):
        found = load_records(shots, circuit.num_measurements)
        assert len(found) == 60
        assert np.array_equal(np.unique(found, axis=0), expected)


@pytest.mark.parametrize(
    ("noise", "basis", "split", "extraction", "version"),
    [
        (qds.StandardNoise.si1000(1e-3), "Z", False, "cat", 2),
        (qds.StandardNoise.si1000(1e-3), "X", False, "bare", 2),
        (qds.CircuitNoise.from_p(1e-3), "Z", True, "bare", 3),
        (qds.StandardNoise.si1000(1e-3), "Z", True, "cat", 2),
        (qds.StandardNoise.sd6(1e-3), "X", True, "cat", 2),
        (qds.CircuitNoise.from_p(1e-3), "X", False, "cat", 2),
        (qds.Device.ion_chain(1e-3), "Z", False, "flag", 2),
    ],
)
def test_a_perfect_device_fires_no_detector(cli, noise, basis, split, extraction, version):
    plan = qds.MeasurementPlan.bch(SIGNED, t=1, split_css=split)
    rounds = 4 - version
    circuit = qds.memory_circuit(plan, noise, rounds=rounds, basis=basis, extraction=extraction)
    circuit.to_file("a.stim")
    assert cli(f"export a.stim --qasm {version} --out a.qasm") == ""
    counts = run(Path("a.qasm").read_text(), version, shots=8).get_counts()
    Path("counts.json").write_text(json.dumps(counts))
    found = json.loads(cli("decode a.stim counts.json --decoder vacuous --json"))
    assert (found["shots"], found["errors"], found["detection_fraction"]) == (8, 0, 0)


def test_what_a_device_cannot_run_is_refused_by_name(cli):
    plan, noise = plan_of("steane", "none"), qds.CircuitNoise.from_p(1e-3)
    redrawn, mpp = (
        qds.memory_circuit(plan, each, rounds=2, basis="Z", extraction=extraction)
        for each, extraction in ((noise, "cat-redrawn"), (noise_of(0.1, 0.1), "mpp"))
    )
    for circuit, cause in [
        (redrawn, "redrawn cats"),
        (mpp, "mpp extraction"),
        (qds.memory_circuit(plan, noise, rounds=1), "perfect start and end of the memory"),
        (qds.single_shot_circuit(plan, noise_of(0.1, 0.1)), "end of the single_shot"),
        (stim.Circuit("MXX 0 1\nOBSERVABLE_INCLUDE(0) rec[-1]"), "MXX, which measures several"),
        (stim.Circuit("HERALDED_ERASE(0.1) 0"), "HERALDED_ERASE"),
        (stim.Circuit("CX sweep[2] 0"), "give all 3 with --sweep"),
        (stim.Circuit("CX rec[-1] 0"), "before the first"),
        (stim.Circuit("M 0\nCX 0 rec[-1]"), "acts on a classical bit"),
        (stim.Circuit("REPEAT 1000000000 {\nH 0\n}"), "past the limit"),
        (stim.Circuit("TICK"), "no qubits"),
    ]:
        circuit.to_file("a.stim")
        assert cause in cli("export a.stim", refused=True)
    assert "would overwrite" in cli("export a.stim --out a.stim", refused=True)
