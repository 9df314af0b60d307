"""The assessment: under noise, a candidate and the best point are evaluated afresh, many times.

Ranks decide between them, and the winner's mean becomes the best value. No earlier sample counts,
so luck cannot accumulate.
"""

import numpy as np

from ...kernels.engine.constraints import UNFIT, grade
from ...kernels.engine.ledger import Ledger, set_best
from ...kernels.glue.ieee import math
from ...kernels.glue.jit import Ints, Record, inner
from ...kernels.glue.struct import Struct, record, zeros
from ...kernels.numerics.placing import copy
from ...kernels.numerics.weighting import double_ranks
from .probes import WRITTEN, Probes

FEWEST, MOST = 8, 128  # evaluations of each point
CLEAR = 2.5  # standard deviations of the rank sum


class Assessment(Struct):
    run: Record
    ranks: Ints


def new_assessment() -> Assessment:
    run = record(
        points=1,  # that take turns in the batch: the candidate, then any other
        favoured=False,  # whether the candidate wins unless it is clearly worse
        won=False,
        clearly=False,
    )
    return Assessment(run, zeros(2 * MOST, dtype=np.int64))


@inner()
def _ask(state: Assessment, probes: Probes, ledger: Ledger, count: int) -> None:
    points = state.run.points
    rows = points * min(max(count, FEWEST), MOST, probes.at.size // points)
    for j in range(rows):
        copy(ledger.points[j], ledger.best_x if j % points else ledger.center)
    probes.run.kind, probes.run.rows = WRITTEN, rows


@inner()
def begin(state: Assessment, probes: Probes, ledger: Ledger, count: int, favoured: bool) -> None:
    """The candidate is the ledger's centre."""
    state.run.favoured, state.run.points = favoured, 2
    _ask(state, probes, ledger, count)


@inner()
def _mean(ledger: Ledger, first: int, rows: int, step: int) -> tuple[float, float]:
    """One point's mean value and its standard error, without the evaluations that failed.

    Its mean reading takes the place of its first.
    """
    f = ledger.values if ledger.constraints is None else ledger.constraints.exact
    count, mean, size = 0, 0.0, 0.0
    for j in range(first, rows, step):
        if f[j] < math.inf:
            count += 1
            mean += f[j] / count - mean / count
            size = max(size, abs(f[j]))
    squares = 0.0
    for j in range(first, rows, step):
        if f[j] < math.inf and f[j] != mean:
            squares += (f[j] / size - mean / size) ** 2
    mean = mean if count else math.inf
    if ledger.constraints is not None:
        readings = ledger.constraints.readings
        for j in range(first + step, rows, step):
            for k in range(1, readings.shape[1]):
                if readings[j, k] != readings[first, k]:
                    readings[first, k] += (readings[j, k] - readings[first, k]) / (1 + j // step)
        mean = grade(ledger.constraints, first, ledger.points[first], mean)
    return mean, size * math.sqrt(squares / (count * (count - 1.0))) if count > 1 else math.inf


@inner()
def _lead(state: Assessment, ledger: Ledger, rows: int) -> float:
    """By how many standard deviations the candidate ranks lower (Mann and Whitney)."""
    ranks, total, squares = state.ranks[:rows], 0.0, 0.0
    double_ranks(ranks, ledger.values[:rows])
    for j in range(rows):
        above = ranks[j] - (rows - 1.0)
        total, squares = total + (above if j % 2 else -above), squares + above * above
    return total / math.sqrt(squares) if squares else 0.0


@inner()
def update(state: Assessment, probes: Probes, ledger: Ledger, rows: int) -> None:
    """Read the batch and set the best point, or ask for another."""
    assert ledger.noise is not None
    run, row = state.run, 0
    lead = _lead(state, ledger, rows) if run.points == 2 else 0.0
    mean, error = _mean(ledger, 0, rows, run.points)
    if run.points == 2:
        other, other_error = _mean(ledger, 1, rows, 2)
        if max(mean, other) > UNFIT and mean != other:
            lead = math.copysign(math.inf, other - mean)
        run.clearly, run.won = lead > CLEAR, lead > (-CLEAR if run.favoured else CLEAR)
        if not run.won:
            row, mean, error = 1, other, other_error
        if mean <= ledger.limits.target < mean + 3.0 * error:  # of many tries, one would be lucky
            copy(ledger.center, ledger.points[row])
            run.points = 1
            _ask(state, probes, ledger, MOST)
            return
    if ledger.tally.best > -math.inf and mean < math.inf:
        set_best(ledger, row, mean)
        ledger.noise.error = error
