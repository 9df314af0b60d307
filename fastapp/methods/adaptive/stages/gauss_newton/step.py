"""The model's minimum within the trust region and the bounds (Moré, 1978)."""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, inner
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.numerics.householder import absorb, solve_backward, solve_forward
from fastapp.kernels.numerics.placing import clip
from fastapp.kernels.numerics.weighting import add_scaled, dot

from ..probes import is_pressed
from ..task import Task
from .state import GaussNewton

RIDGE = 1e-28  # of each diagonal entry: it keeps the factor regular, and damps only rounding
# A bound often makes a term vanish, for good. So a step goes only this share of the way to one that
# is farther than so many scales.
TOWARD, NEAR = 0.5, 0.02
CLOSE = 0.15  # of the radius
RETREAT = 0.25  # of it, if a step that is cut leads uphill: shorter ones turn toward the slope
MAX_TRIES, MAX_ROUNDS = 8, 4  # for the damping; for the variables that reach a bound


@inner()
def _change(state: GaussNewton, out: Floats) -> None:
    """R step: what the step does to the residuals, as Q sees them."""
    out[:] = 0.0
    for i in range(out.size):
        add_scaled(out[: i + 1], state.step[i], state.triangle[i])


@inner()
def _factorize(state: GaussNewton, damping: float) -> None:
    factor, block, dim = state.factor, state.block, state.held.size
    factor[:] = 0.0
    for i in range(dim):
        factor[i, i] = state.held[i] or math.sqrt(damping + RIDGE * state.squares[i])
        for k in range(i + 1):
            block[i, k] = 0.0 if state.held[i] else state.triangle[i, k]
    _change(state, block[dim][:dim])
    add_scaled(block[dim][:dim], 1.0, state.triangle[dim])
    absorb(factor, block, dim, True)


@inner()
def _solve(state: GaussNewton, radius: float) -> None:
    """Write the step of the variables that are not held, in work[0]."""
    run, free, work = state.run, state.work[0], state.work[1]
    run.damping = 0.0
    for _ in range(MAX_TRIES):
        _factorize(state, run.damping)
        for i in range(free.size):
            free[i] = -state.factor[free.size, i]
        solve_backward(state.factor, free)
        length = math.sqrt(dot(free, free))
        if not length > (1.0 + CLOSE) * radius:
            return
        copy(work, free)
        solve_forward(state.factor, work)
        run.damping += length / dot(work, work) * length * (length / radius - 1.0)  # Newton's
    for i in range(free.size):
        free[i] *= radius / length


@inner()
def _room(task: Task, i: int, bound: float) -> float:
    way = (bound - task.x[i]) / task.scale[i]
    return TOWARD * way if abs(way) > NEAR else way


@inner()
def _within_bounds(state: GaussNewton, task: Task) -> bool:
    """Write the step. Returns whether a bound has cut it."""
    step, free, is_cut = state.step, state.work[0], False
    low, high = task.problem.low, task.problem.high
    for i in range(step.size):
        step[i], state.held[i] = (
            0.0,
            is_pressed(task, i, state.slope[i]) or state.squares[i] == 0.0,
        )
    for _ in range(MAX_ROUNDS):
        _solve(state, state.run.radius)
        is_inside = True
        for i in range(step.size):
            lower, upper = _room(task, i, low[i]), _room(task, i, high[i])
            if not lower <= free[i] <= upper:
                step[i], state.held[i], free[i] = clip(free[i], lower, upper), 1.0, 0.0
                is_inside, is_cut = False, True
        if is_inside:
            break
    add_scaled(step, 1.0, free)
    return is_cut


@inner()
def plan(state: GaussNewton, task: Task) -> None:
    """Write the step, its length and what it promises."""
    run, step, change = state.run, state.step, state.work[1]
    for _ in range(MAX_TRIES):
        is_cut = _within_bounds(state, task)
        _change(state, change)
        run.promised = -2.0 * dot(change, state.triangle[step.size]) - dot(change, change)
        run.length = math.sqrt(dot(step, step))
        if run.promised > 0.0 or not (is_cut and run.length > 0.0):
            return
        run.radius = RETREAT * min(run.radius, run.length)
