import numpy as np
import pytest
from numba import njit
from scipy import special, stats

import fastapp
from fastapp.kernels.numerics import halton, normal

from .. import naive


@njit
def _uniform_points(sequence, count):
    points = np.empty((count, sequence.base.size))
    for k in range(count):
        for j in range(sequence.base.size):
            points[k, j] = halton.coordinate(sequence, j)
        halton.step(sequence)
    return points


@njit
def _quantiles(tails):
    normal.tails_to_normals(tails)
    return tails


def test_halton_matches_matlabs_documentation():
    points = _uniform_points(halton.halton(3, 0), 1102)
    published = [(0.0928, 0.6950, 0.0029), (0.6958, 0.2958, 0.8269)]
    np.testing.assert_allclose(points[[1000, 1101]], published, atol=5e-5)


@pytest.mark.parametrize("start", [0, 1, 3**9 - 7, 2**31 - 50, 10**11])
def test_odometer_matches_division(start):
    assert naive.rr2(5) == [0, 4, 2, 1, 3]
    expected = naive.halton(70, range(start, start + 800))
    points = _uniform_points(halton.halton(70, start), 800)
    np.testing.assert_allclose(points, expected, atol=1e-13, rtol=0)


def test_halton_normals_are_the_inverse_distribution_function():
    z = np.empty((300, 40), np.float32)
    halton.fill_halton(z, halton.halton(40, 1))
    np.testing.assert_allclose(z, special.ndtri(naive.halton(40, range(1, 301))), atol=1e-5)


def test_quantile_far_into_the_tails():
    tails = np.geomspace(2.0**-33, 0.5, 20_000).astype(np.float32)
    expected = -special.ndtri(tails.astype(float))
    np.testing.assert_allclose(_quantiles(tails.copy()), expected, atol=1e-5)
    np.testing.assert_allclose(_quantiles(-tails), -expected, atol=1e-5)


def draw(sampler, seed=0, n=100_000, dim=40):
    method = fastapp.Stable(0.5, 0.5, n, sampler=sampler)
    return fastapp.Optimizer(np.zeros(dim), method=method, seed=seed).ask()


@pytest.mark.parametrize("sampler", ["halton", "normal", "mirrored"])
def test_samples_are_standard_normal(sampler):
    z = draw(sampler)
    if sampler == "mirrored":
        np.testing.assert_array_equal(z[1::2], -z[::2])
        z = z[::2]
    assert stats.kstest(z.ravel(), "norm").pvalue > 1e-3
    for tail in (2, 3, 4, 4.5):
        for side in (z, -z):
            test = stats.binomtest(int((side > tail).sum()), z.size, stats.norm.sf(tail))
            assert test.pvalue > 1e-4
    for power in (z, z**2):
        assert np.abs(np.corrcoef(power.T) - np.eye(40)).max() < 5 / np.sqrt(len(z))


def test_rows_and_seeds_are_independent():
    z, other = draw("normal"), draw("normal", seed=1)
    for a, b in ((z[1:], z[:-1]), (z, other)):
        assert abs(np.mean(a * b)) < 4 / np.sqrt(a.size)
        assert abs(np.mean(a**2 * b**2) - 1) < 12 / np.sqrt(a.size)
