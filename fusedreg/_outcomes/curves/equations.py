"""A curve as `Equations`: a group's mean of Y, less its X cohort's mean of the curve.

The instruments are the groups' means of the curve's derivatives, so the estimate is the
weighted least-squares one.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._statistics.cells import Cells, combination
from ..._statistics.inference.distributions import Analytic
from ..._statistics.inference.equations import Equations, Instruments
from ..._statistics.linalg import (
    AGREEMENT,
    ROUNDING,
    Array,
    dot,
    gram,
    lift,
    matvec,
    ratio,
    vecmat,
)
from ..._statistics.linear.random_groups import GroupEffects
from ..._statistics.nonlinear.matched import MatchedResiduals, joint_sampling
from ..._statistics.sampling.pooling import pooled
from ..._statistics.sampling.variance import Sampling
from .shapes import Function, Shape

#: A search ends when a step promises this share of the loss: for tests; for estimates.
ROUGH, FINE = 1e-8, 1e-15
#: Derivatives that differ by this share are alike to the error of their differences.
COLLINEAR = 1e-7
#: A curve beyond this has failed, since its squares may overflow.
HUGE = 1e100
#: The loss is measured beside Y's noise, and without any, this share of its variance.
LEAST_NOISE = 1e-12
#: Marquardt's damping starts at the first of these, and ends below the second.
FIRST_DAMPING, LAST_DAMPING = 1e-3, 1e-6
#: The most values of the curve that a batch may hold.
BATCH = 2**19


class Point(NamedTuple):
    """``params`` ``(p, B)``, with the groups' ``means`` of `Shape.at`, and the loss."""

    params: Array
    means: Array
    loss: Array


class CurveEquations(Equations):
    """The equations of a ``shape``; problem ``j`` holds its ``j``-th parameter.

    ``y_cov`` ``(K, 1, 1)`` is the variance of the means of Y, with ties allowed for.
    """

    def __init__(
        self, shape: Shape, cells: Cells, y_cov: Array, weights: Array
    ) -> None:
        assert cells.units is not None
        self.shape, self.cells, self.y_cov = shape, cells, y_cov[..., None]
        self.units = cells.units[0]
        self._y_clusters = cells.units[1].summarise(1)[1] if cells.shared else None
        self.y, self.weights = cells.y.mean, weights[:, None]
        self.spare = len(weights) - len(shape.names)
        self.chunk = max(BATCH // (len(shape.x) * shape.starts().shape[1]), 1)
        self._noise = float(weights @ y_cov[:, 0, 0] + LEAST_NOISE * self.y.var())

    def average(self, values: Array) -> Array:
        """Average ``(N, m, B)`` within groups."""
        return self.units.sums(values) / self.units.sizes[:, None, None]

    def sampling(self, at: Point) -> Sampling:
        """Describe the groups' means of Y, and of the curve and its derivatives."""
        cells, sizes = self.cells, self.units.sizes
        deviations = self.shape.at(self.shape.x, at.params) - at.means.repeat(sizes, 0)
        deviations = np.where(np.isfinite(at.loss), deviations, 0.0)
        x_cov, clusters = self.units.mean_cov(deviations)
        if (single := cells.x.is_pooled).any():
            dof = (sizes - 1.0)[:, None] * (cells.x.variance > 0)
            x_cov[single] = pooled(x_cov * lift(sizes, 4), dof)
        scores = [clusters.scores] if clusters else []
        if y := self._y_clusters:
            scores.append(y.scores[..., None] + np.zeros(len(at.loss)))
        return joint_sampling(cells, x_cov, self.y_cov, scores)

    def _step(
        self, means: Array, free: Array, damping: Array | float
    ) -> tuple[Array, Array]:
        """Return Marquardt's step in the ``free`` parameters, and the loss it saves."""
        columns, left = means[:, 1:] * free, self.y - means[:, 0]
        matrix, pull = gram(columns, self.weights), vecmat(self.weights * left, columns)
        diagonal = np.einsum("iib->ib", matrix)
        ridge = 1 + ROUNDING + damping  # Even collinear derivatives then give a step.
        diagonal[:] = np.where(diagonal > HUGE**-2, diagonal * ridge, 1.0)
        step = np.linalg.solve(matrix.T, pull.T[..., None])[..., 0].T
        return step, dot(step, pull)

    def _point(self, params: Array, free: Array) -> Point:
        """Evaluate ``params``, after solving for the free linear ones."""
        params = np.clip(params, *self.shape.limits(params))
        linear = self.shape.linear[:, None]
        means = self.average(self.shape.at(self.shape.x, params))
        if linear.any():
            usable = np.where(np.abs(means) < HUGE, means, 0.0)
            params = params + self._step(usable, free & linear, 0.0)[0]
            means = self.average(self.shape.at(self.shape.x, params))
        possible = (np.abs(means) < HUGE).all(axis=(0, 1))
        loss = dot(self.weights, (self.y - means[:, 0]) ** 2)
        means, loss = np.where(possible, means, 0.0), np.where(possible, loss, np.inf)
        return Point(params, means, loss)

    def solve(
        self, starts: Array, free: Array, tolerance: float, steps: int
    ) -> tuple[Point, Array]:
        """Descend from the best of ``starts`` ``(p, G, B)``; also say where it ends."""
        p, count, size = starts.shape
        at = self._point(starts.reshape(p, -1), np.tile(free, count))
        best = _ranked(at.loss.reshape(count, size))[0] * size + np.arange(size)
        at, damping = Point(*(a[..., best] for a in at)), np.zeros(size)
        for _ in range(steps):
            step, gain = self._step(at.means, free, damping)
            low, high = self.shape.limits(at.params)
            blocked = np.where(step > 0, at.params >= high, at.params <= low)
            if blocked.any():
                step, gain = self._step(at.means, free & ~blocked, damping)
            active = gain > tolerance * (at.loss + self._noise)
            if not active.any():
                break
            longest = (np.abs(step) / self.shape.stride(at.params)).max(axis=0)
            step *= active / np.maximum(longest, 1.0)
            origin = np.where(free, at.params, starts[:, 0])
            trial = self._point(origin + step, free)
            # A step that misses its promise shows the curvature, and a better length.
            kept = (at.loss - trial.loss) / gain
            again = active & (longest < 1) & (np.abs(kept - 1) > 0.2) & (damping == 0)
            if again.any():
                length = np.clip(1 / (2 - np.minimum(np.nan_to_num(kept), 1.9)), 0.1, 4)
                other = self._point(origin + step * np.where(again, length, 1.0), free)
                trial = _better(other, trial)
            damping = np.where(
                trial.loss < at.loss,
                damping / 10 * (damping > LAST_DAMPING),
                np.maximum(10 * damping, FIRST_DAMPING),
            )
            at = _better(trial, at)
        return at, ~active & np.isfinite(at.loss)

    @cached_property
    def estimate(self) -> tuple[Point, bool]:
        """The least-squares fit from the best of all starts, and if it converged."""
        starts = self.shape.starts()
        with np.errstate(all="ignore"):
            free = np.ones(starts.shape, dtype=bool)
            if starts.shape[1] > 1:
                best = _ranked(self._point(starts, free).loss)[:5]
                starts, free = starts[:, best], free[:, best]
                starts = self.solve(starts[:, None], free, ROUGH, 30)[0].params
            at, ended = self.solve(starts[..., None], free[:, :1], FINE, 200)
        return at, bool(ended[0])

    @cached_property
    def fitted(self) -> "CurveResiduals":
        """The residuals at the `estimate`."""
        return CurveResiduals(self, self.estimate[0], None)

    @cached_property
    def influence(self) -> Array:
        """The estimates' derivatives in the groups' residuals, ``(K, p)``."""
        columns = self.estimate[0].means[:, 1:, 0] * np.sqrt(self.weights)
        size = np.linalg.norm(columns, axis=0)
        inverse = np.linalg.pinv(ratio(columns, size), COLLINEAR)
        return ratio(inverse.T, size) * np.sqrt(self.weights)

    @property
    def is_redundant(self) -> bool:
        """Whether the derivatives are collinear, at the start and at the `estimate`."""
        params = np.hstack([self.shape.starts()[:, :1], self.estimate[0].params])
        with np.errstate(all="ignore"):
            columns = np.nan_to_num(self.shape.at(self.shape.x, params)[:, 1:].T)
            columns = ratio(columns, np.linalg.norm(columns, axis=2, keepdims=True))
        return bool((np.linalg.matrix_rank(columns, COLLINEAR) < len(params)).all())

    @cached_property
    def delta(self) -> Analytic:
        """The distribution of the `estimate`, by the delta method."""
        sampling, loads = self.fitted.sampling, self.influence[:, :, None, None]
        parts = sampling.covariance(-loads * self.fitted.first, loads)[..., 0]
        dof = np.maximum(sampling.dof, 1.0)
        return Analytic(self.estimate[0].params[:, 0], parts, dof, sampling.overlap)

    @cached_property
    def group_effects(self) -> GroupEffects:
        """What the groups' own effects add to the variance of each residual."""
        fitted, groups = self.fitted, self.fitted.sampling.groups
        residual = combination(-fitted.first, 1.0)
        design = _orthonormal(self.estimate[0].means[:, 1:], self.weights)
        noise = groups.along(residual, residual)
        found = GroupEffects.of(fitted.values, design, self.weights, groups, noise)
        return GroupEffects(found.variance[0], found.df[0])

    def restricted(
        self,
        values: Array,
        problems: Array,
        starts: Array | None = None,
        effects: GroupEffects | None = None,
    ) -> "CurveResiduals":
        """Fit the other parameters, from the best of ``starts`` ``(p, G, B)``."""
        if starts is None:
            starts = np.hstack([self.estimate[0].params, self.shape.starts()])
            starts = starts[..., None]
        held = np.arange(len(starts))[:, None] == problems
        if isinstance(self.shape, Function):  # A zero may leave others without effect.
            starts = np.where(values == 0, self.shape.starts()[..., None], starts)
        starts = np.where(held[:, None], values, starts)
        at, _ = self.solve(starts, ~held, ROUGH, 25)
        return CurveResiduals(self, at, problems, effects)


def _ranked(losses: Array) -> Array:
    """Order the starts by their ``losses``; of two that agree, the earlier is first."""
    handicap = 1 + AGREEMENT * lift(np.arange(len(losses)), losses.ndim)
    return np.argsort(losses * handicap, axis=0, kind="stable")


def _orthonormal(columns: Array, weights: Array) -> Array:
    """Apply Gram and Schmidt to ``(K, f, B)``; a `COLLINEAR` column becomes zero."""
    basis = np.zeros(columns.shape)
    for j, column in enumerate(columns.swapaxes(0, 1)):
        least = COLLINEAR**2 * dot(weights, column**2)
        for _ in range(2 * bool(j)):  # The second pass removes the first's rounding.
            column = column - matvec(basis, vecmat(weights * column, basis))
        size = dot(weights, column**2)
        basis[:, j] = ratio(column, np.sqrt(size * (size > least)))
    return basis


def _better(new: Point, old: Point) -> Point:
    is_better = new.loss < old.loss
    return Point(*(np.where(is_better, *pair) for pair in zip(new, old, strict=True)))


class CurveResiduals(MatchedResiduals):
    """The residuals ``at`` a point, with the parameters ``held`` ``(B,)`` fixed."""

    def __init__(
        self,
        model: CurveEquations,
        at: Point,
        held: Array | None,
        effects: GroupEffects | None = None,
    ) -> None:
        self._model, self.params, self._effects = model, at.params, effects
        values = np.where(np.isfinite(at.loss), model.y - at.means[:, 0], np.nan)
        super().__init__(values, model.sampling(at))
        p = len(at.params)
        self.first = np.eye(1 + p)[0][:, None]
        shift = self.adjustment(max(float(effects.variance), 0.0) if effects else 0.0)
        columns = np.nan_to_num(at.means[:, 1:] + shift * bool(model.spare))
        # Where a step passes between the units, moving it changes nothing.
        moves = np.abs(columns).max(axis=0) > COLLINEAR * np.ptp(model.y)
        self._columns = columns * (moves | ~model.shape.logged[:, None])
        if held is not None:  # It comes last.
            order = np.argsort(np.arange(p)[:, None] == held, axis=0, kind="stable")
            self._columns = np.take_along_axis(self._columns, order[None], axis=1)

    def instruments(self) -> Instruments:
        """Return the adjusted means of the derivatives."""
        weights = self._model.weights
        basis = _orthonormal(self._columns, weights)
        return Instruments(weights, basis[:, -1], basis[:, :-1])

    def variance(self, loads: Array) -> tuple[Array, Array]:
        """Return the variance of ``sum loads[k] r_k``, and its degrees of freedom."""
        found = self.sampling.variance(-loads[:, None] * self.first, loads)
        if self._effects is None:
            return found
        return self._effects.less_certain(dot(loads, self.values), loads, *found)

    def tangent(self) -> Array:
        """Return the weighted derivatives of a fit in which nothing is held."""
        weights = ratio(np.ones(1), self.variances)
        return _orthonormal(self._columns, weights) * np.sqrt(weights)[:, None]
