"""The lowest of some random points. That of a few finds narrow basins, that of many deep ones."""

import numpy as np

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, Record, inner
from fastapp.kernels.glue.struct import record
from fastapp.kernels.numerics.normal import fill_uniform, stream
from fastapp.kernels.numerics.placing import clip
from fastapp.kernels.numerics.weighting import argmin

from .endings import GOING
from .sampling import map_to_region, offer
from .task import Shape, Task, chance, row_stream

MOST, MOST_A_VARIABLE = 257, 100  # points
MOST_ON_A_PLATEAU = 50  # points, after which it draws no more
SKEW = 0.6  # of the logarithm of their number, toward many
NARROW = 0.5  # of x: such a region is known to lie apart from zero
SMALLEST = 1e-3  # without bounds, x0 may be too large by this factor


def new(shape: Shape) -> Record:
    return record(name=np.uint64(0), shrink=1.0)


@inner()
def begin(state: Record, task: Task) -> int:
    most = min(MOST, MOST_A_VARIABLE * task.x.size, task.values.size)
    task.run.rows = int(most ** chance(task, 0) ** SKEW)
    state.name, guessed = row_stream(task, 0), task.problem.design.guessed
    state.shrink = min(SMALLEST ** (2.0 * chance(task, 1) - 1.0), 1.0) if guessed else 1.0
    return GOING


@inner(forceinline=True)
def _place(state: Record, task: Task, point: Floats) -> None:
    low, high, region = task.problem.low, task.problem.high, task.problem.region
    map_to_region(point, task.problem, 0)
    for i in range(point.size if state.shrink < 1.0 else 0):
        is_wide = region[1, i] - region[0, i] > NARROW * abs(point[i])
        if is_wide and (math.isinf(low[i]) or math.isinf(high[i])):
            point[i] = clip(state.shrink * point[i], low[i], high[i])


@inner()
def write(state: Record, task: Task, first: int, last: int, out: Floats) -> None:
    for j in range(first, last):  # all first, since reading a row at once would wait for its stores
        fill_uniform(out[j - first], stream(state.name, 0, j))
    for j in range(last - first):
        _place(state, task, out[j])


@inner()
def tell(state: Record, task: Task, rows: int) -> int:
    lowest = argmin(task.values[:rows])
    if task.values[lowest] == task.run.value < math.inf and task.run.spent < MOST_ON_A_PLATEAU:
        return begin(state, task)  # a finish could do nothing there
    fill_uniform(task.x, stream(state.name, 0, lowest))
    _place(state, task, task.x)
    return offer(task, task.values[lowest])
