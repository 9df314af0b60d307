"""The wide opening, the paper's "small lam": from far enough away, a funnel is only its bowl.

A round probes x +- reach along every axis, fits a bowl, and searches the line to its minimum.
Rounds go on while their steps shrink fast. Two that do not hand over to the descent, so a function
that is no bowl costs about 6 d evaluations.
"""

import numpy as np

from ...kernels.engine.ledger import Ledger
from ...kernels.glue.ieee import math
from ...kernels.glue.jit import Floats, Ints, Record, inner
from ...kernels.glue.struct import Struct, record, zeros
from ...kernels.numerics.placing import clip, copy
from ...kernels.numerics.weighting import double_ranks
from .probes import Probes, ask_axis, ask_line, on_line

PROBE, LINE = range(2)  # what the open batch is for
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
    deaf: Ints  # nonzero if the first probes of a variable barely changed f


def new_opening(design: Record, dim: int) -> Opening:
    run = record(
        phase=PROBE,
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
    return Opening(
        design,
        run,
        *(zeros(dim) for _ in range(4)),
        *(zeros(dim, dtype=np.int64) for _ in range(2)),
    )


@inner()
def _ask(opening: Opening, probes: Probes, ledger: Ledger) -> None:
    run = opening.run
    if run.phase == LINE:
        for j in range(len(GRID) - (run.stage > 0)):
            ask_line(probes, run.middle * math.exp(GRID[j] * SPACING * 0.2 ** float(run.stage)))
        return
    for i in range(run.variable, min(run.variable + opening.design.pairs, ledger.center.size)):
        x, low, high = ledger.center[i], ledger.low[i], ledger.high[i]
        # Both probes stay inside the bounds, and so stay symmetric.
        opening.reach[i] = reach = min(opening.reach[i], x - low, high - x)
        ask_axis(probes, i, clip(x + reach, low, high))
        ask_axis(probes, i, clip(x - reach, low, high))


@inner()
def begin(opening: Opening, probes: Probes, ledger: Ledger, scale: Floats, value: float) -> None:
    """Start at the ledger's centre, of this finite value."""
    opening.run.value = value
    for i in range(scale.size):
        opening.reach[i] = opening.design.reach * scale[i]
    _ask(opening, probes, ledger)


@inner()
def _read_probes(opening: Opening, ledger: Ledger, rows: int) -> None:
    run = opening.run
    for j in range(0, rows, 2):
        plus, minus = ledger.values[j] - run.value, ledger.values[j + 1] - run.value
        rise = abs(plus) + abs(minus)
        bend = max(plus + minus, 0.25 * rise)  # Newton's step, cut to twice the reach
        opening.rise[run.variable] = rise
        if run.rounds == 0:
            opening.deaf[run.variable] = rise <= 1e-3 * abs(run.value)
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


@inner()
def _end_round(opening: Opening, probes: Probes, ledger: Ledger) -> None:
    run, length = opening.run, math.inf
    improved = run.best_value < run.value
    if improved:
        on_line(ledger.center, probes, ledger, run.best_t)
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


@inner()
def update(opening: Opening, probes: Probes, ledger: Ledger, rows: int, scale: Floats) -> None:
    """Read the batch, and ask for another unless the opening is over."""
    run = opening.run
    if run.phase == PROBE:
        _read_probes(opening, ledger, rows)
        if run.variable == scale.size:
            run.phase, run.stage, run.middle, run.best_t, run.best_value = (
                LINE,
                0,
                1.0,
                1.0,
                math.inf,
            )
            copy(probes.unit, opening.reach)
            copy(probes.direction, opening.newton)
    else:
        for j in range(rows):
            if ledger.values[j] < run.best_value:
                run.best_t, run.best_value = probes.at[j], ledger.values[j]
        run.stage, run.middle = run.stage + 1, run.best_t
        if run.stage == STAGES:
            _end_round(opening, probes, ledger)
            run.phase, run.variable = PROBE, 0
    if run.strikes < STRIKES and run.rounds < MAX_ROUNDS:
        _ask(opening, probes, ledger)
    elif run.imbalance < BALANCED:  # corrects a scale taken from an x0 that is small by chance
        for i in range(scale.size):
            scale[i] *= math.exp(max(opening.stretch[i], 0.0))
