"""The finish for a sum of squares: Levenberg and Marquardt's steps on a model of each residual.

Without a given Jacobian a step costs one evaluation, for as long as Broyden's updates keep the
model worth more than measuring it again, as in Powell's hybrid method. A `careful` finish
does not measure: it hands over to the check, and is resumed.
"""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import inner
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.numerics.weighting import dot

from ..endings import GOING, ROUGH, SETTLED, UNMEASURED
from ..probes import ask_line, has_derivative, on_line, write
from ..task import Task
from . import jacobian, step, stopping
from .state import FACTORIZE, MEASURE, TRY, GaussNewton, new

__all__ = ["begin", "new", "tell", "write"]

FIRST_RADIUS = 0.2  # in scales, for each variable
POOR, GOOD = 0.2, 0.7  # a gain, against the promise
SHRINK, GROW = 0.4, 2.0  # of the radius
# A careful Jacobian may see a valley that is 1e8 scales long, as that of a line through dates.
EXACT, LEAP = 0.02, 30.0  # if a gain is so near its promise, the radius grows by this
MOST_LEAPS = 6  # before one step; a bound may cut the radius back after each
DOUBT = 0.7  # it shrinks less where an updated model may be to blame
WILD = 100.0  # a value this many times f teaches the model nothing
# Against the rate of gain since the last measurement: less than these is not worth an evaluation.
SLOW_GAIN, SLOW_PROMISE, SLOW_STEPS = 0.3, 0.1, 2
MOST_FAILURES = 10  # in a row


@inner()
def _ask(state: GaussNewton, task: Task, phase: int) -> int:
    state.run.phase = phase
    task.run.wants_residuals, task.run.wants_derivative = True, has_derivative(task)
    if phase == MEASURE and not has_derivative(task):
        jacobian.ask(state, task)
    return GOING


@inner()
def _measure(state: GaussNewton, task: Task) -> int:
    if task.run.careful and not has_derivative(task):
        return UNMEASURED
    state.run.variable = 0
    return _ask(state, task, MEASURE)


@inner()
def _note_measurement(state: GaussNewton, task: Task) -> None:
    run = state.run
    run.recent = run.measured_value - task.run.value + 0.5 * run.recent
    run.age, run.measurements, run.measured_value = 0, run.measurements + 1, task.run.value
    run.slow = 0


@inner()
def _usual_gain(state: GaussNewton, task: Task) -> float:
    """For an evaluation, at the rate since the last measurement, which counts too."""
    cost = 1 if task.run.width > task.x.size else task.problem.reals.size
    rate = math.log(state.run.measured_value / task.run.value) / (cost + state.run.age)
    return min(rate, 1.0) * task.run.value


@inner()
def _try_step(state: GaussNewton, task: Task) -> int:
    run, is_measured = state.run, state.run.age == 0 or has_derivative(task)
    if not jacobian.is_usable(state):
        return ROUGH if is_measured else _measure(state, task)
    step.plan(state, task)
    for _ in range(MOST_LEAPS if task.run.careful and is_measured else 0):
        if not stopping.is_held_back(state, task, LEAP):
            break
        run.radius *= LEAP
        step.plan(state, task)
    ending = stopping.judge(state, task) if is_measured else GOING
    if ending != GOING:
        return ending
    least = SLOW_PROMISE * _usual_gain(state, task) + task.run.accuracy
    if not (is_measured or run.promised > least):
        return _measure(state, task)
    for i in range(task.x.size):
        task.probes.direction[i] = state.step[i] * task.scale[i]
    ask_line(task, 1.0)
    return _ask(state, task, TRY)


@inner()
def _move(state: GaussNewton, task: Task) -> None:
    on_line(task.x, task, 1.0)
    task.run.value = task.values[0]
    task.run.has_jacobian &= has_derivative(task)
    copy(task.extras.at_x, task.extras.residuals[0])
    for i in range(task.x.size):
        task.radius[i] = state.run.length * task.scale[i]
    if has_derivative(task):
        jacobian.adopt_given(task)
        _note_measurement(state, task)


@inner()
def _read_step(state: GaussNewton, task: Task) -> int:
    """It may be GOING with no rows, for the next step to be planned."""
    run, gain = state.run, task.run.value - task.values[0]
    was_measured, is_tiny = run.age == 0 or has_derivative(task), run.promised < task.run.accuracy
    if not gain > POOR * run.promised:
        run.radius = min(run.radius, run.length) * (SHRINK if was_measured else DOUBT)
    elif gain > GOOD * run.promised:
        is_linear = task.run.careful and abs(gain - run.promised) < EXACT * run.promised
        run.radius = max(run.radius, (LEAP if is_linear else GROW) * run.length)
    run.failures = 0 if gain > 0.0 else run.failures + 1
    if run.failures > MOST_FAILURES or (run.failures and was_measured and is_tiny):
        return SETTLED if is_tiny and run.failures < stopping.SUSPICIOUS else ROUGH
    can_learn = not has_derivative(task) and task.values[0] < WILD * task.run.value
    run.age += can_learn or not was_measured
    if can_learn:
        jacobian.update(state, task, task.extras.residuals[0])
    if gain > 0.0:
        _move(state, task)
    is_slow = run.age > 1 and not gain > SLOW_GAIN * _usual_gain(state, task)
    run.slow = run.slow + 1 if is_slow else 0
    return _measure(state, task) if run.slow >= SLOW_STEPS else GOING


@inner()
def _plan(state: GaussNewton, task: Task) -> int:
    if state.run.phase != FACTORIZE:
        state.run.phase, state.run.variable = FACTORIZE, 0
    return _try_step(state, task) if jacobian.factorize(state, task) else GOING


@inner()
def begin(state: GaussNewton, task: Task) -> int:
    run, at_x = state.run, task.extras.at_x
    if not (task.run.careful and task.run.resume):
        run.radius = FIRST_RADIUS * math.sqrt(task.problem.reals.size)
        run.measurements, run.recent, run.measured_value, run.failures = 0, 0.0, task.run.value, 0
    if task.run.has_jacobian:
        run.phase = MEASURE
        _note_measurement(state, task)
        return _plan(state, task)
    if has_derivative(task) or dot(at_x, at_x) != task.run.value:
        ask_line(task, 0.0)
    return _measure(state, task)


@inner()
def tell(state: GaussNewton, task: Task, rows: int) -> int:
    run = state.run
    if run.phase == TRY:
        ending = _read_step(state, task)
        if ending != GOING or task.run.rows:
            return ending
    elif run.phase == MEASURE:
        jacobian.read(task, rows)
        if has_derivative(task):
            jacobian.adopt_given(task)
        elif run.variable < task.problem.reals.size:
            return _ask(state, task, MEASURE)
        elif task.run.wary and not run.measurements and jacobian.has_changed_much(task):
            return UNMEASURED
        _note_measurement(state, task)
    return _plan(state, task)
