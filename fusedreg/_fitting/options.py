"""The options of one fit."""

from dataclasses import dataclass

from .._support.arguments import check_choice, check_whole

METHODS = ("moments", "wasserstein")
COV_TYPES = ("delta", "bootstrap", "naive", "score")
MAX_RESAMPLES = 1_000_000


@dataclass(frozen=True)
class FitOptions:
    """The checked arguments of one fit."""

    method: str = "moments"
    cov_type: str = "delta"
    use_t: bool = True
    bias_correction: bool = False
    n_resamples: int = 2000

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        check_choice("cov_type", self.cov_type, COV_TYPES)
        check_choice("use_t", self.use_t, (True, False))
        check_choice("bias_correction", self.bias_correction, (True, False))
        check_whole("n_resamples", self.n_resamples, 2, MAX_RESAMPLES)
        if self.cov_type == "naive" and (
            self.method != "moments" or self.bias_correction
        ):
            raise ValueError(
                'cov_type="naive" is the plain t-test on group means, so it goes only '
                'with method="moments" and no bias correction. Use cov_type="delta" '
                'or "bootstrap".'
            )
        if self.cov_type == "score" and not self.use_t:
            raise ValueError(
                'cov_type="score" always refers to Student\'s t: leave use_t out.'
            )

    @property
    def name(self) -> str:
        """The fit's name in tables."""
        return fit_name(self.method, self.cov_type, self.use_t)


def fit_name(method: str, cov_type: str, use_t: bool = True) -> str:
    """Return the name of a kind of fit, such as ``moments-delta``."""
    if cov_type == "naive":
        return "naive"
    return f"{method}-{'normal' if cov_type == 'delta' and not use_t else cov_type}"


def standard_fits(n_resamples: int) -> list[FitOptions]:
    """Return the fits that comparisons and studies show, the naive one last."""
    kinds = [
        ("moments", "delta", True),
        ("moments", "delta", False),
        ("moments", "bootstrap", True),
        ("wasserstein", "delta", True),
        ("wasserstein", "bootstrap", True),
        ("moments", "naive", True),
    ]
    return [FitOptions(*kind, n_resamples=n_resamples) for kind in kinds]
