"""The decoded logical outcome of each shot, from raw measurement records."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import sinter
import stim

from qds_stim.bits import Bits, Bytes, Flags, Floats, nonzero_rows, unpack
from qds_stim.decoders.guard import GuardedDecoder
from qds_stim.decoders.interface import FAILED
from qds_stim.decoders.registry import compile_decoder
from qds_stim.error_models.fault_list import FaultList, plain_error_model
from qds_stim.error_models.parsed_model import ParsedModel
from qds_stim.errors import InputError, require_type
from qds_stim.faults.evaluator import DISCARDED, REJECTED, Judge, Pace
from qds_stim.faults.subject import checks_of, decoder_for, find_description, rejecting_mask
from qds_stim.hardware.detector_rates import Firing, compare_with_model
from qds_stim.hardware.measured_words import read_words
from qds_stim.hardware.records import Shots, load_shots, load_sweep
from qds_stim.progress import note, working

_PAULI_OBSERVABLE = re.compile(r"^ *OBSERVABLE_INCLUDE\S* .*\b[XYZ]\d", re.MULTILINE)
_NO_SWEEP = (
    "This circuit has sweep bits, and they are taken to be 0: give the values that it ran with by "
    "--sweep (sweep= in Python)."
)


@dataclass(frozen=True, eq=False)
class DecodedRecords:
    """What each shot measured, and what the decoder made of it.

    Attributes:
        words: Each round's word, as from `read_words`. uint8, shape (shots, rounds, N). A circuit
            from elsewhere has no words, and so 0 rounds.
        logicals: Each observable after correction, so a 1 is a logical error. A discarded shot is
            left uncorrected. uint8, shape (shots, observables).
        check_fired: Whether the check of any cat fired, or in a circuit from elsewhere any
            detector that is postselected. bool, shape (shots,).
        discarded: Whether postselection or the decoder discarded the shot. bool, shape (shots,).
        detection_fraction: The share of all detectors that fired.
        predicted_fraction: What the circuit's noise predicts for that share.
        warning: A sentence if the detectors fired far more than predicted, else None.
        gave_up: Whether the decoder searched in vain, as Tesseract can. That counts as a failure,
            whatever it guessed. bool, shape (shots,).
        odds: How many times likelier the decoder's answer is than the next best, or NaN for a
            postselected shot. float, shape (shots,). None if the decoder does not know its odds,
            or they were not asked for.

    >>> circuit = stim.Circuit("X_ERROR(0.1) 0\\nM 0\\nOBSERVABLE_INCLUDE(0) rec[-1]")
    >>> decode_records(circuit, [[0], [1]], "vacuous").failed.tolist()
    [False, True]
    """

    words: Bits
    logicals: Bits
    check_fired: Flags
    discarded: Flags
    detection_fraction: float
    predicted_fraction: float | None = None
    warning: str | None = None
    gave_up: Flags | None = None
    odds: Floats | None = None

    @property
    def failed(self) -> Flags:
        """Returns whether each shot was kept and is wrong or given up. bool, shape (shots,)."""
        is_wrong = nonzero_rows(self.logicals)
        return (is_wrong if self.gave_up is None else is_wrong | self.gave_up) & ~self.discarded


def decode_records(
    circuit: stim.Circuit,
    records: Any,
    decoder: str | sinter.Decoder | None = None,
    *,
    postselect: bool | None = None,
    file_format: str | None = None,
    min_odds: float | None = None,
    with_odds: bool = True,
    sweep: Any = None,
    sweep_format: str | None = None,
    reverse: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> DecodedRecords:
    """Decodes the measurement records of a circuit that ran elsewhere, and returns each outcome.

    It warns on stderr if the detectors fire far more than the circuit's noise predicts.

    Args:
        circuit: The Stim circuit that was run, with noise that stands for the device's.
        records: A 0/1 array of shape (shots, circuit.num_measurements); Qiskit's counts or memory,
            whose strings end with the first record; or the path of a file.
        decoder: A decoder's name, 'auto', or any sinter decoder. The default is `estimate`'s.
        postselect: As for `estimate`.
        file_format: One of Stim's formats, 'json' or 'npy'. By default the file's suffix, or else
            what it looks like.
        min_odds: Discard a shot whose best answer is not this many times as likely as the next.
        with_odds: False leaves out the odds, which cost qds-beam a second search.
        sweep: The sweep bits, as an array or a file with a row for each shot. One row, or text
            such as '0110', serves for all shots.
        sweep_format: As file_format, for a file of sweep bits.
        reverse: Take the bits of each shot in the opposite order.
        progress: Called with the shots decoded and their total.

    Raises:
        InputError: If the records do not fit the circuit, or the decoder does not suit it.

    >>> code = stim.Circuit.generated(
    ...     "repetition_code:memory", distance=3, rounds=1, before_measure_flip_probability=0.1
    ... )
    >>> result = decode_records(code, {"00000": 97, "10000": 2, "11100": 1}, "pymatching")
    >>> int(result.failed.sum()), len(result.failed)
    (1, 100)
    """
    require_type("circuit", circuit, stim.Circuit)
    description = find_description(circuit)
    if not circuit.num_measurements or _PAULI_OBSERVABLE.search(str(circuit)):
        raise InputError("This circuit has an observable that its records alone do not give.")
    with working("Reading the records"):
        shots = load_shots(records, circuit.num_measurements, file_format)
    bits = shots.bits[:, ::-1] if reverse else shots.bits
    convert = _converter(circuit, _sweep_rows(circuit, shots, sweep, sweep_format))
    words = read_words(circuit, bits) if description else np.zeros((len(bits), 0, 0), np.uint8)
    faults = ParsedModel.of(plain_error_model(circuit)).faults
    if circuit.num_detectors and circuit == circuit.without_noise():
        remedy = "generate it again with" if description else "add noise at"
        raise InputError(
            f"This circuit has no noise for a decoder to weigh errors by: {remedy} rates near the "
            "device's, which leaves its records the same."
        )
    found = decoder_for(circuit, decoder, postselect=postselect, min_odds=min_odds)
    mask = rejecting_mask(circuit, postselect)
    events, observables = convert(bits)
    firing = compare_with_model(events, faults)
    if warning := _warning(firing, lambda: convert(bits[:, ::-1])[0], faults, reverse):
        note(warning)  # before the decoding, which wrong records can make very slow
    fates, gave_up, odds = _correct(
        compile_decoder(found, circuit),
        mask,
        events,
        observables,
        with_odds and found.record.has_odds,
        progress,
    )
    checks = checks_of(circuit, description) if mask is None else mask
    return DecodedRecords(
        words,
        unpack(observables, circuit.num_observables),
        np.zeros(len(bits), bool) if checks is None else nonzero_rows(events & checks),
        (fates == DISCARDED) | (fates == REJECTED),
        firing.fraction,
        firing.predicted,
        warning,
        gave_up,
        odds,
    )


def _sweep_rows(
    circuit: stim.Circuit, shots: Shots, sweep: Any, file_format: str | None
) -> Flags | None:
    if sweep is None:
        if circuit.num_sweep_bits:
            note(_NO_SWEEP)
        return None
    rows, count = load_sweep(sweep, circuit.num_sweep_bits, file_format), len(shots.bits)
    if len(rows) not in (1, count):
        raise InputError(f"There are {len(rows):,} rows of sweep bits for {count:,} shots.")
    if not shots.is_ordered and (rows != rows[:1]).any():
        raise InputError(
            "Counts do not say which shot had which sweep bits: give the records as a list of "
            "shots, such as Qiskit's get_memory()."
        )
    return np.repeat(rows, count, axis=0) if len(rows) == 1 else rows


def _converter(
    circuit: stim.Circuit, sweep: Flags | None
) -> Callable[[Flags], tuple[Bytes, Bytes]]:
    """From records to packed detectors and observables."""
    convert = circuit.compile_m2d_converter().convert
    return lambda bits: convert(
        measurements=np.ascontiguousarray(bits),
        sweep_bits=sweep,
        separate_observables=True,
        bit_packed=True,
    )


def _warning(
    firing: Firing, backwards: Callable[[], Bytes], faults: FaultList, is_reversed: bool
) -> str | None:
    if not firing.excess:
        return None
    start = f"Detectors fired far more than the circuit's noise predicts ({firing.excess})"
    if firing.is_mended_by(other := compare_with_model(backwards(), faults)):
        return (
            f"{start}, and only {other.fraction:.2%} would if each shot's bits were reversed: "
            f"decode {'without' if is_reversed else 'with'} --reverse."
        )
    return (
        f"{start}, so the records are from another circuit or out of order, or else the device is "
        "much noisier than the model."
    )


def _correct(
    decoder: GuardedDecoder,
    mask: Bytes | None,
    events: Bytes,
    observables: Bytes,
    with_odds: bool,
    progress: Callable[[int, int], None] | None,
) -> tuple[Bytes, Flags, Floats | None]:
    """Corrects the observables of the shots that are kept, in place.

    Returns the fate of each shot, whether the decoder gave it up, and its odds if they are known.
    """
    judge, (shots, width) = Judge(decoder, mask), observables.shape
    fates, gave_up = np.full(shots, REJECTED, np.uint8), np.zeros(shots, bool)
    log_odds, passing = np.full(shots, np.nan), np.arange(shots)[judge.passes(events)]
    for part in Pace(events.shape[1]).batches(len(passing)):
        rows = passing[part]
        if with_odds:
            answers, log_odds[rows] = decoder.decode_with_odds(events[rows])
        else:
            answers = decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events[rows])
        fates[rows] = judge.mark(answers, observables[rows])
        gave_up[rows] = nonzero_rows(answers[:, width:] == FAILED)
        observables[rows] ^= answers[:, :width] * (fates[rows] != DISCARDED)[:, None]
        if progress:
            progress(part.stop, len(passing))
    with np.errstate(over="ignore"):
        return fates, gave_up, np.exp(log_odds) if with_odds else None
