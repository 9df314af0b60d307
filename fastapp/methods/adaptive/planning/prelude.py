"""The first searches, one after another: x0, then what sets the scales."""

from fastapp.kernels.engine.ledger import Core
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import inner
from fastapp.kernels.glue.machine import copy

from ..stages.task import Task
from ..table import NONE, STAGE
from . import decades, scales
from .state import SMOOTH, State

X0, REGRESSION, VAST_SCALES, NEARBY, PLATEAU, OPENING, TINY_SCALES, MAGNITUDES, OVER = range(1, 10)
EARLY = 20  # evaluations a variable


@inner()
def _stage_for(state: State, ledger: Core, step: int) -> int:
    constrained = state.problem.design.constrained
    if step == X0:  # so that the answer is never worse
        scales.set_region(state)
        decades.mark_by_bounds(state)
        return NONE if ledger.tally.nit or ledger.tally.inherited else STAGE.evaluation
    if step == REGRESSION:  # a state that takes over a long run has no use for it
        is_early = ledger.tally.nfev < EARLY * state.scale.size and not state.run.has_looked
        return STAGE.regression if state.problem.design.regression and is_early else NONE
    if step == VAST_SCALES:
        return STAGE.scale_test if scales.doubt_vast(state, ledger, False) else NONE
    if state.run.has_looked:
        return NONE
    if step == NEARBY:  # a smooth function needs no more, and a budget may allow no more
        is_alone = state.problem.design.least == 0 and state.noise is None  # no rows would idle
        is_due = is_alone and not constrained and state.problem.design.reach > 0
        stage = STAGE.smoothness if state.searches[0].finish.informed == NONE else STAGE.given_point
        return stage if is_due and ledger.tally.best < math.inf else NONE
    if step == PLATEAU:  # the axes through one point are few chances to get off it
        is_flat = ledger.tally.nfev > 1 and not ledger.tally.varied and ledger.tally.best < math.inf
        is_due = is_flat and not state.run.has_decades  # there, MAGNITUDES is the way off
        return STAGE.random_start if is_due and state.noise is None else NONE
    if step == OPENING:
        opens = not constrained and ledger.tally.best < math.inf and state.problem.design.reach > 0
        state.doubts[:] = opens or constrained
        return STAGE.opening if opens else NONE
    if step == TINY_SCALES:  # those at which the opening found no response
        return STAGE.scale_test if scales.doubt_tiny(state, ledger) else NONE
    if step == MAGNITUDES:  # a finish in the values would creep from there
        is_due = state.noise is None and state.evidence.best_is != SMOOTH
        is_stuck = state.run.has_decades and ledger.tally.best == state.evidence.record
        is_due &= is_stuck or decades.is_far_down(state, state.best_x)
        return STAGE.given_point if is_due else NONE
    return NONE


@inner()
def next_stage(state: State, ledger: Core) -> int:
    """That of the next step which has anything to do; NONE once the prelude is over."""
    run, stage = state.run, NONE
    while stage == NONE and run.prelude < OVER:
        run.prelude += 1
        stage = _stage_for(state, ledger, run.prelude)
    return stage


@inner()
def mark(state: State, task: Task) -> None:
    copy(state.prelude_x, task.x)
    state.run.prelude_value = task.run.value


@inner()
def go_back(state: State, task: Task) -> None:
    """A first finish may end far out in a flat valley. Give what follows a course of its own."""
    if state.run.goes_back:
        copy(task.x, state.prelude_x)
        task.run.value = state.run.prelude_value
        state.plans[state.run.newest].best = math.inf
