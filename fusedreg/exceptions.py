"""The errors and warnings that fusedreg raises."""

__all__ = [
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "FormulaError",
    "FusedWarning",
    "IdentificationError",
    "SmallSampleWarning",
    "WeakSeparationWarning",
]


class DataError(ValueError):
    """The data cannot be used as given. The message names the cause and remedy."""


class FormulaError(DataError):
    """The formula cannot be read, or does not match the tables."""


class IdentificationError(DataError):
    """The data are well formed, but cannot answer the question."""


class FusedWarning(UserWarning):
    """Base class of every fusedreg warning."""


class DataWarning(FusedWarning):
    """Part of the data was left out, or looks different from what is assumed."""


class WeakSeparationWarning(FusedWarning):
    """The groups differ too little in a predictor for its interval to hold."""


class SmallSampleWarning(FusedWarning):
    """There are too few units or resamples for what was asked."""


class ConvergenceWarning(FusedWarning):
    """A search did not converge, or some resamples could not be solved."""
