"""A hop in the integers, for the finish to solve for the real variables anew.

In a narrow valley, a step of one in an integer or two is far uphill until then, so there is no
choosing among such guesses. But the differences between known minima lie along the valley.
"""

from fastapp.kernels.glue.jit import Floats, inner
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.glue.struct import Struct, zeros
from fastapp.kernels.numerics.placing import confine
from fastapp.kernels.numerics.weighting import add_scaled

from ..endings import GOING
from ..guesses import tell, write
from ..sampling import other_value
from ..task import Problem, Shape, Task, chance, round_integers

__all__ = ["begin", "new", "tell", "write"]

MOST = 2  # integers that step
BY_DIFFERENCES = 0.7  # of the hops; steps of one must go on finding new directions
GUESSES, DRAWS = 16, 160  # many draws lead to a minimum that is known
FIRST_DRAW = 2 * MOST + 2  # the earlier numbers choose the kind of hop, and the steps


class Nudge(Struct):
    guesses: Floats


def new(shape: Shape) -> Nudge:
    return Nudge(zeros(GUESSES, shape.dim))


@inner()
def _has_known_integers(problem: Problem, point: Floats) -> bool:
    known = False
    for k in range(problem.limits.minima):
        same = True
        for i in problem.integers:
            same &= abs(problem.minima[k, i] - point[i]) < 0.5
        known |= same
    return known


@inner()
def _add_difference(task: Task, point: Floats, draw: int) -> None:
    problem = task.problem
    copy(point, task.x)
    for k in range(2):
        minimum = problem.minima[int(problem.limits.minima * chance(task, draw + k))]
        add_scaled(point, 1.0 - 2.0 * k, minimum)
    confine(point, problem.low, problem.high)
    round_integers(problem, point)


@inner()
def _step(task: Task, point: Floats) -> None:
    problem = task.problem
    copy(point, task.x)
    for k in range(1 + int(MOST * chance(task, 1))):
        i = problem.integers[int(chance(task, 2 + 2 * k) * problem.integers.size)]
        step = 1.0 if chance(task, 3 + 2 * k) < 0.5 else -1.0
        if problem.unordered[i]:
            step = other_value(problem, i, point[i], chance(task, 3 + 2 * k)) - point[i]
        for x in (point[i] + step, point[i] - step):
            if problem.low[i] <= x <= problem.high[i]:
                point[i] = x
                break


@inner()
def begin(state: Nudge, task: Task) -> int:
    run, problem = task.run, task.problem
    round_integers(problem, task.x)
    by_differences = problem.limits.minima > 1 and chance(task, 0) < BY_DIFFERENCES
    for j in range(DRAWS * by_differences):
        if run.rows < GUESSES:
            _add_difference(task, state.guesses[run.rows], FIRST_DRAW + 2 * j)
            run.rows += not _has_known_integers(problem, state.guesses[run.rows])
    if not run.rows:
        _step(task, state.guesses[0])
    run.rows, run.stride = max(run.rows, 1), 0.0
    return GOING
