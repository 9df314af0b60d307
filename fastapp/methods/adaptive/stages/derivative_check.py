"""Careful slopes, by a ladder for each variable: a fit's Jacobian, and a test of the user's own.

A derivative is wrong only if narrow and wide probes agree with each other and not with it. Noise
and kinks do not bring that about.
"""

from fastapp.kernels.engine.constraints import is_refused
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Array, Floats, Record, inline, inner
from fastapp.kernels.glue.machine import copy, window
from fastapp.kernels.glue.struct import Struct, record, zeros
from fastapp.kernels.numerics import differences
from fastapp.kernels.numerics.differences import FAILED, FIRST_RUNG, FOUND, LINEAR, USUAL_ERROR
from fastapp.kernels.numerics.weighting import dot

from .endings import CHECKED, EPSILON, GOING, ROUNDINGS
from .probes import ask_ladders, ask_line, gradient_rows, has_derivative, quick_offset, write
from .task import Shape, Task

__all__ = ["begin", "new", "tell", "write"]

PAIRED = 16.0  # the first offset, against that of a single probe
DIFFERENT = 1e-2  # of the slope
AGREEING = 0.2  # of that difference
SINGLE = 1e-6  # of the values: single precision may hide a change that small
GRADIENT_PAIRS = 3  # a gradient that so many leave unclear, as at a pole, is trusted
GIVEN_ERROR = 1e-12  # of a derivative that has passed
# Against the move that would explain all of the residuals: the scale of a linear variable; and the
# size and span of one that lies on a flat, where even exact slopes say nothing.
FAR, FLAT = 100.0, 1e-5


class DerivativeCheck(Struct):
    run: Record
    ladders: Array
    centre: Floats  # the residuals at x, or f alone
    suspects: Floats  # 1 for each variable whose probes contradict the user's derivative


def new(shape: Shape) -> DerivativeCheck:
    run = record(
        variable=0,  # the next of the real ones to probe; round and round, until all are done
        reach=1e3,  # the widest offset, in scales or in magnitudes of x
        refines=True,  # or else the first linear response will do
    )
    ladders = differences.new_ladders(shape.dim)
    return DerivativeCheck(run, ladders, zeros(max(shape.residuals, 1)), zeros(shape.dim))


@inline
def _outputs(task: Task, row: int) -> Floats:
    if task.extras.at_x.size:
        return task.extras.residuals[row]
    return window(task.readings[row], 0, 1) if task.reading.size else window(task.values, row, 1)


@inner()
def _has_failed(task: Task, row: int) -> bool:
    if task.reading.size:
        return is_refused(task.readings[row]) or not abs(task.readings[row, 0]) < math.inf
    return not abs(task.values[row]) < math.inf


@inner()
def _give_up(task: Task) -> int:
    task.extras.jacobian[:], task.run.has_jacobian = math.nan, True
    return CHECKED


@inner()
def _ask(state: DerivativeCheck, task: Task) -> None:
    room = min(gradient_rows(task), len(task.extras.residuals))
    state.run.variable = ask_ladders(task, state.ladders, state.run.variable, room)
    task.run.wants_residuals = True


@inner()
def begin(state: DerivativeCheck, task: Task) -> int:
    ranges = task.problem.ranges
    for k in range(ranges.kept.size):
        if ranges.kept[k] and ranges.low[k] == ranges.high[k]:  # probes would be moved
            return _give_up(task)
    for i in task.problem.reals:
        widest = state.run.reach * max(abs(task.x[i]), task.scale[i])
        differences.start(state.ladders[i], PAIRED * quick_offset(task, i), widest)
    state.run.variable, state.suspects[:] = 0, 0.0
    if task.run.careful:  # a finish has just been there
        copy(state.centre, task.extras.at_x)
        _ask(state, task)
    else:
        task.run.wants_residuals, task.run.wants_derivative = True, has_derivative(task)
        ask_line(task, 0.0)
    return GOING


@inner()
def _test_given(
    state: DerivativeCheck, task: Task, i: int, size: float, bend: float, apart: float
) -> None:
    """At a minimum f has no slope to be linear in, so the first clear word on a gradient stands."""
    is_gradient, is_linear = task.extras.at_x.size == 0, bend < LINEAR * size
    agrees = apart <= DIFFERENT * size + bend and (is_gradient or is_linear)
    if agrees:
        state.suspects[i] = 0.0
    is_clear = agrees or state.suspects[i] > 0.0 or not apart < math.inf
    if is_clear if is_gradient else is_linear and apart <= DIFFERENT * size:
        state.ladders[i].phase = FOUND


@inner()
def _read_pair(state: DerivativeCheck, task: Task, j: int) -> None:
    i, centre, run = task.probes.variable[j], state.centre, state.run
    ladder, slopes = state.ladders[i], task.extras.jacobian[i]
    a, b = task.probes.at[j] - task.x[i], task.probes.at[j + 1] - task.x[i]
    one, other = _outputs(task, j), _outputs(task, j + 1)
    size, bend, change = differences.compare(centre, one, other, a, b, slopes)
    lacks_one, lacks_other = _has_failed(task, j), _has_failed(task, j + 1)
    if lacks_one != lacks_other and a * b < 0.0:  # a wall, which serves as a bound
        ladder.way = b if lacks_one else a
        return
    size = math.nan if lacks_one or lacks_other else size
    # A pair that looks for a kink shares a probe with the last, and so its rounding too.
    is_second_opinion = ladder.width > 0.0 and not ladder.doubt
    if differences.judge(ladder, abs(a), size, bend, change, task.run.enough):
        differences.write_slopes(centre, one, other, a, b, slopes)
    if ladder.phase == FIRST_RUNG and not run.refines:
        ladder.phase, ladder.error = FOUND, max(ladder.bend * ladder.bend, USUAL_ERROR)
    if has_derivative(task) and size < math.inf:
        apart = differences.compare(centre, one, other, a, b, task.extras.derivative[i])[2]
        least = (ROUNDINGS * EPSILON if size else SINGLE) * math.sqrt(dot(centre, centre))
        is_visible = apart * abs(a) > least
        # Probes that are far too wide agree as well, in showing next to no slope.
        is_telling = is_visible and (bend <= LINEAR * size or not task.extras.at_x.size)
        if is_second_opinion and is_telling and max(change / AGREEING, bend) < apart < math.inf:
            state.suspects[i] = 1.0
        _test_given(state, task, i, size, bend, apart)
    if ladder.pairs == GRADIENT_PAIRS and not task.extras.at_x.size:
        ladder.phase = FOUND


@inner()
def _keep(state: DerivativeCheck, task: Task, i: int) -> None:
    """The slopes of a variable that has no linear response are zero. Its scale is then unknown."""
    extras, ladder = task.extras, state.ladders[i]
    slopes, extras.errors[i] = extras.jacobian[i], ladder.error
    is_given = has_derivative(task) and not state.suspects[i]
    is_given = is_given and dot(extras.derivative[i], extras.derivative[i]) < math.inf
    if is_given:
        copy(slopes, extras.derivative[i])
        extras.errors[i] = GIVEN_ERROR
    elif ladder.phase == FAILED:
        slopes[:] = 0.0 if ladder.width else math.nan
    if not extras.at_x.size:
        return
    far = math.sqrt(dot(state.centre, state.centre) / dot(slopes, slopes))  # would explain them all
    if max(ladder.span, abs(task.x[i])) < FLAT * far and not (is_given and ladder.phase == FOUND):
        extras.errors[i] = 1.0
    if ladder.phase == FAILED:
        return
    scale = min(ladder.span, max(abs(task.x[i]), FAR * far))
    task.scale[i] = scale if 0.0 < scale < math.inf else task.scale[i]
    if state.run.refines and not is_given:
        extras.offsets[i] = differences.single_offset(ladder)
        task.run.noise = max(task.run.noise, ladder.noise)


@inner()
def tell(state: DerivativeCheck, task: Task, rows: int) -> int:
    if task.probes.variable[0] < 0:
        if _has_failed(task, 0):
            return _give_up(task)
        copy(state.centre, _outputs(task, 0))
        copy(task.extras.at_x, state.centre)
        task.run.value = task.values[0]
    for j in range(0, rows - 1, 2):
        _read_pair(state, task, j)
    _ask(state, task)
    if task.run.rows:
        return GOING
    task.run.noise, task.run.has_jacobian = 0.0, True
    for i in task.problem.reals:
        _keep(state, task, i)
        if state.suspects[i] and task.run.wrong < 0:
            task.run.wrong = i
    return CHECKED
