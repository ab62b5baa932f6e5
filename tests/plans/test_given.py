import numpy as np
import pytest
from oracles import plan_of

import qds_stim as qds
from qds_stim import InputError, MeasurementPlan, StabilizerCode
from qds_stim.collection.sweep import labelled_code, labelled_plan

LINES = ("-YYYY", "+ZZII", "+XXXX", "-IIZZ", "+ZZII", "+IIII", "-ZZZZ")


def test_every_line_is_measured_in_order_with_its_sign():
    code = StabilizerCode.from_paulis(LINES)
    assert MeasurementPlan.from_name(code, "given").stabilizers == LINES
    with pytest.raises(InputError, match="measures X and Z together"):
        MeasurementPlan.from_name(code, "given", split_css=True)


@pytest.mark.parametrize(("name", "size", "t"), [("toric:3", 18, 0), ("bb:72", 72, 1)])
def test_named_codes_keep_all_their_checks(name, size, t):
    plan = plan_of(name, "given", True)
    assert (plan.measurements, plan.t, len(set(plan.weights))) == (size, t, 1)


def test_the_parity_checks_correct_any_one_flip():
    plan = plan_of("bb:72", "given")
    errors = np.random.default_rng(1).integers(2, size=(72, 144))
    words = (errors @ plan.checks.T + np.eye(72, dtype=int)) % 2
    syndromes, failed = qds.WordDecoder(plan).decode_syndromes(words)
    assert np.array_equal(syndromes, errors @ plan.code.checks.T % 2)
    assert not failed.any()


def test_files_that_differ_only_in_dependent_rows_get_other_labels(tmp_path):
    labels = []
    for last in ("ZZZZ", "IIZZ"):
        (path := tmp_path / "code.txt").write_text(f"XXXX\nZZII\nIIZZ\n{last}")
        labels.append(labelled_plan(labelled_code(str(path)), "given")[1])
    assert labels[0]["code"] == labels[1]["code"]
    assert labels[0]["sm"] != labels[1]["sm"]
