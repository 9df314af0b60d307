"""Who gets which rows: the searches in their queue's order, until the batch is full.

A request that does not fit is continued in the next batch, so no row is wasted on the way.
"""

from fastapp.kernels.engine import grid as memory
from fastapp.kernels.engine.grid import Grid
from fastapp.kernels.engine.ledger import Ledger
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, inner
from fastapp.kernels.numerics.normal import stream
from fastapp.kernels.numerics.placing import copy

from ..searches import recipe
from ..stages.sampling import scatter
from ..stages.task import round_integers
from .state import Batch, State

TRIES = 50  # for each spare row, to find an integer point that is new


@inner()
def _add(batch: Batch, slot: int, first: int, count: int) -> None:
    segment = batch.segments[batch.run.segments]
    segment.search, segment.first, segment.count, segment.row = slot, first, count, batch.run.used
    batch.run.segments, batch.run.used = batch.run.segments + 1, batch.run.used + count


@inner()
def _sample(state: State, ledger: Ledger, draw: int, point: Floats) -> None:
    name = stream(~ledger.tally.key, ledger.tally.nit, draw)
    scatter(point, state.problem, name, 0, point.size)
    round_integers(state.problem, point)


@inner()
def _least(state: State, ledger: Ledger) -> int:
    design = state.problem.design
    return design.least if ledger.tally.nit or design.batch_size else 0


@inner()
def wanted(state: State) -> int:
    """The rows that the searches wait for."""
    rows = 0
    for slot in state.queue[: state.run.queued]:
        rows += state.searches[slot].run.missing
    return rows


@inner()
def fill(state: State, ledger: Ledger) -> int:
    """Share out the next batch, and return its size."""
    batch, room = state.batch, state.problem.design.room
    for slot in state.queue[: state.run.queued]:
        search = state.searches[slot]
        count = min(search.run.missing, room - batch.run.used)
        if count:
            _add(batch, slot, search.task.run.rows - search.run.missing, count)
    return max(batch.run.used, _least(state, ledger))


@inner()
def fill_with_new_points(state: State, ledger: Ledger, grid: Grid) -> int:
    """As `fill`, where points come again. Returns 0 if a search can go on from memory alone."""
    batch, room, answered = state.batch, state.problem.design.room, False
    for slot in state.queue[: state.run.queued]:
        search = state.searches[slot]
        run, task = search.run, search.task
        for j in range(task.run.rows):
            if run.missing == task.run.rows:
                task.values[j:] = math.nan
            if math.isnan(task.values[j]) and batch.run.used < room:
                recipe.write(search, j, j + 1, ledger.points[batch.run.used :])
                place = memory.find(grid, batch.run.used, ledger.points[batch.run.used])
                if place == memory.NEW:
                    _add(batch, slot, j, 1)
                elif place != memory.IN_BATCH:
                    task.values[j] = memory.recall(grid, place, task.readings[j])
                    run.missing, state.evidence.clock = run.missing - 1, state.evidence.clock + 1
                    state.portfolio[state.plans[slot].sponsor].spent += 1
        answered |= run.missing == 0
    if answered:
        batch.run.segments = batch.run.used = 0
        return 0
    rows, least = batch.run.used, _least(state, ledger)
    for draw in range(TRIES * (least - rows)):
        if rows < least:
            _sample(state, ledger, draw, ledger.points[rows])
            rows += memory.find(grid, rows, ledger.points[rows]) == memory.NEW
    return rows


@inner()
def write(state: State, ledger: Ledger, first: int, last: int, out: Floats) -> None:
    batch = state.batch
    for k in range(batch.run.segments):
        segment = batch.segments[k]
        start, stop = max(first, segment.row), min(last, segment.row + segment.count)
        if start < stop:
            shift = segment.first - segment.row
            recipe.write(
                state.searches[segment.search], start + shift, stop + shift, out[start - first :]
            )
    for j in range(max(first, batch.run.used), last):
        _sample(state, ledger, j, out[j - first])


@inner()
def hand_out(state: State, ledger: Ledger) -> None:
    """Give each search the values of its rows, and charge them to its sponsor."""
    batch = state.batch
    for k in range(batch.run.segments):
        segment = batch.segments[k]
        search, count = state.searches[segment.search], segment.count
        values, own = ledger.values[segment.row :][:count], search.task.values[segment.first :]
        copy(own[:count], values)
        if ledger.constraints is not None:
            for j in range(count):
                reading = ledger.constraints.readings[segment.row + j]
                copy(search.task.readings[segment.first + j], reading)
        search.run.missing -= count
        state.portfolio[state.plans[segment.search].sponsor].spent += count
    state.evidence.clock += ledger.tally.rows
    batch.run.segments = batch.run.used = 0
