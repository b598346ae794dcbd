"""What the results of every model have: labels on the numbers of a `Fit`."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary

from .._fitting import contrasts, storage
from .._fitting.problem import Fit
from .._reporting.description import Description
from .._reporting.pictures.picture import Picture, picture_of
from .._reporting.pictures.response import LinearResponse, Response
from .._reporting.report import report
from .._reporting.summary import coefficients, summarize
from .._statistics.inference.distributions import Margins
from .._statistics.inference.inversion import outer_ends
from .._statistics.linalg import Array
from .._support.absent import OF_RESULTS, Explained, Unavailable
from .._support.arguments import check_fraction
from .._support.hypotheses import HypothesisTest
from .._support.text import Note, announce, quoted
from . import files
from .base import Model
from .linear_tests import LinearTests
from .meaning import Meaning


class Results(LinearTests, Meaning, Explained):
    """The coefficients, tests, summary and saving that all results share.

    A subclass says how to describe and to draw its kind of model.
    """

    _lacks = OF_RESULTS

    def __init__(self, model: Model, fitted: Fit) -> None:
        self.model, self._fit, self._data = model, fitted, fitted.problem.data
        self.method, self.cov_type = fitted.options.method, fitted.options.cov_type
        self.use_t = fitted.options.interval.refers_to_t
        self.converged = fitted.converged
        self.nobs_x, self.nobs_y = self._data.nobs
        self.nobs, self.ngroups = self.nobs_x + self.nobs_y, len(self._data.groups)
        self.nclusters_x, self.nclusters_y = self._data.nclusters
        self.df_model = len(fitted.problem.model_rows)
        self.df_resid = fitted.problem.df_resid

    @abstractmethod
    def _description(self) -> Description:
        """Return what the summary and the report say of this kind of model."""

    def _response(self) -> Response:
        """Return how plots show the response of this kind of model."""
        return LinearResponse(self._fit)

    def _picture(self, term: str | None, alpha: float) -> Picture:
        ratio = self._description().ratio
        return picture_of(self._response(), self._advice, ratio, term, alpha)

    @property
    def _notes(self) -> list[Note]:
        return self._advice.notes()

    def _announced(self) -> Self:
        """Warn of the notes that call for it, as `fit` does before it returns."""
        announce(self._notes)
        return self

    def __repr__(self) -> str:
        name = self._fit.options.name
        return f"<{type(self).__name__}: {name} fit of {self.model!r}>"

    @cached_property
    def _margins(self) -> Margins:
        if not self._fit.options.interval.inverts:
            return self._fit.coefficients
        return contrasts.tested(self._fit, np.eye(len(self._fit.offset)))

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
        return pd.DataFrame(contrasts.interval(self._margins, alpha), index=self._names)

    def cov_params(self, r_matrix: Any = None, column: Any = None) -> Any:
        """Return the covariance matrix of the coefficients, or a part of it.

        Parameters
        ----------
        r_matrix : array, optional
            Combinations of the coefficients, one a row, whose covariance is wanted.
        column : int, str or list, optional
            The coefficients wanted, by position or by name.

        Returns
        -------
        DataFrame
            An array for ``r_matrix``, and a float for a single ``column``.
        """
        cov = self._fit.distribution.mapped(self._fit.matrix, self._fit.offset).cov
        if r_matrix is not None:
            if column is not None:
                raise ValueError("Give r_matrix or column, not both.")
            rows, _ = contrasts.constraints(self._data.terms.names, r_matrix)
            return (rows @ cov @ rows.T)[(0, 0) if np.ndim(r_matrix) == 1 else ...]
        frame = pd.DataFrame(cov, index=self._names, columns=self._names)
        if column is None:
            return frame
        single = np.ndim(column) == 0
        at = [self._position(each) for each in ([column] if single else column)]
        return float(cov[at[0], at[0]]) if single else frame.iloc[at, at]

    def _position(self, column: Any) -> int:
        names = self._data.terms.names
        if column in names:
            return names.index(column)
        if isinstance(column, Integral) and -len(names) <= int(column) < len(names):
            return int(column)
        raise ValueError(
            f"column must be among {quoted(names)}, or their positions, not {column!r}."
        )

    @property
    def separation(self) -> pd.Series:
        """How well the groups identify each slope: an F statistic, weak below 10."""
        if not self._fit.problem.separation and self._fit.problem.obstacle:
            raise Unavailable(self._fit.problem.obstacle)
        return pd.Series(self._fit.problem.separation)

    @property
    def lack_of_fit(self) -> HypothesisTest:
        """The test that one line fits all group means; NaN with a reason if none."""
        return self._fit.problem.lack_of_fit

    def findings(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return what to report of each slope, as the summary and the report give it.

        Parameters
        ----------
        alpha : float
            One less the confidence level.

        Returns
        -------
        DataFrame
            Indexed by term. ``lower`` and ``upper`` are the outer ends of a set whose
            kind is ``interval``; they are given even where the slope is not
            ``reportable``, for that ``reason``, and may be infinite. The ``estimate``
            of a reportable slope lies between them: it is the fit's if that does, and
            otherwise bias-corrected. It is NaN where none is to be quoted, and so is
            ``pvalue``. ``implied_correlation`` is what the moment slopes imply of X
            and Y within groups; above 1 they cannot hold for single animals, unless X
            is noisy. It is NaN but for a linear model.
        """
        found = self._advice.findings(alpha)
        rows = [
            (
                f.estimate,
                *outer_ends(f.found.intervals),
                f.pvalue,
                f.interval,
                not f.reason,
                f.reason,
                self._advice.diagnostics.correlation,
            )
            for f in found
        ]
        columns = (
            "estimate lower upper pvalue interval reportable reason implied_correlation"
        )
        return pd.DataFrame(
            rows, pd.Index([f.term for f in found], name="term"), columns.split()
        )

    def association_test(self, term: str) -> HypothesisTest:
        """Test whether a predictor and the response move together across the groups.

        Unlike the tests of a slope, it stays valid when the predictor is the same in
        all groups and the response is not. It speaks of these groups, whatever
        ``cov_type`` is; `findings` has the p-value to report.

        Parameters
        ----------
        term : str
            The slope's name. Other terms are partialled out.

        Returns
        -------
        HypothesisTest
            A t statistic, positive where they rise together.
        """
        return self._fit.problem.association_test(term)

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
        return self._fit.problem.score_test(term, value)

    def conf_set(self, alpha: float = 0.05) -> pd.Series:
        """Return the values of each slope that `score_test` accepts.

        They do not depend on ``cov_type``; `findings` has the interval to report.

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
        return pd.Series(self._fit.problem.score_sets(alpha))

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
        description = self._description()
        return summarize(
            self._advice,
            replace(description, title=title or description.title),
            yname or self._data.yname,
            names if xname is None else [str(name) for name in xname],
            alpha,
        )

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the summary's table of coefficients, with its headings, unrounded.

        Parameters
        ----------
        alpha : float
            One less the confidence level.

        Returns
        -------
        DataFrame
        """
        return pd.DataFrame(coefficients(self._fit, alpha), self._names, copy=True)

    def report(self, alpha: float = 0.05) -> str:
        """Return results, methods and caveats as paragraphs to paste into a paper.

        They quote what the summary says to report, and no slope where the data cannot
        give one. Use ``print(res.report())`` to read them.

        Parameters
        ----------
        alpha : float
            One less the confidence level.

        Returns
        -------
        str
        """
        return report(self._advice, self._description(), alpha)

    def save(self, fname: Any) -> None:
        """Save these results and their data, in a form that later releases open.

        If saving fails, an older file of that name is left whole.

        Parameters
        ----------
        fname : str, Path or binary file
        """
        files.write(self, fname)

    @classmethod
    def load(cls, fname: Any) -> Any:
        """Open saved results. The file is a pickle: open only those you trust.

        Parameters
        ----------
        fname : str, Path or binary file

        Returns
        -------
        results
            Of the class that was saved.
        """
        results = files.read(fname)
        if not isinstance(results, Results):
            raise ValueError(
                f"The file holds {type(results).__name__}, not FusedResults."
            )
        return results

    def __getstate__(self) -> dict[str, Any]:
        return storage.stamped(model=self.model, fit=storage.fit_state(self._fit))

    def __setstate__(self, state: storage.State) -> None:
        state = storage.current(state)
        fitted = storage.restore_fit(state["model"]._problem, state["fit"])
        type(self).__init__(self, state["model"], fitted)
