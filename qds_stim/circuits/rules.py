"""Noise as data: a channel for each kind of operation, and what may run at once.

Every noise model is a way to state these rules, and the writers read nothing else.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qds_stim.bits import Floats, Indices
from qds_stim.circuits.channels import Channel, line
from qds_stim.errors import InputError

RESET_BASES = {"R": "Z", "RX": "X"}
READOUT_BASES = {"M": "Z", "MX": "X"}
CONTROLLED_PAULIS = ("CX", "CY", "CZ")
_KINDS = (
    dict.fromkeys(RESET_BASES, "reset")
    | dict.fromkeys(READOUT_BASES, "readout")
    | dict.fromkeys(CONTROLLED_PAULIS, "gate")
)
_NO_ERROR = Channel()


class UnknownQubit(InputError):
    """A mistake in the device, so a caller that tries many schemes must not just skip this one.

    The smallest circuits meet it first, and they are often the best.
    """


def kind_of(name: str) -> str:
    """The kind of a Stim operation: 'reset', 'readout', 'gate' on two qubits, or 'single'."""
    return _KINDS.get(name, "single")


class Durations(NamedTuple):
    """How long each kind of operation takes."""

    gate: float = 1.0
    single: float = 1.0
    reset: float = 1.0
    readout: float = 1.0


@dataclass(frozen=True)
class Machine:
    """What runs at once, where time passes in steps and a qubit does one thing in a step.

    Resets and readouts are in the Z basis.

    Attributes:
        gate: The two-qubit gate, 'CX' or 'CZ'.
        gathers: Whether resets and readouts keep to a few steps of their own, where there are no
            durations to decide that.
        durations: A device's. Without them every step takes one unit, and there are no limits.
        qubits: How many there are, data and ancillas together.
        parallel_gates: The most two-qubit gates in one step.
        parallel_singles: The most one-qubit gates in one step.
        mixed_steps: Whether a step may hold operations of different kinds.
        source: What messages call it.
    """

    gate: str
    gathers: bool = False
    durations: Durations | None = None
    qubits: int | None = None
    parallel_gates: int | None = None
    parallel_singles: int | None = None
    mixed_steps: bool = True
    source: str = field(default="", compare=False)

    def duration(self, kind: str) -> float:
        return float(getattr(self.durations, kind)) if self.durations else 1

    def room(self, kind: str) -> float:
        """The most operations of a kind in one step."""
        return {"gate": self.parallel_gates, "single": self.parallel_singles}.get(kind) or math.inf


@dataclass(frozen=True, kw_only=True)
class NoiseRules:
    """The errors of each kind of operation. A readout's come before it, and the others' after.

    Attributes:
        gate: Of a two-qubit gate.
        single: Of a one-qubit gate.
        reset: Of a reset.
        readout: Of a readout. A flip changes the record alone, and leaves the qubit as it is.
        side_readout: Of the readout of a check or a flag, where there is no machine.
        data: Of each data qubit before each round.
        idle: Of a waiting qubit in a unit of time. Where there is no machine, of each data qubit
            during each measurement.
        wait: More, of a waiting qubit in a step in which others are reset or read.
        by_qubit: (kind, qubit, channel) for the qubits that differ.
        machine: None if measurements come one after another, with any gate and in any basis.
        has_gates: Whether the model is one of gates, so that each must be written out.
        flips_once: Whether only one of the readouts that make up an outcome can flip.
    """

    gate: Channel = _NO_ERROR
    single: Channel = _NO_ERROR
    reset: Channel = _NO_ERROR
    readout: Channel = _NO_ERROR
    side_readout: Channel = _NO_ERROR
    data: Channel = _NO_ERROR
    idle: Channel = _NO_ERROR
    wait: Channel = _NO_ERROR
    by_qubit: tuple[tuple[str, int, Channel], ...] = ()
    machine: Machine | None = None
    has_gates: bool = False
    flips_once: bool = False

    @property
    def is_scheduled(self) -> bool:
        """Whether measurements run side by side."""
        return self.machine is not None

    @property
    def is_device(self) -> bool:
        return bool(self.machine and self.machine.durations)

    def require_qubits(self, used: Collection[int]) -> None:
        """Refuses errors for a qubit that is neither in the circuit nor counted by the machine."""
        for _, qubit, _ in self.by_qubit:
            if self.machine and self.machine.qubits is None and qubit not in used:
                raise UnknownQubit(
                    f"{self.machine.source}: the qubit of 'qubit.{qubit}' does not exist in this "
                    f"circuit of {len(used)} qubits: give `qubits` if the device has more."
                )

    @property
    def has_errors(self) -> bool:
        shared = (getattr(self, field.name) for field in fields(self))
        channels = (*shared, *(channel for _, _, channel in self.by_qubit))
        return any(isinstance(channel, Channel) and channel.total for channel in channels)

    @cached_property
    def idling_is_noisy(self) -> bool:
        own = (channel for kind, _, channel in self.by_qubit if kind == "idle")
        return any(channel.total for channel in (self.idle, self.wait, *own))

    @cached_property
    def _own(self) -> dict[tuple[str, int], Channel]:
        return {(kind, qubit): channel for kind, qubit, channel in self.by_qubit}

    def channel(self, kind: str, qubits: Sequence[int]) -> Channel:
        """Of one operation. A gate on two qubits that both differ takes the noisier channel."""
        own = [self._own[kind, qubit] for qubit in qubits if (kind, qubit) in self._own]
        return max(own, key=lambda channel: channel.total) if own else getattr(self, kind)

    def renumbered(self, labels: Mapping[int, int]) -> "NoiseRules":
        """For a circuit on only these qubits, under their new numbers."""
        kept = tuple((kind, labels[q], own) for kind, q, own in self.by_qubit if q in labels)
        return replace(self, by_qubit=kept) if self.by_qubit else self

    def errors(
        self, kind: str, qubits: Sequence[int], *, time: float = 1, reset_basis: str = ""
    ) -> list[str]:
        """The lines of the errors of one kind on these qubits, which a gate takes in pairs."""
        width = 2 if kind == "gate" else 1
        if not self.by_qubit:
            shared: Channel = getattr(self, kind)
            return shared.times(time).lines(qubits, width, reset_basis)
        alike: dict[Channel, list[int]] = defaultdict(list)
        for start in range(0, len(qubits), width):
            group = qubits[start : start + width]
            alike[self.channel(kind, group)] += group
        parts = (own.times(time).lines(some, width, reset_basis) for own, some in alike.items())
        return list(itertools.chain(*parts))

    def noisy(
        self, name: str, qubits: Sequence[int], inverted: Collection[int] = (), kind: str = ""
    ) -> list[str]:
        """The lines of an operation on distinct qubits, with its errors. Readouts keep their order.

        Args:
            name: Stim's name for it.
            qubits: Its targets.
            inverted: The qubits whose readouts are recorded inverted.
            kind: Whose channel applies, if not the operation's own.
        """
        kind = kind or kind_of(name)
        errors = self.errors(kind, qubits, reset_basis=RESET_BASES.get(name, ""))
        if name not in READOUT_BASES:
            return [line(name, qubits), *errors]
        shared, own = getattr(self, kind), self._own
        runs = itertools.groupby(qubits, lambda qubit: own.get((kind, qubit), shared).flip)
        return errors + [
            line(name, (f"!{q}" if q in inverted else q for q in run), p) for p, run in runs
        ]

    def flip_probabilities(self, weights: Indices) -> Floats:
        """How often the flips of w readouts flip an outcome: Eq. 1, (1 - (1 - 2p)^w) / 2."""
        p, readouts = self.readout.flip, np.ones_like(weights) if self.flips_once else weights
        if p >= 0.5:
            return (1 - (1 - 2 * p) ** readouts) / 2
        flips = -np.expm1(readouts * np.log1p(-2 * p)) / 2  # exact at small p too
        return np.where(readouts == 1, p, flips)


NOISELESS = NoiseRules()
