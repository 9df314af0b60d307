"""The finish under noise: a candidate and the incumbent are evaluated afresh, many times.

Ranks decide between them, and the winner's mean is its value. No earlier sample counts, so luck
cannot accumulate. It ends SETTLED if the candidate is clearly better, PREFERRED if it wins
narrowly, and BEHIND, at the incumbent, if it loses.
"""

import numpy as np

from fastapp.kernels.engine.constraints import UNFIT, grade
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, Ints, Record, inner
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.glue.struct import Struct, record, zeros
from fastapp.kernels.numerics.weighting import double_ranks

from .endings import BEHIND, GOING, PREFERRED, SETTLED
from .task import Shape, Task

FEWEST, MOST = 8, 128  # evaluations of each point
SHARE = 0.0015  # and of all the evaluations so far
CLEAR = 2.5  # standard deviations of the rank sum
SURE = 3.0  # standard errors; a target reached by less is checked, since one of many tries is lucky


class Assessment(Struct):
    run: Record
    incumbent: Floats
    ranks: Ints


def new(shape: Shape) -> Assessment:
    run = record(points=1, ending=GOING)  # the points take turns: the candidate, then any other
    return Assessment(run, zeros(shape.dim), zeros(2 * MOST, dtype=np.int64))


@inner()
def _ask(state: Assessment, task: Task, points: int, count: int) -> int:
    state.run.points = points
    task.run.rows = points * min(max(count, FEWEST), MOST, task.values.size // points)
    return GOING


@inner()
def begin(state: Assessment, task: Task) -> int:
    run = task.run
    copy(state.incumbent, task.problem.incumbent)
    return _ask(state, task, 2, max(int(SHARE * (run.elapsed + run.spent)), run.width // 2))


@inner()
def write(state: Assessment, task: Task, first: int, last: int, out: Floats) -> None:
    for j in range(first, last):
        copy(out[j - first], state.incumbent if j % state.run.points else task.x)


@inner()
def _mean(task: Task, first: int, rows: int, step: int) -> tuple[float, float]:
    """One point's mean value and its standard error, without the evaluations that failed.

    Its mean reading takes the place of its first.
    """
    readings = task.readings
    f = readings[:, 0] if task.reading.size else task.values
    count, mean, size = 0, 0.0, 0.0
    for j in range(first, rows, step):
        if f[j] < math.inf:
            count += 1
            mean += f[j] / count - mean / count
            size = max(size, abs(f[j]))
    squares = 0.0
    for j in range(first, rows, step):
        if f[j] < math.inf and f[j] != mean:
            squares += (f[j] / size - mean / size) ** 2
    mean = mean if count else math.inf
    if task.reading.size:
        for j in range(first + step, rows, step):
            for k in range(1, readings.shape[1]):
                if readings[j, k] != readings[first, k]:
                    readings[first, k] += (readings[j, k] - readings[first, k]) / (1 + j // step)
        readings[first, 0] = mean
        mean = grade(task.problem.ranges, readings[first])
    return mean, size * math.sqrt(squares / (count * (count - 1.0))) if count > 1 else math.inf


@inner()
def _lead(state: Assessment, task: Task, rows: int) -> float:
    """By how many standard deviations the candidate ranks lower (Mann and Whitney)."""
    ranks, total, squares = state.ranks[:rows], 0.0, 0.0
    double_ranks(ranks, task.values[:rows])
    for j in range(rows):
        above = ranks[j] - (rows - 1.0)
        total, squares = total + (above if j % 2 else -above), squares + above * above
    return total / math.sqrt(squares) if squares else 0.0


@inner()
def tell(state: Assessment, task: Task, rows: int) -> int:
    run, points = task.run, state.run.points
    run.value, run.accuracy = _mean(task, 0, rows, points)
    copy(task.reading, task.readings[0])
    if points == 1:
        return state.run.ending
    lead = _lead(state, task, rows)
    other, other_error = _mean(task, 1, rows, 2)
    if max(run.value, other) > UNFIT and run.value != other:
        lead = math.copysign(math.inf, other - run.value)
    # A difference too small to show favours the point that has more averaging behind it.
    preferred = lead > -CLEAR and run.support >= run.rival_support
    state.run.ending = SETTLED if lead > CLEAR else PREFERRED if preferred else BEHIND
    if state.run.ending == BEHIND:
        run.value, run.accuracy = other, other_error
        copy(task.x, state.incumbent)
        copy(task.reading, task.readings[1])
    if run.value <= task.problem.limits.target < run.value + SURE * run.accuracy:
        return _ask(state, task, 1, MOST)
    return state.run.ending
