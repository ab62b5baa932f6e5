"""The noise models that a command can name, and the metadata that names each in turn."""

import os
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from pathlib import Path

from qds_stim.circuits.devices import Device
from qds_stim.circuits.noise import (
    CircuitNoise,
    Noise,
    NoiseModel,
    PhenomenologicalNoise,
    StandardNoise,
    UniformNoise,
)
from qds_stim.errors import InputError, require_number, unknown_name
from qds_stim.files import StrPath, label

_WITHOUT_GATES = ("p_data", "p_meas", "p_idle")


@dataclass(frozen=True)
class NoiseFamily:
    """A model at any strength p.

    Attributes:
        name: Its name in the metadata.
        build: Gives the model at a strength.
        named: The rates that are always in its metadata.
    """

    name: str
    build: Callable[[float], NoiseModel]
    named: tuple[str, ...] = ("p",)

    @property
    def takes_p(self) -> bool:
        return "p" in self.named

    @property
    def has_gates(self) -> bool:
        return self.build(0).rules.has_gates

    @property
    def rates(self) -> set[str]:
        """Those besides p that can be overridden. A device has none."""
        model = self.build(0)
        names = [field.name for field in fields(model)] if isinstance(model, Noise) else []
        return {name for name in names if name.startswith("p_")}


NOISES = {
    family.name: family
    for family in (
        NoiseFamily(
            "phenomenological", lambda _: PhenomenologicalNoise(p_data=0, p_meas=0), _WITHOUT_GATES
        ),
        NoiseFamily("uniform", lambda _: UniformNoise(p_data=0, p_meas=0), _WITHOUT_GATES),
        NoiseFamily("circuit", CircuitNoise.from_p, ("p", "p_idle")),
        NoiseFamily("sd6", StandardNoise.sd6),
        NoiseFamily("si1000", StandardNoise.si1000),
        NoiseFamily("ion-chain", Device.ion_chain),
    )
}


def noise_family(source: StrPath) -> NoiseFamily:
    """The family that has this name, or is in this device file."""
    if isinstance(source, str) and source in NOISES:
        return NOISES[source]
    if not (os.path.exists(source) or Path(source).suffix.lower() == ".toml"):
        raise unknown_name("noise or device file", str(source), NOISES)
    return device_family(Device.from_file(source, p=0), Path(source).stem)


def device_family(device: Device, name: str) -> NoiseFamily:
    """Named by its contents, since files get rewritten."""
    named = ("p",) if device.uses_p else ()
    return NoiseFamily(label(name, [device.contents]), lambda p: replace(device, p=p), named)


def named_noise(source: StrPath, p: float | None = None) -> tuple[NoiseModel, dict[str, object]]:
    """A model with gates, by its name or its file, with the metadata that a sweep would give it."""
    family = noise_family(source)
    if not family.has_gates:
        raise InputError(f"{source} noise has no gates, so p alone does not give its strength.")
    if family.takes_p and p is None:
        raise InputError(f"The rates of {source} are multiples of p, so it needs a value of p.")
    strength = require_number("The probability p", p or 0, 0, 1)
    rates = {rate: strength if rate == "p" else 0.0 for rate in family.named}
    return family.build(strength), {"noise": family.name, **rates}
