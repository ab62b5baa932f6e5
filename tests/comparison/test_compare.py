import json
from pathlib import Path
from types import SimpleNamespace

import pytest
import sinter
import stim
from oracles import plan_of

import qds_stim as qds
from qds_stim.circuits.named_noises import named_noise
from qds_stim.cli.collect import tasks_of
from qds_stim.cli.main import build_parser
from qds_stim.collection.sweep import labelled_code, labelled_plan
from qds_stim.comparison.contenders import Contest, _plans, contenders, device_circuit
from qds_stim.progress import Progress

pytestmark = pytest.mark.usefixtures("inline_workers")

# Only phase errors, which a memory in the Z basis never feels.
DEPHASING = "qubits = 10\n[time]\ngate = 2\nreadout = 9\n[error]\nidle = { z = 2e-4 }\n"


def field(tmp_path, code, noise="sd6", p=1e-3, **options):
    contest = Contest(labelled_code(code), named_noise(noise, p), **options)
    found, skipped = contenders(contest, tmp_path, 1, Progress(enabled=False))
    return contest, {contender.name: contender for contender in found}, skipped


def test_the_command_ranks_resumes_and_leaves_a_circuit_to_export(cli):
    Path("device.toml").write_text(DEPHASING)
    Path("mine.txt").write_text("\n".join(plan_of("steane", "none").stabilizers[::-1]))
    line = "compare --code steane --noise device.toml --sm mine.txt --extraction bare cat"
    line += " --rounds 2 --max_errors 30 --seconds 0.01"
    found = json.loads(cli(f"{line} --json"))
    ranking = found["ranking"]
    assert {row["sm"] for row in ranking} == {"none", "repeat:3", "bch:1", "mine"}
    assert all("needs 1" in found["skipped"][f"{sm}, cat"] for sm in ("none", "mine"))
    assert max(row["qubits"] for row in ranking) <= 10
    assert sorted(ranking, key=lambda row: row["per_round"]) == ranking

    stats = sinter.read_stats_from_csv_files("stats.csv")
    z, x = (s for s in stats if s.json_metadata["sm"] == "repeat-3")
    z, x = sorted((z, x), key=lambda s: s.json_metadata["experiment"] == "memory_x")
    (row,) = (row for row in ranking if row["sm"] == "repeat:3")
    assert z.errors == 0 < x.errors == row["errors"]
    rate = sinter.shot_error_rate_to_piece_error_rate(x.errors / x.shots, pieces=2)
    assert (row["per_round"], row["gates"]) == (pytest.approx(rate), 72)
    same = "collect --code steane --noise device.toml --sm repeat:3 --extraction bare --rounds 2"
    flags = f"{same} --experiment memory_x --decoders auto".split()
    assert tasks_of(build_parser().parse_args(flags))[0].strong_id() == x.strong_id

    assert cli("export best.stim").startswith("OPENQASM 2")
    assert Path("plot.png").read_bytes().startswith(b"\x89PNG")
    before = Path("stats.csv").read_text()
    assert "Left out 'none, cat'" in cli(line)
    assert Path("stats.csv").read_text().startswith(before)
    assert len(sinter.read_stats_from_csv_files("stats.csv")) == len(stats)


def test_a_code_that_is_not_css_runs_one_memory_and_odds_reach_its_tasks(tmp_path):
    _, found, _ = field(tmp_path, "five_qubit", extractions=["flag"], rounds=1, min_odds=9)
    assert list(found) == ["none, flag", "repeat:3, flag", "bch:1, flag"]
    for contender in found.values():
        (task,) = contender.tasks
        assert (task.json_metadata["experiment"], task.json_metadata["min_odds"]) == ("memory", 9)


def test_logicals_that_mix_x_and_z_run_the_memory_that_can_watch_them(tmp_path):
    (path := tmp_path / "logicals.txt").write_text("YYYYYYY\nZZZZZZZ")
    contest = Contest(labelled_code("steane", logicals=str(path)), named_noise("sd6", 1e-3))
    assert contest.experiments == ("memory",)


def test_a_qubit_that_only_large_schemes_have_does_not_drop_the_small_ones(cli):
    Path("device.toml").write_text("[error]\ngate = 1e-3\n[qubit.14]\nreadout = 0.1")
    assert "'qubit.14'" in cli("compare --code steane --noise device.toml", refused=True)


def test_cats_that_keep_few_shots_are_sampled_redrawn_but_written_for_a_device(tmp_path):
    options = {"extractions": ["cat"], "experiment": "memory", "rounds": 3}
    contest, found, _ = field(tmp_path, "steane", "circuit", 0.01, **options)
    many, few = found["none, cat"], found["repeat:3, cat"]
    assert (many.passing_share, many.tasks[0].json_metadata["extraction"]) == (1, "cat")
    assert few.tasks[0].json_metadata["extraction"] == "cat-redrawn"
    circuit = stim.Circuit(device_circuit(contest, few))
    assert qds.export_qasm(circuit).startswith("OPENQASM")
    events = circuit.compile_detector_sampler(seed=1).sample(50_000, bit_packed=True)
    fired = (events & sinter.post_selection_mask_from_4th_coord(circuit)).any(axis=1)
    assert few.passing_share == pytest.approx(1 - fired.mean(), rel=0.15)


def test_each_round_adds_stopping_rules_and_a_design_that_is_kept(tmp_path, monkeypatch):
    def design(*_, **__):
        calls.append(1)
        return SimpleNamespace(plan=plan_of("steane", "bch:3"))

    calls = []
    monkeypatch.setattr("qds_stim.comparison.contenders.design_plan", design)
    options = {"extractions": ["cat"], "experiment": "memory_z", "rounds": 2, "each_round": True}
    _, found, _ = field(tmp_path, "steane", "circuit", 1e-4, **options)
    decoders = {name.split(",")[0][:8]: c.tasks[0].decoder for name, c in found.items()}
    assert decoders["designed"] == decoders["bch:2"] == "qds-lookup"
    assert (decoders["shor rul"], decoders["adaptive"]) == ("qds-shor", "qds-adaptive")
    assert found["shor rule, cat"].passes == pytest.approx(2, abs=0.05)
    _, _, skipped = field(
        tmp_path, "steane", "circuit", 1e-4, **options | {"extractions": ["bare", "flag"]}
    )
    assert len(calls) == 1
    assert "flags" in skipped["none, flag"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--noise sd6", "give --p"),
        ("--noise uniform --p_meas 0.1", "needs noise on the gates"),
        ("--noise sd6 --p 0.1 0.2", "one value"),
        ("--noise sd6 --p 0.1 --seconds 0", "seconds must be"),
        ("--noise sd6 --p 0.1 --extraction mpp", "bare, flag, cat"),
        ("--noise sd6 --p 0.1 --experiment single_shot", "memory_z, memory_x, memory"),
        ("--noise sd6 --p 0.1 --each_round --min_odds 5", "not both"),
        ("--noise sd6 --p 0.1 --sm missing.txt", "Unknown SM code or plan file"),
        ("--noise sd6 --p 0.1 --extraction cat --max_ancillas 2", "No scheme can run"),
        ("--noise circuit --p 0.1 --max_ancillas 9", "max_ancillas limits"),
    ],
)
def test_mistakes_get_one_sentence_and_leave_nothing(cli, flags, message):
    assert message in cli(f"compare --code steane {flags}", refused=True)
    assert not list(Path().iterdir())


def test_python_takes_objects_and_refuses_another_codes_plan(tmp_path):
    code, noise = qds.StabilizerCode.from_name("steane"), qds.CircuitNoise.from_p(0.01)
    with pytest.raises(qds.InputError, match=r"not in the stabilizer group|qubits"):
        qds.compare(code, noise, tmp_path, plans=[plan_of("shor", "none")])
    with pytest.raises(qds.InputError, match="given by name"):
        qds.compare(code, noise, tmp_path, p=0.1)


def test_heavy_plans_are_tried_only_when_they_are_named(tmp_path):
    options = {"extractions": ["bare"], "experiment": "memory_z", "rounds": 1}
    code, noise = labelled_code("bb:72"), named_noise("circuit", 1e-3)
    plans, skipped = [labelled_plan(code, "bch:1")], {}
    contest = Contest(code, noise, plans, **options)
    names = [plan.name for plan, _ in _plans(contest, tmp_path, 1, None, skipped)]
    assert names == ["none", "given", "repeat:3", "bch:1"]
    assert list(skipped) == ["split bch:1", "split bch:2", "bch:2"]
