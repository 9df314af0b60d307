"""The check under constraints: a ladder for each variable, over f and all constraints.

It finds the tolerance that suits each constraint's size. If the task is `careful`, and a variable
acts far faster than its scale or the values are coarse, a finish follows that allows for it.
"""

from fastapp.kernels.engine.tolerances import LEAST_MAGNITUDE, suitable
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, Record, inner
from fastapp.kernels.glue.struct import Struct, record, zeros
from fastapp.kernels.numerics import columns
from fastapp.kernels.numerics.columns import Columns
from fastapp.kernels.numerics.differences import FAR

from .endings import CHECKED, GOING, PROMISING
from .probes import ask_axis, ask_gradient, ask_ladders, gradient_rows, is_coarse, write
from .task import Shape, Task

__all__ = ["begin", "new", "tell", "write"]


class ConstraintCheck(Struct):
    run: Record
    real: Columns
    sizes: Floats


def new(shape: Shape) -> ConstraintCheck:
    run = record(
        integers=0,  # that have been probed
        variable=0,  # the next of the real ones; round and round, until all are done
        first=int(shape.noisy),  # of the columns: a noisy f would hide the others
    )
    return ConstraintCheck(run, columns.new(shape.dim, shape.columns), zeros(shape.columns))


@inner()
def _magnitude(task: Task, i: int) -> float:
    return max(abs(task.x[i]), LEAST_MAGNITUDE * task.scale[i])


@inner()
def _ask_integers(state: ConstraintCheck, task: Task) -> None:
    for i in task.problem.integers[state.run.integers : state.run.integers + gradient_rows(task)]:
        ask_axis(task, i, task.x[i] + (1.0 if task.x[i] + 1.0 <= task.problem.high[i] else -1.0))


@inner()
def _read_integers(state: ConstraintCheck, task: Task, rows: int) -> None:
    for j in range(rows):
        magnitude = max(_magnitude(task, task.probes.variable[j]), 1.0)
        for k in range(state.sizes.size):
            term = abs(task.readings[j, k] - task.reading[k]) * magnitude
            state.sizes[k] += term if term < math.inf else 0.0
    state.run.integers += rows


@inner()
def _read_pairs(state: ConstraintCheck, task: Task, rows: int) -> None:
    for j in range(0, rows, 2):
        i, k = task.probes.variable[j], state.run.first
        a, b = task.probes.at[j] - task.x[i], task.probes.at[j + 1] - task.x[i]
        one, other = task.readings[j][k:], task.readings[j + 1][k:]
        columns.take(state.real, i, task.reading[k:], one, other, a, b)


@inner()
def _adopt(state: ConstraintCheck, task: Task, i: int) -> bool:
    """Returns whether the usual probes are unsuitable."""
    offset, span = columns.single_offset(state.real, i), state.real.ladders[i].span
    is_far = offset > 0.0 and FAR * span < max(abs(task.x[i]), task.scale[i])
    if is_far or is_coarse(task, i, offset, task.scale[i]):
        task.extras.offsets[i] = offset
        task.scale[i] = min(task.scale[i], span) if is_far else task.scale[i]
        return True
    return False


@inner()
def _set_tolerances(state: ConstraintCheck, task: Task) -> None:
    for k in range(1, state.sizes.size):
        task.tolerances[k] = suitable(task.problem.ranges, k, state.sizes[k])


@inner()
def _read_given(state: ConstraintCheck, task: Task) -> bool:
    """Returns whether the user gives every constraint's slopes, which then need no probes."""
    normals, total = task.extras.normals, 0.0
    for i in range(task.x.size):
        for k in range(1, state.sizes.size):
            total += normals[i, k]
    if not (math.isfinite(total + task.readings[0, 0]) and not task.problem.integers.size):
        return False
    for i in range(task.x.size):
        for k in range(1, state.sizes.size):
            state.sizes[k] += abs(normals[i, k]) * _magnitude(task, i)
    _set_tolerances(state, task)
    return True


@inner()
def _end(state: ConstraintCheck, task: Task) -> int:
    is_unusual = False
    for i in task.problem.reals:
        for k in range(1, state.sizes.size):
            slope = columns.slope(state.real, i, k - state.run.first)
            state.sizes[k] += abs(slope) * _magnitude(task, i)
        task.extras.offsets[i] = 0.0
        is_unusual |= _adopt(state, task, i)
    _set_tolerances(state, task)
    return PROMISING if is_unusual and task.run.careful else CHECKED


@inner()
def _go_on(state: ConstraintCheck, task: Task) -> int:
    _ask_integers(state, task)
    if not task.run.rows:
        state.run.variable = ask_ladders(
            task, state.real.ladders, state.run.variable, gradient_rows(task)
        )
    return GOING if task.run.rows else _end(state, task)


@inner()
def begin(state: ConstraintCheck, task: Task) -> int:
    state.run.integers = state.run.variable = 0
    for k in range(state.sizes.size):
        state.sizes[k] = abs(task.reading[k])
    for i in task.problem.reals:
        width = task.problem.high[i] - task.problem.low[i]
        columns.start(state.real, i, min(max(abs(task.x[i]), task.scale[i]), width))
    if task.extras.normals.size and task.run.wrong < 0 and not task.run.careful:
        return ask_gradient(task, 0.0)
    return _go_on(state, task)


@inner()
def tell(state: ConstraintCheck, task: Task, rows: int) -> int:
    if task.probes.variable[0] < 0:
        if _read_given(state, task):
            return CHECKED
    elif state.run.integers < task.problem.integers.size:
        _read_integers(state, task, rows)
    else:
        _read_pairs(state, task, rows)
    return _go_on(state, task)
