"""The search along Newton's step, by parabolas, and the look farther out that notices ripples.

With rows to spare it tries a fan of steps at once, and probes the slope at the likeliest of them
too. If that step will do, a whole iteration has taken one batch.
"""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import inner
from fastapp.kernels.numerics.placing import clip, vertex

from ..probes import ask_line, on_line
from ..task import Task
from . import gradient
from .state import QuasiNewton

MAX_TRIES, ENOUGH_TRIES = 10, 4
CLOSE = 0.35  # a step this near the parabola's minimum will do
LEAP = 8.0  # the most that a step grows in one try
SHORTEST, LONGEST = 0.03, 0.5  # of a step that failed
FAN, MOST_SIDE = 2.0, 3  # the ratio of neighbouring steps in one batch; their number on each side
LEAST_FAN = 3  # steps, for the slope to be probed with them
NEARLY = 0.4  # of the best step's gain
MANY_SEARCHES = 48  # searches side by side, beyond which each had better go faster
CHEAP = 40  # variables whose probes make one more step on each side negligible
FAR_ENOUGH = 3.0  # steps: ripples show only against a point this far out


@inner()
def reset(state: QuasiNewton, task: Task, slope: float) -> None:
    line = state.line
    line.slope, line.tries, line.far, line.rippled, line.slope_at = slope, 0, 0.0, False, 0
    line.below = line.best = 0.0
    line.below_value = line.best_value = task.run.value
    line.above = line.above_value = math.inf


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
    state.line.rows = task.run.rows


@inner()
def begin(state: QuasiNewton, task: Task) -> None:
    line, direction, reals = state.line, task.probes.direction, task.problem.reals.size
    in_scales, in_radii = 0.0, 0.0
    for i in range(direction.size):
        in_scales += (direction[i] / task.scale[i]) ** 2
        in_radii += (direction[i] / state.radius[i]) ** 2
    step, rows = (
        min(1.0, math.sqrt(direction.size / in_scales)),
        _spare_rows(task) - task.run.cautious,
    )
    speculate = task.problem.design.speculate and rows >= reals + LEAST_FAN
    _ask_fan(state, task, step, rows - speculate * reals)
    if task.run.cautious:
        far = math.sqrt(direction.size / in_radii)
        ask_line(task, far)
        on_line(state.ahead, task, far)
        for i in range(direction.size):  # how far that gets, within the bounds
            moved = state.ahead[i] - task.x[i]
            line.far += moved / state.radius[i] * direction[i] / state.radius[i] / in_radii
    if speculate:
        on_line(state.ahead, task, step)
        state.run.variable = 0
        gradient.ask(state, task, state.ahead, step, False)


@inner()
def _enter(state: QuasiNewton, task: Task, step: float, value: float) -> None:
    line = state.line
    if value < line.best_value:
        if step > line.best:
            line.below, line.below_value = line.best, line.best_value
        else:
            line.above, line.above_value = line.best, line.best_value
        line.best, line.best_value = step, value
        if step <= line.below:
            line.below, line.below_value = 0.0, task.run.value
        if step >= line.above:
            line.above = math.inf
    elif line.best < step < line.above:
        line.above, line.above_value = step, value
    elif line.below < step < line.best:
        line.below, line.below_value = step, value


@inner()
def _by_slope(state: QuasiNewton, task: Task, step: float, value: float) -> float:
    """The minimum of the parabola with the known value and slope at 0, through one more point."""
    fall = -state.line.slope * step
    bend = value - task.run.value + fall
    return 0.5 * step * fall / bend if bend > 0.0 else math.inf


@inner()
def _shows_ripples(state: QuasiNewton, task: Task) -> bool:
    """Whether the dip just found is far too sharp for how little f has risen a radius away."""
    line = state.line
    if not 0.0 < FAR_ENOUGH * line.best < line.far:
        return False
    expected = (task.run.value - line.best_value) * (line.far / line.best - 1.0) ** 2
    return expected > task.problem.design.sharpness * (line.far_value - line.best_value)


@inner()
def _take_step_with_slope(state: QuasiNewton, task: Task, rows: int) -> bool:
    """Settle for the middle of the fan, if its slope is known and it gains nearly the most."""
    line, middle, value = state.line, state.line.rows // 2, task.run.value
    first = line.rows + (task.run.cautious and line.tries == 1)
    if first < rows and value - task.values[middle] > NEARLY * (value - line.best_value):
        line.best, line.best_value, line.slope_at = (
            task.probes.step[middle],
            task.values[middle],
            first,
        )
    return line.slope_at > 0


@inner()
def advance(state: QuasiNewton, task: Task, rows: int) -> bool:
    """Read a batch, and ask for another unless the search is over. Returns whether it is."""
    line = state.line
    if line.tries == 0 and task.run.cautious:
        line.far_value = task.values[line.rows]
    for j in range(line.rows):
        _enter(state, task, task.probes.step[j], task.values[j])
    line.tries, line.rippled = line.tries + 1, _shows_ripples(state, task)
    if _take_step_with_slope(state, task, rows):
        return True
    if line.best == 0.0:
        step = _by_slope(state, task, line.above, line.above_value)
        step = clip(step, SHORTEST * line.above, LONGEST * line.above)
        over = not -line.slope * step > state.run.noise
    elif line.above == math.inf:
        step = min(_by_slope(state, task, line.best, line.best_value), LEAP * line.best)
        over = abs(step - line.best) < CLOSE * line.best
    else:
        step = vertex(
            line.below, line.below_value, line.best, line.best_value, line.above, line.above_value
        )
        over = line.tries >= ENOUGH_TRIES or not abs(step - line.best) >= CLOSE * line.best
    if over or line.tries >= MAX_TRIES:
        return True
    _ask_fan(state, task, step, _spare_rows(task))
    return False
