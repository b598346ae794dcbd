"""A planned experiment."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from .._models.results import FusedResults
from .._support.arguments import as_list, check_fraction, check_whole, draw_seed
from .._support.text import warn
from ..exceptions import DataError, SmallSampleWarning, WeakSeparationWarning
from . import power as _power
from . import study as _study
from .population import Population


class Design:
    """An experiment to simulate: ``Y = params[0] + params[1:] @ X + noise``.

    Its predictors are called ``x``, or ``x1``, ``x2`` and so on. Its fits have an
    intercept and equal weights.

    Parameters
    ----------
    x_means : array_like
        Each group's mean of X: shape ``(K,)``, or ``(K, d)`` for several predictors.
    x_var : float or array_like
        The variance of X within groups: one number; one by group ``(K,)``, by
        predictor ``(d,)`` or both ``(K, d)``; or covariances ``(d, d)`` or
        ``(K, d, d)``.
    params : array_like
        The intercept, then the slopes.
    noise_var : float or array_like
        The noise variance, for all groups or by group.
    n_x, n_y : int or array_like
        The units in each cohort, for all groups or by group.
    skew : float
        The skewness of X and of the noise, which are then shifted log-normals with
        the given means and variances. 0 gives Gaussian data.

    Attributes
    ----------
    x_means, x_var, params, noise_var, n_x, n_y, skew
        The arguments, read-only, spread over the groups. With one predictor,
        ``x_means`` and ``x_var`` have shape ``(K,)``.
    """

    def __init__(
        self,
        x_means: Any,
        x_var: Any,
        params: Any,
        noise_var: Any,
        n_x: Any = 10,
        n_y: Any = 10,
        *,
        skew: float = 0.0,
    ) -> None:
        self._population = Population.read(
            x_means, x_var, params, noise_var, n_x, n_y, skew
        )

    x_means = property(lambda self: self._population.means.squeeze().copy())
    x_var = property(lambda self: self._population.cov.squeeze().copy())
    params = property(lambda self: self._population.params.copy())
    noise_var = property(lambda self: self._population.noise_var.copy())
    n_x = property(lambda self: self._population.n_x.copy())
    n_y = property(lambda self: self._population.n_y.copy())
    skew = property(lambda self: self._population.skew)

    def __repr__(self) -> str:
        names = "x_means", "x_var", "params", "noise_var", "n_x", "n_y", "skew"
        with np.printoptions(precision=4, threshold=30):
            shown = [f"    {name}={getattr(self, name)}," for name in names]
        return "\n".join(["Design(", *shown, ")"])

    @classmethod
    def from_results(cls, res: FusedResults) -> Self:
        """Take a pilot experiment's estimates as the truth.

        A pilot's noise makes its groups look more different than they are, so a plan
        made from it is optimistic.

        Parameters
        ----------
        res : FusedResults
            A fit with an intercept.

        Returns
        -------
        Design
            With the pilot's means, variances, sizes, coefficients and noise variance.
        """
        problem = res._problem
        cells, terms = problem.data.cells.unbiased(), problem.data.terms
        if not cells.intercept:
            raise DataError("A Design has an intercept, so fit the pilot with one.")
        problem.require_variances()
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
        params = np.linalg.solve(terms.arrangement, res.params.to_numpy())
        design = cls(cells.x.mean, cells.x.cov, params, res.scale, cells.x.n, cells.y.n)
        design._population = replace(
            design._population, pilot=tuple(terms.slopes), main=terms.main_slope
        )
        return design

    def sample(self, rng: Any = None) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Simulate one experiment.

        Parameters
        ----------
        rng : int, numpy.random.Generator or None
            The seed.

        Returns
        -------
        x_df, y_df : DataFrame
            ``group`` (1, 2, ...) with the predictors, and ``group`` with ``y``.
        """
        x, y, _ = self._population.draw(np.random.default_rng(rng), 1)
        x_df, y_df = (
            pd.DataFrame(
                {"group": np.repeat(np.arange(len(units.sizes)) + 1, units.sizes)}
                | dict(zip(names, units.values[..., 0].T, strict=True))
            )
            for units, names in ((x, self._population.names), (y, ["y"]))
        )
        return x_df, y_df

    def study(
        self,
        n_sim: int = 500,
        n_resamples: int = 500,
        *,
        alpha: float = 0.05,
        rng: Any = None,
        n_jobs: int | None = 1,
        progress: bool | None = None,
        term: str | None = None,
    ) -> pd.DataFrame:
        """Simulate many experiments, and report how every fit does on one slope.

        Parameters
        ----------
        n_sim, n_resamples : int
            The number of experiments, and of resamples in each bootstrap.
        alpha : float
            One less the confidence level.
        rng : int, numpy.random.Generator or None
            The seed.
        n_jobs : int
            The number of joblib workers. It does not change the result.
        progress : bool, optional
            Whether to show a progress bar; by default, only in a long run.
        term : str, optional
            The slope to study; by default, the first. In a design from a pilot it
            may have the pilot's name, and the default passes over categories.

        Returns
        -------
        DataFrame
            Indexed by fit: ``coverage``, mean ``width``, ``median_width``, ``power``
            and ``bias``; Monte Carlo errors in ``*_se``; the share of sets that are
            ``bounded``; quantiles in ``width_q*``; and ``n_sim``. The ``ols`` row
            sees the X of the Y cohort. The ``score`` row's bias is the moment fit's.
            There is no ``naive`` row if groups are as few as coefficients.
        """
        check_whole("n_sim", n_sim, 2, 1_000_000)
        check_fraction("alpha", alpha)
        row, seed = self._population.row(term), draw_seed(rng)
        return _study.study(
            self._population, row, n_sim, n_resamples, alpha, seed, n_jobs, progress
        )

    def sample_size(
        self,
        power: float = 0.8,
        *,
        alpha: float = 0.05,
        rng: Any = None,
        term: str | None = None,
    ) -> int:
        """Return the smallest size at which the default test reaches a power.

        Each size that is tried is simulated 10,000 times.

        Parameters
        ----------
        power : float
            The wanted chance of rejecting a slope of zero.
        alpha : float
            The level of the two-sided test.
        rng, term
            As for `study`.

        Returns
        -------
        int
            Units for each group and cohort, so ``2 * K * n`` in all.

        Raises
        ------
        IdentificationError
            If the power cannot be reached with 2,000 units a group.
        """
        check_fraction("power", power, 0.8)
        check_fraction("alpha", alpha)
        if power <= alpha or power > 0.999:
            raise ValueError(
                f"power must be above alpha and at most 0.999, not {power}."
            )
        row = self._population.row(term)
        return _power.sample_size(self._population, row, power, alpha, draw_seed(rng))

    def power_curve(
        self,
        sizes: Iterable[int],
        *,
        alpha: float = 0.05,
        rng: Any = None,
        term: str | None = None,
    ) -> pd.DataFrame:
        """Return the power of the default test at several sizes.

        With the same ``rng``, these are the figures that `sample_size` goes by.

        Parameters
        ----------
        sizes : iterable of int
            Units for each group and cohort.
        alpha, rng, term
            As for `sample_size`.

        Returns
        -------
        DataFrame
            Indexed by ``n``: ``power`` and its Monte Carlo error ``power_se``.
        """
        check_fraction("alpha", alpha)
        sizes = as_list("sizes", sizes)
        for n in sizes:
            check_whole("A size", n, 2, _power.MAX_SIZE)
        row, seed = self._population.row(term), draw_seed(rng)
        power = np.array(
            [_power.power(self._population, row, n, alpha, seed) for n in sizes]
        )
        errors = np.sqrt(power * (1 - power) / _power.N_SIM)
        return pd.DataFrame(
            {"power": power, "power_se": errors}, pd.Index(sizes, name="n")
        )
