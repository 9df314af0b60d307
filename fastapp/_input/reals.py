"""Reading real numbers out of whatever type a library keeps them in."""

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
_PLAIN = {float, int, bool, np.float64}


def is_missing(value: Any) -> bool:
    """NaN, pandas's NA and NumPy's `masked` all fail to equal themselves; Arrow has a flag."""
    if getattr(value, "is_valid", True) is False:
        return True
    try:
        return not bool(value == value)
    except (TypeError, ArithmeticError):  # NA has no truth, and Decimal's sNaN signals
        return True


def _one(value: Any) -> float:
    if isinstance(value, str | bytes) or (
        isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real)
    ):
        raise TypeError
    return math.nan if is_missing(value) else float(value)


def _read(value: Any) -> Floats:
    if isinstance(value, list | tuple) and not _PLAIN.issuperset(map(type, value)):
        return np.array([_read(v) for v in value])  # NumPy would drop the items' masks
    try:
        array = np.asanyarray(value)
    except (TypeError, RuntimeError):  # a tensor that needs a gradient, or is on another device
        return _read(value.tolist() if hasattr(value, "tolist") else _one(value))
    if array.dtype.kind not in "fiubO":
        raise TypeError
    plain = np.asarray(array)
    if hasattr(array, "filled"):  # a masked array, NumPy's or Astropy's
        plain = np.where(getattr(array, "mask", False), math.nan, plain)
    if plain.dtype.kind == "O":
        return np.array([_one(v) for v in plain.flat]).reshape(plain.shape)
    return plain.astype(np.float64)


def as_reals(value: Any) -> Floats | None:
    """A new array, with NaN for each missing value; None if `value` is not real numbers."""
    if type(value) is np.ndarray and value.dtype == np.float64:
        return value.copy()
    try:
        with np.errstate(all="ignore"):
            return _read(value)
    except (TypeError, ValueError, OverflowError):
        return None


def has_truth_value(value: Any) -> bool:
    """Whether this is True or False, or holds one, in any library's type."""
    if isinstance(value, float):
        return False
    if isinstance(value, list | tuple):
        return any(map(has_truth_value, value))
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind != "O":
        return value.dtype.kind == "b"
    if hasattr(value, "to_numpy"):
        return has_truth_value(value.to_numpy())
    return has_truth_value(value.tolist()) if hasattr(value, "tolist") else isinstance(value, bool)
