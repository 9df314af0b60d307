"""The APP descent: a radius that contracts through the ripples.

Now and then it pauses, so that a finish can try to end it sooner.
"""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, inline, inner
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.glue.switch import call_at

from ..endings import EPSILON, GOING, PAUSED, PROMISING, RAN_AWAY, STALLED
from ..task import NOISE_FLOOR, Task, is_near_target
from . import stopping
from .sampling import draw, draw_signs, write
from .state import BEGIN, FULL_ALWAYS, JUDGE, RESUME, UPDATE, Descent, new
from .step import descend, limit_radius, path_rate, set_pairs, weigh

__all__ = ["Descent", "begin", "new", "tell", "write"]

ROUNDING = 4 * EPSILON
MAX_WIDENINGS = 30
PAIRS_A_VARIABLE = 12  # more smooth no better
NOISY_PAIRS, NOISY_PAIRS_A_VARIABLE = 10, 3  # to see through the ripples that stopped the first
RESTART_DRIFT = 0.5  # of the first descent's
FIRST_PAUSE = 200  # evaluations a variable, at the latest; each later one waits as long again
BACKOFF = 0.4  # of the radius at which it next pauses, for each finish that has failed
FEW = 10.0  # squared variables, below which the path says little and the drift must do more
PACE_RATE = 0.25  # of the path's
WIDTH = 0.01  # of a polish, against the task's radius
GREED, SLOWNESS = 2.0, 0.3  # on a polish's beta and drift: it must follow a valley
FINISH_RADIUS = 2.0  # in radii: how far out a finish must find f smooth


@inline
def _call_floor(state: Descent, task: Task, verb: int, given: int) -> int:
    """`noise_floor.entry` by address, so that descents with and without noise share their code."""
    return call_at(task.problem.code[NOISE_FLOOR], (state, task, verb, given))


@inner()
def _start(state: Descent, task: Task, settings: tuple[int, float]) -> None:
    run, dim, (pairs, drift) = state.run, task.x.size, settings
    run.drift = drift * (1.0 + FEW / (dim * dim))
    for i in range(dim):
        state.path[i] = state.trend[i] = 0.0
    for k in range(state.metric.shape[0]):
        for i in range(dim):
            state.metric[k, i] = i == k
    set_pairs(state, min(pairs, state.z.shape[0]))
    draw_signs(state, task)
    run.full, run.pause_by = 1 < dim <= FULL_ALWAYS, FIRST_PAUSE * dim
    run.path_variance = run.log_step = run.fall = run.slow = run.pace = run.last_widest = 0.0
    run.widenings = run.stalled = run.pauses = 0
    run.best = run.best_median = run.best_then = math.inf
    if run.noisy:
        _call_floor(state, task, BEGIN, 0)


@inner()
def _resume(state: Descent, task: Task) -> None:
    run = state.run
    copy(task.x, state.paused[0])
    copy(task.radius, state.paused[1])
    run.pauses += task.run.resume
    run.pause_at = run.widest * BACKOFF ** float(run.pauses)
    if run.noisy:
        _call_floor(state, task, RESUME, 0)


@inner()
def _set_up_polish(state: Descent, task: Task) -> tuple[int, float]:
    """Returns the pairs and the drift."""
    run, design = state.run, task.problem.design
    run.beta, run.holding, run.pause_at = GREED * design.beta, False, WIDTH * design.pause
    if is_near_target(task.problem, task.run.value):  # a finish has had its try at these digits
        run.pause_at = 0.0
    for i in range(task.radius.size):
        task.radius[i] *= WIDTH
    return max(design.pairs, (task.run.width - 1) // 2), SLOWNESS * design.drift


@inner()
def _set_up_search(state: Descent, task: Task) -> tuple[int, float]:
    """Each restart smooths more than the last, unless that agreed with the record.

    Pairs beyond those that the smoothing needs make each step surer, and so buy a faster descent.
    """
    run, design, dim, restart = state.run, task.problem.design, task.x.size, task.run.earlier > 0
    pairs, drift, greed = design.pairs, design.drift, 1.0
    if run.noisy:  # the floor of the noise sizes the batch from here on
        pairs = max(pairs, (NOISY_PAIRS + NOISY_PAIRS_A_VARIABLE * dim) * restart)
    else:
        grown = pairs * float(design.growth) ** float(task.run.earlier - task.run.agreed)
        needed = max(pairs, int(min(grown, PAIRS_A_VARIABLE * dim)))
        pairs = max(needed, (task.run.width - 1) // 2)
        greed = min(pairs / needed, design.greed) if design.batched else 1.0
        drift *= greed * (RESTART_DRIFT if restart else 1.0)
    run.holding = design.hold and restart and greed == 1.0 and not run.noisy
    run.beta, run.pause_at = greed * design.beta, design.pause
    return pairs, drift


@inner()
def begin(state: Descent, task: Task) -> int:
    if task.run.resume:
        _resume(state, task)
    elif state.run.polishing:
        _start(state, task, _set_up_polish(state, task))
    else:
        _start(state, task, _set_up_search(state, task))
    return draw(state, task)


@inner()
def _iterate(state: Descent, task: Task, rows: int) -> int:
    run, lowest, highest = state.run, math.inf, -math.inf
    for j in range(rows):
        lowest, highest = min(lowest, task.values[j]), max(highest, task.values[j])
    gain = run.best - lowest if lowest < run.best < math.inf else 0.0
    run.pace = (1.0 - PACE_RATE * path_rate(run.pairs, task.x.size)) * run.pace + gain
    run.best, run.spread = min(run.best, lowest), highest - lowest
    flat = not run.spread > ROUNDING * abs(lowest)
    widening = flat and 0 <= run.widenings < MAX_WIDENINGS
    if widening:  # it began on a plateau: look farther
        run.widenings += 1
        for i in range(task.radius.size):
            task.radius[i] *= 2.0
    elif not flat:
        if run.widenings >= 0:
            run.widenings, run.first_spread = -1, run.spread
            run.first_widest = limit_radius(task)
        median = weigh(state, task)
        run.stalled = 0 if median < run.best_median else run.stalled + 1
        if not run.holding:  # at a fixed radius the median cannot fall far
            run.best_median = min(run.best_median, median)
        descend(state, task)
        if run.noisy:
            _call_floor(state, task, UPDATE, rows)
    run.widest = limit_radius(task)
    task.run.closing_in = run.widest < stopping.PINNED
    is_over = not widening and (flat or stopping.is_over(state, task, lowest))
    return stopping.ending(state, task, lowest) if is_over else GOING


@inner()
def _pause(state: Descent, task: Task) -> None:
    copy(state.paused[0], task.x)
    copy(state.paused[1], task.radius)


@inner()
def _hand_over(state: Descent, task: Task, ending: int, value: float) -> int:
    """End, pause or go on. `value` is that of the last centre, which a finish would start from."""
    run, problem = state.run, task.problem
    overdue = task.run.spent > run.pause_by
    if ending == GOING and overdue:
        run.pause_by = 2 * task.run.spent
        if run.polishing and stopping.is_creeping(state, task):
            ending, task.run.accuracy = STALLED, 0.0
    if ending != GOING:
        # Under constraints its values are not f's, and its centre may not be feasible or whole.
        task.run.value = math.inf if task.reading.size else run.best
        if ending == RAN_AWAY or not (task.reading.size or problem.integers.size):
            return ending
        task.run.value = value
        copy(task.x, state.evaluated)
        return PROMISING
    due = run.pause_at > 0.0 and (overdue or run.widest < run.pause_at)
    if not due or value == math.inf or run.holding:
        return draw(state, task)
    _pause(state, task)
    task.run.value = value
    for i in range(task.x.size):
        task.x[i], task.radius[i] = state.evaluated[i], FINISH_RADIUS * task.radius[i]
    return PAUSED


@inner()
def _fill_gaps(values: Floats, middle: int) -> None:
    """A pair that lacks a value is to pull neither way."""
    known = math.inf
    for j in range(middle + 1):
        known = known if math.isnan(values[j]) else values[j]
    for j in range(middle):
        if math.isnan(values[j]):
            values[j] = known if math.isnan(values[j ^ 1]) else values[j ^ 1]
    values[middle] = min(math.inf, values[middle])


@inner()
def tell(state: Descent, task: Task, rows: int) -> int:
    run, middle = state.run, 2 * state.run.pairs  # the row of the centre
    if task.problem.design.impatience:
        _fill_gaps(task.values, middle)
    value = task.values[middle]
    copy(state.evaluated, task.x)
    if task.reading.size:
        value, rise = task.run.centre_value, task.run.rise
        run.best, run.best_median = run.best + rise, run.best_median + rise
    ending = _iterate(state, task, rows)
    if not run.noisy:
        return _hand_over(state, task, ending, value)
    ending = _call_floor(state, task, JUDGE, ending)
    if ending == GOING:
        return draw(state, task)
    _pause(state, task)
    copy(task.x, state.floor.mean)
    return ending
