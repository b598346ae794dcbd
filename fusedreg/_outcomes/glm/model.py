"""The public classes of the generalized linear model, and its plot."""

from dataclasses import asdict
from typing import Any, Self

import numpy as np
import pandas as pd

from ..._fitting import storage
from ..._fitting.contrasts import PredictionResults
from ..._formulas import namespace
from ..._layouts.from_arrays import from_arrays
from ..._layouts.from_formula import from_formula
from ..._layouts.from_wide import from_wide
from ..._reporting.description import Description
from ..._reporting.pictures.response import Ends, linear_band
from ..._statistics.linalg import Array
from ..._support.arguments import check_choice
from ..._support.text import literal
from ..base import (
    MATCHING,
    MeanResponse,
    OutcomeModel,
    OutcomeResults,
    by_group,
    mean_and_error,
    read_by_name,
)
from .equations import GLMProblem, glm_problem
from .families import Family


class GLMResponse(MeanResponse):
    """Proportions or means, with a band."""

    problem: GLMProblem

    def band(self, rows: Array, alpha: float, slope: Ends | None) -> Array | None:
        """Return the band of the linear predictor, through the link."""
        if self.problem.signs.any():
            return None
        family, band = self.problem.family, linear_band(self.fit, rows, alpha, slope)
        return np.clip(family.link.at(band)[0], *family.bounds)


class FusedGLMResults(OutcomeResults[GLMProblem]):
    """The results of `FusedGLM.fit`.

    Its attributes are those of `FusedResults`, but for ``scale``. It has ``converged``
    also where the search ended at an infinite estimate.
    """

    __module__ = "fusedreg"  # Saved files name the class by its public path.

    def _event(self) -> str:
        """Say what the model gives the probability of."""
        observed = self._problem.observed
        if observed.counted:
            return str(observed.levels[1])
        name = self._data.plain(self._data.yname)
        stated = observed.levels[1] is True and not name.isidentifier()
        return name if stated else f"{name} = {observed.levels[1]}"

    def _response(self) -> GLMResponse:
        problem, family = self._problem, self._problem.family
        name, caption = self._data.plain(self._data.yname), "Means ± SE"
        if family.is_binomial:
            name, caption = f"Probability of {self._event()}", "Proportions ± SE"
        seen = mean_and_error(problem.outcome.moments() or problem.scored.y)
        fit = problem.expected[0], problem.means
        return GLMResponse(self._fit, problem, name, seen, *fit, family.bounds, caption)

    def _description(self) -> Description:
        family, observed = self._problem.family, self._problem.observed
        facts = [("Family:", family.name), ("Link:", family.link_title)]
        what, counts = f"the mean of {self._data.plain(self._data.yname)}", []
        details = [
            "Each group's own variance was used, which allows for overdispersion."
        ]
        notes = []
        if family.is_binomial:
            events, trials = observed.rows.sum(axis=0)
            facts.append(("Event:", str(observed.levels[1])))
            counts = [("Trials:", f"{trials:.0f}")] * observed.counted
            counts.append(("Events:", f"{events:.0f}"))
            what = f"the probability of {self._event()}"
            share = f"{events:,.0f} of {trials:,.0f}"
            details = [f"The event was {self._event()} ({share})."]
            if isinstance(observed.levels[0], str) and not observed.counted:
                other, event = map(literal, observed.levels)
                notes = [
                    f"The event is {event}, the later of the two levels. To model "
                    f"{other}, write I({self._data.yname} == {other}) as the response."
                ]
        if family.link_title != "identity":
            what += f", on the {family.link_title} scale,"
        return Description(
            "FusedGLM Regression Results",
            f"a generalized linear model ({family.name} family, {family.link_title} "
            f"link) {MATCHING}",
            what,
            facts,
            counts,
            family.ratio,
            details=[*details, *self._pooling()],
            notes=notes,
        )

    @property
    def fittedvalues(self) -> pd.Series:
        """Each group's fitted mean or proportion, averaged over its units with X."""
        return pd.Series(self._problem.expected[0], self._data.groups.index, copy=True)

    @property
    def resid(self) -> pd.Series:
        """Each group's mean or proportion, less its fitted value."""
        return self._problem.outcome.observed[0] - self.fittedvalues

    @property
    def group_table(self) -> pd.DataFrame:
        """Each group's sizes, predictors, mean or proportion, and fit."""
        seen, fitted = self._problem.outcome.observed[0], self._problem.expected[0]
        return by_group(self._data, y_mean=seen, fitted=fitted, resid=seen - fitted)

    def predict(
        self, exog: Any = None, transform: bool = True, *, which: str = "mean"
    ) -> pd.Series:
        """Return the mean, or the probability of the event, for a unit with ``exog``.

        Parameters
        ----------
        exog, transform
            As for `FusedResults.predict`; by default, each group, averaged over its
            units with X.
        which : {"mean", "linear"}
            The mean, or the linear predictor.

        Returns
        -------
        Series
            Under the index of ``exog``, with NaN where a predictor is missing.
        """
        check_choice("which", which, ("mean", "linear"))
        design, index = self._design(exog, transform)
        if which == "linear":
            return pd.Series(self._limit(design), index)
        if exog is None:
            return self.fittedvalues
        return pd.Series(self._problem.means(design), index)

    def _prediction(
        self, design: Array, index: pd.Index, of_groups: bool
    ) -> PredictionResults:
        problem, link = self._problem, self._problem.family.link
        if not of_groups:
            return PredictionResults(self._fit, design, index, link)
        design = self._unit_design()
        means, slopes = link.at(problem.linear_predictor(design))
        gradient = slopes[:, None] * design
        return self._smooth(self._fit, means, gradient, link, index, by_group=True)


class FusedGLM(OutcomeModel[GLMProblem, FusedGLMResults]):
    """A generalized linear model of Y on X, from two cohorts that share only groups.

    The model is ``link(E[Y | X]) = b'X`` for each unit, in every group. Most users want
    `from_formula`.

    Parameters
    ----------
    endog : array_like
        The response, one value for each unit of the Y cohort. For Binomial, two levels,
        or two columns of successes and failures.
    exog : array_like
        The design, one row for each unit of the X cohort. No constant is added.
    family : statsmodels family
        With its link, such as ``sm.families.Binomial()``.
    endog_groups, exog_groups, missing, endog_cluster, exog_cluster
        As for `FusedOLS`.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> from fusedreg import FusedGLM, datasets
    >>> x_df, y_df = datasets.simulated_outcomes()
    >>> family = sm.families.Binomial()
    >>> model = FusedGLM.from_formula(
    ...     "fibrosis ~ IL6", x_df, y_df, groups="dose", family=family
    ... )
    >>> model.fit().ngroups
    5
    """

    __module__ = "fusedreg"  # Saved files name the class by its public path.
    _results, _pose = FusedGLMResults, glm_problem

    def __init__(
        self,
        endog: Any,
        exog: Any,
        endog_groups: Any,
        exog_groups: Any,
        *,
        family: Any,
        missing: str = "drop",
        endog_cluster: Any = None,
        exog_cluster: Any = None,
    ) -> None:
        dataset = read_by_name(from_arrays, Family.of(family).reader, locals())
        self._problem = glm_problem(dataset, Family.of(family))

    @classmethod
    def from_formula(
        cls,
        formula: str,
        x_df: Any = None,
        y_df: Any = None,
        *,
        groups: Any,
        family: Any,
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
            A patsy formula, which is run as code. For Binomial the response is 0 and 1,
            booleans, or two levels of which the later in order is the event; or it is
            ``successes + failures``.
        family : statsmodels family
            With its link: Binomial, Poisson, NegativeBinomial, Gamma, InverseGaussian,
            Tweedie or Gaussian.
        x_df, y_df, groups, cluster, missing, eval_env, data, subset, unit, along, lag
            As for `FusedOLS.from_formula`, but X is never interpolated.
        unexposed : dict, optional
            As for `FusedOLS.from_formula`.

        Returns
        -------
        FusedGLM
        """
        given = locals() | {"namespace": namespace.capture(eval_env)}
        family = Family.of(family)
        return cls._of(read_by_name(from_formula, family.reader, given), family)

    @classmethod
    def from_wide(
        cls,
        x_wide: Any,
        y_wide: Any,
        *,
        family: Any,
        xname: str = "x",
        yname: str = "y",
    ) -> Self:
        """Build a model with one predictor from tables laid out as in Prism.

        Parameters
        ----------
        x_wide, y_wide, xname, yname
            As for `FusedOLS.from_wide`. For Binomial, ``y_wide`` holds 0 and 1.
        family : statsmodels family
            As for `from_formula`.

        Returns
        -------
        FusedGLM
        """
        family = Family.of(family)
        dataset = from_wide(x_wide, y_wide, str(xname), str(yname), family.reader)
        return cls._of(dataset, family)

    @property
    def family(self) -> Any:
        """The statsmodels family, with its link."""
        return self._problem.family.statsmodels

    def _state(self) -> dict[str, Any]:
        return super()._state() | {"family": asdict(self._problem.family)}

    def _restore(self, state: storage.State) -> GLMProblem:
        return glm_problem(storage.restore_dataset(state), Family(**state["family"]))
