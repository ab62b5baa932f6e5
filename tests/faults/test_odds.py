"""Discarding doubtful shots gives one answer by every route: exact, estimated, sampled, decoded."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import sinter
from oracles import is_plausible, joint_distribution, noise_of

import qds_stim as qds
from qds_stim.cli.main import main

MIN_ODDS = 30


@pytest.fixture(scope="module")
def exact():
    """A code of distance 2: each shot's odds, and the shares that are kept and kept wrongly."""
    code = qds.StabilizerCode.from_paulis(["XXXX", "ZZZZ"])
    plan = qds.MeasurementPlan.from_name(code, "repeat:2")
    circuit = qds.memory_circuit(plan, noise_of(0.03, 0.02), rounds=2, basis="Z", extraction="mpp")
    joint = np.sort(joint_distribution(circuit), axis=1)
    odds = joint[:, -1] / joint[:, -2]
    assert not (abs(odds / MIN_ODDS - 1) < 0.05).any()
    kept = joint[odds >= MIN_ODDS]
    assert 0.5 < kept.sum() < 0.9
    return circuit, odds, kept.sum(), kept[:, :-1].sum()


@pytest.mark.parametrize("decoder", ["qds-exact", "qds-beam"])
def test_the_estimate_and_the_sampler_count_among_kept_shots(exact, decoder):
    circuit, _, kept, wrong = exact
    found = qds.estimate(circuit, decoder, min_odds=MIN_ODDS, precision=0.02, seconds=100)
    assert found.rate == pytest.approx(wrong / kept, rel=0.03)
    assert found.kept == pytest.approx(kept, rel=0.01)
    task = sinter.Task(circuit=circuit, json_metadata={"min_odds": MIN_ODDS})
    source, total = (
        qds.sinter_samplers()[decoder].compiled_sampler_for_task(task),
        sinter.AnonTaskStats(),
    )
    while total.shots < 10**6:
        total += source.sample(10**6)
    assert source.is_skipping
    assert total.errors / total.shots == pytest.approx(wrong, rel=0.1)
    assert total.discards / total.shots == pytest.approx(1 - kept, rel=0.02)


@pytest.mark.parametrize("decoder", ["qds-exact", "qds-beam"])
def test_decode_writes_each_shots_odds_and_discards_by_them(exact, cli, decoder):
    circuit, odds, kept, _ = exact
    circuit.to_file("a.stim")
    records = circuit.compile_sampler(seed=0).sample(500)
    np.save("a.npy", records)
    events = circuit.compile_m2d_converter().convert(measurements=records, append_observables=False)
    expected = odds[events @ (1 << np.arange(circuit.num_detectors))]
    line = f"decode a.stim a.npy --decoder {decoder} --min_odds {MIN_ODDS} --json"
    found = json.loads(cli(f"{line} --out a.csv"))
    assert found == json.loads(cli(line))
    rows = list(csv.DictReader(Path("a.csv").read_text().splitlines()))
    slack = {"qds-exact": 0.002, "qds-beam": 0.7}[decoder]  # the beam prunes the runner-up's sum
    assert abs(np.log([float(row["odds"]) for row in rows] / expected)).max() < slack
    assert [row["discarded"] == "1" for row in rows] == (expected < MIN_ODDS).tolist()
    assert is_plausible(found["discards"], 500, 1 - kept)


def test_min_odds_chooses_a_decoder_that_has_them_and_refuses_others(exact, cli):
    exact[0].to_file("a.stim")
    found = json.loads(cli("faults a.stim --min_odds 30 --distance_seconds 0 --json"))
    assert (found["decoder"], found["discarded"] > 0) == ("qds-exact", True)
    line = "estimate a.stim --min_odds 30 --decoder qds-two-step"
    assert "does not know the odds" in cli(line, refused=True)


def test_odds_that_no_shot_reaches_do_not_pass_for_a_rate_of_zero(exact, tmp_path, capsys):
    exact[0].to_file(path := str(tmp_path / "a.stim"))
    assert main(["estimate", path, "--min_odds", "1e30", "--seconds", "0.05"]) == 0
    out, err = capsys.readouterr()
    assert "No shot was kept, so the rate means nothing: try a lower --min_odds." in err
    assert "interval 0.0000e+00 to 1.0000e+00" in out
