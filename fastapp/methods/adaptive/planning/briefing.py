"""Between the ledger and the planner, which is compiled once for all kinds of ledger."""

from fastapp.kernels.engine.constraints import compress
from fastapp.kernels.engine.grid import Grid
from fastapp.kernels.engine.ledger import Core, Ledger, open_batch
from fastapp.kernels.engine.limits import has_reached_target
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import inline, inner, kernel
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.numerics.placing import copy_row

from ..table import CHAIN
from . import batches, outcomes
from .planner import is_over
from .state import State


@inner()
def brief_planner(state: State, ledger: Ledger) -> None:
    state.run.at_target = has_reached_target(ledger)
    if ledger.constraints is not None:
        copy(state.reading, ledger.constraints.best)


@inline
def _brief_searches(state: State, ledger: Core) -> None:
    """Tell the searches how things stand, for when they next advance."""
    limits, leader = state.problem.limits, outcomes.lowest_running(state)
    target = compress(ledger.limits.target) if state.reading.size else ledger.limits.target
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


@kernel(no_cpython_wrapper=True)
def open_next(state: State, ledger: Core, grid: Grid | None) -> int:
    """Returns the next batch's rows: none if some search can go on without, or all is over."""
    _brief_searches(state, ledger)
    state.batch.run.number += 1
    rows, waiting = 0, not is_over(ledger)
    for slot in state.queue[: state.run.queued]:
        waiting &= not batches.is_answered(state, slot)
        ledger.tally.waiting |= state.searches[slot].task.run.waiting
    if is_over(ledger):
        copy(ledger.center, ledger.best_x)
        copy(ledger.radius, state.record_radius)
    elif state.run.queued:
        copy_row(ledger.center, state.searches[state.queue[0]].task.x)
        copy_row(ledger.radius, state.searches[state.queue[0]].task.radius)
    if waiting and grid is not None:
        rows = batches.fill_with_new_points(state, ledger, grid)
    elif waiting:
        rows = batches.fill(state, ledger)
    open_batch(ledger, rows)
    batches.mark_derivatives(state, ledger)
    if grid is not None:
        ledger.tally.placed = True
    elif state.queue.size > 1:
        batches.name_parts(state, ledger)
    return rows
