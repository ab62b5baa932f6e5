"""Devices: their files, their schedules, and their noise."""

import json
import pickle
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import sinter
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import count_errors, is_plausible, merged_errors, plan_of

import qds_stim as qds
from qds_stim.circuits.named_noises import named_noise
from qds_stim.circuits.options import TooFewQubits
from qds_stim.circuits.round_cost import duration, round_cost

FILE = """
gate = "CZ"
qubits = 20
parallel_gates = 3

[time]
gate = 40
single = 25
reset = 100
readout = 600

[error]
gate = "2p"
single = { x = 1e-5, y = 2e-5 }
reset = 3e-4
readout = 4e-3
idle = { z = 1e-6 }

[qubit.3]
readout = 2e-2
gate = 5e-3

[qubit.8]
idle = 3e-6
gate = { depolarize = 1e-4, zi = 7e-3 }
"""
STEANE = plan_of("steane", "none")
KINDS = {"R": "reset", "M": "readout", "CX": "gate", "CZ": "gate"}


@pytest.fixture
def path(tmp_path):
    (tmp_path / "mine.toml").write_text(FILE)
    return tmp_path / "mine.toml"


def steps_of(circuit):
    """Each step's instructions, without their noise."""
    steps = [[]]
    for op in circuit.without_noise().flattened():
        if op.name == "TICK":
            steps.append([])
        else:
            steps[-1].append(op)
    return steps


def operations(step):
    """Each one's kind and qubits."""
    acting = (op for op in step if op.name in KINDS or stim.gate_data(op.name).is_unitary)
    groups = ((op.name, group) for op in acting for group in op.target_groups())
    return [(KINDS.get(name, "single"), [t.value for t in group]) for name, group in groups]


def with_the_files_noise(circuit, p):
    """FILE's rules, applied afresh to every qubit in every step. Also returns the time taken."""
    noisy, clock = stim.Circuit(), 0
    for step in steps_of(circuit):
        for op in step:
            if op.name != "M":
                noisy.append(op)
            for target in op.targets_copy() if op.name == "M" else ():
                noisy.append("M", [target], 2e-2 if target.value == 3 else 4e-3)
        busy = Counter()
        for kind, qubits in operations(step):
            time = {"gate": 40, "single": 25, "reset": 100, "readout": 600}[kind]
            busy.update(dict.fromkeys(qubits, time))
            if kind == "reset":
                noisy.append("X_ERROR", qubits, 3e-4)
            elif kind == "single":
                noisy.append("X_ERROR", qubits, 1e-5)
                noisy.append("Y_ERROR", qubits, 2e-5)
            elif kind == "gate" and 8 in qubits:
                noisy.append("DEPOLARIZE2", qubits, 1e-4)
                noisy.append("Z_ERROR", qubits[:1], 7e-3)
            elif kind == "gate":
                noisy.append("DEPOLARIZE2", qubits, 5e-3 if 3 in qubits else 2 * p)
        length = max(busy.values(), default=0)
        clock += length
        for qubit in range(circuit.num_qubits):
            name, rate = ("DEPOLARIZE1", 3e-6) if qubit == 8 else ("Z_ERROR", 1e-6)
            noisy.append(name, [qubit], rate * (length - busy[qubit]))
    return noisy, clock


@pytest.mark.parametrize("extraction", ["bare", "cat", "flag", None])
def test_a_files_noise_is_its_rules_applied_to_the_noiseless_circuit(path, extraction):
    device = qds.Device.from_file(path, p=1e-3)
    if extraction:
        ours = qds.memory_circuit(STEANE, device, rounds=3, basis="X", extraction=extraction)
    else:
        ideal = stim.Circuit.generated("color_code:memory_xyz", distance=3, rounds=3)
        ours = qds.with_standard_noise(ideal, device)
    theirs, time = with_the_files_noise(ours, 1e-3)
    assert merged_errors(ours) == pytest.approx(merged_errors(theirs), rel=1e-9)
    assert duration(ours) == time


@pytest.mark.parametrize("extraction", ["bare", "cat"])
def test_the_ion_chain_is_as_its_paper_defines_it(extraction):
    p, options = 2e-3, {"basis": "Z", "extraction": extraction, "max_ancillas": 5}
    ours = qds.memory_circuit(STEANE, qds.Device.ion_chain(p), rounds=2, **options)
    theirs = stim.Circuit()
    for step in steps_of(ours):
        for op in step:
            theirs.append(
                op.name, op.targets_copy(), [p / 10] if op.name == "M" else op.gate_args_copy()
            )
        if not (done := operations(step)):
            continue
        (kind,) = {kind for kind, _ in done}
        assert len(done) == 1 or kind in ("reset", "readout")
        qubits = [qubit for _, group in done for qubit in group]
        if kind != "readout":
            theirs.append(f"DEPOLARIZE{len(done[0][1])}", qubits, p if kind == "gate" else p / 10)
        others = sorted(set(range(12)) - set(qubits))
        theirs.append("DEPOLARIZE1", others, p * (30 if kind == "readout" else 1) / 100)
    assert merged_errors(ours) == pytest.approx(merged_errors(theirs), rel=1e-9)


@settings(max_examples=20)
@given(
    st.fixed_dictionaries(
        {
            "gate": st.sampled_from(["CX", "CZ"]),
            "qubits": st.none() | st.integers(14, 30),
            "parallel_gates": st.none() | st.integers(1, 4),
            "parallel_singles": st.none() | st.integers(1, 4),
            "mixed_steps": st.booleans(),
            "time": st.dictionaries(
                st.sampled_from(["single", "reset", "readout"]), st.sampled_from([0, 0.5, 2, 30])
            ),
        }
    ),
    st.sampled_from(["bare", "cat", "cat-redrawn", "flag"]),
    st.none() | st.integers(7, 20),
)
def test_a_schedule_keeps_to_the_limits(keys, extraction, most):
    device = qds.Device(error={"gate": 1e-3, "idle": 1e-5}, **keys)
    options = {"extraction": extraction, "max_ancillas": most}
    plan = plan_of("steane", "bch:1", True)
    circuit = qds.memory_circuit(plan, device, rounds=3, basis="X", **options)
    circuit.detector_error_model()
    assert circuit.num_qubits <= min(7 + (most or 999), device.qubits or 999)
    steps = [operations(step) for step in steps_of(circuit)[:-1]]
    for step in steps:
        qubits, kinds = [q for _, group in step for q in group], Counter(k for k, _ in step)
        assert len(set(qubits)) == len(qubits) > 0
        assert kinds["gate"] <= (device.parallel_gates or 999)
        assert kinds["single"] <= (device.parallel_singles or 999)
        assert device.mixed_steps or len(kinds) == 1
    assert all(("reset", [q]) in steps[0] and ("readout", [q]) in steps[-1] for q in range(7))
    assert duration(circuit) == sum(max(device.time.get(k, 1) for k, _ in step) for step in steps)


def readout_steps(plan, device, **options):
    circuit = qds.memory_circuit(plan, device, rounds=1, basis="Z", **options)
    return sum(any(op.name == "M" for op in step) for step in steps_of(circuit))


def test_slow_readouts_are_gathered_and_quick_ones_ride_along():
    plan, slow = plan_of("surface:5", "none"), qds.Device(error={}, time={"readout": 100})
    for most, steps in ((None, 1), (12, 2), (10, 3), (5, 5)):
        assert readout_steps(plan, slow, extraction="bare", max_ancillas=most) == steps
    assert readout_steps(plan, replace(slow, parallel_gates=2), extraction="bare") == 1
    assert readout_steps(plan, slow, extraction="cat") == 1  # the checks too
    quick = qds.Device(error={}, time={"gate": 100}, parallel_gates=4)
    assert 20 * 100 < round_cost(plan, quick, "bare").duration < 23 * 100  # 80 gates, 4 at a time


def test_a_schedule_depends_on_neither_the_rates_nor_the_unit_of_time():
    nanos = qds.Device(error={"idle": 1e-7}, time={"gate": 70, "single": 10, "readout": 300})
    times = {"gate": 70e-9, "single": 10e-9, "reset": 1e-9, "readout": 300e-9}
    a, b, c = (
        qds.memory_circuit(STEANE, device, rounds=2, basis="Z")
        for device in (nanos, qds.Device(error={"idle": 100}, time=times), replace(nanos, error={}))
    )
    assert steps_of(a) == steps_of(b) == steps_of(c)
    assert merged_errors(a) == pytest.approx(merged_errors(b), rel=1e-9)


@pytest.mark.parametrize("noise", [qds.Device.ion_chain(0), qds.StandardNoise.si1000(0)])
@pytest.mark.parametrize("basis", ["Z", None])
def test_a_round_lasts_as_long_as_one_more_adds(noise, basis):
    one, four, five = (qds.memory_circuit(STEANE, noise, rounds=r, basis=basis) for r in (1, 4, 5))
    cost = round_cost(STEANE, noise)
    assert duration(five) - duration(four) == cost.duration
    assert duration(one) == pytest.approx(cost.duration, rel=0.15)
    assert duration(qds.memory_circuit(STEANE, qds.CircuitNoise.from_p(0), rounds=2)) is None


def test_a_qubit_has_one_number_in_every_experiment():
    device = qds.Device(error={}, qubits=8, qubit={7: {"readout": 0.1}})
    for basis in ("Z", None):
        circuit = qds.memory_circuit(STEANE, device, rounds=1, basis=basis, extraction="bare")
        assert str(circuit).count("M(0.1) 7") == 6
        assert circuit.num_qubits == 8 + (basis is None)


def test_redrawn_cats_on_a_device_are_the_checked_ones_that_pass():
    plan = qds.MeasurementPlan.from_name(qds.StabilizerCode.from_paulis(["X" * 6, "Z" * 6]), "none")
    errors = {"gate": 2e-3, "idle": {"x": 3e-4, "z": 1e-4}}
    own = {7: {"idle": {"z": 3e-3}}, 9: {"gate": 2e-2}}
    device = qds.Device(error=errors, qubit=own, time={"readout": 10}, parallel_gates=2)
    checked, redrawn = (
        qds.memory_circuit(plan, device, rounds=1, extraction=e) for e in ("cat", "cat-redrawn")
    )
    events = checked.compile_detector_sampler(seed=1).sample(200_000, append_observables=True)
    is_check = np.array([c[3] for c in checked.get_detector_coordinates().values()] + [0] * 8) > 0
    kept = events[~events[:, is_check].any(axis=1)][:, ~is_check]
    flips = [(p, d | o << 4) for (d, o), p in merged_errors(redrawn).items()]
    for bit, count in enumerate(kept.sum(axis=0)):
        rate = (1 - np.prod([1 - 2 * p for p, bits in flips if bits >> bit & 1])) / 2
        assert is_plausible(count, len(kept), rate)


def test_a_scheme_that_cannot_fit_is_told_how_many_qubits_it_needs():
    device = qds.Device(error={}, qubits=11)
    with pytest.raises(TooFewQubits, match="has 11 qubits, but this scheme needs 12"):
        qds.memory_circuit(STEANE, device, rounds=1)
    assert round_cost(STEANE, replace(device, qubits=12)).qubits == 12
    ideal = stim.Circuit.generated("surface_code:rotated_memory_z", distance=3, rounds=2)
    with pytest.raises(TooFewQubits, match="has 11 qubits, but this circuit needs 17"):
        qds.with_standard_noise(ideal, device)
    with pytest.raises(qds.InputError, match=r"'qubit\.99' does not exist in this circuit"):
        qds.memory_circuit(STEANE, qds.Device(error={}, qubit={99: {"reset": 0.1}}), rounds=1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("parallel_gates", "parallel_gate", "the key 'parallel_gate' is unknown"),
        ("reset = 3e-4", "measure = 3e-4", r"the key 'error\.measure' is unknown"),
        ("{ z = 1e-6 }", "{ zz = 1e-6 }", r"the key 'error\.idle\.zz' is unknown"),
        ("single = 25", "idle = 25", r"the key 'time\.idle' is unknown"),
        ("readout = 2e-2", "t1 = 2e-2", r"the key 'qubit\.3\.t1' is unknown"),
        ("readout = 4e-3", "readout = 1.5", r"error\.readout must be a number from 0 to 1, not 1"),
        ("gate = 5e-3", "gate = -5e-3", r"qubit\.3\.gate must be a number from 0 to 0\.75"),
        ("reset = 3e-4", "reset = nan", r"error\.reset must be a number"),
        ("reset = 3e-4", "reset = true", r"error\.reset must be a number"),
        ("reset = 3e-4", f"reset = {10**400}", r"error\.reset must be a number"),
        ('"2p"', '"2000p"', r"error\.gate at this p must be a number from 0 to 0\.75, not 2"),
        ('"2p"', '"p/0"', r"error\.gate must be a number or a multiple of p"),
        ("z = 1e-6", "z = 1e-2", r"error\.idle\.z must be .* over the longest step"),
        ("gate = 40", "gate = -40", r"time\.gate must be a number"),
        ("qubit.8", "qubit.20", r"'qubit\.20' does not exist, since .* from 0 to 19"),
        ("qubit.8", "qubit.first", r"'qubit\.first' does not exist"),
        ("qubit.8", "qubit.03", r"qubit\.3 is given twice"),
        ("[time]", "[[time]]", "time must be a table"),
        ('"CZ"', '"ISWAP"', "gate must be 'CX' or 'CZ'"),
        ("qubits = 20", "qubits = 0", "qubits must be from 1"),
        ("[error]", "[qubit.1]", r"the table \[error\] is missing"),
        ('"2p"', "2p", r"is not valid TOML: .*line 13"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_in_a_file_is_named_with_its_key(path, old, new, message):
    path.write_text(FILE.replace(old, new))
    with pytest.raises(qds.InputError, match=f"mine.toml.*{message}"):
        qds.Device.from_file(path, p=1e-3)


def test_a_file_is_named_by_its_contents(path):
    device, metadata = named_noise(path, 1e-3)
    assert pickle.loads(pickle.dumps(device)) == device
    assert len({device, qds.Device.from_file(path, 1e-3), replace(device, p=2e-3)}) == 2
    assert metadata == {"noise": "mine-xab990a", "p": 1e-3}
    respelled = FILE.replace("3e-4", "0.0003  # measured").replace('"2p"', "'2 * p'")
    path.write_text(respelled.replace("\n", "\r\n"), encoding="utf-16")
    assert named_noise(path, 1e-3)[1] == metadata
    for old, new in (("3e-4", "4e-4"), ("600", "601"), ("gates = 3", "gates = 4"), (".8", ".9")):
        path.write_text(FILE.replace(old, new))
        assert named_noise(path, 1e-3)[1] != metadata
    path.write_text(FILE.replace('"2p"', "2e-3"))
    assert list(named_noise(path)[1]) == ["noise"]


def test_the_commands_take_a_device(path, cli):
    flags = "--code steane --extraction bare --noise ion-chain mine.toml"
    ions, mine = json.loads(cli(f"describe {flags} --json"))["round_costs"]
    assert ions["duration"] == 1 + 24 + 6 + 30  # a reset, the CXs, the Hs and a readout
    assert mine["qubits"] <= 20
    cli(f"generate {flags} --experiment memory_z --p 1e-3 --out_dir .")
    device, metadata = named_noise(path, 1e-3)
    (written,) = path.parent.glob(f"*,noise={metadata['noise']},p=0.001,*.stim")
    ours = qds.memory_circuit(STEANE, device, rounds=1, basis="Z", extraction="bare")
    assert stim.Circuit.from_file(written) == ours


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("phenomenological circuit --p 1e-3", "phenomenological takes --p_data and --p_meas, and"),
        ("sd6 uniform --p_gate 1e-3", "uniform takes --p_data and --p_meas, and would have no"),
        ("sd6 uniform --p 1e-3 --p_idle 1e-4", "uniform takes --p_data and --p_meas, and would"),
        ("uniform circuit --p_data 1e-3 --p_meas 1e-2", "circuit takes --p, and would have no"),
        ("si1000 circuit --p_wait 1e-3", "circuit takes --p, and would have no noise"),
        ("sd6 ion-chain --p_meas 1e-3", "ion-chain takes --p, and would have no noise"),
        ("ion-chain --p 1e-3 --p_meas 1e-3", "ion-chain takes --p, not --p_meas"),
        ("mine.toml", "are multiples of p, so it needs --p"),
        ("ions --p 1e-3", "Unknown noise or device file 'ions'"),
        ("absent.toml --p 1e-3", "Cannot read absent.toml"),
    ],
)
def test_a_model_that_would_miss_its_rates_is_refused(path, cli, flags, message):
    command = f"generate --code steane --experiment memory --out_dir . --noise {flags}"
    assert message in cli(command, refused=True)
    assert not list(path.parent.glob("*.stim"))


@pytest.mark.filterwarnings("error")
def test_estimate_and_the_skipping_sampler_agree_with_plain_shots(path, tmp_path, inline_workers):
    device = qds.Device.from_file(path, p=1e-3)
    circuit = qds.memory_circuit(STEANE, device, rounds=1, extraction="bare")
    rate = qds.estimate(circuit, "qds-exact", precision=0.01).rate
    assert is_plausible(count_errors(circuit, "qds-exact", 500_000), 500_000, rate)
    task = sinter.Task(circuit=circuit, decoder="qds-exact")
    (stats,) = qds.collect([task], tmp_path / "stats.csv", max_shots=10**6, max_errors=10**6)
    assert stats.errors / stats.shots == pytest.approx(rate, rel=0.12)
