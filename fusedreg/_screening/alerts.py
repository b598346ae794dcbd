"""Warnings about the data of a screen as a whole, each given once."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from .._advice.about_data import normalised
from .._statistics.cells import Units
from .._statistics.linalg import Array
from .._statistics.linear.assumptions import control_levels
from .._support.text import Note, listing
from ..exceptions import DataWarning
from .cohorts import Labels, ScreenData
from .predictors import dense

#: So many columns of a plain table are taken for genes.
_MANY = 20
#: Fewer predictors may be a panel, chosen because all of them respond.
_UNSELECTED = 100
#: Genes drift together if this share of them move one way, and their median does so
#: at this level. Half would by chance; at two thirds, the false hits start to grow.
_MOST, _DRIFT_LEVEL = 2 / 3, 0.005


def alerts(data: ScreenData, counts: bool) -> list[Note]:
    """Return what shows that the samples were not normalised."""
    return [] if counts else _raw_counts(data) or _drift(data)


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
        "has more of every gene, which hides true hits and makes false ones. Pass "
        f"counts=True{', having rounded them' * bool(whole < 1)}."
    )
    return [Note(text, DataWarning)]


def _drift(data: ScreenData) -> list[Note]:
    """Warn if most genes follow an outcome one way, as after dividing by totals."""
    if len(data.x.names) < _UNSELECTED:
        return []
    pairs = list(np.ndindex(len(data.conditions), len(data.outcomes)))
    for condition, outcome in pairs:
        x, y = (each.placed for each in data.of_outcome(condition, outcome))
        x = x.within(condition, data.x.measured)
        kept = (x.sizes(len(data.groups)) > 0) & (y.sizes(len(data.groups)) > 0)
        if kept.sum() < 2:
            continue
        course = y.units(data.y[:, [outcome]], kept).moments(1).mean[:, 0, 0]
        rising, pvalue = _common_trend(x.units(data.x.sample, kept), course)
        share = max(rising, 1 - rising)
        if share > _MOST and pvalue < _DRIFT_LEVEL / len(pairs):
            text = (
                f"Most genes drift together: {share:.0%} of them "
                f"{'rise' if rising > 0.5 else 'fall'} as {data.outcomes[outcome]} "
                "rises. Dividing by each sample's total, as for counts per million, "
                "does that when a few genes change greatly, and most hits are then "
                "false. Pass the raw counts with counts=True. If the values are not "
                "from counts, subtract each sample's median from their logarithms."
            )
            return [Note(text, DataWarning)]
    return []


def _common_trend(genes: Units, course: Array) -> tuple[float, float]:
    """Return the share of genes that rise with ``course``, and the median's p-value.

    Genes are correlated, so the test counts samples, or their clusters, and not genes.
    It is made only if `_MOST` genes go one way.
    """
    values, along = genes.values[:, 0], np.repeat(course, genes.sizes)
    values = values[:, np.fmax.reduce(values) > np.fmin.reduce(values)]
    if values.shape[1] < _MANY or not np.ptp(course):
        return 0.5, 1.0
    scores = (values - np.nanmean(values, axis=0)) / np.nanstd(values, axis=0, ddof=1)
    rising = ((along - along.mean()) @ np.nan_to_num(scores) > 0).mean()
    if max(rising, 1 - rising) <= _MOST:
        return rising, 1.0
    seen = ~np.isnan(scores).all(axis=1)
    samples = pd.DataFrame(
        {"along": along[seen], "median": np.nanmedian(scores[seen], 1)}
    )
    if genes.clusters:
        samples = samples.groupby([genes.clusters.codes[seen], "along"])
        samples = samples.mean().reset_index()
    if len(samples) < 3 or samples["along"].nunique() < 2:
        return rising, 1.0
    return rising, stats.linregress(samples["along"], samples["median"]).pvalue


def controls(data: ScreenData) -> list[Note]:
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
                notes += [replace(note, category=DataWarning) for note in found]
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
