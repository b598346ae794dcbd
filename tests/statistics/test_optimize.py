import numpy as np
from numpy.testing import assert_allclose

from fusedreg._statistics.linalg import inverse
from fusedreg._statistics.optimize import descend, find_root, zoom


def test_roots_are_found_to_rounding_error():
    targets = np.array([1e-6, 0.3, 0.999])

    def cubic(x, target):
        return x**3 - target

    ends = np.zeros(3), np.ones(3)
    roots = find_root(cubic, ends, [cubic(end, targets) for end in ends], [targets])
    assert_allclose(roots, np.cbrt(targets), atol=1e-13)


def test_zoom_finds_minima():
    centres = np.array([0.21, 0.777])
    found = zoom(lambda x: np.cosh(x - centres), np.zeros(2), np.ones(2))
    assert_allclose(found, centres, atol=1e-6)


def test_descent_leaves_a_region_that_is_not_convex():
    def wells(x, c):
        return (x[0] ** 2 - c) ** 2, 4 * x * (x**2 - c), (12 * x**2 - 4 * c)[None]

    point, _, converged = descend(
        wells, np.array([[0.01, -5.0]]), [np.array([1.0, 4.0])]
    )
    assert_allclose(point, [[1, -2]])
    assert converged.all()


def test_a_singular_matrix_does_not_stop_its_batch():
    good = np.array([[4.0, 1, 0], [1, 3, 1], [0, 1, 2]])
    inverses, valid = inverse(np.stack([good, np.ones((3, 3)), -good], axis=-1))
    assert valid.tolist() == [True, False, False]
    assert_allclose(inverses[..., 0], np.linalg.inv(good))
    assert np.isfinite(inverses).all()
