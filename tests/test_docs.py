"""Every block fenced as sh or python is run, each page in an empty folder of its own."""

import argparse
import contextlib
import glob
import inspect
import io
import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import stim

import qds_stim
from qds_stim.cli.main import build_parser, main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
MOST_WORDS = 20_000
# These are appended to a command. The last value of a flag wins, so they make it quick.
SMALL = {
    "collect": "--max_shots 30",
    "compare": "--max_errors 3 --seconds 1",
    "design": "--seconds 0.3",
    "estimate": "--precision 0.1",
    "faults": "--distance_seconds 0.1",
}
SHELL_COMMAND = re.compile(r"^.*<<END\n(?s:.*?)^END$|^.+", re.MULTILINE)


def blocks(page):
    return re.findall(
        r"^```(sh|python)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL
    )


def run_command(line):
    """Ours runs in this process, which saves seconds each time. Any other goes to the shell."""
    if not line.startswith("qds-stim "):
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        subprocess.run(["bash", "-ec", line], env=os.environ | {"PATH": path}, check=True)
        return
    line, _, target = line.partition(" > ")
    words = [each for word in shlex.split(line)[1:] for each in glob.glob(word) or [word]]
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main([*words, *SMALL.get(words[0], "").split()]) == 0, line
    if target:
        Path(target).write_text(out.getvalue(), "utf-8")


@pytest.fixture
def run_examples(tmp_path, monkeypatch, inline_workers):
    monkeypatch.chdir(tmp_path)

    def run(page):
        for language, code in blocks(page):
            if language == "python":
                Path("example.py").write_text(code, "utf-8")
                runpy.run_path("example.py", run_name="__main__")
            else:
                for line in SHELL_COMMAND.findall(code.replace("\\\n", "")):
                    run_command(line)

    return run


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
def test_examples_run(page, run_examples):
    run_examples(page)


def test_the_tutorial_has_no_command_that_the_tests_leave_out():
    assert "```shell" not in (ROOT / "docs" / "tutorial.md").read_text("utf-8")


def test_example_circuits_are_current(tmp_path, run_examples):
    run_examples(ROOT / "circuits" / "README.md")
    kept, fresh = (sorted(folder.glob("*.stim")) for folder in (ROOT / "circuits", tmp_path))
    assert [path.name for path in kept] == [path.name for path in fresh] != []
    for old, new in zip(kept, fresh, strict=True):
        assert stim.Circuit.from_file(old).approx_equals(stim.Circuit.from_file(new), atol=1e-15)


@pytest.mark.parametrize(
    "page", [*PAGES, ROOT / "docs" / "notebook.ipynb"], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
    for target, anchor in re.findall(r"\]\(([\w./-]*)#([^)]+)", page.read_text("utf-8")):
        text = (page.parent / target if target else page).read_text("utf-8").lower()
        headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
        assert anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]


def test_every_study_and_figure_is_linked():
    linked = {
        (page.parent / target).resolve()
        for page in PAGES
        for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    }
    results = ROOT.resolve() / "results"
    studies = {path.parent for path in results.glob("*/run.py")}
    assert studies - linked - {path for target in linked for path in target.parents} == set()
    assert set(results.rglob("*.png")) - linked == set()


def test_the_manual_is_short():
    assert sum(len(page.read_text("utf-8").split()) for page in PAGES) <= MOST_WORDS


def test_every_flag_and_public_name_is_documented():
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    flags = {
        flag for command in commands.choices.values() for flag in command._option_string_actions
    }
    reference, api = (
        (ROOT / "docs" / name).read_text("utf-8") for name in ("commands.md", "python.md")
    )
    assert flags - set(re.findall(r"--\w+", reference)) <= {"-h", "--help"}
    assert [name for name in qds_stim.__all__ if f"`{name}`" not in api] == []


def public_functions():
    for name in qds_stim.__all__:
        value = getattr(qds_stim, name)
        if not inspect.isclass(value):
            yield name, value
            continue
        for method, function in inspect.getmembers(value, inspect.isroutine):
            is_ours = str(getattr(function, "__module__", "")).startswith("qds_stim")
            if is_ours and not method.startswith("_"):
                yield f"{name}.{method}", function


def test_every_public_function_says_what_it_returns_and_raises_and_has_an_example():
    """pytest runs the examples as doctests."""
    functions = dict(public_functions())
    assert {"collect", "MeasurementPlan.bch"} < set(functions)
    lacking = [
        (name, part)
        for name, function in functions.items()
        for part in ("returns", "raises", ">>>")
        if part not in (inspect.getdoc(function) or "").lower()
    ]
    assert lacking == []
