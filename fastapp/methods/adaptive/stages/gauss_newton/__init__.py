"""The finish for a sum of squares: Levenberg and Marquardt's steps on a model of each residual.

Without a given Jacobian a step costs one evaluation, for as long as Broyden's updates keep the
model worth more than measuring it again, as in Powell's hybrid method.
"""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import inner
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.numerics.weighting import dot

from ..endings import BEHIND, EPSILON, GOING, IN_REACH, LOCATED, ROUGH, ROUNDINGS, SETTLED, SHORT
from ..probes import ask_line, has_derivative, on_line, write
from ..task import Task
from . import jacobian, step
from .state import MEASURE, NORMAL, TRY, GaussNewton, new

__all__ = ["begin", "new", "tell", "write"]

FIRST_RADIUS, RUNAWAY = 0.2, 1e8  # in scales, for each variable
POOR, GOOD = 0.2, 0.7  # a gain, against the promise
SHRINK, GROW = 0.4, 2.0  # of the radius
DOUBT = 0.7  # it shrinks less where an updated model may be to blame
WILD = 100.0  # a value this many times f teaches the model nothing
# Against the rate of gain since the last measurement: less than these is not worth an evaluation.
SLOW_GAIN, SLOW_PROMISE, SLOW_STEPS = 0.3, 0.1, 2
HOPE = 3.0  # one that is this many times its gains and its promise behind will not catch up
CLEAR = 10.0  # roundings
MEASUREMENTS, MEASUREMENTS_A_VARIABLE = 100, 10
SUSPICIOUS, MOST_FAILURES = 3, 10  # in a row


@inner()
def _ask(state: GaussNewton, task: Task, phase: int) -> int:
    state.run.phase = phase
    task.run.wants_residuals, task.run.wants_derivative = True, has_derivative(task)
    if phase == MEASURE and not has_derivative(task):
        jacobian.ask(state, task)
    return GOING


@inner()
def _measure(state: GaussNewton, task: Task) -> int:
    state.run.variable = 0
    return _ask(state, task, MEASURE)


@inner()
def begin(state: GaussNewton, task: Task) -> int:
    run, at_x = state.run, task.extras.at_x
    run.radius = FIRST_RADIUS * math.sqrt(task.problem.reals.size)
    run.measurements, run.recent, run.measured_value, run.failures = 0, 0.0, task.run.value, 0
    if has_derivative(task) or dot(at_x, at_x) != task.run.value:
        ask_line(task, 0.0)
    return _measure(state, task)


@inner()
def _note_measurement(state: GaussNewton, task: Task) -> None:
    run = state.run
    if has_derivative(task):
        jacobian.adopt_given(task)
    run.recent = run.measured_value - task.run.value + 0.5 * run.recent
    run.age, run.measurements, run.measured_value = 0, run.measurements + 1, task.run.value
    run.slow, task.run.has_jacobian = 0, True


@inner()
def _rounding(state: GaussNewton, task: Task) -> float:
    """In f: each residual is rounded as the terms are that x contributes to it."""
    terms = 0.0
    for i in task.problem.reals:
        terms += state.normal[i, i] * (task.x[i] / task.scale[i]) ** 2
    error = EPSILON * math.sqrt(terms)
    spread = math.sqrt(task.run.value / task.extras.at_x.size)
    return EPSILON * task.run.value + error * (2.0 * spread + error)


@inner()
def _usual_gain(state: GaussNewton, task: Task) -> float:
    """For an evaluation, at the rate since the last measurement, which counts too."""
    cost = 1 if task.run.width > task.x.size else task.problem.reals.size
    rate = math.log(state.run.measured_value / task.run.value) / (cost + state.run.age)
    return min(rate, 1.0) * task.run.value


@inner()
def _judge(state: GaussNewton, task: Task) -> int:
    """What a step that is planned on a measured Jacobian says of the search."""
    run, limits, behind = state.run, task.problem.limits, task.run.value - task.run.rival
    noise, is_newtons = _rounding(state, task), run.damping == 0.0
    task.run.accuracy = ROUNDINGS * noise
    target_in_reach = task.run.value - limits.target < IN_REACH * run.promised
    if not run.promised > CLEAR * noise or (run.length < limits.tol and not target_in_reach):
        return SETTLED if is_newtons or run.failures < SUSPICIOUS else ROUGH
    if behind >= -task.run.accuracy and is_newtons and run.length < SHORT:
        cannot_win = behind + task.run.accuracy >= 0.5 * run.promised
        if cannot_win or abs(behind) < SHORT * SHORT * task.run.value:
            task.run.accuracy += 2.0 * run.promised
            return LOCATED
    is_overdue = run.measurements > MEASUREMENTS + MEASUREMENTS_A_VARIABLE * task.x.size
    is_hopeless = run.measurements > 1 and behind > HOPE * max(run.recent, run.promised)
    if is_hopeless or (is_overdue and behind > 0.0):
        return BEHIND
    return ROUGH if is_overdue or run.length > RUNAWAY else GOING


@inner()
def _try_step(state: GaussNewton, task: Task) -> int:
    run, is_measured = state.run, state.run.age == 0 or has_derivative(task)
    if not jacobian.is_usable(state):
        return ROUGH if is_measured else _measure(state, task)
    step.plan(state, task)
    ending = _judge(state, task) if is_measured else GOING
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
    copy(task.extras.at_x, task.extras.residuals[0])
    for i in range(task.x.size):
        task.radius[i] = state.run.length * task.scale[i]
    if has_derivative(task):
        _note_measurement(state, task)


@inner()
def _read_step(state: GaussNewton, task: Task) -> int:
    """It may be GOING with no rows, for the next step to be planned."""
    run, gain = state.run, task.run.value - task.values[0]
    was_measured, is_tiny = run.age == 0 or has_derivative(task), run.promised < task.run.accuracy
    if not gain > POOR * run.promised:
        run.radius = min(run.radius, run.length) * (SHRINK if was_measured else DOUBT)
    elif gain > GOOD * run.promised:
        run.radius = max(run.radius, GROW * run.length)
    run.failures = 0 if gain > 0.0 else run.failures + 1
    if run.failures > MOST_FAILURES or (run.failures and was_measured and is_tiny):
        return SETTLED if is_tiny and run.failures < SUSPICIOUS else ROUGH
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
def tell(state: GaussNewton, task: Task, rows: int) -> int:
    run = state.run
    if run.phase == TRY:
        ending = _read_step(state, task)
        if ending != GOING or task.run.rows:
            return ending
    elif run.phase == MEASURE:
        jacobian.read(task, rows)
        if run.variable < task.problem.reals.size and not has_derivative(task):
            return _ask(state, task, MEASURE)
        _note_measurement(state, task)
    if run.phase != NORMAL:
        run.phase, run.variable = NORMAL, 0
    return _try_step(state, task) if jacobian.form_normal(state, task) else GOING
