"""Signs that a variable is not Gaussian with one variance in all groups.

Each needs both strong evidence and a size that matters, so that a large study is not
told of a trifle.
"""

import numpy as np
from scipy import special

from ..cells import Units
from ..linalg import NEGLIGIBLE, Array

#: A departure counts as clear below this p-value,
CLEAR = 1e-3
#: and above this ratio of standard deviations, skewness, or excess kurtosis.
SD_RATIO, SKEWNESS, KURTOSIS = 2.0, 0.8, 2.0


def filled(units: Units, side: Array, column: int, means: Array, sd: float) -> Units:
    """Spread each group's censored values evenly over the Gaussian tails they lie in.

    They then agree with the model, so a departure must show in the exact values. A
    group with none of those is marked absent.
    """
    group = np.repeat(np.arange(len(means)), units.sizes)
    values = units.values.copy()
    for sign in (1, -1):
        rows = np.flatnonzero(side == sign)
        own = group[rows]
        rank = np.arange(len(rows)) - np.searchsorted(own, own)
        share = np.log((rank + 0.5) / np.bincount(own, minlength=1)[own])
        tail = special.log_ndtr(sign * (means[own] - values[rows, column]) / sd)
        values[rows, column] = means[own] - sign * sd * special.ndtri_exp(tail + share)
    values[(units.sums((side == 0) * 1) == 0)[group]] = np.nan
    return Units(values, units.sizes)


def unequal_spreads(sizes: Array, variances: Array) -> bool:
    """Whether cells' unbiased ``variances`` clearly differ, by Bartlett's test.

    A cell of equal values counts as having a hundredth of the pooled variance.
    """
    dof, variances = sizes[sizes > 1] - 1, variances[sizes > 1]
    if len(dof) < 2 or (pooled := dof @ variances / dof.sum()) == 0:
        return False
    shares = np.where(variances > NEGLIGIBLE * pooled, variances / pooled, 0.01)
    correction = 1 + ((1 / dof).sum() - 1 / dof.sum()) / (3 * (len(dof) - 1))
    pvalue = special.chdtrc(len(dof) - 1, -(dof @ np.log(shares)) / correction)
    return bool(pvalue < CLEAR and shares.max() > SD_RATIO**2 * shares.min())


def shape(deviations: Array, sizes: Array) -> str | None:
    """Name a clear departure of the ``deviations`` from their cells' means, if any.

    ``sizes`` holds the size of each unit's cell. The skewness pools the cells' third
    k-statistics, whose variance is ``6 n / ((n - 1)(n - 2))`` for Gaussian data.
    """
    deviations, n = deviations[sizes > 2], sizes[sizes > 2]
    if not deviations.any():
        return None
    deviations = deviations / np.abs(deviations).max()
    z = deviations / np.sqrt(np.mean(deviations**2 * n / (n - 1)))
    precision, critical = np.sum((n - 1) * (n - 2) / n**2), -special.ndtri(CLEAR / 2)
    skewness = np.sum(z**3) / precision
    if abs(skewness) > max(SKEWNESS, critical * np.sqrt(6 / precision)):
        return f"skewed to the {'right' if skewness > 0 else 'left'}"
    kurtosis = np.mean((z**2 * n / (n - 1)) ** 2) - 3
    if kurtosis > max(KURTOSIS, 2 * critical * np.sqrt(24 / len(z))):
        return "heavy-tailed"
    return None
