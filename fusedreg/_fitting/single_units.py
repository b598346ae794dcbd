"""What a linear fit can say of single animals: bounds, and the test by paired ones."""

from numbers import Real

import numpy as np
import pandas as pd

from .._layouts.dataset import Dataset
from .._layouts.studies.plan import COVARIATES, INTERPOLATED
from .._statistics.inference.distributions import t_pvalue
from .._statistics.linalg import Array, ratio
from .._statistics.linear.across import AcrossCurve
from .._statistics.linear.bounds import Bounds
from .._statistics.linear.pairs import within_slope
from .._statistics.sampling.variance import satterthwaite
from .._support.arguments import check_fraction
from .._support.hypotheses import HypothesisTest
from .._support.text import count, number
from ..exceptions import IdentificationError
from .contrasts import margins
from .linear import LinearProblem
from .options import ACROSS
from .problem import Fit


def linear_problem(fit: Fit, name: str) -> LinearProblem:
    """Return the problem, if it is one for which the method ``name`` has a meaning."""
    if not isinstance(fit.problem, LinearProblem):
        raise IdentificationError(
            f"{name} rests on a straight line through the groups' means of Y, which "
            "this model does not have. Fit FusedOLS to the response as a number."
        )
    if fit.problem.data.censoring:
        raise IdentificationError(
            f"{name} needs each group's own means and spreads, which censored values "
            "hide. Fit the groups that have none, without limits or status."
        )
    return fit.problem


def _require_own_animals(problem: LinearProblem, name: str) -> None:
    if problem.cells.loaded and (study := problem.data.study):
        raise IdentificationError(
            f"{name} needs each group's own animals, which a model with "
            f"{study.feature} lacks. Use it on a fit without that."
        )


def bounds(fit: Fit, term: str, alpha: float, reliability: float) -> pd.DataFrame:
    """Tabulate the bounds on a slope, with their intervals."""
    problem = linear_problem(fit, "bounds")
    check_fraction("alpha", alpha)
    is_number = isinstance(reliability, Real) and not isinstance(reliability, bool)
    if not (is_number and 0 < reliability <= 1):
        raise ValueError(
            "reliability is the share of X's variance within a group that is not assay "
            f"noise: above 0 and at most 1, such as 0.8, not {reliability!r}."
        )
    row = problem.slope_row(term)
    if (study := problem.data.study) and (
        not study.has_spreads
        or any(each in study.feature for each in (INTERPOLATED, COVARIATES))
    ):
        _require_own_animals(problem, "bounds")
    problem.require_variances()
    tables = []
    for cells in problem.cells.unbiased(), problem.tested_cells:
        found = Bounds(cells, fit.weights, problem.matrix[row], reliability)
        tables.append(np.array([*found.pooled(alpha), found.within(alpha)]))
    table = tables[0]  # Ties must not pass for precision in the intervals.
    table[:, 2], table[:, 3] = np.minimum(*tables)[:, 2], np.maximum(*tables)[:, 3]
    table[0] += problem.offset[row]
    index = ["pooled slope", "pooled correlation", "within slope"]
    return pd.DataFrame(table, index, ["lower", "upper", "ci_lower", "ci_upper"])


def paired_rows(data: Dataset) -> tuple[Array, Array, Array]:
    """Return the group of each animal that is in both cohorts, and its row in each."""
    x, y = data.cells.clusters
    if not (x and y and data.cells.units and data.cells.sampling.is_plain):
        return (np.zeros(0, dtype=int),) * 3
    found, size = [], len(data.groups)
    animals = data.animals or (x.codes, y.codes)
    for units, codes in zip(data.cells.units, animals, strict=True):
        keys = codes * size + np.repeat(np.arange(size), units.sizes)
        keys, rows, counts = np.unique(keys, return_index=True, return_counts=True)
        found.append((keys[counts == 1], rows[counts == 1]))
    (x_keys, x_rows), (y_keys, y_rows) = found
    both, in_x, in_y = np.intersect1d(x_keys, y_keys, return_indices=True)
    return both % size, x_rows[in_x], y_rows[in_y]


def paired_test(fit: Fit, term: str) -> HypothesisTest:
    """Test the paired animals' slope against the slope across groups.

    The test across groups is made at the pairs' slope, whose variance is added to its
    own. So it needs no standard error of a weakly separated slope.
    """
    problem = linear_problem(fit, "paired_test")
    row, cells = problem.row(term), problem.cells
    _require_own_animals(problem, "paired_test")
    groups, x_rows, y_rows = paired_rows(problem.data)
    if not (len(groups) and cells.units and cells.units[0].clusters):
        raise IdentificationError(
            "There are no pairs: no animal is known to have both X and Y in one group. "
            "Put such animals in both tables, and name the column of their ids as unit."
        )
    (x, y), contrast = cells.units, cells.slopes(row @ problem.matrix)
    clusters, pairs = cells.units[0].clusters.codes[x_rows], count(len(groups), "pair")
    within = within_slope(
        x.values[x_rows], y.values[y_rows, 0], groups, clusters, contrast
    )
    if within is None:
        raise IdentificationError(
            f"The slope of {term} within groups, and its error, cannot be told from "
            f"{pairs}. That needs groups with 3 or more pairs, which differ in {term} "
            "and are not all of one cluster."
        )
    slope, error, df = within
    if problem.reported(fit.options) is ACROSS:
        curve = problem.curve(row, ACROSS)
        assert isinstance(curve, AcrossCurve)
        gap, (t, across_df, _) = curve.root - slope, curve.test(np.full((1, 1), slope))
    else:
        own = margins(fit, row[None], slope)
        gap, t, across_df = own.effect, own.statistic, own.test_df
    parts = np.array([1.0, ratio((error * t) ** 2, gap**2).item()])
    statistic = -t.item() / np.sqrt(parts.sum())
    total_df = satterthwaite(parts, np.array([across_df.item(), df]))
    return HypothesisTest(
        f"the slope of {term} within groups ({number(slope)}, from {pairs}) equals "
        "that across groups",
        float(statistic),
        float(t_pvalue(np.array(statistic), total_df)),
        (float(total_df),),
    )
