"""Whether the groups differ enough in X, and whether one line fits their means."""

import numpy as np
from scipy import special

from ..cells import Cells
from ..estimators.least_squares import linear_map
from ..linalg import (
    NEGLIGIBLE,
    Array,
    dot,
    each_matvec,
    eye_like,
    flatten,
    gram,
    matmul,
    matvec,
    projected,
    quadratic,
    ratio,
    whitener,
)
from . import linked, simple
from .bestfit import Line, by_cohort, joint_moments
from .distributions import satterthwaite

#: Below this separation, the delta and bootstrap intervals lose their level.
WEAK = 10.0
#: Welch's test rejects too often with this many restrictions ``m``, once the mean of
#: ``m / f^2`` over the groups' degrees of freedom ``f`` is `FRAGILE`.
MANY_RESTRICTIONS, FRAGILE = 4, 0.2


def separation(cells: Cells, weights: Array, contrast: Array) -> Array:
    """Return the conditional first-stage F of the slope ``contrast @ params``.

    It compares what is left of the slope's column of means, once the other columns
    are partialled out, with what sampling noise alone would leave.
    """
    if simple.applies(cells):
        return simple.separation(cells, weights)
    influence, bread = linear_map(cells.design, weights)
    combination = matvec(bread, contrast / np.sqrt(dot(contrast, contrast)))
    left = weights * matvec(cells.design, combination) ** 2
    signal = left.sum(axis=0)
    free = 1 - (influence * cells.design).sum(axis=1) + ratio(left, signal)
    cells, slopes = cells.unbiased(), cells.slopes(combination)
    noise = dot(weights * free, quadratic(cells.x.mean_cov, slopes))
    if cells.links is not None:  # What clusters put into several groups may cancel.
        k, j = cells.links.groups
        hat, tested = weights[j] * cells.intercept, (slopes, 0.0)
        if len(slopes) > 1:  # The other columns are partialled out too.
            column = matvec(cells.design, combination)
            hat = (influence[j] * cells.design[k]).sum(axis=1)
            hat = hat - ratio(weights[j] * column[j] * column[k], signal)
        between = cells.linked_covariances(tested, tested)
        noise, own = noise - dot(weights[k] * hat, between), noise
        noise = noise * (noise > 1e-13 * own)
    return ratio(signal, np.where(noise > NEGLIGIBLE, noise, 0.0), np.inf)


def misfit_is_defined(cells: Cells) -> Array:
    """Return where at most one group is constant in both cohorts.

    With more, the misfit would rest on variances of zero.
    """
    constant = (cells.y_var < NEGLIGIBLE) & (cells.x.variance < NEGLIGIBLE).all(axis=1)
    return constant.sum(axis=0) < 2


def plainly_fits(cells: Cells, params: Array) -> bool:
    """Return whether one problem's lack of fit is surely not significant at 0.05.

    The misfit at any ``params`` bounds the least misfit, and chi-square has a
    thinner tail than Welch's F, so this spares most fits the search.
    """
    variances = np.add(*cells.residual_variances(params))
    if cells.links or not (variances > NEGLIGIBLE).all():
        return False
    misfit = (cells.residuals(params) ** 2 / variances).sum()
    return bool(special.chdtrc(cells.df_resid, misfit) > 0.05)


def lack_of_fit(cells: Cells) -> tuple[Array, ...]:
    """Return Welch's F for the least misfit, its denominator df, and its p-value.

    It needs more groups than coefficients, and is NaN unless `misfit_is_defined`.
    """
    if cells.links is not None:
        test = linked.lack_of_fit(cells)
    elif cells.x.mean.shape[1] == 1 and cells.intercept:
        test = simple.lack_of_fit(cells)
    else:
        means, cov = joint_moments(cells)
        line = Line.fit(means, cov, eye_like(cov[0]), cells.intercept)
        test = line.welch_test(flatten(cells.dof, 1, cells.batch))
    if cells.links is None and cells.df_resid >= MANY_RESTRICTIONS:
        test = _confirmed(cells, *(np.ravel(a).copy() for a in test))
    defined = misfit_is_defined(cells)
    return tuple(np.where(defined, a.reshape(cells.batch), np.nan) for a in test)


def _confirmed(
    cells: Cells, statistic: Array, df: Array, pvalue: Array
) -> tuple[Array, Array, Array]:
    """Raise a significant p-value to `_brown_forsythe`'s, in many small groups.

    There one of the variances that Welch's test divides by is often tiny by chance.
    The statistic becomes the F with that p-value.
    """
    if (found := np.flatnonzero(pvalue < 0.05)).size:
        means, cov = (a[..., found] for a in joint_moments(cells))
        dof = flatten(cells.dof, 1, cells.batch)[:, found]
        second, cell_df = _brown_forsythe(means, cov, dof, cells.intercept)
        fragile = cells.df_resid * (1 / cell_df**2).mean(axis=0) >= FRAGILE
        raised = fragile & (second > pvalue[found])
        found, count = found[raised], cells.df_resid
        pvalue[found] = second[raised]
        share = special.betaincinv(df[found] / 2, count / 2, pvalue[found])
        statistic[found] = df[found] / count * (1 / share - 1)
    return statistic, df, pvalue


def _brown_forsythe(
    means: Array, cov: Array, dof: Array, intercept: bool
) -> tuple[Array, Array]:
    """Return the p-value of ``F = sum r_k^2 / sum (1 - h_k) v_k``, and each cell's df.

    It divides by no single variance. The line minimises ``sum r_k^2 / sum v_k``, and
    both degrees of freedom are Satterthwaite's.
    """
    groups = len(means)
    means = means - means.mean(axis=0) * intercept
    noise = cov.sum(axis=0)
    scatter = gram(means, np.ones((groups, 1))) + 1e-9 * noise
    to_unit, _ = whitener(scatter)
    _, axes = np.linalg.eigh(np.moveaxis(projected(noise, to_unit), -1, 0))
    axes = matmul(to_unit, np.moveaxis(axes, 0, -1))
    direction, others = axes[:, -1], matmul(means, axes[:, :-1])
    free = 1 - intercept / groups - ratio(others**2, (others**2).sum(axis=0)).sum(1)
    parts = by_cohort(each_matvec(cov, direction) * direction)
    cell_df = satterthwaite(parts, dof.reshape(parts.shape))
    variances = parts.sum(axis=0)
    expected = dot(free, variances)
    count = expected**2 / dot(free, variances**2 / (1 + 2 / cell_df))
    df = satterthwaite((free * parts).reshape(dof.shape), dof)
    statistic = (matvec(means, direction) ** 2).sum(axis=0) / expected
    return special.fdtrc(np.minimum(count, free.sum(axis=0)), df, statistic), cell_df
