"""For `costly=True`: all that is known of each point, for as long as models can carry it."""

from ..glue.ieee import math
from ..glue.jit import Array, Floats, inner
from ..glue.machine import copy
from .ledger import Ledger

# Beyond these, fitting takes too long, and the default is nearly as good.
MOST_OBSERVATIONS, MOST_VARIABLES, MOST_RESIDUALS = 400, 50, 2000
MOST_KNOWN = MOST_OBSERVATIONS // 2  # earlier evaluations, so that there is room to go on


def split(ledger: Ledger) -> tuple[Array, Floats, Floats, Floats, Floats]:
    """Whether the method asked for each point; f; x; the constraints' values; and the residuals."""
    table, end = ledger.observations[: ledger.tally["observed"]], 2 + ledger.free.size
    last = end if ledger.constraints is None else end + ledger.constraints.best.size - 1
    return table[:, 0], table[:, 1], table[:, 2:end], table[:, end:last], table[:, last:]


@inner()
def observe(ledger: Ledger, is_ours: bool) -> None:
    """Add the complete batch, as far as there is room."""
    tally, end = ledger.tally, 2 + ledger.free.size
    for j in range(min(tally.rows, len(ledger.observations) - tally.observed)):
        row, last = ledger.observations[tally.observed], end
        row[0], row[1], tally.observed = is_ours, ledger.values[j], tally.observed + 1
        copy(row[2:end], ledger.points[j])
        if ledger.constraints is not None:
            reading = ledger.constraints.readings[j]
            row[1], last = min(math.inf, reading[0]), end + reading.size - 1
            copy(row[end:last], reading[1:])
        if last < row.size:
            copy(row[last:], ledger.outputs.residuals[j])
