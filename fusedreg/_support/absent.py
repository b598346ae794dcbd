"""The attributes and arguments that a class lacks, with the reason and what works."""

import inspect
from abc import ABCMeta
from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar, cast

from ..exceptions import DataError, IdentificationError
from .text import hint, listing

F = TypeVar("F", bound=Callable[..., Any])

ONE_AT_A_TIME = (
    "it fits many predictors at once, by straight lines with equal weights, from two "
    "cohorts that each have their own units in every group. Use FusedOLS, one "
    "predictor at a time"
)
_NO_LINK = "it has no choice of link function. Use FusedGLM"
_OF_PREDICTIONS = "which pred_type times"
_UNPAIRED = "no unit has both X and Y"
OF_RESULTS = {
    "rsquared rsquared_adj prsquared pseudo_rsquared ess ssr centered_tss "
    "uncentered_tss mse_model mse_resid mse_total": (
        f"{_UNPAIRED}, and the share explained among a few group means is near 1 for "
        "almost any data. Use association_test for the evidence and lack_of_fit for "
        "the fit"
    ),
    "aic bic llf llnull llr llr_pvalue deviance null_deviance pearson_chi2 "
    "info_criteria compare_lr_test compare_lm_test compare_f_test": (
        f"{_UNPAIRED}, so there is no likelihood of the pairs by which to compare "
        "models. Use lack_of_fit, or wald_test_terms on the larger model"
    ),
    "resid wresid resid_pearson resid_response resid_deviance resid_working "
    "resid_anscombe martingale_residuals schoenfeld_residuals get_influence "
    "outlier_test": (
        f"{_UNPAIRED}, so no unit has a residual. Use graphics.plot_fit and "
        "lack_of_fit; a linear fit's resid and group_table have one for each group"
    ),
    "get_robustcov_results HC0_se HC1_se HC2_se HC3_se cov_HC0 cov_HC1 cov_HC2 "
    "cov_HC3": (
        "its standard errors already allow each group its own variance. For "
        "dependent units, give the model cluster="
    ),
    "get_margeff": (
        "intervals built on a standard error fail for such outcomes in small studies. "
        "Use get_prediction for values, and conf_int or t_test for the slopes"
    ),
    "summary2": "it has one summary. Use summary, or summary_frame for a DataFrame",
    "compare": "that compares estimators. Use it on a FusedOLS model",
    "naive scale closed_form_variance bootstrap_params": (
        "only the linear model has that. Use findings, or fit FusedOLS"
    ),
    "thresholds": "only grades have those. Use FusedOrderedModel",
    "fittedvalues": 'each group is fitted with a curve. Use predict(pred_type="surv")',
}
OF_MODELS = {
    "summary report findings predict params": "that needs results. Use fit() first",
    "compare": (
        "it has one estimator. Use findings to compare its fits with each cov_type, or "
        "FusedOLS"
    ),
    "from_summary": (
        "it averages a curve over each group's own units of X, and a summary holds "
        "none. Give the raw data, or use FusedOLS.from_summary for a straight line"
    ),
    "family": _NO_LINK,
}
_ARGUMENTS = {
    "n_resamples rng bias_correction use_t ddof": (
        "it has one estimator, no bootstrap, and tests that refer to t. Leave that "
        "out, and choose the interval by cov_type; or use FusedOLS"
    ),
    "weights": "each group counts by its size. Leave that out, or use FusedOLS",
    "limits": (
        "it takes every value as exact. Replace a concentration below its limit by "
        "half of that, and see whether 0 changes the result; or use FusedOLS"
    ),
    "status": "that marks censored times. Use FusedPHReg, or FusedOLS on their log",
    "covariates": (
        "it cannot adjust Y by subtraction. Adjust it beforehand, as by dividing by "
        "body weight; put a category among the groups; or use FusedOLS"
    ),
    "GroupMeans tables": "it reads two plain tables. Use FusedOLS.from_formula",
    "family": _NO_LINK,
    "curve start": "its shape is fixed. For a dose-response curve, use FusedNLS",
    "counts samples by standardize moderate": "that is for many fits. Use screen",
    _OF_PREDICTIONS: "its outcome has no such prediction. Leave that out",
}
#: Values that ask only for what a class without the option does anyway, as None does.
_NEUTRAL = {
    "ddof": 1,
    "lag": 0,
    "unexposed": None,
    "use_t": True,
    "bias_correction": False,
}
_OF_ONE_FIT = "weights ddof limits status subset missing covariates along lag unexposed"
_OF_ONE_FIT += " use_t bias_correction GroupMeans tables"
#: The methods whose arguments differ between classes.
_CHECKED = "from_formula __init__ fit from_wide from_summary predict get_prediction"


class Unavailable(AttributeError, IdentificationError):
    """An attribute that this fit cannot have, which introspection can pass over."""


class Unsupported(TypeError, DataError):
    """An argument that has a meaning elsewhere, or none, but not here."""


def explained(function: F) -> F:
    """Make a function say why it lacks an argument. Its signature stays as it is."""
    known = inspect.signature(function).parameters

    @wraps(function)
    def checked(*arguments: Any, **options: Any) -> Any:
        for name in [name for name in options if name not in known]:
            value = options.pop(name)
            is_neutral = value is None or str(value) == str(_NEUTRAL.get(name))
            if not (is_neutral and (_reason(_ARGUMENTS, name) or name in _NEUTRAL)):
                raise _no_argument(function, arguments, name)
        if function.__name__ != "from_formula":
            for name in filter(None, map(_of_studies, (*arguments, *options.values()))):
                raise _no_argument(function, arguments, name)
        return function(*arguments, **options)

    return cast(F, checked)


def _of_studies(value: Any) -> str:
    """Name data that only a formula can read, if ``value`` is such."""
    if isinstance(value, list | tuple) and value:
        is_table = hasattr(value[0], "columns") or _of_studies(value[0])
        return "a list of tables" if is_table else ""
    return "GroupMeans" if type(value).__name__ == "GroupMeans" else ""


def _no_argument(function: Any, arguments: tuple[Any, ...], name: str) -> Unsupported:
    known = [n for n in _arguments(function) if n not in ("self", "cls")]
    key = name.split()[-1]
    where, why = function.__name__, _reason(_ARGUMENTS, key)
    if where == function.__qualname__:  # screen, which belongs to no class.
        if key in _OF_ONE_FIT.split():
            why = ONE_AT_A_TIME
    else:
        owner = arguments[0] if isinstance(arguments[0], type) else type(arguments[0])
        if "predict" in where and name not in _OF_PREDICTIONS.split():
            why = None
        for method in reversed(_CHECKED.split()):
            if name in _arguments(getattr(owner, method, None)):
                why = f"that is an argument of {owner.__name__}.{method}. Use it there"
        where = f"{owner.__name__}.{where}"
    ending = f"{why}." if why else f"it takes {listing(known, 30)}.{hint(name, known)}"
    return Unsupported(f"{where} cannot have {name}: {ending}".replace(".__init__", ""))


def _reason(table: dict[str, str], name: str) -> str | None:
    return next((why for names, why in table.items() if name in names.split()), None)


def _arguments(function: Any) -> list[str]:
    return list(inspect.signature(function).parameters) if function else []


def _no_attribute(owner: Any, name: str) -> Any:
    kind: Any = owner if isinstance(owner, type) else type(owner)
    if kind is not owner and hasattr(kind, name):  # A property failed: let it say why.
        return object.__getattribute__(owner, name)
    if not name.startswith("_") and (why := _reason(kind._lacks, name)):
        raise Unavailable(f"{kind.__name__} has no {name}: {why}.")
    text = f"{kind.__name__!r} object has no attribute {name!r}"
    raise AttributeError(text, name=name, obj=owner)


class _Explaining(ABCMeta):
    if not TYPE_CHECKING:
        __getattr__ = _no_attribute


class Explained(metaclass=_Explaining):
    """A public class that says why it lacks another's attribute or argument."""

    _lacks: ClassVar[dict[str, str]] = {}

    if not TYPE_CHECKING:
        __getattr__ = _no_attribute

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for name in vars(cls).keys() & _CHECKED.split():
            method = vars(cls)[name]
            if not method.__module__.startswith("fusedreg."):  # A user's own.
                continue
            if isinstance(method, classmethod):
                setattr(cls, name, classmethod(explained(method.__func__)))
            else:
                setattr(cls, name, explained(method))
