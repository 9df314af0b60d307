"""fastapp and its peers behind one signature, with every evaluation counted.

A solver takes a `Task` and returns (evaluations, lowest value). The peers run with their
documented defaults, restart until the budget ends, and are stopped at the target.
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
    x0: np.ndarray
    sigma: Any  # None: from the bounds or x0
    bounds: np.ndarray | None
    budget: int
    target: float
    seed: int


def run_fastapp(task: Task, method: Any = "adaptive") -> tuple[int, float]:
    settings = {"args": task.args, "sigma": task.sigma, "bounds": task.bounds, "seed": task.seed}
    result = fastapp.solve(
        task.fun, task.x0, method=method, max_evals=task.budget, target=task.target, **settings
    )
    return result.nfev, result.fun


class _Finished(Exception):
    pass


def _peer(attempt: Callable[..., None]) -> Callable[[Task], tuple[int, float]]:
    """Make a solver of `attempt(fun, task, sigma, restart, rng)`, which runs a peer once."""

    def solver(task: Task) -> tuple[int, float]:
        count, lowest = 0, math.inf

        def fun(x: Any) -> float:
            nonlocal count, lowest
            value = task.fun(np.ascontiguousarray(x), *task.args)
            count, lowest = count + 1, min(lowest, value)
            if lowest <= task.target or count >= task.budget:
                raise _Finished
            return value if value < 1e300 else 1e300

        sigma = task.sigma
        if sigma is None:
            sigma = np.abs(task.x0) if task.bounds is None else np.ptp(task.bounds, axis=1) / 4
        rng = np.random.default_rng(task.seed)
        with contextlib.suppress(_Finished):
            for restart in itertools.count():
                attempt(fun, task, np.broadcast_to(sigma, task.x0.size), restart, rng)
        return count, lowest

    return solver


def _population(dim: int, restart: int) -> int:
    return (4 + int(3 * math.log(dim))) * 2 ** min(restart, 9)


@_peer
def ipop_cma(fun, task, sigma, restart, rng):
    import cma

    options = {
        "popsize": _population(task.x0.size, restart),
        "CMA_stds": sigma.copy(),
        "CMA_diagonal": task.x0.size > 100,
        "bounds": [None, None] if task.bounds is None else task.bounds.T.tolist(),
        "seed": int(rng.integers(1, 2**31)),
        "verbose": -9,
    }
    strategy = cma.CMAEvolutionStrategy(task.x0, 1.0, options)
    while not strategy.stop():
        points = strategy.ask()
        strategy.tell(points, [fun(x) for x in points])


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
    optimize.differential_evolution(fun, task.bounds, x0=task.x0, rng=rng)


@_peer
def dual_annealing(fun, task, sigma, restart, rng):
    optimize.dual_annealing(fun, task.bounds, x0=None if restart else task.x0, rng=rng)


SOLVERS = {
    "fastapp": run_fastapp,
    "cma": ipop_cma,
    "crfmnes": crfmnes,
    "de": differential_evolution,
    "annealing": dual_annealing,
}
NEED_BOUNDS = ("de", "annealing")
