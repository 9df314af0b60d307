"""Calling the model: compiled code by its address, and any other through Python."""

from typing import Any

import numpy as np

from fastapp.kernels.glue.callbacks import call_python, try_call
from fastapp.kernels.glue.clocks import coarse_clock
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Array, Floats, inner, kernel
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.glue.switch import call_at
from fastapp.kernels.numerics.weighting import dot

from .state import Curves, Fitter

POLL = 50_000_000  # nanoseconds, after which Python may see to Ctrl-C and to progress


@inner()
def _weigh(values: Array, curves: Curves, out: Floats) -> int:
    y, errors = curves.y[curves.run.row], curves.errors[curves.run.row]
    for k in range(out.size if values.size == out.size else 0):
        out[k] = (values[k] - y[k]) / errors[k]
    return int(values.size == out.size)


# Only these two are compiled for each kind of model. They return whether it gave its values.
@kernel(allocates=True, no_cpython_wrapper=True)
def on_row(function: Any, curves: Curves, out: Floats) -> int:
    x = curves.x[curves.run.row * curves.run.own_x]
    return _weigh(try_call(function, x, curves.arguments), curves, out)


@kernel(allocates=True, no_cpython_wrapper=True)
def on_table(function: Any, curves: Curves, out: Floats) -> int:
    return _weigh(try_call(function, curves.x, curves.arguments), curves, out)


@inner()
def _call(curves: Curves, out: Floats) -> None:
    """Python repeats a call that fails, since only it can tell what the failure means."""
    run = curves.run
    if not (run.caller and call_at(run.caller, (run.function, curves, out))):
        call_python(run.call_f)
        copy(out, curves.returned[0])
    elif coarse_clock() > run.poll_at:
        run.poll_at = coarse_clock() + POLL
        call_python(run.poll)


@kernel(allocates=True)
def residuals_at(arguments: Floats, curves: Curves) -> Floats:
    """An objective for `solve`."""
    out = np.empty(curves.y.shape[1])
    copy(curves.arguments, arguments)
    _call(curves, out)
    return out


@inner()
def write_arguments(fitter: Fitter, p: Floats) -> None:
    """Steps may have left a periodic parameter's range."""
    for i in range(p.size):
        axis, value = fitter.axes[i], p[i]
        if axis.periodic and not axis.low <= value <= axis.high:
            if axis.log:
                turn = math.log(value / axis.low) % math.log(axis.high / axis.low)
                value = min(axis.low * math.exp(turn), axis.high)
            else:
                value = min(axis.low + (value - axis.low) % (axis.high - axis.low), axis.high)
        fitter.curves.arguments[axis.place] = value


@inner()
def evaluate(fitter: Fitter, p: Floats, residuals: Floats) -> float:
    """Write the residuals. Returns their sum of squares, or inf."""
    write_arguments(fitter, p)
    fitter.run.calls += 1
    _call(fitter.curves, residuals)
    value = dot(residuals, residuals)
    return value if value < math.inf else math.inf


@inner()
def value_at(fitter: Fitter, p: Floats) -> float:
    """The residuals are left in the task's first row."""
    return evaluate(fitter, p, fitter.task.extras.residuals[0])


@inner()
def differentiate(fitter: Fitter, p: Floats) -> None:
    write_arguments(fitter, p)
    fitter.run.calls += fitter.settings.jacobian_cost
    call_python(fitter.curves.run.call_jac)
    for i in range(p.size):
        copy(fitter.task.extras.derivative[i], fitter.curves.returned[fitter.axes[i].place])


@inner()
def is_inside(fitter: Fitter, p: Floats) -> bool:
    problem, inside = fitter.task.problem, True
    for i in range(p.size):
        inside &= problem.low[i] <= p[i] <= problem.high[i]
    return inside
