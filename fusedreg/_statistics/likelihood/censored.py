"""The integrated likelihood of one problem with censored values in Y, in X, or both.

One predictor ``c`` may be censored. Given the others' whitened deviations ``e`` from
their cell's mean, it is ``N(alpha_k + gamma'e, omega^2)``: a `Tobit` model. The others
enter Y through ``g = L b + b_c gamma``, where ``L`` takes slopes to the scale of ``e``.
Their covariance and their true means then matter only along ``g``, as one variance
``t = lambda |g|^2`` and one standard score ``u_k`` a group. So Y is `Tobit` with::

    mean_k = b'm_k + b_c alpha_k + sqrt(t) u_k,    variance = t + (b_c omega)^2 + scale

and the uncensored predictors add ``N_x (log lambda + 1/lambda) + sum n_x u_k^2``. The
deviance is convex in each group's ``(alpha_k, u_k)``, which Newton's method profiles
out, so that the cost is linear in the groups as well as the units.
"""

from copy import copy
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from ..basis import RESOLUTION
from ..cells import Cells, Units
from ..linalg import Array, dot, gram, matmul, matvec, outer, vecmat
from ..optimize import MAX_ITERATIONS, descend
from .jet import Jet
from .scores import completed
from .surface import Surface, noise_root
from .tobit import TIED, Terms, Tobit
from .uncensored import Uncensored

#: A group whose values are all censored may have no finite mean. This penalty on a
#: mean's square gives it one, where the likelihood is within rounding of its limit.
RIDGE = 1e-12
#: With less of its SD left by the other predictors, the censored one only repeats them.
_OWN = 1e-6
#: Relative gains near rounding: a search ends, and its last step needs no check.
_SETTLED, _TRUSTED = 1e-11, 1e-9

#: The model; the model without its bound on ``scale``; and that with free means of Y.
Variant = Literal["model", "unbounded", "saturated"]


@dataclass(frozen=True)
class Censoring:
    """Which units are censored: -1 below, 1 above and 0 if exact, in `Units`' order.

    ``x`` concerns the predictor in ``column`` of the design, not counting a constant.
    """

    x: Array
    y: Array
    column: int | None = None


class Groupwise(NamedTuple):
    """A variable's free ``means`` ``(K,)``, their ``errors``, and its one ``sd``."""

    means: Array
    errors: Array
    sd: float


class Censored(Surface):
    """The deviance at points ``(params, sqrt(scale), log lambda, gamma, log omega)``.

    ``cells`` are in the standard basis, with censored units at their limits. ``raw``
    holds the same predictors unmixed, and ``slopes`` ``(d, p)`` takes the coefficients
    to their slopes. Without a censored predictor a point ends at ``log lambda``.
    """

    def __init__(
        self, cells: Cells, raw: Units, slopes: Array, sides: Censoring
    ) -> None:
        assert cells.units is not None
        self._variant: Variant = "model"
        self._n_x, self._design, y = cells.x.n[:, None], cells.design, cells.units[1]
        # Stand-ins for the censored values give a unit, and coefficients to start from.
        rough = Uncensored(replace(cells, y=completed(y, sides.y).moments(1)))
        self.n_params, self.unit = rough.n_params, rough.unit
        self._first = rough.first_params[..., 0]
        self._sizes = raw.sizes, y.sizes
        self._penalty = self._n_x  # The weight of each u_k^2.
        self._y = Tobit(Units(y.values / self.unit, y.sizes), sides.y)

        deviations, column = raw.centred()[1], sides.column
        size = np.abs(raw.values).max(axis=0)
        # Rounding leaves a column that is fixed within groups a trace of spread.
        fixed = np.abs(deviations).max(axis=0) <= RESOLUTION * size
        others = ~fixed & (np.arange(len(slopes)) != column)
        self._whitened = whitened = _whitened(deviations[:, others])
        self._loadings = whitened.T @ deviations[:, others] @ slopes[others]
        self._loadings /= len(whitened)
        self._x, self._slope, counts = None, np.zeros(self.n_params), cells.x.n
        self._rest, self._x_unit, separate = np.zeros(1), 0.0, True
        if column is not None:
            gamma = whitened.T @ deviations[:, column] / len(whitened)
            omega = np.std(deviations[:, column] - whitened @ gamma)
            separate = not fixed[column] and omega > _OWN * deviations[:, column].std()
            self._x_unit = omega = float(omega) if separate else 1.0
            values = np.column_stack([deviations[:, column] / omega, whitened])
            self._x = Tobit(Units(values, raw.sizes), sides.x)
            self._slope, counts = slopes[column] * omega, self._x.counts
            self._rest = np.concatenate([[0.0], gamma / omega, [0.0]])
        self.y_varies = self._y.is_bounded
        separate = separate and (self._x is None or self._x.is_bounded)
        self.valid = np.array([self.y_varies and separate and cells.x.n.max() > 1])
        self.counts = counts[:, None], self._y.counts[:, None]
        # Each search keeps its last (alpha, u) here, to start the next from.
        self.data = (np.zeros((2, len(counts), 1)),)

    def starts(self) -> tuple[Array, Array]:
        """Return points ``(q, S, 1)`` to search from, all of which are wanted."""
        p, params = self.n_params, self._first
        params = params[:, np.sort(np.unique(params, axis=1, return_index=True)[1])]
        rest = np.tile(np.r_[1.0, self._rest][:, None], params.shape[1])
        points = np.vstack([params, rest])
        points[p] = noise_root(np.ones(1), self.explained(points))
        return points[..., None], np.ones((params.shape[1], 1), dtype=bool)

    def moved(self, point: Array, params: Array, *data: Array) -> Array:
        """Return a start like ``point``, but with the coefficients ``params``."""
        p = self.n_params
        start = np.concatenate([params, point[p:]])
        total = self.explained(point) + point[p] ** 2
        exact = self._y.counts / self._y.counts.sum()
        change = exact @ (self._design @ (params - point[:p])) ** 2
        start[p] = noise_root(total + change / 2, self.explained(start))
        return start

    def variances(self, point: Array, *data: Array) -> tuple[Array, Array]:
        """Return ``G`` and ``scale``."""
        p = self.n_params
        loadings = self._jacobian(point)[:, :p]
        within = matmul(loadings.swapaxes(0, 1), loadings) * np.exp(point[p + 1])
        if self._x:
            own = self._slope[:, None] * np.exp(point[-1])
            within += outer(own, own)
        return within, point[p] ** 2

    def deviance(self, point: Array, *data: Array) -> tuple[Array, Array, Array]:
        """Return the deviance, its gradient and its Hessian."""
        value, gradient, hessian, *_ = self._profiled(point, data[0], expected=False)
        if self._variant == "saturated":  # The coefficients stay where they are.
            p = self.n_params
            gradient[:p], hessian[:p], hessian[:, :p] = 0.0, 0.0, 0.0
            hessian[range(p), range(p)] = 1.0
        return value, gradient, hessian

    def without_bound(self, point: Array) -> tuple[float, float]:
        """Return the least deviance if Y may vary less than X implies, and that ratio.

        The search starts from this model's maximum, ``point``.
        """
        deviance, point, _ = self._relaxed(point, "unbounded")
        return deviance, (self.explained(point) / point[self.n_params] ** 2).item()

    def saturated(self, point: Array) -> tuple[float, Groupwise, Groupwise]:
        """Return the least deviance with a free mean of Y in each group, and the fit.

        The censored predictor is in its own units, and its means are measured from
        the recorded ones. Y is in standard units.
        """
        deviance, point, (alpha, u) = self._relaxed(point, "saturated")
        p, x = self.n_params, Groupwise(alpha[:, 0], alpha[:, 0], 0.0)
        means, log_sd = self._design @ point[:p] + u, np.log(np.abs(point[p]))
        y = self._groupwise(self._y, self.unit.item(), means, point[:0], log_sd)
        if self._x:
            gamma = point[p + 2 : -1]
            x = self._groupwise(self._x, self._x_unit, alpha, gamma, point[-1])
        return deviance, x, y

    def _groupwise(
        self, model: Tobit, unit: float, means: Array, gamma: Array, log_sd: Array
    ) -> Groupwise:
        curvature, shared = model.by_group(means, gamma, log_sd)[2], dot(gamma, gamma)
        errors = np.sqrt(2 / (curvature + RIDGE) + shared / self._n_x)
        sd = np.sqrt(shared + np.exp(2 * log_sd))
        return Groupwise(unit * means[:, 0], unit * errors[:, 0], unit * sd.item())

    def _relaxed(self, point: Array, variant: Variant) -> tuple[float, Array, Array]:
        """Return a wider model's least deviance, its point and its ``(alpha, u)``."""
        wider, p = copy(self), self.n_params
        wider._variant = variant
        if variant == "saturated":
            wider._penalty = np.full((1, 1), RIDGE)
        start, local = point.copy(), self.data[0].copy()
        start[p] = np.sqrt(self.explained(point) + point[p] ** 2)
        with np.errstate(all="ignore"):
            point = descend(wider.deviance, start, [local.copy()])[0]
            return wider.deviance(point, local)[0].item(), point, local

    def information(self, point: Array, *data: Array) -> Array:
        """Return what the information on the coefficients is with the rest unknown."""
        hessian = self._profiled(point, data[0].copy(), expected=True)[2][..., 0] / 2
        return self._efficient(hessian[: self.n_params], hessian)[..., None]

    def scores(self, point: Array) -> list[Array]:
        """Return each cohort's efficient scores ``(N, p)`` for the coefficients."""
        p, local, (n_x, n_y) = self.n_params, self.data[0].copy(), self._sizes
        _, _, hessian, means, *moves = self._profiled(point, local, expected=True)
        rows, alpha_falls, u_falls = (each[..., 0] for each in moves)
        slope, root, log_sd = (jet.value for jet in self._spreads(point))
        by_mean, shared = self._y.scores(means, point[:0], log_sd)
        y = by_mean * (rows - slope * alpha_falls - root * u_falls).repeat(n_y, 0)
        y[:, p : p + 1] += shared
        g = matvec(self._jacobian(point)[:, :p], point[:p])
        x = 2 * self._whitened @ g / root * u_falls.repeat(n_x, 0)
        if self._x:
            by_alpha, shared = self._x.scores(local[0], point[p + 2 : -1], point[-1])
            x -= by_alpha * alpha_falls.repeat(n_x, 0)
            x[:, p + 2 :] += shared
        return [self._efficient(each / -2, hessian[..., 0]) for each in (x, y)]

    def _efficient(self, rows: Array, hessian: Array) -> Array:
        """Return the coefficients' part of ``rows``, with the rest partialled out."""
        p = self.n_params
        rest = np.linalg.lstsq(hessian[p:, p:], hessian[p:, :p], rcond=None)[0]
        return rows[:, :p] - rows[:, p:] @ rest

    def _jacobian(self, point: Array) -> Array:
        """Return the derivatives ``(r, q, L)`` of ``g``."""
        p, r = self.n_params, len(self._loadings)
        jacobian = np.zeros((r, *point.shape))
        jacobian[:, :p] = self._loadings[..., None]
        if self._x:
            jacobian[:, :p] += point[p + 2 : -1, None] * self._slope[:, None]
            jacobian[:, p + 2 : -1] = np.eye(r)[..., None] * (self._slope @ point[:p])
        return jacobian

    def _spreads(self, point: Array) -> tuple[Jet, Jet, Jet]:
        """Return ``b_c``, ``sqrt(t)`` and the log of Y's standard deviation."""
        p, q = self.n_params, len(point)
        flat = np.zeros((q, *point.shape))
        axes = np.broadcast_to(np.eye(q)[..., None], flat.shape)
        slope = Jet(self._slope @ point[:p], vecmat(self._slope, axes[:p]), flat)
        jacobian = self._jacobian(point)
        g = matvec(jacobian[:, :p], point[:p])
        t = Jet.square(g, jacobian)
        variance = Jet.square(point[p : p + 1], axes[p : p + 1])
        if self._x:
            twist = 2 * outer(slope.gradient, vecmat(g, axes[p + 2 : -1]))
            t.hessian[...] += twist + twist.swapaxes(0, 1)
        t = t.times_exp(point, p + 1, 1)
        if self._variant == "model":
            variance = variance.plus(t)
            if self._x:
                own = Jet.square(slope.value[None], slope.gradient[None])
                variance = variance.plus(own.times_exp(point, -1, 2))
        root, s = np.sqrt(t.value + RIDGE**2), variance.value
        log_sd = variance.through(np.log(s) / 2, 0.5 / s, -0.5 / s**2)
        if self._variant == "saturated":
            zero = Jet(0 * root, 0 * axes[0], flat)
            return zero, zero._replace(value=np.ones_like(root)), log_sd
        return slope, t.through(root, 0.5 / root, -0.25 / root**3), log_sd

    def _profiled(
        self, point: Array, local: Array, expected: bool
    ) -> tuple[Array, ...]:
        """Return the deviance and its derivatives, at the best ``local`` parameters.

        Y's means follow, their derivatives, and how far ``alpha`` and ``u`` fall.
        """
        p = self.n_params
        slope, root, log_sd = self._spreads(point)
        fitted = self._design @ point[:p]
        self._settle(local, point, fitted, slope.value, root.value, log_sd.value)
        alpha, u = local
        means = fitted + slope.value * alpha + root.value * u
        y = self._y.terms(means, point[:0], log_sd.value, expected)
        x = Terms(*np.zeros(6))
        if self._x:
            x = self._x.terms(alpha, point[p + 2 : -1], point[-1], expected)

        by_log_sd, by_root, pull = log_sd.gradient, root.gradient, y.by_mean
        if expected:  # Y's spread is a parameter of its own.
            by_log_sd, by_root = np.eye(len(point))[:, p, None], 0 * by_root
            pull = 0 * pull
        rows = alpha[:, None] * slope.gradient + u[:, None] * by_root
        rows[:, :p] += self._design[..., None]
        mixed = y.by_mean2[:, None] * rows + y.cross * by_log_sd
        gradient = vecmat(pull, rows) + y.gradient * by_log_sd
        hessian = matmul(rows.swapaxes(0, 1), mixed)
        hessian += outer(by_log_sd, (y.cross * rows).sum(0) + y.hessian[0] * by_log_sd)
        if not expected:
            hessian += dot(pull, u) * root.hessian + y.gradient * log_sd.hessian
        size, shrink = self._n_x.sum(), np.exp(-point[p + 1])
        gradient[p + 1] += size * (1 - shrink)
        hessian[p + 1, p + 1] += size * shrink
        gradient[p + 2 :] += x.gradient
        hessian[p + 2 :, p + 2 :] += x.hessian
        value = y.value + x.value + size * (point[p + 1] + shrink - 1)
        value += (RIDGE * alpha**2 + self._penalty * u**2).sum(axis=0)

        # Let (alpha, u) follow the point: the Schur complement of their block.
        with_alpha = slope.value * mixed + pull[:, None] * slope.gradient
        with_alpha[:, p + 2 :] += x.cross
        with_u = root.value * mixed + pull[:, None] * by_root
        # The ridge is no information, though a mean that has run far would make it so.
        in_x = x.by_mean2 + 2 * RIDGE * (RIDGE if expected else 1)
        first, link, second = self._pivots(in_x, y.by_mean2, slope.value, root.value)
        with_alpha -= link[:, None] * with_u
        hessian -= gram(with_u, 1 / first) + gram(with_alpha, 1 / second)
        alpha_falls = with_alpha / second[:, None]
        u_falls = with_u / first[:, None] - link[:, None] * alpha_falls
        return value, gradient, hessian, means, rows, alpha_falls, u_falls

    def _pivots(
        self, in_x: Array, in_y: Array, slope: Array, root: Array
    ) -> tuple[Array, Array, Array]:
        """Factor each group's Hessian in ``(u, alpha)``: pivot, multiplier, pivot."""
        first = 2 * self._penalty + root**2 * in_y
        share = slope * in_y / first
        return first, root * share, in_x + 2 * self._penalty * slope * share

    def _settle(self, local: Array, point: Array, *of_y: Array) -> None:
        """Move ``local``, which holds ``(alpha, u)``, to each group's minimum."""
        gamma, penalty = point[self.n_params + 2 : -1], self._penalty
        fitted, slope, root, log_sd = of_y

        def newton(local: Array) -> tuple[Array, Array, Array]:
            alpha, u = local
            means = fitted + slope * alpha + root * u
            value, pull, in_y = self._y.by_group(means, point[:0], log_sd)
            value += RIDGE * alpha**2 + penalty * u**2
            on_alpha, in_x = slope * pull + 2 * RIDGE * alpha, np.zeros(())
            if self._x:
                own, own_pull, in_x = self._x.by_group(alpha, gamma, point[-1])
                value, on_alpha = value + own, on_alpha + own_pull
            on_u = root * pull + 2 * penalty * u
            first, link, second = self._pivots(in_x + 2 * RIDGE, in_y, slope, root)
            for_alpha = (on_alpha - link * on_u) / second
            for_u = on_u / first - link * for_alpha
            gain = for_alpha * on_alpha + for_u * on_u
            return value, np.array([for_alpha, for_u]), gain

        value, step, gain = newton(local)
        length = np.ones(value.shape)
        for _ in range(MAX_ITERATIONS):
            going = gain * length > _SETTLED * (1 + value)
            if not going.any():
                break
            trial = local - length * step
            new = newton(trial)
            better = new[0] < value
            for old, found in zip((value, step, gain), new, strict=True):
                np.copyto(old, found, where=better)
            np.copyto(local, trial, where=better)
            length = np.where(better, np.minimum(4 * length, 1.0), length / 4)
        np.subtract(local, step, out=local, where=gain < _TRUSTED * (1 + value))


def _whitened(deviations: Array) -> Array:
    """Return columns that span ``deviations`` and have unit covariance."""
    if not deviations.size:
        return deviations
    scaled = deviations / np.abs(deviations).max(axis=0)
    left, sizes, _ = np.linalg.svd(scaled, full_matrices=False)
    return left[:, sizes > TIED * sizes[0]] * np.sqrt(len(left))
