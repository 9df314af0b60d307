"""The Jacobian: given, or measured by differences and then kept up by Broyden's update."""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, inner
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.numerics.weighting import add_scaled, dot

from ..probes import ask_axis, beside, gradient_rows, magnitude
from ..task import Task
from .state import GaussNewton

OFFSET = 1e-7  # of a variable's magnitude
INSTALMENT = 2**25  # multiplications, roughly: some hundredths of a second


@inner()
def ask(state: GaussNewton, task: Task) -> None:
    """Probe the next variables, if any are left."""
    run, problem = state.run, task.problem
    room = min(gradient_rows(task), len(task.extras.residuals)) - task.run.rows
    for i in problem.reals[run.variable : run.variable + room]:
        at = beside(task.x[i], problem.low[i], problem.high[i], OFFSET * magnitude(task, i))[0]
        ask_axis(task, i, at)
        run.variable += 1


@inner()
def read(task: Task, rows: int) -> None:
    extras = task.extras
    for j in range(rows):
        i = task.probes.variable[j]
        if i < 0:
            task.run.value = task.values[j]
            copy(extras.at_x, extras.residuals[j])
            continue
        column, residuals = extras.jacobian[i], extras.residuals[j]
        factor = 1.0 / (task.probes.at[j] - task.x[i])
        for k in range(column.size):
            column[k] = factor * (residuals[k] - extras.at_x[k])


@inner()
def adopt_given(task: Task) -> None:
    for i in task.problem.reals:
        copy(task.extras.jacobian[i], task.extras.derivative[i])


@inner()
def update(state: GaussNewton, task: Task, residuals: Floats) -> None:
    """The least change, in scales, after which the model gives these residuals for the step."""
    jacobian, misfit, step = task.extras.jacobian, state.misfit, state.step
    copy(misfit, residuals)
    add_scaled(misfit, -1.0, task.extras.at_x)
    for i in task.problem.reals:
        add_scaled(misfit, -step[i] * task.scale[i], jacobian[i])
    size = dot(step, step)
    for i in task.problem.reals:
        add_scaled(jacobian[i], step[i] / task.scale[i] / size, misfit)


@inner()
def form_normal(state: GaussNewton, task: Task) -> bool:
    """One instalment. Returns whether the equations are complete."""
    run, jacobian, scale, spent = state.run, task.extras.jacobian, task.scale, 0
    while run.variable < scale.size and spent < INSTALMENT:
        i = run.variable
        for k in range(i + 1):
            state.normal[i, k] = dot(jacobian[i], jacobian[k]) * scale[i] * scale[k]
        state.slope[i] = dot(jacobian[i], task.extras.at_x) * scale[i]
        run.variable, spent = i + 1, spent + (i + 2) * jacobian.shape[1]
    return run.variable == scale.size


@inner()
def is_usable(state: GaussNewton) -> bool:
    total = 0.0
    for i in range(state.slope.size):
        total += state.normal[i, i] + abs(state.slope[i])
    return 0.0 < total < math.inf
