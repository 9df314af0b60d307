"""The compiled loop: propose, evaluate, update, on one thread or several.

The method and the objective arrive as function pointers, so the loop is compiled once for each
signature and cached; a new objective does not recompile it.

Threads meet on `board`, an array of atomic cells. The leader announces a batch by raising EPOCH.
Each helper claims its own share of the rows, and the leader takes any share still unclaimed when
it has finished its own, so a helper that is late or asleep delays nobody. A row's value does not
depend on who computes it, and `update` runs on the leader alone: threads never change a result.
"""

import math
from typing import Any

import numpy as np

from ..glue import unsupported
from ..glue.jit import Floats, Ints, inner, kernel
from ..glue.machine import clock, give_way, load, raise_to, references, store
from ..glue.pointer import call
from ..status import RUNNING
from .checking import check
from .constraints import grade
from .ledger import Ledger, affordable, all_known, expand, verdict

LINE = 16  # cells that keep two writers off each other's cache lines
PAUSE, THREADS, SHARE_FROM, EPOCH = 0, 1, 2, LINE  # SHARE_FROM: the smallest batch worth sharing
RETURNED, ASKED, WHICH = 3, 4, 5  # in the order of `checking`
PAUSE_AT = 6  # a time on the clock, or 0: a short run raises PAUSE itself, and needs no alarm
CLAIMED, FINISHED, STRIDE = 2 * LINE, 3 * LINE, 2 * LINE  # the last epoch of each share
DISMISSED = -1  # the epoch that ends the helpers
STRIP = 400  # coordinates
PATIENT_SPINS = 20_000
UNCOUNTED = unsupported("an array's reference count is not where it was")
IDLE_SPINS = 1_000_000  # a few tenths of a millisecond


class WrongLength(Exception):
    """A vectorized objective returned board[RETURNED] values for board[ASKED] points."""


@inner()
def _rows(size: int, share: int, shares: int) -> tuple[int, int]:
    """The rows of one share. Cuts are even, which keeps a mirrored pair on one thread."""
    first = (size * share + shares) // (2 * shares) * 2
    last = (size * (share + 1) + shares) // (2 * shares) * 2
    return min(first, size), min(last, size)


@inner()
def _call(fun: Any, x: Floats, args: Any) -> tuple[float, bool]:
    """fun's value, and whether it kept x. Apart, so that no reference of ours is counted."""
    owners = references(x)
    value = np.float64(call(fun, (x, *args)))
    return value, references(x) > owners


@inner(_nrt=True)
def _work(
    propose: Any,
    state: Any,
    ledger: Ledger,
    fun: Any,
    args: Any,
    checks: Any,
    spare: Floats,
    board: Ints,
    rows: tuple[int, int],
) -> Floats:
    """Propose and evaluate the unknown rows, a point or a block at a time as `spare` is shaped.

    The objective gets a copy, which it may change. If it keeps the copy, we take a new one.
    """
    values, scratch = ledger.values, spare
    j, last = rows
    proposed, paid = last if ledger.tally.placed else j, min(last, affordable(ledger))
    # Points are proposed a few at a time, so that the objective finds them still in the cache.
    strip = last if spare.ndim == 2 else 2 + 2 * (STRIP // spare.size)
    while j < paid and not load(board, PAUSE):
        if j == proposed:
            proposed = min(j + strip, last)
            call(propose, (state, ledger, j, proposed))
        if not math.isnan(values[j]):
            pass
        elif spare.ndim == 1:  # decided at compile time
            expand(scratch, ledger.points[j], ledger)
            value, kept = _call(fun, scratch, args)
            if kept:
                scratch = np.empty_like(scratch)
            value = math.inf if math.isnan(value) else value
            if ledger.constraints is not None:
                check(checks, ledger, j, scratch, board[RETURNED:])
                value = grade(ledger.constraints, j, ledger.points[j], value)
            values[j] = value
        else:
            count = 0
            while j + count < paid and math.isnan(values[j + count]):
                expand(scratch[count], ledger.points[j + count], ledger)
                count += 1
            block = call(fun, (scratch[:count], *args))
            scratch = np.empty_like(scratch)  # a batch objective allocates its answer anyway
            if block.size != count:
                board[RETURNED], board[ASKED] = block.size, count
                raise WrongLength
            if ledger.constraints is not None:
                check(checks, ledger, j, scratch[:count], board[RETURNED:])
            for k in range(count):
                value = np.float64(block[k])
                value = math.inf if math.isnan(value) else value
                if ledger.constraints is not None:
                    value = grade(ledger.constraints, j + k, ledger.points[j + k], value)
                values[j + k] = value
        j += 1
        if board[PAUSE_AT] and clock() > board[PAUSE_AT]:
            store(board, PAUSE, 1)
    return scratch


@kernel(_nrt=True)
def lead(
    propose: Any,
    update: Any,
    state: Any,
    ledger: Ledger,
    fun: Any,
    args: Any,
    checks: Any,
    like: Floats,
    board: Ints,
    until: int,
) -> None:
    """Iterate until a verdict, iteration `until` or PAUSE, which can come inside a batch."""
    tally, scratch = ledger.tally, np.empty_like(like)
    if not 0 < references(scratch) < 16:
        raise RuntimeError(UNCOUNTED)
    while tally.nit < until and verdict(ledger) == RUNNING and not load(board, PAUSE):
        shares = board[THREADS] if tally.rows >= board[SHARE_FROM] else 1
        epoch = board[EPOCH] + 1
        if shares > 1:
            store(board, EPOCH, epoch)
        for share in range(shares):
            if share == 0 or raise_to(board, CLAIMED + STRIDE * share, epoch) < epoch:
                rows = _rows(tally.rows, share, shares)
                scratch = _work(propose, state, ledger, fun, args, checks, scratch, board, rows)
            else:
                spins = 0
                while load(board, FINISHED + STRIDE * share) < epoch:
                    spins += 1
                    if spins > PATIENT_SPINS:  # the helper may be waiting for this very core
                        give_way()
        if all_known(ledger.values[: tally.rows]):
            call(update, (state, ledger))


@kernel(_nrt=True)
def assist(
    propose: Any,
    state: Any,
    ledger: Ledger,
    fun: Any,
    args: Any,
    checks: Any,
    like: Floats,
    board: Ints,
    share: int,
) -> None:
    """Work on one share of each batch; return when none has come for a while."""
    scratch, seen, idle = np.empty_like(like), 0, 0
    while idle < IDLE_SPINS and seen != DISMISSED:
        epoch = load(board, EPOCH)
        idle += 1
        if epoch > seen and raise_to(board, CLAIMED + STRIDE * share, epoch) < epoch:
            rows = _rows(ledger.tally.rows, share, board[THREADS])
            scratch = _work(propose, state, ledger, fun, args, checks, scratch, board, rows)
            store(board, FINISHED + STRIDE * share, epoch)
            idle = 0
        seen = epoch
