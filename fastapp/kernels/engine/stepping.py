"""An iteration in two calls, for a loop that Python drives. They are short, and keep the GIL."""

from typing import Any

from ..glue.ieee import math
from ..glue.jit import Floats, Ints, inline, kernel
from ..glue.pointer import call
from .constraints import Constraints, grade
from .ledger import NO_JOB, Ledger, affordable, all_known, enter, expand, note_values
from .observations import observe


@kernel(nogil=False)
def ask(propose: Any, state: Any, ledger: Ledger, rows: Ints, out: Floats) -> int:
    """Copy out the next points to evaluate, as many as fit, and their rows; return how many."""
    count, paid, proposed = 0, affordable(ledger), 0
    for j in range(paid):
        if count < len(out) and math.isnan(ledger.values[j]):
            if j >= proposed and not ledger.tally.placed:
                proposed = min(j + len(out) - count, paid)
                call(propose, (state, ledger, j, proposed, ledger.points[j:], False))
            expand(out[count], ledger.points[j], ledger)
            rows[count] = j
            count += 1
    return count


@kernel(nogil=False)
def refuse(ledger: Ledger, rows: Ints) -> None:
    """Close these rows without f. The readings of the kept constraint functions are in place."""
    for row in rows:
        enter(ledger, row, math.nan)


@kernel(nogil=False)
def inherit(ledger: Ledger, values: Floats) -> None:
    """Take the values of the open batch as known: no method sees them, and they do not count."""
    for j in range(values.size):
        enter(ledger, j, values[j])
    observe(ledger, False)
    if note_values(ledger):
        ledger.tally.inherited = ledger.tally.best < math.inf
    ledger.tally.rows = 0


@kernel(nogil=False)
def regrade(constraints: Constraints) -> float:
    """The best point's value, after the tolerances have changed."""
    return grade(constraints.ranges, constraints.best)


@inline
def step(update: Any, work: Any, state: Any, ledger: Ledger) -> None:
    """From a complete batch to the next."""
    job = call(update, (state, ledger))
    while work is not None and job != NO_JOB:
        call(work, (state, ledger, job))
        job = call(update, (state, ledger))


@kernel(nogil=False)
def tell(update: Any, work: Any, state: Any, ledger: Ledger, rows: Ints, values: Floats) -> bool:
    """Store the values of the first of these rows, and take a step if that completes the batch.

    Returns whether the batch that is then open needs no evaluation.
    """
    for j in range(values.size):
        if not math.isnan(values[j]):
            enter(ledger, rows[j], values[j])
    if all_known(ledger.values[: ledger.tally.rows]) and not ledger.tally.waiting:
        step(update, work, state, ledger)
    return all_known(ledger.values[: ledger.tally.rows])
