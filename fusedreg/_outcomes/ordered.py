"""Ordered grades: how they are read, their equations, and the public classes."""

import re
from dataclasses import replace
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from .._fitting.contrasts import PredictionResults
from .._fitting.nonlinear import OutcomeProblem
from .._formulas import namespace
from .._layouts.dataset import Observed
from .._layouts.from_arrays import from_arrays
from .._layouts.from_formula import from_formula
from .._layouts.from_wide import from_wide
from .._layouts.responses import Field, Reader, no_contrast
from .._reporting.description import Description
from .._statistics.cells import Units
from .._statistics.linalg import Array
from .._statistics.nonlinear.dependence import DesignEffect
from .._statistics.nonlinear.links import LOGIT
from .._statistics.nonlinear.outcome import Exceedance, Outcome
from .._support.arguments import check_choice
from .._support.text import listing, literal, number, quoted
from .._tables.vocabulary import with_levels
from ..exceptions import DataError
from .base import (
    MATCHING,
    MeanResponse,
    OutcomeModel,
    OutcomeResults,
    by_group,
    mean_and_error,
    read_by_name,
)

#: The most grades that an ordered model takes.
MOST_GRADES = 50


class OrderedGrades(Reader):
    """Whole or half grades, or the levels of an ordered categorical."""

    role, has_levels = "any", True

    def observed(self, fields: list[Field]) -> Observed:
        """Return the grades' codes, from zero."""
        (field,), column = fields, fields[0].column
        codes, levels = field.coded()
        if column.levels is None:
            field.refuse(
                column.values % 0.5 != 0,
                "is not a whole or half grade",
                "Use FusedOLS for a measurement, or store grades as an ordered "
                "categorical.",
            )
        elif not column.ordered:
            if any(isinstance(level, str) for level in levels):
                term = re.sub(r"^C\((.*)\)$", r"\1", field.name)
                raise DataError(
                    f"{field.name} holds {quoted(levels)}, whose order is not known. "
                    "List them from the lowest to the highest, as in "
                    f"{with_levels(term, levels)} in the formula, or "
                    "pd.Categorical(column, [...], ordered=True) in the table."
                )
            order = np.argsort(levels)
            codes, levels = np.argsort(order)[codes.astype(int)] * 1.0, sorted(levels)
        if len(levels) > MOST_GRADES:
            raise DataError(
                f"{field.name} has {len(levels):,} different values, and an ordered "
                f"model takes at most {MOST_GRADES}. Merge grades, or use FusedOLS for "
                "a measurement and FusedGLM for a count."
            )
        if len(levels) == 1:
            raise no_contrast(f"Every {field.name} is {literal(levels[0])}", False)
        return Observed(codes[:, None], tuple(levels))


class Grades(Exceedance):
    """Grades coded 0 to ``J``, with ``P(Y > j) = expit(b'x + a_j)``.

    A grade's score is its pooled mid-rank, as a share of all units.
    """

    def __init__(self, grades: Units) -> None:
        codes, sizes = grades.values[:, 0].astype(int), grades.sizes
        n_groups, n_grades = len(sizes), int(codes.max()) + 1
        cell = codes * n_groups + np.repeat(np.arange(n_groups), sizes)
        counts = np.bincount(cell, minlength=n_grades * n_groups).reshape(n_grades, -1)
        pooled = counts.sum(axis=1) / len(codes)
        midranks = pooled.cumsum() - pooled / 2
        self.link = LOGIT
        self.observed = 1 - counts.cumsum(axis=0)[:-1] / sizes
        self.score_weights = np.outer(np.diff(midranks), np.ones(n_groups))
        self.effective = np.outer(np.ones(n_grades - 1), sizes)
        self.dof = np.full(n_groups, np.inf)
        self.scores = replace(grades, values=midranks[codes, None])
        self.design_effect = DesignEffect.of_scores(self.scores)


class OrderedProblem(OutcomeProblem):
    """Grades with ``P(Y > j) = expit(b'x - a_j)``."""

    def _outcome(self, rows: Units) -> Outcome:
        return Grades(rows)

    @property
    def rarer(self) -> tuple[int, str]:
        """The units outside the commonest grade."""
        counts = np.bincount(self.observed.rows[:, 0].astype(int))
        return int(counts.sum() - counts.max()), "any but the commonest grade"

    @property
    def thresholds(self) -> Array:
        """The ``a_j``, at a point far along if the slopes are infinite."""
        return -self.user_levels(self.solution.state.levels[:, 0])

    def probabilities(self, design: Array) -> Array:
        """Return each row's probability of each grade."""
        eta = self.linear_predictor(design)
        return self.by_grade(special.expit(eta - self.thresholds[:, None]))

    def mean_grade(self, beyond: Array) -> Array:
        """Return the mean grade, given the shares beyond each ``(J, n)``."""
        return self.by_grade(beyond) @ self.grade_values

    @property
    def grade_values(self) -> Array:
        """The grades if they are rising numbers, and else 0, 1, 2 and so on."""
        levels = np.array(self.observed.levels)
        rising = levels.dtype.kind in "if" and (np.diff(levels) > 0).all()
        return levels * 1.0 if rising else np.arange(len(levels)) * 1.0

    @staticmethod
    def by_grade(beyond: Array) -> Array:
        """Turn the shares beyond each grade ``(J, n)`` into shares ``(n, J + 1)``."""
        return 0.0 - np.diff(beyond.T, prepend=1.0, append=0.0)


class FusedOrderedResults(OutcomeResults[OrderedProblem]):
    """The results of `FusedOrderedModel.fit`.

    ``params`` holds the slopes alone, and `thresholds` the rest.

    Its attributes are those of `FusedResults`, but for ``scale``. It has ``converged``
    also where the search ended at an infinite estimate.
    """

    __module__ = "fusedreg"  # Saved files name the class by its public path.

    def _response(self) -> MeanResponse:
        problem = self._problem
        values, levels = problem.grade_values, problem.observed.levels
        grades = values[problem.observed.rows.astype(int)]
        name = f"Mean {self._data.plain(self._data.yname)}"
        if list(values) != list(levels):
            name += f" (0 = {levels[0]}, {len(levels) - 1} = {levels[-1]})"
        return MeanResponse(
            self._fit,
            problem,
            name,
            mean_and_error(replace(problem.outcome.scores, values=grades).moments(1)),
            problem.mean_grade(problem.expected),
            lambda rows: problem.probabilities(rows) @ values,
            (values[0], values[-1]),
        )

    def _description(self) -> Description:
        levels = self._problem.observed.levels
        order = " < ".join(map(str, levels))
        note = f"The odds are those of a higher grade, in the order {order}."
        if not self._problem.signs.any():
            shown = (f"{number(a)} ({name})" for name, a in self.thresholds.items())
            note += f" The thresholds are {listing(shown, 12)}."
        return Description(
            "FusedOrderedModel Regression Results",
            f"a proportional odds model of {self._data.plain(self._data.yname)} "
            + MATCHING,
            "the odds of a higher grade",
            [("Link:", "logit"), ("Event:", "a higher grade")],
            [("Grades:", f"{len(levels)}")],
            "odds ratio",
            details=[
                *self._pooling(),
                f"Odds are those of a higher grade, of {len(levels)} from {levels[0]} "
                f"to {levels[-1]}; groups were compared by their mean ranks.",
            ],
            notes=[note],
        )

    @property
    def thresholds(self) -> pd.Series:
        """The ``a_j`` in ``P(Y > j) = expit(b'x - a_j)``; NaN under separation."""
        problem = self._problem
        names = [f"{low}/{high}" for low, high in pairwise(problem.observed.levels)]
        return pd.Series(np.nan if problem.signs.any() else problem.thresholds, names)

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """Each group's fitted share of each grade, averaged over its units with X."""
        problem = self._problem
        shares, levels = problem.by_grade(problem.expected), problem.observed.levels
        return pd.DataFrame(shares, self._data.groups.index, list(levels))

    @property
    def group_table(self) -> pd.DataFrame:
        """Each group's sizes and predictors, and its mean grade as seen and fitted.

        Grades that are not numbers count as 0, 1, 2 and so on.
        """
        problem = self._problem
        seen = problem.mean_grade(problem.outcome.observed)
        fitted = problem.mean_grade(problem.expected)
        return by_group(self._data, y_mean=seen, fitted=fitted, resid=seen - fitted)

    def predict(
        self, exog: Any = None, transform: bool = True, *, which: str = "prob"
    ) -> Any:
        """Return the probability of each grade, for a unit with ``exog``.

        Parameters
        ----------
        exog, transform
            As for `FusedResults.predict`; by default, each group, averaged over its
            units with X.
        which : {"prob", "cumprob", "linpred"}
            The probability of each grade, or of it and all lower ones; or ``b'x``.

        Returns
        -------
        DataFrame or Series
            A column for each grade, under the index of ``exog``; a Series for ``b'x``.
        """
        check_choice("which", which, ("prob", "cumprob", "linpred"))
        design, index = self._design(exog, transform)
        if which == "linpred":
            return pd.Series(self._limit(design), index)
        table = self.fittedvalues
        if exog is not None:
            shares = self._problem.probabilities(design)
            table = pd.DataFrame(shares, index, table.columns)
        return table.cumsum(axis=1) if which == "cumprob" else table

    def _prediction(
        self, design: Array, index: pd.Index, of_groups: bool
    ) -> PredictionResults:
        problem, design = self._problem, self._unit_design() if of_groups else design
        eta = problem.linear_predictor(design)
        beyond, slopes = LOGIT.at(eta - problem.thresholds[:, None])
        # A grade's share is that beyond the grade below, less that beyond itself.
        steps = -np.diff(np.eye(len(beyond)), axis=0, prepend=0, append=0)
        by_level = slopes.T[:, None] * steps
        by_slope = by_level.sum(axis=2, keepdims=True) * design[:, None]
        gradient, grades = np.dstack([by_slope, by_level]), problem.observed.levels
        rows = pd.MultiIndex.from_product([index.to_flat_index(), grades])
        fit, shares = problem.with_levels(self._fit), problem.by_grade(beyond)
        return self._smooth(fit, shares, gradient, LOGIT, rows, of_groups)


class FusedOrderedModel(OutcomeModel[OrderedProblem, FusedOrderedResults]):
    """Ordered logistic regression of grades on X, from cohorts that share only groups.

    The model is ``P(Y > j | X) = expit(b'X - a_j)`` for each unit, in every group. Most
    users want `from_formula`.

    Parameters
    ----------
    endog : array_like
        The grade of each unit of the Y cohort: numbers, or an ordered categorical.
    exog : array_like
        The design, one row for each unit of the X cohort. It needs no constant.
    endog_groups, exog_groups, missing, endog_cluster, exog_cluster
        As for `FusedOLS`.

    Examples
    --------
    >>> from fusedreg import FusedOrderedModel, datasets
    >>> x_df, y_df = datasets.simulated_outcomes()
    >>> model = FusedOrderedModel.from_formula("grade ~ IL6", x_df, y_df, groups="dose")
    >>> list(model.fit().thresholds.index)
    ['0/1', '1/2', '2/3', '3/4']
    """

    __module__ = "fusedreg"  # Saved files name the class by its public path.
    _results, _pose = FusedOrderedResults, OrderedProblem

    def __init__(
        self,
        endog: Any,
        exog: Any,
        endog_groups: Any,
        exog_groups: Any,
        *,
        missing: str = "drop",
        endog_cluster: Any = None,
        exog_cluster: Any = None,
    ) -> None:
        dataset = read_by_name(from_arrays, OrderedGrades(), locals())
        self._problem = OrderedProblem(dataset)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        x_df: Any = None,
        y_df: Any = None,
        *,
        groups: Any,
        cluster: Any = None,
        missing: str = "drop",
        eval_env: Any = 0,
        data: Any = None,
        subset: Any = None,
        unit: Any = None,
        along: str | None = None,
        lag: float = 0,
        unexposed: Any = None,
    ) -> Self:
        """Build a model from a formula and the cohorts' tables.

        Parameters
        ----------
        formula : str
            A patsy formula, which is run as code. The response is whole or half grades,
            an ordered categorical, or ``C(grade, levels=[...])`` from the lowest.
        x_df, y_df, groups, cluster, missing, eval_env, data, subset, unit, along, lag
            As for `FusedOLS.from_formula`, but X is never interpolated.
        unexposed : dict, optional
            As for `FusedOLS.from_formula`.

        Returns
        -------
        FusedOrderedModel
        """
        given = locals() | {"namespace": namespace.capture(eval_env)}
        return cls._of(read_by_name(from_formula, OrderedGrades(), given))

    @classmethod
    def from_wide(
        cls, x_wide: Any, y_wide: Any, *, xname: str = "x", yname: str = "y"
    ) -> Self:
        """Build a model with one predictor from tables laid out as in Prism.

        Parameters
        ----------
        x_wide, y_wide, xname, yname
            As for `FusedOLS.from_wide`. The grades are whole or half numbers.

        Returns
        -------
        FusedOrderedModel
        """
        dataset = from_wide(x_wide, y_wide, str(xname), str(yname), OrderedGrades())
        return cls._of(dataset)
