"""The compiled loop: propose, evaluate, update, on one thread or several.

The method and the objective arrive as function pointers, so the loop is compiled once for each
signature and cached; a new objective does not recompile it.

Threads meet on the `board`. The leader announces a batch by raising EPOCH.
Each helper claims its own share of the rows, and the leader takes any share still unclaimed when
it has finished its own, so a helper that is late or asleep delays nobody. A row's value does not
depend on who computes it, and `update` runs on the leader alone: threads never change a result.
"""

from typing import Any

from ..glue.jit import Floats, Ints, inner, kernel
from ..glue.machine import give_way, load, raise_to, store
from ..glue.pointer import call
from ..status import RUNNING
from .board import CLAIMED, DISMISSED, EPOCH, FINISHED, PAUSE, SHARE_FROM, STRIDE, THREADS
from .evaluation import evaluate, new_strip, recover
from .ledger import Ledger, all_known, verdict

PATIENT_SPINS = 20_000
IDLE_SPINS = 1_000_000  # a few tenths of a millisecond


@inner()
def _rows(size: int, share: int, shares: int) -> tuple[int, int]:
    """The rows of one share. Cuts are even, which keeps a mirrored pair on one thread."""
    first = (size * share + shares) // (2 * shares) * 2
    last = (size * (share + 1) + shares) // (2 * shares) * 2
    return min(first, size), min(last, size)


@kernel(_nrt=True)
def lead(
    propose: Any,
    update: Any,
    state: Any,
    ledger: Ledger,
    calls: Any,
    like: Floats,
    board: Ints,
    until: int,
) -> None:
    """Iterate until a verdict, iteration `until` or PAUSE, which can come inside a batch."""
    tally, strip = ledger.tally, new_strip(ledger, like)
    while tally.nit < until and verdict(ledger) == RUNNING and not load(board, PAUSE):
        shares = board[THREADS] if tally.rows >= board[SHARE_FROM] else 1
        epoch = board[EPOCH] + 1
        if shares > 1:
            store(board, EPOCH, epoch)
        for share in range(shares):
            if share == 0 or raise_to(board, CLAIMED + STRIDE * share, epoch) < epoch:
                rows = _rows(tally.rows, share, shares)
                strip = evaluate(propose, state, ledger, calls, like, strip, board, rows)
            else:
                spins = 0
                while load(board, FINISHED + STRIDE * share) < epoch:
                    spins += 1
                    if spins > PATIENT_SPINS:  # the helper may be waiting for this very core
                        give_way()
        if all_known(ledger.values[: tally.rows]):
            recover(propose, state, ledger)
            call(update, (state, ledger))


@kernel(_nrt=True)
def assist(
    propose: Any,
    state: Any,
    ledger: Ledger,
    calls: Any,
    like: Floats,
    board: Ints,
    share: int,
) -> None:
    """Work on one share of each batch; return when none has come for a while."""
    strip, seen, idle = new_strip(ledger, like), 0, 0
    while idle < IDLE_SPINS and seen != DISMISSED:
        epoch = load(board, EPOCH)
        idle += 1
        if epoch > seen and raise_to(board, CLAIMED + STRIDE * share, epoch) < epoch:
            rows = _rows(ledger.tally.rows, share, board[THREADS])
            strip = evaluate(propose, state, ledger, calls, like, strip, board, rows)
            store(board, FINISHED + STRIDE * share, epoch)
            idle = 0
        seen = epoch
