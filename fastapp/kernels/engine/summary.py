"""How a search stands, with a batch that was cut short as a last iteration."""

from typing import Any

from ..glue.ieee import math
from ..glue.jit import Floats, inner, kernel
from ..glue.pointer import call
from .archive import DISTINCT, distance_to
from .constraints import UNFIT, violation
from .grid import is_known
from .ledger import Ledger, count_evaluations, expand, record_row


@inner()
def _list_minima(out: Floats, ledger: Ledger, best_x: Floats, best: float, scale: Floats) -> int:
    """Rows of (f, *x): the best point, in place of its basin's entry, then the others."""
    own, nearest = -1, 10.0 * DISTINCT
    for k in range(ledger.tally.minima):
        apart = distance_to(ledger, k, best_x, scale)
        if apart < nearest:
            own, nearest = k, apart
    out[0, 0], count = best, 1
    expand(out[0][1:], best_x, ledger)
    for k in range(ledger.tally.minima):
        is_ours = not (ledger.grid is not None and is_known(ledger.known, ledger.minima[k]))
        if k != own and ledger.located[k] and is_ours and count < len(out):
            expand(out[count][1:], ledger.minima[k], ledger)
            out[count, 0], count = ledger.depths[k], count + 1
    return count


@kernel(nogil=False, cold=True)
def summarize(
    propose: Any, state: Any, ledger: Ledger, scale: Floats, vectors: Floats, minima: Floats
) -> tuple[int, int, int, float, float, float, int]:
    """Write x, the centre and the radius as the rows of `vectors`, which are zeros.

    Returns nfev, nit, x's row in the open batch or -1, its value, its exact f, its violation, and
    the number of minima.
    """
    tally, row, has_begun = ledger.tally, record_row(ledger), False
    for j in range(tally.rows):
        has_begun |= not math.isnan(ledger.values[j])
    row = row if has_begun else -1
    if row >= 0 and not tally.placed:
        call(propose, (state, ledger, row, row + 1, ledger.points[row:], False))
    value, x = (ledger.values[row], ledger.points[row]) if row >= 0 else (tally.best, ledger.best_x)
    fun, worst, is_feasible = value, 0.0, True
    if ledger.constraints is not None:
        known = ledger.constraints
        fun, is_feasible = known.exact[row] if row >= 0 else known.run.best_fun, value < UNFIT
        worst = violation(known.ranges, known.readings[row] if row >= 0 else known.best, False)
    expand(vectors[0], x, ledger)
    expand(vectors[1], ledger.center, ledger)
    for k in range(ledger.free.size):
        vectors[2, ledger.free[k]] = ledger.radius[k]
    count = _list_minima(minima, ledger, x, fun, scale) if is_feasible and fun < math.inf else 0
    return count_evaluations(ledger), tally.nit + has_begun, row, value, fun, worst, count
