"""The results of the linear model."""

from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from .._fitting.censored import CensoredProblem
from .._fitting.contrasts import PredictionResults
from .._fitting.linear import LinearProblem
from .._fitting.options import DEFAULT, NAIVE, FitOptions
from .._fitting.problem import Fit
from .._reporting.description import Description
from .._reporting.pictures.response import CensoredResponse, Response
from .._statistics.inference.distributions import Resampled
from .._statistics.linalg import Array
from .._support.absent import Unavailable
from .._support.text import number
from .base import Model
from .results import Results

_WEIGHTS = {
    "equal": [],
    "size": ["Groups were weighted by their size."],
    "optimal": ["Groups were weighted by their inverse variances."],
    "given": ["Groups had weights that were fixed beforehand."],
}
_LIKELIHOOD = (
    "The likelihood takes each group as Gaussian, with one covariance.",
    "A censored value entered it as the probability of lying past its bound, and "
    "entered the association test as a Kaplan-Meier score. The profile interval holds "
    "the slopes that the likelihood-ratio test does not reject.",
)


class FusedResults(Results):
    """The results of `FusedOLS.fit`.

    Attributes
    ----------
    model : FusedOLS
        The model that was fitted.
    method, cov_type : str
        The estimator, and the kind of interval.
    use_t : bool
        Whether tests refer to Student's t.
    scale : float
        The noise variance; 0 if it came out negative.
    converged : bool
        Whether the estimator's search converged.
    nobs_x, nobs_y, nobs : int
        The units used in each cohort, and their sum.
    nclusters_x, nclusters_y : int or None
        The clusters in each cohort; None where its units count as independent.
    ngroups, df_model, df_resid : int
        The number of groups, of slopes, and of groups less coefficients.
    """

    __module__ = "fusedreg"  # Saved files name the class by its public path.

    def __init__(self, model: Model, fitted: Fit) -> None:
        super().__init__(model, fitted)
        assert isinstance(fitted.problem, LinearProblem)
        self._problem, self.scale = fitted.problem, fitted.scale

    def _response(self) -> Response:
        if self._data.censoring:
            return CensoredResponse(self._fit)
        return super()._response()

    def _description(self) -> Description:
        yname, problem = self._data.yname, self._problem
        own_weights = self._fit.options.estimator.models_the_units
        counts = [("Noise variance:", number(self.scale))]
        if sides := self._data.censoring:
            censored = np.count_nonzero(sides.x), np.count_nonzero(sides.y)
            counts.insert(0, ("Censored X, Y:", "{}, {}".format(*censored)))
        return Description(
            "FusedOLS Regression Results",
            f"a linear regression by {self._fit.options.estimator.title}",
            self._data.plain(yname),
            [("Weights:", "by likelihood" if own_weights else problem.weighting)],
            counts,
            naive=problem.fit(NAIVE) if self.df_resid and not sides else None,
            details=_LIKELIHOOD[: 1 + bool(sides)]
            if own_weights
            else _WEIGHTS[problem.weighting],
        )

    @property
    def closed_form_variance(self) -> float:
        """The paper's variance of the moment slope, on the scale of ``bse**2``.

        It is ``sum w^2 (m - mean)^2 v / Var_w(m)^2``, the delta method's variance for
        one predictor, whichever fit these results hold.
        """
        if len(slopes := self._data.terms.slopes) != 1:
            raise Unavailable(
                "The closed form is for one predictor, and this model has "
                f"{len(slopes)}. Use cov_params()."
            )
        return float(self._refit(DEFAULT).bse[slopes[0]] ** 2)

    @property
    def bootstrap_params(self) -> pd.DataFrame:
        """The coefficients of each resample that could be solved."""
        draws = self._fit.distribution.mapped(self._fit.matrix, self._fit.offset)
        if not isinstance(draws, Resampled):
            raise Unavailable('There are no resamples: fit with cov_type="bootstrap".')
        return pd.DataFrame(draws.solved.T, columns=self._names)

    @cached_property
    def naive(self) -> Self:
        """The t-test on group means for the same model; it needs ``df_resid > 0``."""
        return self._refit(NAIVE)

    def _refit(self, options: FitOptions) -> Self:
        try:
            return type(self)(self.model, self._problem.fit(options))
        except ValueError as error:
            raise Unavailable(str(error)) from None

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted mean response of each group."""
        return self.predict()

    @property
    def resid(self) -> pd.Series:
        """Each group's mean response less its fitted value."""
        return self._problem.described.y_mean - self.fittedvalues

    @property
    def group_table(self) -> pd.DataFrame:
        """Each group's sizes, weight, means, standard deviations and fit.

        A censored fit has counts of censored values in place of weights. Its means
        allow for the censoring, and what cannot be known of a group is NaN.
        """
        x, y = self._problem.described.x, self._problem.described.y
        table = {"n_x": x.n.astype(int), "n_y": y.n.astype(int)}
        if isinstance(self._problem, CensoredProblem):
            table["censored_x"], table["censored_y"] = self._problem.counts
        else:
            table["weight"] = self._fit.weights
        for letter, clusters in zip("xy", self._data.cells.clusters, strict=True):
            if clusters:
                table[f"clusters_{letter}"] = clusters.per_group
        suffixes = [f"[{term}]" for term in self._data.terms.slopes], [""]
        for letter, cohort, columns in zip("xy", (x, y), suffixes, strict=True):
            sd = np.where(cohort.n[:, None] > 1, np.sqrt(cohort.variance), np.nan)
            for j, suffix in enumerate(columns):
                table[f"{letter}_mean{suffix}"] = cohort.mean[:, j]
                table[f"{letter}_sd{suffix}"] = sd[:, j]
        table["fitted"] = self.fittedvalues.to_numpy()
        table["resid"] = self.resid.to_numpy()
        return pd.DataFrame(table, index=self._data.groups.index)

    def predict(self, exog: Any = None, transform: bool = True) -> pd.Series:
        """Return the mean response at new values of the predictors.

        Parameters
        ----------
        exog : DataFrame, dict or array, optional
            The formula's columns; for a model built from arrays, the columns of its
            ``exog``. By default, the group means.
        transform : bool
            False if ``exog`` is already the formula's design, one column a coefficient.

        Returns
        -------
        Series
            Under the index of ``exog``, with NaN where a predictor is missing.
        """
        design, index = self._design(exog, transform)
        return pd.Series(design @ self._margins.effect, index=index)

    def get_prediction(
        self, exog: Any = None, transform: bool = True
    ) -> PredictionResults:
        """Return predictions with their standard errors and intervals.

        Parameters
        ----------
        exog, transform
            As for `predict`.

        Returns
        -------
        PredictionResults
        """
        return PredictionResults(self._fit, *self._design(exog, transform))

    def _design(self, exog: Any, transform: bool) -> tuple[Array, pd.Index]:
        if exog is not None:
            return self._data.design(exog, transform)
        means = self._problem.described.x.mean
        return self._data.terms.with_constant(means), self._data.groups.index
