"""What statsmodels' results have and these do not, with the reason."""

from ..exceptions import IdentificationError

_UNPAIRED = "no unit has both X and Y"
_REASONS = {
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
}
_BY_NAME = {name: why for names, why in _REASONS.items() for name in names.split()}


class Unavailable(AttributeError, IdentificationError):
    """An attribute that this fit cannot have, which introspection can pass over."""


def no_attribute(results: object, name: str) -> AttributeError:
    """Return the error for an attribute that results lack."""
    kind = type(results).__name__
    if name in _BY_NAME:
        return AttributeError(f"{kind} has no {name}: {_BY_NAME[name]}.")
    text = f"{kind!r} object has no attribute {name!r}"
    return AttributeError(text, name=name, obj=results)
