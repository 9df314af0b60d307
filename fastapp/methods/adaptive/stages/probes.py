"""Asking for points on the axes or on a line through the task's point, as most stages do."""

from typing import Any

from fastapp.kernels.glue.jit import Floats, inline, inner
from fastapp.kernels.glue.machine import muladd
from fastapp.kernels.numerics.differences import FINEST, QUICK_OFFSET
from fastapp.kernels.numerics.placing import clip, copy_row
from fastapp.kernels.numerics.weighting import dot

from .endings import GOING
from .task import Task

SMALLEST = 1e-2  # of a scale: a variable that is smaller may be so by chance
WIDEST = 1e-2  # of a variable: an offset that was found at a larger magnitude is cut to this
WHOLE_GRADIENT = 64  # rows up to which a finish's batch may exceed the descent's


@inner()
def ask(task: Task, step: float, variable: int, at: float) -> None:
    probes, row = task.probes, task.run.rows
    probes.step[row], probes.variable[row], probes.at[row] = step, variable, at
    task.run.rows += 1


@inline
def ask_axis(task: Task, variable: int, at: float) -> None:
    ask(task, 0.0, variable, at)


@inline
def ask_line(task: Task, step: float) -> None:
    ask(task, step, -1, 0.0)


@inner()
def ask_gradient(task: Task, step: float) -> int:
    """For the user's own, at this step along the line."""
    ask_line(task, step)
    task.run.wants_derivative = task.run.wants_residuals = True
    return GOING


@inner()
def has_derivative(task: Task) -> bool:
    """Whether the user gives one, and it has not proved wrong."""
    return task.extras.derivative.size > 0 and task.run.wrong < 0


@inner()
def is_pressed(task: Task, i: int, slope: float) -> bool:
    """Whether this slope presses the variable against a bound."""
    return task.x[i] == (task.problem.low[i] if slope > 0.0 else task.problem.high[i])


@inner()
def given_slope(task: Task, i: int) -> float:
    extras = task.extras
    return (
        2.0 * dot(extras.derivative[i], extras.residuals[0])
        if extras.at_x.size
        else extras.derivative[i, 0]
    )


@inline
def gradient_rows(task: Task) -> int:
    """How many probes along the axes to ask for at once."""
    usual = max(2 * task.problem.design.pairs, WHOLE_GRADIENT)
    return min(max(usual, task.run.width), task.values.size)


@inner()
def magnitude(x: float, scale: float) -> float:
    """What a difference's offset is a share of: |x|, unless that is far from the scale."""
    return max(clip(abs(x), SMALLEST * scale, scale), SMALLEST * abs(x))


@inner()
def quick_offset(task: Task, i: int) -> float:
    """For a single probe of a fit."""
    x, usual = abs(task.x[i]), magnitude(task.x[i], task.scale[i])
    return clip(task.extras.offsets[i] or QUICK_OFFSET * usual, FINEST * x, WIDEST * max(x, usual))


@inner()
def on_line(out: Floats, task: Task, step: float) -> None:
    direction, low, high = task.probes.direction, task.problem.low, task.problem.high
    for i in range(out.size):
        out[i] = clip(muladd(step, direction[i], task.x[i]), low[i], high[i])


@inner()
def write_probes(task: Task, first: int, last: int, out: Floats) -> None:
    probes = task.probes
    for j in range(first, last):
        if probes.step[j]:
            on_line(out[j - first], task, probes.step[j])
        else:
            copy_row(out[j - first], task.x)
    for j in range(first, last):
        if probes.variable[j] >= 0:
            out[j - first, probes.variable[j]] = probes.at[j]


@inline
def amend(task: Task, first: int, last: int, out: Floats) -> bool:
    """Turn the rows before `first`, which fill `out`, into these. Returns whether it could.

    Probes along the axes differ in two coordinates, which spares a copy of all the others.
    """
    probes = task.probes
    for j in range(first, last):
        old, new = probes.variable[j - len(out)], probes.variable[j]
        if min(old, new) < 0 or probes.step[j - len(out)] or probes.step[j]:
            return False
        out[j - first, old] = task.x[old]
        out[j - first, new] = probes.at[j]
    return True


@inline
def write(state: Any, task: Task, first: int, last: int, out: Floats) -> None:
    """The `write` of every stage that asks only for probes."""
    write_probes(task, first, last, out)
