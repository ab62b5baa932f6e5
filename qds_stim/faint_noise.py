"""A circuit's noise as independent errors, even when it is so faint that Stim would round it away.

Stim turns a depolarizing or one-qubit Pauli channel into independent errors by a formula that is
good to about 1e-16, whatever the rate. So a rate of 1e-13 is wrong by up to 1%, and one of 1e-16
vanishes. It takes the terms of `PAULI_CHANNEL_2` as they are, and splits them into edges as it does
a depolarizing channel, so a faint channel is written as one of those.
"""

import contextlib
import math
import re
from functools import partial

import stim

_FAINT = 1e-13  # a decoder's priors need no mending above this, and its resume key must not move
_INEXACT = 1e-8  # below this, a rate that an estimate multiplies out would lose its seventh digit
_CHANNELS = ("DEPOLARIZE1", "DEPOLARIZE2", "PAULI_CHANNEL_1")
_ARGUMENTS = re.compile(rf"^ *(?:{'|'.join(_CHANNELS)})(?:\[[^\]]*\])?\(([^)]*)\)", re.MULTILINE)
_ONE_QUBIT = re.compile(r"^ *PAULI_CHANNEL_1(?:\[[^\]]*\])?\(([^)]*)\)", re.MULTILINE)
_DIGITS = 1 + 1e-4  # a circuit's text has six digits to a probability


def _has_faint_noise(circuit: stim.Circuit, below: float) -> bool:
    lists = set(_ARGUMENTS.findall(str(circuit)))
    return any(0 < float(rate) < below for rates in lists for rate in rates.split(","))


def without_rounding(circuit: stim.Circuit, below: float = _FAINT) -> stim.Circuit:
    """The circuit to model with `approximate_disjoint_errors`: itself, unless a rate is faint.

    >>> faint = stim.Circuit("DEPOLARIZE1(3e-20) 0\\nM 0\\nDETECTOR rec[-1]")
    >>> dem = without_rounding(faint).detector_error_model(approximate_disjoint_errors=True)
    >>> f"{dem[0].args_copy()[0]:.6g}"
    '2e-20'
    """
    is_faint = _has_faint_noise(circuit, below)
    return _rewritten(circuit, below, circuit.num_qubits) if is_faint else circuit


def _rewritten(circuit: stim.Circuit, below: float, spare: int) -> stim.Circuit:
    mended = stim.Circuit()
    for step in circuit:
        if isinstance(step, stim.CircuitRepeatBlock):
            body = _rewritten(step.body_copy(), below, spare)
            step = stim.CircuitRepeatBlock(step.repeat_count, body, tag=step.tag)
        elif step.name in _CHANNELS and any(0 < rate < below for rate in step.gate_args_copy()):
            step = _as_terms(step, spare)
        mended.append(step)
    return mended


def amplified(circuit: stim.Circuit) -> stim.Circuit:
    """The same channels, none of them faint, for Stim to say where a fault can happen."""
    if not _has_faint_noise(circuit, _FAINT):
        return circuit

    def louder(channel: re.Match[str]) -> str:
        rates = (str(float(rate) and max(float(rate), _INEXACT)) for rate in channel[1].split(","))
        return f"{channel.string[channel.start() : channel.start(1)]}{','.join(rates)})"

    return stim.Circuit(_ARGUMENTS.sub(louder, str(circuit)))


def _as_terms(channel: stim.CircuitInstruction, spare: int) -> stim.CircuitInstruction:
    rates, qubits = channel.gate_args_copy(), [target.value for target in channel.targets_copy()]
    if channel.name == "DEPOLARIZE2":
        terms = [rates[0] / 15] * 15
    elif sum(rates) >= 0.5:
        return channel
    else:
        x, y, z = rates if len(rates) == 3 else [rates[0] / 3] * 3
        terms = [_independent(x, y, z), _independent(y, z, x), _independent(z, x, y), *[0.0] * 12]
        # These terms are IX, IY and IZ, and the first of each pair is a qubit that nothing else
        # touches. With any other, Stim would split errors into pieces that belong to that qubit.
        qubits = [each for qubit in qubits for each in (spare, qubit)]
    return stim.CircuitInstruction("PAULI_CHANNEL_2", qubits, terms, tag=channel.tag)


def _independent(x: float, y: float, z: float) -> float:
    """The rate of the X among independent X, Y and Z errors that make up this channel."""
    excess = max(0.0, x * (1 - x - y - z) - y * z)
    return -math.expm1(math.log1p(-4 * excess / (1 - 2 * (y + z))) / 2) / 2


def _factors(x: float, y: float, z: float) -> bool:
    """Whether independent X, Y and Z errors can make up this channel."""
    none = (1 - x - y - z) * _DIGITS
    return x + y + z > 0.5 or (x * none >= y * z and y * none >= x * z and z * none >= x * y)


def exact_error_model(circuit: stim.Circuit) -> stim.DetectorErrorModel | None:
    """None if Stim could only approximate the noise. Stim says so itself, except that it passes
    any one-qubit channel that it can match to within 1e-14, and so every one that is faint."""
    channels = set(_ONE_QUBIT.findall(str(circuit)))
    if not all(_factors(*map(float, channel.split(","))) for channel in channels):
        return None
    try:
        dem = circuit.detector_error_model()
    except ValueError:
        return None
    if (mended := without_rounding(circuit, _INEXACT)) is circuit:
        return dem
    return mended.detector_error_model(approximate_disjoint_errors=True)


def is_rounded(dem: stim.DetectorErrorModel, circuit: stim.Circuit) -> bool:
    """Whether this is the model that sinter makes of a circuit with faint noise."""
    if not _has_faint_noise(circuit, _FAINT):
        return False
    model = partial(circuit.detector_error_model, approximate_disjoint_errors=True)
    with contextlib.suppress(ValueError):
        return dem == model(decompose_errors="^" in str(dem))
    return False
