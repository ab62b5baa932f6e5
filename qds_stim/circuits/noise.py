"""The noise models that a few rates describe. Each turns its rates into rules."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace

from qds_stim.bits import Floats, Indices
from qds_stim.circuits.channels import MOST_DEPOLARIZING, Channel
from qds_stim.circuits.rules import Machine, NoiseRules
from qds_stim.errors import InputError, require_number


class NoiseModel(ABC):
    """Anything that says how each kind of operation fails: a `Noise`, or a device."""

    @property
    @abstractmethod
    def rules(self) -> NoiseRules:
        """All that the writers of circuits know of the model."""


@dataclass(frozen=True, kw_only=True)
class Noise(NoiseModel):
    """A model whose qubits are all alike.

    A readout's flip changes its record alone. A qubit that is read and not reset keeps its state.

    Attributes:
        p_data: Each data qubit is depolarized with this probability before each noisy round.
        p_meas: A readout flips with this probability.
        p_idle: Each data qubit is depolarized with this probability during each measurement.
    """

    p_data: float
    p_meas: float
    p_idle: float = 0.0

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self) if field.name.startswith("p_")):
            most = 1 if name in ("p_meas", "p_reset") else MOST_DEPOLARIZING
            rate = require_number(f"The probability {name}", getattr(self, name), 0, most)
            object.__setattr__(self, name, rate)

    @property
    def rules(self) -> NoiseRules:
        data, idle = Channel(self.p_data), Channel(self.p_idle)
        return NoiseRules(data=data, idle=idle, readout=Channel(flip=self.p_meas))

    def flip_probabilities(self, weights: Indices) -> Floats:
        """Returns how often readout errors flip the outcome of a stabilizer of each weight.

        It raises no error of its own, since the rates were checked when the model was made.

        >>> import numpy as np
        >>> noise = PhenomenologicalNoise(p_data=0, p_meas=0.1)
        >>> noise.flip_probabilities(np.array([1, 2])).round(9)
        array([0.1 , 0.18])
        """
        return self.rules.flip_probabilities(weights)


@dataclass(frozen=True, kw_only=True)
class PhenomenologicalNoise(Noise):
    """Each cat qubit's readout flips with p_meas, so heavy stabilizers flip more often.

    Raises:
        InputError: If p_meas is outside 0 to 1, or another rate is outside 0 to 0.75.

    >>> PhenomenologicalNoise(p_data=1e-4, p_meas=1e-2)
    PhenomenologicalNoise(p_data=0.0001, p_meas=0.01, p_idle=0.0)
    """


@dataclass(frozen=True, kw_only=True)
class UniformNoise(Noise):
    """Every outcome flips with p_meas, whatever its weight.

    Raises:
        InputError: If p_meas is outside 0 to 1, or another rate is outside 0 to 0.75.

    >>> import numpy as np
    >>> UniformNoise(p_data=0, p_meas=0.1).flip_probabilities(np.array([1, 8]))
    array([0.1, 0.1])
    """

    @property
    def rules(self) -> NoiseRules:
        return replace(super().rules, flips_once=True)


@dataclass(frozen=True, kw_only=True)
class CircuitNoise(Noise):
    """Every reset, gate and readout can fail. Cat qubits do not idle.

    Attributes:
        p_reset: A reset prepares the orthogonal state with this probability.
        p_gate: Two-qubit depolarizing after each gate. The gadgets have no one-qubit gates.

    Raises:
        InputError: If p_meas or p_reset is outside 0 to 1, or another rate is outside 0 to 0.75.

    >>> CircuitNoise(p_gate=1e-3, p_reset=0, p_meas=1e-2).p_data
    0.0
    """

    p_reset: float
    p_gate: float
    p_data: float = 0.0

    @classmethod
    def from_p(cls, p: float, *, p_idle: float = 0.0) -> "CircuitNoise":
        """Returns the model with one rate for resets, gates and readouts.

        Raises:
            InputError: If a rate is outside 0 to 0.75.

        >>> CircuitNoise.from_p(1e-3).p_reset
        0.001
        """
        require_number("The probability p", p, 0, MOST_DEPOLARIZING)
        return cls(p_reset=p, p_gate=p, p_meas=p, p_idle=p_idle)

    @property
    def rules(self) -> NoiseRules:
        gate, reset, side = Channel(self.p_gate), Channel(flip=self.p_reset), super().rules.readout
        return replace(super().rules, gate=gate, reset=reset, side_readout=side, has_gates=True)


@dataclass(frozen=True, kw_only=True)
class StandardNoise(CircuitNoise):
    """Circuit noise in time steps, as in Gidney, Newman, Fowler and Broughton, arXiv:2108.10457.

    Resets and readouts are in the Z basis, a qubit does one thing in a step, and measurements run
    side by side. A readout's flip changes its record alone, so a qubit that is read and not reset
    keeps its state. That paper's code flips the qubit first, and stimflow depolarizes it after.

    Attributes:
        gate: The two-qubit gate, 'CX' or 'CZ'.
        p_single: Depolarizing after each one-qubit gate.
        p_idle: Depolarizing of each qubit, ancillas included, in each step in which it idles.
        p_wait: Further depolarizing of an idle qubit, in a step in which others are reset or read.

    Raises:
        InputError: If the gate is unknown, or a rate is out of range, as for `CircuitNoise`.

    >>> noise = StandardNoise.si1000(0.01)
    >>> noise.gate, noise.p_single, noise.p_meas, noise.p_wait
    ('CZ', 0.001, 0.05, 0.02)
    """

    gate: str = "CX"
    p_single: float = 0.0
    p_wait: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.gate not in ("CX", "CZ"):
            raise InputError(f"gate must be 'CX' or 'CZ', not {self.gate!r}.")

    @property
    def rules(self) -> NoiseRules:
        machine = Machine(self.gate, gathers=self.gate == "CZ" or self.p_wait > 0)
        single, wait = Channel(self.p_single), Channel(self.p_wait)
        return replace(super().rules, single=single, wait=wait, machine=machine)

    @classmethod
    def sd6(cls, p: float) -> "StandardNoise":
        """Returns SD6: CX gates, and one rate for every operation and every idle step.

        Raises:
            InputError: If p is outside 0 to 0.75.

        >>> StandardNoise.sd6(1e-3).p_idle
        0.001
        """
        p = require_number("The probability p", p, 0, MOST_DEPOLARIZING)
        return cls(gate="CX", p_gate=p, p_single=p, p_reset=p, p_meas=p, p_idle=p)

    @classmethod
    def si1000(cls, p: float) -> "StandardNoise":
        """Returns SI1000, which is inspired by superconductors: CZ gates, and slow, noisy resets
        and readouts.

        Raises:
            InputError: If p is outside 0 to 0.2.

        >>> StandardNoise.si1000(1e-3).p_meas
        0.005
        """
        p = require_number("The probability p of si1000, whose readouts flip with 5p,", p, 0, 0.2)
        rates = {"p_single": p / 10, "p_idle": p / 10, "p_reset": 2 * p, "p_wait": 2 * p}
        return cls(gate="CZ", p_gate=p, p_meas=5 * p, **rates)
