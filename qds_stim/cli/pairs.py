"""The tasks of collect: every pair of a circuit and a decoder that suit each other."""

import argparse
import sys
from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sinter
import stim

from qds_stim.cli.noise_flags import given_rates
from qds_stim.cli.shared_flags import read_circuit
from qds_stim.cli.sweep import given_flags, named_circuits
from qds_stim.collection.tasks import prepare_task
from qds_stim.decoders.registry import find_decoder, postselection_mask
from qds_stim.errors import InputError, shorten
from qds_stim.progress import Progress


@dataclass(frozen=True, eq=False)
class _Entry:
    circuit: stim.Circuit
    metadata: dict[str, Any]


def _swept(args: argparse.Namespace) -> Iterator[_Entry]:
    circuits = named_circuits(args)
    if not given_rates(args):
        raise InputError("There is no noise to sample: give --p_data and --p_meas, or --p.")
    for name, text in circuits.items():
        yield _Entry(stim.Circuit(text), sinter.comma_separated_key_values(f"{name}.stim"))


def _from_file(path: str) -> _Entry:
    """With the metadata that sinter's `--metadata_func auto` gives it, or else with its name."""
    circuit = read_circuit(path)
    if not circuit.num_observables:
        raise InputError(f"{path} has no OBSERVABLE_INCLUDE, so none of its shots could fail.")
    try:
        return _Entry(circuit, sinter.comma_separated_key_values(path))
    except ValueError:
        return _Entry(circuit, {"circuit": Path(path).stem})


def _entries(args: argparse.Namespace) -> list[_Entry]:
    if not args.code and not args.circuits:
        raise InputError("collect needs --code or --circuits (see qds-stim collect --help).")
    if not args.code and (flags := given_flags(args)):
        raise InputError(f"--{flags[0]} needs --code: it cannot change the files of --circuits.")
    entries = [*(_swept(args) if args.code else ()), *map(_from_file, args.circuits)]
    for entry in [] if args.postselect else entries:
        if entry.metadata.get("verify") or postselection_mask(entry.circuit) is not None:
            entry.metadata["postselect"] = 0
    return entries


def _describe(some: Sequence[_Entry], every: Sequence[_Entry]) -> str:
    """Names circuits by the settings that they share and that others lack."""
    items = [
        f"{key}={value}"
        for key, value in some[0].metadata.items()
        if all(entry.metadata.get(key) == value for entry in some)
        and any(entry.metadata.get(key) != value for entry in every)
    ]
    count = "the circuit" if len(some) == 1 else f"{len(some)} circuits"
    return f"{count} with {shorten(','.join(items), 100)}" if items else count


def suitable_tasks(args: argparse.Namespace, sampled: Container[str]) -> list[sinter.Task]:
    """Lists the pairs that it skips, and refuses a circuit or a decoder that has no partner."""
    decoders = list(dict.fromkeys(args.decoders))
    for decoder in decoders:
        find_decoder(decoder)
    entries, tasks = _entries(args), []
    skipped: dict[tuple[str, str], list[_Entry]] = defaultdict(list)
    with Progress() as progress:
        for number, entry in enumerate(entries, 1):
            progress.update(f"Checking circuit {number} of {len(entries)}")
            reasons = {}
            for name in decoders:
                task = sinter.Task(
                    circuit=entry.circuit, decoder=name, json_metadata=entry.metadata
                )
                try:
                    tasks.append(prepare_task(task, args.postselect, sampled=sampled))
                except InputError as error:
                    reasons[name] = str(error)
                    skipped[name, str(error)].append(entry)
            if len(reasons) == len(decoders):
                causes = " ".join(dict.fromkeys(reasons.values()))
                place = f"No decoder given suits {_describe([entry], entries)}: "
                raise InputError(place * (len(entries) > 1) + causes)
    for name, reason in skipped:
        if all(task.decoder != name for task in tasks):
            raise InputError(f"{name} suits none of the circuits: {reason}")
    for (name, reason), some in skipped.items():
        print(f"Skipping {name} on {_describe(some, entries)}: {reason}", file=sys.stderr)
    return tasks
