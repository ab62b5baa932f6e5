"""Show a code, its measurement plan, and what the plan costs beside the other schemes."""

import argparse
import itertools
from dataclasses import asdict, astuple
from typing import Any

import numpy as np

from qds_stim import paulis
from qds_stim.circuits.flag_search import choose_flags
from qds_stim.circuits.named_noises import NOISES, noise_family
from qds_stim.circuits.options import resolve_preparation, resolve_verification
from qds_stim.circuits.round_cost import round_cost
from qds_stim.cli import shared_flags
from qds_stim.cli.sweep_flags import GADGET_FLAGS, add_gadget_flags
from qds_stim.codes.distance import distance_bounds
from qds_stim.codes.stabilizer_code import StabilizerCode
from qds_stim.errors import InputError
from qds_stim.limits import MAX_T
from qds_stim.plans.overheads import compare_overheads, largest_t
from qds_stim.plans.plan import MeasurementPlan, load_plan
from qds_stim.progress import Progress, working

_MODELS = [name for name, model in NOISES.items() if model.has_gates]
_STANDARD = ["sd6", "si1000"]
_MOST_UNASKED_WEIGHT = 3_000  # which takes about a second to schedule
_HEADINGS = {
    "noise": "a round under",
    "extraction": "extraction",
    "cat_verification": "verification",
    "cat_preparation": "cats",
    "max_ancillas": "most ancillas",
    "flag_distance": "flag distance",
    "flags": "flags",
    "steps": "steps",
    "gate_layers": "gate layers",
    "duration": "time",
    "qubits": "qubits",
    "gates": "two-qubit gates",
    "readouts": "readouts",
}

Row = dict[str, Any]


def add_round_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--noise",
        nargs="+",
        metavar="NAME",
        help=f"the models under which to count the steps, qubits and gates of a round: "
        f"{', '.join(_MODELS)} or a device's FILE.toml (default {' and '.join(_STANDARD)})",
    )
    add_gadget_flags(parser)


def _row(plan: MeasurementPlan, name: str, extraction: str, *options: Any) -> Row:
    noise, (verification, preparation, ancillas, distance) = noise_family(name).build(0), options
    if not noise.rules.has_gates:
        raise InputError(f"{name} noise has no gates, so --noise cannot count a round under it.")
    cost = round_cost(plan, noise, extraction, *options)
    choice = choose_flags(plan, distance) if extraction == "flag" else None
    return {
        "noise": name,
        "extraction": extraction,
        "cat_verification": resolve_verification(noise, extraction, verification),
        "cat_preparation": resolve_preparation(noise, extraction, preparation),
        "max_ancillas": ancillas,
        "flag_distance": choice and choice.distance,
        "flags": choice and sum(choice.flags),
    } | asdict(cost)


def _flag_summary(plan: MeasurementPlan, distance: int | None) -> Row:
    choice = choose_flags(plan, distance)
    return {
        "distance": choice.distance,
        "proved": choice.is_proved and not choice.is_assumed,
        "safe_for_any_code": not choice.is_proved,
        "distance_is_assumed": choice.is_assumed,
        "flags": sum(choice.flags),
        "most_flags": max(choice.flags),
        "ancillas": choice.ancillas,
        "gates": plan.total_weight + 2 * sum(choice.flags),
        "flags_by_position": choice.flags,
        "gate_orders": [order.qubits for order in choice.orders],
    }


def _flag_sentences(summary: Row) -> str:
    d, ancillas = summary["distance"], summary["ancillas"]
    how = (
        "The code is too large to search, so each gadget is one that is safe for any code"
        if summary["safe_for_any_code"]
        else "That is proved for this code"
    )
    return (
        f"With flags the plan keeps distance {d}"
        f"{', if the code has it' * summary['distance_is_assumed']}. {how}.\n"
        f"A round has {summary['flags']} flags, at most {summary['most_flags']} in a measurement, "
        f"and {summary['gates']} two-qubit gates. "
        f"It needs at least {ancillas} ancilla{'s' * (ancillas > 1)}.\n"
    )


def round_costs(plan: MeasurementPlan, args: argparse.Namespace) -> tuple[list[Row], str]:
    """A row for each combination of the flags. Where no flag asks for them, a round that is too
    large gets no rows, and a sentence that says why."""
    options = [getattr(args, flag) for flag in GADGET_FLAGS]
    is_asked = args.noise is not None or options != [["cat"], *[[None]] * (len(options) - 1)]
    if not is_asked and plan.total_weight > _MOST_UNASKED_WEIGHT:
        return [], "This round is slow to schedule, so add --noise sd6 for its steps and qubits."
    try:
        combinations = itertools.product(args.noise or _STANDARD, *options)
        return [_row(plan, *combination) for combination in combinations], ""
    except InputError as error:
        if is_asked:
            raise
        return [], f"This round has no steps to show. {error}"


def _cell(value: object) -> object:
    return "-" if value is None else f"{value:.12g}" if isinstance(value, float) else value


def print_round_costs(rows: list[Row]) -> None:
    keys = [key for key in _HEADINGS if any(row[key] is not None for row in rows)]
    if all(row["duration"] in (None, row["steps"]) for row in rows):
        keys = [key for key in keys if key != "duration"]
    cells = ([_cell(row[key]) for key in keys] for row in rows)
    shared_flags.print_table([[_HEADINGS[key] for key in keys], *cells])


def add_flags(parser: argparse.ArgumentParser) -> None:
    shared_flags.add_code_flags(parser)
    shared_flags.add_sm_flag(parser)
    parser.add_argument(
        "--budget", type=int, help="extra measurements to spend (default: as many as the plan's)"
    )
    add_round_flags(parser)
    shared_flags.add_json_flag(parser)


def _distance_sentence(code: StabilizerCode, bounds: tuple[int, int] | None) -> str:
    if bounds is None:
        return "It has no logical qubit, and so no distance."
    low, high = bounds
    start = f"Its {'dressed ' * bool(code.gauge_qubits)}distance is"
    return f"{start} {low}." if low == high else f"{start} from {low} to {high}, and slow to find."


def _print_logicals(code: StabilizerCode) -> None:
    if not (own := code.own_logicals):
        print(f"\nThe {'bare ' * bool(code.gauge_qubits)}logical operators in use are derived.")
        if code.file_has_logicals:
            print("The file has logical operators of its own: name it in --logicals to use them.")
    else:
        but = f", with derived logical {own.derived_half} to pair them" if own.derived_half else ""
        print(f"\nThe logical operators in use are those given{but}.")
        if not np.array_equal(code.logical_actions, np.eye(2 * code.k)):
            print("They are not conjugate pairs. A decoded bit says whether its operator flipped.")
    names = (f"{axis}{index}" for axis in "XZ" for index in range(code.k))
    rows = zip(names, paulis.weights(code.logicals), code.logical_operators, strict=True)
    shared_flags.print_table([("logical", "weight", "operator"), *rows])


def print_plan(plan: MeasurementPlan, *about_code: str) -> None:
    code, r = plan.code, plan.code.gauge_qubits
    gauge = f" and {r} gauge qubit{'s' * (r > 1)}" * bool(r)
    print(f"{code.name}: [[{code.n},{code.k}]] with {code.l} independent generators{gauge}")
    for sentence in filter(None, (code.how_read, *about_code)):
        print(sentence)
    if len(code.redundant) and not plan.is_given:
        print(
            f"Dropped {len(code.redundant)} dependent generators and kept the lightest set. "
            "--sm given measures them too."
        )
    print(
        f"{plan.name}: {plan.measurements} measurements ({plan.extra_measurements} extra), "
        f"t {'>=' if plan.t_is_bound else '='} {plan.t}{' (a bound)' * plan.t_is_bound}, "
        f"max weight {plan.max_weight}, total weight {plan.total_weight}\n"
    )
    rows = zip(range(plan.measurements), plan.weights, plan.stabilizers, strict=True)
    shared_flags.print_table([("position", "weight", "stabilizer"), *rows])


def run(args: argparse.Namespace) -> None:
    with Progress("Describing the plan"):
        from qds_stim.tolerance.tolerated_faults import tolerated_faults

        code = shared_flags.given_code(args)
        plan = load_plan(code, args.sm, args.split_css, args.code_layout)
        t = min(max(plan.t, 1), MAX_T)
        budget = plan.extra_measurements if args.budget is None else args.budget
        bought = largest_t(code, budget, split_css=args.split_css)
        overheads = compare_overheads(code, t, split_css=args.split_css)
        costs, why_none = round_costs(plan, args)
        distances = args.flag_distance if "flag" in args.extraction else []
        flags = [_flag_summary(plan, distance) for distance in distances]
        with working("Finding the code's distance"):
            bounds = distance_bounds(code.checks, code.logicals) if code.k else None
        with working("Counting the faults that a round tolerates"):
            tolerance = tolerated_faults(plan)
    if args.json:
        more = {"overheads": [*map(asdict, overheads)], "budget": budget, "largest_t": bought}
        faults = {"tolerated_faults": tolerance.faults, "tolerance_is_bound": tolerance.is_bound}
        exact = bounds[0] if bounds and bounds[0] == bounds[1] else None
        distance = {"distance": exact, "distance_bounds": bounds}
        rounds = {"round_costs": costs} | ({"flag_gadgets": flags} if flags else {})
        shared_flags.print_json(shared_flags.plan_summary(plan) | distance | more | faults | rounds)
        return
    print_plan(plan, _distance_sentence(code, bounds))
    if code.k:
        _print_logicals(code)
    print(f"\nFaults that a round tolerates, with cats verified against as many: {tolerance}.\n")
    for summary in flags:
        print(_flag_sentences(summary))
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
