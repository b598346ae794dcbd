"""What to write in place of R's formula syntax."""

import ast
import re
from collections.abc import Sequence

import numpy as np

from .._tables.frames import Table
from .._tables.values import read_named
from ..exceptions import DataError, FormulaError

_CALLS = {
    "poly": "x + I(x**2)",
    "factor as.factor as_factor as.character ordered as.ordered": "C(g)",
    "relevel fct_relevel": 'C(g, Treatment("control"))',
    "interaction": "C(a):C(b)",
    "ns rcs s pspline": "cr(x, df=3)",
    "as.numeric as.integer as.double": "x.astype(float)",
    "ifelse if_else": "np.where(condition, a, b)",
    "cut": "pd.cut(x, edges)",
    "ln": "np.log",
    "asinh": "np.arcsinh",
    "asin": "np.arcsin",
    "pmin": "np.minimum",
    "pmax": "np.maximum",
    "c": "a list, as in [1, 2]",
    "mean": "center(x) to subtract the mean",
    "sd": "standardize(x) to divide by the standard deviation",
    "offset": "I(y - offset) as the response of a linear model",
    "cbind": '"successes + failures ~ x" in FusedGLM, or one response at a time',
    "Surv": 'the time as the response, with status="event"',
    "strata": "C(g), or fit each stratum with subset=...",
    "cluster Error frailty": "cluster=...",
}
_SPELLINGS = {name: text for names, text in _CALLS.items() for name in names.split()}
_BAR = (
    "A formula has no random effects, and no | for groups. Name the shared column in "
    'groups=..., as in groups="time", and cages or litters in cluster=.... For a '
    "logical or, write I(a | b)."
)
_SYNTAX = {
    r"\(\s*[01]\s*(\+[\w\s+]*)?\||\|\|": _BAR,
    r"~\s*\.\s*($|[-+*^])|\+\s*\.\s*$": "A formula has no . for all other columns. "
    "Name each predictor, or try them one at a time with fusedreg.screen.",
    r"%in%": "A formula has no %in%. For b nested in a, write a / b.",
    r"\w\$\w": "A formula has no $. Write the column's name alone.",
}


def unknown_function(name: str) -> FormulaError:
    """Return the error for a call of ``name``, with patsy's spelling if it has one."""
    hint = _SPELLINGS.get(name, "a function you have defined")
    if name not in _SPELLINGS and callable(vars(np).get(name)):
        hint = f"np.{name}"
    return FormulaError(f"The formula calls {name!r}, which is unknown: use {hint}.")


def check_syntax(unquoted: str) -> None:
    """Refuse what only R can read, in a formula whose strings are blanked."""
    for pattern, message in _SYNTAX.items():
        if re.search(pattern, unquoted):
            raise FormulaError(message)
    if dotted := re.search(r"(?<![\w.])(as\.\w+)\s*\(", unquoted):
        raise unknown_function(dotted[1])


def check_bar(code: str, tables: Sequence[Table]) -> None:
    """Refuse the factor ``x | g``, unless it is a logical or."""
    if "|" not in code or not tables:
        return
    try:
        tree = ast.parse(code.strip(), mode="eval").body
    except SyntaxError:
        return  # Binding the factor will say so.
    barred = isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.BitOr)
    if barred and not _may_be_logical(tree, tables):
        raise FormulaError(_BAR)


def _may_be_logical(node: ast.expr, tables: Sequence[Table]) -> bool:
    if isinstance(node, ast.BinOp):
        return all(_may_be_logical(part, tables) for part in (node.left, node.right))
    name = getattr(node, "id", None)
    if isinstance(node, ast.Call):
        called = getattr(node.func, "id", None)
        if called != "Q" or not node.args:
            return called not in ("C", "factor")
        name = getattr(node.args[0], "value", None)
    if not isinstance(name, str):
        return not isinstance(node, ast.Constant)
    try:
        return any(read_named(t, name, "any").boolean for t in tables if name in t)
    except DataError:
        return False
