"""The questions beyond the slope across groups, as methods of results."""

from functools import cached_property
from typing import Any

import pandas as pd

from .._advice.findings import Advice
from .._fitting import interactions, new_groups, single_units
from .._fitting.problem import Fit
from .._layouts.dataset import Dataset
from .._statistics.inference.inversion import outer_ends
from .._support.hypotheses import HypothesisTest
from .._support.text import listing, warn
from ..exceptions import DataWarning, WeakSeparationWarning


class Meaning:
    """The part of `Results` that speaks of single animals, new groups and levels."""

    _fit: Fit
    _data: Dataset

    @cached_property
    def _advice(self) -> Advice:
        return Advice(self._fit)

    def bounds(
        self, term: str | None = None, alpha: float = 0.05, reliability: float = 1.0
    ) -> pd.DataFrame:
        """Return what holds of single animals, whatever else the groups do to Y.

        It needs an uncensored `FusedOLS`, and is the same for every ``cov_type``.

        Parameters
        ----------
        term : str, optional
            The slope; by default, the first that is no category. With other terms,
            its residual on them is taken as X.
        alpha : float
            One less the confidence level.
        reliability : float
            The share of X's variance within a group that is not assay noise. The
            bounds are then on the slope of the true X.

        Returns
        -------
        DataFrame
            The ``"pooled slope"`` is what OLS would give on joint data, with groups
            weighted as in the fit, and the ``"pooled correlation"`` goes with it; with
            no intercept, it is not centred. The ``"within slope"`` is that among
            animals of one group. Each lies between ``lower`` and ``upper``, whose
            sampling error ``ci_lower`` and ``ci_upper`` allow for.
        """
        term = self._data.terms.main_slope if term is None else term
        return self._doubted(single_units.bounds(self._fit, term, alpha, reliability))

    def paired_test(self, term: str | None = None) -> HypothesisTest:
        """Test that the paired animals' slope within groups is that across groups.

        A pair is an animal with both X and Y: a ``unit``, or else a cluster with one
        row in each cohort of a group. Assay noise in X flattens the slope within
        groups, so it too can make them differ. It needs an uncensored `FusedOLS`.

        Parameters
        ----------
        term : str, optional
            The slope; by default, the first that is no category.

        Returns
        -------
        HypothesisTest
            A t statistic, positive where the slope within groups is the larger.
        """
        term = self._data.terms.main_slope if term is None else term
        return self._doubted(single_units.paired_test(self._fit, term))

    def predict_groups(self, x_new: Any = None, alpha: float = 0.05) -> pd.DataFrame:
        """Predict the true mean of Y in groups where only X was measured.

        The interval is the moment fit's, whatever the method. It allows for sampling
        error in the line and in the new group's X, and for the groups' scatter about
        the line. A group beyond the range of the others gets a warning. It needs an
        uncensored `FusedOLS`, with more groups than coefficients.

        Parameters
        ----------
        x_new : DataFrame, GroupMeans or a list of them, optional
            The new groups' animals, with the columns of the predictors, the groups
            and any clusters of X. By default, the groups of the X cohort with no Y.
        alpha : float
            One less the confidence level.

        Returns
        -------
        DataFrame
            Indexed by group: ``mean``, ``lower`` and ``upper``.
        """
        found = new_groups.predict(self._fit, x_new, alpha)
        if found.beyond.any():
            warn(
                f"The prediction extrapolates for {found.groups.describe(found.beyond)}"
                ": X lies outside the range of the fitted groups there, and the "
                "interval holds only if the line goes on straight.",
                DataWarning,
            )
        return self._doubted(found.table)

    def compare_slopes(
        self, term: str | None, by: str, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Return the slope of a term at each level of a category, and the differences.

        Parameters
        ----------
        term, by : str
            A number and a category that interact in the formula, as in ``IL6 * sex``.
            If ``term`` interacts with other categories too, it is averaged over them.
        alpha : float
            One less the confidence level.

        Returns
        -------
        DataFrame
            A row for each level, and then ``"b - a"`` for each pair. ``estimate``,
            ``lower`` and ``upper`` are as in `findings`, and a warning names the rows
            that are not to be reported. ``pvalue`` is that of the interval's test,
            with no correction for multiple comparisons.
        """
        term = self._data.terms.main_slope if term is None else term
        rows = interactions.level_rows(self._data, term, by)
        rows |= interactions.differences(rows)
        found = [self._advice.finding(name, alpha, row) for name, row in rows.items()]
        for reason in dict.fromkeys(f.reason for f in found if f.reason):
            names = listing(repr(f.term) for f in found if f.reason == reason)
            kind = DataWarning if self._advice.objection else WeakSeparationWarning
            warn(f"Report no estimate for {names}, because {reason}.", kind)
        table = [(f.estimate, *outer_ends(f.found.intervals), f.pvalue) for f in found]
        return pd.DataFrame(table, list(rows), ["estimate", "lower", "upper", "pvalue"])

    def _doubted(self, result: Any) -> Any:
        if reason := self._advice.objection:
            warn(f"This may be wrong, as the slope may, because {reason}.", DataWarning)
        return result
