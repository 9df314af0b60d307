"""Local fits, by two of the default's stages: quick ones, and the last steps.

Those lead to a minimum that a measured Jacobian confirms.
"""

from fastapp.kernels.glue.callbacks import call_python
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, inner
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.glue.switch import call_at
from fastapp.kernels.numerics.differences import FAR, FINE_ERROR, USUAL_ERROR
from fastapp.kernels.numerics.linearization import factorize, write_step
from fastapp.kernels.numerics.placing import clip
from fastapp.kernels.numerics.weighting import dot

from ..adaptive.searches.calling import BEGIN, TELL
from ..adaptive.stages.derivative_check import PAIRED
from ..adaptive.stages.endings import GOING, ROUGH, SETTLED, UNMEASURED
from ..adaptive.stages.probes import is_coarse, is_pressed, write_probes
from ..adaptive.stages.task import RESUMED
from .endings import NOT_FINITE, NOT_FINITE_BESIDE, SPENT, STILL_IMPROVING
from .model import differentiate, evaluate, value_at
from .state import CHECK, STEPS, Fitter

FTOL = 1e-12  # of the sum of squares: a step that promises no more is the last
NO_GAIN = 1e-6  # of the residuals' variance: that is a thousandth of a standard error
WELL_DETERMINED = 1e3  # below this margin over their errors, differences are taken more finely
NEEDED, NEEDED_A_PARAMETER = 10, 20  # calls at a minimum: a few Jacobians, and the steps between
SOON = 4  # times as many
MOST_JACOBIANS, JACOBIANS_A_PARAMETER = 100, 10
VAST = 1e4  # a range so wide is likelier a safeguard than a hint
MAGNITUDES = 3.0  # in a scale, where the range gives none
COARSEST = 0.01  # of a value: an accuracy that seems worse was measured where f is wild
CARE = 0.3  # the most of a search's calls that go on local fits which single probes have failed


@inner()
def calls_needed(fitter: Fitter) -> int:
    return NEEDED + NEEDED_A_PARAMETER * fitter.axes.size


@inner()
def _drive(fitter: Fitter, stage: int) -> int:
    task, verb, rows, code = fitter.task, BEGIN, 0, fitter.code[stage]
    while True:
        task.run.rows, task.run.wants_derivative = 0, False
        if stage == CHECK:
            ending = call_at(code, (fitter.check, task, verb, 0, rows, task.readings))
        else:
            ending = call_at(code, (fitter.steps, task, verb, 0, rows, task.readings))
        if ending != GOING:
            return ending
        verb, rows = TELL, task.run.rows
        cost = rows + task.run.wants_derivative * fitter.settings.jacobian_cost
        if fitter.run.calls + cost > fitter.run.limit:
            return SPENT
        write_probes(task, 0, rows, fitter.points)
        for j in range(rows):
            task.values[j] = evaluate(fitter, fitter.points[j], task.extras.residuals[j])
        if rows and task.run.wants_derivative and task.values[0] < math.inf:
            differentiate(fitter, fitter.points[0])


@inner()
def move(fitter: Fitter, p: Floats, value: float) -> None:
    """To the point of the last `value_at`."""
    task = fitter.task
    copy(task.x, p)
    copy(task.extras.at_x, task.extras.residuals[0])
    task.run.value, task.run.has_jacobian = value, False


@inner()
def move_to_record(fitter: Fitter) -> None:
    copy(fitter.task.extras.residuals[0], fitter.best.residuals)
    move(fitter, fitter.best.x, fitter.best.run.value)


@inner()
def _reset(fitter: Fitter, rival: float, noise: float) -> None:
    run = fitter.task.run
    run.has_jacobian = run.careful = run.wary = False
    run.accuracy, run.resume, run.enough, run.rival, run.noise = 0.0, 0, USUAL_ERROR, rival, noise


@inner()
def _measure(fitter: Fitter) -> int:
    """The Jacobian, unless it is at hand."""
    task, total = fitter.task, 0.0
    for i in range(task.x.size if fitter.axes[0].given_step else 0):
        task.extras.offsets[i] = fitter.axes[i].given_step * (abs(task.x[i]) or 1.0) / PAIRED
    if not task.run.has_jacobian:
        task.run.careful = not task.extras.derivative.size  # it then needs nothing new at x itself
        if _drive(fitter, CHECK) == SPENT:
            return SPENT
    for i in range(task.x.size):
        task.scale[i] = fitter.axes[i].given_scale or task.scale[i]
        for slope in task.extras.jacobian[i]:
            total += 0.0 * slope
    return GOING if total == 0.0 else NOT_FINITE_BESIDE


@inner()
def _newton(fitter: Fitter) -> float:
    """Write the step, without the parameters that press against a bound. Returns its promise."""
    extras, linear = fitter.task.extras, fitter.linear
    for i in range(linear.held.size):
        linear.held[i] = is_pressed(fitter.task, i, dot(extras.at_x, extras.jacobian[i]))
    if dot(linear.held, linear.held):
        factorize(linear, extras.jacobian, extras.errors, extras.at_x)
        linear.held[:] = 0.0
    return write_step(linear, fitter.step)


@inner()
def _try_step(fitter: Fitter) -> None:
    """Newton's. Where values are too coarse to show a gain, the Jacobian knows better."""
    task, x, is_new = fitter.task, fitter.points[0], False
    for i in range(x.size):
        x[i] = clip(
            fitter.measured.x[i] + fitter.step[i], task.problem.low[i], task.problem.high[i]
        )
        is_new |= x[i] != task.x[i]
    if is_new and fitter.run.calls < fitter.run.limit:
        value = value_at(fitter, x)
        if value <= task.run.value + task.run.accuracy:
            move(fitter, x, value)


@inner()
def _is_negligible(fitter: Fitter, promised: float) -> bool:
    task, asked, is_short = fitter.task, fitter.settings, True
    for i in range(task.x.size):
        is_short &= abs(fitter.step[i]) <= asked.xtol * abs(task.x[i])
    return is_short or promised <= max(FTOL, asked.ftol, asked.gtol**2) * task.run.value


@inner()
def _take_steps(fitter: Fitter) -> int:
    """From a measured Jacobian. At a kink none shows a minimum, so it ends where no step gains."""
    task, run = fitter.task, fitter.task.run
    before, promised = run.value, _newton(fitter)
    copy(fitter.measured.x, task.x)
    copy(fitter.measured.errors, task.extras.errors)
    for i in range(task.x.size):
        copy(fitter.measured.jacobian[i], task.extras.jacobian[i])
    if _is_negligible(fitter, promised):
        _try_step(fitter)
        return SETTLED
    run.careful = True
    ending = _drive(fitter, STEPS)
    run.resume = RESUMED * (ending == UNMEASURED)
    run.has_jacobian &= ending != UNMEASURED
    least = max(NO_GAIN * before / task.extras.at_x.size, run.accuracy)
    if ending != UNMEASURED and ending != SPENT and before - run.value <= least:
        _try_step(fitter)
        return SETTLED if before - run.value <= least else GOING
    return SPENT if ending == SPENT else GOING


@inner()
def converge(fitter: Fitter, report: int) -> int:
    """The last steps, from the task's point. They leave their Jacobian in `measured`."""
    task, extras, ending = fitter.task, fitter.task.extras, GOING
    if not task.run.value < math.inf:
        return NOT_FINITE
    _reset(fitter, math.inf, 0.0)
    for i in range(task.x.size):
        task.scale[i], extras.offsets[i] = abs(task.x[i]) or 1.0, 0.0
    for iteration in range(MOST_JACOBIANS + JACOBIANS_A_PARAMETER * task.x.size):
        ending, fitter.run.iteration = _measure(fitter), iteration
        if ending != GOING:
            return ending
        if report:
            call_python(report)
        factorize(fitter.linear, extras.jacobian, extras.errors, extras.at_x)
        if fitter.linear.values[-1] < WELL_DETERMINED and task.run.enough > FINE_ERROR:
            task.run.enough, task.run.has_jacobian = FINE_ERROR, False
            continue
        ending = _take_steps(fitter)
        if ending != GOING:
            return ending
    return STILL_IMPROVING


@inner()
def converge_soon(fitter: Fitter) -> int:
    """The same, for a fit that is only a candidate."""
    run, limit = fitter.run, fitter.run.limit
    run.limit = min(limit, float(run.calls + SOON * calls_needed(fitter)))
    ending, run.limit = converge(fitter, 0), limit
    return ending


@inner()
def is_determined(fitter: Fitter) -> bool:
    """The task's fit. Fits agree for no good reason where a part of the model does nothing."""
    return converge_soon(fitter) == SETTLED and fitter.linear.run.rank == fitter.axes.size


@inner()
def _scale(fitter: Fitter, i: int) -> float:
    """A range about zero gives it. In any other, a parameter's own size may be far smaller."""
    axis, size = fitter.axes[i], MAGNITUDES * abs(fitter.task.x[i])
    width = axis.high - axis.low
    is_telling = axis.periodic or (axis.low < 0.0 < axis.high and width < VAST)
    return 0.25 * width if is_telling else min(0.25 * width, size or 1.0)


@inner()
def descend_with_care(fitter: Fitter, rival: float) -> int:
    """Later fits use the offsets of one that sets a record, where the usual ones do not suit."""
    task, before = fitter.task, fitter.run.calls
    ending = converge_soon(fitter)
    fitter.run.care += fitter.run.calls - before
    is_credible = ending == SETTLED and task.run.accuracy <= COARSEST * task.run.value
    if is_credible and task.run.value <= rival + task.run.accuracy:
        fitter.run.noise = task.run.noise
        for i in range(task.x.size):
            offset, is_far = task.extras.offsets[i], abs(task.x[i]) > FAR * task.scale[i]
            is_kept = is_far or is_coarse(task, i, offset, _scale(fitter, i))
            fitter.offsets[i] = offset if is_kept else 0.0
    return ending


@inner()
def descend(fitter: Fitter, rival: float) -> int:
    """A quick fit from the task's point. It ends early if it cannot beat its rival."""
    task, run = fitter.task, fitter.run
    _reset(fitter, rival, run.noise)
    task.run.wary = rival == math.inf
    copy(task.extras.offsets, fitter.offsets)
    for i in range(task.x.size):
        task.scale[i] = _scale(fitter, i)
    ending = _drive(fitter, STEPS)
    has_failed = ending == UNMEASURED or (ending == ROUGH and run.care <= CARE * run.calls)
    return descend_with_care(fitter, rival) if has_failed else ending
