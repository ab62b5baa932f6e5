"""qds-matching: minimum-weight matching through the whole history, on any circuit that suits.

A plan that is no repetition is first made matchable: step 1 turns each round into a layer of
syndrome, and the new detector g of layer r compares generator g in round r with its value a round
before.
"""

import numpy as np
import pymatching
import scipy.sparse
import sinter
from scipy.sparse.csgraph import connected_components
from scipy.special import gammainc

from qds_stim import paulis
from qds_stim.bits import Bytes, Flags, Floats, Indices, distinct, pack, unpack
from qds_stim.circuits.description import Description
from qds_stim.decoders.costs import UNIT, distinct_costs, whole_costs
from qds_stim.decoders.interface import Unsuitable
from qds_stim.decoders.tracking import RoundFaults, Tracker
from qds_stim.error_models.described_model import NO_SLOT, DescribedModel
from qds_stim.error_models.detection_events import WordReader
from qds_stim.error_models.fault_list import ErrorLines, FaultList, merge
from qds_stim.error_models.parsed_model import ParsedModel
from qds_stim.linear_map import LinearMap
from qds_stim.tolerance.round_events import fault_words

_EDGE_COST = 30 * UNIT  # added to each edge, so that a fault is explained by the fewest
_WRONG_SHARE = 0.02  # of the words with t faults or more, how many get a given syndrome bit wrong
_NO_GRAPH = (
    "qds-matching needs every error to be made of parts that each flip at most two checks, and "
    "this circuit's are not"
)


def _split_by(faults: FaultList, side: Flags) -> FaultList:
    """Each fault as two: what it does to the detectors and observables of side, and to the rest."""
    parts = [faults.seen_by(side), faults.seen_by(~side)]
    effects = scipy.sparse.csr_array(scipy.sparse.vstack([part.effects for part in parts]))
    p = np.concatenate([part.probabilities for part in parts])
    return FaultList.from_effects(p, effects, faults.detectors)


def _in_real_pieces(lines: ErrorLines, without: Flags | None = None) -> FaultList:
    """Each fault in Stim's pieces if there are two and both are real, else whole.

    Stim invents edges to split other errors, which would make any code look matchable. So a piece
    is real only if it is a fault itself, or no other piece gives its detectors other observables.
    Faults that flip a detector of without are left out.
    """
    pieces, owners = lines.pieces()
    ones = np.ones(len(owners), np.uint8)
    sums = scipy.sparse.csr_array(
        (ones, (owners, np.arange(len(owners)))), shape=(owners.max(initial=-1) + 1, len(owners))
    )
    p = np.zeros(sums.shape[0])
    p[owners] = pieces.probabilities
    hashes = np.zeros(len(p), np.uint64)
    np.bitwise_xor.at(hashes, owners, pieces.hashes())
    _, first = np.unique(pieces.hashes(), return_index=True)
    is_detector = np.arange(pieces.effects.shape[1]) < pieces.detectors
    _, places = np.unique(pieces.hashes(is_detector), return_inverse=True)
    is_real = np.isin(pieces.hashes(), hashes, kind="sort")  # numpy 2.0's table overflows on these
    is_real |= np.bincount(places[first])[places] == 1
    is_whole = np.bincount(owners, 1 + 2 * ~is_real, len(p)) > 2
    if without is not None:
        flags = np.pad(without, (0, pieces.effects.shape[1] - len(without)))
        p[owners[pieces.reduce(np.logical_or, flags)]] = 0
    effects = scipy.sparse.vstack(
        [sums[is_whole] @ pieces.effects, pieces.effects[~is_whole[owners]]]
    )
    probabilities = np.append(p[is_whole], p[owners][~is_whole[owners]])
    return FaultList.from_effects(probabilities, scipy.sparse.csr_array(effects), pieces.detectors)


class MatchingGraph:
    """Faults on one or two detectors are edges, and of parallel edges the likeliest sets the
    observables. Any other fault adds its probability to the fewest edges that explain it.

    Edges are sorted and each has a small surcharge, so ties fall the same way every time.

    Attributes:
        is_faithful: Whether those edges always share out just the fault's own detectors, and add
            up to its observables unless one of them has a parallel rival.
        reads: The packed detectors that can change the answer.
    """

    def __init__(self, faults: FaultList) -> None:
        faults, self._detectors = faults.merged(), faults.detectors
        checks = faults.effects[:, : faults.detectors]
        observables = faults.effects[:, faults.detectors :]
        sizes, p = np.diff(checks.indptr), faults.probabilities
        edges = np.flatnonzero((sizes == 1) | (sizes == 2))
        ends = np.transpose([checks.indices[checks.indptr[edges + i] - i] for i in (0, 1)])
        keys, groups = np.unique(self._keys(ends), return_inverse=True)
        order = np.lexsort([whole_costs(p[edges]), groups])
        chosen = edges[order[np.searchsorted(groups[order], np.arange(len(keys)))]]
        self._checks, self._observables = checks[chosen], observables[chosen]
        probabilities = merge(groups, p[edges], len(keys))

        self.is_faithful = True
        if (is_wide := sizes > 2).any():
            paths = self._explain(checks[is_wide], keys, probabilities)
            is_direct = np.array_equal(paths @ sizes[chosen], sizes[is_wide])
            wrong = ((paths @ self._observables + observables[is_wide]).toarray() & 1).any(axis=1)
            has_rival = paths @ (np.bincount(groups) - 1) > 0
            self.is_faithful = is_direct and not (wrong & ~has_rival).any()
            wide, used = paths.nonzero()
            shares = np.append(probabilities, p[is_wide][wide])
            probabilities = merge(np.append(np.arange(len(keys)), used), shares, len(keys))
        self._matching = self._weighed(distinct_costs(probabilities))
        self.reads = self._relevant_detectors()

    def _keys(self, ends: np.ndarray) -> Indices:
        """An edge to the boundary has -1 for an end, or the same end twice."""
        low, high = ends.min(axis=1).astype(np.int64), ends.max(axis=1)
        return np.where(low < 0, high, low) * self._detectors + high

    def _weighed(self, weights: Floats) -> pymatching.Matching:
        return pymatching.Matching.from_check_matrix(
            scipy.sparse.csc_matrix(self._checks.T),
            weights=weights,
            faults_matrix=scipy.sparse.csc_matrix(self._observables.T),
            use_virtual_boundary_node=True,
        )

    def _explain(
        self, wide: scipy.sparse.csr_array, keys: Indices, probabilities: Floats
    ) -> scipy.sparse.csr_array:
        """A row for each fault, with the edges that add up to its detectors."""
        matching, paths = self._weighed(whole_costs(probabilities) + _EDGE_COST), []
        for detectors in np.split(wide.indices, wide.indptr[1:-1]):
            syndrome = np.zeros(self._detectors, np.uint8)
            syndrome[detectors] = 1
            try:
                path = matching.decode_to_edges_array(syndrome)
            except ValueError as error:
                raise Unsuitable(_NO_GRAPH) from error
            paths.append(np.searchsorted(keys, self._keys(path)))
        starts = np.cumsum([0, *map(len, paths)])
        entries = (np.ones(starts[-1], np.uint8), np.concatenate(paths), starts)
        return scipy.sparse.csr_array(entries, shape=(len(paths), len(keys)))

    def _relevant_detectors(self) -> Bytes:
        """Packed, those that are connected to an edge that flips an observable."""
        labels = connected_components(self._checks.T @ self._checks, directed=False)[1]
        flipping = self._checks[np.diff(self._observables.indptr) > 0].indices
        return np.packbits(np.isin(labels, labels[flipping]), bitorder="little")

    def decode(self, events: Bytes) -> Bytes:
        """The packed observables. A shot that no edges explain gets zeros."""
        zeros = np.zeros((len(events), -(-self._observables.shape[1] // 8)), np.uint8)
        if not (self.reads.any() and len(events)):
            return zeros
        masks = self.reads[None].repeat(len(events), axis=0)  # broadcasting short rows is slow
        try:
            return self._matching.decode_batch(
                events & masks, bit_packed_shots=True, bit_packed_predictions=True
            )
        except ValueError:
            if len(events) == 1:
                return zeros
            return np.vstack([self.decode(half) for half in np.array_split(events, 2)])


def foreign_graph(model: ParsedModel) -> MatchingGraph:
    """For a circuit from elsewhere, where only the model can tell whether matching suits."""
    graph = MatchingGraph(_in_real_pieces(model.lines))
    if not graph.is_faithful:
        raise Unsuitable(_NO_GRAPH)
    return graph


class _Layers:
    """The new detectors of a model.

    Attributes:
        watched: The generator that each new detector watches. Each layer is padded to whole bytes.
        faults: What the model's faults do to the new detectors and to the observables.
    """

    def __init__(self, model: DescribedModel) -> None:
        self._description = d = model.description
        self._reader, l = WordReader(model), len(d.checks)
        self._layers, self._stride = d.rounds + d.is_memory, 8 * -(-l // 8)
        self._known = pack(d.known_checks)
        self.watched = np.tile(np.pad(d.checks, ((0, self._stride - l), (0, 0))), (self._layers, 1))

        # Faults are of one kind if they differ only in their round.
        kept = model.passes_checks
        rounds, positions = np.divmod(model.steps[kept], d.measurements)
        p, flipped, is_noisy = (
            model.faults.probabilities[kept],
            model.flipped[kept],
            rounds < d.rounds,
        )
        marks = (4 * positions + 2 * flipped + is_noisy).astype(np.uint64)
        first, kinds = distinct(np.column_stack([marks, model.classes[kept]]))
        classes = unpack(model.classes[kept][first], len(d.class_operators))
        syndromes, order = pack(classes[:, -l:]), np.arange(d.measurements)
        codewords = LinearMap(d.sm_code.generator_matrix)(syndromes)
        words = fault_words(codewords, positions[first], flipped[first], order)
        mean = merge(kinds[is_noisy], p[is_noisy] / d.rounds, len(first))
        faults = RoundFaults(words, syndromes, mean)
        self._tracker = Tracker(d.sm_code, faults, model.flip_probabilities())

        # A fault shows in its own layer as far as step 1 sees it there, and otherwise in the next.
        last = codewords if d.is_memory else None
        now = np.where(is_noisy[first, None], self._tracker.decode(words[None], last)[0], syndromes)
        bits = pack(np.eye(l, dtype=np.uint8))  # and a wrong bit from step 1 shows in both
        layers = (np.vstack([layer, bits]) & self._known for layer in (now, now ^ syndromes))
        observables = np.pad(classes[:, : d.observables], ((0, l), (0, 0)))
        rows = np.hstack([*(unpack(layer, self._stride) for layer in layers), observables])
        every_round, every_bit = np.divmod(np.arange(d.rounds * l), l)
        self.faults = self._placed(
            scipy.sparse.csr_array(rows)[np.append(kinds, len(first) + every_bit)],
            np.append(rounds, every_round),
            np.append(p, self._wrong_bits()[every_bit]),
        )

    def _wrong_bits(self) -> Floats:
        d = self._description
        wrong = np.zeros(len(d.checks))
        for block, tracker in zip(d.sm_code.blocks, self._tracker.blocks, strict=True):
            own = d.sm_code.generator_matrix[:, list(block.positions)].any(axis=1)
            wrong[own] += _WRONG_SHARE * gammainc(block.t, tracker.mean_faults)
        return np.clip(wrong, 1e-30, 0.4)

    def _placed(self, rows: scipy.sparse.csr_array, rounds: Indices, p: Floats) -> FaultList:
        """Each row has two layers, from its round on, and then the observables."""
        fault, column = rows.nonzero()
        detectors, is_detector = self._layers * self._stride, column < 2 * self._stride
        starts = np.where(is_detector, rounds[fault] * self._stride, detectors - 2 * self._stride)
        column = column + starts
        kept = ~is_detector | (column < detectors)
        effects = scipy.sparse.csr_array(
            (np.ones(kept.sum(), np.uint8), (fault[kept], column[kept])),
            shape=(len(p), detectors + self._description.observables),
        )
        return FaultList.from_effects(p, effects, detectors)

    def detect(self, events: Bytes) -> Bytes:
        """The new detectors, packed."""
        d, words = self._description, self._reader.words(events)
        layers = self._tracker.decode(words[: d.rounds], words[-1] if d.is_memory else None)
        layers[1:] ^= layers[:-1].copy()
        packed = (layers & self._known).view(np.uint8)[:, :, : self._stride // 8]
        return packed.transpose(1, 0, 2).reshape(len(events), self._layers * self._stride // 8)


def _has_own_graph(d: Description) -> bool:
    """Whether the plan's detectors can be matched as they are. Refuses an unmatchable code."""
    if paulis.are_x_or_z(d.checks) and not paulis.are_x_or_z(d.class_operators):
        # X and Z errors could not be matched apart, which would double the rate.
        raise Unsuitable("qds-matching needs a CSS code's logical operators to be all X or all Z")
    if paulis.is_matchable(d.measured[np.unique(d.chains)]):
        return True
    if not paulis.is_matchable(d.checks[d.known_checks]):
        raise Unsuitable(_NO_GRAPH)
    if not d.in_plan_order:
        raise Unsuitable(
            "qds-matching needs each data qubit to meet these checks in the plan's order, and this "
            "circuit interleaves them"
        )
    return False


def require_matchable(model: ParsedModel) -> None:
    if model.has_description:
        _has_own_graph(model.description)
    else:
        foreign_graph(model)


class CompiledMatching(sinter.CompiledDecoder):
    def __init__(self, model: ParsedModel) -> None:
        self._layers: _Layers | None = None
        self._graph = self._of_plan(model) if model.has_description else foreign_graph(model)
        self.reads = None if self._layers else self._graph.reads

    def _of_plan(self, parsed: ParsedModel) -> MatchingGraph:
        model, d = parsed.described, parsed.description
        if _has_own_graph(d):
            slots = model.outcome_slots
            watched = d.measured[np.where(slots == NO_SLOT, 0, slots % d.measurements)]
            faults = model.faults.chosen(model.passes_checks)
            if (model.slots == NO_SLOT).any():  # added detectors are no part of the graph
                if not paulis.are_x_or_z(d.measured):
                    raise Unsuitable("qds-matching cannot use the detectors added to this circuit")
                faults = faults.seen_by(np.append(model.slots != NO_SLOT, [True] * d.observables))
            elif not paulis.are_x_or_z(d.measured):
                faults = _in_real_pieces(parsed.lines, without=slots == NO_SLOT)
        else:
            self._layers = _Layers(model)
            watched, faults = self._layers.watched, self._layers.faults
        operators = np.vstack([watched, d.class_operators[: d.observables]])
        if paulis.are_x_or_z(operators):
            faults = _split_by(faults, paulis.has_x(operators))
        return MatchingGraph(faults)

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Bytes) -> Bytes:
        events = bit_packed_detection_event_data
        return self._graph.decode(self._layers.detect(events) if self._layers else events)
