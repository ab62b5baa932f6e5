"""Write a circuit as OpenQASM, to run on a device."""

import argparse

from qds_stim.files import read_circuit, require_writable, write_atomically
from qds_stim.progress import Progress


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "circuit", metavar="FILE.stim", help="a memory_x or memory_z circuit, or any Stim circuit"
    )
    parser.add_argument(
        "--qasm", type=int, choices=(2, 3), default=2, help="the version of OpenQASM (default 2)"
    )
    parser.add_argument(
        "--sweep", metavar="BITS", help="the values of any sweep bits, such as 0110, or a file"
    )
    parser.add_argument("--out", help="the file to write (default stdout)")


def run(args: argparse.Namespace) -> None:
    from qds_stim.hardware.qasm import export_qasm

    if args.out:
        require_writable(args.out, args.circuit, args.sweep)
    with Progress("Writing OpenQASM"):
        circuit = read_circuit(args.circuit)
        text = export_qasm(circuit, version=args.qasm, sweep=args.sweep)
    if args.out:
        write_atomically(args.out, text)
    else:
        print(text, end="")
