"""Asking for points on the axes or on a line through the task's point, as most stages do."""

from typing import Any

from fastapp.kernels.glue.jit import Floats, inner, lane
from fastapp.kernels.glue.machine import muladd
from fastapp.kernels.numerics.placing import clip, copy

from .task import Task

WHOLE_GRADIENT = 64  # rows up to which a finish's batch may exceed the descent's


@inner()
def ask(task: Task, step: float, variable: int, at: float) -> None:
    probes, row = task.probes, task.run.rows
    probes.step[row], probes.variable[row], probes.at[row] = step, variable, at
    task.run.rows += 1


@lane
def ask_axis(task: Task, variable: int, at: float) -> None:
    ask(task, 0.0, variable, at)


@lane
def ask_line(task: Task, step: float) -> None:
    ask(task, step, -1, 0.0)


@lane
def gradient_rows(task: Task) -> int:
    """How many probes along the axes to ask for at once."""
    usual = max(2 * task.problem.design.pairs, WHOLE_GRADIENT)
    return min(max(usual, task.run.width), task.values.size)


@inner()
def beside(x: float, low: float, high: float, offset: float) -> tuple[float, float]:
    """A place beside x, and its mirror image. Next to a bound both lie on one side."""
    h = min(offset, 0.25 * high - 0.25 * low)
    h = h if x + h <= high else -h
    return clip(x + h, low, high), clip(x - h if low <= x - h <= high else x + 2.0 * h, low, high)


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
            copy(out[j - first], task.x)
    for j in range(first, last):
        if probes.variable[j] >= 0:
            out[j - first, probes.variable[j]] = probes.at[j]


@lane
def write(state: Any, task: Task, first: int, last: int, out: Floats) -> None:
    """The `write` of every stage that asks only for probes."""
    write_probes(task, first, last, out)
