"""The extractions by name, the defaults of their options, and the choices that make no sense."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from qds_stim import paulis
from qds_stim.circuits.cats import PREPARATIONS
from qds_stim.circuits.flag_search import choose_flags
from qds_stim.circuits.gadgets import Gadget, Stabilizer, bare_gadget, cat_gadget, flag_gadget
from qds_stim.circuits.gate_order import with_safe_orders
from qds_stim.circuits.interleaving import interleaved_layers
from qds_stim.circuits.noise import NoiseModel
from qds_stim.circuits.rules import NoiseRules
from qds_stim.circuits.schedule_ranking import Gate
from qds_stim.errors import InputError, require_int, require_type, unknown_name
from qds_stim.limits import MAX_CAT_VERIFICATION, MAX_QUBITS
from qds_stim.plans.plan import MeasurementPlan

_CAT_OPTIONS = ("cat_verification", "cat_preparation")


class TooFewQubits(InputError):
    """A scheme needs more qubits than the device has, or more ancillas than max_ancillas."""


@dataclass(frozen=True)
class Setting:
    """All that decides the rounds of a circuit, with the defaults filled in."""

    plan: MeasurementPlan
    rules: NoiseRules
    experiment: str
    extraction: str
    cat_verification: int
    cat_preparation: str | None
    max_ancillas: int | None
    flag_distance: int | None

    @property
    def is_scheduled(self) -> bool:
        return self.rules.is_scheduled

    @property
    def may_interleave(self) -> bool:
        """Other plans keep the circuits that were released. All the ancillas must work at once."""
        machine, ancillas = self.rules.machine, self.plan.measurements
        if machine is None or not self.plan.is_given:
            return False
        has_qubits = (machine.qubits or math.inf) >= self.plan.code.n + ancillas
        has_gates = machine.room("gate") >= self.plan.total_weight / self.plan.max_weight
        return has_qubits and has_gates and (self.max_ancillas or ancillas) >= ancillas

    def gadgets(self) -> list[Gadget]:
        """One for each position. A zero column of G asks for the identity, which needs no gate."""
        stabilizers = [
            Stabilizer(paulis.factors(row), bool(self.plan.negative[j]), j)
            for j, row in enumerate(self.plan.checks)
        ]
        chosen = iter(
            EXTRACTIONS[self.extraction].gadgets([s for s in stabilizers if s.factors], self)
        )
        return [next(chosen) if s.factors else bare_gadget(s) for s in stabilizers]


@dataclass(frozen=True)
class Extraction:
    """A way to measure a plan.

    Attributes:
        gadgets: Gives a gadget for each of the plan's stabilizers. It sees them all at once, so
            that it can choose their gate orders together.
        summary: How it measures a stabilizer, for the help of a command.
        options: The options that apply to it.
        has_gates: False if its gadgets have no operations.
    """

    gadgets: Callable[[Sequence[Stabilizer], Setting], list[Gadget]]
    summary: str
    options: tuple[str, ...] = ()
    has_gates: bool = True


def _cats(
    stabilizers: Sequence[Stabilizer], setting: Setting, redrawn: bool = False
) -> list[Gadget]:
    assert setting.cat_preparation
    options = (setting.cat_verification, setting.cat_preparation, setting.plan.max_weight, redrawn)
    return [cat_gadget(stabilizer, *options) for stabilizer in stabilizers]


def _redrawn_cats(stabilizers: Sequence[Stabilizer], setting: Setting) -> list[Gadget]:
    return _cats(stabilizers, setting, redrawn=True)


def _products(stabilizers: Sequence[Stabilizer], setting: Setting) -> list[Gadget]:
    return [Gadget(stabilizer, ()) for stabilizer in stabilizers]


def _interleaved(stabilizer: Stabilizer, gates: list[Gate]) -> Gadget:
    ordered = replace(stabilizer, factors=[(pauli, qubit) for _, pauli, qubit in gates])
    return replace(bare_gadget(ordered), layers=tuple(layer for layer, _, _ in gates))


def _bare_ancillas(stabilizers: Sequence[Stabilizer], setting: Setting) -> list[Gadget]:
    if setting.may_interleave and (layers := interleaved_layers(setting.plan)):
        return [_interleaved(stabilizer, layers[stabilizer.position]) for stabilizer in stabilizers]
    # A circuit of format version 1 keeps its ascending order, so that stored runs resume.
    if setting.experiment in ("memory_x", "memory_z") or setting.is_scheduled:
        stabilizers = with_safe_orders(setting.plan.code, stabilizers)
    return [bare_gadget(stabilizer) for stabilizer in stabilizers]


def _flagged_ancillas(stabilizers: Sequence[Stabilizer], setting: Setting) -> list[Gadget]:
    orders, gadgets = choose_flags(setting.plan, setting.flag_distance).orders, []
    for stabilizer in stabilizers:
        order, on = orders[stabilizer.position], {q: pauli for pauli, q in stabilizer.factors}
        factors = [(on[qubit], qubit) for qubit in order.qubits]
        gadgets.append(flag_gadget(replace(stabilizer, factors=factors), order.pattern))
    return gadgets


EXTRACTIONS = {
    "cat": Extraction(
        _cats, "with a cat state, discarding the shot if the cat fails its check", _CAT_OPTIONS
    ),
    "cat-redrawn": Extraction(_redrawn_cats, "preparing each cat until it passes", _CAT_OPTIONS),
    "mpp": Extraction(_products, "in one instruction", has_gates=False),
    "bare": Extraction(_bare_ancillas, "with one ancilla"),
    "flag": Extraction(
        _flagged_ancillas,
        "with one ancilla and the flags that keep the distance",
        ("flag_distance",),
    ),
}


def _takes(extraction: str, option: str, is_given: bool) -> bool:
    """Whether an option applies. One that does not is refused if it was given."""
    if not isinstance(extraction, str) or extraction not in EXTRACTIONS:
        raise unknown_name("extraction", extraction, EXTRACTIONS)
    applies = option in EXTRACTIONS[extraction].options
    if is_given and not applies:
        needs = "cat states" if option in _CAT_OPTIONS else "flags"
        raise InputError(f"{option} needs {needs}, and {extraction} extraction has none.")
    return applies


def resolve_verification(noise: NoiseModel, extraction: str, cat_verification: int | None) -> int:
    """The verification in force, once its default is filled in."""
    has_cats = _takes(extraction, "cat_verification", bool(cat_verification))
    if cat_verification is None:
        return int(has_cats and noise.rules.has_gates)
    return require_int("cat_verification", cat_verification, 0, MAX_CAT_VERIFICATION)


def resolve_preparation(
    noise: NoiseModel, extraction: str, cat_preparation: str | None
) -> str | None:
    """The preparation in force, once its default is filled in, or None if there are no cats."""
    if cat_preparation not in (None, *PREPARATIONS):
        raise unknown_name("cat_preparation", cat_preparation, PREPARATIONS)
    if not _takes(extraction, "cat_preparation", cat_preparation is not None):
        return None
    return cat_preparation or ("tree" if noise.rules.is_scheduled else "chain")


def resolve_setting(
    plan: MeasurementPlan,
    noise: NoiseModel,
    experiment: str,
    extraction: str,
    cat_verification: int | None,
    cat_preparation: str | None,
    max_ancillas: int | None,
    flag_distance: int | None,
) -> Setting:
    require_type("plan", plan, MeasurementPlan)
    require_type("noise", noise, NoiseModel)
    rules = noise.rules
    verification = resolve_verification(noise, extraction, cat_verification)
    preparation = resolve_preparation(noise, extraction, cat_preparation)
    if rules.has_gates and not EXTRACTIONS[extraction].has_gates:
        raise InputError(
            f"{extraction} extraction has no gates for circuit noise to act on: use cat, flag "
            "or bare."
        )
    if max_ancillas is not None:
        if not rules.is_scheduled:
            raise InputError(
                "max_ancillas limits measurements that run side by side, which they do only "
                "under standard noise such as sd6 and si1000, and on a device."
            )
        max_ancillas = require_int("max_ancillas", max_ancillas, 1, 10**9)
    if flag_distance is not None:
        _takes(extraction, "flag_distance", is_given=True)
        flag_distance = require_int("flag_distance", flag_distance, 1, MAX_QUBITS)
    options = (verification, preparation, max_ancillas, flag_distance)
    return Setting(plan, rules, experiment, extraction, *options)
