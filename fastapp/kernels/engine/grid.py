"""Integer variables in the ledger: rounding, and a memory of the points that have been evaluated.

The memory is used only if all the variables are integers; otherwise a point seldom comes again.
"""

import numpy as np

from ..glue.jit import Floats, Ints, Record, inner
from ..glue.machine import bits
from ..glue.struct import Struct, record, zeros
from ..numerics.normal import stream

MOST_SLOTS, MOST_NUMBERS = 2**17, 2**21
STALE = 100_000  # recalled rows in a row, after which the search has nowhere new to go


class Grid(Struct):
    run: Record
    whole: Ints  # nonzero for an integer variable
    keys: Ints  # an open hash table of points; 0 marks a free slot
    memory: Floats  # by slot: the value, then any reading
    batch: Ints  # the keys of the open batch
    recalled: Ints  # nonzero for each of its rows that needs no evaluation


def new_grid(whole: Ints, points: float, capacity: int, width: int) -> Grid:
    """`points` is how many there are, or 0 for no memory. `width` is that of a reading."""
    slots = max(min(2 * points, MOST_SLOTS, MOST_NUMBERS // (1 + width)), 0) + 4 * capacity
    slots = int(slots) if points else 0
    run = record(points=float(points), stored=0, saved=0, stale=0, exhausted=False)
    keys, batch, recalled = (zeros(size, dtype=np.int64) for size in (slots, capacity, capacity))
    return Grid(run, whole, keys, zeros(slots, 1 + width), batch, recalled)


@inner()
def snap(grid: Grid, point: Floats) -> None:
    for i in range(point.size):
        if grid.whole[i]:
            point[i] = np.rint(point[i]) + 0.0  # never -0


@inner()
def key_of(point: Floats) -> int:
    key = np.uint64(0)
    for i in range(point.size):
        key = stream(key, bits(point[i]) >> 32, bits(point[i]) & 0xFFFFFFFF)
    return int(key >> np.uint64(1)) | 1


@inner()
def slot_of(grid: Grid, key: int) -> int:
    """Where this key is, or would go."""
    slot = (key >> 1) % grid.keys.size
    while grid.keys[slot] != 0 and grid.keys[slot] != key:
        slot = (slot + 1) % grid.keys.size
    return slot


@inner()
def mark_known(grid: Grid, points: Floats) -> None:
    """Mark the rows that are in the memory, or earlier in this batch."""
    if 2 * grid.run.stored > grid.keys.size:  # the latest points are the likeliest to come again
        grid.keys[:] = 0
        grid.run.stored = 0
    for j in range(points.shape[0]):
        grid.batch[j] = key = key_of(points[j])
        known = grid.keys[slot_of(grid, key)] != 0
        for earlier in range(j):
            known |= grid.batch[earlier] == key
        grid.recalled[j] = known


@inner()
def exchange(grid: Grid, row: int, point: Floats, value: float, reading: Floats) -> float:
    """Store a row that was evaluated, or fill in one that was not. Returns its value."""
    run, key = grid.run, key_of(point)
    slot = slot_of(grid, key)
    kept = grid.memory[slot]
    if grid.recalled[row]:
        run.saved, run.stale = run.saved + 1, run.stale + 1
        for k in range(reading.size):
            reading[k] = kept[1 + k]
    else:
        grid.keys[slot], kept[0], run.stored, run.stale = key, value, run.stored + 1, 0
        for k in range(reading.size):
            kept[1 + k] = reading[k]
    run.exhausted = run.stored >= run.points or run.stale > STALE
    return kept[0]
