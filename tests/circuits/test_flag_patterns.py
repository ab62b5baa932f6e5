"""Patterns and their hooks against every set of faults, and the tables against each other."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qds_stim as qds
from qds_stim.circuits import completions, flag_patterns
from qds_stim.circuits.completions import UNSAFE, tables_for
from qds_stim.circuits.flag_patterns import (
    DATA,
    Demand,
    Work,
    flag_count,
    is_safe,
    safe_pattern,
)
from qds_stim.circuits.hooks import hooks_of

WORK = 10**7


def silent_hooks(pattern, demand):
    """The fewest faults, if under the distance, that leave each pair of masks and fire no flag.

    The masks say where the hook has the stabilizer's Pauli, and where another.
    """
    faults, rest, fired, gate = set(), 0, 0, demand.weight
    for flag in reversed(pattern):
        faults.add((rest, 0, fired))
        if flag == DATA:
            gate -= 1
            if demand.mixed:
                faults |= {(rest | own << gate, 1 << gate, fired) for own in (0, 1)}
            rest |= 1 << gate
        else:
            faults.add((0, 0, 1 << flag))
            fired ^= 1 << flag
    fewest, edge = {(0, 0, 0): 0}, {(0, 0, 0)}
    for count in range(1, demand.distance):
        edge = {(a ^ x, b ^ y, c ^ z) for a, b, c in edge for x, y, z in faults} - fewest.keys()
        fewest |= dict.fromkeys(edge, count)
    return {(own, other): count for (own, other, flags), count in fewest.items() if not flags}


def apart(a, b, weight):
    """On how many qubits two hooks differ, up to the stabilizer."""
    return min((a[0] ^ b[0] ^ flip | a[1] ^ b[1]).bit_count() for flip in (0, 2**weight - 1))


def is_truly_safe(pattern, demand):
    hooks = silent_hooks(pattern, demand)
    return all(apart(hook, (0, 0), demand.weight) <= count for hook, count in hooks.items())


@given(st.data(), st.integers(2, 7), st.integers(0, 4), st.integers(2, 4), st.booleans())
def test_the_hooks_are_those_of_every_set_of_faults(data, weight, flags, distance, mixed):
    gates = data.draw(st.permutations([DATA] * weight + [*range(flags)] * 2))
    pattern, demand = flag_patterns._renumbered(gates), Demand(weight, distance, mixed)
    hooks, true = hooks_of(pattern, demand, WORK), silent_hooks(pattern, demand)
    assert is_safe(pattern, demand) == is_truly_safe(pattern, demand) == (not hooks.dangerous)
    terms = [(2**weight - 2**i, 0) for i in range(weight)] + [(0, 2**i) for i in range(weight)]
    products = np.bitwise_xor.reduce(np.array([*terms, (0, 0)])[hooks.terms], axis=1).tolist()
    listed = [((0, 0), 0), *zip(products[: hooks.dangerous], hooks.faults.tolist(), strict=False)]
    for hook, count in true.items():
        assert any(faults + apart(hook, other, weight) <= count for other, faults in listed)
    for other, faults in listed:
        assert faults == min(n for hook, n in true.items() if not apart(hook, other, weight))


@pytest.mark.parametrize(
    ("demand", "most"),
    [
        (Demand(3, 9, False), 0),
        (Demand(3, 3, True), 1),
        (Demand(6, 12, False), 2),
        (Demand(8, 7, False), 4),
        (Demand(6, 4, True), 3),
        (Demand(12, 5, False), 7),
        (Demand(37, 3, True), 11),
    ],
    ids=str,
)
def test_a_safe_pattern_is_safe(demand, most):
    pattern = safe_pattern(demand, 3 * WORK)
    assert pattern.count(DATA) == demand.weight
    assert flag_count(pattern) <= most
    assert is_truly_safe(pattern, demand)


def test_the_pattern_that_needs_no_check_passes_it():
    for demand in itertools.starmap(Demand, itertools.product((4, 7, 15), (3, 6), (False, True))):
        assert is_safe(flag_patterns._fenced(demand), demand)
    demand = Demand(100, 40, False)
    assert safe_pattern(demand, WORK) == flag_patterns._fenced(demand)


@pytest.mark.parametrize(
    ("name", "distance", "weight"),
    [("color:5", 5, 6), ("five_qubit", 3, 6), ("golay", 7, 8), ("surface:5", 5, 4)],
)
def test_each_table_agrees_with_the_table_of_every_class(monkeypatch, name, distance, weight):
    """Random errors stand in for hooks. Those that are safe are added, until few are."""
    code, rng = qds.StabilizerCode.from_name(name), np.random.default_rng(0)
    dense = tables_for(code.logicals, code.checks, distance, weight)[0]
    monkeypatch.setattr(completions, "_MOST_DENSE_BITS", 0)
    other = tables_for(code.logicals, code.checks, distance, weight)[0]
    is_graph = isinstance(other, completions._ShortestPaths)
    assert is_graph == (name == "surface:5")
    faults, verdicts = np.arange(1, distance), set()
    for _ in range(12):
        shape = (len(faults), 40, 2 if is_graph else 4)
        errors = rng.integers(3, size=shape), rng.integers(code.n, size=shape)
        hooks = [np.bitwise_xor.reduce(t.classes[errors], axis=2) for t in (dense, other)]
        safe = dense.risks(hooks[0], faults, Work(10**9)) < UNSAFE
        if is_graph:
            safe &= np.bitwise_count(hooks[0] >> 1) <= 2
        assert np.array_equal(other.risks(hooks[1], faults, Work(10**9)) < UNSAFE, safe)
        verdicts |= set(safe.ravel().tolist())
        for row, column in rng.permutation(np.argwhere(safe))[:1]:
            for table, classes in zip((dense, other), hooks, strict=True):
                table.add(classes[row, [column]], faults[[row]])
    assert verdicts == {False, True}
