"""What every way of giving data comes down to."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._formulas.names import plain_name
from .._formulas.newdata import FormulaDesign, has_names, plain_matrix
from .._statistics.cells import Cells
from .._statistics.likelihood.censored import Censoring
from .._statistics.linalg import Array
from .._support.arguments import check_choice
from .._support.text import quoted
from .._tables.labels import Groups
from .._tables.limits import TiedEnd
from ..exceptions import DataError
from .noticing import Dependence


@dataclass(frozen=True)
class Terms:
    """The design's column ``names``; one may be a ``constant`` of value ``level``.

    The core holds that column apart, as an intercept that comes first.
    """

    names: tuple[str, ...]
    constant: int | None
    level: float = 1.0

    @cached_property
    def index(self) -> pd.Index:
        """The names as a pandas index."""
        return pd.Index(self.names)

    @property
    def slopes(self) -> list[str]:
        """The names of the columns that are not constant."""
        return [name for i, name in enumerate(self.names) if i != self.constant]

    @property
    def main_slope(self) -> str:
        """The slope meant when none is named: the first that is no category."""
        return min(self.slopes, key=lambda name: name.endswith("]"))

    @cached_property
    def arrangement(self) -> Array:
        """The matrix that takes the core's coefficients to the user's."""
        matrix = np.eye(len(self.names))
        if self.constant is None:
            return matrix
        return np.insert(matrix[1:], self.constant, matrix[0] / self.level, axis=0)

    def with_constant(self, columns: Array) -> Array:
        """Put the constant back among the other ``columns``."""
        if self.constant is None:
            return columns
        return np.insert(columns, self.constant, self.level, axis=1)


@dataclass(frozen=True)
class Observed:
    """A response that is not continuous, in the order of the Y cohort's units.

    Attributes
    ----------
    rows : ndarray
        ``(N, 1)`` values or codes, or ``(N, 2)`` with each row's trials or status.
    levels : tuple
        What the codes stand for, from the lowest; for times, the status's name.
    counted : bool
        Whether the user gave that second column.
    """

    rows: Array
    levels: tuple[Any, ...] = ()
    counted: bool = False

    @property
    def has_status(self) -> bool:
        """Whether the rows are times, each with 1 for an event and 0 if censored."""
        return self.counted and len(self.levels) == 1


@dataclass(frozen=True)
class Study:
    """What is known of a study whose rows are not just the two cohorts' units.

    Attributes
    ----------
    cohorts : tuple
        Of each, the response's last: its columns, its size, and whether it came as a
        published summary.
    feature : str
        What keeps the groups from having units of their own, if anything does.
    has_spreads : bool
        Whether the covariance of X among a group's units is known.
    unexposed : tuple of int
        The groups in which X is 0 by design.
    unit : tuple of str
        The columns that name the animals.
    """

    cohorts: tuple[tuple[str, int, bool], ...]
    feature: str = ""
    has_spreads: bool = True
    unexposed: tuple[int, ...] = ()
    unit: tuple[str, ...] = ()


@dataclass(frozen=True)
class Dataset:
    """Both cohorts in the user's units, with their names and what was left out."""

    cells: Cells
    yname: str
    terms: Terms
    groups: Groups
    notes: tuple[str, ...]
    formula: FormulaDesign | None = None
    #: The columns that form the clusters; `cells.units` has each unit's.
    cluster: tuple[str, ...] = ()
    #: With limits or a status, the censored units; `cells` has them at their limits.
    censoring: Censoring | None = None
    #: A response that is not continuous; `cells` has its first column.
    observed: Observed | None = None
    #: The formula's columns whose values look as if they had a limit of detection.
    tied_ends: tuple[TiedEnd, ...] = ()
    #: A column that seems to mark dependent rows, where no cluster was given.
    dependence: Dependence | None = None
    #: The X cohort's rows in groups that have no Y, by column; of a summary, its own.
    unmatched: dict[str, list[Any]] | None = None
    #: With ``unit``, the animal of each of `cells.units`, in one numbering for both.
    animals: tuple[Array, Array] | None = None
    study: Study | None = None

    @property
    def nobs(self) -> tuple[int, int]:
        """The number of units with X and with Y, however many groups each serves."""
        if self.study is None:
            return int(self.cells.x.n.sum()), int(self.cells.y.n.sum())
        *xs, y = (size for _, size, _ in self.study.cohorts)
        return sum(xs), y

    @property
    def nclusters(self) -> list[int | None]:
        """The number of each cohort's clusters, less those that stand for an X of 0."""
        added = self.cells.x.n[list(self.study.unexposed if self.study else ())].sum()
        both = zip(self.cells.clusters, (int(added), 0), strict=True)
        return [c.count - n if c and self.is_clustered else None for c, n in both]

    @property
    def has_spreads(self) -> bool:
        """Whether the covariance of X among a group's units is known."""
        return self.study is None or self.study.has_spreads

    @property
    def is_clustered(self) -> bool:
        """Whether the units are in clusters, other than with their own copies."""
        return bool(self.cluster) if self.study else self.cells.is_clustered

    def plain(self, name: str) -> str:
        """Return a term or the response as a reader would name it."""
        return plain_name(name) if self.formula else name

    def design(self, data: Any, transform: bool = True) -> tuple[Array, pd.Index]:
        """Return the design of new ``data``, or else of the group means.

        Without ``transform``, the data are the design's own columns.
        """
        check_choice("transform", transform, (True, False))
        terms, units = self.terms, self.cells.units
        if data is None:
            return terms.with_constant(self.cells.x.mean), self.groups.index
        if self.formula and not transform:
            return plain_matrix(data, terms.names)
        if self.formula and units and not self.study:
            return self.formula.matrix(data, terms.with_constant(units[0].values))
        if self.formula:
            return self.formula.matrix(data)
        if units is None or has_names(data):  # Then the constant need not be given.
            columns, index = plain_matrix(data, terms.slopes)
            return terms.with_constant(columns), index
        design, index = plain_matrix(data, terms.names)
        j = terms.constant
        if j is not None and (np.abs(design[:, j] - terms.level) > 0).any():
            raise DataError(
                f"Each new row needs a value for {quoted(terms.names)}, with the "
                f"constant at {terms.level:g} as in the fit."
            )
        return design, index
