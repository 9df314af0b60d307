"""Problems in whole numbers, with known answers."""

import itertools

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import fastapp
from fastapp import Status


def watched(fun):
    seen = []
    return (lambda x: (seen.append(tuple(x)), fun(x))[1]), seen


def bowl(x):
    return ((x - 1.3) ** 2).sum()


def test_fun_sees_only_whole_numbers_within_the_bounds():
    fun, seen = watched(bowl)
    options = {"bounds": [(-3.5, 7.2), (-5, 5), (2.5, 9)], "integrality": [True, False, True]}
    result = fastapp.solve(fun, [0.4, 0.4, 2.6], seed=0, **options)
    assert result.success
    np.testing.assert_allclose(result.x, [1, 1.3, 3], atol=1e-7)
    assert seen[0] == (0, 0.4, 3)
    assert {x[0] for x in seen} <= set(range(-3, 8))
    assert {x[2] for x in seen} <= set(range(3, 10))
    assert (result.minima.x[:, ::2] % 1 == 0).all()


@pytest.mark.parametrize("target", [None, -1])
def test_a_small_problem_ends_when_every_point_has_been_seen_once(target):
    fun, seen = watched(bowl)
    result = fastapp.solve(fun, bounds=[(0, 3)] * 2, integrality=True, target=target, seed=0)
    assert sorted(seen) == list(itertools.product(range(4), repeat=2))
    assert (result.nfev, result.success) == (16, target is None)
    assert "Every point" in result.message


@pytest.mark.parametrize("bounds", [[(-100, 100)] * 12, None])
def test_a_large_one_ends_by_itself_and_repeats_no_point(bounds):
    fun, seen = watched(bowl)
    result = fastapp.solve(fun, np.full(12, 77), bounds=bounds, integrality=True, seed=0)
    assert result.status is Status.CONVERGED
    assert result.x.tolist() == [1] * 12
    assert result.nfev == len(seen) == len(set(seen)) < 20_000


@pytest.mark.parametrize("budget", [1, 7, 40, 333])
def test_recalled_points_cost_nothing(budget):
    fun, seen = watched(bowl)
    options = {"integrality": True, "target": -1, "max_evals": budget, "history": True}
    result = fastapp.solve(fun, bounds=[(0, 9)] * 3, seed=0, **options)
    assert result.nfev == result.history.nfev[-1] == len(seen) == budget


def test_a_knapsack():
    weights, prices = np.random.default_rng(1).integers(1, 50, (2, 25))
    limit = LinearConstraint(weights, ub=weights.sum() // 3)
    options = {"bounds": Bounds(np.zeros(25), 1), "constraints": limit, "integrality": 1}
    result = fastapp.solve(lambda x: -prices @ x, seed=0, **options)
    assert result.fun == pytest.approx(milp(-prices, **options).fun)


def test_constraints_that_no_whole_numbers_meet():
    odd = LinearConstraint([2, 2], 7, 7)
    result = fastapp.solve(sum, bounds=[(0, 5)] * 2, constraints=odd, integrality=True, seed=0)
    assert (result.status, result.maxcv) == (Status.INFEASIBLE, 1)


def test_a_problem_that_is_unbounded_says_so():
    result = fastapp.solve(lambda x: x[0], [1, 1], integrality=True, seed=0)
    assert result.status is Status.UNBOUNDED


def test_integers_and_reals_that_share_a_narrow_valley():
    def run(seed):
        rng = np.random.default_rng(seed)
        axes = np.linalg.qr(rng.normal(size=(8, 8)))[0] * np.logspace(0, 3, 8)
        best = np.append(rng.integers(-5, 6, 6), rng.uniform(-5, 5, 2))
        options = {"bounds": [(-8, 8)] * 8, "integrality": np.arange(8) < 6, "max_evals": 30_000}
        fun = lambda x: np.sum(((x - best) @ axes) ** 2)  # noqa: E731
        return fastapp.solve(fun, target=1e-8, seed=seed, **options)

    assert sum(run(seed).success for seed in range(20)) >= 18


@pytest.mark.parametrize(
    "options", [{}, {"batch_size": 16}, {"constraints": {"type": "ineq", "fun": sum}}]
)
def test_with_real_variables_too_a_point_is_seldom_repeated(options):
    fun = lambda x: np.sum([100, 1, 1, 1] * (x - [0.05, 4, 0.8, 4500]) ** 2)  # noqa: E731
    space = {"bounds": [(1e-3, 1), (1, 12), (0, 1), (100, 10000)], "integrality": [0, 1, 0, 1]}
    result = fastapp.solve(fun, max_evals=2000, keep_evaluations=True, seed=0, **space, **options)
    assert len(np.unique(result.evaluations.x, axis=0)) > 0.99 * result.nfev
    assert result.fun < 1e-12 or "constraints" in options  # which takes some 15,000
