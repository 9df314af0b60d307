"""A look at a few axes, near and far, for whether a finish is worth its 2 d probes.

It is not if f bends far more sharply nearby than it does over a whole scale, as ripples make it.
"""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Record, inner
from fastapp.kernels.glue.struct import record
from fastapp.kernels.numerics.differences import beside, parabola
from fastapp.kernels.numerics.line_search import shows_ripples

from .endings import DONE, GOING, PROMISING
from .probes import ask_axis, write
from .task import Shape, Task, chance

__all__ = ["begin", "new", "tell", "write"]

AXES = 4
FEW = 16  # real variables, up to which the finish itself costs little more than the look
OFFSETS = (1e-3, 1.0)  # in scales
FLAT = 1e-3  # a bend this far below the other is that of a step or a plateau


def new(shape: Shape) -> Record:
    return record(unused=False)


@inner()
def begin(state: Record, task: Task) -> int:
    problem = task.problem
    for k in range(AXES if problem.reals.size > FEW else 0):
        i = problem.reals[int(chance(task, k) * problem.reals.size)]
        for offset in OFFSETS:
            for at in beside(task.x[i], problem.low[i], problem.high[i], offset * task.scale[i]):
                ask_axis(task, i, at)
    return GOING if task.run.rows else PROMISING


@inner()
def _curvature(task: Task, j: int) -> float:
    x = task.x[task.probes.variable[j]]
    a, b = task.probes.at[j] - x, task.probes.at[j + 1] - x
    first, second = (task.values[j] - task.run.value) / a, (task.values[j + 1] - task.run.value) / b
    return parabola(first, second, a, b)[1]


@inner()
def tell(state: Record, task: Task, rows: int) -> int:
    is_smooth, (a, b) = True, OFFSETS
    for j in range(0, rows, 4):
        near, far = _curvature(task, j), _curvature(task, j + 2)
        is_rippled = shows_ripples(a, near * a * a, b, far * b * b, task.problem.design.sharpness)
        is_smooth &= FLAT * far <= near and not is_rippled
    task.run.value = task.run.value if is_smooth else math.inf
    return PROMISING if is_smooth else DONE
