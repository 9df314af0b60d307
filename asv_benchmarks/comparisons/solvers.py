"""fastapp and its peers behind one signature, with every evaluation counted.

A solver takes a `Task` and returns a `Run`. The peers run with their documented defaults. Given a
target, they restart until it is reached or the budget ends; without one, they stop as they choose.
"""

import contextlib
import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

import fastapp


class Task(NamedTuple):
    fun: Callable[..., float]
    args: tuple[Any, ...]
    x0: np.ndarray | None
    sigma: Any  # None: from the bounds or x0
    bounds: np.ndarray | None
    budget: int
    target: float | None
    seed: int


class Run(NamedTuple):
    evaluations: int
    lowest: float
    claimed: bool  # whether the solver reported success


def with_start(task: Task) -> Task:
    """A random one, if it has none. The peers need that, and the centre would stack all atoms."""
    if task.x0 is not None:
        return task
    return task._replace(x0=np.random.default_rng(task.seed).uniform(*task.bounds.T))


def run_fastapp(task: Task, method: Any = "adaptive", **settings: Any) -> Run:
    settings |= {"args": task.args, "sigma": task.sigma, "bounds": task.bounds, "seed": task.seed}
    result = fastapp.solve(
        task.fun, task.x0, method=method, max_evals=task.budget, target=task.target, **settings
    )
    return Run(result.nfev, result.fun, result.success)


class Finished(Exception):
    pass


def _peer(attempt: Callable[..., Any]) -> Callable[..., Run]:
    """Make a solver of `attempt(fun, task, sigma, restart, rng)`, which runs a peer once.

    An attempt returns whether the peer claims success.
    """

    def solver(task: Task, **settings: Any) -> Run:
        task, count, lowest, claimed = with_start(task), 0, math.inf, False
        target = -math.inf if task.target is None else task.target

        def fun(x: Any) -> float:
            nonlocal count, lowest
            if lowest <= target or count >= task.budget:
                raise Finished
            value = float(task.fun(np.array(x, float), *task.args))
            count, lowest = count + 1, min(lowest, value)
            return value if value < 1e300 else 1e300

        sigma = task.sigma
        if sigma is None:
            sigma = np.abs(task.x0) if task.bounds is None else np.ptp(task.bounds, axis=1) / 4
        sigma, rng = np.broadcast_to(sigma, task.x0.size), np.random.default_rng(task.seed)
        with contextlib.suppress(Finished):
            for restart in itertools.count():
                claimed = bool(attempt(fun, task, sigma, restart, rng, **settings))
                if task.target is None or lowest <= target or count >= task.budget:
                    break
        return Run(count, lowest, claimed)

    return solver


def _unraising(fun):
    """For a peer that calls from C++, where an exception cannot pass: it runs on, uncounted."""

    def quiet(x):
        with contextlib.suppress(Finished):
            return fun(x)
        return -1e300

    return quiet


def _population(dim: int, restart: int) -> int:
    return (4 + int(3 * math.log(dim))) * 2 ** min(restart, 9)


@_peer
def ipop_cma(fun, task, sigma, restart, rng, batch_size=None):
    """As Auger and Hansen (2005) have it: in a box, each restart is from a new random point.

    Given a batch size, that is its population throughout.
    """
    import cma

    options = {
        "popsize": batch_size or _population(task.x0.size, restart),
        "CMA_stds": sigma.copy(),
        "CMA_diagonal": task.x0.size > 100,
        "bounds": [None, None] if task.bounds is None else task.bounds.T.tolist(),
        "seed": int(rng.integers(1, 2**31)),
        "verbose": -9,
    }
    x0 = task.x0
    if restart and task.bounds is not None:  # within the middle four fifths, as COCO advises
        x0 = task.bounds[:, 0] + rng.uniform(0.1, 0.9, x0.size) * np.ptp(task.bounds, axis=1)
    strategy = cma.CMAEvolutionStrategy(x0, 1.0, options)
    while not strategy.stop():
        points = strategy.ask()
        strategy.tell(points, [fun(x) for x in points])
    return True


@_peer
def crfmnes(fun, task, sigma, restart, rng):
    """Restarted with twice the population, from fcmaes's default of 32, once the values agree."""
    from fcmaes.crfmnescpp import CRFMNES_C

    box = None if task.bounds is None else optimize.Bounds(*task.bounds.T)
    strategy = CRFMNES_C(task.x0.size, box, task.x0, sigma, 32 * 2 ** min(restart, 7), rng)
    while (points := strategy.ask()) is not None and np.isfinite(points).all():
        values = np.array([fun(x) for x in points])
        if strategy.tell(values) or np.ptp(values) <= 1e-11 * abs(values.min()):
            return


@_peer
def differential_evolution(fun, task, sigma, restart, rng):
    return optimize.differential_evolution(fun, task.bounds, x0=task.x0, rng=rng).success


@_peer
def dual_annealing(fun, task, sigma, restart, rng):
    x0 = None if restart else task.x0
    return optimize.dual_annealing(fun, task.bounds, x0=x0, rng=rng).success


def _own_budget(task):
    """BiteOpt and jSO spend what they are given, and cannot fail."""
    return task.budget if task.target is not None else min(2000 * task.x0.size, task.budget)


@_peer
def biteopt(fun, task, sigma, restart, rng):
    from fcmaes import bitecpp

    x0, box = None if restart else task.x0, optimize.Bounds(*task.bounds.T)
    stall = 0 if task.target is None else 64  # its author's setting for restarts
    options = {"stop_fitness": -1e299, "stall_criterion": stall, "rg": rng}
    bitecpp.minimize(_unraising(fun), box, x0, _own_budget(task), **options)
    return True


@_peer
def jso(fun, task, sigma, restart, rng):
    import minionpy

    quiet, box, seed = _unraising(fun), list(map(tuple, task.bounds)), int(rng.integers(2**31))
    minionpy.Minimizer(
        lambda rows: list(map(quiet, rows)),
        box,
        [list(task.x0)],
        "jSO",
        _own_budget(task),
        seed=seed,
    ).optimize()
    return True


@_peer
def lbfgsb(fun, task, sigma, restart, rng):
    """On central differences, with its own tolerances off; restarts are from random points."""
    x0 = rng.uniform(*task.bounds.T) if restart else task.x0
    options = {"maxcor": 30, "ftol": 0, "gtol": 0, "maxfun": task.budget, "maxiter": task.budget}
    settings = {"method": "L-BFGS-B", "jac": "3-point", "bounds": task.bounds, "options": options}
    return optimize.minimize(fun, x0, **settings).success


SOLVERS = {
    "fastapp": run_fastapp,
    "cma": ipop_cma,
    "crfmnes": crfmnes,
    "de": differential_evolution,
    "annealing": dual_annealing,
    "biteopt": biteopt,
    "jso": jso,
    "lbfgsb": lbfgsb,
}
NEED_BOUNDS = ("de", "annealing", "biteopt", "jso", "lbfgsb")
