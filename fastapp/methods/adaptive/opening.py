"""The wide opening, the paper's "small lam": from far enough away, a funnel is only its bowl.

A round probes x +- reach along every axis, fits a bowl, and searches the line to its minimum.
Rounds go on while their steps shrink fast. Two that do not hand over to the descent, so a function
that is no bowl costs about 6 d evaluations.
"""

import math

import numpy as np

from ...kernels.engine.ledger import Ledger
from ...kernels.glue.jit import Floats, Ints, Record, inner, spliced
from ...kernels.glue.struct import Struct, record, zeros
from ...kernels.numerics.placing import clip, confine, copy, place
from ...kernels.numerics.weighting import double_ranks

START, PROBE, LINE = range(3)  # what the open batch is for
MAX_ROUNDS = 16
DOUBLINGS = 8  # the ripples' share of a probe halves whenever the reach doubles
STRIKES = 2
STAGES = 3  # of the line search, each five times finer than the last
GRID = (-2.0, -1.0, 1.0, 2.0, 0.0)  # later stages already know the middle
SPACING = 1.2  # of the first grid, in log t
BALANCED = 0.3  # rms log misfit of the reaches, below which they are trusted as scales


class Opening(Struct):
    design: Record
    run: Record
    reach: Floats  # how far each variable is probed
    rise: Floats  # how much f changed there
    newton: Floats  # the step to the fitted bowl's minimum
    stretch: Floats  # log of the factor by which each reach has moved against the others
    ranks: Ints


def new_opening(design: Record, dim: int) -> Opening:
    run = record(
        phase=START,
        value=math.inf,
        rounds=0,
        strikes=0,
        variable=0,
        stage=0,
        middle=1.0,
        best_t=1.0,
        best_value=math.inf,
        length=math.inf,
        imbalance=math.inf,
    )
    return Opening(design, run, *(zeros(dim) for _ in range(4)), zeros(dim, dtype=np.int64))


@inner()
def _step_length(opening: Opening, j: int) -> float:
    run = opening.run
    return run.middle * math.exp(GRID[j] * SPACING * 0.2 ** float(run.stage))


@inner()
def _along_line(out: Floats, opening: Opening, ledger: Ledger, t: float) -> None:
    place(out, ledger.center, opening.reach, t, opening.newton)
    confine(out, ledger.low, ledger.high)


@spliced
def propose(opening: Opening, ledger: Ledger, first: int, last: int) -> None:
    for j in range(first, last):
        point = ledger.points[j]
        if opening.run.phase == LINE:
            _along_line(point, opening, ledger, _step_length(opening, j))
            continue
        copy(point, ledger.center)
        if opening.run.phase == PROBE:
            i = opening.run.variable + j // 2
            offset = -opening.reach[i] if j % 2 else opening.reach[i]
            point[i] = clip(point[i] + offset, ledger.low[i], ledger.high[i])


@inner()
def _read_probes(opening: Opening, ledger: Ledger) -> None:
    run = opening.run
    for j in range(0, ledger.tally.rows, 2):
        plus, minus = ledger.values[j] - run.value, ledger.values[j + 1] - run.value
        rise = abs(plus) + abs(minus)
        bend = max(plus + minus, 0.25 * rise)  # Newton's step, cut to twice the reach
        opening.rise[run.variable] = rise
        opening.newton[run.variable] = (
            0.5 * (minus - plus) / bend if bend > 0 and rise < math.inf else 0.0
        )
        run.variable += 1


@inner()
def _balance(opening: Opening) -> tuple[float, float]:
    """Move each reach toward the median rise. Returns the rms and the largest log factor."""
    rise, typical = opening.rise, 0.0
    double_ranks(opening.ranks, rise)
    for i in range(rise.size):
        if opening.ranks[i] <= rise.size:
            typical = max(typical, rise[i])
    total, largest = 0.0, 0.0
    for i in range(rise.size):
        factor = 0.0 if rise[i] == typical else clip(0.5 * math.log(typical / rise[i]), -3.0, 3.0)
        opening.reach[i] *= math.exp(factor) * (2.0 if opening.run.rounds < DOUBLINGS else 1.0)
        opening.stretch[i] += factor
        total += factor * factor
        largest = max(largest, factor)
    return math.sqrt(total / rise.size), largest


@spliced
def _end_round(opening: Opening, ledger: Ledger) -> None:
    run, length = opening.run, math.inf
    improved = run.best_value < run.value
    if improved:
        _along_line(ledger.center, opening, ledger, run.best_t)
        run.value, total = run.best_value, 0.0
        for i in range(opening.newton.size):
            total += opening.newton[i] ** 2
        length = run.best_t * math.sqrt(total)
    imbalance, largest = _balance(opening)
    finding_scales = largest > 1.0 and imbalance < 0.7 * run.imbalance
    if improved and (length < 0.3 * run.length or finding_scales):
        run.strikes = max(run.strikes - 1, 0) if run.length < math.inf else run.strikes
    else:
        run.strikes += 1
    if improved:
        run.length = length
    run.imbalance = imbalance
    run.rounds += 1


@spliced
def update(opening: Opening, ledger: Ledger, scale: Floats) -> int:
    """Read the batch. Returns the size of the next, or 0 when the opening is over."""
    run, dim = opening.run, ledger.center.size
    if opening.run.phase == PROBE:
        _read_probes(opening, ledger)
        if run.variable < dim:
            return 2 * min(opening.design.pairs, dim - run.variable)
        opening.run.phase = LINE
        run.stage, run.middle, run.best_t, run.best_value = 0, 1.0, 1.0, math.inf
        return len(GRID)

    if opening.run.phase == LINE:
        for j in range(ledger.tally.rows):
            if ledger.values[j] < run.best_value:
                run.best_t, run.best_value = _step_length(opening, j), ledger.values[j]
        run.stage, run.middle = run.stage + 1, run.best_t
        if run.stage < STAGES:
            return len(GRID) - 1
        _end_round(opening, ledger)
    else:
        run.value = ledger.values[0]

    if opening.design.reach == 0 or not math.isfinite(run.value):
        return 0
    if run.strikes >= STRIKES or run.rounds >= MAX_ROUNDS:
        if run.imbalance < BALANCED:  # corrects a scale taken from an x0 that is small by chance
            for i in range(dim):
                scale[i] *= math.exp(max(opening.stretch[i], 0.0))
        return 0
    for i in range(dim):  # both probes stay inside the bounds, and so stay symmetric
        room = min(ledger.center[i] - ledger.low[i], ledger.high[i] - ledger.center[i])
        opening.reach[i] = min(opening.reach[i], room)
    opening.run.phase, run.variable = PROBE, 0
    return 2 * min(opening.design.pairs, dim)
