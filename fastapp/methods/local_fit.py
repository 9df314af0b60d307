"""A fit's careful finish by itself: the check and Gauss-Newton's stage, driven from Python."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fastapp.kernels.glue.building import build
from fastapp.kernels.glue.jit import Floats, kernel
from fastapp.kernels.glue.switch import address, call_at
from fastapp.kernels.numerics.differences import FINE_ERROR

from .adaptive import Adaptive, design_record
from .adaptive.searches.calling import BEGIN, TELL, WRITE, unit
from .adaptive.sizes import sizes
from .adaptive.stages import derivative_check, gauss_newton
from .adaptive.stages.derivative_check import PAIRED
from .adaptive.stages.endings import GOING, UNMEASURED
from .adaptive.stages.task import RESUMED, Shape, Task, new_problem, new_task
from .base import Setup

Function = Callable[[Floats], Any]
ANY_REACH = 1e30  # a model's errors only rule a point out, so probes may go as far as they need to


@kernel(cold=True)
def _call(code: int, state: Any, task: Task, verb: int, rows: int, out: Floats) -> int:
    return call_at(code, (state, task, verb, 0, rows, out))


class LocalFit:
    def __init__(
        self,
        functions: tuple[Function, Function | None],
        x: Floats,
        box: tuple[Floats, Floats],
        residuals: Floats,
    ) -> None:
        """The functions give the residuals, or NaN; and their (m, d) Jacobian."""
        (self._fun, self._jac), count = functions, residuals.size
        size = sizes(x.size, None, None, False, count)
        shape = Shape(x.size, size.request, residuals=count, jac=self._jac is not None)
        design = design_record(Adaptive(), Setup(x.size, residuals=count, jac=shape.jac), size)
        task = self._task = new_task(new_problem(design, shape), shape)
        task.problem.low[:], task.problem.high[:] = box
        task.scale[:] = np.where(x, np.abs(x), 1.0)
        self.x, self.residuals = task.x, task.extras.at_x
        self.move(x, residuals)
        self.scale: Floats | None = None  # the user's, in place of those that the check finds
        self._check, self._steps = derivative_check.new(shape), gauss_newton.new(shape)
        self._check.run["reach"] = ANY_REACH
        stages = {"derivative_check": self._check, "gauss_newton": self._steps}
        units = {state: unit(name, state, task) for name, state in stages.items()}
        build(list(units.values()))
        self._code = {state: address(*each) for state, each in units.items()}

    def _run(self, state: Any) -> int:
        task, run, verb, rows = self._task, self._task.run, BEGIN, 0
        while True:
            run["rows"], run["wants_derivative"] = 0, False
            ending = _call(self._code[state], state, task, verb, rows, task.readings)
            if ending != GOING:
                return ending
            verb, rows = TELL, int(run["rows"])
            points = np.empty((rows, task.x.size))
            _call(self._code[state], state, task, WRITE, rows, points)
            for j, point in enumerate(points):
                task.extras.residuals[j] = self._fun(point)
            with np.errstate(all="ignore"):
                squares = np.square(task.extras.residuals[:rows]).sum(axis=1)
            task.values[:rows] = np.fmin(squares, np.inf)
            if rows and run["wants_derivative"] and self._jac and task.values[0] < np.inf:
                task.extras.derivative[:] = np.transpose(self._jac(points[0]))

    def fix_offsets(self, offsets: Floats) -> None:
        """Differences are to be so wide, wherever that gives a linear response."""
        self._task.extras.offsets[:], self._check.run["refines"] = offsets / PAIRED, False

    def refine(self) -> None:
        """Differences are to be taken anew, and from now on as finely as they can be."""
        self._task.run["enough"], self._task.run["has_jacobian"] = FINE_ERROR, False

    def move(self, x: Floats, residuals: Floats) -> None:
        self.x[:], self.residuals[:] = x, residuals
        self._task.run["value"], self._task.run["has_jacobian"] = residuals @ residuals, False

    def jacobian(self) -> tuple[Floats, Floats]:
        """(m, d) at x, and the errors of its columns against their lengths."""
        task = self._task
        if not task.run["has_jacobian"]:
            task.run["careful"] = self._jac is None  # it then needs nothing new at x itself
            self._run(self._check)
            task.scale[:] = task.scale if self.scale is None else self.scale
        return task.extras.jacobian.T, task.extras.errors

    def descend(self) -> bool:
        """Take steps from a measured Jacobian. Returns whether a fresh one would help them on."""
        run = self._task.run
        run["careful"] = True
        goes_on = self._run(self._steps) == UNMEASURED
        run["resume"] = RESUMED * goes_on
        run["has_jacobian"] &= not goes_on
        return goes_on

    @property
    def value(self) -> float:
        return float(self._task.run["value"])

    @property
    def accuracy(self) -> float:
        """Of that value, once steps have been tried."""
        return float(self._task.run["accuracy"])
