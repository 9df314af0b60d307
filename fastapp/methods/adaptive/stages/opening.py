"""The wide opening, the paper's "small lam": from far enough away, a funnel is only its bowl.

A round probes x +- reach along every axis, fits a bowl, and searches the line to its minimum.
Rounds go on while their steps shrink fast. Two that do not end the opening, so a function that is
no bowl costs about 6 d evaluations. It lifts the doubt from each scale at which f responds.
"""

import numpy as np

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, Ints, Record, inner
from fastapp.kernels.glue.struct import Struct, record, zeros
from fastapp.kernels.numerics.placing import clip
from fastapp.kernels.numerics.weighting import dot, double_ranks

from .endings import DONE, GOING
from .probes import ask_axis, ask_line, on_line, write
from .task import Shape, Task

__all__ = ["begin", "new", "tell", "write"]

AXES, LINE = range(2)  # what the rows are for
MAX_ROUNDS = 16
DOUBLINGS = 8  # the ripples' share of a probe halves whenever the reach doubles
STRIKES = 2
SHRINKING = 0.3  # a step this much shorter than the last shows a bowl
RESPONSE = 1e-3  # the relative change in f that counts as one
SIDE, MOST_SIDE = 2, 12  # points on each side of a line's middle; the most with rows to spare
SPAN, FINEST = 2.4, 0.05  # of the first grid on a line, and the spacing of the last; in log t
LARGEST_FACTOR = 3.0  # log of the most that one round changes a reach by
BALANCED = 0.3  # rms log misfit of the reaches, below which they are trusted as scales
BALANCING = 0.7  # a misfit that falls by this factor is progress


class Opening(Struct):
    run: Record
    reach: Floats  # how far each variable is probed
    rise: Floats  # how much f changed there
    newton: Floats  # the step to the fitted bowl's minimum, in reaches
    stretch: Floats  # log of the factor by which each reach has moved against the others
    ranks: Ints


def new(shape: Shape) -> Opening:
    run = record(
        phase=AXES,
        rounds=0,
        strikes=0,
        variable=0,
        span=0.0,  # of the next grid on the line
        best_t=1.0,
        best_value=math.inf,
        length=math.inf,  # of the last step
        imbalance=math.inf,
    )
    reach, rise, newton, stretch = (zeros(shape.dim) for _ in range(4))
    return Opening(run, reach, rise, newton, stretch, zeros(shape.dim, dtype=np.int64))


@inner()
def _ask_axes(state: Opening, task: Task) -> int:
    run, problem = state.run, task.problem
    count = max(problem.design.pairs, min(task.run.width, task.values.size) // 2)
    for i in range(run.variable, min(run.variable + count, task.x.size)):
        x, low, high = task.x[i], problem.low[i], problem.high[i]
        # Both probes stay inside the bounds, and so stay symmetric.
        state.reach[i] = reach = min(state.reach[i], x - low, high - x)
        ask_axis(task, i, clip(x + reach, low, high))
        ask_axis(task, i, clip(x - reach, low, high))
    return GOING


@inner()
def _ask_grid(state: Opening, task: Task) -> int:
    """Around the best step so far. The next grid will fill the gap around this one's best."""
    run, side = state.run, min(max(task.run.width // 2, SIDE), MOST_SIDE)
    for k in range(-side, side + 1):
        if k or run.span == SPAN:
            ask_line(task, run.best_t * math.exp(k * run.span / side))
    run.span /= 2 * side + 1
    return GOING


@inner()
def begin(state: Opening, task: Task) -> int:
    """The task's value is finite."""
    run = state.run
    run.phase, run.rounds, run.strikes, run.variable = AXES, 0, 0, 0
    run.length = run.imbalance = math.inf
    for i in range(task.x.size):
        state.reach[i], state.stretch[i] = task.problem.design.reach * task.scale[i], 0.0
    return _ask_axes(state, task)


@inner()
def _read_axes(state: Opening, task: Task, rows: int) -> None:
    run, value = state.run, task.run.value
    for j in range(0, rows, 2):
        i, plus, minus = run.variable, task.values[j] - value, task.values[j + 1] - value
        state.rise[i] = rise = abs(plus) + abs(minus)
        bend = max(plus + minus, 0.25 * rise)  # Newton's step, cut to twice the reach
        state.newton[i] = 0.5 * (minus - plus) / bend if bend > 0 and rise < math.inf else 0.0
        task.probes.direction[i] = state.reach[i] * state.newton[i]
        if run.rounds == 0 and rise > RESPONSE * abs(value):
            task.doubts[i] = 0.0
        run.variable += 1


@inner()
def _balance(state: Opening) -> tuple[float, float]:
    """Move each reach toward the median rise. Returns the rms and the largest log factor."""
    rise, typical = state.rise, 0.0
    double_ranks(state.ranks, rise)
    for i in range(rise.size):
        if state.ranks[i] <= rise.size:
            typical = max(typical, rise[i])
    total, largest = 0.0, 0.0
    for i in range(rise.size):
        factor = 0.0 if rise[i] == typical else 0.5 * math.log(typical / rise[i])
        factor = clip(factor, -LARGEST_FACTOR, LARGEST_FACTOR)
        state.reach[i] *= math.exp(factor) * (2.0 if state.run.rounds < DOUBLINGS else 1.0)
        state.stretch[i] += factor
        total += factor * factor
        largest = max(largest, factor)
    return math.sqrt(total / rise.size), largest


@inner()
def _end_round(state: Opening, task: Task) -> None:
    run, length = state.run, math.inf
    improved = run.best_value < task.run.value
    if improved:
        on_line(task.x, task, run.best_t)
        task.run.value = run.best_value
        length = run.best_t * math.sqrt(dot(state.newton, state.newton))
    imbalance, largest = _balance(state)
    closing_in = length < SHRINKING * run.length
    finding_scales = largest > 1.0 and imbalance < BALANCING * run.imbalance
    if not (improved and (closing_in or finding_scales)):
        run.strikes += 1
    elif run.length < math.inf:
        run.strikes = max(run.strikes - 1, 0)
    run.length = length if improved else run.length
    run.phase, run.variable, run.imbalance, run.rounds = AXES, 0, imbalance, run.rounds + 1


@inner()
def tell(state: Opening, task: Task, rows: int) -> int:
    run = state.run
    if run.phase == AXES:
        _read_axes(state, task, rows)
        if run.variable < task.x.size:
            return _ask_axes(state, task)
        run.phase, run.span, run.best_t, run.best_value = LINE, SPAN, 1.0, math.inf
        return _ask_grid(state, task)
    for j in range(rows):
        if task.values[j] < run.best_value:
            run.best_t, run.best_value = task.probes.step[j], task.values[j]
    if run.span > FINEST and rows <= 2 * MOST_SIDE:
        return _ask_grid(state, task)
    _end_round(state, task)
    if run.strikes < STRIKES and run.rounds < MAX_ROUNDS:
        return _ask_axes(state, task)
    for i in range(task.x.size if run.imbalance < BALANCED else 0):
        task.scale[i] *= math.exp(max(state.stretch[i], 0.0))  # x0 may be small by chance
    return DONE
