"""The quasi-Newton model: BFGS over a measured diagonal, in the variables that can move."""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, inner
from fastapp.kernels.numerics import bfgs
from fastapp.kernels.numerics.weighting import dot

from ..task import Task
from .gradient import is_pinned
from .state import QuasiNewton


@inner()
def set_diagonal(state: QuasiNewton, task: Task) -> None:
    """Newton's step for each variable alone, held to about one scale.

    Curvatures that have changed since they were last measured will change again, so they are
    drawn toward their geometric mean.
    """
    inverse, scale, total, count = state.model.diagonal, task.scale, 0.0, 0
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
    row = bfgs.next_row(state.model)
    step, change = state.model.steps[row], state.model.changes[row]
    for i in range(step.size):
        frozen = step[i] == 0.0 and is_pinned(state, task, i)
        change[i] = 0.0 if frozen else state.slope[i] - change[i]
    bfgs.remember(state.model)


@inner()
def newton_step(out: Floats, state: QuasiNewton, task: Task, boldly: bool) -> float:
    """Write the step to the model's minimum; return its slope.

    `boldly` suits a line search, which soon corrects steps that are too long: BFGS takes many
    iterations over ones that are too short.
    """
    for i in range(out.size):
        out[i] = 0.0 if is_pinned(state, task, i) else -state.slope[i]
    bfgs.multiply(state.model, out, bfgs.scaling(state.model, boldly))
    for i in range(out.size):
        outward = task.x[i] == (task.problem.high[i] if out[i] > 0.0 else task.problem.low[i])
        if outward or is_pinned(state, task, i):
            out[i] = 0.0
    return dot(out, state.slope)
