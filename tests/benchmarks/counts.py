"""Screens of simulated read counts, in which a few genes are strongly induced.

Run ``python -m tests.benchmarks.counts``. Its exit status says whether at most 7% of
the hits were false with ``counts=True``.
"""

import sys
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fusedreg import screen


@dataclass(frozen=True)
class Reads:
    """Negative binomial counts, of which a ``share`` rise 2 to 16 times with the dose.

    Depths vary by a third, and the last group's are ``deeper`` times the first's.
    """

    groups: int = 4
    n: int = 4
    genes: int = 10_000
    share: float = 0.05
    cv: float = 0.2
    deeper: float = 1.0

    def sample(self, rng):
        """Return the matrix, its sample sheet, the outcomes and the induced genes."""
        dose = np.repeat(np.linspace(0, 1, self.groups), self.n)
        induced = rng.random(self.genes) < self.share
        fold = np.where(induced, 2 ** rng.uniform(1, 4, self.genes), 1)
        means = rng.lognormal(4, 2, (self.genes, 1)) * fold[:, None] ** dose
        depths = rng.lognormal(0, 0.3, len(dose)) * self.deeper**dose
        shape = rng.chisquare(8, (self.genes, 1)) / 8 / self.cv**2
        reads = rng.poisson(rng.gamma(shape, means * depths / shape))
        matrix = pd.DataFrame(reads).add_prefix("s").add_prefix("g", axis=0)
        sheet = pd.DataFrame({"sample": matrix.columns, "dose": dose})
        y_df = pd.DataFrame({"dose": dose, "y": rng.normal(6 * dose, 0.7)})
        return matrix, sheet, y_df, matrix.index[induced]


def per_million(matrix):
    cpm = matrix / matrix.sum() * 1e6
    return np.log2(cpm[cpm.mean(axis=1) > 1] + 0.5)


def outcome(matrix, sheet, y_df, induced, **options):
    """Return the true hits, the false share of hits, and whether drift was seen."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = screen("y", None, matrix, y_df, groups="dose", samples=sheet, **options)
    true = table["predictor"][table["qvalue"] < 0.05].isin(induced)
    drift = any("drift together" in str(each.message) for each in caught)
    return true.sum(), (~true).sum() / max(len(true), 1), drift


def compare(study, n_screens):
    """Return the means of `outcome`, for raw counts and for counts per million."""
    rng, rows = np.random.default_rng(0), []
    for _ in range(n_screens):
        matrix, *rest = study.sample(rng)
        raw = outcome(matrix, *rest, counts=True)
        rows.append([*raw[:2], *outcome(per_million(matrix), *rest)])
    names = ["found", "false", "cpm found", "cpm false", "cpm warned"]
    return pd.DataFrame(rows, columns=names).mean()


STUDIES = {
    "K=4, n=4": Reads(),
    "K=4, n=3": Reads(n=3),
    "K=6, n=10": Reads(6, 10),
    "CV of 0.1": Reads(cv=0.1),
    "CV of 0.4": Reads(cv=0.4),
    "Depth triples with the dose": Reads(deeper=3),
    "No gene induced": Reads(share=0),
}

if __name__ == "__main__":
    table = pd.DataFrame({name: compare(s, 40) for name, s in STUDIES.items()}).T
    print(table.round(3).to_string())
    sys.exit(bool((table["false"].drop("No gene induced") > 0.07).any()))
