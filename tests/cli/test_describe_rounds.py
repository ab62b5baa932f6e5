"""What describe says about a round as a circuit."""

import json
import re

import pytest
import stim

PLAN = "--code steane --sm bch:1 --split_css"


@pytest.mark.parametrize(
    "flags",
    ["--noise si1000", "--noise sd6 --max_ancillas 9", "--noise sd6 --extraction bare"],
)
def test_a_round_costs_what_one_more_round_adds_to_the_circuit(cli, flags):
    (cost,) = json.loads(cli(f"describe {PLAN} {flags} --json"))["round_costs"]
    three, four = (
        stim.Circuit(cli(f"generate {PLAN} {flags} --experiment memory_z --rounds {rounds}"))
        for rounds in (3, 4)
    )
    gates = [
        sum(len(op.targets_copy()) // 2 for op in c.flattened() if op.name in ("CX", "CZ"))
        for c in (three, four)
    ]
    assert cost["steps"] == four.num_ticks - three.num_ticks
    assert cost["readouts"] == four.num_measurements - three.num_measurements
    assert (cost["qubits"], cost["gates"]) == (four.num_qubits, gates[1] - gates[0])


def test_both_standard_models_and_the_tolerance_are_shown_unasked(cli):
    text = cli(f"describe {PLAN}")
    assert re.findall(r"^(\w+) +cat +1 +tree ", text, re.MULTILINE) == ["sd6", "si1000"]
    assert "verified against as many: 1." in text
    plain = json.loads(cli("describe --code steane --json"))
    assert (plain["tolerated_faults"], plain["tolerance_is_bound"]) == (0, False)


def test_a_round_that_cannot_be_built_is_refused_only_if_asked_for(cli, tmp_path):
    (tmp_path / "heavy.txt").write_text(f"{'X' * 258}\n{'Z' * 258}\n")
    assert "no steps to show. Verified tree cats" in cli("describe --code heavy.txt")
    assert "limited to weight 256" in cli("describe --code heavy.txt --noise sd6", refused=True)
    assert "needs 5 ancillas" in cli(f"describe {PLAN} --max_ancillas 2", refused=True)
    assert "add --noise sd6" in cli("describe --code steane --sm repeat:129")
