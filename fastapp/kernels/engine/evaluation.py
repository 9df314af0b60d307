"""Evaluating rows of the batch in compiled code.

Points are proposed a strip at a time, so that the objective finds them in the nearest cache. The
strip is the objective's to change; where it cannot, the method may amend the last points into the
next. If the objective keeps any of the strip, the loop starts over with a new one; so nothing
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
from .board import ONLY_READS, PAUSE, PAUSE_AT, THREADS
from .checking import check
from .ledger import (
    WITNESSES,
    Ledger,
    affordable,
    enter,
    expand,
    record_row,
    sample_row,
    wants_witness,
)
from .returns import call_on_point, differentiate, row_of, take

STRIP = 400  # coordinates
UNCOUNTED = unsupported("an array's reference count is not where it was")
Loan = tuple[Floats, int]  # a strip, and the count of our own references to it


@inner(allocates=True)
def new_strip(ledger: Ledger, like: Floats) -> Floats:
    """`like` has the axes of the objective's argument. A batch objective gets whole batches."""
    dim = ledger.template.size
    strip = np.empty((ledger.values.size if like.ndim == 2 else 2 + 2 * (STRIP // dim), dim))
    if not 0 < references(strip) < 16:
        raise RuntimeError(UNCOUNTED)
    return strip


@inline
def is_kept(lent: Loan) -> bool:
    return references(lent[0]) > lent[1]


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
        if wants_witness(ledger, row >= 0) or sample_row(ledger) >= 0:
            call(propose, (state, ledger, 0, min(WITNESSES, rows), ledger.points, False))


@inner()
def keep_part(propose: Any, state: Any, ledger: Ledger, first: int, last: int) -> None:
    """As `recover`, for a part whose job is about to move on."""
    if not _is_stored(ledger):
        row = first + argmin(ledger.values[first:last])
        if ledger.values[row] <= ledger.tally.best:
            call(propose, (state, ledger, row, row + 1, ledger.points[row:], False))
        if first < WITNESSES:
            end = min(WITNESSES, last)
            call(propose, (state, ledger, first, end, ledger.points[first:], False))


@inline
def _fill(
    propose: Any, state: Any, ledger: Ledger, first: int, last: int, strip: Floats, intact: bool
) -> None:
    stored = _is_stored(ledger)
    if not ledger.tally.placed:
        out = ledger.points[first:] if stored else strip
        call(propose, (state, ledger, first, last, out, intact and not stored))
    for j in range(first, last if stored else first):
        expand(strip[j - first], ledger.points[j], ledger)


@inner()
def _is_late(board: Ints) -> bool:
    """Helpers wait for the end of the first slice, so for them it must come on time."""
    return (clock() if board[THREADS] > 1 else coarse_clock()) > board[PAUSE_AT]


@inline
def is_paused(board: Ints) -> bool:
    if board[PAUSE_AT] and _is_late(board):
        store(board, PAUSE, 1)
    return load(board, PAUSE) != 0


@inner(allocates=True)
def _call_on_rows(ledger: Ledger, calls: Any, points: Floats, board: Ints, row: int) -> None:
    fun, args, checks, jac, jac_args = calls
    block = call(fun, (points, *args))
    if ledger.constraints is not None:
        check(checks, ledger, row, points, board)
    for k in range(len(points)):
        value = take(row_of(block, k, len(points), board), ledger, row + k, board)
        if value < math.inf:
            differentiate(jac, jac_args, ledger, row + k, points, board)
        enter(ledger, row + k, nan_to_inf(value))


@inner()
def evaluate(
    propose: Any,
    state: Any,
    ledger: Ledger,
    calls: Any,
    like: Floats,
    lent: Loan,
    board: Ints,
    rows: tuple[int, int],
) -> None:
    """Evaluate these rows, where unknown and affordable, until PAUSE or until the strip is kept.

    `calls` is the objective's pointer, its args, the links that `check` takes, and then any
    separate jac's pointer and args.
    """
    (fun, args, checks, jac, jac_args), values, strip = calls, ledger.values, lent[0]
    j, last = rows[0], min(rows[1], affordable(ledger))
    while j + 1 < last and not math.isnan(values[j]):
        j += 1
    intact = False
    while j < last:
        if is_kept(lent) or load(board, PAUSE):
            return
        # Strips end on even rows, so that a mirrored pair is written at one go.
        start, end = j, min(j - j % 2 + len(strip), last)
        _fill(propose, state, ledger, start, end, strip, intact)
        intact = end - start == len(strip) and board[ONLY_READS] != 0
        while j < end:
            row, j = j, j + 1
            if not math.isnan(values[row]):
                continue
            if like.ndim == 1:  # decided at compile time
                value = call_on_point(fun, (strip[row - start], *args), ledger, row, board)
                if value < math.inf:
                    differentiate(jac, jac_args, ledger, row, like, board)
                if ledger.constraints is not None:
                    check(checks, ledger, row, strip[0], board)
                enter(ledger, row, nan_to_inf(value))
            else:
                while j < end and math.isnan(values[j]):
                    j += 1
                _call_on_rows(ledger, calls, strip[row - start : j - start], board, row)
            if is_paused(board):
                return
