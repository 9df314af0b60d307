"""The finish under constraints: sequential quadratic programming, after Han and Powell.

Each step minimizes a quasi-Newton model of the Lagrangian within linear models of the constraints.
However it ends, it then steps to the nearest feasible point that it can find.
"""

from fastapp.kernels.engine.constraints import UNFIT, is_refused
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import inner
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.glue.switch import call_at
from fastapp.kernels.numerics.differences import QUICK_OFFSET
from fastapp.kernels.numerics.weighting import dot

from ..endings import (
    ASTRAY,
    BEHIND,
    GOING,
    HOPE,
    IN_REACH,
    LOCATED,
    RAN_AWAY,
    RIPPLED,
    ROUGH,
    SETTLED,
    SHORT,
)
from ..probes import on_line, write
from ..task import PROGRAM, Task
from . import cuts, given, line, merit, metric, program, residuals, slopes, walls
from .state import CORRECTION, CUT, LINE, SLOPES, START, STEP, Sqp, new

__all__ = ["Sqp", "begin", "new", "tell", "write"]

ITERATIONS, ITERATIONS_A_VARIABLE = 300, 20
STRIKES = 8
SLACK = 1e-3  # in scales
TINY = 1e-6  # in scales: over such a step the slopes do not change
CLEAR = 30.0  # a gain must be this many times the noise
STEADY = 0.1  # of the curvature, at wider probes; across a kink it goes as 1 / offset
CUT_SHORT, CREEPING = 0.02, 0.01  # a step cut to this share, and this short in scales, is a strike
LITTLE = 0.01  # as is one that removes this share of the violation,
STEEPENING = 1.05  # unless it so outdoes its promise: a violation may level off far from the edge
MARGIN = 2.0 * QUICK_OFFSET  # within kept constraints, so that probes are too
REACH_GROWTH = 4.0  # of the longest step allowed, over the last one


@inner()
def start(state: Sqp, task: Task, ending: int) -> int:
    """Given an `ending`, it only restores feasibility."""
    run = state.run
    run.phase, run.ending = START, ending
    run.level, run.pending, run.converged, run.one_sided = ending == GOING, False, False, False
    run.iterations = state.model.run.stored = run.short = run.strikes = 0
    run.noise = task.run.accuracy = run.recent = run.curvature = 0.0
    run.reach, run.suspicious, run.walled, run.has_moved = 1.0, True, False, False
    copy(state.low, task.problem.low)
    copy(state.high, task.problem.high)
    copy(state.radius, task.radius)
    for k in range(task.reading.size):
        state.norms[k], state.weights[k], state.multipliers[k] = 0.0, 0.0, k == 0
        state.slopes[k][:] = 0.0
    cuts.begin(state, task)
    given.ask(task, 0.0)
    return GOING


@inner()
def begin(state: Sqp, task: Task) -> int:
    return start(state, task, GOING)


@inner()
def _probe(state: Sqp, task: Task, level: int) -> int:
    state.run.level, state.run.variable = level, 0
    state.run.one_sided &= level != slopes.ONE_SIDED
    if level == slopes.ONE_SIDED and given.read(state, task):
        return _plan(state, task)
    slopes.ask(state, task)
    return GOING


@inner()
def _pose(state: Sqp, task: Task, restoring: bool, slack: float) -> int:
    """Set out to solve for a step; `tell` goes on with it."""
    run = state.run
    run.phase, run.corrected, run.restoring, run.slack = STEP, False, restoring, slack
    is_last = run.level != slopes.ONE_SIDED and run.iterations > 1 and not is_refused(task.reading)
    run.margin = 0.0 if is_last else MARGIN
    copy(state.program.levels[: task.reading.size], task.reading)
    program.begin(state)
    return GOING


@inner()
def _end(state: Sqp, task: Task, ending: int) -> int:
    """Report this ending, but first restore feasibility if that has not been tried."""
    run = state.run
    if task.run.value <= UNFIT:
        return ending
    if run.ending != GOING or run.restoring:
        return ROUGH
    run.ending, run.strikes, run.closing = ending, 0, True
    state.norms[: task.reading.size] = 0.0
    slopes.measure(state, task)
    return _pose(state, task, True, 0.0)


@inner()
def _stuck(state: Sqp, task: Task) -> int:
    """No step gains. Mirrored probes check that, and wider ones that there is no kink or noise."""
    run, curvature = state.run, 0.0
    for i in state.reals:
        curvature += metric.curvature(state, i, run.noise * (run.level != slopes.WIDE))
    if run.restoring or run.level == slopes.WIDE:
        smooth = curvature >= STEADY * run.curvature
        at_minimum = (smooth or run.one_sided) and run.converged and state.norms[0] > 0.0
        doubtful = run.restoring or run.walled or not run.convex  # the wall may be oblique
        return _end(state, task, SETTLED if at_minimum and not doubtful else ROUGH)
    run.curvature, run.converged = curvature, run.length < SHORT or run.fall <= task.run.accuracy
    return _probe(state, task, run.level + 1)


@inner()
def _plan(state: Sqp, task: Task) -> int:
    """With the slopes at hand, set out to choose a step."""
    run = state.run
    slopes.measure(state, task)
    if run.pending:
        metric.learn(state, run.along)
    elif run.iterations == 0 and run.level != slopes.WIDE:
        run.noise = state.rounding[0]
        metric.set_diagonal(state)
    if state.factor is not None:
        residuals.factorize(state, task)
    run.pending = run.closing = False
    return _pose(state, task, run.ending != GOING or is_refused(task.reading), 0.0)


@inner()
def _judge_step(state: Sqp, task: Task) -> int:
    """Try a step that is to lower f, unless it shows that the finish is over."""
    run, limits, behind = state.run, task.problem.limits, state.run.merit - task.run.rival
    least = max(limits.tol, 0.0 if run.level else QUICK_OFFSET)
    task.multipliers[:] = 0.0
    for c in range(run.rows):
        task.multipliers[state.owners[c]] += state.multipliers[c]
    target_in_reach = run.level and run.merit - limits.target < IN_REACH * run.fall
    idle = not run.fall > CLEAR * run.noise or (run.length < least and not target_in_reach)
    if behind >= -task.run.accuracy and state.norms[0] > 0.0:
        if run.short >= 2 or idle:
            task.run.accuracy += max(run.fall, 0.0)
            return _end(state, task, LOCATED)
        if run.iterations > 2 and behind > HOPE * max(run.recent, run.fall):
            return BEHIND
    if idle or (run.level == slopes.WIDE and run.converged):
        return _stuck(state, task)
    return line.begin(state, task)


@inner()
def _take_step(state: Sqp, task: Task, solved: bool) -> int:
    """Lower f if the linear constraints can be met; else only meet them, or come near."""
    run, step = state.run, state.step
    too_far = run.restoring and not run.slack and not dot(step, step) < step.size * run.reach**2
    if too_far or not solved:
        if run.slack or task.run.value <= UNFIT:
            return ROUGH
        # A slack far larger than the step would drown it in rounding.
        distance = max(merit.merit(state, task, task.reading), 1.0) if run.restoring else 0.0
        return _pose(state, task, True, SLACK * math.sqrt(min(distance, ASTRAY)))
    line.adopt_step(state, task)
    if not run.restoring:
        return _judge_step(state, task)
    return line.begin(state, task) if run.length > 0.0 or run.closing else ROUGH


@inner()
def _is_overdue(state: Sqp, task: Task) -> bool:
    return state.run.iterations > ITERATIONS + ITERATIONS_A_VARIABLE * task.x.size


@inner()
def _after_cut(state: Sqp, task: Task) -> int:
    run = state.run
    if run.has_moved:
        run.has_moved = False
        return _probe(state, task, run.level)
    run.iterations += 1
    return _end(state, task, ROUGH) if _is_overdue(state, task) else _plan(state, task)


@inner()
def _move(state: Sqp, task: Task) -> int:
    """Go to the first row of the batch."""
    run, along, gain = state.run, task.probes.step[0], state.run.gain
    length = along * run.length
    if length > TINY and line.shows_ripples(state, task):
        return RIPPLED
    on_line(task.x, task, along)
    if is_refused(task.reading) and not is_refused(task.readings[0]):  # only now is there an f
        return start(state, task, run.ending)
    copy(task.reading, task.readings[0])
    given.arrive(state, task)
    cuts.follow(state, task, along)
    for i in range(task.x.size):
        task.radius[i] = task.radius[i] if run.restoring else length * task.scale[i]
    task.run.value, run.pending, run.along = task.values[0], not run.restoring, along
    run.iterations, run.reach = run.iterations + 1, max(1.0, REACH_GROWTH * length)
    if run.restoring:
        is_little = gain < min(LITTLE * run.merit, STEEPENING * along * run.fall)
        run.strikes += 1 if length < TINY else 2 * is_little
        run.ending = ROUGH if run.ending != GOING and length > SHORT else run.ending
        if run.ending != GOING and task.run.value <= UNFIT:
            return run.ending
        if run.strikes > STRIKES:
            return ROUGH
    else:
        run.recent = gain + 0.5 * run.recent
        run.short = run.short + 1 if length < SHORT and along == 1.0 else 0
        creeping = along < CUT_SHORT and length < CREEPING
        run.strikes = run.strikes + 2 if creeping else max(run.strikes - 1, 0)
    if length > ASTRAY:
        return RAN_AWAY
    if _is_overdue(state, task) or run.strikes > STRIKES:
        run.restoring = False
        return _end(state, task, ROUGH)
    run.has_moved = cuts.ask_cut(state, task, 0.0, task.reading)
    if run.has_moved:
        return GOING
    if run.restoring and length < TINY:
        return _plan(state, task)
    return _probe(state, task, run.level if run.iterations > 1 else slopes.ONE_SIDED)


@inner()
def _after_line(state: Sqp, task: Task, verdict: int) -> int:
    if verdict == line.ACCEPTED:
        return _move(state, task)
    if verdict == line.FAILED:
        return ROUGH if task.run.cautious and state.run.length > SHORT else _stuck(state, task)
    return GOING


@inner()
def _read(state: Sqp, task: Task, rows: int) -> int:
    run = state.run
    if run.phase == START:
        copy(task.reading, task.readings[0])
        task.run.value, run.restoring = task.values[0], False
        if run.ending != GOING and task.run.value <= UNFIT:
            return run.ending
        can_move = state.reals.size > 0 and merit.is_defined(task, task.reading)
        given.arrive(state, task)
        # Only the first curvatures would need probes, and residuals give those too.
        if given.read(state, task) or state.factor is not None:
            run.level, state.bends[:], state.widths[:] = slopes.ONE_SIDED, 0.0, 1.0
        return _probe(state, task, run.level) if can_move else ROUGH
    if run.phase == LINE:
        return _after_line(state, task, line.read(state, task))
    if run.phase == CUT:
        cuts.read(state, task, rows)
        return GOING if task.run.rows else _after_cut(state, task)
    if run.phase == SLOPES:
        slopes.read(state, task, rows)
        if run.variable < state.reals.size:
            slopes.ask(state, task)
        elif run.level == slopes.ONE_SIDED:
            given.read(state, task)
    else:
        walls.read(state, task, rows)
    return GOING if task.run.rows else _plan(state, task)


@inner()
def advance(state: Sqp, task: Task, rows: int) -> int:
    ending = _read(state, task, rows) if rows else GOING
    if ending != GOING or task.run.rows:
        return ending
    progress = call_at(task.problem.code[PROGRAM], (state, task))  # `program.advance`
    if progress == program.UNFINISHED:
        return GOING
    if state.run.phase == CORRECTION:
        return _after_line(
            state, task, line.try_correction(state, task, progress == program.SOLVED)
        )
    return _take_step(state, task, progress == program.SOLVED)


@inner()
def tell(state: Sqp, task: Task, rows: int) -> int:
    """Where a constraint's kink has stopped it, it goes on with cuts."""
    run, ending = state.run, advance(state, task, rows)
    if (
        ending != ROUGH
        or task.run.cautious
        or not task.problem.design.cuts
        or not cuts.adopt_suspects(state)
    ):
        return ending
    run.ending, run.strikes, run.short, run.iterations = GOING, 0, 0, 0
    state.model.run.stored = 0
    run.pending = run.suspicious = False
    state.multipliers[1:] = 0.0
    return _probe(state, task, slopes.MIRRORED)
