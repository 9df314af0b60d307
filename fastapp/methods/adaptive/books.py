"""The scheduler's books: what each way of searching has cost and earned, and whose turn is next."""

from ...kernels.engine.ledger import Ledger
from ...kernels.glue.ieee import math
from ...kernels.glue.jit import Floats, Record, inner
from ...kernels.glue.struct import Struct, record, zeros

FRESH, SCAN, HOP, WIDE, FLOCK, POLISH = range(6)  # the ways, the cheap ones first
WAYS = 6
# What is known of the best point: nothing; that a finish failed there; that it was then evaluated
# again; that a descent has since closed in on it; or that a finish settled there.
RAW, TRIED, REPEATED, PINNED, SMOOTH = range(5)

FORGETTING = 0.4  # of all credit, at a record of full worth
WIDE_FROM = 8.0  # in fewer variables, sampling finds what smoothing would
FLOCK_UP_TO = 25.0  # variables that a flock can span
FLOCK_FROM = 7000.0  # evaluations a variable at which it gets its whole share: it pays late


class Books(Struct):
    design: Record
    run: Record
    spent: Floats  # evaluations, by way
    credit: Floats  # from 0 to 1, for records; the latest count most


def new_books(design: Record) -> Books:
    run = record(
        record=math.inf,
        accuracy=0.0,  # of the record
        best_is=RAW,
        adrift=False,  # whether it has slid far from the origin, as fits do along an asymptote
        noise=0.0,  # the most that the best point's value has changed when evaluated again
        record_at=0,  # evaluations at the last record that was worth something
        paid_at=0,  # the same, without the points that the grid recalled
        wide_since=0,  # wide descents since then
        ends_since=0,  # local searches since then that found out where they were going
        returns=0,  # those of them that came back to the record
        independent=0,  # and of those, the ones that did not start from a known minimum
        wide_returns=0,  # and of those, the wide descents
        ends=0,
        unanimous=True,  # whether all have led to one minimum
    )
    return Books(design, run, zeros(WAYS), zeros(WAYS))


@inner()
def reward(books: Books, ledger: Ledger, way: int, value: float) -> bool:
    """Credit a record in a new basin, by its gain against the spread of the known minima.

    Returns whether it is worth enough to start the wait for a better one anew.
    """
    old = books.run.record
    if old == math.inf:
        return True
    worth = (old - value) / (max(ledger.depths[ledger.tally.minima // 2], old) - value)
    for k in range(WAYS):
        books.credit[k] += FORGETTING * math.sqrt(math.sqrt(worth)) * ((k == way) - books.credit[k])
    return worth > 1e-3


@inner()
def next_way(books: Books, ledger: Ledger) -> int:
    """The way that is farthest behind its share of the evaluations."""
    design, run, dim = books.design, books.run, ledger.center.size
    smooth = run.best_is == SMOOTH
    flock = min(ledger.tally.nfev / (FLOCK_FROM * max(dim, 10)), 1.0) * min(FLOCK_UP_TO / dim, 1.0)
    shares = (
        design.fresh_share * (6.0 if run.unanimous or run.adrift else 1.0),
        design.scan_share,
        design.hop_share,
        design.wide_share * min(dim / WIDE_FROM, 1.0),
        design.flock_share * flock * flock * (1.0 if smooth else 3.0),  # it needs no finish
    )
    chosen, lowest = WIDE, math.inf
    # While there is just one smooth basin, only a fresh start or a scan can cheaply show another.
    for way in range(HOP if run.unanimous and smooth and design.fresh_share else POLISH):
        cost = books.spent[way] + dim * (10.0 if way < WIDE else 100.0)  # with its next turn
        cost /= shares[way] * (1.0 + design.reward * books.credit[way])
        if cost < lowest:
            chosen, lowest = way, cost
    return chosen
