"""The batch of a descent: mirrored pairs along directions of equal length, then the centre.

Within a pair the bowl's curvature cancels. Equal lengths cancel it between pairs too, so the
ranks stay informative when the radius is far wider than the distance to the minimum.
"""

import math

import numpy as np

from ....kernels.engine.ledger import Ledger
from ....kernels.glue.jit import Singles, inner
from ....kernels.numerics.normal import fill_normal, stream
from ....kernels.numerics.placing import clip, copy, place_pair
from ....kernels.numerics.weighting import add_rows, dot
from .state import Descent

BLOCK = 16  # directions made orthogonal to each other; bounds Gram-Schmidt's cost a coordinate
NEAR_BOUND = 0.3  # in radii


@inner()
def _stretch(z: Singles, squared_length: float) -> None:
    factor = np.float32(math.sqrt(squared_length / max(dot(z, z), 1e-30)))
    for i in range(z.size):
        z[i] *= factor


@inner()
def draw_orthogonal(state: Descent, ledger: Ledger) -> int:
    """Draw the next directions together, where the dimension is low enough to care.

    Returns the size of their batch.
    """
    z, lengths, dim = state.z, state.lengths, ledger.center.size
    pairs, tally = state.run.pairs, ledger.tally
    rows = 2 * pairs + 1 + (0 if state.floor is None else state.floor.run.repeats)
    if dim > state.design.orthogonal_up_to:
        return rows
    whole_vectors = (pairs * dim + 15) // 16 * 16  # a scalar remainder would cost more than these
    fill_normal(z.reshape(z.size)[:whole_vectors], stream(tally.key, tally.nit, 0))
    start = 0
    for j in range(pairs):
        row = z[j]
        # Sharing the first direction's random length leaves each one exactly Gaussian.
        if j % dim == 0:
            start, lengths[j] = j, max(dot(row, row), 1e-30)
            continue
        if j - start == BLOCK:
            start = j
        lengths[j] = lengths[j - 1]
        shadows = state.work.odd[: j - start]
        for k in range(j - start):
            shadows[k] = -dot(row, z[start + k]) / lengths[j]
        add_rows(row, shadows, z[start:j])
        _stretch(row, lengths[j])
    return rows


@inner()
def _confine_pair(ledger: Ledger, row: int) -> None:
    """Shorten both halves of a pair alike, since clipping one would spoil the cancellation.

    Next to a bound that would leave no room to leave it, so there only the outer half is clipped.
    """
    plus, minus = ledger.points[row], ledger.points[row + 1]
    for i in range(plus.size):
        x, low, high = ledger.center[i], ledger.low[i], ledger.high[i]
        room = min(x - low, high - x)
        room = room if room > NEAR_BOUND * ledger.radius[i] else math.inf
        low, high = max(low, x - room), min(high, x + room)
        plus[i], minus[i] = clip(plus[i], low, high), clip(minus[i], low, high)


@inner()
def propose(state: Descent, ledger: Ledger, first: int, last: int) -> None:
    run, tally, points = state.run, ledger.tally, ledger.points
    center, radius = ledger.center, ledger.radius
    for j in range(first // 2, min(last // 2, run.pairs)):
        z = state.z[j]
        if z.size > state.design.orthogonal_up_to:
            fill_normal(z, stream(tally.key, tally.nit, j))
            state.lengths[j] = z.size
            _stretch(z, float(z.size))
        if run.full:
            y = state.work.y[j]
            y[:] = 0.0
            add_rows(y, z, state.metric)
            place_pair(points[2 * j], points[2 * j + 1], center, radius, y)
        else:
            place_pair(points[2 * j], points[2 * j + 1], center, radius, z)
        if tally.bounded:
            _confine_pair(ledger, 2 * j)
    for j in range(max(first, 2 * run.pairs), last):
        copy(points[j], center)
