"""A hop that moves an integer or two by one, for the finish to solve for the real variables anew.

In a narrow valley such a point is far higher until then, so there is no choosing among guesses.
"""

from fastapp.kernels.glue.jit import Record, inner
from fastapp.kernels.glue.struct import record

from ..endings import GOING
from ..probes import ask_line, write
from ..sampling import offer
from ..task import Shape, Task, chance, round_integers

__all__ = ["begin", "new", "tell", "write"]

MOST = 2  # integers that move


def new(shape: Shape) -> Record:
    return record(unused=False)


@inner()
def begin(state: Record, task: Task) -> int:
    problem = task.problem
    round_integers(problem, task.x)
    for k in range(1 + int(MOST * chance(task, 0))):
        i = problem.integers[int(chance(task, 1 + 2 * k) * problem.integers.size)]
        step = 1.0 if chance(task, 2 + 2 * k) < 0.5 else -1.0
        for x in (task.x[i] + step, task.x[i] - step):
            if problem.low[i] <= x <= problem.high[i]:
                task.x[i] = x
                break
    task.run.stride = 0.0
    ask_line(task, 0.0)
    return GOING


@inner()
def tell(state: Record, task: Task, rows: int) -> int:
    return offer(task, task.values[0])
