"""One task of a screen: a block of predictors against one outcome, in one condition."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._fitting import checks
from .._fitting.batch import equal_weights, estimators, fit_batch, tabulate
from .._fitting.notes import linear as _notes
from .._fitting.options import FitOptions
from .._layouts.cohorts import left_out, sort_by_group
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

NUMBERS = [
    *("coef", "std_err", "ci_low", "ci_high", "pvalue", "association_pvalue"),
    *("separation", "lack_of_fit_pvalue", "nobs_x", "nobs_y", "ngroups"),
]
_FIT, _ASSOCIATION, _SEPARATION, _LACK_OF_FIT, _COUNTS = slice(0, 5), 5, 6, 7, 8

_WEAK = f"Weak separation (below {diagnostics.WEAK:.0f})"
_UNRELATED = f"{_WEAK} and no evidence of an association: report no slope."
_USE_SCORE = (
    f"{_WEAK}: this interval may miss the truth. Report the score set, from "
    'cov_type="score".'
)
_MISFIT = (
    "One line does not fit the group means, so the slope may be biased, and the score "
    "set does not allow for that."
)
_UNTESTED = "The association test, and so qvalue, needs variances within the groups."


@dataclass(frozen=True)
class Settings:
    """What all tasks of a screen share."""

    groups: Groups
    fits: Sequence[FitOptions]
    alpha: float
    seed: int


def screen_block(
    x: Array,
    x_group: Array,
    y: Array,
    y_group: Array,
    yname: str,
    moderated: Moderated | None,
    settings: Settings,
) -> tuple[Array, Array]:
    """Fit each column of ``x``; return the `NUMBERS` ``(11, G, F)`` and the notes.

    ``y`` is complete, and ``x`` is NaN where missing. Predictors that have the same
    groups are fitted as one batch.
    """
    size = len(settings.groups)
    n_y = np.bincount(y_group, minlength=size)
    n_x = np.zeros((size, x.shape[1]))
    if len(x):
        present = np.bincount(x_group, minlength=size) > 0
        rows, sizes = sort_by_group(x_group, present)
        n_x[present] = Units(x[rows, None], sizes).counts
    block = _Block(x.shape[1], yname, settings)

    patterns = np.ascontiguousarray(np.minimum(n_x, 2).T, dtype=np.uint8)
    keys = patterns.view(f"V{size}").ravel() if size else np.zeros(x.shape[1])
    for first, members in _equal_runs(keys):
        in_x, in_y = patterns[first] > 0, n_y > 0
        kept = in_x & in_y
        counts = n_x[kept][:, members].sum(axis=0), n_y[kept].sum(), kept.sum()
        for row, number in enumerate(counts, _COUNTS):
            block.numbers[row, members] = np.reshape(number, (-1, 1))
        if not (in_x.any() and in_y.any()):
            block.note(members, f"There is no value of {yname if in_x.any() else 'X'}.")
            continue
        for text in left_out(settings.groups, in_x, in_y, "X", yname):
            block.note(members, text)
        if kept.sum() < 2:
            block.note(members, checks.too_few_groups(int(kept.sum()), 2))
            continue
        (x_rows, x_sizes), (y_rows, y_sizes) = (
            sort_by_group(group, kept) for group in (x_group, y_group)
        )
        groups = settings.groups.take(np.flatnonzero(kept))
        block.fit(
            members,
            Units(x[x_rows][:, None, members], x_sizes),
            Units(y[y_rows, None, None], y_sizes),
            checks.single_units(groups, patterns[first][kept], n_y[kept], 2),
            moderated and moderated.take(members, kept),
        )
    return block.numbers, block.notes


def _equal_runs(keys: Array) -> list[tuple[int, Array]]:
    """Return the first position of each distinct key, and all its positions."""
    _, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
    runs = np.split(
        np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1]
    )
    return list(zip(firsts, runs, strict=True))


class _Block:
    """The results of a block, as they are filled in."""

    def __init__(self, size: int, yname: str, settings: Settings) -> None:
        self._yname, self._settings = yname, settings
        self.numbers = np.full((len(NUMBERS), size, len(settings.fits)), np.nan)
        self.notes = np.full((size, len(settings.fits)), "", dtype=object)

    def note(self, members: Array, text: str, fit: int | slice = slice(None)) -> None:
        """Add to the notes of some predictors, under one fit or all."""
        self.notes[members, fit] += text + " "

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
        cells, basis = standardize(raw, equal_weights(raw))
        if not basis.y_varies.all():
            self.note(members, checks.flat_response(self._yname))
        elif (good := basis.identified[0]).all():
            self._estimate(members, cells, basis, lonely)
            self._test(members, cells, basis, lonely, moderated)
        else:
            self.note(members[~good], checks.flat_means("X"))
            if good.any():
                rest = Units(x.values[..., good], x.sizes)
                self.fit(
                    members[good], rest, y, lonely, moderated and moderated.take(good)
                )

    def _estimate(
        self, members: Array, cells: Cells, basis: Basis, lonely: str | None
    ) -> None:
        settings, weights = self._settings, equal_weights(cells)
        possible = {}
        for i, fit in enumerate(settings.fits):
            naive = fit.cov_type == "naive"
            if naive and cells.df_resid == 0:
                self.note(members, checks.no_spare_groups(fit.interval), i)
            elif lonely and not naive:
                self.note(members, lonely, i)
            else:
                possible[i] = fit
        fits = list(possible.values())
        spread = MomentEstimator(weights.ravel()).first_variances(cells).any(axis=0)
        results = fit_batch(cells, basis, 1, fits, self._resample(cells, fits))
        for (i, fit), (described, valid) in zip(possible.items(), results, strict=True):
            usable = spread | (fit.cov_type == "naive")
            self.numbers[_FIT, members, i] = tabulate(
                described, valid & usable, settings.alpha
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
        misfit = np.zeros(len(members), dtype=bool)
        if cells.df_resid and not lonely:
            _, _, fit_pvalues = diagnostics.lack_of_fit(honest)
            self.numbers[_LACK_OF_FIT, members] = fit_pvalues[:, None]
            self.note(members[np.isnan(fit_pvalues)], checks.NO_MISFIT)
            self.note(members[misfit := fit_pvalues < 0.05], _MISFIT)
        if (cells.x.n > 1).all():
            separation = diagnostics.separation(cells, weights, basis.matrix[1])
            self.numbers[_SEPARATION, members] = separation[:, None]
            weak, related = separation < diagnostics.WEAK, pvalues < 0.05
            self.note(members[weak & ~related], _UNRELATED)
            for i, fit in enumerate(self._settings.fits):
                advised = ~misfit & (fit.cov_type != "score")
                self.note(members[weak & related & advised], _USE_SCORE, i)
                self.note(members[weak & related & ~advised], f"{_WEAK}.", i)

    def _resample(self, cells: Cells, fits: Sequence[FitOptions]) -> dict[str, Array]:
        needed = estimators(cells, [fit for fit in fits if fit.cov_type == "bootstrap"])
        if not needed:
            return {}
        draws = bootstrap(
            cells, list(needed.values()), fits[0].n_resamples, self._settings.seed
        )
        return dict(zip(needed, draws, strict=True))
