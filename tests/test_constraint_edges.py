"""Constraints at the edges: odd return values, huge values of f, and what is reported."""

import re

import numpy as np
import pandas as pd
import pytest
from numba import njit
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning

import fastapp
from fastapp import Optimizer, Status

from .helpers import assert_same_run, drive, run_python

INF = np.inf
SUM = LinearConstraint([1, 1, 1], ub=3)  # the bowl's minimum under it is 3, at (0, 1, 2)


@njit
def bowl(x):
    return (x[0] - 1) ** 2 + (x[1] - 2) ** 2 + (x[2] - 3) ** 2


@njit
def bowl_rows(x):
    return (x[:, 0] - 1) ** 2 + (x[:, 1] - 2) ** 2 + (x[:, 2] - 3) ** 2


def solve(constraints, fun=bowl.py_func, x0=(0, 0, 0), **options):
    return fastapp.solve(fun, x0, constraints=constraints, **{"seed": 0} | options)


@pytest.mark.parametrize("args", [np.array([6.0, 2.0]), pd.Series([6, 2]), range(6, 1, -4)])
def test_args_are_unpacked_as_scipy_does(args):
    constraint = {"type": "ineq", "fun": lambda x, a, b=1: a - b * x.sum(), "args": args}
    assert solve(constraint).fun == pytest.approx(3)


def test_an_array_stays_whole_for_a_function_that_takes_one_argument():
    constraint = {"type": "ineq", "fun": lambda x, a: 3 - a @ x, "args": np.ones(3)}
    assert solve(constraint).fun == pytest.approx(3)


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: x[0] >= 1,
        lambda x: bool(x[0] >= 1),
        lambda x: x >= 1,
        lambda x: [x[1], x[0] >= 1],
        lambda x: pd.Series(x) >= 1,
        njit(lambda x: x[0] >= 1),
    ],
)
def test_a_truth_value_is_refused(fun):
    for constraint in ({"type": "ineq", "fun": fun}, NonlinearConstraint(fun, -INF, 0)):
        with pytest.raises(TypeError, match=r"truth value.*x\[0\] - 1"):
            solve(constraint, bowl)


def test_truth_values_by_the_batch_are_refused():
    with pytest.raises(TypeError, match="truth value"):
        solve({"type": "eq", "fun": lambda x: x[:, 0] == 1}, bowl_rows, vectorized=True)
    optimizer = Optimizer([0, 0])
    with pytest.raises(TypeError, match="truth value"):
        optimizer.tell([1.0], optimizer.ask() > 1)


def test_a_range_that_demands_true_takes_a_truth_value():
    result = solve(NonlinearConstraint(lambda x: x[0] >= 2, 1, 1), max_evals=9000)
    assert result.x[0] >= 2
    assert result.fun == pytest.approx(1, abs=1e-2)


@pytest.mark.parametrize("budget", [1, 5, 1000])
def test_no_target_is_reached_at_an_infeasible_point(budget):
    result = solve(SUM, x0=[9, 9, 9], target=1e300, max_evals=budget)
    assert result.success == (result.maxcv <= 1e-8) == (budget == 1000)


@pytest.mark.parametrize("factor", [1e120, 1e200, 1e300])
@pytest.mark.parametrize("offset", [1, -100])
def test_huge_values_keep_their_order_and_their_digits(factor, offset):
    def fun(x):
        return factor * (offset + float(bowl(x)))

    result = solve(SUM, fun, target=factor * (offset + 2), max_evals=3000, history=True)
    assert (result.status, result.fun) == (Status.MAX_EVALS, fun(result.x))
    for reported in (result.fun, result.history.fun[-1], result.minima.fun[0]):
        assert reported / factor == pytest.approx(offset + 3, rel=1e-6)
    assert solve(SUM, fun, target=factor * (offset + 3.01)).status is Status.TARGET


@pytest.mark.parametrize("seed", range(20))
def test_under_noise_a_feasible_point_is_never_forgotten(seed):
    rng, row, misses = np.random.default_rng(seed), np.array([3, 5, 7, 11]), []

    def fun(x):
        misses.append(abs(row @ x - 23))
        return x @ x + rng.normal()

    options = {"bounds": [(-5, 5)] * 4, "integrality": True, "noisy": True, "max_evals": 300}
    result = solve(LinearConstraint(row, 23, 23), fun, None, seed=seed, **options)
    assert result.maxcv == min(misses)
    assert (result.status is Status.INFEASIBLE) == (min(misses) > 0)


@pytest.mark.parametrize(("x0", "maxcv"), [([0, 0, 0], 0), ([2, 2, 2], 3)])
def test_maxcv_is_that_of_x_even_if_fun_has_no_value(x0, maxcv):
    result = solve(SUM, lambda x: np.nan, x0, max_evals=200)
    assert (result.status, result.x.tolist(), result.maxcv) == (Status.NO_FINITE_VALUE, x0, maxcv)


def test_the_message_counts_no_recalled_point():
    fun, options = fastapp.functions.rastrigin, {"integrality": True, "history": True, "seed": 0}
    result = fastapp.solve(lambda x: fun(0.37 * x), bounds=[(-20, 30)] * 3, **options)
    cited = int(re.search(r"last ([\d,]+) evaluations", result.message)[1].replace(",", ""))
    assert cited < result.nfev
    assert result.history.fun[result.history.nfev >= result.nfev - cited][0] == result.fun


def test_an_unused_key_draws_a_warning():
    with pytest.warns(OptimizeWarning, match="name"):
        result = solve({"type": "ineq", "fun": lambda x: 3 - x.sum(), "name": "budget"})
    assert result.fun == pytest.approx(3)


@pytest.mark.parametrize(
    "empty",
    [
        LinearConstraint(np.zeros((0, 3))),
        LinearConstraint(np.zeros((0, 3)), [], []),
        NonlinearConstraint(lambda x: [], [], []),
    ],
)
def test_a_constraint_without_rows_changes_nothing(empty):
    assert_same_run(solve([empty, SUM]), solve(SUM))


@njit
def failing(x):
    return np.array([np.nan]) if x[2] > 2.5 else np.array([x.sum() - 3, -x[1]])


@pytest.mark.parametrize("x0", [[0, 0, 0], [0, 0, 2.6]])
@pytest.mark.parametrize("upper", [0, [0, 0]])
@pytest.mark.parametrize("whole", [False, True])
def test_one_bare_nan_stands_for_all_the_values(x0, upper, whole, tmp_path):
    def bare(x):
        return np.nan if x[2] > 2.5 else failing(x)

    options = {"x0": x0, "integrality": whole, "max_evals": 2500, "history": True, "seed": 0}
    constraint = NonlinearConstraint(bare, -INF, upper)
    result = solve(constraint, **options)
    assert result.fun == pytest.approx(3)
    assert_same_run(result, solve(NonlinearConstraint(failing, -INF, upper), bowl, **options))
    assert_same_run(result, drive(Optimizer(constraints=constraint, **options), bowl))
    for budget in (1, 3, 40, 2500):
        resumed = solve(constraint, checkpoint=tmp_path / "run", **options | {"max_evals": budget})
    assert_same_run(result, resumed)


def test_compiled_functions_may_return_arrays_without_axes():
    def fun(x):
        return np.where(x[0] > 9, 0.0 + x[0] ** 2 + 99, bowl(x))

    def limit(x):
        return np.where(x[0] > 9, 1.0, x.sum() - 3)

    result = solve(NonlinearConstraint(njit(limit), -INF, 0), njit(fun))
    assert result.fun == pytest.approx(3)
    assert_same_run(result, solve(NonlinearConstraint(limit, -INF, 0), fun))


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: np.array([x[0] + x[1], x[2]]),
        lambda x: np.array([x[:, 0], x[:, 1]]),
        lambda x: x[:, :1].T,
        njit(lambda x: x[:, :1].T),
    ],
)
def test_the_layout_of_differential_evolution_is_named(fun):
    with pytest.raises((ValueError, IndexError), match=r"differential_evolution.*\(M, S\)"):
        solve(NonlinearConstraint(fun, -INF, 0), bowl_rows, vectorized=True)


@pytest.mark.parametrize("options", [{}, {"vectorized": True}, {"workers": map}])
def test_stop_iteration_from_a_constraint_arrives_as_itself(options):
    calls = iter(range(5))
    constraint = NonlinearConstraint(lambda x: x[..., 0] * next(calls), -INF, 0)
    with pytest.raises(StopIteration) as caught:
        solve(constraint, lambda x: (x**2).sum(axis=-1), **options)
    assert caught.value.result.nfev >= 5


@pytest.mark.long
def test_without_the_jit_no_value_is_a_domain_error():
    code = """
        import itertools, fastapp, numpy as np
        from scipy.optimize import LinearConstraint
        funs = [lambda x: x @ x if x[0] < 1 else np.nan, lambda x: x[1] ** 2 * (x[0] < 1),
                lambda x: x[0], lambda x: 0.0, lambda x: 1e300 * np.tanh(x @ x), lambda x: np.nan]
        extras = [{}, {"tol": 0}, {"noisy": True}, {"integrality": True}, {"method": "stable"},
                  {"constraints": LinearConstraint([1, 1, 0], 1, 1)}]
        for fun, extra in itertools.product(funs, extras):
            fastapp.solve(fun, [0.5, 2, 3], max_evals=400, seed=0, **extra)
    """
    run_python(code, NUMBA_DISABLE_JIT="1")


@pytest.mark.parametrize(
    ("rule", "least"),
    [(lambda x: x.min() + 20, -240), (lambda x: 3 - np.abs(x * np.arange(1, 13)).sum(), -3)],
)
def test_a_kinked_constraint_is_met_exactly(rule, least):
    options = {"constraints": {"type": "ineq", "fun": rule}, "max_evals": 20_000, "seed": 0}
    assert fastapp.solve(np.sum, np.zeros(12), **options).fun == pytest.approx(least, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_unbounded_along_an_equality(seed):
    costs, row = np.random.default_rng(seed).normal(size=(2, 2 + seed))
    rule = LinearConstraint(row, 1, 1)
    result = fastapp.solve(lambda x: costs @ x, 0 * row, constraints=rule, seed=seed)
    assert result.status is Status.UNBOUNDED


def test_f_decides_among_points_that_single_precision_leaves_equally_infeasible():
    total, gains = 10_208_920.4, np.arange(1.0, 8.0)
    rule = NonlinearConstraint(lambda x: float(x.astype(np.float32).sum()), total, total)
    options = {"bounds": [(0, total)] * 7, "constraints": rule, "max_evals": 40_000, "seed": 0}
    result = fastapp.solve(lambda x: -gains @ np.sqrt(x), np.full(7, total / 7), **options)
    assert result.fun == pytest.approx(-np.sqrt(total * gains @ gains), rel=1e-4)
