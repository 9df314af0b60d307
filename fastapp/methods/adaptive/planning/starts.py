"""Starting a search: its place in the queue, its point, and its share of the batch."""

from fastapp.kernels.engine.ledger import Core
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import inner
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.numerics.normal import stream

from ..searches.state import STARTING, VACANT, LocalSearch
from ..stages.task import Task
from ..table import BEST_OR_X0, CHAIN, STAGE
from . import coordinates, decades, derivatives, windows
from .order_book import NO_ORDER
from .state import EXPLORE, RECALL, SIZE, SURVEY, State

RESOLVED = 1e-12  # of x: a smaller radius would drown in its rounding, and hide a runaway


@inner()
def _enqueue(state: State, first: bool) -> int:
    slot, queue, place = 0, state.queue, 0 if first else state.run.queued
    while state.searches[slot].run.status != VACANT:
        slot += 1
    for k in range(state.run.queued, place, -1):
        queue[k] = queue[k - 1]
    queue[place], state.run.newest, state.run.queued = slot, slot, state.run.queued + 1
    return slot


@inner()
def dismiss(state: State, place: int) -> None:
    """Vacate the search at this place in the queue."""
    queue, search = state.queue, state.searches[state.queue[place]]
    search.run.status, state.run.queued = VACANT, state.run.queued - 1
    state.portfolio[search.run.lead].running -= 1
    state.run.refining &= state.plans[queue[place]].purpose == EXPLORE
    for k in range(place, state.run.queued):
        queue[k] = queue[k + 1]


@inner()
def dismiss_all(state: State) -> None:
    while state.run.queued:
        dismiss(state, 0)


@inner()
def start(state: State, ledger: Core, stage: int, purpose: int, strategy: int) -> LocalSearch:
    """Start a search at the best point. Those that refine that point get their rows first."""
    slot, design, use = (
        _enqueue(state, purpose != EXPLORE),
        state.problem.design,
        state.portfolio[stage],
    )
    search, plan = state.searches[slot], state.plans[slot]
    run, task = search.run, search.task
    plan.home = use.started  # threads then get equally many of each kind
    plan.purpose, plan.strategy, plan.twin, plan.from_x0 = purpose, strategy, False, False
    plan.order, plan.start_value = NO_ORDER, math.nan
    run.status, run.lead, run.unrivalled = STARTING, stage, False
    run.missing = run.outstanding = 0
    run.by_magnitude, run.resumes, run.found = False, True, math.inf
    task.run.closing_in = False
    task.tolerances[:] = task.multipliers[:] = 0.0
    copy(task.problem.low, state.problem.low)
    copy(task.problem.high, state.problem.high)
    for side in range(2):
        copy(task.problem.region[side], state.problem.region[side])
    run.lowest, plan.rival, plan.best = math.inf, state.evidence.record, ledger.tally.best
    task.run.value, task.run.accuracy = ledger.tally.best, state.evidence.accuracy
    task.run.cautious, task.run.resume, task.run.spent, task.run.requests = False, 0, 0, 0
    task.run.earlier, task.run.agreed = use.started, state.evidence.broad_returns
    task.run.stride = state.run.stride if use.start == CHAIN else 0.0
    task.run.width = design.broad_rows if use.wide else design.least
    task.run.key = stream(ledger.tally.key, state.run.started, 0)
    copy(task.x, state.best_x)
    copy(task.scale, state.scale)
    for i in range(task.x.size):
        task.radius[i] = max(state.scale[i], RESOLVED * abs(task.x[i]))
    copy(task.doubts, state.doubts)
    copy(task.reading, state.reading)
    use.started, use.running = use.started + 1, use.running + 1
    state.run.started += purpose not in (SURVEY, RECALL, SIZE)  # no check is to change a path
    state.run.refining |= purpose != EXPLORE
    derivatives.brief(state, ledger, search)
    if state.coordinates is not None:
        coordinates.brief(state.coordinates, task, stage == STAGE.opening)
    return search


@inner()
def cover_region(state: State, task: Task) -> None:
    region = state.problem.region
    for i in range(task.x.size):
        quarter = 0.25 * region[1, i] - 0.25 * region[0, i]
        task.x[i], task.radius[i] = state.origin[i], max(state.scale[i], quarter)


@inner()
def _has_twin(state: State, slot: int) -> bool:
    """Whether another search of its kind, still running, began from the same place."""
    twin = False
    for other in state.queue[: state.run.queued]:
        same_kind = state.searches[other].run.lead == state.searches[slot].run.lead
        twin |= (
            other != slot and same_kind and state.plans[other].from_x0 == state.plans[slot].from_x0
        )
    return twin


@inner()
def explore(state: State, ledger: Core, stage: int) -> None:
    """Start a search for a better minimum, from where its kind starts."""
    use = state.portfolio[stage]
    chain_is_spent = use.start == CHAIN and state.run.chain == math.inf
    lead = STAGE.random_start if chain_is_spent else stage
    search, slot = start(state, ledger, lead, EXPLORE, stage), state.run.newest
    if use.start == CHAIN:
        copy(search.task.x, state.chain)
        state.plans[slot].rival = state.run.chain
    elif use.start == BEST_OR_X0 and state.run.has_prior:
        search.task.run.earlier, state.run.has_prior = 0, False
        copy(search.task.x, state.prior[0])
        copy(search.task.radius, state.prior[1])
    elif use.start == BEST_OR_X0:
        state.plans[slot].from_x0 = search.task.run.earlier % 2 == 1
        state.plans[slot].twin = _has_twin(state, slot)
        if state.plans[slot].from_x0:
            cover_region(state, search.task)
    if state.run.has_decades:
        is_due = state.run.lead_of_magnitudes <= 0.0 and state.portfolio[lead].by_magnitude
        decades.choose(state, ledger, search, is_due)
    if search.finish.fits and state.problem.design.windows:
        windows.choose(state, search)
