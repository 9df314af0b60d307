"""The slopes that the user gives. Each step's first row asks for them, in case it is taken.

They are trusted until no step gains. Mirrored probes then take over, and wide ones test them.
"""

from fastapp.kernels.engine.constraints import is_refused
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import inner
from fastapp.kernels.glue.machine import copy

from ..probes import ask_line, given_slope, has_derivative
from ..task import Task
from .state import Sqp

DIFFERENT, CLEARLY = 0.03, 10.0  # against the column's steepness, and against the probes' bend


@inner()
def ask(task: Task, step: float) -> None:
    """For this point on the line, with all that the user gives there."""
    ask_line(task, step)
    task.run.wants_derivative = task.extras.normals.size > 0 and task.run.wrong < 0
    task.run.wants_residuals = True


@inner()
def arrive(state: Sqp, task: Task) -> None:
    """The first row has become x."""
    is_evaluated = not is_refused(task.readings[0])
    state.run.is_given = is_evaluated and task.extras.normals.size > 0 and task.run.wrong < 0
    copy(task.extras.at_x, task.extras.residuals[0])


@inner()
def read(state: Sqp, task: Task) -> bool:
    """Write those that there are. Returns whether that is all of them."""
    is_complete = state.run.is_given
    for i in state.reals[: state.reals.size * state.run.is_given]:
        slope = given_slope(task, i, task.extras.at_x) if has_derivative(task) else math.nan
        if math.isfinite(slope):
            copy(task.extras.jacobian[i], task.extras.derivative[i])
        for k in range(task.reading.size):
            slope = task.extras.normals[i, k] if k else slope
            is_complete &= math.isfinite(slope)
            state.slopes[k, i] = (
                slope * task.scale[i] if math.isfinite(slope) else state.slopes[k, i]
            )
    return is_complete


@inner()
def test(state: Sqp, task: Task, k: int, i: int, bend: float) -> None:
    """Against the slope from a wide pair of probes, whose quotients differ by so much."""
    if k and state.run.is_given and not state.run.one_sided and task.run.wrong < 0:
        apart = abs(task.extras.normals[i, k] * task.scale[i] - state.slopes[k, i])
        if DIFFERENT * state.norms[k] + CLEARLY * abs(bend) < apart < math.inf and bend:
            task.run.wrong, task.run.wrong_column = i, k
