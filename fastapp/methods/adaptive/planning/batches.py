"""Who gets which rows: the searches in their queue's order, until the batch is full.

A request that does not fit is continued in the next batch, so no row is wasted on the way.
"""

from fastapp.kernels.engine import grid as memory
from fastapp.kernels.engine.constraints import grade
from fastapp.kernels.engine.grid import Grid
from fastapp.kernels.engine.ledger import NO_JOB, Core, Ledger
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, inline, inner
from fastapp.kernels.glue.machine import copy, window
from fastapp.kernels.numerics.normal import stream
from fastapp.kernels.numerics.weighting import add_scaled, argmin

from ..searches import magnitudes, recipe
from ..searches.retries import shift, stage_row
from ..searches.state import LocalSearch
from ..stages.sampling import random_point
from . import coordinates
from .state import RECALL, REPEAT, Batch, State, to_user

RECALLED = 0.02  # of a row on the clock: no evidence, but a search with nowhere to go must end
TRIES = 50  # for each spare row, to find an integer point that is new
DRAWS = 1 << 24  # more than any batch takes


@inner()
def is_waiting(state: State, search: LocalSearch) -> bool:
    """Whether it has yet to advance on the open batch."""
    return search.run.advanced_in < state.batch.run.number


@inner()
def is_answered(state: State, slot: int) -> bool:
    search = state.searches[slot]
    return search.run.missing == 0 and search.run.outstanding <= search.task.run.dispensable


@inner()
def _add(batch: Batch, slot: int, first: int, count: int) -> None:
    segment = batch.segments[batch.run.segments]
    segment.search, segment.first, segment.count, segment.row = slot, first, count, batch.run.used
    batch.run.segments, batch.run.used = batch.run.segments + 1, batch.run.used + count


@inner()
def _sample(state: State, ledger: Core, draw: int, point: Floats) -> None:
    name = stream(~ledger.tally.key, ledger.tally.nit, ledger.tally.dispatches * DRAWS + draw)
    random_point(point, state.problem, name)
    to_user(state, point)


@inline
def _write_rows(
    state: State, search: LocalSearch, first: int, last: int, out: Floats, intact: bool
) -> None:
    """In the user's units."""
    recipe.write(search, first, last, out, intact and state.coordinates is None)
    if state.coordinates is not None:
        for j in range(last - first):
            coordinates.decode(state.coordinates, out[j])


@inner()
def _least(state: State, ledger: Core) -> int:
    is_x0_alone = not (ledger.tally.nit or state.problem.design.batched or ledger.tally.dispatches)
    return 0 if is_x0_alone else state.batch.run.least


@inner()
def wanted(state: State) -> int:
    """The rows that the searches wait for."""
    rows = 0
    for slot in state.queue[: state.run.queued]:
        rows += state.searches[slot].run.missing
    return rows


@inline
def fill(state: State, ledger: Core) -> int:
    """Share out the next batch, and return its size."""
    batch, room, queue = state.batch, state.batch.run.room, state.queue[: state.run.queued]
    for slot in queue:
        state.plans[slot].granted = min(state.searches[slot].run.missing, room)
        room -= state.plans[slot].granted
    for side in range(2):  # two threads then write to values that lie apart
        for slot in queue:
            search, plan = state.searches[slot], state.plans[slot]
            if plan.granted and plan.home % 2 == side:
                plan.row = batch.run.used
                _add(batch, slot, search.run.rows - search.run.missing, plan.granted)
    return max(batch.run.used, _least(state, ledger))


@inner()
def _step_aside(state: State, ledger: Core, point: Floats) -> None:
    """A known value comes without what a stage may need with it, and so cannot be recalled."""
    for _ in range(TRIES if ledger.known.size else 0):
        if not memory.is_known(ledger.known, point):
            return
        shift(state.problem.reals, ledger.low, ledger.high, point, 1)


@inner()
def _may_recall(state: State, ledger: Core, slot: int) -> bool:
    """Not a value that is to be tested, or one whose residuals or derivative are wanted too."""
    purpose, run = state.plans[slot].purpose, state.searches[slot].task.run
    is_test = purpose == RECALL or (purpose == REPEAT and state.problem.reals.size > 0)
    wants_more = run.wants_derivative or (run.wants_residuals and ledger.outputs.best.size > 0)
    return state.problem.design.recall and not (is_test or wants_more)


@inner()
def _take_new_rows(state: State, ledger: Core, grid: Grid, slot: int) -> int:
    """Enter a search's next rows in the batch, or recall them. Returns how many it has recalled."""
    batch, search, recalled = state.batch, state.searches[slot], 0
    run, task, may_recall = search.run, search.task, _may_recall(state, ledger, slot)
    for j in range(run.rows - run.missing, run.rows):
        row = batch.run.used
        if row == batch.run.room or batch.run.segments == batch.segments.size:
            break
        _write_rows(state, search, j, j + 1, ledger.points[row:], False)
        if state.problem.reals.size:
            _step_aside(state, ledger, ledger.points[row])
        place, twin = memory.find(grid, row, ledger.points[row])
        if may_recall and place != memory.NEW:
            own, recalled = stage_row(search, j), recalled + 1
            task.values[own] = memory.recall(grid, place, task.readings[own])
            if task.run.closing_in and task.values[own] < run.found:
                run.found = task.values[own]
                copy(search.found[0], ledger.points[row])
            continue
        _add(batch, slot, j, 1)
        if may_recall and twin != memory.NEW:
            batch.segments[batch.run.segments - 1].row, batch.run.used = twin, row
    return recalled


@inner()
def _count_recalled(state: State, slot: int) -> None:
    plan = state.plans[slot]
    state.searches[slot].run.missing -= plan.granted
    state.evidence.clock += RECALLED * plan.granted
    state.portfolio[plan.strategy].spent += plan.granted


@inner()
def fill_with_new_points(state: State, ledger: Core, grid: Grid) -> int:
    """As `fill`, where points come again. Returns 0 if a search can go on from memory alone."""
    batch, queue, is_answered_at_once = state.batch, state.queue[: state.run.queued], False
    for slot in queue:
        plan, missing = state.plans[slot], state.searches[slot].run.missing
        plan.granted = _take_new_rows(state, ledger, grid, slot)
        if 0 < missing == plan.granted:
            _count_recalled(state, slot)
            plan.granted, is_answered_at_once = 0, is_answered_at_once or is_answered(state, slot)
    if is_answered_at_once:
        batch.run.segments = batch.run.used = 0
        return 0
    for slot in queue:
        _count_recalled(state, slot)
    rows, least = batch.run.used, _least(state, ledger)
    for draw in range(TRIES * (least - rows)):
        if rows < least:
            _sample(state, ledger, draw, ledger.points[rows])
            place, twin = memory.find(grid, rows, ledger.points[rows])
            rows += place == memory.NEW and twin == memory.NEW
    return rows


@inner()
def mark_derivatives(state: State, ledger: Core) -> None:
    for k in range(state.batch.run.segments if ledger.outputs.slots.size else 0):
        segment = state.batch.segments[k]
        search = state.searches[segment.search]
        if search.task.run.wants_derivative and stage_row(search, segment.first) == 0:
            ledger.outputs.slots[segment.row] = segment.search


@inner()
def name_parts(state: State, ledger: Core) -> None:
    """Let each search advance as soon as its rows have values, if they are all that it needs."""
    batch, count = state.batch, state.batch.run.segments
    for k in range(count):
        segment, part = batch.segments[k], ledger.parts[k]
        completes = segment.count == state.searches[segment.search].run.missing
        part.first, part.last = segment.row, segment.row + segment.count
        part.job, part.home = (
            segment.search if completes else NO_JOB,
            state.plans[segment.search].home,
        )
    if batch.run.used < ledger.tally.rows:
        part, count = ledger.parts[count], count + 1
        part.first, part.last, part.job = batch.run.used, ledger.tally.rows, NO_JOB
    ledger.tally.parts = count


@inline
def _segment_at(batch: Batch, row: int) -> int:
    low, high = 0, batch.run.segments
    while low + 1 < high:
        middle = (low + high) // 2
        low, high = (middle, high) if batch.segments[middle].row <= row else (low, middle)
    return low


@inline
def write(state: State, ledger: Core, first: int, last: int, out: Floats, intact: bool) -> None:
    batch, k, row = state.batch, _segment_at(state.batch, first), first
    while row < min(last, batch.run.used):
        segment = batch.segments[k]
        search, offset = state.searches[segment.search], segment.first - segment.row
        stop = min(last, segment.row + segment.count)
        if is_waiting(state, search):
            holds_own = intact and row - len(out) >= segment.row and not ledger.known.size
            _write_rows(state, search, row + offset, stop + offset, out[row - first :], holds_own)
        k, row = k + 1, stop
    for j in range(row, last):
        _sample(state, ledger, j, out[j - first])
    for j in range(last - first if ledger.known.size else 0):
        _step_aside(state, ledger, out[j])


@inline
def _chain_rule(state: State, search: LocalSearch, point: Floats, table: Floats) -> None:
    if search.run.by_magnitude:
        magnitudes.chain_rule(search, point, table)
    if state.coordinates is not None:
        coordinates.chain_rule(state.coordinates, point, table)


@inner()
def _store_normals(normals: Floats, given: Floats, matrix: Floats) -> None:
    """Those of the constraint functions, if any are given, and then the linear ones."""
    called = normals.shape[1] - 1 - len(matrix)
    for i in range(len(normals)):
        for k in range(called):
            normals[i, 1 + k] = given[i * called + k] if given.size else math.nan
        for k in range(len(matrix)):
            normals[i, 1 + called + k] = matrix[k, i]


@inline
def _store(state: State, ledger: Ledger, slot: int, row: int, first: int, count: int) -> None:
    search, outputs = state.searches[slot], ledger.outputs
    copy(search.task.values[first : first + count], ledger.values[row:])
    for j in range(count if search.task.run.wants_residuals and outputs.best.size else 0):
        copy(search.task.extras.residuals[first + j], outputs.residuals[row + j])
    if search.task.run.wants_derivative and first == 0:
        derivative = search.task.extras.derivative
        copy(window(derivative, 0, derivative.size), outputs.derivatives[slot])
        _chain_rule(state, search, ledger.points[row], derivative)
        if ledger.constraints is not None:
            given = outputs.derivatives[slot][derivative.size :]
            _store_normals(search.task.extras.normals, given, ledger.constraints.matrix)
            _chain_rule(state, search, ledger.points[row], search.task.extras.normals)
    if ledger.constraints is not None:
        for j in range(count):
            copy(search.task.readings[first + j], ledger.constraints.readings[row + j])
        for j in range(count if ledger.constraints.drift.size else 0):
            reading = search.task.readings[first + j]  # as it is at the point that was asked for
            add_scaled(reading, 1.0, ledger.constraints.drift[row + j])
            search.task.values[first + j] = grade(ledger.constraints.ranges, reading)


@inner()
def _keep_lowest(state: State, ledger: Ledger, slot: int, row: int, first: int, count: int) -> None:
    """A stage's own x may never have been evaluated, or been moved on its way to the objective."""
    search, j = state.searches[slot], argmin(ledger.values[row : row + count])
    if not ledger.values[row + j] < search.run.found:
        return
    search.run.found = ledger.values[row + j]
    if ledger.tally.placed:
        copy(search.found[0], ledger.points[row + j])
    else:  # the compiled loop may not have stored it
        _write_rows(state, search, first + j, first + j + 1, search.found, False)
        _step_aside(state, ledger, search.found[0])


@inline
def deliver(state: State, ledger: Ledger, slot: int, row: int, first: int, count: int) -> None:
    """Give a search the values of so many rows of the batch."""
    search = state.searches[slot]
    pieces, size = (count, 1) if search.run.attempt else (1, count)
    for j in range(pieces):
        _store(state, ledger, slot, row + j, stage_row(search, first + j), size)
    if search.task.run.closing_in:
        _keep_lowest(state, ledger, slot, row, first, count)
    search.run.missing -= count


@inline
def hand_out(state: State, ledger: Ledger) -> None:
    """Deliver what has not been yet, and charge all rows to their searches' strategies."""
    batch = state.batch
    for k in range(batch.run.segments):
        segment = batch.segments[k]
        search = state.searches[segment.search]
        if is_waiting(state, search):
            deliver(state, ledger, segment.search, segment.row, segment.first, segment.count)
        state.portfolio[state.plans[segment.search].strategy].spent += segment.count
    state.evidence.clock += ledger.tally.rows
    batch.run.segments = batch.run.used = 0
