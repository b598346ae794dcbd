"""statsmodels' tests of linear hypotheses, as methods of results."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.stats.contrast import (
    ContrastResults,
    MultiCompResult,
    WaldTestResults,
    t_test_multi,
)

from .._fitting import contrasts
from .._fitting.problem import Fit
from .._layouts.dataset import Dataset
from .._support.absent import Unavailable
from .._support.arguments import check_choice, check_fraction
from .._support.text import hint, quoted
from ..exceptions import IdentificationError


class LinearTests:
    """The part of `Results` that tests combinations of the coefficients."""

    _fit: Fit
    _data: Dataset
    use_t: bool

    def t_test(self, r_matrix: Any, *, use_t: bool | None = None) -> ContrastResults:
        """Test linear hypotheses one by one, by the same rule as the summary.

        Parameters
        ----------
        r_matrix : str, array or tuple
            As in statsmodels: ``"IL6 = 1"``, a matrix ``R``, or ``(R, q)``.
        use_t : bool, optional
            For delta and naive fits, Student's t or the normal law; by default, the
            fit's.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        check_choice("use_t", use_t, (None, True, False))
        fit = self._fit
        if use_t is not None and use_t != self.use_t:
            fit = contrasts.referred(fit, use_t)
        return contrasts.t_test(fit, self._data.terms.names, r_matrix)

    def f_test(self, r_matrix: Any) -> ContrastResults:
        """Test linear hypotheses together, with an F statistic.

        Parameters
        ----------
        r_matrix : str, array or tuple
            As for `t_test`.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        return self.wald_test(r_matrix, use_f=True)

    def wald_test(
        self, r_matrix: Any, *, use_f: bool | None = None, scalar: bool = True
    ) -> ContrastResults:
        """Test linear hypotheses together.

        One hypothesis is tested as in `t_test`; several, by Wald's statistic.

        Parameters
        ----------
        r_matrix : str, array or tuple
            As for `t_test`.
        use_f : bool, optional
            Whether the statistic is F or chi-square; by default, F if the fit uses t.
        scalar : bool
            As in statsmodels, False gives the statistic as a 1 by 1 array.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        use_f = self.use_t if use_f is None else use_f
        result = contrasts.wald_test(self._fit, self._data.terms.names, r_matrix, use_f)
        if not scalar:
            result.statistic = np.atleast_2d(result.statistic)
        return result

    @property
    def fvalue(self) -> float:
        """The F statistic of the test against a constant, also an implicit one."""
        return float(self._all_slopes().statistic)

    @property
    def f_pvalue(self) -> float:
        """The p-value of `fvalue`. For a paper, see `findings`."""
        return float(self._all_slopes().pvalue)

    def _all_slopes(self) -> ContrastResults:
        try:
            return self.f_test(self._fit.problem.model_rows)
        except IdentificationError as error:
            raise Unavailable(str(error)) from None

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, Any]] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """Test each term of the formula, with all its columns together.

        Parameters
        ----------
        skip_single : bool
            Whether to leave out the terms that have one column.
        extra_constraints : list of (str, hypothesis), optional
            Further rows, each a name and what `wald_test` takes.
        combine_terms : list of str, optional
            For each, a row that tests all the terms whose names contain it.
        scalar : bool
            As for `wald_test`.

        Returns
        -------
        statsmodels.stats.contrast.WaldTestResults
        """
        names, formula = self._data.terms.names, self._data.formula
        spans = formula.spans() if formula else {name: [name] for name in names}
        identity = np.eye(len(names))
        rows = {
            term: identity[[names.index(c) for c in columns if c in names]]
            for term, columns in spans.items()
        }
        wanted = [(term, r) for term, r in rows.items() if len(r) > skip_single]
        for part in (
            [combine_terms] if isinstance(combine_terms, str) else combine_terms or ()
        ):
            if not (found := [r for term, r in rows.items() if part in term]):
                raise ValueError(f"No term contains {part!r}: they are {quoted(rows)}.")
            wanted.append((part, np.vstack(found)))
        wanted += extra_constraints or ()
        columns = ["statistic", "pvalue", "df_constraint"] + ["df_denom"] * self.use_t
        records = []
        for _, hypothesis in wanted:
            test = self.wald_test(hypothesis, scalar=scalar)
            df = [int(test.df_num), test.df_denom] if self.use_t else [test.df_denom]
            records.append([test.statistic, test.pvalue, *df])
        table = pd.DataFrame(records, [name for name, _ in wanted], columns)
        return WaldTestResults(None, "F" if self.use_t else "chi2", None, table=table)

    def t_test_pairwise(
        self,
        term_name: str,
        method: str | list[str] = "hs",
        alpha: float = 0.05,
        factor_labels: Sequence[str] | None = None,
    ) -> MultiCompResult:
        """Compare every two levels of a categorical term.

        Parameters
        ----------
        term_name : str
            The term, as in the formula.
        method : str or list of str
            The correction for multiple tests, as in statsmodels' ``multipletests``.
        alpha : float
            The level at which the corrected tests reject.
        factor_labels : list of str, optional
            Replacements for the levels' names.

        Returns
        -------
        statsmodels.stats.contrast.MultiCompResult
            Its ``result_frame`` has a row for each pair.
        """
        check_fraction("alpha", alpha)
        names, formula = self._data.terms.names, self._data.formula
        codings = formula.codings() if formula else {}
        if term_name not in codings:
            raise ValueError(
                f"{term_name!r} is not a single categorical term of a formula."
                + (f" Those are {quoted(codings)}." if codings else "")
                + hint(term_name, list(codings))
            )
        coding = codings[term_name]
        levels = list(coding.index if factor_labels is None else factor_labels)
        if len(levels) != len(coding):
            raise ValueError(f"factor_labels needs {len(coding)} names, one a level.")
        pairs = list(combinations(range(len(levels)), 2))
        coded = coding.reindex(columns=names, fill_value=0.0).to_numpy()
        rows = np.array([coded[j] - coded[i] for i, j in pairs])
        labels = [f"{levels[j]}-{levels[i]}" for i, j in pairs]
        frame = t_test_multi(self, rows, method, alpha, contrast_names=labels)
        return MultiCompResult(
            result_frame=frame,
            contrasts=rows,
            term=term_name,
            contrast_labels=labels,
            term_encoding_matrix=coding.to_numpy(),
        )
