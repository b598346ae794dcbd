"""Whether data can be fitted, and why not, for every model and for screens."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._layouts.dataset import Dataset
from .._statistics.basis import RESOLUTION, Basis
from .._statistics.linalg import Array
from .._statistics.sampling.clusters import Clusters
from .._support.text import count, listing
from .._tables.labels import Groups
from ..exceptions import DataError, IdentificationError
from .options import FitOptions

NO_SPREAD = "The values do not vary within any group, so there is no variance."
FROM_SUMMARY = (
    "If each row is a group mean, use FusedOLS.from_summary with its SD and n."
)
SATURATED = (
    "There are as many groups as coefficients, so the line passes through every group "
    "mean and leaves no degrees of freedom"
)
_NONE_SPARE = (
    "Apart from any that are wholly censored, there are no more groups than "
    "coefficients, which leaves no degrees of freedom"
)
NO_MISFIT = (
    "In two or more groups neither X nor Y varies, so their distance from the line "
    "cannot be judged."
)
JACKKNIFE = "This estimator's bias correction leaves out one {} at a time"
#: A column whose share in another is below this plays no part in their collinearity.
_NO_SHARE = 1e-6


@dataclass(frozen=True)
class Feasibility:
    """What a study's cells hold, and so which fits it allows.

    Attributes
    ----------
    spare : int
        The number of groups less that of coefficients.
    one_unit, one_cluster : pair of ndarray
        For each cohort, the groups ``(K,)`` that have no variance of their own for
        that reason.
    clusters, cluster : sequence
        Each cohort's clusters, and the names of their columns.
    replicates : pair of ndarray
        For each cohort, the groups' independent units, if a fit may leave one out.
    feature : str
        What keeps the groups from having units of their own, as in `Study`.
    can_pool : pair of ndarray
        For each cohort, where a single unit can take the pooled variance.
    """

    groups: Groups
    spare: int
    one_unit: Sequence[Array]
    one_cluster: Sequence[Array]
    clusters: Sequence[Clusters | None]
    cluster: Sequence[str]
    is_linear: bool = True
    weighting: str = "equal"
    has_spread: bool = True
    has_units: bool = True
    is_censored: bool = False
    replicates: Sequence[Array] = ()
    feature: str = ""
    can_pool: Sequence[Array] = ()

    @cached_property
    def unpooled(self) -> list[Array]:
        """Each cohort's groups of one unit, for which no variance can be pooled."""
        pairs = zip(self.one_unit, self.can_pool, strict=True)
        return [unit & ~pooled for unit, pooled in pairs]

    @cached_property
    def pooling(self) -> str:
        """Which groups take the pooled variance, if any do."""
        places = "" if self.cause else self._places(*self.one_unit)
        return places and (
            "A group with a single unit was given the variance pooled over its "
            f"cohort's other groups: {places}."
        )

    @cached_property
    def cause(self) -> str | None:
        """Why the variances within groups cannot be used, if they cannot."""
        if places := self._places(*self.one_cluster):
            return (
                f"A group whose units are all in one cluster (by "
                f"{listing(self.cluster)}) does not show how clusters vary: {places}."
            )
        if places := self._places(*self.unpooled):
            return f"A group with a single unit has no variance: {places}."
        return None if self.has_spread else NO_SPREAD

    def _places(self, x: Array, y: Array) -> str:
        if not (x | y).any():
            return ""
        cohorts = {"the X cohort": x, "the Y cohort": y}
        if (x == y).all():
            cohorts = {"both cohorts": x}
        return "; ".join(
            f"{self.groups.describe(at)} in {name}"
            for name, at in cohorts.items()
            if at.any()
        )

    @property
    def obstacle(self) -> str | None:
        """The `cause`, with its remedy."""
        return self.cause and f"{self.cause} {self._remedy()}"

    def _remedy(self) -> str:
        if not np.any(self.one_cluster):
            if np.any(self.unpooled) and not np.all(self.unpooled, axis=1).any():
                return (
                    "The pooled one cannot stand in, since one unit or cluster serves "
                    "several groups. Leave those out, or measure more units."
                )
            fixed = (
                "If X is fixed by design, fit the response's table with statsmodels."
            )
            return FROM_SUMMARY if self.is_linear and not self.is_censored else fixed
        if not self.spare:
            return (
                "Measure two or more clusters in each group. Leaving cluster out gives "
                "a fit, but too narrow intervals if units in one cluster are alike."
            )
        return self._shared_cluster() or (
            'With a single cage a group, fit with cov_type="random", which judges the '
            "slope by how the groups scatter around the line."
        )

    def _shared_cluster(self) -> str | None:
        """Name groups that one cluster holds whole, and what to do about them."""
        filling = [
            np.column_stack([c.cluster, c.group])[c.per_group[c.group] == 1]
            for c in filter(None, self.clusters)
        ]
        if not filling:
            return None
        (cluster, group), groups = np.unique(np.vstack(filling), axis=0).T, self.groups
        if not (repeated := np.diff(cluster) == 0).any():
            return None
        shared = group[cluster == cluster[np.argmax(repeated)]]
        covered = groups.describe(np.isin(np.arange(len(groups)), shared))
        nested = list(dict.fromkeys([*groups.names, *self.cluster]))
        return (
            f"One cluster label covers {covered}, so their effects would not be "
            "independent. If each group has a cage of its own, nest the labels in the "
            f'groups, as with cluster={nested!r}, and fit with cov_type="random". If '
            "they do share it, each group needs units from two or more clusters."
        )

    def mismatch(self, options: FitOptions) -> str | None:
        """Say why a kind of fit does not go with the model's own options, if so."""
        is_likelihood = options.estimator.models_the_units and options.interval.inverts
        if self.is_censored and not is_likelihood:
            return (
                f"The {options.name} fit would take censored values as exact. A model "
                'with limits or status has only method="likelihood": call fit() with '
                'neither argument, or with cov_type="random" alone.'
            )
        needs_units = options.estimator.uses_spreads or options.interval.resamples
        if self.feature and (
            options.estimator.models_the_units or (needs_units and not self.has_units)
        ):
            return (
                f"The {options.name} fit needs each group's own units, which a model "
                f'with {self.feature} lacks. Use method="moments", with any cov_type '
                'but "bootstrap".'
            )
        return not_plain_units(
            options, any(self.clusters), self.weighting, self.is_censored
        )

    def check(self, options: FitOptions) -> None:
        """Refuse a fit that these data cannot support."""
        if reason := self.mismatch(options):
            raise DataError(reason)
        if reason := self.too_little(options):
            raise IdentificationError(reason)
        jackknifed = options.bias_correction and options.estimator.jackknifed
        leaves = JACKKNIFE.format("cluster" if any(self.clusters) else "unit")
        if not self.has_units and (jackknifed or options.interval.resamples):
            what, remedy = (
                "The bootstrap resamples individual units",
                'cov_type="delta"',
            )
            if not options.interval.resamples:
                what, remedy = leaves, 'method="moments"'
            raise DataError(
                f"{what}, and summary statistics do not hold them. Use {remedy}, or "
                "fit the raw data."
            )
        if jackknifed and (few := np.minimum(*self.replicates) < 3).any():
            raise IdentificationError(
                f"{leaves}, so it needs 3 in each group and cohort, which "
                f"{self.groups.describe(few)} lacks. Use "
                'method="moments".'
            )

    def too_little(self, options: FitOptions) -> str | None:
        """Say that a fit lacks the groups or the variances that it needs, if so."""
        interval, is_random = options.interval, options.interval.allows_group_effects
        if interval.needs_spare_groups and not self.spare:
            use = f'for the {interval.title}. Use cov_type="delta", or'
            if is_random:
                use = "to judge the groups' own effects by. Use"
            return (
                f"{_NONE_SPARE if self.is_censored else SATURATED} {use} more groups."
            )
        if is_random and (shared := self._shared_cluster()):
            return shared
        estimator = options.estimator
        if self.pooling and estimator.uses_spreads and not estimator.models_the_units:
            return (
                f"The {options.method} fit matches each group's spread, which a single "
                f'unit lacks: {self._places(*self.one_unit)}. Use method="moments".'
            )
        if not self.cause or (self.is_censored and self.cause == NO_SPREAD):
            return None
        needs = "the variance of every group's mean"
        if self.weighting == "optimal":
            return f'{self.obstacle} Optimal weights need {needs}: use weights="equal".'
        if (
            options.bias_correction
            and is_random
            and (self.unpooled[0] | self.one_cluster[0]).any()
        ):
            return f"{self.cause} The bias correction needs {needs}: leave it out."
        naive = ' You can also fit with cov_type="naive", which needs no variances.'
        naive *= (
            self.is_linear
            and self.spare > 0
            and not (any(self.clusters) or self.is_censored)
        )
        return f"{self.obstacle}{naive}" if interval.needs_variances else None


def not_plain_units(
    options: FitOptions,
    clustered: bool,
    weighting: str = "equal",
    censored: bool = False,
) -> str | None:
    """Say why the likelihood cannot take a model's clusters or weights, if so."""
    if not options.estimator.models_the_units:
        return None
    what = "A fit with limits or status" if censored else f'method="{options.method}"'
    if not censored and (clustered or options.interval.allows_group_effects):
        other = "cluster, or a unit that recurs" if clustered else 'cov_type="random"'
        return (
            f"Without limits or status, {what} takes all units as independent, so it "
            f'cannot have {other}. Use method="moments".'
        )
    if weighting != "equal":
        return (
            f"{what} weighs each group by what it tells of the slope, so it takes no "
            "weights. Leave weights out."
        )
    return None


def too_few_groups(n_groups: int, n_params: int) -> str:
    """Say that there are fewer groups than coefficients."""
    if not n_groups:
        return "The cohorts have no group in common. Label the groups alike in both."
    return (
        "There are fewer groups than coefficients: the cohorts share "
        f"{count(n_groups, 'group')}, and the model has "
        f"{count(n_params, 'coefficient')}. Remove terms, or use more groups."
    )


def flat_means(name: str) -> str:
    """Say that a predictor has one mean in all groups."""
    return (
        f"The group means of {name} do not vary, so its slope cannot be estimated. "
        "Remove it, or use groups that differ in it. Values that were normalised "
        "within each group must be given as measured."
    )


def flat_response(name: str) -> str:
    """Say that the response has one value."""
    return f"{name} does not vary, so there is nothing to explain. Check that column."


def check_size(data: Dataset) -> None:
    """Refuse more coefficients than groups."""
    if data.cells.df_resid < 0:
        raise IdentificationError(
            too_few_groups(len(data.groups), len(data.terms.names))
        )


def check_identified(data: Dataset, basis: Basis) -> None:
    """Refuse a constant response, and columns whose group means add nothing."""
    if not basis.y_varies:
        raise IdentificationError(flat_response(data.yname))
    if basis.identified.all():
        return
    j, names = int(np.argmin(basis.identified)), data.terms.slopes
    means = data.cells.x.mean[:, : j + 1]
    means = means - means.mean(axis=0) * data.cells.intercept
    spread = np.abs(means).max(axis=0)
    if j == 0 or spread[j] <= 10 * RESOLUTION * data.cells.x.magnitude[j]:
        raise IdentificationError(flat_means(names[j]))
    shares = np.linalg.lstsq(
        (means / spread)[:, :j], means[:, j] / spread[j], rcond=None
    )[0]
    partners = [
        name for name, s in zip(names, shares, strict=False) if abs(s) > _NO_SHARE
    ]
    raise IdentificationError(
        f"The group means of {names[j]} are collinear with those of {listing(partners)}"
        ", so their slopes cannot be told apart. Remove one of these terms, or add "
        "groups in which they vary separately."
    )
