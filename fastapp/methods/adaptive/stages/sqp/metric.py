"""BFGS on the Lagrangian, kept as a square root L of the inverse Hessian.

In L's coordinates the model is a round bowl, so a step is a projection. L is a product of
rank-one factors (Brodlie, Gourlay and Greenstadt, 1973), and takes memory linear in d.
"""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, inner
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.numerics.weighting import add_rows, add_scaled, dot

from .state import Sqp

DAMPING = 0.2  # Powell's: the least share of the model's curvature that an update keeps
VISIBLE = 10.0  # a second difference, against the noise


@inner()
def to_step(state: Sqp, vector: Floats) -> None:
    """vector <- L vector. A step that only restores feasibility takes L = 1."""
    if state.run.restoring:
        return
    for k in range(state.run.stored - 1, -1, -1):
        add_scaled(vector, dot(state.turns[k], vector), state.steps[k])
    for i in range(vector.size):
        vector[i] *= state.diagonal[i]


@inner()
def from_slope(state: Sqp, vector: Floats) -> None:
    """vector <- L^T vector."""
    if state.run.restoring:
        return
    for i in range(vector.size):
        vector[i] *= state.diagonal[i]
    for k in range(state.run.stored):
        add_scaled(vector, dot(state.steps[k], vector), state.turns[k])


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
    slope, diagonal, largest = state.slopes[0], state.diagonal, 0.0
    for i in state.reals:
        diagonal[i] = curvature(state, i, state.run.noise)
        largest = max(largest, abs(slope[i]))
    for i in state.reals:
        held = max(diagonal[i], abs(slope[i])) if diagonal[i] else largest
        diagonal[i] = 1.0 / math.sqrt(held) if held else 1.0


@inner()
def learn(state: Sqp) -> None:
    """Take in the last step, `plan`, and the change in the slope over it."""
    run = state.run
    if run.stored == state.steps.shape[0]:
        run.stored = 0
        return
    step, change = state.steps[run.stored], state.turns[run.stored]
    copy(step, state.plan)
    lagrangian_slope(state, change)
    add_scaled(change, -1.0, state.before)
    from_slope(state, change)
    size, product = dot(step, step), dot(step, change)
    share = (1.0 - DAMPING) * size / (size - product) if product < DAMPING * size else 1.0
    product = max(product, DAMPING * size)
    root = math.sqrt(product) * math.sqrt(size)
    for i in range(step.size):
        change[i] = step[i] / root - (share * change[i] + (1.0 - share) * step[i]) / product
    run.stored += math.isfinite(dot(change, change))
