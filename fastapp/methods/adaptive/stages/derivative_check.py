"""Slopes from mirrored probes: the Jacobian for a fit's covariance, and a test of the user's own.

A derivative is wrong only if narrow and wide probes agree with each other and not with it. Noise
and kinks do not bring that about.
"""

from fastapp.kernels.engine.constraints import is_refused
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, Record, inline, inner
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.glue.struct import Struct, record, zeros

from .endings import CHECKED, GOING
from .probes import ask_axis, ask_line, beside, gradient_rows, magnitude, write
from .task import Shape, Task

__all__ = ["begin", "new", "tell", "write"]

CENTRE, NARROW, WIDE = range(3)  # what the rows are for
OFFSETS = (0.0, 6e-6, 3e-4)  # of a variable's magnitude
DIFFERENT = 1e-2  # of the slope
AGREEING = 0.2  # of that difference
SINGLE = 1e-6  # of the values: single precision may hide a change that small


class DerivativeCheck(Struct):
    run: Record
    centre: Floats  # the residuals at x, or f alone
    slopes: Floats  # of those, by variable
    suspects: Floats  # how far each variable's are from the user's, if that is clear


def new(shape: Shape) -> DerivativeCheck:
    width, run = max(shape.residuals, 1), record(phase=CENTRE, variable=0)
    return DerivativeCheck(run, zeros(width), zeros(shape.dim, width), zeros(shape.dim))


@inline
def _output(task: Task, row: int, k: int) -> float:
    if task.reading.size and is_refused(task.readings[row]):
        return math.nan
    if task.extras.at_x.size:
        return task.extras.residuals[row, k]
    return task.readings[row, 0] if task.reading.size else task.values[row]


@inner()
def begin(state: DerivativeCheck, task: Task) -> int:
    ranges = task.problem.ranges
    for k in range(ranges.kept.size):
        if ranges.kept[k] and ranges.low[k] == ranges.high[k]:  # probes would be moved
            task.extras.jacobian[:], task.run.has_jacobian = math.nan, True
            return CHECKED
    state.run.phase, state.run.variable = CENTRE, 0
    task.run.wants_residuals, task.run.wants_derivative = True, task.extras.derivative.size > 0
    ask_line(task, 0.0)
    return GOING


@inner()
def _ask(state: DerivativeCheck, task: Task) -> None:
    run, problem = state.run, task.problem
    room = min(gradient_rows(task), len(task.extras.residuals))
    while run.variable < problem.reals.size and task.run.rows + 2 <= room:
        i, run.variable = problem.reals[run.variable], run.variable + 1
        if run.phase == NARROW or state.suspects[i]:
            offset = OFFSETS[run.phase] * magnitude(task, i)
            for at in beside(task.x[i], problem.low[i], problem.high[i], offset):
                ask_axis(task, i, at)
    task.run.wants_residuals = True


@inner()
def _read_pair(state: DerivativeCheck, task: Task, j: int) -> None:
    i, given = task.probes.variable[j], task.extras.derivative
    a, b = task.probes.at[j] - task.x[i], task.probes.at[j + 1] - task.x[i]
    steepest, bend, apart, change, size = 0.0, 0.0, 0.0, 0.0, 0.0
    for k in range(state.centre.size):
        first = (_output(task, j, k) - state.centre[k]) / a
        second = (_output(task, j + 1, k) - state.centre[k]) / b
        slope = first - a * (first - second) / (a - b)
        slope = slope if math.isfinite(slope) else first if math.isfinite(first) else second
        steepest, bend = max(steepest, abs(slope)), max(bend, abs(first - second))
        change, size = max(change, abs(slope - state.slopes[i, k])), max(size, abs(state.centre[k]))
        apart = max(apart, abs(slope - given[i, k]) if given.size else 0.0)
        if state.run.phase == NARROW:
            state.slopes[i, k] = slope
    if state.run.phase == NARROW:
        state.suspects[i] = apart if bend + DIFFERENT * steepest < apart < math.inf else 0.0
    elif change < AGREEING * state.suspects[i] and (steepest or apart * abs(a) > SINGLE * size):
        task.run.wrong = i if task.run.wrong < 0 else task.run.wrong


@inner()
def _keep_jacobian(state: DerivativeCheck, task: Task) -> None:
    given, jacobian = task.extras.derivative, task.extras.jacobian
    for i in task.problem.reals:
        is_exact = given.size > 0 and not state.suspects[i]
        for k in range(jacobian.shape[1] if is_exact else 0):
            is_exact &= math.isfinite(given[i, k])
        copy(jacobian[i], given[i] if is_exact else state.slopes[i])
    task.run.has_jacobian = jacobian.size > 0


@inner()
def tell(state: DerivativeCheck, task: Task, rows: int) -> int:
    run = state.run
    if run.phase == CENTRE:
        for k in range(state.centre.size):
            state.centre[k] = _output(task, 0, k)
        run.phase = NARROW
    for j in range(0, rows - 1, 2):
        _read_pair(state, task, j)
    _ask(state, task)
    if not task.run.rows and run.phase == NARROW:
        run.phase, run.variable = WIDE, 0
        _ask(state, task)
    if task.run.rows:
        return GOING
    _keep_jacobian(state, task)
    return CHECKED
