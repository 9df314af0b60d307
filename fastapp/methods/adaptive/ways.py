"""The ways in which a local search can begin."""

from ...kernels.engine.grid import snap
from ...kernels.engine.ledger import Ledger
from ...kernels.glue.ieee import math
from ...kernels.glue.jit import inner
from ...kernels.numerics.placing import copy
from . import descent, finish, flock, hops, lagrangian, scan, sqp, stride
from .books import FLOCK, HOP, POLISH, SCAN, WIDE
from .chance import draw
from .endings import GOING, SETTLED
from .state import DESCENDING, FINISHING, FLYING, GUESSING, SCANNING, STRIDING, State

POLISH_WIDTH = 0.01  # in scales
ENOUGH = 1e-4  # a descent leaves further digits to a polish, in case its record does not last
PAIRS_A_VARIABLE = 12  # more smooth no better


@inner()
def start_finish(state: State, ledger: Ledger, value: float, wary: bool) -> None:
    """From the ledger's centre. A `wary` one hands back if f ripples within the ledger's radius."""
    run = state.schedule.run
    rival = run.walker if run.way == HOP else state.books.run.record
    rival = math.inf if value <= ledger.tally.best else rival
    run.stage = FINISHING
    if ledger.grid is not None and state.stride is not None:
        snap(ledger.grid, ledger.center)
        if state.finish.movable.size == 0:
            run.stage, run.ending, run.accuracy = STRIDING, SETTLED, 0.0
            stride.begin(state.stride, state.probes, ledger, value)
            return
    if state.sqp is not None:
        sqp.begin(state.sqp, state.probes, ledger, state.schedule.scale, rival, wary, GOING)
    else:
        finish.begin(state.finish, state.probes, ledger, state.schedule.scale, value, rival, wary)


@inner()
def start_descent(state: State, ledger: Ledger) -> None:
    """From the ledger's centre, at its radius or a fraction of it."""
    design, plan, run, dim = state.design, state.schedule, state.schedule.run, ledger.center.size
    pairs, beta, drift, hold = design.pairs, design.beta, design.drift, False
    width, goal = 1.0, (state.books.run.record, ENOUGH)
    if run.way == POLISH:  # greedier, but slow to contract, so as to follow a kink or a wall
        beta, drift, width, goal = 2.0 * beta, 0.3 * drift, POLISH_WIDTH, (math.inf, 0.0)
    elif state.assessment is not None:  # the floor of the noise sizes the batch from here on
        if run.wide > 0:
            pairs = min(max(3 * dim + 10, pairs), state.descent.z.shape[0])
    elif run.wide > 0:  # each smooths more than the last, unless that agreed with the record
        level = run.wide - state.books.run.wide_returns
        grown = min(
            pairs * float(design.growth) ** min(float(level), 30.0), state.descent.z.shape[0]
        )
        pairs = int(min(grown, max(PAIRS_A_VARIABLE * dim, pairs)))
        drift, hold = 0.5 * drift, design.hold
    for i in range(dim):
        ledger.radius[i] *= width
    run.stage, run.wide, run.refusals = DESCENDING, run.wide + (run.way == WIDE), 0
    run.pause_at, run.pause_by = design.pause * width, ledger.tally.nfev + 200 * dim
    run.best_then = math.inf
    if state.lagrangian is not None:
        lagrangian.begin(state.lagrangian)
    descent.begin(state.descent, ledger, plan.scale, (pairs, beta, drift, hold), goal)


@inner()
def start_polish(state: State, ledger: Ledger) -> None:
    """Close in on the ledger's centre, where a finish could not."""
    state.schedule.run.way = POLISH
    copy(ledger.radius, state.schedule.scale)
    start_descent(state, ledger)


@inner()
def cover(state: State, ledger: Ledger) -> None:
    """Set the ledger's centre and radius for a descent over the whole region."""
    plan = state.schedule
    for i in range(plan.scale.size):
        whole = 0.25 * plan.region[1, i] - 0.25 * plan.region[0, i]
        ledger.center[i], ledger.radius[i] = plan.origin[i], max(plan.scale[i], whole)


@inner()
def set_out(state: State, ledger: Ledger, way: int) -> None:
    """Begin a local search in this way. The ledger's centre is the best point."""
    plan, run, probes, center = state.schedule, state.schedule.run, state.probes, ledger.center
    run.way, run.follow_ups, chance = way, 0, draw(ledger, 0)
    copy(ledger.radius, plan.scale)
    if way == WIDE:
        if run.wide % 2:
            cover(state, ledger)
        start_descent(state, ledger)
    elif way == FLOCK:
        run.stage = FLYING
        flock.fly(state.flock, probes, ledger, plan.region)
    elif way == SCAN:
        run.stage, first = SCANNING, state.books.spent[SCAN] == 0
        points, width = (16, 1.0) if first else (24, min(2.0 * 0.02**chance, 1.0))
        scan.begin(state.scan, probes, ledger, plan.region, ledger.tally.best, points, width)
    elif way == HOP and run.walker < math.inf:
        run.stage = GUESSING
        copy(center, plan.walker)
        hops.guess_near(state.hops, probes, ledger, plan.scale, plan.region)
    else:
        run.stage = GUESSING
        hops.guess_anywhere(state.hops, probes, ledger, plan.region)
