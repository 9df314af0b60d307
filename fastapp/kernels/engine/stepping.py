"""An iteration in two calls, for a loop that Python drives. They are short, and keep the GIL."""

import math
from typing import Any

from ..glue.jit import Floats, Ints, kernel
from ..glue.pointer import call
from .ledger import Ledger, affordable, all_known, enter, expand


@kernel(nogil=False)
def ask(propose: Any, state: Any, ledger: Ledger, rows: Ints, out: Floats) -> int:
    """Copy out the points still to be evaluated, and their row numbers; return how many."""
    if not ledger.tally.placed:
        call(propose, (state, ledger, 0, ledger.tally.rows, ledger.points))
    count = 0
    for j in range(affordable(ledger)):
        if math.isnan(ledger.values[j]):
            expand(out[count], ledger.points[j], ledger)
            rows[count] = j
            count += 1
    return count


@kernel(nogil=False)
def tell(update: Any, state: Any, ledger: Ledger, rows: Ints, values: Floats) -> bool:
    """Store the values of the first of these rows. Returns whether that ended the iteration."""
    for j in range(values.size):
        if not math.isnan(values[j]):
            enter(ledger, rows[j], values[j])
    complete = all_known(ledger.values[: ledger.tally.rows])
    if complete:
        call(update, (state, ledger))
    return complete
