"""Sharing a batch between the compiled loop and its helper threads.

Threads meet through `signals`. The leader announces a batch by raising EPOCH. Each helper claims
its own share, and the leader takes any share still unclaimed when it has finished its own, so a
helper that is late or asleep delays nobody. A share is a run of rows; or, where the method has cut
the batch into parts, some of those with their jobs. No result depends on the thread.
"""

from typing import Any

from ..glue.jit import Floats, Ints, inner, kernel
from ..glue.machine import give_way, load, raise_to, references, store
from ..glue.pointer import call
from ..numerics.placing import clip
from .evaluation import CountedBuffer, evaluate, is_kept, keep_part, new_buffer
from .ledger import NO_JOB, Ledger, all_known
from .signals import (
    BY_PARTS,
    CHEAP,
    CLAIMED,
    DISMISSED,
    EPOCH,
    FINISHED,
    HEAD_START,
    LINE,
    STRIDE,
    THREADS,
)

PATIENT_SPINS = 20_000
# Threads can share whole parts evenly if each gets so many, and none is over this much of a share.
FEWEST_PARTS, LARGEST_PART = 4, 0.7
LARGE_PART = 0.2  # of a share
# A helper must first fetch the state from the leader's cache, so the leader takes a few rows more.
STEP, MOST_HEAD_START = 0.25, 16.0  # rows
IDLE_SPINS = 1_000_000  # a few tenths of a millisecond


@inner()
def _rows(size: int, share: int, signals: Ints) -> tuple[int, int]:
    shares, extra = signals[THREADS], min(signals[HEAD_START], size // 4)
    first = extra + (size - extra) * share // shares
    return first * (share > 0), extra + (size - extra) * (share + 1) // shares


@inner()
def _is_left(signals: Ints, share: int, epoch: int) -> bool:
    """Claim a share that no helper has; else wait until it is finished."""
    spins = 0
    while load(signals, FINISHED + STRIDE * share) < epoch:
        if spins == 0 and raise_to(signals, CLAIMED + STRIDE * share, epoch) < epoch:
            return True
        spins += 1
        if spins > PATIENT_SPINS:  # the helper may be waiting for this very core
            give_way()
    return False


@inner()
def _claim_next(signals: Ints, share: int, seen: int) -> int:
    """Wait for a batch after epoch `seen`, and claim this share. Returns its epoch, or else 0."""
    for _ in range(IDLE_SPINS):
        epoch = load(signals, EPOCH)
        if epoch == DISMISSED:
            break
        if epoch > seen and raise_to(signals, CLAIMED + STRIDE * share, epoch) < epoch:
            return epoch
        seen = epoch
    return 0


@inner()
def _has_even_parts(ledger: Ledger, shares: int) -> bool:
    largest = 0
    for k in range(ledger.tally.parts):
        largest = max(largest, ledger.parts[k].last - ledger.parts[k].first)
    many = ledger.tally.parts >= FEWEST_PARTS * shares
    return many and largest * shares <= LARGEST_PART * ledger.tally.rows


@inner()
def _claim_part(
    ledger: Ledger, signals: Ints, share: int, epoch: int, position: int
) -> tuple[int, int]:
    """Claim the next part from this position. Returns the position to go on from, and it or -1.

    A share takes its own parts from the front, then the others' from their far ends. It does so
    for the large ones first, so that the small ones can even out the loads.
    """
    count, shares, rows = ledger.tally.parts, signals[THREADS], ledger.tally.rows
    for turn in range(position // count, 2 * shares):
        own, home = turn % shares == 0, (share + turn) % shares
        for place in range(max(position - turn * count, 0), count):
            k = place if own else count - 1 - place
            part = ledger.parts[k]
            is_large = (part.last - part.first) * shares > LARGE_PART * rows
            if is_large == (turn < shares) and part.home % shares == home:
                if raise_to(signals, signals.size - LINE * (k + 1), epoch) < epoch:
                    return turn * count + place + 1, k
                break
    return 0, -1


@inner()
def _do_share(
    propose: Any,
    work: Any,
    state: Any,
    ledger: Ledger,
    calls: Any,
    like: Floats,
    counted: CountedBuffer,
    signals: Ints,
    share: int,
    epoch: int,
) -> None:
    if work is None or not signals[BY_PARTS]:
        rows = _rows(ledger.tally.rows, share, signals)
        evaluate(propose, state, ledger, calls, like, counted, signals, rows)
        return
    position, k = _claim_part(ledger, signals, share, epoch, 0)
    while k >= 0:
        part = ledger.parts[k]
        rows, values = (part.first, part.last), ledger.values[part.first : part.last]
        if not all_known(values):
            evaluate(propose, state, ledger, calls, like, counted, signals, rows)
        if work is not None and part.job != NO_JOB and all_known(values):
            keep_part(propose, state, ledger, part.first, part.last)
            call(work, (state, ledger, part.job))
        position, k = _claim_part(ledger, signals, share, epoch, position)


@inner()
def share_batch(
    propose: Any,
    work: Any,
    state: Any,
    ledger: Ledger,
    calls: Any,
    like: Floats,
    counted: CountedBuffer,
    signals: Ints,
    head_start: Floats,
) -> None:
    """The leader's side. Rows that a thread has had to leave are shared again by the next call."""
    by_parts = signals[CHEAP] != 0 and ledger.tally.parts > 1
    by_rows = not (by_parts and _has_even_parts(ledger, signals[THREADS]))
    for mode in range(1 - by_rows, 1 + by_parts):  # after the rows, only the jobs are left
        epoch, signals[BY_PARTS], signals[HEAD_START] = signals[EPOCH] + 1, mode, int(head_start[0])
        store(signals, EPOCH, epoch)
        for share in range(signals[THREADS]):
            if share == 0 or _is_left(signals, share, epoch):
                _do_share(propose, work, state, ledger, calls, like, counted, signals, share, epoch)
            if share == 0:
                change = STEP if load(signals, FINISHED + STRIDE) < epoch else -STEP
                head_start[0] = clip(head_start[0] + change, 0.0, MOST_HEAD_START)


@inner()
def _assist_until_kept(
    propose: Any,
    work: Any,
    state: Any,
    ledger: Ledger,
    calls: Any,
    like: Floats,
    signals: Ints,
    share: int,
    buffer: Floats,
) -> bool:
    """Returns whether to go on with a new buffer."""
    counted, epoch = (buffer, references(buffer)), _claim_next(signals, share, 0)
    while epoch:
        _do_share(propose, work, state, ledger, calls, like, counted, signals, share, epoch)
        store(signals, FINISHED + STRIDE * share, epoch)
        epoch = 0 if is_kept(counted) else _claim_next(signals, share, epoch)
    return is_kept(counted)


@kernel(allocates=True)
def assist(
    propose: Any,
    work: Any,
    state: Any,
    ledger: Ledger,
    calls: Any,
    like: Floats,
    signals: Ints,
    share: int,
) -> None:
    """Work on one share of each batch; return when none has come for a while."""
    going = True
    while going:
        buffer = new_buffer(ledger, like)
        going = _assist_until_kept(
            propose, work, state, ledger, calls, like, signals, share, buffer
        )
