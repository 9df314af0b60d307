"""Constrained problems with known answers."""

import re

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize

import fastapp
from fastapp import Status

INF = np.inf


def norm(x):
    return x @ x


def hock_schittkowski_71(factor=1.0):
    return {
        "fun": lambda x: x[0] * x[3] * x[:3].sum() + x[2],
        "bounds": [(1, 5)] * 4,
        "constraints": [
            NonlinearConstraint(lambda x: factor * x.prod(), factor * 25, INF),
            NonlinearConstraint(norm, 40, 40),
        ],
    }


@pytest.mark.parametrize("factor", [1e-3, 1.0, 1e6])
def test_a_smooth_problem_is_solved_quickly_whatever_a_constraint_is_measured_in(factor):
    result = fastapp.solve(**hock_schittkowski_71(factor), target=17.01402, seed=0)
    assert result.status is Status.TARGET
    assert result.nfev < 500
    assert result.maxcv <= 1e-8
    np.testing.assert_allclose(result.x, [1, 4.743, 3.82115, 1.379408], atol=5e-3)


@pytest.mark.parametrize("seed", range(10))
def test_a_convex_program_agrees_with_slsqp(seed):
    rng = np.random.default_rng(seed)
    root, centre, rows = rng.normal(size=(8, 6)), 3 * rng.normal(size=6), rng.normal(size=(9, 6))
    rows[-1] = 2 * rows[0]  # the active limits are then dependent
    upper = np.append(np.ones(8), 2)
    options = {
        "fun": lambda x: norm(root @ (x - centre)),
        "x0": np.zeros(6),
        "bounds": [(-0.5, 2)] * 6,
        "constraints": [LinearConstraint(rows, -upper, upper), LinearConstraint(np.ones(6), 0, 0)],
    }
    expected = minimize(**options, method="SLSQP", tol=1e-12)
    result = fastapp.solve(**options, seed=seed)
    assert result.success
    assert result.fun == pytest.approx(expected.fun, rel=1e-6)


@pytest.mark.parametrize("dim", [10, 30])
def test_a_rugged_funnel_on_an_equality_and_an_active_inequality(dim):
    a, b = np.random.default_rng(dim).normal(size=(2, dim)) / np.sqrt(dim)
    result = fastapp.solve(
        lambda x: norm(x) + 2 * norm(np.sin(np.pi * x)) + a @ x,
        np.full(dim, 3),
        bounds=[(-4, 6)] * dim,
        constraints=LinearConstraint([a, b], 0, [INF, 0]),
        target=1e-6,
        max_evals=2000 * dim,
        seed=0,
    )
    assert result.status is Status.TARGET
    assert np.abs(result.x).max() < 1e-3


def test_x_is_the_best_feasible_point_seen_and_the_target_counts_no_other():
    seen = []

    def fun(x):
        seen.append((x[0] < 1 - 1e-8, norm(x), *x))
        return norm(x)

    options = {"constraints": Bounds([1, -INF]), "target": 0.5, "max_evals": 900}
    result = fastapp.solve(fun, [0, 0], seed=0, history=True, **options)
    assert (result.status, result.nfev, len(seen)) == (Status.MAX_EVALS, 900, 900)
    assert (False, result.fun) == min(seen)[:2]
    assert (False, result.fun, *result.x) in seen
    assert result.history.fun[[0, -1]].tolist() == [INF, result.fun]


def test_infeasible_starts_do_not_make_all_minima_look_alike():
    centre, normal = np.linspace(-2.3, 2.9, 6), np.arange(1.0, 7.0)
    plane = LinearConstraint(normal, normal @ centre, normal @ centre)
    fun = lambda x: fastapp.functions.rastrigin(x - centre)  # noqa: E731
    for seed in range(3):
        message = fastapp.solve(fun, bounds=[(-5, 5)] * 6, constraints=plane, seed=seed).message
        same, ends = map(int, re.search(r"(\d+) of (\d+) local searches", message).groups())
        assert same < ends / 2


def test_the_minima_are_feasible():
    outside = NonlinearConstraint(lambda x: abs(x[0]), 1, INF)
    result = fastapp.solve(
        lambda x: norm(x - 0.1), bounds=[(-3, 3)] * 2, constraints=outside, seed=0
    )
    np.testing.assert_allclose(result.minima.x, [[1, 0.1], [-1, 0.1]], atol=1e-3)


@pytest.mark.parametrize("dim", [1, 10])
def test_contradictory_constraints_end_early_at_the_least_violation(dim):
    sides = [LinearConstraint(np.ones(dim), ub=0), NonlinearConstraint(sum, 1, INF)]
    result = fastapp.solve(norm, np.full(dim, 3), constraints=sides, seed=0)
    assert (result.status, result.success) == (Status.INFEASIBLE, False)
    assert result.maxcv == pytest.approx(0.5, abs=0.02)
    assert result.fun == norm(result.x)
    assert result.nfev < 50_000
    assert result.minima.fun.size == 0


def test_the_tolerance_decides_what_is_feasible():
    sides = LinearConstraint([[1], [1]], [-INF, 1e-4], [0, INF])
    assert fastapp.solve(norm, [3], constraints=sides, seed=0).status is Status.INFEASIBLE
    assert fastapp.solve(norm, [3], constraints=sides, constraint_tol=1e-3, seed=0).success


def test_a_nan_constraint_is_violated():
    hole = NonlinearConstraint(lambda x: np.nan if x[0] < 1 else 0.0, -1, 1)
    with np.errstate(all="raise", under="ignore"):
        result = fastapp.solve(norm, [0, 3], constraints=hole, seed=0)
    assert result.x[0] >= 1
    assert result.fun == pytest.approx(1, abs=1e-6)


def test_the_finish_slides_along_a_jump():
    result = fastapp.solve(
        lambda x: norm(x - [3, 1, 0]) + 50 * (x[0] > 2),
        [0, 0, 0],
        constraints=LinearConstraint([1, 1, 1], ub=2),
        target=1.5 + 1e-5,
        seed=0,
    )
    assert result.status is Status.TARGET
    assert result.nfev < 1000


@pytest.mark.parametrize(
    ("fun", "constraint"),
    [
        (sum, LinearConstraint([1, -1], 0, 0)),
        (lambda x: x[0], LinearConstraint([0, 1], 0, 2)),
        (lambda x: -x[1], NonlinearConstraint(lambda x: x[1] - x[0] ** 2, -INF, 0)),
    ],
)
def test_a_problem_that_is_unbounded_says_so(fun, constraint):
    assert fastapp.solve(fun, [1, 2], constraints=constraint, seed=0).status is Status.UNBOUNDED


@pytest.mark.parametrize(
    ("x0", "bounds", "unit"),
    [([1e-17, 1], None, 1), ([3, 3], [(-1e20, 1e20)] * 2, 1), ([1e-17, 1], None, 1e-17)],
)
@pytest.mark.parametrize("seed", range(3))
def test_a_guessed_scale_is_tested(x0, bounds, unit, seed):
    options = {"bounds": bounds, "constraints": LinearConstraint([1 / unit, 1], 1, 1)}
    result = fastapp.solve(lambda x: norm(x / [unit, 1]), x0, seed=seed, **options)
    assert result.success
    assert result.fun == pytest.approx(0.5)


def test_fixed_variables_count_in_the_constraints():
    line = LinearConstraint([1, 1, 1], 4, 4)
    result = fastapp.solve(norm, bounds=[(-5, 5), (2, 2), (-5, 5)], constraints=line, seed=0)
    np.testing.assert_allclose(result.x, [1, 2, 1], atol=1e-4)
    result = fastapp.solve(norm, bounds=[(2, 2)] * 3, constraints=line)
    assert (result.status, result.maxcv, result.nfev) == (Status.INFEASIBLE, 2, 1)
