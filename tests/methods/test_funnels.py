"""Several funnels: finding the deepest, listing the others, and knowing when to stop."""

import re

import numpy as np
import pytest
from numba import njit

import fastapp
from asv_benchmarks.comparisons import landscapes, warm_starts
from asv_benchmarks.comparisons.solvers import run_fastapp

from ..helpers import METHODS, bowl


@njit
def schwefel(x):
    return 418.9828872724338 * x.size - np.sum(x * np.sin(np.sqrt(np.abs(x))))


@njit
def eggholder(x):
    a, b = x[0], x[1] + 47
    return -b * np.sin(np.sqrt(abs(a / 2 + b))) - a * np.sin(np.sqrt(abs(a - b)))


@njit
def himmelblau(x):
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


@pytest.mark.parametrize(
    ("fun", "bounds", "lowest"),
    [
        (schwefel, [(-500, 500)] * 2, 0),
        (schwefel, [(-500, 500)] * 10, 0),
        (eggholder, [(-512, 512)] * 2, -959.640662),
    ],
)
def test_the_deepest_is_found_and_the_search_ends(fun, bounds, lowest):
    runs = [fastapp.solve(fun, bounds=bounds, seed=seed) for seed in range(20)]
    assert all(run.success for run in runs)
    assert sum(run.fun < lowest + 1e-5 for run in runs) >= 18
    assert np.median([run.nfev for run in runs]) < 12_000 * len(bounds)


def test_molecules():
    table = landscapes.molecules(run_fastapp, range(3), only=["13 atoms", "AB protein"])
    assert all(run.claimed for run in table["13 atoms"][0])
    assert np.median([run.lowest for run in table["AB protein"][0]]) <= -3.19


@pytest.mark.parametrize("seed", range(10))
def test_equal_minima_are_all_listed_once(seed):
    minima = fastapp.solve(himmelblau, bounds=[(-5, 5)] * 2, seed=seed).minima
    expected = [[-3.779310, -3.283186], [-2.805118, 3.131312], [3, 2], [3.584428, -1.848126]]
    np.testing.assert_allclose(sorted(minima.x.tolist()), expected, atol=1e-3)


def test_minima_are_local_minima_in_order_with_fixed_variables_put_back():
    fun, bounds = fastapp.functions.rastrigin, [(-5, 6), (2, 2), (-5, 6), (-5, 6)]
    result = fastapp.solve(fun, bounds=bounds, seed=0)
    x, values = result.minima.x, result.minima.fun
    assert 5 < len(values) <= 32
    assert (values[0], x[0].tolist()) == (result.fun, result.x.tolist())
    assert (np.diff(values) >= 0).all()
    assert (x[:, 1] == 2).all()
    assert len(np.unique(x.round(), axis=0)) == len(x)
    np.testing.assert_allclose(fun(x), values, atol=1e-4)
    slopes = 2 * x + 20 * np.pi * np.sin(2 * np.pi * x)
    assert np.abs(slopes[:, [0, 2, 3]]).max() < 0.5  # against 63 between minima


@pytest.mark.parametrize("method", METHODS)
def test_a_bowl_has_one_minimum_and_nan_has_none(method):
    result = fastapp.solve(bowl, [1, 2], method=method, seed=0)
    np.testing.assert_array_equal(result.minima.x, [result.x])
    nothing = fastapp.solve(lambda x: np.nan, [1, 2], method=method, max_evals=50).minima
    assert (nothing.x.shape, nothing.fun.shape) == ((0, 2), (0,))


def test_the_message_gives_the_evidence():
    assert re.search(r"all \d+ local searches led", fastapp.solve(bowl, [1, 2], seed=0).message)
    result = fastapp.solve(schwefel, bounds=[(-500, 500)] * 2, history=True, seed=0)
    idle, returns, ends = re.search(r"last ([\d,]+) .* (\d+) of (\d+) ", result.message).groups()
    assert 0 < int(returns) <= int(ends)
    since = result.history.nfev >= result.nfev - int(idle.replace(",", ""))
    np.testing.assert_allclose(result.history.fun[since], result.fun, atol=1e-6)


def test_one_funnel_in_many_variables_is_soon_believed():
    result = fastapp.solve(fastapp.functions.ackley, bounds=[(-20, 40)] * 50, seed=0)
    assert result.success
    assert result.fun < 1e-8
    assert result.nfev < 150_000


@pytest.mark.parametrize("x0", [None, np.zeros(39)])
@pytest.mark.parametrize("seed", range(2))
def test_atoms_that_start_on_one_point_make_no_wrong_claim(seed, x0):
    problem = warm_starts.cluster(seed)
    result = fastapp.solve(x0=x0, seed=seed, **problem | {"target": None})
    assert result.success
    assert result.fun < problem["target"]
