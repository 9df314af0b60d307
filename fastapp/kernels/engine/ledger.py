"""The part of a search that every method shares: the batch, the counts and the best point.

A batch is opened with every value NaN, meaning "not evaluated yet"; an objective's own NaN is
stored as +inf. The counts move only when a batch is complete, so a search can stop anywhere,
even inside a batch, and later go on as if it had not.

A method opens an empty batch to pause a long computation. That is not an iteration, and no user
sees it.
"""

from typing import Any

import numpy as np

from ..glue.ieee import math
from ..glue.jit import Array, Floats, Ints, Record, inline, inner, kernel
from ..glue.machine import copy
from ..glue.struct import Struct, record, records
from ..numerics.weighting import argmin
from ..status import RUNNING
from .constraints import (
    FAILED,
    UNFIT,
    Constraints,
    complete,
    count_failures_off,
    decompress,
    is_refused,
    violation,
)
from .grid import Grid, make_room, remember
from .outputs import Outputs, count_derivatives

MOST_MINIMA = 32
MOST_PARTS, NO_JOB = 257, -1
NEARER = 0.01  # to the best value, against the typical one: so much that luck seldom explains it
SAMPLED_ROWS = 7  # rows that one is chosen from
SAMPLES = 7  # the point of the highest value, and six that failed
CONFINED = 30  # failures off the equalities, and no value, show that f is defined only on them


class Core(Struct):
    """What every ledger has. Code that is compiled for this can be called with any of them.

    Methods see only the free variables; `expand` puts the fixed ones back.
    """

    tally: Record
    limits: Record
    points: Floats  # (capacity, d); the first tally.rows rows are the batch, where it is stored
    values: Floats
    parts: Array  # the first tally.parts cut the batch into rows that a job of the method waits for
    best_x: Floats
    typical_x: Floats  # a point of middling value, by which a resumed search knows its objective
    samples: Floats  # and others, from the regions that it avoids
    sample_values: Floats  # f there; NaN for none
    center: Floats  # x_k
    radius: Floats  # the standard deviation of the samples in each variable
    minima: Floats  # the first tally.minima rows are the lowest distinct minima, in order
    depths: Floats  # their values
    located: Ints  # nonzero unless the search that led there was cut short
    low: Floats
    high: Floats
    periods: Floats  # 0 for a variable that has none
    free: Ints  # where each free variable stands in a full point
    template: Floats  # a full point that holds the fixed values
    trace: Floats  # history: a row of (nfev, best, radius, *center) an iteration, or no rows
    log: Floats  # a row of (f, violation, *x) an evaluation, or no rows
    known: Ints  # the sorted keys of points that were evaluated elsewhere
    outputs: Outputs


class Ledger(Core):
    observations: (
        Floats  # the first tally.observed rows are as observations.py has them; or no rows
    )
    constraints: Constraints | None
    grid: Grid | None
    noise: Record | None  # the standard error of tally.best, which is then a mean


def new_parts(count: int) -> Array:
    return records(count, first=0, last=0, job=NO_JOB, home=0)  # a thread keeps to the same homes


def new_tally() -> Record:
    return record(
        key=np.uint64(0),  # from the seed
        bounded=False,
        rows=0,  # of the open batch
        parts=0,
        placed=False,  # whether its points stand in the ledger, and are not to be proposed
        waiting=False,  # whether the method needs a turn in Python before it can go on
        needs_jacobian=False,  # whether it has to measure one before the target may end the search
        doubtful=False,  # whether it has to check the best point before any verdict
        nfev=0,
        failing=0,  # rows since the last batch in which any had a value
        failed_batches=0,  # those with a failure among their first rows
        refused=0,  # points that a kept constraint ruled out, and that are not in nfev
        screened=False,  # whether the open batch has been held to such constraints
        nit=0,  # batches that were not empty
        best=math.inf,
        inherited=False,  # whether that was told, at a point that we did not ask for
        typical=math.inf,  # the value at typical_x
        typical_at=0,  # the iteration that it is from
        minima=0,
        observed=0,
        varied=False,  # whether two values have ever differed
        alike=0,  # batches that were told the same values as the last
        unlike=0,
        last_count=0,  # the size, sum and ends of the last batch that could show that
        last_sum=0.0,
        last_low=0.0,
        last_high=0.0,
        # If values come back in any order, the driver says what the next batch is to be:
        in_order=True,
        demand=0,  # rows that the method is to have use for
        least=0,  # rows in it, and the most
        room=0,
        dispatches=0,  # batches that it has taken away so far
        outcome=RUNNING,  # the method's own finding
    )


@kernel(nogil=False, cold=True)
def set_up(
    ledger: Core, free: Ints, vectors: tuple[Floats, ...], key: np.uint64, rules: tuple[Any, ...]
) -> None:
    """`vectors` are x0, the bounds and the scale, of all variables. `rules` are the limits."""
    (x0, low, high, scale), limits = vectors, ledger.limits
    limits.max_evals, limits.max_iter, limits.target, limits.has_target, limits.tol = rules
    ledger.tally.key = key
    copy(ledger.template, x0)
    for k in range(free.size):
        ledger.free[k] = i = free[k]
        ledger.center[k] = ledger.best_x[k] = ledger.typical_x[k] = x0[i]
        ledger.low[k], ledger.high[k], ledger.radius[k] = low[i], high[i], scale[i]
        ledger.tally.bounded |= math.isfinite(low[i]) or math.isfinite(high[i])


@kernel()
def trace_row(row: Floats, nfev: int, best: float, ledger: Core) -> None:
    spread = 0.0
    for i in range(ledger.radius.size):
        spread += ledger.radius[i] * ledger.radius[i]
    row[0], row[1], row[2] = nfev, best, math.sqrt(spread / ledger.radius.size)
    expand(row[3:], ledger.center, ledger)


@inner()
def open_batch(ledger: Core, size: int) -> None:
    """Begin the next iteration. A method's `update` ends with this."""
    tally = ledger.tally
    if 0 < tally.nit <= ledger.trace.shape[0]:
        trace_row(ledger.trace[tally.nit - 1], tally.nfev, tally.best, ledger)
    tally.rows, tally.parts, tally.placed, tally.screened = size, 0, False, False
    ledger.values[:size] = math.nan


@inline
def wants_typical(ledger: Ledger, improved: bool) -> bool:
    """Near the best point a change of data shows most, even through noise.

    Probes around that point may never improve on it.
    """
    tally = ledger.tally
    is_near = improved or ledger.values[0] - tally.best < NEARER * (tally.typical - tally.best)
    return tally.typical == math.inf or (is_near and tally.nit + 1 > 1.2 * tally.typical_at)


@inner()
def _choose_typical(ledger: Ledger) -> None:
    """Keep the median of the first few rows, whose value is neither lucky nor unlucky.

    It must not be the best point over again, but for rounding.
    """
    tally, values = ledger.tally, ledger.values[: min(ledger.tally.rows, SAMPLED_ROWS)]
    for j in range(values.size):
        below, apart = 0, False
        for value in values:
            below += value < values[j]
        if 0 < below == values.size // 2 and math.isfinite(values[j]):
            for i in range(ledger.best_x.size):
                apart |= abs(ledger.points[j, i] - ledger.best_x[i]) > 1e-7 * abs(ledger.best_x[i])
        if apart:
            tally.typical, tally.typical_at = values[j], tally.nit + 1
            copy(ledger.typical_x, ledger.points[j])
            if ledger.constraints is not None:
                copy(ledger.constraints.typical, ledger.constraints.readings[j])


@inline
def _fun(ledger: Ledger, row: int) -> float:
    """f at a row of the batch; NaN if it was refused."""
    if ledger.constraints is not None:
        return math.nan if _is_free(ledger, row) else ledger.constraints.exact[row]
    return ledger.values[row]


@inner()
def sample_row(ledger: Ledger) -> int:
    """The highest of the first few rows, if it has failed or is the highest yet; else -1."""
    row, highest = -1, ledger.sample_values[0]
    for j in range(min(ledger.tally.rows, SAMPLED_ROWS)):
        f = _fun(ledger, j)
        if f > highest or (highest != highest and f == f):
            row, highest = j, f
    return row


@inner()
def _keep_sample(ledger: Ledger, row: int) -> None:
    """Failures are kept ever more seldom, so that they come from all parts of the run."""
    tally, slot = ledger.tally, 0
    if _fun(ledger, row) == math.inf:
        tally.failed_batches += 1
        if tally.failed_batches & (tally.failed_batches - 1):
            return
        slot = 1 + int(math.log2(tally.failed_batches)) % (SAMPLES - 1)
    ledger.sample_values[slot] = _fun(ledger, row)
    copy(ledger.samples[slot], ledger.points[row])


@inline
def _count_failing(ledger: Ledger) -> None:
    tally, j = ledger.tally, 0
    while j < tally.rows and (ledger.values[j] >= FAILED or _is_free(ledger, j)):
        tally.failing, j = tally.failing + (not _is_free(ledger, j)), j + 1
    if j < tally.rows:
        tally.failing = 0


@inner()
def _set_best(ledger: Ledger, row: int) -> None:
    ledger.tally.best, ledger.tally.inherited = ledger.values[row], False
    copy(ledger.best_x, ledger.points[row])
    if ledger.outputs.best.size:
        copy(ledger.outputs.best, ledger.outputs.residuals[row])
    if ledger.constraints is not None:
        copy(ledger.constraints.best, ledger.constraints.readings[row])
        ledger.constraints.run.best_fun = ledger.constraints.exact[row]
    if ledger.noise is not None:
        ledger.noise.error = math.inf


@inner()
def set_mean(ledger: Ledger, x: Floats, mean: float, error: float, reading: Floats) -> None:
    """Under noise, the method names the best point. It may not give up feasibility or a value."""
    assert ledger.noise is not None
    best = ledger.tally.best
    if mean == math.inf or best == -math.inf:
        return
    if ledger.constraints is not None:
        if mean > max(best, UNFIT):
            return
        copy(ledger.constraints.best, reading)
        ledger.constraints.run.best_fun = decompress(reading[0])
    ledger.tally.best, ledger.noise.error, ledger.tally.inherited = mean, error, False
    copy(ledger.best_x, x)


@inner()
def record_row(ledger: Ledger) -> int:
    """The lowest known row of the open batch, if it is to replace the best point; else -1."""
    tally, any_as_low = ledger.tally, False
    for j in range(tally.rows):  # this vectorizes, and most batches end here
        any_as_low |= ledger.values[j] <= tally.best
    if not any_as_low:
        return -1
    row = argmin(ledger.values[: tally.rows])
    value = ledger.values[row]
    better = value < tally.best
    if ledger.constraints is not None:
        exact = ledger.constraints.exact
        for j in range(row + 1, tally.rows):  # f decides between equal values
            row = j if ledger.values[j] == value and exact[j] < exact[row] else row
        tied = value == tally.best < math.inf and exact[row] < ledger.constraints.run.best_fun
        is_x0 = tally.nit == 0 and tally.best == math.inf  # it has a violation all the same
        better |= tied or is_x0
    if ledger.noise is not None and ledger.noise.error < math.inf and value > -math.inf:
        # Luck counts only until the method has given a mean. Less violation is not luck.
        better = ledger.constraints is not None and tally.best > UNFIT and value < tally.best
    return row if better else -1


@inline
def _is_free(ledger: Ledger, row: int) -> bool:
    if ledger.constraints is None:
        return False
    return not math.isnan(ledger.values[row]) and is_refused(ledger.constraints.readings[row])


@kernel(nogil=False)
def count_evaluations(ledger: Ledger) -> int:
    """With those of the open batch."""
    count = ledger.tally.nfev
    for j in range(ledger.tally.rows):
        count += not (
            math.isnan(ledger.values[j]) or (ledger.tally.screened and _is_free(ledger, j))
        )
    return count


@kernel(nogil=False)
def log_batch(out: Floats, ledger: Ledger) -> int:
    """Write the open batch's evaluations as rows of the log, and return how many there are."""
    count = 0
    for j in range(ledger.tally.rows):
        f, worst = ledger.values[j], 0.0
        if math.isnan(f) or _is_free(ledger, j):
            continue
        if ledger.constraints is not None:
            f = ledger.constraints.exact[j]
            worst = violation(ledger.constraints.ranges, ledger.constraints.readings[j], False)
        out[count, 0], out[count, 1] = f if f < math.inf else math.nan, worst
        expand(out[count][2:], ledger.points[j], ledger)
        count += 1
    return count


@inline
def note_values(ledger: Ledger) -> bool:
    """Remember what a complete batch has shown. Returns whether that is a new best point."""
    tally, values, row = ledger.tally, ledger.values, record_row(ledger)
    if ledger.grid is not None:
        make_room(ledger.grid)
        for j in range(tally.rows):
            reading = values[:0] if ledger.constraints is None else ledger.constraints.readings[j]
            remember(ledger.grid, ledger.points[j], values[j], reading)
    for j in range(0 if tally.varied else tally.rows):
        tally.varied |= values[j] != (tally.best if tally.nit or tally.inherited else values[0])
    if row >= 0:
        _set_best(ledger, row)
    return row >= 0


@inline
def close_batch(ledger: Ledger) -> None:
    """Count a complete batch. A method's `update` begins with this."""
    tally = ledger.tally
    if wants_typical(ledger, note_values(ledger)):
        _choose_typical(ledger)
    row = sample_row(ledger)
    if row >= 0:
        _keep_sample(ledger, row)
    _count_failing(ledger)
    if ledger.constraints is not None:
        count_failures_off(ledger.constraints, tally.rows)
        tally.waiting |= ledger.constraints.run.failures_off >= CONFINED
    if ledger.log.size:
        log_batch(ledger.log[tally.nfev :], ledger)
    for j in range(tally.rows if tally.screened else 0):
        tally.nfev -= _is_free(ledger, j)
        tally.refused += _is_free(ledger, j)
    count_derivatives(ledger.outputs, ledger.values[: tally.rows])
    tally.nfev += tally.rows
    tally.nit += tally.rows > 0


@inline
def affordable(ledger: Ledger) -> int:
    """How many rows of the batch the budget pays for."""
    rows = ledger.limits.max_evals - ledger.tally.nfev
    for j in range(ledger.tally.rows if ledger.tally.screened else 0):
        rows += j < rows and _is_free(ledger, j)
    return min(ledger.tally.rows, rows)


@inline
def enter(ledger: Ledger, row: int, value: float) -> None:
    """Store f at this row, once the readings of any constraint functions are in place."""
    if ledger.constraints is not None:
        value = complete(ledger.constraints, row, ledger.points[row], value)
    ledger.values[row] = value


@inner()
def all_known(values: Floats) -> bool:
    unknown = False
    for j in range(values.size):
        unknown |= values[j] != values[j]
    return not unknown


@kernel(nogil=False)
def expand(out: Floats, point: Floats, ledger: Core) -> None:
    """Write the full point that the objective sees."""
    if point.size == out.size:
        copy(out, point)
    else:
        copy(out, ledger.template)
        for i in range(point.size):
            out[ledger.free[i]] = point[i]
