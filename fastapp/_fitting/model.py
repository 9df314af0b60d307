"""A model and its data, as residuals for a search."""

import inspect
import math
import reprlib
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from .._input.checks import each, function, parameters, vector
from .._input.reals import Floats
from ..kernels.glue.jit import Array
from .data import Data, as_numbers
from .keywords import Keywords

COMPLEX_STEP = 1e-30  # of a parameter: nothing cancels, so it can be far below rounding
_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


def parameter_names(f: Any) -> list[str]:
    """Those that the signature shows."""
    try:
        return [p.name for p in parameters(f) if p.kind in _POSITIONAL][1:]
    except (TypeError, ValueError):  # some built-ins have no signature
        return []


@np.errstate(all="ignore")
def read_start(f: Any, p0: Any, bounds: Any) -> tuple[Floats, Bounds]:
    """Without `p0`, SciPy's: the middle of the bounds, or 1 inside a single one, or 1."""
    function("f", f)
    start = None if p0 is None else vector("p0", np.ravel(p0))
    count = len(parameter_names(f)) if start is None else start.size
    if count < 1:
        raise ValueError("Unable to determine number of fit parameters from f; give p0.")
    sides = (bounds.lb, bounds.ub) if isinstance(bounds, Bounds) else bounds
    if len(sides) != 2 or any(np.size(side) not in (1, count) for side in sides):
        raise ValueError(f"bounds must be (lower, upper), each with 1 or {count} values")
    low, high = (np.resize(vector("bounds", side), count) for side in sides)
    each("bounds[0]", low, low < high, "strictly less than bounds[1]")
    if start is None:
        one_sided = np.where(np.isfinite(low), low + 1, np.where(np.isfinite(high), high - 1, 1))
        start = np.where(np.isfinite(high - low), 0.5 * (low + high), one_sided)
    is_inside = np.isfinite(start) & (low <= start) & (start <= high)
    each("p0", start, is_inside, "finite and within the bounds")
    return start, Bounds(low, high)


class Model:
    def __init__(
        self, f: Any, jac: Any, data: Data, start: Floats, box: Bounds, keywords: Keywords
    ) -> None:
        self.f, self.jac, self._by_columns = f, jac, keywords.by_columns
        self.data, self.start, self.box, self.loss = data, start, box, keywords.loss
        has_jac = callable(jac) and not self.loss  # a loss would need f too, in a call of its own
        self.options = {"bounds": box, "residuals": True, "jac": self.jacobian if has_jac else None}
        self.calls = self.jacobians = 0  # of f, and of jac

    def count(self, result: OptimizeResult) -> OptimizeResult:
        """A search's calls are added once it is over, since workers may have made them."""
        self.calls += result.nfev
        self.jacobians += result.get("njev", 0)
        return result

    def _call(self, name: str, p: Floats) -> Array | None:
        """None where it raises; at the start, that is a fault of the model."""
        try:
            given = getattr(self, name)(self.data.x, *p)
        except (ArithmeticError, ValueError):
            if np.array_equal(p, self.start):
                raise
            return None
        values = as_numbers(given.toarray() if hasattr(given, "toarray") else given)
        if values is None or given is None:
            raise TypeError(f"{name} must return numbers, got {reprlib.repr(given)}")
        if values.dtype.kind != "c" or self.data.y.dtype.kind == "c":
            return values
        if values.imag.any() and np.array_equal(p, self.start):
            raise TypeError(f"{name} returns complex numbers, but ydata is real")
        return None if values.imag.any() else values.real

    @np.errstate(all="ignore")
    def misfits(self, p: Floats) -> Any:
        """The weighted residuals, before any loss."""
        if (values := self._call("f", p)) is None:
            return math.nan
        return self.data.weigh(self.data.select(values) - self.data.y)

    @np.errstate(all="ignore")
    def residuals(self, p: Floats) -> Any:
        misfits = self.misfits(p)
        return self.loss.roots(np.atleast_1d(misfits)) if self.loss else misfits

    @np.errstate(all="ignore")
    def value(self, p: Floats) -> float:
        """The sum of squares, or inf. Unlike the others, it counts its call."""
        self.calls += 1
        return float(np.fmin(np.sum(np.square(self.residuals(p))), math.inf))

    @np.errstate(all="ignore")
    def jacobian(self, p: Floats) -> Any:
        """Of the misfits."""
        if (table := self._call("jac", p)) is None:
            return math.nan
        table = np.atleast_2d(table.T if self._by_columns else table)
        if table.shape[-1] != p.size:
            raise ValueError(
                f"jac must return a column for each of {p.size} parameters, got shape {table.shape}"
            )
        columns = [self.data.select(each) for each in np.moveaxis(table, -1, 0)]
        return self.data.weigh(np.transpose(columns))

    @np.errstate(all="ignore")
    def complex_steps(self, p: Floats) -> Floats:
        """The same for jac="cs", at a call for each parameter (Squire and Trapp, 1998)."""
        steps = COMPLEX_STEP * np.where(p, np.abs(p), 1.0)
        values = (np.imag(self.f(self.data.x, *(p + 1j * row))) for row in np.diag(steps))
        columns = [self.data.select(np.asarray(each)) + 0 * self.data.y for each in values]
        return self.data.weigh(np.transpose(columns) / steps)
