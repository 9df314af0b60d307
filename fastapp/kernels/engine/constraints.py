"""Constraints in the ledger: each point's readings, and the one number that ranks it.

That number is f where a point is feasible. Elsewhere it lies above every such value and grows with
the violation. So whatever compares values puts feasibility first, and needs no penalty.

To leave that room, a method sees a huge f on a logarithmic scale. What is reported, and what is
held against the target, is the exact f, which is kept apart.
"""

from ..glue.ieee import math
from ..glue.jit import Floats, Ints, Record, inline, inner, kernel
from ..glue.struct import Struct, record, zeros
from ..numerics.placing import clip
from ..numerics.weighting import dot

UNFIT = 1e170  # values above this stand for violations
HUGE = 1e100  # no square of a compressed f overflows
_PER_VIOLATION, _LARGEST_VIOLATION = 1e200, 1e100
FAILED = _PER_VIOLATION * _LARGEST_VIOLATION  # from here on, f or a constraint had no value
WELL_OFF = 1e6  # tolerances: a function that tests its own equality allows less


class Ranges(Struct):
    """What a reading may be. It is a row: f, compressed, then each constraint's value."""

    tol: Floats  # how far out of range each column may be
    low: Floats
    high: Floats
    kept: Ints  # nonzero where f is not evaluated unless the column is in range


class Constraints(Struct):
    ranges: Ranges
    run: Record
    matrix: Floats  # the linear ones come last, and are matrix @ (the free variables) + shift
    shift: Floats
    readings: Floats  # of the batch
    exact: Floats  # its f
    drift: Floats  # what a method is to add to them, where points were projected; else no rows
    best: Floats  # the reading at best_x
    typical: Floats


def new_ranges(columns: int) -> Ranges:
    return Ranges(zeros(columns), zeros(columns), zeros(columns), zeros(columns, dtype="i8"))


def new_run() -> Record:
    return record(
        best_fun=math.inf,  # the exact f at best_x
        relative=False,  # whether the tolerances are to follow the constraints' sizes
        failures_off=0,  # of f, well off an equality; -1 once it has had a value there
    )


@kernel()
def compress(f: float) -> float:
    """f, unless it is huge; smooth and increasing everywhere."""
    return f if abs(f) <= HUGE else math.copysign(HUGE * (1.0 + math.log(abs(f) / HUGE)), f)


@kernel()
def decompress(value: float) -> float:
    if abs(value) <= HUGE:
        return value
    return math.copysign(HUGE * math.exp(abs(value) / HUGE - 1.0), value)


@inline
def is_refused(reading: Floats) -> bool:
    """Whether a kept constraint ruled the point out. What was then not evaluated is NaN."""
    return math.isnan(reading[0])


@inner()
def excess(ranges: Ranges, k: int, value: float) -> float:
    """How far this value of column k lies above its range, or below it if negative."""
    nearest = clip(value, ranges.low[k], ranges.high[k])
    return 0.0 if value == nearest else value - nearest  # inf may lie within it


@inner()
def violation(ranges: Ranges, reading: Floats, lenient: bool) -> float:
    """The largest; if `lenient`, of those beyond their tolerances.

    NaN is an infinite one, unless it stands for a function that was not called.
    """
    worst, refused = 0.0, is_refused(reading)
    for k in range(1, reading.size):
        apart = abs(excess(ranges, k, reading[k]))
        apart = apart if apart == apart else 0.0 if refused else math.inf
        worst = max(worst, 0.0 if lenient and apart <= ranges.tol[k] else apart)
    return worst


@inner()
def grade(ranges: Ranges, reading: Floats) -> float:
    """The value that ranks a point."""
    worst = violation(ranges, reading, True)
    if (worst == 0.0 and not is_refused(reading)) or reading[0] == math.inf:
        return reading[0]
    return 2.0 * UNFIT + _PER_VIOLATION * min(worst, _LARGEST_VIOLATION)


@inner()
def complete(constraints: Constraints, row: int, point: Floats, f: float) -> float:
    """Add f and the linear constraints to this row's reading, and return its value."""
    reading = constraints.readings[row]
    constraints.exact[row], reading[0] = min(math.inf, f), compress(f)
    first = reading.size - constraints.shift.size
    for k in range(constraints.shift.size):
        reading[first + k] = dot(constraints.matrix[k], point) + constraints.shift[k]
    return grade(constraints.ranges, reading)


@inner()
def count_failures_off(constraints: Constraints, rows: int) -> None:
    """Note whether f has values away from the equalities that are not kept."""
    ranges, run = constraints.ranges, constraints.run
    for j in range(rows):
        is_off = False
        for k in range(1, ranges.tol.size if run.failures_off >= 0 else 0):
            is_near = abs(constraints.readings[j, k] - ranges.low[k]) <= WELL_OFF * ranges.tol[k]
            is_off |= ranges.low[k] == ranges.high[k] and not (is_near or ranges.kept[k])
        if is_off and not is_refused(constraints.readings[j]):
            run.failures_off = run.failures_off + 1 if constraints.exact[j] == math.inf else -1
