"""The false share of a screen's hits, and how many true ones it finds.

Run ``python -m tests.benchmarks.screening [FLU_COUNTS]``. It prints its tables, and its
exit status says whether every target was met. The data are simulated, but for the
RNA-seq counts of Blackmore et al. (2017; GEO GSE96870), a CSV file with genes as rows.
"""

import sys
import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from statsmodels.stats.multitest import multipletests

from fusedreg import FusedWarning, screen

from .association import gaussian, skewed


def heavy(rng, shape):
    """Student's t on three degrees of freedom, with variance one."""
    return rng.standard_t(3, shape) / np.sqrt(3)


@dataclass(frozen=True)
class Study:
    """An outcome whose means span 6, and genes with variances ``0.36 / chi2(4)``.

    A ``share`` of the genes follow the outcome, and twice as many change in a way
    uncorrelated with it. The groups' SDs run from ``1 / spread`` to ``spread`` times a
    gene's own; with ``own_spread``, in an order that differs from gene to gene.
    ``cages`` gives each cohort's cluster of each row. Clusters hold ``icc`` of the
    variance, and ten factors shared by all genes hold ``common`` of it.
    """

    groups: int = 4
    n: int | tuple = 3
    y_sd: float = 1.0
    spread: float = 1.0
    own_spread: bool = False
    noise: object = gaussian
    genes: int = 20_000
    share: float = 0.05
    cages: object = None
    icc: float = 0.5
    common: float = 0.0
    depth: float = 0.0

    def sample(self, rng):
        """Return both cohorts, and which genes follow the outcome."""
        group = np.repeat(np.arange(self.groups), self.n)
        course = np.linspace(-3, 3, self.groups)
        follows = np.arange(self.genes) < self.share * self.genes
        spreads = np.geomspace(1 / self.spread, self.spread, self.groups)
        spreads = np.tile(spreads[:, None], self.genes)
        if self.own_spread:
            spreads = rng.permuted(spreads, axis=0)
        sd = spreads * np.sqrt(0.36 / rng.chisquare(4, self.genes))
        x_noise, y_noise, cages = self._noise(rng, group)
        x = self._means(rng, course, follows)[group] + sd[group] * x_noise
        if self.depth:
            counts = rng.poisson(self.depth * 2**x)
            x = np.log2((counts + 0.5) / counts.sum(axis=1, keepdims=True) * 1e6)
        tables = cohorts(x, course[group] + self.y_sd * y_noise, group)
        if cages:
            tables = [t.assign(cage=c) for t, c in zip(tables, cages, strict=True)]
        return *tables, follows

    def _means(self, rng, course, follows):
        shapes = rng.normal(size=(self.groups, self.genes))
        along = course @ shapes / (course @ course)
        shapes -= shapes.mean(axis=0) + np.outer(course, along)
        shapes[:, follows] = np.outer(course, rng.choice([-1, 1], follows.sum()))
        changes = np.arange(self.genes) < 3 * self.share * self.genes
        if self.groups == 2:  # Any change is then correlated with the outcome's.
            changes = follows
        size = rng.uniform(0.15, 0.8, self.genes) * changes
        size /= shapes.std(axis=0).clip(1e-12)
        return rng.uniform(2, 12, self.genes) + shapes * size

    def _noise(self, rng, group):
        rows = len(group)
        x, y = self.noise(rng, (rows, self.genes)), self.noise(rng, rows)
        if self.common:
            loadings = rng.normal(size=(10, self.genes))
            loadings /= np.linalg.norm(loadings, axis=0)
            x = mixed(x, rng.normal(size=(rows, 10)) @ loadings, self.common)
        if self.cages is None:
            return x, y, None
        cages = self.cages(np.arange(rows), group)
        of_y = rng.normal(size=np.max(cages) + 1)
        # A cluster's effect on a gene is correlated with its effect on the outcome.
        of_x = mixed(rng.normal(size=(len(of_y), self.genes)), of_y[:, None], 0.25)
        of_x *= rng.choice([-1, 1], self.genes)
        shared = np.isin(np.arange(len(of_y)), cages[1])[:, None]
        of_x = np.where(shared, of_x, rng.normal(size=of_x.shape))
        x, y = mixed(x, of_x[cages[0]], self.icc), mixed(y, of_y[cages[1]], self.icc)
        return x, y, cages


def mixed(own, shared, part):
    return np.sqrt(1 - part) * own + np.sqrt(part) * shared


def cohorts(x, y, group):
    x_df = pd.DataFrame(x).add_prefix("gene").assign(group=group)
    return x_df, pd.DataFrame({"y": y, "group": group})


def screen_all(x_df, y_df, **options):
    genes = x_df.columns.drop(["group", "cage"], errors="ignore")
    return screen("y", genes, x_df, y_df, groups="group", progress=False, **options)


def by_test(*data):
    plain = screen_all(*data, moderate=False)
    return {
        "slope": multipletests(plain["pvalue"].fillna(1), method="fdr_bh")[1],
        "association": plain["qvalue"],
        "moderated": screen_all(*data)["qvalue"],
    }


def by_cluster(*data):
    return {
        "ignored": screen_all(*data)["qvalue"],
        "cluster": screen_all(*data, cluster="cage")["qvalue"],
    }


def by_group_effects(*data):
    return {
        "ignored": screen_all(*data)["qvalue"],
        "random": screen_all(*data, cov_type="random")["qvalue"],
    }


def discoveries(study, n_screens, ways=by_test):
    """Return the mean number found and false share of hits, by way of testing."""
    rng, rows = np.random.default_rng(0), []
    for _ in range(n_screens):
        *data, follows = study.sample(rng)
        rows.append({})
        for name, q in ways(*data).items():
            hits = np.asarray(q < 0.05)
            rows[-1][name, "found"] = hits[follows].sum()
            rows[-1][name, "false"] = hits[~follows].sum() / max(hits.sum(), 1)
    return pd.Series(pd.DataFrame(rows).mean().to_dict())


def flu_deals_with_hits(counts, deals=40, **options):
    """Deal 20 mice into 5 groups at random, and screen against a simulated outcome."""
    raw = counts.to_numpy().T
    rng, group = np.random.default_rng(0), np.repeat(np.arange(5), 4)
    with_hits = 0
    for _ in range(deals):
        x, y = rng.permutation(raw)[:20], 2.5 * group + rng.normal(size=20)
        table = screen_all(*cohorts(x, y, group), counts=True, **options)
        with_hits += (table["qvalue"] < 0.05).any()
    return with_hits


def alarms(study, phrase, n_screens=500):
    """Return how often a screen without ``cluster`` gives the warning ``phrase``."""
    rng, raised = np.random.default_rng(0), 0
    for _ in range(n_screens):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            screen_all(*study.sample(rng)[:2])
        raised += any(phrase in str(each.message) for each in caught)
    return raised / n_screens


#: Each study, and the fewest genes to find in it.
MAIN = {
    "K=4, n=3, precise outcome": (Study(4, 3, 0.3), 0.9 * 613),
    "K=4, n=5": (Study(4, 5), 0.9 * 768),
    "K=8, n=3": (Study(8, 3), 0.9 * 793),
    "K=4, n=3, SD from 0.5 to 2 times": (Study(4, 3, spread=2), 0.9 * 176),
}
HARDER = {
    "Two groups of 3": Study(2, 3, 0.3),
    "Groups of 2": Study(4, 2, 0.3),
    "Sizes 2, 3, 5 and 10": Study(4, (2, 3, 5, 10), 0.3),
    "Heavy tails": Study(4, 3, 0.3, noise=heavy),
    "Correlated genes": Study(4, 3, 0.3, common=0.5),
    "Log counts, from 0.2 a sample up": Study(4, 3, 0.3, depth=0.05),
    "Each gene's own SDs, 0.5 to 2 times": Study(4, 3, 0.3, 2, own_spread=True),
    "The same, n=8": Study(4, 8, 0.3, 2, own_spread=True),
}
SMALL = {
    "60 genes": Study(4, 3, 0.3, genes=60),
    "500 genes": Study(4, 3, 0.3, genes=500),
    "2,000 genes, all flat": Study(4, 3, 0.3, genes=2000, share=0),
    "The same, skewed": Study(4, 3, 0.3, genes=2000, share=0, noise=skewed),
}
LAYOUTS = {
    "2 cages of 3": (6, lambda row, _: (row // 3, 100 + row // 3)),
    "4 animals, 3 wells each": (12, lambda row, _: (row // 3, 100 + row // 3)),
    "Cages of 1, 2 and 5": (
        8,
        lambda row, k: (c := 3 * k + np.digitize(row % 8, [1, 3]), 100 + c),
    ),
    "3 litters over all groups": (6, lambda row, _: (row % 3, 100 + row % 3)),
    "Litters of 1, 1 and 4 in each group": (
        6,
        lambda row, _: (c := np.minimum(row % 6, 2), 100 + c),
    ),
    "The same 5 animals throughout": (5, lambda row, _: (row % 5, 100 + row)),
    "The same, but 2 of 6 leave early": (
        (6, 6, 5, 4),
        lambda row, k: (row - np.array([0, 6, 12, 17])[k], 100 + row),
    ),
    "Litters dealt unevenly": (
        6,
        lambda row, _: (c := np.resize([0, 0, 0, 1, 1, 2, 3], 24), 100 + c),
    ),
    "Animals in both cohorts": (5, lambda row, _: (row, row)),
    "Cages in both cohorts": (6, lambda row, _: (row // 2, row // 2)),
}
CLUSTERED = {name: Study(4, n, 0.3, cages=c) for name, (n, c) in LAYOUTS.items()}
BATCHES = {
    f"K={k}, n=5": Study(k, 5, 0.3, cages=lambda _, k: (k, 100 + k), icc=0.3)
    for k in (4, 8, 16)
}
CAGED = replace(CLUSTERED["2 cages of 3"], genes=500)
DEPENDENT, UNEVEN = "do not look independent", "differ in which groups"
ALARMS = {
    "Cages, with no effect": (replace(CAGED, icc=0), DEPENDENT),
    "Cages, with a tenth of the variance": (replace(CAGED, icc=0.1), DEPENDENT),
    "One pattern of SDs": (Study(spread=2, genes=500), UNEVEN),
    "Each gene's own SDs": (Study(4, 8, 1, 2, own_spread=True, genes=500), UNEVEN),
}


def report(title, studies, n_screens, ways=by_test):
    rows = {name: discoveries(s, n_screens, ways) for name, s in studies.items()}
    table = pd.DataFrame(rows).T
    print(f"\n{title}\n{table.round(3).to_string()}", flush=True)
    return table


def main(flu_counts=None):
    warnings.simplefilter("ignore", FusedWarning)
    met, fewest = [], [case[1] for case in MAIN.values()]
    for noise in (gaussian, skewed):
        studies = {name: replace(s, noise=noise) for name, (s, _) in MAIN.items()}
        table = report(f"Hits at q < 0.05, {noise.__name__} noise", studies, 50)
        met.append((table["moderated", "false"] <= 0.06).all())
        met.append((table["moderated", "found"] >= fewest).all())
    if flu_counts:
        with_hits = flu_deals_with_hits(pd.read_csv(flu_counts, index_col=0))
        print(f"\nFlu null: hits in {with_hits} of 40 deals")
        met.append(with_hits <= 4)
    report("Harder cases", HARDER, 20)
    report("Few genes, or none that follows", SMALL, 500)
    table = report("Clusters", CLUSTERED, 20, by_cluster)
    met.append((table["cluster", "false"] <= 0.06).all())
    report("Groups with effects of their own", BATCHES, 100, by_group_effects)
    print("\nWarnings", *(f"{k}: {alarms(*a)}" for k, a in ALARMS.items()), sep="\n")
    return all(met)


if __name__ == "__main__":
    sys.exit(not main(*sys.argv[1:]))
