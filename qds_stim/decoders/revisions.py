"""Which revision of its decoder made a task's counts, and the warning when revisions are mixed.

A corrected decoder keeps its name, and so its tasks keep their resume keys. The sampler therefore
adds each shot to a custom count that names the revision. A task moves to a new revision only with a
correction that can affect it, so counts that differ in revision are never of the same thing.
Shots that name none are of revision 1, which is that of the first release.
"""

import re
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import sinter
import stim

from qds_stim.circuits.description import Description

if TYPE_CHECKING:
    from qds_stim.decoders.interface import DecoderRecord

_PREFIX = "shots_of_revision_"


def revision_for(record: "DecoderRecord", dem: stim.DetectorErrorModel) -> int:
    """The oldest revision that is still right on this model."""
    if not record.corrections:
        return 1
    experiment = Description.from_dem(dem).experiment if Description.is_in(dem) else None
    revisions = range(1, record.revision + 1)
    return next(each for each in revisions if not record.corrected_since(each, experiment))


def revision_counts(revision: int, shots: int) -> Counter[str]:
    """The custom counts of these shots."""
    return Counter({f"{_PREFIX}{revision}": shots})


def _revisions(stats: sinter.TaskStats) -> set[int]:
    named = {
        int(found[1]): shots
        for key, shots in stats.custom_counts.items()
        if (found := re.fullmatch(rf"{_PREFIX}([0-9]{{1,9}})", key)) and shots
    }
    return set(named) | ({1} if stats.shots > sum(named.values()) else set())


def _kind(stats: sinter.TaskStats) -> object:
    """Tasks of one kind are affected by the same corrections."""
    metadata = stats.json_metadata if isinstance(stats.json_metadata, Mapping) else {}
    if isinstance(experiment := metadata.get("experiment"), str):
        return stats.decoder, experiment
    return stats.strong_id


def _cause(name: str, oldest: int) -> str:
    from qds_stim.decoders.registry import RECORDS

    faults = [f for r in RECORDS if r.name == name for f in r.corrected_since(oldest, None)]
    return f"{name} {' and '.join(faults)}" if faults else f"{name} gave other answers"


def review_revisions(
    totals: Iterable[sinter.TaskStats], current: Mapping[str, int] | None = None
) -> None:
    """Warns, once for them all, of the tasks that have older counts than they or their kind have.

    current has the revisions of the tasks that are about to be sampled, by strong id.
    """
    found = [(stats, _revisions(stats)) for stats in totals if stats.shots]
    newest: dict[object, int] = {}
    for stats, revisions in found:
        coming = (current or {}).get(stats.strong_id, 1)
        newest[_kind(stats)] = max(newest.get(_kind(stats), 1), coming, *revisions)
    stale = [(stats, min(each)) for stats, each in found if min(each) < newest[_kind(stats)]]
    if stale:
        tasks = "1 task has" if len(stale) == 1 else f"{len(stale)} tasks have"
        warnings.warn(
            f"{tasks} counts from an older or unrecorded revision of the decoder, which should not "
            f"be mixed with new ones: before it was corrected, "
            f"{_cause(stale[0][0].decoder, stale[0][1])}, so sample again into a new folder.",
            stacklevel=3,
        )
