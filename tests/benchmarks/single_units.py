"""Check the level of fits in which a group has a single unit.

Run as ``python -m tests.benchmarks.single_units [simulations]``.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.genmod.families import Binomial, Poisson

from fusedreg import FusedGLM
from fusedreg._fitting.batch import equal_weights, fit_batch, tabulate
from fusedreg._fitting.options import ACROSS, DEFAULT, SCORE
from fusedreg._statistics.basis import standardize
from fusedreg._statistics.cells import Cells, Units
from fusedreg._statistics.linear.association import association
from fusedreg._statistics.linear.diagnostics import lack_of_fit

#: The sizes of X's groups and of Y's, and the last group's SD over the others'.
CASES = {
    "one in X": ([5, 5, 5, 5, 1], [5] * 5, 1),
    "one in Y": ([5] * 5, [5, 5, 5, 5, 1], 1),
    "one in both, three elsewhere": ([3, 3, 3, 1], [3, 3, 3, 1], 1),
    "one in most groups": ([1, 1, 3, 1, 1], [1, 3, 1, 1, 1], 1),
    "one in both, SD halved": ([5, 5, 5, 5, 1], [5, 5, 5, 5, 1], 0.5),
    "one in both, SD 1.5 times": ([5, 5, 5, 5, 1], [5, 5, 5, 5, 1], 1.5),
    "one in both, SD doubled": ([5, 5, 5, 5, 1], [5, 5, 5, 5, 1], 2),
}


def linear(sims, n_x, n_y, spread):
    """Return each interval's coverage, and how often the tests reject a true null."""
    rng = np.random.default_rng(0)

    def units(sizes, step, sd):
        group = np.repeat(np.arange(len(sizes)), sizes)[:, None, None]
        errors = rng.normal(0, sd, (len(group), 1, sims))
        errors *= np.where(group == group.max(), spread, 1)
        return Units(step * group + errors, np.array(sizes))

    def cells_of(step):
        raw = Cells.from_units(units(n_x, 2, 1), units(n_y, step, 1.5), True)
        return standardize(raw, equal_weights(raw))

    (cells, basis), fits, found = cells_of(2), (DEFAULT, ACROSS, SCORE), {}
    for fit, fitted in zip(fits, fit_batch(cells, basis, 1, fits, {}), strict=True):
        _, _, low, high, _ = tabulate(*fitted, 0.05)
        found[fit.cov_type] = np.mean((low <= 1) & (high >= 1))
    found["lack of fit"] = np.mean(lack_of_fit(cells)[2] < 0.05)
    flat, basis = cells_of(0)
    pvalues = association(flat, equal_weights(flat), basis.matrix[1])[2]
    return found | {"association": np.mean(pvalues < 0.05)}


def outcome(sims, family):
    """Return the score set's coverage, with a single unit in the last X and first Y."""
    rng, covered = np.random.default_rng(1), []
    in_x, in_y = (
        np.repeat(range(5), [8, 8, 8, 8, 1]),
        np.repeat(range(5), [1] + [8] * 4),
    )
    for _ in range(sims):
        x, hidden = (g - 2 + rng.normal(0, 0.6, len(g)) for g in (in_x, in_y))
        y = rng.poisson(np.exp(1.5 + 0.7 * hidden))
        if family is Binomial:
            y = rng.binomial(1, special.expit(0.7 * hidden))
        tables = pd.DataFrame({"x": x, "g": in_x}), pd.DataFrame({"y": y, "g": in_y})
        model = FusedGLM.from_formula("y ~ x", *tables, groups="g", family=family())
        covered.append(model._problem.score_test("x", 0.7).pvalue > 0.05)
    return np.mean(covered)


if __name__ == "__main__":
    sims = int(sys.argv[1]) if sys.argv[1:] else 2000
    warnings.simplefilter("ignore", UserWarning)
    table = pd.DataFrame({name: linear(sims, *case) for name, case in CASES.items()})
    print(table.T.round(3).to_string())
    print({kind.__name__: outcome(sims // 5, kind) for kind in (Binomial, Poisson)})
