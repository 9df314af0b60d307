"""Asking for points on the axes or on a line through the task's point, as most stages do."""

from typing import Any

from fastapp.kernels.glue.jit import Array, Floats, inline, inner
from fastapp.kernels.glue.machine import muladd
from fastapp.kernels.numerics.differences import (
    FINEST,
    FOUND,
    QUICK_OFFSET,
    UNSUITABLE,
    next_pair,
    usual_offset,
)
from fastapp.kernels.numerics.placing import clip, copy_row
from fastapp.kernels.numerics.weighting import dot

from .endings import GOING
from .task import Task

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
def squared_length(vector: Floats, units: Floats) -> float:
    total = 0.0
    for i in range(vector.size):
        total += (vector[i] / units[i]) ** 2
    return total


@inner()
def given_slope(task: Task, i: int, residuals: Floats) -> float:
    derivative = task.extras.derivative[i]
    return 2.0 * dot(derivative, residuals) if residuals.size else derivative[0]


@inline
def gradient_rows(task: Task) -> int:
    """How many probes along the axes to ask for at once."""
    usual = max(2 * task.problem.design.pairs, WHOLE_GRADIENT)
    return min(max(usual, task.run.width), task.values.size)


@inner()
def usual(task: Task, i: int, scale: float) -> float:
    return usual_offset(task.x[i], scale, task.problem.high[i] - task.problem.low[i])


@inner()
def is_coarse(task: Task, i: int, offset: float, scale: float) -> bool:
    """Whether an offset that a ladder has found shows the usual one to be too fine."""
    return offset > UNSUITABLE * usual(task, i, scale)


@inner()
def quick_offset(task: Task, i: int) -> float:
    """For a single probe: as a check has found it, or else the usual."""
    x, offset = abs(task.x[i]), usual(task, i, task.scale[i])
    return clip(
        task.extras.offsets[i] or offset, FINEST * x, WIDEST * max(x, offset / QUICK_OFFSET)
    )


@inner()
def ask_ladders(task: Task, ladders: Array, place: int, room: int) -> int:
    """A pair for each that is not done, from this real variable round. Returns the next place."""
    problem = task.problem
    for _ in range(problem.reals.size):
        if task.run.rows + 2 > room:
            break
        i, place = problem.reals[place], (place + 1) % problem.reals.size
        if ladders[i].phase < FOUND:
            for at in next_pair(ladders[i], task.x[i], problem.low[i], problem.high[i]):
                ask_axis(task, i, at)
    return place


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
