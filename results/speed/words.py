"""Step 1 alone, on words that are already in memory."""

import bchlib
import galois
import numba
import numpy as np

import qds_stim as qds
from qds_stim.bits import Bits, pack, unpack
from qds_stim.decoders.codeword_search import BchDecoder
from qds_stim.plans.bch import PRIMITIVE_POLYNOMIALS
from results.speed.timing import Measurement, compare, per_second


def _flips(count: int, length: int, t: int) -> Bits:
    rng = np.random.default_rng(0)
    ranks = rng.random((count, length)).argsort(axis=1)
    return (ranks < rng.integers(1, t + 1, (count, 1))).astype(np.uint8)


def _bchlib_packets(coder: bchlib.BCH, l: int, flips: Bits) -> list[tuple[bytes, bytes]]:
    """bchlib works on whole bytes of data, so its message is padded with leading zeros."""
    rng, padding, packets = np.random.default_rng(0), -l % 8, []
    for row in flips:
        data = np.packbits(np.pad(rng.integers(2, size=l), (padding, 0)))
        parity = np.frombuffer(coder.encode(data.tobytes()), np.uint8)
        noisy = data ^ np.packbits(np.pad(row[:l], (padding, 0))), parity ^ np.packbits(row[l:])
        packets.append((noisy[0].tobytes(), noisy[1].tobytes()))
    return packets


def step_one(l: int, t: int) -> list[Measurement]:
    """Random codewords with 1 to t flips. Ours and galois take and return arrays of 0 and 1."""
    code = qds.StabilizerCode.from_name("steane" if l == 6 else "surface:11")
    plan = qds.MeasurementPlan.bch(code, t=t)
    length, m = plan.measurements, plan.extra_measurements // t
    messages = np.random.default_rng(1).integers(2, size=(200_000, l), dtype=np.uint8)
    flips = _flips(len(messages), length, t)
    words = messages @ plan.generator_matrix % 2 ^ flips

    numba.set_num_threads(1)  # galois would spend processor time on threads that wait
    field = galois.GF(2**m, irreducible_poly=PRIMITIVE_POLYNOMIALS[m])
    oracle, few = (
        galois.BCH(2**m - 1, d=2 * t + 1, extension_field=field),
        galois.GF2(words[:1000, ::-1]),
    )
    coder = bchlib.BCH(t, prim_poly=PRIMITIVE_POLYNOMIALS[m])
    packets = _bchlib_packets(coder, l, flips[:50_000])
    decoder, algebraic = qds.WordDecoder(plan), BchDecoder(length, m, t)
    assert np.array_equal(decoder.decode_syndromes(words)[0], messages)
    assert [coder.decode(*packet) for packet in packets] == flips[:50_000].sum(axis=1).tolist()
    contenders = {
        "WordDecoder": per_second(len(words), lambda: decoder.decode_syndromes(words)),
        "Berlekamp-Massey alone": per_second(
            len(words), lambda: unpack(algebraic.find_flips(pack(words))[0], l)
        ),
        "bchlib": per_second(len(packets), lambda: [coder.decode(*packet) for packet in packets]),
        "galois": per_second(len(few), lambda: oracle.decode(few)),
    }
    return compare(f"[{length},{l},{2 * t + 1}]", "words/s", contenders)
