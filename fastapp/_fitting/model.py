"""A model and its data, as residuals for a search."""

import inspect
import math
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import Bounds

from .._input.checks import function, parameters, vector
from .._input.problem import read_problem
from .._input.reals import Floats

OFFSET, SMALLEST = 6e-6, 1e-2  # of a parameter; and the least that counts for, in its scale
SAME_PLACE = 1e-2  # in offsets: a Jacobian from so near will do
UNEXPLAINED, CHANCE = 0.2, 3.0  # of the variance of the data; in standard errors
_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
# As `least_squares` defines them, of a squared residual.
LOSSES: dict[str, Callable[[Floats], Floats]] = {
    "soft_l1": lambda z: 2 * z / (np.sqrt(1 + z) + 1),
    "huber": lambda z: np.where(z <= 1, z, 2 * np.sqrt(z) - 1),
    "cauchy": np.log1p,
    "arctan": np.arctan,
}


@np.errstate(all="ignore")
def read_start(f: Any, p0: Any, bounds: Any) -> tuple[Floats, Bounds]:
    """Without `p0`, SciPy's: the middle of the bounds, or 1 inside a single one, or 1."""
    function("f", f)
    start = None if p0 is None else vector("p0", np.ravel(p0))
    count = sum(p.kind in _POSITIONAL for p in parameters(f)) - 1 if start is None else start.size
    if count < 1:
        raise ValueError("Unable to determine number of fit parameters.")
    sides = (bounds.lb, bounds.ub) if isinstance(bounds, Bounds) else bounds
    if len(sides) != 2 or any(np.size(side) not in (1, count) for side in sides):
        raise ValueError(f"bounds must be (lower, upper), each with 1 or {count} values")
    low, high = (np.resize(vector("bounds", side), count) for side in sides)
    if start is None:
        one_sided = np.where(np.isfinite(low), low + 1, np.where(np.isfinite(high), high - 1, 1))
        start = np.where(np.isfinite(high - low), 0.5 * (low + high), one_sided)
    return start, Bounds(low, high)


class Data(NamedTuple):
    x: Any
    y: Floats
    root: Floats  # the errors of y, or Cholesky's factor of its covariance

    @classmethod
    def read(cls, xdata: Any, ydata: Any, sigma: Any, nan_policy: str | None) -> Self:
        """From arguments that SciPy has checked."""
        x = np.asarray(xdata, float) if isinstance(xdata, list | tuple | np.ndarray) else xdata
        y, root = np.asarray(ydata, float), np.asarray(1.0 if sigma is None else sigma, float)
        if nan_policy == "omit":
            kept = ~np.isnan(y) & ~np.isnan(np.asarray(x, float)).reshape(-1, y.size).any(axis=0)
            if not kept.all():
                x, y = x[..., kept], y[kept]
                root = root[np.ix_(*[kept] * root.ndim)] if root.size > 1 else root
        is_matrix = root.ndim == 2 and root.size > 1
        return cls(x, y, cholesky(root, lower=True) if is_matrix else root.ravel())

    def weigh(self, rows: Floats) -> Floats:
        if self.root.ndim == 2:
            return solve_triangular(self.root, rows, lower=True, check_finite=False)
        return (rows.T / self.root).T


class Model:
    def __init__(
        self, f: Any, jac: Any, data: Data, start: Floats, box: Bounds, local: dict[str, Any]
    ) -> None:
        """`local` holds SciPy's further keywords."""
        self._f, self._jac, self._by_columns = f, jac, local.get("col_deriv", False)
        self._loss, self._margin = local.get("loss", "linear"), local.get("f_scale", 1.0)
        self.data, self.start, self.box = data, start, box
        self.scale = read_problem(start, box, None, None).scale
        has_jac = callable(jac) and self._loss == "linear"
        self.options = {"bounds": box, "residuals": True, "jac": self.jacobian if has_jac else None}
        self.calls, self.budget = 0, math.inf
        self._measured: tuple[Floats, Floats] | None = None

    def _call(self, which: Any, p: Floats) -> Any:
        try:
            return which(self.data.x, *p)
        except (ArithmeticError, ValueError):
            if np.array_equal(p, self.start):
                raise
            return None

    @np.errstate(all="ignore")
    def residuals(self, p: Floats) -> Any:
        if (values := self._call(self._f, p)) is None and not np.array_equal(p, self.start):
            return math.nan
        residuals = self.data.weigh(np.ravel(values - self.data.y))
        if self._loss == "linear":
            return residuals
        z = (residuals / self._margin) ** 2
        loss = self._loss(z)[0] if callable(self._loss) else LOSSES[self._loss](z)
        return np.copysign(self._margin * np.sqrt(loss), residuals)

    @np.errstate(all="ignore")
    def jacobian(self, p: Floats) -> Any:
        if (given := self._call(self._jac, p)) is None:
            return math.nan
        table = np.asarray(given.toarray() if hasattr(given, "toarray") else given, float)
        return self.data.weigh(table.T if self._by_columns else table)

    @np.errstate(all="ignore")
    def leaves_only_noise(self, residuals: Floats) -> bool:
        """Whether they are small against the data, and no more alike than chance along any x."""
        y, count = self.data.y.ravel(), residuals.size
        try:
            orders = np.argsort(np.asarray(self.data.x, float).reshape(-1, count), kind="stable")
        except (TypeError, ValueError):  # xdata may be any object
            orders = np.arange(count)[None]
        ordered, total = residuals[orders], residuals @ residuals
        correlation = np.abs((ordered[:, 1:] * ordered[:, :-1]).sum(axis=1)).max() / total
        is_small = total < UNEXPLAINED * np.sum(self.data.weigh(y - y.mean()) ** 2)
        return bool(is_small and correlation * math.sqrt(count) < CHANCE)

    def counted(self, x: Any, *p: float) -> Any:
        """The model itself, for SciPy."""
        if self.calls >= self.budget:
            raise RuntimeError(
                "Optimal parameters not found: Number of calls to function has reached "
                f"maxfev = {self.budget}."
            )
        self.calls += 1
        return self._f(x, *p)

    def differences(self, x: Any, *p: float) -> Floats:
        """The model's Jacobian. SciPy's own offsets suit neither a tiny parameter nor a zero."""
        here = np.array(p)
        offsets = OFFSET * np.maximum(np.abs(here), SMALLEST * self.scale)
        if self._measured is None or (abs(here - self._measured[0]) > SAME_PLACE * offsets).any():
            columns = []
            for i, step in enumerate(np.diag(offsets)):
                a, b = (np.clip(here + s, self.box.lb, self.box.ub) for s in (step, -step))
                change = np.asarray(self.counted(x, *a), float) - self.counted(x, *b)
                columns.append(np.ravel(change + 0 * self.data.y) / (a[i] - b[i]))
            self._measured = here, np.column_stack(columns)
        return self._measured[1].copy()
