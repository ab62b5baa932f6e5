"""A decoder's record, and all that is read from it: refusals, advice, defaults and revisions."""

import pickle
import re

import numpy as np
import pytest
import sinter
import stim
from oracles import count_errors, is_plausible, noise_of, plan_of, sample

import qds_stim as qds
from qds_stim.decoders import registry
from qds_stim.decoders.choice import choose_decoder, default_decoder
from qds_stim.decoders.interface import DecoderRecord
from qds_stim.decoders.registry import DECODER_NAMES, compile_decoder, find_decoder, record_of

GATES = qds.CircuitNoise.from_p(1e-3)
SD6 = qds.StandardNoise.sd6(1e-3)
READERS_OF_FLAGS = ["qds-exact", "qds-beam", "qds-beam-wide", "qds-sectors"]


class OneFault(sinter.CompiledDecoder):
    """The toy: it undoes the likeliest single fault that explains a shot, if there is one."""

    def __init__(self, faults):
        rows = faults.effects.toarray()[np.argsort(faults.probabilities)]
        parts = np.split(rows, [faults.detectors], axis=1)
        shots, flips = (np.packbits(part, axis=1, bitorder="little") for part in parts)
        self.known, self.nothing = dict(zip(map(bytes, shots), flips, strict=True)), 0 * flips[0]

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        shots = map(bytes, bit_packed_detection_event_data)
        return np.array([self.known.get(shot, self.nothing) for shot in shots])


@pytest.fixture
def toy(monkeypatch):
    monkeypatch.setattr(
        registry, "RECORDS", [*registry.RECORDS, DecoderRecord("qds-toy", OneFault)]
    )


@pytest.mark.parametrize(
    "noise", ["phenomenological", "uniform", "circuit", "sd6", "si1000", "ion-chain", "device.toml"]
)
def test_a_toy_decoder_needs_one_definition_and_one_line(noise, toy, cli, tmp_path):
    rates = "--p 1e-4" + " --p_data p --p_meas p" * (noise in ("phenomenological", "uniform"))
    (tmp_path / "device.toml").write_text('[error]\ngate = "p"\nreadout = 2e-4\n')
    flags = f"--code steane --sm none --experiment memory --rounds 1 --noise {noise} {rates}"
    cli(f"generate {flags} --out_dir c")
    (path,) = (tmp_path / "c").glob("*.stim")
    circuit = stim.Circuit.from_file(path)
    assert qds.check_faults(circuit, decoder="qds-toy").failing == 0
    assert qds.check_faults(circuit, decoder="vacuous").failing > 0
    sampler = pickle.loads(pickle.dumps(qds.sinter_samplers()["qds-toy"]))
    compiled = sampler.compiled_sampler_for_task(sinter.Task(circuit=circuit))
    stats = sum((compiled.sample(1000) for _ in range(30)), sinter.AnonTaskStats())
    assert stats.errors < 2 + stats.shots / 1000


def stims(task, distance=3, rounds=3):
    noise = dict.fromkeys(
        ["after_clifford_depolarization", "before_measure_flip_probability"], 1e-3
    )
    return stim.Circuit.generated(task, distance=distance, rounds=rounds, **noise)


def memory(code, sm="none", noise=GATES, rounds=1, **options):
    return qds.memory_circuit(plan_of(code, sm), noise, rounds=rounds, **options)


def advice(name, circuit):
    with pytest.raises(qds.InputError) as refusal:
        compile_decoder(name, circuit)
    assert name in str(refusal.value)
    return re.split(", | or ", str(refusal.value).rpartition(": use ")[2].rstrip("."))


@pytest.mark.parametrize(
    ("name", "build", "expected"),
    [
        ("qds-exact", lambda: stims("repetition_code:memory"), ["qds-beam", "qds-matching"]),
        ("qds-matching", lambda: stims("color_code:memory_xyz"), ["qds-beam"]),
        ("pymatching", lambda: memory("steane"), ["qds-exact", "qds-beam", "qds-sectors"]),
        ("qds-shor", lambda: memory("steane", "bch:1"), ["qds-two-step", "qds-exact", "qds-beam"]),
        ("qds-sectors", lambda: memory("color:5", "bch:1"), ["qds-beam"]),
    ],
)
def test_a_refusal_names_decoders_that_take_the_circuit(name, build, expected):
    circuit = build()
    assert advice(name, circuit) == expected
    for other in expected:
        compile_decoder(other, circuit)


def test_a_decoder_that_would_ignore_flags_refuses_and_names_one_that_reads_them():
    circuit = memory("steane", extraction="flag")
    dem = circuit.detector_error_model()
    for name in set(DECODER_NAMES) - {*READERS_OF_FLAGS, "bposd", "vacuous"}:
        if name.startswith("tesseract"):
            continue
        assert advice(name, circuit) == ["qds-exact", "qds-beam", "qds-sectors"]
        if name.startswith("qds-"):
            with pytest.raises(qds.InputError, match=r"ignore this circuit's flags.*qds-beam"):
                qds.sinter_decoders()[name].compile_decoder_for_dem(dem=dem)
    for name in READERS_OF_FLAGS:
        assert qds.check_faults(circuit, decoder=name).failing == 0


@pytest.mark.parametrize("name", ["qds-two-step", "qds-lookup", "qds-matching", "pymatching"])
def test_a_flag_plan_that_needs_no_flags_is_not_refused(name):
    compile_decoder(name, memory("surface:3", extraction="flag"))


def test_an_interleaved_schedule_is_matched_or_refused_by_name():
    circuit = memory("toric:3", "given", SD6, 2, basis="Z", extraction="bare")
    for name in ("qds-two-step", "qds-lookup", "qds-shor", "qds-exact", "qds-sectors"):
        assert advice(name, circuit) == ["qds-beam", "qds-matching"]
    assert default_decoder(circuit) == "qds-beam"
    ours, theirs = (count_errors(circuit, name, 40_000) for name in ("qds-matching", "pymatching"))
    assert is_plausible(ours, 40_000, theirs / 40_000)


@pytest.mark.parametrize(
    ("build", "default", "auto", "each_round"),
    [
        (lambda: memory("steane", "bch:2"), "qds-two-step", "qds-exact", "qds-lookup"),
        (lambda: memory("color:5"), "qds-two-step", "qds-beam", "qds-lookup"),
        (lambda: memory("steane", extraction="flag"), "qds-beam", "qds-exact", None),
        (lambda: stims("surface_code:rotated_memory_z"), "qds-matching", "qds-beam", None),
        (
            lambda: stims("surface_code:rotated_memory_z", 9, 3),
            "qds-matching",
            "pymatching-correlated",
            None,
        ),
        (lambda: stims("color_code:memory_xyz"), "qds-beam", "qds-beam", None),
    ],
)
def test_defaults_and_auto(build, default, auto, each_round):
    circuit = build()
    assert (default_decoder(circuit), choose_decoder(circuit)) == (default, auto)
    if each_round:
        assert choose_decoder(circuit, each_round=True) == each_round
    else:
        with pytest.raises(qds.InputError, match="qds-beam"):
            choose_decoder(circuit, each_round=True)


@pytest.mark.parametrize("name", ["qds-two-step", "qds-matching", "bposd", "pymatching"])
def test_min_odds_is_refused_by_name_where_there_are_no_odds(name):
    with pytest.raises(qds.InputError, match=f"^{name} does not know the odds.*qds-beam"):
        find_decoder(name, min_odds=10)


@pytest.mark.parametrize("value", [0.5, -1, float("nan"), float("inf"), "10"])
def test_min_odds_is_a_number_from_one(value):
    with pytest.raises(qds.InputError, match="min_odds must be a number from 1"):
        find_decoder("qds-exact", min_odds=value)


@pytest.mark.parametrize("name", ["qds-exact", "qds-beam"])
def test_the_same_shots_are_discarded_with_and_without_their_odds(name):
    """The readouts mostly flip, so that qds-beam is folded as well."""
    circuit = memory("steane", noise=noise_of(0.01, 0.995), rounds=2, extraction="mpp")
    events, flips = sample(circuit, 3000)
    compiled = compile_decoder(pickle.loads(pickle.dumps(find_decoder(name, min_odds=20))), circuit)
    found = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)
    again, odds = compiled.decode_with_odds(events)
    assert np.array_equal(found, again)
    assert np.array_equal(found[:, 1], odds < np.log(20))
    wrong, kept = found[:, 0] != flips[:, 0], found[:, 1] == 0
    assert wrong[kept].mean() < wrong.mean() / 2
    assert 0.5 < kept.mean() < 1


def test_a_correction_names_the_counts_that_it_affects():
    for name in DECODER_NAMES:
        record, looked_ahead = record_of(name), re.match("qds-(two|shor|adaptive)", name)
        assert record.revision == (2 if looked_ahead else 1)
        assert bool(record.corrected_since(1, "memory_z")) == bool(looked_ahead)
        assert bool(record.corrected_since(1, None)) == bool(looked_ahead)
        assert not record.corrected_since(1, "single_shot")
        assert not record.corrected_since(record.revision, "memory")
