"""SciPy's `curve_fit`, as a global search.

SciPy's own checks the arguments, and has the last word from the best point. So the errors, the
covariance and the details are by its conventions.
"""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from .._input.checks import integer, parameters
from .._solve import solve
from .model import Data, Model, read_start
from .nearest import nearest_tie

EASY = 2900  # calls of the model, within which an easy fit is to stay
FIRST_LOOK, LOOK_A_PARAMETER = 2300, 100  # calls
SOON, SAME = 0.3, 1e-6  # of that look; of the sum of squares
LAST_STEPS = 3  # SciPy's, for which some calls are held back
_SOLVES = {p.name for p in parameters(solve)} - {"args", "x0", "residuals", "vectorized"}
_DIRECTING = {"target", "max_iter", "max_time", "checkpoint", "callback", "progress", "known"}


class _Checked(Exception):
    pass


def _stop(*_: Any) -> None:
    raise _Checked


def _solve(model: Model, options: dict[str, Any]) -> optimize.OptimizeResult:
    """A first look will do if it soon found a fit that leaves nothing to explain."""
    look, first = max(FIRST_LOOK, LOOK_A_PARAMETER * model.start.size), None
    options = model.options | options
    if not _DIRECTING & set(options) and options.get("max_evals", math.inf) > 2 * look:
        brief: dict[str, Any] = options | {"max_evals": look, "history": True}
        first = solve(model.residuals, model.start, **brief)
        model.calls += first.nfev
        found = first.history.nfev[np.argmax(first.history.fun <= first.fun * (1 + SAME))]
        if first.success or (found < SOON * look and model.leaves_only_noise(first.residuals)):
            return first
        options |= {"max_evals": options["max_evals"] - look} if "max_evals" in options else {}
    result = solve(model.residuals, model.start, **options)
    model.calls += result.nfev
    return first if first and first.fun < result.fun else result


def _search(model: Model, budget: float, options: dict[str, Any]) -> np.ndarray:
    """The parameters. A budget too small for a search is all left to SciPy."""
    budget -= LAST_STEPS * (2 * model.start.size + 2)
    if budget < 1:
        return model.start
    if budget < options.get("max_evals", math.inf):
        options = options | {"max_evals": budget}
    result = _solve(model, options)
    if not math.isfinite(result.fun):
        raise RuntimeError(f"Optimal parameters not found: {result.message}")
    spare = EASY - model.calls if model.calls < EASY else model.calls
    return nearest_tie(model, result, options, min(budget - model.calls, spare))


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: ArrayLike,
    p0: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = (-np.inf, np.inf),
    method: str | None = None,
    jac: Any = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    **kwargs: Any,
) -> tuple[Any, ...]:
    """Fit ``f(xdata, *parameters)`` to `ydata`, as `scipy.optimize.curve_fit` does, but globally.

    The arguments, results and errors are SciPy's. Of fits that are equally good, it returns the
    nearest to `p0` that it finds. `maxfev` limits all calls of `f`. Keywords of `solve` go to the
    search, with ``seed=0`` by default; `method` and SciPy's other keywords go to the last steps.

    Away from `p0`, an ArithmeticError or a ValueError from `f` only rules those parameters out.

    Examples
    --------
    >>> import numpy as np, fastapp
    >>> t = np.linspace(0, 10, 200)
    >>> wave = lambda t, a, b: a * np.sin(b * t)
    >>> fastapp.curve_fit(wave, t, wave(t, 2, 7.5), bounds=(0, 10))[0].round(6)
    array([2. , 7.5])
    """
    options = {"seed": 0} | {name: kwargs.pop(name) for name in _SOLVES & set(kwargs)}
    limits = [kwargs.pop(name, None) for name in ("max_nfev", "maxfev")]
    budget = min((integer("maxfev", limit, least=1) for limit in limits if limit), default=math.inf)
    if unusable := sorted({"constraints", "integrality", "noisy"} & set(options)):
        raise ValueError(f"curve_fit takes no {unusable[0]}; use solve(residuals=True)")
    if sigma is not None and np.size(sigma) == 1:  # SciPy cannot weigh a Jacobian by a scalar
        sigma = np.full(np.size(ydata), np.ravel(sigma)[0])
    data = {"xdata": xdata, "ydata": ydata, "sigma": sigma, "nan_policy": nan_policy}
    start, box = read_start(f, p0, bounds)
    local: dict[str, Any] = {
        "check_finite": check_finite,
        "bounds": (box.lb, box.ub),
        "method": method,
    }
    local |= data | kwargs
    with contextlib.suppress(_Checked):
        optimize.curve_fit(_stop, p0=start, jac=jac, **local)
    model = Model(f, jac, Data.read(**data), start, box, kwargs)
    best = _search(model, budget, options)

    model.budget, local["jac"] = budget, jac if callable(jac) else model.differences
    local |= {"col_deriv": False} if kwargs.get("col_deriv") and not callable(jac) else {}
    with np.errstate(all="ignore"):
        popt, pcov, details, *ending = optimize.curve_fit(
            model.counted, p0=best, absolute_sigma=absolute_sigma, full_output=True, **local
        )
    return (popt, pcov, details | {"nfev": model.calls}, *ending) if full_output else (popt, pcov)
