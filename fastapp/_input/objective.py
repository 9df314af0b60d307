"""Calling an objective from Python and reading what comes back.

Worker processes import this module, so it stays clear of Numba and SciPy.
"""

import math
import reprlib
from collections.abc import Callable
from time import monotonic
from typing import Any, NamedTuple

import numpy as np

from .checks import flag, function
from .reals import Floats, as_reals

Evaluate = Callable[[Floats, list[float], float], None]  # as `Objective.evaluate`


def _describe(value: Any) -> str:
    shape = f" of shape {value.shape}" if getattr(value, "shape", ()) else ""
    return f"{reprlib.repr(value)} ({type(value).__name__}{shape})"


def one_value(value: Any) -> float:
    array = as_reals(value)
    if array is None or array.size != 1:
        error = TypeError if array is None else ValueError
        raise error(f"fun must return one real number, but returned {_describe(value)}")
    return float(array.item())


def many_values(values: Any, count: int, source: str = "a vectorized fun must return") -> Floats:
    """`count` values in a new array, with NaN made +inf: in a ledger NaN means "unknown"."""
    array = as_reals(values)
    if array is None or array.size != count or array.shape[:1] not in ((count,), ()):
        error = TypeError if array is None else ValueError
        raise error(f"{source} {count} real numbers, one a point, got {_describe(values)}")
    return np.fmin(array.ravel(), math.inf)


class Objective(NamedTuple):
    fun: Callable[..., Any]
    args: tuple[Any, ...]
    vectorized: bool

    def evaluate(self, points: Floats, values: list[float], deadline: float = math.inf) -> None:
        """Append each point's value, so that an exception loses none; stop at the deadline."""
        fun, args = self.fun, self.args
        if self.vectorized:
            if len(points):
                values += many_values(fun(points, *args), len(points)).tolist()
            return
        for point in points:
            value = fun(point, *args) if args else fun(point)
            if not isinstance(value, float):
                value = one_value(value)
            values.append(value if value == value else math.inf)
            if monotonic() > deadline:
                return

    def __call__(self, points: Floats) -> Floats:
        values: list[float] = []
        self.evaluate(points, values)
        return np.array(values)


def read_objective(fun: Any, args: Any, vectorized: Any) -> Objective:
    function("fun", fun)
    args = tuple(args) if isinstance(args, tuple) else (args,)  # SciPy's convention
    return Objective(fun, args, flag("vectorized", vectorized))
