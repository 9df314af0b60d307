"""Ladders for outputs that have no common unit, as f and its constraints have none.

Until a pair of probes responds about linearly, each column that responds counts alike. From then on
the units stay, so that slopes at different offsets can be compared.
"""

from ..glue.ieee import math
from ..glue.jit import Array, Floats, kernel
from ..glue.struct import Struct, zeros
from . import differences
from .differences import FIRST_RUNG, FOUND, USUAL_ERROR

# Of a magnitude. A column with few digits shows nothing nearer, and another would hide that.
FIRST_OFFSET = 1e-2


class Columns(Struct):
    ladders: Array
    units: Floats  # (d, m)
    slopes: Floats  # (d, m), in those units
    pair: Floats  # (3, m): the changes at the centre and at the two probes, likewise


def new(dim: int, count: int) -> Columns:
    by_variable = zeros(dim, count), zeros(dim, count)
    return Columns(differences.new_ladders(dim), *by_variable, zeros(3, count))


@kernel(nogil=False, cold=True)
def start(columns: Columns, i: int, magnitude: float) -> None:
    differences.start(columns.ladders[i], FIRST_OFFSET * magnitude, magnitude)


@kernel(nogil=False, cold=True)
def next_pair(columns: Columns, i: int, x: float, low: float, high: float) -> tuple[float, float]:
    return differences.next_pair(columns.ladders[i], x, low, high)


@kernel(nogil=False, cold=True)
def take(
    columns: Columns, i: int, centre: Floats, one: Floats, other: Floats, a: float, b: float
) -> None:
    """The outputs at offsets a and b. A column with no value at the first linear pair is out."""
    ladder, units, pair = columns.ladders[i], columns.units[i], columns.pair
    for k in range(centre.size):
        first, second = one[k] - centre[k], other[k] - centre[k]
        if ladder.phase < FIRST_RUNG:
            is_known = abs(first) + abs(second) < math.inf
            units[k] = max(abs(first / a), abs(second / b)) if is_known else 0.0
        pair[1, k] = first / units[k] if units[k] else 0.0
        pair[2, k] = second / units[k] if units[k] else 0.0
    size, bend, change = differences.compare(pair[0], pair[1], pair[2], a, b, columns.slopes[i])
    if differences.judge(ladder, abs(a), size, bend, change, USUAL_ERROR):
        differences.write_slopes(pair[0], pair[1], pair[2], a, b, columns.slopes[i])


@kernel(nogil=False, cold=True)
def slope(columns: Columns, i: int, k: int) -> float:
    """0 where no pair has responded linearly."""
    return columns.slopes[i, k] * columns.units[i, k] if columns.ladders[i].phase == FOUND else 0.0


@kernel(nogil=False, cold=True)
def single_offset(columns: Columns, i: int) -> float:
    """Likewise."""
    ladder = columns.ladders[i]
    return differences.single_offset(ladder) if ladder.phase == FOUND else 0.0
