"""Files as each format version wrote them. They are never regenerated."""

import hashlib
import itertools
import json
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
VERSION_3 = {
    "steane_none_flag": (
        "--code steane --experiment memory --rounds 3 --noise circuit --p 3e-3 --extraction flag",
        4.98e-3,
    ),
    "five_qubit_none_flag_sd6": (
        "--code five_qubit --experiment memory --rounds 2 --noise sd6 --p 1e-3 --extraction flag "
        "--max_ancillas 4",
        1.97e-2,
    ),
    "steane_bch1_flag_memory_z_si1000": (
        "--code steane --sm bch:1 --split_css --experiment memory_z --rounds 2 --noise si1000 "
        "--p 1e-3 --extraction flag",
        3.27e-3,
    ),
    "bacon_shor3_none_memory_x": (
        "--code bacon_shor:3 --experiment memory_x --rounds 2 --noise circuit --p 5e-3 "
        "--extraction flag",
        9.45e-3,
    ),
    "toric3_given_memory_z_sd6": (
        "--code toric:3 --sm given --experiment memory_z --rounds 2 --noise sd6 --p 1e-3 "
        "--extraction bare",
        1.28e-3,
    ),
}
SAMPLES = [
    pytest.param(version, name, *sample, id=name)
    for version, samples in ((2, VERSION_2), (3, VERSION_3))
    for name, sample in samples.items()
]


@pytest.mark.parametrize(("version", "name", "flags", "rate"), SAMPLES)
def test_a_later_sample_is_written_the_same_and_keeps_its_rate(cli, version, name, flags, rate):
    """Stored statistics resume only while the same flags write the same circuit."""
    released = stim.Circuit.from_file(RELEASED / f"v{version}" / f"{name}.stim")
    assert f"qds_stim={version};" in str(released)
    assert stim.Circuit(cli(f"generate {flags}")).approx_equals(released, atol=1e-15)
    records = released.compile_sampler(seed=1).sample(40_000)
    decoder = "qds-matching" if "schedule=interleaved" in str(released) else "qds-exact"
    result = qds.decode_records(released, records, decoder)
    assert is_plausible(result.failed.sum(), int((~result.discarded).sum()), rate)


@pytest.mark.parametrize(
    "name", ["v2/steane_bch1_memory_z_si1000", "v3/steane_bch1_flag_memory_z_si1000"]
)
def test_released_records_decode_as_they_did(cli, name):
    stem = RELEASED / name
    for suffix in ("stim", "01"):
        Path(f"run.{suffix}").write_bytes(stem.with_suffix(f".{suffix}").read_bytes())
    cli("decode run.stim run.01 --decoder qds-exact --out run.csv")
    released = stem.with_suffix(".csv").read_text().splitlines()
    width = released[0].count(",") + 1  # later releases may add columns after these
    rows = [line.split(",")[:width] for line in Path("run.csv").read_text().splitlines()]
    assert rows == [line.split(",") for line in released]


FLAGGED = json.loads((RELEASED / "v3" / "digests.json").read_text())


def flagged_digest(case):
    code, sm, *split = case.split()
    plan, written = plan_of(code, sm, bool(split)), hashlib.sha256()
    noises = [qds.CircuitNoise.from_p(1e-3), qds.StandardNoise.sd6(1e-3)]
    noises += [qds.StandardNoise.si1000(1e-3), qds.Device.ion_chain(1e-3)]
    for noise in noises[: 4 if plan.code.n < 10 else 1]:
        for most in (None, 4) if noise.rules.is_scheduled else (None,):
            text = circuit_text(plan, noise, "memory", 2, "flag", None, max_ancillas=most)
            written.update(text.encode())
    return written.hexdigest()[:16]


@pytest.mark.parametrize("case", FLAGGED)
def test_flags_are_chosen_as_version_3_chose_them(case):
    """The cases reach each way of judging hooks, and each source of patterns."""
    assert flagged_digest(case) == FLAGGED[case]
