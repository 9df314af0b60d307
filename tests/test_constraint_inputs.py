"""How constraints, integrality and noisy are spelled, misspelled and called."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import fastapp
from fastapp import Optimizer

from .helpers import assert_same_run, bowl, rugged

INF = np.inf
OPTIONS = {"x0": [2.0, 3.0], "max_evals": 300, "seed": 0}


def below(fun):
    return NonlinearConstraint(fun, -INF, 0)


@pytest.mark.parametrize(
    "constraints",
    [
        LinearConstraint([1, 0], 1),
        LinearConstraint(sparse.csr_array([[1, 0]]), 1),
        Bounds([1, -INF]),
        NonlinearConstraint(lambda x: x, [1, -INF], INF),
        [NonlinearConstraint(lambda x: [x[0]], 1, 9), below(lambda x: [])],
        {"type": "ineq", "fun": lambda x, a: x[0] - a, "args": (1,)},
        ({"type": "EQ", "fun": lambda x: x[0] - 1}, LinearConstraint([0, 1], -5, 5)),
    ],
)
def test_spellings(constraints):
    result = fastapp.solve(bowl, constraints=constraints, **OPTIONS)
    np.testing.assert_allclose(result.x, [1, 0.25], atol=1e-4)


@pytest.mark.parametrize("none", [{"constraints": []}, {"integrality": [0, 0]}, {"noisy": False}])
def test_an_empty_option_changes_nothing(none):
    assert_same_run(fastapp.solve(bowl, **OPTIONS, **none), fastapp.solve(bowl, **OPTIONS))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"constraints": bowl}, "constraints must be a LinearConstraint"),
        ({"constraints": [Bounds(0, 1), 3]}, r"constraints\[1\] must be"),
        ({"constraints": LinearConstraint([1, 1, 1], 0)}, "2 columns"),
        ({"constraints": LinearConstraint([1, np.nan], 0)}, "finite"),
        ({"constraints": NonlinearConstraint(sum, 1, 0)}, "lb <= ub"),
        ({"constraints": NonlinearConstraint(sum, [0, 0], [1, 1, 1])}, "2 values in lb"),
        ({"constraints": NonlinearConstraint(sum, [0, 0], 1, keep_feasible=[1, 0, 1])}, "3 val"),
        ({"constraints": NonlinearConstraint(None, 0, 1)}, r"constraints\.fun"),
        ({"constraints": {"type": "less", "fun": sum}}, "ineq"),
        ({"constraints": {"type": "eq", "func": sum}}, "func"),
        ({"constraint_tol": -1}, "constraint_tol"),
        ({"integrality": [1, 0, 1]}, "integrality must have 1 entry or 2"),
        ({"integrality": [2, 0]}, "True or False"),
        ({"integrality": True, "bounds": [(1.9, 2.1), (3.0, 3.0)], "noisy": "no"}, "noisy"),
        ({"integrality": True, "x0": None, "bounds": [(0.1, 0.9)]}, "no whole number"),
        ({"method": "stable", "constraints": Bounds(0, 1)}, "constraints needs the default"),
        ({"method": "original", "integrality": True}, "integrality needs the default"),
        ({"method": "stable", "noisy": True}, "noisy=True needs the default"),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        fastapp.solve(lambda x: pytest.fail("evaluated"), **OPTIONS | options)


@pytest.mark.parametrize(
    ("constraint", "cause"),
    [
        (NonlinearConstraint(lambda x: x, [0, 0, 0], 1), "gave 2 values, but its lb and ub have 3"),
        (below(lambda x: np.eye(2)), r"flat sequence.*\(2, 2\)"),
        (below(lambda x: None), "None"),
        (below(lambda x: 1j), "complex"),
        (below(lambda x: x[: 1 + (x[0] != 2)]), "changed length"),
    ],
)
def test_a_constraint_that_returns_the_wrong_thing(constraint, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        fastapp.solve(bowl, constraints=constraint, **OPTIONS)


@njit
def fickle(x):
    if x[0] < 1:
        raise ZeroDivisionError("mine")
    return np.zeros(1 + (x[1] > 1000))


@pytest.mark.parametrize("fun", [rugged, rugged.py_func])
def test_a_failure_in_a_constraint_arrives_with_the_result(fun):
    with pytest.raises(ZeroDivisionError, match="mine") as caught:
        fastapp.solve(fun, constraints=below(fickle), **OPTIONS)
    assert caught.value.result.fun <= rugged(np.array(OPTIONS["x0"]))
    with pytest.raises(ValueError, match="changed length") as caught:
        fastapp.solve(fun, [2, 1000], constraints=below(fickle))
    assert caught.value.result.nfev >= 1


def test_each_constraint_follows_fun_at_its_own_copy_of_the_point():
    calls = []

    def spoiling(name):
        def call(x):
            calls.append((name, *x))
            value, x[:] = bowl(x) - 1, np.nan
            return value

        return call

    result = fastapp.solve(spoiling(0), constraints=[below(spoiling(k)) for k in (1, 2)], **OPTIONS)
    calls = np.reshape(calls, (result.nfev, 3, 3))
    assert (calls[:, :, 0] == [0, 1, 2]).all()
    assert (calls[:, :, 1:] == calls[:, :1, 1:]).all()


sides = st.tuples(*[st.sampled_from([-INF, -3, -0.5, 0, 0.5, 1e9, INF, np.nan])] * 2)


@given(sides, st.lists(st.floats(-1e6, 1e6), min_size=2, max_size=2), st.integers(1, 200))
def test_any_linear_constraint_is_refused_or_reported_truly(sides, row, budget):
    low, high = sides
    options = OPTIONS | {"constraints": LinearConstraint(row, low, high), "max_evals": budget}
    if not (low <= high and low < INF and high > -INF):
        with pytest.raises(ValueError, match="lb"):
            fastapp.solve(bowl, **options)
        return
    result = fastapp.solve(bowl, **options)
    level, rounding = row @ result.x, 1e-15 * np.abs(row) @ np.abs(result.x)
    assert result.maxcv == pytest.approx(max(low - level, level - high, 0), abs=rounding + 1e-300)
    assert (result.status is fastapp.Status.INFEASIBLE) == (result.maxcv > 1e-8)
    assert result.fun == bowl(result.x)


@given(st.floats(-1e17, 1e17), st.floats(0, 30))
def test_an_integer_stays_whole_within_any_bounds(low, width):
    def fun(x):
        assert x[0] % 1 == 0
        assert low <= x[0] <= low + width
        return x[0] - low

    options = {"bounds": [(low, low + width)], "integrality": True, "max_evals": 100, "seed": 0}
    if np.ceil(low) > low + width:
        with pytest.raises(ValueError, match="no whole number"):
            fastapp.solve(fun, **options)
    else:
        assert fastapp.solve(fun, **options).x[0] == np.ceil(low)


def test_tell_loses_nothing_to_bad_constraint_values():
    optimizer = Optimizer(**OPTIONS)
    optimizer.tell([bowl(x) for x in optimizer.ask()], [[1.0, -1.0]])
    points = optimizer.ask()
    values, good = [bowl(x) for x in points], np.zeros((len(points), 2))
    for bad, cause in ((None, "every call"), (good[:, :1], "length"), ([*good, *good], "shape")):
        with pytest.raises(ValueError, match=cause):
            optimizer.tell(values, bad)
    optimizer.tell(values, good)
    assert optimizer.result().nfev == 1 + len(points)
