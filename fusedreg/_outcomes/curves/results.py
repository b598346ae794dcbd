"""The results of a curve, and its picture."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ..._fitting.contrasts import PredictionResults
from ..._fitting.problem import Fit
from ..._models.base import Model
from ..._models.results import Results
from ..._reporting.description import Description
from ..._reporting.phrases import worded_p
from ..._reporting.pictures.picture import Picture, Trace, marked
from ..._reporting.pictures.predictor import POINTS, Sweep, chosen_term
from ..._reporting.pictures.response import Means
from ..._statistics.linalg import Array
from ..._support.absent import Unavailable
from ..._support.text import warn
from ...exceptions import IdentificationError, SmallSampleWarning
from ..base import by_group, mean_and_error
from .problem import CurveProblem
from .shapes import Emax
from .words import FLAT, CurveAdvice, CurveWording

#: Groups whose means of X span this ratio are drawn on a log axis.
WIDE = 20


def _of_lines(name: str) -> Any:
    def refuse(*arguments: Any, **options: Any) -> NoReturn:
        raise IdentificationError(
            f"{name} asks about a straight line, and a curve has no one slope. Use "
            "FusedOLS for it. To compare conditions, fit a curve to each with subset; "
            "for a new group, average predict over its animals."
        )

    return refuse


class FusedNLSResults(Results):
    """The results of `FusedNLS.fit`.

    Its attributes are those of `FusedResults`, but for ``scale``, with the curve's
    parameters in the place of slopes. ``ec50`` and ``hill`` cannot be zero, so their
    ``pvalues`` are NaN. In `findings`, ``emax`` has the p-value of any effect of X.
    """

    __module__ = "fusedreg"  # Saved files name the class by its public path.

    def __init__(self, model: Model, fitted: Fit) -> None:
        assert isinstance(fitted.problem, CurveProblem)
        self._problem = fitted.problem
        super().__init__(model, self._problem.limited(fitted))

    @cached_property
    def _advice(self) -> CurveAdvice:
        return CurveAdvice(self._fit)

    def _description(self) -> Description:
        shape, weighting = self._problem.shape, self._problem.measured.weighting
        weights = "weights by size" if weighting == "size" else f"{weighting} weights"
        return Description(
            "FusedNLS Regression Results",
            f"the {shape.described}, averaged over each group's predictor cohort, to "
            f"the groups' means by least squares with {weights},",
            self._data.yname,
            [
                ("Curve:", f"{shape.title} in {self._problem.xname}"),
                ("Weights:", weighting),
            ],
            details=[
                "For the association test, the predictor x was taken as "
                f"{shape.trend_is}."
            ],
            wording=CurveWording(self._advice),
        )

    def _prediction(self, found: Array, index: pd.Index) -> PredictionResults:
        """Describe the values and derivatives ``found`` ``(n, 1 + p)``."""
        spread = self._problem.distribution(self._fit.options)
        fit = replace(self._fit, distribution=replace(spread, effect=0 * spread.effect))
        return PredictionResults(fit, found[:, 1:], index, shift=found[:, 0])

    def _curve(self, x: Array) -> Array:
        params = self._problem.equations.estimate[0].params
        with np.errstate(all="ignore"):
            found = self._problem.shape.at(x, params)
        return np.where(np.isnan(x)[:, None], np.nan, found[..., 0])

    def _at(self, exog: Any, transform: bool) -> tuple[Array, pd.Index]:
        """Return the curve and its derivatives at new data, or averaged by group."""
        problem, given = self._problem, self._problem.given
        design, index = given.design(exog, transform)
        if exog is None:
            return problem.equations.estimate[0].means[..., 0], index
        x = design[:, given.terms.names.index(problem.xname)]
        problem.shape.check(x, problem.xname)
        is_beyond, ends = (x > problem.x.max()).any(), ["lower", "upper"]
        if is_beyond and np.isinf(self.findings()[ends]).any(axis=None):
            warn(
                f"The data end at {problem.xname} = {problem.x.max():g} and do not "
                "bound the curve's parameters, so predictions beyond that are guesses.",
                SmallSampleWarning,
            )
        return self._curve(x), index

    def predict(self, exog: Any = None, transform: bool = True) -> pd.Series:
        """Return the mean response of a unit with ``exog``.

        Parameters
        ----------
        exog, transform
            As for `FusedResults.predict`; by default, each group, averaged over its
            units with X.

        Returns
        -------
        Series
            Under the index of ``exog``, with NaN where X is missing.
        """
        found, index = self._at(exog, transform)
        return pd.Series(found[:, 0], index, copy=True)

    def get_prediction(
        self, exog: Any = None, transform: bool = True
    ) -> PredictionResults:
        """Return the means of `predict`, with intervals by the delta method.

        Parameters
        ----------
        exog, transform
            As for `predict`.

        Returns
        -------
        PredictionResults
        """
        return self._prediction(*self._at(exog, transform))

    @property
    def fittedvalues(self) -> pd.Series:
        """Each group's fitted mean, averaged over its units with X."""
        return self.predict()

    @property
    def resid(self) -> pd.Series:
        """Each group's mean response, less its fitted value."""
        return self._data.cells.y_mean - self.fittedvalues

    @property
    def group_table(self) -> pd.DataFrame:
        """Each group's sizes, X, mean response, and fit."""
        seen, fitted = self._data.cells.y_mean, self.fittedvalues.to_numpy()
        data = self._problem.measured.data
        return by_group(data, y_mean=seen, fitted=fitted, resid=seen - fitted)

    def _all_slopes(self, *arguments: Any, **options: Any) -> NoReturn:
        raise Unavailable(
            "A curve has parameters, and no terms to test. For any effect of X, use "
            f"association_test({self._problem.xname!r}); for a parameter, t_test."
        )

    wald_test_terms = t_test_pairwise = _all_slopes
    bounds, paired_test = _of_lines("bounds"), _of_lines("paired_test")
    compare_slopes = _of_lines("compare_slopes")
    predict_groups = _of_lines("predict_groups")

    def _picture(self, term: str | None, alpha: float) -> Picture:
        problem, advice, data = self._problem, self._advice, self._problem.measured.data
        problem.measured.slope_row(chosen_term(data, term))
        seen = np.stack([mean_and_error(c) for c in (data.cells.x, data.cells.y)], -1)
        means, x = Means(data.plain(data.yname), *seen), seen[0, :, 0]
        grid, below = _axis(x, problem.x.min(), problem.x.max())
        findings, along = advice.findings(alpha), self._curve(grid)
        built_in, wording = isinstance(problem.shape, Emax), CurveWording(advice)
        titled = findings[2:3] if built_in else findings[:2]
        reason = findings[1].reason if titled[0].reason == FLAT else findings[0].reason
        band = None
        if not reason:
            band = self._prediction(along, pd.Index(grid)).conf_int(alpha=alpha)
        quoted = [f for f in titled if not f.reason]
        title = [f"{f.term} {wording.quoted(f, alpha, f.kind, 2)}" for f in quoted]
        title = title or [f"No {titled[0].term} to report: {titled[0].reason}"]
        facts = [fact.split(",")[0] for fact, _ in wording.open_end(findings)]
        title += facts or [worded_p(findings[1]) if built_in else ""]
        sweep = Sweep(grid, grid[:, None], np.isfinite(x))
        traces = [Trace(sweep, along[:, 0], band, not reason)]
        ticks = marked(means, traces, self.fittedvalues.to_numpy())
        xname = data.plain(problem.xname)
        return Picture(xname, means, traces, ticks, title, linear_below=below)


def _axis(means: Array, low: float, high: float) -> tuple[Array, float]:
    """Return where to draw a curve, and below what value its axis is linear."""
    if low < 0 or means.max() <= WIDE * means[means > 0].min():
        return np.linspace(low, high, POINTS), np.inf
    least = max(means[means > 0].min() / 2, low)
    grid = np.union1d(np.geomspace(least, high, POINTS), np.linspace(low, least, 20))
    return grid, 0.0 if low else 10 ** np.floor(np.log10(2 * least))
