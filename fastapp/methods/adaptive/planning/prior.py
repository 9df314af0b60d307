"""What the planner takes from known evaluations, besides the best of them. This runs in Python."""

import math

import numpy as np

from fastapp.kernels.glue.jit import Floats

from ..table import STAGE
from . import coordinates
from .state import State

# Evaluations a variable. Fewer may be no more than an opening, or than one finish that is informed.
ENOUGH, ENOUGH_IF_INFORMED = 15, 3
CELL = 0.01  # in scales: a finish's many probes are to count as one point
ELITE, FEWEST = 0.05, 8  # the share of the lowest points that show where the funnel narrows
RADIUS = 0.7  # of their spread, which spans several batches of the descent that they may be from
FIRST_DESCENT = 400  # evaluations a variable until the next, which has twice the pairs
# The records are set already, so no kind of search can earn credit for them now. Descents get most,
# unless finishes are cheap, or so many evaluations a variable would have solved a funnel.
CREDIT, LESSER_CREDIT, LONG = 0.5, 0.15, 900


def adopt(state: State, points: Floats) -> None:
    """Go on as if they had been our own. `points` are in order, best first."""
    count, dim = points.shape
    design, descent = state.problem.design, state.portfolio[STAGE.descent]
    is_informed = design["residuals"] or design["jac"]
    if count < (ENOUGH_IF_INFORMED if is_informed else ENOUGH) * dim:
        return
    state.evidence["clock"], state.run["has_looked"] = count, True
    descent["started"] = int(math.log2(1 + count / (FIRST_DESCENT * dim)))
    should_hop = is_informed or count > LONG * dim
    descent["credit"] = 0.0 if should_hop else CREDIT
    state.portfolio[STAGE.hop]["credit"] = CREDIT if should_hop else LESSER_CREDIT
    state.evidence["unanimous"] = False  # nothing shows that they all led to one minimum
    if state.coordinates is not None:
        for point in (points := points.copy()):
            coordinates.encode(state.coordinates, point)
            coordinates.turn_toward(state.coordinates, point, points[0])
    with np.errstate(all="ignore"):
        cells = np.floor(points / (CELL * state.scale)) + 0.0
        firsts = np.unique(cells.view(np.dtype((np.void, 8 * dim))), return_index=True)[1]
        elite = points[np.sort(firsts)[: int(ELITE * firsts.size)]]
        if len(elite) >= FEWEST:
            spread = math.sqrt(np.mean((elite.std(axis=0) / state.scale) ** 2))
            centre = np.clip(elite.mean(axis=0), state.problem.low, state.problem.high)
            state.prior[:] = centre, RADIUS * spread * state.scale
            state.run["has_prior"] = np.isfinite(state.prior).all()
