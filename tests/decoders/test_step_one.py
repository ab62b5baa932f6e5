import galois
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import all_words, distance, plan_of, words_up_to

import qds_stim as qds
from qds_stim.bits import pack, unpack
from qds_stim.decoders import codeword_search, step_one
from qds_stim.decoders.codeword_search import BchDecoder
from qds_stim.decoders.step_one import StepOne
from qds_stim.plans import bch
from qds_stim.plans.schemes import custom_code
from qds_stim.plans.sm_code import single_block


def noisy_words(matrix, flips, rng):
    """Random messages, and their codewords with flips[i] flips in word i."""
    messages = rng.integers(0, 2, (len(flips), len(matrix)), np.uint8)
    errors = rng.random((len(flips), matrix.shape[1])).argsort(axis=1) < np.array(flips)[:, None]
    return messages, (messages @ matrix % 2) ^ errors


def run(sm_code, words, p=None):
    syndromes, failed = StepOne(sm_code, p).decode(pack(words))
    return unpack(syndromes, len(sm_code.generator_matrix)), failed


@pytest.fixture
def uncompiled_galois():
    """Compiling its decoder takes galois ten seconds for each field."""
    galois.GF2.compile("python-calculate")
    yield
    galois.GF2.compile("auto")


@pytest.mark.usefixtures("uncompiled_galois")
@pytest.mark.parametrize(
    ("m", "t", "lengths"), [(4, 2, (1, 4, 7)), (5, 3, (6, 16)), (6, 4, (10, 39)), (8, 5, (120,))]
)
def test_bch_agrees_with_galois_word_for_word(m, t, lengths):
    """At most one codeword is within t flips, so an answer proves itself: it need only be that
    near, and be in galois's code. A failure is right if no word with at most t flips fails, because
    the decoder sees only the flips. galois also decodes some words of each kind itself."""
    polynomial = galois.matlab_primitive_poly(2, m)
    field = galois.GF(2**m, irreducible_poly=polynomial, compile="python-calculate")
    oracle = galois.BCH(2**m - 1, d=2 * t + 1, extension_field=field)
    rng, failures, miscorrections = np.random.default_rng(m), 0, 0
    for l in lengths:
        matrix = bch.generator_matrix(l, bch.BchShape.from_t(m, t))
        length, counts = matrix.shape[1], np.arange(2500 + 60 * l) % (t + 4)
        messages, words = noisy_words(matrix, counts, rng)
        flips, failed = BchDecoder(length, m, t).find_flips(pack(words))
        expected, ok = words ^ unpack(flips, length), ~failed
        assert ok[counts <= t].all()
        assert ((expected != words).sum(axis=1)[ok] <= t).all()
        assert not (expected[ok, ::-1] @ np.asarray(oracle.H)[:, -length:].T % 2).any()
        is_wrong = (expected[:, :l] != messages).any(axis=1)
        for kind in (failed, ok & is_wrong, ok & (counts == t)):
            some = np.flatnonzero(kind)[: 2 ** (10 - m)]
            if len(some):
                sample = galois.GF2(words[some, ::-1])
                decoded, found = oracle.decode(sample, output="codeword", errors=True)
                assert np.array_equal(found >= 0, ok[some])
                assert failed[some[0]] or np.array_equal(decoded[:, ::-1], expected[some])
        syndromes, failed = run(single_block(matrix, t, m), words)  # by table where that fits
        assert np.array_equal(failed, ~ok)
        assert np.array_equal(syndromes, expected[:, :l] * ok[:, None])
        failures += failed.sum()
        miscorrections += (syndromes != messages).any(axis=1)[ok].sum()
    assert failures
    assert miscorrections


@pytest.mark.parametrize(("l", "t"), [(1, 1), (2, 3), (224, 7), (464, 20), (60, 64), (4000, 30)])
def test_bch_corrects_t_flips_for_any_size(l, t):
    code = bch.bch_code(l, t)
    matrix, block = code.generator_matrix, code.blocks[0]
    messages, words = noisy_words(
        matrix, np.linspace(0, block.t, 12).round(), np.random.default_rng(0)
    )
    flips, failed = BchDecoder(matrix.shape[1], block.bch_m, block.t).find_flips(pack(words))
    assert not failed.any()
    assert np.array_equal((words ^ unpack(flips, matrix.shape[1]))[:, :l], messages)


def random_sm_code(l, extra, rng):
    matrix = np.hstack([np.eye(l), rng.random((l, extra)) < 0.4]).astype(np.uint8)
    return custom_code(rng.permutation(matrix, axis=1))


@pytest.mark.parametrize("table_bits", [-1, 12])
@given(st.integers(1, 8), st.sampled_from([0, 3, 9, 30, 80]), st.integers(0, 999))
def test_soft_decoding_finds_the_most_likely_codeword(table_bits, l, extra, seed):
    rng = np.random.default_rng(seed)
    code = random_sm_code(l, extra, rng)
    p = rng.choice([1e-4, 0.01, 0.05, 0.2, 0.45, 0.9], l + extra)
    words = noisy_words(code.generator_matrix, np.arange(60) % (l + extra), rng)[1]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(step_one, "MAX_TABLE_BITS", table_bits)
        syndromes, failed = run(code, words, p)
    costs = np.log((1 - p) / p)
    every = ((all_words(l) @ code.generator_matrix % 2)[:, None] ^ words) @ costs
    assert not failed.any()
    assert ((syndromes @ code.generator_matrix % 2) ^ words) @ costs == pytest.approx(
        every.min(axis=0)
    )


@pytest.mark.parametrize("table_bits", [-1, 12])
@given(st.integers(2, 8), st.sampled_from([3, 9, 30, 80]), st.integers(0, 999))
def test_bounded_decoding_of_any_code(table_bits, l, extra, seed):
    rng = np.random.default_rng(seed)
    matrix = random_sm_code(l, extra, rng).generator_matrix
    t = (distance(matrix) - 1) // 2
    words = noisy_words(matrix, np.arange(60) % (t + 3), rng)[1]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(step_one, "MAX_TABLE_BITS", table_bits)
        syndromes, failed = run(single_block(matrix, t), words)
    distances = ((all_words(l) @ matrix % 2)[:, None] ^ words).sum(axis=2)
    assert np.array_equal(failed, distances.min(axis=0) > t)
    assert np.array_equal(syndromes, all_words(l)[distances.argmin(axis=0)] * ~failed[:, None])


@given(st.integers(1, 6), st.integers(4, 18), st.integers(0, 999))
def test_sure_flips_are_always_undone(l, extra, seed):
    rng = np.random.default_rng(seed)
    code, p = random_sm_code(l, extra, rng), rng.choice([1e-3, 0.01, 0.03, 0.1], l + extra)
    for probabilities in (None, p):
        words = words_up_to(l + extra, StepOne(code, probabilities).sure_flips)
        assert not np.any(np.column_stack(run(code, words, probabilities)))


def test_ordered_statistics_is_close_to_exact(monkeypatch):
    rng = np.random.default_rng(5)
    code = random_sm_code(18, 36, rng)
    words, p = noisy_words(code.generator_matrix, [8] * 300, rng)[1], rng.uniform(0.01, 0.2, 54)
    exact = run(code, words, p)[0]
    monkeypatch.setattr(codeword_search, "MAX_EXACT_RANK", 0)
    monkeypatch.setattr(codeword_search, "_SOFT_BUDGET", 2000)
    assert (run(code, words, p)[0] == exact).all(axis=1).mean() > 0.97


@pytest.mark.parametrize(("code", "sm"), [("surface:9", "bch:6"), ("surface:7", "fujiwara:3")])
@pytest.mark.parametrize("p", [None, 0.01])
def test_large_blocks_correct_t_flips(code, sm, p):
    plan = plan_of(code, sm)
    messages, words = noisy_words(plan.generator_matrix, [plan.t] * 40, np.random.default_rng(0))
    decoder = qds.WordDecoder(plan, flip_probabilities=p and [p] * plan.measurements)
    assert np.array_equal(decoder.decode_syndromes(words)[0], messages)


@pytest.mark.parametrize("sm", ["repeat:2", "bch:1", "fujiwara:2"])
def test_ties_do_not_favour_any_syndrome(sm):
    """Otherwise a rate of syndrome errors would depend on the data noise."""
    plan = plan_of("five_qubit", sm)
    decoder = qds.WordDecoder(plan, flip_probabilities=[0.01] * plan.measurements)
    flips = np.random.default_rng(0).integers(0, 2, (500, plan.measurements))
    plain, shifted = (decoder.decode_syndromes(flips ^ c)[0] for c in (0, plan.generator_matrix[1]))
    assert np.array_equal(plain ^ [0, 1, 0, 0], shifted)


def test_majority_and_its_ties():
    words = words_up_to(16, 4)
    votes = words.reshape(-1, 4, 4).sum(axis=1)
    syndromes, failed = qds.WordDecoder(plan_of("five_qubit", "repeat:4")).decode_syndromes(words)
    assert np.array_equal(failed, (votes == 2).any(axis=1))
    assert np.array_equal(syndromes, (votes > 2) & ~failed[:, None])


@pytest.mark.parametrize(
    ("words", "message"),
    [([[0] * 20], r"shape \(shots, 21\)"), ([[2] * 21], "0 and 1"), ([0] * 21, "shape")],
)
def test_bad_words(words, message):
    with pytest.raises(qds.InputError, match=message):
        qds.WordDecoder(plan_of("steane", "bch:3")).decode(words)
