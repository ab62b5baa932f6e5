"""Checking a user's logical operators against their code, and putting them in order."""

from dataclasses import dataclass

import numpy as np

from qds_stim import gf2, paulis
from qds_stim.bits import Bits, Flags, frozen, nonzero_rows
from qds_stim.code_files.logical_files import LabelledRows
from qds_stim.codes.derivation import conjugates
from qds_stim.errors import InputError
from qds_stim.paulis import PauliRows


@dataclass(frozen=True, eq=False)
class OwnLogicals:
    """The logical operators that a user chose.

    Attributes:
        bits: k logical X, then k logical Z, as [X|Z].
        negative: Which have a minus sign.
        derived_half: 'X' or 'Z' if the user gave only the other half, else ''.
    """

    bits: Bits
    negative: Flags
    derived_half: str = ""


def _require_commuting(rows: PauliRows, others: Bits, what: str, consequence: str) -> None:
    for row, other in np.argwhere(paulis.anticommute(rows.bits, others))[:1]:
        raise InputError(
            f"{rows.place(row)}: {rows.show(row)} anticommutes with {what} "
            f"{paulis.short_text(others[other])}, so {consequence}."
        )


def _require_independent(lists: list[PauliRows], checks: Bits) -> None:
    pool = np.vstack([checks, *(rows.bits for rows in lists)])
    places = [(rows, row) for rows in lists for row in range(len(rows.bits))]
    for index in np.setdiff1d(np.arange(len(pool)), gf2.independent_rows(pool))[:1]:
        rows, row = places[index - len(checks)]
        is_stabilizer = gf2.solve(checks, pool[[index]])[1][0]
        what = "a stabilizer" if is_stabilizer else "a product of stabilizers and earlier logicals"
        raise InputError(
            f"{rows.place(row)}: {rows.show(row)} is {what}, so it is no new logical operator."
        )


def _are_z(bits: Bits, k: int) -> Flags:
    """Which unlabelled operators are logical Z: their letters say, or else their pairing."""
    is_z, index = ~nonzero_rows(np.hsplit(bits, 2)[0]), np.arange(len(bits))
    if len(bits) == k:
        return np.full(k, bool(np.hsplit(bits, 2)[1].any()))
    if paulis.are_x_or_z(bits) and is_z.sum() == k:
        return is_z
    alternate = np.array_equal(paulis.anticommute(bits, bits), index[:, None] == index ^ 1)
    return index % 2 == 1 if alternate else index >= k


def check_logicals(
    given: list[LabelledRows], checks: Bits, gauge: Bits, derived: Bits
) -> OwnLogicals:
    """The given operators, X before Z and otherwise in their order, with any missing half added.

    They need not come in conjugate pairs, which those of many libraries do not.

    Raises:
        InputError: If they are not k or 2k independent bare logical operators of the code.
    """
    lists, k = [rows for _, rows in given], len(derived) // 2
    source = " with ".join(dict.fromkeys(rows.source for rows in lists))
    for rows in lists:
        _require_commuting(rows, checks, "the stabilizer", "it is no logical operator")
        _require_commuting(rows, gauge, "the gauge operator", "it is no bare logical operator")
    _require_independent(lists, checks)
    bits = np.vstack([rows.bits for rows in lists])
    negative = np.concatenate([rows.negative for rows in lists])
    axes = np.array([axis for axis, rows in given for _ in rows.bits])
    counts = [int((axes == axis).sum()) for axis in "XZ"]
    is_labelled = sum(counts) == len(bits)
    if len(bits) not in (k, 2 * k) or (is_labelled and not set(counts) <= {0, k}):
        held = f"{counts[0]} X and {counts[1]} Z" if is_labelled else str(len(bits))
        raise InputError(
            f"{source} holds {held} logical operator{'s' * (held != '1')}, but a code with "
            f"k = {k} needs {k} X and {k} Z, or all {k} of one kind."
        )
    is_z = axes == "Z" if is_labelled else _are_z(bits, k)
    if len(bits) == k:
        for rows in lists:
            _require_commuting(rows, bits, "the operator", f"give all {2 * k} logical operators")
        bits = np.vstack([bits, conjugates(bits, derived)])
        negative, is_z = np.append(negative, np.zeros(k, bool)), np.append(is_z, ~is_z)
    order = np.argsort(is_z, kind="stable")
    derived_half = "XZ"[int(is_z[-1])] * (len(axes) == k)
    return OwnLogicals(frozen(bits[order]), negative[order], derived_half)
