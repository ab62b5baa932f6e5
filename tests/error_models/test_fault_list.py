"""The reader of error models, against Stim's own objects."""

import numpy as np
import stim
from hypothesis import given
from hypothesis import strategies as st
from oracles import dem_errors, noise_of, plan_of

import qds_stim as qds
from qds_stim.bits import to_ints
from qds_stim.decoders.registry import compile_decoder
from qds_stim.error_models.fault_list import ErrorLines, FaultList
from qds_stim.error_models.parsed_model import ParsedModel

pieces = st.lists(st.sampled_from(["D0", "D1", "D2", "D7", "L0", "L2"]), min_size=1, max_size=3)
errors = st.builds(
    lambda tag, p, parts: f"error{tag}({p}) " + " ^ ".join(map(" ".join, parts)),
    st.sampled_from(["", "[a } repeat]"]),
    st.sampled_from([0, 1e-9, 0.125, 0.75]),
    st.lists(pieces, min_size=1, max_size=3),
)
others = st.sampled_from(["shift_detectors(0, 1) 2", "shift_detectors[t] 0", "detector(1) D3"])
models = st.recursive(
    st.lists(errors | others, max_size=4).map("\n".join),
    lambda inner: st.builds(
        "{}\nrepeat {} {{\n{}\n}}\n{}".format, inner, st.integers(1, 3), inner, inner
    ),
    max_leaves=6,
).map(stim.DetectorErrorModel)


def listed(faults):
    return list(zip(faults.probabilities, to_ints(faults.effects.toarray()), strict=True))


def stims(dem, width):
    found = [(p, detectors | flips << width) for p, detectors, flips in dem_errors(dem)]
    return [(p, effect) for p, effect in found if p and effect]


@given(models)
def test_loops_shifts_and_pieces_are_read_as_stim_reads_them(dem):
    assert listed(FaultList.from_dem(dem)) == stims(dem, dem.num_detectors)
    split, owners = stim.DetectorErrorModel(), []
    for number, error in enumerate(e for e in dem.flattened() if e.type == "error"):
        for group in error.target_groups():
            piece = stim.DetectorErrorModel()
            piece.append("error", error.args_copy(), group)
            split += piece
            owners += [number] * len(stims(piece, dem.num_detectors))
    found, numbers = ParsedModel(dem).lines.pieces()
    assert listed(found) == stims(split, dem.num_detectors)
    assert np.array_equal(numbers, owners)


def test_a_model_is_parsed_once_on_its_way_into_a_decoder(monkeypatch):
    read, texts = ErrorLines.read, []
    monkeypatch.setattr(ErrorLines, "read", lambda text, dem: texts.append(text) or read(text, dem))
    for number, name in enumerate(["qds-two-step", "qds-matching", "pymatching", "bposd"]):
        noise = noise_of(0.0123, 0.001 * (number + 1))
        compile_decoder(name, qds.memory_circuit(plan_of("surface:3", "none"), noise, rounds=2))
    assert len(texts) == len(set(texts)) >= 4
