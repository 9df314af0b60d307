"""One evaluation: of x0, or of a known point again, to see whether f is noisy."""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Record, inner
from fastapp.kernels.glue.struct import record

from .endings import DONE, GOING
from .probes import ask_line, write
from .task import Shape, Task

__all__ = ["begin", "new", "tell", "write"]


def new(shape: Shape) -> Record:
    return record(before=math.inf)


@inner()
def begin(state: Record, task: Task) -> int:
    state.before = task.run.value
    ask_line(task, 0.0)
    return GOING


@inner()
def tell(state: Record, task: Task, rows: int) -> int:
    """The accuracy is how much the value has changed."""
    change = abs(task.values[0] - state.before)
    task.run.value, task.run.accuracy = task.values[0], change if change < math.inf else 0.0
    return DONE
