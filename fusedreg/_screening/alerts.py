"""Warnings about the data of a screen as a whole, each given once."""

import numpy as np

from .._support.text import Note
from ..exceptions import DataWarning
from .cohorts import ScreenData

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
    return _raw_counts(data)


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
