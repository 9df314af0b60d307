"""The model of the Lagrangian: BFGS, with Powell's damping, since that need not be convex."""

from fastapp.kernels.glue.jit import Floats, inner
from fastapp.kernels.numerics import bfgs
from fastapp.kernels.numerics.householder import solve_backward, solve_forward
from fastapp.kernels.numerics.weighting import add_rows, add_scaled, dot

from .state import Sqp

DAMPING = 0.2  # the least share of the model's curvature that an update keeps
VISIBLE = 10.0  # a second difference, against the noise


@inner()
def multiply(state: Sqp, vector: Floats) -> None:
    """By the inverse Hessian H. That is 1 for the slack, and in a step that only restores."""
    if state.run.restoring:
        return
    if state.factor is None:
        bfgs.multiply(state.model, vector[: state.step.size], state.run.scaling)
    else:
        bfgs.first_loop(state.model, vector[: state.step.size])
        solve_forward(state.factor, vector[: state.step.size])
        solve_backward(state.factor, vector[: state.step.size])
        bfgs.second_loop(state.model, vector[: state.step.size])


@inner()
def lagrangian_slope(state: Sqp, out: Floats) -> None:
    out[:] = 0.0
    add_rows(out, state.multipliers[: state.run.rows], state.slopes)


@inner()
def curvature(state: Sqp, i: int, noise: float) -> float:
    """Of the Lagrangian along an axis, as far as this noise does not explain it."""
    return max(abs(state.bends[i]) - VISIBLE * noise, 0.0) / state.widths[i] ** 2


@inner()
def set_diagonal(state: Sqp) -> None:
    """Newton's step for each variable alone, held to about one scale."""
    slope, diagonal, largest = state.slopes[0], state.model.diagonal, 0.0
    state.run.scaling = 1.0
    for i in state.reals:
        diagonal[i] = curvature(state, i, state.run.noise)
        largest = max(largest, abs(slope[i]))
    for i in state.reals:
        held = max(diagonal[i], abs(slope[i])) if diagonal[i] else largest
        diagonal[i] = 1.0 / held if held else 1.0


@inner()
def learn(state: Sqp, along: float) -> None:
    """Take in the last move, by so much of the step, and the change in the slope over it."""
    row = bfgs.next_row(state.model)
    step, change = state.model.steps[row], state.model.changes[row]
    lagrangian_slope(state, change)
    add_scaled(change, -1.0, state.before)
    for i in range(step.size):
        step[i] = along * state.step[i]
    expected, product = along * dot(step, state.pull[: step.size]), dot(step, change)
    share = (
        (1.0 - DAMPING) * expected / (expected - product) if product < DAMPING * expected else 1.0
    )
    for i in range(step.size):
        change[i] = share * change[i] + (1.0 - share) * along * state.pull[i]
    bfgs.remember(state.model)
    if state.run.is_given:  # no probes have measured its size
        state.run.scaling = bfgs.scaling(state.model, False)
