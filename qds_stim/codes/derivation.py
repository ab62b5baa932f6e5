"""The operators that follow from a code's lines: the stabilizers of a gauge group, and logicals."""

import numpy as np

from qds_stim import gf2, paulis
from qds_stim.bits import Bits, Flags, nonzero_rows, pack, popcount, unpack
from qds_stim.paulis import PauliRows


def symplectic_pairs(operators: Bits) -> Bits:
    """A basis of the same span in which row i anticommutes with row i + k alone, of 2k.

    Rows that are already paired in that way stay as they are. No product of the operators may
    commute with all of them.
    """
    k, width = len(operators) // 2, operators.shape[1]
    rest = np.stack([pack(operators), pack(paulis.swap_halves(operators))], axis=1)
    pairs = np.zeros((2, k, rest.shape[2]), np.uint64)
    for index in range(k):
        with_x = popcount(rest[:, 0] & rest[0, 1]) % 2 == 1
        partner = int(np.argmax(with_x))
        with_z = popcount(rest[:, 0] & rest[partner, 1]) % 2 == 1
        x, z = rest[[0, partner]]
        pairs[:, index] = x[0], z[0]
        rest[with_z] ^= x
        rest[with_x] ^= z
        rest = np.delete(rest, [0, partner], axis=0)
    return unpack(pairs, width).reshape(operators.shape)


def bare_logicals(checks: Bits, gauge: Bits) -> Bits:
    """k logical X, then their k logical Z, which commute with the checks and the gauge."""
    # The null space comes X first, and is X-only or Z-only for a CSS code. Pairing keeps that.
    pool = np.vstack([checks, gf2.nullspace(paulis.swap_halves(np.vstack([checks, gauge])))])
    return symplectic_pairs(pool[gf2.independent_rows(pool)[len(checks) :]])


def conjugates(half: Bits, logicals: Bits) -> Bits:
    """For k commuting logical operators, k products of the 2k logicals that pair with them.

    For a CSS code, the partners of Z operators are X operators, and the other way round.
    """
    partners = gf2.matmul(gf2.right_inverse(paulis.anticommute(half, logicals)).T, logicals)
    return partners ^ gf2.matmul(np.tril(paulis.anticommute(partners, partners)), half)


def _lightened(rows: Bits, others: Bits) -> Bits:
    """Multiplies each row by another row, or by one of the others, while that makes it lighter."""
    pool = np.vstack([rows, others])
    x, z = map(pack, np.hsplit(pool, 2))
    is_lighter = True
    while is_lighter:
        is_lighter = False
        for i in range(len(rows)):
            weights = popcount((x ^ x[i]) | (z ^ z[i]))
            weights[i] = popcount(x[i] | z[i])
            if weights[j := int(weights.argmin())] < weights[i]:
                pool[i], x[i], z[i] = pool[i] ^ pool[j], x[i] ^ x[j], z[i] ^ z[j]
                is_lighter = True
    return pool[: len(rows)]


def split_gauge_group(rows: PauliRows) -> tuple[Flags, PauliRows, Bits]:
    """Finds the stabilizers of a subsystem code: the products that commute with every row.

    Returns:
        Which rows are stabilizers themselves; light stabilizers that generate the rest, each with
        the sign of the product of rows that it is; and the 2r rows that, with the stabilizers,
        generate the gauge group.
    """
    is_listed = ~nonzero_rows(
        paulis.anticommute(rows.bits, rows.bits[gf2.independent_rows(rows.bits)])
    )
    chosen = np.sort(
        gf2.independent_rows(rows.bits, np.lexsort((paulis.weights(rows.bits), ~is_listed)))
    )
    basis, listed = rows.bits[chosen], rows.bits[is_listed]
    others = basis[~is_listed[chosen]]
    derived = gf2.matmul(gf2.nullspace(paulis.anticommute(others, others)), others)
    derived = _lightened(derived, listed)
    factors = gf2.solve(basis, derived)[0]
    negative = paulis.products_are_negative(basis, rows.negative[chosen], factors)
    pool = np.vstack([listed, derived, others])
    gauge = [i for i in gf2.independent_rows(pool) if i >= len(pool) - len(others)]
    return is_listed, PauliRows(derived, negative, rows.source), pool[gauge]
