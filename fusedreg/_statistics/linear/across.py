"""The test of the slope of the true group means, which assumes no model.

Take the moment fit ``B``, with residuals ``e_k``, and move it to ``B(b)`` so that the
tested slope is ``b`` and the others fit best. If ``h_k = a'm_k`` is the tested column
with the others partialled out, then

    T = sum w_k h_k (y_k - m_k'B(b)) + sum w_k (1 - l_k) a'S_k B(b)

has a mean of zero at the true slope. The second sum, with the leverages ``l_k``,
removes what noise in the means of X puts into the first. ``T`` moves by ``w_k h_k``
with ``y_k`` and by ``w_k (e_k a - h_k B(b))`` with ``m_k``, which gives its
variance ``V``. The residuals in there allow for groups that lie off the line.
"""

import numpy as np

from ..cells import Cells, combination
from ..estimators.least_squares import linear_map
from ..inference.distributions import studentize, t_critical, t_pvalue
from ..inference.inversion import ConfidenceCurve, Intervals
from ..linalg import NEGLIGIBLE, Array, dot, flatten, lift, matvec, ratio, vecmat
from . import simple


def _expansion(cells: Cells, weights: Array, unit: Array) -> tuple[Array, ...]:
    """Expand ``T`` and ``V`` about the moment fit's slope ``unit @ params``.

    This returns that slope; ``sum w h^2``; the noise in that and in ``sum w h e``;
    the df of ``V``; and its three coefficients.
    """
    influence, bread = linear_map(cells.design, weights)
    params, a = vecmat(cells.y_mean, influence), matvec(bread, unit)
    a = ratio(a, dot(unit, a))
    h = matvec(cells.design, a)
    loads, a, slopes = weights * h, cells.slopes(a), cells.slopes(params)
    noise, bias = (
        cells.noise_product(combination(a), other, weights, cells.design, influence)
        for other in (combination(a), combination(-slopes, 1.0))
    )
    at_fit = (weights * cells.residuals(params))[:, None] * a - loads[:, None] * slopes
    by_x = np.stack(np.broadcast_arrays(at_fit, -loads[:, None] * a), axis=1)
    by_y = np.stack([loads, 0 * loads], axis=1)[:, :, None]
    parts = cells.sampling.covariance(by_x, by_y)
    (variance, df), cov = cells.sampling.total(parts[:, 0, 0]), parts.sum(axis=0)
    return dot(unit, params), dot(loads, h), noise, bias, df, variance, *cov[1]


class AcrossCurve(ConfidenceCurve):
    """The curve of ``T / sqrt(V)`` for the slope ``contrast @ params + offset``.

    ``T`` is linear in the slope and ``V`` quadratic. The degrees of freedom are those
    at the estimate, so a set's ends are the roots of a quadratic, as Fieller's are.

    Attributes
    ----------
    root : ndarray
        ``(B,)``: the slope at which ``T`` is zero, a bias-corrected estimate. It lies
        in every set, and is NaN where noise explains all the spread of X's means.
    """

    def __init__(
        self, cells: Cells, weights: Array, contrast: Array, offset: float | Array = 0.0
    ) -> None:
        length = np.sqrt(dot(contrast, contrast))
        unit = lift(ratio(contrast, length), cells.design.ndim - 1)
        expand = simple.across if simple.applies(cells) else _expansion
        slope, signal, noise, bias, *others = expand(cells, weights, unit)
        # Removing more noise than there is spread would turn the slope's sign.
        bias = bias * np.minimum(ratio(signal, noise, 1.0), 1.0)
        found = (
            length * slope + offset,
            length,
            -bias,
            (signal - noise).clip(0),
            *others,
        )
        # At a distance d from the estimate, T is t0 - t1 d, and V v0 + 2 v1 d + v2 d^2.
        self._centre, self._unit, self._t0, self._t1, self._df, *self._v = (
            flatten(np.asarray(each), 0, cells.batch) for each in found
        )
        self._v[2] = self._v[2] * (self._v[2] > NEGLIGIBLE)
        self.root = self._centre + self._unit * ratio(self._t0, self._t1, np.nan)
        self.size = len(self.root)

    def test(self, values: Array) -> tuple[Array, Array, Array]:
        """Return t, its df and the p-value at ``values`` ``(G, B)``."""
        d, (v0, v1, v2) = (values - self._centre) / self._unit, self._v
        error = np.sqrt(np.maximum(v0 + d * (2 * v1 + d * v2), 0.0))
        statistic = studentize(self._t0 - self._t1 * d, error)
        return statistic, self._df + 0 * d, t_pvalue(statistic, self._df)

    def ends(self, alpha: float) -> Array:
        """Return the outer ends ``(2, B)``; both are finite, or neither is."""
        roots, bounded = self._roots(alpha)
        return np.where(bounded, roots, [[-np.inf], [np.inf]])

    def intervals(self, alpha: float) -> list[Intervals]:
        """Return each set: an interval, the line less an interval, or all of it."""
        roots, bounded = self._roots(alpha)
        return [
            ((low, high),)
            if is_bounded
            else ((-np.inf, low), (high, np.inf))
            if low < high
            else ((-np.inf, np.inf),)
            for low, high, is_bounded in zip(*roots.tolist(), bounded, strict=True)
        ]

    def _roots(self, alpha: float) -> tuple[Array, Array]:
        """Solve ``T^2 = t^2 V``, and say where the set lies between the two roots."""
        critical, (v0, v1, v2) = t_critical(self._df, alpha) ** 2, self._v
        a = self._t1**2 - critical * v2
        b, c = self._t0 * self._t1 + critical * v1, self._t0**2 - critical * v0
        half = np.sqrt(np.maximum(b**2 - a * c, 0.0))
        d = ratio(b * np.sign(a) + np.array([-half, half]), np.abs(a))
        return self._centre + self._unit * d, a > 0
