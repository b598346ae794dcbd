"""What the models of outcomes that are not continuous, and their results, share."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
import pandas as pd

from .._fitting import storage
from .._fitting.contrasts import PredictionResults
from .._fitting.nonlinear import OutcomeProblem
from .._fitting.options import outcome_options
from .._fitting.problem import Fit, Problem
from .._layouts.dataset import Dataset
from .._layouts.responses import Reader
from .._models.base import Model
from .._models.results import Results
from .._reporting.pictures.predictor import Predictor
from .._reporting.pictures.response import Means, Response
from .._statistics.cells import Moments
from .._statistics.linalg import Array
from .._statistics.nonlinear.links import Link
from .._statistics.nonlinear.unbounded import side
from .._support.arguments import check_choice
from .._support.text import warn
from ..exceptions import IdentificationError, SmallSampleWarning

P = TypeVar("P", bound=OutcomeProblem)
R = TypeVar("R", bound="OutcomeResults[Any]")


#: The arguments of a constructor that do not go to its layout as they are.
_NOT_DATA = "self", "cls", "family", "status", "eval_env", "curve", "start", "weights"
#: For a methods section, to follow the name of the model.
MATCHING = (
    "by the method of moments (each group's outcomes were matched to those expected "
    "from its predictor cohort)"
)


class OutcomeResults(Results, Generic[P]):
    """The results of a model whose estimate may be infinite."""

    def __init__(self, model: Model, fitted: Fit) -> None:
        assert isinstance(fitted.problem, OutcomeProblem)
        super().__init__(model, fitted.problem.limited(fitted))
        self._problem: P = fitted.problem  # type: ignore[assignment]

    def _pooling(self) -> list[str]:
        """Say, for a methods section, if the clusters' correlation was pooled."""
        text = (
            "The outcome's variance was the model's, widened by one correlation within "
            "clusters that was estimated from all groups."
        )
        effect = self._problem.outcome.design_effect
        return [text] * bool(np.isfinite(effect.dof) or (effect.factor > 1).any())

    def _design(self, exog: Any, transform: bool) -> tuple[Array, pd.Index]:
        """Return the design of new data, with a warning if there is no estimate."""
        if self._problem.signs.any():
            warn(
                "There is no finite estimate, so these predictions are those of one "
                "very steep slope. The data also allow others: see conf_int().",
                SmallSampleWarning,
            )
        return self._data.design(exog, transform)

    def _limit(self, design: Array) -> Array:
        """Return ``design @ params``, which may be infinite."""
        problem = self._problem
        signs = side(design @ problem.matrix, problem.solution.heading[:, 0])
        finite = problem.linear_predictor(design)
        return np.where(np.abs(signs) == 1, np.copysign(np.inf, signs), finite)

    def get_prediction(
        self, exog: Any = None, transform: bool = True
    ) -> PredictionResults:
        """Return what `predict` does by default, with standard errors and intervals.

        Parameters
        ----------
        exog, transform
            As for `predict`.

        Returns
        -------
        PredictionResults
            For grades it has a row for each grade within each row of ``exog``. A hazard
            ratio's interval is of the kind that `conf_int` gives; others are symmetric
            on the scale of the link.
        """
        if self._problem.signs.any():
            raise IdentificationError(
                "There is no finite estimate (complete separation), so predictions "
                "have no standard errors. Use conf_int() for a bound on the slope."
            )
        return self._prediction(*self._data.design(exog, transform), exog is None)

    @abstractmethod
    def _prediction(
        self, design: Array, index: pd.Index, of_groups: bool
    ) -> PredictionResults:
        """Predict at the rows of ``design``, which may be the means ``of_groups``."""

    def _unit_design(self) -> Array:
        """Return the design of the X cohort's units."""
        assert self._data.cells.units is not None
        return self._data.terms.with_constant(self._data.cells.units[0].values)

    def _smooth(
        self,
        fit: Fit,
        values: Array,
        gradient: Array,
        link: Link,
        index: pd.Index,
        by_group: bool,
    ) -> PredictionResults:
        """Predict ``values`` by the delta method on the scale of the ``link``.

        Their ``gradient`` is in the ``fit``'s coefficients. Those of the X cohort's
        units are averaged ``by_group``.
        """
        if by_group:
            units = self._problem.equations.units
            values = (units.sums(values).T / units.sizes).T
            gradient = (units.sums(gradient).T / units.sizes).T
        with np.errstate(all="ignore"):
            eta = link.forward(values.ravel())
            rows = gradient.reshape(len(eta), -1) / link.inverse(eta)[1][:, None]
        shift = eta - rows @ fit.matrix @ fit.distribution.effect - rows @ fit.offset
        return PredictionResults(fit, rows, index, link, shift)


class OutcomeModel(Model, Generic[P, R]):
    """A model whose only option is its kind of interval."""

    _problem: P
    _results: ClassVar[type]
    #: Makes the problem of a dataset and any further options.
    _pose: ClassVar[Callable[..., Any]]

    @classmethod
    def _of(cls, dataset: Dataset, *options: Any) -> Self:
        model = cls.__new__(cls)
        model._problem = cls._pose(dataset, *options)
        return model

    def fit(self, method: str | None = None, cov_type: str | None = None) -> R:
        """Estimate the coefficients and their uncertainty.

        Parameters
        ----------
        method : {"moments"}, optional
            The only estimator. A ``cov_type`` may stand here, as in ``fit("delta")``.
        cov_type : {"score", "across", "delta", "random"}
            For slopes, the outer ends of the score set (the default); the interval
            across groups, which does not assume that the model fits them, and is the
            one to report; the estimate plus or minus a multiple of its standard error,
            which needs a large study; or the interval for groups with a random effect
            of their own (a batch, a day, their only cage) on the scale of the link.

        Returns
        -------
        results
            Under complete separation a slope is infinite, and its interval one-sided.

        Warns
        -----
        WeakSeparationWarning
            If the groups differ too little in a predictor for its estimate to be
            trusted.
        ConvergenceWarning
            If the search fails.
        """
        options = outcome_options(type(self).__name__, method, cov_type)
        results: R = self._results(self, self._problem.fit(options))
        return results._announced()

    def _state(self) -> dict[str, Any]:
        return storage.dataset_state(self._problem.data)

    def _restore(self, state: storage.State) -> Problem:
        return self._of(storage.restore_dataset(state))._problem


def read_by_name(
    layout: Callable[..., Dataset],
    reader: Reader | None,
    given: dict[str, Any],
    **more: Any,
) -> Dataset:
    """Call a ``layout`` with the arguments that were ``given`` to a constructor."""
    check_choice("missing", given["missing"], ("drop", "raise"))
    named = {name: value for name, value in given.items() if name not in _NOT_DATA}
    return layout(**named, ddof=1, reader=reader, **more)


def by_group(data: Dataset, **columns: Any) -> pd.DataFrame:
    """Return each group's sizes and predictors, and then ``columns``."""
    x, y = data.cells.x, data.cells.y
    table = {"n_x": x.n.astype(int), "n_y": y.n.astype(int)}
    table["n_x"][list(data.study.unexposed if data.study else ())] = 0
    for j, term in enumerate(data.terms.slopes):
        table[f"x_mean[{term}]"] = x.mean[:, j]
        table[f"x_sd[{term}]"] = np.sqrt(x.variance[:, j])
    return pd.DataFrame(table | columns, index=data.groups.index)


def mean_and_error(moments: Moments) -> tuple[Array, Array]:
    return moments.mean[:, 0], np.sqrt(moments.mean_cov[:, 0, 0])


@dataclass(frozen=True)
class MeanResponse(Response):
    """Each group's mean as ``seen``, with its error, and as ``fitted``.

    ``of_units`` gives the mean at rows of the design, on the axis called ``name``.
    """

    problem: OutcomeProblem
    name: str
    seen: tuple[Array, Array]
    fitted: Array
    of_units: Callable[[Array], Array]
    bounds: tuple[float, float]
    caption: str = "Means ± SE"

    def means(self, predictor: Predictor) -> Means:
        """Return what was seen in each group."""
        points = np.column_stack([predictor.means, self.seen[0]])
        errors = np.column_stack([predictor.errors, self.seen[1]])
        return Means(self.name, points, errors, self.caption, bounds=self.bounds)

    def curve(self, rows: Array) -> Array:
        """Return the mean for one unit; there is none for an estimate at infinity."""
        return self.of_units(rows) + (np.nan if self.problem.signs.any() else 0.0)

    def expected(self, predictor: Predictor) -> Array:
        """Return the mean of the curve over each group's units."""
        return self.fitted
