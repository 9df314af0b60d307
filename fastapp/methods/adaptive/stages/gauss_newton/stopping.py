"""When a Gauss-Newton finish ends, and how accurate its value then is."""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import inner

from ..endings import BEHIND, EPSILON, GOING, IN_REACH, LOCATED, ROUGH, ROUNDINGS, SETTLED, SHORT
from ..task import Task
from .state import GaussNewton

RUNAWAY = 1e8  # in scales
SUSPICIOUS = 3  # failures in a row
HOPE = 3.0  # one that is this many times its gains and its promise behind will not catch up
CLEAR = 10.0  # roundings
NOISES = 30.0  # in the accuracy of a value; what was measured needs less of a margin than ROUNDINGS
BLUR = 3.0  # standard deviations of a promise, from the Jacobian's errors
MEASUREMENTS, MEASUREMENTS_A_VARIABLE = 100, 10


@inner()
def _noise(task: Task, error: float) -> float:
    """In f, from an error of this length in the residuals."""
    return error * (2.0 * math.sqrt(task.run.value / task.extras.at_x.size) + error)


@inner()
def _least_gain(state: GaussNewton, task: Task) -> float:
    """That a promise can be trusted for. Also sets the accuracy."""
    terms, blur = 0.0, 0.0
    for i in task.problem.reals:  # each residual is rounded as the terms are that x gives it
        terms += state.squares[i] * (task.x[i] / task.scale[i]) ** 2
        blur += state.squares[i] * (task.extras.errors[i] * state.step[i]) ** 2
    rounding = EPSILON * task.run.value + _noise(task, EPSILON * math.sqrt(terms))
    noise = _noise(task, task.run.noise)
    task.run.accuracy = max(ROUNDINGS * rounding, NOISES * noise)
    blur = BLUR * _noise(task, math.sqrt(blur)) if task.run.careful else 0.0
    return max(CLEAR * rounding, noise, blur)


@inner()
def judge(state: GaussNewton, task: Task) -> int:
    """What a step that is planned on a measured Jacobian says of the search."""
    run, limits, behind = state.run, task.problem.limits, task.run.value - task.run.rival
    least, is_newtons = _least_gain(state, task), run.damping == 0.0
    target_in_reach = task.run.value - limits.target < IN_REACH * run.promised
    if not run.promised > least or (run.length < limits.tol and not target_in_reach):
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
def is_held_back(state: GaussNewton, task: Task, growth: float) -> bool:
    """Whether a step may promise too little only because of a radius that no failure has set."""
    run = state.run
    may_grow = run.damping > 0.0 and not run.failures and growth * run.radius < RUNAWAY
    return may_grow and run.promised <= CLEAR * _least_gain(state, task)
