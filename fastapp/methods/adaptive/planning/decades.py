"""Variables that may matter at any order of magnitude, and which searches are to go by that.

A uniform draw from (1e-5, 1e5) lies below 1 once in 100,000, and one that is uniform in the
logarithm seldom finds the way among ripples near 1e5. So both kinds of search run, and the kind
that sets the records gets the larger share.
"""

from fastapp.kernels.engine.ledger import Core
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, inner
from fastapp.kernels.numerics.normal import stream, uniform
from fastapp.kernels.numerics.placing import DECADES, clip

from ..searches import magnitudes
from ..searches.state import LocalSearch
from ..stages.task import Task
from . import windows
from .scales import AROUND, VAST
from .state import State

POSSIBLE, LIKELY = 1.0, 2.0  # marks; the first is for a variable that has had no effect at all
# A range that reaches zero has no smallest magnitude: so far below its top, or below the scale.
DEPTH, BELOW_SCALE = 1e-10, 1e-3
DEEPEST = 1e-30  # of the top: a smaller bound only says "positive"
OPEN = 100.0  # first scales: the top of a range without a bound
WIDEST = 10.0  # a resolution, against its variable: 2% then tells two minima apart
WIDENING = 300.0  # at most, in half of the searches that go by value
LEAST_SHARE, MOST_SHARE = 0.15, 0.9
FAIR_SHARE = 0.5  # the least without a target, since a verdict needs the word of both kinds
FORGETTING = 0.7  # of the credit, at each record
TURN = 10.0  # evaluations a variable that a search is taken to cost, until it has ended


@inner()
def _nearest(state: State, i: int) -> float:
    """The least magnitude within the bounds."""
    return abs(clip(0.0, state.problem.low[i], state.problem.high[i]))


@inner()
def _top(state: State, i: int) -> float:
    top = max(-state.problem.low[i], state.problem.high[i])
    if top > 1.0 / DEPTH * state.scale[i] and not _nearest(state, i):  # it may be meant as none
        top = min(top, max(1.0 / DEPTH * state.scale[i], OPEN * abs(state.origin[i])))
    if state.problem.high[i] - state.problem.low[i] == math.inf:
        top = OPEN * max(state.first_scale[i], state.scale[i])
    return top


@inner()
def _knee(state: State, i: int) -> float:
    top, nearest = _top(state, i), _nearest(state, i)
    return max(nearest or min(DEPTH * top, BELOW_SCALE * state.scale[i]), DEEPEST * top, 1e-300)


@inner()
def _may_span(state: State, i: int) -> bool:
    """A given `sigma` is trusted, and `reach=0` keeps a search near."""
    design = state.problem.design
    is_free = design.magnitudes and design.guessed and design.reach > 0
    return is_free and _top(state, i) >= DECADES * _nearest(state, i)


@inner()
def mark(state: State, i: int, reason: float) -> bool:
    """Have a real variable searched by magnitude, if it can be. Returns whether that is news."""
    is_news = not state.decades[i] and _may_span(state, i)
    if is_news or state.decades[i]:
        state.decades[i], state.run.has_decades = max(state.decades[i], reason), True
    return is_news


@inner()
def mark_alike(state: State, i: int) -> None:
    """This variable has proved to matter far down its range, and so may any with the same."""
    low, high = state.problem.low, state.problem.high
    for k in state.problem.reals:
        if low[k] == low[i] and high[k] == high[i]:
            mark(state, k, LIKELY)
    state.run.credit_of_magnitudes = 1.0


@inner()
def mark_by_bounds(state: State) -> None:
    """Those that say so, or are vast. Any range about zero has decades, so others must show it."""
    for i in state.problem.reals:
        width = state.problem.high[i] - state.problem.low[i]
        if _nearest(state, i) or VAST <= width < math.inf:
            mark(state, i, LIKELY)


@inner()
def mark_one_signed(state: State) -> bool:
    """Those whose range ends at zero. Returns whether no search has gone by magnitude before."""
    is_first = not state.run.has_decades
    for i in state.problem.reals:
        if state.problem.low[i] == 0.0 or state.problem.high[i] == 0.0:
            mark(state, i, POSSIBLE)
    return is_first and state.run.has_decades


@inner()
def _share(state: State, ledger: Core) -> float:
    least = LEAST_SHARE if ledger.limits.has_target else FAIR_SHARE
    return least + (MOST_SHARE - least) * state.run.credit_of_magnitudes


@inner()
def _charge(state: State, ledger: Core, search: LocalSearch, evaluations: float) -> None:
    state.run.lead_of_magnitudes += (search.run.by_magnitude - _share(state, ledger)) * evaluations


@inner()
def _add(state: State, search: LocalSearch, i: int) -> None:
    top, search.knees[i] = max(_top(state, i), abs(search.task.x[i])), _knee(state, i)
    search.span[0, i] = max(state.problem.low[i], -top)
    search.span[1, i] = min(state.problem.high[i], top)


@inner()
def go_by_magnitude(state: State, search: LocalSearch, others: float) -> None:
    """In the marked variables, and with this chance in each other that could be."""
    search.run.by_magnitude = True
    search.knees[:] = 0.0
    for i in state.problem.reals:
        is_drawn = uniform(stream(search.task.run.key, 0, 1 + i)) < others
        if state.decades[i] or (is_drawn and _may_span(state, i)):
            _add(state, search, i)
    magnitudes.enter(search)


@inner()
def _widen(state: State, task: Task, factor: float) -> None:
    """A scale that was narrowed to one magnitude may be that of a ripple."""
    problem, region = task.problem, task.problem.region
    for i in range(task.x.size if factor > 1.0 else 0):
        wider = min(factor * state.scale[i], state.first_scale[i])
        if state.decades[i] and wider > state.scale[i]:
            task.scale[i] = wider
            region[0, i] = max(problem.low[i], min(region[0, i], task.x[i] - AROUND * wider))
            region[1, i] = min(problem.high[i], max(region[1, i], task.x[i] + AROUND * wider))


@inner()
def choose(state: State, ledger: Core, search: LocalSearch, is_due: bool) -> None:
    """Set the variables of a search that is about to explore; by magnitude if that `is_due`.

    Where some variables span decades others may too, so each search draws lots for those.
    """
    task = search.task
    if is_due:  # none, some or all of those, equally often
        go_by_magnitude(state, search, 3.0 * uniform(stream(task.run.key, 0, 0)) - 1.0)
    else:
        _widen(state, task, WIDENING ** (2.0 * uniform(stream(task.run.key, 0, 0)) - 1.0))
    _charge(state, ledger, search, TURN * task.x.size)


@inner()
def file(state: State, ledger: Core, search: LocalSearch) -> None:
    """For a search that has explored."""
    _charge(state, ledger, search, search.task.run.spent - TURN * search.task.x.size)


@inner()
def reward(state: State, search: LocalSearch, is_exploring: bool) -> None:
    """For a record of worth. It shows the worth of the variables that were drawn by lot."""
    run, x = state.run, search.task.x
    if search.run.by_magnitude or is_exploring:  # any first finish sets a record
        change = search.run.by_magnitude - run.credit_of_magnitudes
        run.credit_of_magnitudes += FORGETTING * change
    for i in range(x.size if search.run.by_magnitude else 0):
        if search.knees[i] and DECADES * abs(x[i]) < _top(state, i):
            mark(state, i, LIKELY)


@inner()
def write_resolution(state: State, x: Floats, by_magnitude: bool, out: Floats) -> None:
    """The units in which a minimum at x is told from others."""
    for i in range(state.scale.size):
        out[i] = windows.resolution(state, i)
        if state.decades[i] and by_magnitude:
            out[i] = min(out[i], WIDEST * (abs(x[i]) + _knee(state, i)))


@inner()
def is_far_down(state: State, x: Floats) -> bool:
    """Whether some variable has gone far down its decades."""
    found = False
    for i in range(x.size):
        found |= state.decades[i] == LIKELY and DECADES * abs(x[i]) < _top(state, i)
    return found


@inner()
def go_to_middle(state: State, search: LocalSearch) -> None:
    """Start by magnitude, from the middle of each range of one sign."""
    task = search.task
    go_by_magnitude(state, search, 1.0)
    state.run.credit_of_magnitudes, task.run.value = 1.0, math.nan
    for i in range(task.x.size):
        if search.knees[i] and not search.span[0, i] < 0.0 < search.span[1, i]:
            task.x[i] = 0.5 * (task.problem.low[i] + task.problem.high[i])
