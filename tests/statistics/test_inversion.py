"""The one inversion turns any test into its set."""

import numpy as np
from numpy.testing import assert_allclose

from fusedreg._statistics.inference.inversion import Knots, SearchedCurve

INF = np.inf
#: Each problem rejects where its function is positive, and has these sets.
CASES = [
    (lambda x: (x - 1) ** 2 - 2, [(1 - 2**0.5, 1 + 2**0.5)]),
    (lambda x: 2 - x**2, [(-INF, -(2**0.5)), (2**0.5, INF)]),
    (lambda x: np.exp(x) - 3, [(-INF, np.log(3))]),
    (
        lambda x: (x**2 - 1.1) * (x**2 - 5),
        [(-(5**0.5), -(1.1**0.5)), (1.1**0.5, 5**0.5)],
    ),
    (lambda x: np.sign(0.3 - x), [(0.3, INF)]),
    (lambda x: 0 * x - 1, [(-INF, INF)]),
    (lambda x: 0 * x + 1, []),
]


class Polynomials(SearchedCurve):
    size = len(CASES)

    def test(self, values):
        raise NotImplementedError

    def knots(self, alpha):
        problem, position = np.divmod(np.arange(self.size * 17), 17)
        excess = self.excess(position / 2 - 4, problem, alpha)
        return Knots(problem, position / 2 - 4, excess, excess < 0)

    def excess(self, positions, problems, alpha):
        pairs = zip(problems, positions, strict=True)
        return np.array([CASES[problem][0](x) for problem, x in pairs])

    def value(self, positions, problems):
        return 10 * positions


def test_sets_of_every_shape_are_found_in_one_batch():
    curve = Polynomials()
    for found, (_, expected) in zip(curve.intervals(0.05), CASES, strict=True):
        assert_allclose(found, 10 * np.array(expected), rtol=1e-7)
    assert_allclose(curve.ends(0.05)[:, -3:], [[3, -INF, np.nan], [INF, INF, np.nan]])
