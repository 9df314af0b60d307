"""The method's kernels. Searches advance in `work`, on any thread; they meet only in `update`."""

from fastapp.kernels.engine.constraints import compress
from fastapp.kernels.engine.ledger import Ledger, close_batch, open_batch
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, inner, kernel
from fastapp.kernels.numerics.placing import copy
from fastapp.kernels.status import RUNNING

from .planning import batches, exact, noisy, outcomes, prelude, scales, starts
from .planning.state import PREPARE, RESCALE, State
from .searches import recipe
from .searches.state import ENDED, STARTING
from .table import CHAIN, NONE, STAGE


@inner()
def _wake(state: State, ledger: Ledger) -> int:
    """List the searches that have all their values, and tell them how the others stand."""
    limits, count, leader = state.problem.limits, 0, outcomes.lowest_running(state)
    limits.tol, limits.target = ledger.limits.tol, ledger.limits.target
    if ledger.constraints is not None:
        limits.target = compress(limits.target)
    if state.noise is not None:
        copy(state.problem.incumbent, ledger.best_x)
    for slot in state.queue[: state.run.queued]:
        run = state.searches[slot].run
        if run.missing == 0:
            state.ready[count], count, run.best = slot, count + 1, ledger.tally.best
            use = state.portfolio[state.plans[slot].sponsor]
            if use.start != CHAIN:  # a broad search starts high, and may overtake any other later
                is_overtaken = run.lowest > leader and not use.broad
                run.rival = min(state.evidence.record, leader if is_overtaken else math.inf)
    return count


@inner()
def _file_outcomes(state: State, ledger: Ledger) -> None:
    place = 0
    while place < state.run.queued:
        search, plan = state.searches[state.queue[place]], state.plans[state.queue[place]]
        if search.run.status == ENDED:
            search.run.lowest = math.inf
            if plan.purpose in (PREPARE, RESCALE):
                scales.adopt(state, search.task, search.run.lead != STAGE.opening)
            if search.run.lead == STAGE.opening:
                state.evidence.baseline = search.task.run.value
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
def _start_search(state: State, ledger: Ledger) -> bool:
    """Make one search ready to start, if there is a reason and room. Returns whether it has."""
    run = state.run
    if state.noise is not None and state.searches[0].run.status == STARTING:
        return True
    if run.queued == state.queue.size or _is_over(ledger):
        return False
    if run.prelude < prelude.OVER and not run.tending:
        stage = prelude.next_stage(state, ledger)
        if stage != NONE:
            starts.start(state, ledger, stage, PREPARE, stage)
            return True
        if state.noise is None and exact.start_first(state, ledger):
            return True
    if run.prelude < prelude.OPENING or batches.wanted(state) >= state.problem.design.room:
        return False
    if state.noise is None:
        return exact.start_next(state, ledger)
    return noisy.start_next(state, ledger)


@inner()
def _open(state: State, ledger: Ledger) -> None:
    """The next batch; an empty one if some search can go on without, or all is over."""
    rows, waiting = 0, not _is_over(ledger)
    for slot in state.queue[: state.run.queued]:
        waiting &= state.searches[slot].run.missing > 0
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
    ledger.tally.placed = ledger.grid is not None


@kernel()
def propose(state: State, ledger: Ledger, first: int, last: int, out: Floats) -> None:
    batches.write(state, ledger, first, last, out)


@kernel()
def work(state: State, job: int) -> None:
    recipe.advance(state.searches[state.ready[job]])


@kernel()
def update(state: State, ledger: Ledger) -> int:
    if not state.run.closed:
        state.run.closed, ledger.tally.outcome = True, RUNNING
        close_batch(ledger)
        batches.hand_out(state, ledger)
        jobs = _wake(state, ledger)
        if jobs:
            return jobs
    _file_outcomes(state, ledger)
    if _start_search(state, ledger):
        return 1
    state.run.closed = False
    _open(state, ledger)
    return 0
