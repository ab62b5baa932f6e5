"""The flags of the commands that try one decoder on a circuit: `estimate`, `faults`, `decode`."""

import argparse

import stim

from qds_stim.cli import shared_flags
from qds_stim.progress import note, working

_USUAL = "qds-two-step"


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--decoder",
        help="any decoder that collect knows, or auto for the most accurate that is fast enough "
        f"(default: {_USUAL} where it suits, else qds-matching, else qds-beam)",
    )
    shared_flags.add_min_odds_flag(parser)
    shared_flags.add_postselect_flag(parser)
    shared_flags.add_json_flag(parser)


def decoder_name(args: argparse.Namespace, circuit: stim.Circuit, path: str) -> str:
    """Says which decoder it is, where that depends on the circuit."""
    from qds_stim.faults.subject import decoder_for, find_description

    with working("Choosing a decoder"):
        find_description(circuit)  # so that nothing is announced for a circuit that is refused
        name = decoder_for(circuit, args.decoder, min_odds=args.min_odds).name
    if name != (args.decoder or _USUAL):
        note(f"Decoding {path} with {name}; --decoder chooses another.")
    return name
