"""Files as each format version wrote them. They are never regenerated."""

import hashlib
import itertools
from pathlib import Path

import pytest
import stim
from oracles import count_errors, is_plausible, plan_of

import qds_stim as qds
from qds_stim.circuits.description import FORMAT_VERSION
from qds_stim.circuits.experiments import circuit_text
from qds_stim.collection.stats_file import read_stats

RELEASED = Path(__file__).parent / "released"


def test_every_version_has_its_files():
    assert {path.name for path in RELEASED.iterdir()} == {
        f"v{i + 1}" for i in range(FORMAT_VERSION)
    }


@pytest.mark.parametrize(
    ("decoder", "rate"), [("qds-two-step", 5.8983e-4), ("qds-exact", 8.1027e-6)]
)
def test_a_released_circuit_keeps_its_rates(decoder, rate):
    circuit = stim.Circuit.from_file(RELEASED / "v1" / "steane_bch3_single_shot.stim")
    assert qds.estimate(circuit, decoder, precision=0.03, seconds=100).rate == pytest.approx(
        rate, rel=0.06
    )


@pytest.mark.parametrize("name", ["five_qubit_bch1_circuit_noise", "surface3_repeat3_memory"])
@pytest.mark.parametrize("decoder", ["qds-two-step-soft", "qds-exact"])
def test_released_memories_decode(name, decoder):
    circuit = stim.Circuit.from_file(RELEASED / "v1" / f"{name}.stim")
    assert count_errors(circuit, decoder, 3000) < 0.8 * count_errors(circuit, "vacuous", 3000)


def test_a_released_plan_opens():
    plan = qds.MeasurementPlan.from_file(
        qds.StabilizerCode.from_name("steane"), RELEASED / "v1" / "steane_plan.txt"
    )
    assert (plan.measurements, plan.t) == (17, 3)


def test_released_statistics_are_resumed(cli):
    Path("stats.csv").write_bytes((RELEASED / "v1" / "stats.csv").read_bytes())
    cli("collect --code steane --sm bch:3 --p_data 1e-4 --p_meas 0.01 --max_shots 20001")
    assert [stats.shots for stats in read_stats("stats.csv")] == [20_001]


@pytest.mark.parametrize(
    ("code", "sm", "split", "digest"),
    [
        ("steane", "bch:3", False, "91bc752dbe172e90"),
        ("five_qubit", "repeat:2", False, "2328b04cff4511b6"),
        ("surface:3", "bch:1", True, "9f0d30426d0af557"),
        ("surface:4", "none", False, "be9280bc0ff8569a"),
        ("golay", "bch:1", False, "159ffbf12bfa1dc7"),
    ],
)
def test_the_options_of_version_1_write_the_same_bytes(code, sm, split, digest):
    """The digests come from the last release that had only version 1."""
    noises = [
        qds.PhenomenologicalNoise(p_data=1e-3, p_meas=2e-3),
        qds.UniformNoise(p_data=0, p_meas=1e-2, p_idle=1e-4),
        qds.CircuitNoise.from_p(1e-3),
    ]
    experiments = [("single_shot", 1), ("memory", 1), ("memory", 2), ("memory", 5)]
    gadgets = [("mpp", None), ("bare", None), ("cat", None), ("cat", 3)]
    gadgets += [("cat-redrawn", None), ("cat-redrawn", 2)]
    plan, written = plan_of(code, sm, split), hashlib.sha256()
    for noise, experiment, gadget in itertools.product(noises, experiments, gadgets):
        try:
            written.update(circuit_text(plan, noise, *experiment, *gadget).encode())
        except qds.InputError:
            written.update(b"refused")
    assert written.hexdigest()[:16] == digest


VERSION_2 = {
    "steane_bch1_memory_z": (
        "--code steane --sm bch:1 --experiment memory_z --rounds 3 --p_data 0.01 --p_meas 0.005 "
        "--extraction mpp",
        3.39e-3,
    ),
    "surface3_none_memory_x_sd6": (
        "--code surface:3 --experiment memory_x --rounds 4 --noise sd6 --p 1e-3 --extraction bare",
        4.34e-3,
    ),
    "steane_bch1_memory_z_si1000": (
        "--code steane --sm bch:1 --split_css --experiment memory_z --rounds 2 --noise si1000 "
        "--p 1e-3",
        8.64e-3,
    ),
    "five_qubit_bch1_memory_sd6": (
        "--code five_qubit --sm bch:1 --experiment memory --rounds 2 --noise sd6 --p 1e-3 "
        "--extraction cat-redrawn",
        1.56e-2,
    ),
}


@pytest.mark.parametrize("name", VERSION_2)
def test_the_flags_of_version_2_write_the_same_circuit(cli, name):
    """Stored statistics resume only while they do."""
    released = stim.Circuit.from_file(RELEASED / "v2" / f"{name}.stim")
    assert "qds_stim=2;" in str(released)
    assert stim.Circuit(cli(f"generate {VERSION_2[name][0]}")).approx_equals(released, atol=1e-15)


@pytest.mark.parametrize("name", VERSION_2)
def test_a_circuit_of_version_2_keeps_its_rate(name):
    circuit = stim.Circuit.from_file(RELEASED / "v2" / f"{name}.stim")
    result = qds.decode_records(
        circuit, circuit.compile_sampler(seed=1).sample(40_000), "qds-exact"
    )
    assert is_plausible(result.failed.sum(), int((~result.discarded).sum()), VERSION_2[name][1])


def test_released_records_decode_as_they_did(cli):
    stem = RELEASED / "v2" / "steane_bch1_memory_z_si1000"
    for suffix in ("stim", "01"):
        Path(f"run.{suffix}").write_bytes(stem.with_suffix(f".{suffix}").read_bytes())
    cli("decode run.stim run.01 --decoder qds-exact --out run.csv")
    released = stem.with_suffix(".csv").read_text().splitlines()
    width = released[0].count(",") + 1  # later releases may add columns after these
    rows = [line.split(",")[:width] for line in Path("run.csv").read_text().splitlines()]
    assert rows == [line.split(",") for line in released]
