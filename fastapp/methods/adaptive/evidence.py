"""The scheduler's books: what each way of searching has cost and earned, and when to stop."""

import math

from ...kernels.engine.ledger import Ledger
from ...kernels.glue.jit import Floats, Record, inner
from ...kernels.glue.struct import Struct, record, zeros

FRESH, SCAN, HOP, NARROW, WIDE, FLOCK = range(6)  # the ways
WAYS = 6


class Books(Struct):
    design: Record
    run: Record
    spent: Floats  # evaluations, by way
    credit: Floats  # for records, the latest counting most
    runs: Floats


def new_books(design: Record) -> Books:
    run = record(
        record=math.inf,
        accuracy=0.0,  # of the record
        noise=0.0,  # the most that the best point's value has changed when evaluated again
        record_at=0,  # evaluations when it was set
        wide_since=0,  # wide descents since then
        ends=0,  # local searches that found out where they were going
        ends_since=0,  # those since the record
        returns=0,  # and of them, those that matched it
        independent=0,  # and of those, the ones that did not start from a known minimum
        unanimous=True,  # whether all did
    )
    return Books(design, run, zeros(WAYS), zeros(WAYS), zeros(WAYS))


@inner()
def enter(
    books: Books,
    ledger: Ledger,
    way: int,
    value: float,
    accuracy: float,
    conclusive: bool,
    new: bool,
    smooth: bool,
    at_best: bool,
) -> bool:
    """Enter where a local search ended, and whether in a `new` basin.

    Returns whether that is a record, beyond its accuracy.
    """
    run = books.run
    accuracy = max(accuracy, 2.0 * run.noise)
    better = value < run.record - max(run.accuracy, accuracy)
    books.runs[way] += 1.0
    run.wide_since += way == WIDE
    run.ends_since += conclusive
    # A record is worth its gain against the spread of the known minima; creeping is worth nothing.
    typical = max(ledger.depths[ledger.tally.minima // 2], run.record)
    worth = (run.record - value) / (typical - value) if better and new else 0.0
    if worth > 0.0:
        for k in range(WAYS):
            books.credit[k] += (
                worth**books.design.generosity
                * (1.0 - books.design.memory)
                * ((k == way) - books.credit[k])
            )
    if worth > 1e-3 or run.record == math.inf > value:
        run.unanimous &= run.ends == 0
        run.independent = 0
        run.record_at, run.wide_since, run.ends_since, run.returns = ledger.tally.nfev, 0, 0, 0
    elif conclusive and (at_best or value <= run.record + 10.0 * max(run.accuracy, accuracy)):
        run.returns += 1
        run.independent += way in (FRESH, WIDE, FLOCK)
    elif conclusive or (way == FRESH and smooth and value < math.inf):
        run.unanimous = False
    if better:
        run.accuracy = accuracy
    run.ends += conclusive
    run.record = min(run.record, value)
    return better


@inner()
def _thoroughness(ledger: Ledger) -> float:
    """1 at the default `tol`. Whoever asks for fewer digits is in a hurry."""
    return min(max(-0.1 * math.log10(ledger.limits.tol), 0.2), 1.0)


@inner()
def _has_waited(books: Books, ledger: Ledger, smooth: bool) -> bool:
    idle = ledger.tally.nfev - books.run.record_at
    least = books.design.patience * ledger.center.size
    least *= 1.0 + books.design.doubt / (1.0 + books.run.independent)
    least = min(least, books.design.longest * ledger.center.size)
    if books.run.independent < 2 and not smooth:  # along a cusp, searches stall anywhere
        least += books.design.unconfirmed
    return idle >= _thoroughness(ledger) * max(least, books.run.record_at)


@inner()
def suffices(books: Books, ledger: Ledger, smooth: bool) -> bool:
    """Whether the search has its answer. `smooth` says that a finish settled at the record."""
    run = books.run
    if run.unanimous and run.returns >= 3 and books.runs[SCAN] > 0 and (smooth or run.wide_since):
        return ledger.tally.nfev >= _thoroughness(ledger) * books.design.least_look
    return (
        _has_waited(books, ledger, smooth)
        and run.wide_since >= 2
        and choose(books, ledger, smooth) >= NARROW
    )


@inner()
def choose(books: Books, ledger: Ledger, smooth: bool) -> int:
    """The way that is furthest behind its share of the evaluations."""
    design, run = books.design, books.run
    if _has_waited(books, ledger, smooth) and run.wide_since < 2:
        return WIDE
    shares = (
        design.fresh_share,
        design.scan_share,
        design.hop_share,
        design.narrow_share,
        design.wide_share,
        design.flock_share,
    )
    chosen, lowest = WIDE, math.inf
    for way in range(WAYS):
        if run.unanimous and smooth and way > SCAN and design.fresh_share > 0.0:
            break  # one smooth basin so far: only a fresh start or a scan can show another
        share = shares[way] * (1.0 + design.reward * books.credit[way])
        if way == WIDE:  # in few variables, sampling finds what smoothing would
            share *= min(1.0, ledger.center.size / design.wide_dims)
        if way == FRESH and run.unanimous:
            share *= 4.0
        if way == FLOCK:  # it pays late, and is too small to span many variables
            dim = ledger.center.size
            share *= (
                min(ledger.tally.nfev / (design.late * dim), 1.0) ** 2
                * min(1.0, (design.flock_dims / dim) ** 2)
                * (1.0 if smooth else design.rough)
            )
            share += 1e-9
        cost = books.spent[way] + ledger.center.size * (100.0 if way >= NARROW else 10.0)
        if cost / share < lowest:
            chosen, lowest = way, cost / share
    return chosen


def describe(books: Books, nfev: int) -> str:
    run = books.run
    if run.unanimous and run.returns:
        return f"The search converged: all {run.returns + 1} local searches led to this minimum."
    return (
        f"The search converged: nothing better turned up in the last {nfev - run.record_at:,} "
        f"evaluations, and {run.returns} of their {run.ends_since} local searches came back to this "
        "value. There are other minima; to look for longer, give a target and a budget."
    )
