"""The results of a fit: labels on the numbers, under statsmodels' names."""

import math
import pickle
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from statsmodels.iolib.openfile import get_file_obj
from statsmodels.iolib.smpickle import load_pickle
from statsmodels.iolib.summary import Summary
from statsmodels.stats.contrast import ContrastResults

from .._fitting import contrasts as _contrasts
from .._fitting import storage as _storage
from .._fitting.contrasts import PredictionResults
from .._fitting.fit import Fit, fit
from .._fitting.options import FitOptions
from .._fitting.problem import Problem
from .._reporting.summary import summarize
from .._statistics.inference.distributions import Margins, Resampled
from .._statistics.linalg import Array
from .._support.arguments import check_fraction
from .._support.hypotheses import HypothesisTest


class FusedResults:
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
    ngroups, df_model, df_resid : int
        The number of groups, of slopes, and of groups less coefficients.
    """

    __module__ = "fusedreg"  # Saved files name the class by its public path.

    def __init__(self, model: Any, fitted: Fit, notes: Sequence[str]) -> None:
        self.model = model
        self._problem: Problem = model._problem
        self._fit, self._notes, self._data = fitted, tuple(notes), self._problem.data
        self.method, self.cov_type = fitted.options.method, fitted.options.cov_type
        self.use_t = _contrasts.uses_t(fitted)
        self.scale, self.converged = fitted.scale, fitted.converged
        cells = self._data.cells
        self.nobs_x, self.nobs_y = int(cells.x.n.sum()), int(cells.y.n.sum())
        self.nobs, self.ngroups = self.nobs_x + self.nobs_y, len(self._data.groups)
        self.df_model, self.df_resid = len(self._data.terms.slopes), cells.df_resid

    def __repr__(self) -> str:
        return f"<FusedResults: {self._fit.options.name} fit of {self.model!r}>"

    @cached_property
    def _margins(self) -> Margins:
        return _contrasts.tested(self._fit, np.eye(len(self._fit.offset)))

    @property
    def _names(self) -> pd.Index:
        return self._data.terms.index.view()

    def _by_term(self, values: Array) -> pd.Series:
        return pd.Series(values, index=self._names, copy=True)

    @property
    def params(self) -> pd.Series:
        """The coefficients."""
        return self._by_term(self._margins.effect)

    @property
    def bse(self) -> pd.Series:
        """The standard errors."""
        return self._by_term(self._margins.se)

    @property
    def tvalues(self) -> pd.Series:
        """The t statistics: coefficients over standard errors, or the score test's."""
        return self._by_term(self._margins.statistic)

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values that match `conf_int`; a bootstrap's are >= 2/(B + 1)."""
        return self._by_term(self._margins.pvalue)

    @property
    def df_inference(self) -> pd.Series:
        """The degrees of freedom behind each t; infinite where t is not used."""
        return self._by_term(self._margins.test_df)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the coefficients' confidence intervals.

        Parameters
        ----------
        alpha : float
            One less the confidence level.

        Returns
        -------
        DataFrame
            The lower ends in column 0, and the upper ends in column 1.
        """
        return pd.DataFrame(
            _contrasts.interval(self._margins, alpha), index=self._names
        )

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance matrix of the coefficients."""
        cov = self._fit.distribution.mapped(self._fit.matrix, self._fit.offset).cov
        return pd.DataFrame(cov, index=self._names, columns=self._names)

    @property
    def closed_form_variance(self) -> float:
        """The paper's variance of the moment slope, on the scale of ``bse**2``.

        It is ``sum w^2 (m - mean)^2 v / Var_w(m)^2``, the delta method's variance for
        one predictor, whichever fit these results hold.
        """
        if self.df_model != 1:
            raise ValueError(
                "The closed form is for one predictor, and this model has "
                f"{self.df_model}. Use cov_params()."
            )
        return float(self._refit(FitOptions()).bse[self._data.terms.slopes[0]] ** 2)

    @property
    def bootstrap_params(self) -> pd.DataFrame:
        """The coefficients of each resample that could be solved."""
        draws = self._fit.distribution.mapped(self._fit.matrix, self._fit.offset)
        if not isinstance(draws, Resampled):
            raise _NotResampled(
                'There are no resamples: fit with cov_type="bootstrap".'
            )
        return pd.DataFrame(draws.solved.T, columns=self._names)

    @cached_property
    def naive(self) -> Self:
        """The t-test on group means for the same model; it needs ``df_resid > 0``."""
        return self._refit(FitOptions(cov_type="naive"))

    def _refit(self, options: FitOptions) -> Self:
        fitted, notes = fit(self._problem, options)
        return type(self)(self.model, fitted, [note.text for note in notes])

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted mean response of each group."""
        return self.predict()

    @property
    def resid(self) -> pd.Series:
        """Each group's mean response less its fitted value."""
        return self._data.cells.y_mean - self.fittedvalues

    @property
    def group_table(self) -> pd.DataFrame:
        """Each group's sizes, weight, means, standard deviations and fit."""
        x, y = self._data.cells.x, self._data.cells.y
        table = {
            "n_x": x.n.astype(int),
            "n_y": y.n.astype(int),
            "weight": self._fit.weights,
        }
        suffixes = [f"[{term}]" for term in self._data.terms.slopes], [""]
        for letter, cohort, columns in zip("xy", (x, y), suffixes, strict=True):
            sd = np.where(cohort.n[:, None] > 1, np.sqrt(cohort.variance), np.nan)
            for j, suffix in enumerate(columns):
                table[f"{letter}_mean{suffix}"] = cohort.mean[:, j]
                table[f"{letter}_sd{suffix}"] = sd[:, j]
        table["fitted"] = self.fittedvalues.to_numpy()
        table["resid"] = self.resid.to_numpy()
        return pd.DataFrame(table, index=self._data.groups.index)

    def predict(self, exog: Any = None) -> pd.Series:
        """Return the mean response at new values of the predictors.

        Parameters
        ----------
        exog : DataFrame, dict or array, optional
            The formula's columns; for a model built from arrays, the columns of its
            ``exog``. By default, the group means.

        Returns
        -------
        Series
            Under the index of ``exog``, with NaN where a predictor is missing.
        """
        design, index = self._data.design(exog)
        return pd.Series(design @ self._margins.effect, index=index)

    def get_prediction(self, exog: Any = None) -> PredictionResults:
        """Return predictions with their standard errors and intervals.

        Parameters
        ----------
        exog : DataFrame, dict or array, optional
            As for `predict`.

        Returns
        -------
        PredictionResults
        """
        return PredictionResults(self._fit, *self._data.design(exog))

    def t_test(self, r_matrix: Any) -> ContrastResults:
        """Test linear hypotheses one by one, by the same rule as the summary.

        Parameters
        ----------
        r_matrix : str, array or tuple
            As in statsmodels: ``"IL6 = 1"``, a matrix ``R``, or ``(R, q)``.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        return _contrasts.t_test(self._fit, self._data.terms.names, r_matrix)

    def f_test(self, r_matrix: Any) -> ContrastResults:
        """Test linear hypotheses together, with an F statistic.

        Parameters
        ----------
        r_matrix : str, array or tuple
            As for `t_test`.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        return self.wald_test(r_matrix, use_f=True)

    def wald_test(
        self, r_matrix: Any, *, use_f: bool | None = None, scalar: bool = True
    ) -> ContrastResults:
        """Test linear hypotheses together.

        Parameters
        ----------
        r_matrix : str, array or tuple
            As for `t_test`.
        use_f : bool, optional
            Whether the statistic is F or chi-square; by default, F if the fit uses t.
        scalar : bool
            As in statsmodels, False gives the statistic as a 1 by 1 array.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        use_f = self.use_t if use_f is None else use_f
        result = _contrasts.wald_test(
            self._fit, self._data.terms.names, r_matrix, use_f
        )
        if not scalar:
            result.statistic = np.atleast_2d(result.statistic)
        return result

    @property
    def separation(self) -> pd.Series:
        """How well the groups identify each slope: an F statistic, weak below 10."""
        if not self._problem.separation:
            self._problem.require_variances()
        return pd.Series(self._problem.separation)

    @property
    def lack_of_fit(self) -> HypothesisTest:
        """The test that one line fits all group means; NaN with a reason if none."""
        return self._problem.lack_of_fit

    def score_test(self, term: str, value: float = 0.0) -> HypothesisTest:
        """Test one slope, validly however weak the separation.

        Parameters
        ----------
        term : str
            The slope's name.
        value : float
            Its value under the hypothesis.

        Returns
        -------
        HypothesisTest
            A t statistic, positive where the slope seems larger than ``value``.
        """
        if not math.isfinite(value):
            raise ValueError(f"value must be a finite number, not {value}.")
        return self._problem.score_test(term, value)

    def conf_set(self, alpha: float = 0.05) -> pd.Series:
        """Return the values of each slope that `score_test` accepts.

        Parameters
        ----------
        alpha : float
            One less the confidence level.

        Returns
        -------
        Series of ConfidenceSet
            A set is unbounded where the data cannot bound the slope.
        """
        check_fraction("alpha", alpha)
        return pd.Series(self._problem.score_sets(alpha))

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> Summary:
        """Return the table of results, with other tests, diagnostics and notes.

        Parameters
        ----------
        yname, title : str, optional
            Replacements for the response's name and for the title.
        xname : list of str, optional
            A replacement for each coefficient's name.
        alpha : float
            One less the confidence level.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            With ``as_text``, ``as_html``, ``as_latex`` and ``as_csv``.
        """
        names = self._data.terms.names
        if xname is not None and (isinstance(xname, str) or len(xname) != len(names)):
            raise ValueError(f"xname must be a list of {len(names)} names, one a term.")
        check_fraction("alpha", alpha)
        return summarize(
            self._problem,
            self._fit,
            self.naive._fit if self.df_resid else None,
            self._data.notes + self._notes,
            title or "FusedOLS Regression Results",
            yname or self._data.yname,
            names if xname is None else [str(name) for name in xname],
            alpha,
        )

    def save(self, fname: Any) -> None:
        """Save these results and their data, in a form that later releases open.

        Parameters
        ----------
        fname : str, Path or binary file
        """
        # Under protocol 5, arrays saved by NumPy 2 do not open in NumPy 1.
        with get_file_obj(fname, "wb") as file:
            pickle.dump(self, file, protocol=4)

    @classmethod
    def load(cls, fname: Any) -> Self:
        """Open saved results. The file is a pickle: open only those you trust.

        Parameters
        ----------
        fname : str, Path or binary file

        Returns
        -------
        FusedResults
        """
        try:
            results = load_pickle(fname)
        except (pickle.UnpicklingError, EOFError) as error:
            raise ValueError(
                "The file is damaged, or was not written by save."
            ) from error
        if not isinstance(results, cls):
            raise ValueError(
                f"The file holds {type(results).__name__}, not FusedResults."
            )
        return results

    def __getstate__(self) -> dict[str, Any]:
        numbers = _storage.fit_state(self._fit)
        return _storage.stamped(model=self.model, fit=numbers, notes=list(self._notes))

    def __setstate__(self, state: _storage.State) -> None:
        state = _storage.current(state)
        fitted = _storage.restore_fit(state["model"]._problem, state["fit"])
        FusedResults.__init__(self, state["model"], fitted, state["notes"])


class _NotResampled(AttributeError, ValueError):
    """An attribute that only a bootstrap fit has."""
