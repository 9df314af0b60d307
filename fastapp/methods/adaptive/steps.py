"""The method's kernels. Searches advance in `work`, on any thread; they meet only in `update`."""

from fastapp.kernels.engine.ledger import NO_JOB, Core, Ledger, close_batch
from fastapp.kernels.glue.jit import Floats, kernel
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.glue.switch import call_at
from fastapp.kernels.status import RUNNING

from .planning import batches, briefing
from .planning.state import ADVANCE, DECIDE, OPEN_NEXT, State


@kernel(nogil=False)
def start(state: State, ledger: Ledger) -> None:
    copy(state.problem.low, ledger.low)
    copy(state.problem.high, ledger.high)
    copy(state.origin, ledger.center)
    copy(state.scale, ledger.radius)
    copy(state.first_scale, ledger.radius)
    state.problem.limits.bounded = ledger.tally.bounded


@kernel()
def propose(state: State, ledger: Core, first: int, last: int, out: Floats, intact: bool) -> None:
    batches.write(state, ledger, first, last, out, intact)


@kernel(no_cpython_wrapper=True)
def work(state: State, ledger: Ledger, job: int) -> None:
    """Advance one search. If this comes early, it first takes its values."""
    search, plan = state.searches[job], state.plans[job]
    run = search.run
    if not state.run.closed:
        if not batches.is_waiting(state, search):
            return  # the batch was paused after this
        batches.deliver(state, ledger, job, plan.row, run.rows - run.missing, run.missing)
    run.advanced_in, run.rival, run.best = state.batch.run.number, plan.rival, plan.best
    call_at(state.code[ADVANCE], (search,))


@kernel(no_cpython_wrapper=True)
def update(state: State, ledger: Ledger) -> int:
    run = state.run
    if not run.closed:
        run.closed, run.turn, ledger.tally.outcome = True, 0, RUNNING
        close_batch(ledger)
        batches.hand_out(state, ledger)
    while run.turn < run.queued:
        job, run.turn = state.queue[run.turn], run.turn + 1
        if batches.is_waiting(state, state.searches[job]) and batches.is_answered(state, job):
            return job
    run.turn = state.queue.size
    briefing.brief_planner(state, ledger)
    job = call_at(state.code[DECIDE], (state, ledger))
    if job == NO_JOB:
        run.closed = False
        call_at(state.code[OPEN_NEXT], (state, ledger, ledger.grid))
    return job
