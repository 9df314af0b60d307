"""The APP descent: a radius that contracts through the ripples, and when it has gone far enough."""

from ....kernels.engine.ledger import Ledger, to_go
from ....kernels.glue.ieee import math
from ....kernels.glue.jit import Floats, inner
from ..endings import BEHIND, GOING, RAN_AWAY, ROUGH, SETTLED
from . import floor
from .sampling import draw, draw_signs, propose
from .state import FULL_ALWAYS, Descent, new_descent
from .step import descend, limit_radius, path_rate, set_pairs, weigh

__all__ = ["Descent", "begin", "draw", "new_descent", "path_rate", "propose", "update"]

ROUNDING = 4 * 2.0**-52
NOISE = 1e-12  # relative differences this small are taken for rounding inside the objective
RUNAWAY = 1e60  # in scales
SAME_BASIN = 1e-3  # in scales: a run this narrow that has only matched its rival ends there
MAX_WIDENINGS = 30


@inner()
def begin(
    state: Descent,
    ledger: Ledger,
    scale: Floats,
    manner: tuple[int, float, float, bool],
    goal: tuple[float, float],
) -> None:
    """Start at the ledger's centre, with its radius.

    `manner` is (pairs, beta, drift, holding), and `goal` is (rival, enough).
    """
    run, dim = state.run, scale.size
    pairs, run.beta, drift, run.holding = manner
    run.drift = drift * (1.0 + 10.0 / (dim * dim))  # in few dimensions the path says little
    for i in range(dim):
        state.scale[i] = scale[i]
        state.path[i] = state.trend[i] = 0.0
    for k in range(state.metric.shape[0]):
        for i in range(dim):
            state.metric[k, i] = i == k
    set_pairs(state, pairs)
    draw_signs(state, ledger)
    run.full, (run.rival, run.enough) = 1 < dim <= FULL_ALWAYS, goal
    run.path_variance = run.log_step = run.fall = run.slow = run.pace = 0.0
    run.widenings = run.stalled = 0
    run.best = run.best_median = math.inf
    if state.floor is not None:
        floor.begin(state, state.floor, ledger)


@inner()
def _is_tame(state: Descent) -> bool:
    """Whether the values have drawn together with the points. At a cusp or a wall they lag."""
    run = state.run
    return run.spread * run.first_widest <= 10.0 * run.widest * run.first_spread


@inner()
def _is_over(state: Descent, ledger: Ledger, lowest: float) -> bool:
    """Whether the descent has converged, stalled, run away, or shown it will not beat its rival."""
    run, limits = state.run, ledger.limits
    behind, spread, widest = lowest - run.rival, run.spread, run.widest
    steep = not _is_tame(state) and widest > 1e-6 * limits.tol
    target_in_reach = lowest - limits.target < 1e3 * spread
    return (
        (widest < limits.tol and not (target_in_reach or steep))
        or spread < 0.01 * behind
        or (widest < 10 * SAME_BASIN and max(spread, run.pace) < run.enough * to_go(ledger, lowest))
        or (widest < SAME_BASIN and run.best >= run.rival and behind <= spread and _is_tame(state))
        or run.stalled > 100 + 30 / path_rate(run.pairs, ledger.center.size)
        or (run.stalled > 5 and spread < NOISE * abs(lowest))
        or widest > RUNAWAY
    )


@inner()
def update(state: Descent, ledger: Ledger, lowest: float, highest: float) -> int:
    """One iteration. Returns GOING, or why the descent is over."""
    run = state.run
    gain = run.best - lowest if lowest < run.best < math.inf else 0.0
    run.pace = (1.0 - 0.25 * path_rate(run.pairs, ledger.center.size)) * run.pace + gain
    run.best, run.spread = min(run.best, lowest), highest - lowest
    flat = not run.spread > ROUNDING * abs(lowest)
    widening = flat and 0 <= run.widenings < MAX_WIDENINGS
    if widening:  # the run began on a plateau: look farther
        run.widenings += 1
        for i in range(ledger.radius.size):
            ledger.radius[i] *= 2.0
    elif not flat:
        if run.widenings >= 0:
            run.widenings, run.first_spread = -1, run.spread
            run.first_widest = limit_radius(state, ledger)
        median = weigh(state, ledger)
        run.stalled = 0 if median < run.best_median else run.stalled + 1
        if not run.holding:  # at a fixed radius the median cannot fall far
            run.best_median = min(run.best_median, median)
        descend(state, ledger)
        if state.floor is not None:
            floor.update(state, state.floor, ledger)
    run.widest = limit_radius(state, ledger)
    if widening or not (flat or _is_over(state, ledger, lowest)):
        return GOING
    # A run that ends wide has found no single point, and its spread is no measure of accuracy.
    pinned = run.widest < 10 * SAME_BASIN and run.spread < math.inf
    run.accuracy = (run.spread if pinned and _is_tame(state) else 0.0) + NOISE * min(
        abs(run.best), 1e300
    )
    if run.widest > RUNAWAY and run.stalled < 10:
        return RAN_AWAY
    if run.spread < 0.01 * (lowest - run.rival) and run.widest > SAME_BASIN:
        return BEHIND
    return SETTLED if pinned else ROUGH
