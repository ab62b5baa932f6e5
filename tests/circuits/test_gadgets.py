"""Any gadget goes through both writers, under every noise model."""

from dataclasses import replace

import numpy as np
import pytest
from oracles import dem_errors, plan_of, random_code

import qds_stim as qds
from qds_stim.circuits.gadgets import Gadget, Operation, Role, ancilla, bare_gadget
from qds_stim.circuits.options import EXTRACTIONS, Extraction, TooFewQubits
from qds_stim.circuits.round_cost import round_cost

NOISES = {
    "phenomenological": lambda p: qds.PhenomenologicalNoise(p_data=p, p_meas=p),
    "uniform": lambda p: qds.UniformNoise(p_data=p, p_meas=p),
    "circuit": qds.CircuitNoise.from_p,
    "sd6": qds.StandardNoise.sd6,
    "si1000": qds.StandardNoise.si1000,
    "ion-chain": qds.Device.ion_chain,
    "device": lambda p: qds.Device(gate="CZ", error={"gate": {"y": p}}, time={"readout": 9}),
}


def toy_gadget(stabilizer):
    """A checked ancilla, turned by one-qubit gates, with a flag of its own around every gate."""
    a, b = ancilla(0), ancilla(1)
    operations = [Operation("R", (a,)), Operation("R", (b,)), Operation("CX", (a, b))]
    operations += [Operation("M", (b,), Role.CHECK), Operation("H", (a,))]
    for pauli, qubit in stabilizer.factors:
        link, gate = Operation("CX", (a, b)), Operation(f"C{pauli}", (a, qubit))
        operations += [Operation("R", (b,)), link, gate, link, Operation("M", (b,), Role.FLAG)]
    return Gadget(
        stabilizer, (*operations, Operation("H", (a,)), Operation("M", (a,), Role.OUTCOME))
    )


@pytest.fixture(autouse=True)
def _toy(monkeypatch):
    toy = Extraction(lambda stabilizers, _: list(map(toy_gadget, stabilizers)), "as a toy")
    monkeypatch.setitem(EXTRACTIONS, "toy", toy)


def is_silent(circuit):
    """Whether every detector and observable is 0, and not merely fixed, signs included."""
    converter = circuit.compile_m2d_converter(skip_reference_sample=True)
    records = circuit.compile_sampler(seed=1).sample(16)
    return not converter.convert(measurements=records, append_observables=True).any()


@pytest.mark.parametrize("model", NOISES.values(), ids=NOISES)
def test_a_toy_gadget_runs_under_every_noise_model(model):
    plan = qds.MeasurementPlan.bch(random_code(5, 3, seed=4), t=1)
    assert plan.negative.any()
    for most in (None, 2, 5) if model(0).rules.is_scheduled else (None,):
        options = {"rounds": 3, "extraction": "toy", "max_ancillas": most}
        assert is_silent(qds.memory_circuit(plan, model(0), **options))
        circuit = qds.memory_circuit(plan, model(1e-3), **options)
        assert circuit.num_qubits <= 5 + plan.code.k + (most or 99)
        places = np.array(list(circuit.get_detector_coordinates().values()))
        is_check, is_flag = places[:, 3] == 1, (places[:, 2] > 0) & (places[:, 3] == 0)
        assert is_check.sum() == 3 * np.count_nonzero(plan.weights)
        assert is_flag.sum() == 3 * plan.total_weight
        fired = 0
        for _, detectors, _ in dem_errors(circuit.detector_error_model()):
            fired |= detectors
        can_fire = np.array([fired >> i & 1 for i in range(len(places))], bool)
        assert (can_fire[is_check | is_flag] == model(0).rules.has_gates).all()


def test_a_gadget_needs_as_many_ancillas_as_are_alive_at_once():
    plan, noise = plan_of("steane", "none"), qds.StandardNoise.sd6(0)
    assert round_cost(plan, noise, "toy", max_ancillas=2).qubits == 7 + 2
    with pytest.raises(TooFewQubits, match="needs 2 ancillas"):
        round_cost(plan, noise, "toy", max_ancillas=1)


@pytest.mark.parametrize("model", [qds.StandardNoise.sd6, qds.StandardNoise.si1000])
@pytest.mark.parametrize("most", [None, 1])
def test_gadgets_with_layers_are_interleaved(monkeypatch, model, most):
    """XXXX meets two qubits before ZZZZ does, and two after it, so the two still commute."""

    def layered(stabilizers, _):
        x, z = stabilizers
        z = replace(z, factors=z.factors[2:] + z.factors[:2])
        return [replace(bare_gadget(s), layers=(0, 1, 2, 3)) for s in (x, z)]

    monkeypatch.setitem(EXTRACTIONS, "layered", Extraction(layered, "in four layers"))
    plan = qds.MeasurementPlan.from_name(qds.StabilizerCode.from_paulis(["XXXX", "ZZZZ"]), "none")
    circuit = qds.memory_circuit(plan, model(0), rounds=1, extraction="layered", max_ancillas=most)
    assert is_silent(circuit)
    layers = [
        op for op in circuit if op.name == model(0).gate and op.targets_copy()[0].is_qubit_target
    ]
    assert len(layers) == (8 if most else 4)
