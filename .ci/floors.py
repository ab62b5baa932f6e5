"""Prints what the tests need, with each dependency of the package pinned to its floor."""

import re
import tomllib
from pathlib import Path

LEFT_OUT = "qldpc"  # it needs newer versions than we do, so its tests are left out too


def pinned(requirement: str) -> str:
    if not (found := re.fullmatch(r"([\w.-]+)>=([\w.]+)", requirement)):
        raise SystemExit(f"{requirement!r} in pyproject.toml is not of the form NAME>=VERSION.")
    return f"{found[1]}=={found[2]}"


def requirements(pyproject: Path) -> list[str]:
    project = tomllib.loads(pyproject.read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    ours = [*project["dependencies"], *extras["dask"], *extras["tesseract"]]
    tools = [tool for tool in extras["test"] if not tool.startswith((project["name"], LEFT_OUT))]
    return [*map(pinned, ours), *tools]


if __name__ == "__main__":
    print(*requirements(Path(__file__).parents[1] / "pyproject.toml"), sep="\n")
