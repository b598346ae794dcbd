"""Reading a formula, and binding its names to columns.

Left alone, patsy looks a missing column up among the caller's variables, and lets a
column named ``C`` hide its helper. So each factor is rewritten here, with a private
alias for every column, before patsy evaluates it.
"""

import ast
import builtins
import keyword
import re
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import lru_cache
from math import comb
from tokenize import TokenError
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins
from patsy.parse_formula import parse_formula

from .._support.sizes import MAX_COLUMNS, USE_SCREEN
from .._tables.frames import Table, header_key, spelling
from ..exceptions import FormulaError
from . import dialects

HELPERS = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
_QUOTED = re.compile(r"\"(?:\\.|[^\"\\])*\"|'(?:\\.|[^'\\])*'")
_ABSENT = object()
#: Ends the alias of a column inside an expression; see `Column.operand`.
OPERAND = "operand"
#: The name under which `Evaluation` offers a factor its cast to integers.
INTEGERS = "_integers_"
_ON_INTEGERS = re.compile(r"C|astype|bitwise_\w+|\w+_shift|gcd|lcm|take|choose")
#: Who is shown each factor's value. Threads share factors, but not this.
OBSERVER: ContextVar[Callable[["Factor", Any], None]] = ContextVar("observer")
#: A loop over tables repeats its formula, and patsy's parser is slow.
_syntax_tree = lru_cache(parse_formula)
_TOO_LONG = (
    f"The formula is too long: the limit is {MAX_COLUMNS} terms, counting every "
    "interaction that * or ** stands for. Use fewer, and compute a long sum as a "
    f"column of the table. {USE_SCREEN}"
)


class Factor(patsy.EvalFactor):
    """A factor that shows the user's text but evaluates the rewritten code."""

    def __init__(self, text: str, tree: ast.expr) -> None:
        self.text, self.tree = text, tree
        self.code, self.origin = ast.unparse(tree), None

    def name(self) -> str:
        """Return the factor as the user wrote it."""
        return self.text

    def eval(self, memorize_state: Any, data: Any) -> Any:
        """Evaluate, and show the observer the value before patsy expands it."""
        value = super().eval(memorize_state, data)
        boxed = hasattr(value, "contrast")
        inner = value.data if boxed else value
        categorical = isinstance(getattr(inner, "dtype", None), pd.CategoricalDtype)
        if categorical and not (boxed and value.levels is not None):
            # Keep only the levels that the training data, which come first, use.
            inner = pd.Series(inner)
            if "levels" not in memorize_state:
                used = inner.cat.remove_unused_categories()
                memorize_state["levels"] = used.cat.categories
            inner = inner.cat.set_categories(memorize_state["levels"])
            value = patsy.builtins.C(inner, value.contrast) if boxed else inner
        if observer := OBSERVER.get(None):
            observer(self, value)
        return value


@dataclass
class Side:
    """One side of a formula, bound to a table.

    Attributes
    ----------
    terms : list of patsy.Term
    uses : dict
        Each alias's column, and whether it is used as categories there.
    outside : dict
        The values of the names that come from the caller.
    operands : set
        The aliases that also stand inside an expression.
    absorbed : bool
        Whether the model has levels that stand for the intercept. Categories are then
        coded as beside one, but it has no column.
    """

    terms: list[patsy.Term] = field(default_factory=list)
    uses: dict[str, tuple[str, bool]] = field(default_factory=dict)
    outside: dict[str, Any] = field(default_factory=dict)
    operands: set[str] = field(default_factory=set)
    absorbed: bool = False

    @property
    def columns(self) -> list[str]:
        """The columns that this side reads."""
        return list(dict.fromkeys(column for column, _ in self.uses.values()))

    @property
    def factors(self) -> list[Factor]:
        """The distinct factors."""
        return list(dict.fromkeys(f for term in self.terms for f in term.factors))

    def aliases(self, *factors: Factor) -> set[str]:
        """Return the aliases of the columns that ``factors`` read."""
        nodes = (node for factor in factors for node in ast.walk(factor.tree))
        names = (node.id for node in nodes if isinstance(node, ast.Name))
        return {name.removesuffix(OPERAND) for name in names} & self.uses.keys()


def parse(
    formula: str, tables: Sequence[Table] = (), width: int = 1
) -> patsy.ModelDesc:
    """Parse a formula, refusing what patsy would silently read another way.

    Its response may have up to ``width`` terms.
    """
    if not isinstance(formula, str):
        raise TypeError(f'formula must be text such as "y ~ x", not {formula!r}.')
    unquoted = header_key(_QUOTED.sub('""', formula))
    if len(re.findall(r"[-+*/:]", unquoted)) > 20 * MAX_COLUMNS:
        raise FormulaError(_TOO_LONG)
    _check_bare_names(unquoted, tables)
    dialects.check_syntax(unquoted)
    try:
        tree = _syntax_tree(formula)
        for node in _walk(tree):
            if node.type == "PYTHON_EXPR":
                dialects.check_bar(node.token.extra, tables)
        _count_terms(tree)
        description = patsy.ModelDesc.from_formula(tree)
    except RecursionError:
        raise FormulaError(_TOO_LONG) from None
    except (patsy.PatsyError, SyntaxError, TokenError) as error:
        raise FormulaError(
            f"Cannot read the formula. A column name with spaces or signs must be "
            f'written as Q("name"), and arithmetic as I(...).\n{error}'
        ) from error
    left, right = description.lhs_termlist, description.rhs_termlist
    if not 1 <= len(left) <= width or any(len(t.factors) != 1 for t in left):
        raise FormulaError(
            f'The formula {formula!r} needs exactly one response, as in "y ~ x". Fit '
            "several responses one at a time, or use fusedreg.screen. Only FusedGLM "
            'with the Binomial family takes two, as "successes + failures ~ x".'
        )
    if not any(term.factors for term in right):
        raise FormulaError(f'The formula {formula!r} needs a predictor, as in "y ~ x".')
    if any(term.name() == "Intercept" for term in right if term.factors):
        raise FormulaError(
            'The intercept is implied. Write a column as Q("Intercept").'
        )
    _check_operators(tree, {f.code for term in left + right for f in term.factors})
    return description


def mentioned(terms: Sequence[patsy.Term], tables: Sequence[Table]) -> list[str]:
    """Return the names in ``terms`` that are columns of any of the tables."""
    words = []
    for factor in (factor for term in terms for factor in term.factors):
        words += re.findall(r"[^\W\d]\w*(?![\w(.])", _QUOTED.sub("", factor.code))
        words += re.findall(r"Q\([\"'](.*?)[\"']\)", factor.code)
    return [word for word in dict.fromkeys(words) if any(word in t for t in tables)]


def bind(terms: Sequence[patsy.Term], table: Table, namespace: Any) -> Side:
    """Bind each name to a column of ``table``, or else to the caller's value."""
    side, factors = Side(), {}
    for term in terms:
        for factor in term.factors:
            if factor not in factors:
                try:
                    factors[factor] = _Binder(side, table, namespace).bind(factor.code)
                except RecursionError:
                    raise FormulaError(_TOO_LONG) from None
        side.terms.append(patsy.Term([factors[factor] for factor in term.factors]))
    return side


class _Binder(ast.NodeTransformer):
    """Rewrites one factor, recording what it uses in a `Side`."""

    def __init__(self, side: Side, table: Table, namespace: Any) -> None:
        self._side, self._table, self._namespace = side, table, namespace
        self._labels: set[ast.AST] = set()
        self._whole: set[ast.AST] = set()
        self._integers: set[ast.AST] = set()
        self._local: set[str] = set()
        self._borrowed: list[str] = []
        self._uses_column = False

    def bind(self, code: str) -> Factor:
        try:
            tree = ast.parse(code.strip(), mode="eval").body
        except SyntaxError as error:
            raise FormulaError(
                f"Cannot read {code!r} in the formula. If it is a column's name, write "
                f"{spelling(code)}; if it is two terms, join them with +."
            ) from error
        for node in ast.walk(tree):
            if isinstance(node, ast.arg):
                self._local.add(node.arg)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                self._local.add(node.id)
            elif isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor):
                raise FormulaError(
                    f"In {code!r}, ^ is not a power in Python. Write it as I(x**2)."
                )
        self._whole.add(tree)
        self._integers.update(_as_integers(tree))
        tree = self.visit(tree)
        if not self._uses_column:
            raise self._table.not_found([*self._borrowed, code][0], in_formula=True)
        return Factor(code, tree)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if not isinstance(node.func, ast.Name):
            return self.generic_visit(node)
        name = node.func.id
        if name == "Q" and len(node.args) == 1:
            return self._column(self._quoted_name(node.args[0]), node)
        if name in ("C", "I") and node.args and (name == "C" or node in self._whole):
            self._whole.add(node.args[0])
        if name == "C" and node.args:
            self._labels.add(node.args[0])
        value = self._namespace.get(name)
        if callable(value) and value is not HELPERS.get(name):
            self._side.outside[name] = value
        elif not (name in HELPERS or hasattr(builtins, name)):
            raise dialects.unknown_function(name)
        node.args = [self.visit(argument) for argument in node.args]
        node.keywords = [self.visit(argument) for argument in node.keywords]
        return node

    def _quoted_name(self, argument: ast.expr) -> str:
        """Evaluate the argument of Q. It is recorded under its code, to be saved."""
        if isinstance(argument, ast.Constant):
            return str(argument.value)
        code = ast.unparse(argument)
        name = self._namespace.get(code, _ABSENT)
        if name is _ABSENT:
            try:
                name = eval(code, {}, self._namespace)
            except Exception as error:  # It may be any expression.
                if code not in self._table:
                    raise FormulaError(
                        f"Cannot evaluate Q({code}): {type(error).__name__}: {error}. "
                        f"A column's name goes in quotes, as in {spelling(code)}."
                    ) from error
                name = code
        self._side.outside[code] = name if isinstance(argument, ast.Name) else str(name)
        return str(name)

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        operands = [node.left, *node.comparators]
        if any(isinstance(getattr(operand, "value", 0), str) for operand in operands):
            self._labels.update(operands)
        return self.generic_visit(node)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        name = getattr(node.value, "id", "")
        if node.attr in ("isin", "eq", "ne", "map", "str", "cat"):
            self._labels.add(node.value)
        if isinstance(module := self._namespace.get(name), ModuleType) and (
            hasattr(module, node.attr) or name not in self._table
        ):
            self._side.outside[name] = module
            return node
        if isinstance(node.value, ast.Name) and name not in self._table:
            dotted = f"{name}.{node.attr}"
            builtin = hasattr(getattr(builtins, name, None), node.attr)
            known = builtin or name in self._local
            if not known and self._namespace.get(name) is None:
                raise self._table.not_found(dotted, in_formula=True)
        return self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        name = node.id
        if name in self._local:
            return node
        if name in self._table:
            return self._column(name, node)
        value = self._namespace.get(name, _ABSENT)
        if value is _ABSENT and not (name in HELPERS or hasattr(builtins, name)):
            raise self._table.not_found(name, in_formula=True)
        listed = isinstance(value, np.ndarray | list | tuple) and np.iterable(value)
        if isinstance(value, pd.Series | pd.DataFrame) or (
            listed and len(value) == len(self._table)
        ):
            raise FormulaError(
                f"{self._table.not_found(name, in_formula=True)} Your variable of that "
                "name is not used, as its rows may not line up: add it to the table."
            )
        if value is not _ABSENT:
            self._side.outside[name] = value
        self._borrowed.append(name)
        return node

    def _column(self, name: str, node: ast.AST) -> ast.expr:
        if name not in self._table:
            raise self._table.not_found(name, in_formula=True)
        self._uses_column = True
        use = header_key(name), node in self._labels
        aliases = {known: alias for alias, known in self._side.uses.items()}
        alias = aliases.get(use, f"_column{len(aliases)}_")
        self._side.uses[alias] = use
        if node in self._whole:
            return ast.Name(alias, ast.Load())
        self._side.operands.add(alias)
        operand = ast.Name(alias + OPERAND, ast.Load())
        if node in self._integers:
            return ast.Call(ast.Name(INTEGERS, ast.Load()), [operand], [])
        return operand


def _as_integers(node: ast.AST, inside: bool = False) -> Iterator[ast.AST]:
    """Yield the nodes in which whole numbers must be integers: bits, levels, indices.

    Elsewhere they stay floats, whose powers and products cannot wrap around.
    """
    operator, function = getattr(node, "op", None), getattr(node, "func", None)
    called = getattr(function, "id", None) or getattr(function, "attr", "")
    if isinstance(operator, ast.BitAnd | ast.BitOr) or _ON_INTEGERS.fullmatch(called):
        inside = True
    elif isinstance(node, ast.Compare) or isinstance(operator, ast.Pow):
        inside = False
    if inside:
        yield node
    for child in ast.iter_child_nodes(node):
        yield from _as_integers(child, inside or child is getattr(node, "slice", None))


def _check_bare_names(unquoted: str, tables: Sequence[Table]) -> None:
    """Refuse a name such as ``IL-6``, which patsy would read as a subtraction."""
    names = {
        name
        for table in tables
        for name in table.headers
        if (keyword.iskeyword(name) or not name.isidentifier()) and name in unquoted
    }
    for name in sorted(names, key=len, reverse=True):
        alone = rf"(?<![\w.]){re.escape(name)}(?![\w.(])"
        if re.search(r"[^\W\d]", name) and re.search(alone, unquoted):
            raise FormulaError(
                f"A formula cannot hold the column name {name!r} as it stands. Write "
                f"{spelling(name)} instead."
            )


def _count_terms(node: Any) -> int:
    """Bound the terms that ``node`` expands to, and refuse too many."""
    if not node.args:
        return int(node.type == "PYTHON_EXPR")
    a, b = [*map(_count_terms, node.args), 0][:2]
    sizes = {"+": a + b, "/": a + b, ":": a * b, "*": a + b + a * b, "~": max(a, b)}
    size = sizes.get(node.type, a)
    if node.type == "**":
        power = node.args[1].origin.relevant_code()
        highest = min(a, int(power)) if power.isdecimal() else 1
        size = sum(comb(a, order + 1) for order in range(highest))
    if size > MAX_COLUMNS:
        raise FormulaError(_TOO_LONG)
    return size


def _check_operators(tree: Any, kept: set[str]) -> None:
    """Refuse arithmetic that formula operators would turn into something else."""
    for node in _walk(tree):
        if node.type == "**" and node.args[0].type == "PYTHON_EXPR":
            base, power = (argument.origin.relevant_code() for argument in node.args)
            raise FormulaError(
                f"In a formula, {base}**{power} means just {base}. For a power, write "
                f"I({base}**{power})."
            )
        if node.type == "PYTHON_EXPR":
            code = node.token.extra
            if code not in kept and patsy.EvalFactor(code).code not in kept:
                raise FormulaError(
                    f"In a formula, the minus sign removes {code!r}, so it has no "
                    'effect. For a difference write I(a - b); for a column named "a-b" '
                    'write Q("a-b").'
                )


def _walk(node: Any) -> Iterator[Any]:
    pending = [node]
    while pending:
        yield (node := pending.pop())
        pending += reversed(node.args)
