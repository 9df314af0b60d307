"""fastapp as a custom method of `scipy.optimize.minimize`."""

import functools
import inspect
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, OptimizeWarning

from ._input.checks import vector
from ._input.objective import read_jac
from ._input.problem import read_bounds
from ._input.space import read_space
from ._solve import solve
from .methods import Adaptive

_ALIASES = {"maxiter": "max_iter", "maxfev": "max_evals", "rng": "seed"}


def _without_gradient(pair: Callable[..., Any], x: Any, *args: Any) -> Any:
    return pair(x, *args)[0]


def _can_use_jac(options: dict[str, Any]) -> bool:
    method = options.get("method", "adaptive")
    return (isinstance(method, Adaptive) or method == "adaptive") and not (
        options.get("noisy") or options.get("costly")
    )


def _one_pair_each(bounds: Any, dim: int) -> Any:
    """SciPy repeats a single pair for each variable."""
    if isinstance(bounds, list | tuple | np.ndarray) and len(bounds) in (1, 2):
        one_pair = bounds if len(bounds) == 1 else [bounds]
        if np.shape(np.array(one_pair, object)) == (1, 2):
            return [one_pair[0]] * dim
    return bounds


def scipy_method(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    disp: bool = False,
    **options: Any,
) -> OptimizeResult:
    """Pass as ``method=`` to `scipy.optimize.minimize`, or in basinhopping's `minimizer_kwargs`.

    The options are `maxiter`, `maxfev`, `disp`, `rng` and every keyword of `solve`. As in SciPy's
    own methods, `x0` is clipped to the bounds, and Hessians and unknown options draw a warning.

    Examples
    --------
    >>> import fastapp
    >>> from scipy.optimize import minimize, rosen
    >>> minimize(rosen, [-1.2, 1], method=fastapp.scipy_method, options={"rng": 0}).x.round(5)
    array([1., 1.])
    """
    if any(given is not None and given is not False for given in (hess, hessp)):
        warnings.warn("fastapp does not use hess or hessp.", RuntimeWarning, stacklevel=3)
    if type(fun).__name__ == "MemoizeJac":  # it repeats noisy values, and mixes up threads
        fun, jac = vars(fun)["fun"], True
    if (jac := read_jac(jac)) is not None and not _can_use_jac(options):
        message = "fastapp does not use jac under noise, with costly, or in the paper's methods."
        warnings.warn(message, RuntimeWarning, stacklevel=3)
        fun, jac = functools.partial(_without_gradient, fun) if jac is True else fun, None
    if isinstance(bounds, Iterator):  # they are read twice
        bounds = list(bounds)
    for alias, name in _ALIASES.items():
        if (value := options.pop(alias, None)) is not None:
            if options.get(name) is not None:
                raise TypeError(f"options {alias} and {name} mean the same; give only one")
            options[name] = value
    if options.get("max_iter") == 0:  # SciPy's methods then evaluate x0, and take no step
        options |= {"max_iter": None, "max_evals": 1}
    if unknown := sorted(set(options) - set(inspect.signature(solve).parameters)):
        warnings.warn(
            f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, stacklevel=3
        )
        options = {name: value for name, value in options.items() if name not in unknown}

    start = vector("x0", x0)
    if space := read_space(bounds):
        if start.size == space.low.size:
            start = np.clip(space.wrap(start), space.low, space.high)
    elif bounds is not None:
        bounds = _one_pair_each(bounds, start.size)
        if np.isfinite(start).all():  # basinhopping steps out of the bounds
            start = np.clip(start, *read_bounds(bounds, start.size))
    result = solve(
        fun, start, args=args, jac=jac, bounds=bounds, constraints=constraints, **options
    )
    if disp:
        print(result.message)
        print(
            f"    value: {result.fun}\n    iterations: {result.nit}\n    evaluations: {result.nfev}"
        )
    return result
