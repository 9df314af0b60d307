import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit
from scipy import special, stats

from fastapp.kernels.numerics import placing, weighting


@njit
def weighted_mean(points, values, temperature):
    out = np.empty(points.shape[1])
    weighting.weighted_mean(out, points, values, temperature, np.empty(values.size))
    return out


@njit
def double_ranks(values):
    out = np.full(values.size, -7)
    weighting.double_ranks(out, values)
    return out


@given(st.integers(1, 70), st.integers(1, 70), st.sampled_from([1e-3, 1.0, 1e3]), st.booleans())
def test_weighted_mean_matches_softmax(n, dim, temperature, with_inf):
    rng = np.random.default_rng([n, dim])
    points, values = rng.normal(size=(n, dim)), 1e4 + rng.normal(size=n)
    if with_inf:
        values[1::3] = np.inf
    expected = special.softmax(-(values - values.min()) / temperature) @ points
    np.testing.assert_allclose(weighted_mean(points, values, temperature), expected, atol=1e-13)


@pytest.mark.parametrize("temperature", [0.0, 5e-324])
def test_at_zero_temperature_the_best_points_share_the_weight(temperature):
    mean = weighted_mean(np.eye(4), np.array([3.0, 1.0, np.inf, 1.0]), temperature)
    np.testing.assert_array_equal(mean, [0, 0.5, 0, 0.5])


@given(st.lists(st.sampled_from([0.0, 1.0, np.inf]) | st.floats(-9, 9), min_size=1, max_size=90))
def test_ranks_match_scipy_with_ties(values):
    np.testing.assert_array_equal(double_ranks(np.array(values)), 2 * stats.rankdata(values) - 2)


@pytest.mark.parametrize("size", [weighting.SORT_FROM, 5001])
def test_ranks_by_sorting_match_scipy(size):
    values = np.random.default_rng(size).integers(size // 2, size=size).astype(float)
    values[::7] = np.inf
    np.testing.assert_array_equal(double_ranks(values), 2 * stats.rankdata(values) - 2)


@pytest.mark.parametrize(("count", "inner"), [(1, 1), (2, 4), (5, 7), (8, 13)])
def test_add_products_matches_numpy(count, inner):
    rng = np.random.default_rng(count)
    out, weights, rows = (rng.normal(size=s) for s in ((count, 11), (count, 20), (inner, 11)))
    expected = out + weights[:, :inner] @ rows
    njit(lambda *args: weighting.add_products(*args))(out, weights, rows)
    np.testing.assert_allclose(out, expected, atol=1e-13)


def test_copy_row_writes_just_its_row():
    copy_row = njit(lambda out, source: placing.copy_row(out, source))
    for size in range(30):
        out, source = np.zeros(size + 2), np.arange(1.0, size + 9)
        copy_row(out[1:-1], source)
        np.testing.assert_array_equal(out, [0, *source[:size], 0])


def test_ranks_by_singles_match_scipy_where_rounding_makes_ties():
    rank = njit(lambda *args: weighting.double_ranks_by_singles(*args))
    rng = np.random.default_rng(0)
    for size in (1, 5, 48, 131):
        plain = rng.normal(size=size)
        close = np.append(1e3, 1 + 1e-12 * plain[1:])
        for values in (
            plain,
            close,
            1e300 * plain,
            plain.round(1),
            np.where(plain > 0, np.inf, plain),
        ):
            out = np.zeros(size, np.int64)
            rank(out, values, np.zeros(size, np.float32), np.zeros(size, np.int32))
            np.testing.assert_array_equal(out, 2 * stats.rankdata(values) - 2)
