"""Telling an objective that has stopped working from one that fails in most places.

Either fails many times in a row, but only the first also fails where it once had a value. Searches
that find nothing in an outage are no evidence.
"""

from fastapp.kernels.engine.constraints import FAILED
from fastapp.kernels.engine.ledger import Core
from fastapp.kernels.glue.jit import inner

from ..searches.state import LocalSearch
from .outcomes import void_evidence
from .state import State

STREAK = 50  # failures, after which the best point is recalled: a true wall costs 2% more
RECALLS = 4  # that fail, with no value in between, end the search


@inner()
def is_due(state: State, ledger: Core) -> bool:
    """On a grid that is exhausted, no longer streak can come."""
    tally = ledger.tally
    is_long = min(tally.failing, tally.nfev - state.run.recalled_at) >= STREAK
    is_suspect = is_long or (tally.failing > 0 and state.run.exhausted)
    return state.problem.design.outages and tally.best < FAILED and is_suspect


@inner()
def file(state: State, ledger: Core, search: LocalSearch) -> None:
    run, tally = state.run, ledger.tally
    is_unbroken = tally.failing >= tally.nfev - run.recalled_at
    has_failed = search.run.lowest >= FAILED
    run.recalls, run.recalled_at = (run.recalls * is_unbroken + 1) * has_failed, tally.nfev
    if has_failed:
        void_evidence(state, tally.nfev)


@inner()
def is_lasting(state: State, ledger: Core) -> bool:
    has_recovered = ledger.tally.failing <= ledger.tally.nfev - state.run.recalled_at
    return state.run.recalls >= RECALLS and not has_recovered
