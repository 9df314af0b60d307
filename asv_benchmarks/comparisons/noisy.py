"""Noise: the true value at a solver's answer, after 30,000 noisy evaluations in ten variables."""

import functools
import itertools

import numpy as np
from numba import njit

import fastapp

from .. import problems
from . import suites

DIM, BUDGET = 10, 30_000
FLOOR = 1e-12  # so that digits nobody needs do not decide a geometric mean
NOISES = ("additive", "faint", "multiplicative", "lognormal", "heavy-tailed")
RUGGED = ("rastrigin", "ackley", "griewank", "skewed_wells", "revised_rastrigin")


@njit
def bowl(x, centre):
    return np.sum((x - centre) ** 2)


@functools.cache
def by_rows(fun):
    return njit(lambda rows, args: np.array([fun(x, *args) for x in rows]))


def disturb(f, noise, rng):
    """Values with noise. All but the heavy-tailed have `f` as their expectation."""
    if noise == "heavy-tailed":
        return f + rng.standard_cauchy(f.size)
    z = rng.standard_normal(f.size)
    if noise == "lognormal":
        return f * np.exp(z - 0.5)
    return f + z * {"additive": 1.0, "faint": 0.01, "multiplicative": 0.2 * f}[noise]


def make(name, seed):
    """(true values of rows, x0, bounds)."""
    p = problems.make(name if name in problems.FUNCTIONS else "ellipsoid", DIM, seed)
    fun, args = p.fun, p.args
    if name not in problems.FUNCTIONS:
        fun, args = {"bowl": bowl, **suites.SMOOTH}[name], p.args[:1]
    return (lambda rows: by_rows(fun)(np.array(rows), args)), p.x0, p.bounds


def run_fastapp(fun, x0, bounds, seed, method="adaptive"):
    settings = {"noisy": True, "vectorized": True, "max_evals": BUDGET, "method": method}
    result = fastapp.solve(fun, x0, bounds=bounds, seed=seed, **settings)
    return result.x, result.fun, result.fun_error


def cma_mean(fun, x0, bounds, seed):
    """The mean of CMA-ES with a population of 100."""
    import cma

    options = {"popsize": 100, "bounds": bounds.T.tolist(), "seed": seed + 1, "verbose": -9}
    strategy = cma.CMAEvolutionStrategy(x0, np.ptp(bounds[0]) / 4, options)
    while strategy.countevals < BUDGET and not strategy.stop():
        points = strategy.ask()
        strategy.tell(points, fun(np.array(points)).tolist())
    return strategy.result.xfavorite, np.nan, np.nan


SOLVERS = {"fastapp": run_fastapp, "cma": cma_mean}


def noisy(solver, seeds):
    """{(problem, noise): rows of (true value, standard errors between it and the reported one)}."""
    table = {}
    names = ("bowl", "ellipsoid", "ridge", "rosenbrock", *RUGGED)
    for name, noise, seed in itertools.product(names, NOISES, seeds):
        (true, x0, bounds), rng = make(name, seed), np.random.default_rng([seed, 3])
        fun = lambda rows: disturb(true(rows), noise, rng)  # noqa: B023, E731
        x, value, error = solver(fun, x0, bounds, seed)
        f = true([x])[0]
        misfit = abs(value - f) / error if value != f else 0.0
        table.setdefault((name, noise), []).append((max(f, FLOOR), misfit))
    return {key: np.array(rows) for key, rows in table.items()}
