"""The finish under constraints: sequential quadratic programming, after Han and Powell.

Each step minimizes a quasi-Newton model of the Lagrangian within linear models of the constraints.
However it ends, it then steps to the nearest feasible point that it can find.
"""

from ....kernels.engine.constraints import UNFIT, Constraints
from ....kernels.engine.ledger import Ledger
from ....kernels.glue.ieee import math
from ....kernels.glue.jit import Floats, inner
from ....kernels.numerics.placing import clip, copy
from ....kernels.numerics.weighting import dot
from ..endings import ASTRAY, BEHIND, FOUND, GOING, HOPE, RIPPLED, ROUGH, SETTLED, SHORT
from ..probes import Probes, ask_axis, ask_line
from . import merit, metric, program, slopes, walls
from .state import CENTRE, CORRECTION, SLOPES, STEP, Sqp, new_sqp
from .state import LINE as ON_LINE

__all__ = ["Sqp", "begin", "new_sqp", "update"]

MAX_TRIES = 8
STRIKES = 8
SLACK = 1e-3  # in scales
TINY = 1e-6  # in scales: over such a step the slopes do not change


@inner()
def begin(
    state: Sqp, probes: Probes, ledger: Ledger, scale: Floats, rival: float, wary: bool, ending: int
) -> None:
    """Start at the ledger's centre. Given an `ending`, it only restores feasibility."""
    run = state.run
    run.phase, run.rival, run.wary, run.ending = CENTRE, rival, wary, ending
    run.level, run.pending, run.converged = ending == GOING, False, False
    run.iterations = run.stored = run.short = run.strikes = 0
    run.noise = run.accuracy = run.recent = run.bend = 0.0
    run.reach, run.suspicious, run.walled = 1.0, True, False
    copy(state.low, ledger.low)
    copy(state.high, ledger.high)
    copy(state.scale, scale)
    copy(state.radius, ledger.radius)
    for k in range(state.here.size):
        state.norms[k], state.weights[k], state.multipliers[k] = 0.0, 0.0, k == 0
    ask_axis(probes, 0, ledger.center[0])


@inner()
def _probe(state: Sqp, probes: Probes, ledger: Ledger, level: int) -> int:
    state.run.level, state.run.variable = level, 0
    slopes.ask(state, probes, ledger)
    return GOING


@inner()
def _pose(state: Sqp, restoring: bool, slack: float) -> int:
    """Set out to solve for a step; `update` goes on with it."""
    run = state.run
    run.phase, run.corrected, run.restoring, run.slack = STEP, False, restoring, slack
    copy(state.program.levels, state.here)
    program.begin(state)
    return GOING


@inner()
def _adopt_step(state: Sqp, constraints: Constraints, step: Floats) -> None:
    merit.weigh(state, constraints, step)
    metric.lagrangian_slope(state, state.before)
    state.run.length = 0.0
    for i in range(step.size):
        state.run.length = max(state.run.length, abs(step[i]))


@inner()
def _start_line(state: Sqp, probes: Probes) -> int:
    run, step, in_radii = state.run, probes.direction, 0.0
    run.phase, run.tries, run.loss = ON_LINE, 0, 0.0
    copy(probes.unit, state.scale)
    ask_line(probes, min(1.0, run.reach / run.length))
    for i in state.movable:
        in_radii += (step[i] * state.scale[i] / state.radius[i]) ** 2
    run.far = math.sqrt(state.movable.size / in_radii) if run.wary and not run.restoring else 0.0
    if run.far:
        ask_line(probes, run.far)
    return GOING


@inner()
def _end(state: Sqp, probes: Probes, ledger: Ledger, constraints: Constraints, ending: int) -> int:
    """Report this ending, but first restore feasibility if that has not been tried."""
    run = state.run
    if run.value <= UNFIT:
        return ending
    if run.ending != GOING or run.restoring:
        return ROUGH
    run.ending, run.strikes = ending, 0
    state.norms[:] = 0.0
    slopes.measure(state, ledger)
    run.closing = True
    return _pose(state, True, 0.0)


@inner()
def _stuck(state: Sqp, probes: Probes, ledger: Ledger, constraints: Constraints) -> int:
    """No step gains. Mirrored probes check that, and wider ones that there is no kink or noise."""
    run, bend = state.run, 0.0
    for i in state.movable:
        bend += abs(state.bends[i])
    if run.restoring or run.level == 2:
        # A smooth function's bends go as the offset squared, and so would be 1e4 times as large.
        smooth = bend >= 1e3 * (run.bend - 10.0 * run.noise * state.movable.size)
        settled = smooth and run.converged and state.norms[0] > 0.0
        settled &= not (run.restoring or run.walled)  # the wall may be oblique
        return _end(state, probes, ledger, constraints, SETTLED if settled else ROUGH)
    run.bend, run.converged = bend, run.length < SHORT or run.fall <= run.accuracy
    return _probe(state, probes, ledger, run.level + 1)


@inner()
def _plan(state: Sqp, probes: Probes, ledger: Ledger, constraints: Constraints) -> int:
    """With the slopes at hand, choose a step."""
    run = state.run
    slopes.measure(state, ledger)
    if run.pending:
        metric.learn(state)
    elif run.iterations == 0 and run.level == 1:
        run.noise = state.rounding[0]
        metric.set_diagonal(state, slopes.OFFSETS[1])
    run.pending = run.closing = False
    return _pose(state, run.ending != GOING, 0.0)


@inner()
def _take_step(
    state: Sqp, probes: Probes, ledger: Ledger, constraints: Constraints, solved: bool
) -> int:
    """Lower f if the linear constraints can be met; else only meet them, or come near."""
    run, step = state.run, probes.direction
    too_far = run.restoring and not run.slack and not dot(step, step) < step.size * run.reach**2
    if too_far or not solved:
        if run.slack or run.value <= UNFIT:
            return ROUGH
        return _pose(state, True, SLACK * run.restoring)
    _adopt_step(state, constraints, step)
    if run.restoring:
        return _start_line(state, probes) if run.length > 0.0 or run.closing else ROUGH
    least = max(ledger.limits.tol, 0.0 if run.level else slopes.OFFSETS[0])
    in_reach = run.level and run.merit - ledger.limits.target < 1e3 * run.fall
    idle = not run.fall > 30.0 * run.noise or (run.length < least and not in_reach)
    if run.merit >= run.rival - run.accuracy and state.norms[0] > 0.0:
        if run.short >= 2 or idle:
            run.accuracy += max(run.fall, 0.0)
            return _end(state, probes, ledger, constraints, FOUND)
        if run.iterations > 2 and run.merit - run.rival > HOPE * max(run.recent, run.fall):
            return BEHIND
    if idle or (run.level == 2 and run.converged):
        return _stuck(state, probes, ledger, constraints)
    return _start_line(state, probes)


@inner()
def _move(state: Sqp, probes: Probes, ledger: Ledger, constraints: Constraints, gain: float) -> int:
    """Go to the first row of the batch."""
    run, along = state.run, probes.at[0]
    length = along * run.length
    near = merit.bend(state, ledger, constraints, 0)
    sharp = abs(near) * (run.far / along) ** 2 > state.design.sharpness * abs(run.far_bend)
    if sharp and run.far > 3.0 * along and abs(near) > 1e3 * run.noise and length > TINY:
        return RIPPLED
    copy(ledger.center, ledger.points[0])
    copy(state.here, constraints.readings[0])
    for i in range(ledger.center.size):
        state.plan[i] *= along
        ledger.radius[i] = length * state.scale[i]
    run.value, run.pending, run.iterations = ledger.values[0], not run.restoring, run.iterations + 1
    run.reach = max(1.0, 4.0 * length)
    if run.restoring:
        run.strikes += 1 if length < TINY else 2 * (gain < 0.01 * run.merit)
        run.ending = ROUGH if run.ending != GOING and length > SHORT else run.ending
        if run.ending != GOING and run.value <= UNFIT:
            return run.ending
        if run.strikes > STRIKES:
            return ROUGH
    else:
        run.recent = gain + 0.5 * run.recent
        run.short = run.short + 1 if length < SHORT and along == 1.0 else 0
        run.strikes = run.strikes + 2 if along < 0.02 and length < 0.01 else max(run.strikes - 1, 0)
    if run.iterations > 300 + 20 * state.scale.size or length > ASTRAY or run.strikes > STRIKES:
        run.restoring = False
        return _end(state, probes, ledger, constraints, ROUGH)
    if run.restoring and length < TINY:
        return _plan(state, probes, ledger, constraints)
    return _probe(state, probes, ledger, run.level if run.iterations > 1 else 0)


@inner()
def _swap_back(state: Sqp, constraints: Constraints, step: Floats) -> None:
    """Return to the step as it was before its correction."""
    copy(step, state.uncorrected)
    copy(state.plan, state.uncorrected[step.size :])
    copy(state.multipliers, state.uncorrected[2 * step.size + 1 :])
    state.run.corrected = False
    _adopt_step(state, constraints, step)


@inner()
def _search(state: Sqp, probes: Probes, ledger: Ledger, constraints: Constraints) -> int:
    """Take the step if it gains a fair share of what it should; else correct or shorten it."""
    run, step, along, reading = state.run, probes.direction, probes.at[0], constraints.readings[0]
    if run.tries == 0 and run.far:
        run.far_bend, run.far = merit.bend(state, ledger, constraints, 1), 0.0
        for i in range(step.size):  # how far that got, within the bounds
            run.far += (ledger.points[1, i] - ledger.center[i]) / state.scale[i] * step[i]
        run.far /= dot(step, step)
    run.tries += 1
    gain = run.merit - merit.merit(state, constraints, reading)
    # At the level of rounding, only trying again can hit an equality.
    rounding = run.restoring and run.length < 1e-12 and gain > -math.inf
    if gain > 0.1 * along * max(run.fall, 0.0) or rounding:
        return _move(state, probes, ledger, constraints, gain)
    if run.corrected:
        _swap_back(state, constraints, step)
    elif run.tries == 1 and along == 1.0 and not run.restoring:
        # If f did as well as promised, the constraints' curvature is to blame (Maratos).
        lost = -gain + (state.here[0] - reading[0]) + run.fall + dot(state.slopes[0], step)
        if 0.5 * (run.fall - gain) < lost < math.inf:
            for k in range(reading.size):
                state.program.levels[k] = reading[k] - dot(state.slopes[k], step)
            copy(state.uncorrected[: step.size], step)
            copy(state.uncorrected[step.size : 2 * step.size + 1], state.plan)
            copy(state.uncorrected[2 * step.size + 1 :], state.multipliers)
            run.phase, run.corrected, run.gain = CORRECTION, True, gain
            program.begin(state)
            return GOING
    return _shorten(state, probes, ledger, constraints, along, gain)


@inner()
def _shorten(
    state: Sqp, probes: Probes, ledger: Ledger, constraints: Constraints, along: float, gain: float
) -> int:
    run = state.run
    promised = along * run.fall
    jumped = -gain >= 0.7 * run.loss > max(10.0 * promised, 1e3 * run.noise)
    run.failed_at, run.loss = along, -gain
    if jumped and run.suspicious and not run.restoring:
        run.variable, run.suspicious = 0, False
        walls.ask(state, probes, ledger)
        return GOING
    along *= clip(0.5 * promised / (promised - gain), 0.1, 0.5)
    if run.tries >= MAX_TRIES or not along * run.fall > (0.0 if run.restoring else run.noise):
        if run.wary and run.length > SHORT:
            return ROUGH
        return _stuck(state, probes, ledger, constraints)
    ask_line(probes, along)
    return GOING


@inner()
def update(state: Sqp, probes: Probes, ledger: Ledger, constraints: Constraints, rows: int) -> int:
    """Read the batch and ask for the next, or say why not."""
    run = state.run
    if run.phase == CENTRE:
        copy(state.here, constraints.readings[0])
        run.value, run.restoring = ledger.values[0], False
        if run.ending != GOING and run.value <= UNFIT:
            return run.ending
        if state.movable.size and merit.merit(state, constraints, state.here) < math.inf:
            return _probe(state, probes, ledger, run.level)
        return ROUGH
    if run.phase == ON_LINE:
        return _search(state, probes, ledger, constraints)
    if run.phase in (STEP, CORRECTION):
        progress = program.advance(state, ledger, constraints, probes.direction)
        if progress == program.UNFINISHED:
            return GOING
        if run.phase == STEP:
            return _take_step(state, probes, ledger, constraints, progress == program.SOLVED)
        run.phase = ON_LINE
        if progress == program.FAILED:
            _swap_back(state, constraints, probes.direction)
            return _shorten(state, probes, ledger, constraints, 1.0, run.gain)
        metric.lagrangian_slope(state, state.before)
        ask_line(probes, 1.0)
        return GOING
    if run.phase == SLOPES:
        slopes.read(state, probes, ledger, constraints, rows)
        if run.variable < state.movable.size:
            slopes.ask(state, probes, ledger)
    else:
        walls.update(state, probes, ledger, constraints, rows)
    return GOING if probes.run.rows else _plan(state, probes, ledger, constraints)
