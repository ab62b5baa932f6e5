"""Each way to a wrong number ends in the right one, a warning or a refusal."""

import json
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse
import sinter
import stim
from hypothesis import given
from hypothesis import strategies as st
from oracles import all_words, count_errors, is_plausible, noise_of, plan_of, predict, sample

import qds_stim as qds
from qds_stim.cli.main import main
from qds_stim.collection.tasks import prepare_task
from qds_stim.decoders.registry import compile_decoder, find_decoder
from qds_stim.error_models.fault_list import FaultList, impossibility_salts
from qds_stim.error_models.postselection import postselection_mask
from qds_stim.faults.evaluator import DISCARDED, WRONG, Judge

FLAG = "--postselect_detectors_with_non_zero_4th_coord"
STEANE = plan_of("steane", "bch:3")


def verified_cats():
    return qds.memory_circuit(STEANE, qds.CircuitNoise.from_p(1e-3), rounds=1)


@pytest.mark.parametrize("name", ["pymatching", "pymatching-correlated", "fusion_blossom"])
def test_a_matcher_is_refused_as_an_object_too(name):
    circuit = qds.single_shot_circuit(STEANE, noise_of(1e-3, 1e-2))
    for run in (qds.estimate, qds.check_faults):
        with pytest.raises(qds.InputError, match=f"^{name} would silently.*qds-exact"):
            run(circuit, decoder=sinter.BUILT_IN_DECODERS[name])


def test_a_task_with_its_own_model_gets_the_same_guards():
    circuit = qds.single_shot_circuit(plan_of("surface:3", "none"), noise_of(1e-2, 1e-4))
    near = qds.single_shot_circuit(plan_of("surface:3", "none"), noise_of(1.1e-2, 1e-4))
    events, flips = sample(circuit, 20_000)
    rate = (predict(circuit, "pymatching", events) != flips).any(axis=1).mean()
    for source in (circuit, near):
        dem = source.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
        task = prepare_task(
            sinter.Task(circuit=circuit, decoder="pymatching", detector_error_model=dem)
        )
        compiled = find_decoder("pymatching").compile_decoder_for_dem(dem=task.detector_error_model)
        assert is_plausible((Judge(compiled).fates(events, flips) == WRONG).sum(), len(flips), rate)
    assert rate < 8e-3


def test_a_model_that_cannot_explain_its_circuit_is_named_before_sampling(capsys):
    circuit = qds.single_shot_circuit(STEANE, noise_of(1e-3, 1e-2))
    dem = qds.single_shot_circuit(STEANE, noise_of(1e-3, 0)).detector_error_model()
    prepare_task(sinter.Task(circuit=circuit, decoder="tesseract", detector_error_model=dem))
    assert "impossible" in capsys.readouterr().err


@given(st.lists(st.sets(st.integers(0, 6), min_size=1, max_size=5), max_size=7))
def test_the_salts_tell_possible_shots_from_impossible_ones(supports):
    matrix = np.array([[i in support for i in range(7)] for support in supports], np.uint8)
    matrix = matrix.reshape(-1, 7)
    faults = FaultList.from_effects(np.full(len(matrix), 0.1), scipy.sparse.csr_array(matrix), 7)
    possible = {tuple(shot) for shot in all_words(len(matrix)) @ matrix % 2}
    hashes = np.bitwise_xor.reduce(all_words(7) * impossibility_salts(faults), axis=1)
    assert {tuple(shot) for shot in all_words(7)[hashes == 0]} == possible


@pytest.mark.parametrize(
    ("name", "postselect", "masked", "warnings"),
    [
        ("qds-two-step", True, False, 1),
        ("qds-lookup", True, False, 1),
        ("qds-two-step", True, True, 0),
        ("qds-two-step", False, False, 0),
        ("qds-exact", True, False, 0),
    ],
)
def test_a_fired_check_is_named_once_if_it_is_ignored(name, postselect, masked, warnings, capsys):
    circuit = verified_cats()
    compiled = compile_decoder(name, circuit, postselect=postselect)
    for seed in range(2):
        mask = postselection_mask(circuit) if masked else None
        Judge(compiled, mask).fates(*sample(circuit, 50, seed))
    assert capsys.readouterr().err.count(FLAG) == warnings


def test_the_workers_of_plain_sinter_warn_once_between_them(tmp_path):
    verified_cats().to_file(tmp_path / "cats.stim")
    flags = (
        "collect --circuits cats.stim --decoders qds-two-step --processes 2 --max_shots 300000 "
        "--custom_decoders_module_function qds_stim:sinter_decoders --quiet"
    )
    script = "from sinter._command._main import main; main()"
    command = [sys.executable, "-c", script, *flags.split()]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert run.stderr.count(FLAG) == 1


def noisy_boundaries(circuit):
    text = str(circuit)
    lines = text.split("\n")
    middle = next(i for i, line in enumerate(lines) if "DEPOLARIZE1" in line)
    yield True, text.replace("MPP ", "MPP(0.001) ")
    yield True, "\n".join([*lines[:middle], "DEPOLARIZE1(0.001) 7", *lines[middle:]])
    yield False, text.replace("TICK", "TICK\nX_ERROR(0.001) 0", 1)


@pytest.mark.parametrize("build", [qds.single_shot_circuit, qds.memory_circuit])
def test_noise_in_the_perfect_parts_gets_a_warning(build, capsys):
    options = {"rounds": 2} if build is qds.memory_circuit else {}
    for is_in_model, text in noisy_boundaries(build(STEANE, noise_of(1e-3, 1e-2), **options)):
        circuit = stim.Circuit(text)
        compile_decoder("qds-two-step", circuit)
        assert capsys.readouterr().err.count("meant to be perfect") == 1
        dem = circuit.detector_error_model(approximate_disjoint_errors=True)
        dem += dem[:1]  # so that it is another model, which plain sinter hands over alone
        qds.sinter_decoders()["qds-two-step"].compile_decoder_for_dem(dem=dem)
        assert capsys.readouterr().err.count("meant to be perfect") == is_in_model


@pytest.mark.parametrize("extraction", ["bare", "cat", "cat-redrawn"])
@pytest.mark.parametrize(
    "code", ["steane", "five_qubit", ["XXI", "ZZI"], ["ZZI", "IZZ"], ["XXXX", "ZZZZ"]]
)
def test_our_own_circuits_get_none(code, extraction, capsys):
    named = isinstance(code, str)
    code = qds.StabilizerCode.from_name(code) if named else qds.StabilizerCode.from_paulis(code)
    for sm, rounds, noise in [
        ("none", 1, qds.CircuitNoise.from_p(5e-3, p_idle=1e-3)),
        ("bch:1", 2, qds.CircuitNoise.from_p(5e-3)),
        ("bch:1", 2, qds.StandardNoise.si1000(1e-3)),
    ]:
        plan = qds.MeasurementPlan.from_name(code, sm)
        circuit = qds.memory_circuit(plan, noise, rounds=rounds, extraction=extraction)
        compiled = compile_decoder("qds-two-step", circuit)
        Judge(compiled, postselection_mask(circuit)).fates(*sample(circuit, 200))
    assert not capsys.readouterr().err


def test_a_shot_that_tesseract_gives_up_on_is_an_error(capfd):
    circuit = qds.memory_circuit(STEANE, noise_of(0.02, 0.02), rounds=1)
    impatient = find_decoder("tesseract").record.library()
    impatient.pqlimit = 1
    events, flips = sample(circuit, 40)
    fates = Judge(compile_decoder(impatient, circuit)).fates(events, flips)
    search = impatient.compile_decoder_for_dem(dem=circuit.detector_error_model()).decoder
    assert not capfd.readouterr().out
    gave_up = []
    for shot in np.unpackbits(events, axis=1, count=circuit.num_detectors, bitorder="little"):
        search.decode(shot.astype(bool))
        gave_up.append(search.low_confidence_flag)
    assert sum(gave_up) > 20
    assert (fates == WRONG)[gave_up].all()
    assert not (fates == DISCARDED).any()


def test_tesseract_keeps_out_of_json(tmp_path, capfd):
    qds.memory_circuit(STEANE, noise_of(0.01, 0.9), rounds=1).to_file(tmp_path / "c.stim")
    assert main(["faults", str(tmp_path / "c.stim"), "--decoder", "tesseract", "--json"]) == 0
    assert json.loads(capfd.readouterr().out)


@pytest.mark.parametrize("name", ["pymatching", "pymatching-correlated"])
def test_a_piece_that_stim_made_up_does_not_outrank_a_real_error(name):
    plan, noise = plan_of("shor", "none"), qds.CircuitNoise.from_p(3e-4)
    circuit = qds.memory_circuit(plan, noise, rounds=2, basis="Z", extraction="cat-redrawn")
    assert count_errors(circuit, name, 200_000) < 25  # 3e-5, and 6e-4 if single faults fail


def test_pymatching_warns_of_a_colour_code_that_stim_can_split(capsys):
    circuit = stim.Circuit.generated(
        "color_code:memory_xyz",
        distance=3,
        rounds=3,
        after_clifford_depolarization=1e-4,
        before_measure_flip_probability=1e-4,
    )
    compile_decoder("pymatching", circuit)
    assert "use qds-beam" in capsys.readouterr().err


def test_records_shifted_in_one_round_of_a_schedule_are_refused():
    noise = qds.StandardNoise.sd6(5e-4)
    circuit = qds.memory_circuit(plan_of("surface:3", "none"), noise, rounds=3, extraction="bare")
    lines = str(circuit.flattened()).split("\n")
    at = [i for i, line in enumerate(lines) if line.startswith("M(")][1] + 1
    shifted = stim.Circuit("\n".join([*lines[:at], "HERALDED_ERASE(1e-6) 0", *lines[at:]]))
    with pytest.raises(qds.InputError, match="shift the records"):
        compile_decoder("qds-two-step", shifted)


def test_the_sampler_warns_of_a_model_that_sinter_split_wrongly(capsys):
    noise = qds.CircuitNoise.from_p(2e-3)
    circuit = qds.memory_circuit(plan_of("shor", "none"), noise, rounds=2, extraction="bare")
    for split in (False, True):
        dem = circuit.detector_error_model(decompose_errors=split, approximate_disjoint_errors=True)
        task = sinter.Task(circuit=circuit, detector_error_model=dem)
        qds.sinter_samplers()["qds-two-step"].compiled_sampler_for_task(task)
        assert ("wrong observables" in capsys.readouterr().err) == split
