"""A probe along each axis, for the size of each constraint and the tolerance that suits it."""

from fastapp.kernels.engine.tolerances import LEAST_MAGNITUDE, OFFSET, suitable
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, Record, inner
from fastapp.kernels.glue.struct import Struct, record, zeros
from fastapp.kernels.numerics.differences import beside

from .endings import CHECKED, GOING
from .probes import ask_axis, gradient_rows, write
from .task import Shape, Task

__all__ = ["begin", "new", "tell", "write"]


class ConstraintSizes(Struct):
    run: Record
    whole: Floats  # 1 for each integer variable
    sizes: Floats


def new(shape: Shape) -> ConstraintSizes:
    whole = zeros(shape.dim)
    whole[list(shape.integers)] = 1.0
    return ConstraintSizes(record(variable=0), whole, zeros(shape.columns))


@inner()
def _magnitude(state: ConstraintSizes, task: Task, i: int) -> float:
    return max(abs(task.x[i]), LEAST_MAGNITUDE * task.scale[i], state.whole[i])


@inner()
def _ask(state: ConstraintSizes, task: Task) -> None:
    run, problem = state.run, task.problem
    while run.variable < task.x.size and task.run.rows < gradient_rows(task):
        i, x = run.variable, task.x[run.variable]
        at = beside(x, problem.low[i], problem.high[i], OFFSET * _magnitude(state, task, i))[0]
        if state.whole[i]:
            at = x + 1.0 if x + 1.0 <= problem.high[i] else x - 1.0
        ask_axis(task, i, at)
        run.variable += 1


@inner()
def begin(state: ConstraintSizes, task: Task) -> int:
    state.run.variable = 0
    for k in range(state.sizes.size):
        state.sizes[k] = abs(task.reading[k])
    _ask(state, task)
    return GOING


@inner()
def tell(state: ConstraintSizes, task: Task, rows: int) -> int:
    for j in range(rows):
        i = task.probes.variable[j]
        share = (task.probes.at[j] - task.x[i]) / _magnitude(state, task, i)
        for k in range(state.sizes.size):
            term = abs((task.readings[j, k] - task.reading[k]) / share)
            state.sizes[k] += term if term < math.inf else 0.0
    _ask(state, task)
    if task.run.rows:
        return GOING
    for k in range(1, state.sizes.size):
        task.tolerances[k] = suitable(task.problem.ranges, k, state.sizes[k])
    return CHECKED
