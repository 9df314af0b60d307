"""Filling the cache ahead of time, by running a short search of each kind."""

import itertools
import os
from collections.abc import Callable, Iterator
from functools import partial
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
# What calls an @njit model is compiled for each number of parameters.
_MODELS: tuple[Any, ...] = (
    lambda x, a: a * x,
    lambda x, a, b: a * x + b,
    lambda x, a, b, c: a * x + b + c,
    lambda x, a, b, c, d: a * x + b + c + d,
    lambda x, a, b, c, d, e: a * x + b + c + d + e,
    lambda x, a, b, c, d, e, f: a * x + b + c + d + e + f,
)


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


def _call_functions() -> None:
    for name in functions.__all__:
        getattr(functions, name)(X0)
        getattr(functions, name)(X0[None])


def _fit(model: Any, count: int, **options: Any) -> None:
    curve_fit(model, np.arange(20.0), np.arange(20.0), np.ones(count), bounds=(-9, 9), **options)


def examples() -> list[Callable[[], Any]]:
    """Short calls that between them compile every kernel."""
    short: dict[str, Any] = {"bounds": BOX, "max_evals": EVALUATIONS, "seed": 0}
    calls = [partial(solve, fun, X0, **short | options) for fun, options in _searches()]
    short["max_evals"] *= 10
    kinds = itertools.product((BOX, *KINDS), (solve, find_minima), (_bowl, numba.njit(_bowl)))
    calls += [partial(entry, fun, X0, **short | {"bounds": box}) for box, entry, fun in kinds]
    fits = [partial(_fit, numba.njit(model), count) for count, model in enumerate(_MODELS, 1)]
    whole = partial(_fit, numba.njit(_MODELS[0]), 1, target=-np.inf, max_evals=EVALUATIONS)
    return [*calls, *fits, whole, _call_functions]
