"""Signs in the data that an estimator's or an interval's assumption has failed."""

import numpy as np

from ..cells import Cells, Moments, Units
from ..estimators import least_squares
from ..linalg import Array, dot, matvec, ratio

#: What a control group's mean becomes: a fold change, a percentage, a difference.
CONTROL_LEVELS = (1.0, 100.0, 0.0)
#: Spreadsheets may keep seven digits. That leaves a value of a thousand steps of its
#: last decimal place within `_WHOLE` of a whole number of them.
_SINGLE, _WHOLE = 1e-7, 1e-4


def shape(units: Units, combination: Array) -> tuple[Array, Array]:
    """Return the skewness and kurtosis of ``values @ combination`` within groups."""
    deviations = matvec(units.centred()[1], combination)
    spread = np.sqrt(ratio(units.sums(deviations**2), units.counts))
    standard = ratio(deviations, np.repeat(spread, units.sizes, axis=0))
    squares = standard * standard
    total = squares.sum(axis=0)
    return ratio(dot(squares, standard), total), ratio(dot(squares, squares), total)


def skew_spoils_weights(cells: Cells, params: Array) -> bool:
    """Return whether skew ties the cells' variances to their means enough to matter.

    With skewness ``g``, inverse-variance weights then move the fit by about
    ``g sqrt(K / n)`` standard errors.
    """
    combinations = cells.slopes(params), np.ones(1)
    shares = [v.sum() for v in cells.residual_variances(params)]
    for units, combination, share in zip(
        cells.units or (), combinations, shares, strict=False
    ):
        skew, sizes = shape(units, combination)[0], units.sizes
        clear = skew**2 > 9 * 6 / sizes.sum()
        if clear and skew**2 * share / sum(shares) * (1 / sizes).sum() > 0.1:
            return True
    return False


def naive_shortfall(cells: Cells, weights: Array, contrast: Array) -> float:
    """Return a slope's variance over what the t-test on group means would estimate."""
    params, _ = least_squares.estimate(cells, weights)
    influence, bread = least_squares.linear_map(cells.design, weights)
    variances = np.add(*cells.residual_variances(params))
    free = weights * (1 - (influence * cells.design).sum(axis=1))
    expected = contrast @ bread @ contrast * (free @ variances) / cells.df_resid
    return float(ratio((influence @ contrast) ** 2 @ variances, expected))


def control_levels(moments: Moments, units: Units | None) -> Array:
    """Return ``(K, d, ...)`` the level at which a cell's mean is pinned, or NaN.

    A mean or a geometric mean is pinned if it is one of `CONTROL_LEVELS` to within
    the rounding of the values, and that rounding is far finer than its own error.
    """
    found = np.full(moments.mean.shape, np.nan)
    spread = np.sqrt(moments.variance)
    sizes = np.maximum(moments.n[:, None], 1)
    limit = 0.05 * spread / np.sqrt(sizes)
    gaps = np.abs(np.subtract.outer(CONTROL_LEVELS, moments.mean))
    near = (gaps < 2 * spread).reshape(len(gaps), -1).any(axis=1)
    for level in np.extract(near, CONTROL_LEVELS):
        gap = moments.mean - level
        above = (gap > 0) & (gap < 2 * spread) & (level > 0)
        gap = np.abs(gap)
        if units is not None and above.any():
            gap = np.fmin(gap, _geometric_gaps(units, above, level))
        if not (gap < limit).any():
            continue
        slack = rounding(moments.mean) / 2 + np.zeros_like(gap)
        if units is not None:
            slack = np.maximum(slack, rounding(units.values) / np.sqrt(sizes))
        slack = slack + _SINGLE * (level + spread)
        found[(gap <= slack) & (slack < limit)] = level
    return found


def _geometric_gaps(units: Units, wanted: Array, level: float) -> Array:
    """Return how far the ``wanted`` cells' geometric means are from a level."""
    rows = np.repeat(wanted, units.sizes, axis=0) & ~np.isnan(units.values)
    logs = np.zeros_like(units.values)
    with np.errstate(invalid="ignore", divide="ignore"):
        logs[rows] = np.log(units.values[rows] / level)
        gaps = level * np.abs(units.sums(logs) / units.counts[:, None])
    return np.where(wanted, gaps, np.nan)


def rounding(values: Array) -> Array:
    """Return the last decimal place that each column uses; 0 if past the sixth."""
    sample = np.nan_to_num(values[:: 1 + len(values) // 200])
    steps = 10.0 ** -np.arange(7).reshape(-1, *[1] * sample.ndim)
    scaled = sample / steps
    fits = (np.abs(scaled - np.round(scaled)) < _WHOLE).all(axis=1)
    return (fits * steps[:, 0]).max(axis=0)
