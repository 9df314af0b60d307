"""The method's kernels. Searches advance in `work`, on any thread; they meet only in `update`."""

from fastapp.kernels.engine.ledger import NO_JOB, Ledger, close_batch
from fastapp.kernels.glue.jit import Floats, kernel
from fastapp.kernels.status import RUNNING

from .planning import batches, planner
from .planning.state import State
from .searches import recipe
from .searches.state import WAITING


@kernel()
def propose(state: State, ledger: Ledger, first: int, last: int, out: Floats) -> None:
    batches.write(state, ledger, first, last, out)


@kernel()
def work(state: State, ledger: Ledger, job: int) -> None:
    """Advance one search. If this comes early, it first takes its values."""
    search = state.searches[job]
    run, rows = search.run, search.task.run.rows
    if not state.run.closed:
        if run.status != WAITING:  # the batch was paused after this
            return
        batches.deliver(search, ledger, run.row, rows - run.missing, run.missing)
    recipe.advance(search)


@kernel()
def update(state: State, ledger: Ledger) -> int:
    run = state.run
    if not run.closed:
        run.closed, run.turn, ledger.tally.outcome = True, 0, RUNNING
        close_batch(ledger)
        batches.hand_out(state, ledger)
    while run.turn < run.queued:
        job, run.turn = state.queue[run.turn], run.turn + 1
        if state.searches[job].run.status == WAITING and state.searches[job].run.missing == 0:
            return job
    run.turn = state.queue.size
    planner.file_outcomes(state, ledger)
    if planner.start_search(state, ledger):
        return run.newest
    run.closed = False
    planner.brief(state, ledger)
    planner.open_next(state, ledger)
    return NO_JOB
