"""Simulated studies with dependent units, as batches of cells or as tables."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fusedreg._statistics.cells import Cells, Units

SLOPE = 2.0


@dataclass(frozen=True)
class Study:
    """``Y = 1 + 2X + e``; by default, the paper's first scenario.

    ``x`` and ``y`` list each row's (group, cluster, unit). A share ``icc`` of the
    variance of X and of the noise belongs to the cluster; with ``drift``, that share
    is a trend over the groups. Rows with one unit number are one animal at one time.
    """

    x: np.ndarray
    y: np.ndarray
    icc: float = 0.0
    gap: float = 1.0
    x_var: float = 0.75
    noise_var: float = 14.3
    group_sd: float = 0.0
    drift: bool = False
    skewed: bool = False
    #: The SD of the last group over that of the first.
    spread: float = 1.0
    #: The spacing of Y's means, if it is not the model's.
    y_gap: float | None = None
    predictors: int = 1

    def but(self, **changes):
        return replace(self, **changes)

    @property
    def groups(self):
        return int(self.x[:, 0].max()) + 1

    def values(self, runs, rng):
        """Return X ``(N, d, runs)`` and Y ``(N, 1, runs)``; later slopes are zero."""
        group, cluster, unit = np.vstack([self.x, self.y]).T
        k, d = np.arange(self.groups), self.predictors

        def draws(labels):
            shape = labels.max() + 1, d + 1, runs
            z = (
                rng.exponential(size=shape) - 1
                if self.skewed
                else rng.normal(size=shape)
            )
            return z[labels]

        trend = (k - k.mean()) / k.std() if self.drift else np.ones(len(k))
        z = np.sqrt(self.icc) * draws(cluster) * trend[group, None, None]
        z += np.sqrt(1 - self.icc) * draws(unit)
        z *= np.geomspace(self.spread**-0.5, self.spread**0.5, len(k))[
            group, None, None
        ]
        means = 10 + self.gap * np.column_stack([k, k * 2 % 5])[:, :d]
        x = means[group, :, None] + np.sqrt(self.x_var) * z[:, 1:]
        y = 1 + SLOPE * x[:, 0] + np.sqrt(self.noise_var) * z[:, 0]
        y += self.group_sd * rng.normal(size=(len(k), runs))[group]
        if self.y_gap is not None:
            y += (self.y_gap - SLOPE * self.gap) * group[:, None]
        return x[: len(self.x)], y[len(self.x) :, None]

    def cells(self, runs, rng, clustered=True):
        units = [
            Units(values, np.bincount(rows[:, 0])).clustered(
                rows[:, 1] if clustered else None
            )
            for values, rows in zip(
                self.values(runs, rng), (self.x, self.y), strict=True
            )
        ]
        return Cells.from_units(*units, True)

    def tables(self, rng):
        x, y = self.values(1, np.random.default_rng(rng))
        x_df, y_df = (
            pd.DataFrame(rows[:, :2], columns=["group", "cage"])
            for rows in (self.x, self.y)
        )
        x_df[["x", "z"][: self.predictors]] = x[..., 0]
        return x_df, y_df.assign(y=y.ravel())


def _apart(group, cluster, **options):
    """Lay both cohorts out alike, with nothing in common."""
    x = np.column_stack([group, cluster, np.arange(len(group))])
    return Study(x, np.add(x, [0, cluster.max() + 1, len(x)]), **options)


def nested(sizes, groups=4, **options):
    """Clusters of the given ``sizes`` inside every cell: cages, or wells."""
    cluster = np.repeat(np.arange(groups * len(sizes)), np.tile(sizes, groups))
    return _apart(cluster // len(sizes), cluster, **options)


def litters(count, pups, groups=4, **options):
    """Litters whose ``pups`` are dealt to the groups in turn."""
    pup = np.arange(count * pups)
    order = np.argsort(pup % groups, kind="stable")
    return _apart(pup[order] % groups, pup[order] // pups, **options)


def repeated(animals, times=4, arms=1, **options):
    """The same ``animals`` at every time, in each of some ``arms``."""
    group = np.repeat(np.arange(arms * times), animals)
    animal = np.tile(np.arange(animals), arms * times) + group // times * animals
    return _apart(group, animal, **options)


def paired(shared, n=10, groups=4, **options):
    """``shared`` of each cell's ``n`` animals are in both cohorts."""
    study = nested([1] * n, groups, **options)
    both = np.arange(n * groups)[:, None] % n < shared
    return study.but(y=np.where(both, study.x, study.y))


def in_both(study):
    """Measure both X and Y on every unit of the X cohort."""
    return study.but(y=study.x)
