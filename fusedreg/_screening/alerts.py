"""Warnings about the data of a screen as a whole, each given once."""

from collections.abc import Iterator

import numpy as np

from .._fitting.notes.controls import normalised
from .._statistics.inference.assumptions import control_levels
from .._statistics.linalg import Array
from .._support.text import Note, listing
from ..exceptions import DataWarning
from .cohorts import Labels, ScreenData
from .predictors import dense

#: So many columns of a plain table are taken for genes.
_MANY = 20
_NORMALISE = {
    "samples": (
        "With the gene names as its index, use cpm = x_df / x_df.sum() * 1e6, and "
        "screen np.log2(cpm[cpm.mean(axis=1) > 1] + 0.5)."
    ),
    "x_df.obs": (
        "Divide each sample by its total and take logs, as with scanpy's "
        "pp.normalize_total(x_df) and pp.log1p(x_df), and drop genes that are seldom "
        "seen."
    ),
    None: (
        "With all the genes as the columns of counts, use cpm = counts.div("
        "counts.sum(axis=1), axis=0) * 1e6, and screen np.log2(cpm + 0.5)."
    ),
}


def alerts(data: ScreenData) -> list[Note]:
    """Return what is wrong with the data, whichever predictor is fitted."""
    return _raw_counts(data) + _controls(data)


def _raw_counts(data: ScreenData) -> list[Note]:
    """Recognise counts of reads, also estimated ones, of which most are whole.

    Grades and genotypes are whole too, but small.
    """
    if data.expression is None and len(data.x.names) < _MANY:
        return []
    values = data.x.sample
    positive = values[values > 0]
    if not positive.size or (values < 0).any():
        return []
    whole, largest = np.mean(positive == np.rint(positive)), positive.max()
    least = 4 if data.expression else 10
    if not ((whole == 1 and largest > least) or (whole > 0.5 and largest > 1000)):
        return []
    text = (
        "The predictors look like raw counts. A sample that was sequenced more deeply "
        "has more of every gene, which hides true hits and makes false ones. Normalise "
        "them first. "
    )
    remedy = _NORMALISE[data.expression.title if data.expression else None]
    return [Note(text + remedy, DataWarning)]


def _controls(data: ScreenData) -> list[Note]:
    """Warn of values that were divided by the mean of a control group.

    Of many predictors some are looked at, and most of those must show it.
    """
    step = -(-len(data.x.names) // _MANY)
    cohorts = (
        (data.x.names[::step], dense(data.x.values[:, ::step]), step > 1),
        (data.outcomes, data.y, False),
    )
    notes = []
    for labels, (names, values, sampled) in zip(data.labels, cohorts, strict=True):
        for levels in _pinned(values, labels, len(data.conditions), len(data.groups)):
            first = np.argmax((~np.isnan(levels)).sum(axis=0))
            close = np.isclose(levels, levels[:, [first]], equal_nan=True)
            alike = np.asarray(close.all(axis=0))
            if sampled and alike.mean() < 0.5:
                continue
            name = listing(n for n, same in zip(names, alike, strict=True) if same)
            name = f"Each of {name}" if alike.sum() > 1 else name
            name = "Predictor after predictor" if sampled else name
            if found := list(normalised(name, data.groups, levels[:, first])):
                notes += found
                break
    return notes


def _pinned(
    values: Array, labels: Labels, conditions: int, size: int
) -> Iterator[Array]:
    """Yield the `control_levels` ``(K, G)`` of each condition that has any."""
    for condition in range(conditions):
        within = Labels(labels.condition, labels.group).within(condition)
        if (present := within.sizes(size) > 0).any():
            units = within.units(values, present)
            levels = np.full((size, values.shape[1]), np.nan)
            levels[present] = control_levels(units.moments(1), units)[:, 0]
            if not np.isnan(levels).all():
                yield levels
