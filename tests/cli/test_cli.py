import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import sinter
import stim
from oracles import plan_of

STEANE = "--code steane --sm bch:3"


def test_describe(cli):
    found = json.loads(cli(f"describe {STEANE} --json"))
    keys = ("n", "k", "measurements", "extra_measurements", "t", "max_weight", "total_weight")
    assert [found[key] for key in keys] == [7, 1, 21, 15, 3, 6, 110]
    assert (found["stabilizers"][0], found["generator_matrix"][0]) == (
        "+XIXIXIX",
        "100000000101011010010",
    )
    text = cli("describe --code toric:3 --sm repeat:3 --budget 10")
    assert "Dropped 2 dependent generators" in text
    assert "10 extra measurements buy t = 2 with bch" in text


def test_generated_names_are_read_by_sinter_and_suit_windows(cli):
    Path("my code, v=2.txt".replace(" ", "")).write_text("XXXX\nZZZZ\n")
    cli("generate --code surface:3 mycode,v=2.txt --sm bch:1 none --p_meas 1e-5 0.01 --out_dir c")
    paths = list(Path("c").iterdir())
    assert len(paths) == 8
    assert all(re.fullmatch(r"[\w=,.+-]+\.stim", path.name) for path in paths)
    metadata = [sinter.comma_separated_key_values(str(path)) for path in paths]
    assert {m["p_meas"] for m in metadata} == {1e-5, 0.01}
    assert {m["sm"] for m in metadata} == {"bch-1", "none"}


def test_a_rewritten_plan_file_gets_another_name(cli):
    for sm in ("bch:1", "bch:2"):
        plan_of("steane", sm).to_file("plan.txt")
        cli("generate --code steane --sm plan.txt --p_meas 0.01 --out_dir c")
    assert len(list(Path("c").iterdir())) == 2


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_estimate_and_faults(cli, encoding):
    Path("a.stim").write_text(
        cli(f"generate {STEANE} --p_data 1e-6 --p_meas 1e-4"), encoding, newline="\r\n"
    )
    found = json.loads(cli("estimate a.stim --decoder qds-two-step --json"))
    assert found["low"] * 0.9999 <= 2.9537e-11 <= found["high"]
    report = json.loads(cli("faults a.stim --max_faults 2 --distance_seconds 0 --json"))
    assert (report["checked"], report["failing"], len(report["examples"])) == (42 * 43 // 2, 147, 5)


def test_design_does_not_overwrite_its_code(cli):
    Path("code.txt").write_text("XXXX\nZZZZ\n")
    error = cli("design --code code.txt --max_measurements 4 --out ./code.txt", refused=True)
    assert "would overwrite the code" in error
    assert Path("code.txt").read_text() == "XXXX\nZZZZ\n"


def test_design_writes_a_plan_that_other_commands_read(cli):
    designed = json.loads(
        cli("design --code five_qubit --max_measurements 11 --seconds 0.5 --out p.txt --json")
    )
    described = json.loads(cli("describe --code five_qubit --sm p.txt --json"))
    assert (designed["stabilizers"], designed["t"]) == (described["stabilizers"], 2)
    assert [row["sm"] for row in designed["comparison"]][:3] == ["designed", "repeat:2", "bch:1"]
    assert stim.Circuit(cli("generate --code five_qubit --sm p.txt")).num_detectors == 11


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required: COMMAND"),
        ("describe --code stean", "steane, five_qubit"),
        ("describe --code steane --sm bhc:3", "bch:T, bch-paper:T"),
        ("describe --code steane --sm bch:1000000", "limit of 64"),
        ("describe --code surface:64 --sm repeat:99", "limit of 16,384"),
        (
            "generate --code steane --p_meas -1e-3",
            "p_meas must be a number from 0 to 1, not -0.001",
        ),
        ("generate --code steane --p_data 0.8", "from 0 to 0.75"),
        ("generate --code steane --p 0.01", "takes --p_data and --p_meas, not --p"),
        ("generate --code steane --p_meas 0.1 0.2", "need --out_dir"),
        ("generate --code steane --rounds 3", "memory"),
        ("generate --code steane --noise circuit --p 0.01", "memory"),
        ("generate --code steane --experiment memory --rounds 1000000000", "limit of 100,000"),
        ("generate --code steane --experiment memory --noise circuit --extraction mpp", "no gates"),
        ("generate --code steane --extraction bare --cat_verification 1", "has none"),
        ("collect --code steane", "no noise"),
        ("collect --code steane --p_meas 0.1 --decoders mwpm", "qds-two-step, "),
        (
            "collect --code surface:3 --sm bch:1 --p_meas 0.1 --decoders pymatching",
            "silently ignore",
        ),
        (
            "collect --code steane --p_data 0.1 --p_meas 0.1 --decoders pymatching",
            "silently ignore",
        ),
        (
            "collect --code surface:3 --noise uniform --p_meas 1 --decoders pymatching",
            "probability 1",
        ),
        (
            "collect --code shor --noise uniform --p_meas 0.6 --decoders pymatching-correlated",
            "probability 0.6",
        ),
        ("collect --code surface:5 --p_meas 0.1 --decoders qds-exact", "past its limit"),
        ("collect --code steane --p_meas 0.1 --max_shots 0", "max_shots must be from 1"),
        ("estimate missing.stim", "Cannot read missing.stim"),
        ("plot missing.csv", "Cannot read missing.csv"),
        ("design --code steane --max_measurements 9 --out .", "it is a folder"),
    ],
)
def test_mistakes_get_one_sentence_and_leave_nothing(cli, line, message):
    error = cli(line, refused=True)
    assert message in error.splitlines()[-1]
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "a.stim is empty"),
        ("hello", "not a Stim circuit"),
        ("M 0\nDETECTOR rec[-1]", "not made by"),
    ],
)
@pytest.mark.parametrize("command", ["estimate", "faults"])
def test_files_that_are_not_our_circuits(cli, command, text, message):
    Path("a.stim").write_text(text)
    assert message in cli(f"{command} a.stim", refused=True)


def loaded_by(code):
    script = f"import sys, qds_stim\n{code}\nprint(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


def test_heavy_libraries_load_only_when_needed():
    heavy = {"galois", "matplotlib", "ldpc", "distributed", "pymatching"}
    generate = f"from qds_stim.cli.main import main; main({f'generate {STEANE}'.split()})"
    assert not loaded_by(generate) & (heavy | {"numba", "sinter", "scipy"})
    worker = "import qds_stim.decoders.two_step, qds_stim.decoders.exact"
    assert not loaded_by(worker) & heavy
