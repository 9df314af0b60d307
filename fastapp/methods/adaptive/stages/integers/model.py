"""A linear model of f and the constraints around a point, from a probe each way in each variable.

It is exact for whatever is linear, whether the user has said so or has given only a function.
"""

import numpy as np

from fastapp.kernels.engine.constraints import excess
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, Record, inline, inner
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.glue.struct import Struct, record, zeros

from ..probes import ask_axis, ask_line, gradient_rows
from ..task import Shape, Task

OFFSET = 1e-3  # of a real variable's probe, in scales: wide, so that rounding spoils no linear row


class Model(Struct):
    run: Record
    whole: Floats  # 1 for each integer variable
    up: Floats  # (d, columns): the slopes toward larger values of each variable
    down: Floats
    norms: Floats  # the most that one step changes each column by


def new(shape: Shape) -> Model:
    whole, size = zeros(shape.dim), (shape.dim, shape.columns)
    whole[list(shape.integers)] = 1.0
    return Model(record(variable=0), whole, zeros(*size), zeros(*size), zeros(shape.columns))


@inner()
def limits(model: Model, task: Task, i: int) -> tuple[float, float]:
    low, high = task.problem.low[i], task.problem.high[i]
    return (np.ceil(low), np.floor(high)) if model.whole[i] else (low, high)


@inner()
def _ask(model: Model, task: Task) -> None:
    run = model.run
    while run.variable < task.x.size and task.run.rows + 2 <= gradient_rows(task):
        i, (low, high) = run.variable, limits(model, task, run.variable)
        step = 1.0 if model.whole[i] else OFFSET * min(task.scale[i], high - low)
        above = task.x[i] + step <= high
        if above:
            ask_axis(task, i, task.x[i] + step)
        if task.x[i] - step >= low and (model.whole[i] or not above):
            ask_axis(task, i, task.x[i] - step)
        run.variable += 1


@inner()
def begin(model: Model, task: Task) -> None:
    model.run.variable = 0
    for i in range(task.x.size):
        model.up[i][:] = math.nan
        model.down[i][:] = math.nan
    ask_line(task, 0.0)
    _ask(model, task)


@inner()
def _complete(model: Model, task: Task) -> None:
    """At a bound, or where a value is missing, the other side's slope must do."""
    model.norms[:] = 0.0
    for i in range(task.x.size):
        for k in range(model.norms.size):
            up, down = model.up[i, k], model.down[i, k]
            up = up if math.isfinite(up) else down if math.isfinite(down) else 0.0
            model.up[i, k], model.down[i, k] = up, down if math.isfinite(down) else up
            step = 1.0 if model.whole[i] else task.scale[i]
            model.norms[k] = max(model.norms[k], step * abs(up), step * abs(model.down[i, k]))


@inner()
def read(model: Model, task: Task, rows: int) -> None:
    """Also sets the task's value and reading. Asks for more rows until the model is complete."""
    for j in range(rows):
        i = task.probes.variable[j]
        if i < 0:
            task.run.value = task.values[j]
            copy(task.reading, task.readings[j])
            continue
        step = task.probes.at[j] - task.x[i]
        slopes = model.up[i] if step > 0.0 else model.down[i]
        for k in range(slopes.size):
            slopes[k] = (task.readings[j, k] - task.reading[k]) / step
    _ask(model, task)
    if not task.run.rows:
        _complete(model, task)


@inline
def scaled_violation(model: Model, task: Task, k: int, level: float) -> float:
    """How far column k is out of range at this level, in steps."""
    beyond = abs(excess(task.problem.ranges, k, level))
    return beyond / (model.norms[k] or 1.0) if beyond > task.problem.ranges.tol[k] else 0.0
