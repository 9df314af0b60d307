"""The plan without noise: file outcomes, follow up the best point, judge, and explore."""

from fastapp.kernels.engine.ledger import Core
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Record, inner
from fastapp.kernels.status import RUNNING

from ..searches.state import ONLY, LocalSearch
from ..stages.endings import BEHIND, CHECKED, DONE, MOVED, RIPPLED, SETTLED
from ..stages.flat_test import OFF_SCALE, UNUSED
from ..stages.task import Task
from ..table import NONE, STAGE
from . import (
    batches,
    decades,
    derivatives,
    follow_ups,
    orders,
    outcomes,
    portfolio,
    prelude,
    scales,
    stopping,
)
from .starts import dismiss_all, explore, start
from .state import (
    MEASURE,
    PREPARE,
    RAW,
    REFINE,
    REPEAT,
    RESCALE,
    SMOOTH,
    SURVEY,
    State,
)

FEW = 8  # in up to so many variables, a finish is too cheap to need caution or a descent before it


@inner()
def _file_flat_test(state: State, ledger: Core, task: Task) -> None:
    evidence, is_news = state.evidence, False
    # Among many variables some are small by chance, and in a rough f any step makes a rise.
    is_telling = evidence.best_is == SMOOTH or task.x.size <= follow_ups.ALL_SCALES
    for i in state.problem.reals:
        if task.doubts[i] == OFF_SCALE and not is_telling:
            continue
        if task.doubts[i] > evidence.flatness:
            evidence.flatness, evidence.flat_in = task.doubts[i], i
        reason = decades.POSSIBLE if task.doubts[i] == UNUSED else decades.LIKELY
        if task.doubts[i] and decades.mark(state, i, reason):
            is_news = True
            if task.doubts[i] == OFF_SCALE:
                decades.mark_alike(state, i)
    if state.problem.design.constrained and evidence.best_is == SMOOTH:
        is_news |= scales.follow(state, task.x)
    if is_news:  # no search has looked at other magnitudes yet
        outcomes.restart_wait(evidence, ledger.tally.nfev)


@inner()
def file(state: State, ledger: Core, search: LocalSearch, plan: Record) -> None:
    evidence, is_nearby = state.evidence, state.run.prelude == prelude.NEARBY
    gave_way = is_nearby and search.run.ending in (DONE, RIPPLED)  # to the opening
    may_be_stuck = search.run.ending == SETTLED and not search.task.run.informed
    state.run.goes_back |= is_nearby and (may_be_stuck or search.run.ending == BEHIND)
    derivatives.keep(state, search, plan.purpose)
    if plan.purpose == SURVEY:
        _file_flat_test(state, ledger, search.task)
    elif plan.purpose == REPEAT:
        evidence.noise = max(evidence.noise, search.task.run.accuracy)
    elif plan.purpose not in (PREPARE, MEASURE) and not (gave_way or search.run.ending == CHECKED):
        if plan.purpose == RESCALE and search.run.ending == MOVED:
            evidence.best_is = RAW
        outcomes.file(state, ledger, search, plan)
    if plan.purpose == MEASURE and ledger.tally.needs_jacobian:
        ledger.tally.needs_jacobian, state.run.measured = False, ledger.limits.target
    if derivatives.file(state, search):
        outcomes.restart_wait(evidence, ledger.tally.nfev)


@inner()
def start_last(state: State, ledger: Core) -> None:
    """At the target, drop all searches and measure the Jacobian."""
    dismiss_all(state)
    search = start(state, ledger, STAGE.given_point, MEASURE, STAGE.given_point)
    search.run.check, ledger.tally.needs_jacobian = ONLY, True
    if state.run.by_magnitude:
        decades.go_by_magnitude(state, search, 0.0)


@inner()
def start_finish(state: State, ledger: Core, lead: int) -> Task:
    """One of the first. Alone, it must beware of ripples, unless it is cheap."""
    task = start(state, ledger, lead, REFINE, STAGE.given_point).task
    task.run.wary = True
    is_costly = task.x.size > FEW and not task.run.informed
    task.run.cautious = is_costly and state.queue.size == 1 and not state.problem.design.constrained
    state.run.strategy = STAGE.random_start
    return task


@inner()
def start_first(state: State, ledger: Core) -> bool:
    """After the prelude, a finish, unless one has settled there: a bowl needs nothing else."""
    evidence, state.run.strategy = state.evidence, STAGE.random_start
    is_record = ledger.tally.best >= evidence.record - evidence.accuracy
    is_settled = evidence.best_is == SMOOTH and is_record and not state.run.goes_back
    if ledger.tally.best == math.inf or is_settled or state.run.by_magnitude:
        return False
    needs_start = state.portfolio[STAGE.linear_program].share > 0.0
    task = start_finish(state, ledger, STAGE.linear_program if needs_start else STAGE.given_point)
    prelude.go_back(state, task)
    return True


@inner()
def _descent_is_due(state: State, ledger: Core) -> bool:
    """A single funnel needs nothing else."""
    unsure = state.evidence.best_is != SMOOTH or state.problem.design.constrained
    is_first = state.portfolio[STAGE.descent].started == 0 or state.run.has_prior
    return is_first and unsure and state.scale.size > FEW


@inner()
def _may_be_singular(state: State) -> bool:
    """Whether the only start so far had all variables equal, which stacks a molecule's atoms."""
    use, is_symmetric = state.portfolio[STAGE.random_start], not state.problem.design.constrained
    for i in range(state.origin.size):
        is_symmetric &= state.origin[i] == state.origin[0]
    return is_symmetric and use.share > 0.0 and use.started == 0 and not state.run.has_prior


@inner()
def _lacks_slots(state: State) -> bool:
    """Whether only descents, which ask for the most, can still fill a huge batch."""
    design, free = state.problem.design, state.queue.size - state.run.queued
    return (
        design.is_capped
        and state.batch.run.demand - batches.wanted(state) > free * design.broad_rows
    )


@inner()
def start_next(state: State, ledger: Core) -> bool:
    """Start one search, or end the whole. Returns whether it has started one."""
    evidence, design, tol = state.evidence, state.problem.design, ledger.limits.tol
    dim, stage = state.scale.size, NONE
    if _descent_is_due(state, ledger):
        stage = STAGE.random_start if _may_be_singular(state) else STAGE.descent
    elif state.run.prelude == prelude.OVER and not state.run.refining:
        next_due = portfolio.farthest_behind(state.portfolio, evidence, design, dim, False)
        has_stood = stopping.record_has_stood(evidence, design, dim, tol)
        # A kind that runs one at a time may never catch up with those that fill a batch.
        is_due = state.portfolio[next_due].cheap and portfolio.is_free(
            state.portfolio[next_due], design
        )
        enough = stopping.suffices(evidence, design, tol, has_stood, is_due)
        if state.orders is not None:
            run = state.orders.run
            run.has_stood, run.thoroughness = enough, stopping.thoroughness(tol)
            enough &= run.is_saturated
        record_is_challenged = outcomes.lowest_running(state) < evidence.record - evidence.accuracy
        if not record_is_challenged and follow_ups.start_next(state, ledger, enough):
            return True
        if enough and not record_is_challenged and ledger.tally.outcome == RUNNING:
            ledger.tally.outcome = stopping.finding(evidence)
        may_descend = portfolio.is_free(state.portfolio[STAGE.descent], design)
        if has_stood and not stopping.looked_broadly(evidence) and may_descend:
            stage = STAGE.descent
    if ledger.tally.outcome != RUNNING and not ledger.limits.has_target:
        return False
    if not state.run.refining:
        state.run.follow_ups = 0
    if state.orders is not None and orders.is_due(state):
        return orders.start_next(state, ledger)
    if stage == NONE and _lacks_slots(state):
        stage = STAGE.descent
    elif stage == NONE:
        stage = portfolio.farthest_behind(state.portfolio, evidence, design, dim, True)
    if stage != NONE:
        explore(state, ledger, stage)
    return stage != NONE
