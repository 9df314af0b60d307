"""The decisions between two batches: file the searches that have ended, and start the next."""

from typing import Any

from fastapp.kernels.engine.ledger import NO_JOB
from fastapp.kernels.engine.limits import is_over
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Record, inline, inner, kernel
from fastapp.kernels.status import CONVERGED, FAILING, RUNNING

from ..searches import magnitudes
from ..searches.state import ENDED, STARTING, LocalSearch
from ..stages.endings import SAME_BASIN
from ..table import NONE, STAGE
from . import (
    batches,
    decades,
    derivatives,
    exact,
    feasibility,
    noisy,
    orders,
    outages,
    outcomes,
    prelude,
    scales,
    starts,
)
from .order_book import NO_ORDER
from .state import EXPLORE, PREPARE, RECALL, REFINE, RESCALE, SIZE, State


@inner()
def _file_search(state: State, ledger: Any, search: LocalSearch, plan: Record) -> None:
    if search.run.by_magnitude:
        magnitudes.leave(search)
    if state.orders is not None:
        orders.file(state, search, plan)
        if search.run.stage == STAGE.basin_test or search.run.ending == SAME_BASIN:
            return  # it has come to no minimum
    search.run.lowest = math.inf
    feasibility.keep_multipliers(state, search.task)
    if plan.purpose in (PREPARE, RESCALE):
        scales.adopt(state, search.task, search.run.lead != STAGE.opening)
    if search.run.lead == STAGE.opening:
        prelude.mark(state, search.task)
    feasibility.loosen(state, ledger, search.task)
    if state.noise is None:
        exact.file(state, ledger, search, plan)
    else:
        noisy.file(state, ledger, search, plan)


@inline
def _file_outcomes(state: State, ledger: Any) -> None:
    place = 0
    while place < state.run.queued:
        search, plan = state.searches[state.queue[place]], state.plans[state.queue[place]]
        if state.reading.size and not search.run.by_magnitude:
            feasibility.keep_multipliers(state, search.task)
        if state.orders is not None:
            orders.stop_if_taboo(state, search, plan)
        if search.run.status == ENDED:
            if plan.purpose == RECALL:
                outages.file(state, ledger, search)
            elif plan.purpose == SIZE:
                feasibility.tighten(state, search.task)
            else:
                _file_search(state, ledger, search, plan)
        if search.run.status == ENDED:
            if state.run.has_decades and plan.purpose == EXPLORE and plan.order == NO_ORDER:
                decades.file(state, ledger, search)
            starts.dismiss(state, place)
        else:
            place += 1


@inner()
def _start_check(state: State, ledger: Any) -> bool:
    """Start what must come before any verdict, if there is room. Returns whether it has."""
    run, tally = state.run, ledger.tally
    is_checking = run.refining and state.plans[state.queue[0]].purpose in (RECALL, SIZE)
    if tally.outcome == CONVERGED:
        tally.outcome = RUNNING
    if tally.doubtful and run.at_target and not is_checking:  # nothing else matters any more
        starts.dismiss_all(state)
        tally.needs_jacobian = False
    if run.refining or run.queued == state.queue.size:
        return False
    stage = STAGE.constraint_check if tally.doubtful else STAGE.evaluation
    starts.start(state, ledger, stage, SIZE if tally.doubtful else RECALL, stage)
    return True


@inner()
def _start_search(state: State, ledger: Any) -> bool:
    """Make one search ready to start, if there is a reason and room. Returns whether it has."""
    run = state.run
    ledger.tally.doubtful = run.new_tolerances or feasibility.is_doubtful(state, ledger)
    if outages.is_lasting(state, ledger):
        ledger.tally.outcome = FAILING
    if run.new_tolerances or ledger.tally.outcome == FAILING:
        return False
    if (ledger.tally.doubtful or outages.is_due(state, ledger)) and _start_check(state, ledger):
        return True
    if state.noise is not None and state.searches[0].run.status == STARTING:
        return True
    if state.noise is None and derivatives.needs_covariance(state, ledger):
        if ledger.tally.doubtful:
            return False
        is_news = not (ledger.tally.needs_jacobian and run.queued)
        if is_news:
            exact.start_last(state, ledger)
        return is_news
    if run.queued == state.queue.size or is_over(ledger):
        return False
    if run.prelude < prelude.OVER and not run.refining:
        stage = prelude.next_stage(state, ledger)
        if stage != NONE:
            if run.prelude == prelude.NEARBY:
                prelude.mark(state, exact.start_finish(state, ledger, stage))
            elif run.prelude == prelude.PLATEAU:
                starts.start(state, ledger, stage, REFINE, stage)
            elif run.prelude == prelude.MAGNITUDES:
                search = starts.start(state, ledger, stage, REFINE, STAGE.random_start)
                decades.go_to_middle(state, search)
            elif stage == STAGE.opening:
                prelude.go_back(state, starts.start(state, ledger, stage, PREPARE, stage).task)
            else:
                starts.start(state, ledger, stage, PREPARE, stage)
            return True
        if state.noise is None and exact.start_first(state, ledger):
            return True
    if run.prelude < prelude.OPENING or batches.wanted(state) >= state.batch.run.demand:
        return False
    if state.noise is None:
        return exact.start_next(state, ledger)
    return noisy.start_next(state, ledger)


@kernel(cold=True, no_cpython_wrapper=True)
def decide(state: State, ledger: Any) -> int:
    """Returns a search that is ready to start, or NO_JOB. Only under noise is a Core too little."""
    if state.run.is_void:
        state.run.is_void = False
        outcomes.void_evidence(state, ledger.tally.nfev)
    _file_outcomes(state, ledger)
    return state.run.newest if _start_search(state, ledger) else NO_JOB
