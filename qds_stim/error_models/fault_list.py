"""The errors of any detector error model as arrays, and the shots that they can make."""

import contextlib
import re
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
import scipy.sparse
import stim
from scipy.sparse.csgraph import connected_components

from qds_stim import gf2
from qds_stim.bits import Flags, Floats, Indices, Limbs, pack
from qds_stim.errors import InputError, require_type
from qds_stim.faint_noise import without_rounding
from qds_stim.limits import MAX_DETECTORS, MAX_MODEL_ERRORS
from qds_stim.linear_map import hash_matrix, salts
from qds_stim.progress import working

ERROR_LINE = re.compile(r"^ *error(?:\[([^\]]*)\])?\(([^)]*)\)(.*)$", re.MULTILINE)
_STRUCTURE_LINE = re.compile(r"^ *(repeat|shift_detectors|\})(.*)$", re.MULTILINE)
_MOST_ENTRIES = 2**25  # of the dense matrix that `impossibility_salts` eliminates
_LONG_LOOP = 100  # records for each instruction outside the loops
IMPOSSIBLE = (
    "Some shots fire detectors in a way that the decoder's error model holds impossible, so the "
    "model is not that of the sampled circuit, and the decoder will fail more often than it need."
)


@dataclass(frozen=True, eq=False)
class FaultList:
    """Independent faults. A row of effects has the detectors, then the observables, that flip."""

    probabilities: Floats
    effects: scipy.sparse.csr_array
    tags: list[str]
    detectors: int

    @classmethod
    def from_dem(cls, dem: stim.DetectorErrorModel) -> "FaultList":
        """Loops are unrolled, and the pieces of a decomposed error are put together again."""
        return ErrorLines.read(str(dem), dem).faults()

    @classmethod
    def from_effects(
        cls,
        probabilities: Floats,
        effects: scipy.sparse.csr_array,
        detectors: int,
        tags: list[str] | None = None,
    ) -> "FaultList":
        """Takes the effects mod 2, and drops the faults that do nothing or never happen."""
        effects.data &= 1
        effects.eliminate_zeros()
        effects.sort_indices()
        kept = np.flatnonzero((np.diff(effects.indptr) > 0) & (probabilities > 0))
        kept_tags = [tags[i] for i in kept] if tags and any(tags) else [""] * len(kept)
        return cls(probabilities[kept], effects[kept], kept_tags, detectors)

    def chosen(self, flags: Flags) -> "FaultList":
        p = self.probabilities * flags
        return FaultList.from_effects(p, self.effects, self.detectors, self.tags)

    def seen_by(self, seen: Flags) -> "FaultList":
        """What the faults do to these detectors and observables alone."""
        effects = self.effects @ scipy.sparse.diags_array(seen, dtype=np.uint8)
        return FaultList.from_effects(self.probabilities, effects.tocsr(), self.detectors)

    def hashes(self, seen: Flags | bool = True) -> Limbs:
        """A linear 64-bit hash of what each fault does to the seen detectors and observables."""
        return self.reduce(np.bitwise_xor, salts(self.effects.shape[1]) * seen)

    def merged(self, seen: Flags | bool = True) -> "FaultList":
        """One fault for each effect on what is seen, in an order that depends on those alone."""
        hashes, first, groups = np.unique(self.hashes(seen), return_index=True, return_inverse=True)
        p = merge(groups, self.probabilities, len(first)) * (hashes != 0)
        return FaultList.from_effects(p, self.effects[first], self.detectors)

    def most_open_detectors(self) -> int:
        """Taking the detectors in order, the most later ones that the faults met so far flip."""
        rows, index = self.effects[:, : self.detectors], np.arange(self.detectors)
        sizes, opened = np.diff(rows.indptr), index.copy()
        firsts = rows.indices[rows.indptr[:-1][sizes > 0]]
        np.minimum.at(opened, rows.indices, np.repeat(firsts, sizes[sizes > 0]))
        met = np.cumsum(np.bincount(opened, minlength=len(index)))
        return int((met - index - 1).max(initial=0))

    def reduce(self, operation: np.ufunc, values: np.ndarray) -> np.ndarray:
        """For each fault, combines the values of the detectors and observables that it flips."""
        if not len(self.probabilities):
            return values[:0]
        return operation.reduceat(values[self.effects.indices], self.effects.indptr[:-1])


@dataclass(frozen=True, eq=False)
class ErrorLines:
    """The error lines of a model's text, and where its loops and shifts put each of them.

    The text is read, because Stim's Python objects are slow to walk. A loop's body is read once.

    Attributes:
        probabilities: Of each line.
        tags: Of each line.
        parts: A row for each piece of each line, with its detectors and then its observables.
        starts: Line i has the rows from starts[i] to starts[i + 1].
        lines: The line of each error of the unrolled model.
        shifts: What is added to the detectors of each such error.
        detectors: How many the model has.
    """

    probabilities: Floats
    tags: list[str]
    parts: scipy.sparse.csr_array
    starts: Indices
    lines: Indices
    shifts: Indices
    detectors: int

    @classmethod
    def read(cls, text: str, dem: stim.DetectorErrorModel) -> "ErrorLines":
        """text is that of dem."""
        _require_room(dem)
        errors, lines, shifts = _unrolled(text)
        targets = "".join(f"{each}^" for _, _, each in errors).replace("^", " nan")
        numbers = np.fromstring(targets.translate(str.maketrans("DL", " -")), sep=" ")
        ends, detectors = np.flatnonzero(np.isnan(numbers)), dem.num_detectors
        numbers = np.delete(numbers, ends)
        columns = np.where(np.signbit(numbers), detectors - numbers, numbers).astype(np.int64)
        parts = scipy.sparse.csr_array(
            (np.ones(len(columns), np.uint8), columns, np.append(0, ends - np.arange(len(ends)))),
            shape=(len(ends), detectors + dem.num_observables),
        )
        starts = np.cumsum([0, *(each.count("^") + 1 for _, _, each in errors)])
        probabilities = np.array([float(p) for _, p, _ in errors])
        tags = [tag for tag, _, _ in errors]
        return cls(probabilities, tags, parts, starts, lines, shifts, detectors)

    @property
    def is_decomposed(self) -> bool:
        return self.parts.shape[0] > len(self.probabilities)

    def faults(self) -> FaultList:
        """Each error as one fault, with its pieces put together again."""
        entries = (self.parts.data, self.parts.indices, self.parts.indptr[self.starts])
        whole = scipy.sparse.csr_array(entries, shape=(len(self.tags), self.parts.shape[1]))
        return self._placed(whole, np.arange(len(self.tags)), self.lines, self.shifts)[0]

    def pieces(self) -> tuple[FaultList, Indices]:
        """Each piece of a decomposed error as a fault, and the number of the error that owns it."""
        sizes = np.diff(self.starts)
        counts = sizes[self.lines]
        owners = np.repeat(np.arange(len(counts)), counts)
        rows = np.arange(len(owners)) + (self.starts[self.lines + 1] - np.cumsum(counts))[owners]
        line_of = np.repeat(np.arange(len(sizes)), sizes)
        pieces, kept = self._placed(self.parts, line_of, rows, self.shifts[owners])
        return pieces, owners[kept]

    def _placed(
        self, effects: scipy.sparse.csr_array, line_of: Indices, rows: Indices, shifts: Indices
    ) -> tuple[FaultList, Flags]:
        """These rows with these shifts, and which of them can happen and do something."""
        effects, p = effects.copy(), self.probabilities[line_of]
        effects.sum_duplicates()
        effects.data &= 1
        effects.eliminate_zeros()
        kept = ((np.diff(effects.indptr) > 0) & (p > 0))[rows]
        rows = rows[kept]
        effects = effects[rows]
        moves = np.repeat(shifts[kept].astype(effects.indices.dtype), np.diff(effects.indptr))
        np.add(effects.indices, moves, out=effects.indices, where=effects.indices < self.detectors)
        tags = np.array(self.tags, object)[line_of][rows].tolist()
        return FaultList(p[rows], effects, tags, self.detectors), kept


def _unrolled(text: str) -> tuple[list[tuple[str, str, str]], Indices, Indices]:
    """The tag, probability and targets of each error line. Then, for each error of the unrolled
    model, the number of its line and the shift of its detectors."""
    errors: list[tuple[str, str, str]] = []
    outer: list[tuple[list[Indices], int, int]] = []  # what each open loop interrupted
    placed: list[Indices] = []  # rows of a line and a shift
    sections, shift = _STRUCTURE_LINE.split(text), 0
    for plain, kind, rest in zip_longest(sections[::3], sections[1::3], sections[2::3]):
        numbers = np.arange(len(errors), len(errors) + len(found := ERROR_LINE.findall(plain)))
        errors += found
        placed.append(np.column_stack([numbers, np.full(len(numbers), shift)]))
        if kind == "shift_detectors":
            shift += int(rest.split()[-1])
        elif kind == "repeat":
            outer.append((placed, shift, int(rest.split()[-2])))
            placed, shift = [], 0
        elif kind == "}":
            body, (placed, start, count) = np.vstack(placed), outer.pop()
            if len(body):
                placed.append(np.tile(body, (count, 1)))
                placed[-1][:, 1] += np.repeat(start + shift * np.arange(count), len(body))
            shift = start + shift * count
    lines, shifts = np.vstack(placed).T
    return errors, lines, shifts


def merge(groups: Indices, probabilities: Floats, count: int) -> Floats:
    """For each group of independent faults, the probability that an odd number occur."""
    with np.errstate(divide="ignore"):
        logs = np.log1p(-2 * np.minimum(probabilities, 1 - probabilities))
    merged = -np.expm1(np.bincount(groups, logs, count)) / 2
    return np.where(np.bincount(groups, probabilities > 0.5, count) % 2, 1 - merged, merged)


def impossibility_salts(faults: FaultList) -> Limbs:
    """A salt for each detector. Those of a shot XOR to zero if some set of faults explains it.

    If none does they almost surely do not, unless the model is too large to tell.
    """
    rows = faults.effects[:, : faults.detectors]
    groups = np.arange(faults.detectors)  # of equal salts. The last one must have a salt of zero.
    while True:
        # A fault on two groups makes their salts equal, and a fault on one makes its salt zero.
        zero, sizes = rows.shape[1], np.diff(rows.indptr)
        small = np.flatnonzero((sizes == 1) | (sizes == 2))
        if not len(small):
            break
        first = rows.indptr[small]
        ends = np.where(sizes[small] == 2, rows.indices[first + sizes[small] - 1], zero)
        edges = (np.ones(len(small), bool), (rows.indices[first], ends))
        graph = scipy.sparse.coo_array(edges, shape=(zero + 1, zero + 1))
        count, labels = connected_components(graph, directed=False)
        labels = (labels - labels[zero] - 1) % count
        groups, rows = labels[groups], rows[sizes > 2]
        entries = (rows.data, labels[rows.indices], rows.indptr)
        rows = scipy.sparse.csr_array(entries, shape=(rows.shape[0], count))[:, :-1]
        rows.sum_duplicates()
        rows.data &= 1
        rows.eliminate_zeros()
    found, touched = salts(zero + 1), np.unique(rows.indices)
    found[[*touched, zero]] = 0
    rows = rows[sizes > 0][:, touched]
    if 0 < max(rows.shape) * len(touched) <= _MOST_ENTRIES:
        parities = gf2.nullspace(rows.toarray())
        unused = hash_matrix(zero + 1 + len(parities))[zero + 1 :]
        found[touched] = pack(gf2.matmul(parities.T, unused))[:, 0]
    return found[groups]


def can_explain(model: FaultList, faults: FaultList) -> bool:
    """Whether the model can explain the detectors of each of these faults."""
    padded = np.zeros(faults.effects.shape[1], np.uint64)
    padded[: faults.detectors] = impossibility_salts(model)
    return not faults.reduce(np.bitwise_xor, padded).any()


def _require_room(dem: stim.DetectorErrorModel) -> None:
    sizes = (dem.num_errors, MAX_MODEL_ERRORS), (dem.num_detectors, MAX_DETECTORS)
    for what, (size, most) in zip(("errors", "detectors"), sizes, strict=True):
        if size > most:
            raise InputError(
                f"This circuit's error model has {size:,} {what}, past the limit of {most:,} that "
                "fit in memory: use fewer rounds, and compare the rates for one round."
            )


def require_modest_loops(circuit: stim.Circuit) -> None:
    """Refuses a model that is too large before anything unrolls the circuit. Stim keeps the loops
    in its model, so this is quick. A circuit without long loops is refused when its model is read.
    """
    require_type("circuit", circuit, stim.Circuit)
    if circuit.num_measurements > _LONG_LOOP * len(circuit):
        _require_room(plain_error_model(circuit))


def plain_error_model(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    """The model with no error split into pieces. Raises InputError if Stim cannot make it."""
    require_type("circuit", circuit, stim.Circuit)
    try:
        with working("Building the error model"):
            return without_rounding(circuit).detector_error_model(approximate_disjoint_errors=True)
    except ValueError as error:
        cause = str(error).strip().splitlines()[0].rstrip(".")
        raise InputError(f"Stim cannot model this circuit's errors: {cause}.") from error


def sinters_error_model(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    """The model that a worker of sinter builds: decomposed into edges if Stim can do that."""
    require_type("circuit", circuit, stim.Circuit)
    with contextlib.suppress(ValueError), working("Building the error model"):
        return without_rounding(circuit).detector_error_model(
            decompose_errors=True, approximate_disjoint_errors=True
        )
    return plain_error_model(circuit)
