"""Ranges that span decades, and flats, where searches agree without having learnt anything."""

import numpy as np
import pytest
from numba import njit
from scipy.optimize import LinearConstraint

import fastapp
from asv_benchmarks.comparisons import decades
from fastapp import Optimizer, Status

from ..helpers import assert_same_run, drive

SMALL = np.array([3e-7, 2e-5])


@njit
def in_decades(x):
    return np.sum(np.log10(np.abs(x) / SMALL + 1e-300) ** 2)


@njit
def two_wells(x):
    return np.sum((x - 0.6) ** 2 - np.exp(-(np.log10(np.abs(x) / SMALL) ** 2)))


@pytest.mark.parametrize("unit", [1, 1e-9, 1e9])
@pytest.mark.parametrize("name", decades.FITS)
def test_a_fit_is_found_and_rightly_claimed_in_any_unit(name, unit):
    spent, wrong = decades.decades(name, range(2), float(unit))
    assert np.isfinite(spent).all()
    assert not wrong


def test_six_parameters_in_ten_decades_each_are_cheap():
    runs = [
        fastapp.solve(target=f, **o) for o, f in (decades.problem("drug", s) for s in range(20))
    ]
    assert np.median([run.nfev for run in runs]) < 2000


@pytest.mark.parametrize("bounds", [(1e-12, 1), (0, 1), (-1, 1)])
@pytest.mark.parametrize("seed", range(3))
def test_a_deeper_well_far_below_a_proper_minimum(bounds, seed):
    result = fastapp.solve(two_wells, bounds=[bounds] * 2, seed=seed)
    assert result.success
    np.testing.assert_allclose(result.x, SMALL, rtol=1e-2)


@pytest.mark.parametrize(("bounds", "size"), [((1e-5, 1e5), 3e4), ((1e-5, 1e5), 3), ((0, 1e9), 3)])
def test_an_ordinary_minimum_in_a_wide_box_stays_cheap(bounds, size):
    options = {"bounds": [bounds] * 5, "seed": 0}
    fun = lambda x: np.sum((x / size - 1) ** 2)  # noqa: E731
    assert fastapp.solve(fun, target=1e-6, **options).nfev < 60
    assert fastapp.solve(fun, **options).nfev < 2500


def test_the_covariance_is_in_the_users_units():
    options, level = decades.problem("decay", 0)
    for target in (None, level):
        result = fastapp.solve(target=target, **options)
        (a, k), t = result.x, decades.TIMES
        slopes = np.column_stack([np.exp(-k * t), -a * t * np.exp(-k * t)]) / 0.2
        np.testing.assert_allclose(result.covariance, np.linalg.inv(slopes.T @ slopes), rtol=1e-2)


@pytest.mark.parametrize(
    "options",
    [
        {"jac": lambda x: 2 * np.log10(x / SMALL) / (x * np.log(10))},
        {"constraints": LinearConstraint([1, -1], ub=0)},
        {"batch_size": 16},
        {"noisy": True},
    ],
    ids=lambda options: next(iter(options)),
)
def test_with_other_options(options):
    rng, noise = np.random.default_rng(0), 0.01 * ("noisy" in options)
    fun = lambda x: in_decades(x) + noise * rng.normal()  # noqa: E731
    result = fastapp.solve(fun, bounds=[(1e-12, 1e3)] * 2, seed=0, **options)
    assert result.success
    assert "jac disagrees" not in result.message
    np.testing.assert_allclose(result.x, SMALL, rtol=0.1 if noise else 1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_under_noise_a_range_from_zero_is_looked_down_before_a_verdict(seed):
    rng = np.random.default_rng(seed)
    fun = lambda x: min(in_decades(x), 9) + 0.05 * rng.normal()  # noqa: E731
    result = fastapp.solve(fun, bounds=[(0, 1)] * 2, noisy=True, seed=seed)
    np.testing.assert_allclose(result.x, SMALL, rtol=0.3)


def test_every_loop_takes_the_same_path():
    options = {"bounds": [(1e-12, 1e3)] * 2, "seed": 0, "history": True, "max_evals": 3000}
    compiled = fastapp.solve(in_decades, **options)
    assert_same_run(compiled, drive(Optimizer(**options), in_decades))
    assert np.all((compiled.history.center >= 1e-12) & (compiled.history.center <= 1e3))


@pytest.mark.parametrize("seed", range(3))
def test_a_flat_that_may_hide_a_well_is_no_success(seed):
    """Away from a dip that no search will hit, x[1] matters only where x[0] is off."""
    fun = lambda x: x[0] * (2 + np.sin(x[1])) - (abs(x[1] - 3.3) < 1e-9)  # noqa: E731
    result = fastapp.solve(fun, bounds=[(0, 5), (-5, 5)], seed=seed)
    assert (result.status, result.success) == (Status.FLAT, False)
    assert "x[1] changes nothing" in result.message


@pytest.mark.parametrize(
    ("fun", "most"),
    [
        (lambda x: (x[0] - 1) ** 2, 5000),
        (lambda x: np.sum(np.floor(3 * x) ** 2), 20_000),
        (lambda x: np.sum(np.maximum(x, 0) ** 2), 40_000),
    ],
    ids=["unused variable", "staircase", "hinge"],
)
def test_other_flats_are_minima(fun, most):
    result = fastapp.solve(njit(fun), bounds=[(-5, 5)] * 2, seed=0)
    assert result.success
    assert result.fun < 1e-20
    assert result.nfev < most
