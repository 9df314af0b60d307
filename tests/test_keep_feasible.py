"""`fun` is never called where a kept constraint is violated, however the search is run."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numba import njit
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

import fastapp
from fastapp import Optimizer, Status

from .helpers import assert_same_run, drive

TOL = 1e-8
PLANE = LinearConstraint(np.ones(4), 1, 1, keep_feasible=True)
BALL = NonlinearConstraint(lambda x: (x * x).sum(axis=-1), -np.inf, 1, keep_feasible=True)
SPHERE = NonlinearConstraint(BALL.fun, 1, 1, keep_feasible=True)
# With the least of `distance` under each.
CASES = {"plane": (PLANE, 2.25), "ball": (BALL, 1.0), "sphere": (SPHERE, 1.0)}
X0 = [3.0, -2.0, 0.5, 1.0]


def guarded(rule):
    def distance(x):
        level = x @ rule.A[0] if isinstance(rule, LinearConstraint) else rule.fun(x)
        assert np.all((rule.lb - 1.01 * TOL <= level) & (level <= rule.ub + 1.01 * TOL))
        distance.calls += np.size(level)
        return ((x - 1) ** 2).sum(axis=-1)

    distance.calls = 0
    return distance


@pytest.mark.parametrize("batch_size", [None, 16])
@pytest.mark.parametrize("case", CASES)
def test_it_finds_a_feasible_start_and_the_minimum(case, batch_size):
    rule, least = CASES[case]
    fun, options = guarded(rule), {"max_evals": 600, "batch_size": batch_size}
    result = fastapp.solve(fun, X0, constraints=rule, seed=0, **options)
    assert result.fun == pytest.approx(least, abs=1e-6)
    assert result.nfev == fun.calls <= 600


def test_the_sharpe_ratio_converges_on_its_plane():
    rng = np.random.default_rng(0)
    root, means = rng.normal(size=(5, 5)), rng.uniform(0.5, 1, 5)
    cov, total = root @ root.T + np.eye(5), LinearConstraint(np.ones(5), 1, 1, keep_feasible=True)

    def sharpe(w):
        assert abs(w.sum() - 1) <= TOL
        return -(means @ w) / np.sqrt(w @ cov @ w)

    options = {"x0": np.full(5, 0.2), "bounds": [(0, 1)] * 5}
    result = fastapp.solve(sharpe, constraints=total, seed=0, **options)
    free = LinearConstraint(np.ones(5), 1, 1)
    truth = minimize(lambda w: sharpe(w / w.sum()), constraints=free, tol=1e-14, **options)
    assert (result.status, result.fun) == (Status.CONVERGED, pytest.approx(truth.fun))
    assert result.nfev < 20_000


def test_without_a_feasible_point_fun_is_never_called():
    rule = NonlinearConstraint(BALL.fun, -np.inf, -1, keep_feasible=True)
    result = fastapp.solve(pytest.fail, [1, 2], constraints=rule, seed=0)
    assert (result.status, result.nfev, result.maxcv) == (Status.INFEASIBLE, 0, pytest.approx(1))


@pytest.mark.parametrize("case", CASES)
def test_every_way_of_running_gives_the_same_run(case, tmp_path):
    rule, fun = CASES[case][0], guarded(CASES[case][0])
    options = {"x0": X0, "constraints": rule, "seed": 1, "max_evals": 300}
    expected = fastapp.solve(fun, **options)
    assert_same_run(fastapp.solve(fun, vectorized=True, **options), expected)
    with ThreadPoolExecutor(2) as pool:
        assert_same_run(fastapp.solve(fun, workers=pool, **options), expected)
    fastapp.solve(fun, checkpoint=tmp_path / "run", **options | {"max_evals": 77})
    assert_same_run(fastapp.solve(fun, checkpoint=tmp_path / "run", **options), expected)

    optimizer = Optimizer(**options)
    drive(optimizer, fun, 9)
    optimizer.ask()
    optimizer.save(tmp_path / "asked")
    assert_same_run(drive(Optimizer.load(tmp_path / "asked", rule), fun), expected)


def test_a_pickle_keeps_the_plane():
    optimizer, fun = Optimizer(X0, constraints=PLANE, seed=0, max_evals=200), guarded(PLANE)
    drive(optimizer, fun, 5)
    assert_same_run(drive(pickle.loads(pickle.dumps(optimizer)), fun), drive(optimizer, fun))


def test_a_compiled_objective_is_guarded_too():
    fun = njit(lambda x: ((x - 1) ** 2).sum() if (x * x).sum() <= 1 + TOL else -1e9)
    rule = NonlinearConstraint(njit(lambda x: (x * x).sum()), 0, 1, keep_feasible=True)
    assert fastapp.solve(fun, X0, constraints=rule, max_evals=500, seed=0).fun == pytest.approx(1)


def test_kept_and_other_constraints_together():
    seen = []
    other = NonlinearConstraint(lambda x: seen.append(x.sum()) or x[:2], -np.inf, 0.1)
    result = fastapp.solve(guarded(PLANE), X0, constraints=[other, PLANE], max_evals=900, seed=0)
    np.testing.assert_allclose(result.x, [0.1, 0.1, 0.4, 0.4], atol=1e-5)
    np.testing.assert_allclose(seen, 1, atol=TOL)


def test_told_constraint_values_with_a_kept_constraint():
    optimizer, fun = Optimizer(X0, constraints=BALL, max_evals=900, seed=0), guarded(BALL)
    while not optimizer.done:
        points = optimizer.ask()
        optimizer.tell(fun(points), points[:, 0])
    np.testing.assert_allclose(optimizer.result().x, [0, *[3**-0.5] * 3], atol=1e-4)


def test_with_integers():
    rule = LinearConstraint([1, 2, 3, 4], 13, 13, keep_feasible=True)
    options = {"bounds": [(-5, 5)] * 4, "integrality": True, "max_evals": 2000}
    assert fastapp.solve(guarded(rule), constraints=rule, seed=0, **options).fun == 1


@pytest.mark.parametrize("case", ["plane", "ball"])
def test_with_noise(case):
    (rule, least), rng = CASES[case], np.random.default_rng(0)
    fun, options = guarded(rule), {"noisy": True, "max_evals": 4000, "seed": 0}
    result = fastapp.solve(lambda x: fun(x) + 0.01 * rng.normal(), X0, constraints=rule, **options)
    assert fun(result.x) == pytest.approx(least, abs=0.03)
