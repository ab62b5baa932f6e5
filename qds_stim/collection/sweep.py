"""Every combination of plans, noise and gadgets, each as a circuit with a name.

The name is the circuit's metadata, which is part of its resume key. A key therefore joins it only
when its option is used, so that the same options keep the same name from release to release.
"""

import itertools
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from qds_stim import paulis
from qds_stim.circuits.experiments import circuit_text
from qds_stim.circuits.noise import NoiseModel
from qds_stim.circuits.options import resolve_verification
from qds_stim.codes.catalogue import is_listed_name, named_distances
from qds_stim.codes.stabilizer_code import StabilizerCode, load_code
from qds_stim.files import label
from qds_stim.plans.plan import MeasurementPlan, load_plan
from qds_stim.plans.schemes import GIVEN, is_scheme_name
from qds_stim.progress import Progress

# Each keyword of circuit_text that shapes the gadgets, and its key in the metadata. The flags of
# the commands have the keywords' names.
GADGET_KEYS = {
    "extraction": "extraction",
    "cat_verification": "verify",
    "cat_preparation": "preparation",
    "max_ancillas": "ancillas",
    "flag_distance": "flag_distance",
}

Metadata = dict[str, Any]
LabelledCode = tuple[StabilizerCode, Metadata]
LabelledPlan = tuple[MeasurementPlan, Metadata]
LabelledNoise = tuple[NoiseModel, Metadata]


def code_labels(code: StabilizerCode, *, is_listed: bool) -> Metadata:
    """is_listed is whether the name alone says which code it is."""
    contents = [*code.generators, *map(paulis.sparse_text, code.gauge)]
    metadata = {"code": label(code.name, None if is_listed else contents)}
    return metadata | (
        {"logicals": label("own", code.logical_operators)} if code.own_logicals else {}
    )


def labelled_code(
    source: str, layout: str | None = None, *, gauge: bool = False, logicals: str | None = None
) -> LabelledCode:
    """The code that has this name or is in this file."""
    code = load_code(source, layout, gauge=gauge, logicals=logicals)
    return code, code_labels(code, is_listed=is_listed_name(source))


def labelled_plan(
    labelled: LabelledCode, source: str, split_css: bool = False, layout: str | None = None
) -> LabelledPlan:
    """The code's plan that has this name or is in this file."""
    code, metadata = labelled
    plan = load_plan(code, source, split_css, layout)
    # The digest of a code leaves out its dependent rows, which `given` measures.
    has_own_rows = source == GIVEN and code.how_read and len(code.redundant)
    sm = label(plan.name, plan.stabilizers if has_own_rows or not is_scheme_name(source) else None)
    return plan, metadata | {"sm": sm} | ({"split": 1} if split_css else {})


@dataclass(frozen=True)
class Recipe:
    """All that decides one circuit.

    Attributes:
        gadget: Values for the keywords in GADGET_KEYS. One that is left out has its default.
    """

    plan: LabelledPlan
    noise: LabelledNoise
    experiment: str
    rounds: int
    gadget: Mapping[str, Any]

    @property
    def options(self) -> dict[str, Any]:
        """Every keyword in GADGET_KEYS, with None for a default."""
        return dict.fromkeys(GADGET_KEYS) | dict(self.gadget)

    @property
    def verification(self) -> int:
        options = self.options
        return resolve_verification(
            self.noise[0], options["extraction"], options["cat_verification"]
        )

    @property
    def name(self) -> str:
        """The metadata, as sinter's `--metadata_func auto` reads it from the name of a file."""
        options = self.options | {"cat_verification": self.verification}
        settings = self.plan[1] | {"experiment": self.experiment, "rounds": self.rounds}
        settings |= self.noise[1] | {key: options[word] for word, key in GADGET_KEYS.items()}
        return ",".join(f"{key}={value}" for key, value in settings.items() if value is not None)

    def text(self) -> str:
        plan, noise = self.plan[0], self.noise[0]
        return circuit_text(plan, noise, self.experiment, self.rounds, **self.options)


def recipes(
    plan: LabelledPlan,
    noises: Sequence[LabelledNoise],
    experiments: Sequence[str],
    rounds: Sequence[int],
    gadgets: Mapping[str, Sequence[Any]],
) -> Iterator[Recipe]:
    """One for each combination. Beside a memory, single_shot keeps its one round."""
    choices = itertools.product(*gadgets.values())
    for experiment, length, noise, choice in itertools.product(
        experiments, rounds, noises, choices
    ):
        if experiment == "single_shot" and set(experiments) != {experiment}:
            length = 1
        yield Recipe(plan, noise, experiment, length, dict(zip(gadgets, choice, strict=True)))


def _review_default_cats(recipe: Recipe) -> None:
    """The default cannot follow the distance, since the same flags must write the same circuit."""
    code, verification = recipe.plan[0].code, recipe.verification
    needed = (named_distances(code.n).get(code.name, 0) - 1) // 2
    if recipe.options["cat_verification"] is None and 0 < verification < needed:
        warnings.warn(
            f"By default a cat withstands {verification} fault, but {code.name} needs "
            f"--cat_verification {needed} to keep its distance.",
            stacklevel=1,
        )


def named_circuits(wanted: Iterable[Recipe], progress: Progress) -> dict[str, str]:
    """The text of each distinct circuit, by its name."""
    distinct: dict[str, Recipe] = {}
    for recipe in wanted:
        _review_default_cats(recipe)
        distinct.setdefault(recipe.name, recipe)
    circuits = {}
    for number, (name, recipe) in enumerate(distinct.items(), 1):
        progress.update(f"Writing circuit {number} of {len(distinct)}")
        circuits[name] = recipe.text()
    return circuits
