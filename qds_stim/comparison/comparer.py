"""The best way to measure a code on a device: the schemes built, sampled, ranked and drawn."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import stim

from qds_stim.circuits.devices import Device
from qds_stim.circuits.named_noises import device_family, named_noise
from qds_stim.circuits.noise import NoiseModel
from qds_stim.codes.catalogue import is_listed_name
from qds_stim.codes.stabilizer_code import StabilizerCode
from qds_stim.collection.collector import Sampling, python_call
from qds_stim.collection.dispatch import Goal
from qds_stim.collection.sweep import (
    LabelledCode,
    LabelledNoise,
    LabelledPlan,
    code_labels,
    labelled_code,
    labelled_plan,
)
from qds_stim.comparison.contenders import (
    EXTRACTIONS,
    Contender,
    Contest,
    contenders,
    device_circuit,
)
from qds_stim.comparison.race import MOST_SHOTS, race
from qds_stim.comparison.ranking import RankedScheme, ranked, verdict
from qds_stim.errors import InputError, require_number, require_type
from qds_stim.files import StrPath, label, require_writable, write_atomically
from qds_stim.plans.plan import MeasurementPlan
from qds_stim.plotting.points import file_stem
from qds_stim.progress import Progress

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True)
class Comparison:
    """What `compare` found.

    Attributes:
        ranking: A row for each scheme that fits, best first. Its fields are those of the JSON
            that the command prints.
        best: The first scheme's circuit, as in best.stim.
        setting: A sentence that says what was run.
        notes: Sentences that say whether the winner is clear, and what its rate leaves out.
        skipped: Why each of the other schemes was left out, by its name.
    """

    ranking: tuple[RankedScheme, ...]
    best: stim.Circuit
    setting: str
    notes: tuple[str, ...]
    skipped: dict[str, str]

    @property
    def is_clear(self) -> bool:
        """Whether the winner's interval lies below those of all the other schemes."""
        return not any(row.could_be_best for row in self.ranking[1:])


def _setting(contest: Contest) -> str:
    noise = ", ".join(
        file_stem(value) or str(value) if key == "noise" else f"{key} = {value}"
        for key, value in contest.noise[1].items()
        if (key, value) != ("p_idle", 0)
    )
    experiments = " and ".join(contest.experiments)
    rounds = f"{contest.length} round{'s' * (contest.length > 1)}"
    return (
        f"{contest.code[0].name} under {noise}: {rounds} of {experiments}"
        + ", with their rates added" * (len(contest.experiments) > 1)
        + (", corrected after each round." if contest.each_round else ", decoded whole.")
    )


def _remarks(contest: Contest, field: Sequence[Contender]) -> Iterator[str]:
    if "memory" not in contest.experiments:
        yield (
            "The noise of preparing and reading the data counts towards the rounds: more --rounds "
            "thin it out, and --experiment memory leaves it out."
        )
    if any(contender.passes != 1 for contender in field):
        yield "Under a stopping rule, a round is a whole cycle, with its mean gates and time."
    if any(contender.passing_share < 1 for contender in field):
        yield (
            "Where cats keep under a tenth of the shots, they were sampled as cat-redrawn, which "
            "fails as often as the kept shots do, and their share is calculated."
        )
    if contest.distance % 2 == 0 and contest.min_odds is None and not contest.each_round:
        yield (
            f"A code of distance {contest.distance} detects one more fault than it corrects: "
            "--min_odds, such as 20, discards the shots that are in doubt."
        )


def _draw(found: Comparison, contest: Contest, path: Path) -> None:
    from qds_stim.plotting.figure import plot

    rows = [
        {
            "sm": row.sm,
            "split": 1 if row.split else None,
            "extraction": row.extraction,
            "kept": row.kept,
            "decoder": row.decoder,
            "rate": row.per_round,
            "low": row.low,
            "high": row.high,
        }
        for row in found.ranking
    ]
    arrows = " An arrow is an upper limit." * any(not row.errors for row in found.ranking)
    plot(
        rows,
        path,
        x="rank",
        title=f"Ways to measure {contest.code[0].name}",
        caption=f"{found.setting} Bars are 95% intervals, among the shots that were kept.{arrows}",
        ylabel="Logical error rate per round",
    )


def run_contest(
    contest: Contest,
    folder: Path,
    command: str,
    progress: Progress,
    *,
    seconds: float,
    max_errors: int | float,
    processes: int | None,
    client: "Client | None",
) -> Comparison:
    """Does the work of `compare`. The command is what goes into the log."""
    if not require_number("seconds", seconds, 0, 1e9) or isinstance(seconds, bool):
        raise InputError(f"seconds must be a number above 0, not {seconds!r}.")
    goal = Goal.from_limits(MOST_SHOTS, max_errors, None)
    stats_path, plot_path, best_path = (folder / n for n in ("stats.csv", "plot.png", "best.stim"))
    for path in (stats_path, plot_path, best_path):
        require_writable(path)
    with Sampling(progress, processes, client) as sampling:
        field, skipped = contenders(contest, folder, seconds, progress)
        tasks = {task.strong_id(): task for contender in field for task in contender.tasks}
        sampling.open(tasks, stats_path, goal, command)
        race(field, sampling, seconds, goal.errors, progress)
        ranking = ranked(field, sampling.totals)
    progress.update("Drawing the figure")
    text = device_circuit(contest, next(c for c in field if c.name == ranking[0].scheme))
    write_atomically(best_path, text)
    notes = (*verdict(ranking, goal.errors), *_remarks(contest, field))
    found = Comparison(tuple(ranking), stim.Circuit(text), _setting(contest), notes, skipped)
    _draw(found, contest, plot_path)
    return found


def _code(code: StabilizerCode | StrPath) -> LabelledCode:
    if isinstance(code, str | os.PathLike):
        return labelled_code(os.fspath(code))
    require_type("code", code, StabilizerCode)
    return code, code_labels(code, is_listed=is_listed_name(code.name) and not code.how_read)


def _noise(noise: NoiseModel | StrPath, p: float | None) -> LabelledNoise:
    if isinstance(noise, str | os.PathLike):
        return named_noise(os.fspath(noise), p)
    require_type("noise", noise, NoiseModel)
    if p is not None:
        raise InputError("p sets the strength of a noise that is given by name, not as an object.")
    if isinstance(noise, Device):
        family = device_family(noise, "device")
        return noise, {"noise": family.name} | ({"p": noise.p} if family.takes_p else {})
    return noise, {"noise": label(type(noise).__name__, [repr(noise)])}


def _plan(code: LabelledCode, plan: MeasurementPlan | StrPath) -> LabelledPlan:
    if isinstance(plan, str | os.PathLike):
        return labelled_plan(code, os.fspath(plan))
    require_type("Each plan", plan, MeasurementPlan)
    own = MeasurementPlan.from_stabilizers(code[0], plan.stabilizers)  # refuses another code's
    plan = replace(plan if plan.code is code[0] else own, name=plan.name)
    return plan, code[1] | {"sm": label(plan.name, plan.stabilizers)}


def compare(
    code: StabilizerCode | StrPath,
    noise: NoiseModel | StrPath,
    out_dir: StrPath,
    *,
    p: float | None = None,
    plans: Iterable[MeasurementPlan | StrPath] = (),
    extractions: Iterable[str] = EXTRACTIONS,
    experiment: str | None = None,
    rounds: int | None = None,
    max_ancillas: int | None = None,
    flag_distance: int | None = None,
    min_odds: float | None = None,
    each_round: bool = False,
    seconds: float = 90,
    max_errors: int | float = 1000,
    processes: int | None = None,
    client: "Client | None" = None,
    print_progress: bool = False,
) -> Comparison:
    """Ranks the ways to measure a code under a noise, by their logical errors a round.

    It tries plain, repeated and BCH plans with each gadget, and gives each the best decoder that
    suits. Workers are spawned, so a script must call this under `if __name__ == "__main__":`.

    Args:
        code: A code, its name or its file.
        noise: A model with noisy gates, or what `--noise` takes: a name or a device file.
        out_dir: Gets stats.csv, from which a later call goes on, plot.png and best.stim.
        p: The strength of a noise that is given by name or as a file.
        plans: More plans to try, each an object, a name or a file.
        extractions: The gadgets to try, among 'bare', 'flag' and 'cat'.
        experiment: One memory to compare on. By default a CSS code runs 'memory_z' and 'memory_x',
            whose rates are added. Another code runs 'memory', as does one whose own logical
            operators mix X and Z.
        rounds: Of each memory. By default, the code's distance.
        max_ancillas: The most in use at once. A scheme that needs more is left out.
        flag_distance: The distance that flags keep. It also stands for the code's distance, where
            that cannot be computed.
        min_odds: Discards a shot whose best answer is not this many times as likely as the next.
        each_round: Whether to try only decoders that correct after every round. That adds a
            designed plan, which is kept in out_dir, and the stopping rules.
        seconds: How long this call samples, at most. Building the schemes comes on top.
        max_errors: A scheme is sampled no further once it has failed this often.
        processes: Local workers. By default, one for each CPU that this job may use.
        client: A Dask client to sample on, instead of local workers.
        print_progress: Whether to report on stderr.

    Returns:
        The ranking, the winner's circuit, and sentences on how far the counts settle the matter.

    Raises:
        InputError: If an argument is wrong, no scheme fits, or out_dir cannot be written.
        RuntimeError: If a worker or the scheduler is lost. Call again to go on.

    >>> quick = {"extractions": ["bare"], "rounds": 1, "max_errors": 9, "processes": 1}
    >>> found = compare("five_qubit", "sd6", getfixture("tmp_path"), p=0.01, **quick)
    >>> sorted((row.gates, row.scheme) for row in found.ranking)
    [(16, 'none, bare'), (28, 'bch:1, bare'), (48, 'repeat:3, bare')]
    """
    labelled = _code(code)
    given = [plans] if isinstance(plans, str | os.PathLike | MeasurementPlan) else plans
    require_type("plans", given, Iterable)
    require_type("extractions", extractions, Iterable)
    if not isinstance(out_dir, str | os.PathLike):
        raise InputError(f"out_dir must be a path, not a {type(out_dir).__name__}.")
    contest = Contest(
        labelled,
        _noise(noise, p),
        [_plan(labelled, plan) for plan in given],
        [extractions] if isinstance(extractions, str) else list(extractions),
        experiment,
        rounds,
        max_ancillas,
        flag_distance,
        min_odds,
        each_round,
    )
    command = python_call("compare", seconds=seconds, max_errors=max_errors, each_round=each_round)
    with Progress("Building the schemes", enabled=print_progress) as progress:
        return run_contest(
            contest,
            Path(out_dir),
            command,
            progress,
            seconds=seconds,
            max_errors=max_errors,
            processes=processes,
            client=client,
        )
