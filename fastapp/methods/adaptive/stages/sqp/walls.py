"""Hidden bounds: a jump or a NaN that one variable brings about alone, as a price bracket does.

A step that meets one fails as badly however it is shortened. Probes along the axes find the
variable, a bracket finds the place, and later steps slide along it.
"""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import inner
from fastapp.kernels.numerics.placing import clip

from ..probes import ask_axis, gradient_rows
from ..task import Task
from . import merit
from .state import BRACKET, SUSPECTS, Sqp

CUTS = 3  # of the bracket, in each batch
NARROW = 1e-7  # in scales
BEFORE, BEYOND = 0.1, 0.5  # of the step's loss: a wall has less than one, then more than the other


@inner()
def _rise(state: Sqp, task: Task, row: int) -> float:
    if merit.merit(state, task, task.readings[row]) == math.inf:
        return math.inf
    return merit.bend(state, task, row)


@inner()
def ask(state: Sqp, task: Task) -> None:
    """Take the step that failed in one variable at a time."""
    run = state.run
    run.phase = SUSPECTS
    for i in state.reals[run.variable : run.variable + gradient_rows(task)]:
        x = task.x[i] + run.failed_at * task.scale[i] * state.step[i]
        ask_axis(task, i, clip(x, state.low[i], state.high[i]))
        run.variable += 1


@inner()
def read(state: Sqp, task: Task, rows: int) -> None:
    """Read the batch, and ask for another unless the wall is found or has proved to be a slope."""
    run, row = state.run, 0
    while row < rows and _rise(state, task, row) < BEYOND * run.loss:
        row += 1
    if run.phase == SUSPECTS and row == rows:
        if run.variable < state.reals.size:
            ask(state, task)
        return
    i = task.probes.variable[min(row, rows - 1)]
    if run.phase == SUSPECTS:
        run.phase, run.before_wall = BRACKET, task.x[i]
    elif row:
        if _rise(state, task, row - 1) > BEFORE * run.loss:
            return
        run.before_wall = task.probes.at[row - 1]
    run.beyond_wall = task.probes.at[row] if row < rows else run.beyond_wall
    width = run.beyond_wall - run.before_wall
    if abs(width) > NARROW * max(task.scale[i], 1e-6 * abs(run.before_wall)):
        for k in range(CUTS):
            ask_axis(task, i, run.before_wall + width * (k + 1) / (CUTS + 1))
    else:
        side = state.high if width > 0.0 else state.low
        run.suspicious = side[i] != run.before_wall  # or else walls do not explain the failures
        side[i], run.walled, run.strikes = run.before_wall, True, 0
