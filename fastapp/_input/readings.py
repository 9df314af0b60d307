"""Reading what a user's functions return.

Worker processes import this module, so it stays clear of Numba and SciPy.
"""

import math
import reprlib
from typing import Any, NamedTuple

import numpy as np

from .failures import Failed
from .reals import Flags, Floats, Ints, as_reals, has_truth_value


class Reading(NamedTuple):
    """What is known of a point, where that is more than f."""

    fun: float  # 0 in place of the residuals' sum of squares
    parts: tuple[Floats, ...] = ()  # an array from each constraint function
    residuals: Floats | None = None
    derivative: Floats | None = None
    normals: tuple[Floats | None, ...] = ()  # the derivative of each part that has one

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


Value = float | Reading | Failed  # NaN if it is unknown


class Asked(NamedTuple):
    """Points to evaluate. Each value is to be told with its point's ticket."""

    tickets: Ints
    points: Floats
    wanted: Flags | None  # which of them need their derivative


LAYOUT = (
    "With vectorized=True, x has a point in each row, and so must the result: the transpose of "
    "differential_evolution's layout, which is (N, S) for x and (M, S) for constraints."
)


def describe(value: Any) -> str:
    shape = f" of shape {value.shape}" if getattr(value, "shape", ()) else ""
    return f"{reprlib.repr(value)} ({type(value).__name__}{shape})"


def one_value(value: Any) -> float:
    if isinstance(value, float):  # not worth an array
        return float(value)
    array = as_reals(value)
    if array is None or array.size != 1:
        error = TypeError if array is None else ValueError
        raise error(f"fun must return one real number, but returned {describe(value)}")
    return float(array.item())


def many_values(values: Any, count: int, caller: str | None = None) -> Floats:
    """`count` values in a new array, with NaN made +inf: in a ledger NaN means "unknown"."""
    array = as_reals(values)
    if array is None or array.size != count or array.shape[:1] not in ((count,), ()):
        source = f"{caller} needs" if caller else "a vectorized fun must return"
        raise (TypeError if array is None else ValueError)(
            f"{source} {count} real numbers, one a point, got {describe(values)}"
            + ("" if caller else f". {LAYOUT}")
        )
    return np.fmin(array.ravel(), math.inf)


def refuse_truth(name: str, values: Any) -> None:
    if has_truth_value(values):
        raise TypeError(
            f"{name} gave a truth value where a number belongs. Say by "
            "how much it holds: for x[0] >= 1, write x[0] - 1 in an 'ineq' dict, "
            "NonlinearConstraint(lambda x: x[0], 1, np.inf), or 1 - x[0] in constraint_values"
        )


def table(values: Any, count: int, name: str, may_be_truth: bool = False) -> Floats:
    """A row of numbers for each of `count` points. A flat sequence is one column."""
    if not may_be_truth:
        refuse_truth(name, values)
    array = as_reals(values)
    if array is not None and array.ndim == 0 and not math.isfinite(array):  # all of them failed
        return np.full((count, 1), array)
    if array is None or array.ndim > 2 or (array.shape or (1,))[0] != count:
        raise (TypeError if array is None else ValueError)(
            f"{name} must give real numbers in shape ({count},) or ({count}, m), a row a point, "
            f"got {describe(values)}"
        )
    return array.reshape(count, array.size // count)


def residual_vector(value: Any) -> Floats:
    if (array := as_reals(value)) is None or not array.size:
        error = TypeError if array is None else ValueError
        raise error(f"with residuals=True, fun must return real numbers, got {describe(value)}")
    return array.ravel()


def derivative_array(value: Any, name: str = "jac") -> Floats:
    """It may be sparse. Its shape is for the search to check."""
    if (array := as_reals(value.toarray() if hasattr(value, "toarray") else value)) is None:
        raise TypeError(f"{name} must give real numbers, got {describe(value)}")
    return array


def split_pair(result: Any) -> tuple[Any, Any]:
    if isinstance(result, tuple | list) and len(result) == 2:
        return result[0], result[1]
    if isinstance(result, float) and not math.isfinite(result):  # it failed
        return result, math.nan
    raise TypeError(
        f"with jac=True, fun must return its value and its derivative, got {describe(result)}"
    )


def derivative_rows(block: Any, count: int, name: str = "jac") -> Floats:
    array = derivative_array(block, name)
    if array.ndim and len(array) != count:
        raise ValueError(
            f"{name} must give a derivative for each of {count} points, got shape {array.shape}"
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


def complete(
    found: list[Reading], columns: list[Any], rows: Any, slopes: Any, normals: list[Any]
) -> list[Reading]:
    """Add each constraint function's values at all the points, and derivatives at these rows."""
    derivatives = dict(zip(rows, slopes, strict=False))
    of_parts = dict(zip(rows, zip(*normals, strict=True), strict=False))
    return [
        one._replace(
            parts=tuple(part[j] for part in columns),
            derivative=derivatives.get(j),
            normals=of_parts.get(j, ()),
        )
        for j, one in enumerate(found)
    ]
