"""Gadgets that measure one stabilizer. The outcome is the parity of a gadget's last readouts."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import stim

from qds_stim.circuits.cats import Recipe, cat_recipe
from qds_stim.circuits.noise import GadgetRates, Noise
from qds_stim.circuits.redrawn_cats import accepted_errors, error_lines
from qds_stim.circuits.stim_text import controlled, line, reset


@dataclass(frozen=True)
class Setting:
    """What the gadgets of one circuit share. Ancillas are numbered from first_ancilla."""

    noise: Noise
    extraction: str
    cat_verification: int
    cat_preparation: str
    max_ancillas: int | None
    first_ancilla: int
    max_weight: int

    def recipe(self, stabilizer: "Stabilizer") -> Recipe:
        return cat_recipe(len(stabilizer.factors), self.cat_verification, self.cat_preparation)


@dataclass(frozen=True)
class Stabilizer:
    """What to measure, as (Pauli, qubit) factors, and its position in the word."""

    factors: list[tuple[str, int]]
    negative: bool
    position: int

    @property
    def product(self) -> str:
        """As a target of MPP."""
        return "!" * self.negative + "*".join(f"{pauli}{q}" for pauli, q in self.factors)


@dataclass(frozen=True)
class Gadget:
    """Lines that record the results of some checks, and then the readouts."""

    lines: list[str]
    readouts: int
    checks: int = 0


def _read(ancillas: list[int], stabilizer: Stabilizer, noise: Noise) -> list[str]:
    targets = ["!" * stabilizer.negative + str(ancillas[0]), *ancillas[1:]]
    noisy = noise.noisy_readouts(len(ancillas))
    parts = ((targets[:noisy], noise.p_meas), (targets[noisy:], 0.0))
    return [line("MX", part, p) for part, p in parts if part]


def _cat_qubits(stabilizer: Stabilizer, setting: Setting) -> list[int]:
    return list(range(setting.first_ancilla, setting.first_ancilla + len(stabilizer.factors)))


def _use_cat(preparation: list[str], stabilizer: Stabilizer, setting: Setting) -> Gadget:
    cat = _cat_qubits(stabilizer, setting)
    gates = [(pauli, a, q) for a, (pauli, q) in zip(cat, stabilizer.factors, strict=True)]
    coupling = controlled(gates, setting.noise.gadget_rates().gate)
    lines = [*preparation, *coupling, *_read(cat, stabilizer, setting.noise)]
    return Gadget(lines, len(cat), checks=sum(text.startswith("DETECTOR") for text in preparation))


def cat_lines(
    recipe: Recipe, qubits: Sequence[int], rates: GadgetRates, position: int
) -> list[str]:
    """A recipe on these qubits. Each check is a detector that is marked for postselection."""
    lines, numbers = [], itertools.count(1)
    for kind, run in itertools.groupby(recipe.steps, key=lambda step: step[0].replace("RX", "R")):
        steps = [(name, [qubits[q] for q in targets]) for name, *targets in run]
        if kind == "R":
            for basis, wanted in (("X", "RX"), ("Z", "R")):
                lines += reset(basis, [q for name, (q,) in steps if name == wanted], rates.reset)
            lines.append("TICK")
        elif kind == "CX":
            layers: dict[int, list[tuple[str, int, int]]] = {}
            depth = dict.fromkeys(qubits, 0)
            for _, (control, target) in steps:
                depth[control] = depth[target] = max(depth[control], depth[target]) + 1
                layers.setdefault(depth[control], []).append(("X", control, target))
            lines += [text for layer in layers.values() for text in controlled(layer, rates.gate)]
        else:
            for _, helper in steps:
                lines.append(line("M", helper, rates.check_readout))
                lines.append(f"DETECTOR({position}, 0, {next(numbers)}, 1) rec[-1]")
            lines.append("TICK")
    return lines


def cat_gadget(stabilizer: Stabilizer, setting: Setting) -> Gadget:
    """Shor's: a cat state, transversal controlled Paulis, and a readout of each cat qubit."""
    recipe, helper = setting.recipe(stabilizer), setting.first_ancilla + setting.max_weight
    helpers = range(helper, helper + recipe.qubits - recipe.weight)
    qubits = [*_cat_qubits(stabilizer, setting), *helpers]
    preparation = cat_lines(recipe, qubits, setting.noise.gadget_rates(), stabilizer.position)
    return _use_cat(preparation, stabilizer, setting)


@lru_cache(maxsize=256)
def _accepted(recipe: Recipe, verification: int, rates: GadgetRates) -> Mapping[int, float]:
    preparation = stim.Circuit("\n".join(cat_lines(recipe, range(recipe.qubits), rates, 0)))
    return accepted_errors(preparation, range(recipe.weight), verification)


def redrawn_cat_gadget(stabilizer: Stabilizer, setting: Setting) -> Gadget:
    """Shor's, with a cat that was prepared again until it passed, so no shot is discarded.

    It is a perfect cat, and then the noise that a cat has once it has passed its checks.
    """
    cat, recipe = _cat_qubits(stabilizer, setting), setting.recipe(stabilizer)
    if not recipe.checks:
        return cat_gadget(stabilizer, setting)
    errors = _accepted(recipe, setting.cat_verification, setting.noise.gadget_rates())
    perfect = cat_lines(cat_recipe(len(cat), 0, setting.cat_preparation), cat, GadgetRates(), 0)
    return _use_cat([*perfect, *error_lines(errors, cat)], stabilizer, setting)


def bare_gadget(stabilizer: Stabilizer, setting: Setting) -> Gadget:
    """One ancilla controls each Pauli in turn, so a fault on it can spread to several qubits."""
    ancilla, rates = setting.first_ancilla, setting.noise.gadget_rates()
    lines = [*reset("X", [ancilla], rates.reset), "TICK"]
    for pauli, qubit in stabilizer.factors:
        lines += controlled([(pauli, ancilla, qubit)], rates.gate)
    return Gadget([*lines, *_read([ancilla], stabilizer, setting.noise)], 1)


def mpp_gadget(stabilizer: Stabilizer, setting: Setting) -> Gadget:
    """One instruction that flips as often as the cat's readouts do. It also serves for the
    identity, which a zero column of G asks for."""
    weight = len(stabilizer.factors)
    (p,) = setting.noise.flip_probabilities(np.array([weight]))
    if weight:
        return Gadget([line("MPP", [stabilizer.product], p)], 1)
    # Not MPAD, whose noise Stim cannot trace back to its place in the circuit.
    return Gadget([line("R", [setting.first_ancilla]), line("M", [setting.first_ancilla], p)], 1)


GADGETS: dict[str, Callable[[Stabilizer, Setting], Gadget]] = {
    "cat": cat_gadget,
    "cat-redrawn": redrawn_cat_gadget,
    "mpp": mpp_gadget,
    "bare": bare_gadget,
}
