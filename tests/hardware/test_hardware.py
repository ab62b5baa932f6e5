"""From a device's records to words and logical outcomes."""

import argparse
import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
import stim
from oracles import noise_of, plan_of, predict, random_code

import qds_stim as qds
from qds_stim.circuits.noise import StandardNoise
from qds_stim.cli import decode
from qds_stim.error_models.fault_list import FaultList
from qds_stim.hardware.detector_rates import compare_with_model
from qds_stim.hardware.measured_words import read_words
from qds_stim.hardware.outcomes import decode_records
from qds_stim.hardware.records import RECORD_FORMATS, load_records

SIGNED = qds.StabilizerCode.from_paulis(
    ["-XIXIXIX", "IXXIIXX", "IIIXXXX", "ZIZIZIZ", "-IZZIIZZ", "IIIZZZZ"]
)


@pytest.mark.parametrize(
    ("noise", "basis"), [(StandardNoise.sd6(1e-3), "X"), (StandardNoise.si1000(1e-3), "Z")]
)
def test_single_wrong_readouts_are_corrected_and_words_keep_their_signs(noise, basis):
    plan = qds.MeasurementPlan.bch(SIGNED, t=1, split_css=True)
    circuit = qds.memory_circuit(plan, noise, rounds=2, basis=basis)
    last = circuit.num_measurements - 1
    faults = [(), (), (), *((i,) for i in range(0, last, 17)), (last,)]
    records = circuit.without_noise().compile_sampler(seed=0).sample(len(faults))
    for shot, flipped in zip(records, faults, strict=True):
        shot[list(flipped)] ^= True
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
    check_words(plan, circuit)


@pytest.mark.parametrize(
    ("code", "sm", "extraction", "noise"),
    [
        ("bb:30", "given", "bare", StandardNoise.sd6(0)),
        ("steane", "bch:1", "flag", StandardNoise.si1000(0)),
        ("steane", "given", "flag", qds.CircuitNoise.from_p(0)),
        ("bacon_shor:3", "bch:1", "cat", StandardNoise.si1000(0)),
    ],
)
def test_words_of_interleaved_flagged_and_subsystem_circuits(code, sm, extraction, noise):
    plan = plan_of(code, sm)
    check_words(plan, qds.memory_circuit(plan, noise, rounds=2, basis="Z", extraction=extraction))


def check_words(plan, circuit):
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


def bit_flip_code(coordinates=("", ""), prefix=""):
    return stim.Circuit(f"""
        {prefix}
        X_ERROR(0.01) 0 1 2
        M 0 1 2
        DETECTOR{coordinates[0]} rec[-3] rec[-2]
        DETECTOR{coordinates[1]} rec[-2] rec[-1]
        OBSERVABLE_INCLUDE(0) rec[-1]
    """)


def test_a_circuit_from_elsewhere_keeps_its_shots_unless_asked(cli):
    bit_flip_code(("(0, 0, 0, 3)", "(1, 0, 0, 4)")).to_file("a.stim")
    Path("a.01").write_text("000\n001\n011\n")
    for flags, counts in (("", (0, 1)), ("--decoder auto", (0, 1)), ("--postselect", (2, 0))):
        found = json.loads(cli(f"decode a.stim a.01 --json --out a.csv {flags}"))
        assert (found["discards"], found["errors"]) == counts
    assert Path("a.csv").read_text().splitlines()[:3] == [
        "shot,check_fired,discarded,logicals",
        "0,0,0,0",
        "1,1,1,",
    ]


def test_one_of_our_circuits_with_an_added_observable_is_decoded_as_any_other(device_run):
    circuit, records = device_run
    changed = circuit + stim.Circuit("OBSERVABLE_INCLUDE(1)")
    before, after = (decode_records(each, records[:50], "bposd") for each in (circuit, changed))
    assert (before.failed == after.failed).all()
    assert after.words.shape == (50, 0, 0)
    with pytest.raises(qds.InputError, match="no longer match"):
        decode_records(changed, records, "qds-two-step")


def test_sweep_bits(cli, capsys):
    circuit = bit_flip_code(prefix="CX sweep[0] 0 sweep[0] 1 sweep[0] 2 sweep[1] 1")
    circuit.to_file("a.stim")
    Path("a.01").write_text("111\n010\n101\n")
    Path("sweep.01").write_text("10\n01\n11\n")
    Path("a.json").write_text('{"111": 2, "011": 1}')
    for flags, fraction in (("a.01 --sweep sweep.01", 0), ("a.json --sweep 10", 1 / 6)):
        found = json.loads(cli(f"decode a.stim {flags} --json"))
        assert (found["errors"], found["detection_fraction"]) == (0, pytest.approx(fraction))
    assert "which shot" in cli("decode a.stim a.json --sweep sweep.01", refused=True)
    assert "has 2 sweep bits, not 1" in cli("decode a.stim a.01 --sweep 1", refused=True)
    with pytest.raises(qds.InputError, match="2 rows of sweep bits for 3 shots"):
        decode_records(circuit, "a.01", sweep=[[0, 0], [1, 1]])
    assert decode_records(circuit, "a.01").failed.tolist() == [True, False, True]
    assert "taken to be 0" in capsys.readouterr().err


@pytest.mark.parametrize(
    "text",
    [
        '{"0 01": 1, "1 10": 2}',
        '{"0x1": 1, "0x6": 2.0}',
        "{'001': 1, '110': 2}",
        '["001", "110", "0x6"]',
        '[{"counts": {"001": 1, "110": 2, "111": 0}, "shots": 3}]',
        '{"results": [{"data": {"counts": {"0x6": 2}, "memory": ["0x1", "0x6", "0x6"]}}]}',
        "[[1, 0, 0], [0, 1, 1], [0, 1, 1]]",
    ],
)
def test_qiskits_strings_end_with_the_first_record(tmp_path, text):
    (tmp_path / "a.txt").write_text(text)
    assert load_records(tmp_path / "a.txt", 3).tolist() == [[1, 0, 0], [0, 1, 1], [0, 1, 1]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"01": 1}', "has 2 bits"),
        ('{"0x8": 1}', "has 4 bits"),
        ('{"001": 0.5}', "whole number"),
        ('{"001": -1}', "whole number"),
        ('{"001": NaN}', "whole number"),
        ('{"001": 1e18}', "limit"),
        ('{"001": 1, "001": 2}', "twice"),
        ('{"5": 1}', "string of 0 and 1"),
        ('[{"001": 1}, {"001": 1}]', "2 results"),
        ('{"001": 1', "not JSON"),
        ("[" * 10**5, "too deep"),
        ("{}", "no shots"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_counts_are_refused(tmp_path, text, cause):
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(qds.InputError, match=cause):
        load_records(tmp_path / "a.json", 3)


def test_arrays_in_files(tmp_path):
    path, bits = tmp_path / "a.npy", np.array([[1, 0, 0], [0, 1, 1]])
    for array in (bits, bits.astype(bool), np.asfortranarray(bits, float), ["001", "110"]):
        np.save(path, array)
        assert (load_records(path, 3) == bits).all()
    for array, cause in (
        (bits.T, "shape"),
        (bits - 1, "0 and 1"),
        (bits.astype(object), "pickled"),
    ):
        np.save(path, array)
        with pytest.raises(qds.InputError, match=cause):
            load_records(path, 3)


@pytest.fixture(scope="module")
def bare_surface():
    plan = plan_of("surface:3", "none")
    return lambda p: qds.memory_circuit(
        plan, StandardNoise.sd6(p), rounds=3, basis="Z", extraction="bare"
    )


def test_reversed_records_get_a_warning_that_says_so(bare_surface, cli):
    circuit = bare_surface(2e-3)
    circuit.to_file("a.stim")
    np.save("a.npy", circuit.compile_sampler(seed=0).sample(100)[:, ::-1])
    line = "decode a.stim a.npy --decoder pymatching --json"
    wrong, right = json.loads(cli(line)), json.loads(cli(f"{line} --reverse"))
    assert wrong["warning"].endswith("were reversed: decode with --reverse.")
    assert right["warning"] is None
    assert right["errors"] < wrong["errors"]


def test_a_noisier_device_or_one_bad_readout_is_warned_of(bare_surface, capsys):
    model = bare_surface(2e-3)
    for p, is_warned in ((3e-3, False), (6e-3, True)):
        records = bare_surface(p).compile_sampler(seed=0).sample(2000)
        decode_records(model, records, "vacuous")
        assert ("much noisier" in capsys.readouterr().err) == is_warned
    result = decode_records(model, records := model.compile_sampler(seed=0).sample(5000), "vacuous")
    assert result.predicted_fraction == pytest.approx(result.detection_fraction, rel=0.04)
    records[::5, -1] ^= True
    assert re.search(r"\(D\d+ in 2\d", decode_records(model, records, "vacuous").warning)


@pytest.mark.parametrize("p", [1e-4, 3e-3])
def test_few_honest_shots_raise_no_alarm(p):
    """A fault fires many detectors of a BCH plan at once, which is no sign of wrong records."""
    circuit = qds.memory_circuit(plan_of("steane", "bch:3"), noise_of(10 * p, p), rounds=2)
    faults = FaultList.from_dem(circuit.detector_error_model())
    events = circuit.compile_detector_sampler(seed=0).sample(600, bit_packed=True)
    found = [
        compare_with_model(events[i : i + size], faults)
        for size in (1, 4)
        for i in range(0, 600, 4)
    ]
    assert any(each.fraction > 2 * each.predicted for each in found)
    assert not any(each.excess for each in found)


def test_a_shot_that_the_decoder_gives_up_on_is_an_error():
    tesseract = pytest.importorskip("tesseract_decoder")
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=3, rounds=3, after_clifford_depolarization=0.02
    )
    records = circuit.compile_sampler(seed=0).sample(40)
    impatient = tesseract.TesseractSinterDecoder(det_beam=1, pqlimit=3)
    result = decode_records(circuit, records, impatient)
    assert (result.gave_up & ~result.logicals[:, 0].astype(bool)).any()
    assert result.failed[result.gave_up].all()
    assert not result.discarded.any()
