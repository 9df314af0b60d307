"""The flock: points that step along the differences between them, toward the best of them.

Differences have the sizes and directions of the gaps between good basins, which no Gaussian does.
This is differential evolution, with the adaptation of Zhang and Sanderson's JADE. A flock flies a
few generations at a time, and waits where it is while other ways have their turn.
"""

import math

import numpy as np

from ...kernels.engine.ledger import Ledger
from ...kernels.glue.jit import Floats, Ints, Record, inner
from ...kernels.glue.machine import select
from ...kernels.glue.struct import Struct, record, zeros
from ...kernels.numerics.normal import stream, uniform
from ...kernels.numerics.placing import clip, copy
from ...kernels.numerics.weighting import double_ranks
from .chance import name
from .hops import ROW_STREAMS, scatter
from .probes import WRITTEN, Probes

TURN, STALL = 20, 150  # generations
LEADERS = 0.15  # the share of the flock that the others step toward
LEARNING = 0.1  # how fast the factor and the rate follow those of the trials that gained


class Flock(Struct):
    design: Record
    run: Record
    points: Floats
    values: Floats
    factors: Floats  # of each trial: the share of a difference that it steps
    rates: Floats  # and the share of its variables that move
    ranks: Ints


def new_flock(design: Record, dim: int, capacity: int) -> Flock:
    run = record(count=0, flocks=0, generation=0, improved_at=0, best=0.0, factor=0.0, rate=0.0)
    points, ranks = zeros(capacity, dim), zeros(capacity, dtype=np.int64)
    return Flock(design, run, points, zeros(capacity), zeros(capacity), zeros(capacity), ranks)


@inner()
def _trial(state: Flock, ledger: Ledger, j: int) -> None:
    run, points, point = state.run, state.points, ledger.points[j]
    key, count, dim = name(ledger, ROW_STREAMS + j), run.count, point.size
    leader = int(uniform(stream(key, 1, 0)) * count)
    while state.ranks[leader] > 2.0 * LEADERS * count and run.best < state.values[leader]:
        leader = (leader + 1) % count
    a = int(uniform(stream(key, 1, 1)) * count)
    b = (a + 1 + int(uniform(stream(key, 1, 2)) * (count - 1))) % count
    factor = run.factor + 0.3 * (2.0 * uniform(stream(key, 1, 3)) - 1.0)
    state.factors[j] = factor = clip(factor, 0.1, 1.0)
    state.rates[j] = rate = clip(run.rate + 0.4 * uniform(stream(key, 1, 4)) - 0.2, 0.0, 1.0)
    surely = int(uniform(stream(key, 1, 5)) * dim)
    own, best, plus, minus = points[j], points[leader], points[a], points[b]
    for i in range(dim):
        x = own[i]
        moved = x + factor * ((best[i] - x) + (plus[i] - minus[i]))
        inside = clip(moved, ledger.low[i], ledger.high[i])
        moved = select(moved == inside, moved, 0.5 * x + 0.5 * inside)
        point[i] = select((i == surely) | (uniform(stream(key, 0, i)) < rate), moved, x)


@inner()
def fly(state: Flock, probes: Probes, ledger: Ledger, region: Floats) -> None:
    """Ask for the next generation, or for the first of a new and larger flock."""
    run, design = state.run, state.design
    if run.count == 0:
        first = 10.0 + 5.0 * ledger.center.size
        count = max(first * 1.5 ** min(float(run.flocks), 30.0), design.least)
        run.count, run.flocks = int(min(count, state.values.size)), run.flocks + 1
        run.generation, run.best, run.factor, run.rate = 0, math.inf, 0.6, 0.9
    for j in range(run.count):
        if run.generation:
            _trial(state, ledger, j)
        else:
            scatter(ledger, region, j, 0, ledger.center.size)
    probes.run.kind, probes.run.rows = WRITTEN, run.count


@inner()
def update(state: Flock, probes: Probes, ledger: Ledger, region: Floats) -> float:
    """Keep the trials that are better, and ask for more unless the turn is over.

    Once the flock has gathered, moves the ledger's centre to its best point and returns the value.
    """
    run, count, lowest = state.run, state.run.count, 0
    gains, factors, squares, rates = 0.0, 0.0, 0.0, 0.0
    for j in range(count):
        gain = state.values[j] - ledger.values[j]
        if run.generation and 0.0 < gain < math.inf:
            gains, rates = gains + gain, rates + gain * state.rates[j]
            factors += gain * state.factors[j]
            squares += gain * state.factors[j] ** 2
        if run.generation == 0 or not gain < 0.0:
            state.values[j] = ledger.values[j]
            copy(state.points[j], ledger.points[j])
        lowest = j if state.values[j] < state.values[lowest] else lowest
    if 0.0 < factors < math.inf:
        run.factor += LEARNING * (squares / factors - run.factor)
        run.rate += LEARNING * (rates / gains - run.rate)
    run.generation += 1
    if state.values[lowest] < run.best or run.generation == 1:
        run.best, run.improved_at = state.values[lowest], run.generation
    double_ranks(state.ranks, state.values[:count])

    middle, extent = math.inf, 0.0
    for j in range(count):
        if state.ranks[j] >= count - 1:
            middle = min(middle, state.values[j])
    for i in range(ledger.center.size):
        other = state.points[run.generation % count, i]
        extent = max(extent, abs(other - state.points[lowest, i]) / (region[1, i] - region[0, i]))
    behind = run.best - ledger.tally.best
    gathered = 0.0 < extent < 1e-4 or not middle - run.best > 0.01 * behind
    if gathered or run.generation - run.improved_at > STALL:
        run.count = 0
        copy(ledger.center, state.points[lowest])
        return run.best
    if run.generation % TURN:
        fly(state, probes, ledger, region)
    return math.inf
