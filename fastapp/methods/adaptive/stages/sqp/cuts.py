"""Kinked constraints, such as a norm or the least of many values: cutting planes (Kelley, 1960).

One slope cannot describe a corner. So once a kink has stopped the finish, that constraint gives way
to its tangents at the points that have violated it.
"""

from fastapp.kernels.engine.constraints import excess
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, inner
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.numerics.differences import FINEST, beside
from fastapp.kernels.numerics.placing import clip
from fastapp.kernels.numerics.weighting import dot

from ..probes import ask, gradient_rows, write_probes
from ..task import Task, chance
from .state import CUT, CUTTING, SMOOTH, SUSPECTED, Sqp

SHARP = 0.01  # a change in the slope, against its length
NEAR = 0.01  # in scales: no smooth constraint turns so sharply within this
# A cut is measured at a random place nearby, so that its probes straddle no kink. That is this
# share of the violation away, but at most so many scales, and the probes go this share of the way.
JITTER, WIDEST, OFFSET = 0.1, 1e-2, 1e-3
NARROWEST = 1e-10  # in scales
VALID = 1e-6  # in scales: a cut that is off by no more has only been rounded


@inner()
def begin(state: Sqp, task: Task) -> None:
    columns, ranges = task.reading.size, task.problem.ranges
    state.run.rows, state.run.convex = columns, True
    copy(state.sides[0][:columns], ranges.low)
    copy(state.sides[1][:columns], ranges.high)
    state.kinks[:] = SMOOTH


@inner()
def suspect(state: Sqp, k: int, change: float) -> None:
    """Note a change in the slope of column k, over a short way."""
    if state.kinks[k] == SMOOTH and SHARP * state.norms[k] < abs(change) < math.inf:
        state.kinks[k] = SUSPECTED * (k > 0 and state.norms[k] > 0.0)


@inner()
def suspect_step(state: Sqp, task: Task, along: float) -> None:
    length = along * state.run.length
    for k in range(task.reading.size if length < NEAR else 0):
        error = task.readings[0, k] - task.reading[k] - along * dot(state.slopes[k], state.step)
        if abs(excess(task.problem.ranges, k, task.readings[0, k])) > task.problem.ranges.tol[k]:
            suspect(state, k, error / length)


@inner()
def adopt_suspects(state: Sqp) -> bool:
    """Let the suspected inequalities give way to cuts. Returns whether there are any."""
    found = False
    for k in range(state.kinks.size):
        if state.kinks[k] == SUSPECTED and state.sides[0, k] < state.sides[1, k]:
            state.kinks[k], state.sides[0, k], state.sides[1, k] = CUTTING, -math.inf, math.inf
            found = True
    return found


@inner()
def _violation(state: Sqp, task: Task, k: int, reading: Floats) -> float:
    """In scales; 0 unless column k is cutting."""
    beyond = abs(excess(task.problem.ranges, k, reading[k]))
    counts = state.kinks[k] == CUTTING and task.problem.ranges.tol[k] < beyond < math.inf
    return beyond / state.norms[k] if counts else 0.0


@inner()
def ask_cut(state: Sqp, task: Task, along: float, reading: Floats) -> bool:
    """Ask for a point near this much of the step, if its reading calls for a cut."""
    run, worst = state.run, 0.0
    for k in range(reading.size):
        worst = max(worst, _violation(state, task, k, reading))
    if worst:
        jitter = min(JITTER * worst, WIDEST)
        run.phase, run.variable, run.offset = CUT, 0, max(OFFSET * jitter, NARROWEST)
        for i in state.reals:
            aside = jitter * (2.0 * chance(task, i) - 1.0)
            task.probes.direction[i] = task.scale[i] * (along * state.step[i] + aside)
        ask(task, 1.0, -1, 0.0)
        write_probes(task, 0, 1, state.point)
    return worst > 0.0


@inner()
def _free_row(state: Sqp, columns: int) -> int:
    """A new row; or that of the slackest cut."""
    if state.run.rows < state.norms.size:
        state.run.rows += 1
        return state.run.rows - 1
    chosen, slackest = columns, -math.inf
    for c in range(columns, state.run.rows):
        level = state.program.levels[c]
        slack = min(level - state.sides[0, c], state.sides[1, c] - level) / state.norms[c]
        if slack > slackest and not state.multipliers[c]:
            chosen, slackest = c, slack
    return chosen


@inner()
def _open_cuts(state: Sqp, task: Task) -> None:
    """A cut whose level is NaN is being measured."""
    copy(state.aside, task.readings[0])
    ranges = task.problem.ranges
    for k in range(state.aside.size):
        if state.kinks[k] == CUTTING and math.isfinite(state.aside[k]):
            is_high = state.aside[k] - ranges.low[k] > ranges.high[k] - state.aside[k]
            c = _free_row(state, state.aside.size)
            state.owners[c], state.program.levels[c], state.multipliers[c] = k, math.nan, 0.0
            state.sides[0, c] = -math.inf if is_high else ranges.low[k]
            state.sides[1, c] = ranges.high[k] if is_high else math.inf


@inner()
def read(state: Sqp, task: Task, rows: int) -> None:
    """Asks for more rows until the cuts are complete."""
    run, point, levels = state.run, state.point[0], state.program.levels
    if task.probes.variable[0] < 0:
        _open_cuts(state, task)
    for j in range(rows if task.probes.variable[0] >= 0 else 0):
        i = task.probes.variable[j]
        for c in range(state.aside.size, run.rows):
            if math.isnan(levels[c]):
                rise = task.readings[j, state.owners[c]] - state.aside[state.owners[c]]
                slope = rise / (task.probes.at[j] - point[i]) * task.scale[i]
                state.slopes[c, i] = slope if math.isfinite(slope) else 0.0
    for i in state.reals[run.variable : run.variable + gradient_rows(task)]:
        offset = max(run.offset * task.scale[i], task.extras.offsets[i], FINEST * abs(point[i]))
        at = beside(point[i], state.low[i], state.high[i], offset)[0]
        ask(task, 1.0, i, at)
        run.variable += 1
    for i in range(point.size):
        state.moved[i] = (point[i] - task.x[i]) / task.scale[i]
    for c in range(state.aside.size, 0 if task.run.rows else run.rows):
        if math.isnan(levels[c]):
            levels[c] = state.aside[state.owners[c]] - dot(state.slopes[c], state.moved)
            state.norms[c] = math.sqrt(dot(state.slopes[c], state.slopes[c]))
    if not task.run.rows:
        follow(state, task, 0.0)


@inner()
def follow(state: Sqp, task: Task, along: float) -> None:
    """After a move by so much of the step. No cut may claim more than its constraint reads here."""
    levels = state.program.levels
    for c in range(task.reading.size, state.run.rows):
        level = levels[c] + along * dot(state.slopes[c], state.step)
        truth, is_high = task.reading[state.owners[c]], state.sides[0, c] == -math.inf
        levels[c] = clip(level, -math.inf if is_high else truth, truth if is_high else math.inf)
        state.run.convex &= abs(level - levels[c]) <= VALID * state.norms[c]
        state.rounding[c] = state.rounding[state.owners[c]]
    for k in range(state.kinks.size if along * state.run.length > NEAR else 0):
        state.kinks[k] = CUTTING if state.kinks[k] == CUTTING else SMOOTH
