"""The tree is the architecture: imports run one way, and its parts stay small."""

import ast
import graphlib
import re
from collections import defaultdict

import pytest

from fusedreg._statistics.estimators import ESTIMATORS
from fusedreg._statistics.intervals import INTERVALS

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
    "_advice": TO_FITTING,
    "_reporting": TO_FITTING | {"_advice"},
    "_screening": TO_FITTING | {"_advice"},
    "_planning": TO_FITTING | {"_models"},
    "_models": TO_FITTING | {"_advice", "_reporting"},
    "_outcomes": TO_FITTING | {"_advice", "_reporting", "_models"},
    "graphics": TO_FITTING | {"_advice", "_reporting", "_models", "_planning"},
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


def test_no_two_folders_share_a_name():
    names = [folder.name.lstrip("_") for folder in FOLDERS]
    assert len(set(names)) == len(names)


def nodes(path, *kinds):
    return [node for node in ast.walk(TREES[path]) if isinstance(node, kinds)]


def test_only_option_checking_compares_the_users_strings():
    choices = {*ESTIMATORS, *INTERVALS}
    for path in set(FILES) - {PACKAGE / "_fitting" / "options.py"}:
        for comparison in nodes(path, ast.Compare, ast.MatchValue):
            inside = list(ast.walk(comparison))
            texts = {node.value for node in inside if isinstance(node, ast.Constant)}
            names = {getattr(n, "attr", None) or getattr(n, "id", None) for n in inside}
            where = f"{path}:{comparison.lineno}"
            assert not texts & choices, where
            assert texts == {None} or not names & {"method", "cov_type"}, where


def test_no_folder_reads_anothers_private_attributes():
    defined = defaultdict(set)
    for path in FILES:
        stored = [
            n for n in nodes(path, ast.Attribute, ast.Name) if type(n.ctx) is ast.Store
        ]
        for node in [*stored, *nodes(path, ast.FunctionDef)]:
            name = getattr(node, "attr", None) or getattr(node, "id", None) or node.name
            defined[parts(path)[0]].add(name)
    defined["_outcomes"] |= defined["_models"]  # Its classes inherit from those.
    for path in FILES:
        for node in nodes(path, ast.Attribute):
            if re.match("_[^_]", node.attr) and node.attr not in (
                "_replace",
                "_asdict",
            ):
                assert node.attr in defined[parts(path)[0]], f"{path}:{node.lineno}"
