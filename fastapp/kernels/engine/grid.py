"""A memory of the points that have been evaluated, since with integers they come again."""

import numpy as np

from ..glue.jit import Floats, Ints, Record, inner, kernel
from ..glue.machine import bits, copy
from ..glue.struct import Struct, record, zeros
from ..numerics.normal import stream

MOST_SLOTS, MOST_NUMBERS = 2**17, 2**21
MIXED = 2**14  # points: with some real variables, few come again later than that
STALE = 100_000  # recalled rows in a row, after which the search has nowhere new to go
HALF = 0.499  # an integer's range is widened by this, so that its end values are as likely as any
NEW = -1  # in place of a slot or a row


class Grid(Struct):
    run: Record
    keys: Ints  # an open hash table of points; 0 marks a free slot
    memory: Floats  # by slot: the value, then any reading
    batch: Ints  # the keys of the batch that is being filled


def new_grid(points: float | None, capacity: int, width: int) -> Grid:
    """`points` is how many there are, if all variables are whole. `width` is that of a reading."""
    slots = int(min(2 * (points or MIXED), MOST_SLOTS, MOST_NUMBERS // (1 + width))) + 4 * capacity
    run = record(points=float(points or np.inf), stored=0, stale=0, exhausted=False)
    keys, batch = zeros(slots, dtype=np.int64), zeros(capacity, dtype=np.int64)
    return Grid(run, keys, zeros(slots, 1 + width), batch)


@inner()
def _key(point: Floats) -> int:
    key = np.uint64(0)
    for i in range(point.size):
        key = stream(key, bits(point[i] + 0.0) >> 32, bits(point[i]) & 0xFFFFFFFF)
    return int(key >> np.uint64(1)) | 1


@kernel()
def list_keys(out: Ints, points: Floats) -> None:
    for j in range(out.size):
        out[j] = _key(points[j])


@inner()
def is_known(keys: Ints, point: Floats) -> bool:
    """Whether it is among the points of these sorted keys."""
    key, low, high = _key(point), 0, keys.size
    while low + 1 < high:
        middle = (low + high) // 2
        low, high = (middle, high) if keys[middle] <= key else (low, middle)
    return high > 0 and keys[low] == key


@inner()
def _slot(grid: Grid, key: int) -> int:
    """Where this key is, or would go."""
    slot = (key >> 1) % grid.keys.size
    while grid.keys[slot] != 0 and grid.keys[slot] != key:
        slot = (slot + 1) % grid.keys.size
    return slot


@inner()
def find(grid: Grid, row: int, point: Floats) -> tuple[int, int]:
    """For a point that is meant for this row: its slot, and an earlier row that has it; or NEW."""
    grid.batch[row] = key = _key(point)
    slot, twin = _slot(grid, key), NEW
    for earlier in range(row):
        twin = max(twin, earlier if grid.batch[earlier] == key else NEW)
    return slot if grid.keys[slot] else NEW, twin


@inner()
def recall(grid: Grid, slot: int, reading: Floats) -> float:
    grid.run.stale += 1
    grid.run.exhausted |= grid.run.stale > STALE
    copy(reading, grid.memory[slot][1:])
    return grid.memory[slot, 0]


@kernel(nogil=False)
def forget(grid: Grid) -> None:
    grid.keys[:] = 0
    grid.run.stored, grid.run.exhausted = 0, False


@inner()
def make_room(grid: Grid) -> None:
    """The latest points are the likeliest to come again, so a full memory starts afresh."""
    if 2 * grid.run.stored > grid.keys.size:
        forget(grid)


@inner()
def remember(grid: Grid, point: Floats, value: float, reading: Floats) -> None:
    run, key = grid.run, _key(point)
    slot = _slot(grid, key)
    run.stored, run.stale = run.stored + (grid.keys[slot] == 0), 0
    grid.keys[slot], grid.memory[slot, 0], run.exhausted = key, value, run.stored >= run.points
    copy(grid.memory[slot][1:], reading)
