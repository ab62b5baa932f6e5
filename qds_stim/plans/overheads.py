"""What each built-in scheme costs for a given t, and what t a budget buys."""

from collections.abc import Callable
from dataclasses import dataclass

from qds_stim.codes.stabilizer_code import StabilizerCode
from qds_stim.errors import InputError, require_int, require_type
from qds_stim.limits import MAX_MEASUREMENTS, MAX_T
from qds_stim.plans.bch import paper_shape, shortest_shape
from qds_stim.plans.fujiwara import fujiwara_extra
from qds_stim.plans.plan import MeasurementPlan, css_halves

# The extra measurements for (l, t).
EXTRA_MEASUREMENTS: dict[str, Callable[[int, int], int]] = {
    "bch": lambda l, t: shortest_shape(l, t).extra,
    "bch-paper": lambda l, t: paper_shape(l, t).extra,
    "fujiwara": fujiwara_extra,
    "repeat": lambda l, t: 2 * t * l,
}


@dataclass(frozen=True)
class Overhead:
    """The cost of a round. If the scheme does not apply, the costs are None and note says why.

    >>> compare_overheads(StabilizerCode.from_name("steane"), 1)[-1]
    Overhead(sm='repeat:3', extra_measurements=12, total_weight=72, max_weight=4, note='')
    """

    sm: str
    extra_measurements: int | None
    total_weight: int | None
    max_weight: int | None
    note: str = ""


def _scheme_name(family: str, t: int) -> str:
    return f"{family}:{2 * t + 1 if family == 'repeat' else t}"


def compare_overheads(code: StabilizerCode, t: int, *, split_css: bool = False) -> list[Overhead]:
    """Returns the cost of correcting t flips with BCH, with Fujiwara's scheme and with repetition.

    Raises `InputError` if t is not from 1 to 64.

    >>> rows = compare_overheads(StabilizerCode.from_name("steane"), 3)
    >>> [(row.sm, row.extra_measurements) for row in rows if row.sm in ("bch:3", "repeat:7")]
    [('bch:3', 15), ('repeat:7', 36)]
    """
    require_type("code", code, StabilizerCode)
    require_int("t", t, 1, MAX_T)
    rows = []
    for name in (_scheme_name(family, t) for family in EXTRA_MEASUREMENTS):
        try:
            plan = MeasurementPlan.from_name(code, name, split_css=split_css)
            rows.append(Overhead(name, plan.extra_measurements, plan.total_weight, plan.max_weight))
        except InputError as error:
            rows.append(Overhead(name, None, None, None, str(error)))
    return rows


def largest_t(code: StabilizerCode, extra: int, *, split_css: bool = False) -> dict[str, int]:
    """Returns, for each scheme, the largest t that takes at most this many extra measurements.

    Raises `InputError` if extra is out of range, or for split_css on a code that is not CSS.

    >>> largest_t(StabilizerCode.from_name("steane"), 25)
    {'bch': 7, 'bch-paper': 5, 'fujiwara': 2, 'repeat': 2}
    """
    require_type("code", code, StabilizerCode)
    require_int("The budget of extra measurements", extra, 0, MAX_MEASUREMENTS)
    sizes = [len(half) for half in css_halves(code)] if split_css else [code.l]
    best = {}
    for family, cost in EXTRA_MEASUREMENTS.items():
        most = min(MAX_T, extra // 2, min(sizes) // 2 if family == "fujiwara" else MAX_T)
        fitting = (t for t in range(most, 0, -1) if sum(cost(l, t) for l in sizes) <= extra)
        best[family] = next(fitting, 0)
    return best
