"""Noise models. Each says at what rate every kind of operation fails."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import ClassVar

import numpy as np

from qds_stim.bits import Floats, Indices
from qds_stim.errors import InputError, require_number

_MOST_DEPOLARIZING = 0.75  # fully mixing; Stim has no error model for more


@dataclass(frozen=True, kw_only=True)
class Noise(ABC):
    """What the models share.

    Attributes:
        p_data: Each data qubit is depolarized with this probability before each noisy round.
        p_meas: A readout flips with this probability.
        p_idle: Each data qubit is depolarized with this probability during each measurement.
    """

    p_data: float
    p_meas: float
    p_idle: float = 0.0

    default_cat_verification: ClassVar[int] = 0
    default_cat_preparation: ClassVar[str] = "chain"

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self) if field.name.startswith("p_")):
            most = 1 if name in ("p_meas", "p_reset") else _MOST_DEPOLARIZING
            rate = require_number(f"The probability {name}", getattr(self, name), 0, most)
            object.__setattr__(self, name, rate)

    @abstractmethod
    def noisy_readouts(self, readouts: int) -> int:
        """How many of the readouts that make up one outcome can flip."""

    def gadget_rates(self) -> "GadgetRates":
        return GadgetRates()

    def flip_probabilities(self, weights: Indices) -> Floats:
        """How often readout errors flip each outcome: Eq. 1, (1 - (1 - 2p)^w) / 2."""
        readouts = np.array([self.noisy_readouts(weight) for weight in weights.tolist()])
        if self.p_meas >= 0.5:
            return (1 - (1 - 2 * self.p_meas) ** readouts) / 2
        flips = -np.expm1(readouts * np.log1p(-2 * self.p_meas)) / 2  # exact at small p too
        return np.where(readouts == 1, self.p_meas, flips)


@dataclass(frozen=True)
class GadgetRates:
    """The rates of the faults inside a gadget, apart from the readout of the outcome."""

    reset: float = 0.0
    gate: float = 0.0
    check_readout: float = 0.0


@dataclass(frozen=True, kw_only=True)
class PhenomenologicalNoise(Noise):
    """Each cat qubit's readout flips with p_meas, so heavy stabilizers flip more often.

    >>> PhenomenologicalNoise(p_data=0, p_meas=0.1).flip_probabilities(np.array([1, 2])).round(9)
    array([0.1 , 0.18])
    """

    def noisy_readouts(self, readouts: int) -> int:
        return readouts


@dataclass(frozen=True, kw_only=True)
class UniformNoise(Noise):
    """Every outcome flips with p_meas, whatever its weight."""

    def noisy_readouts(self, readouts: int) -> int:
        return 1


@dataclass(frozen=True, kw_only=True)
class CircuitNoise(Noise):
    """Every reset, gate and readout can fail. Cat qubits do not idle.

    Attributes:
        p_reset: A reset prepares the orthogonal state with this probability.
        p_gate: Two-qubit depolarizing after each gate. The gadgets have no one-qubit gates.
    """

    p_reset: float
    p_gate: float
    p_data: float = 0.0

    default_cat_verification: ClassVar[int] = 1

    @classmethod
    def from_p(cls, p: float, *, p_idle: float = 0.0) -> "CircuitNoise":
        """One rate for resets, gates and readouts."""
        require_number("The probability p", p, 0, _MOST_DEPOLARIZING)
        return cls(p_reset=p, p_gate=p, p_meas=p, p_idle=p_idle)

    def noisy_readouts(self, readouts: int) -> int:
        return readouts

    def gadget_rates(self) -> GadgetRates:
        return GadgetRates(self.p_reset, self.p_gate, self.p_meas)


@dataclass(frozen=True, kw_only=True)
class StandardNoise(CircuitNoise):
    """Circuit noise in time steps, as in Gidney, Newman, Fowler and Broughton, arXiv:2108.10457.

    Resets and readouts are in the Z basis, a qubit does one thing in a step, and measurements run
    side by side.

    Attributes:
        gate: The two-qubit gate, 'CX' or 'CZ'.
        p_single: Depolarizing after each one-qubit gate.
        p_idle: Depolarizing of each qubit, ancillas included, in each step in which it idles.
        p_wait: Further depolarizing of an idle qubit, in a step in which others are reset or read.

    >>> noise = StandardNoise.si1000(0.01)
    >>> noise.gate, noise.p_single, noise.p_meas, noise.p_wait
    ('CZ', 0.001, 0.05, 0.02)
    """

    gate: str = "CX"
    p_single: float = 0.0
    p_wait: float = 0.0

    default_cat_preparation: ClassVar[str] = "tree"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.gate not in ("CX", "CZ"):
            raise InputError(f"gate must be 'CX' or 'CZ', not {self.gate!r}.")

    @classmethod
    def sd6(cls, p: float) -> "StandardNoise":
        """CX gates, and one rate for every operation and every idle step."""
        p = require_number("The probability p", p, 0, _MOST_DEPOLARIZING)
        return cls(gate="CX", p_gate=p, p_single=p, p_reset=p, p_meas=p, p_idle=p)

    @classmethod
    def si1000(cls, p: float) -> "StandardNoise":
        """Superconducting inspired: CZ gates, and slow, noisy resets and readouts."""
        p = require_number("The probability p of si1000, whose readouts flip with 5p,", p, 0, 0.2)
        rates = {"p_single": p / 10, "p_idle": p / 10, "p_reset": 2 * p, "p_wait": 2 * p}
        return cls(gate="CZ", p_gate=p, p_meas=5 * p, **rates)
