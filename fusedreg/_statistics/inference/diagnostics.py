"""Whether the groups differ enough in X, and whether one line fits their means."""

import numpy as np
from scipy import special

from ..cells import Cells
from ..estimators.least_squares import estimate, linear_map
from ..linalg import NEGLIGIBLE, Array, dot, eye_like, flatten, matvec, quadratic, ratio
from . import linked, simple
from .bestfit import Line, joint_moments

#: Below this separation, the delta and bootstrap intervals lose their level.
WEAK = 10.0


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


def plainly_fits(cells: Cells, weights: Array) -> bool:
    """Return whether one problem's lack of fit is surely not significant at 0.05.

    The misfit at the moment estimate bounds the least misfit, and chi-square has a
    thinner tail than Welch's F, so this spares most fits the search.
    """
    params, _ = estimate(cells, weights)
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
    elif simple.applies(cells):
        test = simple.lack_of_fit(cells)
    else:
        means, cov = joint_moments(cells)
        line = Line.fit(means, cov, eye_like(cov[0]), cells.intercept)
        test = line.welch_test(flatten(cells.dof, 1, cells.batch))
    defined = misfit_is_defined(cells)
    return tuple(np.where(defined, a.reshape(cells.batch), np.nan) for a in test)
