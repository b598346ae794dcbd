"""The public class of a curve."""

from typing import Any, Self

from ..._fitting import storage
from ..._fitting.options import outcome_options
from ..._formulas import namespace
from ..._layouts.dataset import Dataset
from ..._layouts.from_arrays import from_arrays
from ..._layouts.from_formula import from_formula
from ..._layouts.from_wide import from_wide
from ..._layouts.weights import read_weights
from ..._models.base import Model
from ...exceptions import FormulaError
from ..base import read_by_name
from .problem import CurveProblem
from .results import FusedNLSResults


class FusedNLS(Model):
    """A curve of Y on X, from two cohorts that share only groups.

    The model is ``E[Y | X] = f(X)`` for each unit, so a group's mean of Y is matched to
    the mean of the curve over its X cohort. Most users want `from_formula`.

    Parameters
    ----------
    endog, exog : array_like
        The response of each unit of the Y cohort, and X for each of the X cohort.
    curve : {"emax", "hill"} or callable
        ``"emax"`` is ``e0 + emax * x / (ec50 + x)``, and ``"hill"`` raises ``x`` and
        ``ec50`` to the power ``hill``. A function ``f(x, a, b, ...)`` takes an array
        and one number a parameter, as for ``scipy.optimize.curve_fit``.
    start : list or dict, optional
        A rough value of each parameter. A function needs it; a built-in curve tries it
        beside its own.
    endog_groups, exog_groups, weights, missing, endog_cluster, exog_cluster
        As for `FusedOLS`, but the weights cannot be ``"optimal"``.

    Examples
    --------
    >>> from fusedreg import FusedNLS, datasets
    >>> plasma, necropsy = datasets.simulated_toxicity_study()
    >>> model = FusedNLS.from_formula(
    ...     "liver ~ conc", plasma.query("time == 2"), necropsy, groups="dose",
    ...     curve="emax", unexposed={"dose": 0},
    ... )
    >>> model.fit().params.round().to_dict()
    {'e0': 10.0, 'emax': 6.0, 'ec50': 327.0}
    """

    __module__ = "fusedreg"  # Saved files name the class by its public path.
    _problem: CurveProblem

    def __init__(
        self,
        endog: Any,
        exog: Any,
        endog_groups: Any,
        exog_groups: Any,
        *,
        curve: Any,
        start: Any = None,
        weights: Any = "equal",
        missing: str = "drop",
        endog_cluster: Any = None,
        exog_cluster: Any = None,
    ) -> None:
        self._prepare(read_by_name(from_arrays, None, locals()), curve, start, weights)

    def _prepare(self, data: Dataset, curve: Any, start: Any, weights: Any) -> Self:
        self._problem = CurveProblem(data, curve, start, *read_weights(weights, data))
        return self

    @classmethod
    def from_formula(
        cls,
        formula: str,
        x_df: Any = None,
        y_df: Any = None,
        *,
        groups: Any,
        curve: Any,
        start: Any = None,
        weights: Any = "equal",
        cluster: Any = None,
        missing: str = "drop",
        eval_env: Any = 0,
        data: Any = None,
        subset: Any = None,
        unit: Any = None,
        along: str | None = None,
        lag: float = 0,
        unexposed: Any = None,
    ) -> Self:
        """Build a model from a formula and the cohorts' tables.

        Parameters
        ----------
        formula : str
            The response and one column of numbers, such as ``"liver ~ conc"``. It is
            run as code.
        curve, start, weights
            As for `FusedNLS`.
        x_df, y_df, groups, cluster, missing, eval_env, data, subset, unit, unexposed
            As for `FusedOLS.from_formula`. The curve needs each animal's own X, so
            neither table can be `GroupMeans`.
        along, lag
            Likewise, but X is never interpolated.

        Returns
        -------
        FusedNLS
        """
        given = locals() | {"namespace": namespace.capture(eval_env)}
        dataset = read_by_name(from_formula, None, given, is_curve=True)
        return cls.__new__(cls)._prepare(dataset, curve, start, weights)

    @classmethod
    def from_wide(
        cls,
        x_wide: Any,
        y_wide: Any,
        *,
        curve: Any,
        start: Any = None,
        xname: str = "x",
        yname: str = "y",
        weights: Any = "equal",
    ) -> Self:
        """Build a model from tables laid out as in Prism.

        Parameters
        ----------
        x_wide, y_wide, xname, yname
            As for `FusedOLS.from_wide`.
        curve, start, weights
            As for `FusedNLS`.

        Returns
        -------
        FusedNLS
        """
        data = from_wide(x_wide, y_wide, str(xname), str(yname))
        return cls.__new__(cls)._prepare(data, curve, start, weights)

    def fit(
        self, method: str | None = None, cov_type: str | None = None
    ) -> FusedNLSResults:
        """Estimate the parameters and their uncertainty.

        Parameters
        ----------
        method : {"moments"}, optional
            The only estimator. A ``cov_type`` may stand here, as in ``fit("delta")``.
        cov_type : {"score", "delta", "random"}
            The score test and its set (the default); the estimate plus or minus a
            multiple of its standard error, on a log scale for ``ec50`` and ``hill``; or
            the score test for groups that have a random effect of their own.

        Returns
        -------
        FusedNLSResults
            Where the response does not level off, ``ec50`` and ``emax`` have no upper
            end, and their estimates may be infinite.
        """
        options = outcome_options("FusedNLS", method, cov_type, across=False)
        return FusedNLSResults(self, self._problem.fit(options))._announced()

    def __repr__(self) -> str:
        problem, groups = self._problem, self._problem.data.groups
        return (
            f"<FusedNLS: {self.endog_names} ~ {problem.shape.title}({problem.xname}), "
            f"{len(groups)} groups by {', '.join(groups.names)}>"
        )

    def _state(self) -> dict[str, Any]:
        problem, line = self._problem, self._problem.measured
        return storage.dataset_state(problem.given) | {
            "curve": namespace.freeze(problem.curve_given),
            "start": problem.shape.start,
            "weighting": line.weighting,
            "weights": line.weights,
        }

    def _restore(self, state: storage.State) -> CurveProblem:
        try:
            curve = namespace.thaw("curve", state["curve"])
        except FormulaError as error:
            raise FormulaError(
                "These results need their curve's function, which cannot be restored "
                "here. Open them with the Python and the modules that saved them, or "
                "fit the model again."
            ) from error
        others = (state[name] for name in ("start", "weighting", "weights"))
        return CurveProblem(storage.restore_dataset(state), curve, *others)
