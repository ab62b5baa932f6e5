"""Search for a plan that beats BCH and repetition within a budget, or that tolerates T faults."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qds_stim.circuits.named_noises import NOISES, noise_family
from qds_stim.circuits.noise import Noise, NoiseModel
from qds_stim.cli import shared_flags
from qds_stim.cli.describe import print_plan
from qds_stim.code_files.code_file import code_paths
from qds_stim.codes.catalogue import is_code_name
from qds_stim.errors import InputError, require_number
from qds_stim.files import require_writable
from qds_stim.progress import Progress

if TYPE_CHECKING:
    from qds_stim.design.driver import Design

_DEFAULT_RATE = 1e-3


def add_flags(parser: argparse.ArgumentParser) -> None:
    shared_flags.add_code_flags(parser)
    add = parser.add_argument
    add(
        "--tolerate",
        type=int,
        metavar="T",
        help="find the shortest plan on which qds-lookup survives any T faults; with "
        "--max_measurements or --max_total_weight, the one that fails least often",
    )
    add(
        "--noise",
        metavar="NAME",
        help=f"the noise to design for: {', '.join(NOISES)}, or a device's FILE.toml. Those with "
        "gates need --tolerate (default: circuit with --tolerate, else phenomenological)",
    )
    add("--p", type=float, help="the strength of noise with gates (default 0.001)")
    add("--p_meas", type=float, help="flip of each readout (default 0.001, or what --p makes it)")
    add(
        "--p_idle", type=float, help="depolarizing of waiting qubits, as in collect, for --tolerate"
    )
    add("--max_measurements", type=int, help="in a round")
    add("--max_weight", type=int, help="of a measured stabilizer")
    add("--max_total_weight", type=int, help="two-qubit gates on the data in a round")
    add(
        "--max_ancillas", type=int, help="in use at once, for --tolerate on a device, sd6 or si1000"
    )
    add(
        "--fault_tolerant",
        action="store_true",
        help="qds-two-step must survive every single fault under circuit noise with verified cats",
    )
    add(
        "--seconds",
        type=float,
        default=30.0,
        help="of search (default 30); comparing then takes at most as long again, or 10. On a "
        "large code, finding a first plan and confirming the last add some seconds more",
    )
    add("--seed", type=int, default=0, help="default 0")
    add("--out", type=Path, help="the plan file, written as soon as a plan is confirmed")
    shared_flags.add_json_flag(parser)


def _noise(args: argparse.Namespace) -> tuple[NoiseModel, str]:
    """The model, and the words that say what it is."""
    name = args.noise or ("phenomenological" if args.tolerate is None else "circuit")
    family, p = noise_family(name), _DEFAULT_RATE if args.p is None else args.p
    if args.p is not None and not family.has_gates:
        raise InputError("--p is the strength of circuit noise, which only --tolerate designs for.")
    if args.p is not None and not family.takes_p:
        raise InputError(f"{name} has no rate that is a multiple of p, so it takes no --p.")
    if args.p_idle is not None and args.tolerate is None:
        raise InputError("--p_idle matters only with --tolerate.")
    rates = {} if family.has_gates else {"p_meas": _DEFAULT_RATE}
    rates |= {rate: v for rate in ("p_meas", "p_idle") if (v := getattr(args, rate)) is not None}
    noise = family.build(require_number("The probability p", p, 0, 1))
    if isinstance(noise, Noise):
        noise, name = replace(noise, **rates), f"{name} noise"
    elif rates:
        raise InputError(f"{name} sets its own rates, so it takes no --{next(iter(rates))}.")
    shown = ({"p": p} if family.takes_p else {}) | rates
    at = ", ".join(f"{rate} = {value:g}" for rate, value in shown.items())
    return noise, f"{name} at {at}" if at else name


def _print_comparison(
    design: "Design", rows: list[dict[str, Any]], tolerate: int | None, noise: str
) -> None:
    if tolerate is None:
        print("\nDecoded-syndrome errors with qds-two-step-soft, as a 95% interval:")
    else:
        faults = f"{tolerate} fault{'s' * (tolerate > 1)}"
        print(f"\nEnumeration confirms that a round tolerates {faults}.")
        if design.is_shortest:
            print("It is proved that no plan within these limits is shorter.")
        print("That is what qds-lookup needs. The plan's t matters only to the two-step decoders.")
        print(f"\nLogical failures per round with qds-lookup, for {noise}, as a 95% interval:")
    if all(row["fits"] for row in rows):
        rows = [{key: value for key, value in row.items() if key != "fits"} for row in rows]
    cells = [[f"{v:.2e}" if isinstance(v, float) else v for v in row.values()] for row in rows]
    if rows:
        shared_flags.print_table([list(rows[0]), *cells])
    if any((row["low"], row["high"]) == (0, 1) for row in rows):
        print("An interval from 0 to 1 means that the rate could not be estimated, or not in time.")
    chosen = design.comparison[0]
    if better := [entry for entry in design.comparison if entry.fits and entry.high < chosen.low]:
        print(
            f"This plan is the shortest, but {better[0].plan.name} fails less often: for the plan "
            "that fails least, give --max_measurements or --max_total_weight."
        )


def run(args: argparse.Namespace) -> None:
    code = shared_flags.given_code(args)
    if args.out:
        require_writable(args.out)
        specs = [None if is_code_name(args.code) else args.code, args.logicals]
        sources = [path for spec in specs if spec for path in code_paths(spec) if path]
        if args.out.exists() and any(map(args.out.samefile, sources)):
            raise InputError(
                f"The plan would overwrite the code in {args.out}, so give another --out."
            )
    noise, described = _noise(args)
    with Progress("Loading the search") as progress:
        from qds_stim.design.driver import design_plan

        design = design_plan(
            code,
            noise,
            tolerate=args.tolerate,
            max_measurements=args.max_measurements,
            max_weight=args.max_weight,
            max_total_weight=args.max_total_weight,
            max_ancillas=args.max_ancillas,
            split_css=args.split_css,
            fault_tolerant=args.fault_tolerant,
            seconds=args.seconds,
            seed=args.seed,
            out=args.out,
            progress=progress.update,
        )
    if design.cut_short:
        print(
            "The search was cut short, so this seed may give another plan next time.",
            file=sys.stderr,
        )
    rows = [
        {
            "sm": entry.plan.name,
            "measurements": entry.plan.measurements,
            "total_weight": entry.plan.total_weight,
            "max_weight": entry.plan.max_weight,
            "t": entry.plan.t,
            "fits": entry.fits,
            "low": entry.low,
            "high": entry.high,
        }
        for entry in design.comparison
    ]
    if args.json:
        proved = {"tolerates": args.tolerate, "is_shortest": design.is_shortest}
        more = {"comparison": rows} | (proved if args.tolerate else {})
        shared_flags.print_json(shared_flags.plan_summary(design.plan) | more)
        return
    print_plan(design.plan)
    _print_comparison(design, rows, args.tolerate, described)
