"""The numbers by which a fit is judged."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._fitting.censored import CensoredProblem
from .._fitting.contrasts import margins
from .._fitting.linear import LinearProblem
from .._fitting.options import ACROSS, FitOptions
from .._fitting.problem import Fit, Problem
from .._statistics.cells import Cells
from .._statistics.estimators import least_squares
from .._statistics.inference.distributions import Resampled
from .._statistics.linalg import Array, ratio
from .._statistics.linear import assumptions

#: A slope within this share of its standard error of zero is where a search ran out.
_VANISHED = 0.01


@dataclass(frozen=True)
class Diagnostics:
    """Scalars, or arrays over a fit's slopes or a screen's rows. NaN fails no check."""

    #: The first-stage F statistic, and whether the group means of X may all be equal.
    separation: Any = np.nan
    is_flat: Any = False
    #: The p-value of lack of fit.
    lack_of_fit: Any = np.nan
    #: The implied correlation, its p-value against 1, and whether noise is left over.
    correlation: Any = np.nan
    excess_spread: Any = np.nan
    has_noise: Any = True
    #: How many groups have a control's mean, and the `control_error` of a single one.
    controls: Any = 0
    control_error: Any = np.nan
    #: Whether rows within a group are dependent, in a way that clusters could mend.
    is_dependent: Any = False
    #: Whether skew ties estimated weights to the groups' means.
    skewed_weights: Any = False
    #: Whether the search converged, and whether a wholly censored X let it run off.
    converged: Any = True
    ran_off: Any = False
    #: Of a bootstrap: the share of resamples that failed, and a cell's fewest clusters.
    unsolved: Any = 0.0
    clusters: Any = np.nan
    #: The estimate, and the outer ends of the set to report: NaN if it is empty.
    estimate: Any = np.nan
    low: Any = 0.0
    high: Any = 0.0
    #: Whether the fit's interval inverts a test, and whether the one to report does.
    fit_inverts: Any = False
    report_inverts: Any = True
    #: Whether the fit allows for group effects, and whether its slope needs the model.
    is_random: Any = False
    assumes_model: Any = True
    #: Whether it uses the spreads within groups, and whether it has censored values.
    uses_spreads: Any = False
    is_censored: Any = False

    @classmethod
    def of(cls, options: FitOptions, reported: FitOptions, **numbers: Any) -> Self:
        """Record ``numbers`` on a fit, whose interval to report is ``reported``'s."""
        is_random, spreads = (
            options.interval.allows_group_effects,
            options.estimator.uses_spreads,
        )
        return cls(
            fit_inverts=options.interval.inverts,
            report_inverts=reported.interval.inverts,
            is_random=is_random,
            assumes_model=not is_random and (spreads or reported is not ACROSS),
            uses_spreads=spreads,
            **numbers,
        )


def diagnose(fit: Fit) -> Diagnostics:
    """Measure one fit, but for the set to report, which is slow to find."""
    problem, options, data = fit.problem, fit.options, fit.problem.data
    pinned, finding, unsolved, fewest = (
        list(controls(problem)),
        data.dependence,
        0,
        np.nan,
    )
    if isinstance(fit.distribution, Resampled):
        unsolved = options.n_resamples - fit.distribution.n_solved
        sizes = (c.per_group.min() for c in data.cells.clusters if c)
        fewest = min(sizes, default=np.nan)
    untested = problem.plainly_fits or not (fit.converged or data.observed is None)
    return Diagnostics.of(
        options,
        problem.reported(options),
        separation=np.array(
            [problem.separation.get(t, np.nan) for t in data.terms.slopes]
        ),
        is_flat=np.array([problem.is_flat(row) for row in problem.slope_rows]),
        lack_of_fit=np.nan if untested else problem.lack_of_fit.pvalue,
        correlation=problem.implied_correlation[0],
        excess_spread=problem.implied_correlation[1],
        has_noise=fit.scale != 0,
        controls=max((int(count_controls(at)) for _, at, _ in pinned), default=0),
        control_error=max((error for *_, error in pinned if error > 0), default=np.nan),
        is_dependent=bool(finding and finding.seen and finding.inside)
        and options.interval.needs_variances
        and takes_clusters(problem),
        skewed_weights=has_skewed_weights(problem, fit),
        converged=fit.converged,
        ran_off=isinstance(problem, CensoredProblem) and ran_off(problem, fit),
        unsolved=unsolved / options.n_resamples,
        clusters=fewest,
        is_censored=data.censoring is not None,
    )


def has_skewed_weights(problem: Problem, fit: Fit) -> bool:
    """Whether the weights are estimated from values whose skew spoils them."""
    if not (isinstance(problem, LinearProblem) and problem.weighting == "optimal"):
        return False
    return assumptions.skew_spoils_weights(problem.cells, fit.distribution.effect)


def takes_random(problem: Problem) -> bool:
    """Whether the model can be fitted with a random effect of each group."""
    return problem.feasibility.spare > 0


def takes_clusters(problem: Problem) -> bool:
    """Whether the model can be fitted with the clusters that its data seem to have."""
    alone = problem.data.dependence and problem.data.dependence.alone
    return takes_random(problem) or not alone


def ran_off(problem: CensoredProblem, fit: Fit) -> bool:
    """Whether the mean of a wholly censored X ran off while its slope shrank."""
    if not (problem.counts[0] == problem.cells.x.n).any() or problem.endless_terms:
        return False
    slope = margins(fit, problem.slope_rows[[problem.sides.column or 0]])
    return bool(abs(slope.effect[0]) <= _VANISHED * slope.se[0])


def controls(problem: Problem) -> Iterator[tuple[str, Array, float]]:
    """Yield each column that seems normalised, its pinned means and `control_error`.

    Only the linear model knows that error, or has a response that it can matter to.
    """
    data, is_linear = problem.data, isinstance(problem, LinearProblem)
    for side, names in enumerate([data.terms.slopes, [data.yname]][: 1 + is_linear]):
        if np.isnan(levels := problem.control_levels[side]).all():
            continue
        for j in np.flatnonzero(~np.isnan(levels).all(axis=0)).tolist():
            error = np.nan
            if isinstance(problem, LinearProblem):
                error = _control_error(problem, levels[:, j], None if side else j)
            yield names[j], levels[:, j], error


def _control_error(problem: LinearProblem, levels: Array, column: int | None) -> float:
    """Return the largest `control_error` of the slopes that a division changes."""
    cells, rows = problem.cells, problem.slope_rows @ problem.matrix
    slopes = rows @ least_squares.estimate(cells, problem.weights)[0]
    influence = least_squares.linear_map(cells.design, problem.weights)[0] @ rows.T
    influence /= problem.y_scale
    return max(
        float(
            control_error(
                problem.data.cells, levels, column, slopes, influence[:, j], j
            )
        )
        for j in (range(len(rows)) if column is None else [column])
    )


def count_controls(levels: Array) -> Array:
    """Return how many of the means ``(K, ...)`` are pinned at the same level."""
    return np.max([(levels == at).sum(axis=0) for at in assumptions.CONTROL_LEVELS], 0)


def control_error(
    cells: Cells,
    levels: Array,
    column: int | None,
    slopes: Array,
    influence: Array,
    j: int,
) -> Array:
    """Return how much slope ``j``'s standard error grows with its divisor's error.

    A ``column`` of X, or else Y, was divided by its mean in the one group whose
    ``levels`` ``(K, ...)`` is positive. ``influence`` ``(K, ...)`` is the slope's
    derivative in each group's mean response.
    """
    divisor = (levels > 0) & ((levels > 0).sum(axis=0) == 1)
    by_x, by_y = -influence[:, None] * slopes, influence
    shown, _ = cells.sampling.variance(by_x, by_y)
    if column is None:
        by_y = by_y - ratio(divisor * slopes[j], cells.y_mean)
    else:
        by_x[:, column] += ratio(divisor * slopes[j], cells.x.mean[:, column])
    return np.sqrt(ratio(cells.sampling.variance(by_x, by_y)[0], shown))
