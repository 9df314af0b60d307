"""Differential evolution, with the adaptation of Zhang and Sanderson's JADE.

Differences between points have the sizes and directions of the gaps between good basins, which no
Gaussian does. A population evolves a few generations at a time, and is kept between its turns.
"""

import numpy as np

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Array, Floats, Ints, Record, Singles, inner
from fastapp.kernels.glue.machine import copy, muladd, select, window
from fastapp.kernels.glue.struct import Struct, record, zeros
from fastapp.kernels.numerics.normal import fill_uniform
from fastapp.kernels.numerics.placing import clip, copy_row, padded
from fastapp.kernels.numerics.weighting import argmin

from .endings import DONE, GOING
from .sampling import offer, scatter
from .task import Shape, Task, row_stream

TURN, STALL = 20, 150  # generations
LEAST, A_VARIABLE, MOST = 10.0, 5.0, 257  # points in the first population, and the most in any
GROWTH = 1.5  # from one population to the next
LEADERS = 0.15  # the share of the points that the others step toward
CHOICES = 6  # random numbers that a trial takes, besides the crossover's
FIRST_FACTOR, FIRST_RATE = 0.6, 0.9
FACTOR_RANGE, RATE_RANGE = 0.6, 0.4  # over the trials of a generation
LEARNING = 0.1  # how fast the factor and the rate follow those of the trials that gained
GATHERED = 1e-4  # of the region
HOPELESS = 0.01  # the spread of the values, against how far they are behind


class Work(Struct):
    """Rewritten for every generation."""

    leaders: Ints
    dice: Singles  # from -1/2 to 1/2: a row for each of the trials' CHOICES, then the crossover's
    picks: Array  # (4, trials): a leader, a point, the way to another, a variable that surely moves
    gains: Floats


class Population(Struct):
    run: Record
    points: Floats  # two rows for each member, padded to whole vectors
    rows: Ints  # which of the two is the member; the other is its trial
    box: Floats  # the bounds, padded likewise
    values: Floats
    factors: Floats  # of each trial: the share of a difference that it steps
    rates: Floats  # and the share of its variables that move
    work: Work


def new(shape: Shape) -> Population:
    width, most = padded(shape.dim), min(shape.capacity, MOST)
    counts = dict.fromkeys(("count", "restarts", "generation", "improved_at"), 0)
    run = record(**counts, best=0.0, last_leader=0.0, factor=0.0, rate=0.0)
    leaders, rows = zeros(most, dtype=np.int64), zeros(most, dtype=np.int64)
    dice = zeros((CHOICES + 1) * most + width, dtype="f4")
    work = Work(leaders, dice, zeros(4, most, dtype=np.int32), zeros(most))
    values, factors, rates = (zeros(most) for _ in range(3))
    points, box = zeros(2 * most, width), zeros(2, width)
    return Population(run, points, rows, box, values, factors, rates, work)


@inner(disjoint=True)
def _pick(out: Array, dice: Singles, count: int) -> None:
    """Whole numbers below `count`, in a precision that vectorizes."""
    size, last = np.float32(count), np.float32(count - 1)
    for j in range(out.size):
        out[j] = np.int32(min((dice[j] + np.float32(0.5)) * size, last))


@inner()
def _choose_leaders(state: Population) -> int:
    """Values only fall, so the leaders are among those no higher than the last one was."""
    run, values, leaders, count = state.run, state.values, state.work.leaders, 0
    last = run.last_leader
    for j in range(run.count):
        leaders[count] = j
        count += values[j] <= last
    while True:
        worst, last = 0, -math.inf
        for k in range(count):
            worst, last = select(values[leaders[k]] > last, k, worst), max(last, values[leaders[k]])
        if count <= LEADERS * run.count + 1 or last <= run.best:
            run.last_leader = last
            return count
        count -= 1
        leaders[worst] = leaders[count]


@inner()
def _choose(state: Population, task: Task) -> None:
    """All that is random about the trials."""
    run, work, count, leading = state.run, state.work, state.run.count, _choose_leaders(state)
    u, factor, rate = work.dice[: (CHOICES + 1) * count + state.box.shape[1]], run.factor, run.rate
    fill_uniform(u, row_stream(task, 0))
    for j in range(count):
        state.factors[j] = clip(factor + FACTOR_RANGE * u[j], 0.1, 1.0)
    for j in range(count):
        state.rates[j] = clip(rate + RATE_RANGE * u[count + j], 0.0, 1.0)
    for k, among in enumerate((leading, count, count - 1, task.x.size)):
        _pick(work.picks[k][:count], u[(2 + k) * count :], among)


@inner(disjoint=True, forceinline=True)
def _cross(
    trial: Floats,
    own: Floats,
    best: Floats,
    plus: Floats,
    minus: Floats,
    box: Floats,
    dice: Singles,
    factor: float,
    rate: float,
    sure: int,
    is_bounded: bool,
) -> None:
    for i in range(trial.size):
        x = own[i]
        moved = muladd(factor, (best[i] - x) + (plus[i] - minus[i]), x)
        if is_bounded:
            inside = clip(moved, box[0, i], box[1, i])
            moved = select(moved == inside, moved, 0.5 * x + 0.5 * inside)
        trial[i] = select((dice[i] < rate - 0.5) | (i == sure), moved, x)


@inner()
def _make_trials(state: Population, task: Task) -> None:
    """Trial j reads the crossover's dice from the j-th on, so each has a mask of its own."""
    _choose(state, task)
    points, rows, picks = state.points, state.rows, state.work.picks
    count, leaders, is_bounded = state.run.count, state.work.leaders, task.problem.limits.bounded
    for j in range(count):
        own, trial, other = points[rows[j]], points[rows[j] ^ 1], picks[1, j] + 1 + picks[2, j]
        best, plus = points[rows[leaders[picks[0, j]]]], points[rows[picks[1, j]]]
        minus = points[rows[select(other < count, other, other - count)]]
        dice = window(state.work.dice, CHOICES * count + j, trial.size)
        factor, rate, sure = state.factors[j], state.rates[j], picks[3, j]
        _cross(trial, own, best, plus, minus, state.box, dice, factor, rate, sure, is_bounded)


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
        copy(state.box[0][: task.x.size], task.problem.low)
        copy(state.box[1][: task.x.size], task.problem.high)
        for j in range(run.count):
            state.rows[j] = 2 * j + 1
            scatter(state.points[2 * j], task.problem, row_stream(task, j), 0, task.x.size)
    task.run.rows, task.run.dispensable = run.count, int(task.problem.design.impatience * run.count)
    return GOING


@inner()
def write(state: Population, task: Task, first: int, last: int, out: Floats) -> None:
    for j in range(first, last):
        copy_row(out[j - first], state.points[state.rows[j] ^ 1])


@inner(disjoint=True)
def _keep(held: Floats, rows: Ints, gains: Floats, values: Floats, is_first: bool) -> None:
    """Keep the trials that are no worse. In vectors, since branches would be as random as they."""
    for j in range(held.size):
        value = min(math.inf, values[j])  # in this order, one that never came loses
        gain = held[j] - value
        is_kept = is_first | (not gain < 0.0)
        held[j] = select(is_kept, value, held[j])
        rows[j] ^= is_kept
        gains[j] = select((not is_first) & (gain > 0.0) & (gain < math.inf), gain, 0.0)


@inner()
def _select(state: Population, values: Floats) -> int:
    """Learn from the trials that gained. Returns the lowest member."""
    run, each = state.run, state.work.gains
    _keep(state.values[: run.count], state.rows, each, values, run.generation == 0)
    gains, factors, squares, rates = 0.0, 0.0, 0.0, 0.0
    for j in range(run.count):
        gains, rates = gains + each[j], rates + each[j] * state.rates[j]
        factors += each[j] * state.factors[j]
        squares += each[j] * state.factors[j] * state.factors[j]
    if 0.0 < factors < math.inf:
        run.factor += LEARNING * (squares / factors - run.factor)
        run.rate += LEARNING * (rates / gains - run.rate)
    return argmin(state.values[: run.count])


@inner()
def _is_spent(state: Population, task: Task, lowest: int) -> bool:
    run, region, apart, extent = state.run, task.problem.region, 0, 0.0
    best = state.points[state.rows[lowest]]
    margin = HOPELESS * max(run.best - task.run.rival, 0.0)
    for j in range(run.count):
        apart += state.values[j] - run.best > margin
    for i in range(task.x.size):
        other = state.points[state.rows[run.generation % run.count], i]
        extent = max(extent, abs(other - best[i]) / (region[1, i] - region[0, i]))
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
        copy(task.x, state.points[state.rows[lowest]])
        return offer(task, run.best)
    if run.generation % TURN:
        return begin(state, task)
    task.run.value = math.inf
    return DONE
