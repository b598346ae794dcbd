"""What every model class has: a checked problem, its names, and a saved state."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

from .._fitting import storage
from .._fitting.problem import Problem
from .._layouts.dataset import Dataset
from .._support.absent import OF_MODELS, Explained, Unavailable
from .._support.arguments import check_choice


def read(
    layout: Callable[..., Dataset],
    given: tuple[Any, ...],
    missing: str,
    ddof: int = 1,
    /,
    *more: Any,
    **named: Any,
) -> Dataset:
    """Check the options that all models share, and read the data that are ``given``."""
    check_choice("missing", missing, ("drop", "raise"))
    check_choice("ddof", ddof, (1, 0))
    return layout(*given, missing, ddof, *more, **named)


class Model(Explained):
    """A model of one response, whose constructors all end in a `Problem`."""

    _problem: Problem
    _lacks = OF_MODELS

    @abstractmethod
    def _state(self) -> dict[str, Any]:
        """Return plain values and arrays from which `_restore` rebuilds the problem."""

    @abstractmethod
    def _restore(self, state: storage.State) -> Problem:
        """Rebuild the problem from a state in today's format."""

    @property
    def endog_names(self) -> str:
        """The name of the response."""
        return self._problem.data.yname

    @property
    def exog_names(self) -> list[str]:
        """The names of the coefficients."""
        return list(self._problem.data.terms.names)

    @property
    def formula(self) -> str:
        """The formula as it was given. As in statsmodels, other models have none."""
        design = self._problem.data.formula
        if design is None:
            raise Unavailable(
                "This model was not built from a formula. Its terms are in "
                "endog_names and exog_names."
            )
        return design.formula

    def __repr__(self) -> str:
        data = self._problem.data
        terms, by = " + ".join(data.terms.slopes), ", ".join(data.groups.names)
        described = f"{data.yname} ~ {terms}, {len(data.groups)} groups by {by}"
        return f"<{type(self).__name__}: {described}>"

    def __getstate__(self) -> dict[str, Any]:
        return storage.stamped(**self._state())

    def __setstate__(self, state: storage.State) -> None:
        self._problem = self._restore(storage.current(state))
