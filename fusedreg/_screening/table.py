"""The table that a screen returns: its columns, q-values and notes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.stats.multitest import multipletests

from .._advice.about_data import tied_end_note
from .._fitting.options import FitOptions
from .._layouts.cohorts import sort_by_group
from .._statistics.basis import RESOLUTION
from .._statistics.linalg import Array
from .._support.text import count, warn
from .._tables.limits import tied_ends
from ..exceptions import DataWarning
from .block import CLUSTERS, COUNTS, ESTIMATES, NUMBERS
from .cohorts import ScreenData
from .predictors import dense
from .remarks import Remarks

_KEYS = ["outcome", "predictor", "method", "cov_type"]
COLUMNS = [*_KEYS, *NUMBERS[:6], "qvalue", *NUMBERS[6:], "note"]

_UNSHARED = "Too few predictors vary in this condition to share their variances."

#: So few predictors are looked through for limits of detection.
_PANEL = 100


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

    def explain(self, moderated: Array) -> None:
        """Complete the notes, and warn if nothing at all could be fitted.

        ``moderated`` is by condition and outcome. A reading fault replaces the rest.
        """
        if moderated.any():
            self._remarks.add(~moderated, _UNSHARED)
        self._remark_on_tied_ends()
        for note in self._data.notes:
            if note.category is None:
                self._remarks.add(..., note.text)
        self._count_dropped()
        for predictor, fault in self._data.x.faults.items():
            self._remarks.put(np.s_[:, :, predictor], fault)
        if np.isnan(self._numbers["coef"]).all():
            warn(f"No predictor could be fitted. {self._remarks.usual}", DataWarning)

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
        table["reportable"] = table["reportable"].astype(bool)
        table["note"] = self._remarks.column()
        shown = [key for key in [*by, *COLUMNS] if data.cluster or key not in CLUSTERS]
        return pd.DataFrame({key: table[key] for key in shown}, copy=False)

    def _remark_on_tied_ends(self) -> None:
        """Point out values that lie at a limit of detection, which bias a slope."""
        data = self._data
        columns = [(1, j, name, data.y[:, j]) for j, name in enumerate(data.outcomes)]
        if len(data.x.names) <= _PANEL:
            panel = zip(data.x.names, dense(data.x.values).T, strict=True)
            columns += [(0, j, *column) for j, column in enumerate(panel)]
        for cohort, j, name, values in columns:
            for condition in range(len(data.conditions)):
                labels = data.labels[cohort].within(condition, ~np.isnan(values))
                if not (present := labels.sizes(len(data.groups)) > 0).any():
                    continue
                rows, sizes = sort_by_group(labels.group, present)
                where = np.s_[condition, j] if cohort else np.s_[condition, :, j]
                if ends := tied_ends(str(name), values[rows], sizes):
                    self._remarks.add(where, tied_end_note(ends).text)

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
