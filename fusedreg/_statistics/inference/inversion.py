"""The one way from a test of each value of a parameter to its confidence set."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import special

from ..linalg import AGREEMENT, Array
from ..optimize import find_root
from .distributions import LEAST_PVALUE, Margins, t_pvalue

Intervals = tuple[tuple[float, float], ...]


class Knots(NamedTuple):
    """Positions, in order for each ``problem``, with at most one end of a set between.

    Each has its `ConfidenceCurve.excess`, and is ``inside`` the set or not.
    """

    problem: Array
    position: Array
    excess: Array
    inside: Array


class ConfidenceCurve(ABC):
    """The p-value of every value of one parameter, for a batch of ``size`` problems.

    The ``1 - alpha`` confidence set holds the values whose p-value is at least that.
    """

    size: int

    @abstractmethod
    def test(self, values: Array) -> tuple[Array, Array, Array]:
        """Return a t statistic, its df and the p-value at ``values`` ``(G, B)``."""

    @abstractmethod
    def intervals(self, alpha: float) -> list[Intervals]:
        """Return each problem's ``1 - alpha`` set, as ordered closed intervals."""

    def ends(self, alpha: float) -> Array:
        """Return the `outer_ends` ``(2, B)`` of the sets."""
        return np.transpose([outer_ends(found) for found in self.intervals(alpha)])


class SearchedCurve(ConfidenceCurve):
    """A curve whose sets have no closed form, and are sought between its `knots`."""

    #: An `excess` this small is as near zero as the curve's own searches can tell.
    precision: ClassVar[float] = 0.0

    @abstractmethod
    def knots(self, alpha: float) -> Knots:
        """Return positions that bracket every end of the ``1 - alpha`` sets."""

    @abstractmethod
    def excess(self, positions: Array, problems: Array, alpha: float) -> Array:
        """Return how far the test rejects at ``positions``; negative if it does not."""

    @abstractmethod
    def value(self, positions: Array, problems: Array) -> Array:
        """Return the parameter's values at ``positions``."""

    def intervals(self, alpha: float) -> list[Intervals]:
        """Return each problem's ``1 - alpha`` set, as ordered closed intervals."""
        if alpha not in self._sets:
            self._sets[alpha] = invert(self, alpha)
        return list(self._sets[alpha])

    @cached_property
    def _sets(self) -> dict[float, list[Intervals]]:
        return {}


def invert(curve: SearchedCurve, alpha: float) -> list[Intervals]:
    """Solve ``p = alpha`` between each two knots of which one is inside the set.

    A set that holds a problem's first or last knot is unbounded on that side.
    """
    problem, position, excess, inside = curve.knots(alpha)
    first = np.diff(problem, prepend=-1) != 0
    (after,) = np.nonzero(~first & (inside != np.roll(inside, 1)))
    owner, low = problem[after], position[after - 1]
    width = position[after] - low

    def function(share: Array, low: Array, width: Array, owner: Array) -> Array:
        found = curve.excess(low + share * width, owner, alpha)
        return np.where(np.abs(found) > curve.precision, found, 0.0)

    bracket = np.zeros(len(low)), np.ones(len(low))
    values, data = (excess[after - 1], excess[after]), [low, width, owner]
    ends = low + width * find_root(function, bracket, values, data, jump=AGREEMENT)
    crossings: list[list[tuple[float, bool]]] = [[] for _ in range(curve.size)]
    for which, end, leaves in zip(
        owner, curve.value(ends, owner).tolist(), inside[after - 1], strict=True
    ):
        if np.isfinite(end):
            crossings[which].append((end, leaves))
    at_first = np.zeros(curve.size, dtype=bool)
    at_first[problem[first]] = inside[first]
    sets = []
    for found, holds in zip(map(sorted, crossings), at_first, strict=True):
        pieces = pairwise([-np.inf, *(end for end, _ in found), np.inf])
        sets.append(tuple(pieces)[0 if (found[0][1] if found else holds) else 1 :: 2])
    return sets


def normal_excess(pvalues: Array, alpha: float) -> Array:
    """Return an `excess` on the scale of normal deviates, where it is nearly linear."""
    tails = np.maximum(pvalues, np.finfo(float).tiny) / 2
    return special.ndtri(alpha / 2) - special.ndtri(tails)


def with_pvalue(
    pvalue: Array, statistic: Array, df: Array, sign: Array
) -> tuple[Array, Array, Array]:
    """Return the test; where ``pvalue`` is not its own, the t of that ``sign`` that is.

    On very few df, a small p-value takes an absurd t. Then the df give way instead,
    and t keeps its own size, or at least twice the normal deviate.
    """
    own, tail = t_pvalue(statistic, df), np.maximum(pvalue, LEAST_PVALUE) / 2
    kept, df = np.abs(pvalue - own) <= AGREEMENT * own, df.copy()
    size = -special.stdtrit(df, tail)
    modest = np.maximum(np.abs(statistic), -2 * special.ndtri(tail))
    absurd = ~kept & (size > 1.5 * modest) & (pvalue < own)
    size[absurd] = modest[absurd]
    df[absurd] = special.stdtridf(tail[absurd], -modest[absurd])
    return np.where(kept, statistic, np.copysign(size, sign)), df, pvalue


def outer_ends(pieces: Intervals) -> tuple[float, float]:
    """Return the least and greatest value of a set; NaN if it is empty."""
    return (pieces[0][0], pieces[-1][1]) if pieces else (np.nan, np.nan)


@dataclass(frozen=True)
class InvertedMargins(Margins):
    """Margins in which some rows take their test and interval from a curve.

    ``curves`` maps such a row to its curve and to the value that is tested. As
    ``effect`` is, the interval is measured from that value.
    """

    curves: Mapping[int, tuple[ConfidenceCurve, float]] = field(default_factory=dict)

    @classmethod
    def of(
        cls, wald: Margins, curves: Mapping[int, tuple[ConfidenceCurve, float]]
    ) -> Margins:
        """Keep the estimates and standard errors of ``wald``, and its other rows."""
        return cls(wald.effect, wald.se, wald.df, None, curves) if curves else wald

    @cached_property
    def _tests(self) -> Array:
        wald = Margins(self.effect, self.se, self.df)
        tests = np.stack(np.broadcast_arrays(wald.statistic, wald.df, wald.pvalue))
        for row, (curve, value) in self.curves.items():
            found = curve.test(np.full((1, self.effect[row].size), value))
            tests[:, row] = np.reshape(found, tests[:, row].shape)
        return tests

    @property
    def statistic(self) -> Array:
        """The t statistic of each row's test."""
        return self._tests[0]

    @property
    def test_df(self) -> Array:
        """The degrees of freedom of each row's test."""
        return self._tests[1]

    @cached_property
    def pvalue(self) -> Array:
        """The largest ``alpha`` whose set holds the tested value."""
        return self._tests[2]

    def interval(self, alpha: float) -> tuple[Array, Array]:
        """Return the outer ends of the ``1 - alpha`` sets, which may be infinite."""
        ends = np.stack(super().interval(alpha))
        for row, (curve, value) in self.curves.items():
            ends[:, row] = curve.ends(alpha).reshape(ends[:, row].shape) - value
        return ends[0], ends[1]
