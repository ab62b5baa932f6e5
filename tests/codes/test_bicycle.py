import galois
import numpy as np
import pytest

from qds_stim import InputError, StabilizerCode
from qds_stim.bits import to_ints
from qds_stim.codes.catalogue import named_distances
from qds_stim.codes.stabilizer_code import load_code
from qds_stim.collection.sweep import labelled_code


def has_logical(code, weight):
    """Whether an X error this light is logical. Z errors are its mirror image.

    Up to a shift, such an error starts at the first qubit of one half. It is grown through the
    first check that it fires, and each qubit can put out only so many.
    """
    syndromes, flips = (to_ints(rows[:, code.n :].T) for rows in (code.given_checks, code.logicals))
    members = [np.flatnonzero(row).tolist() for row in code.given_checks[:, code.n :]]
    most = max(syndrome.bit_count() for syndrome in syndromes)

    def grows(used, syndrome, flip, left):
        if not syndrome or syndrome.bit_count() > most * left:
            return not syndrome and flip != 0
        for q in members[syndrome.bit_length() - 1]:
            if not used >> q & 1:
                used |= 1 << q
                if grows(used, syndrome ^ syndromes[q], flip ^ flips[q], left - 1):
                    return True
        return False

    return any(grows((2 << q) - 1, syndromes[q], flips[q], weight - 1) for q in (0, code.n // 2))


@pytest.mark.parametrize(
    ("n", "k", "d"), [(30, 4, 5), (48, 4, 7), (72, 12, 6), (90, 8, 10), (108, 8, 10)]
)
def test_published_parameters(n, k, d):
    code = StabilizerCode.from_name(f"bb:{n}")
    assert (code.n, code.k, named_distances(n)[code.name]) == (n, k, d)
    assert has_logical(code, d)
    assert not has_logical(code, d - 1)


@pytest.mark.parametrize(
    "name",
    ["bb:4:3:1+x^3*y^2:y+x^2+xy", "bb:4,3,x**3*y**-1 + 1,Y+x*x+yx", "bb:4:3:x4+x7y2:x2+y4+x1y1"],
)
def test_polynomials_are_sums_of_kronecker_products(name):
    def term(i, j):
        return np.kron(np.roll(np.eye(4, dtype=int), i, 1), np.roll(np.eye(3, dtype=int), j, 1))

    a, b = term(0, 0) + term(3, 2), term(0, 1) + term(2, 0) + term(1, 1)
    zero = np.zeros_like(a)
    matrix = np.block([[a, b, zero, zero], [zero, zero, b.T, a.T]])
    code = load_code(name)
    assert np.array_equal(code.given_checks, matrix)
    assert code.l == np.linalg.matrix_rank(galois.GF2(matrix))
    assert code.name == "bb:4:3:1+x3y2:x2+y+xy"


def test_long_names_get_labels_that_differ_and_suit_a_file_name():
    names = (f"bb:12:12:x^3+y^2+y^7+x*y:y^3+x+x^2+x^5*y^{power}" for power in (9, 10))
    first, second = (labelled_code(name)[1]["code"] for name in names)
    assert first != second
    assert first.replace("-", "").isalnum()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("bb:31", "known names are .*bb:30, .*bb:L:M:A:B"),
        ("bb:6:6:x+y", "is not bb:L:M:A:B, such as"),
        ("bb:6:0:x:y", "M in bb:L:M:A:B must be from 1"),
        ("bb:64:33:x:y", "limit of 4,096, not 4224"),
        ("bb:6:6:1+x^6:y", r"1 and x\^6 are the same term"),
        ("bb:6:6:x+:y", "'' in the polynomial"),
        ("bb:6:6:x:print(z)", r"'print\(z\)' in the polynomial .* is not a term"),
    ],
)
def test_bad_polynomials(name, message):
    with pytest.raises(InputError, match=message):
        load_code(name)
