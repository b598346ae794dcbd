"""A population from the estimates of a pilot experiment."""

import numpy as np

from .._models.ols_results import FusedResults
from .._models.plotdata import fit_of
from .._statistics.cells import Cells
from .._statistics.linalg import ratio
from .._support.absent import Unsupported
from .._support.text import listing, warn
from ..exceptions import (
    DataError,
    FusedWarning,
    SmallSampleWarning,
    WeakSeparationWarning,
)
from .cages import Cages
from .population import Population

_GUESS = "Give Design.from_guesses the means and SDs that you expect"


def read_pilot(res: FusedResults) -> Population:
    """Take a fit's estimates as the truth, if a `Design` can describe its data."""
    fit = fit_of(res)
    if not isinstance(res, FusedResults):
        raise Unsupported(
            "A Design has an outcome that is measured on a scale. Fit the pilot "
            f"with FusedOLS, not {type(res.model).__name__}."
        )
    problem, data = fit.problem, fit.problem.data
    cells, terms = data.cells.unbiased(), data.terms
    if not cells.intercept:
        raise DataError("A Design has an intercept, so fit the pilot with one.")
    if data.censoring is not None:
        raise DataError(
            "A Design has no censored values, so it would promise more power than a "
            f"study like this pilot has. {_GUESS}, and add a margin."
        )
    if data.study and data.study.feature:
        raise DataError(
            "A Design has two cohorts with their own units in each group, so it "
            f"cannot follow a pilot with {data.study.feature}. {_GUESS}."
        )
    if cells.shared is not None:
        raise DataError(
            f"The pilot's clusters (by {listing(data.cluster) or 'their labels'}) span "
            "groups or cohorts, but in a Design each cage has one group and cohort. "
            f"{_GUESS}; it plans for separate animals in each."
        )
    problem.require_variances()
    if problem.feasibility.pooling:
        raise DataError(
            "A Design takes each group's spread from the pilot, and a single unit has "
            f"none. {_GUESS}, or leave such groups out."
        )
    if fit.options.interval.allows_group_effects:
        warn(
            "The pilot allows for an effect of each group, and a Design has none, so "
            "it promises too much power. Against such effects, only more groups help.",
            FusedWarning,
        )
    if problem.weak_terms:
        warn(
            "The pilot's groups are weakly separated, so both its slope and the "
            "differences between its groups are unreliable. Try other values too.",
            WeakSeparationWarning,
        )
    if res.scale == 0:
        warn(
            "The pilot's noise variance came out as 0, which only means that it is "
            "too small to estimate. Try a Design with a larger noise_var too.",
            SmallSampleWarning,
        )
    if (cages := _cages(cells)).shared:
        warn(
            f"From the pilot's clusters, the design takes cluster_size={cages.size} "
            f"and icc={cages.icc:.2f} for both cohorts, and its sizes count rows, not "
            "clusters. A pilot tells little of the icc: try others in a Design too.",
            SmallSampleWarning,
        )
    params = np.linalg.solve(terms.arrangement, res.params.to_numpy())
    population = Population(
        cells.x.mean, cells.x.cov, params, res.scale, cells.x.n, cells.y.n, 0.0, cages
    )
    population.pilot, population.main = tuple(terms.slopes), terms.main_slope
    return population


def _cages(cells: Cells) -> Cages:
    """Return the largest mean cluster size and correlation of either cohort.

    The correlation is that of an analysis of variance within groups, ``(B - W) /
    (B + (m - 1) W)``, with mean squares ``B`` between and ``W`` within clusters. For
    pieces of sizes ``m_g``, ``m = (N - sum m_g^2 / n_k) / (G - K)``.
    """
    size, icc = 1, 0.0
    for units in cells.units or ():
        clusters = units.clusters
        if clusters is None or clusters.count == len(units.values):
            continue
        n, sizes, deviations = len(units.values), clusters.sizes, units.centred()[1]
        df = clusters.count - len(units.sizes)
        explained = (clusters.by_subcluster(deviations) ** 2 / sizes[:, None]).sum(
            axis=0
        )
        within = ((deviations**2).sum(axis=0) - explained) / (n - clusters.count)
        between = explained / df
        m = (n - (sizes**2 / units.sizes[clusters.group]).sum()) / df
        found = ratio(between - within, between + (m - 1) * within)
        size, icc = max(size, 2, round(n / clusters.count)), max(icc, found.max())
    return Cages(size, min(float(icc), 1.0))
