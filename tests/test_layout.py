"""The tree is the architecture: imports run one way, and its parts stay small."""

import ast
import graphlib
import re

import pytest

from .support import ROOT

PACKAGE = ROOT / "fusedreg"
FILES = sorted(PACKAGE.rglob("*.py"))
FOLDERS = sorted({path.parent for path in FILES})
TREES = {path: ast.parse(path.read_text(encoding="utf-8")) for path in FILES}

TO_FITTING = {"exceptions", "_support", "_statistics", "_tables", "_formulas"}
TO_FITTING |= {"_layouts", "_fitting"}
#: What each part of the package may import, besides itself.
ALLOWED = {
    "exceptions": set(),
    "_support": {"exceptions"},
    "_statistics": set(),
    "_tables": {"exceptions", "_support", "_statistics"},
    "_formulas": {"exceptions", "_support", "_statistics", "_tables"},
    "_layouts": {"exceptions", "_support", "_statistics", "_tables", "_formulas"},
    "_fitting": TO_FITTING,
    "_reporting": TO_FITTING,
    "_screening": TO_FITTING,
    "_planning": TO_FITTING | {"_models"},
    "_models": TO_FITTING | {"_reporting"},
    "graphics": TO_FITTING | {"_reporting", "_models", "_planning"},
    "datasets": TO_FITTING | {"_planning"},
}


def parts(path):
    return path.relative_to(PACKAGE).with_suffix("").parts


def imported(path):
    """Yield the file behind each relative import."""
    for node in ast.walk(TREES[path]):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = path.parents[node.level - 1].joinpath(
                *(node.module or "").split(".")
            )
            for alias in node.names:
                candidates = [
                    file
                    for stem in (base / alias.name, base)
                    for file in (stem.with_suffix(".py"), stem / "__init__.py")
                ]
                yield next(file for file in candidates if file in TREES)


def test_imports_run_one_way():
    graph = {path: set(imported(path)) for path in FILES}
    for path, others in graph.items():
        if (part := parts(path)[0]) not in ("__init__", "api"):
            assert {parts(o)[0] for o in others} <= ALLOWED[part] | {part}, path
    graphlib.TopologicalSorter(graph).prepare()


def test_the_statistics_use_numpy_and_scipy_alone():
    for path in (PACKAGE / "_statistics").rglob("*.py"):
        text = path.read_text(encoding="utf-8")
        assert not re.search("(import|from) (pandas|patsy|statsmodels)\\b", text), path


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_folders_are_small_and_say_what_they_hold(folder):
    assert len(list(folder.glob("*.py"))) <= (7 if folder == PACKAGE else 13)
    assert ast.get_docstring(TREES[folder / "__init__.py"])
    for path in folder.glob("*.py"):
        assert len(path.read_text(encoding="utf-8").splitlines()) <= 450, path
