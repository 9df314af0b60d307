"""The search along a step, by parabolas; and the look farther out that notices ripples."""

from ..glue.ieee import math
from ..glue.jit import Record, inner
from ..glue.struct import record
from .placing import clip, vertex

MOST_TRIES, ENOUGH_TRIES = 10, 4
CLOSE = 0.35  # a step this near the parabola's minimum will do
LEAP = 8.0  # the most that a step grows in one try
SHORTEST, LONGEST = 0.03, 0.5  # of a step that failed
SHORTEST_IF_FAIR = 0.05  # a caller who takes the first fair step cannot mend one that is too short
FAR_ENOUGH = 2.0  # times the near distance: ripples show only against a point this far out


def new() -> Record:
    """The best step so far, 0 for none; its neighbours; and the values there."""
    steps = {f"{name}{part}": 0.0 for name in ("below", "best", "above") for part in ("", "_value")}
    return record(value=0.0, slope=0.0, fair=0.0, tries=0, **steps)


@inner()
def begin(line: Record, value: float, slope: float, fair: float) -> None:
    """At step 0. A step counts only if it gains this `fair` share of its promise (Armijo)."""
    line.value, line.slope, line.fair, line.tries = value, slope, fair, 0
    line.below = line.best = 0.0
    line.below_value = line.best_value = value
    line.above = line.above_value = math.inf


@inner()
def is_fair(line: Record, step: float, value: float) -> bool:
    return line.value - value > (line.fair * step * max(-line.slope, 0.0) if line.fair else 0.0)


@inner()
def enter(line: Record, step: float, value: float) -> None:
    if value < line.best_value and is_fair(line, step, value):
        if step > line.best:
            line.below, line.below_value = line.best, line.best_value
        else:
            line.above, line.above_value = line.best, line.best_value
        line.best, line.best_value = step, value
        if step <= line.below:
            line.below, line.below_value = 0.0, line.value
        if step >= line.above:
            line.above = math.inf
    elif line.best < step < line.above:
        line.above, line.above_value = step, value
    elif line.below < step < line.best:
        line.below, line.below_value = step, value


@inner()
def _by_slope(line: Record, step: float, value: float) -> float:
    """The minimum of the parabola with the known value and slope at 0, through one more point."""
    fall = -line.slope * step
    bend = value - line.value + fall
    return 0.5 * step * fall / bend if bend > 0.0 else math.inf


@inner()
def next_step(line: Record, noise: float) -> float:
    """After a try. 0 if the best step will do, or if none could gain more than the noise."""
    line.tries += 1
    if line.best == 0.0:
        step = _by_slope(line, line.above, line.above_value)
        shortest = SHORTEST_IF_FAIR if line.fair else SHORTEST
        step = clip(step, shortest * line.above, LONGEST * line.above)
        is_over = not -line.slope * step > noise
    elif line.above == math.inf:
        step = min(_by_slope(line, line.best, line.best_value), LEAP * line.best)
        is_over = abs(step - line.best) < CLOSE * line.best
    else:
        step = vertex(
            line.below, line.below_value, line.best, line.best_value, line.above, line.above_value
        )
        is_over = line.tries >= ENOUGH_TRIES or not abs(step - line.best) >= CLOSE * line.best
    return 0.0 if is_over or line.tries >= MOST_TRIES else step


@inner()
def shows_ripples(near: float, near_rise: float, far: float, far_rise: float, most: float) -> bool:
    """Whether f bends over `most` times more sharply nearby than it does farther out.

    The rises are above one tangent, at these two distances from where it touches.
    """
    return 0.0 < FAR_ENOUGH * near < far and near_rise * (far / near) ** 2 > most * far_rise
