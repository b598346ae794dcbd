"""The options of one fit: the only place where the user's strings are read."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from .._statistics.estimators import ESTIMATORS, Estimator
from .._statistics.intervals import INTERVALS, Interval
from .._support.arguments import as_list, check_choice, check_whole
from .._support.text import Note, listing
from ..exceptions import DataError

MAX_RESAMPLES = 1_000_000


@dataclass(frozen=True)
class FitOptions:
    """The checked arguments of one fit."""

    method: str = "moments"
    cov_type: str = "delta"
    use_t: bool = True
    bias_correction: bool = False
    n_resamples: int = 2000
    #: Whether the user gave ``rng``.
    seeded: bool = field(default=False, compare=False)

    @classmethod
    def of(cls, method: str, cov_type: str | None, **others: Any) -> Self:
        """Check options in which a ``cov_type`` of None is the estimator's default."""
        check_choice("method", method, list(ESTIMATORS))
        default = ESTIMATORS[method].intervals[0]
        return cls(method, default if cov_type is None else cov_type, **others)

    def __post_init__(self) -> None:
        check_choice("method", self.method, list(ESTIMATORS))
        if isinstance(self.cov_type, str) and self.cov_type == "cluster":
            raise ValueError(
                'There is no cov_type="cluster". Give the clusters to the model, as in '
                'from_formula(..., cluster="cage"), and leave cov_type out.'
            )
        check_choice("cov_type", self.cov_type, list(INTERVALS))
        check_choice("use_t", self.use_t, (True, False))
        check_choice("bias_correction", self.bias_correction, (True, False))
        check_whole("n_resamples", self.n_resamples, 2, MAX_RESAMPLES)
        kind, allowed = f'cov_type="{self.cov_type}"', self.estimator.intervals
        if self.cov_type not in allowed:
            methods = [m for m, e in ESTIMATORS.items() if self.cov_type in e.intervals]
            raise ValueError(
                f"{kind} goes only with method={_either(methods)}. With "
                f'method="{self.method}", use cov_type={_either(allowed)}.'
            )
        if self.estimator.models_the_units:
            kind = f"{kind} of the likelihood, the method for limits and status,"
            if self.bias_correction:
                raise ValueError(
                    f"{kind} takes no bias correction, since it already allows for "
                    "noise in the group means of X. Leave that out."
                )
        if self.bias_correction and not self.interval.takes_correction:
            raise ValueError(
                f"{kind} takes no bias correction. Leave that out, or use "
                'cov_type="delta".'
            )
        if self.interval.needs_t and not self.use_t:
            raise ValueError(f"{kind} always refers to Student's t: leave use_t out.")

    @property
    def estimator(self) -> type[Estimator]:
        """The kind of estimator."""
        return ESTIMATORS[self.method]

    @cached_property
    def interval(self) -> Interval:
        """The kind of interval."""
        kind = INTERVALS[self.cov_type]
        if self.estimator.models_the_units and kind.allows_group_effects:
            return replace(kind, inverted=INTERVALS["profile"].inverted)
        return kind if self.use_t else replace(kind, use_t=False)

    @property
    def idle(self) -> list[Note]:
        """A note on each option that was given, and that this fit has no use for."""
        given = ["n_resamples"] * (self.n_resamples != FitOptions.n_resamples)
        return [
            Note(f'{name} has no effect without cov_type="bootstrap".')
            for name in given + ["rng"] * self.seeded
            if not self.interval.resamples
        ]

    @cached_property
    def name(self) -> str:
        """The fit's name in tables, such as ``moments-delta``."""
        return self.interval.label(self.method)


#: The fits that the package makes unasked, beside the user's own.
DEFAULT, SCORE, NAIVE = (FitOptions(cov_type=k) for k in ("delta", "score", "naive"))
ACROSS, RANDOM = FitOptions(cov_type="across"), FitOptions(cov_type="random")
LIKELIHOOD = FitOptions("likelihood", "profile")
#: The names of the inverted tests' rows in comparisons and studies.
SCORE_ROW, ACROSS_ROW = "score", "across"


def in_either_order(method: Any, cov_type: Any) -> tuple[Any, Any]:
    """Return ``method`` and ``cov_type``, of which either may be given alone first."""
    if cov_type is None and isinstance(method, str) and method in INTERVALS:
        return None, method
    return method, cov_type


def outcome_options(
    model: str, method: Any, cov_type: Any, across: bool = True
) -> FitOptions:
    """Check the options of a ``model`` that is not linear."""
    method, cov_type = in_either_order(method, cov_type)
    kinds = ["score", *["across"] * across, "delta", "random"]
    for name, value, own, every in (
        ("method", method, [DEFAULT.method], ESTIMATORS),
        ("cov_type", cov_type, kinds, INTERVALS),
    ):
        if str(value) in every and value not in own:
            raise DataError(
                f'{model} cannot have {name}="{value}". It has one estimator, with '
                f"cov_type={_either(kinds)}. Use one of those, or FusedOLS."
            )
        if value is not None and str(value) != "cluster":
            check_choice(name, value, own)
    return FitOptions(method or DEFAULT.method, cov_type or SCORE.cov_type)


def method_for(cov_type: str | None) -> str:
    """Return the likelihood, or else a method that ``cov_type`` goes with."""
    return next(
        (
            m
            for m in (LIKELIHOOD.method, *ESTIMATORS)
            if cov_type in ESTIMATORS[m].intervals
        ),
        LIKELIHOOD.method,
    )


def _either(names: Any) -> str:
    return listing((f'"{name}"' for name in names), last="or")


def combinations(method: Any, cov_type: Any, **others: Any) -> list[FitOptions]:
    """Return each of one or more methods with each kind of interval.

    The naive test comes last, and only once.
    """
    methods, kinds = as_list("method", method), as_list("cov_type", cov_type)
    for name in methods:
        check_choice("method", name, list(ESTIMATORS))
    pairs = [(name, kind) for name in methods for kind in kinds if kind != "naive"]
    if "naive" in kinds:  # Asked for alone with another estimator, it is an error.
        pairs.append(
            ("moments" if pairs or "moments" in methods else methods[0], "naive")
        )
    fits = (FitOptions.of(*pair, **others) for pair in pairs)
    return list(dict.fromkeys(fits))


def fit_name(method: str, cov_type: str) -> str:
    """Return the name of the fit in a row of a screen."""
    return INTERVALS[cov_type].label(method)


def standard_fits(n_resamples: int) -> list[FitOptions]:
    """Return the fits that comparisons and studies show, the naive one last."""
    kinds = [
        ("moments", "delta", True),
        ("moments", "delta", False),
        ("moments", "bootstrap", True),
        ("wasserstein", "delta", True),
        ("wasserstein", "bootstrap", True),
        ("likelihood", "profile", True),
        ("moments", "naive", True),
    ]
    return [FitOptions(*kind, n_resamples=n_resamples) for kind in kinds]


def with_score(by_fit: dict[str, Any], score: Any) -> dict[str, Any]:
    """Add the score set's entry to those of the `standard_fits`, before the naive."""
    return dict(
        sorted({**by_fit, SCORE_ROW: score}.items(), key=lambda e: e[0] == NAIVE.name)
    )
