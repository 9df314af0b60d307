"""The slope, from probes along the axes.

A mirrored pair gives a variable's slope and curvature. The curvature then sets the next offset,
just clear of rounding, and takes the bias out of one-sided probes, which cost half as much.
"""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, inner
from fastapp.kernels.numerics.differences import beside, parabola
from fastapp.kernels.numerics.placing import clip

from .. import probes
from ..endings import EPSILON, ROUNDINGS
from ..task import Task
from . import jitter
from .state import QuasiNewton

FIRST_OFFSET, NARROWEST_OFFSET, WIDEST_OFFSET = 1e-5, 1e-100, 1e-2  # in scales
CENTRAL_CLEARANCE, FORWARD_CLEARANCE = 1e5, 1e2  # second difference over rounding
WIDEST_IN_JITTER = 1.0  # in scales: coarse values show nothing over less
LEAST_CLEARANCE, FEWEST_LEVELS = 30.0, 10.0  # from jitter; jitters that a value counts as
NARROWING = 20.0  # of the clearance from jitter, once wide probes lead no farther
CLIFF = 1e6  # f changes this many times more on one side than on the other
ALIKE, APART = 4.0, 8.0  # ratios of offsets or curvatures; a kink shows only at another offset
VISIBLE, CURVED, BEYOND_DOUBT = 4.0, 10.0, 100.0  # second differences, against the noise
WIDENING = 100.0  # of an offset at which no curvature showed
# An offset is at least this share of x, or else of the scale: f may round x more coarsely than we.
RELATIVE_OFFSET, SCALED_OFFSET = 1e-8, 1e-6
NEAR_ZERO = 1e-3  # in scales: a smaller x is known no better than this one
JITTERS = 6.0  # in a value's accuracy
LAST_DIGITS = 1e-16  # of the bowl's depth, which rounding in x leaves undecided


@inner()
def _clearance(state: QuasiNewton, task: Task) -> float:
    """Of a mirrored pair. The coarser the values, the less of it there is room for."""
    if not state.run.jitter:
        return CENTRAL_CLEARANCE
    wide = LEAST_CLEARANCE * math.sqrt(max(abs(task.run.value) / state.run.noise, FEWEST_LEVELS))
    return max(wide / NARROWING, LEAST_CLEARANCE) if state.run.narrowed else wide


@inner()
def ask(state: QuasiNewton, task: Task, base: Floats, step: float, central: bool) -> None:
    """Probe the next variables around `base`, which is this step along the line."""
    problem, first = task.problem, state.run.variable
    count = probes.gradient_rows(task) // (1 + central)
    share = 1.0 if central else min(math.sqrt(FORWARD_CLEARANCE / _clearance(state, task)), 1.0)
    seeks_kinks = central and (state.run.again or not state.run.jitter)
    for i in problem.reals[first : first + count]:
        x, last, h = base[i], state.measured_at[i], share * state.offset[i]
        if state.run.jitter or not state.curvature[i]:
            h = max(h, min(RELATIVE_OFFSET * abs(x), SCALED_OFFSET * task.scale[i]))
        h = max(h, 4.0 * EPSILON * abs(x))
        if seeks_kinks and last / ALIKE < h < ALIKE * last:
            h = APART * last if APART * last <= WIDEST_OFFSET * task.scale[i] else last / APART
        one, other = beside(x, problem.low[i], problem.high[i], h)
        probes.ask(task, step, i, one)
        if central:
            probes.ask(task, step, i, other)


@inner()
def is_pinned(state: QuasiNewton, task: Task, i: int) -> bool:
    return probes.is_pressed(task, i, state.slope[i])


@inner()
def _read_pair(state: QuasiNewton, task: Task, j: int) -> None:
    run, i, value = state.run, task.probes.variable[j], task.run.value
    noise = max(run.noise, EPSILON * abs(value))
    a, b = task.probes.at[j] - task.x[i], task.probes.at[j + 1] - task.x[i]
    first, second = (task.values[j] - value) / a, (task.values[j + 1] - value) / b
    slope, curvature = parabola(first, second, a, b)
    bend = curvature * a * a
    jump = max(first * a, second * b) > CLIFF * min(abs(first * a), abs(second * b)) > 0.0
    if jump or not math.isfinite(slope):  # a wall: go only the other way, if that is downhill
        state.slope[i] = first if first * a < 0.0 else second if second * b < 0.0 else 0.0
        run.curved, run.walled = False, True
        return
    # Across a kink the curvature goes as 1 / offset, and in noise as its square.
    closer, before = state.measured_at[i] / abs(a), abs(state.curvature[i]) * a * a
    excess = abs(bend) - before * math.sqrt(closer)
    free_of_kinks = closer > 0.0 and (excess if closer >= 1.0 else -excess) <= BEYOND_DOUBT * noise
    run.constant &= abs(bend) <= ALIKE * before + BEYOND_DOUBT * noise
    run.steady &= free_of_kinks and (run.constant or run.again)
    state.slope[i], state.curvature[i] = slope, curvature if abs(bend) > VISIBLE * noise else 0.0
    run.curved &= bend > CURVED * noise or (slope != 0.0 and is_pinned(state, task, i))
    state.offset[i] = state.measured_at[i] = abs(a)


@inner()
def read(state: QuasiNewton, task: Task, first: int, last: int) -> None:
    central = state.run.mirrored
    for j in range(first, last, 1 + central):
        state.run.variable += 1
        if central:
            _read_pair(state, task, j)
        else:
            i = task.probes.variable[j]
            a = task.probes.at[j] - task.x[i]
            slope = (task.values[j] - task.run.value) / a - 0.5 * a * state.curvature[i]
            state.slope[i] = slope if math.isfinite(slope) else 0.0


@inner()
def set_accuracy(state: QuasiNewton, task: Task, size: float) -> None:
    """For values whose terms have this size."""
    run = state.run
    run.rounding, run.jitter = EPSILON * size, jitter.size(task)
    run.noise = max(run.rounding, run.jitter)
    task.run.accuracy = ROUNDINGS * run.rounding + JITTERS * run.jitter


@inner()
def set_offsets(state: QuasiNewton, task: Task) -> None:
    """Estimate the rounding in a value, from f's size and from x's, and stay clear of it."""
    run, scale, total, bowl = state.run, task.scale, abs(task.run.value), 0.0
    for i in range(scale.size):
        x, curvature = abs(task.x[i]), abs(state.curvature[i])
        if not is_pinned(state, task, i):
            total += (abs(state.slope[i]) + EPSILON * curvature * x) * x
        bowl += curvature * min(scale[i], max(x, NEAR_ZERO * scale[i])) ** 2
    set_accuracy(state, task, total)
    task.run.accuracy += LAST_DIGITS * bowl if run.steady else 0.0
    clearance, widest = _clearance(state, task), WIDEST_IN_JITTER if run.jitter else WIDEST_OFFSET
    for i in range(scale.size):
        if state.curvature[i] != 0.0:
            wanted = math.sqrt(clearance * run.noise / abs(state.curvature[i]))
        else:
            wanted = state.offset[i] * (WIDENING if run.mirrored else 1.0)
        state.offset[i] = clip(wanted, NARROWEST_OFFSET * scale[i], widest * scale[i])
