"""What runs next. Each function here starts a stage, or takes over from one that has ended."""

import math

from ...kernels.engine.ledger import DISTINCT, Ledger, close_batch, open_batch, to_go
from ...kernels.glue.jit import inner, kernel
from ...kernels.numerics.placing import copy
from ...kernels.status import CONVERGED, RUNNING, UNBOUNDED
from . import archive, descent, evidence, finish, flock, gauge, hops, opening, probes, scan
from .chance import draw
from .endings import BEHIND, FOUND, GOING, RAN_AWAY, RIPPLED, ROUGH, SETTLED
from .evidence import FLOCK, FRESH, HOP, NARROW, SCAN, WIDE
from .state import (
    DESCENT,
    FINISH,
    FLYING,
    GAUGE,
    GUESSING,
    OPENING,
    PINNED,
    RAW,
    REPEAT,
    REPEATED,
    SCANNING,
    SMOOTH,
    START,
    TRIED,
    State,
)

ALWAYS = 1 << 40  # iterations
HUGE_BOX, TINY_START = 1e4, 1e-3  # guessed scales that are tested at once


@inner()
def _frame(state: State, ledger: Ledger) -> None:
    """The region is the box, unless that is open or vast: then it lies around the origin."""
    plan = state.schedule
    for i in range(plan.scale.size):
        low, high, scale = ledger.low[i], ledger.high[i], plan.scale[i]
        ordinary = max(1e3 * scale, HUGE_BOX * max(abs(plan.origin[i]), 1.0) * state.design.guessed)
        if state.design.reach == 0 or not high - low <= ordinary:
            low, high = max(low, plan.origin[i] - 2 * scale), min(high, plan.origin[i] + 2 * scale)
        plan.region[0, i], plan.region[1, i] = low, high


@inner()
def _gauge(state: State, ledger: Ledger) -> bool:
    """Test the scales that are in doubt, at the best point. Returns whether any are."""
    plan, run = state.schedule, state.schedule.run
    for i in range(plan.scale.size):
        doubt = plan.scale[i] > HUGE_BOX * max(abs(ledger.best_x[i]), 1.0)
        if run.searching:  # a finish that settled has measured every variable
            doubt |= run.best_is != SMOOTH
        elif run.opened:
            doubt = plan.scale[i] < TINY_START and state.opening.deaf[i] != 0
        state.gauge.doubts[i] = doubt and state.design.guessed
    run.stage = GAUGE
    copy(ledger.center, ledger.best_x)
    if ledger.tally.best < math.inf:
        gauge.begin(state.gauge, state.probes, ledger, plan.scale, ledger.tally.best)
    return state.probes.run.rows > 0


@inner()
def _finish(state: State, ledger: Ledger, value: float, tests: int) -> None:
    run = state.schedule.run
    rival = run.walker if run.way == HOP else state.books.run.record
    rival = math.inf if value <= ledger.tally.best else rival
    run.stage = FINISH
    finish.begin(state.finish, state.probes, ledger, state.schedule.scale, value, rival, tests)


@inner()
def _descend(state: State, ledger: Ledger, width: float, rival: float) -> None:
    """From the ledger's centre, `width` scales wide: without a rival, to polish the best point."""
    design, plan, run = state.design, state.schedule, state.schedule.run
    manner = design.pairs, 2.0 * design.beta, design.drift, False
    if run.way == WIDE and run.wide == 0:
        manner = design.pairs, design.beta, design.drift, False
    elif run.way == WIDE:  # each smooths more than the last
        grown = design.pairs * float(design.growth) ** min(float(run.wide), 30.0)
        pairs = int(min(grown, state.descent.z.shape[0], max(12 * plan.scale.size, design.pairs)))
        manner = pairs, design.beta, 0.5 * design.drift, design.hold
    elif rival == math.inf:
        manner = design.pairs, 2.0 * design.beta, design.polish_drift * design.drift, False
    for i in range(plan.scale.size):
        ledger.radius[i] *= width
    enough = 0.0 if run.way == NARROW and rival == math.inf else design.enough
    run.best_then = math.inf
    run.stage, run.wide, run.refusals = DESCENT, run.wide + (run.way == WIDE), 0
    run.pause_at, run.pause_by = design.pause * width, ledger.tally.nfev + 200 * ledger.center.size
    descent.begin(state.descent, ledger, plan.scale, manner, rival, enough)


@inner()
def _set_out(state: State, ledger: Ledger, way: int) -> None:
    """Begin a local search in this way."""
    design, plan, run, center = state.design, state.schedule, state.schedule.run, ledger.center
    run.way, dim, chance = way, center.size, draw(ledger, 3)
    copy(center, ledger.best_x)
    copy(ledger.radius, plan.scale)
    if way == WIDE:
        for i in range(dim if run.wide % 2 else 0):
            whole = 0.25 * plan.region[1, i] - 0.25 * plan.region[0, i]
            center[i], ledger.radius[i] = plan.origin[i], max(plan.scale[i], whole)
        _descend(state, ledger, 1.0, state.books.run.record)
    elif way == NARROW and ledger.tally.minima > 2 and draw(ledger, 4) < design.pairwise:
        a = int(draw(ledger, 5) ** 3 * ledger.tally.minima)
        b = (a + 1 + int(draw(ledger, 6) * (ledger.tally.minima - 1))) % ledger.tally.minima
        for i in range(dim):
            center[i] = ledger.minima[min(a, b), i]
            ledger.radius[i] = abs(ledger.minima[a, i] - ledger.minima[b, i]) + 0.02 * plan.scale[i]
        hops.shake(state.hops, ledger, center, ledger.radius, 0.5, 0)
        _descend(state, ledger, 0.5 * 0.2**chance, state.books.run.record)
    elif way == NARROW:
        width = 0.5 * 0.2**chance
        hops.shake(state.hops, ledger, center, plan.scale, width, 0)
        _descend(state, ledger, width, state.books.run.record)
    elif way == FLOCK:
        run.stage = FLYING
        flock.fly(state.flock, state.probes, ledger, plan.region)
    elif way == SCAN:
        first = state.books.runs[SCAN] == 0
        width = 1.0 if first else min(2.0 * 0.02**chance, 1.0)
        run.stage = SCANNING
        points = 16 if first else design.grid
        scan.begin(state.scan, state.probes, ledger, plan.region, ledger.tally.best, points, width)
    elif way == HOP and run.walker < math.inf:
        copy(center, plan.walker)
        run.stage = GUESSING
        hops.begin(state.hops, state.probes, ledger, plan.scale, plan.region)
    else:  # the lowest of a few points finds narrow basins, and that of many finds deep ones
        most = min(design.sample * dim, state.probes.at.size)
        run.stage, state.probes.run.kind = GUESSING, probes.WRITTEN
        state.probes.run.rows = int(most ** (chance**design.lean))
        for j in range(state.probes.run.rows):
            hops.scatter(ledger, plan.region, j, 0, dim)
        if design.guessed and draw(ledger, 4) < 0.5:
            hops.shrink(ledger, state.probes.run.rows, 1e-3 ** draw(ledger, 5))


@inner()
def _go_on(state: State, ledger: Ledger) -> None:
    """Between local searches: see to the best point, judge the evidence, and choose a way."""
    design, run, tally = state.design, state.schedule.run, ledger.tally
    smooth = run.best_is == SMOOTH
    _frame(state, ledger)
    copy(ledger.center, ledger.best_x)
    if run.wide == 0 and not smooth and ledger.center.size > design.few:
        way = WIDE
    elif tally.best < math.inf and run.best_is == RAW:
        run.best_is = TRIED
        _finish(state, ledger, tally.best, 0)
        return
    elif tally.best < math.inf and run.best_is == TRIED:
        run.best_is, run.stage = REPEATED, REPEAT
        probes.ask_axis(state.probes, 0, ledger.center[0])
        return
    elif run.best_is == REPEATED and (
        tally.nfev > design.polish * state.books.run.record_at
        or evidence.suffices(state.books, ledger, smooth)
    ):
        run.best_is, run.way = PINNED, NARROW
        copy(ledger.radius, state.schedule.scale)
        _descend(state, ledger, 0.01, math.inf)
        return
    else:
        way = evidence.choose(state.books, ledger, smooth)
        if evidence.suffices(state.books, ledger, smooth):
            if not run.gauged:
                run.gauged = True
                if _gauge(state, ledger):
                    return
            if tally.outcome == RUNNING:
                tally.outcome = CONVERGED
            if not ledger.limits.has_target:  # end at the answer, whence a resumed search goes on
                copy(ledger.radius, state.schedule.record_radius)
                run.stage = START
                probes.ask_axis(state.probes, 0, ledger.center[0])
                return
    _set_out(state, ledger, way)


@inner()
def _conclude(state: State, ledger: Ledger, ending: int, value: float, accuracy: float) -> None:
    """Enter a local search that has ended at the ledger's centre."""
    design, plan, run, tally = state.design, state.schedule, state.schedule.run, ledger.tally
    books = state.books
    located, finished = ending in (SETTLED, FOUND), run.stage == FINISH
    books.spent[run.way] += (
        tally.nfev - run.first_eval if books.run.record < math.inf or run.wide else 0
    )
    run.first_eval, run.paused = tally.nfev, False
    tally.outcome = UNBOUNDED if ending == RAN_AWAY and value <= tally.best else RUNNING
    conclusive = located or ending == BEHIND or run.stage == DESCENT
    if tally.best < min(value - accuracy, books.run.record - books.run.accuracy):
        copy(ledger.center, ledger.best_x)  # it passed a lower point on its way
        finished &= books.run.record - tally.best < design.worthwhile * to_go(ledger, tally.best)
        value, located, conclusive = tally.best, False, False
    new = value < math.inf and archive.enter(ledger, plan.scale, value, accuracy, located)
    at_best = archive.distance(ledger.center, ledger.best_x, plan.scale) < DISTINCT
    record = evidence.enter(
        books, ledger, run.way, value, accuracy, conclusive, new, run.best_is == SMOOTH, at_best
    )
    if record:
        run.best_is, run.gauged = TRIED if finished else RAW, False
    if located and finished and value <= books.run.record + accuracy:
        run.best_is, books.run.accuracy = SMOOTH, accuracy
    if record or value <= tally.best:
        copy(plan.record_radius, ledger.radius)

    if record or (run.way == HOP and value < run.walker - accuracy):
        copy(plan.walker, ledger.center)
        run.walker, run.failures = value, 0
    elif run.way == HOP:
        run.failures += 1
        if run.failures > design.failures * (10 + plan.scale.size):
            run.walker = math.inf  # this funnel is spent: the next hop starts afresh


@inner()
def _after_descending(state: State, ledger: Ledger, ending: int) -> bool:
    """Let a finish try to end the descent, now and then. Returns whether the search has ended."""
    plan, run, fall = state.schedule, state.schedule.run, state.descent.run
    if ending == GOING and run.way == NARROW and ledger.tally.nfev > run.pause_by:
        gained = run.best_then - fall.best > state.design.worthwhile * to_go(ledger, fall.best)
        if not gained and fall.widest > 0.1 * run.widest_then:  # it is creeping along a valley
            ending, fall.accuracy = ROUGH, 0.0
        run.best_then, run.widest_then = fall.best, fall.widest
    if ending != GOING:
        _conclude(state, ledger, ending, fall.best, fall.accuracy)
        return True
    value = ledger.values[2 * fall.pairs]
    due = fall.widest < run.pause_at or ledger.tally.nfev > run.pause_by
    if due and value < math.inf and not fall.holding:
        copy(plan.paused[0], ledger.center)
        copy(plan.paused[1], ledger.radius)
        copy(ledger.center, ledger.points[2 * fall.pairs])
        for i in range(plan.scale.size):
            ledger.radius[i] *= state.design.span
        run.paused = True
        _finish(state, ledger, value, ALWAYS)
    return False


@inner()
def _after_finishing(state: State, ledger: Ledger, ending: int) -> bool:
    """Returns whether the local search has ended."""
    plan, run = state.schedule, state.schedule.run
    if run.paused and ending in (ROUGH, RIPPLED):
        copy(ledger.center, plan.paused[0])
        copy(ledger.radius, plan.paused[1])
        run.stage, run.paused = DESCENT, False
        run.refusals += 1 + (ending == ROUGH)
        run.pause_at = state.descent.run.widest * state.design.backoff ** float(run.refusals)
        if ledger.tally.nfev > run.pause_by:
            run.pause_by = 2 * ledger.tally.nfev - run.first_eval
        return False
    _conclude(state, ledger, ending, state.finish.run.value, state.finish.run.accuracy)
    return True


@inner()
def _set_up(state: State, ledger: Ledger) -> bool:
    """x0, the gauge, the opening, the gauge again and a first finish. Returns whether all is done."""
    design, plan, run = state.design, state.schedule, state.schedule.run
    if run.stage == GAUGE:
        for i in range(plan.scale.size):
            if (
                state.gauge.doubts[i]
                and abs(plan.origin[i] - ledger.center[i]) > 100 * plan.scale[i]
            ):
                plan.origin[i] = ledger.center[i]
    elif not run.searching and _gauge(state, ledger):
        return False
    _frame(state, ledger)
    value = ledger.tally.best
    if not run.opened:
        run.opened = True
        if design.reach > 0 and value < math.inf:
            run.stage = OPENING
            opening.begin(state.opening, state.probes, ledger, plan.scale, value)
            return False
    copy(ledger.center, ledger.best_x)
    if run.searching:
        if run.stage == GAUGE and state.gauge.run.changed:
            run.best_is = RAW
        _conclude(state, ledger, ROUGH, value, 0.0)
        return True
    run.searching, run.way, run.first_eval = True, FRESH, ledger.tally.nfev
    if value == math.inf:
        return True
    copy(ledger.radius, plan.scale)
    _finish(state, ledger, value, design.early_tests if plan.scale.size > design.few else 0)
    return False


@kernel()
def propose(state: State, ledger: Ledger, first: int, last: int) -> None:
    if state.schedule.run.stage == DESCENT:
        descent.propose(state.descent, ledger, first, last)
        return
    own = state.probes.run.rows
    probes.propose(state.probes, ledger, first, min(last, own))
    for j in range(max(first, own), last):  # workers that the stage leaves idle look elsewhere
        hops.scatter(ledger, state.schedule.region, j, 0, ledger.center.size)


@kernel()
def update(state: State, ledger: Ledger) -> None:
    before = ledger.tally.best
    lowest, highest = close_batch(ledger)
    plan, run, asked = state.schedule, state.schedule.run, state.probes.run
    stage, rows, ended = run.stage, asked.rows, False
    asked.rows = 0
    if stage == DESCENT:
        ending = descent.update(state.descent, ledger, lowest, highest)
        ended = _after_descending(state, ledger, ending)
    elif stage == REPEAT:
        books, ended = state.books.run, True
        if ledger.values[0] < math.inf:
            books.noise = max(books.noise, abs(ledger.values[0] - before))
    elif stage == FINISH:
        ending = finish.update(state.finish, state.probes, ledger, rows)
        ended = ending != GOING and _after_finishing(state, ledger, ending)
    elif stage in (SCANNING, GUESSING, FLYING):
        if stage == SCANNING:
            scan.update(state.scan, state.probes, ledger, rows, plan.region)
            value = state.scan.run.value
            ended = (
                asked.rows == 0 and not value < state.books.run.record - state.books.run.accuracy
            )
        elif stage == FLYING:
            value = flock.update(state.flock, state.probes, ledger, plan.region)
            ended = asked.rows == 0 and value == math.inf
        else:
            value = hops.take_lowest(ledger, rows)
            ended = value == math.inf
        if ended:
            _conclude(state, ledger, ROUGH, math.inf, 0.0)
        elif asked.rows == 0:
            _finish(state, ledger, value, 0)
    else:
        if stage == GAUGE:
            gauge.update(state.gauge, state.probes, ledger, rows, plan.scale)
        elif stage == OPENING:
            opening.update(state.opening, state.probes, ledger, rows, plan.scale)
        ended = asked.rows == 0 and _set_up(state, ledger)
    if ended:
        _go_on(state, ledger)

    size = max(asked.rows, state.design.least)
    if run.stage == DESCENT:
        size = descent.draw_orthogonal(state.descent, ledger)
    open_batch(ledger, size)
