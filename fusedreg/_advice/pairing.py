"""What paired animals say of the slope, or how many of them it would take."""

from contextlib import suppress

from .._fitting import single_units
from .._fitting.linear import LinearProblem
from .._fitting.options import ACROSS
from .._fitting.problem import Fit
from .._statistics.linear.bounds import Bounds
from .._statistics.linear.pairs import pairs_needed
from .._support.text import Note, p_equals
from ..exceptions import DataError

#: With more pairs than this, the test is too slow to make unasked.
_MOST_PAIRS = 2000


def pairing(fit: Fit) -> Note:
    """Give the paired test of the main slope, or advise on pairs; or say nothing."""
    problem, data = fit.problem, fit.problem.data
    if not isinstance(problem, LinearProblem) or problem.obstacle or data.censoring:
        return Note("")
    if problem.cells.loaded:  # Then there is no paired test.
        return Note("")
    term, pairs = data.terms.main_slope, len(single_units.paired_rows(data)[0])
    if pairs > _MOST_PAIRS:
        return Note(" Check that with paired_test().")
    with suppress(DataError):
        test = single_units.paired_test(fit, term)
        fact = f" A test that {test.null} gave {p_equals(test.pvalue)}."
        return Note(fact, caveat=fact)
    row, correlation = problem.row(term), problem.implied_correlation[0]
    if len(data.terms.slopes) > 1 and problem.cells.sampling.is_plain:
        most = Bounds(problem.cells.unbiased(), fit.weights, row @ problem.matrix, 1)
        correlation = abs(row @ fit.coefficients.effect) / most.within(0.05)[1]
    across = problem.curve(row, ACROSS).test(0 * row[None, :1])[0].item()
    if (
        each := correlation > 0
        and across
        and pairs_needed(correlation, across, len(data.groups))
    ):
        return Note(
            f" To check, measure {each} animals a group for both X and Y, and use "
            "paired_test()."
        )
    return Note("")
