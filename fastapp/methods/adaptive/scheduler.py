"""What runs next: each batch goes to its stage, and a stage that ends is followed by another."""

from ...kernels.engine.grid import snap
from ...kernels.engine.ledger import Ledger, close_batch, open_batch, recall, to_go
from ...kernels.glue.ieee import math
from ...kernels.glue.jit import Floats, inner, kernel
from ...kernels.numerics.placing import copy
from ...kernels.status import CONVERGED, RUNNING
from . import (
    assessment,
    bearings,
    descent,
    finish,
    flock,
    gauge,
    hops,
    lagrangian,
    noisy,
    opening,
    probes,
    scan,
    sqp,
    stopping,
    stride,
    ways,
)
from .books import FRESH, PINNED, POLISH, RAW, REPEATED, SMOOTH, TRIED, WIDE, next_way
from .endings import BEHIND, GOING, RAN_AWAY, RIPPLED, ROUGH
from .outcomes import WORTHWHILE, conclude
from .state import (
    ASSESSING,
    DESCENDING,
    FINISHING,
    FLYING,
    GAUGING,
    OPENING,
    REPEATING,
    SCANNING,
    STARTING,
    STRIDING,
    State,
)

FEW = 8  # in up to so many variables a finish is too cheap to be wary of
BACKOFF = 0.4  # of the radius at which a finish next tries a descent, for each refusal so far


@inner()
def _prepare(state: State, ledger: Ledger) -> bool:
    """x0, the gauge, the opening, the gauge again and a first finish; later, the last gauge.

    Returns whether it has started none of them.
    """
    plan, run, value = state.schedule, state.schedule.run, ledger.tally.best
    if run.stage == GAUGING:
        bearings.after_gauge(state, ledger)
        if state.gauge.run.changed:
            state.books.run.best_is = RAW
    elif not run.searching and bearings.start_gauge(state, ledger):
        return False
    bearings.frame(state, ledger)
    copy(ledger.center, ledger.best_x)
    if ledger.constraints is not None:  # far away, nothing is feasible
        if not run.opened:
            run.opened = True
            if bearings.start_gauge(state, ledger):
                return False
    elif not run.opened and state.design.reach > 0 and value < math.inf:
        run.opened, run.stage = True, OPENING
        opening.begin(state.opening, state.probes, ledger, plan.scale, value)
        return False
    if state.assessment is not None:
        run.searching = True
        return True
    if run.searching or value == math.inf:
        run.opened = run.searching = True
        conclude(state, ledger, ROUGH, value, 0.0)
        return True
    run.opened, run.searching, run.way = True, True, FRESH
    copy(ledger.radius, plan.scale)
    ways.start_finish(state, ledger, value, plan.scale.size > FEW and state.sqp is None)
    return False


@inner()
def _descend(state: State, ledger: Ledger, lowest: float, highest: float) -> bool:
    """Returns whether the descent has ended. Now and then it pauses for a finish to try."""
    plan, run, fall = state.schedule, state.schedule.run, state.descent.run
    middle = 2 * fall.pairs  # the row of the last centre
    value = ledger.values[middle]
    if ledger.grid is None:  # the batch may not have been stored
        copy(ledger.points[middle], ledger.center)
    if state.lagrangian is not None and ledger.constraints is not None:
        pace = descent.path_rate(fall.pairs, plan.scale.size)
        lowest, highest, rise = lagrangian.rank(
            state.lagrangian, ledger, ledger.constraints, middle, pace
        )
        fall.best, fall.best_median = fall.best + rise, fall.best_median + rise
    ending = descent.update(state.descent, ledger, lowest, highest)
    if state.assessment is not None:
        noisy.after_step(state, ledger, ending)
        return False
    overdue = ledger.tally.nfev > run.pause_by
    if ending == GOING and overdue and run.way == POLISH:
        gained = run.best_then - fall.best > WORTHWHILE * to_go(ledger, fall.best)
        if not gained and fall.widest > 0.1 * run.widest_then:  # it is creeping along a valley
            ending, fall.accuracy = ROUGH, 0.0
        run.best_then, run.widest_then = fall.best, fall.widest
    if ending != GOING:
        # Its centre may be neither feasible nor whole, and its values may not be f's.
        if (ledger.constraints is not None or ledger.grid is not None) and ending != RAN_AWAY:
            copy(ledger.center, ledger.points[middle])
            ways.start_finish(state, ledger, value, False)
            return False
        if ledger.constraints is not None:
            fall.best = math.inf
        conclude(state, ledger, ending, fall.best, fall.accuracy)
        return True
    if overdue:
        run.pause_by = 2 * ledger.tally.nfev - run.first_eval
    due = overdue or fall.widest < run.pause_at
    if due and state.design.pause and value < math.inf and not fall.holding:
        for i in range(plan.scale.size):
            plan.paused[0, i], plan.paused[1, i] = ledger.center[i], ledger.radius[i]
            ledger.center[i], ledger.radius[i] = ledger.points[middle, i], 2.0 * ledger.radius[i]
        run.paused = True
        ways.start_finish(state, ledger, value, True)
    return False


@inner()
def _finish(state: State, ledger: Ledger, rows: int) -> bool:
    """Returns whether the local search has ended."""
    plan, run = state.schedule, state.schedule.run
    if state.sqp is not None and ledger.constraints is not None:
        ending = sqp.update(state.sqp, state.probes, ledger, ledger.constraints, rows)
        value, accuracy = state.sqp.run.value, state.sqp.run.accuracy
    else:
        ending = finish.update(state.finish, state.probes, ledger, rows)
        value, accuracy = state.finish.run.value, state.finish.run.accuracy
    if run.paused and ending in (ROUGH, RIPPLED):
        copy(ledger.center, plan.paused[0])
        copy(ledger.radius, plan.paused[1])
        run.stage, run.paused = DESCENDING, False
        run.refusals += 1 + (ending == ROUGH)
        run.pause_at = state.descent.run.widest * BACKOFF ** float(run.refusals)
        return False
    if ending == GOING:
        return False
    if state.stride is not None and ending not in (BEHIND, RIPPLED):
        run.stage, run.ending, run.accuracy, run.paused = STRIDING, ending, accuracy, False
        stride.begin(state.stride, state.probes, ledger, value)
        return False
    conclude(state, ledger, ending, value, accuracy)
    return True


@inner()
def _stride(state: State, ledger: Ledger, rows: int) -> bool:
    """Strides and finishes take turns until neither gains. Returns whether they have ended."""
    assert state.stride is not None
    run, walk = state.schedule.run, state.stride.run
    stride.update(state.stride, state.probes, ledger, rows)
    if state.probes.run.rows:
        return False
    if walk.moved and state.finish.movable.size:
        ways.start_finish(state, ledger, walk.value, False)
        return False
    run.stage = FINISHING
    conclude(state, ledger, run.ending, walk.value, run.accuracy)
    return True


@inner()
def _explore(state: State, ledger: Ledger, rows: int) -> bool:
    """Scans, guesses and flocks hand their point to a finish. Returns whether they found none."""
    stage, region, books = state.schedule.run.stage, state.schedule.region, state.books.run
    if stage == SCANNING:
        scan.update(state.scan, state.probes, ledger, rows, region)
        value = state.scan.run.value
        value = value if value < books.record - books.accuracy else math.inf
    elif stage == FLYING:
        value = flock.update(state.flock, state.probes, ledger, region)
    else:
        value = hops.take_lowest(ledger, rows)
    if state.probes.run.rows:
        return False
    if value < math.inf:
        ways.start_finish(state, ledger, value, False)
    else:
        conclude(state, ledger, ROUGH, value, 0.0)
    return value == math.inf


@inner()
def _assess(state: State, ledger: Ledger, rows: int) -> bool:
    """Under noise, whatever a stage has reached is assessed. Returns whether a descent is due."""
    assert state.assessment is not None
    run = state.schedule.run
    if run.stage == ASSESSING:
        assessment.update(state.assessment, state.probes, ledger, rows)
        if state.probes.run.rows:
            return False
        run.stage = run.interrupted
        return noisy.after_assessment(state, ledger) if run.searching else _prepare(state, ledger)
    if state.sqp is not None and ledger.constraints is not None:  # it only restores feasibility
        ending = sqp.update(state.sqp, state.probes, ledger, ledger.constraints, rows)
        if ending != GOING:
            noisy.assess(state, ledger)
    return False


@inner()
def _go_on(state: State, ledger: Ledger) -> None:
    """Between local searches: see to the best point, judge the evidence, and choose a way."""
    run, books, tally = state.schedule.run, state.books.run, ledger.tally
    bearings.frame(state, ledger)
    copy(ledger.center, ledger.best_x)
    run.follow_ups += 1  # unless a way sets out below
    way = next_way(state.books, ledger)
    enough = stopping.suffices(state.books, ledger, way)
    if stopping.has_waited(state.books, ledger) and books.wide_since < stopping.WIDE_RUNS:
        way = WIDE

    unsure = books.best_is != SMOOTH or state.sqp is not None
    if run.wide == 0 and unsure and ledger.center.size > FEW:
        ways.set_out(state, ledger, WIDE)  # a single funnel needs nothing else
    elif books.best_is == RAW and tally.best < math.inf:
        books.best_is = TRIED
        ways.start_finish(state, ledger, tally.best, False)
    elif books.best_is == TRIED:  # was it noise that stopped the finish?
        books.best_is, run.stage = REPEATED, REPEATING
        probes.ask_axis(state.probes, 0, ledger.center[0])
    elif books.best_is == REPEATED and (enough or tally.nfev > 1.5 * books.record_at):
        books.best_is = PINNED  # the record has lasted, so its digits are worth having
        ways.start_polish(state, ledger)
    elif (
        (enough or books.best_is == PINNED)
        and not run.gauged
        and bearings.start_gauge(state, ledger)
    ):
        run.gauged = True
    else:
        if enough and tally.outcome == RUNNING:
            tally.outcome = CONVERGED
        if tally.outcome == RUNNING or ledger.limits.has_target:
            ways.set_out(state, ledger, way)
        else:  # end at the answer, whence a search that resumes with a target goes on
            run.stage = STARTING
            copy(ledger.radius, state.schedule.record_radius)
            probes.ask_axis(state.probes, 0, ledger.center[0])


@kernel()
def propose(state: State, ledger: Ledger, first: int, last: int, out: Floats) -> None:
    if state.schedule.run.stage == DESCENDING:
        descent.propose(state.descent, ledger, first, last, out)
    else:
        own = state.probes.run.rows
        probes.propose(state.probes, ledger, first, min(last, own), out)
        for j in range(max(first, own), last):  # workers that the stage leaves idle look elsewhere
            hops.scatter(out[j - first], ledger, state.schedule.region, j, 0, ledger.center.size)
    if ledger.grid is not None:
        for j in range(first, last):
            snap(ledger.grid, out[j - first])


@kernel()
def update(state: State, ledger: Ledger) -> None:
    plan, asked, best = state.schedule, state.probes.run, ledger.tally.best
    lowest, highest = close_batch(ledger)
    stage, rows, asked.rows = plan.run.stage, asked.rows, 0
    if stage == DESCENDING:
        ended = _descend(state, ledger, lowest, highest)
    elif stage in (STARTING, GAUGING, OPENING):
        if stage == GAUGING:
            gauge.update(state.gauge, state.probes, ledger, rows, plan.scale)
        elif stage == OPENING:
            opening.update(state.opening, state.probes, ledger, rows, plan.scale)
        if state.assessment is not None and asked.rows == 0:
            noisy.interrupt(state, ledger)
        ended = asked.rows == 0 and _prepare(state, ledger)
    elif state.assessment is not None:
        ended = _assess(state, ledger, rows)
    elif stage == FINISHING:
        ended = _finish(state, ledger, rows)
    elif state.stride is not None and stage == STRIDING:
        ended = _stride(state, ledger, rows)
    elif stage == REPEATING:
        books, ended = state.books.run, True
        if ledger.values[0] < math.inf:
            books.noise = max(books.noise, abs(ledger.values[0] - best))
    else:
        ended = _explore(state, ledger, rows)
    if ended:
        if state.assessment is None:
            _go_on(state, ledger)
        else:
            noisy.go_on(state, ledger)
    if plan.run.stage == DESCENDING:
        open_batch(ledger, descent.draw(state.descent, ledger))
    else:
        open_batch(ledger, max(asked.rows, state.design.least) if asked.rows else 0)
    if ledger.grid is not None and ledger.grid.keys.size:
        propose(state, ledger, 0, ledger.tally.rows, ledger.points)
        recall(ledger, ledger.grid)
