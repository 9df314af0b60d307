"""The Jacobian: given, or measured by differences and then kept up by Broyden's update."""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, inner
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.numerics.differences import beside
from fastapp.kernels.numerics.householder import absorb
from fastapp.kernels.numerics.weighting import add_scaled, dot

from ..probes import ask_axis, gradient_rows, quick_offset
from ..task import Task
from .state import BLOCK, GaussNewton

# Of the residuals: a probe that changes them by more is wide for a variable that is far from zero.
SMALL_CHANGE = 1e-4
INSTALMENT = 2**25  # multiplications, roughly: some hundredths of a second


@inner()
def ask(state: GaussNewton, task: Task) -> None:
    """Probe the next variables, if any are left."""
    run, problem = state.run, task.problem
    room = min(gradient_rows(task), len(task.extras.residuals)) - task.run.rows
    for i in problem.reals[run.variable : run.variable + room]:
        at = beside(task.x[i], problem.low[i], problem.high[i], quick_offset(task, i))[0]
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
def has_changed_much(task: Task) -> bool:
    largest = 0.0
    for i in task.problem.reals:
        slopes = task.extras.jacobian[i]
        largest = max(largest, dot(slopes, slopes) * quick_offset(task, i) ** 2)
    return largest > SMALL_CHANGE * SMALL_CHANGE * task.run.value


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
    size, task.run.has_jacobian = dot(step, step), False
    for i in task.problem.reals:
        add_scaled(jacobian[i], step[i] / task.scale[i] / size, misfit)


@inner()
def factorize(state: GaussNewton, task: Task) -> bool:
    """One instalment. Returns whether the triangle is complete."""
    run, triangle, residuals = state.run, state.triangle, task.extras.at_x
    dim, spent = task.x.size, 0
    if not run.variable:
        triangle[:] = 0.0
    while run.variable < residuals.size and spent < INSTALMENT:
        first, rows = run.variable, min(BLOCK, residuals.size - run.variable)
        for i in range(dim):
            column, slopes, scale = state.block[i], task.extras.jacobian[i][first:], task.scale[i]
            for k in range(rows):
                column[k] = scale * slopes[k]
        copy(state.block[dim][:rows], residuals[first:])
        absorb(triangle, state.block, rows, False)
        run.variable, spent = first + rows, spent + rows * dim * dim
    for i in range(dim):
        state.squares[i] = dot(triangle[i], triangle[i])
        state.slope[i] = dot(triangle[i], triangle[dim])
    return run.variable == residuals.size


@inner()
def is_usable(state: GaussNewton) -> bool:
    total = 0.0
    for i in range(state.slope.size):
        total += state.squares[i] + abs(state.slope[i])
    return 0.0 < total < math.inf
