"""How many evaluations each solver needs: on funnels, smooth functions and curve fits."""

import re
from pathlib import Path

import numpy as np
from numba import njit

import fastapp
from fastapp import simd

from .. import problems
from ..runs import paper_problem
from .solvers import Task


def cost(runs, budget, target):
    """(evaluations spent for each success, at most five budgets; successes)."""
    successes = sum(run.lowest <= target for run in runs)
    spent = sum(run.evaluations for run in runs)
    return min(spent / successes if successes else np.inf, 5 * budget), successes


def funnels(solver, dim, seeds, boxed, source=problems):
    """{problem: (cost, successes)}. A free run gets a quarter of the box's width as sigma."""
    table = {}
    for name in source.FUNCTIONS:
        runs = []
        for seed in seeds:
            p = source.make(name, dim, seed)
            where = (None, p.bounds) if boxed else (np.ptp(p.bounds, axis=1) / 4, None)
            runs.append(solver(Task(p.fun, p.args, p.x0, *where, p.budget, source.TARGET, seed)))
        table[name] = cost(runs, p.budget, source.TARGET)
    return table


def score(table):
    """The geometric mean of the costs."""
    return float(np.exp(np.mean([np.log(spent) for spent, _ in table.values()])))


@njit
def shifted_rastrigin(x, centre):
    return fastapp.functions.revised_rastrigin(x - centre)


def untuned(dim, seeds, method):
    """The paper's function, with nothing set but the target. Returns each run's result."""
    starts = [(seed, *paper_problem(dim, seed)) for seed in seeds]
    return [
        fastapp.solve(shifted_rastrigin, x0, args=(centre,), method=method, target=1e-6, seed=seed)
        for seed, x0, centre in starts
    ]


@njit
def chain(x, centre):
    z = x - centre
    return z[0] ** 2 + np.sum((z[1:] - z[:-1]) ** 2)


@njit
def ridge(x, centre):
    return np.sum(np.cumsum(x - centre) ** 2)


@njit
def rippled_ridge(x, centre):
    total = ridge(x, centre) / 10
    for z in x - centre:
        total += z * z + 2 * simd.sinpi(1.5 * z) ** 2
    return total


@njit
def rosenbrock(x, centre):
    return fastapp.functions.rosenbrock(x - centre + 1)


SMOOTH = {fun.__name__: fun for fun in (rosenbrock, chain, ridge, rippled_ridge)}


def smooth(solver, name, dim, seeds):
    """(cost, successes) to 1e-6 in the box [-5, 5], on a function whose variables are coupled."""
    runs, box, budget = [], np.tile([-5.0, 5.0], (dim, 1)), 10_000 * dim
    for seed in seeds:
        centre, x0 = np.random.default_rng([seed, dim]).uniform(-1, 1, (2, dim)) * [[2], [4]]
        runs.append(solver(Task(SMOOTH[name], (centre,), x0, None, box, budget, 1e-6, seed)))
    return cost(runs, budget, 1e-6)


def _rational(top):
    return lambda b, x: np.polyval(b[:top][::-1], x) / (1 + x * np.polyval(b[top:][::-1], x))


def _saturation(b, x):
    return -b[0] * np.expm1(-b[1] * x)


def _peak(x, height, place, width):
    return height * np.exp(-(((x - place) / width) ** 2))


NIST_MODELS = {
    "BoxBOD": _saturation,
    "Eckerle4": lambda b, x: _peak(x, b[0] / b[1], b[2], np.sqrt(2) * b[1]),
    "Gauss1": lambda b, x: b[0] * np.exp(-b[1] * x) + _peak(x, *b[2:5]) + _peak(x, *b[5:]),
    "Kirby2": _rational(3),
    "MGH09": lambda b, x: b[0] * x * (x + b[1]) / (x * (x + b[2]) + b[3]),
    "Misra1a": _saturation,
    "Rat42": lambda b, x: b[0] / (1 + np.exp(b[1] - b[2] * x)),
    "Thurber": _rational(4),
}


def _sum_of_squares(b, model, x, y):
    residuals = model(b, x) - y
    return residuals @ residuals


@np.errstate(all="ignore")
def nist(solver, folder, seeds):
    """{problem: (cost, successes)} from "Start 1", on NIST StRD .dat files in `folder`."""
    table = {}
    for name, model in NIST_MODELS.items():
        text = (Path(folder) / f"{name}.dat").read_text()
        y, x = np.loadtxt(text.splitlines()[60:], unpack=True)
        start = np.array(re.findall(r"b\d+ =\s+(\S+)", text), float)
        target = float(re.search(r"Sum of Squares:\s+(\S+)", text)[1]) * (1 + 1e-6)
        task = Task(_sum_of_squares, (model, x, y), start, None, None, 50_000, target, 0)
        table[name] = cost([solver(task._replace(seed=s)) for s in seeds], task.budget, target)
    return table
