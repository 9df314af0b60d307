"""What happens between two batches, in the order in which `update` calls it."""

from fastapp.kernels.engine.constraints import compress
from fastapp.kernels.engine.ledger import Ledger, open_batch
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import inner
from fastapp.kernels.numerics.placing import copy
from fastapp.kernels.status import RUNNING

from ..searches.state import ENDED, STARTING
from ..table import CHAIN, NONE, STAGE
from . import batches, derivatives, exact, noisy, outcomes, prelude, scales, starts
from .state import PREPARE, RESCALE, State


@inner()
def file_outcomes(state: State, ledger: Ledger) -> None:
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
def _is_over(ledger: Ledger) -> bool:
    return ledger.tally.outcome != RUNNING and not ledger.limits.has_target


@inner()
def start_search(state: State, ledger: Ledger) -> bool:
    """Make one search ready to start, if there is a reason and room. Returns whether it has."""
    run = state.run
    if state.noise is not None and state.searches[0].run.status == STARTING:
        return True
    if state.noise is None and derivatives.owes_covariance(state, ledger):
        is_news = not (ledger.tally.owing and run.queued)
        if is_news:
            exact.start_last(state, ledger)
        return is_news
    if run.queued == state.queue.size or _is_over(ledger):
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


@inner()
def brief(state: State, ledger: Ledger) -> None:
    """Tell the searches how things stand, for when they next advance."""
    limits, leader = state.problem.limits, outcomes.lowest_running(state)
    target = ledger.limits.target if ledger.constraints is None else compress(ledger.limits.target)
    if limits.tol != ledger.limits.tol or limits.target != target:  # other threads read these
        limits.tol, limits.target = ledger.limits.tol, target
    if state.noise is not None:
        copy(state.problem.incumbent, ledger.best_x)
    for slot in state.queue[: state.run.queued]:
        plan, use = state.plans[slot], state.portfolio[state.plans[slot].sponsor]
        plan.best = ledger.tally.best
        if use.start != CHAIN:  # a broad search starts high, and may overtake any other later
            is_overtaken = state.searches[slot].run.lowest > leader and not use.broad
            plan.rival = min(state.evidence.record, leader if is_overtaken else math.inf)


@inner()
def open_next(state: State, ledger: Ledger) -> None:
    """The next batch; an empty one if some search can go on without, or all is over."""
    state.batch.run.number += 1
    rows, waiting = 0, not _is_over(ledger)
    for slot in state.queue[: state.run.queued]:
        waiting &= not batches.is_answered(state, slot)
        ledger.tally.waiting |= state.searches[slot].task.run.waiting
    if _is_over(ledger):
        copy(ledger.center, ledger.best_x)
        copy(ledger.radius, state.record_radius)
    elif state.run.queued:
        copy(ledger.center, state.searches[state.queue[0]].task.x)
        copy(ledger.radius, state.searches[state.queue[0]].task.radius)
    if waiting and ledger.grid is not None:
        rows = batches.fill_with_new_points(state, ledger, ledger.grid)
    elif waiting:
        rows = batches.fill(state, ledger)
    open_batch(ledger, rows)
    batches.mark_derivatives(state, ledger)
    if ledger.grid is not None:
        ledger.tally.placed = True
    elif state.queue.size > 1:
        batches.name_parts(state, ledger)
