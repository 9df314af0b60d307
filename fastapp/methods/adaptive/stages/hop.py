"""A hop to another basin: the lowest of a few guesses near a known minimum.

The guesses either shake all the variables, or draw one to three of them anew.
"""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, Singles, inner
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.glue.struct import Struct, zeros
from fastapp.kernels.numerics.normal import fill_normal
from fastapp.kernels.numerics.placing import confine, place

from .endings import GOING
from .guesses import tell, write
from .sampling import scatter
from .task import Shape, Task, chance, row_stream

__all__ = ["begin", "new", "tell", "write"]

GUESSES, REDRAWS = 8, 0.4  # the latter is a share of the hops
# A fit is put right a term at a time, and only a close guess shows where a term belongs.
FIT_GUESSES, FIT_REDRAWS = 24, 0.8
GRADIENT_REDRAWS = 0.15  # a cheap finish gains more from a shake, which moves everything
MOST_REDRAWN = 3  # variables; neighbours often belong together, as an atom's or a bond's do
SHAKE_RANGE = 1.4  # log of the ratio of the widest shake to the narrowest


class Hop(Struct):
    guesses: Floats
    jump: Singles


def new(shape: Shape) -> Hop:
    return Hop(
        zeros(FIT_GUESSES if shape.residuals else GUESSES, shape.dim), zeros(shape.dim, dtype="f4")
    )


@inner()
def _redraws(task: Task) -> float:
    if task.extras.at_x.size:
        return FIT_REDRAWS
    return GRADIENT_REDRAWS if task.run.informed else REDRAWS


@inner()
def begin(state: Hop, task: Task) -> int:
    dim, size, problem = task.x.size, chance(task, 0), task.problem
    count, redraws = len(state.guesses), _redraws(task)
    redrawn = min(1 + int(MOST_REDRAWN * size), dim) if chance(task, 1) < redraws else 0
    for j in range(count):
        point, name = state.guesses[j], row_stream(task, j)
        if redrawn:
            first = int(chance(task, 2 + j) * (dim - redrawn + 1))
            copy(point, task.x)
            scatter(point, problem, name, first, first + redrawn)
        else:
            fill_normal(state.jump, name)
            width = task.run.stride * math.exp(SHAKE_RANGE * (size - 0.5))
            place(point, task.x, task.scale, width, state.jump)
            confine(point, problem.low, problem.high)
    task.run.rows, task.run.stride = count, 0.0 if redrawn else task.run.stride
    return GOING
