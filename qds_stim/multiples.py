"""Numbers that may be multiples of a base, such as the rate p/10 or 3d rounds."""

import re
from dataclasses import dataclass

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"


@dataclass(frozen=True)
class Scaled:
    """A number, or that many times a base: p for a rate, and the distance for rounds."""

    number: float
    is_multiple: bool = False

    def at(self, base: float) -> float:
        """Rounded so that p/10 at 0.003 is the very number that 0.0003 is."""
        return float(f"{self.number * base:.12g}") if self.is_multiple else self.number


def parse_rate(text: str) -> Scaled:
    """Reads 0.001, 5p or p/10. Other text raises ValueError or ZeroDivisionError."""
    if found := re.fullmatch(rf"(?:({_NUMBER})\*?)?p(?:/({_NUMBER}))?", text):
        times, over = (float(part or 1) for part in found.groups())
        return Scaled(times / over, True)
    return Scaled(float(text))
