"""Lagrange's multipliers at the best point, from models that are fitted for them alone.

The last steps crowd along the active constraints, and so say little of the slopes across them.
"""

from dataclasses import replace

import numpy as np

from fastapp.kernels.engine.ledger import Ledger
from fastapp.kernels.glue.jit import Floats
from fastapp.kernels.glue.struct import view

from .constrained import Limits, balance, bounds
from .cube import Cube
from .neighbourhood import Neighbourhood
from .observations import Observations
from .state import State

RADIUS, SPACING = 1e-2, 1e-4  # of the models, and of their points
STATIONARY = 1e-2  # the share of f's slope that the multipliers may leave


@np.errstate(all="ignore")
def estimate(state: State, ledger: Ledger, x: Floats) -> Floats | None:
    """For each column of a reading; None unless x is stationary by the models."""
    seen = Observations(ledger, cube := Cube(state, ledger))
    rows = np.flatnonzero((seen.x == x).all(axis=1) & (seen.merits(0.0) < np.inf))
    if not rows.size or ledger.noise is not None or cube.whole.all() or seen.count < 2 * x.size:
        return None
    region = view(state.region).copy()[()]  # a look at the result must not change the run
    region["radius"], centre = RADIUS, int(rows[0])
    order = np.argsort(cube.gaps(seen.u, seen.u[[centre]])[:, 0], kind="stable")
    is_apart = np.zeros(seen.count, bool)
    is_apart[[centre, *cube.thin(seen.u, order[order != centre], SPACING)]] = True
    near = Neighbourhood(replace(state, region=region), cube, seen, centre, is_apart)
    limits = Limits(near)
    found, left = balance(
        near.fit_objective()[1], limits, limits.room, np.zeros(near.dim), bounds(near)
    )
    by_column = np.bincount(1 + limits.columns, found * limits.factors, 1 + seen.limits.low.size)
    return by_column.astype(float) if left < STATIONARY else None
