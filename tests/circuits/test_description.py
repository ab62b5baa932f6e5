import contextlib
import re
import zlib

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import DECODERS, noise_of, plan_of, predict, sample

import qds_stim as qds

CIRCUIT = qds.memory_circuit(plan_of("toric:2", "bch:1", True), noise_of(0.01, 0.01), rounds=2)
TAG = re.search(r"\[(qds_stim=.*?)\]", str(CIRCUIT)).group(1)
BODY = TAG.rpartition(";crc=")[0]
EVENTS = sample(CIRCUIT, 50)[0]


def decode(text, decoder="qds-two-step"):
    return predict(stim.Circuit(text), decoder, EVENTS)


def with_body(body):
    return str(CIRCUIT).replace(TAG, f"{body};crc={zlib.crc32(body.encode()):08x}")


@pytest.mark.parametrize("decoder", DECODERS)
def test_foreign_and_newer_circuits(decoder):
    foreign = stim.Circuit.generated("repetition_code:memory", distance=3, rounds=2)
    with pytest.raises(qds.InputError, match="not made by qds_stim"):
        decode(str(foreign), decoder)
    with pytest.raises(qds.InputError, match=r"format version 4, newer .* upgrade"):
        decode(str(CIRCUIT).replace("qds_stim=1;", "qds_stim=4;new=field;"), decoder)


@given(st.integers(len("qds_stim=1"), len(TAG) - 1), st.sampled_from(["", "7", "X", ";", ",,"]))
def test_any_edit_is_noticed(index, text):
    edited = TAG[:index] + text + TAG[index + 1 :]
    if edited != TAG:
        with pytest.raises(qds.InputError, match=r"damaged|newer"):
            decode(str(CIRCUIT).replace(TAG, edited))


@settings(max_examples=400)
@given(
    st.integers(0, len(BODY)),
    st.integers(0, 3),
    st.sampled_from(
        ["", "0", "1", "3", "f", "9" * 12, "-", "Y", "*", ":", ";", ",", "=", "\u0663"]
    ),
    st.sampled_from(DECODERS),
)
def test_edits_with_a_true_checksum_decode_or_are_refused(index, cut, text, decoder):
    with contextlib.suppress(qds.InputError):
        assert len(decode(with_body(BODY[:index] + text + BODY[index + cut :]), decoder)) == 50


@pytest.mark.parametrize("field", ["qubits", "rounds", "measurements"])
def test_huge_claims_are_refused(field):
    with pytest.raises(qds.InputError, match=f"damaged .{field} must be from 1 to the limit"):
        decode(with_body(re.sub(rf"{field}=\d+", f"{field}=1000000000", BODY)))


@pytest.mark.parametrize(
    ("old", "new"),
    [("REPEAT 1 ", "REPEAT 2 "), ("DETECTOR(3, 0, 0, 0)", "#"), ("OBSERVABLE_INCLUDE(3)", "#")],
)
def test_a_circuit_that_no_longer_matches_is_refused(old, new):
    with pytest.raises(qds.InputError, match="no longer match"):
        decode(str(CIRCUIT).replace(old, new))


def test_flattening_changes_nothing():
    assert np.array_equal(decode(str(CIRCUIT.flattened())), decode(str(CIRCUIT)))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("1,1,1,1,1", "not one number for each position"),
        ("1,1,1,1,1,x", "a number of flags"),
        ("0,0,0,0,0,0", "all 0"),
        ("1,1,1,1,2,0", "no longer match"),
    ],
)
def test_flags_that_are_not_the_circuits_are_refused(flags, cause):
    noise = qds.CircuitNoise.from_p(1e-3)
    text = str(qds.memory_circuit(plan_of("steane", "none"), noise, rounds=1, extraction="flag"))
    old, crc = re.search(r"\[(qds_stim=.*?);crc=(\w+)", text).groups()
    new = old.replace("flags=1,1,1,1,1,1", f"flags={flags}")
    edited = text.replace(old, new).replace(crc, f"{zlib.crc32(new.encode()):08x}")
    with pytest.raises(qds.InputError, match=cause):
        decode(edited, "qds-exact")
