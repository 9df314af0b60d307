"""Constraints: CEC 2006, and funnels on an equality and an active inequality.

A solver here takes a `Task` and two functions or None: one to be <= 0 and one to be 0. A run's
lowest value is over the feasible points, and each point counts once.
"""

import contextlib
import itertools
import math
import warnings

import numpy as np
from numba import njit
from scipy import optimize

import fastapp

from .. import problems
from .solvers import Finished, Run, Task
from .suites import cost

TOLERANCE = 1e-8
LEFT_OUT = (20, 22)  # with feasible points that are unknown, or nearly out of reach


def scipy_constraints(below, zero):
    kinds = ((below, -np.inf), (zero, 0.0))
    return [optimize.NonlinearConstraint(fun, low, 0.0) for fun, low in kinds if fun]


def run_fastapp(task, below, zero, method="adaptive"):
    settings = {"args": task.args, "bounds": task.bounds, "seed": task.seed, "method": method}
    limits = {"max_evals": task.budget, "target": task.target, "constraint_tol": TOLERANCE}
    constraints = scipy_constraints(below, zero)
    result = fastapp.solve(task.fun, task.x0, constraints=constraints, **settings, **limits)
    return Run(result.nfev, result.fun if result.maxcv <= TOLERANCE else math.inf, result.success)


def _peer(attempt):
    """As in `solvers`, for `attempt(fun, below, zero, task, restart, rng)`."""

    def solver(task, below, zero):
        seen, count, lowest = {}, 0, math.inf

        def read(x):
            nonlocal count, lowest
            x = np.clip(x, *task.bounds.T)
            if (key := x.tobytes()) not in seen:
                if lowest <= task.target or count >= task.budget:
                    raise Finished
                g, h = (np.atleast_1d(part(x)) if part else np.zeros(0) for part in (below, zero))
                if len(seen) > 10_000:
                    del seen[next(iter(seen))]
                seen[key], count = (task.fun(x, *task.args), g, h), count + 1
                if np.all(g <= TOLERANCE) and np.all(np.abs(h) <= TOLERANCE):
                    lowest = min(lowest, seen[key][0])
            return seen[key]

        views = [lambda x, k=k: read(x)[k] for k in range(3)]
        rng = np.random.default_rng(task.seed)
        with contextlib.suppress(Finished), warnings.catch_warnings(action="ignore"):
            for restart in itertools.count():
                attempt(views[0], below and views[1], zero and views[2], task, restart, rng)
        return Run(count, lowest, False)

    return solver


@_peer
def slsqp(fun, below, zero, task, restart, rng):
    """From random starts, with a tolerance that lets it reach feasibility."""
    x0 = rng.uniform(*task.bounds.T) if restart else task.x0
    settings = {"bounds": task.bounds, "constraints": scipy_constraints(below, zero)}
    optimize.minimize(fun, x0, method="SLSQP", tol=1e-10, options={"maxiter": 300}, **settings)


@_peer
def differential_evolution(fun, below, zero, task, restart, rng):
    """An equality gets the tolerance as its range."""
    kinds = ((below, -np.inf), (zero, -TOLERANCE))
    constraints = [optimize.NonlinearConstraint(c, low, TOLERANCE) for c, low in kinds if c]
    optimize.differential_evolution(fun, task.bounds, x0=task.x0, rng=rng, constraints=constraints)


@_peer
def cma_lagrangian(fun, below, zero, task, restart, rng):
    """pycma's augmented Lagrangian, restarted with twice the population."""
    import cma

    dim = task.x0.size
    options = {
        "popsize": (4 + int(3 * math.log(dim))) * 2 ** min(restart, 9),
        "CMA_stds": np.ptp(task.bounds, axis=1) / 4,
        "bounds": task.bounds.T.tolist(),
        "seed": int(rng.integers(1, 2**31)),
        "verbose": -9,
        "verb_log": 0,
    }
    g, h = (part or (lambda x: []) for part in (below, zero))
    cma.fmin_con(fun, task.x0, 1.0, g=g, h=h, options=options)


SOLVERS = {
    "fastapp": run_fastapp,
    "slsqp": slsqp,
    "de": differential_evolution,
    "cma": cma_lagrangian,
}


def _cec_task(number, seed, scaled):
    from pymoo.problems import get_problem

    problem, rng, last = get_problem(f"g{number}"), np.random.default_rng([seed, number]), {}
    x0 = rng.uniform(problem.xl, problem.xu)
    factors = np.ones(problem.n_ieq_constr + problem.n_eq_constr)
    factors[rng.integers(factors.size)] = 1e6 if scaled else 1.0

    def read(x):
        if last.get("x") != x.tobytes():
            last["x"] = x.tobytes()
            problem._evaluate(x[None], last)
        return last

    def part(name, factors):
        return (lambda x: np.ravel(read(x)[name]) * factors) if factors.size else None

    best = problem.pareto_front().item()
    box, target = np.column_stack([problem.xl, problem.xu]), best + 1e-4 * max(1.0, abs(best))
    task = Task(lambda x: np.ravel(read(x)["F"])[0], (), x0, None, box, 10_000, target, seed)
    return task, *map(part, "GH", np.split(factors, [problem.n_ieq_constr]))


@np.errstate(all="ignore")
def cec2006(solver, seeds, scaled=False, numbers=range(1, 25)):
    """{problem: points to within 1e-4 of its optimum, or inf, a seed}.

    If `scaled`, one constraint of each problem, drawn at random, is multiplied by 1e6.
    """
    table = {}
    for number, seed in itertools.product(numbers, seeds):
        if number not in LEFT_OUT:
            task, below, zero = _cec_task(number, seed, scaled)
            run = solver(task, below, zero)
            spent = run.evaluations if run.lowest <= task.target else math.inf
            table.setdefault(f"g{number}", []).append(spent)
    return table


def _tilted(fun):
    @njit
    def tilted(x, tilt, centre, args):
        return fun(x, *args) + np.sum(tilt * (x - centre))

    return tilted


def tilted_funnels(solver, dim, seeds, source=problems):
    """{problem: (cost, successes)}, with a tilt a.z, under a.z >= 0 and b.z = 0."""
    table = {}
    for name, entry in source.FUNCTIONS.items():
        runs, fun = [], _tilted(entry[0] if isinstance(entry, tuple) else entry)
        for seed in seeds:
            p = source.make(name, dim, seed)
            centre, (a, b) = p.args[0], np.random.default_rng([seed, dim, 2]).normal(size=(2, dim))
            a, b = a / np.linalg.norm(a), b / np.linalg.norm(b)
            task = Task(
                fun, (a, centre, p.args), p.x0, None, p.bounds, p.budget, source.TARGET, seed
            )
            below, zero = (lambda x, v=v, centre=centre: v @ (x - centre) for v in (-a, b))
            runs.append(solver(task, below, zero))
        table[name] = cost(runs, p.budget, source.TARGET)
    return table
