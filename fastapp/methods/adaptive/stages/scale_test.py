"""A test of guessed scales, which tries a variable at other orders of magnitude.

It steps down toward zero, then up until f is clearly worse on both sides. The scale changes only
if it was far out.
"""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Record, inline, inner
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.glue.struct import record
from fastapp.kernels.numerics.placing import clip

from .endings import GOING, MOVED, UNMOVED
from .probes import ask_axis, write
from .task import Shape, Task

__all__ = ["begin", "new", "tell", "write"]

DECADES = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 17, 20, 24, 28)  # downward
SMALLEST, LARGEST = 1e-30, 1e40  # magnitudes on the way up
FARTHEST = 256.0  # without bounds, in reaches: as far as the opening may go
NEAR = 4.0  # in scales: with reach=0, zero is visited only if it is this near
CLEAR = 1e-3  # the relative change in f that counts as a response
NOISE = 20.0  # and more, in accuracies of the start's value
TOO_NARROW, TOO_WIDE = 1e2, 1e4  # a wide scale costs less, and a minimum may be near zero by chance


def new(shape: Shape) -> Record:
    return record(
        variable=0,
        magnitude=0.0,  # of the variable at the start
        rung=0.0,  # the magnitude being tried on the way up; 0 on the way down
        at_zero=0.0,
        best_at=0.0,
        changed=False,  # whether any scale has
    )


@inner()
def _ask_both_signs(task: Task, i: int, size: float) -> None:
    for x in (size, -size):
        if task.problem.low[i] <= x <= task.problem.high[i]:
            ask_axis(task, i, x)


@inner()
def _next_variable(state: Record, task: Task) -> int:
    i, problem = state.variable, task.problem
    while i < task.x.size and task.doubts[i] == 0.0:
        i += 1
    if i == task.x.size:
        return MOVED if state.changed else UNMOVED
    x, nearest = task.x[i], clip(0.0, problem.low[i], problem.high[i])
    state.variable, state.best_at, state.rung = i, x, 0.0
    state.magnitude = abs(x) if x else min(task.scale[i], 1.0)
    if problem.design.reach == 0 and abs(nearest - x) > NEAR * task.scale[i]:
        ask_axis(task, i, x)
        return GOING
    ask_axis(task, i, nearest)
    for decades in DECADES:
        _ask_both_signs(task, i, state.magnitude * 0.1 ** float(decades))
    return GOING


@inner()
def begin(state: Record, task: Task) -> int:
    """It ends MOVED if it has changed a scale."""
    state.variable, state.changed = 0, False
    return _next_variable(state, task)


@inline
def _clear(task: Task, value: float) -> float:
    return CLEAR * abs(value) + NOISE * task.run.accuracy


@inner()
def _reads_alike(task: Task, row: int) -> bool:
    """Whether no reading has changed clearly. Just crossing a constraint is no response."""
    reading, here = task.readings[row], task.reading
    alike = here.size > 0 and abs(reading[0] - here[0]) <= _clear(task, here[0])
    for k in range(1, here.size):
        alike &= abs(reading[k] - here[k]) <= CLEAR * max(abs(here[k]), 1.0)
    return alike


@inner()
def _climb(state: Record, task: Task) -> None:
    """Ask for the next order of magnitude, if it is allowed."""
    i, problem = state.variable, task.problem
    boxed = problem.high[i] - problem.low[i] < math.inf
    farthest = max(task.scale[i], 1.0) * max(FARTHEST * problem.design.reach, 1.0)
    state.rung *= 10.0
    if state.rung <= (LARGEST if boxed and problem.design.reach else farthest):
        _ask_both_signs(task, i, state.rung)


@inner()
def _scale_found(state: Record, task: Task) -> float:
    scale, level = task.scale[state.variable], 0.1 * state.rung  # up to there f is about as low
    if task.run.value < state.at_zero - _clear(task, task.run.value):
        return abs(state.best_at)  # the variable prefers this order of magnitude, even to zero
    if (level < scale) == (scale > 1.0):  # with so little to go on, move no farther than 1
        return clip(level, min(scale, 1.0), max(scale, 1.0))
    return scale


@inner()
def tell(state: Record, task: Task, rows: int) -> int:
    run, i, lowest = task.run, state.variable, math.inf
    for j in range(rows):
        if _reads_alike(task, j):
            task.values[j] = run.value
        lowest = min(lowest, task.values[j])
        if task.values[j] < run.value:
            run.value, state.best_at = task.values[j], task.probes.at[j]
            copy(task.reading, task.readings[j])
    if state.rung == 0.0:
        state.at_zero, state.rung, lowest = (
            task.values[0],
            max(state.magnitude, SMALLEST),
            run.value,
        )
    if not lowest > run.value + _clear(task, run.value):
        _climb(state, task)
    if run.rows:
        return GOING
    found = _scale_found(state, task)
    if not task.scale[i] / TOO_WIDE < found < task.scale[i] * TOO_NARROW:
        task.scale[i], state.changed = found, True
    task.x[i], state.variable = state.best_at, i + 1
    return _next_variable(state, task)
