"""Tests of linear hypotheses, and predictions, from a fit's distribution."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import patsy
from statsmodels.stats.contrast import ContrastResults

from .._statistics.inference.distributions import Analytic, Margins
from .._statistics.inference.inversion import InvertedMargins
from .._statistics.linalg import Array
from .._statistics.nonlinear.links import IDENTITY, Link
from .._support.arguments import check_fraction
from .._support.hypotheses import ConfidenceSet
from .._support.text import quoted, warn
from ..exceptions import IdentificationError, SmallSampleWarning
from .options import FitOptions
from .problem import Fit


def margins(fit: Fit, rows: Array, values: Array | float = 0.0) -> Margins:
    """Describe ``rows @ params - values``, for the user's coefficients."""
    return fit.distribution.margins(rows @ fit.matrix, rows @ fit.offset - values)


def tested(fit: Fit, rows: Array, values: Array | float = 0.0) -> Margins:
    """Like `margins`, but with the fit's own test where a row holds only slopes."""
    wald, constant = margins(fit, rows, values), fit.problem.data.terms.constant
    if not fit.options.interval.inverts:
        return wald
    pairs = zip(rows, np.broadcast_to(values, len(rows)), strict=True)
    curves = {
        i: (fit.problem.curve(row, fit.options), float(value))
        for i, (row, value) in enumerate(pairs)
        if row.any() and (constant is None or row[constant] == 0)
    }
    return InvertedMargins.of(wald, curves)


def interval(described: Margins, alpha: float) -> Array:
    """Return ``(m, 2)`` intervals, with a warning if resamples are too few for them."""
    check_fraction("alpha", alpha)
    if described.draws is not None and np.any(alpha < described.least_pvalue):
        warn(
            f"{described.n_solved.min():,} resamples are too few for alpha={alpha}, so "
            f"the interval is too narrow. Use n_resamples={int(50 / alpha)} or more.",
            SmallSampleWarning,
        )
    return np.column_stack(described.interval(alpha))


def confidence_set(
    fit: Fit, kind: FitOptions, row: Array, alpha: float
) -> ConfidenceSet:
    """Return the set of ``row @ params`` by an inverted test, or else the fit's own."""
    if kind.interval.inverts:
        return ConfidenceSet(fit.problem.curve(row, kind).intervals(alpha)[0])
    return ConfidenceSet((tuple(interval(margins(fit, row[None]), alpha)[0]),))


def referred(fit: Fit, use_t: bool) -> Fit:
    """Return a fit by the delta method with its tests referred to t, or to z."""
    options = replace(fit.options, use_t=use_t)
    if options.interval.refers_to_t != use_t:
        raise ValueError(
            f"use_t={use_t} has no meaning for the {options.interval.title}. Leave it "
            'out, or fit with cov_type="delta".'
        )
    assert isinstance(fit.distribution, Analytic)
    if use_t:
        return fit.problem.fit(options)
    normal = replace(fit.distribution, dof=fit.distribution.dof + np.inf)
    return replace(fit, options=options, distribution=normal)


class _TTest(ContrastResults):
    """statsmodels' t-test results, with the fit's own p-values and intervals."""

    def __init__(self, shifted: Margins, values: Array, use_t: bool) -> None:
        shared = {"effect": shifted.effect + values, "sd": shifted.se}
        if use_t:
            df = shifted.test_df if len(values) > 1 else float(shifted.test_df[0])
            super().__init__(t=shifted.statistic, df_denom=df, **shared)
        else:
            super().__init__(statistic=shifted.statistic, distribution="norm", **shared)
        self.pvalue = np.squeeze(shifted.pvalue)
        self._shifted, self._values = shifted, values

    def conf_int(self, alpha: float = 0.05) -> Array:
        """Return the ``1 - alpha`` interval of each effect."""
        return interval(self._shifted, alpha) + self._values[:, None]


def t_test(fit: Fit, names: Sequence[str], hypothesis: Any) -> ContrastResults:
    """Test each linear constraint on its own."""
    rows, values = constraints(names, hypothesis)
    return _TTest(tested(fit, rows, values), values, fit.options.interval.refers_to_t)


def wald_test(
    fit: Fit, names: Sequence[str], hypothesis: Any, use_f: bool
) -> ContrastResults:
    """Test linear constraints together."""
    rows, values = constraints(names, hypothesis)
    mapped = fit.distribution.mapped(rows @ fit.matrix, rows @ fit.offset - values)
    try:
        statistic, df, pvalue = mapped.joint_test()
    except np.linalg.LinAlgError:
        raise IdentificationError(
            "These constraints repeat one another, or one has no variance. Test "
            "independent constraints."
        ) from None
    q = len(rows)
    if q == 1 and isinstance(own := tested(fit, rows, values), InvertedMargins):
        statistic, df, pvalue = own.statistic[0] ** 2, own.test_df[0], own.pvalue[0]
    if use_f:
        result = ContrastResults(F=statistic / q, df_num=q, df_denom=df)
    else:
        result = ContrastResults(
            statistic=statistic, distribution="chi2", df_denom=q, dist_args=(q,)
        )
    if use_f or not fit.options.interval.refers_to_t:
        result.pvalue = np.float64(pvalue)
    return result


def constraints(names: Sequence[str], hypothesis: Any) -> tuple[Array, Array]:
    """Read a hypothesis ``rows @ params = values`` as statsmodels does."""
    try:
        constraint = patsy.DesignInfo(list(names)).linear_constraint(hypothesis)
    except (patsy.PatsyError, ValueError) as error:
        raise ValueError(
            f"Cannot read the hypothesis. Write it in the terms {quoted(names, 30)}, "
            f'as in "{names[-1]} = 0", or as a matrix with a column for each.\n{error}'
        ) from error
    if not (
        np.isfinite(constraint.coefs).all() and np.isfinite(constraint.constants).all()
    ):
        raise ValueError("The hypothesis holds NaN or infinity. Give finite numbers.")
    return constraint.coefs, constraint.constants[:, 0]


class PredictionResults:
    """Predictions with their uncertainty, from the results' ``get_prediction``.

    Attributes
    ----------
    predicted_mean, se_mean : ndarray
        The mean response, probability or hazard ratio, and its standard error.
    se_obs : ndarray
        The standard error of one new unit, with its noise; NaN but for a linear model.
    df : ndarray
        The degrees of freedom behind each row's interval.
    row_labels : Index
        The index of the new data.
    """

    def __init__(
        self,
        fit: Fit,
        design: Array,
        index: pd.Index,
        link: Link = IDENTITY,
        shift: Array | float = 0.0,
        describe: Callable[[Fit, Array], Margins] = margins,
    ) -> None:
        """Predict ``design @ params + shift`` on the scale of the ``link``."""
        self._fit, self.row_labels, self._describe = fit, index, describe
        self._complete: Any = ~np.isnan(design).any(axis=1)
        self._rows, self._link, self._shift = design[self._complete], link, shift
        eta, se, self.df = self._tabulate(
            lambda described: np.column_stack(
                [described.effect, described.se, described.df]
            ),
            3,
        ).T
        self.predicted_mean, slope = link.at(eta + shift)
        self.se_mean = np.abs(slope) * se
        self.se_obs = np.sqrt(self.se_mean**2 + fit.scale)

    def _tabulate(self, describe: Callable[[Margins], Array], width: int) -> Array:
        """Describe the complete rows, a few at a time to bound the memory."""
        fit = self._fit
        step = 1 + 2**21 // (
            fit.options.n_resamples + 4 * fit.weights.size * fit.offset.size
        )
        table = np.full((len(self._complete), width), np.nan)
        rows = np.flatnonzero(self._complete)
        for start in range(0, len(rows), step):
            chunk = slice(start, start + step)
            table[rows[chunk]] = describe(self._describe(fit, self._rows[chunk]))
        return table

    def conf_int(self, obs: bool = False, alpha: float = 0.05) -> Array:
        """Return intervals for the mean response, or for one new unit.

        Parameters
        ----------
        obs : bool
            Whether to include the noise. That interval is approximate: it takes the
            noise as Gaussian and its variance as known.
        alpha : float
            One less the confidence level.

        Returns
        -------
        ndarray
            The lower and upper ends, of shape ``(n, 2)``.
        """
        if not obs:
            ends = self._tabulate(lambda described: interval(described, alpha), 2).T
            return self._link.interval(ends + self._shift).T
        if np.isnan(self._fit.scale):
            raise ValueError(
                "Only a linear model has an interval for one new unit. Leave obs out."
            )
        if self._fit.scale == 0:
            warn(
                "The noise variance was estimated as 0, so intervals for a new unit "
                "(obs) are too narrow. Those for the mean are unaffected.",
                SmallSampleWarning,
            )
        return interval(Margins(self.predicted_mean, self.se_obs, self.df), alpha)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the predictions and their intervals, under statsmodels' names.

        Parameters
        ----------
        alpha : float
            One less the confidence level.

        Returns
        -------
        DataFrame
        """
        table = {"mean": self.predicted_mean, "mean_se": self.se_mean}
        for name in ["mean"] if np.isnan(self._fit.scale) else ["mean", "obs"]:
            ends = self.conf_int(name == "obs", alpha).T
            table[f"{name}_ci_lower"], table[f"{name}_ci_upper"] = ends
        return pd.DataFrame(table, self.row_labels)
