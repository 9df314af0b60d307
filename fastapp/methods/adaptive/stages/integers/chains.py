"""Moves that keep the constraints: ejection chains (Glover, 1996), worked out on the linear model.

One integer moves. Others then move, each once, to mend the row that is most violated, and at last
to take up any room that has come free. That gives a swap under a capacity, and a cycle in an
assignment.
"""

from typing import Any

import numpy as np

from fastapp.kernels.engine.constraints import excess
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, Record, inner
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.glue.struct import Struct, record, zeros
from fastapp.kernels.numerics.normal import stream, uniform
from fastapp.kernels.numerics.placing import clip
from fastapp.kernels.numerics.weighting import add_scaled

from ..probes import write_probes
from ..task import Shape, Task, row_stream
from . import model as linear
from .model import Model, limits, scaled_violation

ROWS = 16  # moves in a batch
EFFORT = 2**20  # multiplications for one chain, roughly; but it may always have SHORTEST links
SHORTEST = 6
FILLS = 4  # moves into free room
# What a choice weighs besides the violation, in steps: for a greedy chain f and then a lot, so that
# they only break ties; for any other, a lot.
COST, TIED, SPREAD = 1e-6, 1e-9, 0.9


class Chains(Struct):
    run: Record
    model: Model
    points: Floats  # (ROWS, d)
    levels: Floats  # the reading that the model predicts for the chain so far
    moved: Floats  # 1 for each variable that is in the chain


def new(shape: Shape) -> Chains:
    run = record(name=np.uint64(0), draws=0, greedy=True)
    points = zeros(ROWS, shape.dim)
    return Chains(run, linear.new(shape), points, zeros(shape.columns), zeros(shape.dim))


@inner()
def draw(chains: Chains) -> float:
    chains.run.draws += 1
    return uniform(stream(chains.run.name, 0, chains.run.draws))


@inner()
def start(chains: Chains, task: Task, row: int, greedy: bool) -> None:
    """Put this row at the task's point. A greedy chain trusts the model of f, others draw lots."""
    chains.run.name, chains.run.draws, chains.run.greedy = row_stream(task, row), 0, greedy
    copy(chains.points[row], task.x)
    copy(chains.levels, task.reading)
    chains.moved[:] = 0.0


@inner()
def _cost(model: Model, i: int, step: float) -> float:
    return step * (model.up[i, 0] if step > 0.0 else model.down[i, 0])


@inner()
def within_bounds(model: Model, task: Task, point: Floats, i: int, step: float) -> float:
    low, high = limits(model, task, i)
    return clip(step, low - point[i], high - point[i])


@inner()
def _take(chains: Chains, task: Task, point: Floats, i: int, step: float) -> None:
    point[i] = clip(point[i] + step, task.problem.low[i], task.problem.high[i])
    chains.moved[i] = 1.0
    add_scaled(chains.levels, step, chains.model.up[i] if step > 0.0 else chains.model.down[i])


@inner()
def _violation_after(chains: Chains, task: Task, i: int, step: float) -> float:
    slopes, total = chains.model.up[i] if step > 0.0 else chains.model.down[i], 0.0
    for k in range(1, slopes.size):
        total += scaled_violation(chains.model, task, k, chains.levels[k] + step * slopes[k])
    return total


@inner()
def _most_violated(chains: Chains, task: Task) -> int:
    chosen, worst = 0, 0.0
    for k in range(1, chains.levels.size):
        violation = scaled_violation(chains.model, task, k, chains.levels[k])
        if violation > worst:
            chosen, worst = k, violation
    return chosen


@inner()
def _mend(chains: Chains, task: Task, point: Floats, k: int) -> bool:
    """Take the step toward row k's range that leaves least violated. Returns whether any is."""
    model, over = chains.model, excess(task.problem.ranges, k, chains.levels[k])
    chosen, taken, lowest = -1, 0.0, math.inf
    for i in range(point.size):
        is_up = model.up[i, k] * over < 0.0
        if chains.moved[i] or not (is_up or model.down[i, k] * over > 0.0):
            continue
        step = -over / (model.up[i, k] if is_up else model.down[i, k])
        if model.whole[i]:
            step = math.copysign(np.ceil(abs(step) - TIED), step)
        step = within_bounds(model, task, point, i, step)
        if step:
            cost = _cost(model, i, step) / (model.norms[0] or 1.0)
            score = _violation_after(chains, task, i, step)
            lot = draw(chains)
            score += COST * cost + TIED * lot if chains.run.greedy else SPREAD * lot
            if score < lowest:
                chosen, taken, lowest = i, step, score
    if chosen >= 0:
        _take(chains, task, point, chosen, taken)
    return chosen >= 0


@inner()
def _fill(chains: Chains, task: Task, point: Floats) -> bool:
    """Take the single step that gains most and violates nothing. Returns whether there is one."""
    model, chosen, taken, lowest = chains.model, -1, 0.0, 0.0
    for i in task.problem.integers:
        step = within_bounds(model, task, point, i, 1.0 if model.up[i, 0] < 0.0 else -1.0)
        cost = _cost(model, i, step)
        if cost < lowest and not chains.moved[i] and _violation_after(chains, task, i, step) == 0.0:
            chosen, taken, lowest = i, step, cost
    if chosen >= 0:
        _take(chains, task, point, chosen, taken)
    return chosen >= 0


@inner()
def extend(chains: Chains, task: Task, row: int, i: int, step: float) -> None:
    """Move variable i of this row, and others after it."""
    point = chains.points[row]
    _take(chains, task, point, i, step)
    for _ in range(max(EFFORT // chains.model.up.size, SHORTEST)):
        k = _most_violated(chains, task)
        if k == 0:
            break
        if not _mend(chains, task, point, k):
            return
    for _ in range(FILLS if chains.run.greedy else 0):
        if not _fill(chains, task, point):
            return


@inner()
def write(state: Any, task: Task, first: int, last: int, out: Floats) -> None:
    """For a stage that is either `measuring` the model of its `chains`, or trying them."""
    if state.run.measuring:
        write_probes(task, first, last, out)
        return
    for j in range(first, last):
        copy(out[j - first], state.chains.points[j])
