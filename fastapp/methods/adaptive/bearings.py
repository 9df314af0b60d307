"""The scheduler's sense of place: the scales, which it may doubt, and the region that it covers."""

from ...kernels.engine.ledger import Ledger
from ...kernels.glue.ieee import math
from ...kernels.glue.jit import inner
from ...kernels.numerics.placing import copy
from . import gauge
from .books import SMOOTH
from .state import GAUGING, State

VAST = 1e4  # times a variable's size, or times 1: such a bound may be meant as none
TINY = 1e-3  # such an x0 may be meant as zero


@inner()
def frame(state: State, ledger: Ledger) -> None:
    """The region is the box, unless that is open or vast: then it lies around the origin."""
    plan, design = state.schedule, state.design
    for i in range(plan.scale.size):
        low, high, x, scale = ledger.low[i], ledger.high[i], plan.origin[i], plan.scale[i]
        ordinary = max(1e3 * scale, VAST * max(abs(x), 1.0) if design.guessed else 0.0)
        if design.reach == 0 or not high - low <= ordinary:
            low, high = max(low, x - 2.0 * scale), min(high, x + 2.0 * scale)
        plan.region[0, i], plan.region[1, i] = low, high


@inner()
def start_gauge(state: State, ledger: Ledger) -> bool:
    """Test the scales that are in doubt, at the best point. Returns whether any are."""
    plan, run = state.schedule, state.schedule.run
    if not (state.design.guessed and ledger.tally.best < math.inf):
        return False
    for i in range(plan.scale.size):
        doubt = plan.scale[i] > VAST * max(abs(ledger.best_x[i]), 1.0)
        if run.searching:  # a finish that settled has measured every variable
            doubt |= state.books.run.best_is != SMOOTH
        elif run.opened:
            doubt = plan.scale[i] < TINY and (state.opening.deaf[i] != 0 or state.sqp is not None)
        state.gauge.doubts[i] = doubt
    run.stage = GAUGING
    copy(ledger.center, ledger.best_x)
    gauge.begin(state.gauge, state.probes, ledger, plan.scale, ledger.tally.best)
    return state.probes.run.rows > 0


@inner()
def after_gauge(state: State, ledger: Ledger) -> None:
    """An origin that is far away in the new scales is no place to start from again."""
    plan = state.schedule
    for i in range(plan.scale.size):
        if state.gauge.doubts[i] and abs(plan.origin[i] - ledger.center[i]) > 100 * plan.scale[i]:
            plan.origin[i] = ledger.center[i]
