"""The decisions between two batches: file the searches that have ended, and start the next."""

from typing import Any

from fastapp.kernels.engine.ledger import NO_JOB
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import inline, inner, kernel
from fastapp.kernels.status import RUNNING

from ..searches.state import ENDED, STARTING
from ..table import NONE, STAGE
from . import batches, derivatives, exact, noisy, prelude, scales, starts
from .state import PREPARE, RESCALE, State


@inline
def _file_outcomes(state: State, ledger: Any) -> None:
    place = 0
    while place < state.run.queued:
        search, plan = state.searches[state.queue[place]], state.plans[state.queue[place]]
        if search.run.status == ENDED:
            search.run.lowest = math.inf
            if plan.purpose in (PREPARE, RESCALE):
                scales.adopt(state, search.task, search.run.lead != STAGE.opening)
            if search.run.lead == STAGE.opening:
                state.evidence.baseline = search.task.run.value
                prelude.mark(state, search.task)
            if state.noise is None:
                exact.file(state, ledger, search, plan)
            else:
                noisy.file(state, ledger, search, plan)
        if search.run.status == ENDED:
            starts.dismiss(state, place)
        else:
            place += 1


@inner()
def is_over(ledger: Any) -> bool:
    return ledger.tally.outcome != RUNNING and not ledger.limits.has_target


@inner()
def _start_search(state: State, ledger: Any) -> bool:
    """Make one search ready to start, if there is a reason and room. Returns whether it has."""
    run = state.run
    if state.noise is not None and state.searches[0].run.status == STARTING:
        return True
    if state.noise is None and derivatives.owes_covariance(state, ledger):
        is_news = not (ledger.tally.owing and run.queued)
        if is_news:
            exact.start_last(state, ledger)
        return is_news
    if run.queued == state.queue.size or is_over(ledger):
        return False
    if run.prelude < prelude.OVER and not run.tending:
        stage = prelude.next_stage(state, ledger)
        if stage != NONE:
            if run.prelude == prelude.NEARBY:
                prelude.mark(state, exact.start_finish(state, ledger, stage))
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
    _file_outcomes(state, ledger)
    return state.run.newest if _start_search(state, ledger) else NO_JOB
