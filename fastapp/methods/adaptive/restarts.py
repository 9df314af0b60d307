"""When a descent is over, where the next begins, and when there have been enough.

Wide restarts smooth more: they double the pairs and hold the radius. Narrow ones hop between
neighbouring basins, quickly and greedily. The two kinds share the evaluations equally, as in
Hansen's BIPOP-CMA-ES, but narrow ones get four times as many while one of them holds the record.
"""

import math

import numpy as np

from ...kernels.engine.ledger import Ledger
from ...kernels.glue.jit import inner
from ...kernels.numerics.normal import fill_normal, quantile, stream, uniform
from ...kernels.numerics.placing import confine, copy, place
from ...kernels.status import CONVERGED, RUNNING, UNBOUNDED
from .descent import path_rate
from .state import DESCENT, FULL_ALWAYS, State

ROUNDING = 4 * 2.0**-52
NOISE = 1e-12  # relative differences this small are taken for rounding inside the objective
RUNAWAY = 1e60  # in scales
SAME_BASIN = 1e-3  # in scales: a run this narrow that has only matched the record ends there
PATIENCE = 3  # wide restarts without a new record that end a search whose runs disagree
SPARE_ROW = 1 << 40  # random streams that no batch uses


@inner()
def _normal_score(double_rank: int, count: int) -> float:
    below = (0.5 * double_rank + 0.5) / count
    return math.copysign(quantile(np.float32(min(below, 1.0 - below))), below - 0.5)


@inner()
def is_over(state: State, ledger: Ledger, lowest: float, spread: float, widest: float) -> bool:
    """Whether the descent has converged, stalled, run away, or shown it will set no record."""
    run, series, limits = state.run, state.series, ledger.limits
    behind = lowest - series.record
    target_in_reach = lowest - limits.target < 1e3 * spread
    return (
        (widest < limits.tol and not target_in_reach)
        or spread < 0.01 * behind
        or (widest < SAME_BASIN and run.best >= series.record and behind <= spread)
        or run.stalled > 100 + 30 / path_rate(run.pairs, ledger.center.size)
        or (run.stalled > 5 and spread < NOISE * abs(lowest))
        or widest > RUNAWAY
    )


@inner()
def conclude(state: State, ledger: Ledger, spread: float, widest: float) -> None:
    """Enter a finished descent in the series, and decide whether the search has its answer."""
    run, series, tally = state.run, state.series, ledger.tally
    if run.narrow:
        series.narrow_evals += tally.nfev - run.first_eval
    else:
        series.wide_evals += tally.nfev - run.first_eval
        series.wide_since_record += 1

    # A run that ends wide has found no single point, and its spread is no measure of accuracy.
    pinned = widest < 10 * SAME_BASIN and spread < math.inf
    noise = (spread if pinned else 0.0) + NOISE * abs(run.best)
    if run.best < series.record - series.record_noise or series.runs == 0:
        series.unanimous = series.runs == 0 and pinned
        series.confirmations, series.wide_since_record = 0, 0
        series.record_is_narrow = run.narrow
        copy(state.record_radius, ledger.radius)
        series.record_noise = noise if noise < math.inf else 0.0
    elif pinned and run.best <= series.record + noise:
        series.confirmations += 1
    else:
        series.unanimous = False
    series.record = min(series.record, run.best)
    series.runs += 1

    tally.outcome = RUNNING
    if widest > RUNAWAY and run.best <= tally.best and run.stalled < 10:
        tally.outcome = UNBOUNDED
    elif series.wide_since_record >= PATIENCE or (series.unanimous and series.confirmations >= 2):
        tally.outcome = CONVERGED


@inner()
def begin(state: State, ledger: Ledger) -> None:
    """Start the next descent."""
    design, run, series, tally = state.design, state.run, state.series, ledger.tally
    dim, center = ledger.center.size, ledger.center
    drift = design.drift * (1.0 + 10.0 / (dim * dim))  # in few dimensions the path says little
    share = design.narrow_share * (4.0 if series.record_is_narrow else 1.0)
    run.narrow = series.wide > 0 and series.narrow_evals < share * series.wide_evals
    run.pairs, run.beta, run.drift, run.holding = design.pairs, design.beta, drift, False
    width = 1.0
    if run.narrow:
        run.beta = 2.0 * design.beta
        width = 0.5 * 0.2 ** uniform(stream(tally.key, tally.nit, SPARE_ROW))
        from_origin = series.runs % 4 == 2  # the best point may lie where no path leads on
        fill_normal(state.z[0], stream(tally.key, tally.nit, SPARE_ROW + 1))
        place(
            center, state.origin if from_origin else ledger.best_x, state.scale, width, state.z[0]
        )
        confine(center, ledger.low, ledger.high)
    elif series.runs > 0:
        series.wide += 1
        grown = design.pairs * float(design.growth) ** min(series.wide, 30)
        run.pairs = int(min(grown, state.z.shape[0]))
        run.drift, run.holding = 0.5 * drift, design.hold
        copy(center, state.origin if series.wide % 2 else ledger.best_x)

    for i in range(dim):
        ledger.radius[i] = width * state.scale[i]
        state.path[i] = state.trend[i] = 0.0
    for k in range(state.metric.shape[0]):
        for i in range(dim):
            state.metric[k, i] = i == k
    for rank in range(4 * run.pairs - 1):
        state.work.weights[rank] = math.exp(-run.beta * _normal_score(rank, 2 * run.pairs))
    for rank in range(2 * run.pairs - 1):
        state.work.scores[rank] = _normal_score(rank, run.pairs)

    run.phase, run.full, run.first_eval = DESCENT, 1 < dim <= FULL_ALWAYS, tally.nfev
    run.path_variance = run.log_step = run.fall = run.slow = 0.0
    run.widenings = run.stalled = 0
    run.best = run.best_median = math.inf
