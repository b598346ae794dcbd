"""What one kind of model tells the summary and the report about itself."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from .._advice.findings import Finding
from .._fitting.problem import Fit


class ParameterWording(ABC):
    """The findings in words, for a model whose coefficients are not slopes."""

    #: What the fit means, for the last note and the last caveat.
    assumption: str

    @abstractmethod
    def lines(
        self, findings: Sequence[Finding], shown: Mapping[str, str], alpha: float
    ) -> list[str]:
        """Return the summary's lines on what to report."""

    @abstractmethod
    def results(self, findings: Sequence[Finding], alpha: float) -> list[str]:
        """Return the sentences of a results section."""


@dataclass(frozen=True)
class Description:
    """The words and facts that differ between kinds of model.

    Attributes
    ----------
    title : str
        The summary's title.
    model : str
        For a methods section, to follow "We fitted": the model and its estimator.
    response : str
        What a slope changes, such as ``"the odds of death"``.
    facts, counts : sequence of (str, str)
        Labelled values for the left and the right of the summary's heading.
    ratio : str or None
        What the exponential of a slope is called, such as ``"odds ratio"``.
    naive : Fit or None
        The t-test on group means, to show beside the other tests.
    details : sequence of str
        Further sentences for a methods section.
    notes : sequence of str
        What the summary says of how the response was read.
    wording : ParameterWording or None
        What replaces the words on slopes.
    """

    title: str
    model: str
    response: str
    facts: Sequence[tuple[str, str]] = ()
    counts: Sequence[tuple[str, str]] = ()
    ratio: str | None = None
    naive: Fit | None = None
    details: Sequence[str] = ()
    notes: Sequence[str] = ()
    wording: ParameterWording | None = None
