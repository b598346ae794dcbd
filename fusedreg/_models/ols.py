"""The linear model."""

from typing import Any, Self

import pandas as pd

from .._fitting import storage
from .._fitting.censored import linear_problem
from .._fitting.linear import LinearProblem
from .._fitting.options import FitOptions, in_either_order
from .._formulas import namespace
from .._layouts.dataset import Dataset
from .._layouts.from_arrays import from_arrays
from .._layouts.from_formula import from_formula
from .._layouts.from_summary import from_summary
from .._layouts.from_wide import from_wide
from .._layouts.weights import read_weights
from .._reporting.compare import compare
from .._support.arguments import draw_seed
from .base import Model, read
from .ols_results import FusedResults


class FusedOLS(Model):
    """Linear regression of Y on X, measured on two cohorts that share only groups.

    The model is ``Y = b'X + e``, with ``e`` independent of X and of the group. Most
    users want `from_formula`.

    Parameters
    ----------
    endog : array_like
        The response, one value for each unit of the Y cohort.
    exog : array_like
        The design, one row for each unit of the X cohort. No constant is added.
    endog_groups, exog_groups : array_like
        Each unit's group, by position. Several columns form groups by combination.
    weights : {"equal", "size", "optimal"} or mapping
        The groups' weights: equal; by the number of units with Y; by inverse
        variance, which needs about 20 units a cell; or given by group label.
    missing : {"drop", "raise"}
        What to do with incomplete rows. The summary counts dropped ones.
    ddof : {1, 0}
        Variances are divided by ``n - ddof``; 0 gives the paper's formulas.
    endog_cluster, exog_cluster : array_like, optional
        Each unit's cage, litter or animal, by position. Units that share a label are
        dependent, within a cohort and across both. Either may be left out.

    Examples
    --------
    >>> from fusedreg import FusedOLS, datasets
    >>> x_df, y_df = datasets.simulated_lung_study("whole thorax")
    >>> res = FusedOLS.from_formula("septum ~ IL6", x_df, y_df, groups="time").fit()
    >>> res.nobs_x, res.nobs_y, res.ngroups
    (32, 28, 4)
    """

    __module__ = "fusedreg"  # Saved files name the class by its public path.
    _problem: LinearProblem

    def __init__(
        self,
        endog: Any,
        exog: Any,
        endog_groups: Any,
        exog_groups: Any,
        *,
        weights: Any = "equal",
        missing: str = "drop",
        ddof: int = 1,
        endog_cluster: Any = None,
        exog_cluster: Any = None,
    ) -> None:
        arrays = endog, exog, endog_groups, exog_groups
        clusters = {"endog_cluster": endog_cluster, "exog_cluster": exog_cluster}
        self._prepare(read(from_arrays, arrays, missing, ddof, **clusters), weights)

    def _prepare(self, data: Dataset, weights: Any) -> Self:
        self._problem = linear_problem(data, *read_weights(weights, data))
        return self

    @classmethod
    def from_formula(
        cls,
        formula: str,
        x_df: Any = None,
        y_df: Any = None,
        *,
        groups: Any,
        data: Any = None,
        subset: Any = None,
        limits: Any = None,
        status: Any = None,
        weights: Any = "equal",
        missing: str = "drop",
        ddof: int = 1,
        eval_env: Any = 0,
        cluster: Any = None,
        unit: Any = None,
        covariates: Any = None,
        along: str | None = None,
        lag: float = 0,
        unexposed: Any = None,
    ) -> Self:
        """Build a model from a formula and the cohorts' tables.

        Parameters
        ----------
        formula : str
            A patsy formula such as ``"septum ~ np.log(IL6)"``. It is run as code.
        x_df, y_df : DataFrame or GroupMeans
            The tables of the predictors and of the response, pandas or polars.
            Without ``y_df``, one table holds both, blank where not measured.
            Predictors from separate cohorts come as a list, a table a cohort.
        groups : str or list of str
            The column, or columns, that the cohorts share. A cohort that lacks some of
            them serves every group that agrees on the rest, and is counted once.
        data : DataFrame, optional
            statsmodels' name for ``x_df``.
        subset : array_like, callable or pair, optional
            The rows to use: booleans or index labels. For two tables, a pair of
            those, or a function of a table such as ``lambda df: df["sex"] == "F"``.
        limits : dict, optional
            Each column's lower and upper limits of detection, in its own units, as in
            ``{"IL6": (0.5, None)}``. A value at or past a limit is censored there, and
            so is a cell such as ``"<0.5"``.
        status : str, optional
            A column of the Y cohort: 1, True, yes or dead for an event, and 0, False,
            no or alive for a censored time. With the log of the time as the response,
            this is the log-normal accelerated failure time model.
        weights, missing, ddof
            As for `FusedOLS`.
        eval_env : int or dict
            Where the formula finds your functions: 0 is the calling scope, 1 its
            caller's. ``np`` is always there.
        cluster : str or list of str, optional
            The column that names each row's cage, litter or animal, or columns that
            do so in combination. Rows that share a value are dependent, within a
            table and across both. It may be in one table only.
        unit : str or list of str, optional
            The column that names the animal. Its rows within a group are averaged,
            after any transform. An animal in several groups is a cluster, and one in
            both cohorts is a pair.
        covariates : str or list of str, optional
            Columns of the Y cohort, such as the weight before dosing. Y is adjusted
            to their common mean by their slopes within groups.
        along : str, optional
            The numeric group column on which the cohorts' times differ. Each group of
            Y gets X's mean at its own time, interpolated between X's times.
        lag : float
            How much earlier than Y's time X is taken, in the units of ``along``.
        unexposed : dict, optional
            Groups whose X is exactly 0, and that need no X cohort, as in
            ``{"dose": "Vehicle"}``.

        Returns
        -------
        FusedOLS
        """
        given, names = (formula, x_df, y_df, groups), namespace.capture(eval_env)
        rows = {"data": data, "subset": subset, "cluster": cluster, "unit": unit}
        rows |= {"covariates": covariates, "along": along, "lag": lag}
        rows |= {"unexposed": unexposed}
        censoring = {"limits": limits, "status": status}
        dataset = read(from_formula, given, missing, ddof, names, **rows, **censoring)
        return cls.__new__(cls)._prepare(dataset, weights)

    @classmethod
    def from_wide(
        cls,
        x_wide: Any,
        y_wide: Any,
        *,
        xname: str = "x",
        yname: str = "y",
        weights: Any = "equal",
    ) -> Self:
        """Build a model with one predictor from tables laid out as in Prism.

        Parameters
        ----------
        x_wide, y_wide : DataFrame or dict of lists
            One column for each group, matched by header, and one row for each
            replicate. Blanks are padding. Values marked as excluded, as in
            ``"12.3*"``, are left out with a note.
        xname, yname : str
            The names of the predictor and of the response.
        weights
            As for `FusedOLS`.

        Returns
        -------
        FusedOLS

        Examples
        --------
        >>> x = {"sham": [1.0, 1.2, 0.8], "low": [2.1, 1.9], "high": [3.0, 3.2, 2.8]}
        >>> y = {"high": [7.1, 6.9], "low": [5.2, 4.8, "9.9*"], "sham": [2.9, 3.1]}
        >>> FusedOLS.from_wide(x, y, xname="IL6").fit().params.round(2).to_dict()
        {'Intercept': 1.0, 'IL6': 2.0}
        """
        data = from_wide(x_wide, y_wide, str(xname), str(yname))
        return cls.__new__(cls)._prepare(data, weights)

    @classmethod
    def from_summary(
        cls,
        x_summary: Any,
        y_summary: Any,
        *,
        xname: str = "x",
        yname: str = "y",
        weights: Any = "equal",
    ) -> Self:
        """Build a model with one predictor from published means.

        Parameters
        ----------
        x_summary, y_summary : DataFrame
            Indexed by group, with the columns ``n``, ``mean``, and ``sd`` or ``sem``.
        xname, yname : str
            The names of the predictor and of the response.
        weights
            As for `FusedOLS`.

        Returns
        -------
        FusedOLS
            It cannot be bootstrapped, having no units to resample.
        """
        data = from_summary(x_summary, y_summary, str(xname), str(yname))
        return cls.__new__(cls)._prepare(data, weights)

    def fit(
        self,
        method: str | None = None,
        cov_type: str | None = None,
        *,
        use_t: bool = True,
        bias_correction: bool = False,
        n_resamples: int = 2000,
        rng: Any = None,
    ) -> FusedResults:
        """Estimate the coefficients and their uncertainty.

        Parameters
        ----------
        method : {"moments", "wasserstein", "likelihood"}, optional
            Match the groups' means (the default), or their means and standard
            deviations; or maximise the likelihood of Gaussian groups, which is the
            default and the only choice with ``limits`` or ``status``. A ``cov_type``
            may stand here alone, as in ``fit("delta")``.
        cov_type : {"delta", "score", "bootstrap", "naive", "random", "profile"}
            The delta method (the default); for slopes, the score test and the outer
            ends of its set; the stratified percentile bootstrap; or, for moments,
            the t-test that takes the group means as data points, or the interval for
            groups with a random effect of their own (a batch, a day, their only cage).
            The likelihood's default is its profile, whose ends may be infinite.
        use_t : bool
            False gives normal intervals: the paper's for the delta method, and for the
            naive test and the bootstrap, the estimate plus or minus z standard errors.
        bias_correction : bool
            Whether to undo the pull toward zero that noise in the means of X causes.
        n_resamples : int
            The size of the bootstrap, at most a million.
        rng : int, numpy.random.Generator or None
            The bootstrap's seed. Give one to get the same numbers each time.

        Returns
        -------
        FusedResults

        Warns
        -----
        WeakSeparationWarning
            If the groups differ too little in a predictor for its interval to hold.
        """
        method, cov_type = in_either_order(method, cov_type)
        options = FitOptions.of(
            self._problem.default_method(cov_type) if method is None else method,
            cov_type,
            use_t=use_t,
            bias_correction=bias_correction,
            n_resamples=n_resamples,
            seeded=rng is not None,
        )
        seed = draw_seed(rng) if options.interval.resamples else 0
        return FusedResults(self, self._problem.fit(options, seed))._announced()

    def compare(
        self,
        ols: Any = None,
        *,
        alpha: float = 0.05,
        n_resamples: int = 2000,
        rng: Any = None,
    ) -> pd.DataFrame:
        """Make every kind of fit, and set the slopes side by side.

        Parameters
        ----------
        ols : statsmodels results, optional
            OLS on jointly observed data, with the same terms, as one more row.
        alpha : float
            One less the confidence level.
        n_resamples, rng
            As for `fit`.

        Returns
        -------
        DataFrame
            Columns ``term``, ``fit``, ``coef``, ``std_err``, ``ci_low``, ``ci_high``
            and ``pvalue``. The rows ``across``, which is the one to report, and
            ``score`` have no standard error, and the outer ends of their sets, which
            may be infinite. Both have the moment estimate, corrected for bias in
            ``across`` where it would lie outside. ``attrs["left_out"]`` says why any
            fit does not go with the model; with no bootstrap, ``rng`` has no effect.
        """
        return compare(self._problem, ols, alpha, n_resamples, rng)

    def _state(self) -> dict[str, Any]:
        return storage.linear_state(self._problem)

    def _restore(self, state: storage.State) -> LinearProblem:
        return storage.restore_linear(state)
