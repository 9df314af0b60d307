"""Trying a step: take it if it gains a fair share of what it should, else correct or shorten it."""

from fastapp.kernels.engine.constraints import is_refused
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import inner
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.numerics import line_search
from fastapp.kernels.numerics.weighting import dot

from ..endings import GOING
from ..probes import ask_line
from ..task import Task
from . import cuts, given, merit, metric, program, walls
from .state import CORRECTION, LINE, Sqp

TRYING, ACCEPTED, FAILED = range(3)
FAIR = 0.1  # Armijo's share of the promised gain
ROUNDING = 1e-12  # in scales: at such steps, only trying again can hit an equality
CLEAR = 1e3  # a bend or a jump must be this many times the noise
# A jump is a loss that a shorter step hardly lessens, and that is far beyond the promise.
JUMP, UNEXPECTED = 0.7, 10.0
CORRECTIONS, OVERSHOOT = 3, 1.1  # for a step that was refused: they cost no f, and must end inside


@inner()
def adopt_step(state: Sqp, task: Task) -> None:
    merit.weigh(state, task, state.step)
    metric.lagrangian_slope(state, state.before)
    state.run.length = 0.0
    for i in range(state.step.size):
        state.run.length = max(state.run.length, abs(state.step[i]))


@inner()
def _ask(state: Sqp, task: Task, along: float) -> int:
    state.run.phase = LINE
    for i in range(task.x.size):
        task.probes.direction[i] = task.scale[i] * state.step[i]
    given.ask(task, along)
    state.run.is_given = False
    return TRYING


@inner()
def begin(state: Sqp, task: Task) -> int:
    run, in_radii = state.run, 0.0
    run.is_first_try, run.loss, run.far, run.corrections = True, 0.0, 0.0, 0
    line_search.begin(state.line, run.merit, -run.fall, FAIR)
    _ask(state, task, min(1.0, run.reach / run.length))
    if task.run.cautious and not run.restoring:
        for i in state.reals:
            in_radii += (task.probes.direction[i] / state.radius[i]) ** 2
        run.far = math.sqrt(state.reals.size / in_radii)
    if run.far:
        ask_line(task, run.far)
    return GOING


@inner()
def shows_ripples(state: Sqp, task: Task) -> bool:
    """Whether the bend at the first row is far too sharp for that a radius away."""
    run, along, near = state.run, task.probes.step[0], abs(merit.bend(state, task, 0))
    most = task.problem.design.sharpness
    is_sharp = line_search.shows_ripples(along, near, run.far, abs(run.far_bend), most)
    return is_sharp and near > CLEAR * run.noise


@inner()
def _shorten(state: Sqp, task: Task, along: float) -> int:
    run, gain = state.run, state.run.gain
    promised = along * run.fall
    jumped = -gain >= JUMP * run.loss > max(UNEXPECTED * promised, CLEAR * run.noise)
    run.failed_at, run.loss, run.corrections = along, -gain, 0
    cuts.suspect_step(state, task, along)
    if (
        jumped
        and run.suspicious
        and task.problem.design.walls
        and not (run.restoring or is_refused(task.readings[0]))
    ):
        run.variable, run.suspicious = 0, False
        walls.ask(state, task)
        return TRYING
    line_search.enter(state.line, along, run.merit - gain)
    along = line_search.next_step(state.line, 0.0 if run.restoring else run.noise)
    return _ask(state, task, along) if along else FAILED


@inner()
def _constraints_are_to_blame(state: Sqp, task: Task) -> bool:
    """If f did as well as promised, their curvature is (Maratos)."""
    run, lost = state.run, task.reading[0] - task.readings[0, 0] + dot(state.slopes[0], state.step)
    return 0.5 * (run.fall - run.gain) < lost - run.gain + run.fall < math.inf


@inner()
def _pose_correction(state: Sqp, task: Task, along: float, factor: float) -> int:
    """Solve again, for constraints that bend `factor` times as much as they have."""
    run, step, reading = state.run, state.step, task.readings[0]
    for k in range(reading.size):
        bend = reading[k] - task.reading[k] - along * dot(state.slopes[k], step)
        state.program.levels[k] = task.reading[k] + factor * bend / along
    if not run.corrected:
        copy(state.uncorrected[: step.size], step)
        copy(state.uncorrected[step.size : 2 * step.size + 1], state.pull)
        copy(state.uncorrected[2 * step.size + 1 :], state.multipliers)
    run.phase, run.corrected, run.failed_at = CORRECTION, True, along
    program.begin(state)
    return TRYING


@inner()
def _undo_correction(state: Sqp) -> None:
    """The merit's weights stay as they are: the line search compares values by them."""
    copy(state.step, state.uncorrected)
    copy(state.pull, state.uncorrected[state.step.size :])
    copy(state.multipliers, state.uncorrected[2 * state.step.size + 1 :])
    state.run.corrected = False
    metric.lagrangian_slope(state, state.before)


@inner()
def try_correction(state: Sqp, task: Task, solved: bool) -> int:
    if solved:
        metric.lagrangian_slope(state, state.before)
        return _ask(state, task, state.run.failed_at)
    _undo_correction(state)
    return _shorten(state, task, state.run.failed_at)


@inner()
def read(state: Sqp, task: Task) -> int:
    run, step, along = state.run, state.step, task.probes.step[0]
    is_first_try, run.is_first_try = run.is_first_try, False
    if is_first_try and run.far:  # how far that row got, within the bounds
        run.far_bend = merit.bend(state, task, 1)
        run.far = dot(state.moved, step) / dot(step, step)
    value = merit.merit(state, task, task.readings[0])
    run.gain = run.merit - value
    rounding = run.restoring and run.length < ROUNDING and run.gain > -math.inf
    if line_search.is_fair(state.line, along, value) or rounding:
        return ACCEPTED
    if cuts.ask_cut(state, task, along, task.readings[0]):
        return TRYING
    if is_refused(task.readings[0]) and not run.restoring and run.corrections < CORRECTIONS:
        run.is_first_try, run.far, run.corrections = is_first_try, 0.0, run.corrections + 1
        return _pose_correction(state, task, along, OVERSHOOT)
    first_whole_step = is_first_try and along == 1.0 and not run.restoring
    if run.corrected:
        _undo_correction(state)
    elif first_whole_step and _constraints_are_to_blame(state, task):
        return _pose_correction(state, task, along, 1.0)
    return _shorten(state, task, along)
