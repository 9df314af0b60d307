"""The arrays of `fit_curves`: which are shared, and reading a few rows of the others."""

import contextlib
import reprlib
import sys
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.linalg import LinAlgError, cholesky

from .chunks import Rows
from .data import as_numbers


def is_lazy(value: Any) -> bool:
    dask = sys.modules.get("dask.array")
    return dask is not None and isinstance(value, dask.Array)


def _as_array(name: str, value: Any) -> Any:
    """Without a copy, so that it may be mapped from a file."""
    value = value.data if hasattr(value, "dims") else value  # xarray's, which may be Dask's
    if is_lazy(value):
        return value
    array = as_numbers(value) if isinstance(value, list | tuple) else np.asanyarray(value)
    if array is None or array.dtype.kind not in "fiubcO":
        raise TypeError(f"{name} must be an array of numbers, got {reprlib.repr(value)}")
    return array


def _spread(name: str, value: Any, shape: tuple[int, ...]) -> Any:
    array = _as_array(name, value)
    if not all(have in (1, wanted) for have, wanted in zip(array.shape, shape, strict=True)):
        raise ValueError(f"{name} must be shared or have shape {shape}, got shape {array.shape}")
    return array if array.shape == shape else np.broadcast_to(array, shape)


def _refuse_covariance(sigma: Any) -> None:
    """There are as many curves as points."""
    if not is_lazy(sigma) and np.array_equal(sigma, sigma.T):
        with contextlib.suppress(LinAlgError, ValueError):
            cholesky(sigma)
            raise TypeError(
                f"sigma of shape {sigma.shape} may be a covariance, or the errors of each curve. "
                "Pass ydata[None] for the first, and also sigma[None] for the second"
            )


def _axes(value: Any) -> int:
    """0 for what only the model can read; a tuple is of several variables."""
    if isinstance(value, tuple | Mapping):
        return 0
    with contextlib.suppress(ValueError):
        return int(np.ndim(value))
    return 0


class Arrays(NamedTuple):
    """With the axes of ydata; None for what all curves share."""

    y: Any
    x: Any = None
    sigma: Any = None
    p0: Any = None

    @classmethod
    def read(cls, xdata: Any, ydata: Any, sigma: Any, p0: Any) -> Self:
        y, own = _as_array("ydata", ydata), {}
        if not (y.ndim and y.shape[-1]):
            raise ValueError(f"ydata must have points along its last axis, got shape {y.shape}")
        if y.ndim == 1:
            return cls(y)
        if _axes(xdata) == y.ndim and np.shape(xdata) == y.shape:
            own["x"] = _as_array("xdata", xdata)
        square = (y.shape[-1],) * 2
        if np.ndim(sigma) == y.ndim and (np.shape(sigma) != square or y.shape == square):
            own["sigma"] = _spread("sigma", sigma, y.shape)
            if np.shape(sigma) == square != (1, 1):
                _refuse_covariance(own["sigma"])
        if np.ndim(p0) > 1:
            if np.ndim(p0) != y.ndim:
                raise ValueError(f"p0 must have 1 axis or {y.ndim}, got shape {np.shape(p0)}")
            own["p0"] = _spread("p0", p0, (*y.shape[:-1], np.shape(p0)[-1]))
        return cls(y, **own)

    def rows(self, first: int, end: int) -> Rows:
        """By indexes, since a reshape may copy everything."""
        shape = self.y.shape[:-1]
        index = np.unravel_index(np.arange(first, end), shape) if shape else None
        tables = [None if each is None else as_numbers(each[index]) for each in self]
        for name, array, table in zip(("ydata", "xdata", "sigma", "p0"), self, tables, strict=True):
            if array is not None and table is None:
                raise TypeError(f"{name} must be an array of numbers, got {reprlib.repr(array)}")
        return Rows._make(None if each is None else np.ascontiguousarray(each) for each in tables)
