"""How far the user's derivative is trusted, and which Jacobian the covariance comes from."""

from fastapp.kernels.engine.archive import DISTINCT, distance
from fastapp.kernels.engine.ledger import Core
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import inner
from fastapp.kernels.glue.machine import copy

from ..searches.state import IF_ROUGH, NEVER, LocalSearch
from ..table import NONE
from .state import RAW, State

CHECK_SHARE = 0.02  # of all evaluations, roughly, for checks where a finish has failed


@inner()
def brief(state: State, ledger: Core, search: LocalSearch) -> None:
    """For a search that is about to start."""
    run, task = state.run, search.task
    has_jac, is_trusted = task.extras.derivative.size > 0, run.wrong < 0
    may_check = run.checks * 2 * task.x.size <= CHECK_SHARE * state.evidence.clock
    may_check &= not run.has_decades  # its probes may then be far wider than a variable is
    search.run.check = IF_ROUGH if has_jac and is_trusted and may_check else NEVER
    search.run.checked, task.run.has_jacobian, task.run.wrong = False, False, run.wrong
    can_use = is_trusted or task.extras.at_x.size > 0
    task.run.informed = search.finish.informed != NONE and can_use
    copy(task.extras.at_x, ledger.outputs.best)


@inner()
def file(state: State, search: LocalSearch, is_at_best: bool) -> bool:
    """Returns whether the derivative has only now proved wrong, which voids the evidence."""
    run, task = state.run, search.task
    run.checks += search.run.checked
    if task.run.has_jacobian and (is_at_best or task.run.value <= state.evidence.record):
        copy(state.jacobian_x, task.x)
        for i in range(task.x.size):
            copy(state.jacobian[i], task.extras.jacobian[i])
    is_news = run.wrong < 0 <= task.run.wrong
    if is_news:
        run.wrong, state.evidence.best_is = task.run.wrong, RAW
    return is_news


@inner()
def _has_covariance(state: State) -> bool:
    return state.jacobian.size > 0 and state.searches[0].finish.check != NONE


@inner()
def is_unchecked(state: State) -> bool:
    return state.searches[0].finish.check != NONE and not state.run.checked


@inner()
def has_moved(state: State, ledger: Core) -> bool:
    """Whether the best point has left the Jacobian behind, as it does for a tie."""
    is_near = distance(state.jacobian_x, ledger.best_x, state.scale) < 0.5 * DISTINCT
    return _has_covariance(state) and not is_near and ledger.tally.best < math.inf


@inner()
def owes_covariance(state: State, ledger: Core) -> bool:
    """Whether the search would end at its target, with no Jacobian measured there."""
    is_stale = state.run.measured != ledger.limits.target
    return _has_covariance(state) and is_stale and state.run.at_target
