"""Searches and objectives that asv and the comparisons share."""

import os
import subprocess
import sys
import time

import numpy as np
from numba import njit

import fastapp
from fastapp.functions import revised_rastrigin

FIRST_SOLVE = """
import time, numba, numpy as np, scipy.optimize, fastapp
fun, twice, x0 = numba.njit(lambda x: (x * x).sum()), numba.njit(lambda x: 2 * x), np.ones(5)
fun(x0), twice(x0)
ball = scipy.optimize.NonlinearConstraint(fun, 1, 9)
start = time.perf_counter()
fastapp.solve({}, seed=0)
print(time.perf_counter() - start)
"""
KINDS = {
    "plain": "fun, x0",
    "constraints": "fun, x0, constraints=ball",
    "some integers": "fun, x0, integrality=[1, 0, 1, 0, 0]",
    "all integers": "fun, x0, integrality=True",
    "noise": "fun, x0, noisy=True",
    "residuals": "twice, x0, residuals=True",
    "gradient": "fun, x0, jac=twice",
}


def first_solve(kind, cache, checkout=None):
    """Seconds, in a new process whose cache is this folder. Numba has started already."""
    command = [sys.executable, "-c", FIRST_SOLVE.format(KINDS[kind])]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    return float(subprocess.check_output(command, cwd=checkout, env=environment))


def paper_problem(dim, seed):
    """A start on the sphere of radius sqrt(d), and a minimizer anywhere in [-1, 1]^d."""
    rng = np.random.default_rng([seed, dim])
    x0 = rng.standard_normal(dim)
    return x0 * np.sqrt(dim) / np.linalg.norm(x0), rng.uniform(-1, 1, dim)


def search(fun, dim, evals, **options):
    """A run that spends exactly `evals` evaluations."""
    x0 = paper_problem(dim, 0)[0]
    return lambda: fastapp.solve(fun, x0, max_evals=evals, target=-np.inf, seed=0, **options)


def choosing_times(dim, count, fun):
    """The seconds that `costly=True` takes for each of so many points, `tell` included."""
    x0, shift = paper_problem(dim, 0)
    optimizer = fastapp.Optimizer(x0, bounds=[(-5, 5)] * dim, costly=True, seed=0)
    for _ in range(count):
        value = fun(optimizer.ask() - shift)
        start = time.perf_counter()
        optimizer.tell(value)
        yield time.perf_counter() - start


def variant(**design):
    """The default method's class, with some constants changed."""
    changed = fastapp.Adaptive._design._replace(**design)
    return type("Variant", (fastapp.Adaptive,), {"_design": changed})


def numpy_rastrigin(points):
    ripples = np.cos(5 * np.pi * points).sum(axis=-1) / 2
    squares = (points * points).sum(axis=-1)
    return np.log(squares - ripples + points.shape[-1] / 2 + 0.1) - np.log(0.1)


@njit
def batch_rastrigin(points):
    return revised_rastrigin(points)
