"""The tutorial's figures. Each is drawn by the command that stands above it on that page."""

import re
import shlex
from pathlib import Path

from qds_stim.cli.main import main
from results import tools

HERE = Path(__file__).parent
TUTORIAL = HERE.parent.parent / "docs" / "tutorial.md"
FIGURE_FLAGS = ("--per_round", "--per_time", "--crossing")
SHOWN = r"```sh\nqds-stim ([^`]+)```\n\n!\[[^]]*\]\(\.\./results/tutorial/(\w+)/plot\.png\)"


def commands() -> dict[Path, list[str]]:
    found = re.findall(SHOWN, TUTORIAL.read_text("utf-8"))
    return {HERE / name: shlex.split(line.replace("\\\n", "")) for line, name in found}


def run(*arguments: str | Path) -> None:
    if status := main([str(argument) for argument in arguments]):
        raise SystemExit(status)


def measure() -> None:
    for folder, command in commands().items():
        run(*command, "--out_dir", folder)
        tools.compact(folder / "stats.csv")


def draw() -> None:
    for folder, command in commands().items():
        flags = [flag for flag in command if flag in FIGURE_FLAGS]
        run("plot", folder / "stats.csv", *flags, "--out", folder / "plot.png")


if __name__ == "__main__":
    tools.run_study(measure, draw)
