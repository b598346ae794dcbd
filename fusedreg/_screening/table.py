"""The table that a screen returns: its columns, q-values and advice."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.stats.multitest import multipletests

from .._fitting.options import FitOptions
from .._statistics.basis import RESOLUTION
from .._statistics.inference.diagnostics import WEAK
from .._statistics.linalg import Array
from .._support.text import count
from .block import COUNTS, ESTIMATES, NUMBERS
from .cohorts import ScreenData
from .remarks import Remarks

_KEYS = ["outcome", "predictor", "method", "cov_type"]
COLUMNS = [*_KEYS, *NUMBERS[:6], "qvalue", *NUMBERS[6:], "note"]

_WEAK = f"Weak separation (below {WEAK:.0f})"
_UNRELATED = f"{_WEAK} and no evidence of an association: report no slope."
_USE_SCORE = (
    f"{_WEAK}: this interval may miss the truth. Report the score set, from "
    'cov_type="score".'
)
_MISFIT = (
    "One line does not fit the group means, so the slope may be biased, and the score "
    "set does not allow for that."
)
_UNSHARED = "Too few predictors vary in this condition to share their variances."


def check_adjust(adjust: str) -> None:
    """Refuse a way of adjusting p-values that statsmodels does not have."""
    try:
        multipletests([0.5], method=adjust, is_sorted=True)
    except (ValueError, AttributeError):
        raise ValueError(
            f"Unknown adjust {adjust!r}: use a method of statsmodels' multipletests, "
            'such as "fdr_bh", "holm" or "bonferroni".'
        ) from None


class Findings:
    """The blocks' results, by condition, outcome, predictor and fit."""

    def __init__(
        self,
        data: ScreenData,
        fits: Sequence[FitOptions],
        blocks: Sequence[tuple[Array, Remarks]],
    ) -> None:
        self._data, self._fits = data, fits
        shape = len(data.conditions), len(data.outcomes), len(data.x.names), len(fits)
        numbers, remarks = zip(*blocks, strict=True)
        joined = np.concatenate(numbers, axis=1).reshape(-1, *shape)
        self._numbers = dict(zip(NUMBERS, joined, strict=True))
        self._remarks = Remarks.joined(remarks, shape)

    def standardize(self) -> None:
        """Express the slopes in standard deviations over all conditions."""
        x = np.concatenate([_deviations(block) for block in self._data.x.blocks()])
        factor = x / _deviations(self._data.y)[:, None]
        for key in ESTIMATES:
            self._numbers[key] *= factor[..., None]

    def adjust(self, method: str, alpha: float) -> None:
        """Adjust the association tests of each kind of fit together."""
        pvalues = self._numbers["association_pvalue"]
        qvalues = self._numbers["qvalue"] = np.full(pvalues.shape, np.nan)
        for p, q in zip(pvalues.T, qvalues.T, strict=True):
            if (tested := ~np.isnan(p)).any():
                with np.errstate(divide="ignore"):  # Some take the log of 1 - p.
                    q[tested] = multipletests(p[tested], alpha, method)[1]

    def explain(self, moderated: Sequence[bool]) -> None:
        """Add advice and the dropped rows; a reading fault replaces all the rest."""
        self._advise()
        if any(moderated):
            self._remarks.add(~np.array(moderated), _UNSHARED)
        self._count_dropped()
        for predictor, fault in self._data.x.faults.items():
            self._remarks.put(np.s_[:, :, predictor], fault)

    def frame(self, by: Sequence[str]) -> pd.DataFrame:
        """Return one row for each condition, outcome, predictor and fit."""
        data, shape = self._data, self._remarks.codes.shape
        condition, outcome, predictor, fit = np.indices(shape).reshape(4, -1)
        table: dict[Any, Any] = {
            name: data.conditions.index.get_level_values(level)[condition]
            for level, name in enumerate(by)
        }
        table["outcome"] = pd.Index(data.outcomes)[outcome]
        table["predictor"] = data.x.names[predictor]
        for key in ("method", "cov_type"):
            table[key] = pd.Index([getattr(each, key) for each in self._fits])[fit]
        table |= {key: values.ravel() for key, values in self._numbers.items()}
        table |= {key: table[key].astype(int) for key in COUNTS}
        table["note"] = self._remarks.column()
        return pd.DataFrame({key: table[key] for key in [*by, *COLUMNS]}, copy=False)

    def _advise(self) -> None:
        numbers, add = self._numbers, self._remarks.add
        misfit = numbers["lack_of_fit_pvalue"] < 0.05
        weak = numbers["separation"] < WEAK
        related = numbers["association_pvalue"] < 0.05
        advised = ~misfit & [not fit.interval.inverts for fit in self._fits]
        add(misfit, _MISFIT)
        add(weak & ~related, _UNRELATED)
        add(weak & related & advised, _USE_SCORE)
        add(weak & related & ~advised, f"{_WEAK}.")

    def _count_dropped(self) -> None:
        data = self._data
        stacked = data.tables[0] is data.tables[1]
        for condition in range(len(data.conditions)):
            x_rows, y_rows = (each.condition == condition for each in data.labels)
            for outcome, absent in enumerate(np.isnan(data.y).T):
                if stacked:
                    dropped = data.x.missing((x_rows | y_rows) & absent)
                else:
                    dropped = data.x.missing(x_rows) + absent[y_rows].sum()
                for number in np.unique(dropped[dropped > 0]):
                    self._remarks.add(
                        (condition, outcome, dropped == number),
                        f"Dropped {count(number, 'row')} with a missing value.",
                    )


def _deviations(values: Array) -> Array:
    """Return each column's standard deviation, or 1 if it is constant."""
    n = np.count_nonzero(~np.isnan(values), axis=0)
    mean = np.nansum(values, axis=0) / np.maximum(n, 1)
    sd = np.sqrt(np.nansum((values - mean) ** 2, axis=0) / np.maximum(n - 1, 1))
    return np.where(sd > RESOLUTION * np.abs(mean), sd, 1.0)
