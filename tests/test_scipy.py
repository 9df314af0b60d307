import functools
import time
from concurrent.futures import ThreadPoolExecutor

import lmfit
import numpy as np
import pytest
from scipy import optimize

import fastapp

from .helpers import assert_same_run, bowl

minimize = functools.partial(optimize.minimize, method=fastapp.scipy_method)


@pytest.mark.parametrize("bounds", [[(1, None), (-5, 5)], optimize.Bounds([1, -5], [np.inf, 5])])
def test_args_and_bounds(bounds):
    result = minimize(
        lambda x, c: bowl(x - c), [2, 2], args=(0.5,), bounds=bounds, options={"rng": 0}
    )
    np.testing.assert_allclose(result.x, [1, 0.75], atol=1e-7)


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ({"maxiter": 9, "seed": 1}, {"max_iter": 9, "seed": 1}),
        ({"maxfev": 77, "rng": 2}, {"max_evals": 77, "seed": 2}),
        ({"method": "stable", "sigma": 2, "seed": 0},) * 2,
    ],
)
def test_options(theirs, ours):
    result = minimize(bowl, [2, 2], tol=1e-3, options=theirs)
    assert_same_run(result, fastapp.solve(bowl, [2, 2], tol=1e-3, **ours))


def test_both_callback_styles():
    def modern(intermediate_result):
        if intermediate_result.nit == 4:
            raise StopIteration

    points = []
    assert minimize(bowl, [2, 2], callback=modern).nit == 4
    assert minimize(bowl, [2, 2], callback=points.append).nit == len(points)
    assert points[0].shape == (2,)


def test_disp(capsys):
    result = minimize(bowl, [2, 2], options={"disp": True})
    assert result.message in capsys.readouterr().out


@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "eq", "fun": sum},
        [{"type": "ineq", "fun": lambda x, a: a - sum(x), "args": (0,), "jac": None}],
        optimize.LinearConstraint([1, 1], ub=0),
    ],
)
def test_constraints(constraints):
    result = minimize(bowl, [2, 2], constraints=constraints)
    assert result.success
    assert result.fun == pytest.approx(0.125)


def test_integers_and_noise_are_options():
    options = {"integrality": True, "rng": 0}
    assert minimize(bowl, [2, 2], options=options).x.tolist() == [0, 0]
    assert minimize(bowl, [2, 2], options={"noisy": True, "maxfev": 500}).fun_error == 0


def test_what_is_not_used_draws_a_warning():
    with pytest.warns(RuntimeWarning, match="jac"):
        minimize(lambda x: (bowl(x), x), [2, 2], jac=True, options={"method": "stable"})
    with pytest.warns(optimize.OptimizeWarning, match="xatol"):
        minimize(bowl, [2, 2], options={"xatol": 1})
    with pytest.raises(TypeError, match="rng and seed"):
        minimize(bowl, [2, 2], options={"rng": 1, "seed": 1})


def test_basinhopping_may_step_out_of_the_bounds():
    inner = {"method": fastapp.scipy_method, "bounds": [(1, 2)] * 2, "options": {"rng": 0}}
    result = optimize.basinhopping(bowl, [2, 2], niter=5, minimizer_kwargs=inner, rng=0)
    np.testing.assert_allclose(result.x, 1)


@pytest.mark.parametrize("bounds", [[(1, 3)], (1, 3), np.array([[1, 3]]), [(1, None)]])
@pytest.mark.parametrize("dim", [2, 3])
def test_what_scipys_own_methods_take(bounds, dim):
    options = {"maxiter": np.inf, "rng": 0}
    result = minimize(bowl, [2] * dim, bounds=bounds, constraints={}, options=options)
    np.testing.assert_allclose(result.x, 1)


@pytest.mark.parametrize("seed", range(3))
def test_jac_true_does_not_freeze_the_noise(seed):
    def pair(x):
        calls.append(x)
        return bowl(x) + rng.normal(), x

    rng, calls = np.random.default_rng(seed), []
    options = {"noisy": True, "target": -0.5, "maxfev": 9000, "rng": seed}
    with pytest.warns(RuntimeWarning, match="jac"):
        result = minimize(pair, [2, 2], jac=True, options=options)
    assert (result.success, result.nfev) == (False, len(calls))
    assert result.fun_error > 0.05


def test_jac_true_under_a_thread_pool():
    def pair(x):
        return time.sleep(1e-4) or bowl(x), 2 * (x - 0.25)

    with ThreadPoolExecutor(4) as pool:
        result = minimize(
            pair, [2, 2], jac=True, options={"workers": pool, "rng": 0, "maxfev": 600}
        )
    assert_same_run(result, fastapp.solve(pair, [2, 2], jac=True, seed=0, max_evals=600))
    separate = minimize(bowl, [2, 2], jac=lambda x: pair(x)[1], options={"rng": 0, "maxfev": 600})
    assert_same_run(result, separate)
    assert 0 < separate.njev < result.njev


def test_iterators_and_a_hessian_as_an_array():
    constraints = ({"type": "ineq", "fun": lambda x: x[0] - 2} for _ in range(1))
    with pytest.warns(RuntimeWarning, match="hess"):
        result = minimize(
            bowl,
            [3, 3],
            bounds=zip([1, 1], [4, 4], strict=True),
            constraints=constraints,
            hess=np.eye(2),
        )
    np.testing.assert_allclose(result.x, [2, 1], atol=1e-6)


def test_it_serves_lmfit():
    start = lmfit.create_params(a={"value": 3, "min": -5, "max": 5})
    fitter = lmfit.Minimizer(lambda p: np.array([p["a"] - 1, 3 * np.sin(5 * (p["a"] - 1))]), start)
    # At its own max_nfev lmfit aborts, and keeps the last point, not the best.
    found = fitter.scalar_minimize(fastapp.scipy_method, max_nfev=10**6, options={"rng": 0})
    assert found.params["a"].value == pytest.approx(1)
