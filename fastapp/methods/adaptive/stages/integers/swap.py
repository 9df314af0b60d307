"""A hop that keeps the constraints: the lowest of some guesses, each a few random chains long.

It hands over even if that is higher, since real variables gain only once they are solved for anew.
"""

import numpy as np

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Record, inner
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.glue.struct import Struct, record
from fastapp.kernels.numerics.weighting import argmin

from ..endings import GOING
from ..sampling import offer, other_value
from ..task import Shape, Task, chance
from . import chains, model
from .chains import Chains, write

__all__ = ["begin", "new", "tell", "write"]

GUESSES = 4
MOST_CHAINS = 8.0  # in a guess; their number is drawn on a logarithmic scale


class Swap(Struct):
    run: Record
    chains: Chains


def new(shape: Shape) -> Swap:
    return Swap(record(measuring=True), chains.new(shape))


@inner()
def begin(state: Swap, task: Task) -> int:
    state.run.measuring, task.run.stride = True, 0.0
    model.begin(state.chains.model, task)
    return GOING


@inner()
def _guess(own: Chains, task: Task, row: int, count: int) -> None:
    integers, point = task.problem.integers, own.points[row]
    chains.start(own, task, row, False)
    for _ in range(count):
        i = integers[int(chains.draw(own) * integers.size)]
        step = np.floor(max(task.scale[i], 1.0) ** chains.draw(own))
        step = math.copysign(step, chains.draw(own) - 0.5)
        step = chains.within_bounds(own.model, task, point, i, step) or -step
        if task.problem.unordered[i]:
            step = other_value(task.problem, i, point[i], chains.draw(own)) - point[i]
        own.moved[:] = 0.0
        chains.extend(own, task, row, i, chains.within_bounds(own.model, task, point, i, step))


@inner()
def tell(state: Swap, task: Task, rows: int) -> int:
    if not state.run.measuring:
        lowest = argmin(task.values[:rows])
        copy(task.x, state.chains.points[lowest])
        return offer(task, task.values[lowest])
    model.read(state.chains.model, task, rows)
    if not task.run.rows:
        for row in range(GUESSES):
            _guess(state.chains, task, row, int(MOST_CHAINS ** chance(task, 0)))
        state.run.measuring, task.run.rows = False, GUESSES
    return GOING
