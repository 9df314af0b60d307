"""When the evidence suffices, and what it was."""

from ...kernels.engine.constraints import UNFIT
from ...kernels.engine.ledger import Ledger
from ...kernels.glue.ieee import math
from ...kernels.glue.jit import inner
from .books import SCAN, SMOOTH, WIDE, Books

AGREEING = 3  # returns to the only minimum seen
LEAST_LOOK = 1700.0  # evaluations before even that is believed
# Evaluations a variable to wait for a better record. Each return to it shortens the wait.
SHORTEST_WAIT, DOUBT, LONGEST_WAIT = 500.0, 23_000.0, 10_000.0
UNCONFIRMED = 20_000.0  # more, at a kink that independent searches have not found again
HOPELESS = 2000.0  # evaluations a variable to wait for a tenth less violation
STEADY = 2000.0  # and for a gain that shows through noise
WIDE_RUNS = 2  # since the record


@inner()
def _thoroughness(ledger: Ledger) -> float:
    """1 at the default `tol`. Whoever asks for fewer digits is in a hurry."""
    return min(max(-0.1 * math.log10(ledger.limits.tol), 0.2), 1.0)


@inner()
def has_waited(books: Books, ledger: Ledger) -> bool:
    """Whether the record has stood for long enough, and for as long as it took to find."""
    run = books.run
    # A return from nearby says less, and any says less among many that went elsewhere.
    returns = run.independent + 0.25 * (run.returns - run.independent)
    evidence = 1.0 + returns * (0.5 + 2.0 * run.returns / max(run.ends_since, 1))
    # In many variables, a wide descent that returns has seen far more than any one start.
    evidence += run.wide_returns * (ledger.center.size / 3.0) ** 2
    wait = min(SHORTEST_WAIT + DOUBT / evidence, LONGEST_WAIT) * ledger.center.size
    if run.independent < 2 and run.best_is != SMOOTH:  # along a cusp, searches stall anywhere
        wait += UNCONFIRMED
    if ledger.constraints is not None and run.record > UNFIT:
        wait = min(wait, HOPELESS * ledger.center.size)
    return ledger.tally.nfev - run.record_at >= _thoroughness(ledger) * max(wait, run.record_at)


@inner()
def suffices(books: Books, ledger: Ledger, next_way: int) -> bool:
    run = books.run
    looked = books.spent[SCAN] > 0 and (run.best_is == SMOOTH or run.wide_since > 0)
    if run.unanimous and run.returns >= AGREEING and looked:
        return ledger.tally.nfev >= _thoroughness(ledger) * LEAST_LOOK
    # The cheap ways must have had their share, however long the last descent took.
    return has_waited(books, ledger) and run.wide_since >= WIDE_RUNS and next_way >= WIDE


@inner()
def steady_wait(ledger: Ledger) -> float:
    return _thoroughness(ledger) * STEADY * ledger.center.size


@inner()
def is_steady(books: Books, ledger: Ledger) -> bool:
    """The rule under noise, where no two searches can be seen to agree."""
    run = books.run
    wait = max(steady_wait(ledger), _thoroughness(ledger) * run.record_at)
    return ledger.tally.nfev - run.record_at >= wait and run.wide_since >= WIDE_RUNS


def describe(books: Books, ledger: Ledger) -> str:
    run, nfev = books.run, int(ledger.tally.nfev)
    if ledger.grid is not None and ledger.grid.keys.size:
        nfev += run.record_at - run.paid_at - ledger.grid.run.saved
    if ledger.noise is not None:
        return (
            f"The search converged: in the last {nfev - run.record_at:,} evaluations, no point was "
            "better by more than the noise. For a finer estimate, give target=-inf and a budget."
        )
    if run.unanimous and run.returns:
        return f"The search converged: all {run.returns + 1} local searches led to this minimum."
    return (
        f"The search converged: nothing better turned up in the last {nfev - run.record_at:,} "
        f"evaluations, in which {run.returns} of {run.ends_since} local searches came back to this "
        f"value, {run.independent} of them from independent starts. To look for longer, give "
        "target=-inf and a budget."
    )
