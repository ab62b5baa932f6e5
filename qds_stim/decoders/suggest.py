"""Which whole-history decoders suit a circuit, so that a refusal can name them."""

import numpy as np

from qds_stim import paulis
from qds_stim.bits import Bits, Flags, nonzero_rows
from qds_stim.circuits.description import Description

MAX_EXACT_BITS = 18
MAX_HALF_BITS = 20
_QUICK_EXACT_BITS = 12  # past this, qds-exact is too slow to suggest where qds-sectors suits


def one_qubit_classes(operators: Bits) -> Bits:
    """The classes of X, Z and Y on each qubit. Shape (3, n, operators)."""
    x, z = np.split(paulis.swap_halves(operators).T, 2)
    return np.array([x, z, x ^ z])


def is_matchable(checks: Bits) -> bool:
    """Whether each qubit has two Pauli errors, and so a basis, that flip at most two checks."""
    return bool(((one_qubit_classes(checks).sum(axis=2) <= 2).sum(axis=0) >= 2).all())


def halves(d: Description) -> list[Flags]:
    """The class bits of a CSS code's X and Z operators, leaving out a half with no observable."""
    is_x = nonzero_rows(d.class_operators[:, : d.n])
    return [half for half in (is_x, ~is_x) if half[: d.observables].any()]


def instead_of(name: str, d: Description | None) -> str:
    """The end of a refusal. A circuit with no description is a foreign one."""
    has_halves = (
        d
        and paulis.are_x_or_z(d.class_operators)
        and all(half.sum() <= MAX_HALF_BITS for half in halves(d))
    )
    is_split = d and paulis.are_x_or_z(d.measured)
    most_bits = _QUICK_EXACT_BITS if has_halves and is_split else MAX_EXACT_BITS
    suits = {
        "qds-exact": d and len(d.class_operators) <= most_bits,
        "qds-sectors" + " (with --split_css)" * (not is_split): has_halves,
        "qds-matching": is_matchable(d.checks[d.known_checks]) if d else "matching" not in name,
        "qds-two-step-soft": d,
        "tesseract": True,
        "bposd": True,
    }
    names = [other for other, fits in suits.items() if fits and other.split()[0] != name][:3]
    return f"use {', '.join(names[:-1])}{' or ' * (len(names) > 1)}{names[-1]}"
