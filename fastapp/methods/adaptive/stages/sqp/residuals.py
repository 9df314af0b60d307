"""With residuals, the model of the Lagrangian starts from Gauss and Newton's Hessian, 2 J'J.

While f falls fast that is all it needs. Otherwise BFGS adds what the residuals' and the
constraints' own curvature make (Fletcher and Xu, 1987).
"""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import inner
from fastapp.kernels.numerics.differences import write_slopes
from fastapp.kernels.numerics.weighting import dot

from ..task import Task
from .state import Sqp

FAST = 0.2  # of f, in one step
DAMPING, SINGULAR = 0.03, 1e-12  # added to the diagonal: shares of f, and of each entry there


@inner()
def read(task: Task, j: int, other: int) -> None:
    """A variable's column of the Jacobian, from one probe or two."""
    extras, i = task.extras, task.probes.variable[j]
    a, b = task.probes.at[j] - task.x[i], task.probes.at[other] - task.x[i]
    if other > j:
        write_slopes(
            extras.at_x, extras.residuals[j], extras.residuals[other], a, b, extras.jacobian[i]
        )
    for k in range(extras.at_x.size if other == j else 0):
        extras.jacobian[i, k] = (extras.residuals[j, k] - extras.at_x[k]) / a
    if not (task.readings[j, 0] + task.readings[other, 0] < math.inf):
        extras.jacobian[i][:] = 0.0


@inner()
def factorize(state: Sqp, task: Task) -> None:
    """Row by row, in scales."""
    assert state.factor is not None
    factor, jacobian, f = state.factor, task.extras.jacobian, task.reading[0]
    if state.run.pending and state.run.gain > FAST * (f + state.run.gain):
        state.model.run.stored = 0
    for i in range(len(factor)):
        for j in range(i + 1):
            entry = 2.0 * task.scale[i] * task.scale[j] * dot(jacobian[i], jacobian[j])
            left = entry - dot(factor[i][:j], factor[j][:j])
            if j < i:
                factor[i, j] = left / factor[j, j]
            else:
                left = max(left, 0.0) + DAMPING * f + SINGULAR * entry
                factor[i, i] = math.sqrt(left) if left > 0.0 else 1.0
