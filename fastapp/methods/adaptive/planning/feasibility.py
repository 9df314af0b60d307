"""Whether the default tolerances suit the constraints where it matters: at the best point.

If not, the driver sets others and starts the method anew, since all its values were graded by them.
"""

from fastapp._input.checks import DEFAULT_TOLERANCE
from fastapp.kernels.engine.constraints import UNFIT, excess
from fastapp.kernels.engine.ledger import Core
from fastapp.kernels.engine.tolerances import LEAST_MAGNITUDE, MARGIN
from fastapp.kernels.glue.jit import inner
from fastapp.kernels.glue.machine import copy

from ..stages.task import Task
from .state import State

SIMILAR = 10.0  # a variable that has changed by a smaller factor has not changed the sizes


@inner()
def is_doubtful(state: State, ledger: Core) -> bool:
    """Whether the best point is feasible only by tolerances that have not been checked near it."""
    if not (state.run.relative and ledger.tally.best < UNFIT):
        return False
    has_moved = False
    for i in range(state.scale.size):
        least = LEAST_MAGNITUDE * state.scale[i]
        then, now = max(abs(state.sized_x[i]), least), max(abs(ledger.best_x[i]), least)
        has_moved |= max(then, now) > SIMILAR * min(then, now)
    ranges, is_violated = state.problem.ranges, False
    for k in range(1, ranges.tol.size):  # a constraint's size is at least its value
        allowed = DEFAULT_TOLERANCE * abs(state.reading[k])
        is_violated |= abs(excess(ranges, k, state.reading[k])) > allowed
    return has_moved and is_violated


@inner()
def tighten(state: State, task: Task) -> None:
    """After the sizes have been measured, if the point is not feasible by them."""
    ranges = state.problem.ranges
    copy(state.sized_x, task.x)
    copy(state.tolerances, ranges.tol)
    for k in range(1, ranges.tol.size):
        if 0.0 < MARGIN * task.tolerances[k] < ranges.tol[k]:
            state.tolerances[k] = task.tolerances[k]
            beyond = abs(excess(ranges, k, task.reading[k]))
            state.run.new_tolerances |= beyond > MARGIN * task.tolerances[k]


@inner()
def loosen(state: State, ledger: Core, task: Task) -> None:
    """After any other search, if only rounding keeps its end from being the best point."""
    ranges = state.problem.ranges
    if not state.run.relative or state.run.new_tolerances or not task.run.value > UNFIT:
        return
    would_lead, is_looser = ledger.tally.best > UNFIT or task.reading[0] < state.reading[0], False
    for k in range(1, ranges.tol.size):
        is_too_tight = task.tolerances[k] > MARGIN * ranges.tol[k]
        state.tolerances[k] = task.tolerances[k] if is_too_tight else ranges.tol[k]
        beyond = abs(excess(ranges, k, task.reading[k]))
        would_lead &= beyond <= state.tolerances[k]
        is_looser |= beyond > ranges.tol[k]
    state.run.new_tolerances = would_lead and is_looser
