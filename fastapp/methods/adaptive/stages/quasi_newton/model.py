"""The quasi-Newton model: limited-memory BFGS (Nocedal, 1980) over a measured diagonal."""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, inner
from fastapp.kernels.numerics.weighting import add_scaled, dot

from ..task import Task
from .gradient import is_pinned
from .state import QuasiNewton

CURVED = 1e-10  # the least cosine of a step and its change in the slope that teaches anything


@inner()
def set_diagonal(state: QuasiNewton, task: Task) -> None:
    """Newton's step for each variable alone, held to about one scale.

    Curvatures that have changed since they were last measured will change again, so they are
    drawn toward their geometric mean.
    """
    inverse, scale, total, count = state.inverse, task.scale, 0.0, 0
    for i in range(scale.size):
        inverse[i] = max(abs(state.curvature[i]) * scale[i], abs(state.slope[i])) * scale[i]
        if inverse[i] > 0.0:
            total, count = total + math.log(inverse[i]), count + 1
    typical = math.exp(total / max(count, 1))
    trusted = state.run.constant or state.run.iterations == 0
    for i in range(scale.size):
        own = inverse[i] if inverse[i] > 0.0 else typical
        inverse[i] = scale[i] / (own if trusted else math.sqrt(own) * math.sqrt(typical)) * scale[i]


@inner()
def remember(state: QuasiNewton, task: Task) -> None:
    """Complete the last step's pair, whose row of `changes` holds the slope before it."""
    row = state.run.stored % state.products.size
    step, change = state.steps[row], state.changes[row]
    step_size, change_size = 0.0, 0.0
    for i in range(step.size):
        frozen = step[i] == 0.0 and is_pinned(state, task, i)
        change[i] = 0.0 if frozen else state.slope[i] - change[i]
        step_size += step[i] / state.inverse[i] * step[i]
        change_size += change[i] * state.inverse[i] * change[i]
    state.products[row] = product = dot(step, change)
    if product > CURVED * math.sqrt(step_size) * math.sqrt(change_size):
        state.run.stored += 1


@inner()
def newton_step(out: Floats, state: QuasiNewton, task: Task, boldly: bool) -> float:
    """Write the step to the model's minimum over the variables that can move; return its slope."""
    stored, ring = state.run.stored, state.products.size
    count, row = min(stored, ring - 1), stored % ring
    for i in range(out.size):
        out[i] = 0.0 if is_pinned(state, task, i) else -state.slope[i]
    for _ in range(count):  # newest first
        row = row - 1 if row else ring - 1
        state.shares[row] = share = dot(state.steps[row], out) / state.products[row]
        add_scaled(out, -share, state.changes[row])
    # Boldly, the larger of the two usual factors: with a line search, BFGS soon corrects steps that
    # are too long, but takes many iterations over ones that are too short.
    factor = 1.0
    if stored:
        last, steps, changes = (stored - 1) % ring, 0.0, 0.0
        for i in range(out.size):
            steps += state.steps[last, i] / state.inverse[i] * state.steps[last, i]
            changes += state.changes[last, i] * state.inverse[i] * state.changes[last, i]
        factor = steps / state.products[last] if boldly else state.products[last] / changes
    for i in range(out.size):
        out[i] *= factor * state.inverse[i]
    for _ in range(count):
        back = dot(state.changes[row], out) / state.products[row]
        add_scaled(out, state.shares[row] - back, state.steps[row])
        row = row + 1 if row + 1 < ring else 0
    for i in range(out.size):
        outward = task.x[i] == (task.problem.high[i] if out[i] > 0.0 else task.problem.low[i])
        if outward or is_pinned(state, task, i):
            out[i] = 0.0
    return dot(out, state.slope)
