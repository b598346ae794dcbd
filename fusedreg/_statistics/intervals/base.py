"""What every kind of interval has."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from ..cells import Cells
from ..estimators.base import Estimate, Estimator
from ..inference.distributions import Distribution
from ..inference.inversion import ConfidenceCurve
from ..linalg import Array


@dataclass(frozen=True)
class Interval(ABC):
    """A kind of interval, with the user's choice of ``use_t``."""

    use_t: bool = True

    #: The user's ``cov_type``.
    name: ClassVar[str]
    #: Why `distribution` may not exist, with the remedy.
    failure: ClassVar[str]
    #: Whether it refuses ``use_t=False``, and whether it takes a bias correction.
    needs_t: ClassVar[bool] = False
    takes_correction: ClassVar[bool] = True
    #: What it needs: variances within groups, more groups than coefficients, units.
    needs_variances: ClassVar[bool] = True
    needs_spare_groups: ClassVar[bool] = False
    resamples: ClassVar[bool] = False
    #: Whether the slopes' tests and intervals come from `curve`.
    inverts: ClassVar[bool] = False
    #: Whether it allows for an effect of each group, and so is the one to report.
    allows_group_effects: ClassVar[bool] = False

    @property
    @abstractmethod
    def title(self) -> str:
        """What the summary calls it."""

    @abstractmethod
    def distribution(
        self,
        cells: Cells,
        estimator: Estimator,
        estimate: Estimate,
        draws: Array | None,
    ) -> tuple[Distribution, Array]:
        """Return the estimate's distribution, and where it exists.

        An interval that `resamples` is given its ``draws``, since callers differ in
        how they seed them.
        """

    def curve(
        self, cells: Cells, estimator: Estimator, contrast: Array, offset: float = 0.0
    ) -> ConfidenceCurve:
        """Return the test of the slope ``contrast @ params + offset``, to invert."""
        raise TypeError(f"The {self.name} interval inverts no test.")

    @property
    def refers_to_t(self) -> bool:
        """Whether its tests refer to Student's t."""
        return True

    def label(self, method: str) -> str:
        """Return the name of a fit with this interval, such as ``moments-delta``."""
        return f"{method}-{self.name}"

    def suits_small_cells(self, estimator: type[Estimator]) -> bool:
        """Whether it keeps its level with fewer than ten units in a cell."""
        return True
