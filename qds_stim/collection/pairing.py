"""Circuits and decoders as tasks: one for each pair that suit each other."""

from collections import defaultdict
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, replace

import sinter
import stim

from qds_stim.collection.file_names import metadata_from_name
from qds_stim.collection.sweep import Metadata
from qds_stim.collection.tasks import prepare_task
from qds_stim.decoders.registry import find_decoder, postselection_mask
from qds_stim.errors import InputError, shorten
from qds_stim.files import read_circuit
from qds_stim.progress import Progress


@dataclass(frozen=True, eq=False)
class LabelledCircuit:
    """A circuit with the metadata of its tasks."""

    circuit: stim.Circuit
    metadata: Metadata

    @classmethod
    def from_text(cls, name: str, text: str) -> "LabelledCircuit":
        """A circuit of a sweep, with the metadata that sinter would read from its file's name."""
        return cls(stim.Circuit(text), sinter.comma_separated_key_values(f"{name}.stim"))

    @classmethod
    def from_file(cls, path: str) -> "LabelledCircuit":
        """A circuit from anywhere, with the metadata in the name of its file."""
        circuit = read_circuit(path)
        if not circuit.num_observables:
            raise InputError(f"{path} has no OBSERVABLE_INCLUDE, so none of its shots could fail.")
        return cls(circuit, metadata_from_name(path))

    def without_postselection(self) -> "LabelledCircuit":
        """Says so in the metadata, where it makes a difference."""
        if self.metadata.get("verify") or postselection_mask(self.circuit) is not None:
            return replace(self, metadata=self.metadata | {"postselect": 0})
        return self


def _describe(some: Sequence[LabelledCircuit], every: Sequence[LabelledCircuit]) -> str:
    """Names circuits by the settings that they share and that others lack."""
    items = [
        f"{key}={value}"
        for key, value in some[0].metadata.items()
        if all(entry.metadata.get(key) == value for entry in some)
        and any(entry.metadata.get(key) != value for entry in every)
    ]
    count = "the circuit" if len(some) == 1 else f"{len(some)} circuits"
    return f"{count} with {shorten(','.join(items), 100)}" if items else count


def suitable_tasks(
    circuits: Iterable[LabelledCircuit],
    decoders: Iterable[str],
    progress: Progress,
    *,
    postselect: bool = True,
    sampled: Container[str] = (),
) -> list[sinter.Task]:
    """Lists the pairs that it skips, and refuses a circuit or a decoder that has no partner.

    sampled holds the strong ids of tasks that have statistics, whose decoders need no check.
    """
    names = list(dict.fromkeys(decoders))
    for name in names:
        find_decoder(name)
    entries = [each if postselect else each.without_postselection() for each in circuits]
    tasks = []
    skipped: dict[tuple[str, str], list[LabelledCircuit]] = defaultdict(list)
    for number, entry in enumerate(entries, 1):
        progress.update(f"Checking circuit {number} of {len(entries)}")
        reasons = {}
        for name in names:
            task = sinter.Task(circuit=entry.circuit, decoder=name, json_metadata=entry.metadata)
            try:
                tasks.append(prepare_task(task, postselect, sampled=sampled))
            except InputError as error:
                reasons[name] = str(error)
                skipped[name, str(error)].append(entry)
        if len(reasons) == len(names):
            causes = " ".join(dict.fromkeys(reasons.values()))
            place = f"No decoder given suits {_describe([entry], entries)}: "
            raise InputError(place * (len(entries) > 1) + causes)
    for name, reason in skipped:
        if all(task.decoder != name for task in tasks):
            raise InputError(f"{name} suits none of the circuits: {reason}")
    for (name, reason), some in skipped.items():
        progress.warn(f"Skipping {name} on {_describe(some, entries)}: {reason}")
    return tasks
