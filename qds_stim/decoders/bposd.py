"""BP-OSD from the ldpc package, for step 2 and for a whole error model."""

import numpy as np
import scipy.sparse
import sinter

from qds_stim import gf2
from qds_stim.bits import Bits, Bytes, Floats, distinct, pack, unpack
from qds_stim.decoders.costs import rounded_probabilities
from qds_stim.decoders.interface import Remembered, Unsuitable
from qds_stim.error_models.fault_list import FaultList, merge

_OSD_ORDER = 7
_ITERATIONS = 50
_MOST_ENTRIES = 2**30  # faults times detectors


class BpOsd:
    """Column j of checks and of observables is what error j flips."""

    def __init__(self, checks: Bits, observables: Bits, probabilities: Floats) -> None:
        from ldpc import BpOsdDecoder

        # ldpc writes out of bounds if the order exceeds the number of free columns.
        order = min(_OSD_ORDER, checks.shape[1] - len(gf2.independent_rows(checks)))
        self._decoder = BpOsdDecoder(
            scipy.sparse.csr_matrix(checks),
            error_channel=rounded_probabilities(probabilities).tolist(),
            max_iter=_ITERATIONS,
            bp_method="minimum_sum",
            ms_scaling_factor=0.625,
            osd_method="osd_cs" if order else "osd0",
            osd_order=order,
        )
        self._checks, self._observables = len(checks), observables
        self.decode = Remembered(self._decode, -(-len(observables) // 8))

    def _decode(self, syndromes: Bytes) -> Bytes:
        """The packed observables for each packed syndrome."""
        errors = (
            self._decoder.decode(bits).nonzero()[0] for bits in unpack(syndromes, self._checks)
        )
        flipped = [self._observables[:, found].sum(axis=1) & 1 for found in errors]
        return np.packbits(flipped, axis=1, bitorder="little")


class CompiledBpOsd(sinter.CompiledDecoder):
    """ldpc's own sinter decoder builds itself anew for every batch, and confuses errors that flip
    the same detectors but different observables."""

    def __init__(self, faults: FaultList) -> None:
        rows, detectors = faults.effects.shape
        if rows * detectors > _MOST_ENTRIES:
            raise Unsuitable(
                f"bposd is limited to {_MOST_ENTRIES:,} faults times detectors, and this circuit "
                f"has {rows:,} times {detectors:,}"
            )
        effects = faults.effects.toarray()
        first, groups = distinct(pack(effects))
        p = merge(groups, faults.probabilities, len(first))
        seen = effects[first, : faults.detectors].any(axis=1)
        checks, observables = np.split(effects[first[seen]].T, [faults.detectors])
        self._width = -(-len(observables) // 8)
        self._decoder = BpOsd(checks, observables, p[seen]) if seen.any() else None

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Bytes) -> Bytes:
        if self._decoder is None:
            return np.zeros((len(bit_packed_detection_event_data), self._width), np.uint8)
        return self._decoder.decode(bit_packed_detection_event_data)
