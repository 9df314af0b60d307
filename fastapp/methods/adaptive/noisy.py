"""The scheduler's rules under noise, where only a descent moves and only an assessment judges.

Each descent stays on the noise floor for longer than all before it took, so whenever the search is
stopped, a good share of its evaluations is behind the answer.
"""

from ...kernels.engine import archive
from ...kernels.engine.constraints import UNFIT
from ...kernels.engine.grid import snap
from ...kernels.engine.ledger import Ledger
from ...kernels.glue.ieee import math
from ...kernels.glue.jit import inner
from ...kernels.numerics.placing import copy
from ...kernels.status import CONVERGED, RUNNING, UNBOUNDED
from . import assessment, sqp, stopping, ways
from .endings import GOING, RAN_AWAY, SETTLED
from .state import ASSESSING, DESCENDING, FINISHING, State

SPACING, LEAST_SPACING = (
    0.06,
    60,
)  # between assessments: a share of the evaluations so far, and more
SHARE = 0.0015  # of those, for each point in an assessment
STAY = 100.0  # evaluations a variable that a descent spends on the floor, at least
OUTSTAY = 4.0  # and against all the evaluations before it
DIVE = 0.1  # of the record's radius: a narrow well may lie hidden beneath the floor


@inner()
def assess(state: State, ledger: Ledger) -> None:
    """Begin to assess the ledger's centre, which is on the grid and as feasible as it will get."""
    assert state.assessment is not None
    assert state.descent.floor is not None
    run, held = state.schedule.run, state.descent.floor.run.held
    count = max(int(SHARE * ledger.tally.nfev), (state.design.least + 1) // 2)
    run.stage = ASSESSING
    # A difference too small to show favours the point that has more averaging behind it.
    favoured = run.leading or held >= run.weight
    assessment.begin(state.assessment, state.probes, ledger, count, favoured)


@inner()
def interrupt(state: State, ledger: Ledger) -> None:
    """Have the centre assessed, then go back to the stage that reached it."""
    run = state.schedule.run
    run.interrupted = run.stage
    if ledger.grid is not None:
        snap(ledger.grid, ledger.center)
    if state.sqp is not None and run.searching:
        run.stage = FINISHING
        sqp.begin(state.sqp, state.probes, ledger, state.schedule.scale, math.inf, False, SETTLED)
    else:
        assess(state, ledger)


@inner()
def after_step(state: State, ledger: Ledger, ending: int) -> None:
    """Now and then, and at its end, a descent offers its average as the answer."""
    assert state.descent.floor is not None
    plan, run, floor = state.schedule, state.schedule.run, state.descent.floor
    stay = max(STAY * plan.scale.size, OUTSTAY * run.first_eval)
    if not ledger.limits.has_target:  # the search is to end by itself
        stay = min(stay, stopping.steady_wait(ledger))
    if ending == GOING and floor.run.held > stay:
        ending = SETTLED
    if ending != GOING or ledger.tally.nfev > run.pause_by:
        copy(plan.paused[0], ledger.center)
        copy(plan.paused[1], ledger.radius)
        copy(ledger.center, floor.mean)
        run.ending = ending
        interrupt(state, ledger)


@inner()
def after_assessment(state: State, ledger: Ledger) -> bool:
    """Enter its verdict on a descent. Returns whether that has ended."""
    assert state.assessment is not None
    assert state.descent.floor is not None
    plan, run, books, tally = state.schedule, state.schedule.run, state.books.run, ledger.tally
    run.leading = state.assessment.run.won
    if run.leading:
        run.weight = state.descent.floor.run.held
        copy(plan.record_radius, plan.paused[1])
        if tally.best > UNFIT:
            gained = tally.best < 0.9 * books.record
        else:  # digits that come when the noise vanishes with f are no new record
            gained = archive.distance(plan.walker, ledger.best_x, plan.scale) > archive.DISTINCT
        if state.assessment.run.clearly and gained:
            books.record, books.record_at, books.wide_since = tally.best, tally.nfev, 0
            copy(plan.walker, ledger.best_x)
    copy(ledger.center, plan.paused[0])
    copy(ledger.radius, plan.paused[1])
    run.stage, run.pause_by = DESCENDING, int((1.0 + SPACING) * tally.nfev) + LEAST_SPACING
    return run.ending != GOING


@inner()
def go_on(state: State, ledger: Ledger) -> None:
    """Between descents: judge the evidence, and start another.

    They take turns: wide around the best point, narrow around it, and over the whole region.
    """
    plan, run, books, tally = state.schedule, state.schedule.run, state.books.run, ledger.tally
    books.wide_since += run.wide > 0
    tally.outcome = CONVERGED if stopping.is_steady(state.books, ledger) else RUNNING
    if run.ending == RAN_AWAY and run.leading:
        tally.outcome = UNBOUNDED
    turn = run.wide % 3
    if turn == 0 and run.wide:
        ways.cover(state, ledger)
    else:
        copy(ledger.center, ledger.best_x)
        for i in range(plan.scale.size):
            wide = plan.scale[i] / (1 + turn)
            ledger.radius[i] = DIVE * plan.record_radius[i] if turn == 2 else wide
    ways.start_descent(state, ledger)
    run.first_eval, run.leading = tally.nfev, run.wide == 1
    run.pause_by = tally.nfev + LEAST_SPACING
