"""The rows of the search along Newton's step.

With rows to spare it tries a fan of steps at once, and probes the slope at the likeliest of them
too. If that step will do, a whole iteration has taken one batch.
"""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import inner
from fastapp.kernels.numerics import line_search

from ..probes import ask_line, on_line, squared_length
from ..task import Task
from . import gradient
from .state import QuasiNewton

FAN, MOST_SIDE = 2.0, 3  # the ratio of neighbouring steps in one batch; their number on each side
LEAST_FAN = 3  # steps, for the slope to be probed with them
NEARLY = 0.4  # of the best step's gain
MANY_SEARCHES = 48  # searches side by side, beyond which each had better go faster
CHEAP = 40  # variables whose probes make one more step on each side negligible


@inner()
def reset(state: QuasiNewton, task: Task, slope: float) -> None:
    line_search.begin(state.line, task.run.value, slope, 0.0)
    state.fan.far, state.fan.rippled, state.fan.slope_at = 0.0, False, 0


@inner()
def _spare_rows(task: Task) -> int:
    """A finish that leads is worth hurrying. Any other is only if rows are plentiful."""
    leads = task.run.value <= task.run.rival
    return min(task.run.width if leads else task.run.width // MANY_SEARCHES, task.values.size)


@inner()
def _ask_fan(state: QuasiNewton, task: Task, step: float, rows: int) -> None:
    side = min(max((rows - 1) // 2, task.x.size // CHEAP), MOST_SIDE)
    for k in range(-side, side + 1):
        ask_line(task, step * FAN ** float(k))
    state.fan.rows = task.run.rows


@inner()
def begin(state: QuasiNewton, task: Task) -> None:
    fan, direction, reals = state.fan, task.probes.direction, task.problem.reals.size
    step = min(1.0, math.sqrt(direction.size / squared_length(direction, task.scale)))
    rows = _spare_rows(task) - task.run.cautious
    speculate = task.problem.design.speculate and rows >= reals + LEAST_FAN
    speculate &= not state.run.is_conjugate
    _ask_fan(state, task, step, rows - speculate * reals)
    if task.run.cautious:
        in_radii = squared_length(direction, state.radius)
        far = math.sqrt(direction.size / in_radii)
        ask_line(task, far)
        on_line(state.ahead, task, far)
        for i in range(direction.size):  # how far that gets, within the bounds
            moved = state.ahead[i] - task.x[i]
            fan.far += moved / state.radius[i] * direction[i] / state.radius[i] / in_radii
    if speculate:
        on_line(state.ahead, task, step)
        state.run.variable = 0
        gradient.ask(state, task, state.ahead, step, False)


@inner()
def _take_step_with_slope(state: QuasiNewton, task: Task, first: int, rows: int) -> bool:
    """Settle for the middle of the fan, if these rows probe it and it gains nearly the most."""
    line, middle, value = state.line, state.fan.rows // 2, task.run.value
    if first < rows and value - task.values[middle] > NEARLY * (value - line.best_value):
        line.best, line.best_value = task.probes.step[middle], task.values[middle]
        state.fan.slope_at = first
    return state.fan.slope_at > 0


@inner()
def advance(state: QuasiNewton, task: Task, rows: int) -> bool:
    """Read a batch, and ask for another unless the search is over. Returns whether it is."""
    line, fan, has_far_row = state.line, state.fan, state.line.tries == 0 and task.run.cautious
    if has_far_row:
        fan.far_value = task.values[fan.rows]
    for j in range(fan.rows):
        line_search.enter(line, task.probes.step[j], task.values[j])
    dip, rise = line.value - line.best_value, fan.far_value - line.best_value
    sharpness = task.problem.design.sharpness
    fan.rippled = line_search.shows_ripples(line.best, dip, fan.far - line.best, rise, sharpness)
    if _take_step_with_slope(state, task, fan.rows + has_far_row, rows):
        return True
    step = line_search.next_step(line, state.run.noise)
    if step:
        _ask_fan(state, task, step, _spare_rows(task))
    return not step
