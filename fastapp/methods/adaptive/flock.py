"""The flock: points that step along the differences between them, toward the best of them.

Differences have the sizes and directions of the gaps between good basins, which no Gaussian does.
This is differential evolution, with the adaptation of Zhang and Sanderson's JADE. A flock flies a
few generations at a time, and waits where it is while other ways have their turn.
"""

import numpy as np

from ...kernels.engine.ledger import Ledger
from ...kernels.glue.ieee import math
from ...kernels.glue.jit import Floats, Ints, Record, Singles, inner, lane
from ...kernels.glue.machine import select, window
from ...kernels.glue.struct import Struct, record, zeros
from ...kernels.numerics.normal import fill_uniform
from ...kernels.numerics.placing import clip, copy
from ...kernels.numerics.weighting import double_ranks
from .chance import name
from .hops import ROW_STREAMS, scatter
from .probes import WRITTEN, Probes

TURN, STALL = 20, 150  # generations
LEADERS = 0.15  # the share of the flock that the others step toward
CHOICES = 6  # random numbers that a trial takes, besides one for each variable
LEARNING = 0.1  # how fast the factor and the rate follow those of the trials that gained


class Work(Struct):
    """Rewritten for every generation."""

    leaders: Ints
    dice: Singles  # (trials, d + CHOICES), from -1/2 to 1/2


class Flock(Struct):
    design: Record
    run: Record
    points: Floats
    values: Floats
    factors: Floats  # of each trial: the share of a difference that it steps
    rates: Floats  # and the share of its variables that move
    ranks: Ints
    work: Work


def new_flock(design: Record, dim: int, capacity: int) -> Flock:
    run = record(count=0, flocks=0, generation=0, improved_at=0, best=0.0, factor=0.0, rate=0.0)
    ranks, leaders = (zeros(capacity, dtype=np.int64) for _ in range(2))
    work = Work(leaders, zeros(capacity, dim + CHOICES, dtype=np.float32))
    values, factors, rates = (zeros(capacity) for _ in range(3))
    return Flock(design, run, zeros(capacity, dim), values, factors, rates, ranks, work)


@lane
def _pick(die: float, count: int) -> int:
    return min(int((die + 0.5) * count), count - 1)


@inner()
def _write_trials(state: Flock, ledger: Ledger) -> None:
    run, points, leaders, dice = state.run, state.points, state.work.leaders, state.work.dice
    count, dim, leading = run.count, ledger.center.size, 0
    for j in range(count):
        leaders[leading] = j
        leading += (state.ranks[j] <= 2.0 * LEADERS * count) | (state.values[j] <= run.best)
    fill_uniform(window(dice, 0, count * dice.shape[1]), name(ledger, ROW_STREAMS))
    for j in range(count):
        choices, point = dice[j, dim:], ledger.points[j]
        a = _pick(choices[0], count)
        b = a + 1 + _pick(choices[1], count - 1)
        own, best = points[j], points[leaders[_pick(choices[2], leading)]]
        plus, minus = points[a], points[b - count * (b >= count)]
        state.factors[j] = factor = clip(run.factor + 0.6 * choices[3], 0.1, 1.0)
        state.rates[j] = rate = clip(run.rate + 0.4 * choices[4], 0.0, 1.0)
        surely = _pick(choices[5], dim)
        for i in range(dim):
            x = own[i]
            moved = x + factor * ((best[i] - x) + (plus[i] - minus[i]))
            inside = clip(moved, ledger.low[i], ledger.high[i])
            moved = select(moved == inside, moved, 0.5 * x + 0.5 * inside)
            point[i] = select((i == surely) | (dice[j, i] < rate - 0.5), moved, x)


@inner()
def fly(state: Flock, probes: Probes, ledger: Ledger, region: Floats) -> None:
    """Ask for the next generation, or for the first of a new and larger flock."""
    run, design = state.run, state.design
    if run.count == 0:
        first = 10.0 + 5.0 * ledger.center.size
        count = max(first * 1.5 ** min(float(run.flocks), 30.0), design.least)
        run.count, run.flocks = int(min(count, state.values.size)), run.flocks + 1
        run.generation, run.best, run.factor, run.rate = 0, math.inf, 0.6, 0.9
    if run.generation:
        _write_trials(state, ledger)
    else:
        for j in range(run.count):
            scatter(ledger.points[j], ledger, region, j, 0, ledger.center.size)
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
