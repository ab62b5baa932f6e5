"""Checking which small sets of faults defeat a decoder, and finding them in the circuit."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import sinter
import stim

from qds_stim import paulis
from qds_stim.bits import Bytes, Indices
from qds_stim.circuits.description import Description
from qds_stim.circuits.redrawn_cats import REDRAWN_TAG
from qds_stim.decoders.registry import compile_decoder
from qds_stim.error_models.fault_list import FaultList, plain_error_model
from qds_stim.error_models.parsed_model import ParsedModel
from qds_stim.errors import InputError, require_int
from qds_stim.faint_noise import amplified
from qds_stim.faults.evaluator import DISCARDED, REJECTED, WRONG, Evaluator, Judge, Pace
from qds_stim.faults.fault_sets import Effects, FaultSets
from qds_stim.faults.subject import decoder_for, find_description, rejecting_mask
from qds_stim.progress import working

MAX_FAULT_SETS = 100_000_000
DEFAULT_SAMPLES = 1_000_000


@dataclass(frozen=True)
class Place:
    """One of the faults that have a given effect. Rounds and positions count from 0.

    Attributes:
        round: The round. None in a circuit from elsewhere, and in the data's final readout.
        position: The position in the word of the measurement under way, or else the next one.
            None where round is, and in a schedule whose measurements overlap.
        stabilizer: What that measures, without its sign.
        gate: The operation that fails, with its qubits.
        pauli: The error after it, or 'flip' for a wrong readout.
        tick: The number of TICKs before it, as Stim's diagrams count them.
    """

    round: int | None
    position: int | None
    stabilizer: str | None
    gate: str
    pauli: str
    tick: int

    def __str__(self) -> str:
        text = f"tick {self.tick}: {self.pauli} at {self.gate}"
        if self.position is not None:
            text = f"position {self.position} ({self.stabilizer}), {text}"
        return text if self.round is None else f"round {self.round}, {text}"


def _next_outcome(flat: stim.Circuit, d: Description, index: int) -> tuple[int, int]:
    """The round and position of the first outcome that is read at or after this instruction."""
    unnamed, is_read = 0, False  # a random outcome has no detector, and ends its tick
    for later in range(index, len(flat)):
        step = flat[later]
        assert isinstance(step, stim.CircuitInstruction)
        if step.name == "DETECTOR" and (at := step.gate_args_copy())[2:] == [0, 0]:
            return divmod(int(at[1]) * d.measurements + int(at[0]) - unnamed, d.measurements)
        if step.name in ("DETECTOR", "TICK"):
            unnamed += is_read and step.name == "TICK"
            is_read = False
        elif d.basis and not d.is_parallel and step.num_measurements:
            is_read = True
    return d.rounds - 1, d.measurements - 1


def _when(
    flat: stim.Circuit, d: Description | None, index: int
) -> tuple[int | None, int | None, str | None]:
    if d is None:
        return None, None, None
    round_, position = _next_outcome(flat, d, index)
    if d.is_parallel:
        return round_, None, None
    if d.basis and round_ == d.rounds:
        return None, None, None
    return round_, position, paulis.letters(d.measured[position])


def _place(flat: stim.Circuit, d: Description | None, location: stim.CircuitErrorLocation) -> Place:
    index = location.stack_frames[0].instruction_offset
    step, inside = flat[index], location.instruction_targets
    targets = step.targets_copy()[inside.target_range_start : inside.target_range_end]
    before = flat[max(index - 1, 0)]
    follows_gate = before.targets_copy() == step.targets_copy() and not location.flipped_measurement
    qubits = [str(t.value) for t in targets if not t.is_combiner]
    gate = " ".join([before.name if follows_gate else step.name, *qubits])
    error = [t.gate_target for t in location.flipped_pauli_product]
    pauli = "*".join(f"{t.pauli_type}{t.value}" for t in error) or "flip"
    return Place(*_when(flat, d, index), gate, pauli, location.tick_offset)


def _find_places(
    circuit: stim.Circuit, d: Description | None, faults: FaultList, chosen: set[int]
) -> dict[int, Place]:
    """A place for each chosen one of the circuit's faults."""
    if not chosen:
        return {}
    flat, detectors = amplified(circuit).flattened(), faults.detectors
    names = {}
    for fault in chosen:
        columns = sorted(faults.effects[[fault]].indices)
        names[fault] = " ".join(f"D{c}" if c < detectors else f"L{c - detectors}" for c in columns)
    wanted = stim.DetectorErrorModel("\n".join(f"error(1) {name}" for name in names.values()))
    places = {}
    for error in flat.explain_detector_error_model_errors(
        dem_filter=wanted, reduce_to_one_representative_error=True
    ):
        name = " ".join(str(term.dem_target) for term in error.dem_error_terms)
        if not error.circuit_error_locations:
            raise InputError(
                f"Stim cannot locate the failing fault {name}, so set max_examples to 0."
            )
        places[name] = _place(flat, d, error.circuit_error_locations[0])
    return {fault: places[name] for fault, name in names.items()}


@dataclass(frozen=True)
class FaultReport:
    """Faults with the same effect on every detector and observable count as one.

    Attributes:
        checked: The sets of faults tried.
        failing: Those that were kept and decoded wrongly.
        discarded: Those that a check of a cat caught, or that the decoder gave up on.
        failing_by_size: The failing sets of 1, 2, ... faults.
        examples: Some failing sets, smallest first, each fault as a place in the circuit.
        checked_by_size: The sets of 1, 2, ... faults that were tried.
        sets_by_size: The sets of 1, 2, ... faults that there are.
        sampled_sizes: The sizes whose sets were drawn at random, and so not all tried.

    >>> circuit = stim.Circuit("X_ERROR(0.1) 0\\nM 0\\nOBSERVABLE_INCLUDE(0) rec[-1]")
    >>> print(*check_faults(circuit, "vacuous").examples[0])
    tick 0: X0 at X_ERROR 0
    """

    checked: int
    failing: int
    discarded: int
    failing_by_size: tuple[int, ...]
    examples: tuple[tuple[Place, ...], ...]
    checked_by_size: tuple[int, ...] = ()
    sets_by_size: tuple[int, ...] = ()
    sampled_sizes: tuple[int, ...] = ()


def _sets_to_try(totals: list[int], samples: int | None) -> list[int]:
    """Of each size."""
    if samples is not None:
        return [min(total, require_int("samples", samples, 1, 10**15)) for total in totals]
    return [
        total if sum(totals[:size]) <= MAX_FAULT_SETS else min(total, DEFAULT_SAMPLES)
        for size, total in enumerate(totals, 1)
    ]


def _distinct_faults(circuit: stim.Circuit) -> FaultList:
    faults = ParsedModel.of(plain_error_model(circuit)).faults
    if not faults.tags:
        raise InputError("This circuit has no noise, so it has no faults to check.")
    if REDRAWN_TAG in faults.tags:
        raise InputError(
            "One error of a redrawn cat can stand for several faults, so check the same circuit "
            "with cat extraction."
        )
    return faults.merged()


def check_faults(
    circuit: stim.Circuit,
    decoder: str | sinter.Decoder | None = None,
    *,
    max_faults: int = 1,
    postselect: bool | None = None,
    min_odds: float | None = None,
    max_examples: int = 5,
    samples: int | None = None,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> FaultReport:
    """Decodes every set of 1 to max_faults of a circuit's faults, or samples if they are too many.

    Args:
        circuit: Any noisy Stim circuit.
        decoder: A name that `collect` knows, 'auto', or any sinter decoder. The default is
            `estimate`'s.
        max_faults: The size of the largest sets.
        postselect: As for `estimate`.
        min_odds: Discard a set whose best answer is not this many times as likely as the next.
        max_examples: How many failing sets to locate in the circuit.
        samples: A size with more sets than this gets this many, drawn uniformly. By default up to
            100,000,000 sets are listed in all, and each size beyond that gets 1,000,000 draws.
        seed: Seeds the draws.
        progress: Called with the sets done and their total.

    Returns:
        The counts of sets that fail and that are discarded, with examples.

    Raises:
        InputError: If the circuit has no noise or has redrawn cats, or the decoder does not suit.

    >>> code = stim.Circuit.generated(
    ...     "repetition_code:memory", distance=3, rounds=1, before_round_data_depolarization=0.01
    ... )
    >>> check_faults(code, "pymatching", max_faults=2).failing_by_size
    (0, 3)
    """
    require_int("max_faults", max_faults, 1, 16)
    require_int("max_examples", max_examples, 0, 10_000)
    rng = np.random.default_rng(require_int("seed", seed, 0, 2**64))
    description, faults = find_description(circuit), _distinct_faults(circuit)
    totals = [math.comb(len(faults.tags), size) for size in range(1, max_faults + 1)]
    tries = _sets_to_try(totals, samples)
    found = decoder_for(circuit, decoder, postselect=postselect, min_odds=min_odds)
    judge = Judge(compile_decoder(found, circuit), rejecting_mask(circuit, postselect))
    effects = Effects(faults.effects, faults.detectors)
    evaluator = Evaluator(effects, [judge])
    uniform = FaultSets(np.full(len(faults.tags), 0.5))
    sampled = tuple(size for size, count in enumerate(tries, 1) if count < totals[size - 1])
    failing, discarded, done, pace = [], 0, 0, None
    examples: dict[tuple[int, ...], None] = {}

    def sets_of(size: int, ranks: Indices) -> tuple[Indices, None]:
        if size in sampled:
            return uniform.draw(size, len(ranks), rng), None
        return uniform.unrank(size, ranks)[0], None

    def watch(sets: Indices, fates: Bytes) -> None:
        nonlocal done
        done += len(sets)
        if len(examples) < max_examples:
            examples.update(dict.fromkeys(map(tuple, np.sort(sets[fates[0] == WRONG]).tolist())))
        if progress:
            progress(done, sum(tries))

    for size, count in enumerate(tries, 1):
        pace = Pace(effects.width, like=pace)
        _, (counts,) = evaluator.totals(partial(sets_of, size), range(count), pace, watch=watch)
        failing.append(int(counts[WRONG]))
        discarded += int(counts[DISCARDED] + counts[REJECTED])
    shown = list(examples)[:max_examples]
    with working("Finding the examples in the circuit"):
        chosen = {fault for each in shown for fault in each}
        places = _find_places(circuit, description, faults, chosen)
    located = tuple(tuple(places[fault] for fault in example) for example in shown)
    return FaultReport(
        done, sum(failing), discarded, tuple(failing), located, tuple(tries), tuple(totals), sampled
    )
