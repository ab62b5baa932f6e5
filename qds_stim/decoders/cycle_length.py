"""What a stopping rule costs: the rounds that its cycles take in sampled shots."""

import numpy as np
import stim

from qds_stim.bits import nonzero_rows
from qds_stim.decoders.interface import Sees
from qds_stim.decoders.registry import RECORDS, compile_decoder
from qds_stim.decoders.stopping import CompiledStopping
from qds_stim.error_models.postselection import postselection_mask
from qds_stim.errors import InputError, require_int

_BATCH_BITS = 2**26


def mean_rounds(
    circuit: stim.Circuit, decoder: str, *, shots: int = 100_000, seed: int = 0
) -> float:
    """Returns the mean rounds in a cycle of `qds-shor` or `qds-adaptive`, in the kept shots.

    This times the plan's length is the mean number of measurements in a cycle, also where the X and
    the Z half stop apart. The end of a memory cuts off long cycles more often than short ones, so
    only the cycles that start with room for the longest are counted.

    Args:
        circuit: A memory of plain rounds, at least as long as the longest cycle.
        decoder: "qds-shor" or "qds-adaptive".
        shots: How many to sample. Those in which the check of a cat fires are left out.
        seed: Seeds the sampling.

    Raises:
        InputError: If the decoder has no cycles or refuses the circuit, if the memory is too
            short, or if no shot is kept.

    >>> import qds_stim as qds
    >>> plan = qds.MeasurementPlan.from_name(qds.StabilizerCode.from_name("color:5"), "none")
    >>> circuit = qds.memory_circuit(plan, qds.UniformNoise(p_data=0, p_meas=0), rounds=9)
    >>> mean_rounds(circuit, "qds-shor", shots=10)
    3.0
    """
    able = [record.name for record in RECORDS if record.sees is Sees.CYCLE]
    if decoder not in able:
        raise InputError(f"Only {' and '.join(able)} have cycles, not {decoder!r}.")
    shots = require_int("shots", shots, 1, 10**12)
    stopping: CompiledStopping = compile_decoder(decoder, circuit).inner
    if stopping.rounds < stopping.longest_cycle:
        raise InputError(
            f"A cycle of {decoder} can take {stopping.longest_cycle} rounds on this code, so its "
            f"mean needs a memory that long, not of {stopping.rounds}."
        )
    sampler = circuit.compile_detector_sampler(seed=require_int("seed", seed, 0, 2**64 - 1))
    checks, batch = postselection_mask(circuit), 1 + _BATCH_BITS // circuit.num_measurements
    counted = np.zeros(2, np.int64)
    for start in range(0, shots, batch):
        events = sampler.sample(min(batch, shots - start), bit_packed=True)
        kept = events if checks is None else events[~nonzero_rows(events & checks)]
        counted += stopping.count_cycles(kept)
    cycles, rounds = counted.tolist()
    if not cycles:
        raise InputError(
            f"Postselection kept none of {shots:,} shots: use the extraction cat-redrawn, which "
            "prepares a rejected cat again."
        )
    return rounds / cycles
