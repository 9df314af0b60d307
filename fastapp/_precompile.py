"""Filling the cache ahead of time, by running a short search of each kind."""

import itertools
import os
import warnings
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from . import functions
from ._fitting import curve_fit
from ._input.parameters import Choice, Real
from ._minima import find_minima
from ._solve import solve
from .kernels.engine.limits import verdict
from .methods import Stable

X0, BOX = np.array([1.0, 2.0, 3.0]), [(-4, 4)] * 3
KINDS = [Real(0.1, 4, log=True)] * 3, [Choice([1, 2]), *BOX[1:]], [Choice([1, 2, 3])] * 3
EVALUATIONS = 40  # enough to end within a batch, whose report has kernels of its own


def _bowl(x: Any) -> Any:
    return (x * x).sum()


def _bowls(points: Any) -> Any:
    return (points * points).sum(axis=1)


def _twice(x: Any) -> Any:
    return 2.0 * x


def _pair(x: Any) -> Any:
    return (x * x).sum(), 2.0 * x


def _problems() -> Iterator[dict[str, Any]]:
    """Every kind of state and of ledger."""
    plane = LinearConstraint(np.ones(3), 1, 9)
    for integrality, constraints, noisy in itertools.product(
        (None, [1, 0, 0], True), ((), plane), (False, True)
    ):
        yield {"integrality": integrality, "constraints": constraints, "noisy": noisy}
    mirrored = Stable(1.0, 0.9, 8, sampler="mirrored")
    for method in ("stable", "original", mirrored):
        yield {"method": method}


def _searches() -> Iterator[tuple[Any, dict[str, Any]]]:
    bowl, bowls, twice, pair = map(numba.njit, (_bowl, _bowls, _twice, _pair))
    for problem in _problems():
        yield _bowl, problem | {"history": True, "keep_evaluations": True}
        yield bowl, problem
        if "method" not in problem:
            yield _bowl, problem | {"costly": True}
            yield _bowl, problem | {"known": ([-X0], [_bowl(X0)])}
        if problem.get("constraints"):
            kept = LinearConstraint(np.ones(3), 1, 9, keep_feasible=True)
            yield _bowl, problem | {"constraints": kept}
    tiny = LinearConstraint(np.full(3, 1e-12), ub=0)  # whose tolerance is to change
    yield _bowl, {"constraints": tiny, "integrality": True, "target": 99}
    yield _twice, {"residuals": True}
    yield twice, {"residuals": True}
    yield _twice, {"residuals": True, "constraints": tiny}
    yield bowl, {"jac": twice}
    yield pair, {"jac": True}
    yield bowl, {"constraints": NonlinearConstraint(bowl, 1, 20)}
    yield bowl, {"constraints": NonlinearConstraint(twice, -1, 20)}
    for workers in (1, 2):
        yield bowl, {"workers": workers}
        yield bowls, {"workers": workers, "vectorized": True}


def cache_folder() -> str | None:
    """The folder above all of its files; None if there is no cache."""
    kernels: Any = Stable._update, verdict
    paths = [getattr(getattr(each, "stats", None), "cache_path", None) for each in kernels]
    return os.path.commonpath(list(map(str, paths))) if all(paths) else None


def precompile() -> Iterator[tuple[int, int]]:
    """Yields how many of how many searches are done."""
    searches = list(_searches())
    for k, (fun, options) in enumerate(searches, 1):
        with warnings.catch_warnings(action="ignore"):
            solve(fun, X0, bounds=BOX, max_evals=EVALUATIONS, seed=0, **options)
        yield k, len(searches)
    for bounds, entry in itertools.product((BOX, *KINDS), (solve, find_minima)):
        for fun in (_bowl, numba.njit(_bowl)):
            entry(fun, X0, bounds=bounds, max_evals=10 * EVALUATIONS, seed=0)
    curve_fit(lambda x, a: a * x, X0, 2 * X0, max_evals=1)  # which leaves it all to the last steps
    for name in functions.__all__:
        getattr(functions, name)(X0)
        getattr(functions, name)(X0[None])
