"""The formulas of the methods page, group by group and with general root finders."""

import numpy as np
from scipy import optimize, stats
from scipy.special import expit


def _cells(table, column):
    return [cell[column].to_numpy(float) for _, cell in table.groupby("g")]


def _root(function, low=-30, high=30):
    return optimize.brentq(function, low, high, xtol=1e-12)


class PlainGLM:
    """One predictor, with the logit link for "logit" and else the log."""

    def __init__(self, kind, x_df, y_df):
        self.kind, self.x, self.y = kind, _cells(x_df, "x"), _cells(y_df, "y")
        self.n_x, self.n_y = (np.array([*map(len, c)]) for c in (self.x, self.y))
        self.z, self.seen = (np.array([*map(np.mean, c)]) for c in (self.x, self.y))
        self.own = np.array([y.var(ddof=1) for y in self.y])

    def at(self, a, b):
        """Return the units' expected scores, and the groups' residuals and weights."""
        h = [(expit if self.kind == "logit" else np.exp)(a + b * x) for x in self.x]
        mu = np.array([*map(np.mean, h)])
        if self.kind == "logit":
            return h, self.seen - mu, self.n_y
        power = {"poisson": 1, "gamma": 2}[self.kind]
        phi = np.average(self.own / self.seen**power, weights=self.n_y - 1)
        within = np.average([x.var(ddof=1) for x in self.x], weights=self.n_x - 1)
        c = b**2 * within * self.n_y.sum() / self.n_x.sum()
        return h, self.seen - mu, self.n_y * mu / (phi * mu**power + c * mu**2)

    def intercept(self, b):
        return _root(lambda a: np.dot(*self.at(a, b)[1:]), -10, 10)

    def slope(self):
        def equation(b):
            _, r, w = self.at(self.intercept(b), b)
            return (w * self.z) @ r

        return _root(equation, 0, 3)

    def score(self, b):
        """Return the score statistic at the slope ``b``."""
        h, r, w = self.at(self.intercept(b), b)
        mu = self.seen - r
        if self.kind == "logit":
            from_y, gain = mu * (1 - mu), np.array([np.mean(p * (1 - p)) for p in h])
        else:
            least = min(np.average(self.own / self.seen, weights=self.n_y - 1), 1)
            from_y = np.maximum(self.own, least * mu * (self.kind == "poisson"))
            gain = mu
        cov = np.array([np.cov(*pair) for pair in zip(self.x, h, strict=True)])
        v = from_y / self.n_y + cov[:, 1, 1] / self.n_x
        z = self.z + cov[:, 0, 1] / self.n_x * r / v
        contrast = w * (z - np.average(z, weights=w * gain))
        return contrast @ r / np.sqrt(contrast**2 @ v)


def _matched(x, b, inverse, observed, shares):
    """Return each group's expected value of one point, once the pooled ones match."""

    def expected(a):
        return np.array([inverse(a + b * cell).mean() for cell in x])

    level = _root(lambda a: shares @ (expected(a) - observed))
    return level, expected(level)


def _slope(x, sizes, residuals):
    z = np.array([*map(np.mean, x)])
    return _root(
        lambda b: sizes * (z - np.average(z, weights=sizes)) @ residuals(b), 0, 3
    )


def grades(x_df, y_df):
    """Return the slope at which mean mid-ranks match, and the thresholds."""
    x, y = _cells(x_df, "x"), _cells(y_df, "y")
    sizes, levels = np.array([*map(len, y)]), np.unique(y_df.y)
    ranks = y_df.assign(y=stats.rankdata(y_df.y))
    midranks = ranks.y.groupby(y_df.y).first().to_numpy()

    def fitted(b):
        beyond = [np.array([(cell > j).mean() for cell in y]) for j in levels[:-1]]
        return zip(*(_matched(x, b, expit, o, sizes) for o in beyond), strict=True)

    def residuals(b):
        _, beyond = fitted(b)
        chances = -np.diff(beyond, axis=0, prepend=1, append=0)
        return ranks.groupby("g").y.mean().to_numpy() - midranks @ chances

    slope = _slope(x, sizes, residuals)
    return slope, -np.array(next(fitted(slope)))


def alive(time, event, t):
    """Return the Kaplan-Meier curve after ``t``."""
    steps = np.unique(time[(event == 1) & (time <= t)])
    return np.prod([1 - event[time == s].sum() / (time >= s).sum() for s in steps])


def hazards(x_df, y_df):
    """Return the slope at which log-rank scores match."""
    x, sizes = _cells(x_df, "x"), y_df.groupby("g").size().to_numpy()
    y = list(zip(_cells(y_df, "y"), _cells(y_df, "event"), strict=True))
    times = np.unique(y_df.y[y_df.event == 1])
    seen = np.array([[alive(*cell, t) for cell in y] for t in times])
    # At a tie, events come before censoring.
    watched = np.array(
        [[alive(s + 1e-9 * (1 - e), 1 - e, t) for s, e in y] for t in times]
    )
    pooled = [y_df.event[y_df.y == t].sum() / (y_df.y >= t).sum() for t in times]

    def log_rank(curves):
        """Return the events less those expected at the pooled hazard, for a unit."""
        before = np.vstack([np.ones(len(x)), curves[:-1]])
        return (watched * (before - curves - np.c_[pooled] * before)).sum(axis=0)

    def survival(eta):
        return np.exp(-np.exp(eta))

    def residuals(b):
        points = zip(seen, watched * sizes, strict=True)
        expected = np.array([_matched(x, b, survival, *point)[1] for point in points])
        return log_rank(seen) - log_rank(expected)

    return _slope(x, sizes, residuals)
