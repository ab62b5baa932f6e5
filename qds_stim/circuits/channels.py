"""Pauli channels, and lines of Stim text. No other writer names one of Stim's noise channels.

Circuits are built as text, which is fast and keeps every digit.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

MOST_DEPOLARIZING = 0.75  # fully mixing; Stim has no error model for more


def line(name: str, targets: Iterable[object], p: float = 0.0) -> str:
    """An instruction, with its probability if that is not zero."""
    return " ".join([f"{name}({float(p)!r})" if p else name, *map(str, targets)])


def correlated_error(factors: Iterable[tuple[str, int]], p: float, tag: str = "") -> list[str]:
    """One error that puts all these (Pauli, qubit) factors on at once, if it can fire."""
    targets = [f"{pauli}{qubit}" for pauli, qubit in factors if pauli != "I"]
    return _firing(f"E[{tag}]" if tag else "E", targets, p)


def _firing(name: str, targets: Iterable[object], p: float) -> list[str]:
    return [line(name, targets, p)] if p else []


@dataclass(frozen=True)
class Channel:
    """Errors that strike independently of each other, as a detector error model has them.

    Attributes:
        depolarize: The probability of a uniformly random error on the operation's qubits.
        flip: The probability that a reset prepares the orthogonal state, or that a readout is
            recorded wrongly.
        paulis: Further errors, with their probabilities. One letter, as in 'Z', strikes each qubit
            on its own. Two, as in 'ZI', strike the two qubits of a gate together.
    """

    depolarize: float = 0.0
    flip: float = 0.0
    paulis: tuple[tuple[str, float], ...] = ()

    @property
    def total(self) -> float:
        return self.depolarize + self.flip + sum(p for _, p in self.paulis)

    def times(self, factor: float) -> "Channel":
        """With every probability multiplied, and rounded so that 30 times 1e-5 is 0.0003."""
        if factor == 1:
            return self

        def scaled(p: float) -> float:
            return float(f"{p * factor:.12g}")

        paulis = tuple((pauli, scaled(p)) for pauli, p in self.paulis)
        return Channel(scaled(self.depolarize), scaled(self.flip), paulis)

    def lines(self, qubits: Sequence[int], width: int = 1, reset_basis: str = "") -> list[str]:
        """The errors of operations on `width` qubits each. A readout carries its flip itself."""
        lines = _firing(f"DEPOLARIZE{width}", qubits, self.depolarize)
        if reset_basis:
            lines += _firing("Z_ERROR" if reset_basis == "X" else "X_ERROR", qubits, self.flip)
        for pauli, p in self.paulis:
            if len(pauli) == 1:
                lines += _firing(f"{pauli}_ERROR", qubits, p)
                continue
            for pair in zip(qubits[::2], qubits[1::2], strict=True):
                lines += correlated_error(zip(pauli, pair, strict=True), p)
        return lines
