"""One task of a screen: a block of predictors against one outcome, in one condition."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._fitting import checks
from .._fitting.batch import equal_weights, estimators, fit_batch, tabulate
from .._fitting.notes import linear as _notes
from .._fitting.options import FitOptions
from .._layouts.cohorts import left_out
from .._statistics.basis import Basis, standardize
from .._statistics.cells import Cells, Units
from .._statistics.estimators import MomentEstimator
from .._statistics.inference import diagnostics
from .._statistics.inference.association import association
from .._statistics.inference.resampling import bootstrap
from .._statistics.linalg import Array
from .._statistics.moderation import Moderated
from .._statistics.ties import untied
from .._tables.labels import Groups
from .cohorts import Labels
from .predictors import Matrix, dense
from .remarks import Remarks

ESTIMATES = ["coef", "std_err", "ci_low", "ci_high"]
COUNTS = ["nobs_x", "nobs_y", "ngroups"]
NUMBERS = [
    *ESTIMATES,
    *("pvalue", "association_pvalue", "separation", "lack_of_fit_pvalue"),
    *COUNTS,
]
_FIT, _ASSOCIATION, _SEPARATION, _LACK_OF_FIT, _COUNTS = slice(0, 5), 5, 6, 7, 8

_UNTESTED = "The association test, and so qvalue, needs variances within the groups."


@dataclass(frozen=True)
class Setting:
    """What the blocks of one outcome ``y`` share, in one condition.

    In the cohorts' ``labels``, only rows of that condition have a group, and of the Y
    cohort only those with a value.
    """

    y: Array
    yname: str
    labels: tuple[Labels, Labels]
    groups: Groups
    fits: Sequence[FitOptions]
    alpha: float
    seed: int


def screen_block(
    values: Matrix, moderated: Moderated | None, setting: Setting
) -> tuple[Array, Remarks]:
    """Fit each column of ``values``; return `NUMBERS` ``(N, G, F)`` and their notes.

    Predictors that have the same groups are fitted as one batch.
    """
    x, y, yname = dense(values), setting.y[:, None], setting.yname
    (x_labels, y_labels), size = setting.labels, len(setting.groups)
    n_y = y_labels.sizes(size)
    n_x = np.zeros((size, x.shape[1]))
    if (present := x_labels.sizes(size) > 0).any():
        every = x_labels.units(x, present)
        n_x[present] = every.counts
    block = _Block(x.shape[1], setting)

    patterns = np.minimum(n_x, 2).astype(np.uint8)
    for members in _alike(patterns):
        pattern = patterns[:, members[0]]
        in_x, in_y = pattern > 0, n_y > 0
        kept = in_x & in_y
        counts = (kept @ n_x)[members], n_y[kept].sum(), kept.sum()
        for row, number in enumerate(counts, _COUNTS):
            block.numbers[row, members] = np.reshape(number, (-1, 1))
        if not (in_x.any() and in_y.any()):
            block.note(members, f"There is no value of {yname if in_x.any() else 'X'}.")
            continue
        for text in left_out(setting.groups, in_x, in_y, "X", yname):
            block.note(members, text)
        if kept.sum() < 2:
            block.note(members, checks.too_few_groups(int(kept.sum()), 2))
            continue
        groups = setting.groups.take(np.flatnonzero(kept))
        whole = len(members) == x.shape[1] and (kept == present).all()
        block.fit(
            members,
            every if whole else x_labels.units(x.take(members, axis=1), kept),
            y_labels.units(y, kept),
            checks.single_units(groups, pattern[kept], n_y[kept], 2),
            moderated and moderated.take(members, kept),
        )
    return block.numbers, block.remarks


def _alike(patterns: Array) -> list[Array]:
    """Return the positions of each distinct column of the bytes ``patterns``."""
    if (patterns == patterns[:, :1]).all():
        return [np.arange(patterns.shape[1])]
    keys = np.ascontiguousarray(patterns.T).view(f"V{len(patterns)}").ravel()
    _, which = np.unique(keys, return_inverse=True)
    ends = np.cumsum(np.bincount(which))[:-1]
    return np.split(np.argsort(which, kind="stable"), ends)


def _needs_units(fit: FitOptions) -> bool:
    return fit.interval.resamples or fit.estimator.uses_spreads


class _Block:
    """The results of a block, as they are filled in."""

    def __init__(self, size: int, setting: Setting) -> None:
        self._setting = setting
        self.numbers = np.full((len(NUMBERS), size, len(setting.fits)), np.nan)
        self.remarks = Remarks((size, len(setting.fits)))

    def note(self, members: Array, text: str, fit: int | slice = slice(None)) -> None:
        """Add to the notes of some predictors, under one fit or all."""
        self.remarks.add((members, fit), text)

    def fit(
        self,
        members: Array,
        x: Units,
        y: Units,
        lonely: str | None,
        moderated: Moderated | None,
    ) -> None:
        """Fit predictors that share their groups; ``lonely`` names single units."""
        raw = Cells.from_units(x, y, intercept=True)
        if not (raw.links or any(map(_needs_units, self._setting.fits))):
            raw = replace(raw, units=None)  # Moments alone are quicker to standardize.
        cells, basis = standardize(raw, equal_weights(raw))
        if not basis.y_varies.all():
            self.note(members, checks.flat_response(self._setting.yname))
        elif (good := basis.identified[0]).all():
            self._estimate(members, cells, basis, lonely)
            self._test(members, cells, basis, lonely, moderated)
        else:
            self.note(members[~good], checks.flat_means("X"))
            if good.any():
                rest = replace(x, values=x.values[..., good])
                self.fit(
                    members[good], rest, y, lonely, moderated and moderated.take(good)
                )

    def _estimate(
        self, members: Array, cells: Cells, basis: Basis, lonely: str | None
    ) -> None:
        setting, weights = self._setting, equal_weights(cells)
        possible = {}
        for i, fit in enumerate(setting.fits):
            if fit.interval.needs_spare_groups and cells.df_resid == 0:
                self.note(members, checks.no_spare_groups(fit.interval), i)
            elif lonely and fit.interval.needs_variances:
                self.note(members, lonely, i)
            else:
                possible[i] = fit
        fits = list(possible.values())
        spread = (cells.y.mean_cov > 1e-14).any()
        if not spread:
            spread = MomentEstimator(weights.ravel()).first_variances(cells).any(axis=0)
        spread = np.broadcast_to(spread, len(members))
        results = fit_batch(cells, basis, 1, fits, self._resample(cells, fits))
        for (i, fit), (described, valid) in zip(possible.items(), results, strict=True):
            usable = spread | (not fit.interval.needs_variances)
            self.numbers[_FIT, members, i] = tabulate(
                described, valid & usable, setting.alpha
            )
            self.note(members[~usable], checks.NO_SPREAD, i)
            self.note(members[usable & ~valid], fit.interval.failure, i)
            if described.draws is not None:
                failed = fit.n_resamples - described.n_solved[0]
                for j in np.flatnonzero(failed):
                    self.note(members[[j]], _notes.unsolved(failed[j], fit), i)

    def _test(
        self,
        members: Array,
        cells: Cells,
        basis: Basis,
        lonely: str | None,
        moderated: Moderated | None,
    ) -> None:
        """Test the association, the separation and the fit, which all rows share."""
        weights, honest = equal_weights(cells), untied(cells)
        if moderated:
            scale = basis.matrix[1, 1] / basis.y_scale
            pvalues = moderated.association(honest, weights, scale)[2]
        else:
            pvalues = association(honest, weights, basis.matrix[1])[2]
        self.numbers[_ASSOCIATION, members] = pvalues[:, None]
        self.note(members[np.isnan(pvalues)], _UNTESTED)
        if cells.df_resid and not lonely:
            _, _, fit_pvalues = diagnostics.lack_of_fit(honest)
            self.numbers[_LACK_OF_FIT, members] = fit_pvalues[:, None]
            self.note(members[np.isnan(fit_pvalues)], checks.NO_MISFIT)
        if (cells.x.n > 1).all():
            separation = diagnostics.separation(cells, weights, basis.matrix[1])
            self.numbers[_SEPARATION, members] = separation[:, None]

    def _resample(self, cells: Cells, fits: Sequence[FitOptions]) -> dict[str, Array]:
        needed = estimators(cells, [fit for fit in fits if fit.interval.resamples])
        if not needed:
            return {}
        draws = bootstrap(
            cells, list(needed.values()), fits[0].n_resamples, self._setting.seed
        )
        return dict(zip(needed, draws, strict=True))
