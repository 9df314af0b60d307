"""The quick search: local fits from random starts and hops, until the evidence suffices."""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import inner
from fastapp.kernels.glue.machine import copy

from ..adaptive.stages.endings import LOCATED, SETTLED
from ..adaptive.stages.probes import has_derivative
from . import local, ties
from .draws import draw, random
from .model import value_at
from .residuals import is_white, leaves_a_feature, leaves_only_noise, unlikeness
from .state import Fitter

LOOK, LOOK_A_PARAMETER = 2000, 200  # calls, for residuals that are more than noise
LOOKS = 3.0  # after which a whole search is due
LASTING = 70  # calls a parameter for which a record must have stood
DECISIVE = 1e6  # the likelihood of the best fit, against that of any other minimum
RETURNS, RETURNING = 4, 0.2  # to the record; and their share of the starts
STARTS_A_PARAMETER = 5  # so many make that share worth something
SAME = 1e-6  # of the sum of squares
MOST_DRAWS, HOPS = 32.0, 8  # of which a local fit starts at the lowest
BY_SHAPE = 0.75  # the share of the starts that go by it: not every model has a height and a level
TURNS, NEARLY = (2.0 * math.pi, 360.0), 0.9  # a bound may be 3.14
ALSO_REDRAWN = 1.0  # parameters in a hop, on average, besides one


@inner()
def file(fitter: Fitter, ending: int) -> bool:
    """The task's point. Returns whether it is as good as the record."""
    run, task, best = fitter.run, fitter.task, fitter.best
    value, record, is_minimum = task.run.value, best.run.value, ending in (SETTLED, LOCATED)
    if not value < math.inf:
        return False
    accuracy = min(task.run.accuracy, local.COARSEST * value)
    margin = ties.margin(fitter) + accuracy + best.run.accuracy
    is_alike = abs(value - record) <= SAME * value + margin < math.inf
    if not is_alike and value < record:
        run.rival = record if best.run.is_minimum else run.rival
        run.found_at, run.returns = run.calls, 0
    elif not is_alike and is_minimum:
        run.rival = min(run.rival, value)
    is_tie = value <= record + margin and ties.is_nearer(fitter, task.x)
    if is_tie or value + margin < record or record == math.inf:
        best.run.value, best.run.accuracy = value, accuracy
        best.run.is_minimum = is_minimum
        copy(best.x, task.x)
        copy(best.residuals, task.extras.at_x)
    return is_alike or value < record


@inner()
def fit_from_centre(fitter: Fitter) -> None:
    """Care keeps it to the minimum that is nearest to p0, and puts a given Jacobian to the test."""
    local.move(fitter, fitter.centre, value_at(fitter, fitter.centre))
    if fitter.settings.has_p0 or has_derivative(fitter.task):
        file(fitter, local.descend_with_care(fitter, math.inf))
    elif fitter.task.run.value < math.inf:
        file(fitter, local.descend(fitter, math.inf))


@inner()
def _fit_from_draws(fitter: Fitter, count: int, is_hop: bool) -> bool:
    """From the lowest, or from that with the best shape."""
    p, task, least = fitter.trial, fitter.task, math.inf
    by_shape = random(fitter) < BY_SHAPE and not is_hop
    for _ in range(int(min(float(count), fitter.run.limit - fitter.run.calls))):
        chosen = int(random(fitter) * p.size)
        for i in range(p.size):
            stays = is_hop and i != chosen and random(fitter) * p.size > ALSO_REDRAWN
            p[i] = fitter.best.x[i] if stays else draw(fitter, i)
        score = value = value_at(fitter, p)
        if by_shape and value < math.inf:
            score = unlikeness(fitter.curves, task.extras.residuals[0], value)
        if score < least:
            least = score
            local.move(fitter, p, value)
    return least < math.inf and file(fitter, local.descend(fitter, fitter.best.run.value))


@inner()
def _leave_bounds(fitter: Fitter) -> None:
    """A phase that presses against a bound may go on from a turn away."""
    p, best, problem = fitter.trial, fitter.best, fitter.task.problem
    for i in range(p.size):
        for turn in TURNS:
            low, high = problem.low[i], problem.high[i]
            is_room = high - low > NEARLY * turn and fitter.run.calls < fitter.run.limit
            if is_room and best.x[i] in (low, high):
                copy(p, best.x)
                p[i] = min(low + turn, high) if p[i] == low else max(high - turn, low)
                value = value_at(fitter, p)
                if NEARLY * value < best.run.value:
                    local.move(fitter, p, value)
                    file(fitter, local.descend(fitter, best.run.value))


@inner()
def _is_decisive(fitter: Fitter) -> bool:
    """Few data leave many minima alike by chance, and then the best may be any that is unseen."""
    curves, best = fitter.curves, fitter.best
    freedom = best.residuals.size - best.x.size
    if best.run.value <= ties.ROUNDING * curves.totals[curves.run.row]:
        return True
    rival = min(fitter.run.rival, curves.run.spread)  # a constant is one too
    is_likelier = freedom > 0 and rival > best.run.value * DECISIVE ** (2.0 / freedom)
    return is_likelier and leaves_only_noise(curves, best.residuals)


@inner()
def search(fitter: Fitter) -> bool:
    """Returns whether the record is to be trusted."""
    run, dim, first, left_at = fitter.run, fitter.axes.size, fitter.run.calls, 0
    look, run.key = max(LOOK, LOOK_A_PARAMETER * dim), fitter.settings.key
    run.limit = min(first + LOOKS * look, fitter.settings.search_budget)
    residuals = fitter.best.residuals
    if run.calls < run.limit:
        fit_from_centre(fitter)
    while run.calls < run.limit - dim:
        has_returned = _fit_from_draws(fitter, int(MOST_DRAWS ** random(fitter)), False)
        run.starts, run.returns = run.starts + 1, run.returns + has_returned
        if not has_returned and fitter.best.run.value < math.inf:
            _fit_from_draws(fitter, HOPS, True)
        if run.found_at > left_at:
            left_at = run.found_at
            _leave_bounds(fitter)
        if not (run.found_at and run.calls - run.found_at >= LASTING * dim):
            continue
        if _is_decisive(fitter):
            return True
        if run.returns < max(float(RETURNS), RETURNING * run.starts):
            continue
        if run.starts >= STARTS_A_PARAMETER * dim and is_white(fitter.curves, residuals):
            return True
        if run.calls - first >= look:  # residuals that are more than noise may have a better fit
            local.move_to_record(fitter)
            return not leaves_a_feature(fitter.curves, residuals) and local.is_determined(fitter)
    return False
