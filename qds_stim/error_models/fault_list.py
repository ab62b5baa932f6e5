"""Detector error models: building one, and reading its faults."""

import re
from dataclasses import dataclass

import numpy as np
import scipy.sparse
import stim
from scipy.sparse.csgraph import connected_components

from qds_stim import gf2
from qds_stim.bits import Flags, Floats, Indices, Limbs, pack
from qds_stim.errors import InputError, require_type
from qds_stim.linear_map import hash_matrix, salts

# The errors of any detector error model, as arrays.

ERROR_LINE = re.compile(r"^ *error(?:\[([^\]]*)\])?\(([^)]*)\)(.*)$", re.MULTILINE)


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
        # Through the text, because Stim's Python objects are slow to walk.
        return cls._from_lines(ERROR_LINE.findall(str(dem.flattened())), dem)

    @classmethod
    def pieces_of(cls, dem: stim.DetectorErrorModel) -> tuple["FaultList", Indices]:
        """Each piece of a decomposed error as a fault, and the number of the error that owns it."""
        lines = enumerate(ERROR_LINE.findall(str(dem.flattened())))
        split = [(str(i), p, piece) for i, (_, p, whole) in lines for piece in whole.split("^")]
        pieces = cls._from_lines(split, dem)
        return pieces, np.array(pieces.tags, np.int64)

    @classmethod
    def _from_lines(
        cls, errors: list[tuple[str, str, str]], dem: stim.DetectorErrorModel
    ) -> "FaultList":
        text = "".join(f"{targets} nan" for _, _, targets in errors)
        numbers = np.fromstring(text.translate(str.maketrans("DL^", " - ")), sep=" ")
        ends = np.isnan(numbers)
        rows, numbers = np.cumsum(ends)[~ends], numbers[~ends]
        detectors = dem.num_detectors
        columns = np.where(np.signbit(numbers), detectors - numbers, numbers).astype(np.int64)
        effects = scipy.sparse.csr_array(
            (np.ones(len(rows), np.uint8), (rows, columns)),
            shape=(len(errors), detectors + dem.num_observables),
        )
        probabilities = np.array([float(p) for _, p, _ in errors])
        return cls.from_effects(probabilities, effects, detectors, [tag for tag, _, _ in errors])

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
        kept_tags = [tags[i] for i in kept] if tags else [""] * len(kept)
        return cls(probabilities[kept], effects[kept], kept_tags, detectors)

    def chosen(self, flags: Flags) -> "FaultList":
        p = self.probabilities * flags
        return FaultList.from_effects(p, self.effects, self.detectors, self.tags)

    def hashes(self, seen: Flags | bool = True) -> Limbs:
        """A linear 64-bit hash of what each fault does to the seen detectors and observables."""
        return self.reduce(np.bitwise_xor, salts(self.effects.shape[1]) * seen)

    def merged(self, seen: Flags | bool = True) -> "FaultList":
        """One fault for each effect on what is seen, in an order that depends on those alone."""
        hashes, first, groups = np.unique(self.hashes(seen), return_index=True, return_inverse=True)
        p = merge(groups, self.probabilities, len(first)) * (hashes != 0)
        return FaultList.from_effects(p, self.effects[first], self.detectors)

    def reduce(self, operation: np.ufunc, values: np.ndarray) -> np.ndarray:
        """For each fault, combines the values of the detectors and observables that it flips."""
        if not len(self.probabilities):
            return values[:0]
        return operation.reduceat(values[self.effects.indices], self.effects.indptr[:-1])


def merge(groups: Indices, probabilities: Floats, count: int) -> Floats:
    """For each group of independent faults, the probability that an odd number occur."""
    with np.errstate(divide="ignore"):
        logs = np.log1p(-2 * np.minimum(probabilities, 1 - probabilities))
    merged = -np.expm1(np.bincount(groups, logs, count)) / 2
    return np.where(np.bincount(groups, probabilities > 0.5, count) % 2, 1 - merged, merged)


# The error model to give a decoder: the one a sinter worker builds, unless that would mislead.
#
# The model is part of sinter's resume key, so it is changed only where it has to be.


def plain_error_model(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    require_type("circuit", circuit, stim.Circuit)
    try:
        return circuit.detector_error_model(approximate_disjoint_errors=True)
    except ValueError as error:
        cause = str(error).strip().splitlines()[0].rstrip(".")
        raise InputError(f"Stim cannot model this circuit's errors: {cause}.") from error


def sinters_error_model(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    """Decomposed into edges if Stim can do that."""
    try:
        return circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
    except ValueError:
        return plain_error_model(circuit)


def is_faithful(dem: stim.DetectorErrorModel, circuit: stim.Circuit) -> bool:
    """Stim splits an error by its detectors alone. Where two faults flip the same detectors and
    different observables, the pieces can add up to the wrong one."""
    if "^" not in str(dem):
        return True
    split, whole = (FaultList.from_dem(m).merged() for m in (dem, plain_error_model(circuit)))
    return np.array_equal(split.hashes(), whole.hashes()) and np.allclose(
        split.probabilities, whole.probabilities, rtol=1e-9, atol=0
    )


def faithful_error_model(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    """sinter's model if its pieces add up, else the model that is not split."""
    dem = sinters_error_model(circuit)
    return dem if is_faithful(dem, circuit) else plain_error_model(circuit)


# Which patterns of detectors the faults of a model can make at all.

_MOST_ENTRIES = 2**25  # of the dense matrix that is left to eliminate
IMPOSSIBLE = (
    "Some shots fire detectors in a way that the decoder's error model holds impossible, so the "
    "model is not that of the sampled circuit, and the decoder will fail more often than it need."
)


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
