"""What checks find: whether the user's derivative is right, how to difference, and the Jacobian."""

from fastapp.kernels.engine.archive import distance
from fastapp.kernels.engine.ledger import Core
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import inner
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.numerics.differences import FINE_ERROR, USUAL_ERROR

from ..searches.state import FIRST, IF_ROUGH, NEVER, LocalSearch
from ..stages.probes import is_coarse
from ..table import NONE, STAGE
from . import coordinates, windows
from .state import MEASURE, RAW, REFINE, State

CHECK_SHARE = 0.02  # of all evaluations, roughly, for checks that no verdict waits for
CHECK_COST = 4.0  # evaluations a variable
SAME_JACOBIAN = 1e-2  # in its own scales: within so far, it holds to about a percent
MISSED = 0.9  # of a value: if care gets below that, single probes are blind to some direction


@inner()
def may_check(state: State) -> bool:
    return state.run.checks * CHECK_COST * state.scale.size <= CHECK_SHARE * state.evidence.clock


@inner()
def brief(state: State, ledger: Core, search: LocalSearch) -> None:
    """For a search that is about to start."""
    run, task = state.run, search.task
    is_trusted = run.wrong < 0
    # Among decades, the probes that test a gradient may be far wider than a variable is.
    can_test = task.extras.derivative.size > 0 and is_trusted and not run.has_decades
    can_gain = search.finish.fits or can_test
    search.run.check = IF_ROUGH if can_gain and may_check(state) else NEVER
    search.run.check = FIRST if run.needs_care else search.run.check
    search.run.checks, task.run.has_jacobian, task.run.wrong = 0, False, run.wrong
    can_use = is_trusted or task.extras.at_x.size > 0
    task.run.informed, task.run.noise = search.finish.informed != NONE and can_use, run.noise
    task.run.careful, task.run.precision, task.run.least_jitter = False, run.precision, 0.0
    task.run.wary, task.run.enough = False, FINE_ERROR if run.needs_care else USUAL_ERROR
    copy(task.extras.offsets, state.offsets)
    copy(task.extras.at_x, ledger.outputs.best)


@inner()
def keep(state: State, search: LocalSearch, purpose: int) -> None:
    """What a search has measured at the record."""
    task, known, offsets = search.task, state.jacobian, search.task.extras.offsets
    for i in range(task.x.size if search.run.lead == STAGE.constraint_check else 0):
        state.offsets[i] = offsets[i] if is_coarse(task, i, offsets[i], state.scale[i]) else 0.0
    is_record = task.run.value <= state.evidence.record + state.evidence.accuracy
    if not (search.run.checks and (purpose == MEASURE or is_record)):
        return
    state.run.noise = task.run.noise
    if purpose == REFINE and state.run.checked and task.run.careful:  # where a finish had settled
        state.run.needs_care |= task.run.value < MISSED * state.evidence.record - task.run.accuracy
    for i in range(task.x.size):
        is_kept = windows.mark(state, task, i) or is_coarse(task, i, offsets[i], state.scale[i])
        state.offsets[i] = offsets[i] if is_kept else 0.0
        if task.run.has_jacobian:
            known.x[i], known.scale[i] = task.x[i], task.scale[i]
            known.errors[i] = task.extras.errors[i]
            copy(known.slopes[i], task.extras.jacobian[i])


@inner()
def file(state: State, search: LocalSearch) -> bool:
    """Returns whether the derivative has only now proved wrong, which voids the evidence."""
    run, task = state.run, search.task
    run.checks += search.run.checks
    if search.run.stage != search.run.lead:
        run.precision = task.run.precision
        run.is_coarse = task.run.precision + task.run.least_jitter > 0.0
    is_news = run.wrong < 0 <= task.run.wrong
    if is_news:
        run.wrong, run.wrong_column = task.run.wrong, task.run.wrong_column
        state.evidence.best_is = RAW
    return is_news


@inner()
def _has_covariance(state: State) -> bool:
    return state.jacobian.slopes.size > 0 and state.searches[0].finish.check != NONE


@inner()
def is_unchecked(state: State) -> bool:
    return state.searches[0].finish.check != NONE and not state.run.checked


@inner()
def has_moved(state: State, ledger: Core) -> bool:
    """Whether the best point has left the Jacobian behind, as it does for a tie."""
    if state.coordinates is not None:
        coordinates.turn_toward(state.coordinates, state.jacobian.x, state.best_x)
    is_near = distance(state.jacobian.x, state.best_x, state.jacobian.scale) < SAME_JACOBIAN
    return _has_covariance(state) and not is_near and ledger.tally.best < math.inf


@inner()
def needs_covariance(state: State, ledger: Core) -> bool:
    """Whether the search would end at its target, with no Jacobian measured there."""
    is_stale = state.run.measured != ledger.limits.target
    return _has_covariance(state) and is_stale and state.run.at_target
