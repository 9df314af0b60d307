"""The point as it is given, for a search that is only its finish."""

from fastapp.kernels.glue.jit import Record, inner
from fastapp.kernels.glue.struct import record

from .endings import PROMISING
from .probes import write
from .task import Shape, Task

__all__ = ["begin", "new", "tell", "write"]


def new(shape: Shape) -> Record:
    return record(unused=False)


@inner()
def begin(state: Record, task: Task) -> int:
    return PROMISING


@inner()
def tell(state: Record, task: Task, rows: int) -> int:
    return PROMISING
