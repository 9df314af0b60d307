"""The finish for a function whose gradient is given: the same model, at one evaluation a step.

It trusts the gradient, and ends ROUGH where the values do not fall as that says they should.
"""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import inner
from fastapp.kernels.numerics import line_search
from fastapp.kernels.numerics.weighting import dot

from ..endings import EPSILON, GOING, IN_REACH, ROUGH, ROUNDINGS, SETTLED, SHORT
from ..probes import ask_gradient, given_slope, write
from ..task import Task
from . import RUNAWAY, against_rival, model, move
from .gradient import is_pinned
from .state import FORWARD, LINE, QuasiNewton, new

__all__ = ["begin", "new", "tell", "write"]

FAIR = 1e-4  # Armijo's share of the promised gain
FIRST_REACH, REACH, GROWTH = 0.1, 0.3, 3.0  # in scales: the longest step in any variable
CLEAR = 10.0  # roundings


@inner()
def begin(state: QuasiNewton, task: Task) -> int:
    run = state.run
    run.phase, run.pending, run.curved, run.reach = FORWARD, False, True, FIRST_REACH
    run.iterations = state.model.run.stored = run.short = 0
    run.recent = task.run.accuracy = 0.0
    return ask_gradient(task, 0.0)


@inner()
def _read_gradient(state: QuasiNewton, task: Task) -> bool:
    """Returns whether it is finite."""
    total = abs(task.run.value)
    for i in task.problem.reals:
        state.slope[i] = slope = given_slope(task, i, task.extras.residuals[0])
        total += 0.0 if is_pinned(state, task, i) else abs(slope * task.x[i])
    state.run.noise = EPSILON * total
    task.run.accuracy = ROUNDINGS * state.run.noise
    return total < math.inf


@inner()
def _step(state: QuasiNewton, task: Task) -> int:
    run, direction, length = state.run, task.probes.direction, 0.0
    if run.pending:
        model.remember(state, task)
    for i in range(direction.size if run.iterations == 0 else 0):
        state.model.diagonal[i] = task.scale[i] * task.scale[i]
    slope = model.newton_step(direction, state, task, False)
    for i in range(direction.size):
        length = max(length, abs(direction[i]) / task.scale[i])
    if not (length > 0.0 and slope < 0.0):
        return SETTLED if run.iterations and not length else ROUGH
    step = run.reach / length if length > run.reach or not state.model.run.stored else 1.0
    run.phase, run.pending = LINE, False
    line_search.begin(state.line, task.run.value, slope, FAIR)
    if state.model.run.stored and -slope < CLEAR * run.noise:
        return SETTLED
    return ask_gradient(task, step)


@inner()
def _shorten(state: QuasiNewton, task: Task) -> int:
    step = line_search.next_step(state.line, state.run.noise)
    if step:
        return ask_gradient(task, step)
    return SETTLED if state.model.run.stored and -state.line.slope < task.run.accuracy else ROUGH


@inner()
def _take_step(state: QuasiNewton, task: Task, step: float) -> int:
    run, line, limits = state.run, state.line, task.problem.limits
    gain = task.run.value - line.best_value
    length = move(state, task)
    if not _read_gradient(state, task) or length > RUNAWAY:
        return ROUGH
    run.iterations, run.recent = run.iterations + 1, gain + 0.5 * run.recent
    run.short = run.short + 1 if length < SHORT and step == 1.0 else 0
    run.reach = max(REACH, GROWTH * length)
    if dot(state.slope, task.probes.direction) < line.slope:  # f bends down, unlike the model
        state.model.run.stored, run.pending, run.reach = 0, False, GROWTH * length
    if length < limits.tol and not task.run.value - limits.target < IN_REACH * gain:
        return SETTLED
    ending = against_rival(state, task, length)
    task.run.accuracy += gain if ending != GOING else 0.0
    return _step(state, task) if ending == GOING else ending


@inner()
def tell(state: QuasiNewton, task: Task, rows: int) -> int:
    if state.run.phase != LINE:
        task.run.value = task.values[0]
        return _step(state, task) if _read_gradient(state, task) else ROUGH
    line_search.enter(state.line, task.probes.step[0], task.values[0])
    return _take_step(state, task, state.line.best) if state.line.best else _shorten(state, task)
