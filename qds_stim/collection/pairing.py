"""Circuits and decoders as tasks: one for each pair that suit each other."""

from collections import defaultdict
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, replace

import sinter
import stim

from qds_stim.collection.file_names import metadata_from_name
from qds_stim.collection.sweep import Metadata
from qds_stim.collection.tasks import name_circuits, prepare_task, with_min_odds
from qds_stim.decoders.choice import AUTO, PAPERS, default_decoder
from qds_stim.decoders.registry import find_decoder
from qds_stim.error_models.postselection import postselection, postselection_mask
from qds_stim.errors import InputError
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

    def under(self, postselect: bool | None, min_odds: float | None) -> "LabelledCircuit":
        """With the settings in its metadata, where they make a difference.

        postselect=0 says that shots are kept which sinter's postselection would discard, whether
        the user asked for that or the circuit's 4th coordinates are labels.
        """
        metadata = with_min_odds(self.metadata, min_odds)
        if postselection(self.circuit, postselect).mask is None and (
            (postselect is False and metadata.get("verify"))
            or postselection_mask(self.circuit) is not None
        ):
            metadata = metadata | {"postselect": 0}
        return replace(self, metadata=metadata)


def _describe(some: Sequence[LabelledCircuit], every: Sequence[LabelledCircuit]) -> str:
    return name_circuits([each.metadata for each in some], [each.metadata for each in every])


def _default(circuit: LabelledCircuit, min_odds: float | None) -> str:
    return default_decoder(circuit.circuit) if min_odds is None else AUTO


def suitable_tasks(
    circuits: Iterable[LabelledCircuit],
    decoders: Iterable[str] | None,
    progress: Progress,
    *,
    postselect: bool | None = None,
    min_odds: float | None = None,
    sampled: Container[str] = (),
) -> list[sinter.Task]:
    """Lists the pairs that it skips, and refuses a circuit or a decoder that has no partner.

    With no decoders, each circuit gets its default one. sampled holds the strong ids of tasks that
    have statistics, whose decoders need no check.
    """
    given = list(dict.fromkeys(decoders or ()))
    for name in given:
        if name != AUTO:
            find_decoder(name, min_odds=min_odds)
    entries = [each.under(postselect, min_odds) for each in circuits]
    tasks = []
    skipped: dict[tuple[str, str], list[LabelledCircuit]] = defaultdict(list)
    defaults: dict[str, list[LabelledCircuit]] = defaultdict(list)
    for number, entry in enumerate(entries, 1):
        progress.update(f"Checking circuit {number} of {len(entries)}")
        names, reasons = given or [_default(entry, min_odds)], {}
        if not given and names[0] not in (AUTO, PAPERS):
            defaults[names[0]].append(entry)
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
        if sum(len(some) for key, some in skipped.items() if key[0] == name) == len(entries):
            raise InputError(f"{name} suits none of the circuits: {reason}")
    for (name, reason), some in skipped.items():
        progress.warn(f"Skipping {name} on {_describe(some, entries)}: {reason}")
    for name, some in defaults.items():
        which = _describe(some, entries)
        progress.warn(f"Decoding {which} with {name}; --decoders chooses another.")
    return tasks
