"""A model and its data, as residuals for a search."""

import math
import reprlib
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._input.reals import Floats
from ..kernels.glue.jit import Array
from .data import Data, as_numbers
from .keywords import Keywords
from .parameters import Parameters

COMPLEX_STEP = 1e-30  # of a parameter: nothing cancels, so it can be far below rounding


class Model:
    def __init__(
        self, f: Any, jac: Any, data: Data, parameters: Parameters, keywords: Keywords
    ) -> None:
        self.f, self.jac, self._by_columns = f, jac, keywords.by_columns
        self.data, self.parameters, self.loss = data, parameters, keywords.loss
        self.calls = self.jacobians = 0  # of f, and of jac
        self._look_up_parameters()

    def _look_up_parameters(self) -> None:
        has_jac = callable(self.jac) and not self.loss  # a loss would need a call of f too
        self.start, self.box = self.parameters.start, self.parameters.box
        self.options = {"bounds": self.parameters.bounds, "residuals": True}
        self.options["jac"] = self.jacobian if has_jac else None

    def hold_discrete(self, result: OptimizeResult) -> OptimizeResult:
        """Go on with only the real parameters. Returns the search's result in those."""
        varies = self.parameters.is_real
        if varies.all():
            return result
        self.parameters.hold(result.x)
        self._look_up_parameters()
        is_alike = (result.minima.x == result.x)[:, ~varies].all(axis=1)
        minima = OptimizeResult(x=result.minima.x[is_alike][:, varies])
        minima.fun = result.minima.fun[is_alike]
        return OptimizeResult(result | {"x": result.x[varies], "minima": minima})

    def count(self, result: OptimizeResult) -> OptimizeResult:
        """A search's calls are added once it is over, since workers may have made them."""
        self.calls += result.nfev
        self.jacobians += result.get("njev", 0)
        return result

    def _call(self, name: str, p: Floats) -> Array | None:
        """None where it raises; at the start, that is a fault of the model."""
        try:
            given = getattr(self, name)(self.data.x, *self.parameters.arguments(p))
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
        if table.shape[-1] != (count := (varies := self.parameters.varies).size):
            raise ValueError(
                f"jac must return a column for each of {count} parameters, got shape {table.shape}"
            )
        columns = [self.data.select(each) for each in np.moveaxis(table, -1, 0)[varies]]
        return self.data.weigh(np.transpose(columns))

    @np.errstate(all="ignore")
    def complex_steps(self, p: Floats) -> Floats:
        """The same for jac="cs", at a call for each parameter (Squire and Trapp, 1998)."""
        steps = COMPLEX_STEP * np.where(p, np.abs(p), 1.0)
        moved = (self.parameters.arguments(p + 1j * row) for row in np.diag(steps))
        values = (np.imag(self.f(self.data.x, *arguments)) for arguments in moved)
        columns = [self.data.select(np.asarray(each)) + 0 * self.data.y for each in values]
        return self.data.weigh(np.transpose(columns) / steps)
