"""The plan without noise: tend to the best point, judge the evidence, and explore."""

from fastapp.kernels.engine.ledger import Ledger
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Record, inner
from fastapp.kernels.status import CONVERGED, RUNNING

from ..searches.state import LocalSearch
from ..stages.endings import MOVED
from ..table import NONE, STAGE
from . import outcomes, portfolio, prelude, scales, stopping
from .starts import explore, start
from .state import (
    POLISHED,
    PREPARE,
    RAW,
    REFINE,
    REPEAT,
    REPEATED,
    RESCALE,
    SMOOTH,
    TRIED,
    State,
)

FEW = 8  # in up to so many variables, a finish is too cheap to need caution or a descent before it
LASTED = 1.5  # against the time it took to find: such a record's digits are worth having


@inner()
def file(state: State, ledger: Ledger, search: LocalSearch, plan: Record) -> None:
    evidence = state.evidence
    if plan.purpose == REPEAT:
        evidence.noise = max(evidence.noise, search.task.run.accuracy)
    elif plan.purpose != PREPARE:
        if plan.purpose == RESCALE and search.run.ending == MOVED:
            evidence.best_is = RAW
        outcomes.file(state, ledger, search, plan)


@inner()
def _follow_up(state: State, ledger: Ledger, enough: bool) -> bool:
    """Take the best point one step further, if it needs that. Returns whether it does."""
    run, evidence = state.run, state.evidence
    stage, purpose = NONE, REFINE
    lasted = enough or evidence.clock > LASTED * evidence.record_at
    may_rescale = (enough or evidence.best_is == POLISHED) and not run.rescaled
    if evidence.best_is == RAW and ledger.tally.best < math.inf:
        evidence.best_is, stage = TRIED, STAGE.given_point
    elif evidence.best_is == TRIED:  # was it noise that stopped the finish?
        evidence.best_is, stage, purpose = REPEATED, STAGE.evaluation, REPEAT
    elif evidence.best_is == REPEATED and lasted:
        evidence.best_is, stage, run.sponsor = POLISHED, STAGE.polish, STAGE.polish
    # A finish that settled has measured every variable.
    elif may_rescale and scales.doubt_vast(state, ledger, evidence.best_is != SMOOTH):
        run.rescaled, stage, purpose = True, STAGE.scale_test, RESCALE
    if stage != NONE:
        start(state, ledger, stage, purpose, run.sponsor)
        run.follow_ups += 1
    return stage != NONE


@inner()
def start_first(state: State, ledger: Ledger) -> bool:
    """After the prelude, a finish: a bowl needs nothing else. Alone, it must beware of ripples."""
    state.run.sponsor = STAGE.random_start
    if ledger.tally.best < math.inf:
        needs_start = state.portfolio[STAGE.linear_program].share > 0.0
        stage = STAGE.linear_program if needs_start else STAGE.given_point
        search = start(state, ledger, stage, REFINE, STAGE.given_point)
        is_alone = state.queue.size == 1
        search.task.run.cautious = (
            is_alone and state.scale.size > FEW and ledger.constraints is None
        )
    return ledger.tally.best < math.inf


@inner()
def _descent_is_due(state: State, ledger: Ledger) -> bool:
    """A single funnel needs nothing else."""
    unsure = state.evidence.best_is != SMOOTH or ledger.constraints is not None
    return state.portfolio[STAGE.descent].started == 0 and unsure and state.scale.size > FEW


@inner()
def start_next(state: State, ledger: Ledger) -> bool:
    """Start one search, or end the whole. Returns whether it has started one."""
    evidence, design, tol = state.evidence, state.problem.design, ledger.limits.tol
    dim, stage = state.scale.size, NONE
    if _descent_is_due(state, ledger):
        stage = STAGE.descent
    elif state.run.prelude == prelude.OVER and not state.run.tending:
        owed = portfolio.farthest_behind(state.portfolio, evidence, design, dim, False)
        has_stood = stopping.record_has_stood(evidence, dim, tol, ledger.constraints is not None)
        enough = stopping.suffices(evidence, tol, has_stood, state.portfolio[owed].cheap)
        record_is_challenged = outcomes.lowest_running(state) < evidence.record - evidence.accuracy
        if not record_is_challenged and _follow_up(state, ledger, enough):
            return True
        if enough and not record_is_challenged and ledger.tally.outcome == RUNNING:
            ledger.tally.outcome = CONVERGED
        may_descend = portfolio.is_free(state.portfolio[STAGE.descent], design)
        if has_stood and not stopping.looked_broadly(evidence) and may_descend:
            stage = STAGE.descent
    if ledger.tally.outcome != RUNNING and not ledger.limits.has_target:
        return False
    if stage == NONE:
        stage = portfolio.farthest_behind(state.portfolio, evidence, design, dim, True)
    if stage != NONE:
        if not state.run.tending:
            state.run.follow_ups = 0
        explore(state, ledger, stage)
    return stage != NONE
