"""Write one Stim circuit to stdout, or every combination of the values given to a folder."""

import argparse
import re
import shlex
from collections.abc import Collection
from pathlib import Path

from qds_stim.circuits.description import Description
from qds_stim.cli.sweep_flags import add_sweep_flags, swept_recipes
from qds_stim.collection.sweep import named_circuits
from qds_stim.errors import InputError
from qds_stim.files import write_atomically
from qds_stim.progress import Progress, note

_CHECK = re.compile(r"DETECTOR(?:\[.*\])?\((?:[^,)]+, ){3}[1-9]")  # a fourth coordinate
_TAG = re.compile(r"DETECTOR\[(qds_stim=[^\]]*)\]")


def add_flags(parser: argparse.ArgumentParser) -> None:
    add_sweep_flags(parser)
    parser.add_argument(
        "--out_dir",
        type=Path,
        help="write the circuits here, and print their paths and a sinter command for them",
    )


def _decoder(texts: Collection[str]) -> str:
    """The paper's, unless it would refuse a circuit. The registry would load numba to say so."""
    tags = {found[1] for text in texts if (found := _TAG.search(text))}
    suits = (each.in_plan_order and not each.flags for each in map(Description.from_tag, tags))
    return "qds-two-step" if all(suits) else "qds-beam"


def _sinter_command(paths: list[Path], folder: Path, texts: Collection[str]) -> str:
    """Samples just these files, under the keys and into the file that collect would use."""
    if set(folder.glob("*.stim")) == set(paths):
        files = f"{shlex.quote(str(folder))}/*.stim"
    else:
        files = shlex.join(map(str, paths))
    has_checks = any(map(_CHECK.search, texts))
    postselect = "--postselect_detectors_with_non_zero_4th_coord " if has_checks else ""
    return (
        f"sinter collect --circuits {files} --decoders {_decoder(texts)} --metadata_func auto "
        f"--custom_decoders_module_function qds_stim:sinter_samplers {postselect}"
        "--max_shots 10000000 --max_errors 1000 --processes auto "
        f"--save_resume_filepath {shlex.quote(str(folder / 'stats.csv'))}"
    )


def run(args: argparse.Namespace) -> None:
    with Progress() as progress:
        circuits = named_circuits(swept_recipes(args), progress)
    if args.out_dir:
        paths = [args.out_dir / f"{name}.stim" for name in circuits]
        for path, text in zip(paths, circuits.values(), strict=True):
            write_atomically(path, text)
        print(*paths, sep="\n", flush=True)
        command = _sinter_command(paths, args.out_dir, circuits.values())
        note(f"To sample with sinter, run:\n{command}")
    elif len(circuits) == 1:
        print(*circuits.values(), end="")
    else:
        raise InputError(f"These flags make {len(circuits)} circuits, so they need --out_dir.")
