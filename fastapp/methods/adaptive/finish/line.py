"""The search along Newton's step, by parabolas, and the look farther out that notices ripples."""

from ....kernels.engine.ledger import Ledger
from ....kernels.glue.ieee import math
from ....kernels.glue.jit import inner
from ....kernels.numerics.placing import clip, vertex
from ..probes import Probes, ask_line
from .state import Finish

MAX_TRIES, ENOUGH_TRIES = 10, 4
CLOSE = 0.2  # a step this near the parabola's minimum will do
LEAP = 8.0  # the most that a step grows in one try
FAN = 2.0  # between the steps of one batch


@inner()
def _ask(state: Finish, probes: Probes, step: float) -> None:
    """Steps around this one: as many as cost little beside a gradient, or as workers wait for."""
    side = min(max(state.design.least // 2, state.scale.size // 40), 3)
    for k in range(-side, side + 1):
        ask_line(probes, step * FAN ** float(k))


@inner()
def begin(state: Finish, probes: Probes, ledger: Ledger, slope: float) -> None:
    line, direction = state.line, probes.direction
    line.slope, line.tries, line.far = slope, 0, 0.0
    line.below = line.best = 0.0
    line.below_value = line.best_value = state.run.value
    line.above = line.above_value = math.inf
    in_scales, in_radii = 0.0, 0.0
    for i in range(direction.size):
        probes.unit[i] = 1.0
        in_scales += (direction[i] / state.scale[i]) ** 2
        in_radii += (direction[i] / state.radius[i]) ** 2
    _ask(state, probes, min(1.0, math.sqrt(direction.size / in_scales)))
    if state.run.wary:
        far = math.sqrt(direction.size / in_radii)
        ask_line(probes, far)
        for i in range(direction.size):  # how far that gets, within the bounds
            x = ledger.center[i]
            moved = clip(x + far * direction[i], ledger.low[i], ledger.high[i]) - x
            line.far += moved / state.radius[i] * direction[i] / state.radius[i] / in_radii


@inner()
def _enter(state: Finish, step: float, value: float) -> None:
    line = state.line
    if value < line.best_value:
        if step > line.best:
            line.below, line.below_value = line.best, line.best_value
        else:
            line.above, line.above_value = line.best, line.best_value
        line.best, line.best_value = step, value
        if step <= line.below:
            line.below, line.below_value = 0.0, state.run.value
        if step >= line.above:
            line.above = math.inf
    elif line.best < step < line.above:
        line.above, line.above_value = step, value
    elif line.below < step < line.best:
        line.below, line.below_value = step, value


@inner()
def _by_slope(state: Finish, step: float, value: float) -> float:
    """The minimum of the parabola with the known value and slope at 0, through one more point."""
    fall = -state.line.slope * step
    bend = value - state.run.value + fall
    return 0.5 * step * fall / bend if bend > 0.0 else math.inf


@inner()
def advance(state: Finish, probes: Probes, ledger: Ledger, rows: int) -> bool:
    """Read a batch, and ask for another unless the search is over. Returns whether it is."""
    line = state.line
    if line.tries == 0 and state.run.wary:
        rows -= 1
        line.far_value = ledger.values[rows]
    for j in range(rows):
        _enter(state, probes.at[j], ledger.values[j])
    line.tries += 1
    if line.best == 0.0:
        step = _by_slope(state, line.above, line.above_value)
        step = clip(step, 0.03 * line.above, 0.5 * line.above)
        over = not -line.slope * step > state.run.noise
    elif line.above == math.inf:
        step = min(_by_slope(state, line.best, line.best_value), LEAP * line.best)
        over = abs(step - line.best) < CLOSE * line.best
    else:
        step = vertex(
            line.below, line.below_value, line.best, line.best_value, line.above, line.above_value
        )
        over = line.tries >= ENOUGH_TRIES or not abs(step - line.best) >= CLOSE * line.best
    if over or line.tries >= MAX_TRIES:
        return True
    _ask(state, probes, step)
    return False


@inner()
def shows_ripples(state: Finish) -> bool:
    """Whether the dip just found is far too sharp for how little f has risen a radius away."""
    line = state.line
    if not state.run.wary or not 0.0 < 3.0 * line.best < line.far:
        return False
    expected = (state.run.value - line.best_value) * (line.far / line.best - 1.0) ** 2
    return expected > state.design.sharpness * (line.far_value - line.best_value)
