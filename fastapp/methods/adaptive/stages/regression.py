"""The first evaluations of a tuning problem, each chosen by a kernel regression of all before it.

Guesses are mutations of the best points. The one goes out whose neighbours rank best, with a bonus
for having few. Points that differ in some variables still count, so what is learned of a choice's
value serves wherever that value appears.
"""

import numpy as np

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, Ints, Record, inner
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.glue.struct import Struct, record, zeros
from fastapp.kernels.numerics.normal import stream, uniform
from fastapp.kernels.numerics.placing import clip

from .endings import DONE, GOING
from .sampling import other_value, random_point
from .task import Shape, Task, round_integers, row_stream

MOST_VARIABLES = 30  # in more, so few points have no neighbours
POINTS, POINTS_A_VARIABLE = 40, 20  # in all; its time grows as their square
RANDOM, ROWS = 10, 3  # points at first; and at once, unless there are rows to spare
GUESSES, TRIES = 16, 8  # for a point; for a guess that is new
ELITE = 0.2  # the share of the points that are mutated, and whose ranks count much
MUTATED = 2.5  # variables on average, besides one
BANDWIDTH, SUPPORT = 0.22, 2.5  # of a range, for a single point; a kernel's reach in bandwidths
UNLIKE = 0.5  # the kernel's factor for a variable in which two points have nothing in common
PRIOR, BONUS = 0.3, 1.7  # the weight of the mean; that of having no neighbours


class Regression(Struct):
    run: Record
    points: Floats  # the first run.count have values, and those after them are asked for
    places: Floats  # the same, as shares of the ranges
    values: Floats
    order: Ints  # of those that have values, best first
    guess: Floats  # (2, d): a point and its places


def new(shape: Shape) -> Regression:
    count, run = POINTS + POINTS_A_VARIABLE * shape.dim, record(count=0, name=np.uint64(0), draws=0)
    tables = zeros(count, shape.dim), zeros(count, shape.dim)
    return Regression(run, *tables, zeros(count), zeros(count, dtype=np.int64), zeros(2, shape.dim))


@inner()
def _draw(state: Regression) -> float:
    state.run.draws += 1
    return uniform(stream(state.run.name, 1, state.run.draws))


@inner()
def _locate(task: Task, point: Floats, places: Floats) -> None:
    """A choice keeps its number, so that any two of its values are beyond a kernel's reach."""
    low, high = task.problem.region[0], task.problem.region[1]
    for i in range(point.size):
        share = (point[i] - low[i]) / (high[i] - low[i])
        places[i] = point[i] if task.problem.unordered[i] else share
    for i in task.problem.log_integers:
        places[i] = math.log(point[i] / low[i]) / math.log(high[i] / low[i])


@inner()
def _mutate(state: Regression, task: Task, i: int, bandwidth: float) -> None:
    problem, point = task.problem, state.guess[0]
    x, low, high = point[i], problem.region[0, i], problem.region[1, i]
    if problem.unordered[i]:
        point[i] = other_value(problem, i, x, _draw(state))
        return
    share = 2.0 * bandwidth * (_draw(state) + _draw(state) + _draw(state) - 1.5)  # nearly normal
    step = share * (high - low)
    for k in problem.log_integers:
        step = x * (math.exp(share * math.log(high / low)) - 1.0) if k == i else step
    for k in problem.integers:
        step = math.copysign(np.ceil(abs(step)), step) if k == i else step
    point[i] = clip(x + step, problem.low[i], problem.high[i])


@inner()
def _is_new(state: Regression, task: Task) -> bool:
    for j in range(state.run.count + task.run.rows):
        i = 0
        while i < task.x.size and state.points[j, i] == state.guess[0, i]:
            i += 1
        if i == task.x.size:
            return False
    return True


@inner()
def _guess(state: Regression, task: Task, bandwidth: float) -> bool:
    """Returns whether it has found a point that is new."""
    count, dim, point = state.run.count, task.x.size, state.guess[0]
    for _ in range(TRIES):
        rank, surely = int(ELITE * count * _draw(state) ** 2), int(dim * _draw(state))
        if count < RANDOM:
            random_point(point, task.problem, stream(state.run.name, 2, state.run.draws))
        else:
            copy(point, state.points[state.order[rank]])
            for i in range(dim):
                if _draw(state) * dim < MUTATED or i == surely:
                    _mutate(state, task, i, bandwidth)
            round_integers(task.problem, point)
        if _is_new(state, task):
            _locate(task, point, state.guess[1])
            return True
    return False


@inner()
def _promise(state: Regression, bandwidth: float) -> float:
    count, places, steepness = state.run.count, state.guess[1], 1.0 / (SUPPORT * bandwidth)
    total, weights, mean = 0.0, 0.0, 0.0
    for rank in range(count):
        other, weight = state.places[state.order[rank]], 1.0
        for i in range(places.size):
            weight *= 1.0 - (1.0 - UNLIKE) * min(steepness * abs(places[i] - other[i]), 1.0)
        worth = 1.0 / (1.0 + rank / (ELITE * count)) ** 2
        total, weights, mean = total + weight * worth, weights + weight, mean + worth / count
    return math.log((total + PRIOR * mean) / (weights + PRIOR)) + BONUS / math.sqrt(1.0 + weights)


@inner()
def _ask(state: Regression, task: Task) -> int:
    run, count = state.run, state.run.count
    run.name, run.draws = row_stream(task, 0), 0
    bandwidth = BANDWIDTH * (count + 1.0) ** (-1.0 / (task.x.size + 4.0))  # Scott's rule
    for _ in range(min(max(ROWS, task.run.width), task.values.size, state.values.size - count)):
        row, best = count + task.run.rows, -math.inf
        for _ in range(1 if count < RANDOM else GUESSES):
            promise = _promise(state, bandwidth) if _guess(state, task, bandwidth) else -math.inf
            if promise > best:
                best = promise
                copy(state.points[row], state.guess[0])
                copy(state.places[row], state.guess[1])
        task.run.rows += best > -math.inf
    task.run.dispensable = int(task.problem.design.impatience * task.run.rows)
    return GOING if task.run.rows else DONE


@inner()
def _rank(state: Regression, value: float) -> None:
    """Enter the next point's value."""
    place = state.run.count
    while place and state.values[state.order[place - 1]] > value:
        state.order[place], place = state.order[place - 1], place - 1
    state.values[state.run.count], state.order[place] = value, state.run.count
    state.run.count += 1


@inner()
def begin(state: Regression, task: Task) -> int:
    state.run.count = 0
    copy(state.points[0], task.x)
    _locate(task, task.x, state.places[0])
    _rank(state, task.run.value)
    return _ask(state, task)


@inner()
def write(state: Regression, task: Task, first: int, last: int, out: Floats) -> None:
    for j in range(first, last):
        copy(out[j - first], state.points[state.run.count + j])


@inner()
def tell(state: Regression, task: Task, rows: int) -> int:
    first = state.run.count
    for j in range(rows):
        if not math.isnan(task.values[j]):
            copy(state.points[state.run.count], state.points[first + j])
            copy(state.places[state.run.count], state.places[first + j])
            _rank(state, task.values[j])
    return _ask(state, task)
