"""Signs in the data that an estimator's or an interval's assumption has failed."""

import numpy as np

from ..cells import Cells, Moments, Units
from ..estimators import least_squares, sandwich
from ..linalg import Array, dot, each_matvec, matvec, quadratic, ratio, vecmat

#: What a control group's mean becomes: a fold change, a percentage, a difference.
CONTROL_LEVELS = (1.0, 100.0, 0.0)


def assay_error(cells: Cells, weights: Array) -> Array:
    """Return a z statistic for ``log(b'Gb / s^2) > 0``, at the moment slope ``b``.

    The model implies ``b'G_k b <= s_k^2`` in every group, and error in measuring X
    inflates the left side. Both sides are pooled with the ``weights``. The variance
    counts the error of the slope and of both spreads, with their kurtosis.
    """
    cells = cells.unbiased()
    params, _ = least_squares.estimate(cells, weights)
    slopes = cells.slopes(params)
    spreads = quadratic(cells.x.cov, slopes), cells.y_var
    implied, seen = pooled = [dot(weights, spread) for spread in spreads]
    if not (excess := (implied > seen) & (seen > 0)).any():
        return np.zeros(excess.shape)
    gradient = vecmat(weights, cells.padded(each_matvec(cells.x.cov, slopes)))
    parts = sandwich.moment_parts(cells, weights, params).sum(axis=0, keepdims=True)
    variance = quadratic(parts, ratio(2 * gradient, implied))[0]
    for side, combination in enumerate((slopes, np.ones_like(cells.y_mean[:1]))):
        kurtosis = shape(cells.units[side], combination)[1] if cells.units else 3.0
        shares = ratio(weights * spreads[side], pooled[side])
        spread = ratio(shares**2, (cells.x, cells.y)[side].dof).sum(axis=0)
        variance = variance + np.maximum(2.0, kurtosis - 1) * spread
    logs = np.log(np.where(excess, ratio(implied, seen), 1.0))
    return ratio(logs, np.sqrt(variance))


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
        slack = slack + 1e-7 * (level + spread)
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
    fits = (np.abs(scaled - np.round(scaled)) < 1e-4).all(axis=1)
    return (fits * steps[:, 0]).max(axis=0)


def division_inflation(
    cells: Cells, slopes: Array, influence: Array, group: int, j: int, of_y: bool
) -> float:
    """Return how much slope ``j``'s standard error grows with its divisor's error.

    The response, or else column ``j``, was divided by its mean in ``group``.
    ``influence`` ``(K,)`` is the slope's derivative in each group's mean response.
    """
    by_x, by_y = -influence[:, None] * slopes, influence.copy()
    shown, _ = cells.sampling.variance(by_x, by_y)
    if of_y:
        by_y[group] -= slopes[j] / cells.y_mean[group]
    else:
        by_x[group, j] += slopes[j] / cells.x.mean[group, j]
    return float(np.sqrt(ratio(cells.sampling.variance(by_x, by_y)[0], shown)))
