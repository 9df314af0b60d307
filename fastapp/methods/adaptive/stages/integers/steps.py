"""The finish for integer variables, which ends where no neighbour is lower.

It probes one step either way in each, and every other value of a choice. Then it tries the line
that takes all the steps that gained.
"""

from fastapp.kernels.glue.jit import Record, inner
from fastapp.kernels.glue.struct import record

from ..endings import GOING, MOVED, UNMOVED
from ..probes import ask_axis, ask_line, gradient_rows, on_line, write
from ..task import Shape, Task, round_integers

__all__ = ["begin", "new", "tell", "write"]

LONGEST = 1e15  # along the line; soon after, doubles skip whole numbers


def new(shape: Shape) -> Record:
    return record(
        probed=0,  # how many of the integers
        place=0.0,  # the next value of a choice
        last=-1,  # the variable whose probes are being read, and the lowest value in it
        lowest=0.0,
        longest=0.0,  # step along the line so far
        best=0.0,  # value, and the probe that gave it:
        step=0.0,
        variable=0,
        at=0.0,
        moved=False,
    )


@inner()
def _ask_neighbours(state: Record, task: Task) -> int:
    problem, room = task.problem, gradient_rows(task) // 2 * 2
    while state.probed < problem.integers.size and task.run.rows + 2 <= room:
        i = problem.integers[state.probed]
        if problem.unordered[i]:
            if state.place != task.x[i]:
                ask_axis(task, i, state.place)
            state.place = state.place + 1.0 if state.place + 1.0 <= problem.high[i] else 0.0
        else:
            for x in (task.x[i] + 1.0, task.x[i] - 1.0):
                if problem.low[i] <= x <= problem.high[i]:
                    ask_axis(task, i, x)
        state.probed += state.place == 0.0
    return GOING


@inner()
def _start_round(state: Record, task: Task) -> int:
    state.probed, state.place, state.longest, state.best = 0, 0.0, 0.0, task.run.value
    state.last = -1
    task.probes.direction[:] = 0.0
    return _ask_neighbours(state, task)


@inner()
def begin(state: Record, task: Task) -> int:
    state.moved = False
    return _start_round(state, task)


@inner()
def tell(state: Record, task: Task, rows: int) -> int:
    probes, values, further = task.probes, task.values, state.longest == 0.0
    for j in range(rows):
        i = probes.variable[j]
        if values[j] < state.best:
            state.best, further = values[j], further or j == rows - 1
            state.step, state.variable, state.at = probes.step[j], i, probes.at[j]
        if i != state.last:
            state.last, state.lowest = i, task.run.value
        if i >= 0 and values[j] < state.lowest:
            state.lowest, probes.direction[i] = values[j], probes.at[j] - task.x[i]
    if state.probed < task.problem.integers.size:
        _ask_neighbours(state, task)
    if task.run.rows:
        return GOING
    if not state.best < task.run.value:
        return MOVED if state.moved else UNMOVED
    if further and state.longest < LONGEST:
        for _ in range(2):
            state.longest = max(2.0 * state.longest, 1.0)
            ask_line(task, state.longest)
        return GOING
    if state.step:
        on_line(task.x, task, state.step)
        round_integers(task.problem, task.x)
    else:
        task.x[state.variable] = state.at
    task.run.value, state.moved = state.best, True
    return _start_round(state, task)
