import numpy as np
import pytest

from fastapp import prox

POINT = np.array([3.0, -0.2, 0.6, -1.5, 0.0])


@pytest.mark.parametrize("lam", [0.1, 2.0, 100.0])
def test_quadratic(lam):
    matrix = np.eye(5) + 0.5
    expected = np.linalg.solve(matrix + lam * np.eye(5), lam * POINT)
    found = prox(lambda x, a: x @ a @ x / 2, POINT, lam, args=(matrix,), seed=0)
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("lam", [0.5, 2.0])
def test_soft_thresholding(lam):
    expected = np.sign(POINT) * np.maximum(np.abs(POINT) - 1 / lam, 0)
    found = prox(lambda x: np.abs(x).sum(axis=1), POINT, lam, vectorized=True, seed=0)
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("point", "expected"), [(3.0, 3.0), (-2.0, -2.0), (0.9, 0.1), (0.05, 0.05)]
)
def test_hard_thresholding_with_a_dead_zone(point, expected):
    found = prox(lambda x: float(abs(x[0]) > 0.1), point, 1.0, seed=0)
    np.testing.assert_allclose(found, [expected], atol=1e-7)


def test_hard_thresholding_keeps_large_entries():
    np.testing.assert_array_equal(prox(np.count_nonzero, [3, -2], 1.0, seed=0), [3, -2])


@pytest.mark.parametrize("alpha", [0.3, 5.0, 1e4])
def test_at_an_alpha_it_is_the_ratio_of_integrals(alpha):
    def fun(x):
        return np.abs(x) + np.sin(3 * x) ** 2

    x = np.linspace(-20, 20, 2_000_001)
    energy = fun(x) + (x - 1.7) ** 2 / 2
    weights = np.exp(-alpha * (energy - energy.min()))
    found = prox(fun, 1.7, 1.0, alpha=alpha, seed=0)
    np.testing.assert_allclose(found, [weights @ x / weights.sum()], atol=2e-3 / alpha**0.5)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"lam": 0}, "lam"),
        ({"alpha": -1}, "alpha"),
        ({"point": [np.nan]}, "point"),
        ({"alpha": 1, "n": 10**12}, "limit"),
        ({"fun": lambda x: -(x @ x)}, "no proximal point"),
    ],
)
def test_bad_input(change, words):
    with pytest.raises(ValueError, match=words):
        prox(**{"fun": np.sum, "point": [1.0], "lam": 1.0, "seed": 0} | change)
