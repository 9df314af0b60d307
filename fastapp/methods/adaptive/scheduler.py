"""When a descent is over, where the next begins, and when there have been enough.

Wide restarts smooth more: they double the pairs and hold the radius. Narrow ones hop between
neighbouring basins, quickly and greedily. The two kinds share the evaluations equally, as in
Hansen's BIPOP-CMA-ES, but narrow ones get four times as many while one of them holds the record.
"""

import math

import numpy as np

from ...kernels.engine.ledger import Ledger, close_batch, open_batch
from ...kernels.glue.jit import Floats, Record, Singles, inner, kernel
from ...kernels.glue.struct import Struct, record, zeros
from ...kernels.numerics.normal import fill_normal, stream, uniform
from ...kernels.numerics.placing import confine, copy, place
from ...kernels.status import CONVERGED, RUNNING, UNBOUNDED
from . import descent, opening
from .descent import NOISE, RUNAWAY, SAME_BASIN

OPENING, DESCENT = range(2)
PATIENCE = 3  # wide restarts without a new record that end a search whose runs disagree
SPARE_ROW = 1 << 40  # random streams that no batch uses


class State(Struct):
    design: Record
    series: Record  # all descents so far
    origin: Floats
    scale: Floats
    record_radius: Floats  # where the descent that set the record ended
    jump: Singles
    opening: opening.Opening
    descent: descent.Descent


def new_state(design: Record, origin: Floats, scale: Floats, most_pairs: int) -> State:
    dim = origin.size
    series = record(
        stage=OPENING,
        narrow=False,
        first_eval=0,
        runs=0,
        wide=0,
        wide_evals=0,
        narrow_evals=0,
        record=math.inf,
        record_noise=0.0,
        record_is_narrow=False,
        confirmations=0,
        wide_since_record=0,
        unanimous=True,
    )
    state = State(
        design,
        series,
        origin.copy(),
        scale.copy(),
        zeros(dim),
        zeros(dim, dtype=np.float32),
        opening.new_opening(design, dim),
        descent.new_descent(design, dim, most_pairs),
    )
    state.opening.reach[:] = design.reach * scale
    return state


@inner()
def _conclude(state: State, ledger: Ledger) -> None:
    """Enter a finished descent in the series, and decide whether the search has its answer."""
    run, series, tally = state.descent.run, state.series, ledger.tally
    spread, widest = run.spread, run.widest
    if series.narrow:
        series.narrow_evals += tally.nfev - series.first_eval
    else:
        series.wide_evals += tally.nfev - series.first_eval
        series.wide_since_record += 1

    # A run that ends wide has found no single point, and its spread is no measure of accuracy.
    pinned = widest < 10 * SAME_BASIN and spread < math.inf
    noise = (spread if pinned else 0.0) + NOISE * abs(run.best)
    if run.best < series.record - series.record_noise or series.runs == 0:
        series.unanimous = series.runs == 0 and pinned
        series.confirmations, series.wide_since_record = 0, 0
        series.record_is_narrow = series.narrow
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
def _restart(state: State, ledger: Ledger) -> int:
    design, series, tally, center = state.design, state.series, ledger.tally, ledger.center
    share = design.narrow_share * (4.0 if series.record_is_narrow else 1.0)
    series.narrow = series.wide > 0 and series.narrow_evals < share * series.wide_evals
    width, manner = 1.0, (design.pairs, design.beta, design.drift, False)
    if series.narrow:
        manner = design.pairs, 2.0 * design.beta, design.drift, False
        width = 0.5 * 0.2 ** uniform(stream(tally.key, tally.nit, SPARE_ROW))
        from_origin = series.runs % 4 == 2  # the best point may lie where no path leads on
        fill_normal(state.jump, stream(tally.key, tally.nit, SPARE_ROW + 1))
        place(
            center, state.origin if from_origin else ledger.best_x, state.scale, width, state.jump
        )
        confine(center, ledger.low, ledger.high)
    elif series.runs > 0:
        series.wide += 1
        grown = design.pairs * float(design.growth) ** min(series.wide, 30)
        pairs = int(min(grown, state.descent.z.shape[0]))
        manner = pairs, design.beta, 0.5 * design.drift, design.hold
        copy(center, state.origin if series.wide % 2 else ledger.best_x)
    series.stage, series.first_eval = DESCENT, tally.nfev
    return descent.begin(state.descent, ledger, state.scale, width, manner, series.record)


@kernel()
def propose(state: State, ledger: Ledger, first: int, last: int) -> None:
    if state.series.stage == DESCENT:
        descent.propose(state.descent, ledger, first, last)
    else:
        opening.propose(state.opening, ledger, first, last)


@kernel()
def update(state: State, ledger: Ledger) -> None:
    lowest, highest = close_batch(ledger)
    if state.series.stage == OPENING:
        size = opening.update(state.opening, ledger, state.scale)
    else:
        size = descent.update(state.descent, ledger, lowest, highest)
        if size == 0:
            _conclude(state, ledger)
    if size == 0:
        size = _restart(state, ledger)
        if ledger.tally.outcome != RUNNING and not ledger.limits.has_target:
            # The search ends at its answer, not where the last check happened to stop.
            copy(ledger.center, ledger.best_x)
            copy(ledger.radius, state.record_radius)
    open_batch(ledger, size)
