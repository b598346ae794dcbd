"""Intervals that invert a test, in place of an estimate plus or minus its error."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np

from ..linalg import Array
from .distributions import Margins

Intervals = tuple[tuple[float, float], ...]


class ConfidenceCurve(Protocol):
    """The p-value of every value of one slope, for a batch of ``B`` problems."""

    def test(self, slopes: Array) -> tuple[Array, Array, Array]:
        """Return a t statistic, its df and the p-value at ``slopes`` ``(G, B)``."""

    def intervals(self, alpha: float) -> list[Intervals]:
        """Return each problem's ``1 - alpha`` set, as ordered closed intervals."""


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
            found = np.transpose([outer_ends(s) for s in curve.intervals(alpha)])
            ends[:, row] = found.reshape(ends[:, row].shape) - value
        return ends[0], ends[1]
