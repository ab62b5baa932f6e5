"""What is known about a task besides its metadata.

The facts are a plan's `measurements` and `gates` in a round, the circuit's number of
`observables`, and the code's distance `d`. They cannot join the metadata, which is part of the
resume key. So they are rebuilt from the names in it, or else read from a file that `collect`
leaves beside the CSV.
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
from qds_stim.circuits.description import Description
from qds_stim.codes.catalogue import named_distances
from qds_stim.codes.stabilizer_code import StabilizerCode
from qds_stim.errors import InputError
from qds_stim.files import StrPath, as_text, read_bytes, write_atomically
from qds_stim.plans.plan import MeasurementPlan

Facts = dict[str, int]
_STORED = ("measurements", "gates", "observables")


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
        if experiment.startswith("memory"):
            facts["observables"] = code.k * (2 if experiment == "memory" else 1)
        plan = MeasurementPlan.from_name(code, sm, split_css=split)
        facts |= {"measurements": plan.measurements, "gates": plan.total_weight}
    return facts


def _subject(metadata: Mapping[str, Any]) -> str:
    """The part of the metadata that decides the facts."""
    is_ours = "code" in metadata and "sm" in metadata
    keys = ("code", "sm", "split", "experiment") if is_ours else sorted(metadata)
    return ",".join(f"{key}={metadata[key]}" for key in keys if key in metadata)


def facts_for(metadata: Mapping[str, Any], stored: Mapping[str, Facts]) -> Facts:
    """What the metadata states outright comes first, then what was stored, then what is rebuilt."""
    code, sm, experiment = (as_typed(metadata.get(key)) for key in ("code", "sm", "experiment"))
    stated = {key: metadata[key] for key in _STORED if is_number(metadata.get(key))}
    rebuilt = _rebuilt(code, sm, bool(metadata.get("split")), experiment)
    return rebuilt | stored.get(_subject(metadata), {}) | stated


def _path(stats_path: StrPath) -> Path:
    return Path(stats_path).with_name(f"{Path(stats_path).stem}.plans.json")


def stored_facts(stats_path: StrPath) -> dict[str, Facts]:
    path = _path(stats_path)
    if not path.exists():
        return {}
    text = as_text(read_bytes(path))
    try:
        return {
            subject: {key: int(facts[key]) for key in _STORED if key in facts}
            for subject, facts in json.loads(text).items()
        }
    except (ValueError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"{path} is damaged: delete it, and collect writes it again.") from error


def measured_facts(tasks: Iterable[sinter.Task]) -> dict[str, Facts]:
    """The facts that cannot be rebuilt from names, for tasks that have their error models."""
    found = {}
    for subject, task in {_subject(task.json_metadata): task for task in tasks}.items():
        if "gates" not in facts_for(task.json_metadata, {}):
            found[subject] = {"observables": task.circuit.num_observables}
            if Description.is_in(task.detector_error_model):
                measured = Description.from_dem(task.detector_error_model).measured
                gates = int(paulis.weights(measured).sum())
                found[subject] |= {"measurements": len(measured), "gates": gates}
    return found


def store_facts(stats_path: StrPath, facts: Mapping[str, Facts]) -> None:
    before = stored_facts(stats_path)
    if (after := before | dict(facts)) != before:
        write_atomically(_path(stats_path), json.dumps(after, indent=1) + "\n")
