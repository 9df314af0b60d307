"""Differential evolution, with the adaptation of Zhang and Sanderson's JADE.

Differences between points have the sizes and directions of the gaps between good basins, which no
Gaussian does. A population evolves a few generations at a time, and is kept between its turns.
"""

import numpy as np

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, Ints, Record, Singles, inner, lane
from fastapp.kernels.glue.machine import copy, select, window
from fastapp.kernels.glue.struct import Struct, record, zeros
from fastapp.kernels.numerics.normal import fill_uniform
from fastapp.kernels.numerics.placing import clip

from .endings import DONE, GOING
from .sampling import offer, scatter
from .task import Shape, Task, row_stream

TURN, STALL = 20, 150  # generations
LEAST, A_VARIABLE, MOST = 10.0, 5.0, 257  # points in the first population, and the most in any
GROWTH = 1.5  # from one population to the next
LEADERS = 0.15  # the share of the points that the others step toward
CHOICES = 6  # random numbers that a trial takes, besides one for each variable
FIRST_FACTOR, FIRST_RATE = 0.6, 0.9
FACTOR_RANGE, RATE_RANGE = 0.6, 0.4  # over the trials of a generation
LEARNING = 0.1  # how fast the factor and the rate follow those of the trials that gained
GATHERED = 1e-4  # of the region
HOPELESS = 0.01  # the spread of the values, against how far they are behind


class Work(Struct):
    """Rewritten for every generation."""

    leaders: Ints
    dice: Singles  # (trials, d + CHOICES), from -1/2 to 1/2


class Population(Struct):
    run: Record
    points: Floats
    trials: Floats
    values: Floats
    factors: Floats  # of each trial: the share of a difference that it steps
    rates: Floats  # and the share of its variables that move
    work: Work


def new(shape: Shape) -> Population:
    dim, most = shape.dim, min(shape.capacity, MOST)
    counts = dict.fromkeys(("count", "restarts", "generation", "improved_at"), 0)
    run = record(**counts, best=0.0, last_leader=0.0, factor=0.0, rate=0.0)
    work = Work(zeros(most, dtype=np.int64), zeros(most, dim + CHOICES, dtype=np.float32))
    values, factors, rates = (zeros(most) for _ in range(3))
    return Population(run, zeros(most, dim), zeros(most, dim), values, factors, rates, work)


@lane
def _pick(die: float, count: int) -> int:
    return min(int((die + 0.5) * count), count - 1)


@inner()
def _choose_leaders(state: Population) -> int:
    """Values only fall, so the leaders are among those no higher than the last one was."""
    run, values, leaders, count = state.run, state.values, state.work.leaders, 0
    for j in range(run.count):
        leaders[count] = j
        count += values[j] <= run.last_leader
    while True:
        worst, run.last_leader = 0, -math.inf
        for k in range(count):
            worst = select(values[leaders[k]] > run.last_leader, k, worst)
            run.last_leader = max(run.last_leader, values[leaders[k]])
        if count <= LEADERS * run.count + 1 or run.last_leader <= run.best:
            return count
        count -= 1
        leaders[worst] = leaders[count]


@inner()
def _make_trials(state: Population, task: Task) -> None:
    run, points, leaders, dice = state.run, state.points, state.work.leaders, state.work.dice
    count, dim, leading, problem = run.count, task.x.size, _choose_leaders(state), task.problem
    fill_uniform(window(dice, 0, count * dice.shape[1]), row_stream(task, 0))
    for j in range(count):
        choices, trial = dice[j, dim:], state.trials[j]
        a = _pick(choices[0], count)
        b = a + 1 + _pick(choices[1], count - 1)
        own, best = points[j], points[leaders[_pick(choices[2], leading)]]
        plus, minus = points[a], points[b - count * (b >= count)]
        state.factors[j] = factor = clip(run.factor + FACTOR_RANGE * choices[3], 0.1, 1.0)
        state.rates[j] = rate = clip(run.rate + RATE_RANGE * choices[4], 0.0, 1.0)
        surely = _pick(choices[5], dim)
        for i in range(dim):
            x = own[i]
            moved = x + factor * ((best[i] - x) + (plus[i] - minus[i]))
            inside = clip(moved, problem.low[i], problem.high[i])
            moved = select(moved == inside, moved, 0.5 * x + 0.5 * inside)
            trial[i] = select((i == surely) | (dice[j, i] < rate - 0.5), moved, x)


@inner()
def begin(state: Population, task: Task) -> int:
    """Ask for the next generation, or for the first of a new and larger population."""
    run = state.run
    if run.count:
        _make_trials(state, task)
    else:
        count = (LEAST + A_VARIABLE * task.x.size) * GROWTH ** float(run.restarts)
        run.count, run.restarts = int(min(count, state.values.size)), run.restarts + 1
        run.generation, run.factor, run.rate = 0, FIRST_FACTOR, FIRST_RATE
        run.best = run.last_leader = math.inf
        for j in range(run.count):
            scatter(state.trials[j], task.problem, row_stream(task, j), 0, task.x.size)
    task.run.rows, task.run.dispensable = run.count, int(task.problem.design.impatience * run.count)
    return GOING


@inner()
def write(state: Population, task: Task, first: int, last: int, out: Floats) -> None:
    for j in range(first, last):
        copy(out[j - first], state.trials[j])


@inner()
def _select(state: Population, values: Floats) -> int:
    """Keep the trials that are no worse, and learn from those that gained. Returns the lowest."""
    run, lowest = state.run, 0
    gains, factors, squares, rates = 0.0, 0.0, 0.0, 0.0
    for j in range(run.count):
        values[j] = min(math.inf, values[j])  # in this order, one that never came loses
        gain = state.values[j] - values[j]
        if run.generation and 0.0 < gain < math.inf:
            gains, rates = gains + gain, rates + gain * state.rates[j]
            factors += gain * state.factors[j]
            squares += gain * state.factors[j] ** 2
        if run.generation == 0 or not gain < 0.0:
            state.values[j] = values[j]
            copy(state.points[j], state.trials[j])
        lowest = j if state.values[j] < state.values[lowest] else lowest
    if 0.0 < factors < math.inf:
        run.factor += LEARNING * (squares / factors - run.factor)
        run.rate += LEARNING * (rates / gains - run.rate)
    return lowest


@inner()
def _is_spent(state: Population, task: Task, lowest: int) -> bool:
    run, region, apart, extent = state.run, task.problem.region, 0, 0.0
    margin = HOPELESS * max(run.best - task.run.rival, 0.0)
    for j in range(run.count):
        apart += state.values[j] - run.best > margin
    for i in range(task.x.size):
        other = state.points[run.generation % run.count, i]
        extent = max(extent, abs(other - state.points[lowest, i]) / (region[1, i] - region[0, i]))
    gathered = 0.0 < extent < GATHERED
    hopeless = 2 * apart < run.count
    stalled = run.generation - run.improved_at > STALL
    return gathered or hopeless or stalled


@inner()
def tell(state: Population, task: Task, rows: int) -> int:
    run, lowest = state.run, _select(state, task.values)
    run.generation += 1
    if state.values[lowest] < run.best or run.generation == 1:
        run.best, run.improved_at = state.values[lowest], run.generation
    if _is_spent(state, task, lowest):
        run.count = 0
        copy(task.x, state.points[lowest])
        return offer(task, run.best)
    if run.generation % TURN:
        return begin(state, task)
    task.run.value = math.inf
    return DONE
