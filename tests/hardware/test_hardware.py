"""The whole way round: a circuit, OpenQASM, a device, its records, words and logical outcomes."""

import argparse
import csv
import json
import re

import numpy as np
import pytest
import stim
from oracles import noise_of, plan_of, predict, random_code

import qds_stim as qds
from qds_stim.circuits.noise import StandardNoise
from qds_stim.cli import decode
from qds_stim.hardware.measured_words import read_words
from qds_stim.hardware.outcomes import decode_records
from qds_stim.hardware.records import RECORD_FORMATS, load_records

SIGNED = qds.StabilizerCode.from_paulis(
    ["-XIXIXIX", "IXXIIXX", "IIIXXXX", "ZIZIZIZ", "-IZZIIZZ", "IIIZZZZ"]
)


def run_qasm(text, seed, flipped=()):
    """A device that knows only OpenQASM 2. Returns its records."""
    device, records = stim.TableauSimulator(seed=seed), {}
    text = re.sub(r"//.*|^(gate|OPENQASM|include|[qc]reg) .*", "", text, flags=re.MULTILINE)
    for statement in filter(None, map(str.strip, text.split(";"))):
        name, targets = statement.split()[0], [int(i) for i in re.findall(r"\[(\d+)]", statement)]
        if name == "measure":
            records[targets[1]] = device.measure(targets[0]) ^ (targets[1] in flipped)
        elif name != "barrier":
            assert name in ("reset", "h", "x", "cx", "cz")
            getattr(device, name)(*targets)
    return [records[i] for i in range(len(records))]


def qasm_of(circuit):
    return circuit.without_noise().to_qasm(open_qasm_version=2, skip_dets_and_obs=True)


@pytest.mark.parametrize(
    ("noise", "basis"), [(StandardNoise.sd6(1e-3), "X"), (StandardNoise.si1000(1e-3), "Z")]
)
def test_round_trip_through_openqasm(noise, basis):
    plan = qds.MeasurementPlan.bch(SIGNED, t=1, split_css=True)
    circuit = qds.memory_circuit(plan, noise, rounds=2, basis=basis)
    last = circuit.num_measurements - 1
    faults = [(), (), (), *((i,) for i in range(0, last, 17)), (last,)]
    records = [run_qasm(qasm_of(circuit), seed, flipped) for seed, flipped in enumerate(faults)]
    result = decode_records(circuit, records, "qds-exact")
    assert not result.failed.any()
    assert 0 < result.check_fired.sum() < len(faults) / 2
    clean = qds.WordDecoder(plan).decode(result.words[:3, 0]).syndromes
    assert (result.words[:3] == (clean @ plan.generator_matrix % 2)[:, None]).all()
    # All zeros or all pluses has the value +1 before the signs of the generators.
    known, signs = {"X": (slice(3), [1, 0, 0]), "Z": (slice(3, 6), [0, 1, 0])}[basis]
    assert (clean[:, known] == signs).all()


@pytest.mark.parametrize(
    ("noise", "extraction", "most"),
    [
        (StandardNoise.sd6(0), "cat", 9),
        (StandardNoise.si1000(0), "cat", None),
        (StandardNoise.sd6(0), "bare", None),
        (qds.CircuitNoise.from_p(0), "cat", None),
        (noise_of(0, 0), "mpp", None),
    ],
)
@pytest.mark.parametrize("sm", ["bch:2", "repeat:2"])
def test_words_are_the_values_of_the_signed_stabilizers(noise, extraction, most, sm):
    """Against the state itself, just before the data is read."""
    plan = qds.MeasurementPlan.from_name(SIGNED, sm)
    circuit = qds.memory_circuit(
        plan, noise, rounds=3, basis="Z", extraction=extraction, max_ancillas=most
    )
    for seed in range(4):
        simulator, values = stim.TableauSimulator(seed=seed), None
        for instruction in circuit.flattened():
            if instruction.name == "M" and stim.GateTarget(0) in instruction.targets_copy():
                paulis = map(stim.PauliString, plan.stabilizers)
                values = values or [simulator.peek_observable_expectation(p) for p in paulis]
            simulator.do(instruction)
        words = read_words(circuit, [simulator.current_measurement_record()])
        assert (1 - 2 * words[0].astype(int) == values).all()


@pytest.mark.parametrize("basis", [None, "X"])
def test_noisy_words_are_the_raw_outcomes(basis):
    code = SIGNED if basis else random_code(6, 4, 1)
    plan = qds.MeasurementPlan.bch(code, t=2)
    circuit = qds.memory_circuit(plan, noise_of(0.1, 0.1), rounds=4, basis=basis, extraction="mpp")
    records = circuit.compile_sampler(seed=1).sample(50)
    start = 0 if basis else code.l + 2 * code.k
    outcomes = records[:, start : start + 4 * plan.measurements]
    assert (read_words(circuit, records).reshape(50, -1) == outcomes).all()


@pytest.fixture(scope="module")
def device_run():
    plan = plan_of("surface:3", "none")
    circuit = qds.memory_circuit(plan, StandardNoise.sd6(2e-3), rounds=2, basis="Z")
    return circuit, circuit.compile_sampler(seed=2).sample(640)


@pytest.mark.parametrize("decoder", ["qds-two-step-discard", "vacuous"])
def test_outcomes_agree_with_the_decoder_on_detection_events(device_run, decoder):
    circuit, records = device_run
    events, flips = circuit.compile_m2d_converter().convert(
        measurements=records, separate_observables=True
    )
    checks = [i for i, place in circuit.get_detector_coordinates().items() if place[3]]
    fired = events[:, checks].any(axis=1)
    guesses = predict(circuit, decoder, np.packbits(events, axis=1, bitorder="little"))
    discarded = fired | guesses[:, 1:].any(axis=1)
    result = decode_records(circuit, records, decoder)
    assert (result.check_fired == fired).all()
    assert (result.discarded == discarded).all()
    assert (result.failed == (guesses[:, 0] != flips[:, 0]) & ~discarded).all()
    assert result.failed.any()
    assert result.detection_fraction == pytest.approx(events.mean())
    assert not decode_records(circuit, records, "vacuous", postselect=False).discarded.any()


@pytest.mark.parametrize("file_format", RECORD_FORMATS)
def test_each_format_is_read_and_a_wrong_width_refused(device_run, tmp_path, file_format):
    records, path = device_run[1], tmp_path / f"records.{file_format}"
    width = records.shape[1]
    stim.write_shot_data_file(data=records, path=path, format=file_format, num_measurements=width)
    assert (load_records(path, width) == records).all()
    with pytest.raises(qds.InputError, match=f"{width - 11} measurements") as refusal:
        load_records(path, width - 11)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_as_windows_saves_it(tmp_path, encoding):
    for name, text in (("a.txt", "011 \r\n\r\n100"), ("a.hits", "1,2\r\n0")):
        (tmp_path / name).write_bytes(text.encode(encoding))
        assert load_records(tmp_path / name, 3).tolist() == [[0, 1, 1], [1, 0, 0]]


def test_refusals(device_run):
    circuit, records = device_run
    with pytest.raises(qds.InputError, match=r"must have shape \(shots, \d+\), not \(640, 5\)"):
        decode_records(circuit, records[:, :5])
    with pytest.raises(qds.InputError, match="no noise for a decoder"):
        decode_records(circuit.without_noise(), records)
    with pytest.raises(qds.InputError, match="not made by qds_stim"):
        read_words(stim.Circuit("M 0"), [[0]])
    assert decode_records(circuit, records[:0], "vacuous").words.shape == (0, 2, 8)


def test_the_command(device_run, tmp_path, capsys):
    circuit, records = device_run
    circuit.to_file(tmp_path / "c.stim")
    np.packbits(records, axis=1, bitorder="little").tofile(tmp_path / "shots")
    parser = argparse.ArgumentParser()
    decode.add_flags(parser)
    files = [str(tmp_path / name) for name in ("c.stim", "shots", "out.csv")]
    flags = [*files[:2], "--in_format", "b8", "--decoder", "vacuous", "--json", "--out"]
    decode.run(parser.parse_args([*flags, files[2]]))
    expected = decode_records(circuit, records, "vacuous")
    assert json.loads(capsys.readouterr().out)["errors"] == expected.failed.sum()
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [row["logicals"] == "1" for row in rows] == expected.failed.tolist()
    assert [list(map(int, row["word_1"])) for row in rows] == expected.words[:, 1].tolist()
    with pytest.raises(qds.InputError, match="would overwrite"):
        decode.run(parser.parse_args([*flags, files[1]]))
