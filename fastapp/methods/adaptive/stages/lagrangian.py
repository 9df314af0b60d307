"""What a descent ranks by under constraints: an augmented Lagrangian (Rockafellar, 1973).

Ranking feasible points first would put a cliff beside the minimum, and cannot follow an equality.
This is smooth there. Each constraint's stiffness follows the batch's own spreads, so neither its
scale nor f's matters.
"""

from fastapp.kernels.engine.constraints import UNFIT, excess, is_refused
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, inner
from fastapp.kernels.glue.struct import Struct, zeros

from .endings import GOING
from .task import Shape, Task

MEMORY = 0.7  # the weight of earlier batches in a spread
SOFTER = 0.15  # of the stiffness and of the multiplier's rate


class Lagrangian(Struct):
    multipliers: Floats
    stiffness: Floats  # 0 until a batch has set it
    spreads: Floats  # of each column of a reading; for f, with the multipliers' terms


def new(shape: Shape) -> Lagrangian:
    return Lagrangian(*(zeros(shape.columns) for _ in range(3)))


@inner()
def begin(state: Lagrangian, task: Task) -> int:
    for k in range(state.spreads.size):
        state.multipliers[k] = state.stiffness[k] = state.spreads[k] = 0.0
    return GOING


@inner()
def write(state: Lagrangian, task: Task, first: int, last: int, out: Floats) -> None:
    """It has no rows of its own."""


@inner()
def _pull(state: Lagrangian, task: Task, k: int, value: float) -> float:
    """The slope of constraint k's term at this value of it."""
    stiffness = state.stiffness[k]
    return stiffness * excess(task.problem.ranges, k, value + state.multipliers[k] / stiffness)


@inner()
def _is_softened(task: Task, k: int, on_floor: bool) -> bool:
    """On the noise floor the radius stays wide, and a one-sided term would push the centre inward.

    So there an inequality's term is its tangent at the centre, and follows that more slowly.
    """
    return on_floor and task.problem.ranges.low[k] < task.problem.ranges.high[k]


@inner()
def _firmness(task: Task, k: int, on_floor: bool) -> float:
    return SOFTER if _is_softened(task, k, on_floor) else 1.0


@inner()
def _value(state: Lagrangian, task: Task, reading: Floats, center: Floats, on_floor: bool) -> float:
    total = reading[0]
    for k in range(1, reading.size):
        pull, multiplier = _pull(state, task, k, reading[k]), state.multipliers[k]
        if _is_softened(task, k, on_floor) and math.isfinite(reading[k] - center[k]):
            total += _pull(state, task, k, center[k]) * (reading[k] - center[k])
        else:
            total += 0.5 * (pull - multiplier) / state.stiffness[k] * (pull + multiplier)
    return total if total == total else math.inf


@inner()
def _spread(state: Lagrangian, readings: Floats, k: int, tilted: bool) -> float:
    """The mean change in column k from row to row; if `tilted`, with the multipliers' terms."""
    total, count = 0.0, 0
    for j in range(1, readings.shape[0]):
        change = readings[j, k] - readings[j - 1, k]
        for other in range(1, readings.shape[1] if tilted else 0):
            if state.multipliers[other]:
                change += state.multipliers[other] * (readings[j, other] - readings[j - 1, other])
        if math.isfinite(change):
            total, count = total + abs(change), count + 1
    return total / max(count, 1)


@inner()
def _stiffen(state: Lagrangian, task: Task, rows: int, on_floor: bool) -> None:
    readings, spreads, design = task.readings[:rows], state.spreads, task.problem.design
    for k in range(spreads.size):
        spread = math.inf
        # The multipliers cancel f's slope. If they could add to it, they would run away.
        for tilted in range(1 + (k == 0)):
            spread = min(spread, _spread(state, readings, k, tilted > 0))
        if spread > 0.0:
            spreads[k] = spread * (spreads[k] / spread) ** MEMORY if spreads[k] else spread
    for k in range(1, spreads.size):
        size = spreads[k] or abs(excess(task.problem.ranges, k, readings[rows - 1, k]))
        size = size if 0.0 < size < math.inf else 1.0
        stiffness = design.stiffness / task.x.size * _firmness(task, k, on_floor)
        state.stiffness[k] = stiffness * (spreads[0] or 1.0) / size / size


@inner()
def tell(state: Lagrangian, task: Task, rows: int) -> int:
    """Replace the values of another stage's rows."""
    if task.run.requests == 1:
        begin(state, task)
    middle, on_floor = task.run.centre, task.run.on_floor
    center, task.run.centre_value = task.readings[middle], task.values[middle]
    before = _value(state, task, center, center, on_floor)
    rate = task.problem.design.follow * task.run.path_rate
    for k in range(1, center.size):
        change = _pull(state, task, k, center[k]) - state.multipliers[k]
        if state.stiffness[k] and math.isfinite(change):
            state.multipliers[k] += rate * change * _firmness(task, k, on_floor)
    _stiffen(state, task, middle + 1, on_floor)
    for j in range(rows):
        if not is_refused(task.readings[j]):  # or else its violation must rank it
            task.values[j] = _value(state, task, task.readings[j], center, on_floor)
    rise = task.values[middle] - before
    task.run.rise = rise if abs(rise) < UNFIT else 0.0
    return GOING
