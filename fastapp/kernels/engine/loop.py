"""The compiled loop: propose, evaluate, update, on one thread or several.

The method and the objective arrive as function pointers, so the loop is compiled once for each
signature and cached; a new objective does not recompile it.

Threads meet on the `board`. The leader announces work by raising EPOCH: the rows of a batch, or
the jobs that the method's `update` has called for. Each helper claims its own share, and the leader
takes any share still unclaimed when it has finished its own, so a helper that is late or asleep
delays nobody. Neither a row nor a job depends on who does it: threads never change a result.
"""

from typing import Any

from ..glue.jit import Floats, Ints, inner, kernel
from ..glue.machine import give_way, load, raise_to, store
from ..glue.pointer import call
from ..status import RUNNING
from .board import CLAIMED, DISMISSED, EPOCH, FINISHED, JOBS, LINE, SHARE_FROM, STRIDE, THREADS
from .evaluation import evaluate, is_paused, new_strip, recover
from .ledger import Ledger, all_known, verdict

PATIENT_SPINS = 20_000
IDLE_SPINS = 1_000_000  # a few tenths of a millisecond


@inner()
def _rows(size: int, share: int, shares: int) -> tuple[int, int]:
    """The rows of one share. Cuts are even, which keeps a mirrored pair on one thread."""
    first = (size * share + shares) // (2 * shares) * 2
    last = (size * (share + 1) + shares) // (2 * shares) * 2
    return min(first, size), min(last, size)


@inner()
def _is_left(board: Ints, share: int, epoch: int) -> bool:
    """Claim a share that no helper has; else wait until it is finished."""
    spins = 0
    while load(board, FINISHED + STRIDE * share) < epoch:
        if spins == 0 and raise_to(board, CLAIMED + STRIDE * share, epoch) < epoch:
            return True
        spins += 1
        if spins > PATIENT_SPINS:  # the helper may be waiting for this very core
            give_way()
    return False


@inner()
def _claim_next(board: Ints, share: int, seen: int) -> int:
    """Wait for a batch after epoch `seen`, and claim this share. Returns its epoch, or else 0."""
    for _ in range(IDLE_SPINS):
        epoch = load(board, EPOCH)
        if epoch == DISMISSED:
            break
        if epoch > seen and raise_to(board, CLAIMED + STRIDE * share, epoch) < epoch:
            return epoch
        seen = epoch
    return 0


@inner()
def _do_jobs(work: Any, state: Any, board: Ints, share: int, epoch: int) -> None:
    """Those of this share, then any that the others have not reached, from their far ends."""
    jobs, shares = board[JOBS], board[THREADS]
    for turn in range(shares):
        owner = (share + turn) % shares
        first, last = jobs * owner // shares, jobs * (owner + 1) // shares
        for k in range(first, last):
            job = first + last - 1 - k if turn else k
            if raise_to(board, board.size - LINE * (job + 1), epoch) == epoch:
                break
            call(work, (state, job))


@inner()
def _announce(board: Ints, jobs: int) -> int:
    board[JOBS] = jobs
    store(board, EPOCH, board[EPOCH] + 1)
    return board[EPOCH]


@inner()
def _step(update: Any, work: Any, state: Any, ledger: Ledger, board: Ints, shares: int) -> None:
    """From a complete batch to the next."""
    jobs = call(update, (state, ledger))
    while work is not None and jobs:
        if shares > 1 and jobs > 1:
            epoch = _announce(board, jobs)
            _do_jobs(work, state, board, 0, epoch)
            for share in range(1, shares):
                _is_left(board, share, epoch)
        else:
            for job in range(jobs):
                call(work, (state, job))
        jobs = call(update, (state, ledger))


@kernel(allocates=True)
def lead(
    propose: Any,
    update: Any,
    work: Any,
    state: Any,
    ledger: Ledger,
    calls: Any,
    like: Floats,
    board: Ints,
    until: int,
) -> None:
    """Iterate until a verdict, iteration `until` or PAUSE, which can come inside a batch."""
    tally, strip = ledger.tally, new_strip(ledger, like)
    while tally.nit < until and verdict(ledger) == RUNNING and not is_paused(board):
        shares = board[THREADS] if tally.rows >= board[SHARE_FROM] else 1
        epoch = _announce(board, 0) if shares > 1 else 0
        for share in range(shares):
            if share == 0 or _is_left(board, share, epoch):
                rows = _rows(tally.rows, share, shares)
                strip = evaluate(propose, state, ledger, calls, like, strip, board, rows)
        if all_known(ledger.values[: tally.rows]):
            recover(propose, state, ledger)
            _step(update, work, state, ledger, board, shares)


@kernel(allocates=True)
def assist(
    propose: Any,
    work: Any,
    state: Any,
    ledger: Ledger,
    calls: Any,
    like: Floats,
    board: Ints,
    share: int,
) -> None:
    """Do one share of all that is announced; return when nothing has come for a while."""
    strip, epoch = new_strip(ledger, like), _claim_next(board, share, 0)
    while epoch:
        if work is not None and board[JOBS]:
            _do_jobs(work, state, board, share, epoch)
        else:
            rows = _rows(ledger.tally.rows, share, board[THREADS])
            strip = evaluate(propose, state, ledger, calls, like, strip, board, rows)
        store(board, FINISHED + STRIDE * share, epoch)
        epoch = _claim_next(board, share, epoch)
