"""The finish: the proximal step at a radius where the function is smooth.

There the weighted mean of mirrored pairs is a gradient step, and the metric that suits it best is
the Hessian. So the finish is a quasi-Newton method, which hands back when its model stops working.
"""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, inline, inner
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.numerics import bfgs

from ..endings import (
    BEHIND,
    GOING,
    HOPE,
    IN_REACH,
    LOCATED,
    PROMISING,
    RIPPLED,
    ROUGH,
    SETTLED,
    SHORT,
)
from ..probes import on_line, squared_length, write_probes
from ..task import WORTHWHILE, Task, to_go
from . import conjugate, gradient, jitter, line, model
from .state import CENTRAL, DIRECTIONS, FORWARD, JITTER, LINE, QuasiNewton, new

__all__ = ["begin", "new", "tell", "write"]

TERM, TERM_A_VARIABLE = 150, 10  # iterations
FIRST_REFRESH = 4  # the iteration that measures the curvatures again; then ever more seldom
TRIAL = 2  # iterations without ripples, after which a cheaper finish may take over
NEWTON_LIKE = 3.0  # a step within this factor of the model's own shows that the model holds
CUT_SHORT = 0.03  # one cut to this share shows that the slope may have been only noise
NEGLIGIBLE = 1e-9  # in scales: over such a step, a slope changes only by its probes' error
RUNAWAY = 1e8  # in scales
CLEAR = 10.0  # a gain must be this many times the noise
FORGIVEN = 0.1  # of a strike, by each step that gains


@inner()
def _probe(state: QuasiNewton, task: Task, central: bool) -> None:
    """Ask for the slope, unless the line search has brought it along."""
    run = state.run
    run.phase, run.variable, run.mirrored = CENTRAL if central else FORWARD, 0, central
    if central:
        run.steady = run.constant = run.curved = True
        run.walled = False
    if central or not state.fan.slope_at:
        gradient.ask(state, task, task.x, 0.0, central)


@inner()
def _start_afresh(state: QuasiNewton, task: Task) -> None:
    """Forget all that was measured with the wrong offsets. In jitter, begin with the widest."""
    run = state.run
    state.model.run.stored, run.pending, run.again, run.strikes = 0, False, False, 0.0
    run.jitter, run.refresh = jitter.size(task), run.iterations + 1
    run.noise, run.is_conjugate = max(run.rounding, run.jitter), run.may_conjugate
    share = gradient.WIDEST_IN_JITTER if run.jitter else gradient.FIRST_OFFSET
    for i in range(task.x.size):
        state.offset[i] = share * task.scale[i]
        state.curvature[i] = state.measured_at[i] = 0.0


@inner()
def begin(state: QuasiNewton, task: Task) -> int:
    """The task's value is finite."""
    run = state.run
    run.iterations = run.short = run.listen = 0
    run.rounding = task.run.accuracy = run.recent = 0.0
    run.may_conjugate = task.run.wary and not task.run.informed  # a first finish, on values alone
    run.may_conjugate &= task.problem.design.directions and state.conjugate.slope.size > 0
    copy(state.radius, task.radius)
    _start_afresh(state, task)
    run.refresh, run.narrowed, run.spacing = FIRST_REFRESH, False, 0.0
    if task.run.wary and not run.jitter:
        task.run.wary = False
        jitter.ask(state, task, jitter.FIRST_LOOK, 2)
    else:
        _probe(state, task, True)
    return GOING


@inner()
def move(state: QuasiNewton, task: Task) -> float:
    """Go to the line's best point. Returns the length of the step, in scales."""
    x, row, length = task.x, bfgs.next_row(state.model), 0.0
    step = state.model.steps[row]
    on_line(step, task, state.line.best)
    copy(state.model.changes[row], state.slope)
    for i in range(step.size):
        x[i], step[i] = step[i], step[i] - x[i]
        length = max(length, abs(step[i]) / task.scale[i])
    for i in range(step.size):
        task.radius[i] = length * task.scale[i]
    task.run.value, state.run.pending = state.line.best_value, True
    return length


@inner()
def _has_overrun(state: QuasiNewton, task: Task) -> bool:
    """After two terms, a finish gets another only while it leads and gains.

    Nor may it be far out and moving farther, as a fit does along an asymptote.
    """
    run, term = state.run, TERM + TERM_A_VARIABLE * task.x.size
    if run.iterations % term:
        return False
    value, size = task.run.value, squared_length(task.x, task.scale)
    has_gained = run.value_then - value > WORTHWHILE * to_go(task.problem, value)
    is_promising = has_gained and value < task.run.rival and size < max(run.size_then, task.x.size)
    run.value_then, run.size_then = value, size
    return run.iterations > term and not is_promising


@inner()
def against_rival(state: QuasiNewton, task: Task, length: float) -> int:
    """LOCATED or BEHIND, if more digits of this minimum are not worth having."""
    run, behind, accuracy = state.run, task.run.value - task.run.rival, task.run.accuracy
    if behind >= -accuracy and run.curved:
        same_minimum = length < SHORT and behind <= accuracy
        if run.short >= 2 or same_minimum:
            return LOCATED
        if run.iterations > 2 and behind > HOPE * run.recent and length > SHORT:
            return BEHIND
    return BEHIND if _has_overrun(state, task) else GOING


@inner()
def _when_stuck(state: QuasiNewton, task: Task) -> int:
    """Across a kink or in noise, the curvature grows as mirrored probes close in."""
    run = state.run
    if run.mirrored and run.jitter and not run.narrowed:  # the wide probes' bias may be to blame
        run.narrowed = True
        return GOING
    if run.mirrored and run.steady:
        # Jitter as large as f would explain anything, and a descent may yet see through it.
        is_drowned = task.run.cautious and CLEAR * run.jitter > abs(task.run.value)
        return SETTLED if run.curved and not is_drowned else ROUGH
    run.strikes += run.mirrored
    return ROUGH if run.strikes > 1.0 and run.mirrored else GOING


@inner()
def _ask_next(state: QuasiNewton, task: Task, stuck: bool) -> None:
    run = state.run
    run.again, refresh = stuck and run.mirrored, run.iterations >= run.refresh
    if refresh:
        run.refresh = 2 * run.refresh + 2
    gradient.set_offsets(state, task)
    if (stuck or state.line.best < CUT_SHORT) and run.iterations >= run.listen:
        run.listen = 2 * run.iterations + 2
        jitter.ask(state, task, jitter.FINE, jitter.POINTS)
    else:
        _probe(state, task, stuck or refresh or run.walled)


@inner()
def _back_to_axes(state: QuasiNewton, task: Task, stuck: bool) -> None:
    """What was measured along them is out of date. Unless stuck, new directions start there."""
    run = state.run
    run.is_conjugate, run.pending, run.mirrored = not stuck, False, False
    run.refresh, state.slope[:] = run.iterations, 0.0
    _ask_next(state, task, stuck)


@inner()
def _ask_conjugate(state: QuasiNewton, task: Task, stuck: bool) -> None:
    at_bound = False
    for i in task.problem.reals:
        at_bound |= task.x[i] == task.problem.low[i] or task.x[i] == task.problem.high[i]
    if stuck or at_bound:
        _back_to_axes(state, task, stuck)
    else:
        gradient.set_accuracy(state, task, abs(task.run.value))
        conjugate.ask(state, task)


@inner()
def _end_iteration(state: QuasiNewton, task: Task) -> int:
    run, limits = state.run, task.problem.limits
    run.gain = gain = task.run.value - state.line.best_value
    length = move(state, task) if gain > 0.0 else 0.0
    if state.fan.rippled:
        return RIPPLED
    run.iterations, run.recent = run.iterations + 1, gain + 0.5 * run.recent
    model_holds = 1.0 / NEWTON_LIKE < state.line.best < NEWTON_LIKE
    run.short = run.short + 1 if length < max(SHORT, limits.tol) and model_holds else 0
    target_in_reach = task.run.value - limits.target < IN_REACH * gain
    stuck = gain <= max(CLEAR * run.rounding, run.jitter)
    stuck |= length < limits.tol and not target_in_reach

    ending = against_rival(state, task, length)
    if ending == GOING and length > RUNAWAY:
        ending = ROUGH
    elif ending == GOING and run.is_conjugate:
        _ask_conjugate(state, task, stuck)
        return GOING
    elif ending == GOING and stuck:
        ending = _when_stuck(state, task)
    elif ending == GOING:
        run.strikes = max(run.strikes - FORGIVEN, 0.0)
    if ending == GOING and task.run.informed and run.iterations >= TRIAL:
        return PROMISING
    if ending == GOING:
        run.pending &= length > NEGLIGIBLE or not (stuck or state.line.best < CUT_SHORT)
        _ask_next(state, task, stuck)
    elif ending in (SETTLED, LOCATED):
        task.run.accuracy += gain
    return ending


@inner()
def _step(state: QuasiNewton, task: Task) -> int:
    """With the slope at hand, search along the model's step."""
    run = state.run
    if run.phase == CENTRAL:
        model.set_diagonal(state, task)
        run.is_conjugate = run.is_conjugate and conjugate.begin(state, task)
    if run.is_conjugate:
        slope = conjugate.newton_step(task.probes.direction, state.conjugate)
    else:
        if run.pending:
            model.remember(state, task)
        slope = model.newton_step(task.probes.direction, state, task, True)
    run.phase, run.pending = LINE, False
    line.reset(state, task, slope)
    if run.noise < -slope < math.inf:
        line.begin(state, task)
        return GOING
    return _end_iteration(state, task)


@inline
def write(state: QuasiNewton, task: Task, first: int, last: int, out: Floats) -> None:
    if state.run.phase == DIRECTIONS:
        conjugate.write(state, task, first, last, out)
    else:
        write_probes(task, first, last, out)


@inner()
def tell(state: QuasiNewton, task: Task, rows: int) -> int:
    run, first, last = state.run, 0, rows
    if run.phase == JITTER:
        if jitter.read(state, task, rows):
            _start_afresh(state, task)
        if run.spacing > jitter.WIDEST and not task.run.rows and jitter.is_silent(task, rows):
            return ROUGH
        if not task.run.rows:
            _probe(state, task, True)
        return GOING
    if run.phase == DIRECTIONS:
        if not conjugate.read(state, task):
            _back_to_axes(state, task, True)
        return GOING if task.run.rows else _step(state, task)
    is_first = run.phase == CENTRAL and not (run.iterations or run.spacing or run.jitter)
    if is_first and jitter.is_silent(task, rows):
        jitter.ask(state, task, jitter.FIRST_LOOK, 2)
        return GOING
    if run.phase == LINE:
        ending = _end_iteration(state, task) if line.advance(state, task, rows) else GOING
        if ending != GOING or task.run.rows:
            return ending
        first, last = state.fan.slope_at, state.fan.slope_at + task.problem.reals.size
    gradient.read(state, task, first, last)
    if run.variable < task.problem.reals.size:
        gradient.ask(state, task, task.x, 0.0, run.mirrored)
        return GOING
    return _step(state, task)
