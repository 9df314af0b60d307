"""The finish for integers under constraints, where a step in one variable is seldom feasible.

A round measures the model, and then begins a chain with each step that an integer can take: first
greedy chains, then random ones. Infeasible points rank by the sum of their scaled violations.
"""

import numpy as np

from fastapp.kernels.engine.constraints import UNFIT
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, Record, inner
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.glue.struct import Struct, record

from ..endings import ASTRAY, GOING, MOVED, UNMOVED
from ..task import Shape, Task, chance
from . import chains, model
from .chains import ROWS, Chains, write

__all__ = ["begin", "new", "tell", "write"]

INFEASIBLE_ROUNDS = 4  # each has its own scales, so they might go in a circle
GROWTH = 4.0  # of the longest first step, over the last move that gained


class Exchanges(Struct):
    run: Record
    chains: Chains


def new(shape: Shape) -> Exchanges:
    run = record(
        measuring=True,
        rounds=0,
        turn=0,  # of the first steps: two directions for each integer, in two sweeps
        place=0.0,  # the next value of a choice
        shift=0,  # where the sweeps begin
        longest=1.0,
        gained=False,  # in this round
        moved=False,
    )
    return Exchanges(run, chains.new(shape))


@inner()
def _start_round(state: Exchanges, task: Task) -> int:
    run = state.run
    run.measuring, run.turn, run.gained, run.rounds = True, 0, False, run.rounds + 1
    run.place, run.shift = 0.0, int(chance(task, 0) * task.problem.integers.size)
    model.begin(state.chains.model, task)
    return GOING


@inner()
def begin(state: Exchanges, task: Task) -> int:
    """After a turn of the real variables, its steps are as long as they had become."""
    run = state.run
    run.rounds, run.moved, run.longest = 0, False, run.longest if run.moved else 1.0
    return _start_round(state, task)


@inner()
def _ask_chains(state: Exchanges, task: Task) -> None:
    run, integers, own = state.run, task.problem.integers, state.chains
    while run.turn < 4 * integers.size and task.run.rows < ROWS:
        i, row = integers[(run.shift + run.turn // 2) % integers.size], task.run.rows
        chains.start(own, task, row, run.turn < 2 * integers.size)
        length = np.floor(run.longest ** chains.draw(own)) if own.run.greedy else 1.0
        step = chains.within_bounds(own.model, task, task.x, i, -length if run.turn % 2 else length)
        if task.problem.unordered[i]:  # all its values take the turn of one direction
            step = 0.0 if run.turn % 2 else run.place - task.x[i]
            is_last = run.turn % 2 == 1 or run.place + 1.0 > task.problem.high[i]
            run.place = 0.0 if is_last else run.place + 1.0
        if step and (own.run.greedy or not task.problem.unordered[i]):
            chains.extend(own, task, row, i, step)
        else:  # the slopes say nothing of a choice's other values, so each is also tried alone
            own.points[row, i] += step
        task.run.rows += step != 0.0
        run.turn += run.place == 0.0


@inner()
def _rank(state: Exchanges, task: Task, value: float, reading: Floats) -> float:
    if not UNFIT < value < math.inf:
        return value
    total = 1.0
    for k in range(1, reading.size):
        total += model.scaled_violation(state.chains.model, task, k, reading[k])
    return UNFIT * (1.0 + total)


@inner()
def _take_best(state: Exchanges, task: Task, rows: int) -> None:
    run, best = state.run, -1
    lowest = _rank(state, task, task.run.value, task.reading) - task.run.accuracy
    for j in range(rows):
        rank = _rank(state, task, task.values[j], task.readings[j])
        if rank < lowest:
            best, lowest = j, rank
    if best >= 0:
        length = 0.0
        for i in task.problem.integers:
            length = max(length, abs(state.chains.points[best, i] - task.x[i]))
        copy(task.x, state.chains.points[best])
        copy(task.reading, task.readings[best])
        task.run.value, run.longest, run.gained = task.values[best], GROWTH * length, True


@inner()
def tell(state: Exchanges, task: Task, rows: int) -> int:
    run = state.run
    if run.measuring:
        model.read(state.chains.model, task, rows)
        run.measuring = task.run.rows > 0
    else:
        _take_best(state, task, rows)
    if not run.measuring:
        _ask_chains(state, task)
    if task.run.rows:
        return GOING
    feasible = task.run.value < UNFIT
    run.moved |= run.gained and feasible
    reals_can_gain = run.moved and task.problem.reals.size > 0
    gives_up = run.longest > ASTRAY or (not feasible and run.rounds >= INFEASIBLE_ROUNDS)
    if run.gained and not (reals_can_gain or gives_up):
        return _start_round(state, task)
    run.moved &= not gives_up
    return MOVED if run.moved else UNMOVED
