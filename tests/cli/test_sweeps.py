"""The flags of generate and collect: which circuits they make, and what the metadata says."""

import shlex
import signal
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import sinter
import stim
from oracles import plan_of

import qds_stim as qds
from qds_stim.cli.collect import tasks_of
from qds_stim.cli.main import build_parser, main
from qds_stim.decoders.choice import default_decoder
from qds_stim.version import VERSION

MEMORY = "--code steane --experiment memory"


def tasks(flags):
    return tasks_of(build_parser().parse_args(["collect", *flags.split()]))


def generated(cli, flags):
    paths = cli(f"generate {flags} --out_dir c").split()
    return [(sinter.comma_separated_key_values(p), stim.Circuit.from_file(p)) for p in paths]


def same(first, second):
    return first.approx_equals(second, atol=1e-15)


def test_ranges_and_multiples_reach_the_circuit_and_its_name(cli):
    made = generated(cli, "--code steane --p 1e-4:1e-2:5 --p_meas 5p --p_data p/100")
    assert [m["p"] for m, _ in made] == pytest.approx(np.geomspace(1e-4, 1e-2, 5), rel=1e-5)
    for metadata, circuit in made:
        p_data, p_meas = metadata["p"] / 100, 5 * metadata["p"]
        assert (metadata["p_data"], metadata["p_meas"]) == pytest.approx((p_data, p_meas))
        noise = qds.PhenomenologicalNoise(p_data=p_data, p_meas=p_meas)
        assert same(circuit, qds.single_shot_circuit(plan_of("steane", "none"), noise))


def test_plain_rates_leave_p_out_of_the_metadata(cli):
    ((metadata, _),) = generated(cli, "--code steane --p_meas 0.01")
    assert "p" not in metadata


def test_each_rate_overrides_p_under_circuit_noise(cli):
    flags = f"generate {MEMORY} --noise circuit --p 0.001 --extraction bare"
    overrides = "--p_gate 2p --p_reset 0.003 --p_meas 4p --p_data p/2"
    rates = {}
    for step in stim.Circuit(cli(f"{flags} {overrides}")).flattened():
        if stim.gate_data(step.name).is_noisy_gate and step.gate_args_copy():
            kind = "meas" if step.num_measurements else step.name.rpartition("_")[2]
            rates.setdefault(kind, set()).update(step.gate_args_copy())
    assert rates == {"DEPOLARIZE2": {2e-3}, "ERROR": {3e-3}, "meas": {4e-3}, "DEPOLARIZE1": {5e-4}}


def test_rounds_follow_the_distance(cli):
    Path("eight.txt").write_text("XXXXXXXX\nZZZZZZZZ\nIXIXYZYZ\nIXZYIXZY\nIYXZXZIY\n")
    flags = "--code surface:5 bb:144 eight.txt --experiment memory --extraction mpp --rounds d 3d"
    assert [m["rounds"] for m, _ in generated(cli, flags)] == [5, 15, 12, 36, 3, 9]
    rows = qds.StabilizerCode.from_name("bb:144").generators
    Path("swapped.txt").write_text("\n".join(row[0] + row[2] + row[1] + row[3:] for row in rows))
    error = cli("generate --code swapped.txt --experiment memory --rounds d", refused=True)
    assert "give --rounds as a number" in error


@pytest.mark.parametrize(
    ("flags", "noise", "options"),
    [
        ("memory_x --noise sd6", qds.StandardNoise.sd6, {"basis": "X"}),
        ("memory_z --noise si1000", qds.StandardNoise.si1000, {"basis": "Z"}),
        ("memory --noise sd6 --max_ancillas 9", qds.StandardNoise.sd6, {"max_ancillas": 9}),
        (
            "memory --noise circuit --cat_preparation tree",
            qds.CircuitNoise.from_p,
            {"cat_preparation": "tree"},
        ),
    ],
)
def test_flags_write_the_circuit_that_python_does(cli, flags, noise, options):
    text = cli(f"generate --code steane --sm bch:1 --rounds 2 --p 1e-3 --experiment {flags}")
    plan = plan_of("steane", "bch:1")
    assert same(stim.Circuit(text), qds.memory_circuit(plan, noise(1e-3), rounds=2, **options))
    assert not same(stim.Circuit(text), qds.memory_circuit(plan, noise(1e-3), rounds=2))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--p_meas 5p", "needs --p"),
        ("--p 2p", "multiple of itself"),
        ("--p 0.1 --p_meas p**2", "is not a rate"),
        ("--p 0.1 --p_meas p/0", "is not a rate"),
        ("--p 0.5 --p_meas 5p", "from 0 to 1"),
        ("--p_meas 0:0.1:3", "0 < LOW < HIGH"),
        ("--p_meas 0.01:0.1:1", "COUNT from 2"),
        ("--p 0.1 --p_meas 0.01:p:3", "both ends"),
        ("--p_gate 0.1", "not --p_gate"),
        ("--rounds d/2", "multiple of the distance"),
        ("--p_meas 1e-3:0.1:200 --p_data 1e-3:0.1:200", "40,000 circuits"),
        ("--p_meas 0.1 --filter sm=bch:3", "leaves no task"),
        ("--p_meas 0.1 --per_round cycles", "no positive number"),
        ("--p_meas 0.1 --max_shots 1.5", "not a whole number"),
    ],
)
def test_mistakes_are_refused_before_any_sampling(cli, flags, message):
    assert message in cli(f"collect --code steane {flags}", refused=True)
    assert not list(Path().iterdir())


def test_pairs_that_do_not_suit_are_listed_and_skipped(capsys):
    flags = "--code surface:3 --p_data 0.01 --p_meas 0.01 --sm bch:1"
    found = tasks(f"{flags} none --decoders qds-two-step pymatching")
    assert {(t.json_metadata["sm"], t.decoder) for t in found} == {
        ("bch-1", "qds-two-step"),
        ("none", "qds-two-step"),
        ("none", "pymatching"),
    }
    assert "Skipping pymatching on the circuit with sm=bch-1: " in capsys.readouterr().err
    with pytest.raises(qds.InputError, match="pymatching suits none of the circuits"):
        tasks(f"{flags} --decoders qds-two-step pymatching")
    with pytest.raises(qds.InputError, match="No decoder given suits the circuit with sm=bch-1"):
        tasks(f"{flags} none --decoders pymatching")


def test_no_postselect_keeps_fired_checks_under_a_name_of_its_own():
    flags = f"{MEMORY} --noise circuit --p 1e-3"
    (usual,), (keeping,) = tasks(flags), tasks(f"{flags} --no_postselect")
    assert usual.postselection_mask.any()
    assert keeping.postselection_mask is None
    assert keeping.json_metadata == usual.json_metadata | {"postselect": 0}


def test_foreign_circuits_and_rare_rates_share_a_file(cli, inline_workers):
    stim.Circuit.generated(
        "repetition_code:memory", distance=3, rounds=1, before_round_data_depolarization=1.5e-5
    ).to_file("d=3,rounds=1,p=0.0001.stim")
    line = (
        "collect --code steane --sm bch:3 --p 1e-4 --p_meas p --p_data p/100 --processes 1 "
        "--circuits d=3,rounds=1,p=0.0001.stim --decoders qds-two-step pymatching --per_round"
    )
    cli(f"{line} --max_shots 1e15 --max_seconds 20")
    stats = sinter.read_stats_from_csv_files("stats.csv")
    assert {s.decoder: s.errors / s.shots for s in stats} == pytest.approx(
        {"qds-two-step": 2.9537e-11, "pymatching": 3 * 1e-5**2}, rel=0.2, abs=0
    )
    cli(f"{line} --max_shots 1e15 --max_seconds 0.1 --no_skip_shots --out_dir slow")
    assert all(0 < s.shots < 1e10 for s in sinter.read_stats_from_csv_files("slow/stats.csv"))


def test_the_printed_sinter_command_feeds_the_file_that_collect_resumes(cli, capsys):
    cli(f"generate {MEMORY} --p_meas 0.01 --out_dir c")  # a stray file, which must be left out
    flags = f"{MEMORY} --noise circuit --p 3e-3"
    assert main(f"generate {flags} --out_dir c".split()) == 0
    command = shlex.split(capsys.readouterr().err.splitlines()[-1])
    command[0] = str(Path(sys.executable).with_name(command[0]))
    subprocess.run([*command, "--processes", "1"], check=True, capture_output=True)
    (stats,), (task,) = sinter.read_stats_from_csv_files("c/stats.csv"), tasks(flags)
    assert stats.strong_id == task.strong_id()
    assert stats.discards > 0


@pytest.mark.parametrize("flags", ["", "--extraction flag", "--extraction bare --sm given"])
def test_the_printed_sinter_command_suits_its_circuits(tmp_path, capsys, flags):
    code = "bb:30" if "given" in flags else "steane"
    line = f"generate --code {code} --experiment memory_z --noise sd6 --p 1e-3 {flags} --out_dir"
    assert main([*line.split(), str(tmp_path)]) == 0
    path, said = capsys.readouterr()
    assert f"--decoders {default_decoder(stim.Circuit.from_file(path.strip()))} " in said
    assert ("--postselect" in said) == (not flags)


def test_version(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"qds-stim {VERSION}\n"


def test_ctrl_c_during_an_import_gives_one_word(monkeypatch, capsys):
    def interrupted_import(_):
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            raise ImportError("initialization failed") from None

    monkeypatch.setattr("qds_stim.cli.main.build_parser", interrupted_import)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert main([]) == 130
    finally:
        signal.signal(signal.SIGINT, before)
    assert capsys.readouterr().err == "Interrupted.\n"


def test_cats_too_weak_for_the_distance_are_named_unless_asked_for(cli, capsys):
    line = (
        "generate --code surface:3 color:5 --experiment memory --noise circuit --p 1e-3 --out_dir c"
    )
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        main(line.split())
        assert capsys.readouterr().err.count("color:5 needs --cat_verification 2") == 1
        main([*line.split(), "--cat_verification", "1"])
        assert "needs" not in capsys.readouterr().err
