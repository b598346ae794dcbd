"""From raw counts of reads to log expression, by the median of ratios."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._statistics.linalg import Array
from .._support.text import Note, count, literal, quoted
from ..exceptions import DataError, DataWarning
from .cohorts import ScreenData, fitted_cells
from .predictors import Predictors, is_numeric

#: With fewer reads, the logarithm of a count depends on the depth of its sample.
ENOUGH_READS = 10
#: With fewer genes, one cannot assume that the median gene is unchanged.
FEWEST_GENES = 20
#: Added before the logarithm, to keep a zero finite.
PSEUDOCOUNT = 0.5
#: The median is taken again over this share of the genes, the least variable. Induced
#: genes shift the first, by enough to make false hits with ten animals a group.
_STEADY = 0.75


def log_expression(data: ScreenData, every: Predictors) -> ScreenData:
    """Normalise the predictors by the depths that ``every`` gene shows, and take logs.

    A gene is kept if as many samples as the smallest group has hold `ENOUGH_READS`.
    """
    genes, notes = data.x, list(data.notes)
    samples = data.expression.ids if data.expression else data.tables[0].frame.index
    _check_counts(every, samples)
    if data.expression is None:
        notes += _unnamed_genes(data)
    depths = _size_factors(every, samples)[:, None]
    cells = fitted_cells(data)[0]
    sizes = np.unique(cells[cells >= 0], return_counts=True)[1]
    least = max(2, min(sizes, default=0))

    unread = np.isin(np.arange(len(genes.names)), list(genes.faults))
    chosen, logs = [], []
    for part, block in zip(genes.slices(), genes.blocks(), strict=True):
        scaled = block / depths
        chosen.append(((scaled >= ENOUGH_READS).sum(axis=0) >= least) | unread[part])
        logs.append(np.log2(scaled[:, chosen[-1]] + PSEUDOCOUNT))
    kept = np.concatenate(chosen)
    low = (
        f"too low to test, with {ENOUGH_READS} or more normalised reads in fewer than "
        f"{least} samples"
    )
    if not kept.any():
        raise DataError(f"Every gene named is {low}. Choose others.")
    if not kept.all():
        text = (
            f"Dropped {count(int((~kept).sum()), 'gene')} of {len(kept):,} as {low}: "
            f"{quoted(genes.names[~kept], 3)}."
        )
        notes.append(Note(text, DataWarning))
    place = np.cumsum(kept) - 1
    faults = {int(place[j]): fault for j, fault in genes.faults.items()}
    values = np.ascontiguousarray(np.hstack(logs))
    return replace(data, x=Predictors(genes.names[kept], values, faults), notes=notes)


def _check_counts(genes: Predictors, samples: pd.Index) -> None:
    for part, block in zip(genes.slices(), genes.blocks(), strict=True):
        for what, wrong in (("negative", block < 0), ("a fraction", block % 1 > 0)):
            if wrong.any():
                row, gene = np.argwhere(wrong)[0]
                raise DataError(
                    "counts=True takes raw counts, which are whole numbers from 0 up, "
                    f"but gene {literal(genes.names[part][gene])} is {what} in sample "
                    f"{literal(samples[row])}: {block[row, gene]:.10g}. If the values "
                    "are normalised or logarithms, leave counts out. If they are "
                    "estimated counts, as from salmon or RSEM, round them."
                )


def _unnamed_genes(data: ScreenData) -> list[Note]:
    """Question a plain table of which most numeric columns were not named."""
    named, frame = len(data.x.names), data.tables[0].frame
    others = ~frame.columns.isin(data.x.names) & is_numeric(frame.dtypes.to_numpy())
    text = (
        "In a plain table, counts=True learns each sample's depth from the predictors "
        f"alone, and only {named} are named. Name all the genes, and choose rows of "
        "the result."
    )
    if named < FEWEST_GENES:
        raise DataError(text)
    return [Note(text, DataWarning)] if others.sum() > named else []


def _size_factors(genes: Predictors, samples: pd.Index) -> Array:
    """Return each sample's median ratio to the genes' geometric means.

    The method is that of Anders and Huber (2010). A row without values gets 1.
    """
    rows, ratios = genes.measured, []
    detected = np.zeros(rows.sum(), dtype=int)
    for block in genes.blocks():
        block = block[rows]
        detected += (block > 0).sum(axis=1)
        logs = np.log(block[:, (block > 0).any(axis=0) & ~(block == 0).any(axis=0)])
        means = np.nanmean(logs, axis=0)
        ratios.append((logs - means)[:, means >= np.log(ENOUGH_READS)])
    joined = np.hstack(ratios)
    if not rows.any() or (~np.isnan(joined)).sum(axis=1).min() < FEWEST_GENES:
        failed = samples[rows][2 * detected < detected.max(initial=0)]
        remedy = "Give all the genes, and sum single cells to one sample an animal."
        if 0 < 2 * len(failed) < rows.sum():
            remedy = f"Remove the samples that have few genes: {quoted(failed)}."
        raise DataError(
            f"counts=True needs {FEWEST_GENES} genes that are seen in every sample and "
            f"average {ENOUGH_READS} reads, to compare the samples' depths. {remedy}"
        )
    spreads = np.nanstd(joined - np.nanmedian(joined, axis=1, keepdims=True), axis=0)
    steady = joined[:, spreads <= np.quantile(spreads, _STEADY)]
    factors = np.ones(len(rows))
    factors[rows] = np.exp(np.nanmedian(steady, axis=1))
    return factors
