"""The scales, which may be only guesses, and the region that they imply."""

from fastapp.kernels.engine.ledger import Core
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, inner

from ..stages.task import Task
from . import coordinates
from .state import State

VAST = 1e4  # times a variable's size, or times 1: such a bound may be meant as none
TINY = 1e-3  # such an x0 may be meant as zero
WIDE_BOX = 1e3  # in scales: a box up to this wide is covered whole
AROUND = 2.0  # in scales: the region otherwise
FAR = 100.0  # in new scales: such an origin is no place to start from again


@inner()
def set_region(state: State) -> None:
    """The region is the box, unless that is open or vast: then it lies around the origin."""
    problem, design = state.problem, state.problem.design
    for i in range(state.scale.size):
        low, high, x, scale = problem.low[i], problem.high[i], state.origin[i], state.scale[i]
        ordinary = max(WIDE_BOX * scale, VAST * max(abs(x), 1.0) if design.guessed else 0.0)
        if design.reach == 0 or not high - low <= ordinary:
            low, high = max(low, x - AROUND * scale), min(high, x + AROUND * scale)
        problem.region[0, i], problem.region[1, i] = low, high
    if state.coordinates is not None:
        coordinates.set_region(state.coordinates, problem)


@inner()
def _can_test(state: State, ledger: Core) -> bool:
    doubted = False
    for i in range(state.scale.size):
        doubted |= state.doubts[i] != 0.0
    return doubted and state.problem.design.guessed and ledger.tally.best < math.inf


@inner()
def doubt_vast(state: State, ledger: Core, or_any: bool) -> bool:
    """Mark the scales that are vast at the best point. Returns whether there is any to test."""
    for i in range(state.scale.size):
        state.doubts[i] = or_any or state.scale[i] > VAST * max(abs(state.best_x[i]), 1.0)
    return _can_test(state, ledger)


@inner()
def doubt_tiny(state: State, ledger: Core) -> bool:
    """Likewise for the tiny scales among those that are still in doubt."""
    for i in range(state.scale.size):
        state.doubts[i] = state.doubts[i] != 0.0 and state.scale[i] < TINY
    return _can_test(state, ledger)


@inner()
def adopt(state: State, task: Task, tested: bool) -> None:
    """Take the scales that a search has found, and the doubts that it has left."""
    for i in range(state.scale.size):
        state.scale[i] = task.scale[i]
        if tested and state.doubts[i] and abs(state.origin[i] - task.x[i]) > FAR * task.scale[i]:
            state.origin[i] = task.x[i]
        state.doubts[i] = task.doubts[i] != 0.0 and not tested
    set_region(state)


@inner()
def follow(state: State, x: Floats) -> bool:
    """Widen the guesses to a minimum that constraints hold vastly far out. Returns whether any."""
    is_wider = False
    for i in range(x.size if state.problem.design.guessed else 0):
        if abs(x[i] - state.origin[i]) > VAST * state.scale[i]:
            state.scale[i], is_wider = abs(x[i] - state.origin[i]), True
    set_region(state)
    return is_wider
