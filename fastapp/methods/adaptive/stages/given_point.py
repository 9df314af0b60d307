"""The point as it is given, for a search that is only its finish."""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Record, inner
from fastapp.kernels.glue.struct import record

from .endings import GOING, PROMISING
from .probes import ask_line, write
from .sampling import offer
from .task import Shape, Task

__all__ = ["begin", "new", "tell", "write"]


def new(shape: Shape) -> Record:
    return record(unused=False)


@inner()
def begin(state: Record, task: Task) -> int:
    """Its value is NaN if it has yet to be evaluated."""
    if not math.isnan(task.run.value):
        return PROMISING
    ask_line(task, 0.0)
    return GOING


@inner()
def tell(state: Record, task: Task, rows: int) -> int:
    return offer(task, task.values[0])
