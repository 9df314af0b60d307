"""Between the ledger and the planner, which is compiled once for all kinds of ledger."""

from fastapp.kernels.engine.constraints import compress
from fastapp.kernels.engine.grid import Grid, forget
from fastapp.kernels.engine.ledger import Core, Ledger, open_batch
from fastapp.kernels.engine.limits import has_reached_target, is_exhausted, is_over
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import inline, inner, kernel
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.numerics.placing import copy_row

from ..searches import magnitudes
from ..table import CHAIN
from . import batches, coordinates, outcomes
from .order_book import NO_ORDER
from .state import State, read_best


@inner()
def brief_planner(state: State, ledger: Ledger) -> None:
    state.run.at_target, state.run.exhausted = has_reached_target(ledger), is_exhausted(ledger)
    read_best(state, ledger)
    if not ledger.tally.in_order:
        batch, tally = state.batch.run, ledger.tally
        batch.demand, batch.least, batch.room = tally.demand, tally.least, tally.room
    if ledger.constraints is not None:
        copy(state.reading, ledger.constraints.best)
        copy(state.problem.ranges.tol, ledger.constraints.ranges.tol)
        state.run.relative = ledger.constraints.run.relative


@inline
def _brief_searches(state: State, ledger: Core) -> None:
    """Tell the searches how things stand, for when they next advance."""
    limits, leader = state.problem.limits, outcomes.lowest_running(state)
    target = compress(ledger.limits.target) if state.reading.size else ledger.limits.target
    if limits.tol != ledger.limits.tol or limits.target != target:  # other threads read these
        limits.tol, limits.target = ledger.limits.tol, target
    if state.noise is not None:
        copy(state.searches[0].task.problem.incumbent, state.best_x)
        if state.searches[0].run.by_magnitude:
            magnitudes.to_magnitudes(state.searches[0], state.searches[0].task.problem.incumbent)
    for slot in state.queue[: state.run.queued]:
        plan, use = state.plans[slot], state.portfolio[state.plans[slot].strategy]
        if plan.order != NO_ORDER:
            continue
        plan.best = ledger.tally.best
        if use.start != CHAIN:  # a broad search starts high, and may overtake any other later
            is_overtaken = state.searches[slot].run.lowest > leader and not use.broad
            plan.rival = min(state.evidence.record, leader if is_overtaken else math.inf)


@kernel(no_cpython_wrapper=True)
def open_next(state: State, ledger: Core, grid: Grid | None) -> int:
    """Returns the next batch's rows: none if some search can go on without, or all is over."""
    _brief_searches(state, ledger)
    state.batch.run.number += 1
    ledger.tally.waiting |= state.run.new_tolerances
    if state.orders is not None:
        ledger.tally.waiting |= state.orders.run.waiting
    rows, waiting = 0, not (is_over(ledger) or ledger.tally.waiting)
    if grid is not None and state.run.forgets:
        state.run.forgets = False
        forget(grid)
    for slot in state.queue[: state.run.queued]:
        waiting &= not batches.is_answered(state, slot)
        ledger.tally.waiting |= state.searches[slot].task.run.waiting
    if is_over(ledger):
        copy(ledger.center, state.best_x)
        copy(ledger.radius, state.record_radius)
    elif state.run.queued:
        foremost = state.searches[state.queue[0]]
        copy_row(ledger.center, foremost.task.x)
        copy_row(ledger.radius, foremost.task.radius)
        if foremost.run.by_magnitude:
            magnitudes.from_magnitudes(foremost, ledger.center)
            magnitudes.stretch(foremost, ledger.center, ledger.radius)
    if state.coordinates is not None and (is_over(ledger) or state.run.queued):
        coordinates.decode(state.coordinates, ledger.center)
        coordinates.stretch(state.coordinates, ledger.center, ledger.radius)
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
