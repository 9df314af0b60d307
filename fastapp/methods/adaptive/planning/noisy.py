"""The plan under noise: one descent at a time, which pauses to have its average assessed.

Each stays on the noise floor for longer than all before it took, so whenever the search is stopped,
a good share of its evaluations is behind the answer.
"""

from fastapp.kernels.engine import archive
from fastapp.kernels.engine.constraints import UNFIT
from fastapp.kernels.engine.ledger import Ledger, set_mean
from fastapp.kernels.glue.jit import Record, inner
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.status import CONVERGED, RUNNING, UNBOUNDED

from ..searches import magnitudes
from ..searches.state import STARTING, LocalSearch
from ..stages.endings import BEHIND, PAUSED, RAN_AWAY, SETTLED
from ..stages.task import GAINED, RESUMED
from ..table import STAGE
from . import coordinates, decades, stopping
from .outcomes import LESS_VIOLATION, restart_wait
from .starts import cover_region, start
from .state import EXPLORE, State, read_best, to_user

STAY = 100.0  # evaluations a variable that a descent spends on the floor, at least
OUTSTAY = 4.0  # and against all the evaluations before it
CLEAR = 4.0  # standard errors of a mean: about three of the difference of two
DIVE = 0.1  # of the record's radius: a narrow well may lie hidden beneath the floor


@inner()
def _is_progress(state: State, ledger: Ledger) -> bool:
    """Digits that come when the noise vanishes with f are no new record."""
    if ledger.tally.best > UNFIT:
        return ledger.tally.best < LESS_VIOLATION * state.evidence.record
    if state.coordinates is not None:
        coordinates.turn_toward(state.coordinates, state.chain, state.best_x)
    return archive.distance(state.chain, state.best_x, state.scale) > archive.DISTINCT


@inner()
def file(state: State, ledger: Ledger, search: LocalSearch, plan: Record) -> None:
    """Enter an assessment. A descent that has only paused for it starts again."""
    assert state.noise is not None
    run, task, noise = search.run, search.task, state.noise
    copy(state.best_x, task.x)
    to_user(state, state.best_x)
    set_mean(ledger, state.best_x, task.run.value, task.run.accuracy, task.reading)
    read_best(state, ledger)
    state.evidence.accuracy = task.run.accuracy
    if plan.purpose != EXPLORE:
        return
    noise.leading = run.ending != BEHIND
    if noise.leading:
        noise.support = task.run.support
        copy(state.record_radius, task.radius)
    # Along a shallow valley no one assessment shows a gain, but they add up.
    has_crept = noise.leading and task.run.value + CLEAR * task.run.accuracy < state.evidence.record
    has_gained = has_crept or run.ending == SETTLED
    is_progress = has_gained and _is_progress(state, ledger)
    if is_progress or (has_gained and ledger.tally.best < UNFIT):
        state.evidence.record = ledger.tally.best
    if is_progress:
        restart_wait(state.evidence, ledger.tally.nfev)
        copy(state.chain, state.best_x)
        decades.reward(state, search, True)
    if run.lead_ending == PAUSED:
        run.status, run.unrivalled = STARTING, False
        if run.by_magnitude:
            magnitudes.enter(search)
        task.run.resume = GAINED if has_gained else RESUMED
        task.run.rival_support = 0.0 if noise.leading else noise.support
        if is_progress and not ledger.limits.has_target:  # a new descent would lose its place
            task.run.patience = max(task.run.patience, state.evidence.record_at)
        return
    state.evidence.broad_since += 1
    if run.lead_ending == RAN_AWAY and noise.leading:
        ledger.tally.outcome = UNBOUNDED
    elif stopping.is_steady(state.evidence, task.x.size, ledger.limits.tol):
        # No flat shows through noise, so one last descent looks at other magnitudes.
        ledger.tally.outcome = RUNNING if decades.mark_one_signed(state) else CONVERGED


@inner()
def start_next(state: State, ledger: Ledger) -> bool:
    """Descents take turns: wide around the best point, narrow around it, and over the region."""
    assert state.noise is not None
    search = start(state, ledger, STAGE.descent, EXPLORE, STAGE.descent)
    task = search.task
    run, dim, turn = task.run, task.x.size, task.run.earlier % 3
    if turn == 0 and run.earlier:
        cover_region(state, task)
    for i in range(dim if turn else 0):
        task.radius[i] = 0.5 * state.scale[i] if turn == 1 else DIVE * state.record_radius[i]
    run.elapsed, run.patience = ledger.tally.nfev, max(STAY * dim, OUTSTAY * ledger.tally.nfev)
    if not ledger.limits.has_target:  # the search is to end by itself
        run.patience = min(run.patience, stopping.steady_wait(dim, ledger.limits.tol))
    run.rival_support = state.noise.support
    if state.run.has_decades:
        is_due = run.earlier > 0 and state.run.lead_of_magnitudes <= 0.0
        decades.choose(state, ledger, search, is_due)
    return True
