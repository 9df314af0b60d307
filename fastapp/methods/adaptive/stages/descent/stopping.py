"""When a descent has gone far enough, and why."""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import inner

from ..endings import BEHIND, IN_REACH, RAN_AWAY, SETTLED, STALLED
from ..task import WORTHWHILE, Task, to_go
from .state import Descent
from .step import path_rate

NOISE = 1e-12  # relative differences this small are taken for rounding inside the objective
RUNAWAY, PINNED, SAME_BASIN = 1e60, 1e-2, 1e-3  # radii, in scales
BEYOND_TOL = 1e-6  # how much further it goes where the values lag
LAG = 10.0  # of the values' spread behind the radius, which shows a cusp or a wall
HOPELESS = 0.01  # the spread, against how far behind it is
STALL, STALL_LIFETIMES = 100, 30  # iterations without a lower median, and lifetimes of the path
BRIEF_STALL, FALLING = 5, 10  # at the level of rounding; while running away
ENOUGH = 1e-4  # a spread, against how far f has to go, that leaves the other digits to a polish
# A fall of the radius by this factor should change the log spread by more, even at a cusp.
COLLAPSE, CHANGED, SCATTER_RATE = 8.0, 0.35, 0.05
COSTLY = 20_000  # evaluations; a shorter descent may as well run to its end
CONTRACTING = 0.1  # of the radius, between two checks


@inner()
def _rival(state: Descent, task: Task) -> float:
    return math.inf if state.run.polishing else task.run.rival


@inner()
def _is_tame(state: Descent) -> bool:
    """Whether the values have drawn together with the points."""
    run = state.run
    return run.spread * run.first_widest <= LAG * run.widest * run.first_spread


@inner()
def _has_collapsed(state: Descent, task: Task) -> bool:
    """Whether the radius shrinks and the spread does not: the points then see only static."""
    run = state.run
    if not 0.0 < run.spread < math.inf or run.polishing or run.noisy:
        return False
    is_first = run.last_widest == 0.0
    run.scatter += (math.log(run.spread) - run.scatter) * (1.0 if is_first else SCATTER_RATE)
    if is_first or abs(run.scatter - run.last_scatter) > CHANGED or run.widest > run.last_widest:
        run.last_scatter, run.last_widest = run.scatter, run.widest
    return run.widest * COLLAPSE < run.last_widest and task.run.spent > COSTLY


@inner()
def is_over(state: Descent, task: Task, lowest: float) -> bool:
    run, limits, rival = state.run, task.problem.limits, _rival(state, task)
    spread, widest, tame = run.spread, run.widest, _is_tame(state)
    steep = not tame and widest > BEYOND_TOL * limits.tol
    target_in_reach = lowest - limits.target < IN_REACH * spread
    converged = widest < limits.tol and not (target_in_reach or steep)
    hopeless = spread < HOPELESS * (lowest - rival)
    digits_can_wait = widest < PINNED and not run.polishing
    digits_can_wait &= max(spread, run.pace) < ENOUGH * to_go(task.problem, lowest)
    only_matched = widest < SAME_BASIN and tame and rival <= run.best and lowest - rival <= spread
    stalled = run.stalled > STALL + STALL_LIFETIMES / path_rate(run.pairs, task.x.size)
    only_rounding = run.stalled > BRIEF_STALL and spread < NOISE * abs(lowest)
    gains_no_more = converged or stalled or only_rounding or _has_collapsed(state, task)
    return gains_no_more or hopeless or digits_can_wait or only_matched or widest > RUNAWAY


@inner()
def ending(state: Descent, task: Task, lowest: float) -> int:
    """Also sets the accuracy. The spread measures that only if it has closed in on one point."""
    run = state.run
    pinned = run.widest < PINNED and run.spread < math.inf
    spread = run.spread if pinned and _is_tame(state) else 0.0
    task.run.accuracy = spread + NOISE * min(abs(run.best), 1e300)
    if run.widest > RUNAWAY and run.stalled < FALLING:
        return RAN_AWAY
    if run.spread < HOPELESS * (lowest - _rival(state, task)) and run.widest > SAME_BASIN:
        return BEHIND
    return SETTLED if pinned else STALLED


@inner()
def is_creeping(state: Descent, task: Task) -> bool:
    """Whether it has neither gained nor contracted since this was last asked."""
    run = state.run
    gained = run.best_then - run.best > WORTHWHILE * to_go(task.problem, run.best)
    contracted = run.widest <= CONTRACTING * run.widest_then
    run.best_then, run.widest_then = run.best, run.widest
    return not (gained or contracted)
