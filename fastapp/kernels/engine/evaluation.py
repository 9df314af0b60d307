"""Evaluating rows of the batch in compiled code.

Points are proposed a buffer at a time, so that the objective finds them in the nearest cache. The
buffer is the objective's to change; where it cannot, the method may amend the last points into the
next. If the objective keeps any of the buffer, the loop starts over with a new one; so nothing
within the loop counts references, which would cost more than a cheap objective does.
"""

from typing import Any

import numpy as np

from ..glue.clocks import clock, coarse_clock
from ..glue.ieee import math
from ..glue.internals import unsupported
from ..glue.jit import Floats, Ints, inline, inner
from ..glue.machine import load, nan_to_inf, references, store
from ..glue.pointer import call
from ..numerics.weighting import argmin
from .checking import check
from .ledger import (
    SAMPLED_ROWS,
    Ledger,
    affordable,
    enter,
    expand,
    record_row,
    sample_row,
    wants_typical,
)
from .returns import call_on_point, differentiate, row_of, take
from .signals import ONLY_READS, PAUSE, PAUSE_AT, THREADS

BUFFER_SIZE = 400  # coordinates
UNCOUNTED = unsupported("an array's reference count is not where it was")
CountedBuffer = tuple[Floats, int]  # a buffer, and the count of our own references to it


@inner(allocates=True)
def new_buffer(ledger: Ledger, like: Floats) -> Floats:
    """`like` has the axes of the objective's argument. A batch objective gets whole batches."""
    dim = ledger.template.size
    buffer = np.empty((ledger.values.size if like.ndim == 2 else 2 + 2 * (BUFFER_SIZE // dim), dim))
    if not 0 < references(buffer) < 16:
        raise RuntimeError(UNCOUNTED)
    return buffer


@inline
def is_kept(counted: CountedBuffer) -> bool:
    return references(counted[0]) > counted[1]


@inline
def _is_stored(ledger: Ledger) -> bool:
    """Whether the ledger holds the whole batch. A plain search spares that traffic."""
    if ledger.constraints is not None:
        return True
    has_fixed = ledger.free.size < ledger.template.size
    return ledger.tally.placed or has_fixed or ledger.outputs.slots.size + ledger.log.size > 0


@inline
def recover(propose: Any, state: Any, ledger: Ledger) -> None:
    """Put in the ledger the few points that `close_batch` will read."""
    if not _is_stored(ledger):
        rows, row = ledger.tally.rows, record_row(ledger)
        if row >= 0:
            call(propose, (state, ledger, row, row + 1, ledger.points[row:], False))
        if wants_typical(ledger, row >= 0) or sample_row(ledger) >= 0:
            call(propose, (state, ledger, 0, min(SAMPLED_ROWS, rows), ledger.points, False))


@inner()
def keep_part(propose: Any, state: Any, ledger: Ledger, first: int, last: int) -> None:
    """As `recover`, for a part whose job is about to move on."""
    if not _is_stored(ledger):
        row = first + argmin(ledger.values[first:last])
        if ledger.values[row] <= ledger.tally.best:
            call(propose, (state, ledger, row, row + 1, ledger.points[row:], False))
        if first < SAMPLED_ROWS:
            end = min(SAMPLED_ROWS, last)
            call(propose, (state, ledger, first, end, ledger.points[first:], False))


@inline
def _fill(
    propose: Any, state: Any, ledger: Ledger, first: int, last: int, buffer: Floats, intact: bool
) -> None:
    stored = _is_stored(ledger)
    if not ledger.tally.placed:
        out = ledger.points[first:] if stored else buffer
        call(propose, (state, ledger, first, last, out, intact and not stored))
    for j in range(first, last if stored else first):
        expand(buffer[j - first], ledger.points[j], ledger)


@inner()
def _is_late(signals: Ints) -> bool:
    """Helpers wait for the end of the first slice, so for them it must come on time."""
    return (clock() if signals[THREADS] > 1 else coarse_clock()) > signals[PAUSE_AT]


@inline
def is_paused(signals: Ints) -> bool:
    if signals[PAUSE_AT] and _is_late(signals):
        store(signals, PAUSE, 1)
    return load(signals, PAUSE) != 0


@inner(allocates=True)
def _call_on_rows(ledger: Ledger, calls: Any, points: Floats, signals: Ints, row: int) -> None:
    fun, args, checks, jac, jac_args = calls
    block = call(fun, (points, *args))
    if ledger.constraints is not None:
        check(checks, ledger, row, points, signals)
    for k in range(len(points)):
        value = take(row_of(block, k, len(points), signals), ledger, row + k, signals)
        if value < math.inf:
            differentiate(jac, jac_args, ledger, row + k, points, signals)
        enter(ledger, row + k, nan_to_inf(value))


@inner()
def evaluate(
    propose: Any,
    state: Any,
    ledger: Ledger,
    calls: Any,
    like: Floats,
    counted: CountedBuffer,
    signals: Ints,
    rows: tuple[int, int],
) -> None:
    """Evaluate these rows, where unknown and affordable, until PAUSE or until the buffer is kept.

    `calls` is the objective's pointer, its args, the links that `check` takes, and then any
    separate jac's pointer and args.
    """
    (fun, args, checks, jac, jac_args), values, buffer = calls, ledger.values, counted[0]
    j, last = rows[0], min(rows[1], affordable(ledger))
    while j + 1 < last and not math.isnan(values[j]):
        j += 1
    intact = False
    while j < last:
        if is_kept(counted) or load(signals, PAUSE):
            return
        # Buffers end on even rows, so that a mirrored pair is written at one go.
        start, end = j, min(j - j % 2 + len(buffer), last)
        _fill(propose, state, ledger, start, end, buffer, intact)
        intact = end - start == len(buffer) and signals[ONLY_READS] != 0
        while j < end:
            row, j = j, j + 1
            if not math.isnan(values[row]):
                continue
            if like.ndim == 1:  # decided at compile time
                value = call_on_point(fun, (buffer[row - start], *args), ledger, row, signals)
                if value < math.inf:
                    differentiate(jac, jac_args, ledger, row, like, signals)
                if ledger.constraints is not None:
                    check(checks, ledger, row, buffer[0], signals)
                enter(ledger, row, nan_to_inf(value))
            else:
                while j < end and math.isnan(values[j]):
                    j += 1
                _call_on_rows(ledger, calls, buffer[row - start : j - start], signals, row)
            if is_paused(signals):
                return
