"""The integrated likelihood written out unit by unit, and random designs for it."""

import numpy as np
import pandas as pd
from scipy import optimize, special

from fusedreg import FusedOLS


class Plain:
    """The log likelihood of ``(params, sqrt(scale), means, Cholesky factor of G)``.

    Only the last predictor may have limits. Many points are evaluated at once, as
    rows, so that a gradient by differences is one call.
    """

    def __init__(self, x_df, y_df, limits):
        self.x_df, self.y_df, self.limits = x_df, y_df, limits
        self.names = list(x_df.columns.drop("group"))
        self.x, self.y = x_df[self.names].to_numpy(), y_df["y"].to_numpy()
        self.x_group, self.y_group = x_df["group"].to_numpy(), y_df["group"].to_numpy()
        self.d, self.k = len(self.names), self.x_group.max() + 1

    def model(self):
        formula = "y ~ " + " + ".join(self.names)
        return FusedOLS.from_formula(
            formula, self.x_df, self.y_df, groups="group", limits=self.limits or None
        )

    def _log_density(self, name, values, mean, sd):
        low, high = self.limits.get(name, (None, None))
        terms = -(((values - mean) / sd) ** 2) / 2 - np.log(sd)
        if low is not None:
            terms = np.where(values <= low, special.log_ndtr((low - mean) / sd), terms)
        if high is not None:
            above = special.log_ndtr((mean - high) / sd)
            terms = np.where(values >= high, above, terms)
        return terms.sum(axis=1)

    def __call__(self, points):
        d, k = self.d, self.k
        intercept, slopes, noise, means, lower = np.split(
            points, np.cumsum([1, d, 1, k * d]), axis=1
        )
        means, root = means.reshape(-1, k, d), np.zeros((len(points), d, d))
        root[:, *np.tril_indices(d)] = lower
        total, scores = 0.0, []
        for j, name in enumerate(self.names):  # Each given the ones before it.
            mean = means[:, self.x_group, j]
            mean = mean + sum(root[:, j, i, None] * z for i, z in enumerate(scores))
            sd = root[:, j, j, None]
            total = total + self._log_density(name, self.x[:, j], mean, np.abs(sd))
            scores.append((self.x[:, j] - mean) / sd)
        mean = intercept + np.einsum("bnd,bd->bn", means[:, self.y_group], slopes)
        explained = (np.einsum("bd,bde->be", slopes, root) ** 2).sum(1, keepdims=True)
        sd = np.sqrt(explained + noise**2)
        return total + self._log_density("y", self.y, mean, sd)

    def start(self, slopes, noise):
        by_group = self.x_df.groupby("group")[self.names]
        means = by_group.mean().to_numpy()
        root = np.linalg.cholesky(
            np.atleast_2d(np.cov((self.x - means[self.x_group]).T))
        )
        intercept = self.y.mean() - means.mean(axis=0) @ slopes
        lower = root[np.tril_indices(self.d)]
        return np.r_[intercept, slopes, noise, means.ravel(), lower]

    def climb(self, start, held=()):
        """Return the maximum from ``start``, with some of its entries held."""
        free = np.delete(np.eye(len(start)), list(held), axis=0)
        steps = 1e-6 * np.vstack([0 * start, free, -free])

        def loss(move):
            values = -self(start + move @ free + steps)
            return values[0], np.subtract(*np.split(values[1:], 2)) / 2e-6

        with np.errstate(all="ignore"):
            return -optimize.minimize(loss, np.zeros(len(free)), jac=True).fun

    def search(self, rng, starts):
        """Return the best of many searches from random slopes."""
        sizes = self.y.std() / self.x.std(axis=0)
        return np.nanmax(
            [
                self.climb(self.start(sizes * rng.normal(size=self.d), self.y.std()))
                for _ in range(starts)
            ]
        )

    def at(self, res):
        """Return the maximum with the coefficients and the scale held at a fit's."""
        start = self.start(res.params.to_numpy()[1:], np.sqrt(res.scale))
        start[0] = res.params.iloc[0]
        return self.climb(start, held=range(self.d + 2))


def random_problem(rng, d, censor_x, censor_y):
    """Draw a design, weakly separated or not, and data from it."""
    k = rng.integers(d + 1, d + 6)
    means = rng.normal(size=(k, d)) * rng.choice([0.2, 1.0, 3.0])
    root = np.tril(rng.normal(size=(d, d)) / 2, -1) + np.diag(rng.uniform(0.5, 1.5, d))
    x_group, y_group = (np.repeat(range(k), rng.integers(3, 11, k)) for _ in "xy")
    x, hidden = (
        means[g] + rng.normal(size=(len(g), d)) @ root.T for g in (x_group, y_group)
    )
    y = 1 + hidden @ rng.normal(size=d)
    y += rng.choice([0.1, 1.0, 3.0]) * rng.normal(size=len(y))
    x_df = pd.DataFrame(x).add_prefix("x").assign(group=x_group)
    limits = {}
    for name, values, wanted in ((f"x{d - 1}", x[:, -1], censor_x), ("y", y, censor_y)):
        low, high = np.quantile(values, [rng.uniform(0.1, 0.4), rng.uniform(0.7, 0.9)])
        if wanted:
            limits[name] = [(low, None), (None, high), (low, high)][rng.integers(3)]
    return Plain(x_df, pd.DataFrame({"y": y, "group": y_group}), limits)
