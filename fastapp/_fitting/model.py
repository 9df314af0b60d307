"""A model and its data, as residuals in Python. Each p holds all the model's parameters."""

import math
import reprlib
from typing import Any

import numpy as np

from .._input.reals import Floats
from ..kernels.glue.jit import Array
from .data import Data, as_numbers
from .job import Job

COMPLEX_STEP = 1e-30  # of a parameter: nothing cancels, so it can be far below rounding


class Model:
    def __init__(self, job: Job, data: Data, start: Floats) -> None:
        self.job, self.data, self.start, self.loss = job, data, start, job.keywords.loss
        self.calls = self.jacobians = 0  # of f, and of jac
        if job.jac == "cs" and data.y.dtype.kind == "c":
            raise ValueError('jac must not be "cs" if ydata is complex')
        if job.is_minpacks and data.y.size > 1 and start.size > data.size:
            raise TypeError(f"f has {start.size} parameters, but ydata has only {data.size} values")

    def spread_data(self) -> None:
        """A single value of y stands for as many as the model gives."""
        if self.data.y.size == 1 and self.data.kept is None:
            self.calls += 1
            size = np.size(self.values(self.start))
            self.data = self.data._replace(y=self.data.y.repeat(size))

    def _call(self, name: str, p: Floats) -> Array | None:
        """None where it raises; at the start, that is a fault of the model."""
        try:
            given = getattr(self.job, name)(self.data.x, *self.job.parameters.arguments(p))
        except (ArithmeticError, ValueError):
            if np.array_equal(p, self.start):
                raise
            return None
        if type(given) is np.ndarray and given.dtype == np.float64:
            return given
        values = as_numbers(given.toarray() if hasattr(given, "toarray") else given)
        if values is None or given is None:
            raise TypeError(f"{name} must return numbers, got {reprlib.repr(given)}")
        if values.dtype.kind != "c" or self.data.y.dtype.kind == "c":
            return values
        if values.imag.any() and np.array_equal(p, self.start):
            raise TypeError(f"{name} returns complex numbers, but ydata is real")
        return None if values.imag.any() else values.real

    @np.errstate(all="ignore")
    def values(self, p: Floats) -> Any:
        return self._call("f", p)

    @np.errstate(all="ignore")
    def misfits(self, p: Floats) -> Any:
        """The weighted residuals, before any loss."""
        if (values := self._call("f", p)) is None:
            return math.nan
        return self.data.weigh(self.data.select(values) - self.data.y)

    def residuals(self, p: Floats) -> Any:
        misfits = self.misfits(p)
        return self.loss.roots(np.atleast_1d(misfits)) if self.loss else misfits

    @np.errstate(all="ignore")
    def jacobian(self, p: Floats) -> Any:
        """Of the misfits."""
        if (table := self._call("jac", p)) is None:
            return math.nan
        table = np.atleast_2d(table.T if self.job.keywords.by_columns else table)
        if table.shape[-1] != p.size:
            raise ValueError(
                f"jac must return a column for each of {p.size} parameters, got shape {table.shape}"
            )
        columns = [self.data.select(each) for each in np.moveaxis(table, -1, 0)]
        return self.data.weigh(np.transpose(columns))

    def _complex_steps(self, p: Floats) -> Floats:
        """The same for jac="cs", at a call for each real parameter (Squire and Trapp, 1998)."""
        parameters, slopes = self.job.parameters, np.zeros((self.data.y.size, p.size))
        for i in np.flatnonzero(parameters.is_real):
            (moved := p.astype(complex))[i] += 1j * (step := COMPLEX_STEP * (abs(p[i]) or 1.0))
            values = np.imag(self.job.f(self.data.x, *parameters.arguments(moved)))
            slopes[:, i] = self.data.select(np.asarray(values)) / step
        return self.data.weigh(slopes)

    @np.errstate(all="ignore")
    def slopes(self, p: Floats) -> Any:
        """Of the residuals."""
        self.jacobians += 1
        slopes = self.jacobian(p) if callable(self.job.jac) else self._complex_steps(p)
        return slopes * np.c_[self.loss.slopes(self.misfits(p))] if self.loss else slopes

    @property
    def cost_of_slopes(self) -> int:
        """In calls of f."""
        steps = int(self.job.parameters.is_real.sum()) if self.job.jac == "cs" else 0
        return steps + bool(self.loss and self.job.jac)
