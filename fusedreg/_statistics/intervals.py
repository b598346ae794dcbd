"""The kinds of interval: how each turns an estimate into a distribution and a test."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .cells import Cells
from .estimators.base import Estimate, Estimator
from .estimators.likelihood import LikelihoodEstimate
from .inference.distributions import Analytic, Distribution, NormalResampled, Resampled
from .inference.inversion import ConfidenceCurve
from .likelihood.profile import ProfileCurve
from .linalg import Array, dot, gram, inverse, lift
from .linear.across import AcrossCurve
from .linear.curve import ScoreCurve
from .linear.equations import LinearEquations
from .linear.random_groups import with_group_effects
from .ties import untied


class Estimated(NamedTuple):
    """An ``estimate``, with the ``draws`` of its bootstrap if it needs them."""

    cells: Cells
    estimator: Estimator
    estimate: Estimate
    draws: Array | None
    use_t: bool


def _delta(given: Estimated) -> tuple[Analytic, Array]:
    """Return the estimator's own covariance, part by part."""
    cells, estimator, estimate, _, use_t = given
    parts, regular = estimator.covariance_parts(cells, estimate)
    dof = cells.dof if use_t else cells.dof + np.inf
    return Analytic(estimate.params, parts, dof, cells.overlap), regular


def _bootstrap(given: Estimated) -> tuple[Distribution, Array]:
    """Return the draws, of which at least two must have been solved."""
    assert given.draws is not None
    solved = np.count_nonzero(~np.isnan(given.draws[0]), axis=-1)
    kind = Resampled if given.use_t else NormalResampled
    return kind(given.estimate.params, given.draws), solved > 1


def _naive(given: Estimated) -> tuple[Distribution, Array]:
    """Return ``(M'WM)^-1 sum w_k r_k^2 / (K - p)``, as if the means were the data."""
    cells, _, estimate, _, use_t = given
    bread, _ = inverse(gram(cells.design, estimate.weights))
    scatter = dot(estimate.weights, cells.residuals(estimate.params) ** 2)
    dof = lift(np.array([cells.df_resid * 1.0 if use_t else np.inf]), bread.ndim - 1)
    cov = bread * scatter / cells.df_resid
    return Analytic(estimate.params, cov[None], dof), estimate.valid


def _random(given: Estimated) -> tuple[Distribution, Array]:
    """Return the delta method's covariance, and what group effects add beside it."""
    # The scatter of the groups includes whatever a single unit or cluster hides.
    cells = given.cells.unclustered_if_single().unpooled()
    within, regular = _delta(given._replace(cells=cells))
    return with_group_effects(within, cells, given.estimate.weights), regular


def _information(given: Estimated) -> tuple[Distribution, Array]:
    """Return the inverse information, with the ratio test's degrees of freedom."""
    assert isinstance(given.estimate, LikelihoodEstimate)
    found, regular = _delta(given)
    df = given.estimate.maximum.law[1].reshape(1, *given.cells.batch)
    return replace(found, dof=df), regular


def score_curve(
    cells: Cells, estimator: Estimator, contrast: Array, offset: Array | float
) -> ScoreCurve:
    """Return the score test, which is the same for every estimator."""
    equations = LinearEquations(untied(cells), estimator.weights, contrast, offset)
    return ScoreCurve(equations)


def _across_curve(
    cells: Cells, estimator: Estimator, contrast: Array, offset: float
) -> ConfidenceCurve:
    return AcrossCurve(untied(cells), estimator.weigh(cells)[0], contrast, offset)


def _profile_curve(
    cells: Cells, estimator: Estimator, contrast: Array, offset: float
) -> ConfidenceCurve:
    estimate = estimator(cells)
    assert isinstance(estimate, LikelihoodEstimate)
    return ProfileCurve(estimate.maximum, contrast, offset)


@dataclass(frozen=True)
class Interval:
    """A kind of interval, with the user's choice of ``use_t``.

    Attributes
    ----------
    name : str
        The user's ``cov_type``.
    titles : tuple of str
        What the summary calls it; and then without ``use_t``, if it allows that.
    spread : callable
        Gives the distribution behind the standard errors, and where it exists.
    failure : str
        Why it may not exist, with the remedy.
    inverted : callable or None
        Gives the test of a slope, whose inversion is then that slope's interval.
    """

    name: str
    titles: tuple[str, ...]
    spread: Callable[[Estimated], tuple[Distribution, Array]]
    failure: str
    inverted: Callable[[Cells, Estimator, Array, float], ConfidenceCurve] | None = None
    use_t: bool = True
    takes_correction: bool = True
    #: What it needs: variances within groups, more groups than coefficients, units.
    needs_variances: bool = True
    needs_spare_groups: bool = False
    resamples: bool = False
    #: Whether it allows for an effect of each group, and so is the one to report.
    allows_group_effects: bool = False

    @property
    def title(self) -> str:
        """What the summary calls it."""
        return self.titles[not self.use_t]

    @property
    def needs_t(self) -> bool:
        """Whether it refuses ``use_t=False``."""
        return len(self.titles) == 1

    @property
    def refers_to_t(self) -> bool:
        """Whether its tests refer to Student's t."""
        return self.use_t and not self.resamples

    @property
    def inverts(self) -> bool:
        """Whether the slopes' tests and intervals come from `curve`."""
        return self.inverted is not None

    def distribution(
        self,
        cells: Cells,
        estimator: Estimator,
        estimate: Estimate,
        draws: Array | None,
    ) -> tuple[Distribution, Array]:
        """Return the estimate's distribution, and where it exists."""
        given = Estimated(cells, estimator, estimate, draws, self.use_t)
        found, valid = self.spread(given)
        return found, estimate.valid & valid

    def curve(
        self, cells: Cells, estimator: Estimator, contrast: Array, offset: float = 0.0
    ) -> ConfidenceCurve:
        """Return the test of the slope ``contrast @ params + offset``, to invert."""
        assert self.inverted is not None
        return self.inverted(cells, estimator, contrast, offset)

    def label(self, method: str) -> str:
        """Return the name of a fit with this interval, such as ``moments-delta``."""
        if self.spread is _naive:
            return self.name
        return f"{method}-{self.name if self.use_t or self.resamples else 'normal'}"

    def suits_small_cells(self, estimator: type[Estimator]) -> bool:
        """Whether it keeps its level with fewer than ten units in a cell."""
        if self.spread is _delta and not self.inverts:
            return self.use_t and not estimator.uses_spreads
        return not self.resamples


_FLAT = (
    "The estimator's loss is flat at its minimum, so the delta method gives no "
    'standard error. Use method="moments" or cov_type="bootstrap".'
)
_KINDS = (
    Interval("delta", ("delta method, t", "delta method, normal"), _delta, _FLAT),
    Interval(
        "bootstrap",
        ("percentile bootstrap", "bootstrap, normal"),
        _bootstrap,
        'Too few resamples could be solved to give an interval. Use cov_type="delta".',
        resamples=True,
    ),
    Interval(
        "naive",
        ("naive t-test", "naive z-test"),
        _naive,
        "The group means are collinear, so the naive t-test cannot be made.",
        takes_correction=False,
        needs_variances=False,
        needs_spare_groups=True,
    ),
    Interval("score", ("score test",), _delta, _FLAT, score_curve),
    Interval("across", ("across groups",), _delta, _FLAT, _across_curve),
    Interval(
        "profile",
        ("profile likelihood",),
        _information,
        "The likelihood needs the spread within groups, and these data show none: Y is "
        "constant in every group, or no group has a second value of X. Use "
        'method="moments".',
        _profile_curve,
        takes_correction=False,
    ),
    Interval(
        "random",
        ("random groups",),
        _random,
        "The group means are collinear, so their scatter cannot be judged.",
        needs_variances=False,
        needs_spare_groups=True,
        allows_group_effects=True,
    ),
)
#: The kinds of interval, by the user's ``cov_type``.
INTERVALS = {kind.name: kind for kind in _KINDS}
