"""Whether a point is worth a finish: if it is low enough, and in no basin that is known.

That is Ursem's hill-valley test: within one basin, f falls all the way from the higher of two
points to the lower. The other point is a whole step along the task's line.
"""

from fastapp.kernels.engine.constraints import UNFIT
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Record, inner
from fastapp.kernels.glue.struct import record

from .endings import CHECKED, DONE, GOING, PROMISING, SAME_BASIN
from .probes import ask_line, squared_length, write
from .task import Shape, Task

__all__ = ["begin", "new", "tell", "write"]

# Shares of the way, none a fraction at which a lattice of minima would have another.
ON_SLOPE = (0.36, 0.71)
AT_MINIMUM = (0.03, 0.38)  # its barrier may be low and near
TINY, CLEAR = 1e-7, 10.0  # in scales, a step over which f only jitters; a hill is so many of those


def new(shape: Shape) -> Record:
    return record(is_minimum=False, has_value=False)


@inner()
def _ask_between(state: Record, task: Task) -> int:
    state.has_value = True
    for share in AT_MINIMUM if state.is_minimum else ON_SLOPE:
        ask_line(task, share if task.run.value >= task.run.other_value else 1.0 - share)
    if state.is_minimum:
        length = math.sqrt(squared_length(task.probes.direction, task.scale))
        ask_line(task, min(TINY / length, AT_MINIMUM[0]))
    return GOING


@inner()
def begin(state: Record, task: Task) -> int:
    """A point that has a value is a minimum, and needs no finish."""
    state.is_minimum, state.has_value = not math.isnan(task.run.value), False
    if state.is_minimum:
        return _ask_between(state, task)
    ask_line(task, 0.0)
    return GOING


@inner()
def tell(state: Record, task: Task, rows: int) -> int:
    run, values = task.run, task.values
    if not state.has_value:
        run.value = values[0]
        if not (run.value <= run.ceiling and run.value < math.inf):
            return DONE
        return _ask_between(state, task) if run.value > run.other_value else PROMISING
    higher, lower = max(run.value, run.other_value), min(run.value, run.other_value)
    rise = max(values[0] - higher, values[1] - values[0], lower - values[1])
    jitter = abs(values[2] - run.value) if state.is_minimum and values[2] < UNFIT else 0.0
    if rise <= run.accuracy + CLEAR * jitter:
        return SAME_BASIN
    return CHECKED if state.is_minimum else PROMISING
