"""Lines of Stim text. Circuits are built as text, which is fast and keeps every digit."""

from collections.abc import Iterable


def line(name: str, targets: Iterable[object], p: float = 0.0) -> str:
    """An instruction, with its probability if that is not zero."""
    return " ".join([f"{name}({float(p)!r})" if p else name, *map(str, targets)])


def channel(name: str, targets: Iterable[object], p: float) -> list[str]:
    """A noise channel, or nothing if it cannot fire."""
    return [line(name, targets, p)] if p else []


def reset(basis: str, qubits: list[int], p: float) -> list[str]:
    if not qubits:
        return []
    gate, error = {"X": ("RX", "Z_ERROR"), "Z": ("R", "X_ERROR")}[basis]
    return [line(gate, qubits), *channel(error, qubits, p)]


def controlled(gates: Iterable[tuple[str, int, int]], p: float) -> list[str]:
    """One layer of (Pauli, control, target) gates on distinct qubits."""
    by_pauli: dict[str, list[int]] = {}
    for pauli, control, target in gates:
        by_pauli.setdefault(pauli, []).extend((control, target))
    lines = []
    for pauli, qubits in sorted(by_pauli.items()):
        lines += [line(f"C{pauli}", qubits), *channel("DEPOLARIZE2", qubits, p)]
    return [*lines, "TICK"]
