"""A fit's data, checked, and how a model's values become weighted residuals."""

import reprlib
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular

from .._input.checks import choice
from .._input.reals import Flags, Floats, Ints, as_reals
from ..kernels.glue.jit import Array


def as_numbers(value: Any) -> Array | None:
    """Doubles or complex numbers, with NaN for what is missing; None if it is not numbers."""
    if (reals := as_reals(value)) is not None:
        return reals
    try:
        array = np.ma.asarray(value)
        return np.ma.filled(array.astype(complex if np.iscomplexobj(array) else float), np.nan)
    except (TypeError, ValueError):
        return None


def _read_x(xdata: Any) -> Any:
    """A table, a column of dates or any other object is the model's own business."""
    if isinstance(xdata, list | tuple | np.ndarray):
        x = as_numbers(xdata)
    else:
        x = as_reals(xdata) if np.ndim(xdata) == 1 else None
    return xdata if x is None else x


def _refuse_any(name: str, values: Array, bad: Flags, allowed: str) -> None:
    if bad.any():
        place = np.argwhere(bad)[0]
        value, index = values[tuple(place)], ", ".join(map(str, place))
        advice = '; nan_policy="omit" leaves such points out' * bool(np.isnan(value))
        raise ValueError(f"{name} must be {allowed}, got {name}[{index}] = {value}{advice}")


def _read_sigma(sigma: Any, y: Array, kept: Flags) -> Floats:
    errors = np.ones(1) if sigma is None else as_reals(sigma)
    if errors is None:
        raise TypeError(f"sigma must be real numbers, got {reprlib.repr(sigma)}")
    if (
        errors.size == 1
        or errors.squeeze().shape == y.squeeze().shape
        or errors.shape == kept.shape
    ):
        errors = errors.ravel()
        is_bad = ~(np.abs(errors) > 0) & (kept if errors.size > 1 else True)
        if is_bad.any():
            i = is_bad.argmax()
            raise ValueError(f"sigma must not be 0 or NaN, got sigma[{i}] = {errors[i]}")
        return errors[kept] if errors.size > 1 else errors
    if errors.shape != (y.size, y.size):
        raise ValueError(
            f"sigma has incorrect shape {errors.shape}: ydata has {y.size} values, so give one "
            f"error, {y.size} errors, or their ({y.size}, {y.size}) covariance"
        )
    try:
        return cholesky(errors[np.ix_(kept, kept)], lower=True)
    except (LinAlgError, ValueError):
        raise ValueError("sigma must be finite and positive definite, if it is a matrix") from None


class Data(NamedTuple):
    x: Any  # as the model gets it
    y: Array  # the values that are kept, in a row
    root: Floats  # their errors, or Cholesky's factor of their covariance
    shape: tuple[int, ...]  # that the model's values are to have
    kept: Flags | None  # which of those count; None for all

    @classmethod
    def read(
        cls, xdata: Any, ydata: Any, sigma: Any, check_finite: bool | None, nan_policy: str | None
    ) -> Self:
        x, y = _read_x(xdata), as_numbers(ydata)
        if y is None:
            raise TypeError(f"ydata must be an array of numbers, got {reprlib.repr(ydata)}")
        if not (y := np.atleast_1d(y)).size:
            raise ValueError("ydata must not be empty")
        policy = None if nan_policy is None else choice("nan_policy", nan_policy, ("raise", "omit"))
        omits = policy == "omit" and not check_finite
        _refuse_any("ydata", y, np.isinf(y) if omits else ~np.isfinite(y), "finite")
        kept, is_paired = ~np.isnan(y).ravel(), False
        if isinstance(x, np.ndarray) and x.dtype.kind in "fc":
            is_paired = omits and x.shape[-y.ndim :] == y.shape
            if is_paired:
                kept &= ~np.isnan(x).reshape(-1, y.size).any(axis=0)
            elif check_finite or (check_finite is None and policy is None):
                _refuse_any("xdata", x, ~np.isfinite(x), "finite")
            elif omits and np.isnan(x).any():
                raise ValueError(
                    f"xdata holds NaN, but its shape {x.shape} does not end in that of ydata, "
                    f"{y.shape}, so it is unclear which points to omit"
                )
            elif policy:
                _refuse_any("xdata", x, np.isnan(x), "a number")
        if not kept.any():
            raise ValueError("no point is left once those with NaN in xdata or ydata are omitted")
        root, values = _read_sigma(sigma, y, kept), y.ravel()[kept]
        if is_paired and y.ndim == 1:  # as in SciPy, the model does not see them
            return cls(x[..., kept], values, root, values.shape, None)
        return cls(x, values, root, y.shape, None if kept.all() else kept)

    def select(self, values: Array) -> Array:
        """The model's values, in the order of y. A single one on either side stands for all."""
        if values.shape != self.shape and values.size != 1 and self.shape != (1,):
            is_flat = values.shape == (np.prod(self.shape),)
            if not is_flat and values.squeeze().shape != tuple(n for n in self.shape if n != 1):
                raise ValueError(
                    f"ydata has shape {self.shape}, but f returns shape {values.shape} for xdata"
                    + (f" of shape {self.x.shape}" if isinstance(self.x, np.ndarray) else "")
                )
        return (
            values.ravel() if self.kept is None or values.size == 1 else values.ravel()[self.kept]
        )

    def weigh(self, rows: Array) -> Floats:
        """Divide rows like y by their errors."""
        if self.root.ndim == 2:
            rows = solve_triangular(self.root, rows, lower=True, check_finite=False)
        else:
            rows = (rows.T / self.root).T
        return self.parts(rows)

    def parts(self, rows: Array) -> Floats:
        """Imaginary ones follow the real ones."""
        return np.concatenate((rows.real, rows.imag)) if self.y.dtype.kind == "c" else rows

    @property
    def size(self) -> int:
        """Of the residuals."""
        return self.y.size * (2 if self.y.dtype.kind == "c" else 1)

    def columns(self) -> Floats:
        """x, with a row for each independent variable; 0 and 1 stand in for x that is no array."""
        x = self.x
        if not (isinstance(x, np.ndarray) and x.dtype.kind in "fc" and x.size):
            return np.eye(2)
        x = np.abs(x) if x.dtype.kind == "c" else x
        rows = np.atleast_2d(x.T if x.ndim == 2 and len(x) == self.y.size else x)
        return rows.reshape(-1, rows.shape[-1]) if np.isfinite(x).all() else np.eye(2)

    def orders(self) -> Ints:
        """Of the data by each independent variable; their own, if x is some other object."""
        x, size = self.x, self.y.size
        try:
            x = np.asarray(x).real
            rows = x.T if x.ndim == 2 and len(x) == size else x.reshape(-1, size)
            return np.argsort(rows, kind="stable") if rows.size else np.arange(size)[None]
        except (TypeError, ValueError):
            return np.arange(size)[None]
