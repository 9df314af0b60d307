"""Hidden bounds: a jump or a NaN that one variable brings about alone, as a price bracket does.

A step that meets one fails as badly however it is shortened. Probes along the axes find the
variable, a bracket finds the place, and later steps slide along it.
"""

from ....kernels.engine.constraints import Constraints
from ....kernels.engine.ledger import Ledger
from ....kernels.glue.ieee import math
from ....kernels.glue.jit import inner
from ....kernels.numerics.placing import clip
from ..probes import Probes, ask_axis, gradient_rows
from . import merit
from .state import BRACKET, SUSPECTS, Sqp

CUTS = 3  # of the bracket, in each batch
NARROW = 1e-7  # in scales


@inner()
def _rise(state: Sqp, ledger: Ledger, constraints: Constraints, row: int) -> float:
    if merit.merit(state, constraints, constraints.readings[row]) == math.inf:
        return math.inf
    return merit.bend(state, ledger, constraints, row)


@inner()
def ask(state: Sqp, probes: Probes, ledger: Ledger) -> None:
    """Take the step that failed in one variable at a time."""
    run = state.run
    run.phase = SUSPECTS
    for i in state.movable[run.variable : run.variable + gradient_rows(probes, state.design)]:
        x = ledger.center[i] + run.failed_at * state.scale[i] * probes.direction[i]
        ask_axis(probes, i, clip(x, state.low[i], state.high[i]))
        run.variable += 1


@inner()
def update(state: Sqp, probes: Probes, ledger: Ledger, constraints: Constraints, rows: int) -> None:
    """Read the batch, and ask for another unless the wall is found or has proved to be a slope."""
    run, row = state.run, 0
    while row < rows and _rise(state, ledger, constraints, row) < 0.5 * run.loss:
        row += 1
    if run.phase == SUSPECTS and row == rows:
        if run.variable < state.movable.size:
            ask(state, probes, ledger)
        return
    i = probes.variable[min(row, rows - 1)]
    if run.phase == SUSPECTS:
        run.phase, run.before_wall = BRACKET, ledger.center[i]
    elif row:
        if _rise(state, ledger, constraints, row - 1) > 0.1 * run.loss:
            return
        run.before_wall = probes.at[row - 1]
    run.beyond_wall = probes.at[row] if row < rows else run.beyond_wall
    width = run.beyond_wall - run.before_wall
    if abs(width) > NARROW * max(state.scale[i], 1e-6 * abs(run.before_wall)):
        for k in range(CUTS):
            ask_axis(probes, i, run.before_wall + width * (k + 1) / (CUTS + 1))
    else:
        (state.high if width > 0.0 else state.low)[i] = run.before_wall
        run.walled, run.suspicious, run.strikes = True, True, 0
