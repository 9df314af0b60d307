"""A scan of each variable: over a grid on its axis, and then at the bottom of each dip.

With rows to spare, several axes are scanned from one point, and their gains are tried together.
"""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, Record, inner
from fastapp.kernels.glue.struct import Struct, record, zeros
from fastapp.kernels.numerics.placing import clip, vertex

from .endings import DONE, GOING, PROMISING
from .probes import ask_axis, ask_line, on_line, write
from .task import Shape, Task, chance

__all__ = ["begin", "new", "tell", "write"]

GRID, DIPS, TOGETHER = range(3)  # what the rows are for
FIRST_POINTS, POINTS = 16, 24  # on an axis; the first scan covers the whole region
NARROWEST = 0.04  # of the region


class AxisScan(Struct):
    run: Record
    lowest: Floats  # the lowest value on each axis
    lowest_at: Floats


def new(shape: Shape) -> AxisScan:
    run = record(phase=GRID, first=0, last=0, points=0, span=0.0)  # it is at variables first:last
    return AxisScan(run, zeros(shape.dim), zeros(shape.dim))


@inner()
def _ask_grids(state: AxisScan, task: Task) -> int:
    run, problem = state.run, task.problem
    axes = max(min(task.run.width, task.values.size) // run.points, 1)
    run.phase, run.first, run.last = GRID, run.last, min(run.last + axes, task.x.size)
    for i in range(run.first, run.last):
        x, lower, upper = task.x[i], problem.region[0, i], problem.region[1, i]
        half, shift = run.span * (0.5 * upper - 0.5 * lower), chance(task, 1 + i)
        middle = clip(x, lower + half, upper - half) if lower <= x <= upper else x
        state.lowest[i], state.lowest_at[i] = task.run.value, x
        for k in range(run.points):
            at = middle + half * (2.0 * (k + shift) / run.points - 1.0)
            ask_axis(task, i, clip(at, problem.low[i], problem.high[i]))
    return GOING


@inner()
def begin(state: AxisScan, task: Task) -> int:
    run = state.run
    run.last, run.points, run.span = 0, FIRST_POINTS, 1.0
    if task.run.earlier:
        run.points, run.span = POINTS, min(2.0 * (0.5 * NARROWEST) ** chance(task, 0), 1.0)
    return _ask_grids(state, task)


@inner()
def _ask_dips(task: Task, rows: int) -> None:
    at, variable, f = task.probes.at, task.probes.variable, task.values
    for j in range(1, rows - 1):  # new rows overwrite only those already read
        i = variable[j]
        if variable[j - 1] == variable[j + 1] and f[j - 1] > f[j] <= f[j + 1]:
            bottom = vertex(at[j - 1], f[j - 1], at[j], f[j], at[j + 1], f[j + 1])
            if math.isfinite(bottom):
                ask_axis(task, i, clip(bottom, task.problem.low[i], task.problem.high[i]))


@inner()
def _take_best_axis(state: AxisScan, task: Task) -> None:
    """Move along the axis that gained most, and ask for the gains of the others on top of that."""
    run, best, others = state.run, state.run.first, False
    for i in range(run.first, run.last):
        best = i if state.lowest[i] < state.lowest[best] else best
    task.x[best], task.run.value = state.lowest_at[best], state.lowest[best]
    for i in range(run.first, run.last):
        others |= state.lowest_at[i] != task.x[i]
    for i in range(task.x.size if others else 0):
        task.probes.direction[i] = (
            state.lowest_at[i] - task.x[i] if run.first <= i < run.last else 0
        )
    if others:
        ask_line(task, 1.0)


@inner()
def tell(state: AxisScan, task: Task, rows: int) -> int:
    run, probes = state.run, task.probes
    if run.phase == TOGETHER:
        if task.values[0] < task.run.value:
            on_line(task.x, task, 1.0)
            task.run.value = task.values[0]
    else:
        for j in range(rows):
            i = probes.variable[j]
            if task.values[j] < state.lowest[i]:
                state.lowest[i], state.lowest_at[i] = task.values[j], probes.at[j]
    if run.phase == GRID:
        run.phase = DIPS
        _ask_dips(task, rows)
    if run.phase == DIPS and not task.run.rows:
        run.phase = TOGETHER
        _take_best_axis(state, task)
    if task.run.rows:
        return GOING
    if run.last < task.x.size:
        return _ask_grids(state, task)
    if task.run.value < task.run.rival - task.run.accuracy:
        return PROMISING
    task.run.value = math.inf
    return DONE
