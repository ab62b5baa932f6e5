"""Completing a task and checking it, and the share of its shots that postselection will keep.

All of this is done before any shot is taken.
"""

import json
from collections.abc import Container, Mapping, Sequence
from typing import Any

import numpy as np
import sinter
import stim

from qds_stim.bits import unpack
from qds_stim.circuits.description import Description
from qds_stim.decoders.choice import AUTO, choose_decoder
from qds_stim.decoders.registry import (
    Decoder,
    find_decoder,
    require_suitable,
    reviewed_error_model,
)
from qds_stim.error_models.fault_list import FaultList, merge, plain_error_model
from qds_stim.error_models.postselection import postselection
from qds_stim.errors import InputError, require_number, require_type, shorten
from qds_stim.files import read_circuit
from qds_stim.limits import MAX_STATS_BYTES

SMALL_SHARE = 0.1  # a share of kept shots that deserves a warning


def kept_share(task: sinter.Task) -> float:
    """The probability that no postselected detector fires.

    Faults that fire the same checks are merged, which accounts for pairs that cancel. Larger sets
    that cancel are left out, so this is low by a term of third order in the noise.
    """
    if task.postselection_mask is None:
        return 1
    faults = FaultList.from_dem(plain_error_model(task.circuit))  # the task's own model may differ
    seen = np.zeros(faults.effects.shape[1], bool)
    seen[: faults.detectors] = unpack(task.postselection_mask, faults.detectors)
    hashes, groups = np.unique(faults.hashes(seen), return_inverse=True)
    return float(np.prod(1 - merge(groups, faults.probabilities, len(hashes))[hashes != 0]))


def review_kept_shares(
    tasks: Sequence[sinter.Task], totals: Mapping[str, sinter.TaskStats], max_shots: int
) -> str | None:
    """A warning if any task keeps few shots. Refuses one that would likely end with none."""
    shares = [(kept_share(task), task) for task in tasks]
    small = sorted((pair for pair in shares if pair[0] < SMALL_SHARE), key=lambda pair: pair[0])
    for share, task in small:
        so_far = totals.get(task.strong_id(), sinter.AnonTaskStats())
        if so_far.shots == so_far.discards and share * max(max_shots, so_far.shots) < 1:
            raise InputError(_sentence(task, share, f", so likely none of {max_shots:,}"))
    if not small:
        return None
    share, task = small[0]
    others = f", and under {SMALL_SHARE:.0%} in {len(small) - 1} more" if small[1:] else ""
    return _sentence(task, share, others)


def task_name(decoder: str, metadata: object) -> str:
    """How a message refers to a task."""
    if isinstance(metadata, dict):
        metadata = ",".join(f"{key}={value}" for key, value in metadata.items())
    return f"the task {shorten(str(metadata), 200)}" if metadata else f"a {decoder} task"


def _sentence(task: sinter.Task, share: float, more: str) -> str:
    amount = f"about {100 * share:.2g}%" if share else "none"
    advice = "lower the noise, or postselect on fewer detectors"
    if Description.is_in(task.detector_error_model):
        advice = "use the extraction cat-redrawn, which prepares a rejected cat again, or bare"
    name = task_name(task.decoder, task.json_metadata)
    return f"Postselection keeps {amount} of the shots in {name}{more}: {advice}."


def name_circuits(some: Sequence[object], every: Sequence[object]) -> str:
    """Names circuits by the metadata that they share and that others lack."""
    own, others = ([m if isinstance(m, dict) else {} for m in each] for each in (some, every))
    items = [
        f"{key}={value}"
        for key, value in own[0].items()
        if all(each.get(key) == value for each in own)
        and any(each.get(key) != value for each in others)
    ]
    count = "the circuit" if len(some) == 1 else f"{len(some)} circuits"
    return f"{count} with {shorten(','.join(items), 100)}" if items else count


class CompleteTask(sinter.Task):
    """A task with its error model and its mask.

    Attributes:
        postselect: The setting under which the mask was made.
        note: A sentence for the user, if the mask rests on a guess at what the circuit means.
        is_chosen: Whether the decoder was asked for as auto.
    """

    postselect: bool | None
    note: str | None
    is_chosen: bool
    _is_suitable = False

    def sinter_decoder(self) -> Decoder:
        min_odds = _min_odds(self.json_metadata)
        return find_decoder(self.decoder, postselect=self.postselect, min_odds=min_odds)

    def require_suitable(self) -> None:
        """Compiles the decoder as a check, once."""
        if not self._is_suitable:
            require_suitable(self.sinter_decoder(), self.detector_error_model)
            self._is_suitable = True


def _min_odds(metadata: object) -> Any:
    return metadata.get("min_odds") if isinstance(metadata, dict) else None


def with_min_odds(metadata: Any, min_odds: float | None) -> Any:
    """The metadata carries the setting, which thereby reaches the resume key and every worker."""
    if min_odds is None or _min_odds(metadata) == min_odds:
        return metadata
    odds = require_number("min_odds", min_odds, 1, 1e300)
    if metadata is not None and not isinstance(metadata, dict):
        raise InputError("min_odds joins each task's json_metadata, so that must be a dict.")
    if _min_odds(metadata) is not None:
        raise InputError(
            f"min_odds is {odds:g}, but a task's metadata says {_min_odds(metadata)!r}."
        )
    is_whole = odds.is_integer() and odds < 1e15  # so that 50 and 50.0 have one key
    return (metadata or {}) | {"min_odds": int(odds) if is_whole else odds}


def _plain(value: object) -> Any:
    """Metadata as it will come back from the stats file, where it has to compare equal."""
    if isinstance(value, dict):
        keys = [key if isinstance(key, str) else json.dumps(key) for key in map(_plain, value)]
        if len(set(keys)) < len(keys):
            twice = max(keys, key=keys.count)
            raise InputError(f"json_metadata has two keys that JSON writes as {twice!r}.")
        return dict(zip(keys, map(_plain, value.values()), strict=True))
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.floating):
        value = float(str(value))  # so that a float32 of 0.001 stays 0.001
    elif isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if not isinstance(value, str | int | float | None):
        raise InputError(
            "json_metadata can hold only numbers, strings, None, lists and dicts, "
            f"not a {type(value).__name__}."
        )
    if value != value:
        raise InputError(
            "json_metadata holds NaN, which equals nothing and so could not be resumed: use None."
        )
    return value


def _circuit(task: sinter.Task) -> stim.Circuit:
    """With six digits to a probability, which is how a worker of `sinter collect` has it."""
    if task.circuit is not None:
        require_type("A task's circuit", task.circuit, stim.Circuit)
        return stim.Circuit(str(task.circuit))
    return read_circuit(task.circuit_path, MAX_STATS_BYTES)


def complete_task(
    task: sinter.Task, postselect: bool | None = None, min_odds: float | None = None
) -> CompleteTask:
    """The task as a worker of `sinter collect` would complete it, so its resume key is the same."""
    require_type("Each task", task, sinter.Task)
    is_complete = isinstance(task, CompleteTask) and task.postselect == postselect
    if is_complete and min_odds in (None, _min_odds(task.json_metadata)):
        return task
    if not isinstance(task.decoder, str) or (task.circuit is None and task.circuit_path is None):
        raise InputError("Each task needs a circuit and the name of a decoder.")
    if (
        task.postselected_observables_mask is not None
        or task.collection_options != sinter.CollectionOptions()
    ):
        raise InputError("collect takes no postselected observables and no per-task options.")
    metadata = with_min_odds(_plain(task.json_metadata), min_odds)
    circuit, mask, note = _circuit(task), task.postselection_mask, None
    if mask is None:
        mask, note = postselection(circuit, postselect)
    name = task.decoder
    if name == AUTO:
        name = choose_decoder(circuit, min_odds=_min_odds(metadata))
    find_decoder(name, min_odds=_min_odds(metadata))
    dem = reviewed_error_model(name, circuit, task.detector_error_model)
    try:
        complete = CompleteTask(
            circuit=circuit,
            decoder=name,
            detector_error_model=dem,
            postselection_mask=mask,
            json_metadata=metadata,
        )
    except ValueError as error:
        raise InputError(f"A task's model or mask does not fit its circuit: {error}.") from error
    complete.postselect, complete.note, complete.is_chosen = postselect, note, name != task.decoder
    return complete


def prepare_task(
    task: sinter.Task, postselect: bool | None = None, *, sampled: Container[str] = ()
) -> CompleteTask:
    """Completes a task, and raises InputError if its circuit and decoder do not suit each other.

    `collect` does neither again for the task that this returns.

    Args:
        task: A circuit or its path, and the name of a decoder.
        postselect: As in `collect`.
        sampled: The strong ids of tasks that already have statistics. Their decoders are not
            compiled here.
    """
    complete = complete_task(task, postselect)
    if complete.strong_id() not in sampled:
        complete.require_suitable()
    return complete
