import functools

import mpmath
import numpy as np
import pytest
from numba import njit
from scipy.optimize import rosen

import fastapp
from fastapp import functions

from . import naive
from .helpers import assert_same_run

TEXTBOOK = {
    "revised_rastrigin": naive.revised_rastrigin,
    "rastrigin": lambda x: np.sum(x**2 + 10 - 10 * np.cos(2 * np.pi * x)),
    "ackley": lambda x: (
        20 + np.e - 20 * np.exp(-0.2 * np.mean(x**2) ** 0.5) - np.exp(np.cos(2 * np.pi * x).mean())
    ),
    "griewank": lambda x: 1 + x @ x / 4000 - np.cos(x / np.sqrt(1 + np.arange(x.size))).prod(),
    "rosenbrock": rosen,
    "sphere": lambda x: x @ x,
}


@pytest.mark.parametrize("name", functions.__all__)
def test_values_in_every_form(name):
    fun = getattr(functions, name)
    for dim in (2, 37, 500):
        points = np.random.default_rng(dim).uniform(-3, 3, (5, dim))
        values = fun(points)
        np.testing.assert_allclose(values, [TEXTBOOK[name](x) for x in points], rtol=1e-13)
        np.testing.assert_array_equal(values, [fun(x) for x in points.tolist()])
        assert fun(np.full(dim, name == "rosenbrock")) == 0
    batch, point = njit(fastmath=True)(lambda x: (fun(x), fun(x[0])))(points)
    np.testing.assert_array_equal([*batch, point], [*values, values[0]])


@pytest.mark.parametrize("size", [1e-100, 1e-8, 1.0, 30.0])
def test_the_papers_function_has_full_accuracy(size):
    x = size * np.random.default_rng(0).normal(size=500)
    with mpmath.workdps(40):
        terms = [v**2 + mpmath.sinpi(2.5 * v) ** 2 for v in map(mpmath.mpf, x.tolist())]
        exact = float(mpmath.log1p(10 * mpmath.fsum(terms)))
    assert functions.revised_rastrigin(x) == pytest.approx(exact, rel=1e-15, abs=0)


def test_other_arrays_in_compiled_code():
    assert njit(lambda x: functions.sphere(x[::2]))(np.arange(5)) == 20


def test_a_decorated_problem_is_not_bypassed():
    @functools.wraps(functions.sphere)
    def raised(x):
        return functions.sphere(x) + 1

    assert fastapp.solve(raised, [1], seed=0).fun == 1


def test_solve_takes_them_either_way():
    solve = functools.partial(fastapp.solve, x0=np.ones(40), max_evals=3000, seed=0)
    expected = solve(lambda x: functions.ackley(x))
    assert_same_run(solve(functions.ackley), expected)
    assert_same_run(solve(functions.ackley, vectorized=True), expected)


def test_a_wrong_shape_is_named():
    with pytest.raises(ValueError, match=r"shape \(2, 2, 2\)"):
        functions.sphere(np.ones((2, 2, 2)))
