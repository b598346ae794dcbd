"""Phrases that the summary, the report and the plots share."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._advice.findings import Finding
from .._layouts.dataset import Dataset
from .._support.hypotheses import ConfidenceSet
from .._support.text import number, p_equals

#: A ratio per unit is readable if the predictor's values span from 2 to 100 units.
_READABLE = 2, 100


@dataclass(frozen=True)
class Scale:
    """How a slope is quoted: as it is, or as a ``ratio`` per ``step`` of its term."""

    ratio: str | None = None
    step: float = 1.0

    @classmethod
    def of(cls, ratio: str | None, data: Dataset, term: str) -> Self:
        """Choose a power of ten, so that a ratio reads as neither 1.000 nor inf."""
        if ratio is None or data.cells.units is None:
            return cls(ratio)
        values = data.cells.units[0].values[:, data.terms.slopes.index(term)]
        span, (least, most) = np.ptp(values), _READABLE
        if span < most and (span >= least or not (values % 1).any()):
            return cls(ratio)
        return cls(ratio, 10.0 ** math.floor(math.log10(span / least)))

    @property
    def per(self) -> str:
        """`` per 1,000``, or nothing for a step of one unit."""
        return f" per {self.step:,.7g}" * (self.step != 1)

    def show(self, slope: float, decimals: int = 3) -> str:
        """Return a slope as it is quoted."""
        with np.errstate(over="ignore"):
            return number(np.exp(self.step * slope) if self.ratio else slope, decimals)

    def show_set(self, found: ConfidenceSet, decimals: int = 3) -> str:
        """Return ``1.20 to 3.40``, or ``at least 1.20``."""
        pieces = []
        for ends in found.intervals:
            low, high = (self.show(end, decimals) for end in ends)
            forms = (
                f"{low} to {high}",
                f"at least {low}",
                f"at most {high}",
                "unbounded",
            )
            pieces.append(forms[2 * math.isinf(ends[0]) + math.isinf(ends[1])])
        return " or ".join(pieces) or "empty"


def level(alpha: float) -> str:
    """Return ``95%`` for 0.05."""
    return f"{100 * (1 - alpha):g}%"


def worded_p(finding: Finding) -> str:
    """Return ``association test p = 0.012``, or nothing if there is none to report."""
    return f"{finding.test} {p_equals(finding.pvalue)}" * finding.has_pvalue
