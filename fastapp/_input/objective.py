"""Calling an objective and its constraints from Python.

Worker processes import this module, so it stays clear of Numba and SciPy.
"""

import math
import reprlib
from collections.abc import Callable, Iterable
from time import monotonic
from typing import Any, NamedTuple

import numpy as np

from .checks import flag, function, real
from .failures import Catch, Failed, Guarded, read_catch
from .readings import (
    LAYOUT,
    Reading,
    Value,
    complete,
    derivative_array,
    derivative_rows,
    describe,
    many_values,
    one_value,
    readings,
    refuse_truth,
    residual_vector,
    split_pair,
    table,
)
from .reals import Flags, Floats, as_reals

DIFFERENCES = ("2-point", "3-point", "cs")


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
    jac: Callable[..., Any] | None = None

    def at(self, point: Floats) -> Floats:
        result = self.fun(point.copy(), *self.args)
        if not self.may_be_truth:
            refuse_truth(self.name, result)
        array = as_reals(result)
        if array is None or (array.ndim > 1 and array.size not in array.shape):
            error = TypeError if array is None else ValueError
            raise error(
                f"{self.name} must return a real number or a flat sequence of them, "
                f"but returned {describe(result)}"
            )
        return array.ravel()

    def at_rows(self, points: Floats) -> Floats:
        result = _on_rows(self.fun, points.copy(), self.args)
        try:
            return table(result, len(points), self.name, self.may_be_truth)
        except ValueError as error:
            raise ValueError(f"{error}. {LAYOUT}") from None

    def normals_at(self, point: Floats) -> Floats | None:
        if self.jac is None:
            return None
        return derivative_array(self.jac(point.copy(), *self.args), f"{self.name}'s jac")

    def normals_at_rows(self, points: Floats) -> Iterable[Floats | None]:
        if self.jac is None or not len(points):
            return [None] * len(points)
        block = _on_rows(self.jac, points.copy(), self.args)
        return derivative_rows(block, len(points), f"{self.name}'s jac")

    def wrapped(self, wrap: Callable[[Any], Any]) -> "Check":
        return self._replace(fun=wrap(self.fun), jac=self.jac and wrap(self.jac))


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
        checks = tuple(check.wrapped(wrap) for check in self.checks)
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
        is_wanted = is_wanted and reading.is_finite
        if is_wanted and self.jac is not None:
            slopes = slopes if self.jac is True else self.jac(point.copy(), *self.args)
            reading = reading._replace(derivative=derivative_array(slopes))
        parts = [check.at(point) for check in self.checks]  # a generator would eat StopIteration
        normals = [check.normals_at(point) for check in self.checks if is_wanted]
        return reading._replace(parts=tuple(parts), normals=tuple(normals)) if parts else reading

    def _read_rows(self, points: Floats, wanted: Flags) -> list[Reading]:
        block, slopes = _on_rows(self.fun, points.copy(), self.args), np.zeros(0)
        rows = np.flatnonzero(wanted)
        if self.jac is True:
            block, every = split_pair(block)
            slopes = derivative_rows(every, len(points))[rows] if rows.size else slopes
        elif rows.size and self.jac is not None:
            slopes = derivative_rows(_on_rows(self.jac, points[rows], self.args), rows.size)
        found = readings(block, len(points), self.residuals)
        columns = [check.at_rows(points) for check in self.checks]
        normals = [check.normals_at_rows(points[rows]) for check in self.checks]
        return complete(found, columns, rows, slopes, normals)

    def __call__(self, points: Floats) -> Floats:
        values: list[Value] = []
        self.evaluate(points, values)
        return np.array(values)


def read_jac(jac: Any) -> Any:
    """A function, True or None. SciPy's names for finite differences mean none."""
    if isinstance(jac, bool | np.bool_):
        return bool(jac) or None
    if jac is None or callable(jac):
        return jac
    if isinstance(jac, str) and jac in DIFFERENCES:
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
