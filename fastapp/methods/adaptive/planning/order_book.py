"""What the planner and `niching` exchange: orders for searches, and the ends of searches."""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Array, Floats, Record
from fastapp.kernels.glue.struct import Struct, record, records, zeros

NO_ORDER = -1  # in place of a label
MOST_ORDERS, MOST_TABOOS = 256, 32
ORDER = {  # its numbers, with their defaults
    "label": 0,  # which comes back with its end
    "stage": 0,
    "value": math.nan,  # at its point, if that is known
    "accuracy": 0.0,
    "rival": math.inf,
    "ceiling": math.inf,  # for the basin test
    "other_value": math.nan,
    "restarts": 0,  # for a descent: how often its pairs are doubled
    "resumes": True,  # whether it goes on after its first pause
    "clearance": 0.0,  # in scales: how near it may come to a taboo point
}
VECTORS = ("point", "way", "radius")  # of an order; the way leads to the basin test's other point


class Orders(Struct):
    run: Record
    table: Array  # run.count of them, of which run.started have been
    vectors: Floats  # each one's, side by side
    taboo: Floats  # the first run.taboos are known minima
    ends: Array  # the first run.ended
    end_vectors: Floats  # the point, the same in the user's units, and the resolution there


def new_orders(dim: int, searches: int) -> Orders:
    run = record(
        count=0,
        started=0,
        ended=0,
        taboos=0,
        waiting=False,  # for a turn in Python
        is_known=False,  # whether this state has had one
        allowance=0.0,  # evaluations that the planner's own searches may yet take
        thoroughness=1.0,  # a factor on any wait
        has_stood=False,  # whether the planner has enough evidence for the record
        is_saturated=False,  # whether new minima have stopped turning up
    )
    ends = records(
        2 * (MOST_ORDERS + searches),
        label=0,
        ending=0,
        spent=0,
        start_value=0.0,
        lowest=0.0,  # of all its values
        value=0.0,
        accuracy=0.0,
        finished=False,  # whether a finish gave the ending
        evaluated=False,  # whether the objective gave the value at just that point
    )
    book = records(MOST_ORDERS, **ORDER), zeros(MOST_ORDERS, len(VECTORS) * dim)
    return Orders(run, *book, zeros(MOST_TABOOS, dim), ends, zeros(ends.size, 3 * dim))
