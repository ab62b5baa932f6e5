"""The decoded logical outcome of each shot, from raw measurement records."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import sinter
import stim

from qds_stim.bits import Bits, Flags, nonzero_rows
from qds_stim.decoders.registry import compile_decoder, postselection_mask
from qds_stim.errors import InputError, require_type
from qds_stim.hardware.measured_words import read_words
from qds_stim.hardware.records import load_records


@dataclass(frozen=True, eq=False)
class DecodedRecords:
    """What each shot measured, and what the decoder made of it.

    Attributes:
        words: Each round's word, as from `read_words`. uint8, shape (shots, rounds, N).
        logicals: Each observable after correction, so a 1 is a logical error. A discarded shot is
            left uncorrected. uint8, shape (shots, observables).
        check_fired: Whether the check of any cat fired. bool, shape (shots,).
        discarded: Whether postselection or the decoder gave the shot up. bool, shape (shots,).
        detection_fraction: The share of all detectors that fired. Near a half, the records are
            probably in the wrong order or from another circuit.
    """

    words: Bits
    logicals: Bits
    check_fired: Flags
    discarded: Flags
    detection_fraction: float

    @property
    def failed(self) -> Flags:
        """Whether the shot was kept and has a logical error. bool, shape (shots,)."""
        return nonzero_rows(self.logicals) & ~self.discarded


def decode_records(
    circuit: stim.Circuit,
    records: Any,
    decoder: str | sinter.Decoder = "qds-two-step",
    *,
    postselect: bool = True,
    file_format: str | None = None,
) -> DecodedRecords:
    """Decodes the measurement records of a circuit that ran elsewhere.

    Args:
        circuit: The circuit from qds_stim that was run, with noise that stands for the device's.
        records: A 0/1 array of shape (shots, circuit.num_measurements), or the path of a file.
        decoder: A decoder's name, or any sinter decoder.
        postselect: Whether to discard the shots in which the check of a cat fires.
        file_format: One of Stim's formats. By default the file's suffix, or else '01'.
    """
    require_type("circuit", circuit, stim.Circuit)
    bits = load_records(records, circuit.num_measurements, file_format)
    words = read_words(circuit, bits)
    if circuit == circuit.without_noise():
        raise InputError(
            "This circuit has no noise for a decoder to weigh errors by: generate it again with "
            "rates near the device's, which leaves its records the same."
        )
    compiled = compile_decoder(decoder, circuit, postselect=postselect)
    events, observables = circuit.compile_m2d_converter().convert(
        measurements=bits, separate_observables=True, bit_packed=True
    )
    checks = postselection_mask(circuit)
    fired = np.zeros(len(bits), bool) if checks is None else nonzero_rows(events & checks)
    discarded = fired & postselect
    if (kept := np.flatnonzero(~discarded)).size:
        predictions = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events[kept])
        width = observables.shape[1]
        given_up = predictions[:, width:].any(axis=1)  # sinter's mark, in one more byte
        discarded[kept[given_up]] = True
        observables[kept[~given_up]] ^= predictions[~given_up, :width]
    logicals = np.unpackbits(observables, axis=1, count=circuit.num_observables, bitorder="little")
    fraction = int(np.bitwise_count(events).sum()) / max(1, len(bits) * circuit.num_detectors)
    return DecodedRecords(words, logicals, fired, discarded, fraction)
