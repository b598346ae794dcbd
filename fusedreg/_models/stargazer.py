"""Teaching stargazer, where it is installed, to tabulate our results."""

from typing import Any

from .results import Results


def register(*classes: type[Results]) -> None:
    """Add ``classes`` to the classes that stargazer knows."""
    try:
        import stargazer.stargazer
    except ImportError:
        return
    if hasattr(stargazer.stargazer, "register_class"):
        for results in classes:
            stargazer.stargazer.register_class(results, _extract)


def _extract(results: Results) -> dict[str, Any]:
    """Return what stargazer shows, without the R-squared and residual error of OLS."""
    intervals = results.conf_int()
    absent = "r2", "r2_adj", "pseudo_r2", "f_statistic", "f_p_value", "resid_std_err"
    return {
        "dependent_variable": results.model.endog_names,
        "cov_names": results.params.index.to_numpy(),
        "cov_values": results.params,
        "cov_std_err": results.bse,
        "p_values": results.pvalues,
        "conf_int_low_values": intervals[0],
        "conf_int_high_values": intervals[1],
        "nobs": results.nobs,
        "ngroups": str(results.ngroups),
        "degree_freedom": results.df_model,
        "degree_freedom_resid": results.df_resid,
        **dict.fromkeys(absent),
    }
