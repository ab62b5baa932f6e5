"""A user's own device: rates by operation and by qubit, durations, and limits."""

import copy
import json
import numbers
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from qds_stim.circuits.channels import MOST_DEPOLARIZING, Channel
from qds_stim.circuits.noise import NoiseModel
from qds_stim.circuits.rules import Durations, Machine, NoiseRules
from qds_stim.errors import InputError, require_int, shorten
from qds_stim.files import StrPath, as_text, read_bytes
from qds_stim.limits import MAX_DEVICE_BYTES
from qds_stim.multiples import Scaled, parse_rate

_LIMITS = ("qubits", "parallel_gates", "parallel_singles")
_KEYS = ("gate", *_LIMITS, "mixed_steps", "time", "error", "qubit")
_ERRORS = (*Durations._fields, "idle")
_ONE_QUBIT_TERMS = ("depolarize", "x", "y", "z")
_TWO_QUBIT_TERMS = tuple(a + b for a in "ixyz" for b in "ixyz")[1:]
_MOST_COUNT = 10**9
_MOST_TIME = 1e15

# Ye and Delfosse, arXiv:2503.22071. A readout lasts 30 steps, since the other qubits then
# depolarize with 30p/100.
_ION_CHAIN: dict[str, Any] = {
    "gate": "CX",
    "parallel_gates": 1,
    "parallel_singles": 1,
    "mixed_steps": False,
    "time": {"gate": 1, "single": 1, "reset": 1, "readout": 30},
    "error": {
        "gate": "p",
        "single": "p/10",
        "reset": {"depolarize": "p/10"},
        "readout": "p/10",
        "idle": "p/100",
    },
}


@dataclass(frozen=True, kw_only=True)
class Device(NoiseModel):
    """A device on which any two qubits can interact. The arguments are the keys of a device file.

    Time passes in steps. A step lasts as long as its longest operation, and each qubit idles for
    the part of it in which it does nothing. Resets and readouts are in the Z basis.

    An error is a rate or a table of rates, and a rate is a number or a multiple of p such as
    'p/10'. A lone rate depolarizes, or flips a reset or the record of a readout. A table gives
    independent errors: 'x', 'y' and 'z' on each qubit, 'depolarize', and for a two-qubit gate pairs
    such as 'zz' or 'ix', with the control first. They strike before a readout, and after the rest.

    Attributes:
        error: The errors of 'gate', 'single', 'reset', 'readout' and 'idle'. One that is left out
            is 0. The rates of 'idle' are multiplied by the time that a qubit idles in a step.
        time: How long 'gate', 'single', 'reset' and 'readout' take, in any one unit. One that is
            left out takes 1.
        qubit: Errors that replace those of `error` on a qubit of the circuit, by its number. A
            gate between two such qubits has the larger error.
        gate: The two-qubit gate, 'CX' or 'CZ'.
        qubits: How many there are, data and ancillas together.
        parallel_gates: The most two-qubit gates in one step.
        parallel_singles: The most one-qubit gates in one step.
        mixed_steps: Whether a step may hold operations of different kinds.
        p: What the multiples are multiples of.
        source: What messages call the device.

    Raises:
        InputError: If a key is unknown, a value is out of range, a qubit does not exist, or a rate
            is a multiple of p and p is not given. The message names the key.

    >>> from qds_stim import MeasurementPlan, StabilizerCode, memory_circuit
    >>> device = Device(qubits=9, time={"readout": 20}, error={"gate": 1e-3, "idle": {"z": 1e-5}})
    >>> plan = MeasurementPlan.from_name(StabilizerCode.from_name("steane"), "none")
    >>> memory_circuit(plan, device, rounds=3, basis="X", extraction="bare").num_qubits
    9
    """

    error: Mapping[str, Any]
    time: Mapping[str, float] = field(default_factory=dict)
    qubit: Mapping[Any, Mapping[str, Any]] = field(default_factory=dict)
    gate: str = "CX"
    qubits: int | None = None
    parallel_gates: int | None = None
    parallel_singles: int | None = None
    mixed_steps: bool = True
    p: float | None = None
    source: str = field(default="Device", compare=False)
    _reading: "_DeviceReading" = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        try:
            object.__setattr__(self, "_reading", _DeviceReading(self))
        except InputError as error:
            raise InputError(f"{self.source}: {error}") from error
        for name in ("error", "time", "qubit"):
            object.__setattr__(self, name, copy.deepcopy(dict(getattr(self, name))))

    def __hash__(self) -> int:
        return hash(self.rules)

    @classmethod
    def from_file(cls, path: StrPath, p: float | None = None) -> "Device":
        """Returns the device of a TOML file, in which only `[error]` is required.

        Raises:
            InputError: If the file cannot be read, or as the constructor does. The message names
                the file.

        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "mine.toml")
        ...     _ = path.write_text('qubits = 32\\n[error]\\ngate = "p"\\nreadout = 1.5e-3')
        ...     Device.from_file(path, p=1e-3).qubits
        32
        """
        text = as_text(read_bytes(path, MAX_DEVICE_BYTES)).replace("\N{NO-BREAK SPACE}", " ")
        try:
            keys = dict(_table("", tomllib.loads(text), _KEYS))
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path} is not valid TOML: {shorten(str(error), 120)}.") from error
        if "error" not in keys:
            raise InputError(f"{path}: the table [error] is missing, and a device needs it.")
        return cls(**keys, p=p, source=str(path))

    @classmethod
    def ion_chain(cls, p: float) -> "Device":
        """Returns the ion chain of Ye and Delfosse, arXiv:2503.22071.

        One gate acts at a time, and any set of qubits can be reset, or read, in one step. A CX
        depolarizes with p. A one-qubit gate and a reset depolarize with p/10, and a readout flips
        with p/10. Every other qubit depolarizes with p/100 in a step, and 30 times that in a
        readout. The unit of time is a gate.

        Raises:
            InputError: If p is outside 0 to 0.75.

        >>> Device.ion_chain(1e-3).time["readout"]
        30
        """
        return cls(**_ION_CHAIN, p=p, source="ion-chain")

    @property
    def rules(self) -> NoiseRules:
        return self._reading.rules

    @property
    def uses_p(self) -> bool:
        """Whether any rate is a multiple of p."""
        return self._reading.uses_p

    @property
    def contents(self) -> str:
        """All that was given but p, as text that does not depend on its order or spelling."""
        return json.dumps(self._reading.values, sort_keys=True)


class _DeviceReading:
    """Checks a device's values, and turns them into rules.

    Attributes:
        values: Each value that was given, by its dotted key.
    """

    def __init__(self, device: Device) -> None:
        self.values: dict[str, object] = {}
        self.uses_p = False
        self._p = None if device.p is None else _number("p", device.p, 1)
        machine = self._machine(device)
        assert machine.durations
        self._longest = max(machine.durations)
        own: dict[int, dict[str, Channel]] = {}
        for name, errors in _table("qubit", device.qubit).items():
            number = _qubit_number(name, machine.qubits)
            if number in own:
                raise InputError(f"qubit.{number} is given twice.")
            own[number] = self._errors(f"qubit.{number}", errors)
        by_qubit = tuple(
            (kind, q, channel) for q in sorted(own) for kind, channel in own[q].items()
        )
        shared: dict[str, Any] = self._errors("error", device.error)
        self.rules = NoiseRules(**shared, by_qubit=by_qubit, machine=machine, has_gates=True)

    def _machine(self, device: Device) -> Machine:
        if (gate := str(device.gate).upper()) not in ("CX", "CZ"):
            raise InputError(f"gate must be 'CX' or 'CZ', not {_shown(device.gate)}.")
        if not isinstance(device.mixed_steps, bool):
            raise InputError(
                f"mixed_steps must be true or false, not {_shown(device.mixed_steps)}."
            )
        limits: dict[str, Any] = {
            key: require_int(key, value, 1, _MOST_COUNT)
            for key in _LIMITS
            if (value := getattr(device, key)) is not None
        }
        given = _table("time", device.time, Durations._fields)
        times = {kind: _number(f"time.{kind}", time, _MOST_TIME) for kind, time in given.items()}
        durations = Durations(**times)
        if not any(durations):
            raise InputError("every entry of time is 0, and something must take time.")
        limits["mixed_steps"] = device.mixed_steps
        self.values |= {"gate": gate, "time": durations, **limits}
        return Machine(gate, durations=durations, source=device.source, **limits)

    def _errors(self, key: str, table: object) -> dict[str, Channel]:
        given = _table(key, table, _ERRORS)
        return {k: self._channel(f"{key}.{k}", k, given[k]) for k in _ERRORS if k in given}

    def _channel(self, key: str, kind: str, error: object) -> Channel:
        time = self._longest if kind == "idle" else 1
        if not isinstance(error, Mapping):
            if kind in ("reset", "readout"):
                return Channel(flip=self._rate(key, error, 1))
            return Channel(self._rate(key, error, MOST_DEPOLARIZING / time))
        known = _ONE_QUBIT_TERMS + _TWO_QUBIT_TERMS * (kind == "gate")
        most = {"depolarize": MOST_DEPOLARIZING}
        rates = {
            term: self._rate(f"{key}.{term}", rate, most.get(term, 1) / time)
            for term, rate in sorted(_table(key, error, known).items())
        }
        depolarize = rates.pop("depolarize", 0.0)
        return Channel(depolarize, paulis=tuple((term.upper(), p) for term, p in rates.items()))

    def _rate(self, key: str, given: object, most: float) -> float:
        try:
            rate = parse_rate("".join(given.split())) if isinstance(given, str) else None
        except (ValueError, ZeroDivisionError) as error:
            raise InputError(
                f"{key} must be a number or a multiple of p, such as 5p or p/10, not "
                f"{_shown(given)}."
            ) from error
        reason = " over the longest step" if ".idle" in key else ""
        if rate is None or not rate.is_multiple:
            rate = Scaled(_number(key, rate.number if rate else given, most, reason))
        elif self._p is None:
            raise InputError(f"{key} is a multiple of p, so the device needs a value of p.")
        self.values[key] = (rate.number, rate.is_multiple)
        self.uses_p |= rate.is_multiple
        return _number(f"{key} at this p", rate.at(self._p or 0), most, reason)


def _shown(value: object) -> str:
    return shorten(repr(value))


def _number(key: str, value: object, most: float, reason: str = "") -> float:
    # It is compared before it is converted, since TOML's integers can be too large for a float.
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or value < 0
        or not value <= most
    ):
        why = f", to be a probability{reason}" if reason else ""
        raise InputError(f"{key} must be a number from 0 to {most:g}{why}, not {_shown(value)}.")
    return abs(float(value))


def _table(key: str, value: object, known: Collection[str] = ()) -> Mapping[Any, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{key} must be a table, not {_shown(value)}.")
    for name in value if known else ():
        if name not in known:
            path = _shown(f"{key}.{name}" if key else name)
            raise InputError(f"the key {path} is unknown: the known ones are {', '.join(known)}.")
    return value


def _qubit_number(name: object, qubits: int | None) -> int:
    text, count = str(name), qubits or _MOST_COUNT
    if not (text.isascii() and text.isdigit() and len(text) < 20 and int(text) < count):
        span = f"from 0 to {count - 1}" if qubits else "from 0, as in [qubit.3]"
        key = _shown(f"qubit.{text}")
        raise InputError(f"the qubit of {key} does not exist, since qubits are numbered {span}.")
    return int(text)
