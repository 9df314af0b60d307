"""Searches that `niching` has ordered from Python, and the ends of all searches, for it to read.

The planner's own searches go on beside them, for as many evaluations as it is allowed.
"""

from fastapp.kernels.engine.ledger import Core
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, Record, inner
from fastapp.kernels.glue.machine import copy

from ..searches import magnitudes
from ..searches.state import ENDED, RUNNING, LocalSearch
from ..stages.endings import CHECKED, SAME_BASIN, SETTLED
from ..table import STAGE
from . import coordinates, decades, outcomes
from .order_book import NO_ORDER
from .starts import start
from .state import EXPLORE, REFINE, State, to_user


@inner()
def is_due(state: State) -> bool:
    assert state.orders is not None
    return state.orders.run.allowance <= 0.0


@inner()
def start_next(state: State, ledger: Core) -> bool:
    """Returns whether it has started one. If none is left, it waits for more."""
    assert state.orders is not None
    orders, dim = state.orders, state.scale.size
    if orders.run.started == orders.run.count:
        orders.run.waiting = True
        return False
    order, vectors = orders.table[orders.run.started], orders.vectors[orders.run.started]
    search = start(state, ledger, order.stage, EXPLORE, STAGE.basin_test)
    task, search.run.resumes = search.task, order.resumes
    state.portfolio[order.stage].started -= 1  # the planner's own restarts are not to grow by it
    plan, run = state.plans[state.run.newest], task.run
    plan.order, plan.rival, plan.best = order.label, order.rival, -math.inf
    plan.clearance = order.clearance
    plan.start_value, run.value, run.accuracy = order.value, order.value, order.accuracy
    run.ceiling, run.other_value = order.ceiling, order.other_value
    run.earlier, run.agreed, run.width = order.restarts, 0, 0
    copy(task.x, vectors)
    copy(task.probes.direction, vectors[dim:])
    copy(task.radius, vectors[2 * dim :])
    for i in range(dim if order.stage != STAGE.ordered_polish else 0):
        task.scale[i] = task.radius[i]  # so that it keeps to its basin
    orders.run.started += 1
    return True


@inner()
def stop_if_taboo(state: State, search: LocalSearch, plan: Record) -> None:
    """A descent that has come so near a known minimum would only find it again."""
    assert state.orders is not None
    is_descending = search.run.status == RUNNING and search.run.stage == STAGE.descent
    for k in range(state.orders.run.taboos if plan.order != NO_ORDER and is_descending else 0):
        squares = 0.0
        for i in range(state.scale.size):
            squares += ((search.task.x[i] - state.orders.taboo[k, i]) / state.scale[i]) ** 2
        if squares < plan.clearance**2:
            search.run.status, search.run.ending = ENDED, SAME_BASIN


@inner()
def _write_point(state: State, search: LocalSearch, end: Record, out: Floats) -> None:
    """One that was evaluated, as the objective saw it."""
    task, has_finished = search.task, search.run.stage != search.run.lead
    end.value, end.evaluated = task.run.value, has_finished and not state.reading.size
    copy(out, task.x)
    to_user(state, out)
    is_better = search.run.found <= end.value or not end.evaluated
    if not state.problem.reals.size:
        end.evaluated = has_finished
    elif is_better and outcomes.has_evaluated_its_end(state, search):
        end.value, end.evaluated = search.run.found, True
        copy(out, search.found[0])


@inner()
def file(state: State, search: LocalSearch, plan: Record) -> None:
    """An end that may be a minimum gets its turn at once, since the budget may soon run out."""
    assert state.orders is not None
    orders, run, task, dim = state.orders, state.orders.run, search.task, state.scale.size
    if plan.order == NO_ORDER and plan.purpose == EXPLORE:
        run.allowance -= task.run.spent
    if plan.purpose not in (EXPLORE, REFINE) or run.ended == orders.ends.size:
        return
    end, vectors = orders.ends[run.ended], orders.end_vectors[run.ended]
    end.label, end.ending, end.spent = plan.order, search.run.ending, task.run.spent
    end.start_value = search.run.lead_value if math.isnan(plan.start_value) else plan.start_value
    end.lowest = search.run.lowest
    end.accuracy, end.finished = task.run.accuracy, search.run.stage != search.run.lead
    _write_point(state, search, end, vectors[dim : 2 * dim])
    if state.coordinates is not None and coordinates.has_run_out(state.coordinates, task):
        end.evaluated = False
    copy(vectors[:dim], task.x)
    is_held = magnitudes.is_held(search, state.problem.low, state.problem.high, state.best_x)
    by_magnitude = search.run.by_magnitude and not is_held
    decades.write_resolution(state, task.x, by_magnitude, vectors[2 * dim :])
    run.ended += 1
    is_full = run.ended + state.queue.size >= orders.ends.size
    run.waiting |= is_full or end.ending in (SETTLED, CHECKED)
