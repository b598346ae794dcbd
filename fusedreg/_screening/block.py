"""One task of a screen: a block of predictors against one outcome, in one condition."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from .._advice import about_fit
from .._advice.checks import briefly, decide
from .._advice.diagnostics import Diagnostics, control_error, count_controls
from .._fitting import refusals
from .._fitting.batch import equal_weights, estimators, fit_batch, tabulate
from .._fitting.options import ACROSS, NAIVE, FitOptions
from .._layouts.cohorts import left_out
from .._statistics.basis import Basis, standardize
from .._statistics.cells import Cells, Units
from .._statistics.estimators import MomentEstimator
from .._statistics.linalg import Array
from .._statistics.linear import assumptions, diagnostics
from .._statistics.linear.across import AcrossCurve
from .._statistics.linear.association import association
from .._statistics.linear.within import implied_correlation
from .._statistics.moderation import Moderated
from .._statistics.sampling.bootstrap import bootstrap
from .._statistics.sampling.clusters import Summation
from .._statistics.ties import untied
from .._tables.labels import Groups
from .cohorts import Labels
from .predictors import Matrix, dense
from .remarks import Remarks

CLUSTERS = ["nclusters_x", "nclusters_y"]
COUNTS = ["nobs_x", "nobs_y", "ngroups", *CLUSTERS]
_FITTED = ["coef", "std_err", "ci_low", "ci_high", "pvalue"]
#: The columns in the units of a slope, and all of them.
ESTIMATES = [*_FITTED[:-1], "report_low", "report_high"]
NUMBERS = [
    *(*_FITTED, "association_pvalue", "report_low", "report_high", "reportable"),
    *("separation", "lack_of_fit_pvalue", "implied_correlation", *COUNTS),
]

#: What a cell holds. With `_ENOUGH`, it has a variance.
_NOTHING, _ONE_UNIT, _ENOUGH, _ONE_CLUSTER = range(4)

_NO_SPREAD = f"{refusals.NO_SPREAD} {refusals.FROM_SUMMARY}"
_UNTESTED = "The association test, and so qvalue, needs variances within the groups."


@dataclass(frozen=True)
class Setting:
    """What the blocks of one outcome ``y`` share, in one condition.

    In the cohorts' ``labels``, only rows of that condition have a group, and of the Y
    cohort only those with a value. ``cluster`` names the clusters' columns.
    """

    y: Array
    yname: str
    labels: tuple[Labels, Labels]
    groups: Groups
    cluster: Sequence[str]
    fits: Sequence[FitOptions]
    alpha: float
    seed: int
    #: Whether the screen's rows seem dependent, and whether its values seem normalised.
    is_dependent: bool = False
    is_normalised: bool = False


def screen_block(
    values: Matrix, moderated: Moderated | None, setting: Setting
) -> tuple[Array, Remarks]:
    """Fit each column of ``values``; return `NUMBERS` ``(N, G, F)`` and their notes.

    Predictors whose cells are of the same kinds are fitted as one batch.
    """
    x, y, yname = dense(values), setting.y[:, None], setting.yname
    (x_labels, y_labels), size = setting.labels, len(setting.groups)
    x_kinds, y_kinds = _kinds(x, x_labels, size), _kinds(y, y_labels, size)[:, 0]
    x_labels, y_labels = x_labels.placed, y_labels.placed
    block = _Block(x.shape[1], setting)
    for members in _alike(x_kinds, x.shape[1]):
        kinds = x_kinds[:, members[0]], y_kinds
        in_x, in_y = (kind != _NOTHING for kind in kinds)
        kept = in_x & in_y
        if not (in_x.any() and in_y.any()):
            block.note(members, f"There is no value of {yname if in_x.any() else 'X'}.")
            continue
        for text in left_out(setting.groups, in_x, in_y, "X", yname):
            block.note(members, text)
        if kept.any():
            chosen = x if len(members) == x.shape[1] else x.take(members, axis=1)
            units = x_labels.units(chosen, kept), y_labels.units(y, kept)
            block.count(members, *units)
        if kept.sum() < 2:
            block.note(members, refusals.too_few_groups(int(kept.sum()), 2))
            continue
        allowed = _feasibility(setting, kept, [kind[kept] for kind in kinds], units)
        refused = [allowed.too_little(fit) for fit in setting.fits]
        for i, fit in enumerate(setting.fits):
            pools = not (refused[i] or fit.interval.allows_group_effects)
            if allowed.pooling and pools:
                block.note(members, allowed.pooling, i)
        block.fit(members, *units, refused, moderated and moderated.take(members, kept))
    return block.numbers, block.remarks


def _kinds(values: Array, labels: Labels, size: int) -> Array:
    """Say what each cell holds, ``(K, G)``, or ``(K, 1)`` if no value is missing.

    A row without its cluster is in a group that the other cohort lacks, or is empty.
    """
    if not np.isnan(values).any():
        values = values[:, :1]
    kinds = np.zeros((size, values.shape[1]), dtype=np.uint8)
    for each in (replace(labels, cluster=None), labels.placed):
        if (present := each.sizes(size) > 0).any():
            units = each.units(values, present)
            kinds[present] = np.minimum(units.counts, _ENOUGH)
            if units.clusters:
                filled = units.clusters.by_group(_filled(units))
                alone = (filled == 1) & (units.counts > 1)
                kinds[present] = np.where(alone, _ONE_CLUSTER, kinds[present])
        if labels.cluster is None:
            break
    return kinds


def _filled(units: Units) -> Array:
    """Return 1 for each subcluster ``(P, G)`` that holds a value, and else 0."""
    assert units.clusters is not None
    filled = ~np.isnan(units.values[:, 0])
    filled = filled[:, :1] if filled.all() else filled
    return np.minimum(units.clusters.by_subcluster(filled.astype(float)), 1.0)


def _alike(kinds: Array, size: int) -> list[Array]:
    """Return the positions of each distinct column of the bytes ``kinds``."""
    if (kinds == kinds[:, :1]).all():
        return [np.arange(size)]
    keys = np.ascontiguousarray(kinds.T).view(f"V{len(kinds)}").ravel()
    _, which = np.unique(keys, return_inverse=True)
    ends = np.cumsum(np.bincount(which))[:-1]
    return np.split(np.argsort(which, kind="stable"), ends)


def _feasibility(
    setting: Setting, kept: Array, kinds: Sequence[Array], units: Sequence[Units]
) -> refusals.Feasibility:
    """Say which fits the ``kept`` groups allow."""
    groups = setting.groups.take(np.flatnonzero(kept))
    lonely = ([kind == few for kind in kinds] for few in (_ONE_UNIT, _ONE_CLUSTER))
    clusters = [each.clusters for each in units]
    can_pool = [
        (kind == _ENOUGH).any() & np.bool_(not (own and own.fills_several))
        for kind, own in zip(kinds, clusters, strict=True)
    ]
    spare, names = len(groups) - 2, setting.cluster
    return refusals.Feasibility(
        groups, spare, next(lonely), next(lonely), clusters, names, can_pool=can_pool
    )


def _needs_units(fit: FitOptions) -> bool:
    return fit.interval.resamples or fit.estimator.uses_spreads


class _Block:
    """The results of a block, as they are filled in."""

    def __init__(self, size: int, setting: Setting) -> None:
        self._setting = setting
        self.numbers = np.full((len(NUMBERS), size, len(setting.fits)), np.nan)
        self._columns = dict(zip(NUMBERS, self.numbers, strict=True))
        for name in ("reportable", *COUNTS):
            self._columns[name][:] = 0
        self.remarks = Remarks((size, len(setting.fits)))

    def note(self, members: Array, text: str, fit: int | slice = slice(None)) -> None:
        """Add to the notes of some predictors, under one fit or all."""
        self.remarks.add((members, fit), text)

    def _put(
        self, members: Array, fit: int | slice = slice(None), **values: Any
    ) -> None:
        """Fill in some predictors' columns, under one fit or all."""
        rows = slice(None) if len(members) == self.numbers.shape[1] else members
        for name, value in values.items():
            self._columns[name].T[fit, rows] = value

    def count(self, members: Array, x: Units, y: Units) -> None:
        """Record the `COUNTS`. Independent units are each a cluster."""
        n = [units.counts.sum(axis=0) for units in (x, y)]
        counts = [*n, len(x.sizes), *n]
        for row, units in enumerate((x, y), 3):
            if clusters := units.clusters:
                by_cluster = Summation(clusters.cluster, clusters.codes.max() + 1)
                counts[row] = np.count_nonzero(by_cluster(_filled(units)), axis=0)
        self._put(members, **dict(zip(COUNTS, counts, strict=True)))

    def fit(
        self,
        members: Array,
        x: Units,
        y: Units,
        refused: Sequence[str | None],
        moderated: Moderated | None,
    ) -> None:
        """Fit predictors that share their groups, by each fit that has no refusal."""
        raw = Cells.from_units(x, y, intercept=True)
        if not (raw.shared or any(map(_needs_units, self._setting.fits))):
            raw = replace(raw, units=None)  # Moments alone are quicker to standardize.
        cells, basis = standardize(raw, equal_weights(raw))
        if not basis.y_varies.all():
            self.note(members, refusals.flat_response(self._setting.yname))
        elif (good := basis.identified[0]).all():
            fitted = self._estimate(members, cells, basis, refused)
            honest = untied(cells)
            self._associate(members, honest, basis, moderated, fitted[:, -1])
            controls = _controls(raw, x, y) if self._setting.is_normalised else {}
            self._judge(members, cells, honest, basis, fitted, controls)
        else:
            self.note(members[~good], refusals.flat_means("X"))
            if good.any():
                rest = replace(x, values=x.values[..., good])
                shared = moderated and moderated.take(good)
                self.fit(members[good], rest, y, refused, shared)

    def _estimate(
        self, members: Array, cells: Cells, basis: Basis, refused: Sequence[str | None]
    ) -> Array:
        """Make each fit, and return the `_FITTED` columns ``(F, 5, G)``."""
        setting = self._setting
        fitted = np.full((len(refused), len(_FITTED), len(members)), np.nan)
        fits = [fit for fit, why in zip(setting.fits, refused, strict=True) if not why]
        spread = MomentEstimator(equal_weights(cells).ravel()).has_spread(cells)
        results = iter(fit_batch(cells, basis, 1, fits, self._resample(cells, fits)))
        for i, (fit, refusal) in enumerate(zip(setting.fits, refused, strict=True)):
            if refusal:
                self.note(members, refusal, i)
                continue
            described, valid = next(results)
            usable = spread | (not fit.interval.needs_variances)
            fitted[i] = tabulate(described, valid & usable, setting.alpha)
            self._put(members, i, **dict(zip(_FITTED, fitted[i], strict=True)))
            self.note(members[~usable], _NO_SPREAD, i)
            self.note(members[usable & ~valid], fit.interval.failure, i)
            if described.draws is not None:
                failed = fit.n_resamples - described.n_solved[0]
                for n in np.unique(failed[failed > 0]):
                    self.note(members[failed == n], about_fit.left_out(n, fit), i)
        return fitted

    def _associate(
        self,
        members: Array,
        cells: Cells,
        basis: Basis,
        moderated: Moderated | None,
        own: Array,
    ) -> None:
        """Test the association; ``own`` holds each fit's p-values."""
        weights, scale = equal_weights(cells), basis.matrix[1, 1] / basis.y_scale

        @cache
        def tested(is_random: bool) -> Array:
            each = cells.unpooled() if is_random else cells
            if moderated:
                return moderated.association(each, weights, scale)[2]
            return association(each, weights, basis.matrix[1])[2]

        for i, fit in enumerate(self._setting.fits):
            pvalues = tested(fit.interval.allows_group_effects)
            if not fit.interval.allows_group_effects:
                self._put(members, i, association_pvalue=pvalues)
                self.note(members[np.isnan(pvalues)], _UNTESTED, i)
            elif cells.df_resid:  # A hit must stand out from the groups' effects too.
                # Far in the tail, only the naive test is exact for few groups.
                ((naive, _),) = fit_batch(cells, basis, 1, [NAIVE], {})
                least = np.maximum(own[i], naive.pvalue[0])
                least = np.where(pvalues > least, pvalues, least)
                self._put(members, i, association_pvalue=least)

    def _judge(
        self,
        members: Array,
        cells: Cells,
        honest: Cells,
        basis: Basis,
        fitted: Array,
        found: dict[str, Array],
    ) -> None:
        """Add to what was ``found``, and decide what to report as a single fit does.

        The ``honest`` cells allow for ties.
        """
        setting, weights, slope = self._setting, equal_weights(cells), basis.matrix[1]
        if ((alone := cells.unclustered_if_single()).x.dof > 0).all():
            found["separation"] = diagnostics.separation(alone, weights, slope)
            self._put(members, separation=found["separation"])
        across, varies = np.full(1, np.nan), np.zeros(len(members), bool)
        if (cells.dof > 0).all():
            varies = MomentEstimator(weights.ravel()).has_spread(cells)
            across = AcrossCurve(honest, weights, slope).ends(setting.alpha)
            correlation, found["excess_spread"] = implied_correlation(cells, weights)
            found["correlation"] = correlation
            self._put(members, implied_correlation=correlation)
            if cells.df_resid:
                found["lack_of_fit"] = misfit = diagnostics.lack_of_fit(honest)[2]
                self._put(members, lack_of_fit_pvalue=misfit)
                self.note(members[np.isnan(misfit)], refusals.NO_MISFIT)
        for i, fit in enumerate(setting.fits):
            coef, _, *own, _ = fitted[i]
            inverts = varies & (not fit.interval.allows_group_effects)
            made = ~np.isnan(coef)
            low, high = np.where(made, np.where(inverts, across, own), np.nan)
            measured = Diagnostics.of(
                fit,
                ACROSS if inverts.any() else fit,
                is_dependent=setting.is_dependent and fit.interval.needs_variances,
                **{"estimate": coef, "low": low, "high": high, **found},
            )
            reasons, _ = decide(measured)
            self._put(members, i, report_low=low, report_high=high)
            self._put(members, i, reportable=reasons == 0)
            for where, text in briefly(measured, reasons):
                self.note(members[where & made], text, i)

    def _resample(self, cells: Cells, fits: Sequence[FitOptions]) -> dict[str, Array]:
        needed = estimators(cells, [fit for fit in fits if fit.interval.resamples])
        if not needed:
            return {}
        draws = bootstrap(
            cells, list(needed.values()), fits[0].n_resamples, self._setting.seed
        )
        return dict(zip(needed, draws, strict=True))


def _controls(cells: Cells, x: Units, y: Units) -> dict[str, Array]:
    """Measure how each predictor, and the outcome, seem normalised to controls."""
    means = cells.x.mean[:, 0] - cells.x.mean[:, 0].mean(axis=0)
    influence = means / (means**2).sum(axis=0)
    slope = (influence * cells.y_mean).sum(axis=0, keepdims=True)
    levels = [assumptions.control_levels(u.moments(1), u)[:, 0] for u in (x, y)]
    errors = (
        control_error(cells, at, j, slope, influence, 0)
        for at, j in zip(levels, (0, None), strict=True)
    )
    return {
        "controls": np.maximum(*map(count_controls, levels)),
        "control_error": np.fmax(*errors),
    }
