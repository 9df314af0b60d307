"""The kernels, which only pass points between the ledger and the planner's turns in Python."""

from fastapp.kernels.engine.ledger import NO_JOB, Core, Ledger, close_batch, open_batch, set_mean
from fastapp.kernels.engine.observations import observe
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, kernel
from fastapp.kernels.glue.machine import copy

from .state import State


@kernel(cold=True)
def propose(state: State, ledger: Core, first: int, last: int, out: Floats, intact: bool) -> None:
    for j in range(first, last):
        copy(out[j - first], state.points[state.run.first + j])


@kernel(cold=True)
def update(state: State, ledger: Ledger) -> int:
    run, tally, dim = state.run, ledger.tally, ledger.best_x.size
    has_news = tally.rows > 0
    observe(ledger, True)
    close_batch(ledger)
    if ledger.noise is not None and not math.isnan(state.repeats.error):
        x, reading = state.repeated[:dim], state.repeated[dim:]
        set_mean(ledger, x, state.repeats.average, state.repeats.error, reading)
        state.repeats.error = math.nan
    if ledger.constraints is not None:
        tally.doubtful = ledger.constraints.run.relative and not run.is_sized
    copy(ledger.center, ledger.best_x)
    # Out of order, a point is chosen only once a worker wants it, and so by the latest values.
    run.wanted, run.first = run.width if tally.in_order else tally.least, run.issued
    is_ready = run.proposed - run.issued >= run.wanted and not has_news
    rows = run.wanted if is_ready else 0
    tally.waiting |= run.is_spent or run.new_tolerances or not is_ready
    run.issued += rows
    open_batch(ledger, rows)
    return NO_JOB
