"""qds-lookup: after each round, a correction that is safe against every few errors and faults.

Its tables hold the words that (d - 1) // 2 events explain, where d is the code's distance, and the
error model gives the odds of those events. A word past the tables takes its likeliest explanation
by one event more, or else goes to the two steps.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import sinter

from qds_stim import gf2
from qds_stim.bits import Bits, Bytes, Flags, Indices, Limbs, distinct, limbs_to_bytes, pack
from qds_stim.circuits.description import Description
from qds_stim.decoders.interface import Unsuitable
from qds_stim.decoders.step_one import StepOne
from qds_stim.decoders.step_two import StepTwo, separated
from qds_stim.error_models.described_model import NO_SLOT, DescribedModel
from qds_stim.error_models.detection_events import WordReader
from qds_stim.error_models.fault_list import merge
from qds_stim.error_models.parsed_model import ParsedModel
from qds_stim.linear_map import LinearMap
from qds_stim.tolerance.correction_table import (
    BYTES_PER_WORD,
    CorrectionTable,
    build_table,
    look_up,
)
from qds_stim.tolerance.explanations import ball_of, count_sets, is_tolerant
from qds_stim.tolerance.round_events import (
    KEY_BITS,
    ErrorSector,
    Events,
    is_split,
    key_matrix,
    round_events,
    sectors_of,
)

_MOST_TABLE_BYTES = 10**9
_CHUNK = 2**20  # rounds times shots, decoded at once
# An earlier round can leave any error behind, even in a circuit with no data noise.
_LEAST_INCOMING = 1e-18


def _word_keys(positions: Indices, length: int) -> Bits:
    """Takes a whole word to the key of these positions."""
    matrix = np.zeros((length, 64), np.uint8)
    matrix[positions] = key_matrix(len(positions))
    return matrix


def _class_keys(sector: ErrorSector) -> Bits:
    """Takes a whole class to the sector's key."""
    return np.eye(len(sector.bits), dtype=np.uint8)[:, sector.bits]


def _seen(model: DescribedModel, positions: Indices, rounds: range) -> tuple[Limbs, Indices]:
    """What each fault adds to the first word that it changes, and the faults for which that word
    is in one of these rounds."""
    d, effects, slots = model.description, model.faults.effects, model.outcome_slots
    length = d.measurements
    slots = np.where(np.isin(slots % length, positions), slots, NO_SLOT)
    firsts = model.least_slots(slots) // length
    kept = (firsts >= rounds.start) & (firsts < rounds.stop)
    kept &= model.least_slots(model.check_slots) == NO_SLOT
    later = np.triu(d.chains[:, None] == d.chains)  # a detector flips the rest of its chain
    keys = LinearMap(_word_keys(positions, length))(pack(later))[:, 0]
    flipped = np.append(slots, np.full(d.observables, NO_SLOT))[effects.indices]
    in_first = flipped // length == np.repeat(firsts, np.diff(effects.indptr))
    totals: Limbs = np.bitwise_xor.accumulate(np.pad(keys[flipped % length] * in_first, (1, 0)))
    return totals[effects.indptr[1:]] ^ totals[effects.indptr[:-1]], np.flatnonzero(kept)


def _with_odds(
    events: Events, model: DescribedModel, classes: Limbs, sector: ErrorSector, rounds: range
) -> Events:
    """The distinct events, each with its least slack and its mean odds in these rounds.

    classes are those of the model's faults.
    """
    d = model.description
    order = np.argsort(events.slacks, kind="stable")
    first, _ = distinct(np.column_stack([events.words, events.classes])[order])
    events = events.take(np.sort(order[first]))

    words, faults = _seen(model, sector.positions(d.measured), rounds)
    classes = LinearMap(_class_keys(sector))(classes[faults])[:, 0]
    # A fault's effect on the random half is not read at the end, so the model does not hold it.
    known = pack(np.append(np.ones(len(d.kept_logicals), bool), d.known_checks)[sector.bits])[0]
    both = np.append(events.words, words[faults]), np.append(events.classes, classes) & known
    first, groups = distinct(np.column_stack(both))
    p = np.minimum(model.faults.probabilities[faults], 0.5 - 1e-12)
    p = -np.expm1(np.log1p(-2 * p) / len(rounds)) / 2
    count = len(events.words)
    p = merge(groups[count:], p, len(first))[groups[:count]]
    odds = np.maximum(p / (1 - p), _LEAST_INCOMING * (events.slacks == 0))
    odds[0] = 1
    return events._replace(odds=odds)


class _SectorTable(NamedTuple):
    """One sector.

    Attributes:
        table: Its words and corrections.
        extra: The events to try on a word that is not in the table.
        to_key: Takes a whole word to its key.
        to_class: Takes a correction to a whole class.
        positions: Its share of a word, as a mask.
        bits: Its share of a class, as a mask.
    """

    table: CorrectionTable
    extra: Events
    to_key: LinearMap
    to_class: LinearMap
    positions: Limbs
    bits: Limbs


def _sector_table(sector: ErrorSector, events: Events, measured: Bits, depth: int) -> _SectorTable:
    positions = sector.positions(measured)
    is_perfect = not events.slacks.any() and (events.errors[1:] >= 0).all()  # step 2 suits those
    return _SectorTable(
        build_table(events, ball_of(sector.perfect_events(measured), depth), depth),
        events.take(np.flatnonzero(events.odds * (not is_perfect))[1:]),
        LinearMap(_word_keys(positions, len(measured))),
        LinearMap(_class_keys(sector).T),
        pack(np.isin(np.arange(len(measured)), positions)),
        pack(sector.bits),
    )


class _Corrector:
    """The correction for one kind of round, from a table for each sector.

    Args:
        description: The code.
        sectors: Each sector, with the events of the round.
        measured: The stabilizers that the round measures.
        depth: The tables hold the words that this many events explain.
        fallback: Takes the words that have no explanation to classes.
    """

    def __init__(
        self,
        description: Description,
        sectors: list[tuple[ErrorSector, Events]],
        measured: Bits,
        depth: int,
        fallback: Callable[[Limbs], Limbs],
    ) -> None:
        self._parts = [_sector_table(sector, events, measured, depth) for sector, events in sectors]
        self._limbs, self._fallback = -(-len(description.class_operators) // 64), fallback

    def nothing(self, count: int) -> Limbs:
        return np.zeros((count, self._limbs), np.uint64)

    def correct(self, words: Limbs) -> tuple[Limbs, Flags]:
        """The class of each word's correction, and which words are known to have no safe one."""
        classes, any_unsafe = self.nothing(len(words)), np.zeros(len(words), bool)
        for part in self._parts:
            found, missed, unsafe = look_up(part.table, part.extra, part.to_key(words).ravel())
            part.to_class.add(found.reshape(-1, 1), classes)
            any_unsafe |= unsafe
            if missed.any():
                classes[missed] ^= self._fallback(words[missed] & part.positions) & part.bits
        return classes, any_unsafe


def _reduction(d: Description) -> tuple[Bits, Bits]:
    """One codeword of the random half clears a word's random positions. Returns the maps from a
    word to what that leaves of it, and to the class of an error that has that codeword."""
    matrix, random, unknown = d.sm_code.generator_matrix, d.random_positions, ~d.known_checks
    syndromes = np.zeros((d.measurements, len(matrix)), np.uint8)
    syndromes[np.ix_(np.array(random, int), np.flatnonzero(unknown))] = gf2.right_inverse(
        matrix[unknown][:, random]
    )
    reduced = np.eye(d.measurements, dtype=np.uint8) ^ gf2.matmul(syndromes, matrix)
    return reduced, np.pad(syndromes, ((0, 0), (len(d.kept_logicals), 0)))


def _first_round_events(d: Description, sector: ErrorSector) -> Events:
    """The events on reduced words. Every error so far is a fault's, and has a fault's slack."""
    (reduced, shifts), positions = _reduction(d), sector.positions(d.measured)
    keys = gf2.matmul(reduced, _word_keys(positions, d.measurements))
    actions = sector.actions(d.measured[positions])
    events, shifted = (
        round_events(actions, sector.classes, pack(each[positions])[:, 0].copy())
        for each in (keys, gf2.matmul(shifts, _class_keys(sector)))
    )
    slacks = np.minimum(np.arange(len(events.words)), 1)
    return events._replace(classes=events.classes ^ shifted.words, slacks=slacks)


class _BlindStart:
    """The start of a memory in one basis, for a plan that measures X and Z together.

    Half of the syndrome starts out random, and until it is known a word says less than the plan
    promises. A shot therefore waits, uncorrected, for a word whose correction is safe even so, or
    for so many equal words in a row that one of them had no fault. Either settles the random half.

    The corrector is for `_first_round_events`, with tables for depth events.
    """

    def __init__(self, d: Description, corrector: _Corrector, depth: int) -> None:
        self._corrector, self._depth = corrector, depth
        self._reduce, self._shift = map(LinearMap, _reduction(d))
        random_half = gf2.right_inverse(d.sm_code.generator_matrix) * ~d.known_checks
        self._read = LinearMap(np.pad(random_half, ((0, 0), (len(d.kept_logicals), 0))))

    def correct(self, words: Limbs, shots: Indices) -> tuple[Limbs, Flags]:
        """For these shots, given the rounds so far: a class, and whether they go on waiting."""
        recent = words[-self._depth - 1 :, shots]
        word = np.ascontiguousarray(recent[-1])
        classes, unsafe = self._corrector.correct(self._reduce(word))
        classes ^= self._shift(word)
        agree = (recent == word).all(axis=(0, 2)) & (len(recent) > self._depth)
        classes[unsafe] = self._read(word[unsafe]) * agree[unsafe, None]
        return classes, unsafe & ~agree


def _sectors(d: Description, *, split: bool) -> list[ErrorSector]:
    """Those that have a generator, and that an observable depends on."""
    sectors = sectors_of(d.class_operators, split=split)
    logicals = len(d.kept_logicals)
    return [s for s in sectors if s.bits[logicals:].any() and s.bits[: d.observables].any()]


def _round_events(d: Description, sector: ErrorSector) -> Events:
    """A single shot has no errors in mid-round, and no later round to mend what it leaves."""
    events = sector.events(d.measured)
    if d.is_memory:
        return events
    events = events.take((events.slacks == 0) | (events.errors < 0))
    return events._replace(slacks=np.zeros_like(events.slacks))


def _starts_blind(d: Description) -> bool:
    return bool(d.random_positions) and not is_split(d.class_operators, d.measured)


def table_depth(d: Description) -> int:
    """How many errors the code corrects, or 1 if it is fewer. Refuses tables that are too large."""
    d = separated(d)[0]
    sectors = _sectors(d, split=is_split(d.class_operators, d.measured))
    copies = 1 + _starts_blind(d)
    widest = max((len(sector.operators) for sector in sectors), default=0)
    if widest > KEY_BITS:
        raise Unsuitable(
            f"qds-lookup takes classes of at most {KEY_BITS} bits, and this code has {widest}"
        )
    perfect = [sector.perfect_events(d.checks) for sector in sectors]
    events = [_round_events(d, sector) for sector in sectors]
    depth = 1
    while True:
        size = BYTES_PER_WORD * copies * sum(count_sets(each, depth) for each in events)
        if size > _MOST_TABLE_BYTES:
            raise Unsuitable(
                f"qds-lookup needs {size / 1e9:,.1f} GB of tables for {depth} faults, past its "
                "1 GB limit"
            )
        is_limited = len(d.kept_logicals) and sectors
        if not is_limited or not all(is_tolerant(each, depth + 1) for each in perfect):
            return depth
        depth += 1


def require_tables(model: ParsedModel) -> None:
    table_depth(model.description)


class CompiledLookup(sinter.CompiledDecoder):
    """Looks up each round's word in turn, and then the syndrome at the end of a memory."""

    def __init__(self, model: DescribedModel) -> None:
        d, forth, back = separated(model.description)
        self._description, to_ours = d, LinearMap(forth)
        self._back = None if d is model.description else LinearMap(back)
        classes, (errors, probabilities) = to_ours(model.classes), model.data_errors()
        split = is_split(d.class_operators, d.measured)
        sectors, depth, starts_blind = _sectors(d, split=split), table_depth(d), _starts_blind(d)
        self._reader, self._step_one = WordReader(model), StepOne(d.sm_code)
        self._step_two = StepTwo(d, to_ours(errors), probabilities)

        def noisy(events: list[Events], rounds: range) -> _Corrector:
            pairs = zip(sectors, events, strict=True)
            weighted = [
                (sector, _with_odds(each, model, classes, sector, rounds)) for sector, each in pairs
            ]
            return _Corrector(d, weighted, d.measured, depth, self._two_steps)

        rounds = range(starts_blind, max(d.rounds, 1 + starts_blind))
        self._noisy = noisy([_round_events(d, sector) for sector in sectors], rounds)
        self._start = None
        if starts_blind:
            first = noisy([_first_round_events(d, sector) for sector in sectors], range(1))
            self._start = _BlindStart(d, first, depth)
        last = _sectors(d, split=split or bool(d.basis)) if d.is_memory else []
        perfect = [(sector, sector.perfect_events(d.checks)) for sector in last]
        self._perfect = _Corrector(d, perfect, d.checks, depth, self._step_two.decode)

        width, l = len(d.class_operators), len(d.checks)
        to_syndrome = np.eye(width, l, l - width, dtype=np.uint8)
        self._to_syndrome = LinearMap(to_syndrome)
        self._to_codeword = LinearMap(gf2.matmul(to_syndrome, d.sm_code.generator_matrix))

    def _two_steps(self, words: Limbs) -> Limbs:
        return self._step_two.decode(self._step_one.decode(words)[0])

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Bytes) -> Bytes:
        events, shots = bit_packed_detection_event_data, max(1, _CHUNK // self._description.rounds)
        starts = range(0, max(len(events), 1), shots)
        return np.vstack([self._decode(events[i : i + shots]) for i in starts])

    def _decode(self, events: Bytes) -> Bytes:
        d, words = self._description, self._reader.words(events)
        classes, waiting = self._noisy.nothing(len(events)), np.arange(len(events))
        for index in range(d.rounds):
            # The word as it would be had the corrections so far been applied.
            found, _ = self._noisy.correct(words[index] ^ self._to_codeword(classes))
            if self._start and len(waiting):
                found[waiting], waits = self._start.correct(words[: index + 1], waiting)
                waiting = waiting[waits]
            classes ^= found
        if d.is_memory:
            syndromes = self._step_one.read(words[-1]) ^ self._to_syndrome(classes)
            classes ^= self._perfect.correct(syndromes)[0]
        return limbs_to_bytes(self._back(classes) if self._back else classes, d.observables)
