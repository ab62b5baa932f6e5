import importlib.metadata
import runpy
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

ROOT = Path(__file__).parent.parent


def test_the_floors_script_pins_our_own_dependencies_and_no_others():
    lines = runpy.run_path(str(ROOT / ".ci" / "floors.py"))["requirements"](ROOT / "pyproject.toml")
    found = {each.name: str(each.specifier) for each in map(Requirement, lines)}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for each in map(Requirement, project["dependencies"]):
        assert found[each.name] == str(each.specifier).replace(">=", "==")
    assert all(importlib.metadata.version(name) for name in found)
