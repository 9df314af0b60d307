"""The keywords that SciPy's `curve_fit` passes on, and those of `solve`: each read or refused."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from .._input.checks import each, integer, parameters, real, vector
from .._input.reals import Floats
from .._run.watching import Callback
from .._solve import solve
from .failure import NotConverged
from .loss import Loss

_OF_SOLVE = {p.name for p in parameters(solve)} - {"fun", "args", "x0", "residuals", "vectorized"}
_IDLE = {p.name: p.default for p in parameters(solve) if isinstance(p.default, int | tuple)}
_OWN_STEPS = "it tunes SciPy's steps, and ours need no tuning; leave it out"
_IN_A_CLOSURE = "give f its further arguments in a closure, or in xdata"
# Each with the values that ask for nothing, and the reason.
_REFUSED: dict[str, tuple[tuple[Any, ...], str]] = {
    "factor": ((100,), _OWN_STEPS),
    "tr_solver": (("exact",), _OWN_STEPS),
    "tr_options": (({},), _OWN_STEPS),
    "jac_sparsity": ((), "the Jacobian is always dense; leave it out"),
    "args": ((), _IN_A_CLOSURE),
    "kwargs": (({},), _IN_A_CLOSURE),
    "costly": ((False,), "use solve(residuals=True)"),
    **dict.fromkeys(("constraints", "integrality", "noisy"), ((), "use solve(residuals=True)")),
}


class Keywords(NamedTuple):
    search: dict[str, Any]  # for `solve`
    budget: float  # calls of f
    loss: Loss | None
    by_columns: bool  # whether jac returns its transpose
    steps: Floats | None  # of differences, as shares of the parameters
    scale: Floats | None
    ftol: float
    xtol: float
    gtol: float
    verbose: int

    @property
    def seed(self) -> Any:
        return self.search["seed"]

    @property
    def is_plain(self) -> bool:
        """Whether the quick search can do all that these ask for."""
        return self.search.keys() <= {"seed", "max_evals"}

    @property
    def evaluates_apart(self) -> bool:
        """Whether f may be called in another thread or process."""
        return bool(self.search.keys() & {"workers", "eval_timeout"})


def _each_parameter(name: str, value: Any, count: int) -> Floats:
    values = vector(name, value)
    if values.size not in (1, count):
        raise ValueError(f"{name} must have 1 value or {count}, got {values.size}")
    each(name, values, (values > 0) & (values < math.inf), "positive and finite")
    return np.resize(values, count)


def _read_budget(given: dict[str, Any], count: int) -> float:
    """SciPy's `max_nfev` counts steps, and not the pairs of probes for each one's Jacobian."""
    costs = {"maxfev": 1, "max_nfev": 2 * count + 1}
    limits = {name: integer(name, given.pop(name), least=0) for name in costs if name in given}
    return min((costs[name] * n for name, n in limits.items() if n), default=math.inf)


def _read_steps(given: dict[str, Any], count: int) -> Floats | None:
    epsfcn = real("epsfcn", given.pop("epsfcn", 0.0), least=0)
    if "diff_step" in given:
        return _each_parameter("diff_step", given.pop("diff_step"), count)
    return np.full(count, math.sqrt(epsfcn)) if epsfcn > np.finfo(float).eps else None


def _read_scale(given: dict[str, Any], count: int) -> Floats | None:
    diag, scale = given.pop("diag", None), given.pop("x_scale", "jac")
    if not (isinstance(scale, str) and scale == "jac"):
        return _each_parameter("x_scale", scale, count)
    return None if diag is None else 1 / _each_parameter("diag", diag, count)


def _as_scipy_calls(callback: Callable[..., Any]) -> Callable[..., Any]:
    wants_result = Callback(callback).wants_result

    def call(intermediate_result: OptimizeResult) -> Any:
        intermediate_result.cost = 0.5 * intermediate_result.fun
        try:
            if wants_result:
                return callback(intermediate_result=intermediate_result)
            return callback(intermediate_result.x)
        except StopIteration:
            raise NotConverged("the callback raised StopIteration.") from None

    return call


def read_keywords(keywords: dict[str, Any], count: int) -> Keywords:
    """For so many parameters. None means the default, as it does in SciPy."""
    given = {name: value for name, value in keywords.items() if value is not None or name == "seed"}
    for name in sorted(_REFUSED.keys() & given.keys()):
        value, (harmless, reason) = given.pop(name), _REFUSED[name]
        if not (isinstance(value, str | int | float | dict) and value in harmless):
            raise ValueError(f"curve_fit takes no {name}: {reason}")
    search: dict[str, Any] = {"seed": 0} | {
        name: given.pop(name) for name in _OF_SOLVE & given.keys()
    }
    for name, idle in _IDLE.items():
        if isinstance(value := search.get(name), int | tuple) and value == idle:
            del search[name]
    if "max_evals" in search:
        search["max_evals"] = integer("max_evals", search["max_evals"], least=1)
    if "max_time" in search:
        search["max_time"] = real("max_time", search["max_time"], above=0)
    if "callback" in search:
        search["callback"] = _as_scipy_calls(search["callback"])
    loss, margin = given.pop("loss", "linear"), given.pop("f_scale", 1.0)
    ftol, xtol, gtol = (
        real(name, given.pop(name, 0), least=0) for name in ("ftol", "xtol", "gtol")
    )
    found = Keywords(
        search,
        _read_budget(given, count),
        None if loss == "linear" else Loss(loss, margin),
        bool(given.pop("col_deriv", False)),
        _read_steps(given, count),
        _read_scale(given, count),
        ftol,
        xtol,
        gtol,
        integer("verbose", +given.pop("verbose", 0), least=0, most=2),
    )
    if given:
        raise TypeError(f"curve_fit() got an unexpected keyword argument {min(given)!r}")
    return found
