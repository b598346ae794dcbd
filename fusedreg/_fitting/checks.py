"""Why a dataset cannot be fitted, in words that single fits and screens share."""

from collections.abc import Sequence

import numpy as np

from .._layouts.dataset import Dataset
from .._statistics.basis import RESOLUTION, Basis
from .._statistics.clusters.pieces import Clusters
from .._statistics.intervals import Interval
from .._statistics.linalg import Array
from .._support.text import count, listing
from .._tables.labels import Groups
from ..exceptions import IdentificationError

NO_SPREAD = (
    "The values do not vary within any group, so there is no variance to judge the "
    "fit by. If each row is a group mean, use FusedOLS.from_summary with its SD and n."
)
NAIVE_WORKS = ' You can also fit with cov_type="naive", which needs no variances.'
SATURATED = (
    "There are as many groups as coefficients, so the line passes through every group "
    "mean and leaves no degrees of freedom"
)
NO_ASSOCIATION = (
    "This term's group means are a constant plus those of the other terms, so it has "
    "no association of its own. Fit the model with an intercept."
)
RANDOM_GROUPS = (
    'With a single cage a group, fit with cov_type="random", which judges the slope by '
    "how the groups scatter around the line."
)
MORE_CLUSTERS = (
    "Measure two or more clusters in each group. Leaving cluster out gives a fit, but "
    "its intervals are too narrow if units in one cluster are alike."
)
NO_MISFIT = (
    "In two or more groups neither X nor Y varies, so their distance from the line "
    "cannot be judged."
)


def no_spare_groups(interval: Interval) -> str:
    """Say that an interval needs more groups than coefficients."""
    if interval.allows_group_effects:
        return f"{SATURATED} to judge the groups' own effects by. Use more groups."
    return (
        f'{SATURATED} for the {interval.title}. Use cov_type="delta", or more groups.'
    )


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


def single_units(groups: Groups, n_x: Array, n_y: Array, n_params: int) -> str | None:
    """Name the groups that have no variance for want of a second unit, if any."""
    places = [
        f"{groups.describe(n == 1)} in the {cohort} cohort"
        for cohort, n in (("X", n_x), ("Y", n_y))
        if (n == 1).any()
    ]
    if not places:
        return None
    remedy = "Dropping such a group will work."
    if len(groups) - ((n_x == 1) | (n_y == 1)).sum() < n_params:
        remedy = "Measure more units: too few groups would be left without it."
    if (n_x == 1).all() or (n_y == 1).all():
        remedy = "If each row is a group mean, use FusedOLS.from_summary."
    return f"A group with a single unit has no variance: {listing(places)}. {remedy}"


def single_clusters(
    groups: Groups,
    x_alone: Array,
    y_alone: Array,
    cluster: Sequence[str],
    remedy: str = RANDOM_GROUPS,
) -> str | None:
    """Name the groups whose units are all in one cluster, if any.

    The masks ``(K,)`` mark those cells; `Moments.in_one_cluster` gives them.
    """
    places = [
        f"{groups.describe(alone)} in the {cohort} cohort"
        for cohort, alone in (("X", x_alone), ("Y", y_alone))
        if alone.any()
    ]
    if not places:
        return None
    if x_alone.any() and np.array_equal(x_alone, y_alone):
        places = [f"{groups.describe(x_alone)} in both cohorts"]
    return (
        f"A group whose units are all in one cluster (by {listing(cluster)}) does not "
        f"show how clusters vary: {'; '.join(places)}. {remedy}"
    )


def not_plain_units(data: Dataset, weighting: str) -> str | None:
    """Say why the likelihood cannot take a model's clusters or weights, if so."""
    censored = data.censoring is not None
    what = "A fit with limits or status" if censored else 'method="likelihood"'
    if data.cells.is_clustered:
        return f"{what} takes all units as independent, so it cannot have cluster. " + (
            "Give one unit from each cluster; or leave cluster out, and expect "
            "intervals that are too narrow if the units of a cluster are alike."
            if censored
            else 'Use method="moments", or give one mean for each cluster.'
        )
    if weighting != "equal":
        return (
            f"{what} weighs each group by what it tells of the slope, so it takes no "
            "weights. Leave weights out."
        )
    return None


def one_cluster_remedy(data: Dataset) -> str:
    """Say what the linear model can do about groups that lie in one cluster."""
    if not data.cells.df_resid:
        return MORE_CLUSTERS
    return (
        shared_cluster(data.cells.clusters, data.groups, data.cluster) or RANDOM_GROUPS
    )


def check_own_clusters(data: Dataset) -> None:
    """Refuse to take groups' effects as independent if they lie in the same cluster."""
    if reason := shared_cluster(data.cells.clusters, data.groups, data.cluster):
        raise IdentificationError(reason)


def shared_cluster(
    clusters: Sequence[Clusters | None], groups: Groups, names: Sequence[str]
) -> str | None:
    """Name groups that one cluster holds whole, and what to do about them."""
    filling = [
        np.column_stack([c.cluster, c.group])[c.per_group[c.group] == 1]
        for c in clusters
        if c is not None
    ]
    if not filling:
        return None
    cluster, group = np.unique(np.vstack(filling), axis=0).T
    if not (repeated := np.diff(cluster) == 0).any():
        return None
    shared = group[cluster == cluster[np.argmax(repeated)]]
    covered = groups.describe(np.isin(np.arange(len(groups)), shared))
    nested = [*groups.names, *(name for name in names if name not in groups.names)]
    return (
        f"One cluster label covers {covered}, so their effects would not be "
        "independent. If each group has a cage of its own, nest the labels in the "
        f'groups, as with cluster={nested!r}, and fit with cov_type="random". If they '
        "do share it, each group needs units from two or more clusters."
    )


def no_variances(needs: str, remedy: str) -> str:
    """Say that an option cannot do without the variances that a fit itself can."""
    return (
        f"{needs} the variance of every group's mean, which takes two or more units or "
        f"clusters that differ. {remedy}"
    )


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
    partners = [name for name, s in zip(names, shares, strict=False) if abs(s) > 1e-6]
    raise IdentificationError(
        f"The group means of {names[j]} are collinear with those of {listing(partners)}"
        ", so their slopes cannot be told apart. Remove one of these terms, or add "
        "groups in which they vary separately."
    )
