"""For a stage that writes a few points in its `guesses`, and ends at the lowest of them."""

from typing import Any

from fastapp.kernels.glue.jit import Floats, inner
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.numerics.weighting import argmin

from .sampling import offer
from .task import Task


@inner()
def write(state: Any, task: Task, first: int, last: int, out: Floats) -> None:
    for j in range(first, last):
        copy(out[j - first], state.guesses[j])


@inner()
def tell(state: Any, task: Task, rows: int) -> int:
    lowest = argmin(task.values[:rows])
    copy(task.x, state.guesses[lowest])
    return offer(task, task.values[lowest])
