"""A planned experiment."""

from collections.abc import Iterable
from typing import Any, Self

import numpy as np
import pandas as pd

from .._models.ols_results import FusedResults
from .._support.arguments import as_list, check_fraction, check_whole
from . import power as _power
from . import study as _study
from .cages import Cages
from .guesses import read_guesses
from .pilot import read_pilot
from .population import Population
from .power import Trial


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
    cluster_size : int
        The animals in a cage, in both cohorts. Fits then take the cage as ``cluster``.
        A group's last cage may be partly filled.
    icc : float
        The correlation between cage-mates, in X and in the noise. The variances
        above include the cage's part.

    Attributes
    ----------
    x_means, x_var, params, noise_var, n_x, n_y, skew, cluster_size, icc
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
        cluster_size: int = 1,
        icc: float = 0.0,
    ) -> None:
        cages = Cages.read(cluster_size, icc)
        self._population = Population(
            x_means, x_var, params, noise_var, n_x, n_y, skew, cages
        )

    x_means = property(lambda self: self._population.means.squeeze().copy())
    x_var = property(lambda self: self._population.cov.squeeze().copy())
    params = property(lambda self: self._population.params.copy())
    noise_var = property(lambda self: self._population.noise_var.copy())
    n_x = property(lambda self: self._population.n_x.copy())
    n_y = property(lambda self: self._population.n_y.copy())
    skew = property(lambda self: self._population.skew)
    cluster_size = property(lambda self: self._population.cages.size)
    icc = property(lambda self: self._population.cages.icc)

    def __repr__(self) -> str:
        names = ["x_means", "x_var", "params", "noise_var", "n_x", "n_y", "skew"]
        names += ["cluster_size", "icc"] * self._population.cages.shared
        with np.printoptions(precision=4, threshold=30):
            shown = [f"    {name}={getattr(self, name)}," for name in names]
        return "\n".join(["Design(", *shown, ")"])

    @classmethod
    def from_guesses(
        cls,
        x_means: Any,
        x_sd: Any,
        y_sd: Any,
        *,
        correlation: Any = None,
        slope: Any = None,
        n_x: Any = 10,
        n_y: Any = 10,
        skew: float = 0.0,
        cluster_size: int = 1,
        icc: float = 0.0,
    ) -> Self:
        """Plan from the means and standard deviations seen in earlier work.

        Parameters
        ----------
        x_means : array_like
            Each group's mean of X. Several predictors, in rows, are taken as
            uncorrelated within a group.
        x_sd, y_sd : float or array_like
            The standard deviations within a group, for all groups or by group.
        correlation : float or array_like, optional
            That of X and Y among the animals of one group, if both could be measured.
            With SDs by group, it holds at their root mean squares.
        slope : float or array_like, optional
            The change in Y for one unit of X. Give this or ``correlation``.
        n_x, n_y, skew, cluster_size, icc
            As for `Design`.

        Returns
        -------
        Design
            With an intercept of 0, which has no effect on power.

        Raises
        ------
        DataError
            If X alone would make Y vary more than ``y_sd``. It gives the range of
            slopes or correlations that these SDs allow.
        """
        derived = read_guesses(x_means, x_sd, y_sd, correlation, slope)
        return cls(
            x_means, *derived, n_x, n_y, skew=skew, cluster_size=cluster_size, icc=icc
        )

    @classmethod
    def from_results(cls, res: FusedResults) -> Self:
        """Take a pilot experiment's estimates as the truth.

        A pilot's noise makes its groups look more different than they are, so a plan
        made from it is optimistic.

        Parameters
        ----------
        res : FusedResults
            A fit with an intercept, and without ``limits`` or ``status``. Any clusters
            must each lie within one group and cohort.

        Returns
        -------
        Design
            With the pilot's means, variances, sizes, coefficients and noise variance.
            Its clusters give ``cluster_size`` and ``icc``: for each, the larger of
            the two cohorts' values.
        """
        design = cls.__new__(cls)
        design._population = read_pilot(res)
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
            With a ``cluster_size`` above 1, both have ``cage``, whose numbers never
            recur in another group or cohort.
        """
        x, y, _ = self._population.draw(np.random.default_rng(rng), 1)
        x_df, y_df = (
            pd.DataFrame(
                {"group": np.repeat(np.arange(len(units.sizes)) + 1, units.sizes)}
                | dict(zip(names, units.values[..., 0].T, strict=True))
            )
            for units, names in ((x, self._population.names), (y, ["y"]))
        )
        if (cages := self._population.cages).shared:
            codes = cages.codes(np.r_[x.sizes, y.sizes]) + 1
            x_df.insert(1, "cage", codes[: len(x_df)])
            y_df.insert(1, "cage", codes[len(x_df) :])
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
            sees the X of the Y cohort. The ``across`` row is the interval to report;
            its bias, and the ``score`` row's, is the moment fit's.
            There is no ``naive`` row if groups are as few as coefficients. With
            cages there is no likelihood row, and ``ols`` fits the cages' means.
        """
        check_whole("n_sim", n_sim, 2, 1_000_000)
        trial = Trial.of(self._population, term, alpha, rng)
        return _study.study(trial, n_sim, n_resamples, n_jobs, progress)

    def sample_size(
        self,
        power: float = 0.8,
        *,
        alpha: float = 0.05,
        rng: Any = None,
        term: str | None = None,
        test: str = "delta",
    ) -> int:
        """Return the smallest size at which a test reaches a power.

        Each size that is tried is simulated 10,000 times.

        Parameters
        ----------
        power : float
            The wanted chance of a significant result.
        alpha : float
            The level of the two-sided test.
        rng, term
            As for `study`.
        test : {"delta", "across", "association"}
            The table of coefficients' test of a zero slope; that the interval to
            report is bounded and excludes zero; or the association test, whose p-value
            is the one to report. Plan by one of the last two.

        Returns
        -------
        int
            Units for each group and cohort, so ``2 * K * n`` in all. With cages, it
            is a multiple of ``cluster_size``.

        Raises
        ------
        IdentificationError
            If the power cannot be reached with 2,000 units a group.
        """
        check_fraction("power", power, 0.8)
        trial = Trial.of(self._population, term, alpha, rng, test)
        if power <= alpha or power > 0.999:
            raise ValueError(
                f"power must be above alpha and at most 0.999, not {power}."
            )
        return _power.sample_size(trial, power)

    def power_curve(
        self,
        sizes: Iterable[int],
        *,
        alpha: float = 0.05,
        rng: Any = None,
        term: str | None = None,
        test: str = "delta",
    ) -> pd.DataFrame:
        """Return the power of a test at several sizes.

        With the same ``rng``, these are the figures that `sample_size` goes by.

        Parameters
        ----------
        sizes : iterable of int
            Units for each group and cohort.
        alpha, rng, term, test
            As for `sample_size`.

        Returns
        -------
        DataFrame
            Indexed by ``n``: ``power`` and its Monte Carlo error ``power_se``.
        """
        sizes = as_list("sizes", sizes)
        for n in sizes:
            check_whole("A size", n, 2, _power.MAX_SIZE)
        trial = Trial.of(self._population, term, alpha, rng, test)
        return trial.powers([(n, n) for n in sizes]).set_axis(pd.Index(sizes, name="n"))

    def splits(
        self,
        total: int,
        *,
        alpha: float = 0.05,
        rng: Any = None,
        term: str | None = None,
        test: str = "delta",
    ) -> pd.DataFrame:
        """Return the power of each way to divide the animals between the cohorts.

        All groups get the same sizes, in full cages. A warning counts any animals
        that are left over. Of more than 100 splits, 100 are tried, evenly spaced.

        Parameters
        ----------
        total : int
            All animals, over both cohorts and all groups.
        alpha, rng, term, test
            As for `sample_size`.

        Returns
        -------
        DataFrame
            In order of ``n_x``: the animals a group in each cohort, ``n_x`` and
            ``n_y``, with ``power`` and its Monte Carlo error ``power_se``.
        """
        check_whole("total", total, 1, 2 * _power.MAX_SIZE * len(self.n_x))
        return _power.splits(Trial.of(self._population, term, alpha, rng, test), total)
