"""The schemes worth trying on a code: each sensible plan with each gadget, as tasks.

Every scheme runs the same memories for the same number of rounds. A CSS code has one in each basis,
because biased noise, or a scheme that favours one kind of stabilizer, can hide from either alone.
"""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import sinter

from qds_stim import paulis
from qds_stim.circuits.flag_search import choose_flags
from qds_stim.circuits.round_cost import RoundCost, duration, round_cost
from qds_stim.circuits.rules import UnknownQubit
from qds_stim.codes.catalogue import named_distances
from qds_stim.codes.distance import distance_of
from qds_stim.collection.pairing import LabelledCircuit
from qds_stim.collection.sweep import (
    LabelledCode,
    LabelledNoise,
    LabelledPlan,
    Recipe,
    labelled_plan,
)
from qds_stim.collection.tasks import SMALL_SHARE, CompleteTask, kept_share, prepare_task
from qds_stim.decoders.choice import choose_decoder
from qds_stim.decoders.cycle_length import mean_rounds
from qds_stim.decoders.interface import Sees
from qds_stim.decoders.registry import RECORDS
from qds_stim.design.driver import design_plan
from qds_stim.errors import InputError, require_int, require_number, unknown_name
from qds_stim.files import label
from qds_stim.limits import MAX_CAT_VERIFICATION, MAX_QUBITS, MAX_ROUNDS
from qds_stim.progress import Progress

EXTRACTIONS = ("bare", "flag", "cat")
MEMORIES = ("memory_z", "memory_x", "memory")
_CYCLE_SHOTS = 4000  # give the mean length of a cycle to about 1%
# An encoded plan with a heavier stabilizer takes minutes to build and to decode. The BCH plans of
# the Golay code are within this, and those of the bicycle codes are far outside it.
_HEAVIEST = 24
_UNREAD_FLAGS = "No decoder that corrects after each round reads flags."
_DESIGN_SECONDS = 15  # at most, and at most a quarter of the time for sampling


@dataclass(frozen=True)
class Contest:
    """What is to be compared. `compare` says what the fields mean."""

    code: LabelledCode
    noise: LabelledNoise
    plans: Sequence[LabelledPlan] = ()
    extractions: Sequence[str] = EXTRACTIONS
    experiment: str | None = None
    rounds: int | None = None
    max_ancillas: int | None = None
    flag_distance: int | None = None
    min_odds: float | None = None
    each_round: bool = False

    def __post_init__(self) -> None:
        code, rules = self.code[0], self.noise[0].rules
        if not rules.has_gates:
            raise InputError(
                "compare weighs gadgets against each other, so it needs noise on the gates: "
                "circuit, sd6, si1000, ion-chain or a device file."
            )
        if not rules.has_errors:
            raise InputError("There is no noise to compare the schemes under: give --p.")
        if not code.k:
            raise InputError(f"{code.name} has no logical qubit for a memory to keep.")
        for extraction in self.extractions or [""]:
            if extraction not in EXTRACTIONS:
                raise unknown_name("extraction to compare", extraction, EXTRACTIONS)
        if self.experiment not in (None, *MEMORIES):
            raise unknown_name("experiment to compare on", self.experiment, MEMORIES)
        for name, most in (("rounds", MAX_ROUNDS), ("flag_distance", MAX_QUBITS)):
            if getattr(self, name) is not None:
                require_int(name, getattr(self, name), 1, most)
        if self.min_odds is not None:
            require_number("min_odds", self.min_odds, 1, 1e300)
            if self.each_round:
                raise InputError(
                    "A decoder that corrects after each round does not know the odds of its "
                    "answers, so give --min_odds or --each_round, not both."
                )

    @cached_property
    def distance(self) -> int:
        code = self.code[0]
        if not code.how_read and (known := named_distances(code.n).get(code.name)):
            return known
        try:
            return distance_of(code.checks, code.logicals)
        except InputError as error:
            if self.flag_distance is None:
                cause = str(error).rstrip(".")
                raise InputError(f"{cause}, so give it as --flag_distance.") from error
            return self.flag_distance

    @property
    def faults(self) -> int:
        """Those that the code corrects, or 1 if it only detects."""
        return max(1, (self.distance - 1) // 2)

    @property
    def length(self) -> int:
        """The rounds of each memory."""
        return self.rounds or max(self.distance, 2)

    @property
    def experiments(self) -> tuple[str, ...]:
        if self.experiment:
            return (self.experiment,)
        code = self.code[0]
        has_bases = code.is_css and paulis.are_x_or_z(code.logicals)
        return ("memory_z", "memory_x") if has_bases else ("memory",)

    def gadget(self, extraction: str) -> dict[str, Any]:
        """The keywords of a recipe. Cats are verified as far as the code's distance needs."""
        gadget = {"extraction": extraction, "max_ancillas": self.max_ancillas}
        if extraction == "flag":
            return gadget | {"flag_distance": self.flag_distance}
        if extraction == "bare":
            return gadget
        # Postselection on the odds makes use of one more fault, which an even distance detects.
        faults = self.faults if self.min_odds is None else max(1, self.distance // 2)
        verification = min(faults, MAX_CAT_VERIFICATION)
        return gadget | {"cat_verification": verification, "cat_preparation": "tree"}


@dataclass(frozen=True)
class Contender:
    """A scheme that fits, with a task for each memory.

    Attributes:
        recipe: Its first memory, as a device would run it.
        cost: Of one pass through the plan.
        duration: Of a shot, averaged over its memories, or None if the noise has no clock.
        passes: The mean passes through the plan between corrections, which is 1 unless a stopping
            rule repeats it. The ranking counts such a cycle as one round.
        passing_share: The share of shots whose cats all pass, if that was too small to sample so
            that the tasks redraw their cats. Otherwise 1.
    """

    name: str
    recipe: Recipe
    tasks: tuple[CompleteTask, ...]
    cost: RoundCost
    duration: float | None
    passes: float
    passing_share: float


def _built_in_plans(contest: Contest) -> Iterator[tuple[str, bool]]:
    """Each name, and whether its X and Z halves are encoded apart."""
    code, t = contest.code[0], contest.faults
    yield "none", False
    if len(code.redundant):
        yield "given", False
    # An error in mid-round spoils a word too, so a round that stands alone needs more than t.
    copies = (3, 2 * t, 2 * t + 1) if contest.each_round else (3,)
    yield from ((f"repeat:{count}", False) for count in sorted(set(copies)))
    for flips in (t, t + 1) if contest.each_round else sorted({1, t}):
        yield from ((f"bch:{flips}", split) for split in (True, False) if code.is_css or not split)


def _designed_plan(
    contest: Contest, folder: Path, seconds: float, progress: Progress
) -> LabelledPlan:
    """The search goes by the clock, so its plan is kept in a file for later runs to go on with."""
    code, ancillas = contest.code[0], contest.max_ancillas
    subject = [*code.generators, *map(str, (contest.code[1], contest.noise[1], ancillas))]
    path = folder / f"{label('designed', subject).replace('-x', '_')}.txt"
    if not path.exists():
        design_plan(
            code,
            contest.noise[0],
            tolerate=contest.faults,
            max_ancillas=ancillas,
            split_css=code.is_css,
            seconds=min(_DESIGN_SECONDS, max(seconds / 4, 1)),
            progress=lambda text: progress.update(f"Designing a plan: {text}"),
        ).plan.to_file(path)
    return labelled_plan(contest.code, str(path))


def _plan_name(plan: LabelledPlan) -> str:
    return f"{'split ' * bool(plan[1].get('split'))}{plan[0].name}"


def _plans(
    contest: Contest, folder: Path, seconds: float, progress: Progress, skipped: dict[str, str]
) -> list[LabelledPlan]:
    """Of those that measure the same list, only the first."""
    plans: list[LabelledPlan] = []
    for name, split in _built_in_plans(contest):
        with _or_skipped(f"{'split ' * split}{name}", skipped):
            plan = labelled_plan(contest.code, name, split)
            if plans and plan[0].max_weight > max(_HEAVIEST, *(p[0].max_weight for p in plans)):
                raise InputError(
                    f"It measures stabilizers of weight over {_HEAVIEST}, which are slow to build "
                    "and to decode, so it is tried only if --sm names it."
                )
            plans.append(plan)
    built_in = len(plans)
    for plan in contest.plans:
        skipped.pop(_plan_name(plan), None)
        plans.append(plan)
    if contest.each_round:
        with _or_skipped("a designed plan", skipped):
            plans.append(_designed_plan(contest, folder, seconds, progress))
    distinct: dict[tuple[str, ...], LabelledPlan] = {}
    for number, plan in enumerate(plans):
        first = distinct.setdefault(plan[0].stabilizers, plan)
        if number >= built_in and first[1] != plan[1]:
            skipped[_plan_name(plan)] = f"It measures the same stabilizers as {_plan_name(first)}."
    return list(distinct.values())


@contextlib.contextmanager
def _or_skipped(name: str, skipped: dict[str, str]) -> Iterator[None]:
    try:
        yield
    except UnknownQubit:
        raise
    except InputError as error:
        skipped[name] = str(error)


def _task(contest: Contest, recipe: Recipe, decoder: str | None) -> CompleteTask:
    """It has the resume key that `collect` would give it."""
    entry = LabelledCircuit.from_text(recipe.name, recipe.text()).under(None, contest.min_odds)
    name = decoder or choose_decoder(
        entry.circuit, each_round=contest.each_round, min_odds=contest.min_odds
    )
    return prepare_task(
        sinter.Task(circuit=entry.circuit, decoder=name, json_metadata=entry.metadata)
    )


def _contender(contest: Contest, name: str, recipe: Recipe, rule: str | None) -> Contender:
    """rule is a stopping rule's decoder."""
    first, sampled = _task(contest, recipe, rule), recipe
    if (share := kept_share(first)) < SMALL_SHARE:
        sampled = replace(recipe, gadget={**recipe.gadget, "extraction": "cat-redrawn"})
        first = _task(contest, sampled, rule)
    others = (replace(sampled, experiment=each) for each in contest.experiments[1:])
    tasks = (first, *(_task(contest, each, first.decoder) for each in others))
    times = [duration(task.circuit) or 0 for task in tasks]
    return Contender(
        name,
        recipe,
        tasks,
        round_cost(recipe.plan[0], recipe.noise[0], **recipe.options),
        sum(times) / len(times) or None,
        mean_rounds(first.circuit, rule, shots=_CYCLE_SHOTS) if rule else 1,
        1 if sampled is recipe else share,
    )


def _schemes(
    contest: Contest, plans: Sequence[LabelledPlan]
) -> Iterator[tuple[str, Recipe, str | None]]:
    """Each name and first recipe, with the decoder if it is a stopping rule."""
    names: set[str] = set()
    rules = [record.name for record in RECORDS if record.sees is Sees.CYCLE]
    for plan, extraction in itertools.product(plans, dict.fromkeys(contest.extractions)):
        name = f"{_plan_name(plan)}, {extraction}"
        if name in names:  # plan files in different folders
            name = f"{plan[1]['sm']}, {extraction}"
        names.add(name)
        gadget, experiment = contest.gadget(extraction), contest.experiments[0]
        recipe = Recipe(plan, contest.noise, experiment, contest.length, gadget)
        yield name, recipe, None
        if contest.each_round and plan[1]["sm"] == "none" and contest.distance > 2:
            # A cycle takes at least t + 1 plain rounds, and Shor's up to the square of that.
            least = contest.faults + 1
            cycles = replace(recipe, rounds=max(contest.length, least) * least)
            for rule in rules:
                yield f"{rule.removeprefix('qds-')} rule, {extraction}", cycles, rule


def contenders(
    contest: Contest, folder: Path, seconds: float, progress: Progress
) -> tuple[list[Contender], dict[str, str]]:
    """The schemes that fit, and why each of the others was left out."""
    found: list[Contender] = []
    skipped: dict[str, str] = {}
    schemes = list(_schemes(contest, _plans(contest, folder, seconds, progress, skipped)))
    for number, (name, recipe, rule) in enumerate(schemes, 1):
        progress.update(f"Building scheme {number} of {len(schemes)}: {name}")
        with _or_skipped(name, skipped):
            # If the plain plan needs flags then so do the heavier ones, whose search is slow.
            is_known = skipped.get("none, flag") == _UNREAD_FLAGS
            if contest.each_round and _needs_flags(recipe, is_known):
                raise InputError(_UNREAD_FLAGS)
            new = _contender(contest, name, recipe, rule)
            if twin := next((old for old in found if _are_same(old, new)), None):
                raise InputError(f"It is the same circuit as {twin.name}.")
            found.append(new)
    if not found:
        name = schemes[0][0]
        raise InputError(f"No scheme can run, not even {name}: {skipped[name]}")
    return found, skipped


def _needs_flags(recipe: Recipe, is_known: bool) -> bool:
    if recipe.gadget["extraction"] != "flag":
        return False
    return is_known or any(choose_flags(recipe.plan[0], recipe.gadget["flag_distance"]).flags)


def _are_same(first: Contender, second: Contender) -> bool:
    """As a plan that needs no flag can be, with flags and with bare ancillas."""
    pairs = zip(first.tasks, second.tasks, strict=True)
    return all((a.decoder, a.circuit) == (b.decoder, b.circuit) for a, b in pairs)


def device_circuit(contest: Contest, winner: Contender) -> str:
    """Its text. Where the code allows, it is in one basis, so that a device can run all of it."""
    if winner.recipe.experiment == "memory" and contest.code[0].is_css:
        with contextlib.suppress(InputError):
            return replace(winner.recipe, experiment="memory_z").text()
    return winner.recipe.text()
