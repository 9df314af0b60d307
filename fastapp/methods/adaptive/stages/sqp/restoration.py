"""The steps to the nearest feasible point, as a stage of their own: under noise f has no slopes."""

from fastapp.kernels.glue.jit import inner

from ..endings import GOING, SETTLED
from ..probes import write
from ..task import Task
from . import advance, start
from .state import Sqp, new

__all__ = ["begin", "new", "tell", "write"]


@inner()
def begin(state: Sqp, task: Task) -> int:
    return start(state, task, SETTLED)


@inner()
def tell(state: Sqp, task: Task, rows: int) -> int:
    """It ends SETTLED, as near to feasible as it can get."""
    return GOING if advance(state, task, rows) == GOING else SETTLED
