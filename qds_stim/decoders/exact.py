"""qds-exact and qds-sectors, which sum over every explanation of a history.

qds-exact finds the most likely observables, given the whole history. qds-sectors finds those of the
X half and of the Z half, each by itself. Both turn the model into the steps of a forward pass over
a sector, which is some or all of the bits of a class.

Every fault belongs to one step. It may flip that step's outcome and fire its checks or flags, and
it leaves a data error, which all later outcomes see. A measurement that tells the sector nothing
has no step, and its faults join the step before. The first step reads nothing.
"""

import math
from functools import cached_property, partial, reduce

import numpy as np
import scipy.sparse
import sinter

from qds_stim import gf2, paulis
from qds_stim.bits import (
    Bytes,
    Flags,
    Floats,
    Indices,
    bytes_to_limbs,
    limbs_to_bytes,
    pack,
    unpack,
)
from qds_stim.circuits.description import Description
from qds_stim.decoders.forward_pass import Steps, Tables, most_likely_classes
from qds_stim.decoders.interface import Remembered, Unsuitable
from qds_stim.distributions import add_faults, walsh_hadamard
from qds_stim.error_models.described_model import NO_SLOT, DescribedModel
from qds_stim.error_models.detection_events import WordReader
from qds_stim.error_models.fault_list import merge
from qds_stim.error_models.parsed_model import ParsedModel
from qds_stim.linear_map import LinearMap

_MAX_EXACT_BITS = 18
_MAX_HALF_BITS = 20
_MAX_STEP_BITS = 24  # class, flip, and checks or flags
_MAX_SECTOR_STEP_BITS = 20  # the same: past this, following the checks is too slow for qds-sectors
_QUICK_EXACT_BITS = 12
_QUICK_HALF_BITS = 14
_STALLING_WORK = 2**27  # classes times measurements, at which one pass takes about a second
_TABLE_BYTES = 2**29
_ODDS_BYTES = 8
_NO_ODDS = -1.0  # as the log odds that are enough, it asks for none


def _side_numbers(model: DescribedModel, *, with_checks: bool = True) -> Indices:
    """For each flag and each check, its number within its measurement from 1 up, else 0."""
    slots = np.minimum(model.flag_slots, model.check_slots if with_checks else NO_SLOT)
    sides, numbers = np.flatnonzero(slots != NO_SLOT), np.zeros(len(slots), np.int64)
    sides = sides[np.argsort(slots[sides], kind="stable")]
    numbers[sides] = np.arange(len(sides)) - np.searchsorted(slots[sides], slots[sides]) + 1
    return numbers


def _require_steps(model: DescribedModel, name: str, bits: int, *, with_checks: bool) -> None:
    """Refuses a model that is no chain of steps, or whose steps are too wide for this many bits."""
    if (model.slots == NO_SLOT).any():
        raise Unsuitable(f"{name} cannot use the detectors added to this circuit")
    fault, detector = model.faults.effects[:, : model.faults.detectors].nonzero()
    slots = np.minimum(model.check_slots, model.flag_slots)[detector]
    if not (model.fits.all() and ((slots == NO_SLOT) | (slots == model.steps[fault])).all()):
        raise Unsuitable(
            f"{name} needs each fault to act within one measurement, and the noise added to "
            "this circuit links several"
        )
    sides = _side_numbers(model, with_checks=with_checks).max(initial=0)
    if sides > (most := _MAX_STEP_BITS - 1 - bits):
        kind = "flags of one measurement" if model.description.flags else "checks of one cat"
        raise Unsuitable(f"{name} can follow {most} {kind} on this code, not {sides}")


def _by_kind(bits: int, reads: Indices, steps: Indices, masks: Indices, p: Floats) -> Steps:
    """Merges the faults of a step that act alike, and finds the steps that repeat."""
    keys, groups = np.unique((steps << 32 | masks)[masks > 0], return_inverse=True)
    masks, p = keys & (2**32 - 1), merge(groups, p[masks > 0], len(keys))
    cuts = np.searchsorted(keys >> 32, np.arange(1, len(reads)))
    known: dict[bytes, int] = {}
    members: list[Indices] = []
    kinds = []
    for faults in np.split(np.arange(len(keys)), cuts):
        # The order of a sum decides its last bits, which must not make a new kind.
        digits = np.rint(np.log(p[faults]) * 2**40)
        kinds.append(known.setdefault(masks[faults].tobytes() + digits.tobytes(), len(known)))
        if len(members) < len(known):
            members.append(faults)
    chosen, starts = np.concatenate(members), np.cumsum([0, *map(len, members)])
    return Steps(bits, reads, np.array(kinds), starts, masks[chosen], p[chosen])


def _transform(masks: Indices, probabilities: Floats, bits: int) -> Floats:
    """A and B of one kind of step, by pattern of checks."""
    joint = np.zeros(2 ** max(bits + 1, int(masks.max(initial=0)).bit_length()))
    joint[0] = 1
    order = np.argsort(masks, kind="stable")
    add_faults(joint, masks[order], probabilities[order])
    k = joint.reshape(-1, 2, 2**bits)
    k /= np.maximum(k.sum(axis=(1, 2), keepdims=True), 1e-300)
    for row in k.reshape(-1, 2**bits):
        walsh_hadamard(row)
    return np.stack([k[:, 0] + k[:, 1], k[:, 0] - k[:, 1]], axis=2) / 2


def _tables(steps: Steps) -> Tables:
    """If they are too large, only those for passed checks are kept. The rest take the slow pass."""
    columns, reduced = np.zeros((len(steps.starts) - 1, steps.bits), np.int64), []
    for kind, masks in enumerate(np.split(steps.masks, steps.starts[1:-1])):
        classes, span = (masks & (2**steps.bits - 1)).tolist(), gf2.Span()
        basis = [c for c in classes if span.add(c)]
        for i, c in enumerate(basis):
            columns[kind] |= (c >> np.arange(steps.bits) & 1) << i
        inside = np.array([span.reduce(c)[1] for c in classes], np.int64)
        reduced.append((inside | masks >> steps.bits << len(basis), len(basis)))
    wanted = sum(2 ** max(rank, int(m.max(initial=0)).bit_length() - 1) for m, rank in reduced)
    room = _TABLE_BYTES // 16
    # A lane that has no table reads from the start, so the entries are at least one whole table.
    entries, starts = np.zeros((max(min(wanted, room), 2**steps.bits), 2)), [0]
    for (masks, rank), p in zip(
        reduced, np.split(steps.probabilities, steps.starts[1:-1]), strict=True
    ):
        table = np.zeros((0, 2))
        if starts[-1] + 2**rank <= room:
            table = _transform(masks, p, rank)[: None if wanted <= room else 1].reshape(-1, 2)
        starts.append(starts[-1] + len(table))
        entries[starts[-2] : starts[-1]] = table
    return Tables(columns, np.array([2**rank for _, rank in reduced]), np.array(starts), entries)


class _SectorPass:
    """Finds the most likely observables among the chosen class bits.

    Args:
        model: It has passed `_require_steps`, and each measurement sees all or none of the sector.
        chosen: Which class bits to follow.
        with_checks: Whether to follow the checks of cats, or take them to have passed. It
            always follows flags.
    """

    def __init__(self, model: DescribedModel, chosen: Flags, *, with_checks: bool = True) -> None:
        self._description = d = model.description
        logicals, width = len(d.kept_logicals), len(d.class_operators)
        is_visible = np.append(np.ones(logicals, bool), d.known_checks)
        order = [*np.flatnonzero(chosen & is_visible), *np.flatnonzero(chosen & ~is_visible)]
        project, bits = LinearMap.selecting(order, width), len(order)
        self._visible = int((chosen & is_visible).sum())
        self._count = 2 ** int(chosen[: d.observables].sum())
        self._to_class = LinearMap(np.eye(width, dtype=np.uint8)[order])
        columns = np.pad(d.sm_code.generator_matrix.T, ((0, 0), (logicals, 0)))
        reads = np.tile(project(pack(columns)).view(np.int64)[:, 0], d.rounds)

        numbers = _side_numbers(model, with_checks=with_checks)
        checks = np.flatnonzero(numbers)
        has_step = np.isin(np.arange(len(reads)), model.slots[checks]) | (reads > 0)
        step_of = np.cumsum(np.append(has_step, False))
        self._slots, self._is_read = np.flatnonzero(has_step), reads[has_step] > 0
        self._checks = scipy.sparse.csr_array(
            (1 << numbers[checks], (checks, step_of[model.slots[checks]])),
            shape=(len(numbers), len(self._slots) + 1),
        )
        fired = model.faults.effects[:, : len(numbers)] @ ((1 << numbers) * (numbers > 0))
        flipped = model.flipped & (np.append(reads, 0)[model.steps] > 0)
        masks = project(model.classes).view(np.int64)[:, 0] | (fired | flipped) << bits
        kept = model.passes_checks | with_checks
        faults = (step_of[model.steps[kept]], masks[kept], model.faults.probabilities[kept])
        self._steps = _by_kind(bits, np.append(0, reads[has_step]), *faults)

        signatures = unpack(project(model.signatures[: len(numbers)]), self._visible)
        self._final_syndrome, self._reader = LinearMap(signatures), WordReader(model)
        is_seen = (model.outcome_slots != NO_SLOT) & (reads[model.outcome_slots % len(reads)] > 0)
        self.reads = np.packbits(is_seen | (numbers > 0), bitorder="little")
        self._remembered: dict[float, Remembered] = {}

    @cached_property
    def _tables(self) -> Tables:
        return _tables(self._steps)

    def decode(self, events: Bytes, enough: float) -> Bytes:
        """The packed observables, with zeros outside the sector. Unless enough is negative, the
        bytes of their log odds follow."""
        if enough not in self._remembered:
            width = -(-self._description.observables // 8) + _ODDS_BYTES * (enough >= 0)
            self._remembered[enough] = Remembered(partial(self._decode, float(enough)), width)
        return self._remembered[enough](events & self.reads)

    def _decode(self, enough: float, events: Bytes) -> Bytes:
        # Shots that share a pass should need the same bounds, and quiet ones need fewer.
        order = np.argsort(np.bitwise_count(events).sum(axis=1), kind="stable")
        classes, odds = np.zeros((len(events), 1), np.int64), np.zeros((len(events), 1))
        batch = 1 + 2**18 // events.shape[1]
        for start in range(0, len(events), batch):
            shots = order[start : start + batch]
            classes[shots, 0], odds[shots, 0] = self._most_likely(events[shots], enough)
        found = limbs_to_bytes(
            self._to_class(classes.view(np.uint64)), self._description.observables
        )
        return np.hstack([found, odds.view(np.uint8)]) if enough >= 0 else found

    def _most_likely(self, events: Bytes, enough: float) -> tuple[Indices, Floats]:
        d = self._description
        words = self._reader.words(events)[: d.rounds].transpose(1, 0, 2)
        outcomes = unpack(words, d.measurements).reshape(len(events), -1)
        seen = np.zeros((len(events), len(self._slots) + 1), np.int64)
        seen[:, 1:] = outcomes[:, self._slots] & self._is_read
        if self._checks.nnz:
            seen |= np.asarray(unpack(events, self._checks.shape[0]) @ self._checks)
        lowest = self._final_syndrome(bytes_to_limbs(events)).view(np.int64)[:, 0]
        return most_likely_classes(
            seen, lowest, self._count, self._visible, self._steps, self._tables, enough
        )


class _CompiledPasses(sinter.CompiledDecoder):
    """Takes its sectors to be independent, so the next best answer differs in the least sure."""

    def __init__(self, passes: list[_SectorPass]) -> None:
        self._passes = passes
        self.reads = np.bitwise_or.reduce([each.reads for each in passes])

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Bytes) -> Bytes:
        events = bit_packed_detection_event_data
        return reduce(np.bitwise_xor, (each.decode(events, _NO_ODDS) for each in self._passes))

    def decode_with_odds(self, events: Bytes, enough: float = math.inf) -> tuple[Bytes, Floats]:
        rows = np.array([each.decode(events, enough) for each in self._passes])
        found, odds = np.split(rows, [-_ODDS_BYTES], axis=2)
        return np.bitwise_xor.reduce(found), odds.copy().view(np.float64)[..., 0].min(axis=0)


def _require_exact(model: DescribedModel) -> None:
    d = model.description
    if (bits := len(d.class_operators)) > _MAX_EXACT_BITS:
        size = "l+k" if d.basis else "l+2k"
        raise Unsuitable(
            f"qds-exact follows 2^({size}) classes of error, and {size} = {bits} is past its "
            f"limit of {_MAX_EXACT_BITS}"
        )
    _require_steps(model, "qds-exact", bits, with_checks=True)


def require_exact(model: ParsedModel) -> None:
    _require_exact(model.described)


def is_exact_quick(model: ParsedModel) -> bool:
    return len(model.description.class_operators) <= _QUICK_EXACT_BITS


def _is_long(d: Description, bits: int) -> bool:
    return (d.rounds * d.measurements) << bits > _STALLING_WORK


def can_exact_stall(model: ParsedModel) -> bool:
    return _is_long(model.description, len(model.description.class_operators))


class CompiledExact(_CompiledPasses):
    def __init__(self, model: DescribedModel) -> None:
        _require_exact(model)
        whole = np.ones(len(model.description.class_operators), bool)
        super().__init__([_SectorPass(model, whole)])


def _halves(d: Description) -> list[Flags]:
    """The class bits of a CSS code's X and Z operators, leaving out a half with no observable."""
    return [half for half in paulis.halves(d.class_operators) if half[: d.observables].any()]


def _require_sectors(model: DescribedModel) -> None:
    d = model.description
    if not paulis.are_x_or_z(d.checks):
        raise Unsuitable("qds-sectors needs a CSS code, and this is not one")
    if not paulis.are_x_or_z(d.class_operators):
        raise Unsuitable("qds-sectors needs each logical operator to be all X or all Z")
    if not paulis.are_x_or_z(d.measured):
        raise Unsuitable(
            "qds-sectors needs each measured stabilizer to be all X or all Z, as with --split_css"
        )
    if (bits := max(half.sum() for half in _halves(d))) > _MAX_HALF_BITS:
        raise Unsuitable(
            f"qds-sectors follows each half's generators and logical operators, and {bits} are "
            f"past its limit of {_MAX_HALF_BITS}"
        )
    _require_steps(model, "qds-sectors", bits, with_checks=False)


def require_sectors(model: ParsedModel) -> None:
    _require_sectors(model.described)


def are_sectors_quick(model: ParsedModel) -> bool:
    return all(half.sum() <= _QUICK_HALF_BITS for half in _halves(model.description))


def can_sectors_stall(model: ParsedModel) -> bool:
    return any(_is_long(model.description, int(half.sum())) for half in _halves(model.description))


class CompiledSectors(_CompiledPasses):
    def __init__(self, model: DescribedModel) -> None:
        _require_sectors(model)
        halves = _halves(model.description)
        bits = max(half.sum() for half in halves) + 1 + _side_numbers(model).max(initial=0)
        with_checks = bool(bits <= _MAX_SECTOR_STEP_BITS)
        super().__init__([_SectorPass(model, half, with_checks=with_checks) for half in halves])
