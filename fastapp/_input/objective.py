"""Calling an objective from Python and reading what comes back.

Worker processes import this module, so it stays clear of Numba and SciPy.
"""

import math
import reprlib
from collections.abc import Callable
from time import monotonic
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .checks import flag, function, real
from .failures import Catch, Failed, Guarded, read_catch
from .reals import Floats, as_reals, has_truth_value


class Reading(NamedTuple):
    """What is known of a point, where that is more than f."""

    fun: float  # 0 in place of the residuals' sum of squares
    parts: tuple[Floats, ...] = ()  # an array from each constraint function
    residuals: Floats | None = None
    derivative: Floats | None = None

    @classmethod
    def failed(cls, functions: int, residuals: bool) -> "Reading":
        """With so many constraint functions."""
        unknown = np.full(1, math.nan)
        return cls(math.inf, (unknown,) * functions, unknown if residuals else None)

    @property
    def is_finite(self) -> bool:
        return (
            bool(np.isfinite(self.residuals).all())
            if self.residuals is not None
            else self.fun < math.inf
        )


Flags = NDArray[np.bool_]
Value = float | Reading | Failed  # NaN if it is unknown
# As `Objective.evaluate`.
Evaluate = Callable[[Floats, list[Value], float, Flags | None], None]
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


def residual_vector(value: Any) -> Floats:
    if (array := as_reals(value)) is None or not array.size:
        error = TypeError if array is None else ValueError
        raise error(f"with residuals=True, fun must return real numbers, got {_describe(value)}")
    return array.ravel()


def derivative_array(value: Any) -> Floats:
    """Its shape is for the search to check."""
    if (array := as_reals(value)) is None:
        raise TypeError(f"jac must give real numbers, got {_describe(value)}")
    return array


def split_pair(result: Any) -> tuple[Any, Any]:
    if isinstance(result, tuple | list) and len(result) == 2:
        return result[0], result[1]
    if isinstance(result, float) and not math.isfinite(result):  # it failed
        return result, math.nan
    raise TypeError(
        f"with jac=True, fun must return its value and its derivative, got {_describe(result)}"
    )


def derivative_rows(block: Any, count: int) -> Floats:
    array = derivative_array(block)
    if array.ndim and len(array) != count:
        raise ValueError(
            f"jac must give a derivative for each of {count} points, got shape {array.shape}"
        )
    return array if array.ndim else array.repeat(count)


def readings(block: Any, count: int, residuals: bool, caller: str | None = None) -> list[Reading]:
    """Of so many points, from their values or their rows of residuals."""
    if not residuals:
        return list(map(Reading, many_values(block, count, caller).tolist()))
    name = f"with residuals=True, {caller or 'a vectorized fun'}"
    if isinstance(block, list) and len(block) == count:  # a point that failed may be a bare NaN
        return [Reading(0.0, residuals=residual_vector(row)) for row in block]
    return [Reading(0.0, residuals=row) for row in table(block, count, name, True)]


class Objective(NamedTuple):
    fun: Callable[..., Any]
    args: tuple[Any, ...]
    vectorized: bool
    checks: tuple[Check, ...] = ()
    residuals: bool = False
    jac: Any = None  # a function, or True
    catch: Catch = ()
    timeout: float | None = None  # seconds for one call

    @property
    def may_fail(self) -> bool:
        return bool(self.catch or self.timeout)

    def wrapped(self, wrap: Callable[[Any], Any]) -> "Objective":
        """With each of the user's functions passed through `wrap`."""
        checks = tuple(check._replace(fun=wrap(check.fun)) for check in self.checks)
        jac = wrap(self.jac) if callable(self.jac) else self.jac
        return self._replace(fun=wrap(self.fun), checks=checks, jac=jac)

    def evaluate(
        self,
        points: Floats,
        values: list[Value],
        deadline: float = math.inf,
        wanted: Flags | None = None,
    ) -> None:
        """Append each point's value, so that an exception loses none; stop at the deadline.

        `wanted` marks the points whose derivative is.
        """
        fun, args = self.fun, self.args
        if self.may_fail:
            self._attempt(points, values, deadline, wanted)
        elif self.checks or self.residuals or self.jac is not None:
            wanted = np.zeros(len(points), bool) if wanted is None else wanted
            if self.vectorized:
                values += self._read_rows(points, wanted) if len(points) else []
                return
            for point, is_wanted in zip(points, wanted, strict=True):
                values.append(self._read(point, is_wanted))
                if monotonic() > deadline:
                    return
        elif not self.vectorized:
            for point in points:
                value = fun(point, *args) if args else fun(point)
                if not isinstance(value, float) or value != value:
                    value = min(math.inf, one_value(value))  # in this order, NaN loses
                values.append(value)
                if monotonic() > deadline:
                    return
        elif len(points):
            values += many_values(_on_rows(fun, points, args), len(points)).tolist()

    def _attempt(
        self, points: Floats, values: list[Value], deadline: float, wanted: Flags | None
    ) -> None:
        """A call that fails takes all its points with it. Ending one is for the pool to do."""
        plain = self.wrapped(lambda fun: Guarded(fun, self.catch))._replace(catch=(), timeout=None)
        size = max(len(points), 1) if self.vectorized else 1
        for first in range(0, len(points), size):
            rows, start = slice(first, first + size), monotonic()
            found: list[Value] = []
            try:
                plain.evaluate(points[rows], found, wanted=None if wanted is None else wanted[rows])
            except Failed as failure:
                found = [failure] * size
            if self.timeout and monotonic() - start > self.timeout:
                found = [Failed.late(self.timeout)] * size
            values += found
            if monotonic() > deadline:
                return

    def _read(self, point: Floats, is_wanted: bool) -> Reading:
        """The other functions right after `fun`, so that one cached simulation can serve all."""
        result, slopes = self.fun(point.copy(), *self.args), None
        if self.jac is True:
            result, slopes = split_pair(result)
        if self.residuals:
            reading = Reading(0.0, residuals=residual_vector(result))
        else:
            reading = Reading(min(math.inf, one_value(result)))
        if is_wanted and reading.is_finite:
            slopes = slopes if self.jac is True else self.jac(point.copy(), *self.args)
            reading = reading._replace(derivative=derivative_array(slopes))
        parts = [check.at(point) for check in self.checks]  # a generator would eat StopIteration
        return reading._replace(parts=tuple(parts)) if parts else reading

    def _read_rows(self, points: Floats, wanted: Flags) -> list[Reading]:
        block, slopes = _on_rows(self.fun, points.copy(), self.args), np.zeros(0)
        rows = np.flatnonzero(wanted)
        if self.jac is True:
            block, every = split_pair(block)
            slopes = derivative_rows(every, len(points))[rows] if rows.size else slopes
        elif rows.size:
            slopes = derivative_rows(_on_rows(self.jac, points[rows], self.args), rows.size)
        found = readings(block, len(points), self.residuals)
        return complete(found, [check.at_rows(points) for check in self.checks], rows, slopes)

    def __call__(self, points: Floats) -> Floats:
        values: list[Value] = []
        self.evaluate(points, values)
        return np.array(values)


def complete(found: list[Reading], columns: list[Any], rows: Any, slopes: Any) -> list[Reading]:
    """Add each constraint function's values at all the points, and the derivatives of some."""
    derivatives = dict(zip(rows, slopes, strict=True))
    return [
        Reading(one.fun, tuple(part[j] for part in columns), one.residuals, derivatives.get(j))
        for j, one in enumerate(found)
    ]


def read_jac(jac: Any) -> Any:
    """A function, True or None. SciPy's names for finite differences mean none."""
    if isinstance(jac, bool | np.bool_):
        return bool(jac) or None
    if jac is None or callable(jac):
        return jac
    if isinstance(jac, str) and jac in ("2-point", "3-point", "cs"):
        return None
    raise TypeError(f"jac must be a function, True or None, got {reprlib.repr(jac)}")


def read_objective(
    fun: Any,
    args: Any,
    vectorized: Any,
    residuals: Any = False,
    jac: Any = None,
    catch: Any = (),
    timeout: Any = None,
) -> Objective:
    function("fun", fun)
    args = tuple(args) if isinstance(args, tuple) else (args,)  # SciPy's convention
    vectorized, residuals = flag("vectorized", vectorized), flag("residuals", residuals)
    timeout = None if timeout in (None, math.inf) else real("eval_timeout", timeout, above=0)
    catch = read_catch(() if catch is None else catch)
    return Objective(fun, args, vectorized, (), residuals, read_jac(jac), catch, timeout)
