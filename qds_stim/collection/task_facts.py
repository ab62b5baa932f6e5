"""What is known about a task besides its metadata.

The facts are a plan's `measurements` and `gates` in a round, the circuit's `observables`, `rounds`
and `duration`, and the code's distance `d` or else its number of qubits `n`. They cannot join the
metadata, which is part of the resume key. So they are rebuilt from the names in it, or else read
from a file that `collect` leaves beside the CSV.
"""

import contextlib
import json
import numbers
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import sinter

from qds_stim import paulis
from qds_stim.circuits.description import EXPERIMENTS, Description
from qds_stim.circuits.round_cost import duration
from qds_stim.codes.catalogue import named_distances
from qds_stim.codes.stabilizer_code import StabilizerCode
from qds_stim.errors import InputError
from qds_stim.files import StrPath, as_text, read_bytes, write_atomically
from qds_stim.plans.plan import MeasurementPlan

Facts = dict[str, Any]

_COUNTS = ("measurements", "gates", "observables", "rounds", "n")
_STORED = (*_COUNTS, "duration")
# By strong id, so that the statistics that `collect` returns can be plotted without their file.
_measured: dict[str, Facts] = {}


def is_number(value: object) -> bool:
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return is_real and abs(value) < 1e300  # type: ignore[arg-type]


def as_typed(label: object) -> str:
    """Undoes what a file name does to the name of a code or a scheme.

    >>> as_typed("bch-paper-3")
    'bch-paper:3'
    """
    return re.sub(r"-([0-9]+)$", r":\1", str(label))


@lru_cache(maxsize=1024)
def _rebuilt(code_name: str, sm: str, split: bool, experiment: str) -> Facts:
    facts: Facts = {}
    with contextlib.suppress(InputError):  # which says that a name is a file's, or not ours at all
        code = StabilizerCode.from_name(code_name)
        if distance := named_distances(code.n).get(code_name):
            facts["d"] = distance
        if experiment in EXPERIMENTS:
            facts["observables"] = code.k * (1 if experiment in ("memory_x", "memory_z") else 2)
        plan = MeasurementPlan.from_name(code, sm, split_css=split)
        facts |= {"measurements": plan.measurements, "gates": plan.total_weight}
    return facts


def _named(metadata: Mapping[str, Any]) -> Facts:
    code, sm, experiment = (as_typed(metadata.get(key)) for key in ("code", "sm", "experiment"))
    return _rebuilt(code, sm, bool(metadata.get("split")), experiment)


def _subject(metadata: Mapping[str, Any]) -> str:
    """The key under which earlier releases stored a task's facts."""
    is_ours = "code" in metadata and "sm" in metadata
    keys = ("code", "sm", "split", "experiment") if is_ours else sorted(metadata)
    return ",".join(f"{key}={metadata[key]}" for key in keys if key in metadata)


def facts_for(
    metadata: Mapping[str, Any], stored: Mapping[str, Facts], strong_id: str = ""
) -> Facts:
    """What the metadata states outright comes first, then what was stored, then what is rebuilt."""
    stated = {key: metadata[key] for key in _STORED if is_number(metadata.get(key))}
    own = stored.get(strong_id, {}) | _measured.get(strong_id, {})
    return _named(metadata) | stored.get(_subject(metadata), {}) | own | stated


def _path(stats_path: StrPath) -> Path:
    return Path(stats_path).with_name(f"{Path(stats_path).stem}.plans.json")


def _checked(key: str, value: Any) -> Any:
    if not is_number(value) or value < 0 or (key in _COUNTS and value != int(value)):
        raise ValueError(key)
    return int(value) if key in _COUNTS else value


def stored_facts(stats_path: StrPath) -> dict[str, Facts]:
    """The facts in the file beside a stats CSV, if there is one."""
    path = _path(stats_path)
    if not path.exists():
        return {}
    text = as_text(read_bytes(path))
    try:
        return {
            task: {key: _checked(key, value) for key, value in facts.items() if key in _STORED}
            for task, facts in json.loads(text).items()
        }
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{path} is damaged: delete it, and collect writes it again.") from error


def _measure(task: sinter.Task) -> Facts:
    """Those of a task's facts that its metadata neither states nor names."""
    metadata = task.json_metadata if isinstance(task.json_metadata, Mapping) else {}
    named = _named(metadata)
    facts: Facts = {"observables": task.circuit.num_observables}
    with contextlib.suppress(InputError):  # a decoder that needs the description says what is wrong
        if "gates" not in named and Description.is_in(task.detector_error_model):
            description = Description.from_dem(task.detector_error_model)
            facts |= {
                "measurements": description.measurements,
                "gates": int(paulis.weights(description.measured).sum()),
                "rounds": description.rounds,
            }
            if "d" not in named:
                facts["n"] = description.n
            if not description.is_memory:  # its other observables hold the syndrome
                facts["observables"] = len(description.kept_logicals)
    if time := duration(task.circuit):
        facts["duration"] = time
    if "gates" in named and metadata.get("experiment") == "single_shot":
        del facts["observables"]
    return {k: v for k, v in facts.items() if v != named.get(k) and not is_number(metadata.get(k))}


def measured_facts(tasks: Iterable[sinter.Task]) -> dict[str, Facts]:
    """By strong id, the facts that cannot be rebuilt, for tasks that have their error models."""
    found = {}
    for task in tasks:
        if (strong_id := task.strong_id()) not in _measured:
            _measured[strong_id] = _measure(task)
        if _measured[strong_id]:
            found[strong_id] = _measured[strong_id]
    return found


def record_facts(stats_path: StrPath, tasks: Iterable[sinter.Task]) -> None:
    """Adds the tasks' facts to the file beside the CSV. With no facts to add, it makes no file."""
    before = stored_facts(stats_path)
    if (after := before | measured_facts(tasks)) != before:
        write_atomically(_path(stats_path), json.dumps(after, indent=1) + "\n")
