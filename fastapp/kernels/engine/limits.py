"""Whether a search has reached its target or one of its limits."""

from ..glue.ieee import math
from ..glue.jit import inline, inner, kernel
from ..status import CONVERGED, FAILING, MAX_EVALS, MAX_ITER, RUNNING, TARGET, UNBOUNDED
from .constraints import FAILED, UNFIT
from .ledger import Core, Ledger, affordable, all_known, record_row

REFUSALS, FREE_REFUSALS = 10.0, 100_000  # for each evaluation of the budget, and besides


@inline
def _attained(ledger: Ledger, row: int) -> float:
    """The exact f at this row, or at the best point for -1; inf if that is not feasible."""
    value = ledger.tally.best if row < 0 else ledger.values[row]
    if ledger.constraints is not None:
        exact = ledger.constraints.run.best_fun if row < 0 else ledger.constraints.exact[row]
        return exact if value < UNFIT else math.inf
    return value


@inner()
def has_reached_target(ledger: Ledger) -> bool:
    return -math.inf < _attained(ledger, -1) <= ledger.limits.target


@inline
def is_exhausted(ledger: Ledger) -> bool:
    """Whether all points of a grid have been evaluated."""
    if ledger.grid is not None:
        return ledger.grid.run.exhausted
    return False


@inline
def is_over(ledger: Core) -> bool:
    """Whether the method's own finding ends the search. Only an outage overrules a target."""
    outcome = ledger.tally.outcome
    return outcome == FAILING or (outcome != RUNNING and not ledger.limits.has_target)


@kernel(nogil=False)  # too short to be worth a turn for other threads
def verdict(ledger: Ledger) -> int:
    """The Status that ends the search here, or RUNNING."""
    tally, limits = ledger.tally, ledger.limits
    paid = max(affordable(ledger), 0)
    spent = paid < tally.rows and all_known(ledger.values[:paid])
    spent |= tally.rows == 0 and tally.nfev >= limits.max_evals
    best = _attained(ledger, record_row(ledger) if spent else -1)
    if best == -math.inf:
        return UNBOUNDED
    if ledger.noise is not None:
        best = _attained(ledger, -1) if ledger.noise.error < math.inf else math.inf
    is_last = spent or tally.nit >= limits.max_iter
    if best <= limits.target and not tally.doubtful and (is_last or not tally.needs_jacobian):
        return TARGET
    if is_exhausted(ledger) and not (tally.doubtful or (tally.failing and tally.best < FAILED)):
        return MAX_EVALS if limits.has_target else CONVERGED
    if is_over(ledger):
        return tally.outcome
    if spent or tally.refused > REFUSALS * float(limits.max_evals) + FREE_REFUSALS:
        return MAX_EVALS
    return MAX_ITER if tally.nit >= limits.max_iter else RUNNING
