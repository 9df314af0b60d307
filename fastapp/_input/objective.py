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
from .reals import Floats, as_reals, has_truth_value

Reading = tuple[Any, ...]  # f, then an array from each constraint function
Value = float | Reading  # a number if there are no such functions, and NaN if it is unknown
Evaluate = Callable[[Floats, list[Value], float], None]  # as `Objective.evaluate`

LAYOUT = (
    "With vectorized=True, x has a point in each row, and so must the result: the transpose of "
    "differential_evolution's layout, which is (N, S) for x and (M, S) for constraints."
)


def _describe(value: Any) -> str:
    shape = f" of shape {value.shape}" if getattr(value, "shape", ()) else ""
    return f"{reprlib.repr(value)} ({type(value).__name__}{shape})"


def one_value(value: Any) -> float:
    array = as_reals(value)
    if array is None or array.size != 1:
        error = TypeError if array is None else ValueError
        raise error(f"fun must return one real number, but returned {_describe(value)}")
    return float(array.item())


def many_values(values: Any, count: int, caller: str | None = None) -> Floats:
    """`count` values in a new array, with NaN made +inf: in a ledger NaN means "unknown"."""
    array = as_reals(values)
    if array is None or array.size != count or array.shape[:1] not in ((count,), ()):
        source = f"{caller} needs" if caller else "a vectorized fun must return"
        raise (TypeError if array is None else ValueError)(
            f"{source} {count} real numbers, one a point, got {_describe(values)}"
            + ("" if caller else f". {LAYOUT}")
        )
    return np.fmin(array.ravel(), math.inf)


def _refuse_truth(name: str, values: Any) -> None:
    if has_truth_value(values):
        raise TypeError(
            f"{name} gave a truth value where a number belongs. Say by "
            "how much it holds: for x[0] >= 1, write x[0] - 1 in an 'ineq' dict, "
            "NonlinearConstraint(lambda x: x[0], 1, np.inf), or 1 - x[0] in constraint_values"
        )


def table(values: Any, count: int, name: str, may_be_truth: bool = False) -> Floats:
    """A row of numbers for each of `count` points. A flat sequence is one column."""
    if not may_be_truth:
        _refuse_truth(name, values)
    array = as_reals(values)
    if array is not None and array.ndim == 0 and not math.isfinite(array):  # all of them failed
        return np.full((count, 1), array)
    if array is None or array.ndim > 2 or (array.shape or (1,))[0] != count:
        raise (TypeError if array is None else ValueError)(
            f"{name} must give real numbers in shape ({count},) or ({count}, m), a row a point, "
            f"got {_describe(values)}"
        )
    return array.reshape(count, array.size // count)


def _on_rows(fun: Callable[..., Any], points: Floats, args: tuple[Any, ...]) -> Any:
    try:
        return fun(points, *args)
    except IndexError as error:  # as a function written for columns does on the first batch
        error.add_note(f"fastapp: {LAYOUT}")
        raise


class Check(NamedTuple):
    """A constraint's function. It gets its own copy of x, which it may change or keep."""

    name: str
    fun: Callable[..., Any]
    args: tuple[Any, ...]
    may_be_truth: bool = False

    def at(self, point: Floats) -> Floats:
        result = self.fun(point.copy(), *self.args)
        if not self.may_be_truth:
            _refuse_truth(self.name, result)
        array = as_reals(result)
        if array is None or (array.ndim > 1 and array.size not in array.shape):
            error = TypeError if array is None else ValueError
            raise error(
                f"{self.name} must return a real number or a flat sequence of them, "
                f"but returned {_describe(result)}"
            )
        return array.ravel()

    def at_rows(self, points: Floats) -> Floats:
        result = _on_rows(self.fun, points.copy(), self.args)
        try:
            return table(result, len(points), self.name, self.may_be_truth)
        except ValueError as error:
            raise ValueError(f"{error}. {LAYOUT}") from None


class Objective(NamedTuple):
    fun: Callable[..., Any]
    args: tuple[Any, ...]
    vectorized: bool
    checks: tuple[Check, ...] = ()

    def evaluate(self, points: Floats, values: list[Value], deadline: float = math.inf) -> None:
        """Append each point's value, so that an exception loses none; stop at the deadline."""
        fun, args = self.fun, self.args
        if self.checks:
            self._read(points, values, deadline)
            return
        if self.vectorized:
            if len(points):
                values += many_values(_on_rows(fun, points, args), len(points)).tolist()
            return
        for point in points:
            value = fun(point, *args) if args else fun(point)
            if not isinstance(value, float) or value != value:
                value = min(math.inf, one_value(value))  # in this order, NaN loses
            values.append(value)
            if monotonic() > deadline:
                return

    def _read(self, points: Floats, values: list[Value], deadline: float) -> None:
        """Each constraint right after `fun`, so that one cached simulation can serve them all."""
        alone = self._replace(checks=())  # and no generators, which would swallow StopIteration
        if self.vectorized and len(points):
            results = alone(points.copy())
            values += zip(results, *[check.at_rows(points) for check in self.checks], strict=True)
            return
        for point in points:
            result: list[Value] = []
            alone.evaluate(point[None].copy(), result)
            values.append((*result, *[check.at(point) for check in self.checks]))
            if monotonic() > deadline:
                return

    def __call__(self, points: Floats) -> Floats:
        values: list[Value] = []
        self.evaluate(points, values)
        return np.array(values)


def read_objective(fun: Any, args: Any, vectorized: Any) -> Objective:
    function("fun", fun)
    args = tuple(args) if isinstance(args, tuple) else (args,)  # SciPy's convention
    return Objective(fun, args, flag("vectorized", vectorized))
