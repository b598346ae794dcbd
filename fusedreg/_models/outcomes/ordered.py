"""The proportional odds model of ordered grades."""

from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd

from ..._fitting import storage
from ..._fitting.outcomes.kinds import OrderedProblem
from ..._formulas import namespace
from ..._layouts.from_arrays import from_arrays
from ..._layouts.from_formula import from_formula
from ..._layouts.responses import OrderedGrades
from ..._reporting.description import Description
from ..._reporting.pictures.outcomes import OrderedResponse
from ..._support.arguments import check_choice
from ..._support.text import listing, number
from ..base import read
from .base import MATCHING, OutcomeModel, OutcomeResults


class FusedOrderedResults(OutcomeResults[OrderedProblem]):
    """The results of `FusedOrderedModel.fit`.

    ``params`` holds the slopes alone, and `thresholds` the rest.

    Its attributes are those of `FusedResults`, but for ``scale``. It has ``converged``
    also where the search ended at an infinite estimate.
    """

    __module__ = "fusedreg"  # Saved files name the class by its public path.

    def _response(self) -> OrderedResponse:
        return OrderedResponse(self._fit, self._problem)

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
        seen, fitted = map(
            problem.mean_grade, (problem.outcome.observed, problem.expected)
        )
        return self._by_group(y_mean=seen, fitted=fitted, resid=seen - fitted)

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
    _results = FusedOrderedResults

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
        arrays = endog, exog, endog_groups, exog_groups
        others = {"endog_cluster": endog_cluster, "exog_cluster": exog_cluster}
        dataset = read(from_arrays, arrays, missing, reader=OrderedGrades(), **others)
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
    ) -> Self:
        """Build a model from a formula and the cohorts' tables.

        Parameters
        ----------
        formula : str
            A patsy formula, which is run as code. The response is whole or half grades,
            an ordered categorical, or ``C(grade, levels=[...])`` from the lowest.
        x_df, y_df, groups, cluster, missing, eval_env, data, subset
            As for `FusedOLS.from_formula`.

        Returns
        -------
        FusedOrderedModel
        """
        given, names = (formula, x_df, y_df, groups), namespace.capture(eval_env)
        rows = {"data": data, "subset": subset, "cluster": cluster}
        dataset = read(
            from_formula, given, missing, 1, names, reader=OrderedGrades(), **rows
        )
        return cls._of(OrderedProblem(dataset))

    def _restore(self, state: storage.State) -> OrderedProblem:
        return OrderedProblem(storage.restore_dataset(state))
