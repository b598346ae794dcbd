"""A score test whose p-value falls outward from the best fit.

The statistic also vanishes where the fit is worst. So a value's p-value is the least
that is met on the way to it from the best fit.
"""

from abc import abstractmethod

import numpy as np

from ..linalg import Array
from .distributions import t_pvalue
from .inversion import Knots, SearchedCurve, normal_excess, with_pvalue


class OutwardCurve(SearchedCurve):
    """The curves of parameters that are ``_scale`` times a position within ``_ends``.

    Those ends ``(2, B)`` stand for infinity.
    """

    _ends: Array
    _scale = 1.0

    @abstractmethod
    def _at(self, positions: Array, problems: Array) -> Array:
        """Stack t, its df and anything more; NaN where the model is impossible."""

    @abstractmethod
    def _pvalue(self, own: Array, least: Array, found: Array, problems: Array) -> Array:
        """Combine a position's ``own`` p-value with the ``least`` on the way to it."""

    def _shown(self, found: Array, pvalue: Array, sign: Array) -> tuple[Array, Array]:
        """Return the t and df to give with ``pvalue``."""
        return found[0], found[1]

    def walk(self, knots: Array, found: Array, best: int, from_best: bool) -> None:
        """Keep ``knots`` ``(G, B)``, where `_at` gave ``found``, and the curve at each.

        If the score may not vanish at the ``best`` knot, t is measured ``from_best``.
        """
        self._knots, self._best, each = knots, best, np.arange(self.size)
        self._at_best = np.nan_to_num(found[0, best]) ** 2 * from_best
        own = self._pointwise(found, each)
        down, up = (np.minimum.accumulate(own[best::side]) for side in (-1, 1))
        self._least = np.vstack([down[:0:-1], up])
        self._curve = self._pvalues(knots, each, found)

    def _pointwise(self, found: Array, problems: Array) -> Array:
        size = np.sqrt(np.maximum(found[0] ** 2 - self._at_best[problems], 0.0))
        return np.nan_to_num(t_pvalue(size, found[1]))

    def _pvalues(self, positions: Array, problems: Array, found: Array) -> Array:
        knots = self._knots[:, None, problems]
        below, upto = (knots < positions).sum(axis=0), (knots <= positions).sum(axis=0)
        passed = np.where(positions < knots[self._best], below, upto - 1)
        own = self._pointwise(found, problems)
        return self._pvalue(own, self._least[passed, problems], found, problems)

    def test(
        self, values: Array, problems: Array | None = None
    ) -> tuple[Array, Array, Array]:
        """Return the statistic, its df and the p-value at ``values`` ``(G, B)``."""
        problems = np.arange(self.size) if problems is None else problems
        positions = np.clip(values / self._scale, *self._ends[:, problems])
        found = self._at(positions, problems)
        pvalue = self._pvalues(positions, problems, found)
        sign = self._knots[self._best, problems] - positions
        statistic, df = self._shown(found, pvalue, sign)
        return with_pvalue(pvalue, statistic, np.where(np.isnan(df), np.inf, df), sign)

    def knots(self, alpha: float) -> Knots:
        """Return the knots, of which the outermost stand for infinity."""
        problem = np.arange(self.size).repeat(len(self._knots))
        knots, curve = self._knots.T.ravel(), self._curve.T.ravel()
        return Knots(problem, knots, normal_excess(curve, alpha), curve >= alpha)

    def excess(self, positions: Array, problems: Array, alpha: float) -> Array:
        """Return how far the curve is below ``alpha``."""
        found = self._at(positions[None], problems)
        return normal_excess(self._pvalues(positions[None], problems, found)[0], alpha)

    def value(self, positions: Array, problems: Array) -> Array:
        """Return the parameters' values."""
        return positions * self._scale
