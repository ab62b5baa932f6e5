"""The layout that docs/development.md describes."""

import ast
from collections import Counter
from pathlib import Path

import qds_stim

PACKAGE = Path(qds_stim.__file__).parent
FOLDERS = "code_files codes plans circuits error_models tolerance decoders faults hardware design"
FOLDERS = [*FOLDERS.split(), "collection", "plotting", "comparison", "cli"]
MODULES = {
    path.relative_to(PACKAGE): ast.parse(path.read_text("utf-8"))
    for path in PACKAGE.rglob("*.py")
    if not path.name.startswith("__")
}


def height(first_part):
    return FOLDERS.index(first_part) if first_part in FOLDERS else -1


def imported(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_no_import_runs_upward():
    upward = [
        (str(path), name)
        for path, tree in MODULES.items()
        for name in imported(tree)
        if name.startswith("qds_stim.")
        if name.split(".")[1] in qds_stim.__all__
        or height(name.split(".")[1]) > height(path.parts[0])
    ]
    assert upward == []


def test_the_tests_mirror_the_folders():
    assert {path.parts[0] for path in MODULES if len(path.parts) > 1} == set(FOLDERS)
    assert {path.parent.name for path in Path(__file__).parent.glob("*/test_*.py")} == set(FOLDERS)


def test_every_file_and_class_has_a_name_of_its_own():
    names = [path.name for path in MODULES]
    for tree in MODULES.values():
        names += [node.name.strip("_") for node in tree.body if isinstance(node, ast.ClassDef)]
    assert [name for name, count in Counter(names).items() if count > 1] == []
