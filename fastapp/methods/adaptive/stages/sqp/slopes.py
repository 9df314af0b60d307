"""The slopes of f and of every constraint, from the same probes along the axes."""

from fastapp.kernels.engine.constraints import excess, is_refused
from fastapp.kernels.engine.tolerances import attainable
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import inner
from fastapp.kernels.numerics.differences import beside, parabola
from fastapp.kernels.numerics.weighting import dot

from ..endings import EPSILON
from ..probes import ask_axis, gradient_rows, quick_offset
from ..task import Task
from . import cuts, given, residuals
from .state import SLOPES, Sqp

ONE_SIDED, MIRRORED, WIDE = range(3)  # the levels of care
NEARLY_MET = 0.1  # of a constraint's size: its rounding is then as it will be at the end
GROWTH = 100.0  # of the offset, from one level to the next
WIDEST = (1.0, 3e-3, 0.1)  # in scales, by level, if coarse values have made a single probe wide


@inner()
def ask(state: Sqp, task: Task) -> None:
    run = state.run
    run.phase, mirrored = SLOPES, run.level > 0
    count = gradient_rows(task) // (1 + mirrored)
    if state.factor is not None:
        count = min(count, len(task.extras.residuals) // (1 + mirrored))
        task.run.wants_residuals = True
    for i in state.reals[run.variable : run.variable + count]:
        single = quick_offset(task, i)
        # A wide probe without its mirror image would be biased.
        offset = single if run.one_sided else single * GROWTH ** float(run.level)
        if task.extras.offsets[i]:
            offset = min(offset, max(WIDEST[run.level] * task.scale[i], single))
        one, other = beside(task.x[i], state.low[i], state.high[i], offset)
        ask_axis(task, i, one)
        if mirrored:
            ask_axis(task, i, other)


@inner()
def read(state: Sqp, task: Task, rows: int) -> None:
    mirrored, readings = state.run.level > 0, task.readings
    for j in range(0, rows, 1 + mirrored):
        i, other = task.probes.variable[j], j + mirrored
        a = (task.probes.at[j] - task.x[i]) / task.scale[i]
        b = (task.probes.at[other] - task.x[i]) / task.scale[i]
        state.run.variable, state.bends[i], state.widths[i] = state.run.variable + 1, 0.0, a
        refused = is_refused(readings[j]) or is_refused(readings[other])
        state.run.one_sided |= refused
        if state.factor is not None:
            residuals.read(task, j, other)
        for k in range(task.reading.size):
            first = (readings[j, k] - task.reading[k]) / a
            second = (readings[other, k] - task.reading[k]) / b
            slope, curvature = parabola(first, second, a, b)
            if mirrored and math.isfinite(curvature):
                state.slopes[k, i] = slope
                state.bends[i] += state.multipliers[k] * curvature * a * a
                cuts.suspect(state, k, (first - second) * (state.run.level == MIRRORED))
                if state.run.level == WIDE:
                    given.test(state, task, k, i, first - second)
            elif refused and state.slopes[k, i] and not (state.run.pending or state.run.restoring):
                continue  # x has not moved, and the last probe was closer
            elif math.isfinite(first) or math.isfinite(second):  # beside a wall, one side must do
                state.slopes[k, i] = first if math.isfinite(first) else second
            elif not refused:  # in a corner of kept constraints, the last slope must
                state.slopes[k, i] = 0.0


@inner()
def measure(state: Sqp, task: Task) -> None:
    """Each column's steepness, and the rounding in it, from its size and from x's.

    A check's offset is about the root of the values' noise, in scales.
    """
    for k in range(task.reading.size):
        slopes = state.slopes[k]
        total = abs(task.reading[k]) if math.isfinite(task.reading[k]) else 0.0
        noise = 0.0
        for i in range(slopes.size):
            total += abs(slopes[i] * (task.x[i] / task.scale[i]))
            noise += abs(slopes[i]) * (task.extras.offsets[i] / task.scale[i]) ** 2
        state.rounding[k] = max(EPSILON * total, noise)
        is_near = abs(excess(task.problem.ranges, k, task.reading[k])) < NEARLY_MET * total
        task.tolerances[k] = attainable(task.problem.ranges, k, total) if is_near else 0.0
        state.norms[k] = max(state.norms[k], math.sqrt(dot(slopes, slopes)))
