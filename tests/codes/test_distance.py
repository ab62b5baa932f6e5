import itertools

import numpy as np
import pytest
import stim

from qds_stim import InputError, StabilizerCode
from qds_stim.codes.distance import distance_of

KNOWN = {"steane": 3, "five_qubit": 3, "shor": 3, "golay": 7, "bb:72": 6, "color:7": 7}
KNOWN |= {"surface:2": 2, "surface:13": 13, "toric:4": 4}


def shuffled(name):
    """The same code with its qubits in another order, so that the catalogue does not know it."""
    code = StabilizerCode.from_name(name)
    order = np.random.default_rng(1).permutation(code.n)
    columns = np.concatenate([order, order + code.n])
    return code.checks[:, columns], code.logicals[:, columns]


@pytest.mark.parametrize(("name", "distance"), KNOWN.items())
def test_the_search_agrees_with_the_catalogue(name, distance):
    code = StabilizerCode.from_name(name)
    assert distance_of(code.checks, code.logicals) == distance_of(*shuffled(name)) == distance


def test_a_hard_code_is_known_from_any_generators_or_refused():
    code = StabilizerCode.from_name("bb:144")
    assert distance_of(np.bitwise_xor.accumulate(code.checks), code.logicals) == 12
    with pytest.raises(InputError, match="too long"):
        distance_of(*shuffled("color:21"))


def test_random_codes_agree_with_brute_force():
    rng, n = np.random.default_rng(2), 7
    errors = np.array(list(itertools.product((0, 1), repeat=2 * n)))
    found = set()
    for _ in range(30):
        circuit = stim.Circuit()
        for _ in range(60):
            a, b = rng.permutation(n)[:2]
            circuit += stim.Circuit(f"{rng.choice(['H', 'S', 'SQRT_X'])} {a}\nCX {a} {b}")
        tableau = circuit.to_tableau()
        code = StabilizerCode.from_paulis(map(tableau.z_output, range(rng.integers(5, 7))))
        swapped = np.roll(errors, n, axis=1)
        bad = ~(swapped @ code.checks.T % 2).any(1) & (swapped @ code.logicals.T % 2).any(1)
        distance = (errors[bad, :n] | errors[bad, n:]).sum(1).min()
        assert distance_of(code.checks, code.logicals) == distance
        found.add(distance)
    assert len(found) > 1


def test_a_state_has_no_distance():
    code = StabilizerCode.from_paulis(["XX", "ZZ"])
    with pytest.raises(InputError, match="no logical qubit"):
        distance_of(code.checks, code.logicals)
