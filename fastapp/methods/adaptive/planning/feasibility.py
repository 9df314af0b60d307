"""Whether the default tolerances suit the constraints where it matters: at the best point.

If not, the driver sets others and starts the method anew, since all its values were graded by them.
"""

from fastapp._input.checks import DEFAULT_TOLERANCE
from fastapp.kernels.engine.archive import distance
from fastapp.kernels.engine.constraints import UNFIT, excess
from fastapp.kernels.engine.ledger import Core
from fastapp.kernels.engine.tolerances import LEAST_MAGNITUDE, MARGIN
from fastapp.kernels.glue.jit import Floats, inner
from fastapp.kernels.glue.machine import copy

from ..stages.task import Task
from . import coordinates
from .state import State

SIMILAR = 10.0  # a variable that has changed by a smaller factor has not changed the sizes


@inner()
def _has_moved(state: State, x: Floats) -> bool:
    moved = False
    for i in range(x.size):
        least = LEAST_MAGNITUDE * state.scale[i]
        then, now = max(abs(state.sized_x[i]), least), max(abs(x[i]), least)
        moved |= max(then, now) > SIMILAR * min(then, now)
    return moved


@inner()
def _is_too_loose(state: State, k: int) -> bool:
    return 0.0 < MARGIN * state.suitable[k] < state.problem.ranges.tol[k]


@inner()
def is_doubtful(state: State, ledger: Core) -> bool:
    """Whether the best point may be feasible only by a tolerance that is too loose there."""
    ranges, doubtful = state.problem.ranges, False
    for k in range(1, ranges.tol.size if state.run.relative and ledger.tally.best < UNFIT else 0):
        beyond = abs(excess(ranges, k, state.reading[k]))
        if beyond > DEFAULT_TOLERANCE * abs(state.reading[k]):  # the size is at least the value
            is_wrong = _is_too_loose(state, k) and beyond > MARGIN * state.suitable[k]
            doubtful |= is_wrong or _has_moved(state, state.best_x)
    return doubtful


@inner()
def tighten(state: State, task: Task) -> None:
    """After the sizes have been measured, if the point is not feasible by them."""
    ranges = state.problem.ranges
    copy(state.sized_x, task.x)
    copy(state.suitable, task.tolerances)
    for k in range(1, ranges.tol.size):
        state.tolerances[k] = state.suitable[k] if _is_too_loose(state, k) else ranges.tol[k]
        is_beyond = abs(excess(ranges, k, task.reading[k])) > MARGIN * state.suitable[k]
        state.run.new_tolerances |= _is_too_loose(state, k) and is_beyond


@inner()
def loosen(state: State, ledger: Core, task: Task) -> None:
    """After any other search, if rounding may have kept its end from being the best point.

    Under noise that end has been assessed, and given up if it was not feasible.
    """
    ranges, is_looser = state.problem.ranges, False
    if not state.run.relative or state.run.new_tolerances:
        return
    for k in range(1, ranges.tol.size):
        is_too_tight = task.tolerances[k] > MARGIN * ranges.tol[k]
        state.tolerances[k] = task.tolerances[k] if is_too_tight else ranges.tol[k]
        is_looser |= is_too_tight
    is_lower = ledger.tally.best > UNFIT or task.reading[0] < state.reading[0]
    would_lead = state.noise is not None or (task.run.value > UNFIT and is_lower)
    state.run.new_tolerances = is_looser and would_lead


@inner()
def keep_multipliers(state: State, task: Task) -> None:
    """Those of the finish that has come nearest to the best point."""
    if not (task.multipliers.size and task.multipliers[0]):
        return
    x, kept = state.resolution, state.multipliers_x
    copy(x, task.x)
    if state.coordinates is not None:
        coordinates.turn_toward(state.coordinates, x, state.best_x)
    if distance(x, state.best_x, state.scale) <= distance(kept, state.best_x, state.scale):
        copy(state.multipliers, task.multipliers)
        copy(kept, x)
