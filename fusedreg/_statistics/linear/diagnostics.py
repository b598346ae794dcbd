"""Whether the groups differ enough in X, and whether one line fits their means."""

import numpy as np
from scipy import special

from ..cells import Cells, combination
from ..estimators.least_squares import linear_map
from ..inference.misfit import misfit_test
from ..linalg import (
    AGREEMENT,
    NEGLIGIBLE,
    ROUNDING,
    Array,
    dot,
    each_matvec,
    gram,
    matmul,
    matvec,
    projected,
    quadratic,
    ratio,
    whitener,
)
from ..sampling.variance import satterthwaite
from . import simple
from .equations import JointMeans, by_side

#: Below this separation, the delta and bootstrap intervals lose their level.
WEAK = 10.0
#: Lack of fit counts as significant below this p-value.
LEVEL = 0.05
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
    rest = matvec(bread, contrast / np.sqrt(dot(contrast, contrast)))
    column = matvec(cells.design, rest)
    signal = dot(weights, column**2)
    # Only the other columns are partialled out.
    fit = influence - ratio(weights * column, signal)[:, None] * rest
    cells, tested = cells.unbiased(), combination(cells.slopes(rest))
    noise = cells.noise_product(tested, tested, weights, cells.design, fit)
    # What clusters put into several groups may cancel.
    noise *= noise > ROUNDING * dot(weights, quadratic(cells.x.mean_cov, tested[1:]))
    return ratio(signal, np.where(noise > NEGLIGIBLE, noise, 0.0), np.inf)


def misfit_is_defined(cells: Cells) -> Array:
    """Return where at most one group is constant in both cohorts.

    With more, the misfit would rest on variances of zero.
    """
    constant = (cells.y_var < NEGLIGIBLE) & (cells.x.variance < NEGLIGIBLE).all(axis=1)
    return constant.sum(axis=0) < 2


def plainly_fits(cells: Cells, params: Array) -> bool:
    """Return whether one problem's lack of fit is surely not significant.

    The misfit at any ``params`` bounds the least misfit, and chi-square has a
    thinner tail than Welch's F, so this spares most fits the search.
    """
    variances = np.add(*cells.residual_variances(params))
    if not cells.sampling.is_independent or not (variances > NEGLIGIBLE).all():
        return False
    misfit = (cells.residuals(params) ** 2 / variances).sum()
    return bool(special.chdtrc(cells.df_resid, misfit) > LEVEL)


def lack_of_fit(cells: Cells) -> tuple[Array, ...]:
    """Return Welch's F for the least misfit, its denominator df, and its p-value.

    It needs more groups than coefficients, and is NaN unless `misfit_is_defined`.
    """
    independent = cells.sampling.is_independent
    if simple.applies(cells):
        test = simple.lack_of_fit(cells)
    else:
        test = misfit_test(JointMeans(cells).best_line())
    # In many small groups, one of the variances that Welch's test divides by is often
    # tiny by chance. There a significant result must pass a second test.
    found = np.flatnonzero(test.pvalue < LEVEL)
    if independent and cells.df_resid >= MANY_RESTRICTIONS and found.size:
        data, pvalue = JointMeans(cells), test.pvalue.copy()
        means, cov, dof = (
            a[..., found] for a in (data.means, data.own, data.sampling.dof)
        )
        second, cell_df = _brown_forsythe(means, cov, dof, cells.intercept)
        fragile = cells.df_resid * (1 / cell_df**2).mean(axis=0) >= FRAGILE
        pvalue[found] = np.maximum(pvalue[found], second * fragile)
        test = test.with_pvalue(pvalue)
    numbers = test.statistic, test.df, test.pvalue
    defined = misfit_is_defined(cells)
    return tuple(np.where(defined, a.reshape(cells.batch), np.nan) for a in numbers)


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
    scatter = gram(means, np.ones((groups, 1))) + AGREEMENT * noise
    to_unit, _ = whitener(scatter)
    _, axes = np.linalg.eigh(np.moveaxis(projected(noise, to_unit), -1, 0))
    axes = matmul(to_unit, np.moveaxis(axes, 0, -1))
    direction, others = axes[:, -1], matmul(means, axes[:, :-1])
    free = 1 - intercept / groups - ratio(others**2, (others**2).sum(axis=0)).sum(1)
    parts = by_side(each_matvec(cov, direction) * direction)
    cell_df = satterthwaite(parts, dof.reshape(parts.shape))
    variances = parts.sum(axis=0)
    expected = dot(free, variances)
    count = expected**2 / dot(free, variances**2 / (1 + 2 / cell_df))
    df = satterthwaite((free * parts).reshape(dof.shape), dof)
    statistic = (matvec(means, direction) ** 2).sum(axis=0) / expected
    return special.fdtrc(np.minimum(count, free.sum(axis=0)), df, statistic), cell_df
