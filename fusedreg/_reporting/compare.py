"""Every fit of one model, side by side."""

from typing import Any

import numpy as np
import pandas as pd

from .._advice.findings import Advice, corrected
from .._fitting.contrasts import interval, tested
from .._fitting.linear import LinearProblem
from .._fitting.options import (
    ACROSS,
    ACROSS_ROW,
    DEFAULT,
    RANDOM,
    SCORE,
    SCORE_ROW,
    FitOptions,
    standard_fits,
    with_score,
)
from .._formulas.names import term_key
from .._layouts.dataset import Dataset
from .._statistics.inference.inversion import outer_ends
from .._support.arguments import check_fraction, draw_seed
from .._support.text import Note, announce, listing, quoted, warn
from ..exceptions import DataError, DataWarning

COLUMNS = ["term", "fit", "coef", "std_err", "ci_low", "ci_high", "pvalue"]


def compare(
    problem: LinearProblem, ols: Any, alpha: float, n_resamples: int, rng: Any
) -> pd.DataFrame:
    """Return one row for each slope and fit, warning of fits that cannot be made."""
    check_fraction("alpha", alpha)
    slopes = problem.data.terms.slopes
    from_ols = {} if ols is None else {"ols": _ols_rows(ols, problem.data, alpha)}
    seed = draw_seed(rng)

    tables, left_out = {}, {}
    cautions: dict[Any, Note] = {}
    failures: dict[str, list[str]] = {}
    fits, cells = standard_fits(n_resamples), problem.cells
    if (cells.x.in_one_cluster | cells.y.in_one_cluster).any():
        fits.insert(-1, FitOptions.of(problem.default_method(None), RANDOM.cov_type))
    for options in fits:
        if reason := problem.feasibility.mismatch(options):
            left_out[options.name] = reason
            continue
        try:
            fitted = problem.fit(options, seed)
        except DataError as error:
            failures.setdefault(str(error), []).append(options.name)
            continue
        for note in Advice(fitted).notes():
            cautions.setdefault((note.category, note.caveat or note.text), note)
        one = tested(fitted, problem.slope_rows)
        tables[options.name] = np.column_stack(
            [one.effect, one.se, interval(one, alpha), one.pvalue]
        )
    if not tables:
        raise DataError(next(iter(failures)))
    announce(cautions.values())
    for reason, names in failures.items():
        warn(f"The comparison leaves out {listing(names)}. {reason}", DataWarning)

    attrs: dict[str, Any] = {f"{SCORE_ROW}_sets": {}, "left_out": left_out}
    if DEFAULT.name in tables:
        inverted: dict[str, list[Any]] = {ACROSS_ROW: [], SCORE_ROW: []}
        for name, kind in (ACROSS_ROW, ACROSS), (SCORE_ROW, SCORE):
            sets = attrs[f"{name}_sets"] = {}
            for term, coef in zip(slopes, tables[DEFAULT.name][:, 0], strict=True):
                curve = problem.curve(problem.row(term), kind)
                sets[term] = curve.intervals(alpha)[0]
                low, high = outer_ends(sets[term])
                if kind is ACROSS and not low <= coef <= high:
                    coef = corrected(problem, problem.row(term))
                pvalue = curve.test(np.zeros((1, 1)))[2].item()
                inverted[name].append([coef, np.nan, low, high, pvalue])
        tables[ACROSS_ROW] = np.array(inverted[ACROSS_ROW])
        tables = with_score(tables, np.array(inverted[SCORE_ROW]))
    records = [
        [term, name, *values[j]]
        for j, term in enumerate(slopes)
        for name, values in (tables | from_ols).items()
    ]
    table = pd.DataFrame(records, columns=COLUMNS)
    table.attrs = attrs
    return table


def _ols_rows(ols: Any, data: Dataset, alpha: float) -> np.ndarray:
    if not (hasattr(ols, "conf_int") and hasattr(ols, "model")):
        raise TypeError(
            "ols must be fitted results, such as smf.ols(formula, data).fit()."
        )
    names, wanted = list(ols.model.exog_names), data.terms.slopes
    rows = {term_key(name): row for row, name in enumerate(names)}
    if absent := [term for term in wanted if term_key(term) not in rows]:
        raise DataError(
            f"The OLS results have no term {quoted(absent)}, only {quoted(names)}. Fit "
            "both with the same formula, and the same reference level for categories."
        )
    if term_key(ols.model.endog_names) != term_key(data.yname):
        warn(
            f"The OLS results explain {ols.model.endog_names}, but this model explains "
            f"{data.yname}. Compare them only if those are the same.",
            DataWarning,
        )
    table = np.column_stack([ols.params, ols.bse, ols.conf_int(alpha), ols.pvalues])
    return table[[rows[term_key(term)] for term in wanted]]
