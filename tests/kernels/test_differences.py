"""The ladder of offsets against known slopes, and the QR factorization against NumPy's."""

import numpy as np
import pytest

from fastapp.kernels.numerics import differences, householder

from ..stages.driving import compiled

T = np.linspace(0.1, 2, 30)


def climb(fun, x, box=(-np.inf, np.inf), offset=1e-6):
    ladder, slopes, centre, probes = differences.new_ladders(1)[0], np.zeros(T.size), fun(x), []
    compiled(differences.start)(ladder, offset, 1e30)
    while ladder["phase"] < differences.FOUND:
        probes += (pair := compiled(differences.next_pair)(ladder, x, *map(float, box)))
        given = centre, *map(fun, pair), pair[0] - x, pair[1] - x
        found = compiled(differences.compare)(*given, slopes)
        if compiled(differences.judge)(ladder, abs(pair[0] - x), *found, 1e-9):
            compiled(differences.write_slopes)(*given, slopes)
    return ladder, slopes, np.array(probes)


@pytest.mark.parametrize(("digits", "error"), [(15, 1e-8), (7, 3e-4), (4, 3e-2)])
@pytest.mark.parametrize(("origin", "unit"), [(0, 1e-14), (0, 1), (0, 1e11), (1.7e9, 0.5)])
def test_the_slope_and_its_error_at_any_scale_and_precision(origin, unit, digits, error):
    fun = lambda x: np.round(np.sin(T * (x - origin) / unit), digits)  # noqa: E731
    ladder, slopes, _ = climb(fun, origin + unit)
    true = T / unit * np.cos(T)
    assert np.linalg.norm(slopes - true) / np.linalg.norm(true) < 2 * ladder["error"] < 2 * error
    assert 0.1 * unit < ladder["span"] < 10 * unit


@pytest.mark.parametrize("box", [(1, 9), (-9, 1), (1 - 1e-7, 1 + 1e-9)])
def test_probes_stay_within_the_bounds(box):
    _, slopes, probes = climb(lambda x: np.exp(T * x), 1.0, box)
    assert box[0] <= probes.min() < probes.max() <= box[1]
    np.testing.assert_allclose(slopes, T * np.exp(T), 1e-5)


@pytest.mark.parametrize("fun", [lambda x: T, lambda x: T * x * x, lambda x: 1.0 * (x > T)])
def test_no_slope_is_found_where_there_is_none(fun):
    assert climb(fun, 0.0)[0]["phase"] == differences.FAILED


def test_a_triangle_grown_in_blocks_is_numpys():
    matrix = np.random.default_rng(0).normal(size=(23, 5)) * [1, 1e-9, 1e9, 0, 1]
    triangle = np.zeros((5, 4))
    for block in np.split(matrix, [2, 3, 15]):
        compiled(householder.absorb)(triangle, block.T.copy(), len(block), False)
    expected = np.linalg.qr(matrix, "r")
    np.testing.assert_allclose(np.abs(triangle.T[:3]), np.abs(expected[:3]), 1e-12)


def test_the_noise_is_that_of_the_values_at_x():
    """A line has no curvature to stop the ladder, and far out its values are coarser."""
    ladder, _, probes = climb(lambda x: np.float32(T * x + 1).astype(float), 1.0)
    rounding = np.linalg.norm(np.float32(T + 1) - (T + 1))
    assert 0.3 * rounding < ladder["noise"] < 5 * rounding
    assert np.abs(probes).max() < 1e4


def test_on_a_kink_one_side_gives_the_slope():
    ladder, slopes, _ = climb(lambda x: T * max(x, -3 * x), 0.0)
    assert ladder["phase"] == differences.FOUND
    np.testing.assert_allclose(slopes, T)
