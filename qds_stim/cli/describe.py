"""Show a code, its measurement plan, and what the plan costs beside the other schemes."""

import argparse
import itertools
from dataclasses import asdict, astuple
from typing import Any

from qds_stim.circuits.options import resolve_preparation, resolve_verification
from qds_stim.circuits.round_cost import round_cost
from qds_stim.cli import shared_flags
from qds_stim.cli.noise_flags import NOISES
from qds_stim.cli.sweep import GADGET_FLAGS, add_gadget_flags
from qds_stim.codes.stabilizer_code import load_code
from qds_stim.errors import InputError
from qds_stim.limits import MAX_T
from qds_stim.plans.overheads import compare_overheads, largest_t
from qds_stim.plans.plan import MeasurementPlan, load_plan

# What a round of a plan costs as a circuit, for describe.

_MODELS = [name for name, model in NOISES.items() if model.has_gates]
_STANDARD = ["sd6", "si1000"]
_MOST_UNASKED_WEIGHT = 3_000  # which takes about a second to schedule
_HEADINGS = {
    "noise": "a round under",
    "extraction": "extraction",
    "cat_verification": "verification",
    "cat_preparation": "cats",
    "max_ancillas": "most ancillas",
    "steps": "steps",
    "qubits": "qubits",
    "gates": "two-qubit gates",
    "readouts": "readouts",
}

Row = dict[str, Any]


def add_round_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--noise",
        nargs="+",
        choices=_MODELS,
        metavar="NAME",
        help=f"the models under which to count the steps, qubits and gates of a round: "
        f"{', '.join(_MODELS)} (default {' and '.join(_STANDARD)})",
    )
    add_gadget_flags(parser)


def _row(plan: MeasurementPlan, name: str, extraction: str, *options: Any) -> Row:
    noise, (verification, preparation, ancillas) = NOISES[name].build(0), options
    return {
        "noise": name,
        "extraction": extraction,
        "cat_verification": resolve_verification(noise, extraction, verification),
        "cat_preparation": resolve_preparation(noise, extraction, preparation),
        "max_ancillas": ancillas,
    } | asdict(round_cost(plan, noise, extraction, *options))


def round_costs(plan: MeasurementPlan, args: argparse.Namespace) -> tuple[list[Row], str]:
    """A row for each combination of the flags. Where no flag asks for them, a round that is too
    large gets no rows, and a sentence that says why."""
    options = [getattr(args, flag) for flag in GADGET_FLAGS]
    is_asked = args.noise is not None or options != [["cat"], [None], [None], [None]]
    if not is_asked and plan.total_weight > _MOST_UNASKED_WEIGHT:
        return [], "This round is slow to schedule, so add --noise sd6 for its steps and qubits."
    try:
        combinations = itertools.product(args.noise or _STANDARD, *options)
        return [_row(plan, *combination) for combination in combinations], ""
    except InputError as error:
        if is_asked:
            raise
        return [], f"This round has no steps to show. {error}"


def print_round_costs(rows: list[Row]) -> None:
    keys = [key for key in _HEADINGS if any(row[key] is not None for row in rows)]
    cells = (["-" if row[key] is None else row[key] for key in keys] for row in rows)
    shared_flags.print_table([[_HEADINGS[key] for key in keys], *cells])


# Show a code, its measurement plan, and what the plan costs beside the other schemes.


def add_flags(parser: argparse.ArgumentParser) -> None:
    shared_flags.add_code_flags(parser)
    shared_flags.add_sm_flag(parser)
    parser.add_argument(
        "--budget", type=int, help="extra measurements to spend (default: as many as the plan's)"
    )
    add_round_flags(parser)
    shared_flags.add_json_flag(parser)


def print_plan(plan: MeasurementPlan) -> None:
    code = plan.code
    print(f"{code.name}: [[{code.n},{code.k}]] with {code.l} independent generators")
    if code.how_read:
        print(code.how_read)
    if len(code.redundant):
        print(f"Dropped {len(code.redundant)} dependent generators and kept the lightest set.")
    print(
        f"{plan.name}: {plan.measurements} measurements ({plan.extra_measurements} extra), "
        f"t {'>=' if plan.t_is_bound else '='} {plan.t}{' (a bound)' * plan.t_is_bound}, "
        f"max weight {plan.max_weight}, total weight {plan.total_weight}\n"
    )
    rows = zip(range(plan.measurements), plan.weights, plan.stabilizers, strict=True)
    shared_flags.print_table([("position", "weight", "stabilizer"), *rows])


def run(args: argparse.Namespace) -> None:
    from qds_stim.tolerance.tolerated_faults import tolerated_faults

    code = load_code(args.code, args.code_layout)
    plan = load_plan(code, args.sm, args.split_css, args.code_layout)
    t = min(max(plan.t, 1), MAX_T)
    budget = plan.extra_measurements if args.budget is None else args.budget
    bought = largest_t(code, budget, split_css=args.split_css)
    overheads = compare_overheads(code, t, split_css=args.split_css)
    costs, why_none = round_costs(plan, args)
    tolerance = tolerated_faults(plan)
    if args.json:
        more = {"overheads": [*map(asdict, overheads)], "budget": budget, "largest_t": bought}
        faults = {"tolerated_faults": tolerance.faults, "tolerance_is_bound": tolerance.is_bound}
        shared_flags.print_json(
            shared_flags.plan_summary(plan) | more | faults | {"round_costs": costs}
        )
        return
    print_plan(plan)
    print(f"\nFaults that a round tolerates, with cats verified against as many: {tolerance}.\n")
    if costs:
        print_round_costs(costs)
    else:
        print(why_none)
    header = (f"for t = {t}", "extra measurements", "total weight", "max weight", "")
    print()
    shared_flags.print_table(
        [header, *(["-" if v is None else v for v in astuple(o)] for o in overheads)]
    )
    listing = ", ".join(f"{t} with {family}" for family, t in bought.items())
    print(f"\n{budget} extra measurements buy t = {listing}.")
